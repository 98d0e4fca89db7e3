"""Systems of partial differential equations, beside BLAD under the best of several rankings.

Usage: python partial.py [SECONDS [NAME ...]], for the systems of cases/partial.toml.

BLAD is called through its C interface, with each variable first in turn: under the elimination
ranking, and under an orderly one followed by PARDI.
"""

import sys
from functools import partial

from harness import measure, show
from typed_cases import cases, partial_ring

from sage_diffres.algorithms.elimination.primes import blad
from sage_diffres.jets.partial import PartialOrder


def by_blad(problem, variables, variables_first, is_direct):
    tower, blocks = problem.tower, [problem.unknowns, problem.kept]
    wanted = PartialOrder(blocks, variables, variables_first)
    start = wanted if is_direct else PartialOrder([wanted.names], variables, variables_first)
    chains = blad.decompose(tower, start, problem.equations, problem.inequations)
    return [
        len(chain if is_direct else blad.change_ranking(tower, start, wanted, chain))
        for chain in chains
    ]


def best_of_blad(problem, seconds):
    own, runs = problem.derivation.variables, []
    orders = [(own, False), *(([v, *(w for w in own if w != v)], True) for v in own)]
    for is_direct in (False, True):
        for variables, variables_first in orders:
            limit = min([seconds, *(0.5 + 3 * run.seconds for run in runs if not run.failure)])
            runs.append(
                measure(
                    partial(by_blad, problem, variables, variables_first, is_direct), limit, runs=2
                )
            )
    return min(runs, key=lambda run: (bool(run.failure), run.seconds))


def run(case, seconds):
    ring = partial_ring(case)
    system = partial(ring.system, case["equations"], case["eliminate"], case["nonzero"])

    def agrees(found):
        if "relations" not in case:
            return None
        if case["relations"] == ["1"]:
            return not found
        expected = (
            ring.system(case["relations"]).eliminate(general=True)
            if len(case["relations"]) == 1
            else found
        )
        return (
            len(found) == 1
            and all(f in found[0] for f in case["relations"])
            and all(f in expected[0] for f in found[0])
        )

    ours = measure(lambda: system().eliminate(general=True), seconds, agrees)
    show(case["name"], ours, best_of_blad(system()._problem, seconds), agree=ours.result)


if __name__ == "__main__":
    for case in cases("partial"):
        if not sys.argv[2:] or case["name"] in sys.argv[2:]:
            run(case, float(sys.argv[1]) if sys.argv[1:] else 20)
