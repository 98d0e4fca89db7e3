"""From one projection for each leader to a characteristic set of the prime ideal.

The projections may have several common components. A primitive element tells them apart: its
minimal polynomial is a factor of a resultant, and a gcd with it cuts each projection down.
"""

from __future__ import annotations

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.chains import PRIMITIVE, Chain
from sage_diffres.algorithms.elimination.sampling import Selector
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, total, variable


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
    values: list[JetFraction] = []
    for value, leader in zip(chain.values, chain.leaders):
        lower, whole = (Chain(chain.tower, chain.order, v) for v in (values, [*values, value]))
        while not whole.is_prime:
            form = total(variable(s) * selector.rng.randrange(1, 50) for s in whole.leaders)
            parts = [
                f.substitute({PRIMITIVE: form}) for f, _ in whole.norm_factors(form, whole.values)
            ]
            value = _gcd(value, selector.vanishing(parts)[0], leader, lower)
            whole = Chain(chain.tower, chain.order, [*values, value])
        values.append(value)
    return Chain(chain.tower, chain.order, values)
