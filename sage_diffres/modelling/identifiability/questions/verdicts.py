"""The verdict on each parameter and state."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from sage_diffres.modelling.identifiability import verdicts
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.posing import Asked, Repeats
from sage_diffres.modelling.identifiability.questions.setting import (
    Experiments,
    Positive,
    Quantity,
    Setting,
    coordinate,
    setting,
)
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.identifiability.verdicts import GLOBALLY, LOCALLY, UNDECIDED, Verdict
from sage_diffres.modelling.report import IdentifiabilityReport
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.runtime import work
from sage_diffres.runtime.work import EliminationTimeout
from sage_diffres.syntax.tokens import ParseError

if TYPE_CHECKING:
    from sage_diffres.modelling.ode_model import ODEModel

Hearer: TypeAlias = Callable[[str, Verdict], None]  # is told each verdict as soon as it is settled
_MOVED_UNSEEN = Verdict(verdicts.NOT, "proved: an unknown input moves it, and reaches no output")
GIVEN = Verdict(GLOBALLY, "proved: it is given", "given")


class _LocalStep(NamedTuple):
    """The verdicts so far, and the experiments that the global step needs."""

    verdicts: dict[str, Verdict]
    repeats: Repeats = Repeats()


def _cause(error: Exception, step: str) -> str:
    return error.cause.replace("this method", step) if isinstance(error, ParseError) else str(error)


def _local_step(given: Setting, asked: Asked) -> _LocalStep:
    def task(given: Setting) -> _LocalStep:
        question = posing.for_ranks(given, asked)
        space, repeats = posing.with_enough_experiments(given, question)
        groups = verdicts.local_verdicts(space, list(question.values.values()))
        found = dict(zip(question.values, groups))
        for text, value in question.curves.items():
            found[text] = verdicts.local_verdict_on_curve(space, value)
        return _LocalStep({text: found.get(text, _MOVED_UNSEEN) for text in asked}, repeats)

    try:
        return posing.by_ranks(given, task)
    except UndecidedError as error:
        return _LocalStep(dict.fromkeys(asked, Verdict(UNDECIDED, str(error))))


def _on_one_model(
    given: Setting, asked: Asked, seen: Sequence[str], repeats: Repeats, hear: Hearer
) -> list[Verdict]:
    question = posing.for_fibres(given, asked)
    space, curves = repeats.of(question), question.curves
    groups = [
        verdicts.curve_functions(space, curves[text]) if text in curves else question.values[text]
        for text in seen
    ]
    return verdicts.global_verdicts(space, groups, lambda place, found: hear(seen[place], found))


def _on_copies(copies: Setting, asked: Asked, hear: Hearer, may_differ: bool) -> None:
    """Decide what some copies for the phases can. If they may tell less, only "globally" counts."""

    def tell(text: str, verdict: Verdict) -> None:
        if verdict.word == GLOBALLY or not may_differ:
            hear(text, verdict)

    local = _local_step(copies, asked).verdicts if copies.forms.written.outputs else {}
    if seen := [text for text, verdict in local.items() if verdict.word == LOCALLY]:
        for text, verdict in zip(seen, _on_one_model(copies, asked, seen, Repeats(), tell)):
            tell(text, verdict)


def _in_phases(given: Setting, asked: Asked, seen: Sequence[str], hear: Hearer) -> list[Verdict]:
    """First take the phases whose starts have formulas: what they determine is determined."""
    assert given.phased
    found: dict[str, Verdict] = {}

    def settle(text: str, verdict: Verdict) -> None:
        found[text] = verdict
        hear(text, verdict)

    def left() -> Asked:
        return {
            text: asked[text] for text in seen if text not in found and not asked[text].is_curve
        }

    doubt = ""
    if given.phased.links:
        with contextlib.suppress(UndecidedError):
            _on_copies(given.as_one_model(given.phased.exact_part()), left(), settle, True)
    if left():
        doubt = posing.doubt_of_the_copies(given)
        if doubt != posing.SPECIAL_LINKS:
            _on_copies(given.as_one_model(), left(), settle, bool(doubt))
    undecided = verdicts.at_least_locally(doubt or "a curve is not followed through phases")
    return [found.get(text, undecided) for text in seen]


def global_step(
    decide: Callable[[Hearer], list[Verdict]], seen: Sequence[str], seconds: float
) -> list[Verdict]:
    """Return the verdicts on what is locally identifiable. What is not settled in time is undecided."""

    def hear(text: str, verdict: Verdict) -> None:
        work.announce((text, verdict))

    try:
        with work.listening() as settled:
            return work.run(lambda: decide(hear), max(seconds, 1e-3))
    except EliminationTimeout:
        cause = "the global step passed the timeout"
    except MemoryError:
        cause = "the global step ran out of memory"
    except (UndecidedError, ParseError) as error:
        cause = _cause(error, "the global step")
    return [dict(settled).get(text, verdicts.at_least_locally(cause)) for text in seen]


def countdown(timeout: float | None) -> Callable[[], float]:
    """Return a function that tells how many of these seconds are left."""
    start = time.monotonic()
    return lambda: math.inf if timeout is None else float(timeout) - (time.monotonic() - start)


def as_report(
    found: Mapping[str, Verdict], is_local: bool, notes: Sequence[str], at_start: Sequence[str]
) -> IdentifiabilityReport:
    words = {text: verdict.word for text, verdict in found.items()}
    reasons = {text: verdict.reason for text, verdict in found.items()}
    remarks = {text: verdict.remark for text, verdict in found.items() if verdict.remark}
    notes = ["Here locally means at least locally."] * is_local + list(notes)
    return IdentifiabilityReport(words, reasons, notes, remarks, at_start)


def _is_given(given: Setting, text: str, quantity: Quantity) -> bool:
    if quantity.is_curve:
        return False
    return quantity.value in given.known.values() or given.is_number_at_start(text)


def _report(
    given: Setting, found: dict[str, Verdict], is_local: bool, more: Sequence[str]
) -> IdentifiabilityReport:
    written, notes = given.own, list[str]()
    is_dated = bool(given.known or given.forms.written.initial)
    states = [text for text in found if text in written.states and is_dated]
    if states:
        notes.append(
            f'{states[0]}(0) is the value at time 0; ask about "{states[0]}({written.time})" for the curve.'
        )
    if given.copies > 1 and not set(written.states).isdisjoint(found):
        notes.append("The states are those of the first experiment.")
    notes += (*(given.phased.assumptions() if given.phased else ()), *more)
    return as_report(found, is_local, notes, states)


def report(
    prepare: Callable[[], Setting],
    functions: Any,
    local: bool,
    timeout: float | None,
    notes: Sequence[str] = (),
    labels: Mapping[str, str] | None = None,
) -> IdentifiabilityReport:
    """Make the setting and take the two steps, all within the timeout. Some names print as their ``labels``."""
    left = countdown(timeout)
    given = work.run(prepare, timeout, may_fork=False)
    names = (*given.parameters, *given.own.states)
    asked = {(labels or {}).get(name, name): Quantity(coordinate(name)) for name in names}
    asked = asked if functions is None else given.quantities(functions)
    found, repeats = work.run(lambda: _local_step(given, asked), timeout)
    seen = [text for text, verdict in found.items() if verdict.word == LOCALLY]

    def decide(hear: Hearer) -> list[Verdict]:
        if given.phased:
            return _in_phases(given, asked, seen, hear)
        return _on_one_model(given, asked, seen, repeats, hear)

    if not local:
        found.update((text, GIVEN) for text in seen if _is_given(given, text, asked[text]))
        if seen := [text for text in seen if found[text] != GIVEN]:
            found.update(zip(seen, global_step(decide, seen, left())))
    return _report(given, found, local, notes)


def identifiability(
    self: ODEModel,
    functions: Names | Sequence[ElementLike] | None = None,
    known: Names = (),
    experiments: Experiments = 1,
    local: bool = False,
    positive: Positive = (),
    unknown_inputs: Names = (),
    *,
    timeout: float | None = None,
) -> IdentifiabilityReport:
    r"""
    Tell which parameters and states the inputs and outputs determine.

    A verdict is ``"globally"`` (one value fits the data), ``"locally"`` (several, which are isolated),
    ``"nonidentifiable"``, or ``"undecided"``. The report's ``reason`` says what each rests on. The
    model's initial values count as given. With doses or switches in time, all phases are one experiment.

    INPUT:

    - ``functions`` -- rational functions of the parameters and states (default: each of those). A
      state stands for its value at the start, and ``"x(t)"`` for its whole curve.
    - ``known`` -- parameters, states, or any such functions, whose generic values at time 0 are known
    - ``experiments`` -- a number or ``Infinity``; each has its own inputs and starting point. Or a list
      with a dict for each, of known values for parameters, inputs and initial values such as ``"x(0)"``.
    - ``local`` -- whether to skip the global step; ``"locally"`` then means at least locally
    - ``positive`` -- expressions that are positive, or ``True`` for all parameters and for the initial
      values that are no numbers. Only real values then count.
    - ``unknown_inputs`` -- those of the inputs that nobody measures
    - ``timeout`` -- seconds; if the global step passes it, what it has not settled is ``"undecided"``

    Each step works at a random point modulo a prime. For n parameters and states, and right sides of
    degree d over a common denominator, a local verdict errs with probability below n(n + 1)d/2^60. A
    global one errs with probability below D/2^28, for the degree D of the set of exceptional points.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("x' = -a*x + b*u; y = c*x", inputs="u")
        sage: M.identifiability(["a", "b", "b*c"])
        a    globally
        b    nonidentifiable
        b*c  globally
        sage: M.identifiability("b", known="x")["b"]
        'globally'
        sage: M.identifiability("a", unknown_inputs="u")["a"]
        'nonidentifiable'
        sage: dict(ODEModel("x' = (a + b*D)*x; y = x").identifiability(experiments=[{"D": 1}, {"D": 5}]))
        {'a': 'globally', 'b': 'globally', 'x': 'globally'}
    """
    return report(
        lambda: setting(self, known, experiments, positive, unknown_inputs),
        functions,
        local,
        timeout,
    )
