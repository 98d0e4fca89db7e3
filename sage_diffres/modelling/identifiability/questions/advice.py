"""What would make more parameters identifiable.

Each method aims one step up: at local identifiability where that is lacking, and else at global. The
global step can run for hours on a large model, so there it is taken only on request.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from sage.all import ZZ, Infinity

from sage.rings.integer import Integer

from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import (
    Experiments,
    Positive,
    Setting,
    setting,
)
from sage_diffres.modelling.identifiability.questions.solutions import counts_of_parameters
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.rings.arguments import Names
from sage_diffres.runtime.work import long_running

if TYPE_CHECKING:
    from sage_diffres.modelling.ode_model import ODEModel

Goal: TypeAlias = "Literal['locally', 'globally'] | None"
_MOST_UNKNOWNS = 16  # for a global step that was not asked for


def _open_starts(given: Setting) -> int:
    if given.phased:
        return len(given.phased.open_starts) + len(given.phased.links)
    written = given.forms.written
    orders = {**dict.fromkeys(written.states, 1), **written.orders}
    return sum(orders.values()) - len(written.initial)


def _aims_at_global(goal: Goal, lacks_local: bool, given: Setting) -> bool:
    if goal not in (None, "locally", "globally"):
        raise ValueError(f'the goal must be "locally" or "globally", not {goal!r}')
    repeats = given.repeats if given.repeats < math.inf else 2
    is_small = len(given.parameters) + repeats * _open_starts(given) <= _MOST_UNKNOWNS
    return goal == "globally" or (goal is None and is_small and not lacks_local)


def _ranks(given: Setting) -> local.Ranks:
    return posing.settled_ranks(given, {})[0]


def _most_solutions(given: Setting) -> float:
    return counts_of_parameters(given, together=True)[""].upper


def _repeats_needed(given: Setting, goal: Goal) -> int:
    """From a given start, a second experiment is the first again: one generic input tells all."""
    space = posing.for_ranks(given, {}).space
    _ranks(replace(given, repeats=1))
    count = local.experiments_needed(space, given.repeats)
    enough, more = replace(given, repeats=count), replace(given, repeats=count + 1)
    is_global = _aims_at_global(goal, bool(_ranks(enough).free_parameters), more)
    if not is_global or count == given.repeats or not (_open_starts(given) or given.unknown_inputs):
        return count
    before = _most_solutions(enough)
    return count + (before > 1 and _most_solutions(more) < before)


def _listed_needed(leading: list[Setting], goal: Goal) -> int:
    """A parameter that only later experiments have counts as free before them."""
    whole = leading[-1]

    def free(given: Setting) -> int:
        return len(_ranks(given).free_parameters) + len(whole.parameters) - len(given.parameters)

    least = free(whole)
    enough = (given for given in leading if free(given) == least)
    if _aims_at_global(goal, bool(least), whole):
        fewest = _most_solutions(whole)
        enough = (given for given in enough if _most_solutions(given) <= fewest)
    return next(enough, whole).copies


@long_running
def experiments_needed(
    self: ODEModel,
    known: Names = (),
    experiments: Experiments = Infinity,
    positive: Positive = (),
    unknown_inputs: Names = (),
    goal: Goal = None,
    *,
    timeout: float | None = None,
) -> Integer:
    r"""
    Return how many experiments tell all that any number does.

    With ``goal="locally"`` that is about the local verdicts, and is quick. With ``"globally"`` it is
    also about the number of solutions, and at most one more. The default is the latter if all
    parameters become locally identifiable, and there are at most 16 unknowns in all. With a list of
    ``experiments``, the answer is how many of its first ones tell as much as all. The
    other arguments are as in :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: ODEModel("c' = 0; x' = c*x + a*c + b; y = x").experiments_needed()
        2
        sage: M = ODEModel("x' = (a + b*D)*x; y = x")
        sage: M.experiments_needed(experiments=[{"D": 1}, {"D": 2}, {"D": 5}])
        2
    """
    given = setting(self, known, experiments, positive, unknown_inputs)
    if given.phased and not isinstance(experiments, (list, tuple)):
        experiments = [{}] * given.copies
    if not isinstance(experiments, (list, tuple)):
        return ZZ(_repeats_needed(given, goal))
    lists = (experiments[:count] for count in range(1, len(experiments)))
    leading = [setting(self, known, first, positive, unknown_inputs) for first in lists]
    return ZZ(_listed_needed([*leading, given], goal))


@long_running
def parameters_to_fix(
    self: ODEModel,
    known: Names = (),
    experiments: Experiments = 1,
    positive: Positive = (),
    unknown_inputs: Names = (),
    goal: Goal = None,
    *,
    timeout: float | None = None,
) -> list[str]:
    r"""
    Return parameters whose generic values make all others identifiable.

    With ``goal="locally"`` it is a smallest set for local identifiability, and is quick. With
    ``"globally"`` more follow, each time the one with the most values, until one solution is left. The
    default is the latter if all are locally identifiable already, and the model has at most 16 unknown
    parameters and initial values. The other arguments are as in :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("G' = -ka*G; A' = F*ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0")
        sage: M.parameters_to_fix(), M.parameters_to_fix(known="F")
        (['F'], ['V'])
        sage: M.parameters_to_fix(goal="globally")
        ['F', 'V']
    """
    given = setting(self, known, experiments, positive, unknown_inputs)
    fixed = [symbol.name for symbol in _ranks(given).free_parameters]
    if _aims_at_global(goal, bool(fixed), given):
        while True:
            found = counts_of_parameters(given.knowing(fixed), together=False)
            several = {name: count.upper for name, count in found.items() if count.upper > 1}
            if not several:
                break
            fixed.append(max(several, key=several.__getitem__))
    return fixed


@long_running
def state_to_measure(
    self: ODEModel,
    known: Names = (),
    experiments: Experiments = 1,
    positive: Positive = (),
    unknown_inputs: Names = (),
    goal: Goal = None,
    *,
    timeout: float | None = None,
) -> str | None:
    r"""
    Return the state that helps most as one more output, or ``None`` if none helps.

    With ``goal="locally"`` it leaves the fewest parameters to fix, and among equals the fewest states
    free; that is quick. With ``"globally"`` it leaves the fewest to fix, and then the fewest solutions.
    The default is the latter if no state helps locally, and the model has at most 16 unknown parameters
    and initial values. The other arguments are as in :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: ODEModel("x' = -a*x + b*z; z' = -c*z; y = x").state_to_measure()
        'z'
        sage: ODEModel("G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 9; A(0) = 0").state_to_measure()
        'G'
    """
    given = setting(self, known, experiments, positive, unknown_inputs)
    choices: dict[str | None, Setting] = {None: given}
    choices.update((state, given.measuring(state)) for state in self._written.states)
    ranks = {state: _ranks(choice) for state, choice in choices.items()}
    free = {state: (len(found.free_parameters), len(found.free)) for state, found in ranks.items()}
    best = min(free, key=free.__getitem__)
    if not _aims_at_global(goal, best is not None, given):
        return best
    fewest = math.inf
    for state in sorted((s for s in choices if free[s][0] == free[best][0]), key=free.__getitem__):
        if (count := _most_solutions(choices[state])) < fewest:
            best, fewest = state, count
        if fewest == 1:
            break
    return best
