"""Which name is the state, in the derivative of an expression such as ``(V*C)'``."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from sage_diffres.modelling.readers.text.syntax import differentiated, name_of, names_in
from sage_diffres.syntax.parser import Node

if TYPE_CHECKING:
    from sage_diffres.modelling.readers.text.layout import Layout


def derived_expressions(nodes: Sequence[Node], time: str) -> list[Node]:
    """Return the derivatives of something other than one name."""
    return [n for n in nodes if n.kind == "derivative" and not differentiated(n, time)]


def _outside(node: Node | None, time: str) -> Iterator[str]:
    """Yield the names that stand outside all derivatives."""
    if node and (name := name_of(node, time)):
        yield name
    elif node and node.kind != "derivative":
        for child in node.children:
            yield from _outside(child, time)


class Candidates:
    """For each equation without an owner, the names under its derivatives that have no role yet."""

    def __init__(self, layout: Layout) -> None:
        self.layout, time = layout, layout.time
        self.taken = {*layout.defined, *layout.inputs, *layout.values, time, "pi"}
        self.open = {
            place: names
            for place, (owner, nodes) in enumerate(zip(layout.owners, layout.nodes))
            if owner is None
            and (names := {n for d in derived_expressions(nodes, time) for n in names_in(d, time)})
        }

    def _declared(self, names: Collection[str], _: int) -> set[str]:
        """A state is written as a function, has an initial value, or is listed as an output."""
        layout = self.layout
        calls = (node for nodes in layout.nodes for node in nodes if node.kind == "call")
        marked = {name_of(node, layout.time) for node in calls}.union(layout.source.functions)
        return set(names) & {*marked, *layout.listed, *(name for name, _ in layout.initial)}

    def _measured(self, names: Collection[str], _: int) -> set[str]:
        """An output that has one of the names, and nothing else that varies, is no constant."""
        layout = self.layout
        outputs = (layout.needs[name] for name in layout.needs if layout.uses[name] == 1)
        constant = (used for used in outputs if used.isdisjoint({*layout.defined, *layout.inputs}))
        return {n for used in constant if len(own := used.intersection(names)) == 1 for n in own}

    def _coupled(self, names: Collection[str], place: int) -> set[str]:
        """Only one of the names stands outside the brackets, and another equation has it."""
        time, equations = self.layout.time, self.layout.equations
        outside = [{*_outside(e.left, time), *_outside(e.right, time)} for e in equations]
        found = set(names).intersection(set().union(*outside))
        return found if any(found & used for k, used in enumerate(outside) if k != place) else set()

    def _settle_one(self) -> tuple[int, str] | None:
        left = {place: names - self.taken for place, names in self.open.items()}
        for rule in (lambda names, _: names, self._declared, self._measured, self._coupled):
            for place, names in left.items():
                if len(chosen := rule(names, place)) == 1:
                    self.taken |= names  # the others are its constant factors
                    del self.open[place]
                    return place, min(chosen)
        return None

    def states(self) -> Iterator[tuple[int | None, str]]:
        """Yield each new state, with the place of its equation unless several share theirs."""
        layout = self.layout
        self.open = {place: names for place, names in self.open.items() if names - self.taken}
        every = sorted(set().union(*self.open.values()) - self.taken)
        if 1 < len(every) == len(self.open) and all(
            len(n - self.taken) > 1 for n in self.open.values()
        ):
            yield from ((None, name) for name in every)
            return
        while found := self._settle_one():
            yield found
        for place, names in self.open.items():
            if names := names - self.taken:
                raise layout.error(
                    layout.equations[place].left,
                    f"the state here may be {' or '.join(sorted(names))}; "
                    f"write it as a function, such as {min(names)}({layout.time})",
                )
