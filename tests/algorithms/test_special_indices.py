"""Recurrences with a coefficient that is zero at some index, and the check of their characteristic sets."""

import random

from sage.all import QQ, dumps, latex, loads, matrix

import pytest

from sage_diffres import DifferencePolynomialRing

R = DifferencePolynomialRing(QQ["a"], "x, w, y, z")


@pytest.mark.parametrize(
    ("text", "unknowns"),
    [
        ("(n - 5)*x = 1; y = 0", "x"),
        ("(n - 5)*y = 1", ""),
        ("(n - 10^6)*x = a", "x"),
        ("(n - 4)*(x - x(n+1)) = 1; y = x", "x"),
        ("x + w = 1; n*x + 3*w = 0", "x, w"),
        ("x(n+1) = (n - 5)*x; x != 0; y = x", "x"),
        ("(n - 3)*x*w = 1; y = x", "x, w"),
        ("(n*x - 1)*(n*x - 2) = 0; y = x", "x"),
        ("n*x = 1/y", "x"),
    ],
)
def test_one_index_rules_out_every_solution(text, unknowns):
    assert R.system(text, unknowns).eliminate() == []
    with pytest.raises(ValueError, match="no solution"):
        R.system(text, unknowns).eliminant()


@pytest.mark.parametrize(
    ("text", "unknowns", "expected"),
    [
        ("n*x = y", "x", ["y(0) = 0"]),
        ("(n^2 - 25)*(n - a)*(2*n - 1)*x(n+1) = y", "x", ["y(5) = 0"]),
        ("x + w = y; n*x + 5*w = z", "x, w", ["5*y(5) - z(5) = 0"]),
        ("(n - 3)*x(n+1) = (n - 1)*x + y", "x", ["y(3) - 2*y(2) + y(1) = 0"]),
        ("(n - 7)*x(n) = y(n-1) + 1/(n - 1)", "x", ["6*y(6) + 1 = 0"]),
        ("(n - 10^6)*x = y^2 - 1", "x", ["y(1000000)^2 - 1 = 0"]),
        ("(n - 3)*x = y; x*w = 0", "x, w", ["y(3) = 0"]),
        ("x(n+1) = x; y = (n - 5)*x", "x", ["y(6) + y(4) = 0"]),
        ("(n - 9)*y = 0", "", ["y(n) = 0 for 0 <= n <= 8"]),
        ("(n - 3)*x^2 = y; z = x", "x", []),
        ("x(n+1) = n*x^2 + 1; y = x^2", "x", []),
    ],
)
def test_conditions_are_stated(text, unknowns, expected):
    (found,) = R.system(text, unknowns).eliminate()
    assert len(found.conditions()) == len(expected)
    assert all(f"\n  {line}" in repr(found) for line in expected)
    assert repr(loads(dumps(found))) == repr(found)
    assert str(latex(found)).count(r"\quad") == len(expected)


def test_a_condition_is_no_eliminant():
    with pytest.raises(ValueError, match="only at some indices"):
        R.system("n*x = y", "x").eliminant()
    assert R.system("n*x = y", "x").eliminate() != R.system("(n + 1)*x = y", "x").eliminate()


def test_a_large_nonlinear_system_states_the_condition_on_its_unknowns():
    text = "(n - 2)*x(n+1) = a*x*(1 - x); w(n+1) = w*(1 - w); y = x + w"
    assert (R("x^2 - x"), range(2, 3)) in R.system(text, "x, w").eliminate()[0].conditions()


@pytest.mark.parametrize("seed", range(24))
def test_linear_systems_agree_with_the_matrix_of_their_first_terms(seed):
    """The relations and conditions allow exactly those first terms that go on to a solution."""
    rng, short, long = random.Random(seed), 9, 22

    def rows(pairs, names, length):
        found = []
        for f, indices in pairs:
            terms = {(name, j): f"{name}(n+{j})" for name in names for j in range(f.order() + 1)}
            zero = dict.fromkeys(terms.values(), 0)
            parts = {
                key: QQ["n"](str(f.evaluate({**zero, term: 1}))) for key, term in terms.items()
            }
            for k in (k for k in indices if k + f.order() < length):
                entries = {(name, k + j): part(k) for (name, j), part in parts.items()}
                found.append([entries.get((x, j), 0) for x in names for j in range(length)])
        return matrix(QQ, len(found), len(names) * length, found)

    def first_terms(pairs, names):
        columns = [names.index(name) * long + j for name in "yz" for j in range(short)]
        return rows(pairs, names, long).right_kernel_matrix()[:, columns].row_space()

    def coefficient():
        return rng.choice(
            ["1", "-1", "2", f"(n - {rng.randrange(5)})", f"(n - {rng.randrange(5)})"]
        )

    def equation(*needed):
        names = [*needed, *rng.choices("xwy", k=rng.randint(0, 2))]
        return " + ".join(f"{coefficient()}*{name}(n+{rng.randrange(2)})" for name in names)

    texts = [equation("x", "y"), equation("w", "z"), equation("x", "w")][: rng.randint(2, 3)]
    system = R.system(texts, "x, w")
    (found,) = system.eliminate()
    stated = [*((f, range(found.start(), long)) for f in found), *found.conditions()]
    given = [(f, range(long)) for f in system.equations()]
    assert first_terms(stated, "yz") == first_terms(given, "xwyz")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("y(n+1) - y; y(n+1) - 2*y", "not autoreduced"),
        ("y(n+1) - y; y(n+2) - 2*y", "not coherent"),
        ("y^2 - 2; y(n+1) - y - 1", "not coherent"),
        ("x(n+1) - y(n+1); x(n+2)", "not coherent"),
        ("y(n+1); y*x(n+1) - 1", "not coherent"),
        ("y; y*x(n+1) - x", "initial .* is zero"),
        ("y^2 - 1; (y - 1)*x - 1", "zero divisor"),
        ("y^2 - 2; (y(n+1) - y)*x(n+1) - 1", "zero divisor"),
    ],
)
def test_a_set_that_is_not_characteristic_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        R.characteristic_set(text)


@pytest.mark.parametrize(
    "text", ["y^2 - 2; y(n+1) + y", "y(n+1) - y; y(n+2) - y", "y(n+1) - a*y; x(n+2) - y(n+1)"]
)
def test_a_characteristic_set_holds_its_members_and_their_shifts(text):
    found = R.characteristic_set(text)
    assert all(f.shift(k) in found for f in found for k in range(6))
    assert "y - 7" not in found
