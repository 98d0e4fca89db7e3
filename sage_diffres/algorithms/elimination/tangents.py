"""Which derivatives of a generic solution are algebraically independent, by Jacobian ranks."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from sage_diffres.algorithms.elimination.sampling import Rules, Sample, with_sample
from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel import modular

_SAMPLES = 2


class _Gradients:
    """The differentials of derivatives at one point, in the free derivatives of some names."""

    def __init__(self, sample: Sample, varying: Collection[str]) -> None:
        self.sample, self.varying = sample, varying
        self.known: dict[Symbol, dict[Symbol, int]] = {}

    def __call__(self, symbol: Symbol) -> dict[Symbol, int]:
        sample, prime = self.sample, self.sample.place.prime
        if sample.rules.is_free(symbol):
            return {symbol: 1}
        if symbol not in self.known:
            equation = sample.rules.equation(symbol)
            scale = -sample.place.inverse(sample.value(equation.partial(symbol)))
            gradient: dict[Symbol, int] = {}
            for other in equation.jets(self.varying):
                if other != symbol:
                    weight = scale * sample.value(equation.partial(other))
                    for free, value in self(other).items():
                        gradient[free] = (gradient.get(free, 0) + weight * value) % prime
            self.known[symbol] = gradient
        return self.known[symbol]


def profile(
    rules: Rules, names: Sequence[str], top: int, varying: Collection[str]
) -> dict[str, int]:
    """Return the leaders' orders for the ideal in ``names``, ranked orderly, first name highest.

    Names outside ``varying`` are coefficients. No leader may have an order above ``top``.
    Independence at a point is certain; the best of two points errs with probability about
    the squared ratio of the degree to 2^61.
    """
    symbols = [Symbol(name, k) for k in range(top + 1) for name in reversed(names)]

    def independent(sample: Sample) -> list[int]:
        gradients = list(map(_Gradients(sample, varying), symbols))
        columns = sorted({free for gradient in gradients for free in gradient})
        rows = [[gradient.get(free, 0) for free in columns] for gradient in gradients]
        return modular.independent_rows(rows, sample.place.prime)

    rng = rules.draws()
    tries = [with_sample(rules, rng, independent) for _ in range(_SAMPLES)]
    best = set(min(tries, key=lambda rows: (-len(rows), rows)))
    return dict(reversed([symbol for i, symbol in enumerate(symbols) if i not in best]))
