"""An ideal modulo a prime that grows, and is kept as a Gröbner basis."""

from __future__ import annotations

import copy
import itertools
import math
import random
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from sage_diffres.kernel import modular
from sage_diffres.kernel.ideals import f4, groebner
from sage_diffres.kernel.ideals.modular_rings import modular_ring
from sage_diffres.kernel.modular import Echelon, UnluckyError
from sage_diffres.kernel.series.rational_functions import Terms
from sage_diffres.runtime import work

BITS = 29  # Sage hands no larger prime to Singular's fast arithmetic
_SMALL, _FEW = 30, 5  # terms times degree, and members: what Singular does at once
_SHORT = (4, 8, 16)  # limits on the terms, tried in turn
_SECONDS_FOR_SHORT = 4
Residue: TypeAlias = Any  # a Sage polynomial over the prime field


class GrowingIdeal:
    """Has a variable for each of the ``unknowns``, and room for the ``inverses`` of denominators."""

    def __init__(
        self, unknowns: Sequence[Hashable], numbers: Mapping[Any, int], inverses: int, prime: int
    ) -> None:
        count = max(inverses + len(unknowns), 1)
        self.prime, self.ring = prime, modular_ring(prime, count)
        self._spare, self._inverses = list(self.ring.gens()[:inverses]), dict[Hashable, Residue]()
        self.variables = dict(zip(unknowns, self.ring.gens()[inverses:]))
        self.images: dict[Any, Residue] = {key: self.ring(n) for key, n in numbers.items()}
        self.images.update(self.variables)
        self._numbers = {key: n for key, n in numbers.items() if key not in self.variables}
        self.is_easy = False  # if so, starting msolve is not worth its time
        self.basis: list[Residue] = []
        self.waiting: list[Residue] = []  # members that are not yet in the basis

    def reduce(self, value: Residue) -> Residue:
        return value.reduce(self.basis) if self.basis and not value.is_constant() else value

    def value(self, terms: Terms) -> Residue:
        """Evaluate a polynomial in the unknowns and the numbers."""
        grouped: dict[tuple[tuple[Hashable, int], ...], int] = {}
        for coefficient, monomial in terms:
            for key, power in monomial:
                if key in self._numbers:
                    coefficient = coefficient * self._numbers[key] ** power % self.prime
            rest = tuple(pair for pair in monomial if pair[0] not in self._numbers)
            grouped[rest] = grouped.get(rest, 0) + coefficient
        parts = [
            math.prod((self.images[key] ** power for key, power in rest), start=self.ring(number))
            for rest, number in grouped.items()
        ]
        while len(parts) > 1:  # in pairs, since each addition copies
            parts = [sum(parts[i + 1 : i + 2], parts[i]) for i in range(0, len(parts), 2)]
        return self.reduce(parts[0]) if parts else self.ring.zero()

    def inverse(self, value: Residue, name: Hashable) -> Residue:
        """Return the inverse of a value, as a new variable for each name unless it is a number."""
        if not value:
            raise UnluckyError("a denominator vanishes at the random point")
        if value.is_constant():
            return self.ring(~value.constant_coefficient())
        if name not in self._inverses:
            self._inverses[name] = self._spare.pop()
            self.waiting.append(self._inverses[name] * value - 1)
        return self.reduce(self._inverses[name])

    def inverse_at_points(self, value: Residue) -> Residue:
        """Return the inverse of a value that is zero at none of finitely many points, as a polynomial in it."""
        if not value or value.is_constant():
            return self.inverse(value, name=None)
        powers = self._powers(value, math.inf)
        ((constant, *others),) = modular.left_kernel(coefficient_rows(powers), self.prime)
        if not constant:
            raise UnluckyError("a denominator vanishes at one of the points")
        return -sum(c * power for c, power in zip(others, powers)) / self.ring.base_ring()(constant)

    def _powers(self, value: Residue, most: float) -> list[Residue]:
        """Return the powers up to the first that depends on the others; none, if that is past ``most``."""
        span, powers = Echelon[Any](self.prime), [self.ring.one()]
        while span.is_new({e: int(c) for e, c in powers[-1].monomial_coefficients().items()}):
            if len(powers) > most:
                return []
            powers.append(self.reduce(powers[-1] * value))
        return powers

    def new_variable(self) -> Residue:
        """Return a spare variable, for which the caller adds an equation."""
        return self._spare.pop()

    def count_inverses(self) -> int:
        return len(self._inverses)

    def _basis_with(self, new: list[Residue]) -> list[Residue]:
        members = self.basis + new
        is_large = max(map(_size, members)) > _SMALL or len(new) > _FEW
        work.checkpoint(work.LONG if is_large else 0)
        work.protect(_worst_cost(members))
        is_linear = all(f.degree() == 1 for f in members)
        if is_large and not is_linear and not self.is_easy and (found := f4.basis(members)):
            return found
        return list(self.ring.ideal(members).groebner_basis("libsingular:std"))

    def complete(self, degree: int | None = None) -> bool:
        """Take the waiting members, up to some degree, into the basis; tell whether it changed."""
        pending = list(filter(None, map(self.reduce, self.waiting)))
        self.waiting = [f for f in pending if degree is not None and f.degree() > degree]
        if not (new := [f for f in pending if degree is None or f.degree() <= degree]):
            return False
        self.basis = self._basis_with(new)
        self.images.update((key, self.reduce(z)) for key, z in self.variables.items())
        for key, image in self.images.items():
            if image.is_constant():
                self._numbers[key] = int(image.constant_coefficient())
        return True

    def complete_by_short_members(self) -> bool:
        """Like ``complete(1)``, with the linear members that follow from the short waiting ones.

        Their other consequences are left out, since a large basis makes every reduction slow.
        """
        self.waiting = _echelon_form(map(self.reduce, self.waiting))
        count_tried = 0
        for limit in _SHORT:
            short = [f for f in self.waiting if f.number_of_terms() <= limit]
            if len(short) > count_tried:
                work.checkpoint(work.LONG)
                count_tried = len(short)
                found = f4.basis(self.basis + short, _SECONDS_FOR_SHORT) or []
                self.waiting += [f for f in found if f.degree() == 1]
            if self.complete(1):
                return True
        return False

    def copy(self) -> GrowingIdeal:
        """Return one that grows by itself."""
        other = copy.copy(self)
        vars(other).update(
            (k, v.copy()) for k, v in vars(self).items() if isinstance(v, (list, dict))
        )
        return other

    def is_finite(self, keys: Iterable[Hashable] | None = None) -> bool:
        """Tell whether all unknowns take finitely many values: each has a pure power as a leader.

        With ``keys``, it is about these and all others that the basis holds.
        """
        present = {z for f in self.basis for z in f.variables()}
        present.update(self.variables[key] for key in (self.variables if keys is None else keys))
        leaders = {f.lm().variables() for f in self.basis}
        return all((z,) in leaders for z in present)

    def rational_values(self, key: Hashable, most: int) -> list[int]:
        """Return the values of an unknown that lie in the prime field; none, if it has over ``most``."""
        if not (powers := self._powers(self.images[key], most)):
            return []
        (minimal,) = modular.left_kernel(coefficient_rows(powers), self.prime)
        return modular.roots(minimal, self.prime)

    def degree(self, keys: Iterable[Hashable]) -> int:
        """Count the values that these unknowns take together; the number must be finite.

        It is the degree of the minimal polynomial of a random linear form in them.
        """
        rng = random.Random(self.prime)
        form = sum((rng.randrange(self.prime) * self.images[key] for key in keys), self.ring.zero())
        return len(self._powers(form, math.inf)) - 1

    def projection(self, keys: Iterable[Hashable]) -> list[Residue]:
        """Return the reduced Gröbner basis of the members that hold only these unknowns."""
        kept = {self.variables[key] for key in keys if key in self.variables}
        present = {z for f in self.basis for z in f.variables()}
        if present <= kept:
            return self.basis
        work.protect(_worst_cost(self.basis))
        found = self.ring.ideal(self.basis).elimination_ideal(list(present - kept))
        return list(filter(None, found.groebner_basis("libsingular:std")))


def coefficient_rows(values: Iterable[Residue], most: int | None = None) -> list[list[int]]:
    """Return a row for each polynomial, with a column for each monomial, or for the first ``most``."""
    forms = [value.monomial_coefficients() for value in values]
    columns = list(itertools.islice({e: None for form in forms for e in form}, most))
    return [[int(form.get(e, 0)) for e in columns] for form in forms]


def _size(value: Residue) -> int:
    return int(value.number_of_terms() * value.degree())


def _worst_cost(members: Sequence[Residue]) -> int:
    """A linear member only removes a variable."""
    curved = [f for f in members if f.degree() > 1]
    variables = len({z for f in curved for z in f.variables()})
    terms = sum(f.number_of_terms() for f in members)
    return groebner.worst_cost([f.degree() for f in curved], variables, terms)


def _echelon_form(values: Iterable[Residue]) -> list[Residue]:
    """Return the basis of a linear span in which no member has another's leading monomial."""
    rows: list[Residue] = []
    for value in values:
        work.checkpoint(len(rows) * value.number_of_terms())
        rest = value - sum(value.monomial_coefficient(row.lm()) * row for row in rows)
        if rest:
            new = rest / rest.lc()
            rows = [*(row - row.monomial_coefficient(new.lm()) * new for row in rows), new]
    return rows
