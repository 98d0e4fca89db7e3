"""Random models read back equal from every notation, and damaged text fails only by ParseError."""

import random
import re
from typing import NamedTuple

from sage.all import QQ

import pytest
from test_program_notations import SAMPLES

from sage_diffres import DifferentialPolynomialRing, ODEModel, ParseError
from sage_diffres.modelling.readers import source as dialects
from sage_diffres.syntax.parser import Parser


class Notation(NamedTuple):
    """Patterns, in which ``#`` is a state's number and ``%`` what the pattern wraps."""

    state: str
    rate: str
    separator: str = "\n"
    frame: str = "%"
    power: str = "%^2"
    exp: str = "exp(%)"
    times: str = "*"
    output: str = "y = %"


NOTATIONS = {
    "plain": Notation("A#", "A#' = %", "; "),
    "Leibniz": Notation("A#(t)", "dA#/dt = % # remark"),
    "LaTeX": Notation("A#", r"\dot{A#} &= %", " \\\\\n", exp=r"\exp(%)", times=r" \cdot "),
    "Mathematica": Notation("A#[t]", "A#'[t] == %", ",\n", "{%}", exp="Exp[%]", times=" "),
    "ModelingToolkit": Notation("A#", "D(A#) ~ %", ",\n", "eqs = [%]", output="y ~ %"),
    "Maple": Notation("A#(t)", "diff(A#(t), t) = %", ", ", "sys := {%};"),
    "rxode2": Notation("A#", "d/dt(A#) <- %", frame="m <- rxode2({\n%\n})", output="y <- %"),
    "rxode2 with =": Notation("A#", "d/dt(A#) = %", ";\n", power="%**2"),
    "NONMEM": Notation("A(#)", "DADT(#) = % ; remark", frame="$DES\n%", power="%**2", exp="EXP(%)"),
    "mrgsolve": Notation("A#", "dxdt_A# = %", "; // remark\n", "$ODE\n%;", "pow(%, 2)"),
    "bare mrgsolve": Notation("A#", "dxdt_A# = %", "; "),
    "Monolix": Notation("A#", "ddt_A# = % ; remark", frame="[LONGITUDINAL]\nEQUATION:\n%"),
    "bare Monolix": Notation("A#", "ddt_A# = %", "; "),
    "MATLAB": Notation("A(#)", "r(#) = %", ";\n", "function r = f(t, A)\n%;\nend", "%.^2"),
    "Julia": Notation("A[#]", "dA[#] = %", frame="function f!(dA, A, p, t)\n%\nend"),
    "Catalyst": Notation("A#", "%, 0 --> A#", frame="@reaction_network begin\n%\nend"),
    "Antimony": Notation("A#", "J#: -> A#; %", frame="model m\n%\nend", output="y := %"),
    "concentrations": Notation("[A#]", "d[A#]/dt = %"),
}


def random_formula(rng, size, notation, depth=2):
    def part():
        return random_formula(rng, size, notation, depth - 1)

    state = notation.state.replace("#", str(rng.randint(1, size)))
    shape = rng.randrange(8) if depth else rng.randrange(2)
    if shape < 2:
        return state if shape else rng.choice(["a", "b", "k", "(0.25 + a)"])
    if shape == 2:
        return (
            notation.exp.replace("%", state)
            if rng.random() < 0.3
            else f"(-3{notation.times}{state})"
        )
    if shape == 3:
        return notation.power.replace("%", state)
    if shape == 4:
        return f"({part()}/(b + {state}))"
    return (
        f"{part()}{notation.times}{part()}"
        if shape == 5
        else f"({part()} {'+-'[shape % 2]} {part()})"
    )


def printed(seed, notation):
    rng = random.Random(seed)
    size = rng.randint(1, 3)
    rates = (re.sub(r"#(?! remark)", str(k + 1), notation.rate) for k in range(size))
    lines = [rate.replace("%", random_formula(rng, size, notation)) for rate in rates]
    first = notation.state.replace("#", "1")
    lines.append(notation.output.replace("%", f"c{notation.times}{first}"))
    text = notation.frame.replace("%", notation.separator.join(lines))
    return text.replace("\n", rng.choice(["\n", "\r\n", "\n\n  "]))


@pytest.mark.parametrize("seed", range(20))
def test_a_printed_model_reads_back_equal(seed):
    plain = ODEModel(printed(seed, NOTATIONS["plain"]))
    for name, notation in NOTATIONS.items():
        assert ODEModel(printed(seed, notation)) == plain, name


def random_network(rng):
    """Return a network for Catalyst, for Antimony, and as its differential equations."""
    catalyst, antimony, changes = [], [], {}
    for k in range(rng.randint(1, 4)):
        left = {name: rng.randint(1, 3) for name in rng.sample("ABC", rng.randint(0, 2))}
        right = {name: rng.randint(1, 3) for name in rng.sample("ABC", rng.randint(not left, 2))}
        a, b = (" + ".join(f"{n} {name}" for name, n in side.items()) for side in (left, right))
        rate = f"k{k}" + "".join(f"*{name}^{n}/{[1, 2, 6][n - 1]}" for name, n in left.items())
        catalyst.append(f"k{k}, {a or 0} --> {b or '∅'}")
        antimony.append(f"{a} -> {b}; {rate}")
        for name in left | right:
            change = right.get(name, 0) - left.get(name, 0)
            changes[name] = changes.get(name, "0") + f" + ({change})*{rate}" * bool(change)
    return map("\n".join, (catalyst, antimony, [f"{s}' = {d}" for s, d in changes.items()]))


@pytest.mark.parametrize("seed", range(20))
def test_a_printed_network_reads_back_equal(seed):
    catalyst, antimony, plain = map(ODEModel, random_network(random.Random(seed)))
    assert catalyst == antimony == plain


PIECES = [
    *"()[]{},;:=+-*/^'\"$@#%&~.<>\\_ \n\t0129tdxyAé²∅→",
    *("<-", "-->", "->", ":=", "//", "/*", "(*", "...", "end", "begin", "return", "pow(", "(0)"),
    *("[1]", "(1)", "1e9", "double ", "$ODE", "$PK", "$THETA", "@species", " in ", r"\frac", "D("),
]


def mutated(rng, text):
    """Insert, delete, repeat or exchange a few pieces."""
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        k, j = (rng.randrange(len(pieces) + 1) for _ in range(2))
        span = slice(k, k + rng.choice([0, 1, 1, 1, 2, 5, 1000]))
        pieces[span] = rng.choice([[], [rng.choice(PIECES)], pieces[j : j + rng.randint(1, 6)]])
    return "".join(pieces)


def damaged_models(seed, count):
    rng = random.Random(seed)
    texts = [text for text, *_ in SAMPLES] + [printed(seed, n) for n in NOTATIONS.values()]
    return (mutated(rng, rng.choice(texts)) for _ in range(count))


@pytest.mark.parametrize("seed", range(4))
def test_damaged_text_is_translated_or_refused(seed):
    read = 0
    for text in damaged_models(seed, 1200):
        try:
            read += bool(Parser(text, tokens=dialects.read(text).tokens).equations())
        except ParseError as error:
            assert 1 <= error.line <= len(text.splitlines()) + 1, text
    assert 50 < read < 1200


@pytest.mark.parametrize("seed", range(4, 8))
def test_damaged_text_is_a_model_or_refused(seed):
    read = 0
    for text in damaged_models(seed, 400):
        try:
            read += bool(ODEModel(text))
        except ParseError:
            continue
        except ValueError as error:
            assert re.search("at least one equation|variable name", str(error)), text
    assert read > 20


RING_TEXTS = [
    "x'' + a*x*y'^2 - 1/3",
    "diff(x(t), t, 2) = t*y[3]",
    "d^2x/dt^2 - (x + 0.5e1)²",
    "Eq(ẋ, -y)",
]


@pytest.mark.parametrize("seed", range(2))
def test_damaged_ring_text_is_an_element_or_refused(seed):
    rng = random.Random(seed)
    R = DifferentialPolynomialRing(QQ["t, a"], "x, y", derivation={"t": 1})
    cases = [(R, text) for text in RING_TEXTS] + [(R.operator_ring(), "(t*D + x)*D^2 - a")]
    read = 0
    for parent, text in rng.choices(cases, k=1000):
        try:
            element = parent(mutated(rng, text))
        except ParseError:
            continue
        assert parent(str(element)) == element
        read += 1
    assert read > 20
