"""The default beside each single engine. It should be within 3 times the best, plus 50 ms.

Usage: engines.py [seconds] [names...]. Each model runs as it is, and with numbers for its parameters.
"""

import re
import sys

from sage.all import Primes

from harness import measure
from ode_models import FOLDER

from sage_diffres import ODEModel

ENGINES = ("projection", "interpolation", "groebner")


def with_numbers(text, model):
    for k, parameter in enumerate(model.parameters()):
        text = re.sub(rf"\b{parameter}\b", str(Primes().unrank(k)), text)
    return text


def compare(name, text, inputs, timeout):
    def run(algorithm, seconds):
        return measure(
            lambda: ODEModel(text, inputs).input_output_equations(algorithm), seconds, hash_all
        )

    default = run(None, timeout)
    if default.failure:
        print(f"{name:<36} {default}")
        return
    rivals = {engine: run(engine, default.seconds + 1.5) for engine in ENGINES}
    done = {engine: result for engine, result in rivals.items() if not result.failure}
    if any(result.result != default.result for result in done.values()):
        raise SystemExit(f"{name}: the engines disagree")
    engine = min(done, key=lambda key: done[key].seconds, default=None)
    best = done[engine].seconds if done else default.seconds
    verdict = "MISSED" * (default.seconds > 3 * best + 0.05)
    print(f"{name:<36} {default}   best {best:.3f} s, {engine}   {verdict}", flush=True)


def hash_all(equations):
    return hash(tuple(equations))


if __name__ == "__main__":
    limit = float(sys.argv[1]) if len(sys.argv) > 1 else 120
    for path in [FOLDER / f"{name}.txt" for name in sys.argv[2:]] or sorted(FOLDER.glob("*.txt")):
        source = path.read_text()
        names = re.findall(r"# inputs: (.*)", source)
        compare(path.stem, source, names, limit)
        if (numeric := with_numbers(source, ODEModel(source, names))) != source:
            compare(f"{path.stem}, numbers", numeric, names, limit)
