"""From one projection for each leader to a characteristic set of the prime ideal.

The projections may have several common components. A primitive element tells them apart: its
minimal polynomial is a factor of a resultant, and a gcd with it cuts each projection down.
"""

from __future__ import annotations

from sage_diffres.elimination import chains, reduction
from sage_diffres.elimination.chains import Chain
from sage_diffres.elimination.sampling import Selector
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, total, variable

_PRIMITIVE = ("·w", 0)  # no ring can have this name


def _gcd(a: JetFraction, b: JetFraction, leader: Symbol, lower: Chain) -> JetFraction:
    """Return the gcd of two polynomials over the field of a prime chain."""
    while True:
        b = reduction.remainder(b, lower.rules).value
        if not b:
            return a
        b = factors.primitive_in(b, leader)
        a, b = b, reduction.pseudo_divide(a, b, leader)[0]


def prime_component(chain: Chain, selector: Selector) -> Chain:
    """Return the component of ``chain`` on which the selector's solutions lie."""
    if chain.is_prime:
        return chain
    w, values = variable(_PRIMITIVE), list[JetFraction]()
    for value, leader in zip(chain.values, chain.leaders):
        lower, whole = (Chain(chain.tower, chain.order, v) for v in (values, [*values, value]))
        while not whole.is_prime:
            form = total(variable(s) * selector.rng.randrange(1, 50) for s in whole.leaders)
            norm = w - form
            for equation, symbol in reversed(list(zip(whole.values, whole.leaders))):
                norm = chains.resultant(norm, equation, symbol)
            parts = [
                f.substitute({_PRIMITIVE: form})
                for f, _ in factors.factors(norm, chain.tower.field)
                if f.degree(_PRIMITIVE)
            ]
            value = _gcd(value, selector.vanishing(parts)[0], leader, lower)
            whole = Chain(chain.tower, chain.order, [*values, value])
        values.append(value)
    return Chain(chain.tower, chain.order, values)
