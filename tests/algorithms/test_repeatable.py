"""The same call gives the same answer, whichever contestant of a race finishes first."""

import random
import time
from dataclasses import replace

from sage.all import QQ

import pytest

from sage_diffres import DifferentialPolynomialRing, ODEModel
from sage_diffres.algorithms.elimination import decomposition, refinement
from sage_diffres.algorithms.elimination.engines import choice
from sage_diffres.modelling.identifiability.fibres import fibres
from sage_diffres.modelling.identifiability.fields import generators
from sage_diffres.runtime import race, work
from sage_diffres.runtime.race import Contestant

FAILURES = race._FAILURES


def favouring(place):
    """Return a race in which one contestant finishes first, and then the others in their order."""

    def rigged(contestants, is_unique=lambda _: True):
        if work.is_counted():
            return race.race(contestants)
        try:
            if is_unique(found := contestants[place % len(contestants)].compute()):
                return found
        except FAILURES:
            pass
        return race._in_turn(contestants)

    return rigged


def answers(call, monkeypatch, places=range(4)):
    """Return what the call prints as it is, and with each contestant as the winner."""
    found = {repr(call())}
    monkeypatch.setattr(work, "if_quick", lambda f: f() if work.is_counted() else None)
    for place in places:
        for module in (choice, fibres):
            monkeypatch.setattr(module, "race", favouring(place))
        for module in (choice, decomposition, refinement, generators):
            monkeypatch.setattr(module, "first_of", favouring(place))
        found.add(repr(call()))
    return found


def curve(seed):
    """Return a model whose second equation factors over the field of the first."""
    a, b, c = (random.Random(3 * seed + k).randint(1, 5) for k in range(3))
    rate = ["1", "x", "k", "x^2 + 1"][seed % 4]
    return f"x' = {rate}; y1 = x^2 + {a}*x; y2 = x^3 + {b}*x^2 - {c}*x"


CURVES = ["x' = 1; y1 = x^2 + x; y2 = x^3", "x' = 1; y1 = x^3 + x; y2 = x^5 + x^2"]


@pytest.mark.parametrize("orderly", [True, False])
@pytest.mark.parametrize("text", [*CURVES, *map(curve, range(4))])
def test_input_output_equations(text, orderly, monkeypatch):
    found = answers(lambda: ODEModel(text).input_output_equations(orderly=orderly), monkeypatch)
    assert len(found) == 1, found


def test_compact_equations(monkeypatch):
    text = "x' = a - x; z' = 1 - 2*z; y = (x + 1)*(z + 3) + a"
    found = answers(lambda: ODEModel(text).compact_equations(), monkeypatch, range(2))
    assert len(found) == 1, found


@pytest.mark.parametrize("algorithm", choice.ALGORITHMS)
def test_a_named_engine_gives_the_same_equations(algorithm):
    named, raced = (ODEModel(CURVES[0]).input_output_equations(a) for a in (algorithm, None))
    assert named == raced


@pytest.mark.parametrize("method", ["decompose", "eliminate"])
@pytest.mark.parametrize(
    "text",
    ["x'^2 = 4*x; y = x^2 + x; z = x'*x", "x*x' = y; x^2 + y^2 = 1; z = x*y", CURVES[0]],
)
def test_systems(text, method, monkeypatch):
    R = DifferentialPolynomialRing(QQ, "x, y, z")
    text = text.replace("y1", "y").replace("y2", "z")
    found = answers(lambda: getattr(R.system(text, "x"), method)(), monkeypatch)
    assert len(found) == 1, found


@pytest.mark.parametrize("states", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "x' = -a*x + z; z' = -b*z + c; y = x",
        "x' = -(a + b)*x + c*z + u; z' = b*x - (c + d)*z; y = x",
        "x' = (a + 1000003*b)*x + (c + a*b)*x^2; y = x",  # too large a number to interpolate
        "x' = (a^9 + b)*x + (a^9 + b + c^8*a)*x^2; y = x",  # too high a degree
    ],
)
def test_generators(text, states, monkeypatch):
    found = answers(lambda: ODEModel(text).identifiable_functions(states), monkeypatch, range(3))
    assert len(found) == 1, found


def test_generators_without_cheap_equations(monkeypatch):
    monkeypatch.setattr(generators, "_WORK_FOR_EQUATIONS", 0)
    text = "x' = (a + 1000003*b)*x + (c + a*b)*x^2; y = x"
    found = answers(lambda: ODEModel(text).identifiable_functions(), monkeypatch, range(2))
    assert len(found) == 1, found


def calls():
    R = DifferentialPolynomialRing(QQ["a"], "u, v")
    return [
        ODEModel(CURVES[0]).input_output_equations(),
        ODEModel(CURVES[0]).input_output_equations(orderly=False),
        ODEModel(CURVES[0]).system().decompose(),
        ODEModel("x' = -a*x + z; z' = -b*z + c; y = x").identifiable_functions(states=True),
        R.system("u = a*v; u^2 = v^2; u' = v", "u, v").resultant(),
        R.system("u' = u^2 + a; v = u^2 + u", "u").resultant(),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_a_loaded_machine(seed, monkeypatch):
    """The clock runs a thousand times faster, and real processes start in a random order."""
    expected, rng, start, clock = repr(calls()), random.Random(seed), race._start, time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: 1000 * clock())
    monkeypatch.setattr(
        race, "_start", lambda c, *others: start(replace(c, delay=rng.random() / 10), *others)
    )
    assert repr(work.run(calls, cost=work.LONG)) == expected


def test_a_resultant_does_not_wait_for_a_groebner_basis():
    R = DifferentialPolynomialRing(QQ, "u, y, z")
    system = R.system("u''*u = u'^2 + y; u'*u'' + u^2 = z", "u")
    assert system.resultant(timeout=60).number_of_terms() == 36


def test_a_result_that_is_not_unique_waits_for_earlier_contestants():
    def failing():
        raise ArithmeticError

    late, early = Contestant(lambda: "first", delay=0.2), Contestant(lambda: "second")
    assert race.race([late, early], race.never) == "first"
    assert race.race([Contestant(failing, delay=0.2), early], race.never) == "second"
    assert race.race([Contestant(failing), replace(late, delay=10**6)]) == "first"
    assert race.race([replace(late, delay=60), early], "second".__eq__) == "second"
