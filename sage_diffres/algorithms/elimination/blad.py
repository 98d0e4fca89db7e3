"""The passage to and from BLAD, in the PyPI package DifferentialAlgebra.

It decomposes general systems (Rosenfeld-Gröbner) and changes rankings (PARDI). Names are
replaced by plain ones on the way, so that no text of the user's reaches it.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sage.all import QQ

import DifferentialAlgebra
import sympy

from sage_diffres.jets.fraction import JetFraction, Symbol, from_terms, variable
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.runtime import work

_ATTRIBUTES = ["differential", "autoreduced", "primitive", "squarefree", "coherent"]
_RECURSION = 20_000  # the wrapper compiles each long sum as Python


def _operands(expression: Any, operation: Any) -> Iterator[Any]:
    """Flatten a nested sum or product."""
    pending = [expression]
    while pending:
        if isinstance(node := pending.pop(), operation):
            pending += node.args
        else:
            yield node


class _Translation:
    """One ring in BLAD's terms; unranked names and algebraic numbers go to its base field."""

    def __init__(self, tower: Tower, order: BlockOrder, values: Iterable[JetFraction]) -> None:
        work.checkpoint(work.LONG)  # no run of BLAD is known to be short
        self.tower, self.time = tower, sympy.Symbol("t")
        images = tower.derivation.parameters
        present = {name for value in values for name in value.names()}
        lower = [n for n in tower.names if n not in order.names and (n in present or n in images)]
        self.atoms: dict[str, Any] = {}
        for i, name in enumerate([*order.names, *lower]):
            constant = name in images and not images[name]
            self.atoms[name] = sympy.Symbol(f"z{i}") if constant else sympy.Function(f"z{i}")
        clock = tower.derivation.time()
        self.generators = [self.atoms[name] for name in lower if name != clock]
        if clock:
            self.atoms[clock] = self.time
        self.root = sympy.Symbol("r")
        self.relations = [
            self.expression((variable((name, 1)) - image).numerator())
            for name, image in images.items()
            if image and name != clock
        ]
        self.algebraic = [] if tower.field is QQ else [self.root]
        if self.algebraic:
            self.relations.append(self._in_root(tower.field.polynomial().list()))

    def ring(self, order: BlockOrder) -> Any:
        blocks = [[self.atoms[name] for name in block] for block in order.blocks]
        constants = [a for a in self.generators + self.algebraic if isinstance(a, sympy.Symbol)]
        return DifferentialAlgebra.DifferentialRing(
            derivations=[self.time],
            blocks=[block for block in (*blocks, self.generators, self.algebraic) if block],
            parameters=constants,
        )

    def _in_root(self, coordinates: Sequence[Any]) -> Any:
        return sympy.Add(*(c._sympy_() * self.root**k for k, c in enumerate(coordinates)))

    def _atom(self, symbol: Symbol) -> Any:
        atom = self.atoms[symbol[0]]
        return (
            atom if isinstance(atom, sympy.Symbol) else atom(self.time).diff(self.time, symbol[1])
        )

    def expression(self, value: JetFraction) -> Any:
        atoms = {symbol: self._atom(symbol) for symbol in value.symbols()}
        return sympy.Add(
            *(
                sympy.Mul(self._in_root(c.list()), *(atoms[s] ** e for s, e in powers))
                for powers, c in value.terms()
            )
        )

    def value(self, expression: Any) -> JetFraction:
        names = {atom: name for name, atom in self.atoms.items()}
        field, terms = self.tower.field, []
        for term in _operands(expression, sympy.Add):
            coefficient, powers = QQ.one(), []
            for factor in _operands(term, sympy.Mul):
                base, exponent = factor.args if factor.is_Pow else (factor, 1)
                if base.is_Rational:
                    coefficient *= QQ((int(base.p), int(base.q))) ** int(exponent)
                    continue
                if base == self.root:
                    coefficient *= field.gen() ** int(exponent)
                    continue
                order = int(base.derivative_count) if base.is_Derivative else 0
                atom = base.expr if order else base
                powers.append(
                    ((names[atom if atom.is_Symbol else atom.func], order), int(exponent))
                )
            terms.append((tuple(powers), coefficient))
        return from_terms(terms, field)

    def values(self, chain: Any, order: BlockOrder) -> list[JetFraction]:
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, _RECURSION))
        try:
            with sympy.evaluate(False):  # else each sum takes quadratic time
                found = map(self.value, chain.equations())
        finally:
            sys.setrecursionlimit(limit)
        return [value for value in found if value.jets(order.names)]


def decompose(
    tower: Tower,
    order: BlockOrder,
    equations: Sequence[JetFraction],
    inequations: Sequence[JetFraction] = (),
    essential: bool = False,
) -> list[list[JetFraction]]:
    """Return characteristic sets whose ideals intersect in the system's radical ideal.

    With ``essential``, one equation gets just its irredundant components.
    """
    work.progress("Rosenfeld-Gröbner decomposition")
    translation = _Translation(tower, order, [*equations, *inequations])
    ring = translation.ring(order)
    relations = DifferentialAlgebra.RegularDifferentialChain(translation.relations, ring)
    field = DifferentialAlgebra.BaseFieldExtension(
        generators=translation.generators + translation.algebraic, relations=relations, ring=ring
    )
    system = [translation.expression(value) for value in equations]
    system += [sympy.Ne(translation.expression(value), 0, evaluate=False) for value in inequations]
    chains = ring.RosenfeldGroebner(
        system, basefield=field, attributes=_ATTRIBUTES, singsol="essential" if essential else "all"
    )
    return [translation.values(chain, order) for chain in chains]


def change_ranking(
    tower: Tower, old: BlockOrder, new: BlockOrder, values: Sequence[JetFraction]
) -> list[JetFraction]:
    """Return the characteristic set of a prime ideal under another ranking."""
    work.progress("change of ranking")
    translation = _Translation(tower, old, values)
    equations = translation.relations + [translation.expression(value) for value in values]
    chain = DifferentialAlgebra.RegularDifferentialChain(
        equations, translation.ring(old), attributes=_ATTRIBUTES, pretend=True
    )
    return translation.values(chain.change_ranking(translation.ring(new), prime=True), new)
