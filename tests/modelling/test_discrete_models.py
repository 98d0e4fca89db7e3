"""Models in discrete time. Verdicts are judged by planted symmetries, and by a plain Gröbner basis."""

import gzip
import random

from sage.all import GF, QQ, PolynomialRing, dumps, function, latex, loads, matrix, sage_eval, var

import numpy as np
import pytest

from sage_diffres import DiscreteModel, IdentifiabilityReport, ParseError

G, L, N = "globally", "locally", "nonidentifiable"
SIR = "S(n+1) = S(n) - b*S(n)*I(n); I(n+1) = I(n) + b*S(n)*I(n) - g*I(n); y(n) = k*I(n)"


@pytest.mark.parametrize(
    "text",
    [
        "S[n+1] = S[n] - b*S[n]*I[n]\nI[n+1] = I[n] + b*S[n]*I[n] - g*I[n]\ny[n] = k*I[n]",
        "S(n+1) = S - b*S*I; I(n+1) = I + b*S*I - g*I; y = k*I  # reported",
        "S(n) = S(n-1)*(1 - b*I(n-1)); I(n) = I(n-1)*(1 + b*S(n-1) - g); y(n) = k*I(n)",
        "S(n+1) - S(n) = -b*S(n)*I(n); (I(n+1) - I(n))/I(n) = b*S(n) - g; y(n)/k = I(n)",
        "S_{n+1} = S_n - b S_n I_n; I_{n+1} = I_n + bS_nI_n - g I_n; y_n = k I_n",
        "S_{n+1} = S_n - b*S_n*I_n; I_{n+1} = I_n + b*S_n*I_n - g*I_n; y_n = k*I_n",
        r"\begin{align} S_{n+1} &= S_n - b S_n I_n \\ I_{n+1} &= (1 + b S_n - g) I_n \\ y_n &= k I_n \end{align}",
        f"@DDSmodel(\n  {SIR.replace('; ', ',' + chr(10))}\n)",
    ],
)
def test_one_model_written_in_many_ways(text):
    model = DiscreteModel(text)
    assert model == DiscreteModel(SIR)
    assert loads(dumps(model)) == model == DiscreteModel(latex(model))
    assert dict(model.identifiability()) == {"b": N, "g": G, "k": N, "S": N, "I": N}


def test_euler_and_pi():
    ricker = DiscreteModel("N(t+1) = N(t)*exp(r*(1 - N(t)/K))")
    assert DiscreteModel("N_{t+1} = N_t e^{r(1 - N_t/K)}") == ricker
    assert str(DiscreteModel("x(n+1) = e*x + e^x").parameters()) == "(e,)"
    seasons = DiscreteModel("x(n+1) = a*x + b*cos(pi*n/2); y = x")
    assert seasons.simulate(3, {"a": 1, "b": 1, "x": 0})["x"] == pytest.approx([0, 1, 1, 0])
    assert dict(seasons.identifiability()) == {"a": G, "b": G, "x": G}


def test_symbolic_equations():
    n, r = var("n r")
    x = function("x")
    assert DiscreteModel([x(n + 1) == r * x(n)]) == DiscreteModel("x(n+1) = r*x(n)")


def test_a_name_with_a_zero_is_a_parameter_where_a_recurrence_uses_it():
    model = DiscreteModel("I_{t+1} = R_0*I_t; R_{t+1} = R_t + I_t; R_0 = 2; I_0 = 1")
    assert model.simulate(2, {"R": 0}) == {"I": [1, 2, 4], "R": [0, 1, 3]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x(n+1) = x(n) + x'", "mixes shifts and derivatives"),
        ("x' = a*x", "use ODEModel"),
        ("x(n+1)^2 = x(n)", "does not give one value"),
        ("x(n+1) = x(n); x(n+1) = 2*x(n)", "second equation"),
        ("x(n+1) = x(k)", "index n plus or minus"),
        ("x(n+1) = x(n) + x(0)", "fixed term"),
        ("x(n+1) = x(n); x(1) = 2", "no initial value"),
        ("x(n+1) = x(n); x(0) = 1; x(0) = 2", "given twice"),
        ("x(n+1) = f(x(n))", "f is no function"),
        ("x(n+1) = x(n-1); x(-1) = 1", "starts at n = 0"),
        ("x(n+1) = a*x(n); a = b; b = a", "depends on itself"),
        ("x(n+1) != x(n)", "only equations"),
    ],
)
def test_bad_models(text, cause):
    with pytest.raises(ValueError, match=cause):
        DiscreteModel(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files(encoding, ending, tmp_path):
    data = ("# cases" + ending + SIR.replace("; ", ending)).encode(encoding)
    (tmp_path / "sir.txt").write_bytes(data)
    (tmp_path / "sir.txt.gz").write_bytes(gzip.compress(data))
    for name in ("sir.txt", "sir.txt.gz"):
        assert DiscreteModel.from_file(tmp_path / name) == DiscreteModel(SIR)


@pytest.mark.parametrize(
    ("text", "known", "expected"),
    [
        ("w(n+1) = x; x(n+1) = a*x; y = x", (), {"w": N, "w(1)": G, "w(n)": N, "w(n+1)": G}),
        ("x(n+1) = 0; z(n+1) = a*z + x; y = z", (), {"a": G, "x": G}),
        ("x(n+1) = a^3*x; y = x", (), {"a": L, "a^3": G}),
        ("x(n+1) = x + a; y = x + b", (), {"a": G, "b": N, "x + b": G}),
        ("x(n+1) = x + a; y = x + b", "x", {"b": G}),
        ("x(n+1) = x + a; y = x + b", "x(3)", {"b": G, "x": G}),
        ("x(n+1) = r*x*(1 - x); z(n+1) = s*z*(1 - z); y = x + z", (), {"r": L, "r*s": G, "x": L}),
        ("x(n+1) = r*x*(1 - x); z(n+1) = s*z*(1 - z); y = x + z", "x", {"r": G}),
        ("x(n+1) = r*x*(1 - x); y(n) = x(n) - x(n-1)", (), {"r": G, "x": G}),
        ("x(n+1) = x^2; z(n+1) = a*x; y = z", (), {"x": G, "a": G}),
        ("x(n+1) = x^2; z(n+1) = x^2; y = z", (), {"x": L, "x(1)": G}),
        ("x(n+1) = a*x^2 + b*x; x(0) = 0; y = x", (), {"a": N, "b": N}),
        ("x(n+1) = a*x + b*u(n); x(0) = 0; y = c*x", (), {"a": G, "b": N, "b*c": G}),
        ("x(n+1) = 0; z(n+1) = 0; y = x*u(n) + z + a", (), {"a": G, "x": N, "z": N}),
        (
            "x(n+1) = x; y = x + a*n*(n-1)*(n-2)*(n-3)*(n-4)*(n-5)*(n-6)*(n-7)*(n-8)*(n-9)",
            (),
            {"a": G},
        ),
        (
            "x(n+1) = x + 1; x(0) = 0; y = a^2 + a*x*(x-1)*(x-2)*(x-3)*(x-4)*(x-5)*(x-6)",
            (),
            {"a": G},
        ),
        ("x(n+1) = z; z(n+1) = x; y = a*x", (), {"a": N, "x/z": G}),
        (
            "x(n+1) = r*x/(1 + a*x + b*z); z(n+1) = s*z/(1 + c*x + d*z); y = x",
            (),
            {"b": N, "d/b": G},
        ),
        ("x(n+1) = x*exp(r*(1 - x/K)); y = c*x", (), {"r": G, "K": N, "K*c": G}),
        (
            "H(t+1) = R*H*exp(-a*P); P(t+1) = c*H*(1 - exp(-a*P)); y = H",
            (),
            {"R": G, "a": N, "a*c": G},
        ),
    ],
)
def test_verdicts(text, known, expected):
    model = DiscreteModel(text)
    report = model.identifiability(list(expected), known)
    assert isinstance(report, IdentifiabilityReport)
    assert dict(report) == expected
    at_least = {key: N if word == N else L for key, word in expected.items()}
    assert dict(model.identifiability(list(expected), known, local=True)) == at_least


@pytest.mark.parametrize(
    ("text", "states", "expected"),
    [
        ("x(n+1) = a*x + b*z; z(n+1) = c*x + d*z; y = x", False, "[a + d, a*d - b*c]"),
        ("x(n+1) = r*x*(1 - x); z(n+1) = s*z*(1 - z); y = x + z", False, "[r + s, r*s]"),
        ("f(n+2) = f(n+1) + f; y = f^2", True, "[f(n)^2, f(n)*f(n+1)]"),
        ("x(n+1) = 0; z(n+1) = 0; y = x*u(n) + z + a", True, "[a]"),
        ("x(n+1) = x; z(n+1) = a*z; y = b*x + z", False, "[a]"),
        ("x(n+1) = a*x; x(0) = b; y = c*x", False, "[a, b*c]"),
        ("x(n+1) = x*exp(r*(1 - x/K)); y = c*x", False, "[r, K*c]"),
    ],
)
def test_identifiable_functions(text, states, expected):
    assert str(DiscreteModel(text).identifiable_functions(states)) == expected


def test_a_parameter_that_trades_places_with_a_first_term():
    model = DiscreteModel("x(n+1) = b; z(n+1) = c; x(0) = a; y = x + z; w = x*z")
    assert model.identifiability("a")["a"] == L
    with pytest.raises(NotImplementedError, match="try states=True"):
        model.identifiable_functions()
    assert model.ring()("a + z") in model.identifiable_functions(states=True)


def random_formula(rng, names, terms):
    products = ("*".join(rng.choices([*names, "1"], k=rng.choice([2, 2, 3]))) for _ in range(terms))
    return " + ".join(f"{rng.choice([1, 2, -1])}*{product}" for product in products)


def random_model(seed):
    rng = random.Random(seed)
    steps = {
        x: f"{p}*{rng.choice('xz')} + {random_formula(rng, 'xzb', 1)}" for x, p in ("xa", "zb")
    }
    if seed % 3 == 0:
        steps["z"] = rng.choice(["0", "b", "x^2", "b*x"])
    return steps, rng.choice(["x", "x + z", "x*z", "x^2", "a*x", "x + b"])


def by_a_plain_groebner_basis(steps, output, seed):
    """Equate nine outputs, with a variable for each term; then count each coordinate's values."""
    field, rng, count = GF(2**29 - 3), random.Random(seed), 9
    names = ["a", "b", "x", "z"]
    point = {name: field(rng.randrange(field.order())) for name in names}
    ring = PolynomialRing(field, [f"{x}{k}" for k in range(count, 0, -1) for x in steps] + names)
    plain = PolynomialRing(field, names)
    maps = [plain(sage_eval(steps.get(name, name), locals=plain.gens_dict())) for name in names]
    observed = plain(sage_eval(output, locals=plain.gens_dict()))
    true, rival, equations, rows = list(point.values()), list(map(ring, names)), [], []
    tangent = matrix.identity(field, 4)
    for k in range(1, count + 1):
        equations.append(observed(*rival) - observed(*true))
        rows.append((matrix([[d(*true) for d in observed.gradient()]]) * tangent)[0])
        tangent = matrix([[d(*true) for d in f.gradient()] for f in maps]) * tangent
        later = [*rival[:2], ring(f"x{k}"), ring(f"z{k}")]
        equations += (new - f(*rival) for new, f in zip(later, maps))
        true, rival = [f(*true) for f in maps], later
    blind = matrix(rows).right_kernel_matrix()
    equations += (ring(names[j]) - point[names[j]] for j in blind.pivots())
    basis = ring.ideal(equations).groebner_basis()
    return {
        name: N if any(blind.column(j)) else G if ring(name).reduce(basis).is_constant() else L
        for j, name in enumerate(names)
    }


@pytest.mark.parametrize("seed", range(24))
def test_verdicts_agree_with_a_plain_groebner_basis(seed):
    steps, output = random_model(seed)
    model = DiscreteModel([*(f"{x}(n+1) = {f}" for x, f in steps.items()), f"y(n) = {output}"])
    found, expected = model.identifiability(), by_a_plain_groebner_basis(steps, output, seed)
    assert dict(found) == {name: expected[name] for name in found}
    functions = model.identifiable_functions()
    assert set(model.identifiability(functions).values()) <= {G}
    assert all(name in map(str, functions) for name in "ab" if found.get(name) == G)


@pytest.mark.parametrize("seed", range(8))
def test_planted_symmetries_are_found(seed):
    rng = random.Random(seed)
    rule = "{p}*{x} + " + random_formula(rng, ["{x}"], 2) + " + {x}^2"
    first, second = rule.format(p="a", x="x"), rule.format(p="b", x="z")
    twins = DiscreteModel(f"x(n+1) = {first}; z(n+1) = {second}; y = x + z")
    assert dict(twins.identifiability("a, b, a + b, a*b")) == {"a": L, "b": L, "a + b": G, "a*b": G}
    scaled = DiscreteModel(f"x(n+1) = ({rule.format(p='a', x='(k*x)')})/k; y = c*x")
    found = scaled.identifiability("k, c, c*x")
    assert dict(found) == {"k": N, "c": N, "c*x": G}


def test_a_timeout_keeps_the_local_verdicts():
    maps = "; ".join(f"{x}(n+1) = r{x}*{x}*(1 - {x})" for x in "xzvw")
    report = DiscreteModel(f"{maps}; y = c*x + z + v + w; q(n+1) = q").identifiability(timeout=2)
    assert (report["rx"], report["q"]) == ("undecided", N)
    assert "timeout" in report.reason("rx")


def test_equations_vanish_on_the_simulation():
    model = DiscreteModel("x(n+1) = a*x/(1 + x) + u(n); z(n) = z(n-1) + x(n-1); y = x + z; w = x^2")
    rng = random.Random(0)
    inputs = [QQ(rng.randint(1, 9)) for _ in range(9)]
    found = {**model.simulate(8, {"a": 3, "x": 1, "z": 2, "u": inputs}), "u": inputs}
    names = {"a": 3, **{name: terms.__getitem__ for name, terms in found.items()}}
    equations = [*model.input_output_equations(), model.state_equation("z")]
    assert len(equations) > 2
    assert not any(sage_eval(f.text(), locals={**names, "n": n}) for f in equations for n in (0, 3))


def test_simulation():
    model = DiscreteModel("x(n+1) = a*x(n) + u(n); y(n) = x(n) - x(n-1); x(0) = 1")
    expected = {
        "x": [1, QQ(1) / 2, QQ(5) / 4, QQ(37) / 8],
        "y": [None, -QQ(1) / 2, QQ(3) / 4, QQ(27) / 8],
    }
    for given in ([0, 1, 4], "n^2", var("n") ** 2, lambda n: n * n):
        assert model.simulate(3, {"a": QQ(1) / 2, "u": given}) == expected
    floats = model.simulate(range(4), {"a": 0.5, "u": "n^2"})
    assert floats["x"].tolist() == expected["x"]
    assert np.isnan(floats["y"][0])
    assert model.simulate([3], {"a": 0.5, "u": "n^2"}, "x", exact=True) == {"x": expected["x"][3:]}
    for values, cause in [
        ({"a": 2}, "no value is given for u"),
        ({"a": 2, "u": [1, 2]}, r"u\(2\) is needed"),
        ({"a": 2, "u": 0, "q": 1}, "has no q"),
        ({"a": 2, "u": 0, "x(1)": 1}, "follows from the equations"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.simulate(3, values)


def test_exact_terms_that_grow_too_long():
    model = DiscreteModel("x(n+1) = 3*x*(1 - x); x(0) = 1/7")
    with pytest.warns(UserWarning, match="floating point"):
        assert model.simulate([2000])["x"][0] == pytest.approx(2 / 3, abs=0.01)
    with pytest.raises(ValueError, match="65,536 bits"):
        model.simulate(100, exact=True)


def test_switches_and_roots():
    model = DiscreteModel("x(n+1) = max(0, x - 2) + piecewise(5, n == 2, 0); x(0) = 3; y = x")
    assert model.simulate(4)["x"] == model.simulate(4, exact=False)["x"].tolist() == [3, 1, 0, 5, 3]
    with pytest.raises(ParseError, match="can only be simulated"):
        model.identifiability()
    with pytest.warns(UserWarning, match=r"x\(2\) is infinite or undefined"):
        DiscreteModel("x(n+1) = sqrt(x) - 2; x(0) = 2").simulate(3)
