"""Differential resultants and differential elimination for SageMath.

The names in ``__all__``, and the methods of their objects that do not start with an
underscore, are public. Everything else may change.
"""

import sage.all  # noqa: F401

from sage_diffres.characteristic_set import CharacteristicSet, Reduction
from sage_diffres.chow_form import chow_characteristic_set, chow_generic_point, from_chow_form
from sage_diffres.chow_methods import ChowSearch
from sage_diffres.differential_operator import DifferentialOperator
from sage_diffres.fraction_field import DifferentialFraction, DifferentialFractionField
from sage_diffres.generic import generic_linear_system, generic_system
from sage_diffres.jets.tokens import ParseError
from sage_diffres.kernel.limits import TooLargeError
from sage_diffres.kernel.work import EliminationTimeout
from sage_diffres.labelled_matrix import LabelledMatrix
from sage_diffres.mixed_subdivision import MixedCell, MixedSubdivision
from sage_diffres.model import ODEModel
from sage_diffres.operator_ring import DifferentialOperatorRing
from sage_diffres.ordinary import macaulay_matrix, macaulay_resultant, sparse_resultant
from sage_diffres.perturbed_system import Implicitization
from sage_diffres.polynomial import DifferentialPolynomial
from sage_diffres.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.ranking import Ranking
from sage_diffres.system import DifferentialSystem

__all__ = [
    "CharacteristicSet",
    "ChowSearch",
    "DifferentialFraction",
    "DifferentialFractionField",
    "DifferentialOperator",
    "DifferentialOperatorRing",
    "DifferentialPolynomial",
    "DifferentialPolynomialRing",
    "DifferentialSystem",
    "EliminationTimeout",
    "Implicitization",
    "LabelledMatrix",
    "MixedCell",
    "MixedSubdivision",
    "ODEModel",
    "ParseError",
    "Ranking",
    "Reduction",
    "TooLargeError",
    "chow_characteristic_set",
    "chow_generic_point",
    "from_chow_form",
    "generic_linear_system",
    "generic_system",
    "macaulay_matrix",
    "macaulay_resultant",
    "sparse_resultant",
]
