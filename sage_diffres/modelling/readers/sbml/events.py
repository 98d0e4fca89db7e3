"""The events of an SBML file as the timed statements of a model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import call, name, product
from sage_diffres.modelling.readers.sbml.document import label, refusal
from sage_diffres.modelling.readers.sbml.network import FileEvent
from sage_diffres.modelling.readers.sbml.roles import Motion, Roles
from sage_diffres.modelling.readers.timed import FLAGS
from sage_diffres.syntax.parser import AT_EXECUTION, Node
from sage_diffres.syntax.tokens import is_name


def _written_out(roles: Roles, formula: Node, wanted: Callable[[str], object]) -> Node:
    """Put in the definitions of the ``wanted`` names."""

    def image(word: str) -> Node | None:
        is_wanted = word in roles.definitions and word not in roles.inputs and wanted(word)
        return _written_out(roles, roles.definitions[word], wanted) if is_wanted else None

    return formulas.substituted(formula, image)


def _trigger(roles: Roles, event: FileEvent, stimuli: Collection[str]) -> Node:
    """Return the condition in the time itself, as an input could be given any other curve."""
    if roles.motion(event.trigger) == Motion.STATE:
        found = formulas.names(event.trigger)
        word = min(word for word in found if roles.motions.get(word) == Motion.STATE)
        raise refusal(
            event.element,
            f"{label(event.element)} is triggered by {word}, which is not a function of the time "
            "alone; an event that a state triggers is not supported",
        )
    return _written_out(roles, event.trigger, lambda w: roles.motions.get(w) or w in stimuli)


def _with_amounts_kept(
    roles: Roles, event: FileEvent, present: Callable[[Node], Node]
) -> dict[str, Node]:
    """Return the changes, with those of the concentrations whose compartment gets another size.

    A concentration that the event itself sets is one in the old size. ``present`` marks a value as
    that at the time of execution.
    """

    def new_value(word: str) -> Node | None:
        return event.changes.get(word) or present(name(word))

    changes, sizes = dict(event.changes), dict[str, Node]()
    for volume in set(roles.network.volumes.values()):
        size = _written_out(roles, name(volume), roles.stepping.__contains__)
        if not formulas.names(size).isdisjoint(event.changes):
            sizes[volume] = formulas.substituted(size, new_value)
        elif formulas.with_all_needed([volume], roles.definitions) & {*roles.solved}:
            cause = f"may change the size of {volume} through an algebraic rule"
            raise refusal(event.element, f"{label(event.element)} {cause}, which is not supported")
    for word, volume in roles.network.volumes.items():
        if volume in sizes and word in roles.states:
            old = changes.get(word) or present(name(word))
            changes[word] = product([old, present(name(volume))], [sizes[volume]])
    return changes


def _flags(roles: Roles, event: FileEvent) -> Mapping[str, bool]:
    """A flag is left at its default where it has no effect. Level 2 has fixed values for them."""
    element, trigger = event.element, event.element.getTrigger()
    may_wait = "delay" in event.options or len(roles.network.events) > 1
    may_differ = may_wait and any(map(roles.varies, event.changes.values()))
    return {
        "at_start": element.getLevel() > 2 and not trigger.getInitialValue(),
        "values_at_trigger": may_differ and element.getUseValuesFromTriggerTime(),
        "persistent": not may_wait or element.getLevel() < 3 or trigger.getPersistent(),
    }


def statement(
    roles: Roles, event: FileEvent, stimuli: Collection[str], written: Callable[[Node], str]
) -> str:
    """Return the line for an event; ``written`` gives the text of each formula in it."""
    flags = _flags(roles, event)

    def present(value: Node) -> Node:
        is_marked = flags["values_at_trigger"] and roles.varies(value)
        return call(AT_EXECUTION, value) if is_marked else value

    parts = [written(_trigger(roles, event, stimuli))]
    parts += (f"{word} = {written(formula)}" for word, formula in event.options.items())
    parts += (f"{w} = {str(flag).lower()}" for w, flag in flags.items() if flag != FLAGS[w])
    if is_name(identifier := event.element.getId()):
        parts.append(f"name = {identifier}")
    changes = _with_amounts_kept(roles, event, present)
    assignments = (f"{word} = {written(value)}" for word, value in changes.items())
    return f"when {', '.join(parts)}: {', '.join(assignments)}"
