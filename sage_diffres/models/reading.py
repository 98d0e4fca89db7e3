"""From the text of a model to its names and its triangular system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from sage.all import QQ

from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.formats.parser import Equation, Node, Parser
from sage_diffres.formats.tokens import error_at, spelled
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction
from sage_diffres.jets.tower import Tower
from sage_diffres.models import functions, solving
from sage_diffres.models.functions import Added, FunctionReader


@dataclass(frozen=True)
class Model:
    """``algebraic`` names are neither differentiated nor outputs. An output may be a state.

    The ``rules`` are the equations themselves, unless those have constraints or are not triangular.
    """

    tower: Tower
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    algebraic: tuple[str, ...]
    added: tuple[Added, ...]
    equations: tuple[JetFraction, ...]
    inequations: tuple[JetFraction, ...]
    rules: Rules


def _with_exponentials(node: Node) -> Node:
    """Read ``e^x``, which is how Sage prints it, as ``exp(x)``."""
    if not node.children:
        return node
    children = tuple(map(_with_exponentials, node.children))
    if (
        node.kind == "power"
        and children[0][::2] == ("name", "e")
        and any(n.kind == "name" for n in _walk(children[1]))
    ):
        return Node("call", node.offset, "exp", children[1:])
    return node._replace(children=children)


def _walk(*roots: Node | None) -> Iterator[Node]:
    pending = [root for root in reversed(roots) if root]
    while pending:
        yield (node := pending.pop())
        pending += reversed(node.children)


def _name(node: Node, time: str) -> str | None:
    """Return the name in ``x`` or ``x(t)``."""
    if node.kind == "call":
        inner = node.children[0]
        applied = (
            inner.kind == "name"
            and spelled(inner.value) == time
            and node.value not in functions.FUNCTIONS
        )
        return spelled(node.value) if applied else None
    return spelled(node.value) if node.kind == "name" else None


def _differentiated(node: Node, time: str) -> str | None:
    while node.kind == "derivative":
        node = node.children[0]
        if name := _name(node, time):
            return name
    return None


class _Layout:
    """The role of each name, read off the shape of the equations."""

    def __init__(
        self, text: str, inputs: Sequence[str], algebraic: Sequence[str], time: str
    ) -> None:
        self.text, self.inputs, self.time = text, inputs, time
        self.equations = []
        for left, relation, right in Parser(text, [time]).equations():
            if relation != "=":
                raise error_at(text, left.offset, "a model has no inequations")
            self.equations.append(
                Equation(_with_exponentials(left), "=", right and _with_exponentials(right))
            )
        if not self.equations:
            raise ValueError("a model needs at least one equation")
        self.nodes = [list(_walk(left, right)) for left, _, right in self.equations]
        every = [node for nodes in self.nodes for node in nodes]
        if any(_name(node, time) == "e" for node in every):
            for node in every:
                if (
                    node.kind == "call"
                    and node.value == "exp"
                    and not text.startswith("exp", node.offset)
                ):
                    raise error_at(
                        text,
                        node.offset,
                        "e is a name here, so this power is ambiguous; write exp(...), or rename e",
                    )
        self.states: set[str] = set()
        self.owners = [self._explicit_name(equation) for equation in self.equations]
        taken: set[str | None] = set()
        for name, equation in zip(self.owners, self.equations):
            self._check_definable(name, equation, taken)
            taken.add(name)
        for i, nodes in enumerate(self.nodes):
            self.owners[i] = self.owners[i] or self._implicit_name(nodes, algebraic, taken)
            taken.add(self.owners[i])
        present = {_name(node, time) for node in every}
        others = [*sorted(self.states), *(name for name in algebraic if name in present)]
        self.defined = dict.fromkeys([*filter(None, self.owners), *others])  # a set with an order

    def _explicit_name(self, equation: Equation) -> str | None:
        if state := _differentiated(equation.left, self.time):
            self.states.add(state)
        return state or (_name(equation.left, self.time) if equation.right else None)

    def _check_definable(
        self, name: str | None, equation: Equation, taken: Container[str | None]
    ) -> None:
        if name and name in taken:
            raise error_at(self.text, equation.left.offset, f"{name} is defined twice")
        if name in self.inputs or name == self.time:
            role = "the time" if name == self.time else "an input"
            raise error_at(
                self.text, equation.left.offset, f"{name} is {role}, so it cannot have an equation"
            )

    def _implicit_name(
        self, nodes: Sequence[Node], algebraic: Sequence[str], taken: Container[str | None]
    ) -> str | None:
        """Return the one name that an implicit equation is left to determine, if there is one."""
        moving = {name for node in nodes if (name := _differentiated(node, self.time))}
        fresh = [n for n in moving if n not in taken and n not in (*self.inputs, self.time)]
        self.states.update(fresh)
        if fresh:
            return fresh[0] if len(fresh) == 1 else None
        present = {_name(node, self.time) for node in nodes}
        return next((name for name in algebraic if name in present and name not in taken), None)

    def parameters(self) -> list[str]:
        """Return the other names, time included; refuse one that is written as a function."""
        found = set()
        for nodes in self.nodes:
            arguments = {
                id(node.children[0])
                for node in nodes
                if node.kind == "call" and _name(node, self.time)
            }
            for node in nodes:
                name = _differentiated(node, self.time) or _name(node, self.time)
                if (
                    name is None
                    or name in self.defined
                    or name in self.inputs
                    or id(node) in arguments
                ):
                    continue
                if node.kind != "name":
                    raise error_at(
                        self.text,
                        node.offset,
                        f"{name} is an unknown function: it has "
                        "no equation, and is not among the inputs",
                    )
                found.add(name)
        return sorted(found)

    def unused(self) -> list[str]:
        """Return the names of order 0 that no other equation uses."""
        uses = Counter(
            name for nodes in self.nodes for name in {_name(n, self.time) for n in nodes}
        )
        return [name for name in self.defined if name not in self.states and uses[name] == 1]


def _read(layout: _Layout, tower: Tower) -> tuple[FunctionReader, list[JetFraction]]:
    divisors: dict[int, int] = {}
    while True:
        reader = FunctionReader(layout.text, tower, divisors)
        reader.time = layout.time
        reader.names.setdefault(layout.time, layout.time)
        try:
            return reader, [reader.difference(equation) for equation in layout.equations]
        except functions.RefineError as error:
            divisors = dict(error.divisors)


def _solved(layout: _Layout, reader: FunctionReader, values: list[JetFraction]) -> solving.Solved:
    tower = reader.tower
    moving = [added for added in reader.added if tower.is_indeterminate(added.name)]
    for name, value, equation in zip(layout.owners, values, layout.equations):
        if name and value.numerator().order([name]) < (name in layout.states):
            raise reader.error(equation.left, f"the equation does not determine {name}")
    values = values + [functions.equation(added, tower) for added in moving]
    owners = [*layout.owners, *(added.name for added in moving)]
    try:
        return solving.solved(tower, values, owners, layout.inputs)
    except solving.ContradictionError as error:
        if None not in owners:
            raise ValueError(
                f"the equations define their left sides in a circle, and {error}"
            ) from None
        raise reader.error(
            layout.equations[owners.index(None)].left,
            f"cannot tell what this equation determines: as a constraint, it leaves a model whose "
            f"equations {error}; list the variable that it determines in algebraic=",
        ) from None


def read_model(
    text: str,
    inputs: Sequence[str],
    outputs: Sequence[str] | None,
    algebraic: Sequence[str],
    time: str,
) -> Model:
    """Read a model; without ``outputs`` they are the defined names that nothing else uses."""
    layout = _Layout(text, inputs, algebraic, time)
    plain = [name for name in layout.defined if name not in layout.states]
    if outputs is None:
        outputs = [name for name in layout.unused() or plain if name not in algebraic]
    used = {_name(node, time) for nodes in layout.nodes for node in nodes}
    for names, pool, role in (
        (outputs, layout.defined, "output"),
        (algebraic, plain, "algebraic variable"),
        (inputs, used, "input"),
    ):
        for name, count in Counter(names).items():
            if name not in pool or count > 1 or name == time:
                raise ValueError(
                    f"the {role} {name} is listed twice"
                    if count > 1
                    else f"the equations have no {role} {name}"
                )
    observed = set(outputs)
    others = [name for name in layout.defined if name not in observed]
    images = {name: ONE if name == time else ZERO for name in layout.parameters()}
    reader, values = _read(layout, Tower(QQ, Derivation(images), (*outputs, *inputs, *others)))
    equations, inequations, rules = _solved(layout, reader, values)
    new = [added.name for added in reader.added if added.name in rules.orders]
    moving = layout.states.union(a.name for a in reader.added if a.kind != "root")
    determined = [*layout.defined, *new]
    parameters = dict(sorted(reader.tower.derivation.parameters.items()))
    return Model(
        Tower(QQ, Derivation(parameters), (*outputs, *inputs, *others, *new)),
        tuple(name for name in determined if name in moving),
        tuple(inputs),
        tuple(outputs),
        tuple(name for name in determined if name not in moving and name not in observed),
        tuple(reader.added),
        equations,
        inequations,
        rules,
    )
