"""A released call keeps its meaning: its signature, and what it returns with its defaults."""

import ast
import inspect
from itertools import permutations

import pytest
from released_calls import parameters, public_callables, released_signatures, replay, signature

import sage_diffres as sd

RELEASED = released_signatures()

# Users get these from a ring or a method. Only stored objects call their constructors, and
# test_saving.py opens some of each. Errors are there too.
NOT_CONSTRUCTED = """
    CompactEquations DifferenceFraction DifferencePolynomial DifferentialFraction
    DifferentialOperator DifferentialPolynomial IdentifiabilityReport LabelledMatrix PEtabProblem
""".split()  # noqa: SIM905

# These say how an answer is found, or at what cost. No value of theirs should change it.
MEANS = {"algorithm", "atol", "executor", "max_size", "method", "proof", "rtol", "seed", "timeout"}

# The other options for which no two calls differ in that option alone, and why.
WITHOUT_A_PAIR = {
    "CharacteristicSet.jacobi_number weak": "for a characteristic set the two numbers are equal",
    "DifferencePolynomialRing.ranking variables": "only a partial ring has variables",
    "DifferentialOperatorRing.gen index": "there is one generator",
    "DiscreteModel index": "only the name that the text uses is accepted",
    "DiscreteModel.from_file index": "only the name that the text uses is accepted",
    "Recurrences saturated": "the records of `in` show it",
    "generic_system degrees": "it is given with the orders",
    "generic_system orders": "it is given with the degrees",
    "generic_system supports": "it is given in place of both",
}

# Defaults that are now written another way. The records show that they mean the same.
RESTATED = {
    ("DifferencePolynomialRing", "index has another default"),  # None stands for "n"
    ("DiscreteModel.identifiability", "local is of another kind"),  # it may also be positional
}


def incompatibilities(old, new):
    """Yield the ways in which a call that fits the old signature fails, or changes its meaning."""
    old, new = parameters(old), parameters(new)
    by_name = {p.name: p for p in new}
    for place, p in enumerate(old):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            if not any(q.kind == p.kind for q in new):
                yield f"{p} is gone"
        elif p.name not in by_name:
            yield f"{p.name} is gone"
        elif p.kind != by_name[p.name].kind:
            yield f"{p.name} is of another kind"
        elif p.kind != p.KEYWORD_ONLY and new.index(by_name[p.name]) != place:
            yield f"{p.name} has moved"
        elif p.default not in (p.empty, by_name[p.name].default):
            yield f"{p.name} has another default"
    for q in new:
        is_new = q.name not in {p.name for p in old}
        is_named = q.kind not in (q.VAR_POSITIONAL, q.VAR_KEYWORD)
        if is_new and is_named and q.default is q.empty:
            yield f"{q.name} is new, and has no default"


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ("(a, b=1, *, c=2)", 0),
        ("(a=0, b=1, *, d=None, c=2)", 0),
        ("(a, b=2, *, c=2)", 1),
        ("(a, b, *, c=2)", 1),
        ("(a, *, b=1, c=2)", 1),
        ("(a, /, b=1, *, c=2)", 1),
        ("(a, b=1)", 1),
        ("(a, b=1, d=0, *, c=2)", 0),
        ("(a, d=0, b=1, *, c=2)", 1),
        ("(a, b=1, *, c=2, d)", 1),
        ("(b=1, a=0, *, c=2)", 2),
    ],
)
def test_a_change_of_signature_is_seen(new, count):
    assert len(list(incompatibilities("(a, b=1, *, c=2)", new))) == count


def test_released_signatures_are_still_accepted():
    current = public_callables()
    assert RELEASED.keys() - current.keys() == set()
    faults = {
        name: list(incompatibilities(old, signature(current[name])))
        for name, old in RELEASED.items()
    }
    assert {(name, fault) for name, found in faults.items() for fault in found} <= RESTATED


@pytest.fixture(scope="module")
def records():
    return [record for record in replay() if record.name]


def test_released_calls_return_what_they_returned(records):
    assert len(records) > len(RELEASED)
    assert {r.source: r.found for r in records} == {r.source: r.recorded for r in records}
    assert [r.source for r in records if r.found != r.recorded] == []  # a line can occur twice


def is_inherited(name):
    """Tell whether a method has its record under another public class."""
    owner, _, method = name.partition(".")
    bases = getattr(sd, owner).__mro__[1:] if method else ()
    return any(base.__name__ in sd.__all__ and hasattr(base, method) for base in bases)


def test_every_public_call_has_a_record(records):
    errors = {
        name
        for name in sd.__all__
        if isinstance(owner := getattr(sd, name), type) and issubclass(owner, BaseException)
    }
    answered = {r.name for r in records if not (r.recorded or "raises").startswith("raises")}
    missing = public_callables().keys() - errors - answered - set(NOT_CONSTRUCTED)
    assert sorted(name for name in missing if not is_inherited(name)) == []


def given_arguments(record):
    """Return what is called, and the text of each argument that differs from its default."""
    call = ast.parse(record.source).body[0].value
    declared = inspect.Signature(parameters(RELEASED[record.name]))
    named = {word.arg: ast.unparse(word.value) for word in call.keywords}
    given = declared.bind(*map(ast.unparse, call.args), **named).arguments
    changed = {key: text for key, text in given.items() if text != declared.parameters[key].default}
    by_keyword = {
        key for key, p in declared.parameters.items() if key in named and p.kind != p.KEYWORD_ONLY
    }
    return ast.unparse(call.func), changed, by_keyword


def options_that_matter(records):
    """Yield each option that, given by position if it can be, changes the result of some call."""
    for (first, default), (second, other) in permutations(
        [(record, given_arguments(record)) for record in records], 2
    ):
        (function, fewer, _), (same_function, more, by_keyword) = default, other
        added = more.keys() - fewer.keys()
        is_pair = function == same_function and all(more.get(k) == v for k, v in fewer.items())
        if is_pair and len(added) == 1 and first.recorded != second.recorded:
            yield from added - by_keyword


def test_another_default_would_change_a_record(records):
    unseen = set()
    for name, text in RELEASED.items():
        options = {p.name for p in parameters(text) if p.default is not p.empty} - MEANS
        options -= set(options_that_matter([r for r in records if r.name == name]))
        if name not in NOT_CONSTRUCTED and not is_inherited(name):
            unseen |= {f"{name} {option}" for option in options}
    assert sorted(unseen) == sorted(WITHOUT_A_PAIR)
