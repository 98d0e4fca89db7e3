"""Reading a model, and what it says of itself."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from sage_diffres.algorithms.functions.added import meaning
from sage_diffres.jets.fraction import variable
from sage_diffres.modelling import display
from sage_diffres.modelling.arguments import formula_texts, model_text, names_of
from sage_diffres.modelling.base import Model, coefficient_ring
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.rational import naming
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.own_terms import in_own_terms
from sage_diffres.modelling.readers import source as dialects
from sage_diffres.modelling.readers.text import assembly
from sage_diffres.modelling.readers.text.layout import Declarations
from sage_diffres.modelling.simulation import values as numeric_values
from sage_diffres.rings.arguments import (
    Equations,
    Names,
    Substitutions,
)
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.runtime import work
from sage_diffres.runtime.memo import Memo
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax import shifts
from sage_diffres.syntax.dialects.common import Source
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.saving import Public
from sage_diffres.syntax.tokens import ParseError, spelled


def _ring_of(named: naming.Naming, time: str) -> DifferentialPolynomialRing:
    names = named.tower.parameters
    derivation = {name: 1 for name in names if name == time}
    return DifferentialPolynomialRing(
        coefficient_ring(names), named.tower.indeterminates, derivation
    )


def _start_alone(model: WrittenModel) -> WrittenModel:
    """Keep just the equations and the values that the initial values need."""
    needed = model.reached(model.initial.values())
    kept = {owner: e for owner, e in zip(model.owners, model.equations) if owner in needed}
    values = {name: tree for name, tree in model.values.items() if name in needed}
    return replace(model, equations=tuple(kept.values()), owners=tuple(kept), values=values)


class ODEModelBase(Model[DifferentialPolynomialRing, DifferentialPolynomial]):
    """A written model with its nominal values, its ring, and its equality."""

    _is_stored: bool
    # The inputs for which the model's file has a stimulus, which is their nominal value.
    _stimuli: tuple[str, ...] = ()
    _how_to_give_values = (
        'Pass the names alone, or give the values in the equations, as in "x(0) = 0; k = 2", '
        "by specialize(), or by experiments=[{...}]."
    )

    def __new__(cls, *arguments: object, **options: object) -> Self:
        model: Self = super().__new__(cls)
        model._is_stored = list(map(type, arguments)) == [str, tuple, tuple, tuple, str]  # format 1
        return model

    @in_session
    def __init__(
        self,
        equations: Equations,
        inputs: Names = (),
        outputs: Names | Substitutions | None = None,
        algebraic: Names = (),
        time: Names | None = None,
        values: Substitutions | None = None,
        nominal: Substitutions | Mapping[str, float] | None = None,
        literal: bool = False,
        *,
        timeout: float | None = None,
    ) -> None:
        text = model_text(equations)
        if time is not None and len(names_of(time)) != 1:
            raise ValueError("the time must be one name")
        self._text, self._fixed = text, formula_texts(values or {})
        self._observed = formula_texts(outputs) if isinstance(outputs, Mapping) else None
        self._declared = Declarations(
            names_of(inputs),
            None if outputs is None else names_of(list(outputs) if self._observed else outputs),
            names_of(algebraic),
            None if time is None else names_of(time)[0],
            tuple(self._fixed),
            literal,
            tuple(map(str, nominal or ())),
        )
        self._read()
        given = {**self._written.nominal, **(nominal or {})}
        self._nominal = numeric_values.nominal_texts(self._written, given)

    @classmethod
    def _from_written(cls, written: WrittenModel) -> Self:
        """Return a model that was made from trees. Its text is only printed, to be saved."""
        model = cls.__new__(cls)
        model._text, model._observed, model._nominal = display.equations_as_text(written), None, {}
        model._fixed = {name: formulas.text(tree) for name, tree in written.values.items()}
        model._declared = Declarations(algebraic=written.algebraic)
        model._keep(lambda: written)
        return model

    def _source(self) -> Source:
        """Return the text's statements, followed by those that the arguments add."""
        declared = self._declared
        listed = {*(declared.outputs or ()), *declared.algebraic, *self._fixed}
        source = (
            dialects.plain(self._text) if declared.is_literal else dialects.read(self._text, listed)
        )
        if not self._observed and not declared.is_literal:
            present = {spelled(t.text) for part in (source.tokens, *source.timed) for t in part}
            for name in (name for name in self._fixed if name not in present):
                raise ValueError(f"the equations have no parameter {name}")
        for name, formula in (*(self._observed or {}).items(), *self._fixed.items()):
            if formula != name:
                source = dialects.extended(source, f"{name} = {formula}")
        return source

    def _keep(self, read: Callable[[], WrittenModel]) -> None:
        """Only the rational form tells whether implicit equations make a model."""
        self._written, self._memo = work.run(read), Memo()
        self._forms = Forms(self._written)
        if not self._written.is_explicit:
            self._forms.rational()

    def _read(self) -> None:
        try:
            with shifts.pointing_to("DiscreteModel", self._text):
                self._keep(lambda: assembly.read_model(self._source(), self._declared))
        except ValueError as error:
            if not self._is_stored:
                raise
            plain = dialects.plain(self._text)
            self._keep(lambda: assembly.read_model(plain, self._declared, strict=False))
            warnings.warn(
                f"this model is read as when it was saved; new text would be refused: {error}",
                stacklevel=2,
            )

    @property
    def _naming(self) -> naming.Naming:
        return self._forms.naming_if_any()

    @cached_property
    def _ring(self) -> DifferentialPolynomialRing:
        return _ring_of(self._naming, self._written.time)

    def _arguments(self, values: Mapping[str, str]) -> tuple[Any, ...]:
        model = self._written
        plain = (
            self._text,
            model.inputs,
            self._observed or model.outputs,
            self._declared.algebraic,
            model.time,
        )
        if self._nominal or model.is_literal:
            return (*plain, dict(values), dict(self._nominal), model.is_literal)
        return (*plain, dict(values)) if values else plain

    def __reduce__(self) -> tuple[Any, ...]:
        state = [{"_stimuli": self._stimuli}] if self._stimuli else []
        return Public("ODEModel"), self._arguments(self._fixed), *state

    def _polynomials(self) -> tuple[object, ...]:
        form = self._forms.rational_for_a_method()
        return frozenset(form.equations), form.added, dict(form.initial)

    def __eq__(self, other: object) -> bool:
        """Models are equal if their equations are. That is mostly seen without multiplying out."""
        if not isinstance(other, ODEModelBase):
            return False
        first, second = self._written, other._written
        if (first.inputs, first.outputs, self._nominal) != (
            second.inputs,
            second.outputs,
            other._nominal,
        ):
            return False
        try:
            if not circuits.have_equal_events(first, second):
                return False
            if first.is_explicit and second.is_explicit:
                if circuits.have_equal_formulas(first, second):
                    return True
                if not first.has_calls and not second.has_calls:
                    return False
            return self._polynomials() == other._polynomials()
        except ParseError:
            return first == second

    def __hash__(self) -> int:
        return hash((self._written.inputs, self._written.outputs))

    def _state_names(self) -> Sequence[str]:
        added = (entry.name for entry in self._naming.moving if not entry.is_algebraic)
        return (*self._written.states, *added)

    def _parameter_names(self) -> Sequence[str]:
        return [name for name, rate in self._naming.tower.derivation.parameters.items() if not rate]

    @cached_property
    def _nominal_formulas(self) -> dict[str, Node]:
        return {name: formulas.read(text) for name, text in self._nominal.items()}

    def added_variables(self) -> dict[str, str]:
        r"""
        Return what each name that was added for a function stands for.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = exp(x) + exp(x/2) + sqrt(x)").added_variables()
            {'exp1': 'exp(1/2*x)', 'root1': 'sqrt(x)'}
        """
        named = self._naming
        return {added.name: meaning(added, named.tower) for added in named.added}

    def initial_values(self) -> dict[DifferentialPolynomial, DifferentialElement]:
        r"""
        Return the initial values that the equations give.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x'' = -x; x(0) = a; x'(0) = 0").initial_values()
            {x: a, x': 0}
        """
        model = self._written
        if not model.initial:
            return {}
        try:
            named, ring, meanings = self._forms.naming(), self._ring, {}
        except (
            ParseError
        ):  # the start may have a naming of its own, as where an infusion is the switch
            named = Forms(model := _start_alone(model)).naming()
            ring = _ring_of(named, model.time)
            meanings = {a.name: formulas.read(meaning(a, named.tower)) for a in named.added}
        values = work.run(lambda: naming.reader(model, named).initial_values())
        return {
            self._ring._wrap(variable(symbol)): in_own_terms(ring._wrap_widening(value), meanings)
            for symbol, value in values.items()
        }

    @in_session
    def specialize(self, values: Substitutions, *, timeout: float | None = None) -> Self:
        r"""
        Return the model in which some parameters have values: numbers, or formulas in the others.

        The values also go into exponents and functions.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = -k*x^n; y = x")
            sage: M.specialize({"n": 2, "k": 0.5}).input_output_equations()
            [2*y' + y^2]
        """
        given = formula_texts(values)
        for name in given:
            if name not in self._written.constants or name == self._written.time:
                raise ValueError(f"{name} is not a parameter of the model")
        model = type(self)(*self._arguments({**self._fixed, **given}))
        model._stimuli = self._stimuli
        return model
