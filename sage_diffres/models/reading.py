"""From the text of a model to its names and its triangular system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sage.all import QQ

from sage_diffres.algorithms.elimination import reduction, solved
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.sampling import Rules
from sage_diffres.formats.parser import Equation, Node, Parser
from sage_diffres.formats.tokens import error_at, spelled
from sage_diffres.jets import factors
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, hidden
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.models import functions
from sage_diffres.models.functions import Added, FunctionReader


@dataclass(frozen=True)
class Model:
    """``algebraic`` names have an equation of order 0 and are no outputs. An output may be a state."""

    tower: Tower
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    algebraic: tuple[str, ...]
    added: tuple[Added, ...]
    rules: Rules

    @property
    def equations(self) -> tuple[JetFraction, ...]:
        return tuple(self.rules.equations.values())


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
        self.defined: dict[str, None] = {}  # a set that keeps the order of the equations
        self.states: set[str] = set()
        for equation, nodes in zip(self.equations, self.nodes):
            self._define(equation, nodes, algebraic)

    def _define(self, equation: Equation, nodes: Sequence[Node], algebraic: Sequence[str]) -> None:
        left, time = equation.left, self.time
        state = _differentiated(left, time)
        name = state or (_name(left, time) if equation.right else None)
        if name is None:
            moving = {n for node in nodes if (n := _differentiated(node, time))}.difference(
                self.inputs
            )
            present = {_name(node, time) for node in nodes}
            fresh = sorted(moving.difference(self.defined)) or [
                n for n in algebraic if n in present and n not in self.defined
            ]
            if not fresh or (len(fresh) > 1 and moving):
                raise error_at(
                    self.text,
                    left.offset,
                    "cannot tell what this equation determines; put one name or "
                    "derivative alone on its left, or list its variable in algebraic=",
                )
            name, state = fresh[0], fresh[0] if fresh[0] in moving else None
        for taken, role in (
            (self.defined, "defined twice"),
            (self.inputs, "an input"),
            ([time], "the time"),
        ):
            if name in taken:
                advice = "" if taken is self.defined else ", so it cannot have an equation"
                raise error_at(self.text, left.offset, f"{name} is {role}{advice}")
        self.defined[name] = None
        if state:
            self.states.add(state)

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


def _rules(layout: _Layout, reader: FunctionReader, values: list[JetFraction]) -> Rules:
    tower = reader.tower
    moving = [added for added in reader.added if tower.is_indeterminate(added.name)]
    values = values + [functions.equation(added, tower) for added in moving]
    equations: dict[Symbol, JetFraction] = {}
    for i, (name, value) in enumerate(
        zip([*layout.defined, *(added.name for added in moving)], values)
    ):
        leader = Symbol(name, value.order([name]))
        if value.degree(leader) <= 0 or (name in layout.states and not leader.order):
            raise reader.error(layout.equations[i].left, f"the equation does not determine {name}")
        equations[leader] = factors.normalized(value, [name])
    if not solved.is_ranked(list(equations), list(equations.values())):
        raise ValueError(
            "the equations define their left sides in a circle; solve for them, or "
            "use DifferentialPolynomialRing.system"
        )
    rules = Rules(equations, tower.derivation, QQ)
    _check_consistent(rules, tower, [value.denominator() for value in values])
    return rules


def _check_consistent(rules: Rules, tower: Tower, denominators: Sequence[JetFraction]) -> None:
    """Raise unless the equations have a prime ideal in which no denominator lies."""
    leaders = sorted(rules.equations, key=rules.depth)
    curved = [leader for leader in leaders if rules.equations[leader].degree(leader) > 1]
    if curved and not _is_prime(rules, curved, tower):
        raise ValueError(
            f"the equations for {', '.join(name for name, _ in curved)} factor, or their "
            "roots are related; simplify them, or use DifferentialPolynomialRing.system"
        )
    initials = [rules.equations[leader].leading(leader) for leader in leaders]
    if not solved.can_be_nonzero(rules, [*denominators, *initials]):
        raise ValueError("division by zero: a denominator vanishes on every solution of the model")


def _is_prime(rules: Rules, curved: Sequence[Symbol], tower: Tower) -> bool:
    """Test the tower of the leaders of higher degree, with all other leaders substituted."""
    values = []
    for leader in curved:
        value = rules.equations[leader]
        while flat := [s for s in value.symbols() if not rules.is_free(s) and s not in curved]:
            symbol = max(flat, key=rules.depth)
            value = reduction.pseudo_divide(value, rules.equation(symbol), symbol)[0]
        values.append(value)
    names = {symbol: Symbol(hidden(str(i)), 0) for i, symbol in enumerate(curved)}
    renamed = [value.renamed(lambda s: names.get(s, s)) for value in values]
    if any(
        value.degree(names[s]) != rules.equations[s].degree(s) for value, s in zip(renamed, curved)
    ):
        return False
    chain = Chain(tower, BlockOrder([[name] for name, _ in reversed(names.values())]), renamed)
    return chain.is_regular() and chain.is_prime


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
    rules = _rules(layout, reader, values)
    new = [added.name for added in reader.added if added.name in rules.orders]
    parameters = dict(sorted(reader.tower.derivation.parameters.items()))
    return Model(
        Tower(QQ, Derivation(parameters), (*outputs, *inputs, *others, *new)),
        tuple(name for name, order in rules.orders.items() if order),
        tuple(inputs),
        tuple(outputs),
        tuple(name for name, order in rules.orders.items() if not order and name not in observed),
        tuple(reader.added),
        rules,
    )
