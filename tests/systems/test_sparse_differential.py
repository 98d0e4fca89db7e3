"""The sparse differential resultant, and resultants that are zero only without a condition."""

import itertools
import random

from sage.all import GF, QQ, SR, PolynomialRing

import pytest
import sympy
from helpers import nonzero, ring

from sage_diffres import generic_system, macaulay_matrix, macaulay_resultant, sparse_resultant
from sage_diffres.algorithms.resultants import multihomogeneous

SUPPORTS = [
    ([["y", "y^2"]] * 2, 2),
    ([["y", "y'", "y^2"]] * 2, 16),
    ([["y1''", "y1'''", "y2'''"]] * 3, 6),
    ([["1", "y'/y"], ["1", "y", "1/y"]], 13),
    ([["1", "y1*y2"], ["1", "y1'*y2'"], ["1", "y1'*y2"]], 4),
    ([["1", "y1'", "y1*y2"], ["1", "y2'", "y1"], ["1", "y1", "y2"]], 877),
]


@pytest.mark.parametrize(("supports", "terms"), SUPPORTS)
def test_generic_resultants(supports, terms):
    S = generic_system(supports=supports)
    r, field = S.sparse_resultant(), S.ring().fraction_field()
    assert (r.number_of_terms(), r.is_irreducible()) == (terms, True)
    solved = {
        f"{letter}0": -sum(field(f"{letter}{k}*{m}") for k, m in enumerate(row) if k)
        / field(row[0])
        for letter, row in zip("abc", supports)
    }
    assert terms > 100 or field(r).subs(solved) == 0
    assert all(r.order(f"{c}0") <= bound for c, bound in zip("abc", S.jacobi_bounds()))
    assert terms < 100 or S.resultant() in (r, -r)


def test_a_known_value():
    r = generic_system(supports=SUPPORTS[4][0]).sparse_resultant()
    assert r == r.parent()("a1*b1*c0*c1*a0' - a0*b1*c0*c1*a1' - a0*a1*b0*c1^2 - a1^2*b1*c0^2")


@pytest.mark.parametrize("supports", [SUPPORTS[1][0], SUPPORTS[3][0], [["1", "y", "y'"]] * 2])
def test_specialisation_commutes_with_the_resultant(rng, supports):
    R, generic = ring("y", "t, k"), generic_system(supports=supports).sparse_resultant()
    values = {
        str(c): R(f"{rng.randint(0, 2)}*t + {nonzero(rng)}*k") for c in generic.parent().gens()
    }
    values["b0"] *= rng.randint(0, 1)
    sides = [
        " + ".join(f"({values[c + str(k)]})*{m}" for k, m in enumerate(row))
        for c, row in zip("ab", supports)
    ]
    wide = ring(["y", *values], "t, k")
    expected = R(wide(generic).subs({name: wide(value) for name, value in values.items()}))
    assert R.system(sides, "y").sparse_resultant(supports) in (expected, -expected)


def test_systems_that_are_not_essential():
    S = generic_system(supports=[["1", "y1*y2"]] * 3)
    assert not S.is_laurent_essential()
    assert S.support_matrix().rank() == 1
    with pytest.raises(ValueError, match="codimension 2"):
        S.sparse_resultant()


R = ring("x, u, v", "t, a")


@pytest.mark.parametrize(
    ("text", "unknowns", "factor"),
    [
        ("u = x; u^2 = a; u^3 = a*u", "u", "x^2 - a"),
        ("u = a*v; u^2 = v^2; u' = v", "u, v", "a^2 - 1"),
        ("u*u'' + t*u*u' + u' + a + 1; 2*u''^2 + u'*u'' + u''", "u", "a + 1"),
    ],
)
def test_conditions_that_the_determinants_miss(text, unknowns, factor):
    orders = list(itertools.permutations(text.split(";")))
    for equations in orders[: 6 if len(orders) > 2 else 1]:
        found = R.system(equations, unknowns).resultant(timeout=60)
        assert found != 0
        assert R(factor).divides(found)


@pytest.mark.parametrize("seed", range(30))
def test_zero_exactly_when_elimination_leaves_nothing(seed):
    rng = random.Random(seed)
    pool = [R(text) for text in ("u", "u", "u'", "x", "a", "1")]

    def draw():
        return R("u") * rng.choice(pool) + nonzero(rng, 2) * rng.choice(pool[3:])

    first = draw()
    others = [draw(), first * draw(), first[1] + first, R("u") * first]
    equations = [first, *rng.sample(others, rng.randint(1, 2))]
    components = R.system(equations, "u").eliminate()
    for order in itertools.permutations(equations):
        found = R.system(order, "u").resultant()
        assert (found == 0) == any(len(C) == 0 for C in components)
        assert all(found in C for C in components)


def test_ordinary_resultants_of_text_and_expressions():
    a, b, x = QQ["a, b, x"].gens()
    for convert in (str, SR, sympy.sympify):
        polynomials = [convert(text) for text in ("x**2 - a", "x - b")]
        assert sparse_resultant(polynomials, [convert("x")]) in (b**2 - a, a - b**2)
        assert macaulay_resultant(polynomials, "x") == b**2 - a
    assert macaulay_resultant([x**2 - a, "x = b"], [x]) == b**2 - a
    assert sparse_resultant(["x + 1/x - a", "x - 2"], "x") in (2 * a - 5, 5 - 2 * a)
    with pytest.raises(ValueError, match="operator is missing"):
        sparse_resultant(["2x", "x"])


@pytest.mark.parametrize("size", [2, 7, 9])
def test_finite_fields_against_sages_resultant(rng, size):
    field = GF(size, "z")
    P = PolynomialRing(field, "a, x")
    a, x = P.gens()
    f, g = (x**d + sum((rng.choice(list(field)) + a) * x**k for k in range(d)) for d in (3, 2))
    assert (
        macaulay_resultant([f, g], [x]) == f.resultant(g, x) == macaulay_matrix([f, g], [x]).det()
    )
    assert sparse_resultant([f, g], [x]) in (f.resultant(g, x), -f.resultant(g, x))


@pytest.mark.parametrize("factors", [("1 x", "1 y z"), ("1 x x^2", "1 y"), ("1 x", "1 y", "1 z")])
def test_determinantal_formulas_agree_with_the_koszul_complex(rng, factors, monkeypatch):
    P = QQ["a, x, y, z"]
    support = [P.prod(map(P, choice)) for choice in itertools.product(*map(str.split, factors))]
    variables = sorted({v for m in support for v in m.variables()})
    polynomials = [
        sum((nonzero(rng) + rng.randint(0, 1) * 11 * P("a")) * m for m in support)
        for _ in range(len(variables) + 1)
    ]
    used, formula = [], multihomogeneous.formula
    monkeypatch.setattr(
        multihomogeneous, "formula", lambda given: used.append(formula(given)) or used[-1]
    )
    found = sparse_resultant(polynomials, variables)
    assert None not in used
    monkeypatch.setattr(multihomogeneous, "formula", lambda given: None)
    assert found == sparse_resultant(polynomials, variables) != 0
