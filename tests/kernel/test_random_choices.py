"""An input that is built from the primes which another input drew still gets the right answer."""

from math import prod

from sage.all import QQ

import pytest

from sage_diffres import DifferentialPolynomialRing, ODEModel, macaulay_resultant, sparse_resultant
from sage_diffres.kernel.random_choices import Draws

R = DifferentialPolynomialRing(QQ, "u")
u = R.gen()
x, y, z = QQ["x, y, z"].gens()


def interpolated(m):
    model = ODEModel(f"x' = {m}*z; z' = x; y = x")
    return model.input_output_equations("interpolation") == [model.ring()(f"y'' - {m}*y")]


CHECKS = {
    "linear": lambda m: R.system([m * u, m * u[1] - m * u], [u]).resultant() != 0,
    "sparse": lambda m: sparse_resultant([m * x * y - m, x - 2 * y, x + y - 1], [x, y]) != 0,
    "macaulay": lambda m: macaulay_resultant([m * (x**3 + y**3), y**3 + z**3, x - 2 * z]) != 0,
    "koszul": lambda m: macaulay_resultant([m * (x**5 + y**4 * z), x - y, y - 2 * z]) != 0,
    "interpolation": interpolated,
}


@pytest.mark.parametrize("kind", CHECKS)
def test_multiples_of_the_primes_drawn_before(kind, monkeypatch):
    drawn, draw = [4266902136712479773], Draws.prime
    monkeypatch.setattr(Draws, "prime", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    for _ in range(3):
        assert CHECKS[kind](prod(drawn[:12]))


def test_draws_repeat_and_depend_on_the_seed_and_the_input():
    first, again, *others = (
        Draws([text], seed).prime(62) for text, seed in (("x", 0), ("x", 0), ("x", 1), ("y", 0))
    )
    assert first == again
    assert first not in others


def test_a_prime_that_divides_a_coefficient_is_skipped():
    unlucky = Draws(["x"]).prime(62)
    rng = Draws([f"{3 * unlucky}*x"])
    rng.setstate(Draws(["x"]).getstate())
    assert rng.prime(62) != unlucky
