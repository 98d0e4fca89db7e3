"""The verdict on each parameter and state."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from sage_diffres.modelling.arguments import names_of
from sage_diffres.modelling.identifiability import verdicts
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.posing import Asked, Repeats
from sage_diffres.modelling.identifiability.questions.setting import (
    Options,
    Quantity,
    Setting,
    without_experiments,
)
from sage_diffres.modelling.identifiability.questions.study import Study
from sage_diffres.modelling.identifiability.sampled import sampled_verdicts
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.identifiability.verdicts import GLOBALLY, LOCALLY, UNDECIDED, Verdict
from sage_diffres.modelling.report import IdentifiabilityReport
from sage_diffres.runtime import work
from sage_diffres.runtime.work import EliminationTimeout
from sage_diffres.syntax.tokens import ParseError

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
    if given.phased.end_values:
        with contextlib.suppress(UndecidedError):
            _on_copies(given.as_one_model(given.phased.exact_part()), left(), settle, True)
    if left():
        doubt = posing.doubt_of_the_copies(given)
        if doubt != posing.SPECIAL_END_VALUES:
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
    return IdentifiabilityReport(words, reasons, notes, remarks, at_start, is_local)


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
    prepare: Callable[[], Setting], functions: Any, local: bool, timeout: float | None
) -> IdentifiabilityReport:
    """Make the setting and take the two steps, all within the timeout."""
    left = countdown(timeout)
    given = work.run(prepare, timeout, may_fork=False)
    asked = given.everything() if functions is None else given.quantities(functions)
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
    return _report(given, found, local, given.notes)


def sampled_report(study: Study, options: Options) -> IdentifiabilityReport:
    """Take the rank at the times at which the arms are sampled. That gives only local verdicts."""
    if not study.has_times:
        raise ValueError("sampled=True needs sample times; give an Experiment its times=")
    if names_of(options.unknown_inputs):
        raise ValueError("the rank at the sample times takes no unknown_inputs=")
    study = study.defining(options.definitions(study.vocabulary))
    given = without_experiments(study)
    asked = given.everything() if options.functions is None else given.quantities(options.functions)
    for text in (text for text, quantity in asked.items() if quantity.is_curve):
        raise ValueError(
            f"{text} is a whole curve, of which samples say nothing; pass sampled=False"
        )
    known = given.knowing(options.known).with_positive(options.positive).known.values()
    found = sampled_verdicts(
        study.arms,
        study.parameters,
        {text: posing.formula_of(given.forms, quantity.value) for text, quantity in asked.items()},
        [posing.formula_of(given.forms, value) for value in known],
        study.numbers(),
    )
    given = replace(given, copies=len(study.arms))
    return _report(given, found.verdicts, True, [*found.notes, *given.notes])
