"""Text and files that were misread, refused without cause, or slow to be refused."""

import itertools

from sage.all import QQ

import pytest
import sbml_files
from helpers import EXAMPLES

from sage_diffres import (
    DifferencePolynomialRing,
    DifferentialPolynomialRing,
    DiscreteModel,
    ODEModel,
    ParseError,
    TooLargeError,
)
from sage_diffres.modelling.readers.sbml import document

DOSE = EXAMPLES / "dose.xml"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
COMMANDS = ["\tau", "\rho", "\nu", "\beta", "\alpha", "\theta", "\varepsilon", "\frac{a}{b}"]
COMMANDS += ["a \times b", "\text{Km}", "\\left(a\right)", "\nabla", "\tan(a)", "\vec{a}"]


@pytest.fixture
def from_text(tmp_path):
    def read(text, **options):
        (tmp_path / "model.xml").write_text(text)
        return ODEModel.from_sbml(tmp_path / "model.xml", **options)

    return read


@pytest.mark.parametrize("command", COMMANDS)
def test_latex_without_the_prefix_r(command):
    base = QQ["a, b, tau, rho, nu, beta"]
    for read, text in [
        (ODEModel, "\\dot{x} = -x + @; y = x"),
        (ODEModel, "x' = -@*x"),
        (ODEModel, "\\dot{x} = k@ x"),
        (DiscreteModel, "x_{n+1} = @ x_n"),
        (DifferentialPolynomialRing(base, "u").system, "u' + @*u"),
        (DifferentialPolynomialRing(base, "u", variables="x, t"), "u_t - @ u_{xx}"),
        (DifferencePolynomialRing(base, "u"), "u(n+1) - (@)*u(n)"),
        (lambda formula: ODEModel("x' = x", outputs={"y": formula}), "@*x"),
    ]:
        with pytest.raises(ParseError, match=r'r"\.\.\."'):
            read(text.replace("@", command))


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("x' = -x +\nu", "x' = u - x"),
        ("x' = u\nu' = -x", "x' = u; u' = -x"),
        ("x' = u # a rate -\nu' = -x", "x' = u; u' = -x"),
        ("x' = (\nu - x\n)", "x' = u - x"),
        ("\\dot{x} = u\nu = 2 x", "x' = u; u = 2*x"),
        ("x' = m\rm' = ho\rho' = x", "x' = m; m' = ho; ho' = x"),
        ("\tau' = -au\n\tan' =\tau", "au' = -au; an' = au"),
        ("\tx' = -x\n\tau = x", "x' = -x; au = x"),
        ("x' = -eq*x\neq = 2  # \tau, \beta", "x' = -eq*x; eq = 2"),
    ],
)
def test_real_tabs_and_line_ends(text, plain):
    assert ODEModel(text) == ODEModel(plain)


def test_a_row_that_ends_in_one_backslash():
    for gap in (" ", "\n"):
        with pytest.raises(ParseError, match="two backslashes"):
            ODEModel(f"\\dot{{x}} = -k x \\{gap}y = x")
    assert ODEModel(r"\dot{x} = -k\ x, \ y = x") == ODEModel("x' = -k*x; y = x")


def test_a_line_end_that_may_be_nu():
    with pytest.warns(UserWarning, match=r"read as u, but Python may have turned \\nu"):
        assert ODEModel("x' = -x+\nu") == ODEModel("x' = u - x")
    R = DifferentialPolynomialRing(QQ, "u, v")
    assert R("v -\nu") == R("v-\nu") == R("v - u")


@pytest.mark.parametrize(
    "number",
    [
        "<cn>20,5</cn>",
        "<cn>20 000</cn>",
        "<cn>0x14</cn>",
        "<cn>2<sep/>1</cn>",
        "<cn>1e-400</cn>",
        '<cn type="integer">20.5</cn>',
        '<cn type="integer">2e1</cn>',
        '<cn type="integer" base="16">14</cn>',
        '<cn type="rational">41<sep/>2.5</cn>',
        '<cn type="rational">41/2</cn>',
        '<cn type="e-notation">2,05<sep/>1</cn>',
        '<cn type="e-notation">2<sep/>1.5</cn>',
    ],
)
def test_an_sbml_number_is_never_cut(from_text, number):
    text = DOSE.read_text()
    with pytest.raises(ParseError) as error:
        from_text(text.replace("<cn>20</cn>", number))
    assert error.value.line == text.partition("<cn>20</cn>")[0].count("\n") + 1


@pytest.mark.parametrize(
    "number", ['<cn type="integer"> 20.0 </cn>', '<cn type="e-notation"> .2 <sep/> +02 </cn>']
)
def test_other_spellings_of_an_sbml_number(from_text, number):
    assert from_text(DOSE.read_text().replace("<cn>20</cn>", number)) == ODEModel.from_sbml(DOSE)


def test_a_fraction_as_a_stoichiometry_in_level_2(from_text):
    text = sbml_files.text({"A": 1}, {"k": 1}, [({"A": "77"}, "k")], level=(2, 4))
    fraction = text.replace('<cn type="integer"> 77 </cn>', '<cn type="rational">3<sep/>2</cn>')
    assert list(map(str, from_text(fraction).equations())) == ["2*A' - 3*k"]
    with pytest.raises(ParseError, match="namespace"):
        from_text(fraction.replace("level2/version4", "level2/version1"))


def test_a_long_chain_of_quotients_in_sbml(from_text):
    text = sbml_files.text((), {"x~": 1, "k": 2}, (), ["x' = x" + "/k*k/k" * 100])
    assert list(map(str, from_text(text).equations())) == ["k^100*x' - x"]


def test_a_large_file_is_read_in_a_worker(monkeypatch, from_text):
    text, expected = DOSE.read_text(), ODEModel.from_sbml(DOSE)
    monkeypatch.setattr(document, "_LARGE", 0)
    with pytest.warns(UserWarning, match="does not change the equations"):
        assert from_text(text.replace("<model ", '<model metaid="1 2" ')) == expected
    with pytest.raises(ParseError, match="line .* uses lost, which the file does not define"):
        from_text(text.replace("<cn>20</cn>", "<ci>lost</ci>"))


@pytest.mark.parametrize("square", ["{0}*{0}", "{0}^2"])
def test_chains_of_squares(from_text, square):
    links = [f"a{i} = " + square.format(f"a{i + 1}") for i in range(40)]
    chain = "; ".join([*links, "a40 = 2"])
    with pytest.raises(ParseError, match="300,000 digits"):
        ODEModel(f"x' = -a0*x; {chain}")
    with pytest.raises(ParseError, match="a26 has a degree of over 10,000"):
        ODEModel(f"x' = -a0*x; {chain}*k")
    with pytest.raises(ValueError, match="300,000 digits|symbols once it is written out"):
        DiscreteModel(f"x(n+1) = a0*x(n); y(n) = x(n); {chain}").input_output_equations()
    ones = DiscreteModel(f"x(n+1) = 3*a0*x(n); x(0) = 1; {chain[:-1]}1")
    assert ones.simulate(2) == {"x": [1, 3, 9]}
    parameters = {"x~": 1, **{f"a{i}~": None for i in range(40)}, "a40": 2}
    with pytest.raises(ParseError, match="300,000 digits"):
        from_text(sbml_files.text((), parameters, (), ["x' = a0*x", *links]), fixed=True)


def test_a_chain_of_squared_initial_values(from_text):
    rules = [f"x{i}(0) = x{i + 1}*x{i + 1}" for i in range(40)] + [f"x{i}' = 1" for i in range(41)]
    text = sbml_files.text((), {f"x{i}~": 2 for i in range(41)}, (), rules)
    with pytest.raises(ParseError, match="initial value of x.* over 100,000 symbols"):
        from_text(text, known_initial_values=True)


def test_huge_grids_are_refused():
    continuous = ODEModel("x' = -x; x(0) = 1")
    discrete = DiscreteModel("x(n+1) = -x(n); x(0) = 1")
    for call in (continuous.simulate, continuous.plot, discrete.simulate, discrete.plot):
        for grid in (range(10**12), range(10**30), itertools.count()):
            with pytest.raises(TooLargeError, match="limit"):
                call(grid)
    for steps in (10**9, [10**9]):
        with pytest.raises(TooLargeError, match="10,000,000"):
            discrete.simulate(steps)
    assert discrete.simulate(k for k in (0, 3)) == {"x": [1, -1]}


@pytest.mark.parametrize("name", ["D", "Ne", "Eq", "diff", "Derivative", "d", "dx", "dn"])
def test_a_sequence_may_be_named_like_a_derivative(name):
    text = "@(n+1) = @(n)/dt + @(n)/2; @(0) = 1; x(n) = @(n)".replace("@", name)
    assert DiscreteModel(text).simulate(1, {"dt": 2}, [name]) == {name: [1, 1]}
    R = DifferencePolynomialRing(QQ, [name])
    assert R(f"{name}(n+1) - 2*{name}(n)") == R.gen(0).shift() - 2 * R.gen(0)


def test_a_recurrence_in_d_is_pointed_to_its_class():
    with pytest.raises(ParseError, match="use DiscreteModel"):
        ODEModel("D(n+1) = 2*D(n)")


@pytest.mark.parametrize("derivative", ["D(x)", "D(x(n))", "dx/dt", "dx(n)/dn", "diff(x(n), n)"])
def test_a_derivative_is_no_sequence(derivative):
    with pytest.raises(ParseError, match="mixes shifts and derivatives"):
        DiscreteModel(f"x(n+1) = {derivative}")


@pytest.mark.parametrize("name", ["\u00b5", "\u00b5max", "k₁", "ϕ", "ℓ", "\u212b", "ϵ"])
def test_names_that_unicode_normalises(name):
    for kind in (DifferentialPolynomialRing, DifferencePolynomialRing):
        R = kind(QQ[name], "u")
        assert R(f"{name}*u") == QQ[name].gen() * R.gen(0)
        R = kind(QQ, [name, "u"])
        assert R(str(square := R.gen(0) ** 2 + R.gen(1))) == square
    assert ODEModel(f"u' = -{name}*u; u(0) = 1").simulate([1], {name: 0})["u"] == 1
    assert DiscreteModel(f"u(n+1) = {name}*u(n); u(0) = 1").simulate(1, {name: 2})["u"] == [1, 2]


def test_two_names_with_one_normal_form():
    with pytest.raises(ParseError, match="cannot tell the names"):
        DifferentialPolynomialRing(QQ["\u00b5, \u03bc"], "u")("\u00b5*u")


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("xₙ₊₁ = r·xₙ; yₙ = xₙ²", "x(n+1) = r*x(n); y(n) = x(n)^2"),
        ("xₙ₊₁ = rxₙ(1 − xₙ)", "x(n+1) = r*x(n)*(1 - x(n))"),
        ("Fₜ = k₁*Fₜ₋₁ + Fₜ₋₁₀; F₀ = 1", "F(t) = k1*F(t-1) + F(t-10); F(0) = 1"),
        ("Sₙ₊₁ = Sₙ − βSₙIₙ; Iₙ₊₁ = Iₙ", "S(n+1) = S(n) - beta*S(n)*I(n); I(n+1) = I(n)"),
        ("x₁,ₙ₊₁ = 2*x₁,ₙ", "x1(n+1) = 2*x1(n)"),
    ],
)
def test_unicode_subscripts(text, plain):
    assert DiscreteModel(text) == DiscreteModel(plain)


def test_unicode_subscripts_in_rings_and_errors():
    R = DifferencePolynomialRing(QQ["r"], "x")
    assert R("xₙ₊₂ - r·xₙ") == R("x(n+2) - r*x(n)")
    assert R("xₙ") == R("x")
    with pytest.raises(ParseError, match="column 13: unknown name q"):
        R("xₙ₊₂ - xₙ + q")
    with pytest.raises(ParseError, match="use DiscreteModel"):
        ODEModel("xₙ₊₁ = r·xₙ")


@pytest.mark.parametrize("kind", [ODEModel, DiscreteModel])
def test_a_file_is_no_text(kind):
    for given in (str(DOSE), DOSE.read_text(), "my model (2).txt", "C:\\new\\sir.omex"):
        with pytest.raises(ParseError, match="from_file|from_sbml"):
            kind(given)


def test_bare_primes_warn_of_a_constant_x():
    with pytest.warns(UserWarning, match="x is taken to be a constant; pass time='x'") as heard:
        M = ODEModel("p' = q; q' = x*p")
    assert [warning.filename for warning in heard] == [__file__]
    for text in ("dp/dt = q; q' = x*p", "p'(t) = q; q' = x*p", "ṗ = q; qdot = x*p"):
        assert ODEModel(text) == M
    assert ODEModel("p' = q; q' = x*p", time="t") == M
    assert ODEModel("p' = q; q' = x*p", time="x").parameters() == ()
    for options in ({"nominal": {"x": 1}}, {"values": {"x": 1}}, {"inputs": "x"}):
        assert len(ODEModel("p' = q; q' = x*p", **options).states()) == 2


def test_a_path_points_to_the_readers_of_files():
    with pytest.raises(TypeError, match="from_file or from_sbml"):
        ODEModel(DOSE)


def test_a_report_is_asked_by_the_keyboard_s_micro_sign():
    assert ODEModel("x' = -\u00b5*x; y = x").identifiability()["\u00b5"] == "globally"
