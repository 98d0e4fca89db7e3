from sage.all import QQ, QuadraticField, matrix

import pytest
from helpers import TIME, in_time, nonzero, ring, same_up_to_scalar

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing, generic_linear_system

R = ring("x0, x1, x2, x3, u0, u1, u2")
X, U = R.gens()[:4], R.gens()[4:]


def form(rng, arguments, order, degree, density=0.7):
    terms = [a[k] for a in arguments for k in range(order + 1) if rng.random() < density]
    return sum((in_time(rng, R.base_ring(), degree) * term for term in terms), R.zero())


def parametric(rng, count, unknowns):
    """Return random parametric equations, often degenerate, as a system and as a dict."""
    degree = rng.choice([0, 1])
    inner = U[:unknowns]
    if rng.random() < 0.5:
        inner = [form(rng, inner, 1, degree) for _ in range(rng.randint(1, unknowns))]
    values = {x: form(rng, inner, rng.randint(0, 1), degree) + rng.randint(0, 2) for x in X[:count]}
    present = [u for u in U if any(value.order(u) >= 0 for value in values.values())]
    return R.system([x - value for x, value in values.items()], present), values


def rank_by_euclid(system):
    """Row-reduce the matrix of operators with Sage's Ore polynomials."""
    ore = DifferentialOperatorRing(QQ["t"].fraction_field(), "D", TIME).ore_ring()
    rows = [[ore(A.list()) for A in row] for row in system.operator_matrix()]
    rank = 0
    for j in range(len(system.unknowns())):
        while len(live := sorted((r for r in rows if r[j]), key=lambda r: r[j].degree())) > 1:
            quotient = live[1][j].right_quo_rem(live[0][j])[0]
            live[1][:] = [b - quotient * a for a, b in zip(live[0], live[1])]
        rows = [row for row in rows if not row[j]]
        rank += len(live)
    return rank


@pytest.mark.parametrize(("count", "unknowns"), [(2, 1), (3, 2), (3, 1), (4, 2), (2, 2), (2, 3)])
def test_relations_vanish_and_dimension_is_rank(rng, count, unknowns):
    system, values = parametric(rng, count, unknowns)
    assert system.dimension() == system.rank() == rank_by_euclid(system)
    assert len(system.relations()) == count - system.rank()
    assert all(relation and not relation.subs(values) for relation in system.relations())
    assert not system.resultant().subs(values)
    assert bool(system.resultant()) == bool(system.relations())
    if len(system.relations()) == 1:
        pairs = zip(system.certificate(), system.equations())
        assert sum(A(f) for A, f in pairs) == system.eliminant() == system.relations()[0]


@pytest.mark.parametrize("unknowns", [1, 2, 3])
def test_formulas_and_perturbations_agree_with_the_eliminant(rng, unknowns):
    """A formula is zero exactly if there is no eliminant, or that has a positive co-order.

    Systems are drawn until one has a resultant by every formula.
    """
    for _ in range(50):
        system, _ = parametric(rng, unknowns + 1, unknowns)
        if len(system.unknowns()) != unknowns or not system.is_super_essential():
            continue
        expected = system.eliminant() if system.rank() == unknowns else None
        values = {name: system.resultant(name) for name in ("carra_ferro", "complete", "sparse")}
        for formula, value in values.items():
            if expected is not None and system.co_order(expected, formula) == 0:
                assert same_up_to_scalar(value, expected)
            else:
                assert value == 0
            assert system.implicitize(formula=formula).equation == expected
        if all(values.values()):
            return
    pytest.fail("no system had a resultant by every formula")


def test_formula_is_the_determinant_of_its_matrix(rng):
    system = R.system([x + U[0][2] + form(rng, U[:1], 1, 1) for x in X[:2]], U[:1])
    M = system.resultant_matrix("complete")
    plain = matrix([[entry.polynomial(2) for entry in row] for row in M.rows()])
    assert R(plain.det()) == M.det() == system.resultant(formula="complete")
    assert list(M * matrix(R, M.column_labels()).row(0)) == system.prolongation("complete")


def test_generic_resultant_is_irreducible_and_within_bounds(rng):
    while True:
        supports = [[rng.sample(range(2), rng.randint(0, 2)) for _ in range(2)] for _ in range(3)]
        if all(map(any, supports)) and all(map(any, zip(*supports))):
            break
    system = generic_linear_system(supports)
    resultant, base = system.resultant(), system.ring().base_ring()
    free = base.gens()[:3]
    assert resultant.is_irreducible()
    assert not resultant.subs({c: c - f for c, f in zip(free, system.equations())})
    assert all(resultant.order(c) <= bound for c, bound in zip(free, system.order_bounds()))


def test_homogeneous_resultant_detects_a_nonzero_solution(rng):
    S = ring("u, v", "t, a")
    u, v = S.gens()
    solution = {u: S("t^2 + 1"), v: S("t")}
    equations = []
    for _ in range(3):
        f = sum(nonzero(rng) * term for term in (u[1], v[1], u, v))
        equations.append(S("t") * f - f.subs(solution) * v)
    equations[0] += S("a") * u
    resultant = S.system(equations, [u, v]).resultant()
    assert resultant
    assert not resultant(a=0)


def test_resultant_keeps_factors_that_may_vanish():
    S = ring("x, u", "a")
    assert S.system("u = a*x; u = 0", "u").resultant() == S("a*x")
    assert S.system("u = a*x; u = 0", "u").eliminant() == S("x")


def test_overdetermined_in_the_kept_indeterminates():
    system = R.system("u0 = x0; u0'' = x0; u0''' = x0", "u0")
    assert system.eliminant() == R("x0' - x0")
    assert sum(A(f) for A, f in zip(system.certificate(), system.equations())) == R("x0' - x0")


@pytest.mark.parametrize("base", [QuadraticField(-1, "i")["t"], QQ["t, i"].fraction_field()])
def test_other_base_rings(base):
    S = DifferentialPolynomialRing(base, "x, y, u", TIME)
    values = {"x": S("u'' + i*t*u"), "y": S("u' - i*u")}
    eliminant = S.system([S(x) - value for x, value in values.items()], "u").eliminant()
    assert eliminant.order() == 2
    assert not eliminant.subs(values)


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ("x0 = u0", "zero"),
        ("u0 = 0; u0 = t", "unit ideal"),
        ("x0 = u0; x1 = u0; x2 = u0", "codimension"),
    ],
)
def test_no_eliminant(equations, cause):
    with pytest.raises(ValueError, match=cause + r".*eliminate\(\)"):
        R.system(equations, "u0").eliminant()


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match="nonlinear"):
        R.system("x0 = u0^2; x1 = u0'", "u0").resultant(formula="sparse")
    with pytest.raises(ValueError, match="u1 does not occur"):
        R.system("x0 = u0", "u1")
    with pytest.raises(TypeError, match="mixed rings"):
        R.system([U[0], ring("z").gen()], "u0")
    with pytest.raises(ValueError, match="must be one of"):
        R.system("x0 = u0; x1 = u0'", "u0").resultant(formula="best")
