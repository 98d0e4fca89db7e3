"""What a modeller ran: the values, the doses, the start, and what was measured when."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat, TypeAlias

from sage.structure.sage_object import SageObject

from sage_diffres.modelling.arguments import listing, names_of, numeric_formula, one_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.rings.door import checked
from sage_diffres.syntax.saving import Public

# A number or a formula for some parameters, inputs and initial values.
Values: TypeAlias = "Mapping[str, ElementLike]"
Times: TypeAlias = "Iterable[SupportsFloat] | Mapping[str, Iterable[SupportsFloat]]"
_MOST_TIMES = 100_000


def _values(given: Mapping[Any, Any]) -> dict[str, Any]:
    """Check each value. One that is text already stays as it was typed."""
    for key, value in given.items():
        numeric_formula(str(key), value, "t")
    return {"".join(str(key).split()): value for key, value in given.items()}


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    return {key: formulas.text(numeric_formula(key, value, "t")) for key, value in values.items()}


def _sample_times(given: Any) -> tuple[float, ...]:
    """A time that is listed twice tells no more than once."""
    if len(given[: _MOST_TIMES + 1]) > _MOST_TIMES:
        raise ValueError(f"an output is sampled at most {_MOST_TIMES:,} times")
    found = tuple(sorted(set(map(float, given))))
    if not found or any(math.isnan(time) or time < 0 for time in found):
        raise ValueError("the times must be one or more numbers, none below 0")
    return found


def _shown_values(values: Mapping[str, Any]) -> str:
    return listing(f"{key} = {text}" for key, text in _texts(values).items())


def _shown_times(times: Iterable[float]) -> str:
    return listing(f"{time:g}" for time in times)


@checked
class Experiment(SageObject):
    r"""
    One experiment with a model, such as an arm of a study. List several in a question's ``experiments=``.

    They share the model's parameters. Each has its own inputs, and its own unknown initial values.

    INPUT:

    - ``values`` -- a dict of what is known or set: numbers or formulas for parameters, for initial values such as
      ``"x(0)"``, and for inputs, whose formulas may hold the time. A value may name a new parameter, as in
      ``{"ka": "ka_fed"}``.
    - ``outputs`` -- the outputs or states that are measured (default: the keys of ``times``, or the model's outputs)
    - ``events`` -- timed lines such as ``"at t = 0: gut += 100"``, beside the model's own
    - ``steady`` -- ``True`` if the model came to rest before time 0, or a dict of the other values under which it
      did, as ``{"u": 0}``. The model's initial values are then those before the rest, and none of its timed lines
      has acted yet. An initial value in ``values`` is set at time 0.
    - ``times`` -- when the outputs are sampled: a list, or a dict of lists by output. ``Infinity`` is the steady
      state. By default the whole curves are known.

    EXAMPLES::

        sage: from sage_diffres import Experiment, ODEModel
        sage: M = ODEModel("gut' = -ka*gut; A' = F*ka*gut - ke*A; cp = A/V; gut(0) = 0; A(0) = 0")
        sage: oral = Experiment(events="at t = 0: gut += 100"); oral
        Experiment
          events: at t = 0: gut += 100
        sage: M.identifiability("F, ka", experiments=[oral])["F"]
        'nonidentifiable'
        sage: M.identifiability("F, ka", experiments=[oral, Experiment(events="at t = 0: A += 50")])["F"]
        'globally'
    """

    def __init__(
        self,
        values: Values | None = None,
        *,
        outputs: Names | None = None,
        events: str | Iterable[str] | None = None,
        steady: bool | Values | None = None,
        times: Times | None = None,
    ) -> None:
        self._values = _values(values or {})
        self._events = events if isinstance(events, str) else "\n".join(events or ())
        self._steady = _values(steady) if isinstance(steady, Mapping) else {} if steady else None
        self._outputs = None if outputs is None else tuple(dict.fromkeys(names_of(outputs)))
        self._times: tuple[float, ...] | dict[str, tuple[float, ...]] | None = None
        if isinstance(times, Mapping):
            self._times = {one_name(key): _sample_times(own) for key, own in times.items()}
            self._outputs = tuple(self._times) if self._outputs is None else self._outputs
            for name in (name for name in self._times if name not in self._outputs):
                raise ValueError(f"times= has {name}, which is not among the experiment's outputs")
        elif times is not None:
            self._times = _sample_times(times)
        if self._outputs == ():
            raise ValueError("an experiment must measure something; outputs= is empty")

    def _options(self) -> dict[str, Any]:
        return {
            "outputs": self._outputs,
            "events": self._events,
            "steady": self._steady or self._steady is not None,
            "times": self._times,
        }

    def _with_values(self, more: Mapping[str, str]) -> Experiment:
        return Experiment({**self._values, **more}, **self._options())

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("Experiment"), (), {"values": self._values, **self._options()}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Experiment.__init__(self, **arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Experiment) and self._key() == other._key()

    def _key(self) -> tuple[Any, ...]:
        return self.values(), self._outputs, self.events(), self.steady(), self._times

    def __hash__(self) -> int:
        return hash((frozenset(self._values), self._outputs))

    def _repr_(self) -> str:
        lines = {
            "values": _shown_values(self._values),
            "outputs": listing(self._outputs or ()),
            "events": "; ".join(self.events()),
        }
        if self._steady is not None:
            under = f", with {_shown_values(self._steady)}" if self._steady else ""
            lines["steady"] = f"before time 0{under}"
        if isinstance(self._times, dict):
            lines |= {f"times of {name}": _shown_times(own) for name, own in self._times.items()}
        elif self._times:
            lines["times"] = _shown_times(self._times)
        return "Experiment" + "".join(
            f"\n  {title}: {text}" for title, text in lines.items() if text
        )

    def values(self) -> dict[str, str]:
        r"""
        Return the values that the experiment sets, as text.

        EXAMPLES::

            sage: from sage_diffres import Experiment
            sage: Experiment({"D": 1/3, "ka": "ka_fed"}).values()
            {'D': '(1/3)', 'ka': 'ka_fed'}
        """
        return _texts(self._values)

    def outputs(self) -> tuple[str, ...] | None:
        r"""
        Return the names that are measured, or ``None`` for the model's outputs.

        EXAMPLES::

            sage: from sage_diffres import Experiment
            sage: Experiment(outputs="cp, urine").outputs()
            ('cp', 'urine')
        """
        return self._outputs

    def events(self) -> list[str]:
        r"""
        Return the experiment's own timed lines.

        EXAMPLES::

            sage: from sage_diffres import Experiment
            sage: Experiment(events="at t = 0: A += 5; at t = 8: A += 2").events()
            ['at t = 0: A += 5', 'at t = 8: A += 2']
        """
        lines = self._events.replace(";", "\n").splitlines()
        return [line.strip() for line in lines if line.strip()]

    def steady(self) -> dict[str, str] | None:
        r"""
        Return the values that differed while the model came to rest, or ``None`` if it did not.

        EXAMPLES::

            sage: from sage_diffres import Experiment
            sage: Experiment({"u": 1}, steady={"u": 0}).steady(), Experiment(steady=True).steady()
            ({'u': '0'}, {})
        """
        return None if self._steady is None else _texts(self._steady)

    def times(self) -> tuple[float, ...] | dict[str, tuple[float, ...]] | None:
        r"""
        Return the sample times, for all outputs or by output, or ``None`` if whole curves are known.

        EXAMPLES::

            sage: from sage_diffres import Experiment
            sage: Experiment(times={"cp": [2, 1, Infinity]}).times()
            {'cp': (1.0, 2.0, inf)}
        """
        return dict(self._times) if isinstance(self._times, dict) else self._times


def as_experiment(given: Experiment | Mapping[Any, Any]) -> Experiment:
    """A dict stands for the experiment with those values."""
    return given if isinstance(given, Experiment) else Experiment(given)
