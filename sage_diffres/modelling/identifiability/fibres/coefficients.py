"""Identifiable functions that can be written down: coefficients of equations and of derivatives.

The source is Dong, Goodbrake, Harrington and Pogudin, "Differential elimination for dynamical
models via projections with applications to structural identifiability".
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from sage.all import QQ

from sage_diffres.algorithms.elimination import prime
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Monomial, Symbol, hidden, variable
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel import modular
from sage_diffres.kernel.polynomials.arithmetic import Exponents
from sage_diffres.kernel.series.solution_arrays import Array
from sage_diffres.modelling.identifiability.algebra import wronskians
from sage_diffres.modelling.identifiability.fibres import relations
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work

_HIGHEST_ADDED_DEGREE = 5
_DEEPEST_ADDED = 5  # derivatives
_LARGEST_GROUPED = 3_000_000  # entries in the table of an equation's terms
_MOST_UNGROUPED = 1500  # monomials; up to here their Wronskian is cheaper than grouping them
_TERMS_TO_GROUP = 50  # for each monomial; with fewer, grouping is the cheaper in any case
_FEW_MONOMIALS = 200  # up to here, reducing their series costs less than the Wronskian test
_CHEAP = 3_000  # the effort that a step of a cheap projection may take
_LONGEST_DERIVATIVE = 300  # terms, in the search for added outputs


def complexity(value: JetFraction) -> tuple[int, int, int]:
    """Order functions by their number of terms and degree, with polynomials first."""
    degree = int(max(value.num.total_degree(), 0) + value.den.total_degree())
    return len(value) + len(value.denominator()) + degree, degree, int(value.den.total_degree())


def ratios(parts: Iterable[JetFraction]) -> Iterator[JetFraction]:
    """Yield each polynomial divided by the simplest one, the short ones first."""
    simplest, *others = sorted(parts, key=complexity)
    return (ratio for part in others if not (ratio := part / simplest).is_number())


def input_coefficients(value: JetFraction, space: StateSpace) -> list[JetFraction]:
    """Return the coefficients of a function in the inputs' derivatives, with one of them 1."""
    if not (jets := value.jets(space.inputs)):
        return [] if value.is_number() else [value]
    sides = value.numerator(), value.denominator()
    return list(ratios(part for side in sides for part in side.collect(jets).values()))


def _is_simple(value: JetFraction) -> bool:
    return bool(value.num.total_degree() + value.den.total_degree() <= _HIGHEST_ADDED_DEGREE)


def with_added_outputs(point: Point) -> tuple[JetFraction, ...]:
    """Add simple input coefficients of the outputs' derivatives, which the data determine anyway."""
    space = point.space
    if not space.inputs or space.constraints or space.slopes:
        return space.outputs
    layer, found = list(space.outputs), list[JetFraction]()
    for _ in range(_DEEPEST_ADDED):
        derived = [space.derivative(f) for f in layer if len(f) < _LONGEST_DERIVATIVE]
        new = (c for f in derived if f.jets(space.inputs) for c in input_coefficients(f, space))
        simple = [f for f in dict.fromkeys(new) if _is_simple(f) and f not in found]
        layer = simple + [f for f in derived if not f.jets(space.inputs)]
        found += simple
    candidates = [*space.outputs, *sorted(found, key=complexity)]
    places = modular.independent_rows(list(map(point.gradient, candidates)), point.prime)
    return space.outputs + tuple(candidates[i] for i in places if i >= len(space.outputs))


def _output_names(space: StateSpace) -> list[str]:
    return [hidden(f"output{i}") for i in range(len(space.outputs))]


def _elimination(space: StateSpace) -> prime.Elimination:
    outputs, states = _output_names(space), [symbol.name for symbol in space.rates]
    sides = {
        Symbol(symbol.name, 1): rate
        for symbol, rate in space.rates.items()
        if symbol not in space.relations
    }
    sides.update((Symbol(name, 0), value) for name, value in zip(outputs, space.outputs))
    derivation = Derivation({symbol.name: ZERO for symbol in space.parameters})
    flat = {symbol: (variable(symbol) - value).numerator() for symbol, value in sides.items()}
    rules = Rules({**flat, **space.relations}, derivation, QQ)
    tower = Tower(QQ, derivation, (*outputs, *sorted(space.inputs), *states))
    order = BlockOrder([outputs, sorted(space.inputs)])
    return prime.Elimination(tower, rules, states, order, prime.Options(orderly=False))


def _monomial_series(
    point: Point, jets: Sequence[Symbol], exponents: Iterable[Exponents], length: int
) -> Array:
    """Return the series of each monomial along the solution."""
    outputs = dict(zip(_output_names(point.space), point.space.outputs))
    curve = relations.measured_curves(point, outputs, jets, length)
    return wronskians.power_products([curve[symbol] for symbol in jets], exponents, length)


def _groups(point: Point, parts: Sequence[JetFraction]) -> list[list[int]] | None:
    """Return as few combinations of the monomials as span the equation for all parameters."""
    if len(parts) * max(map(len, parts)) > _LARGEST_GROUPED:
        return None
    table: dict[object, list[int]] = {}
    for column, part in enumerate(parts):
        for number, monomial in point.terms(part):
            if monomial not in table:
                table[monomial] = [0] * len(parts)
            table[monomial][column] = number
        if len(table) * len(parts) > _LARGEST_GROUPED:
            return None
    rows = list(table.values())
    return [rows[i] for i in modular.independent_rows(rows, point.prime)]


def _has_corank_one(
    point: Point,
    jets: Sequence[Symbol],
    exponents: Collection[Exponents],
    groups: list[list[int]] | None,
    experiments: int,
) -> bool:
    """Tell whether monomials, or their groups, satisfy just one relation in all the experiments.

    The equation is one, so all but the last must be independent. An unlucky prime can fail the
    test, but never pass it.
    """
    work.progress(f"the Wronskian of {len(exponents):,} monomials")
    size = len(groups or exponents)
    points = (point.another(point.space.parameters) for _ in range(experiments))
    blocks = [_monomial_series(start, jets, exponents, size + 1) for start in points]
    return wronskians.are_independent(blocks, groups, size - 1, point.prime)


def tells_every_ratio(single: StateSpace, support: Sequence[Monomial], whole: StateSpace) -> bool:
    """Tell whether the experiments of ``whole`` determine the equation with these monomials."""
    if whole.is_unbounded:
        return True
    jets = sorted({symbol for monomial in support for symbol, _ in monomial})
    exponents = [tuple(powers.get(s, 0) for s in jets) for powers in map(dict, support)]

    def passes(point: Point) -> bool:
        return _has_corank_one(point, jets, exponents, None, whole.experiments)

    return at_random(single, passes, wronskians.BITS)


def _passes_wronskian_test(
    space: StateSpace,
    jets: Sequence[Symbol],
    parts: Mapping[Exponents, JetFraction],
    experiments: int,
) -> bool:
    """Try the monomials one by one where that is cheap, and else in their groups."""

    def passes(point: Point) -> bool:
        terms = sum(map(len, parts.values()))
        is_small = len(parts) <= min(_MOST_UNGROUPED, terms // _TERMS_TO_GROUP)
        if is_small and _has_corank_one(point, jets, parts, None, experiments):
            return True
        groups = _groups(point, list(parts.values()))
        if is_small and not groups:
            return False
        return _has_corank_one(point, jets, parts, groups, experiments)

    return at_random(space, passes, wronskians.BITS)


def _coefficients(
    space: StateSpace, equation: JetFraction, experiments: float
) -> Iterator[JetFraction] | None:
    """Return the monic coefficients, if it is shown that so many experiments determine them."""
    jets = [symbol for symbol in equation.symbols() if symbol not in space.parameters]
    if len(jets) == len(equation.symbols()):
        return iter(())
    parts = equation.collect(jets)
    if experiments == math.inf or _passes_wronskian_test(space, jets, parts, int(experiments)):
        return ratios(parts.values())
    return None


def has_one_moving_output(space: StateSpace) -> bool:
    return sum(not set(value.symbols()) <= set(space.parameters) for value in space.outputs) == 1


def _equations(space: StateSpace, as_characteristic_set: bool) -> list[JetFraction]:
    """Return projections, or a characteristic set. For one moving output, that is the same."""
    is_refined = as_characteristic_set and not has_one_moving_output(space)

    def compute() -> list[JetFraction]:
        task = _elimination(space)
        return task.characteristic_set().values if is_refined else task.relations()

    key = is_refined, space.parameters, tuple(space.rates.items()), space.outputs
    return space.memo.get(key, compute)


def _experiments(space: StateSpace) -> float:
    return math.inf if space.is_unbounded else space.experiments


def hold_everything(space: StateSpace) -> bool:
    """Tell whether the input-output equations hold all that is known about the parameters."""
    single = space.single or space
    return not (single.initial or single.known or single.relations.keys() - single.rates.keys())


def all_coefficients(space: StateSpace) -> list[JetFraction]:
    """Return generators of the identifiable functions of the parameters, if the test allows.

    The coefficients of a characteristic set generate at least what any experiments determine.
    """
    if not hold_everything(space):
        raise ArithmeticError("the input-output equations do not hold all that is known")
    single, found = space.single or space, list[JetFraction]()
    for equation in _equations(single, as_characteristic_set=True):
        if (values := _coefficients(single, equation, _experiments(space))) is None:
            raise ArithmeticError("the Wronskian test fails")
        found += values
    return sorted(dict.fromkeys(found), key=complexity)


def for_projections(space: StateSpace) -> StateSpace:
    """Return one experiment from any start, in which the parameters have no relations."""
    single = replace(space.single or space, known=(), ties=(), initial={}, branches={})
    if _experiments(space) == 1:  # a constant state is then as good as a parameter
        constant = [symbol for symbol, rate in single.rates.items() if not rate]
        rates = {symbol: rate for symbol, rate in single.rates.items() if rate}
        single = replace(single, parameters=(*single.parameters, *constant), rates=rates)
    single = replace(
        single, relations={s: f for s, f in single.relations.items() if s in single.rates}
    )
    return replace(single, outputs=at_random(single, with_added_outputs))


def have_one_source(space: StateSpace) -> bool:
    """Tell whether ``some_coefficients`` would just repeat the work of ``all_coefficients``."""
    if not hold_everything(space) or space.constraints:
        return False
    projected = for_projections(space)
    return has_one_moving_output(projected) and projected.parameters == space.parameters


def cheap_equations(single: StateSpace) -> list[JetFraction]:
    """Return those projections that take no costly step."""
    return _elimination(single).cheap_relations(_CHEAP)


def _without_slopes(space: StateSpace, equation: JetFraction) -> JetFraction:
    """Write each of the space's slopes as the derivative of an output."""
    if not space.slopes:
        return equation
    names = dict(zip(space.outputs, _output_names(space)))
    images = {
        symbol: variable(Symbol(names[variable(space.slopes[symbol.name])], symbol.order + 1))
        for symbol in equation.jets(space.slopes.keys())
    }
    return equation.substitute(images)


def projections(space: StateSpace, only_cheap: bool) -> list[JetFraction]:
    """Return input-output equations of one experiment from any start, the shortest first."""
    single = for_projections(space)
    found = (
        cheap_equations(single) if only_cheap else _equations(single, as_characteristic_set=False)
    )
    return sorted((_without_slopes(single, equation) for equation in found), key=len)


def determined_by(
    equations: Sequence[JetFraction], point: Point, space: StateSpace
) -> Iterator[Iterator[JetFraction]]:
    """Yield the functions that each of these ``projections`` makes constant on the point's fibre.

    The ``space`` is the point's, perhaps with its numbers for some parameters.
    """
    single = for_projections(space)
    outputs = dict(zip(_output_names(single), single.outputs))
    for equation in equations:
        jets = [symbol for symbol in equation.symbols() if symbol not in single.parameters]
        if len(jets) == len(equation.symbols()):
            continue
        parts = equation.collect(jets)
        is_small = len(parts) <= _FEW_MONOMIALS and _experiments(space) == 1
        is_tested = not space.initial and not is_small
        if (
            is_tested
            and (values := _coefficients(single, equation, _experiments(space))) is not None
        ):
            yield values
        elif len(parts) <= relations.MOST_MONOMIALS:
            yield relations.determined_combinations(point, outputs, jets, parts)
