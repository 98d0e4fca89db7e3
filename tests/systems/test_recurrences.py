"""Difference rings and their systems. The judges are exact orbits, and plain Gröbner bases."""

import itertools
import random
import warnings

from sage.all import QQ, ZZ, PolynomialRing, QuadraticField, dumps, latex, loads, sage_eval, var
from sage.all import TestSuite as SageTestSuite

import pytest

from sage_diffres import (
    DifferencePolynomialRing,
    DifferentialPolynomialRing,
    EliminationTimeout,
    ODEModel,
    ParseError,
)

R = DifferencePolynomialRing(QQ["a, b"], "y, z, u, x, w, x1")


def at(f, sequences, n, constants=None):
    terms = {
        f"{x}(n+{k - n})": term
        for x, row in sequences.items()
        for k, term in enumerate(row)
        if k >= n
    }
    return f.evaluate({**terms, "n": n, **(constants or {})})


def holds(relations, sequences, constants=None, start=0):
    length = min(map(len, sequences.values()))
    checks = [
        at(f, sequences, n, constants) for f in relations for n in range(start, length - f.order())
    ]
    return bool(checks) and not any(checks)


def is_proportional(f, text):
    return not (f / f.parent()(text)).variables()


@pytest.mark.parametrize(
    "ring",
    [
        R,
        DifferencePolynomialRing(ZZ, "x", index="k"),
        DifferencePolynomialRing(QQ["n"].fraction_field(), "x"),
        DifferencePolynomialRing(QuadraticField(5, "s"), "x"),
        DifferencePolynomialRing(DifferencePolynomialRing(QQ, "c"), "x"),
    ],
    ids=["parameters", "integers", "rational functions", "number field", "tower"],
)
def test_ring_laws_and_round_trips(ring):
    SageTestSuite(ring).run(raise_on_failure=True)
    field = ring.fraction_field()
    x, n = ring.gens()[-1], ring.index()
    for f in (n * x[2] ** 2 * x[-1] - 3 * x, (x[1] + n) / (x[-2] - 1)):
        for written in (str(f), latex(f), f.symbolic(), f.sympy()):
            assert field(written) == f
        assert loads(dumps(f)) == f
        assert f.shift(3).shift(-3) == f
    assert (n * x).shift(2) == (n + 2) * x[2]


@pytest.mark.parametrize(
    "text",
    [
        "x(n+1) = a*x(n)*(1 - x(n-1))",
        "x[n+1] = a*x[n]*(1 - x[n-1])",
        "x_{n+1} = a*x_n*(1 - x_{n-1})",
        "x(1 + n) = a*x*(1 - x(n − 1))  # delayed",
        "x_{n+1} = a x_n (1 - x_{n-1})",
        "x_{n+1} = ax_{n}(1-x_{n-1})",
        r"x(n+1) = a \cdot x(n) \left(1 - x(n-1)\right)",
    ],
)
def test_notations(text):
    x = R("x")
    assert R(text) == x[1] - R("a") * x * (1 - x[-1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = x(n+1)", "mixes shifts and derivatives"),
        ("dx/dt = x(n-1)", "mixes shifts and derivatives"),
        ("diff(x(n), n)", "mixes shifts and derivatives"),
        ("x(2*n)", "index n plus or minus an integer"),
        ("x(k+1)", "index n plus or minus an integer"),
        ("x[2]", "index n plus or minus an integer"),
        ("x_k", "the index is n"),
        ("a(n+1)", "a is not a sequence"),
        ("exp(x(n))", "DiscreteModel"),
        ("x(n+100000)", "limited to"),
    ],
)
def test_bad_text(text, cause):
    with pytest.raises(ParseError, match=cause):
        R(text)


@pytest.mark.parametrize(
    "text", ["x(n+1) = a*x(n)", "x[t+1] = a*x[t]", "x_{n+1} = a x_n", "x(t) = a*x(t-1)"]
)
def test_the_differential_classes_point_here(text):
    with pytest.raises(ParseError, match="use DiscreteModel"):
        ODEModel(text)
    with pytest.raises(ParseError, match="use DifferencePolynomialRing"):
        DifferentialPolynomialRing(QQ["a"], "x").system(text)


def test_shifts_and_derivatives_do_not_mix():
    differential = DifferentialPolynomialRing(QQ["a"], "x")
    with pytest.raises(ParseError, match="mixes shifts and derivatives"):
        ODEModel("x' = a*x(t-1)")
    for convert in (lambda: differential(R("x(n+1)")), lambda: R(differential("x'"))):
        with pytest.raises(TypeError, match="mixed rings"):
            convert()
    with pytest.raises(TypeError):
        differential("x") + R("x")
    with pytest.raises(ValueError, match="cannot be the base"):
        DifferentialPolynomialRing(R, "v")


def test_substitution_of_sequences():
    f = R("x(n+1) - x(n-1)")
    assert f.subs(x="n^2") == R("4*n")
    assert f.subs(x="y*z") == R("y(n+1)*z(n+1) - y(n-1)*z(n-1)")
    assert bool(f.subs(x=2 ** var("n")) == 3 * 2 ** (var("n") - 1))
    with pytest.raises(ValueError, match="would not reach the terms"):
        f.subs(n=3)


@pytest.mark.parametrize("seed", range(6))
def test_a_reduction_is_an_identity(seed):
    rng = random.Random(seed)
    chain = R.characteristic_set("x*x(n+1)^2 = n + y; (n + 1)*y(n+1) = a*y + x")
    terms = [R(name)[k] for name in "xy" for k in range(-1, 4)]
    f = sum(rng.choice(terms) * rng.choice(terms) * rng.randint(-3, 3) for _ in range(4))
    found = chain.reduce(f, certificate=True)
    assert found.multiplier * f == found.remainder + sum(q * g for q, g in found.cofactors)
    assert all(chain.ranking().is_reduced(found.remainder, g) for g in chain)


KNOWN = [
    ("x(n+1) = a*x + b*y; y(n+1) = x", "y", ["x(n+2) - a*x(n+1) - b*x"]),
    ("x(n+1) = 0; y(n+1) = a*y + x", "x", ["y(n+2) - a*y(n+1)"]),
    ("x(n) = w(n-1); w(n) = w(n-1); y = x - w", "x, w", ["y(n+1)"]),
    ("w(n+1) = y; y(n+1) = a*y", "w", ["y(n+1) - a*y"]),
    ("x(n) = x(n-1)/n; y = x + 1", "x", ["(n + 1)*y(n+1) - y - n"]),
    ("x(n+1) = x + a*w(n+1); w(n+1) = w - a*x(n+1)", "w", ["(a^2 + 1)*x(n+2) - 2*x(n+1) + x"]),
    ("x*x(n+1) = 0; x + x(n+1) = 1; y = 2*x - 1", "x", ["y^2 - 1", "y(n+1) + y"]),
    ("x*x(n+1) = 0; y = x - 1", "x", ["(y + 1)*(y(n+1) + 1)"]),
    ("x(n+1)^2 = x^2; y = x^3 + x", "x", ["y(n+1)^2 - y^2"]),
    ("x^2 = 2; y = x + 1", "x", ["y^2 - 2*y - 1"]),
    ("x(n+2) = x; x(n+3) = x; y = x^2", "x", ["y(n+1) - y"]),
    ("x^2*w^3 = 0; y = x*w", "x, w", ["y"]),
    ("x(n+1) = 0; w(n+1) = 0; y = x*w; z = w", "x, w", ["z(n+1)", "y(n+1)"]),
    ("x = 0; x + 2*w^2 = 0; y = x + w - 1", "x, w", ["y + 1"]),
    ("y = x + u", "x", []),
]


@pytest.mark.parametrize(("text", "unknowns", "expected"), KNOWN)
def test_known_relations(text, unknowns, expected):
    system = R.system(text, unknowns)
    (found,) = system.eliminate()
    assert len(found) == len(expected)
    assert all(map(is_proportional, found, expected))
    assert (found.start(), loads(dumps(found)), loads(dumps(system))) == (0, found, system)
    assert all(f.shift(2) * R("y + 1") in found for f in found)
    assert R("y(n+5) - 17") not in found


@pytest.mark.parametrize(
    "text",
    [
        "x = 1; x(n+1) = 2",
        "x*y = 1; x(n+1) = 0",
        "x(n+1) = 0; x != 0",
        "x^2 = n; x(n+1) = x",
        "x(n+1) = x + 1; x*(x - 1)*(x - 2)*(x - 3)*(x - 4)*(x - 5)*(x - 6) = 0",
    ],
)
def test_systems_without_a_solution(text):
    assert R.system(text, "x").eliminate() == []
    with pytest.raises(ValueError, match="no solution"):
        R.system(text, "x").eliminant()


def test_a_relation_that_fails_at_one_index_says_so():
    system = R.system("(n - 2)*x(n+1) = w; w(n+1) = 0; y = x", "x, w")
    solution = {"y": [5, 7, 0, 11, 0, 0, 0, 0]}  # the equation leaves x(3) free
    (found,) = system.eliminate()
    assert found.start() == 2
    assert holds(found, solution, start=2)
    assert not holds(found, solution)
    assert holds([system.eliminant()], solution)


def test_factors_that_were_divided_by_are_stated():
    text = "x(n+1)*w = x; w(n+1) = 2*w + 1; y = x + w"
    assert R.system(text, "x, w").eliminate()[0].nonzero() == [R("w")]
    with pytest.warns(UserWarning, match=r"w\(n\) != 0"):
        R.system(text, "x, w").eliminant()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        R.system(f"{text}; w != 0", "x, w").eliminant()
        R.system("x(n+1)*(1 + b*x) = a*x; w(n+1) = 2*w; y = x + w", "x, w").eliminant()


def random_polynomial(rng, names, degree, terms):
    def term():
        factors = rng.choices([*names, "1"], k=degree)
        return f"{rng.choice([-3, -2, -1, 1, 2, 3])}*{'*'.join(factors)}"

    return " + ".join(term() for _ in range(terms))


def random_map(seed):
    """Every third cannot be inverted; some have a fraction, an input, the index or two outputs."""
    rng = random.Random(seed)
    extra = [[], ["a"], ["n"], ["u"]][seed % 4]
    steps = {name: random_polynomial(rng, ["x", "w", *extra], 2, 2) for name in "xw"}
    if seed % 3 == 0:
        steps["w"] = rng.choice(["0", "2", f"3*({steps['x']})", "x1"])
    elif seed % 5 == 0:
        steps["x"] = f"({rng.choice('xw')} + 1)/({rng.choice('xw')}^2 + 3)"
    steps["x1"] = rng.choice(["0", "x"])
    outputs = {"y": random_polynomial(rng, ["x", "w"], rng.choice([1, 2]), 2) + " + x"}
    if seed % 7 < 2:
        outputs["z"] = random_polynomial(rng, ["x", "w", "x1"], 2, 1) + " + w"
    return steps, outputs


def orbit(steps, outputs, rng, length):
    state = {name: QQ(rng.randint(-9, 9)) for name in steps}
    found = {name: [] for name in (*outputs, "u")}
    for n in range(length):
        point = {**state, "n": ZZ(n), "a": QQ(5), "u": QQ(rng.randint(-9, 9))}
        for name in found:
            found[name].append(sage_eval(outputs.get(name, name), locals=point))
        state = {name: sage_eval(formula, locals=point) for name, formula in steps.items()}
    return found


def system_of(steps, outputs):
    lines = [f"{x}(n+1) = {f}" for x, f in steps.items()] + [
        f"{y} = {f}" for y, f in outputs.items()
    ]
    return R.system(lines, list(steps))


@pytest.mark.parametrize("seed", range(6, 48))
def test_relations_vanish_on_random_orbits(seed):
    steps, outputs = random_map(seed)
    (found,) = system_of(steps, outputs).eliminate(timeout=100)
    assert found.start() == 0
    assert {str(leader)[0] for leader in found.leaders()} == set(outputs)
    rng = random.Random(seed)
    for _ in range(2):
        sequences = orbit(steps, outputs, rng, max(f.order() for f in found) + 3)
        assert holds(found, sequences, {"a": QQ(5)})


@pytest.mark.parametrize("seed", [0, 4, 8, 12, 24, 28, 36, 44, 48, 56])
def test_a_plain_groebner_basis_has_no_further_relation(seed):
    steps, outputs = random_map(seed)
    (found,) = system_of(steps, outputs).eliminate()
    last = 2 if len(outputs) > 1 else 3
    names = {f"{name}{k}": R(name)[k] for name in outputs for k in range(last + 1)}
    ring = PolynomialRing(QQ, [*steps, *names])
    state, graph = {name: ring(name) for name in steps}, []
    for k in range(last + 1):
        graph += (ring(f"{y}{k}") - sage_eval(f, locals=state) for y, f in outputs.items())
        state = {name: ring(sage_eval(f, locals=state)) for name, f in steps.items()}
    members = ring.ideal(graph).elimination_ideal(list(map(ring, steps))).gens()
    assert members
    assert all(R(sage_eval(str(g), locals=names)) in found for g in members)


def test_the_next_relation_removes_the_other_root():
    (found,) = R.system("x(n+2) = x(n+1) + x; y = x^2", "x").eliminate()
    squares, impostor = {"y": [1, 1, 4, 9, 25, 64]}, {"y": [1, 1, 4, 1, 9, 4]}
    assert holds(found, squares)
    assert holds(found[:1], impostor)
    assert not holds(found, impostor)


def test_every_branch_of_an_implicit_system_is_covered():
    (found,) = R.system("x(n+1)^2 = 4*x^2; w(n+1) = 3*w; y = x + w", "x, w").eliminate()
    for signs in itertools.product((2, -2), repeat=5):
        x = list(itertools.accumulate(signs, lambda a, b: a * b, initial=QQ(7)))
        assert holds(found, {"y": [term + 5 * 3**n for n, term in enumerate(x)]})


def test_an_implicit_step_holds_backwards_too():
    """Backward Euler is explicit against the time, which gives exact orbits."""
    (found,) = R.system("x(n+1) - x = x(n+1)*(1 - x(n+1))/3; y = x^2", "x").eliminate()
    x = [QQ(2)]
    for _ in range(5):
        x.insert(0, x[0] - x[0] * (1 - x[0]) / 3)
    assert holds(found, {"y": [term**2 for term in x]})


@pytest.mark.parametrize(
    ("text", "order", "terms"),
    [
        ("x(n+2) = x(n+1) + x; y = x^2", 3, lambda n: fibonacci(n) ** 2),
        ("x(n+2) = x(n+1) + x; y = x*x(n+1)^2", 4, lambda n: fibonacci(n) * fibonacci(n + 1) ** 2),
        (
            "x(n+2) = x(n+1) + x; w(n+1) = (n + 1)*w; y = x*w + 1",
            3,
            lambda n: fibonacci(n) * ZZ(n).factorial() + 1,
        ),
        ("x(n+2) = x(n+1) + x; y(n+1) = y + x^2", 4, lambda n: fibonacci(n) * fibonacci(n - 1) + 4),
    ],
)
def test_linear_recurrences(text, order, terms):
    found = R.system(text, [name for name in "xw" if name in text]).linear_recurrence()
    assert (found.is_linear(), found.order()) == (True, order)
    assert holds([found], {"y": [terms(n) for n in range(12)]})


def fibonacci(n):
    return ZZ(round(((1 + 5**0.5) / 2) ** n / 5**0.5)) if n >= 0 else ZZ(1)


def test_a_nonlinear_map_has_no_linear_recurrence():
    with pytest.raises(ValueError, match="no linear recurrence"):
        R.system("x(n+1) = x^2 + 1; y = x", "x").linear_recurrence()


def test_a_number_field():
    ring = DifferencePolynomialRing(QuadraticField(5, "s"), "y, x, w")
    (found,) = ring.system("x(n+1) = s*x; w(n+1) = x + w; y = w^2", "x, w").eliminate()
    s = ring.base_ring().base_ring().gen()
    w = [3 + sum(s**k for k in range(n)) for n in range(7)]
    assert holds(found, {"y": [term**2 for term in w]})


def test_a_hard_system_stops_at_its_timeout():
    text = "x(n+1) = a*x*(1 - x); w(n+1) = b*w*(1 - w); x1(n+1) = x1^2 + x; y = x + w + x1"
    with pytest.raises(EliminationTimeout):
        R.system(text, "x, w, x1").eliminant(timeout=0.5)
