"""Text as people write it."""

import pickle
import random
from pathlib import Path

from sage.all import QQ, SR, QuadraticField, desolve, latex, plot, set_random_seed

import pytest
from helpers import TIME, ring

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing, ODEModel, ParseError

R = ring("x, y", "t, alpha")
W = DifferentialOperatorRing(QQ["t, alpha"].fraction_field(), "D", TIME)
MODEL = "x' = -alpha*x/10 + z^2; z' = x - lambda*z; y = x"


@pytest.mark.parametrize(
    "form",
    [
        "x[2]", "x''(t)", "x(t)''", "x″", "x′′", "x’’", 'x"', "x”", "ẍ", "(x')'", "x[1]'",
        "d^2x/dt^2", "d²x/dt²", "d^2 x(t) / dt**2", "d/dt(dx/dt)", "d^2/dt^2 x", "d/dt x'",
        "diff(x(t), t, t)", "diff(x(t), t, 2)", "diff(x(t), t$2)", "diff(diff(x(t),t),t)",
        "Derivative(x(t), (t, 2))", "Derivative(x(t), t, t)",
    ],
)  # fmt: skip
def test_derivative_notations(form):
    assert R(f"2*{form} + y") == 2 * R.gen()[2] + R.gen(1)
    assert ODEModel(f"{form} = -x(t)") == ODEModel("x'' = -x")


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("x**2 = 0.1*y", "x^2 - y/10"),
        ("1e-3*x + 2.5E2 + .5 + 007", "x/1000 + 515/2"),
        ("α·x² − 3×y\u00a0+\u202ft", "alpha*x^2 - 3*y + t"),
        ("x == -y^2", "x + y*y"),
        ("Eq(x(t), 2^3^2)", "x - 512"),
        ("x*-y + 2^-1", "1/2 - x*y"),
        ("diff(t*x^2, t) # product rule", "x^2 + 2*t*x*x'"),
        ("x\n - y", "x - y"),
        ("(x^2 - y^2)/(x - y)", "x + y"),
        ("𝑥 + 𝛼", "x + alpha"),
    ],
)
def test_expressions(text, clean):
    assert R(text) == R(clean)


@pytest.mark.parametrize(
    "text",
    [
        "x' = -alpha*x/10 + z^2, z' = x - lambda*z, y = x",
        "# a model\n\ndx/dt = -0.1*α*x(t) +\n  z**2  # decay\r\nz′ = x − λ·z;\ry = x;\n",
        "{diff(x(t),t) = -1/10*alpha*x(t)+z(t)^2,\n diff(z(t),t) = x(t)-lambda*z(t), y(t) = x(t)}",
        "x' = -alpha*x/10\n   + z²\nz' + lambda*z = x\ny = x",
    ],
)
def test_whole_models(text):
    assert ODEModel(text) == ODEModel(MODEL)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files(tmp_path, encoding):
    path = tmp_path / "model.txt"
    text = "# café\r\nx’ = –alpha·x/10 + z²\r\nz’ = x - lambda×z\r\ny = x\r\n"
    path.write_bytes(text.encode(encoding))
    assert ODEModel.from_file(path) == ODEModel(MODEL)


def test_reserved_names_everywhere():
    model = ODEModel("S' = -beta*S*I/N; I' = beta*S*I/N - gamma*I + E + lambda; E' = -E; sin = I")
    (f,) = model.input_output_equations()
    assert model.ring()(repr(f)) == model.ring()(f.symbolic()) == model.ring()(f.sympy()) == f
    assert model.ring()(f.polynomial()) == f
    assert r"\lambda" in latex(f)
    assert latex(ring("k_on_rate").gen()[1]) == r"\mathit{k\_on\_rate}'"


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("x + xy", (1, 5), r"write x\*y"),
        ("x^(2)", (1, 2), "ambiguous"),
        ("x +\n y/(t - t)", (2, 5), "division by zero"),
        ("sin(x)", (1, 1), "unknown function sin"),
        ("2x", (1, 2), "operator is missing"),
        ("x(y + 1)", (1, 3), "write \\* for a product"),
        ("x(s)", (1, 3), "independent variable is t"),
        ("alpha(t)", (1, 1), "not a function"),
        ("d^2x/dt", (1, 6), "orders"),
        ("x^y", (1, 2), "integer"),
        ("1/x", (1, 1), "denominator"),
        ("(x + y", (1, 7), "expected '\\)'"),
        ("x = y = t", (1, 7), "end of the text"),
        ("__import__('os')", (1, 12), "expected"),
        ("x @ y", (1, 3), "unexpected character"),
        ("", (1, 1), "expected"),
        ("9^9^9^9", (1, 4), "limited"),
        ("1e999999999", (1, 1), "limited"),
        ("(9^9999)^9999", None, "expand"),
        ("(x + y + x' + y' + t)^5000", (1, 22), "expand"),
        ("x[1001]", (1, 3), "limited"),
        pytest.param("x" + "'" * 2000, (1, 1), "limited", id="primes"),
        pytest.param("(" * 100_000 + "x" + ")" * 100_000, (1, 102), "nested", id="brackets"),
        pytest.param("x" + "^1" * 5000, None, "nested", id="powers"),
    ],
)
def test_refusals(text, position, cause):
    with pytest.raises(ParseError, match=cause) as caught:
        R(text)
    assert position in (None, (caught.value.line, caught.value.column))
    assert str(pickle.loads(pickle.dumps(caught.value.with_traceback(None)))) == str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"), [("x' = 0,5*x", "decimal"), ("x' = y\n - x", "may continue")]
)
def test_ambiguous_layouts_are_refused(text, cause):
    with pytest.raises(ParseError, match=cause):
        R.system(text)


def test_deep_nesting_within_the_limit():
    assert R("(1 + x*" * 99 + "y" + ")^1" * 99).degree() == 100


def test_a_huge_polynomial_reads_and_prints_a_summary():
    terms = (
        f"{k + 1}*x^{k % 50 + 1}*y'^{k // 50 % 50 + 1}*t^{k // 2500 + 1}" for k in range(100_000)
    )
    f = R(" + ".join(terms))
    assert f.number_of_terms() == 100_000
    assert repr(f) == "<100,000 terms in x, y, t>; text() gives all of it"
    assert len(latex(f)) < 100


@pytest.mark.parametrize("base", [QQ["t, alpha"], QuadraticField(-1, "I")["t"].fraction_field()])
def test_round_trips(rng, base):
    set_random_seed(rng.randrange(1000))
    S = DifferentialPolynomialRing(base, "x, E", TIME)
    f = S.random_element(order=6, degree=3)
    assert S(f.text()) == S(f.symbolic()) == S(f.sympy()) == S(SR(f)) == f
    operators = DifferentialOperatorRing(base, "D", TIME)
    assert operators(repr(A := operators.random_element(3))) == A


def test_results_can_be_solved_and_plotted():
    model = ODEModel("x' = -y; y' = x")
    solution = desolve(
        model.state_equation("x").symbolic(), model.ring()("x").symbolic(), ics=[0, 1, 0]
    )
    assert solution == SR.var("t").cos()
    assert len(plot(solution, (0, 3))) == 1


SEEDS = [
    "x'' - t*y'^2 + 1.5/(alpha + 2)*diff(x(t), t, 2) = d^2y/dt^2",
    "x' = sin(y)/(1 + x) + exp(-alpha*t); y' = sqrt(x) - log(y)*x^2\nz = x[1]*y # c",
    "(D - 1/t)^2*(D + alpha) - Derivative(t, (t, 1))",
]
PIECES = [
    *"xyztdDe0129.'()[]{}+-*/^=,;#$ \n²′α\0",
    "dt",
    "diff(",
    "exp(",
    "!=",
    "^(",
    "/0",
    "sqrt(",
]


@pytest.mark.parametrize("seed", range(4))
def test_mutated_text_raises_only_our_errors(seed):
    rng, accepted = random.Random(seed), 0
    for _ in range(600):
        text = list(rng.choice(SEEDS))
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(text) + 1)
            text[start : start + rng.choice([0, 1, 1, 4])] = rng.sample(PIECES, rng.randint(0, 1))
        for read in (R.fraction_field(), R.system, W, ODEModel):
            try:
                read("".join(text))
                accepted += 1
            except ValueError as error:
                assert isinstance(error, ParseError) or raised_by_us(error), "".join(text)
    assert accepted > 50


def raised_by_us(error):
    frame = error.__traceback__
    while frame.tb_next:
        frame = frame.tb_next
    source = Path(frame.tb_frame.f_code.co_filename)
    return (
        "sage_diffres" in source.parts
        and "raise" in source.read_text().splitlines()[frame.tb_lineno - 1]
    )
