"""Giving each value of exp, log, tan, arctan or a root a name, and a rational equation.

Related calls share their names. By Risch's structure theorem, an exponential is algebraic over the
earlier names exactly if its argument is a rational combination of their logarithms plus a constant,
and a logarithm exactly if its derivative is such a combination of theirs. The sine and the cosine of
an angle are rational in the tangent of its half, so that their relation holds identically. Tangents
and their inverses are related as exponentials and logarithms are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

from sage.all import QQ, ZZ, matrix, vector

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.algorithms.functions.added import (
    PI,
    Added,
    FunctionError,
    equation,
    tangent_polynomial,
)
from sage_diffres.jets import factors
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import (
    ONE,
    ZERO,
    JetFraction,
    Symbol,
    number,
    product,
    total,
    variable,
)
from sage_diffres.jets.tower import Tower
from sage_diffres.syntax.parser import MAX_EXPONENT

T = TypeVar("T")
_LARGEST_MULTIPLE = 200
_HIGHEST_PLAIN_ROOT = 10
_LARGEST_FACTORED = 10**30
_TRIAL_DIVISORS = 10**5  # for a larger number, whose last factor is then taken as it is


class _RefineError(Exception):
    """A later call needs a fraction of an earlier one; read again with these divisors."""

    def __init__(self, divisors: Mapping[int, int]) -> None:
        self.divisors = divisors


def _combination(target: Mapping[Any, Any], basis: Sequence[Mapping[Any, Any]]) -> list[Any] | None:
    """Express one sparse rational vector in others, if it can be."""
    keys = list({key: None for row in basis for key in row})
    if not set(target) <= set(keys):
        return None
    rows = matrix(QQ, len(basis), len(keys), [[row.get(key, 0) for key in keys] for row in basis])
    try:
        return list(rows.solve_left(vector(QQ, [target.get(key, 0) for key in keys])))
    except ValueError:
        return None


def in_span(target: JetFraction, basis: Sequence[JetFraction]) -> list[Any] | None:
    """Express one fraction in others, with rational weights."""
    if not set(target.symbols()) <= {symbol for value in basis for symbol in value.symbols()}:
        return None
    scale = factors.common_denominator([target, *basis])
    first, *others = (dict((value * scale).terms()) for value in (target, *basis))
    return _combination(first, others)


def multiplicities(value: JetFraction) -> dict[Any, int]:
    """Return the exponent of each irreducible factor, and of each prime."""
    found: dict[Any, int] = {}
    for part, sign in ((value.numerator(), 1), (value.denominator(), -1)):
        pairs = [(factors.normalized(f, ()), e) for f, e in factors.factors(part, QQ)]
        unit = abs((part / product(f**e for f, e in pairs)).leading_number())
        limit = None if unit.height() < _LARGEST_FACTORED else _TRIAL_DIVISORS
        above, below = (ZZ(whole).factor(limit=limit) for whole in unit.as_integer_ratio())
        for factor, power in (*pairs, *above, *((prime, -power) for prime, power in below)):
            found[factor] = found.get(factor, 0) + sign * power
    return found


class Functions:
    """The names added so far. ``divisors`` refine those, by their position.

    With ``any_exponent``, a root of high degree is taken for an exponential of a logarithm.
    """

    def __init__(self, tower: Tower, divisors: Mapping[int, int], any_exponent: bool) -> None:
        self.divisors, self.any_exponent = divisors, any_exponent
        self.derivation, self.has_name = Derivation(tower.derivation.parameters), tower.has_name
        self.added: list[Added] = []
        self._roots = Rules({}, self.derivation, QQ)
        self._counts = dict.fromkeys(("exp", "log", "tan", "arctan", "root"), 0)
        self._multiplicities = cache(multiplicities)
        self._rates: dict[JetFraction, JetFraction] = {}
        self._touching: dict[str, list[int]] = {}  # for each name, the added ones that involve it

    def _normal(self, value: JetFraction) -> JetFraction:
        if not value.jets(self._roots.orders):
            return value
        try:
            return reduction.normal_form(value, self._roots)
        except ZeroDivisionError:
            raise FunctionError(
                "the roots in this call are related, or a denominator is zero"
            ) from None

    def _rate(self, value: JetFraction) -> JetFraction:
        """Differentiate, with all but the roots taken as independent."""
        if value not in self._rates:
            rate = self.derivation(value)
            while roots := [s for s in rate.jets(self._roots.orders) if s.order]:
                rest, separant = self._roots.coefficients(roots[-1])
                rate = rate.substitute({roots[-1]: -rest / separant})
            self._rates[value] = self._normal(rate)
        return self._rates[value]

    def _add(self, kind: str, argument: JetFraction, degree: int = 1) -> JetFraction:
        self._counts[kind] += 1
        name = f"{kind}{self._counts[kind]}"
        while self.has_name(name):
            name += "_"
        added = Added(name, kind, argument, degree)
        if added.is_algebraic:
            rule = equation(added, self.derivation).numerator()
            self._roots = self._roots.replaced({**self._roots.equations, Symbol(name, 0): rule})
        elif not self._rate(argument):
            self.derivation.parameters[name] = ZERO
        for other in (name, *argument.names()):
            self._touching.setdefault(other, []).append(len(self.added))
        self.added.append(added)
        return added.value

    def _related(self, value: JetFraction, kinds: Sequence[str]) -> list[int]:
        """Return the names of these kinds that are linked to ``value`` by shared names."""
        is_constant, parameters = not self._rate(value), self.derivation.parameters
        if is_constant:
            places = {
                i
                for i, a in enumerate(self.added)
                if a.name in parameters or (a.kind == "root" and not self._rate(a.argument))
            }
        else:
            places, pending = set(), list(value.names())
            while pending:
                name = pending.pop()
                new = (
                    set(self._touching.get(name, ()) if parameters.get(name, True) else ()) - places
                )
                places |= new
                pending += [
                    n for i in new for n in (self.added[i].name, *self.added[i].argument.names())
                ]
            places = {i for i in places if self.added[i].name not in parameters}
        return sorted(
            i
            for i in places
            if self.added[i].kind in kinds
            and (self.added[i].kind == "root" or not self.added[i].is_algebraic)
        )

    def _integers(self, ratios: Mapping[int, Any]) -> dict[int, int]:
        """Return the ratios if they are integers, and else start again with finer names."""
        divisors = {i: self.divisors.get(i, 1) * int(q.denominator()) for i, q in ratios.items()}
        if max([*divisors.values(), *map(abs, ratios.values())], default=0) > _LARGEST_MULTIPLE:
            raise FunctionError(
                f"this call is related to another by a factor over {_LARGEST_MULTIPLE}"
            )
        if any(q.denominator() > 1 for q in ratios.values()):
            raise _RefineError({**self.divisors, **divisors})
        return {i: int(q) for i, q in ratios.items()}

    def _multiples(self, kind: str, argument: JetFraction) -> list[tuple[int, Any]]:
        """Write ``argument`` as a rational combination of logarithms, or of angles; add any that lacks."""
        if not (argument := self._normal(argument)):
            return []
        places = self._related(argument, ("exp", "log") if kind == "exp" else ("tan", "arctan"))
        known = [self.added[i].logarithm for i in places]
        # Moving arguments are compared by their derivatives; a constant difference is a new call.
        shape: Callable[[JetFraction], JetFraction] = (
            self._rate if self._rate(argument) else self._normal
        )
        if (ratios := in_span(shape(argument), list(map(shape, known)))) is None:
            divisor = self.divisors.get(len(self.added), 1)
            self._add(kind, argument / divisor)
            return [(len(self.added) - 1, QQ(divisor))]
        rest = argument - total(value * number(q) for value, q in zip(known, ratios))
        return [(i, q) for i, q in zip(places, ratios) if q] + self._multiples(kind, rest)

    def exp(self, argument: JetFraction) -> JetFraction:
        ratios, result = dict[int, Any](), ONE
        for name in sorted(argument.names()):  # so that x^(n + 1) is x times x^n
            for added in (self.added[i] for i in self._touching.get(name, ())[:1]):
                weight = (
                    argument.partial(Symbol(name, 0))
                    if added.name == name and added.kind == "log"
                    else ZERO
                )
                if weight.den.is_one() and (share := weight.at_zero(weight.symbols())):
                    result *= self.power(added.argument, share.leading_number())
                    argument -= share * added.value
        for i, ratio in self._multiples("exp", argument):
            if self.added[i].kind == "log":
                result *= self.power(self.added[i].argument, ratio)
            else:
                ratios[i] = ratio
        return result * product(self.added[i].value ** k for i, k in self._integers(ratios).items())

    def _shape(self, value: JetFraction) -> dict[Any, Any]:
        """Return the exponent of each irreducible factor and prime; a root counts as its radicand."""
        found: dict[Any, Any] = {}
        has_roots = bool(value.jets(self._roots.orders))
        roots = {a.value: a for a in self.added if a.kind == "root"} if has_roots else {}
        for factor, power in self._multiplicities(value).items():
            root = roots.get(factor)
            for key, weight in (self._shape(root.argument) if root else {factor: 1}).items():
                found[key] = found.get(key, 0) + QQ(power * weight) / (root.degree if root else 1)
        return {key: weight for key, weight in found.items() if weight}

    def log(self, argument: JetFraction) -> JetFraction:
        argument = self._normal(argument)
        if not argument or (argument.is_number() and argument.leading_number() < 0):
            raise FunctionError("the logarithm of a number that is not positive")
        if argument == 1:
            return ZERO
        for root in (a for a in self.added if a.kind == "root" and a.value == argument):
            return self.log(root.argument) / root.degree
        known = [self.added[i] for i in self._related(argument, ("exp", "log"))]
        if rate := self._rate(argument):
            rates = [self._normal(self._rate(a.exponential) / a.exponential) for a in known]
            ratios = in_span(self._normal(rate / argument), rates)
        else:
            ratios = _combination(
                self._shape(argument), [self._shape(a.exponential) for a in known]
            )
        if ratios is None or not any(ratios):
            return self._add("log", argument)
        scale = math.lcm(*(int(q.denominator()) for q in ratios))
        rest = self._normal(
            argument**scale
            / product(a.exponential ** int(q * scale) for a, q in zip(known, ratios))
        )
        if (rest.is_number() and rest.leading_number() < 0) or (not rate and rest != 1):
            return self._add("log", argument)
        return (
            total(a.logarithm * number(q) for a, q in zip(known, ratios)) + self.log(rest) / scale
        )

    def power(self, base: JetFraction, exponent: Any) -> JetFraction:
        """Return a rational power. The radicands of earlier roots, and exponentials, are positive."""
        if self.any_exponent and base and exponent.denominator() > _HIGHEST_PLAIN_ROOT:
            return self._as_exponential(base, exponent)
        if exponent.height() > MAX_EXPONENT or exponent.denominator() > _LARGEST_MULTIPLE:
            raise FunctionError(f"the degree of a root is limited to {_LARGEST_MULTIPLE}")
        degree = int(exponent.denominator())
        if not base and exponent < 0:
            raise FunctionError("division by zero")
        if degree == 1 or not base:
            return base ** int(exponent.numerator())
        base = self._normal(base)
        if (
            base.is_number()
            and base.leading_number() > 0
            and base.leading_number().is_nth_power(degree)
        ):
            return number(base.leading_number() ** exponent)
        if found := self._known_power(base, exponent):
            return found
        degree *= self.divisors.get(len(self.added), 1)
        return self._add("root", base, degree) ** int(exponent * degree)

    def _as_exponential(self, base: JetFraction, exponent: Any) -> JetFraction:
        """Powers whose exponents differ by an integer, or by a sign and an integer, share a name."""
        whole = exponent.round("even")
        argument = self.log(base) * number(abs(exponent - whole))
        same = (a.value for a in self.added if (a.kind, a.argument) == ("exp", argument))
        part = (next(same, None) or self._add("exp", argument)) if argument else ONE
        return self.power(base, QQ(whole)) * part ** int((exponent - whole).sign())

    def _known_power(self, base: JetFraction, exponent: Any) -> JetFraction | None:
        """Write a power through earlier names, if the base is a positive number times their powers."""
        places = self._related(base, ("root", "exp"))
        known = [self.added[i] for i in places]
        target, *shapes = (self._shape(value) for value in (base, *(a.exponential for a in known)))
        if not base.is_number():
            target, *shapes = (
                {f: e for f, e in s.items() if isinstance(f, JetFraction)}
                for s in (target, *shapes)
            )
        if not target or (ratios := _combination(target, shapes)) is None:
            return None
        scale = math.lcm(*(int(q.denominator()) for q in ratios))
        rest = self._normal(
            base**scale / product(a.exponential ** int(q * scale) for a, q in zip(known, ratios))
        )
        if not rest.is_number() or rest.leading_number() < 0:
            return None
        counts = self._integers(
            {i: q * exponent * a.degree for i, a, q in zip(places, known, ratios) if q}
        )
        return self.power(rest, exponent / scale) * product(
            self.added[i].value ** k for i, k in counts.items()
        )

    def arctan(self, tangent: JetFraction) -> JetFraction:
        if not (tangent := self._normal(tangent)):
            return ZERO
        known = [self.added[i] for i in self._related(tangent, ("tan", "arctan"))]
        for added in (a for a in known if a.kind == "arctan" and a.argument in (tangent, -tangent)):
            return added.value if added.argument == tangent else -added.value

        def angle_rate(value: JetFraction) -> JetFraction:
            return self._normal(self._rate(value) / (value**2 + 1))

        rates = [angle_rate(added.exponential) for added in known]
        if self._rate(tangent) and in_span(angle_rate(tangent), rates) is not None:
            raise FunctionError(
                "this inverse function is related to another call, on a branch that is not known; "
                "simplify them"
            )
        return self._add("arctan", tangent)

    def _arc(self, function: str, argument: JetFraction) -> JetFraction:
        """Both formulas hold strictly between -1 and 1. The two arcs add up to twice arctan(1)."""
        root = self.power(ONE - argument**2, QQ((1, 2)))
        arcs = {"arcsin": (argument / root, 1), "arccos": (root / (argument + 1), 2)}
        tangent, count = arcs.pop(function)
        ((other, other_count),) = arcs.values()
        if any((a.kind, a.argument) == ("arctan", self._normal(other)) for a in self.added):
            return self.arctan(ONE) * 2 - self.arctan(other) * other_count
        return self.arctan(tangent) * count

    def _halved_arc(self, added: Added, count: Any) -> list[tuple[JetFraction, int]]:
        """Like ``_half_tangents``, for twice an arc tangent, taken ``count`` times."""
        if not (2 * count).is_integer() or abs(count) > _LARGEST_MULTIPLE:
            raise FunctionError(
                "this angle is a fraction, or a large multiple, of an inverse function"
            )
        if count.is_integer():
            return [(added.argument, int(count))]
        secant = self.power(added.argument**2 + 1, QQ((1, 2)))
        return [(added.argument / (secant + 1), int(2 * count))]

    def _half_tangents(self, angle: JetFraction, turns: Any) -> list[tuple[JetFraction, int]]:
        """Return tangents of half angles, and how often each angle is taken; ``turns`` times π is added."""
        ratios = dict(self._multiples("tan", angle / 2))
        arcs = {i: ratios.pop(i) for i in list(ratios) if self.added[i].kind == "arctan"}
        found = [(self.added[i].value, count) for i, count in self._integers(ratios).items()]
        found += (
            pair for i, count in arcs.items() for pair in self._halved_arc(self.added[i], count)
        )
        if (2 * turns).is_integer():
            return [*found, (ONE, int(2 * turns) % 4)]
        place = next(
            (i for i, a in enumerate(self.added) if a.kind == "tan" and a.is_algebraic), None
        )
        if place is None:
            place = len(self.added)
            part = QQ((1, 2 * turns.denominator() * self.divisors.get(place, 1)))
            self._add("tan", variable(PI) * number(part), tangent_polynomial(part).degree())
        part = self.added[place].argument.leading_number()
        return [
            *found,
            (
                self.added[place].value,
                self._integers({place: (turns - 2 * (turns / 2).floor()) / (2 * part)})[place],
            ),
        ]

    def cosine_and_sine(self, angle: JetFraction) -> tuple[JetFraction, JetFraction]:
        weight = (
            angle.partial(PI)
            if PI.name in self.derivation.parameters and angle.den.is_one()
            else ZERO
        )
        turns = weight.at_zero(weight.symbols())
        cosine, sine = ONE, ZERO
        for half, count in self._half_tangents(
            angle - turns * variable(PI) if turns else angle, turns.leading_number()
        ):
            c, s = (ONE - half**2) / (half**2 + 1), half * (2 if count > 0 else -2) / (half**2 + 1)
            for _ in range(abs(count)):
                cosine, sine = cosine * c - sine * s, sine * c + cosine * s
        return cosine, sine

    def applied(self, function: str, argument: JetFraction) -> JetFraction:
        """Return the value of any function that a model may call."""
        if function == "sqrt":
            return self.power(argument, QQ((1, 2)))
        if function in ("exp", "log", "arctan"):
            return {"exp": self.exp, "log": self.log, "arctan": self.arctan}[function](argument)
        if function in ("arcsin", "arccos"):
            return self._arc(function, argument)
        if function.endswith("h"):
            up = self.exp(argument)
            cosine, sine = (up + up**-1) / 2, (up - up**-1) / 2
        else:
            cosine, sine = self.cosine_and_sine(argument)
        if function.startswith("tan"):
            return sine / cosine
        return cosine if function.startswith("cos") else sine


def with_table(tower: Tower, any_exponent: bool, read: Callable[[Functions], T]) -> T:
    """Let ``read`` fill a table, starting again with finer names until it has all that it needs."""
    divisors: Mapping[int, int] = {}
    while True:
        try:
            return read(Functions(tower, divisors, any_exponent))
        except _RefineError as error:
            divisors = error.divisors


def tower_of_a_point(names: Iterable[str], has_pi: bool) -> Tower:
    """Return the tower for the values of functions at one point, where these names are generic."""
    constants = {PI.name: ZERO} if has_pi else {}
    return Tower(QQ, Derivation(constants), tuple(name for name in names if name not in constants))
