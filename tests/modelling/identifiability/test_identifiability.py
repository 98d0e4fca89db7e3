"""Verdicts, generators and reparametrisations, against known answers and against each other."""

import math
import pickle
import random
import re
from dataclasses import replace

from sage.all import GF, QQ, Infinity, PolynomialRing, Sequence, identity_matrix, matrix

import pytest

from sage_diffres import ODEModel
from sage_diffres.jets.fraction import Symbol, hidden, variable
from sage_diffres.kernel.ideals import f4
from sage_diffres.kernel.ideals.growing import BITS
from sage_diffres.modelling.identifiability import verdicts
from sage_diffres.modelling.identifiability.fibres import coefficients, fibres
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.fibres.numeric_equations import NumericEquations
from sage_diffres.modelling.identifiability.fields import generators, rewriting
from sage_diffres.modelling.identifiability.fields.constant_polynomials import constant_polynomials
from sage_diffres.modelling.identifiability.questions import posing as questions
from sage_diffres.modelling.identifiability.questions.setting import Options
from sage_diffres.modelling.identifiability.ranks.local import linearized
from sage_diffres.modelling.identifiability.ranks.points import at_random

WORDS = {"g": "globally", "l": "locally", "n": "nonidentifiable", "u": "undecided"}
SEIR = (
    "S' = -tau*S*I/(1 + xi*I); E' = tau*S*I/(1 + xi*I) - sigma*E; I' = sigma*E - g*I; R' = g*I; "
    "y = sigma*E"
)
GOODWIN = (
    "x1' = -b*x1 + 1/(c + x4); x2' = alpha*x1 - beta*x2; x3' = gama*x2 - delta*x3; "
    "x4' = sigma*x4*(gama*x2 - delta*x3)/x3; y = x1"
)
TANKS = (
    "h1' = a/A*(sqrt(18*h3) - sqrt(18*h1)) + g*k/A*u1; h3' = -a/A*sqrt(18*h3) + (1 - g)*k/A*u2; "
    "h2' = a/A*(sqrt(18*h4) - sqrt(18*h2)) + g*k/A*u2; h4' = -a/A*sqrt(18*h4) + (1 - g)*k/A*u1; "
    "y1 = h1; y2 = h2"
)
COMPARTMENTS = "x1' = -(a01 + a21)*x1 + a12*x2 + u; x2' = a21*x1 - a12*x2 - x3/b; x3' = x3; y = x2"
TWO_EXPERIMENTS = "x0' = 0; x1' = x0*x1 + m1*x0 + m2; y = x1"


def observed_space(M):
    return questions.for_fibres(M._setting(Options()), {}).space


def model(text):
    words = text.replace(";", " ").replace("*", " ").replace(")", " ").split()
    return ODEModel(text, [name for name in ("u", "u1", "u2") if name in words])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (SEIR, {"local": True}, "g:l sigma:l tau:l xi:l S:l E:l I:l R:n"),
        (GOODWIN, {}, "alpha:n b:g beta:l c:g delta:l gama:n sigma:g beta*delta:g x4:g x2:n"),
        (TANKS, {"local": True}, "A:n a:n k:n g:l h1:l h2:l h3:l h4:l a/A:l"),
        (TWO_EXPERIMENTS, {}, "m1:n m2:n x0:g m1*x0+m2:g"),
        (TWO_EXPERIMENTS, {"experiments": 2}, "m1:g m2:g"),
        (TWO_EXPERIMENTS, {"experiments": Infinity}, "m1:g m2:g"),
        ("n' = b*n*c/(c + K); c' = 0; y1 = n; y2 = c", {}, "b:n K:n b*c/(c+K):g"),
        ("c' = 0; x' = a^2*c + a; y1 = x; y2 = c", {}, "a:l"),
        ("c' = 0; x' = a^2*c + a; y1 = x; y2 = c", {"experiments": Infinity}, "a:g"),
        ("x' = a*x^2; y = x^2", {}, "a:l a^2:g x:l a*x:g"),
        ("x' = a*x^2; y = x^2", {"known": "x"}, "a:g x:g"),
        ("x' = (1 + x^2)/2; z' = (1 - x^2)/(1 + x^2); y1 = 2*x/(b*(1 + x^2)); y2 = z", {}, "b:g"),
        ("x' = a*exp(x); y = x", {}, "a:g"),
        ("x' = a*exp(x + b); y = x", {}, "a:n b:n"),
        ("x' = -V*x^h/(K^h + x^h); y = x", {}, "K:g V:g h:g"),
        ("x' = A*exp(B*t)*x; y = x", {}, "A:g B:g"),
        ("x' = sqrt(a)*x; y = x", {"experiments": 2}, "a:g"),
        ("x' = cos(a)*x; y = x", {}, "a:l x:g"),
        ("x' = a*sin(t + pi/5)*x; y = x", {"local": True}, "a:l"),
        ("S' = 1 + a*S^2; S(0) = 0; y = S", {}, "a:g"),
        ("x' = -a*x; x(0) = 2; y = c*x", {}, "a:g c:g"),
        ("x' = -a*x; x(0) = b; y = c*x", {}, "a:g b:n c:n b*c:g"),
        ("x' = -a*x; x(0) = 0; y = x", {}, "a:n"),
        ("x' = a*(1 - x); x(0) = 1; y = x", {}, "a:n"),
        ("x' = -a*x; z' = a*x - b*z; x(0) = 1; z(0) = 0; y = c*d*z", {}, "a:l c:n c*d*a:g"),
        ("x' = -V*x^h/(K^h + x^h); x(0) = 2; y = x", {}, "K:g V:g h:g"),
        ("x' = -V*x^h/(K^h + x^h); x(0) = 0; y = x", {}, "K:n"),
        ("x' = a*exp(x + b); x(0) = 1; y = x", {}, "a:n b:n"),
        ("x' = -a*sqrt(x); x(0) = 3; y = c*x", {}, "a:g c:g"),
        ("x' = sin(a*x); x(0) = 1/2; y = x", {"local": True}, "a:l"),
        ("x' = -x; z' = -z; x(0) = 2; z(0) = 2; y = a*x^h + b*z^h", {}, "a:n b:n a+b:g"),
        ("x' = 0; z' = 0; x(0) = 2; z(0) = 4; y = a*log(x) + b*log(z)", {}, "a:n a+2*b:g"),
        ("x' = a*u; z' = -b*z; x(0) = 1; z(0) = 0; y = x + z", {}, "a:g b:n"),
        ("x' = a*t; y = 2*x - a*t^2", {"known": "x"}, "a:n"),
        ("x'' = -k*x + a*t; y = c*x", {}, "k:g a:n a*c:g c*x':g"),
        ("x'^2 = a*x; y = b*x", {}, "a:n a*b:g"),
        ("x' = z; x^2 + z^2 = r^2; z' = -x; y = x", {}, "r:l r^2:g z:g"),
        ("y = a*b*u + c", {}, "a:n a*b:g c:g"),
    ],
)
def test_verdicts(text, options, expected):
    pairs = dict(entry.split(":") for entry in expected.split())
    report = model(text).identifiability(list(pairs), **options)
    assert dict(report) == {key: WORDS[letter] for key, letter in pairs.items()}
    assert all(report.reason(key) for key in report if report[key] == "undecided")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (COMPARTMENTS, {}, "a21, a01 + a12, a01*a12"),
        (GOODWIN, {}, "b, c, sigma, beta + delta, beta*delta"),
        (TWO_EXPERIMENTS, {}, ""),
        (TWO_EXPERIMENTS, {"experiments": Infinity}, "m1, m2"),
        (TWO_EXPERIMENTS, {"states": True}, "x0, x1, m1*x0 + m2"),
        ("c' = 0; x' = c*x + m*c + n + a*b*x^2; y = x", {}, "a*b"),
        ("x' = a + z + w; z' = b^2 + c; w' = -c; y = x", {"known": "z, w"}, "a, b^2"),
        ("x'^2 = a*x; y = b*x", {}, "a*b"),
    ],
)
def test_generators(text, options, expected):
    assert ", ".join(map(str, model(text).identifiable_functions(**options))) == expected


@pytest.mark.parametrize("number", [123457, 99991, 2000003, 7654321])
def test_large_numbers_are_not_guessed_wrong(number):
    M = model(f"x' = (a + {number}*b)*(1 + c^2)*x + c^2*x^2; y = x")
    assert list(M.identifiability(M.identifiable_functions()).values()) == ["globally"] * 2


def random_sides(rng, parameters):
    def term():
        return "*".join([rng.choice(parameters), *rng.choices(["x", "z"], k=rng.randint(1, 2))])

    return f"{term()} + z + {rng.choice(['u', '1'])}", f"{term()} - {term()} + x"


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_scaling_is_found(seed):
    first, second = (f.replace("z", "(s*z)") for f in random_sides(random.Random(seed), "ab2"))
    report = model(f"x' = {first}; z' = ({second})/s; y = x").identifiability(
        "s, z, s*z", local=True
    )
    assert list(report.values()) == ["nonidentifiable", "nonidentifiable", "locally"]


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_swap_is_found(seed):
    first, second = random_sides(random.Random(seed), ["(a + b)", "(a*b)", "3"])
    M = model(f"x' = {first} + (a + b)*x^3; z' = {second} + a*b; y = x; w = z")
    assert list(M.identifiability("a, a + b, a*b").values()) == ["locally", "globally", "globally"]
    assert list(map(str, M.identifiable_functions())) == ["a + b", "a*b"]


@pytest.mark.parametrize("seed", range(10))
def test_the_methods_agree(seed):
    """For the last three seeds the sign of ``a`` is hidden, so that both answers occur."""
    hides_a_sign = seed >= 7
    first, second = random_sides(random.Random(seed), ["a^2" if hides_a_sign else "a", "b", "c"])
    M = model(f"x' = {first}{' + a^2*x' * hides_a_sign}; z' = {second}; y = c*x")
    space = observed_space(M)
    asked = list(map(variable, space.coordinates))

    def every_way(point):
        search = fibres.Search(linearized(point), fibres.Request(asked))
        ways = search.by_series, search.by_equations, search.by_interpolation, search.by_inputs
        found = [way(search.start()) for way in ways]
        return [[fibre.determines(f) for f in asked] for fibre in found]

    report, local = M.identifiability(), M.identifiability(local=True)
    expected = [word == "globally" for word in report.values()]
    assert at_random(space, every_way, BITS) == [expected] * 4
    assert any(expected) and not (hides_a_sign and report["a"] == "globally")
    assert [word == "locally" for word in local.values()] == [
        word != "nonidentifiable" for word in report.values()
    ]
    for states in (False, True):
        found = M.identifiable_functions(states)
        assert set(M.identifiability(found).values()) == {"globally"}
        names = map(str, (*M.parameters(), *M.states()) if states else M.parameters())
        assert {name for name in names if report[name] == "globally"} <= set(map(str, found))


def parameters_settled_by(narrow, text):
    """Return the parameters that are constant after one step, with no series to finish the work."""

    def task(point):
        point.space = replace(point.space, outputs=coefficients.with_added_outputs(point))
        found = Fibre(linearized(point))
        narrow(found)
        found.ideal.complete()
        return "".join(s.name for s in found.settled() if found.determines(variable(s)))

    return at_random(observed_space(model(text)), task, BITS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = a*x - b*x*z; z' = c*x*z - d*z + u; y = x", "abcd"),
        ("x' = -a*x + z; z' = -b*z + c*u; y = x", "c"),
        ("x' = u - a*x/(b + x); z' = c*x - d*z^2; y = z", "abcd"),
        ("x' = a*x^2 + b; y = x^2", ""),
    ],
)
def test_interpolated_coefficients_settle_the_global_parameters(text, expected):
    def narrow(found):
        found.narrow_by_equations(NumericEquations(found.point).sources())

    assert parameters_settled_by(narrow, text) == expected
    report = model(text).identifiability()
    assert "".join(name for name in "abcd" if report.get(name) == "globally") == expected


def test_interpolated_coefficients_must_pass_the_wronskian_test():
    """Along one solution z/w is constant, so a and b are coefficients that it does not tell apart."""
    space = observed_space(model("x' = a*z + b*w; z' = z; w' = w; y = x; y2 = z; y3 = w"))
    support = [((Symbol(hidden(f"output{i}"), int(i == 0)), 1),) for i in range(3)]

    def passes(whole):
        return coefficients.tells_every_ratio(space, support, whole)

    assert (passes(space), passes(space.repeated(2))) == (False, True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = a*x - b*x*z; z' = c*x*z - d*z + u; y = x", "abcd"),
        ("x' = -a*x + z; z' = -b*z + c*u; y = x", "c"),
        ("x' = u - a*x/(b + x); z' = c*x - d*z^2; y = z", "abcd"),
    ],
)
def test_many_inputs_settle_the_global_parameters(text, expected):
    def narrow(found):
        found.narrow_by_inputs(list(map(variable, found.space.coordinates)))

    assert parameters_settled_by(narrow, text) == expected


@pytest.mark.parametrize(
    ("text", "linear", "quadratic"),
    [
        ("x' = -a*x + z; z' = -b*z + c; y = x", ["a + b"], ["a + b", "a*b", "(a + b)^2"]),
        ("x' = -a*x + b*u; y = c*x", [], ["b*c"]),
        ("x' = (a + 3*b)*x + c^2; y = x", ["a + 3*b"], ["a + 3*b", "(a + 3*b)^2", "c^2"]),
    ],
)
def test_constant_polynomials_span_the_identifiable_ones(text, linear, quadratic):
    M = model(text)
    space, R = observed_space(M), PolynomialRing(QQ, "a, b, c")
    batches = constant_polynomials(fibres.fibre(space), space.parameters)
    for expected in (linear, quadratic):
        batch = next(batches)
        found = [
            sum(c * math.prod(R(s.name) ** e for s, e in m) for m, c in f.terms()) for f in batch
        ]
        both = Sequence([*found, *map(R, expected)], universe=R)
        assert len(found) == len(expected)
        assert not both or both.coefficients_monomials()[0].rank() == len(found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -a*x + z; z' = -b*z + c; y = x", ["c", "a + b", "a*b"]),
        ("x' = -a*x + b*u; y = c*x", ["a", "b*c"]),
    ],
)
def test_polynomials_stand_in_for_equations_and_lie_derivatives(text, expected, monkeypatch):
    def out_of_reach(*_):
        raise MemoryError

    monkeypatch.setattr(generators, "_from_equations", out_of_reach)
    monkeypatch.setattr(generators, "_observable_field", out_of_reach)
    monkeypatch.setattr(generators, "_SECONDS_BEFORE_POLYNOMIALS", 0)
    assert list(map(str, model(text).identifiable_functions())) == expected


@pytest.mark.parametrize("seed", range(6))
def test_a_reparametrised_model_has_the_same_equations(seed):
    first, second = random_sides(random.Random(seed), "abc")
    M = model(f"x' = {first}; z' = {second}; y = k*x")
    N, meaning = M.reparametrize()
    assert set(N.identifiability().values()) == {"globally"}
    values = {str(p): str(meaning[str(p)]) for p in N.parameters() if str(p).startswith("p")}
    (old,), (new,) = M.input_output_equations(), N.specialize(values).input_output_equations()
    assert not (M.ring()(str(new)) / old).variables()


@pytest.mark.parametrize(
    "text",
    [
        "x' = -a*x + z; z' = -b*z; y = x^2",
        "x' = a*z; z' = -x + x^3; y = x^2 + 2*z^2",
        "x' = a^2*x + a*b*x^2 + b^2*x^3; y = x",
        "x' = a*x + b*z; z' = c*x + a*z; y = x*z; w = x^2",
    ],
)
def test_a_reparametrised_model_follows_the_same_solution(text):
    M = model(text)
    N, meaning = M.reparametrize()
    solution = M.series_solution(seed=1, precision=6)
    images = {name: value.subs(solution) for name, value in meaning.items()}
    images.update((str(y), solution[str(y)]) for y in M.outputs())
    assert not any(equation.subs(images) for equation in N.equations())


def test_dependent_generators_get_their_relation():
    M = model("x' = -x + z; z' = -2*z; y1 = x^2; y2 = z^2")
    tags = {Symbol(name, 0): M.ring()(f)._value for name, f in zip("ABC", ("x^2", "z^2", "x*z"))}
    space, (A, B, C) = observed_space(M), map(variable, tags)
    (relation,) = rewriting.relations(space, tags, list(tags))
    assert (relation / (C**2 - A * B)).is_number()
    assert rewriting.rewritten(space, tags, [M.ring()("2*x*z + z^2")._value]) == [C * 2 + B]


@pytest.mark.filterwarnings("ignore:z is taken to be a constant")
def test_no_added_name_is_to_be_fixed():
    assert model("x' = (exp(z) + w)*x; y = x").parameters_to_fix() == ["w"]
    assert model("x' = exp(w)*exp(z^2)*x; y = x").parameters_to_fix() == ["w"]


@pytest.mark.parametrize("seed", range(8))
def test_ranks_agree_with_symbolic_lie_derivatives(seed):
    rng = random.Random(seed)
    first, second = random_sides(rng, "abc")
    start = rng.choice(["", "", "; z(0) = 1"])
    text = f"x' = {first} - v; z' = {second} + v; v = {rng.choice('ab')}*x/(1 + x); y = c*x"
    M = model(text + start)
    names = [*map(str, M.parameters()), "x", "z"]
    derivatives = [M.lie_derivative("y", k) for k in range(len(names))]
    ring = PolynomialRing(QQ, [*names, *(f"u{k}" for k in range(6))]).fraction_field()
    point = [1 if str(g) == "z" and start else rng.randint(2, 999) for g in ring.gens()]
    texts = (
        re.sub(r"u('*)(\[4\])?", lambda m: f"u{len(m[1]) + 4 * bool(m[2])}", f.text())
        for f in derivatives
    )
    values = [*map(ring, texts), *([ring("z")] if start else [])]
    rows = matrix([[f.derivative(ring(n))(*point) for n in names] for f in values])
    expected = [unit in rows.row_space() for unit in identity_matrix(QQ, len(names))]
    assert [word == "locally" for word in M.identifiability(local=True).values()] == expected


def test_long_series_solve_their_equations():
    space, length = observed_space(model("x' = a*x*z/(1 + z^3) + u; z' = x^2 - z*u; y = x")), 200

    def residuals(point):
        curve = point.solution(length)
        along = {
            s: point.quotient(rate).along(curve, length - 1) for s, rate in space.rates.items()
        }
        return [curve[s].derivative() - series for s, series in along.items()]

    assert at_random(space, residuals) == [0, 0]


@pytest.mark.parametrize("seed", range(6))
def test_msolve_agrees_with_singular(seed):
    rng, ring = random.Random(seed), PolynomialRing(GF(2**29 - 3), 5, "z")

    def term():
        return rng.randint(-9, 9) * math.prod(rng.choices(ring.gens()[1:], k=rng.randint(0, 3)))

    system = [ring(sum(term() for _ in range(4))) for _ in range(2 + seed % 4)]
    assert sorted(f4.basis(system)) == sorted(ring.ideal(system).groebner_basis())


def test_cheap_equations_settle_parameters_for_the_hard_ones():
    M = model("w' = -a*w + b; x' = a*x*z + c^2*w; z' = b*x - z^2; y1 = w; y2 = x")
    space = observed_space(M)
    asked = list(map(variable, space.coordinates))

    def determined(point):
        search = fibres.Search(linearized(point), fibres.Request(asked))
        search.narrow_by_stages(found := search.start(), math.inf)
        assert found.has_finite_parameters()
        found = search.finished(found)
        return [s.name for s, f in zip(space.coordinates, asked) if found.determines(f)]

    assert at_random(space, determined, BITS) == ["a", "b", "w", "x", "z"]


def test_advice():
    M = model(GOODWIN)
    fixed = M.parameters_to_fix()
    assert len(fixed) == 2
    report = M.specialize(dict(zip(fixed, (3, 5)))).identifiability(local=True)
    assert set(report.values()) == {"locally"}
    assert M.state_to_measure() in ("x2", "x3")
    assert model("x' = a*x; y = x").state_to_measure() is None
    assert model(TWO_EXPERIMENTS).experiments_needed() == 2


def test_local_verdicts_outlast_the_timeout(monkeypatch):
    """A verdict that was announced before the time ran out is kept too."""

    def endless(space, groups, hear):
        hear(0, verdicts.Verdict("globally", "it was settled in time"))
        while True:
            sum(range(1000))

    monkeypatch.setattr(verdicts, "global_verdicts", endless)
    report = model("x' = b*x^2 - a*x; y = c*x").identifiability("a, b/c, c", timeout=1)
    assert list(report.values()) == ["globally", "undecided", "nonidentifiable"]
    assert report.reason("b/c").startswith("at least locally identifiable")


def test_the_report():
    report = model("x' = a*exp(x); y = x").identifiability()
    assert list(report) == ["a", "x"]
    assert pickle.loads(pickle.dumps(report)) == report == {"a": "globally", "x": "globally"}
    with pytest.raises(TypeError):
        report["a"] = "locally"
    page = model("x' = a*x; y = x").identifiability(["a # <b>"])._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x' = a*x", {}, "no outputs"),
        ("x' = a*u; y = x", {"functions": "q"}, "unknown name q"),
        ("x' = a*u; y = x", {"functions": "x'"}, "depends on the input u"),
        ("x' = a*u; y = x", {"experiments": 0}, "positive integer"),
        ("x' = a/x; x(0) = 0; y = x", {}, "denominator is zero"),
    ],
)
def test_bad_questions(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        model(text).identifiability(**options)
