"""The verdicts on a study in discrete time, from its unrolled steps."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.terms import term_node, terms_in
from sage_diffres.modelling.forms.written import hashable
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability import verdicts as decisions
from sage_diffres.modelling.identifiability.questions import discrete, unrolling
from sage_diffres.modelling.identifiability.questions.discrete_study import (
    Asked,
    DiscreteStudy,
)
from sage_diffres.modelling.identifiability.questions.unrolled import (
    SPARE_STEPS,
    Equations,
    Groups,
    Steps,
    checked_conditions,
    closure_of,
    functions,
    is_all_sampled,
    length_of,
    unnested,
)
from sage_diffres.modelling.identifiability.questions.verdicts import GIVEN, Hearer, global_step
from sage_diffres.modelling.identifiability.rivals import stages
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.identifiability.verdicts import (
    FREE_BY_RANK,
    GLOBALLY,
    ISOLATED_BY_RANK,
    LOCALLY,
    UNDECIDED,
    Verdict,
)
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import Node

_ONE_VALUE = Verdict(GLOBALLY, "at a random point, just one value fits")
_FROM_THE_DATA = Verdict(
    GLOBALLY, "the model gives it from terms and parameters that are determined"
)


def _terms_of_a_sequence(study: DiscreteStudy) -> int:
    """Return how many terms stand for all. They reach past the last sample.

    Under an unknown input they are fewer, since the last ones would need outputs from later steps.
    """
    arm = study.arms[0]
    steps = length_of(arm._replace(times=None))
    if arm.times:
        return steps + int(max(own[-1] for own in arm.times.values()))
    return steps // 2 + 1 if study.unknown_inputs else steps


def _algebraic(closure: ties.Closure, groups: Groups) -> Groups:
    """Keep the groups whose values can be counted, or are several even with every call fixed.

    The others would be sought at real points, in vain, and there nested exponentials overflow.
    """
    space, wanted = closure.space, [value for group in groups.values() for value in group]
    if not space.ties or all(map(closure.fibre.determines, wanted)):
        return groups
    seen = stages.stages(space, wanted, is_real=False)[-1].seen
    fixed = closure_of(ties.with_ties_fixed(space), groups.values()).fibre
    return {
        text: group
        for text, group in groups.items()
        if seen.issuperset(group) or not (space.positive or all(map(fixed.determines, group)))
    }


class _GlobalStep:
    """Decides groups of formulas that are locally identifiable, the cheapest arguments first.

    What fewer steps determine is determined. So the measured terms come first, then the shortest orbit
    that isolates the values, and only what is left needs the later steps.
    """

    def __init__(self, steps: Steps, groups: Asked, hear: Hearer) -> None:
        self.steps, self.groups, self.hear = steps, groups, hear
        self.found: dict[str, Verdict] = {}
        self.determined: list[Node] = []

    def _left(self) -> dict[str, Sequence[Node]]:
        return {text: group for text, group in self.groups.items() if text not in self.found}

    def _settle(self, text: str, verdict: Verdict) -> None:
        self.found[text] = verdict
        self.hear(text, verdict)

    def _by_the_equations(self) -> None:
        """A term that is measured is data, and so is a formula in data."""
        steps = self.steps
        terms = unrolling.Determined(steps.study, steps.length, self.determined)
        for text, group in self._left().items():
            if all(map(terms.at, group)):
                self._settle(text, _FROM_THE_DATA)

    def _by_few_steps(self, wanted: Asked) -> None:
        """So few steps may leave values that more would remove, so only one value counts."""
        steps = self.steps.about(wanted)
        least = next(k for k in range(1, steps.length + 1) if all(steps.ranks(k)[0]))
        for count in range(least, min(least + SPARE_STEPS + 1, steps.length)):
            space, groups = steps.first(count).posed()
            closure = closure_of(space, groups.values())
            found = {
                t: _ONE_VALUE for t, f in groups.items() if all(map(closure.fibre.determines, f))
            }
            if space.positive and count > least:
                left = {t: f for t, f in _algebraic(closure, groups).items() if t not in found}
                signed = zip(left, decisions.global_verdicts(closure.space, list(left.values())))
                found.update(
                    (text, verdict) for text, verdict in signed if verdict.word == GLOBALLY
                )
            self.determined += (tree for text in found for tree in wanted[text])
            for text in self._left().keys() & found.keys():
                self._settle(text, found[text])
            self._by_the_equations()
            if not self._left() or len(found) == len(wanted):
                return

    def _by_the_first_orbit(self) -> None:
        """Later terms are long as formulas. The other experiments tell of them only through the parameters."""
        steps, study = self.steps, self.steps.study
        model = study.arms[0].model
        others = set(study.vocabulary.parameters).difference(model.parameters)

        def is_on_the_orbit(tree: Node) -> bool:
            return discrete.is_rational(model, [tree]) and others.isdisjoint(formulas.names(tree))

        later = {
            text: group
            for text, group in self._left().items()
            if all(map(is_on_the_orbit, group))
            and set(terms_in(*group)).difference(model.first_terms)
        }
        if not later:
            return
        known = list(study.known)
        with contextlib.suppress(UndecidedError):
            known += functions(steps.whole(), with_states=False)
        known = list(filter(is_on_the_orbit, known))
        for text in discrete.determined(model, known, partial(steps.equations, model), later):
            self._settle(text, _ONE_VALUE)

    def _by_all_steps(self) -> None:
        constants = (tree for tree in self.determined if not terms_in(tree))
        steps = self.steps.about(self._left(), dict.fromkeys(map(hashable, constants)))
        space, groups = steps.whole().posed()
        if space.ties:
            closure = closure_of(space, groups.values())
            space, groups = unnested(closure), _algebraic(closure, groups)
        for text in self._left().keys() - groups.keys():
            self._settle(
                text, decisions.at_least_locally("its values solve a transcendental equation")
            )

        def tell(place: int, verdict: Verdict) -> None:
            self._settle(list(groups)[place], _with_steps(verdict, steps.study, steps.for_fibres))

        for place, verdict in enumerate(
            decisions.global_verdicts(space, list(groups.values()), tell)
        ):
            tell(place, verdict)

    def verdicts(self) -> list[Verdict]:
        self._by_the_equations()
        wanted = {text: group for text, group in self._left().items() if len(group) == 1}
        if len(wanted) < len(self._left()):  # a whole sequence may follow from the unknowns
            unknowns = self.steps.study.asked(None, 1)
            seen, _ = self.steps.about(unknowns).ranks(self.steps.length)
            wanted |= {f"the unknown {k}": f for k, f in enumerate(unknowns.values()) if seen[k]}
        if all(map(self.steps.is_one_orbit, self.steps.study.arms)):
            self._by_the_first_orbit()
        elif wanted:
            self._by_few_steps(wanted)
        if self._left():
            self._by_all_steps()
        return [self.found[text] for text in self.groups]


def _with_steps(verdict: Verdict, study: DiscreteStudy, count: int) -> Verdict:
    if verdict.word in (GLOBALLY, UNDECIDED) or is_all_sampled(study):
        return verdict
    return verdict._replace(reason=f"{verdict.reason}; this rests on the first {count} steps")


def _is_given(study: DiscreteStudy, tree: Node) -> bool:
    model = study.arms[0].model
    numbers = (term for term, value in model.initial.items() if not formulas.names(value))
    stated = (*study.known, *(term_node(term, model.time) for term in numbers))
    return formulas.text(tree) in map(formulas.text, stated)


def verdicts(
    model: Any,
    study: DiscreteStudy,
    equations: Equations,
    asked: Any,
    is_local: bool,
    left: Callable[[], float],
) -> dict[str, Verdict]:
    """Take the local and the global step, in the seconds that are ``left``."""

    def local_step() -> tuple[Asked, dict[str, Verdict]]:
        steps = Steps(model, checked_conditions(study), equations, {})
        groups = study.asked(asked, _terms_of_a_sequence(study))
        is_seen, _ = steps.about(groups).ranks(steps.length)
        free = _with_steps(FREE_BY_RANK, study, steps.length)
        return groups, {t: ISOLATED_BY_RANK if flag else free for t, flag in zip(groups, is_seen)}

    groups, found = work.run(local_step, discrete.as_timeout(left()))
    if is_local:
        return found
    found.update(
        (t, GIVEN) for t, group in groups.items() if all(_is_given(study, f) for f in group)
    )
    seen = {text: groups[text] for text, verdict in found.items() if verdict.word == LOCALLY}

    def decide(hear: Hearer) -> list[Verdict]:
        return _GlobalStep(Steps(model, study, equations, {}), seen, hear).verdicts()

    if seen:
        found.update(zip(seen, global_step(decide, list(seen), left())))
    return found
