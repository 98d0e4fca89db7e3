"""Symbolic, SymPy and polynomial forms: users' names, number fields, and large sizes."""

import subprocess
import sys

import sage.all
from sage.all import QQ, RR, SR, CyclotomicField, NumberField, QuadraticField, desolve, latex

import pytest
import sympy
from helpers import dense, ring

from sage_diffres import DifferentialPolynomialRing, ODEModel, ParseError
from sage_diffres.algorithms.elimination.primes import blad
from sage_diffres.runtime import work
from sage_diffres.syntax import reading

s = QQ["s"].gen()
RESERVED = ["SR", "pi", "e", "I", "beta", "gamma", "lambda", "zeta", "sin", "numer", "if"]


def session_is_intact():
    found = [SR(text) for text in ("cos(pi)", "gamma(3)", "beta(1, 1)", "I^2", "log(e)", "sin(0)")]
    return found == [-1, 2, 1, -1, 1, 0] and sage.all.SR is SR


@pytest.mark.parametrize("name", RESERVED)
def test_any_name_can_be_a_state_or_a_parameter(name):
    for text, state in ((f"{name}' = -k*{name}", name), (f"x' = -{name}*x", "x")):
        model = ODEModel(text)
        equation, unknown = model.state_equation(state), model.ring()(state).symbolic()
        assert model.ring()(equation.symbolic()) == model.ring()(equation.sympy()) == equation
        solution = desolve(equation.symbolic(), unknown, ics=[0, 1], ivar=SR.symbol("t"))
        assert solution.variables()
        assert equation.subs({state: solution}).is_trivial_zero()
        assert session_is_intact()


def test_names_that_look_like_derivatives():
    for R in (ring("x, x_1, x__0"), ring("x", "x_1")):
        for f in (R("x' + 1"), R("x'' + x_1*x'")):
            assert R(f.polynomial()) == f
    assert ring("x")(QQ["x, x_0, x_1"]("x*x_0 + x_1")) == ring("x")("x^2 + x'")


def test_the_perturbation_constant_is_new():
    system = ring("x, y, u", "p").system("x = p*u''; y = u'", "u")
    assert system.perturbed_resultant().variable_name() == "p_"
    assert system.perturbed().ring().base_ring().variable_name() == "p_"
    with pytest.raises(ValueError, match="does not have"):
        system.perturbed_resultant(name="p")


def test_different_names_typeset_differently():
    R = ring("x1, x_1", "k1, k_1")
    assert len({str(latex(R(name))) for name in ("x1", "x_1", "k1", "k_1")}) == 4
    assert latex(ring("x_1").gen()) == "x_{1}"


@pytest.mark.parametrize(
    "field",
    [
        QuadraticField(2, "r"),
        QuadraticField(-1, "j"),
        CyclotomicField(3),
        CyclotomicField(7),
        NumberField(s**3 - 2, "c"),
        NumberField(s**5 - s - 1, "c", embedding=RR(1)),
        QuadraticField(2, "r").extension(s**2 - 3, "q"),
    ],
    ids=str,
)
def test_algebraic_numbers_come_back(field):
    R, c = DifferentialPolynomialRing(field, "x"), field.gen()
    f = c * R("x'") + (c**2 + 1) * R("x^2") - c / 3
    assert R(f.symbolic()) == R(f.sympy()) == R(f.symbolic().expand()) == f


def test_trees_are_walked_and_not_printed():
    t, x = sympy.Symbol("t"), sympy.Function("x")
    for factor, cause in ((sympy.Symbol("k-1"), "not a valid name"), (sympy.I, "constant I")):
        with pytest.raises(ValueError, match=cause):
            ODEModel([sympy.Eq(x(t).diff(t), factor * x(t))])


def test_sympy_sums_are_in_sympys_own_form(rng):
    R = ring("x, y", "t, a")
    f = dense(rng, [R("x'"), R("y"), R("a"), R("t")], 2) / rng.choice([1, 2])
    f += R("x + y'^2 - x'''")
    assert f.sympy() == sympy.Add(*(sympy.Mul(*sympy.Mul.make_args(p)) for p in f.sympy().args))
    assert R(f.sympy()) == f


def test_the_fast_reader_agrees_with_the_full_one(rng):
    R = ring("x, y", "t, a")
    f = dense(rng, [R("x[7]"), R("x'"), R("y"), R("a"), R("t")], 5) * 10**25 / 7
    assert R._wrap(reading.read_expanded(f.text(), R._tower)) == f == R(f.text().replace(" ", ""))
    assert R(f.text() + " + t'*x + a'*y + t[1]^2") == f + R("x + 1")
    with pytest.raises(ParseError, match=f"column {len(f.text()) + 4}: unknown name b"):
        R(f.text() + " + b")


def test_blad_takes_and_returns_long_polynomials():
    R = ring("x, y", "a, b, c, d, e, f")
    f = R("x*x' - ((a + b + c + d + e + f)^10 + 1)*y")
    found = work.run(lambda: blad.decompose(R._tower, R.ranking()._order, [f._value]))
    assert found[0] == [f._value]
    assert R.system([f]).decompose()[0].polynomials() == [f]


def test_a_large_model_with_a_long_chain_of_definitions():
    lines = [f"x{i}' = v{i} - x{i}; v{i} = k{i}*x{i - 1} + v{i - 1}" for i in range(1200, 0, -1)]
    model = ODEModel("; ".join([*lines, "x0' = 1; v0 = x0; y = x1"]))
    assert (len(model.states()), len(model.parameters())) == (1201, 1200)


def test_systems_are_solved_without_blad():
    code = """
import sys
sys.modules["DifferentialAlgebra"] = None
from sage_diffres import *
from sage_diffres.algorithms.elimination.primes import blad_library
from sage_diffres.runtime import work
from sage.all import QQ
work._SECONDS_FOR_AN_ATTEMPT = 0
print(DifferentialPolynomialRing(QQ, "x, y").system("x' = y; x^2 + y^2 = 1; y != 0", "y").eliminant())
blad_library.ring(["t"], [["x"]], [], False)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "x'^2 + x^2 - 1\n"
    assert "pip install DifferentialAlgebra" in run.stderr.splitlines()[-1]
