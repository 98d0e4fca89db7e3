"""What would make more parameters identifiable.

Each method aims one step up: at local identifiability where that is lacking, and else at global. The
global step can run for hours on a large model, so there it is taken only on request.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, TypeAlias

from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import (
    Options,
    Setting,
)
from sage_diffres.modelling.identifiability.questions.solutions import counts_of_parameters
from sage_diffres.modelling.identifiability.ranks import local

Goal: TypeAlias = "Literal['locally', 'globally'] | None"
_MOST_UNKNOWNS = 16  # for a global step that was not asked for


def _open_starts(given: Setting) -> int:
    if given.phased:
        return len(given.phased.open_starts) + len(given.phased.end_values)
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


def experiments_needed(setting: Callable[[Options], Setting], options: Options, goal: Goal) -> int:
    """Return how many experiments tell all that those in the options do."""
    given, experiments = setting(options), options.experiments
    if given.phased and not isinstance(experiments, (list, tuple)):
        experiments = [{}] * given.copies
    if not isinstance(experiments, (list, tuple)):
        return _repeats_needed(given, goal)
    lists = (experiments[:count] for count in range(1, len(experiments)))
    leading = [setting(options._replace(experiments=first)) for first in lists]
    return _listed_needed([*leading, given], goal)


def parameters_to_fix(given: Setting, goal: Goal) -> list[str]:
    """Return parameters whose generic values make all others identifiable."""
    fixed = [symbol.name for symbol in _ranks(given).free_parameters]
    if _aims_at_global(goal, bool(fixed), given):
        while True:
            found = counts_of_parameters(given.knowing(fixed), together=False)
            several = {name: count.upper for name, count in found.items() if count.upper > 1}
            if not several:
                break
            fixed.append(max(several, key=several.__getitem__))
    return fixed


def state_to_measure(given: Setting, goal: Goal) -> str | None:
    """Return the state that helps most as one more output."""
    choices: dict[str | None, Setting] = {None: given}
    choices.update((state, given.measuring(state)) for state in given.model._written.states)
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
