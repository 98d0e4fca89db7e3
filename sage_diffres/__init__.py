"""Differential resultants and differential elimination for SageMath.

The names in ``__all__``, and the methods of their objects that do not start with an
underscore, are public. Everything else may change. Each name is loaded when it is first used.
"""

import importlib as _importlib
import typing as _typing

import sage.all  # noqa: F401

from sage_diffres.syntax import saving as _saving

if _typing.TYPE_CHECKING:
    from sage_diffres.modelling.compact import CompactEquations
    from sage_diffres.modelling.discrete_model import DiscreteModel
    from sage_diffres.modelling.experiment import Experiment
    from sage_diffres.modelling.identifiability.state_space import UndecidedError
    from sage_diffres.modelling.ode_model import ODEModel
    from sage_diffres.modelling.petab_problem import PEtabProblem, read_petab
    from sage_diffres.modelling.report import IdentifiabilityReport
    from sage_diffres.rings.difference.elements import (
        DifferenceFraction,
        DifferenceFractionField,
        DifferencePolynomial,
    )
    from sage_diffres.rings.difference.polynomial_ring import DifferencePolynomialRing
    from sage_diffres.rings.differential_operator import DifferentialOperator
    from sage_diffres.rings.fraction_field import DifferentialFraction, DifferentialFractionField
    from sage_diffres.rings.labelled_matrix import LabelledMatrix
    from sage_diffres.rings.operator_ring import DifferentialOperatorRing
    from sage_diffres.rings.polynomial import DifferentialPolynomial
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
    from sage_diffres.rings.ranking import Ranking
    from sage_diffres.runtime.limits import TooLargeError
    from sage_diffres.runtime.work import EliminationTimeout
    from sage_diffres.syntax.tokens import ParseError
    from sage_diffres.systems.characteristic_set import CharacteristicSet, Reduction
    from sage_diffres.systems.chow_form import (
        chow_characteristic_set,
        chow_generic_point,
        from_chow_form,
    )
    from sage_diffres.systems.difference.recurrences import Recurrences
    from sage_diffres.systems.difference.system import DifferenceSystem
    from sage_diffres.systems.generic import generic_linear_system, generic_system
    from sage_diffres.systems.methods.chow import ChowSearch
    from sage_diffres.systems.methods.perturbation import Implicitization
    from sage_diffres.systems.mixed_subdivision import MixedCell, MixedSubdivision
    from sage_diffres.systems.ordinary import macaulay_matrix, macaulay_resultant, sparse_resultant
    from sage_diffres.systems.system import DifferentialSystem
    from sage_diffres.systems.uncompleted_set import UncompletedSet

__all__ = [
    "CharacteristicSet",
    "ChowSearch",
    "CompactEquations",
    "DifferenceFraction",
    "DifferenceFractionField",
    "DifferencePolynomial",
    "DifferencePolynomialRing",
    "DifferenceSystem",
    "DifferentialFraction",
    "DifferentialFractionField",
    "DifferentialOperator",
    "DifferentialOperatorRing",
    "DifferentialPolynomial",
    "DifferentialPolynomialRing",
    "DifferentialSystem",
    "DiscreteModel",
    "EliminationTimeout",
    "Experiment",
    "IdentifiabilityReport",
    "Implicitization",
    "LabelledMatrix",
    "MixedCell",
    "MixedSubdivision",
    "ODEModel",
    "PEtabProblem",
    "ParseError",
    "Ranking",
    "Recurrences",
    "Reduction",
    "TooLargeError",
    "UncompletedSet",
    "UndecidedError",
    "chow_characteristic_set",
    "chow_generic_point",
    "from_chow_form",
    "generic_linear_system",
    "generic_system",
    "macaulay_matrix",
    "macaulay_resultant",
    "read_petab",
    "sparse_resultant",
]

_MODULES = {
    "modelling.identifiability.state_space": "UndecidedError",
    "syntax.tokens": "ParseError",
    "modelling.compact": "CompactEquations",
    "modelling.discrete_model": "DiscreteModel",
    "modelling.experiment": "Experiment",
    "modelling.ode_model": "ODEModel",
    "modelling.petab_problem": "PEtabProblem read_petab",
    "modelling.report": "IdentifiabilityReport",
    "rings.difference.elements": "DifferenceFraction DifferenceFractionField DifferencePolynomial",
    "rings.difference.polynomial_ring": "DifferencePolynomialRing",
    "rings.differential_operator": "DifferentialOperator",
    "rings.fraction_field": "DifferentialFraction DifferentialFractionField",
    "rings.labelled_matrix": "LabelledMatrix",
    "rings.operator_ring": "DifferentialOperatorRing",
    "rings.polynomial": "DifferentialPolynomial",
    "rings.polynomial_ring": "DifferentialPolynomialRing",
    "rings.ranking": "Ranking",
    "runtime.limits": "TooLargeError",
    "runtime.work": "EliminationTimeout",
    "systems.characteristic_set": "CharacteristicSet Reduction",
    "systems.chow_form": "chow_characteristic_set chow_generic_point from_chow_form",
    "systems.difference.recurrences": "Recurrences",
    "systems.difference.system": "DifferenceSystem",
    "systems.generic": "generic_linear_system generic_system",
    "systems.methods.chow": "ChowSearch",
    "systems.methods.perturbation": "Implicitization",
    "systems.mixed_subdivision": "MixedCell MixedSubdivision",
    "systems.ordinary": "macaulay_matrix macaulay_resultant sparse_resultant",
    "systems.system": "DifferentialSystem",
    "systems.uncompleted_set": "UncompletedSet",
}


def __getattr__(name: str) -> object:
    """Loading is a job, so that any thread may do it, and none forks in the middle of it."""
    module = next((module for module, names in _MODULES.items() if name in names.split()), None)
    if module is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sage_diffres.runtime import work

    home = work.run(lambda: _importlib.import_module(f"{__name__}.{module}"), may_fork=False)
    return globals().setdefault(name, getattr(home, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_saving.redirect_former_modules()
