from itertools import product
from math import prod

from sage.all import (
    QQ,
    LaurentPolynomialRing,
    MixedIntegerLinearProgram,
    Polyhedron,
    PolynomialRing,
    dumps,
    loads,
    matrix,
)

import pytest
from helpers import dense, nonzero

from sage_diffres import (
    MixedSubdivision,
    TooLargeError,
    macaulay_matrix,
    macaulay_resultant,
    sparse_resultant,
)


def random_supports(rng, size, top=2, most=4):
    grid = list(product(range(top + 1), repeat=size))
    while True:
        supports = [rng.sample(grid, rng.randint(2, most)) for _ in range(size + 1)]
        if sum(Polyhedron(s) for s in supports).dim() == size:
            return supports


def generic(supports):
    base = PolynomialRing(QQ, [f"c{i}_{k}" for i, s in enumerate(supports) for k in range(len(s))])
    ring = PolynomialRing(base, len(supports) - 1, "x")
    names = iter(base.gens())
    return [ring({point: next(names) for point in support}) for support in supports]


@pytest.mark.parametrize("lifting", ["linear", "general"])
@pytest.mark.parametrize("size", [2, 3])
def test_subdivision_against_polyhedra_and_linear_programs(rng, size, lifting):
    supports = random_supports(rng, size, most=5)
    found = MixedSubdivision(supports, lifting=lifting, seed=rng.randrange(99))
    whole = sum(found.newton_polytopes())
    assert sum(cell.volume for cell in found.cells()) == whole.volume()
    shifted = whole.translation(found.delta())
    assert found.lattice_points() == sorted(map(tuple, shifted.integral_points()))
    assert not found.degenerate_points()
    for point in found.lattice_points()[::7]:
        program = MixedIntegerLinearProgram(solver="PPL", maximization=False)
        w = program.new_variable(nonnegative=True)
        pairs = [(i, p) for i, support in enumerate(supports) for p in support]
        for i, support in enumerate(supports):
            program.add_constraint(sum(w[i, p] for p in support) == 1)
        for j in range(size):
            program.add_constraint(
                sum(p[j] * w[i, p] for i, p in pairs) == point[j] - found.delta()[j]
            )
        heights = found.lifting()
        program.set_objective(sum(heights[i][p] * w[i, p] for i, p in pairs))
        ours = sum(
            h[p] * x for h, face in zip(heights, found.optimum(point)) for p, x in face.items()
        )
        assert ours == program.solve()
    assert loads(dumps(found)).cells() == found.cells()


def test_generic_resultant_is_the_eliminant(rng):
    supports = random_supports(rng, 2, top=1, most=3)
    polynomials = generic(supports)
    resultant, base = sparse_resultant(polynomials), polynomials[0].base_ring()
    flat = PolynomialRing(QQ, [*base.variable_names(), "x0", "x1", "z"])
    x0, x1, z = flat.gens()[-3:]
    ideal = flat.ideal([*(flat(str(f)) for f in polynomials), x0 * x1 * z - 1])
    expected = ideal.elimination_ideal([x0, x1, z]).gens()
    assert resultant**2 == (base(expected[0]) ** 2 if len(expected) == 1 else 1)


def test_degrees_and_specialisation(rng):
    while True:
        supports = [[(0, 0), (1, 0), (0, 1)], *random_supports(rng, 2, most=3)[1:]]
        subdivision = MixedSubdivision(polynomials := generic(supports))
        if all(subdivision.mixed_volumes()):
            break
    resultant, base = sparse_resultant(polynomials), polynomials[0].base_ring()
    assert [power for _, power in resultant.factor()] == [1]
    assert resultant.divides(subdivision.matrix().det())
    first = resultant.monomials()[0]
    degrees = [sum(first.degree(c) for c in f.coefficients()) for f in polynomials]
    assert degrees == subdivision.mixed_volumes()
    for _ in range(12):
        values = [rng.choice([0, 1, -1, 2]) for _ in base.gens()]
        special = [f.map_coefficients(lambda c, v=values: c(*v), QQ) for f in polynomials]
        assert sparse_resultant(special, supports=supports) == resultant(*values)


def test_planted_root_in_three_laurent_variables(rng):
    L = LaurentPolynomialRing(QQ["s"], "x, y, z")
    s, root = L.base_ring().gen(), [QQ(nonzero(rng, 3)) for _ in range(3)]
    polynomials = []
    for _ in range(4):
        points = [(1, 0, 0), (0, -1, 0), (0, 0, 1), tuple(rng.randint(-1, 1) for _ in range(3))]
        terms = {point: rng.randint(1, 99) for point in points}
        value = sum(c * prod(r**e for r, e in zip(root, p)) for p, c in terms.items())
        polynomials.append(L(terms) - value + s * rng.randint(1, 99))
    resultant = sparse_resultant(polynomials)
    assert resultant != 0
    assert resultant(0) == 0


def test_sublattices_and_inessential_families():
    a, b, c, x, y = QQ["a, b, c, x, y"].gens()
    assert sparse_resultant([x**2 - a, y**3 - b, x**2 * y**3 - c], [x, y]) ** 2 == (a * b - c) ** 2
    assert sparse_resultant([x * y - a, (x * y) ** 2 - b, x + y], [x, y]) ** 2 == (a**2 - b) ** 2
    assert sparse_resultant([a * x * y, x + y + 1, x - b], [x, y]) == a
    assert sparse_resultant([x - a, x - b, x - c], [x, y]) == 1


@pytest.mark.parametrize("degrees", [(2, 3), (1, 2, 2), (2, 2, 3), (1, 1, 4), (1, 2, 2, 3)])
def test_macaulay_against_sage(rng, degrees):
    P = PolynomialRing(QQ, len(degrees), "x")
    forms = [P(dense(rng, P.gens()[1:], d)).homogenize(P.gen()) for d in degrees]
    expected = P.macaulay_resultant(forms)
    assert macaulay_resultant(forms) == expected
    forms[0] *= P.gen(0) + 2 * P.gen(1)
    assert macaulay_resultant([3 * forms[0], *forms[1:]]) == P.macaulay_resultant(
        [3 * forms[0], *forms[1:]]
    )


def test_macaulay_where_its_denominator_vanishes():
    x, y, z = QQ["x, y, z"].gens()
    forms = [y, x + 2 * z, x**4 + y**3 * z + z**4]
    assert matrix(macaulay_matrix(forms).rows()).det() == 0
    assert macaulay_resultant(forms) == 17


def test_large_matrices_are_refused_with_their_size():
    x, y = QQ["x, y"].gens()
    polynomials = [x**500 + y + 1, y**500 + x + 1, x**300 * y**300 + x + y]
    with pytest.raises(TooLargeError, match=r"about [\d,]+ columns"):
        sparse_resultant(polynomials)
    with pytest.raises(TooLargeError, match="15 columns"):
        macaulay_resultant([x**2 + 1, y**2 + 1, x * y + 3], max_size=10)


def test_plots(tmp_path):
    for supports in (
        [[(0, 0), (1, 0), (0, 1)], [(0, 0), (1, 1)]],
        [[(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 0, 0), (1, 1, 1)]],
    ):
        for polytopes in (False, True):
            path = tmp_path / f"{len(supports[0][0])}{polytopes}.png"
            MixedSubdivision(supports).plot(polytopes).save(str(path))
            assert path.stat().st_size > 1000
