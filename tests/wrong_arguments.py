"""Every parameter of every public call, with a call that works and values to put in its place."""

import dis
import inspect
import tempfile
from pathlib import Path
from typing import NamedTuple

from sage.all import QQ, SR, ZZ, Infinity, matrix

import petab_files
from public_calls import calls

import sage_diffres as sd

SPECIAL_METHODS = ("__call__", "__getitem__", "__contains__")
# For the quick methods: what to pass for a parameter that has no default.
USUAL = {
    "base": QQ,
    "divisor": "x",
    "function": "x",
    "index": 0,
    "key": "a",
    "order": 1,
    "point": (1,),
    "polynomial": "1",
    "polynomials": ["x"],
    "steps": 1,
}


def odd_values():
    """Each is right for some parameters, and wrong for most."""
    numbers = [None, True, -1, ZZ(0), 1.5, QQ("1/2"), 1j, float("nan"), Infinity]
    texts = ["", "?", "q", b"x", SR.var("q"), QQ["q"].gen()]
    collections = [
        [],
        [None],
        [1, 2],
        ["?"],
        [["q"]],
        [[1, 2]],
        {"q"},
        {"q": 1},
        {1: 2},
        [{"q": 1}],
    ]
    return [*numbers, *texts, *collections, ZZ, matrix([[1]]), len, sd.ODEModel]


class Call(NamedTuple):
    name: str
    function: object
    signature: inspect.Signature
    arguments: dict

    def with_value(self, parameter, value):
        """Make the call with one argument replaced."""
        kind = self.signature.parameters[parameter].kind
        if kind is inspect.Parameter.VAR_POSITIONAL:
            return self.function(1, value)
        if kind is inspect.Parameter.VAR_KEYWORD:
            return self.function(**self.arguments, x=value)
        arguments = {**self.arguments, parameter: value}
        if self.name == "LabelledMatrix":
            return self.function(*arguments.values())
        return self.function(**arguments)


def _class_name(item):
    return next((cls.__name__ for cls in type(item).__mro__ if cls.__name__ in sd.__all__), None)


def _instances(known):
    """Return an object of each public class."""
    found = [getattr(function, "__self__", None) for function, _ in known.values()]
    rings = [item.parent() for item in found if isinstance(item, sd.DifferentialOperator)]
    for name in ("DifferentialPolynomialRing.system", "DifferencePolynomialRing.system"):
        ring = known[name][0].__self__
        rings += [ring.fraction_field(), ring.ranking()]
    found += [*rings, sd.ODEModel("x' = a*x; y = x").identifiability(), sd.Experiment()]
    return {_class_name(item): item for item in reversed(found) if _class_name(item)}


def _constructions(instances):
    """Return the arguments of the constructors that cannot run long."""
    rings = (name for name in instances if name.endswith("Ring"))
    stored = "CompactEquations IdentifiabilityReport PEtabProblem Ranking UncompletedSet"
    stored += " DifferenceFractionField DifferentialFractionField"
    return {
        **dict.fromkeys(rings, (QQ, "u")),
        **{name: instances[name].__reduce__()[1] for name in stored.split()},
        "Experiment": ({"a": 1},),
        "LabelledMatrix": (QQ, [[1]], ["f"], ["x"]),
    }


def _signature(name, function):
    if name == "LabelledMatrix":  # Sage passes other arguments, so the constructor names none
        return inspect.signature(lambda ring, entries, row_labels, column_labels: None)
    if inspect.isclass(function):
        return inspect.signature(function.__init__.__get__(object()))
    return inspect.signature(function)


def _methods(cls):
    own = (base for base in cls.__mro__ if base.__module__.startswith("sage_diffres"))
    names = {key for base in own for key in vars(base)}
    public = (key for key in names if not key.startswith("_") or key in SPECIAL_METHODS)
    return sorted(key for key in public if inspect.isroutine(getattr(cls, key)))


def _call(name, function, given):
    signature = _signature(name, function)
    arguments = dict(zip(signature.parameters, given))
    for key, parameter in signature.parameters.items():
        is_single = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        if is_single and parameter.default is parameter.empty and key not in arguments:
            arguments[key] = USUAL[key]
    return Call(name, function, signature, arguments)


def _on_the_least_models(known):
    """Many odd values are right, and then a whole question is answered. So let that be quick."""
    with tempfile.TemporaryDirectory() as folder:
        tables = ["", "c"], ["y|x|1"], ["y||c|inf"], ["k|1|1"]
        problem = petab_files.problem(Path(folder), *tables)
    least = {
        "PEtabProblem": problem,
        "DiscreteModel": sd.DiscreteModel("x(n+1) = a*x(n); y(n) = x(n)"),
    }
    for name, (_, arguments) in known.items():
        owner, _, method = name.partition(".")
        if owner == "PEtabProblem" and method:
            arguments = ({"k": 2},) if method == "equivalent_parameters" else ()
        if owner in least and method and method != "from_file":
            known[name] = getattr(least[owner], method), arguments
    return known


def every_call():
    """Yield the functions, constructors and methods of ``__all__``, but for errors and plain records."""
    known = _on_the_least_models(calls())
    instances = _instances(known)
    constructions = _constructions(instances)
    for name in sd.__all__:
        item = getattr(sd, name)
        if inspect.isclass(item) and issubclass(item, (Exception, tuple)):
            continue
        if name in known:
            yield _call(name, *known[name])
        elif name in constructions:
            yield _call(name, item, constructions[name])
        else:
            assert hasattr(item, "parent"), f"say how {name} is called"  # a ring makes its elements
        for method in _methods(item) if inspect.isclass(item) else ():
            inherited = known.get(f"{item.__mro__[1].__name__}.{method}")
            function, given = known.get(f"{name}.{method}") or (
                getattr(instances[name], method),
                inherited[1] if inherited else (),
            )
            yield _call(f"{name}.{method}", function, given)


def is_deliberate(error):
    """Tell whether the package raised an error in so many words, here or in a worker."""
    if isinstance(error, (sd.ParseError, OSError)) or type(error) is LookupError:
        return True  # these name a place in a text, a file, or an encoding
    if "Traceback" in (remote := str(error.__cause__)):
        *_, place = (part for part in remote.split('  File "') if ", line " in part)
        path, is_raised = place.partition('"')[0], place.splitlines()[1].split()[0] == "raise"
    else:
        last = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        code = last.tb_frame.f_code
        path = code.co_filename
        is_raised = (
            path.endswith(".py") and dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
        )
    is_ours = Path(sd.__file__).parent in Path(path).parents
    return is_ours and is_raised and not isinstance(error, AssertionError)
