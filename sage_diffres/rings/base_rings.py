"""The base ring of a parent: its parameters, their derivatives, and the independent variables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sage.all import PolynomialRing

from sage.rings.derivation import RingDerivation
from sage.rings.fraction_field import FractionField_generic

from sage_diffres.algorithms import quotients
from sage_diffres.jets import tower
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.partial import PartialDerivations
from sage_diffres.jets.tower import Tower
from sage_diffres.syntax import doubts, printing, reading
from sage_diffres.syntax.subscripts import readings
from sage_diffres.syntax.trees import as_text

Images = tuple[tuple[str, Any], ...]
USUAL_VARIABLES = ("t", "x", "z")
_USUAL_INDICES = ("k", "t")


def _is_plain_step(ring: Any) -> bool:
    """Tell whether a ring of the tower leaves the derivation to the rings above it."""
    return (
        tower.is_polynomial_ring(ring)
        or tower.is_quotient(ring)
        or isinstance(ring, FractionField_generic)
    )


def _without_shifts(base: Any) -> Tower:
    if (described := tower.tower_of(base)).derivation.index:
        raise ValueError(f"{base} has shifts, so it cannot be the base of a ring with derivatives")
    return described


def _settled_part(base: Any) -> Any:
    """Return the highest ring of the tower whose names have their derivatives or shifts."""
    while _is_plain_step(base):
        base = base.ring() if isinstance(base, FractionField_generic) else base.base_ring()
    return base


def _open_names(base: Any, candidates: Iterable[str]) -> list[str]:
    """Return those candidates that are parameters, and of which no ring has said that they are constant."""
    settled = tower.tower_of(_settled_part(base)).names
    open_names = set(tower.tower_of(base).parameters).difference(settled)
    return [name for name in dict.fromkeys(candidates) if name in open_names]


def _warn_of_constants(names: Sequence[str], advice: str) -> None:
    taken = "is taken to be a constant" if len(names) == 1 else "are taken to be constants"
    doubts.warn(f"{' and '.join(names)} {taken}; {advice}")


def warn_of_variable(
    base: Any, suspects: Iterable[str] = USUAL_VARIABLES, how: str = "pass"
) -> None:
    """Warn if a usual name of the independent variable is about to become a constant."""
    if names := _open_names(base, suspects):
        advice = (
            f"{how} derivation={{{names[0]!r}: 1}} if {names[0]} is the independent variable, "
            f"or derivation={dict.fromkeys(names, 0)} if not"
        )
        _warn_of_constants(names, advice)


def warn_of_new_variable(base: Any, before: Tower) -> None:
    """A change of the base ring keeps the derivation, which says nothing of new names."""
    if not any(before.derivation.parameters.values()):
        suspects = (name for name in USUAL_VARIABLES if name not in before.names)
        warn_of_variable(base, suspects, "make the ring anew with")


def warn_of_index(base: Any) -> None:
    """Warn if the base ring has a usual name of an index, but not the n that will be the index."""
    if "n" not in tower.tower_of(base).names and (names := _open_names(base, _USUAL_INDICES)):
        advice = f"pass index={names[0]!r} if {names[0]} is the index, or index='n' if not"
        _warn_of_constants(names, advice)


def derivation_images(base: Any, derivation: Any) -> Images:
    """Return the nonzero derivatives of the parameters that ``base`` does not yet derive."""
    described = _without_shifts(base)
    if described.derivation.variables:
        raise ValueError(f"{base} has several independent variables; pass the same variables=")
    settled = _settled_part(base)
    fixed = tower.tower_of(settled).names
    if isinstance(derivation, RingDerivation):
        if derivation.parent().twisting_morphism() is not None:
            raise ValueError("a twisted derivation is not supported")
        domain = derivation.domain()
        names = [name for name in tower.tower_of(domain).names if name not in fixed]
        derivation = {name: derivation(tower.generator(domain, name)) for name in names}
    images = {}
    for key, image in (derivation or {}).items():
        name = str(key)
        if name not in described.parameters:
            raise ValueError(f"the derivation mentions {name}, which is not a parameter of {base}")
        if (text := as_text(image, described)) is not None:
            image = tower.decode(base, reading.read_value(text, described))
        try:
            image = base(image)
        except (TypeError, ValueError):
            raise ValueError(f"the derivative of {name} must lie in {base}") from None
        if name not in fixed:
            images[name] = image
        elif tower.encode(base, image) != described.derivation.parameters[name]:
            raise ValueError(f"the derivative of {name} is already set by {settled}")
    found = [(name, images[name]) for name in described.parameters if images.get(name)]
    if described.relations:  # Sage can neither hash nor unpickle the fractions of a quotient ring
        write = printing.Printer(described, ())
        return tuple((name, write(tower.encode(base, image))) for name, image in found)
    return tuple(found)


def derived_tower(base: Any, images: Images) -> Tower:
    """Describe a base ring with its derivation, which must keep the ring's relations."""
    plain = tower.tower_of(base)
    rates = {
        name: reading.read_value(image, plain)
        if isinstance(image, str)
        else tower.encode(base, image)
        for name, image in images
    }
    described = replace(plain, derivation=Derivation({**plain.derivation.parameters, **rates}))
    if quotient := quotients.quotient(described):
        quotient.check_is_kept()
    return described


def with_variables(base: Any, variables: Sequence[str]) -> Any:
    """Return the base ring with those of the independent variables that it lacks."""
    lacking = [name for name in variables if name not in tower.tower_of(base).names]
    return PolynomialRing(base, len(lacking), lacking) if lacking else base


def partial_tower(base: Any, names: tuple[str, ...], variables: tuple[str, ...]) -> Tower:
    """Describe a ring with several independent variables."""
    plain = _without_shifts(base)
    if plain.relations or (
        plain.indeterminates and set(plain.derivation.variables) != set(variables)
    ):
        raise ValueError(
            f"{base} cannot be the base of a ring with the variables {', '.join(variables)}"
        )
    if len(set(variables)) < len(variables) or not variables:
        raise ValueError("variables= must name each independent variable once")
    found = replace(plain, derivation=PartialDerivations(plain.derivation.parameters, variables))
    found = found.with_indeterminates(names)
    for name in found.names:
        for stem, by in readings(name, variables):
            if found.is_indeterminate(stem):
                raise ValueError(
                    f"the name {name} could also be read as diff({stem}, {', '.join(by)}); rename it"
                )
    return found


def derivation_text(described: Tower) -> str:
    """Say which parameters are constant, and what the derivatives of the others are."""
    images = described.derivation.parameters
    if variables := described.derivation.variables:
        return f" with derivatives by {', '.join(variables)}"
    parts = [f"{name}' = {printing.show(d, described)}" for name, d in images.items() if d]
    if constants := [name for name, image in images.items() if not image]:
        parts.append(f"{', '.join(constants)} constant")
    return f" with {' and '.join(parts)}" if parts else ""
