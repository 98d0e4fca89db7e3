"""Verdicts with functions and initial values: known ones, a numerical judge, and rewritten models."""

import random
import re

import pytest
from numeric_judge import Judge

from sage_diffres import ODEModel
from sage_diffres.modelling.identifiability.ranks import residue_starts

WORDS = {"g": "globally", "l": "locally", "n": "nonidentifiable", "u": "undecided"}


def model(text):
    return ODEModel(text, re.findall(r"\bu\b", text)[:1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("R0 = kin/kout; R' = kin*(1 + u) - kout*R; R(0) = R0; y = c*R", "c:n kin:n kout:g"),
        ("x' = a - b*x^n; x(0) = (a/b)^(1/n); y = x", "a:n b:n n:n"),
        ("x' = k*(a - log(x)); x(0) = exp(a); y = x", "k:n a:g"),
        ("x' = k*(sqrt(x) - 2 - sqrt(3)); x(0) = 7 + 4*sqrt(3); y = x", "k:n"),
        ("x' = k*(exp(x*u) - 1); x(0) = 0; y = x + u", "k:n"),
        ("x' = -k*x; x(0) = pi; y = c*x", "c:g k:g"),
        ("x0 = 2*pi; x' = -k*x; x(0) = x0; y = c*x", "c:g k:g"),
        ("x' = -pi*x; x(0) = pi; y = c*x", "c:g pi:g"),
        ("x' = -x + 0*pi; x(0) = pi; y = c*x", "c:n pi:n"),
        ("x' = k*sin(x); x(0) = pi; y = x", "k:n"),
        ("x' = k*(a - b*sqrt(x)); x(0) = (a/b)^2; y = x", "k:n a:n b:n"),
        ("x' = k*(sin(x) - a); x(0) = arcsin(a); y = x", "k:n a:g"),
        ("x' = k*(arctan(x) + arctan(1/3) - pi/4); x(0) = 1/2; y = x + 0*sin(pi)", "k:n"),
        ("x' = k*(log(x) - 2*log(1 + sqrt(2))); x(0) = 3 + 2*sqrt(2); y = x", "k:n"),
        ("x' = k*(2^x - a); x(0) = log(a)/log(2); y = x", "k:n a:g"),
        ("x' = k*(x^0.35*x^0.15 - 2); x(0) = 4; y = x", "k:n"),
        ("x' = k*(cos(x) - sqrt(2)/2); x(0) = pi/4; y = x", "k:n"),
        ("x' = k*(sqrt(x) - 1.41421356237309504880168872420969807856967); x(0) = 2; y = x", "k:g"),
        ("x' = a*exp(x*u); z' = b*exp(z*u); x(0) = 1; z(0) = 1; y = x", "a:g b:n"),
        ("x' = exp(x*u); z' = exp(z*u); x(0) = 1; z(0) = 1; y = a*x + b*z", "a:n b:n a+b:g"),
        ("x' = k*(exp(x*u) - 1) + a*u; x(0) = 0; y = x", "a:g k:g"),
        ("x' = a*sin(u) - b*x; y = x", "a:g b:g"),
        ("x' = k*arctan(x); y = x", "k:g"),
        ("x' = k*arcsin(x) + b; x(0) = 0; y = x", "k:g b:g"),
        ("x' = -k*x; y = arccos(c*x)", "k:g c:n c*x:g"),
        ("x' = 1; x(0) = 0; y = a*x^40 + b*c*x^80", "a:g b:n b*c:g"),
        ("x' = 1; z' = x^6; w' = z^6; x(0) = 0; z(0) = 0; w(0) = 0; y = a*w + b*c", "a:g b:n"),
        ("V*x' = k*(a - log(x)); x(0) = exp(a); y = x", "k:n V:n a:g"),
    ],
)
def test_known_verdicts(text, expected):
    pairs = dict(entry.split(":") for entry in expected.split())
    report = model(text).identifiability(list(pairs))
    assert dict(report) == {key: WORDS[letter] for key, letter in pairs.items()}


@pytest.mark.parametrize(
    "text",
    [
        "x' = k*(sqrt(x) - 2 - sqrt(3)); x(0) = 7 + 4*sqrt(3); z^3 = x + x^2; y = x",
        "x' = k*(a - log(x)); x(0) = exp(a); z' = w; z^2 + w^2 = 1; y = x",
    ],
)
def test_an_implicit_model_gets_no_wrong_verdict(text):
    report = ODEModel(text, algebraic="w" if "w" in text else "z").identifiability("k")
    assert report["k"] in ("nonidentifiable", "undecided")


# A function of the state, and the start at which it has the value V.
INVERSES = [
    ("X", "V"),
    ("exp(X)", "log(V)"),
    ("log(X)", "exp(V)"),
    ("X^c", "(V)^(1/c)"),
    ("sqrt(X)", "(V)^2"),
    ("X^2", "sqrt(V)"),
    ("sin(X)", "arcsin((V)/3)"),
    ("arctan(X)", "sin(V)/cos(V)"),
    ("X/(c + X)", "c*(V)"),
    ("exp(X*u)", "0"),
    ("cos(X)", "pi/3"),
    ("2^X", "log(V)/log(2)"),
]


def random_model(rng):
    """Each state starts where its rate, or a term of it, may vanish."""
    lines, states = [], ["x", "z"]
    for state, other in zip(states, reversed(states)):
        function, start = rng.choice(INVERSES)
        level = rng.choice(["a", "b", "a*b", "1", "1/2"])
        target = f"({level})/3" if "sin(X" in function else level
        coupling = rng.choice(["", "", f" + d*({other} - {state})", " + d*u", f" + {other}^2/9"])
        lines.append(
            f"{state}' = {rng.choice('kk2')}*({target} - {function.replace('X', state)}){coupling}"
        )
        if rng.random() < 0.85:
            lines.append(f"{state}(0) = {start.replace('V', level)}")
    return [*lines, f"y = {rng.choice(['x', 'g*x', 'x + g*z', 'g*x - z', 'exp(x)*z'])}"]


def check_against_the_judge(text, timeout=20):
    expected = Judge(text).identifiable()
    report = model(text).identifiability(local=True, timeout=timeout)
    assert {name: word == "locally" for name, word in report.items()} == expected, text
    assert "undecided" not in report.values(), text


@pytest.mark.parametrize("seed", range(30))
def test_ranks_agree_with_a_numerical_judge(seed):
    check_against_the_judge("; ".join(random_model(random.Random(seed))))


@pytest.mark.parametrize("seed", range(100, 115))
def test_real_points_agree_with_points_modulo_a_prime(seed, monkeypatch):
    M = model("; ".join(random_model(random.Random(seed))))
    expected = M.identifiability(local=True, experiments=1 + seed % 2)
    monkeypatch.setattr(residue_starts, "drawn", lambda *_: None)
    assert M.identifiability(local=True, experiments=1 + seed % 2) == expected


def rewritten(lines, rng):
    """Name some subexpressions, shuffle the lines, and rename everything."""
    found = []
    for k, line in enumerate(lines):
        left, right = line.split(" = ")
        if parts := re.findall(r"[a-z]+\([^()]*\)|^.+$", right) if left != "y" else ():
            part = rng.choice([*parts, *re.findall(r"\([^()]*\)", right)])
            name = f"v{k}" if part[0] != "(" else f"(v{k})"
            found.append(f"v{k} = {part}")
            right = right.replace(part, name, 1)
        found.append(f"{left} = {right}")
    rng.shuffle(found)
    names = dict(zip("abcdgkxz", rng.sample(["p", "q", "r", "s", "E", "I", "N", "w"], 8)))
    return re.sub(r"\b[abcdgkxz]\b", lambda word: names[word[0]], "; ".join(found)), names


@pytest.mark.parametrize("seed", range(200, 216))
def test_rewriting_a_model_changes_no_verdict(seed):
    lines = random_model(rng := random.Random(seed))
    text, names = rewritten(lines, rng)
    is_local = seed % 2 == 0 or any("sqrt" in line or "arc" in line for line in lines)
    expected = model("; ".join(lines)).identifiability(local=is_local)
    assert dict(model(text).identifiability(local=is_local)) == {
        names[key]: word for key, word in expected.items()
    }, text
