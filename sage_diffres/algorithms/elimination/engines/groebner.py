"""Elimination from a prime ideal by a Gröbner basis of its prolongation.

Each kept derivative is a fraction in the free derivatives and the curved leaders. The graph of those
fractions is irreducible, so eliminating from its ideal leaves one irreducible polynomial.
"""

from __future__ import annotations

from collections.abc import Container, Sequence

from sage_diffres.algorithms.elimination.random_solutions.parametrization import Parametrization
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, align, hidden, product, variable
from sage_diffres.kernel.ideals import groebner
from sage_diffres.runtime import work
from sage_diffres.syntax.printing import symbol_text

_INVERSE = Symbol(hidden("inverse"), 0)


def relation(
    leader: Symbol, basis: Sequence[Symbol], unknowns: Container[str], selector: Selector
) -> JetFraction:
    """Return the irreducible relation between ``leader``, the independent ``basis`` and the inputs."""
    work.progress(f"a Gröbner basis for {symbol_text(leader)}")
    work.checkpoint(work.LONG)
    rules, point = selector.rules, Parametrization(selector.rules)
    graph = [variable(symbol) - point(symbol) for symbol in (*basis, leader)]
    curved = {s: point.rewritten(v) for s, v in rules.equations.items() if rules.is_curved(s)}
    generators = [value.numerator() for value in (*graph, *curved.values())]
    nonzero = [v.denominator() for v in graph] + [v.leading(s) for s, v in curved.items()]
    poles = {
        factors.normalized(factor, ()): None
        for value in nonzero
        for factor, _ in factors.factors(value, rules.field)
    }
    if poles:
        generators.append(product(poles) * variable(_INVERSE) - 1)
    generators = align(generators)
    home = generators[0].frame
    removed = [i for i, s in enumerate(home.symbols) if s.name in unknowns or s == _INVERSE]
    found = groebner.elimination_ideal([value.num for value in generators], removed)
    return selector([JetFraction(home, min(found, key=len))], leader)
