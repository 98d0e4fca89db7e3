"""Input-output equations of the models in models/, beside BLAD.

Usage: ode_models.py [seconds for ours] [names...]. Each answer is checked on a series solution,
and against BLAD's ideal where BLAD finishes in 40 s. A name such as published/jak_stat runs with
orderly=False, and without BLAD.
"""

import re
import statistics
import sys
from pathlib import Path

from harness import Run, measure, rosenfeld_groebner, show

from sage_diffres import ODEModel

FOLDER = Path(__file__).parent / "models"


def vanishes_on_a_series(model, equation):
    """Check the first two Taylor coefficients; evaluating in FLINT keeps huge equations quick."""
    solution = model.series_solution(seed=1, precision=equation.order() + 2)
    point = {name: value for name, value in solution.items() if name in model.ring().derivation()}
    for x in model.outputs() + model.inputs():
        point.update({x[k]: solution[str(x)].derivative(k)[0] for k in range(equation.order() + 2)})
    return equation.evaluate(point) == 0 and equation.derivative().evaluate(point) == 0


def same_ideal(model, ours, texts):
    R = model.ring()
    theirs = [R(text) for text in texts]
    ranking = R.ranking("block", [model.outputs()])
    pairs = (ours, theirs), (theirs, ours)
    return all(
        f in R.characteristic_set(basis, ranking)
        for polynomials, basis in pairs
        for f in polynomials
    )


def run(path, timeout):
    text = path.read_text()
    inputs = re.findall(r"# inputs: (.*)", text)
    model = ODEModel(text, inputs)
    system = model.system()
    blocks = [model.states(), model.outputs(), model.inputs()]
    orderly, peer = path.parent == FOLDER, Run(0, 0, failure="not run,")
    if orderly:
        peer = rosenfeld_groebner(model.ring(), system.equations(), blocks, system.inequations())

    def report(equations):
        good = all(vanishes_on_a_series(model, f) for f in equations)
        good = good and (peer.result is None or same_ideal(model, equations, peer.result))
        return good, sum(f.number_of_terms() for f in equations)

    ours = measure(
        lambda: ODEModel(text, inputs).input_output_equations(orderly=orderly), timeout, report
    )
    good, terms = ours.result or (None, 0)
    show(
        f"{path.stem} ({terms:,} terms)" if terms else path.stem,
        ours,
        peer if orderly else None,
        agree=good,
    )
    return (
        None if peer.failure or ours.failure or peer.seconds < 0.1 else peer.seconds / ours.seconds
    )


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 600
    paths = [FOLDER / f"{name}.txt" for name in sys.argv[2:]] or sorted(FOLDER.glob("*.txt"))
    if ratios := list(filter(None, (run(path, seconds) for path in paths))):
        print(
            f"geometric mean where BLAD needs over 0.1 s: {statistics.geometric_mean(ratios):.0f}x (target 10x)"
        )
