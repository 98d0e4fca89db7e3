"""Arguments of the wrong type are refused by name, and the right ones may be written in many ways."""

import inspect
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

from sage.all import QQ, SR, ZZ, Infinity, function, vector

import numpy as np
import pytest
import sympy
from dask.distributed import Client, LocalCluster
from public_calls import EXAMPLES
from sage.misc.sageinspect import sage_getargspec
from wrong_arguments import every_call, is_deliberate, odd_values

import sage_diffres as sd
from sage_diffres.rings.door import checked

CALLS = {}
for _call in every_call():
    CALLS.setdefault(_call.name.partition(".")[0], []).append(_call)
DECAY = "x' = -k*x; y = x"
STEPS = "x(n+1) = k*x(n); y(n) = x(n)"


class Stranger:
    """No parameter takes this."""


def parameters(call):
    """Those that are annotated as any object are a report's keys, and the options of a plot."""
    return [p for p in call.signature.parameters.values() if p.annotation != "object"]


@pytest.mark.parametrize("owner", CALLS)
def test_every_argument_is_checked_by_name(owner):
    for call in CALLS[owner]:
        for parameter in parameters(call):
            names = {inspect.Parameter.VAR_POSITIONAL: ".*", inspect.Parameter.VAR_KEYWORD: "x"}
            name = names.get(parameter.kind, parameter.name)
            expected = rf"{call.name.rpartition('.')[2]}\(\): {name}"
            with pytest.raises(TypeError, match=f"{expected} must be .*, not the Stranger"):
                call.with_value(parameter.name, Stranger())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("owner", CALLS)
def test_no_argument_ends_inside_internal_code(owner):
    """A class that inherits from a public one is tried in what it adds."""
    base = object
    if inspect.isclass(item := getattr(sd, owner)):
        assert "_is_checked" in vars(item), "without @checked, ZZ is an endless list of names"
        base = inspect.getmro(item)[1]
    inherited = dir(base) if base.__name__ in CALLS else []
    faults = []
    for call in (c for c in CALLS[owner] if c.name.partition(".")[2] not in inherited):
        for name in (p.name for p in parameters(call) if p.name != "timeout"):
            for value in odd_values():
                try:
                    call.with_value(name, value)
                except Exception as error:
                    is_past_the_end = isinstance(error, IndexError) and "__getitem__" in call.name
                    if not is_deliberate(error) and not is_past_the_end:
                        faults.append(f"{call.name}({name}={value!r}): {error!r}")
    assert faults == []


def test_an_error_of_python_itself_is_not_deliberate():
    with pytest.raises(TypeError) as inside:
        sd.ODEModel(DECAY)._wrapped(None)
    with pytest.raises(TypeError) as at_the_door:
        sd.ODEModel(None)
    assert not is_deliberate(inside.value) and is_deliberate(at_the_door.value)


def test_the_message_names_the_call_the_argument_and_the_culprit():
    model, ring = sd.ODEModel(DECAY), sd.DifferentialPolynomialRing(QQ, "x")
    cases = {
        r"^DiscreteModel.input_output_equations\(\): complete must be True or False, not the text": lambda: (
            sd.DiscreteModel(STEPS).input_output_equations("interpolation")
        ),
        "values must be a dict of names and their values, not the text": lambda: model.specialize(
            "k = 1"
        ),
        "ring must be a DifferentialPolynomialRing, not": lambda: sd.CharacteristicSet("x", "x"),
        "known must be names, .* but it holds None": lambda: model.scalings(["x", None]),
        "order must be an integer, not the float 1.5": lambda: model.lie_derivative("x", 1.5),
        "call the ring": lambda: sd.DifferentialPolynomial(ring, "x"),
        "None is neither text": lambda: ring(None),
        "has no gcd": lambda: ring.gen().gcd(ring.operator_ring().gen()),
    }
    for message, call in cases.items():
        with pytest.raises(TypeError, match=message):
            call()


def test_arguments_may_be_written_in_many_ways():
    model = sd.ODEModel("x' = -k*x; y = c*x")
    expected = model.identifiability(known="x", local=True)
    assert expected["c"] == "locally"
    ways = [("x",), {"x"}, iter(["x"]), {"x": 1}.keys(), np.array(["x"]), SR.var("x")]
    for known in [*ways, [sympy.Symbol("x")], model.states()]:
        assert model.identifiability(known=known, local=True) == expected
    for flag in (1, ZZ(1), np.True_):
        assert model.identifiability(known="x", local=flag) == expected
    for flag in (0, None):
        assert model.identifiability(known="x", local=flag)["c"] == "globally"
    assert model.identifiability(known=None) == model.identifiability(known={})
    for two in (ZZ(2), np.int64(2), QQ(2), 2.0, Fraction(2), sympy.Integer(2)):
        assert str(model.lie_derivative("x", two)) == "k^2*x"
    for size in (1e6, Infinity, float("inf"), ZZ(1000)):
        assert str(model.input_output_equations("interpolation", max_size=size)) == "[y' + k*y]"
    for inputs in (function("u"), [sympy.Function("u")]):
        assert str(sd.ODEModel("x' = u", inputs, time=SR.var("s")).inputs()) == "(u,)"
    assert sd.generic_system(vector([1, 0]), np.array([1, 1])) == sd.generic_system([1, 0], [1, 1])
    simulated = sd.DiscreteModel("x(n+1) = u(n); x(0) = 0", "u").simulate(2, {"u": ["1/2", 3]})
    assert simulated["x"] == [0, QQ("1/2"), 3]


def test_numbers_of_python_may_stand_beside_functions():
    f, t = sd.DifferentialPolynomialRing(QQ["a"], "x")("x' - a*x"), SR.var("t")
    assert f.subs(x=QQ[["t"]].gen().exp(), a=1) == 0
    assert f.subs(x=(t / 2).exp(), a=0.5).is_trivial_zero()
    assert f.subs(x=sympy.exp(sympy.Symbol("t") / 2), a=Fraction(1, 2)).is_trivial_zero()


def test_a_generator_is_read_once_and_an_endless_one_is_refused():
    assert sd.DifferencePolynomialRing(QQ, iter("pq")).ngens() == 2
    with pytest.raises(sd.TooLargeError, match="known has more items than the limit"):
        sd.ODEModel(DECAY).identifiability(known=iter(lambda: "x", None))


def test_a_checked_function_keeps_what_it_shows():
    def plain(count: "int", *, name: "str" = "u"):
        """Some words."""
        return count, name

    found = checked(plain)
    assert (found.__doc__, inspect.signature(found)) == (plain.__doc__, inspect.signature(plain))
    assert sage_getargspec(found) == inspect.getfullargspec(plain)
    assert found(ZZ(2), name=SR.var("v")) == (2, "v")
    assert pickle.loads(pickle.dumps(sd.generic_system)) is sd.generic_system


@pytest.mark.parametrize("known", [{"x(0)": 0}, [{"x(0)": 0}], "x(0) = 0", [SR.var("k") == 0]])
def test_a_known_value_is_never_dropped(known):
    for model in (sd.ODEModel(DECAY), sd.DiscreteModel(STEPS)):
        for question in (model.identifiability, model.identifiable_functions):
            with pytest.raises((TypeError, ValueError), match="in the equations|into the model"):
                question(known=known)
    assert sd.ODEModel(DECAY + "; x(0) = 0").identifiability()["k"] == "nonidentifiable"


def test_a_dict_is_no_list_of_names():
    ring, problem = sd.DifferentialPolynomialRing(QQ, "x, y"), sd.read_petab(EXAMPLES / "petab")
    for call in (
        lambda: sd.ODEModel("x' = u", inputs={"u": "sin(t)"}),
        lambda: sd.ODEModel(DECAY).identifiability(positive={"k": False}),
        lambda: ring.system("x = y'", eliminate={"y": 0}),
        lambda: problem.identifiability(known={"k_on": 0}),
    ):
        with pytest.raises(TypeError, match="Its values would be ignored"):
            call()


def test_a_report_lists_its_keys():
    report = sd.ODEModel(DECAY).identifiability()
    for look_up in (report.reason, report.__getitem__):
        with pytest.raises(KeyError, match="no K; its keys are k, x"):
            look_up("K")
    assert "K" not in report and report.get("K") is None


def test_undecided_is_a_public_error():
    stored = pickle.dumps(sd.UndecidedError("a cause"))
    assert b"algorithms" not in stored and type(pickle.loads(stored)) is sd.UndecidedError
    with pytest.raises(sd.UndecidedError, match="too little"):
        sd.ODEModel(DECAY + "; x(0) = 0").reparametrize()


def test_a_dask_client_is_an_executor():
    model = sd.ODEModel("x' = z^2; z' = x + a; y = x")
    expected = model.input_output_equations()
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "n_workers": 1}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        assert model.input_output_equations("interpolation", executor=client) == expected
        assert str(model.state_equation("z", "interpolation", executor=client)) == "z'' - z^2"
    for wrong in (ThreadPoolExecutor, 4, map):
        with pytest.raises(TypeError, match="executor must be .* or a Dask client"):
            model.input_output_equations(executor=wrong)


def lower(names, derivation):
    return sd.DifferentialPolynomialRing(QQ[names], "c", derivation)


@pytest.mark.parametrize(
    "base",
    [
        QQ["x"],
        QQ["x"].fraction_field(),
        ZZ["a, x"],
        QQ["x"]["a"].fraction_field(),
        lower("a", {})["x"],
        QQ["x, w"].quotient("w^2 - x", "x, w"),
    ],
    ids=range(6),
)
def test_a_silent_x_gets_a_warning(base):
    for make in (sd.DifferentialPolynomialRing, sd.DifferentialOperatorRing):
        with pytest.warns(UserWarning, match="^x is taken to be a constant") as seen:
            ring = make(base, "p")
        assert [warning.filename for warning in seen] == [__file__]
        with pytest.warns(UserWarning, match="^x is taken to be a constant"):
            make(QQ, "p").change_ring(base)
        with warnings.catch_warnings(action="error"):
            assert make(base, "p", {"x": 0}) is make(base, "p", {}) is ring
            assert ring.change_ring(base) is ring


def test_other_silent_variables_get_a_warning():
    with pytest.warns(UserWarning, match="t and x are taken .*{'t': 0, 'x': 0}"):
        sd.DifferentialPolynomialRing(QQ["x, t"], "p")
    with pytest.warns(UserWarning, match="pass index='k' if k is the index, or index='n'"):
        ring = sd.DifferencePolynomialRing(QQ["k"], "p")
    with warnings.catch_warnings(action="error"):
        assert sd.DifferencePolynomialRing(QQ["k"], "p", "n") is ring
        assert str(sd.DifferencePolynomialRing(QQ["k, n"], "p").index()) == "n"


@pytest.mark.filterwarnings("error::UserWarning")
def test_rings_that_the_user_did_not_make_give_no_warning():
    ring = sd.DifferentialPolynomialRing(ZZ["x"], "p", {"x": 0})
    steps = sd.DifferencePolynomialRing(ZZ["k"], "p", "n")
    for element in (ring("x*p'"), ring("x*p'").operator(), steps("k*p")):
        assert pickle.loads(pickle.dumps(element)) == element == (element / 2) * 2
    assert ring("x*p'").integrate()[1] == 0
    assert sd.DifferentialPolynomialRing(ring, "q").operator_ring()("x*D").monic().order() == 1
    assert sd.DifferentialPolynomialRing(QQ["x, t"], "p", {"t": 1})("x").derivative() == 0
    assert len(sd.ODEModel("dp/dt = x*p + z; y = p").input_output_equations()) == 1
