"""Partial differential rings and elimination, against formal solutions, BLAD and the ordinary code."""

import pickle
import random

from sage.all import QQ, ZZ, QuadraticField, TestSuite, latex

import pytest

from sage_diffres import (
    DifferentialPolynomialRing,
    EliminationTimeout,
    ODEModel,
    ParseError,
    UncompletedSet,
)
from sage_diffres.algorithms.elimination.primes import blad, blad_library
from sage_diffres.algorithms.partial import routes
from sage_diffres.systems.characteristic_set import wrap_chain

R = DifferentialPolynomialRing(QQ["nu"], "u, phi, u1", variables="x, t")
P = DifferentialPolynomialRing(QQ, "w, a, b", variables="x, y")
WATER = "a_y + a_x*w + a*w_x; w_y + w*w_x + a_x"


@pytest.mark.parametrize(
    "text",
    [
        "u_xxt",
        "u_x_t_x",
        "diff(u, x, t, x)",
        "diff(u(x, t), x, 2, t)",
        "diff(diff(u(t, x), x$2), t)",
        "Derivative(u(x, t), (x, 2), t)",
        "u_x.diff(x, t)",
        "D[u[x, t], {x, 2}, t]",
        "Derivative[2, 1][u][x, t]",
        r"u_{xxt}",
        r"\partial_x^2 \partial_t u",
        r"\partial_{xt}(u_x)",
        r"\frac{\partial^3 u(x, t)}{\partial x^2 \partial t}",
        r"\frac{\partial}{\partial t} u_{xx}",
        "∂u_xx/∂t",
    ],
)
def test_notations(text):
    assert R(text) == R("u").derivative("x", 2, "t")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u'", "prime"),
        ("u_y", "variables are x, t"),
        ("u(x)", "all of x, t"),
        ("diff(u)", "does not name"),
        ("diff(u, nu)", "none of the independent"),
        ("u[x,t] - u", "function or a derivative"),
        (r"\partial_x u^2", "add brackets"),
    ],
)
def test_unclear_text_is_refused(text, cause):
    with pytest.raises(ParseError, match=cause):
        R(text)


def test_names_with_two_readings():
    ring = DifferentialPolynomialRing(QQ, "u", variables="x, y, xy")
    with pytest.raises(ParseError, match="may be diff"):
        ring("u_xy")
    assert ring(str(f := ring("diff(u, x, y) - diff(u, xy)"))) == f != 0
    with pytest.raises(ValueError, match="could also be read"):
        DifferentialPolynomialRing(QQ, "u, u_x", variables="x, t")


@pytest.mark.parametrize("text", ["u_xt", "diff(u, x, t)", "u(x, t)", "diff(u, x) + diff(u, t)"])
def test_an_ordinary_ring_points_to_variables(text):
    with pytest.raises(ParseError, match="variables="):
        DifferentialPolynomialRing(QQ, "u")(text)


def test_a_model_points_to_variables():
    with pytest.raises(ParseError, match="variables="):
        ODEModel("diff(u, t) = diff(u, x, 2)")


@pytest.mark.parametrize("base", [ZZ, QQ["t, a"].fraction_field(), QuadraticField(-1, "i")])
def test_parent_protocol(base):
    ring = DifferentialPolynomialRing(base, "u, v", variables="x, t")
    TestSuite(ring).run(raise_on_failure=True)
    TestSuite(ring.fraction_field()).run(raise_on_failure=True)
    assert (ring("u_x") + QQ(1) / 2) * 2 == ring("2*u_x + 1")


def test_conversions_and_substitution():
    f, g = R("x*u_xt^2*phi - nu*u1_x^2 + t"), R("u")
    for value in (f, f / R("phi_t + x")):
        ring = value.parent()
        forms = str(value), str(latex(value)), value.symbolic(), value.sympy()
        assert all(ring(form) == value for form in forms)
        assert pickle.loads(pickle.dumps(value)) == value
    assert f.subs(u=g * g).derivative("t") == f.derivative("t").subs(u="u^2")
    assert f.derivative("x").sympy().expand() == f.sympy().diff("x").expand()
    with pytest.raises(TypeError):
        DifferentialPolynomialRing(QQ, "u")(R("u_x"))


def random_formula(rng, names, degree, variables="xy", coefficients=("1", "2", "-1", "3")):
    def term():
        jets = (
            rng.choice(names) + rng.choice(["", *(f"_{v}" for v in variables)])
            for _ in range(rng.randint(1, degree))
        )
        return "*".join([f"({rng.choice(coefficients)})", *jets])

    return " + ".join(term() for _ in range(rng.randint(2, 3)))


@pytest.mark.parametrize("seed", range(24))
def test_relations_vanish_on_formal_solutions(seed):
    rng = random.Random(seed)
    degree, coefficients = [(1, ("1", "2", "-3")), (1, ("1", "x", "y")), (2, ("1", "-2"))][seed % 3]
    images = {
        "a": random_formula(rng, "w", degree, "xy", coefficients),
        "b": random_formula(rng, "w", 1, "xy" if degree == 1 else "", coefficients) + " + 7*w",
    }
    (found,) = P.system([f"{name} = {text}" for name, text in images.items()], "w").eliminate(
        general=True
    )
    x, y = QQ["x, y"].gens()
    w = sum(rng.randint(-9, 9) * x**i * y**j for i in range(7) for j in range(7 - i))
    solution = {name: P(text).subs(w=w) for name, text in images.items()}
    assert len(found) and all(f.subs(solution) == 0 for f in found)
    assert P.characteristic_set(found.polynomials(), found.ranking()) == found  # it is coherent


@pytest.mark.parametrize("seed", range(24))
def test_the_same_solutions_as_blad(seed):
    """Each of BLAD's components lies in one of ours, and ours solve the system."""
    rng = random.Random(seed)
    equations = [random_formula(rng, "wa", 1 + seed % 2), random_formula(rng, "wa", 1)]
    system, ranking = P.system(equations), P.ranking(variables="y" * (seed % 3 == 0))
    ours = system.decompose(ranking)
    assert all(f in C for C in ours for f in system.equations())
    problem = system._problem
    components = blad.decompose(problem.tower, ranking._order, problem.equations)
    assert ours and components
    for values in components:
        theirs = P.characteristic_set(list(map(P._wrap, values)), ranking)
        assert theirs.is_prime() and any(all(f in theirs for f in C) for C in ours)


@pytest.mark.parametrize("seed", range(12))
def test_one_variable_agrees_with_the_ordinary_code(seed):
    rng = random.Random(seed)
    texts = [
        f"w_x = {random_formula(rng, 'wa', 2, '')}",
        f"a_x = {random_formula(rng, 'wa', 1, '')} + w",
    ]
    single = DifferentialPolynomialRing(QQ, "w, a", variables="x")
    ordinary = DifferentialPolynomialRing(QQ["x"], "w, a", {"x": 1})
    system = single.system(texts, "w")
    expected = ordinary.system([f.sympy() for f in system.equations()], "w").eliminant()
    (chain,) = routes.eliminate_in_general(system._problem, ["a"], False)
    assert list(wrap_chain(single, chain)) == [system.eliminant()] == [single(expected.sympy())]


@pytest.mark.parametrize(
    ("variables", "names", "text", "expected"),
    [
        ("x, y", "v, u", "u_x = v_y; u_y = -v_x", ["u_xx + u_yy"]),
        # The determinant of these has a square factor.
        ("x, t", "v, u", "u_t + u_x = 0; v_t + v_x = u", ["u_x + u_t"]),
        ("x, t", "v, u", "v_x = u; v_t = k*u + 1", ["k*u_x - u_t"]),
        ("x, y, z", "v, f, g", "v_zz - y*v_xx = f; v_yy = g", 2),
        (
            "x, t",
            "v, u",
            "v_xx = (u - k)*v; v_t = (2*u + 4*k)*v_x - u_x*v; v != 0",
            ["u_xxx - 6*u*u_x + u_t"],
        ),
        ("x, t", "v, u", "v_x^2 + v_t^2 = 1; u = v", ["u_x^2 + u_t^2 - 1"]),
    ],
)
def test_known_relations(variables, names, text, expected):
    ring = DifferentialPolynomialRing(QQ["k"], names, variables=variables)
    system = ring.system(text, "v")
    if isinstance(expected, int):
        assert len(system.eliminate()[0]) == expected
        with pytest.raises(ValueError, match=r"several relations.*eliminate\(\)"):
            system.eliminant()
    else:
        assert system.relations() == [system.eliminant(general=True)] == list(map(ring, expected))


def test_no_solution():
    for text in (
        "w_x = y; w_y = 2*x",
        "w_x = a*w; w_y = w; a_y = 1; w != 0",
        "w_x; w_y - a; a_x != 0",
    ):
        assert P.system(text, "w").eliminate() == []
    with pytest.raises(ValueError, match="no solution"):
        P.system("w_x = y; w_y = 2*x", "w").eliminant()


def test_singular_components_and_the_general_one():
    system = P.system("a_xx + w*a_xy; a_xy + w*a_yy", "w")
    assert system.eliminant(general=True) == P("a_xx*a_yy - a_xy^2")
    assert all("a_xx*a_yy - a_xy^2" in C for C in system.eliminate())
    assert len(P.system("a_x^2 + a_y^2 = 4*a").eliminate()) == 2


def test_number_fields():
    ring = DifferentialPolynomialRing(QuadraticField(-1, "i"), "v, u", variables="x, t")
    assert ring.system("i*v_t + v_xx = 0; u = v_x", "v").eliminant() == ring("u_xx + i*u_t")
    assert len(ring.system("u_x^2 + u_t^2").eliminate()) == 2


def test_characteristic_sets():
    with pytest.raises(ValueError, match="not coherent.*a_y - b_x"):
        P.characteristic_set("w_x - a; w_y - b")
    C = P.characteristic_set("w_x - a; w_y - b; a_y - b_x")
    remainder, multiplier, cofactors = C.reduce("w_xy*w_xx", certificate=True)
    assert multiplier * P("w_xy*w_xx") == remainder + sum(q * g for q, g in cofactors)
    assert C.change_ranking(P.ranking("elimination", "a, b, w")).polynomials() == [
        P("w_y - b"),
        P("w_x - a"),
    ]
    assert [C.dimension_polynomial()(s) for s in (3, 4)] == [
        15,
        21,
    ]  # as many as w has, one order higher
    assert pickle.loads(pickle.dumps(C)) == C


def test_uncompleted_relations(monkeypatch):
    (whole,) = P.system(WATER, "w").eliminate()
    monkeypatch.setattr(routes, "_MOST_PRODUCTS", 0)
    (found,) = P.system(WATER, "w").eliminate()
    assert isinstance(found, UncompletedSet)
    assert all(f in whole for f in found) and all(f in found for f in whole) and "a_x" not in found
    assert pickle.loads(pickle.dumps(found)) == found
    assert found.complete() == whole


def test_what_is_only_ordinary():
    C, S = P.characteristic_set("a_x"), P.system("w_x = a; w = b", "w")
    for call in (
        C.chow_form,
        C.order,
        S.resultant,
        S.sparse_resultant,
        P.operator_ring,
        P("a").integrate,
    ):
        with pytest.raises(NotImplementedError, match="ordinary"):
            call()


def test_timeout():
    text = "w_xx*w + w_yy*a_x^2 + a*w_x^3 + x; w_xy^2 + w_y*a_yy*w + w_x*y - 1"
    with pytest.raises(EliminationTimeout):
        P.system(text, "w").eliminate(timeout=0.5)


def test_without_blad(monkeypatch):
    monkeypatch.setattr(blad_library.importlib.util, "find_spec", lambda name: None)
    blad_library._library.cache_clear()
    assert P.system("w_x = a*w; w_y = b*w; w != 0", "w").eliminant() == P("a_y - b_x")
    with pytest.raises(ModuleNotFoundError, match="pip install DifferentialAlgebra"):
        P.system("w_x = a*w; w_y = b*w", "w").eliminate()
