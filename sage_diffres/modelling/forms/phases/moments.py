"""Moments that are formulas in the parameters, and what a run looks like if the data do not show them.

The outputs of a phase tell nothing new when they are read from a known time on. Read from an unknown
moment on, they would also seem to tell that moment. So a phase is cut at known times near each unknown end,
and only the piece between them is observed. Since its outputs are analytic, that piece tells all that it does.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace

from sage.all import QQ

from sage_diffres.jets.fraction import JetFraction, number
from sage_diffres.modelling.expressions.evaluation import SingularStepError
from sage_diffres.modelling.forms.phases.carrying import Carrier, Segment
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    Subformula,
    fraction_of,
    names_reaching,
)
from sage_diffres.modelling.forms.phases.timeline import Phase
from sage_diffres.syntax.tokens import ParseError

IsKnown = Callable[[JetFraction], bool]
_INJECTIVE = ("exp", "log", "sqrt", "sinh", "tanh", "arcsin", "arccos", "arctan")


def kind_of(moment: JetFraction) -> Hashable:
    """Return what is the same for T and a*T + b, each of which gives the other."""
    partials = [moment.partial(symbol) for symbol in moment.symbols()]
    return moment.symbols(), *(f / number(partials[0].leading_number()) for f in partials)


def without_outer_calls(moment: JetFraction) -> JetFraction:
    """Return a function that is known exactly if the moment is, as a is for exp(a) + 12."""
    if len(symbols := moment.symbols()) == 1 and isinstance(symbols[0], Subformula):
        call, parts = symbols[0].formula, (moment, moment.denominator())
        if call.value in _INJECTIVE and max(part.degree(symbols[0]) for part in parts) == 1:
            return without_outer_calls(fraction_of(call.children[0]))
    return moment


def _switched(carrier: Carrier, earlier: Segment, later: Segment) -> set[str]:
    """Return the names whose values jump between two phases, or whose formulas differ from then on."""
    held = {symbol: later.before[symbol] for symbol in later.resting}
    old, new = (carrier.holding(segment.phase.model, held) for segment in (earlier, later))
    tables = earlier.phase.model.formulas, later.phase.model.formulas
    leaders = [symbol for symbol, node in tables[0].items() if tables[1].get(symbol) != node]
    symbols = [*later.phase.changes, *leaders]
    try:
        pairs = [(old.of(later.before[s]), new.of(later.entry[s])) for s in later.phase.changes]
        pairs += ((old[symbol], new[symbol]) for symbol in leaders)
        stays = carrier.are_zero(carrier.circuit.sum([(1, a), (-1, b)]) for a, b in pairs)
    except (ParseError, SingularStepError):  # a pole at the start
        stays = [False] * len(symbols)
    return {symbol.name for symbol, does in zip(symbols, stays) if not does}


def may_break(carrier: Carrier, earlier: Segment, later: Segment, names: Collection[str]) -> bool:
    """Tell whether the curve of one of these names may have a jump or a corner between two phases."""
    reaching = names_reaching(names, [earlier.phase.model.formulas, later.phase.model.formulas])
    return bool(names) and not reaching.isdisjoint(_switched(carrier, earlier, later))


def as_observed(carrier: Carrier, run: Sequence[Segment], is_known: IsKnown) -> list[Phase]:
    """Return the phases up to the last observed one, without the unknown moments that no output depends on."""
    last = max((k for k, segment in enumerate(run) if segment.phase.model.outputs), default=0)
    found, reaching = [run[last].phase], set[str]()
    for place in range(last, 0, -1):
        earlier, later = run[place - 1], run[place]
        model = later.phase.model
        reaching = names_reaching([*reaching, *model.outputs], [model.formulas])
        is_idle = (
            not is_known(later.phase.start)
            and earlier.phase.model.outputs == model.outputs
            and reaching.isdisjoint(_switched(carrier, earlier, later))
        )
        found.append(earlier.phase.joined(found.pop()) if is_idle else earlier.phase)
        reaching = names_reaching(reaching, [later.phase.changes])
    return found[::-1]


def _unobserved(phase: Phase) -> Phase:
    return phase._replace(model=replace(phase.model, outputs=()))


def cut_at_known_times(phases: Sequence[Phase], is_known: IsKnown) -> Iterator[Phase]:
    """Yield the same run, in pieces of which only those are observed that have two known ends."""
    elapsed = QQ(0)
    for phase, following in zip(phases, [*phases[1:], None]):
        piece, third = phase, phase.length / 3 if phase.length else QQ(1)
        if not is_known(phase.start):
            yield _unobserved(piece)._replace(length=third, steady=None)
            rest = piece.length and piece.length - third
            piece = piece._replace(start=number(elapsed + third), changes={}, length=rest)
        if following and phase.length and not is_known(following.start):
            yield piece._replace(length=piece.length - third)
            piece = Phase(number(elapsed + 2 * third), {}, _unobserved(phase).model, third)
        yield piece
        elapsed = elapsed + phase.length if phase.length else QQ(0)
