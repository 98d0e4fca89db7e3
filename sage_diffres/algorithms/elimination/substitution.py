"""Substitution along the paths of a linear system, as one would begin by hand.

An equation that holds an unknown, but no derivative or shift of it, gives that unknown outright. If only one
other equation has the unknown, putting it in there leaves an equivalent system that is no denser.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.problem import Problem
from sage_diffres.runtime import work

AnyProblem = TypeVar("AnyProblem", bound=Problem)


def along_paths(problem: AnyProblem, is_unit: Callable[[JetFraction], bool]) -> AnyProblem:
    """Return a problem with the same relations among the kept names, dividing only by units.

    The equations with the fewest unknowns go first, so that a short operator acts on each long formula.
    """
    names = {*problem.unknowns, *problem.kept}
    if problem.inequations or not all(is_linear(value, names) for value in problem.equations):
        return problem
    equations = dict(enumerate(problem.equations))
    places: dict[str, set[int]] = {name: set() for name in problem.unknowns}
    for i, value in equations.items():
        for jet in value.jets(places):
            places[jet.name].add(i)

    def given_outright(i: int) -> str | None:
        value, jets = equations[i], equations[i].jets(places)
        derived = {jet.name for jet in jets if jet.order}
        plain = (jet for jet in jets if jet.name not in derived and len(places[jet.name]) == 2)
        return next((jet.name for jet in plain if is_unit(value.partial(jet))), None)

    def size(i: int) -> tuple[int, int]:
        return len({jet.name for jet in equations[i].jets(places)}), i

    pending = {size(i) for i in equations}
    while pending:
        pending.remove(first := min(pending))
        if (i := first[1]) not in equations or (name := given_outright(i)) is None:
            continue
        work.progress(f"substitution: {len(places)} unknowns left")
        (j,) = places.pop(name) - {i}
        source, unknown = equations.pop(i), Symbol(name, 0)
        formula = variable(unknown) - source / source.partial(unknown)
        value = problem.derivation.substitute(equations[j], {name: formula.trimmed()})
        equations[j] = value.numerator().trimmed()
        for other in source.names().intersection(places):
            places[other] -= {i, j}
            places[other] |= {j} if other in equations[j].names() else set()
        pending.add(size(j))
    if len(equations) == len(problem.equations):
        return problem
    return replace(problem, equations=tuple(equations.values()), unknowns=tuple(places))
