"""The phases of a model, between the moments at which an event comes or a switch turns.

The moments are exact formulas. Numbers only put them in order: the nominal ones, and for a parameter
without one several trial values, which must all give the same order.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from sage.all import QQ

from sage_diffres.jets.fraction import JetFraction, Symbol, from_terms, number
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    formula_of,
    leaf,
    names_in,
)
from sage_diffres.modelling.forms.phases.switches import OutsideDomainError
from sage_diffres.modelling.forms.phases.walk import Walk
from sage_diffres.modelling.forms.phases.walk import as_state as as_state
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import Node

if TYPE_CHECKING:
    from sage_diffres.modelling.ode.simulated import WithSimulation

_MOST_PHASES = 20_000  # that are followed
_RECURRING_PHASES = 400  # that must bring nothing new before the rest is cut, or may all be new
_TRIAL_PLACES = 40  # binary places between a trial value and 1
_RANDOM_TRIALS = 4
_SHIFT = QQ(2) ** -40  # the relative change of a nominal value that parts two moments


class Phase(NamedTuple):
    """At the ``start`` the ``changes`` are made, and then the smooth ``model`` holds.

    The changes give states new values, as formulas in the parameters and the states before. The outputs of
    the model are measured throughout the phase.
    """

    start: JetFraction
    changes: Mapping[Symbol, Node]
    model: WrittenModel
    length: Any = None  # in the numbers that gave the order; the last phase has none
    steady: Mapping[Symbol, float] | None = None  # if it lasts until a steady state, an estimate
    orders: tuple[str, ...] = ()  # what those numbers decided, such as "T1 < T2"

    def joined(self, later: Phase) -> Phase:
        """Return this phase, lasting until the end of the next one."""
        length = later.length and self.length + later.length
        return self._replace(length=length, steady=later.steady, orders=self.orders + later.orders)


class Timeline(NamedTuple):
    """If it *is cut*, further phases follow, all of kinds that are among these."""

    phases: list[Phase]
    is_cut: bool = False


class Shapes:
    """Gives what is the same in phases that repeat. A formula that they share is written out once."""

    def __init__(self) -> None:
        self._texts: dict[int, tuple[Node, str]] = {}  # the node keeps its id in use

    def texts(self, table: Mapping[Symbol, Node]) -> tuple[tuple[Symbol, str], ...]:
        for node in table.values():
            if id(node) not in self._texts:
                self._texts[id(node)] = node, formulas.text(node)
        return tuple((symbol, self._texts[id(node)][1]) for symbol, node in table.items())

    def __call__(self, phase: Phase) -> tuple[object, ...]:
        others = phase.model.outputs, frozenset(names_in(phase.start)), phase.steady is None
        return self.texts(phase.changes), self.texts(phase.model.formulas), *others


def has_phases(model: WrittenModel) -> bool:
    """Tell whether a model has events, or switches that hold the time."""
    switches = (n for side in model.sides() for n in formulas.nodes(side) if formulas.is_switch(n))
    return bool(model.events) or model.time in model.reached(switches)


def repetitions(phases: Sequence[Phase]) -> list[int]:
    """Count how often the transition into each phase has come, since the last one of a new kind."""
    counts, kinds, since = [1], set[object](), Counter[object]()
    for transition in itertools.pairwise(map(Shapes(), phases)):
        if transition not in kinds:
            kinds.add(transition)
            since.clear()
        since[transition] += 1
        counts.append(since[transition])
    return counts


def useful_repetitions(model: WrittenModel) -> int:
    """Each repetition raises the rank, or no later one does. So the unknowns bound those that matter."""
    return len(model.parameters) + len(model.first_terms) + 1


def without_last_repetitions(phases: Sequence[Phase], repeats: int) -> list[Phase]:
    """Drop the phases after each kind of transition has come so many times, or as often as it does."""
    last = max(place for place, count in enumerate(repetitions(phases)) if count <= repeats)
    return list(phases[: last + 1])


def _is_positive(polynomial: JetFraction) -> bool:
    """Tell whether a polynomial is plainly positive, for positive parameters."""
    calls = (node.value for node in map(leaf, polynomial.symbols()) if node.kind == "call")
    return all(c > 0 for _, c in polynomial.terms()) and set(calls) <= {"exp", "sqrt", "cosh"}


def _inequality(value: JetFraction, sign: int) -> str | None:
    """Write that a formula has this sign, unless that holds for all positive parameters."""
    value, relation = value * (sign or 1), "<" if sign else "="
    if not names_in(value) - {"pi"}:
        return None
    if not _is_positive(value.denominator()):
        return f"0 {relation} {formulas.text(formula_of(value))}"
    if sign and _is_positive(value.numerator()):
        return None
    left, right = (
        formulas.text(formula_of(from_terms((m, abs(c)) for m, c in value.terms() if c * side > 0)))
        for side in (-1, 1)
    )
    return f"{left} < {right}" if sign else f"{right} = {left}"


def _merged(phases: Sequence[Phase]) -> list[Phase]:
    """Join each phase at whose start nothing happens to the one before."""
    found, texts = [phases[0]], Shapes().texts
    for phase in phases[1:]:
        if phase.changes or texts(phase.model.formulas) != texts(found[-1].model.formulas):
            found.append(phase)
        else:
            found[-1] = found[-1].joined(phase)
    return found


def _phases(walk: Walk, end: Any) -> Iterator[Phase]:
    clock = walk.clock
    last_time = number(QQ(Fraction(f"{float(end):.12g}")) if end < math.inf else 0)
    while True:
        work.checkpoint()
        walk.settle()
        start, following, length = walk.moment, walk.following(), None
        if following and following.number < end:
            length = following.number - start.number
            clock.advance(following)
        elif following:
            for moment in walk.upcoming():
                clock.note_sign(moment.formula - last_time, 1)
        if length is None and end < math.inf and start.number:
            clock.note_sign(last_time - start.formula, 1)
        orders = tuple(filter(None, itertools.starmap(_inequality, clock.signs)))
        clock.signs.clear()
        yield Phase(start.formula, walk.made, walk.smooth, length, orders=orders)
        if length is None:
            return


class _Trial(NamedTuple):
    """The timeline for some numbers, if it has an end or repeats itself.

    The ``coinciding`` parameters are in two moments that are the same only for these numbers.
    """

    line: Timeline | None
    moments: int  # that were followed
    coinciding: set[str]


class _Repeating:
    """Tells when the phases have begun to repeat, so that no new kind is to be expected.

    Every moment to come must then recur, the rarest must have come three times, and the last ``quiet``
    transitions must all be of kinds that came before.
    """

    def __init__(self, walk: Walk, end: Any) -> None:
        self.walk, self.end = walk, end
        self.quiet = self.new_kinds = 0  # the latter counts only those at recurring moments
        self._shapes, self._last = Shapes(), tuple[object, ...]()
        self._kinds, self._horizon = set[object](), None

    def add(self, phase: Phase) -> None:
        transition = self._last, self._shapes(phase)
        self._last = transition[1]
        self.quiet += 1
        if transition not in self._kinds:
            self._kinds.add(transition)
            self.quiet, self.new_kinds = 0, self.new_kinds + self.walk.moment.recurs
        if not all(moment.recurs for moment in self.walk.upcoming()):
            self.quiet, self._horizon = 0, None
        elif self._horizon is None:
            now = self.walk.moment.number
            latest = max((moment.number for moment in self.walk.upcoming()), default=now)
            self._horizon = now + 3 * (latest - now) if self.end == math.inf else self.end

    def is_certain(self) -> bool:
        return self.quiet >= _RECURRING_PHASES and self.walk.moment.number > self._horizon


def _followed(model: WrittenModel, number_of: Callable[[str], Any], end: Any, most: int) -> _Trial:
    walk, phases, coinciding = Walk(model, number_of), list[Phase](), set[str]()
    repeating = _Repeating(walk, end)
    for phase in itertools.islice(_phases(walk, end), most):
        phases.append(phase)
        coinciding.update(*(names_in(moment - phase.start) for moment in walk.coinciding))
        repeating.add(phase)
        if repeating.is_certain() or repeating.new_kinds > _RECURRING_PHASES:
            break
    if (is_cut := phases[-1].length is not None) and repeating.quiet < _RECURRING_PHASES:
        return _Trial(None, len(phases), coinciding)
    kept = every = _merged(phases)
    if end == math.inf:
        kept = without_last_repetitions(every, useful_repetitions(model))
    return _Trial(Timeline(kept, is_cut or len(kept) < len(every)), len(phases), coinciding)


def _parted(numbers: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Move each number a little, by its own amount. A moment comes earlier, unless it is at 0."""
    found = dict(numbers)
    for place, name in enumerate(sorted(numbers.keys() & names), 1):
        if (value := numbers[name]) is not None:
            found[name] = value * (1 - _SHIFT / place) if value else _SHIFT * place
    return found


def _trial_values(seed: int, lowest: int, highest: int) -> Callable[[str], Any]:
    def value(name: str) -> Any:
        rng = random.Random(f"{seed}:{name}")
        return QQ((rng.randrange(2**16, 2**17), 2**16)) * QQ(2) ** rng.randint(lowest, highest)

    return value


def nominal_numbers(model: WithSimulation) -> dict[str, Any]:
    return {
        name: QQ(Fraction(value)) if isinstance(value, float) else value
        for name, value in model.nominal_values().items()
    }


def timeline(model: WrittenModel, numbers: Mapping[str, Any], end: Any = math.inf) -> Timeline:
    """Return the phases that start before ``end``. Parameters with no number are taken to be positive."""
    if not model.is_explicit:
        raise UndecidedError("exact methods take doses and switches only in a model that is solved")
    lacking: dict[str, Any] = {}

    def tried(trial_value: Callable[[str], Any], most: int = _MOST_PHASES) -> _Trial:
        drawn: dict[str, Any] = {}

        def number_of(name: str) -> Any:
            if numbers.get(name) is None and name not in drawn:
                drawn[name] = lacking[name] = trial_value(name)
            return drawn[name] if name in drawn else numbers[name]

        return _followed(model, number_of, end, most)

    def starts(trial: _Trial) -> list[JetFraction] | None:
        return trial.line and [phase.start for phase in trial.line.phases]

    try:
        found = tried(_trial_values(0, 0, 0))
    except OutsideDomainError as error:
        raise ValueError(f"{error}; give others in nominal=") from None
    if (parted := _parted(numbers, found.coinciding)) != numbers:
        numbers = parted
        found = tried(_trial_values(0, 0, 0))
    if found.line is None:
        raise UndecidedError(
            f"the model has over {found.moments - 1} phases, and new ones still come"
        )
    far, is_assumed = _TRIAL_PLACES, any(phase.orders for phase in found.line.phases)
    ranges = [(-far, -far), (far, far), *[(-far, far)] * _RANDOM_TRIALS]
    for seed, (lowest, highest) in enumerate(ranges if lacking and is_assumed else ()):
        try:
            other = tried(_trial_values(seed, lowest, highest), found.moments + _RECURRING_PHASES)
        except OutsideDomainError:
            continue
        if starts(other) != starts(found):
            raise ValueError(
                f"the order of the phases depends on {', '.join(lacking)}; give typical values in nominal="
            )
    return found.line
