"""Elimination from any recurrences, by Gröbner bases of their shifts.

Nothing is divided by and no case is chosen, so the relations hold for every solution in sequences,
even for one that lies in no difference field (Ovchinnikov, Pogudin and Scanlon, "Effective difference
elimination and Nullstellensatz"). The known bounds on the number of shifts are far out of reach.
So the constraints on the first terms are found, and then shifts are added up to Ritt's bound, and
further while they give something new, up to twice that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from sage_diffres.algorithms.elimination.random_solutions import tangents
from sage_diffres.algorithms.recurrences.conditions import ShiftProblem
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, align, draws, hidden, number, variable
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.shift import Shift
from sage_diffres.kernel.ideals import groebner
from sage_diffres.runtime import work

_INVERSE = hidden("inverse")


def _shifts_up_to(last: int, values: Iterable[JetFraction], shift: Shift) -> list[JetFraction]:
    """Return all shifts whose terms go no further than the last one."""
    reaches = ((f, max((s.order for s in shift.terms(f)), default=last)) for f in values)
    return [shift.iterate(f, k) for f, reach in reaches for k in range(last - reach + 1)]


def is_combination(value: JetFraction, generators: Sequence[JetFraction], shift: Shift) -> bool:
    """Tell whether a value lies in a polynomial ideal. The parameters and the index get random values of 64 bits."""
    values = [value, *generators]
    rng = draws(values)
    point = {Symbol(name, 0): number(rng.getrandbits(64)) for name in shift.parameters}
    first, *others = (f.num for f in align(f.substitute(point) for f in values))
    work.checkpoint(work.LONG if others else 0)
    return not value or (bool(others) and groebner.remainder(first, others).is_zero())


def is_consequence(value: JetFraction, relations: Sequence[JetFraction], shift: Shift) -> bool:
    """Tell whether a value is a combination of the shifts that go no further than it does."""
    last = max((term.order for term in shift.terms(value)), default=0)
    return is_combination(value, _shifts_up_to(last, relations, shift), shift)


def _free_of(values: Sequence[JetFraction], is_gone: Callable[[Symbol], bool]) -> list[JetFraction]:
    """Return the reduced Gröbner basis of what is free of some symbols, with no repeated factor in it."""
    while values:
        aligned = align(values)
        home, polys = aligned[0].frame, [value.num for value in aligned]
        gone = [i for i, symbol in enumerate(home.symbols) if is_gone(symbol)]
        found = [JetFraction(home, poly).trimmed() for poly in groebner.eliminate(polys, gone)]
        values = list(map(factors.squarefree_part, found))
        if all(f.num.total_degree() == g.num.total_degree() for f, g in zip(values, found)):
            return found
    return []


def _inverses(nonzero: Sequence[JetFraction]) -> list[JetFraction]:
    return [f * variable(Symbol(_INVERSE, k)) - 1 for k, f in enumerate(nonzero)]


def consequences(
    problem: ShiftProblem, zero: Sequence[JetFraction], nonzero: Sequence[JetFraction]
) -> list[JetFraction]:
    """Eliminate the terms of the unknowns from a polynomial system, without shifting it."""
    gone = {*problem.unknowns, _INVERSE}
    return _free_of([*zero, *_inverses(nonzero)], lambda symbol: symbol.name in gone)


def _with_inverses(
    problem: ShiftProblem, values: Sequence[JetFraction], last: int
) -> list[JetFraction]:
    """Return the shifts up to a last term, and an equation for each that must not be zero."""
    work.progress(f"a Gröbner basis of the equations up to shift {last}")
    work.checkpoint(work.LONG)
    shift = problem.shift
    nonzero = _shifts_up_to(last, filter(shift.terms, problem.inequations), shift)
    return [*_shifts_up_to(last, values, shift), *_inverses(nonzero)]


def _with_constraints(problem: ShiftProblem, highest: int) -> list[JetFraction]:
    """Add what a solution must satisfy to go on for one more step, until that is nothing new.

    These are ever larger ideals in the same few variables, so it ends.
    """

    def is_gone(symbol: Symbol) -> bool:
        return symbol.order > highest or symbol.name == _INVERSE

    equations, found = list(filter(None, problem.equations)), list[JetFraction]()
    while True:
        before = set(found)
        found = _free_of(_with_inverses(problem, [*equations, *found], highest + 1), is_gone)
        if set(found) == before or any(map(problem.is_scalar, found)):
            return [*equations, *found]


def _by_later_terms(problem: ShiftProblem, values: Sequence[JetFraction]) -> list[JetFraction]:
    """Return a Gröbner basis for an order in which later terms are higher."""
    aligned = align(values)
    home = aligned[0].frame
    kept = [symbol for symbol in home.symbols if symbol.name in problem.kept]
    orders = sorted({term.order for term in kept}, reverse=True)
    blocks = [[home.index[term] for term in kept if term.order == k] for k in orders]
    found = groebner.block_basis([value.num for value in aligned], *blocks)
    return [JetFraction(home, poly).trimmed() for poly in found]


def _within(
    problem: ShiftProblem, values: Sequence[JetFraction], last: int, order: BlockOrder
) -> list[JetFraction] | None:
    """Return few relations whose shifts give all that these terms show, or ``None`` for a contradiction."""
    found = consequences(problem, _with_inverses(problem, values, last), ())
    found = _by_later_terms(problem, found) if found else []
    if any(map(problem.is_scalar, found)):
        return None
    chosen: list[JetFraction] = []
    for value in sorted(found, key=lambda f: (order.rank(f), f.num.total_degree(), len(f))):
        if not is_consequence(value, chosen, problem.shift):
            chosen.append(factors.normalized(value, problem.tower.names))
    return chosen


def _orders(problem: ShiftProblem) -> tuple[int, int]:
    """Return the highest order, and Ritt's bound."""
    values = (*problem.equations, *problem.inequations)
    highest = max(0, *(value.order(problem.tower.indeterminates) for value in values))
    return highest, max(tangents.order_bound(values, {*problem.unknowns, *problem.kept}), highest)


def coefficients_in_the_index(problem: ShiftProblem) -> list[JetFraction]:
    """Return polynomials in the index. Where none is zero, elimination commutes with giving the index a value.

    They are the leading coefficients of a Gröbner basis in which the index is the last variable (Kalkbrener,
    "On the stability of Gröbner bases under specializations").
    """
    values = align(_with_inverses(problem, problem.equations, _orders(problem)[1]))
    home, gone = values[0].frame, {*problem.unknowns, _INVERSE}
    others = [i for i, s in enumerate(home.symbols) if s != problem.shift.index_symbol]
    first = [i for i in others if home.symbols[i].name in gone]
    found = groebner.leading_coefficients(
        [value.num for value in values], first, [i for i in others if i not in first]
    )
    return [JetFraction(home, poly).trimmed() for poly in found]


def relations(problem: ShiftProblem, order: BlockOrder) -> list[JetFraction] | None:
    """Return relations among the kept names, or ``None`` if it shows that there is no solution."""
    highest, bound = _orders(problem)
    equations = _with_constraints(problem, highest)
    found = _within(problem, equations, bound, order)
    for last in range(bound + 1, 2 * bound + 3):
        if found is None or found == (found := _within(problem, equations, last, order)):
            break
    return found
