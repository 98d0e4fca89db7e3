"""Questions about the parsed equations of a model, and rewriting them."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator

from sage_diffres.modelling.expressions import formulas
from sage_diffres.syntax.parser import FUNCTIONS, Equation, Node
from sage_diffres.syntax.tokens import spelled


def walk(*roots: Node | None) -> Iterator[Node]:
    """Yield all nodes, in the order of the text."""
    for root in filter(None, roots):
        yield from formulas.nodes(root)


def rewritten(equation: Equation, rule: Callable[[Node], Node]) -> Equation:
    """Apply a rule to each node, children first."""

    def visit(node: Node) -> Node:
        return rule(
            node._replace(children=tuple(map(visit, node.children))) if node.children else node
        )

    return Equation(
        visit(equation.left), equation.relation, equation.right and visit(equation.right)
    )


def marked_switches(node: Node, functions: Container[str]) -> Node:
    """Put brackets around the argument of ``floor(t)``, unless it is one of the model's ``functions``.

    So ``name_of`` does not take it for a name.
    """
    children = tuple(marked_switches(child, functions) for child in node.children)
    if formulas.is_switch(node) and len(children) == 1 and node.value not in functions:
        children = (Node("sum", children[0].offset, [False], children),)
    return node._replace(children=children) if children else node


def name_of(node: Node, time: str) -> str | None:
    """Return the name in ``x`` or ``x(t)``."""
    if node.kind == "call":
        inner = node.children[0]
        is_applied = (
            len(node.children) == 1 and inner.kind == "name" and spelled(inner.value) == time
        )
        return spelled(node.value) if is_applied and node.value not in FUNCTIONS else None
    return spelled(node.value) if node.kind == "name" else None


def differentiated(node: Node, time: str) -> str | None:
    """Return the name in a derivative of ``x`` or ``x(t)``."""
    while node.kind == "derivative":
        node = node.children[0]
        if name := name_of(node, time):
            return name
    return None


def names_in(node: Node | None, time: str) -> set[str]:
    """Return the names in an expression; the ``t`` of ``x(t)`` counts as one."""
    return {name for part in walk(node) if (name := name_of(part, time))}


def orders_in(*roots: Node | None) -> dict[str, int]:
    """Return the highest derivative of each name, in trees that have no ``x(t)``."""
    found: dict[str, int] = {}
    pending = [(root, 0) for root in roots if root]
    while pending:
        node, order = pending.pop()
        if node.kind == "name":
            found[node.value] = max(order, found.get(node.value, 0))
        order += node.value[0] if node.kind == "derivative" else 0
        pending += [(child, order) for child in node.children]
    return found
