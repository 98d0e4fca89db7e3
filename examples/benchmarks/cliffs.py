"""Seeded small systems, posed in every way. Usage: cliffs.py [how many].

Prints the share that each way finishes within a second, beside BLAD's. All answers must agree.
"""

import sys
from collections import Counter

from harness import measure, rosenfeld_groebner
from random_systems import WAYS, agree, case, restricts_input

LIMIT = 1


def is_other_component(system, polynomials):
    """BLAD stops at its first branch, which is not always the general one."""
    if any(map(restricts_input, polynomials)):
        return True
    return any(all(f in C for f in polynomials) for C in system.eliminate(timeout=60)[1:])


def run(seed, finished):
    drawn = case(seed)
    model = drawn.model()
    system, answers = model.system(), {}
    blocks = [system.unknowns(), model.outputs(), model.inputs()]
    runs = {
        way: measure(lambda way=way: WAYS[way](drawn.model()), LIMIT + 0.2, runs=1) for way in WAYS
    }
    runs["BLAD"] = rosenfeld_groebner(
        model.ring(), system.equations(), blocks, system.inequations(), LIMIT + 0.2, runs=1
    )
    for way, result in runs.items():
        if result.failure not in ("", "over") and way != "BLAD":
            raise SystemExit(f"{way}: {result}: {drawn.text}")
        if not result.failure:
            finished[way] += result.seconds <= LIMIT
            answers[way] = list(map(model.ring(), result.result))
    if (
        "BLAD" in answers
        and not agree(model, answers)
        and is_other_component(system, answers["BLAD"])
    ):
        del answers["BLAD"]
        finished["BLAD, a singular component"] += 1
    if not agree(model, answers):
        raise SystemExit(f"the answers differ: {drawn.text}")
    ours, peer = runs["system"], runs["BLAD"]
    finished["system, over BLAD + 50 ms"] += not peer.failure and ours.seconds > peer.seconds + 0.05


if __name__ == "__main__":
    count, totals = int(sys.argv[1]) if len(sys.argv) > 1 else 500, Counter()
    for number in range(count):
        run(number, totals)
    for label, total in totals.items():
        print(f"{label:<30} {total / count:6.1%}")
