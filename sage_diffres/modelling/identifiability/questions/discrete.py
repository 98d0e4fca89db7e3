"""Which parameters the outputs of a model in discrete time determine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.arguments import items_of, known_items
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.rational.recurrences import Fractions
from sage_diffres.modelling.forms.terms import (
    dated,
    moved,
    term_node,
)
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.orbits import fibre, functions, local
from sage_diffres.modelling.identifiability.orbits.space import OrbitSpace
from sage_diffres.modelling.identifiability.questions import unrolled, verdicts
from sage_diffres.modelling.identifiability.questions.verdicts import GIVEN
from sage_diffres.modelling.identifiability.verdicts import (
    FREE_BY_RANK,
    GLOBALLY,
    ISOLATED_BY_RANK,
    LOCALLY,
    NOT,
    Verdict,
)
from sage_diffres.modelling.readers.text import recurrences as reading
from sage_diffres.modelling.report import IdentifiabilityReport
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.rings.element import JetElement
from sage_diffres.runtime import work
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.trees import as_text

if TYPE_CHECKING:
    from sage_diffres.modelling.discrete_model import DiscreteModel

# Under each text, the formulas that must all be determined: one, or the terms of a whole sequence.
Asked: TypeAlias = Mapping[str, Sequence[Node]]


def _read(model: WrittenModel, given: Any, length: int = 1) -> dict[str, list[Node]]:
    """Text that writes out the index stands for so many terms, and an element for the first."""
    found = {}
    for item in items_of(given):
        text = as_text(item) or str(item)
        tree, has_index = reading.read_formula(model, text)
        count = length if has_index and isinstance(item, str) else 1
        found[str(item).strip()] = [moved(tree, step, model.time) for step in range(count)]
    return found


def _everything(model: WrittenModel) -> dict[str, list[Node]]:
    found = {name: [formulas.name(name)] for name in model.parameters}
    for term in model.first_terms:
        found[dated(term) if term.order else term.name] = [term_node(term, model.time)]
    return found


def _fraction(model: WrittenModel, tree: Node) -> JetFraction:
    if call := next(model.calls(tree), None):
        raise ValueError(f"{formulas.text(call)} is not a rational function of the model's names")
    return Fractions(model.text, ()).value(tree).trimmed()


def _space(self: DiscreteModel, known: Sequence[Node]) -> OrbitSpace:
    model = self._written
    return OrbitSpace(
        {leader: _fraction(model, tree) for leader, tree in model.formulas.items()},
        {term: _fraction(model, tree) for term, tree in model.initial.items()},
        model.time,
        tuple(Symbol(name, 0) for name in model.parameters),
        tuple(term for term in model.first_terms if term not in model.initial),
        frozenset(model.inputs),
        model.observed,
        tuple(_fraction(model, tree) for tree in known),
    )


def _known(model: WrittenModel, given: Any) -> list[Node]:
    return [tree for (tree,) in _read(model, known_items(given)).values()]


def _by_groups(
    groups: Mapping[str, Sequence[JetFraction]], test: Callable[[list[JetFraction]], list[bool]]
) -> list[bool]:
    values = [value for group in groups.values() for value in group]
    passes = dict(zip(values, test(values)))
    return [all(map(passes.get, group)) for group in groups.values()]


def _local_verdict(space: OrbitSpace, is_seen: bool) -> Verdict:
    if is_seen:
        return ISOLATED_BY_RANK
    if space.is_special:
        agreement = f"give outputs that agree for {space.length} steps"
        return Verdict(NOT, f"at a random point, infinitely many values {agreement}")
    return FREE_BY_RANK


def _global_verdict(space: OrbitSpace, is_determined: bool) -> Verdict:
    if is_determined:
        return Verdict(GLOBALLY, "at a random point, just one value fits")
    agreement = f"give outputs that agree for {space.length} steps"
    return Verdict(LOCALLY, f"at a random point, several values {agreement}")


def _rational_verdicts(
    self: DiscreteModel, given: Any, known: Sequence[Node], is_local: bool, timeout: float | None
) -> dict[str, Verdict]:
    model, left = self._written, verdicts.countdown(timeout)

    def local_step() -> tuple[OrbitSpace, dict[str, list[JetFraction]], list[bool]]:
        space = _space(self, known)
        asked = _everything(model) if given is None else _read(model, given, space.length)
        groups = {text: [_fraction(model, tree) for tree in trees] for text, trees in asked.items()}
        return space, groups, _by_groups(groups, lambda values: local.seen(space, values))

    space, groups, is_seen = work.run(local_step, timeout)
    found = {text: _local_verdict(space, flag) for text, flag in zip(groups, is_seen)}
    if is_local:
        return found
    numbers = (term for term, value in space.initial.items() if value.is_number())
    stated = {*space.known, *(_fraction(model, term_node(t, model.time)) for t in numbers)}
    found.update((text, GIVEN) for text, group in groups.items() if stated.issuperset(group))
    seen = {text: groups[text] for text, verdict in found.items() if verdict.word == LOCALLY}

    def decide(hear: verdicts.Hearer) -> list[Verdict]:
        flags = _by_groups(seen, lambda f: fibre.determined(space, self._first_relations, f))
        return [_global_verdict(space, flag) for flag in flags]

    if seen:
        found.update(zip(seen, verdicts.global_step(decide, list(seen), left())))
    return found


def identifiability(
    self: DiscreteModel,
    functions: Names | Sequence[ElementLike] | None = None,
    known: Names = (),
    *,
    local: bool = False,
    timeout: float | None = None,
) -> IdentifiabilityReport:
    r"""
    Tell which parameters and first terms the inputs and outputs of one experiment determine.

    A verdict is ``"globally"``, ``"locally"``, ``"nonidentifiable"`` or ``"undecided"``, as for an
    :class:`ODEModel`. A state's verdict is about n = 0. The model's initial values count as given.

    INPUT:

    - ``functions`` -- rational functions of the parameters and the terms (default: each parameter and
      first term). ``"x"`` is x(0), ``"x(3)"`` a later term, and ``"x(n)"`` the whole sequence.
    - ``known`` -- parameters, states, or any such functions, whose generic values at n = 0 are known
    - ``local`` -- whether to skip the global step; ``"locally"`` then means at least locally
    - ``timeout`` -- seconds; if the global step passes it, what it has not settled is ``"undecided"``

    For a rational model the rank errs with probability below 2^-64, since its prime grows with the
    length of the orbit. A global verdict errs with probability below D/2^28, for the degree D of the set
    of exceptional points. Where a verdict rests on finitely many steps, its ``reason`` says how many.

    EXAMPLES::

        sage: from sage_diffres import DiscreteModel
        sage: M = DiscreteModel("w(n+1) = x(n); x(n+1) = a^2*x(n); y(n) = x(n)")
        sage: M.identifiability()
        a     locally
        w(0)  nonidentifiable
        x(0)  globally
        sage: M.identifiability("w(1), a^2")
        w(1)  globally
        a^2   globally
    """
    model = self._written
    given = work.run(lambda: _known(model, known), timeout, may_fork=False)
    self._measured()
    if model.has_calls:
        length = unrolled.length(model)
        asked = _everything(model) if functions is None else _read(model, functions, length)
        found = unrolled.verdicts(model, asked, given, local, timeout)
    else:
        found = _rational_verdicts(self, functions, given, local, timeout)
    return verdicts.as_report(found, local, [], [text for text in found if text in model.states])


@long_running
def identifiable_functions(
    self: DiscreteModel, states: bool = False, known: Names = (), *, timeout: float | None = None
) -> list[JetElement]:
    r"""
    Return simple generators of the field of globally identifiable functions of the parameters.

    With ``states`` they may hold the first terms too, where ``x(n)`` stands for x(0).
    For ``known``, see :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import DiscreteModel
        sage: M = DiscreteModel("x(n+1) = r*x(n)*(1 - x(n)/K); y(n) = c*x(n)")
        sage: M.identifiable_functions(), M.identifiable_functions(states=True)
        ([r, K*c], [r, K*c, c*x(n)])
    """
    self._measured()
    given = _known(self._written, known)
    if self._written.has_calls:
        found = unrolled.functions(self._written, given, states)
    else:
        found = functions.identifiable(_space(self, given), self._first_relations, states)
    return [self._ring._wrap_widening(value) for value in found]
