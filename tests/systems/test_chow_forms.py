from sage.all import QQ, matrix

import pytest
from helpers import nonzero, ring

from sage_diffres import DifferentialPolynomialRing, from_chow_form, macaulay_resultant

R = ring("x, y", "t, a")


def check_properties(C, form):
    U = form.parent()
    size = C.ring().ngens() + 1
    first, second = U.gens()[:size], U.gens()[size : 2 * size]
    assert form.is_irreducible()
    assert form.order() == C.ideal_order()
    scale = DifferentialPolynomialRing(U, "s").gen()
    degree = form.degree() // (C.dimension() + 1)
    assert form.subs({u: scale * u for u in first}) == scale**degree * form
    swapped = form.subs({**dict(zip(first, second)), **dict(zip(second, first))})
    assert swapped in (form, -form)
    assert C.is_chow_form(form)


@pytest.mark.parametrize(
    "text",
    [
        "x' = {0}*y",
        "x' = {0}*t*y + a",
        "y = {0}*x^2 + t",
        "x' = {0}*y; y' = a*x",
        "x' = {0}*x^2 + t; y = x",
        "x^3 = 2; y = {0}*x",
        "y^2 = t; x' = {0}*y",
    ],
)
def test_all_routes_agree(rng, text):
    (C,) = R.system(text.format(nonzero(rng))).decompose()
    form = C.chow_form()
    assert form == C.chow_form(1) == C.chow_form(2) == C.chow_form(3)
    check_properties(C, form)


@pytest.mark.parametrize("text", ["x' = x*y; y' = x", "x' = y^2", "x' = y; y' = t*x"])
def test_ranking_does_not_matter_and_the_ideal_comes_back(text):
    C = R.characteristic_set(text)
    form = C.chow_form()
    for names in ("x, y", "y, x"):
        assert C.change_ranking(R.ranking("elimination", names)).chow_form() == form
    back = from_chow_form(form, R)
    assert all(f in C for f in back)
    assert all(f in back for f in C)


def test_dimension_one_and_codimension_two():
    S = ring("x, y, z")
    C = S.characteristic_set("x' = y; z = t*x", S.ranking("orderly", "z, x, y"))
    form = C.chow_form()
    assert form == C.chow_form(3)
    check_properties(C, form)


def test_twisted_cubic_and_conic():
    S = DifferentialPolynomialRing(QQ, "x, y, z")
    form = S.characteristic_set("y = x^2; z = x^3", S.ranking("elimination", "z, y, x")).chow_form()
    U = form.parent()
    s = U["s"].gen()
    planes = [sum(u * s**k for k, u in enumerate(U.gens()[i : i + 4])) for i in (0, 4)]
    assert planes[0].sylvester_matrix(planes[1]).det() in (form, -form)
    form = R.characteristic_set("x^2 + y^2 = 1").chow_form()
    V = DifferentialPolynomialRing(form.parent(), "x, y")
    conic = macaulay_resultant(
        [V(f) for f in ("x^2 + y^2 - 1", "u00 + u01*x + u02*y", "u10 + u11*x + u12*y")]
    )
    assert conic in (form, -form)


def test_whole_space():
    form = R.characteristic_set([]).chow_form()
    assert form == matrix(3, form.parent().gens()).det()


def test_errors():
    with pytest.raises(ValueError, match="prime"):
        R.characteristic_set("x^2 = y^2").chow_form()
    with pytest.raises(ValueError, match="orderly"):
        R.characteristic_set("x = y'", "elimination").chow_form(1)
    form = R.characteristic_set("x = y").chow_form()
    with pytest.raises(ValueError, match="no Chow form"):
        from_chow_form(form + 1, R)
