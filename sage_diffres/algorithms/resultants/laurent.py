"""The sparse differential resultant.

After Li, Yuan and Gao, "Sparse differential resultant for Laurent differential polynomials". Only
solutions on which no derivative vanishes count, so each generic equation can be solved for its first
coefficient. Its ideal is then prime, and the resultant is the one relation among the coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from sage_diffres.algorithms.elimination import prime
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.algorithms.resultants import first_order, nonlinear
from sage_diffres.jets import factors, matrices, orders
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, monomial, total, variable
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel import modular

Terms = dict[JetFraction, JetFraction]  # the coefficient of each monomial


def terms_of(value: JetFraction, unknowns: Sequence[str]) -> Terms:
    """Return the terms of an equation in the unknowns, lowest first."""
    jets = value.jets(unknowns)
    return {monomial(jets, key): part for key, part in sorted(value.collect(jets).items())}


def coefficient_symbol(equation: int, term: int) -> Symbol:
    return Symbol(hidden(f"c{equation:03}_{term:03}"), 0)


def shift_symbol(unknown: int) -> Symbol:
    """Return the variable whose powers stand for the derivatives of an unknown."""
    return Symbol(hidden(f"x{unknown}"), 0)


@dataclass(frozen=True)
class LaurentSystem:
    """Equations whose monomials matter only up to a common factor."""

    equations: Sequence[Terms]
    unknowns: Sequence[str]

    def _supports(self) -> list[list[JetFraction]]:
        """Return the monomials in norm form: without a common factor, and with no denominator."""
        return [factors.primitive_vector(list(terms)) for terms in self.equations]

    def _exponent_polynomial(self, ratio: JetFraction, j: int) -> JetFraction:
        shift, below = variable(shift_symbol(j)), ratio.denominator()
        jets = ratio.jets([self.unknowns[j]])
        return total(shift**s.order * (ratio.degree(s) - below.degree(s)) for s in jets)

    def support_matrix(self) -> list[list[JetFraction]]:
        """Return the symbolic support matrix; each equation is divided by its first monomial."""
        return [
            [
                total(
                    variable(coefficient_symbol(i, k)) * self._exponent_polynomial(term / first, j)
                    for k, term in enumerate(others, 1)
                )
                for j in range(len(self.unknowns))
            ]
            for i, (first, *others) in enumerate(self.equations)
        ]

    @cached_property
    def circuits(self) -> list[list[int]]:
        """The supports of a basis of the relations among the rows of the support matrix."""
        padded = [[*row, total([])] for row in self.support_matrix()]
        relations = modular.left_kernel(*next(matrices.images(padded)))
        return [[i for i, weight in enumerate(relation) if weight] for relation in relations]

    def essential_rows(self) -> list[int]:
        """Return the one least subsystem that has a resultant, or say why there is none."""
        if len(self.circuits) != 1:
            raise ValueError(
                "the system is not Laurent differentially essential: the coefficients for which it "
                f"has a solution have codimension {len(self.circuits)}, not 1"
            )
        return self.circuits[0]

    def jacobi_bounds(self) -> list[int]:
        """Bound the resultant's order in each equation's coefficients; -1 means that they are absent."""
        rows, supports = self.essential_rows(), self._supports()
        table = {
            i: [max(m.order([name]) for m in supports[i]) for name in self.unknowns] for i in rows
        }
        bounds = {i: orders.jacobi_number([table[k] for k in rows if k != i]) or 0 for i in rows}
        return [bounds.get(i, -1) for i in range(len(self.equations))]

    def _generic_problem(self, tower: Tower, rows: Sequence[int]) -> Problem:
        supports = self._supports()
        names = {i: [coefficient_symbol(i, k) for k in range(len(supports[i]))] for i in rows}
        equations = tuple(matrices.dot(list(map(variable, names[i])), supports[i]) for i in rows)
        unknowns = tuple(n for n in self.unknowns if any(value.jets([n]) for value in equations))
        every = (*unknowns, *(symbol.name for i in rows for symbol in names[i]))
        plain = replace(
            tower, derivation=Derivation({}), indeterminates=every, invertible=frozenset()
        )
        return Problem(plain, equations, unknowns)

    def resultant(self, tower: Tower, max_size: int | None) -> JetFraction:
        """Return the resultant of the supports, at the given coefficients and up to sign."""
        rows = self.essential_rows()
        generic = self._generic_problem(tower, rows)
        given = {
            coefficient_symbol(i, k).name: value
            for i in rows
            for k, value in enumerate(self.equations[i].values())
        }
        if pair := nonlinear.generic_first_order(generic):  # its matrix can be specialised first
            point = {
                Symbol(name, k): tower.derivation.iterate(v, k)
                for name, v in given.items()
                for k in (0, 1)
            }
            return first_order.Pair(pair.prolongation.specialized(point), pair.degrees).resultant(
                max_size
            )
        leaders = [coefficient_symbol(i, 0) for i in rows]
        rules = Rules(dict(zip(leaders, generic.equations)), generic.derivation, tower.field)
        firsts = [leader.name for leader in leaders]
        order = BlockOrder([firsts, [name for name in given if name not in firsts]])
        multiple = partial(nonlinear.consequence, generic, max_size) if generic.unknowns else None
        task = prime.Elimination(generic.tower, rules, generic.unknowns, order, multiple=multiple)
        (value,) = task.characteristic_set().values
        return tower.derivation.substitute(value, given)
