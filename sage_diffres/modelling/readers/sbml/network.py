"""What an SBML model says about each of its quantities: a rate, a definition, or a starting value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import name, number, product, total
from sage_diffres.modelling.readers.sbml.document import label, refusal
from sage_diffres.modelling.readers.sbml.mathml import Translator, exact_number
from sage_diffres.syntax.parser import AT_EXECUTION, DIFFERENTIATIONS, FUNCTIONS, RELATIONS, Node
from sage_diffres.syntax.sage_names import fresh_name

_RESERVED = {*FUNCTIONS, AT_EXECUTION, "pi", *DIFFERENTIATIONS, *RELATIONS}


class FileEvent(NamedTuple):
    """An event with its formulas. The ``options`` are its delay and its priority, if it has them."""

    element: Any
    trigger: Node
    changes: dict[str, Node]
    options: dict[str, Node]


def _participants(reaction: Any) -> Iterator[tuple[Any, int]]:
    yield from ((reference, -1) for reference in reaction.getListOfReactants())
    yield from ((reference, 1) for reference in reaction.getListOfProducts())


def _stated_stoichiometry(reference: Any) -> Node | None:
    """In Level 2, libsbml turns a formula that is just a fraction into two attributes."""
    above = exact_number(reference.getStoichiometry())
    if above is None or not reference.getDenominator():
        return None
    return number(above.value / reference.getDenominator())


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return list(map(law.getParameter, range(law.getNumParameters())))


def _cancelled(rate: Node, volume: Node) -> Node:
    """Divide by a volume. A kinetic law often has it as a factor."""
    factors = list(zip(rate.children, rate.value)) if rate.kind == "product" else [(rate, False)]
    if (volume, False) not in factors:
        return product([rate], [volume])
    factors.remove((volume, False))
    return product([f for f, below in factors if not below], [f for f, below in factors if below])


class Network:
    """All tables are by the names that the model will have; ``names`` has those of the identifiers.

    A quantity with no rate and no definition is constant, unless a constraint determines it.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.names: dict[str, str] = {}
        self.elements: dict[str, Any] = {}  # where each quantity is declared
        self.places: dict[str, Any] = {}  # where its rate or definition is given
        self.starts: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        self.definitions: dict[str, Node] = {}
        self.constraints: list[tuple[Any, Node]] = []
        self.changeable: set[str] = set()  # what the file does not declare constant
        self.species: dict[str, Any] = {}
        self.volumes: dict[str, str] = {}  # the compartment of each concentration
        self.fluxes: dict[str, Node] = {}
        self.changes: dict[str, list[tuple[Node, str]]] = {}  # stoichiometries and reactions
        self._numbers: dict[str, Node] = {}  # stoichiometries that have an identifier, but no rule
        self.function_names = {f.getId() for f in model.getListOfFunctionDefinitions()}
        self._declare_all()
        self.time = "t" if "t" not in self._taken else fresh_name("time", self._taken)
        self._math = Translator(model, self.time, self.meaning)
        self._read_values()
        self._read_rules()
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        self.events = list(filter(None, map(self._event, model.getListOfEvents())))
        self.assigned = {word for event in self.events for word in event.changes}

    def fresh(self, word: str) -> str:
        """Return a name like this that nothing else has, and that a parameter can have."""
        stem = word.lstrip("_")
        word = "p" * (not stem[:1].isalpha()) + stem + "_" * (len(word) - len(stem))
        self._taken.add(word := fresh_name(word, self._taken))
        return word

    def place(self, word: str) -> Any:
        """Return the element to blame for a fault in the equation of a quantity."""
        return self.places.get(word) or self.elements[word]

    def meaning(self, identifier: str) -> Node | None:
        """Return what an identifier of the file stands for in a formula."""
        if identifier in self._numbers:
            return self._numbers[identifier]
        return name(self.names[identifier]) if identifier in self.names else None

    def _declare_all(self) -> None:
        model = self.model
        reactions = list(model.getListOfReactions())
        references = [r for each in reactions for r, _ in _participants(each) if r.isSetId()]
        lists = model.getListOfCompartments(), model.getListOfSpecies(), model.getListOfParameters()
        declared = [*(element for each in lists for element in each), *reactions, *references]
        self._taken = _RESERVED.union(element.getId() for element in declared)
        for element in declared:
            identifier, kind = element.getId(), element.getElementName()
            if identifier in self.names:
                raise refusal(element, f"the identifier {identifier} is used twice")
            is_constant = kind != "reaction" and element.getConstant()
            can_keep = identifier[:1].isalpha() or (kind == "species" and not is_constant)
            is_kept = can_keep and identifier not in _RESERVED
            word = self.names[identifier] = identifier if is_kept else self.fresh(identifier)
            self.elements[word] = element
            if kind == "species":
                self.species[word] = element
            if kind != "reaction" and not is_constant:
                self.changeable.add(word)

    def _known(self, element: Any, identifier: str) -> str:
        if identifier not in self.names:
            cause = f"{label(element)} refers to {identifier}, which the file does not define"
            raise refusal(element, cause)
        return self.names[identifier]

    def _set_start(self, word: str, value: float, is_set: bool) -> None:
        if is_set and (found := exact_number(value)):
            self.starts[word] = found

    def _read_species(self, word: str, species: Any) -> None:
        """In formulas a species is a concentration, unless it says otherwise or lies in a point with no size."""
        place = self._known(species, species.getCompartment())
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise refusal(species, f"{label(species)} lies in {place}, which is no compartment")
        is_point = compartment.getSpatialDimensionsAsDouble() == 0 and place not in self._sized
        if not is_point and not species.getHasOnlySubstanceUnits():
            self.volumes[word] = place
        self._set_start(word, species.getInitialAmount(), species.isSetInitialAmount())
        if word in self.starts and word in self.volumes:
            self.starts[word] = product([self.starts[word]], [name(place)])
        elif species.isSetInitialConcentration():
            self._set_start(word, species.getInitialConcentration(), True)
            if word in self.starts and word not in self.volumes and not is_point:
                self.starts[word] = product([self.starts[word], name(place)])

    def _read_values(self) -> None:
        model = self.model
        targets = {rule.getVariable() for rule in model.getListOfRules() if rule.isSetMath()}
        targets.update(a.getSymbol() for a in model.getListOfInitialAssignments() if a.isSetMath())
        self._sized = {
            self.names[c.getId()]
            for c in model.getListOfCompartments()
            if model.getLevel() > 2 and (c.isSetSize() or c.getId() in targets)
        }
        for event in model.getListOfEvents():
            targets.update(a.getVariable() for a in event.getListOfEventAssignments())
        has_constraints = any(rule.isAlgebraic() for rule in model.getListOfRules())
        for word, element in list(self.elements.items()):
            kind = element.getElementName()
            if kind == "species":
                self._read_species(word, element)
            elif kind == "compartment":
                self._set_start(word, element.getSize(), element.isSetSize())
            elif kind == "parameter":
                self._set_start(word, element.getValue(), element.isSetValue())
            elif kind != "reaction":
                if count := _stated_stoichiometry(element):
                    self.starts[word] = count
                may_move = has_constraints and word in self.changeable and model.getLevel() > 2
                if element.getId() not in targets and word in self.starts and not may_move:
                    self._numbers[element.getId()] = self.starts[word]
                    self.definitions[word] = self.starts.pop(word)
        assigned: set[str] = set()
        for assignment in model.getListOfInitialAssignments():
            if (word := self._known(assignment, assignment.getSymbol())) in assigned:
                raise refusal(assignment, f"{word} has two initial assignments")
            if assignment.isSetMath():
                assigned.add(word)
                self.starts[word] = self._math.formula(assignment, assignment.getMath())
                self.places[word] = assignment

    def _read_rules(self) -> None:
        for rule in self.model.getListOfRules():
            if not rule.isSetMath():  # the standard says that it then has no effect
                continue
            formula = self._math.formula(rule, rule.getMath())
            if rule.isAlgebraic():
                self.constraints.append((rule, formula))
                continue
            word = self._known(rule, rule.getVariable())
            if word in self.rates or word in self.definitions:
                raise refusal(rule, f"{word} has two rules")
            (self.rates if rule.isRate() else self.definitions)[word] = formula
            self.places[word] = rule

    def _stoichiometry(self, reaction: Any, reference: Any) -> Node:
        if reference.isSetStoichiometryMath():
            found = self._math.formula(reaction, reference.getStoichiometryMath().getMath())
            if reference.isSetId():
                self.definitions[self.names[reference.getId()]] = found
            return found
        given = self.meaning(reference.getId()) or _stated_stoichiometry(reference)
        if given is None:
            cause = f"{label(reaction)} has no stoichiometry for {reference.getSpecies()}"
            raise refusal(reference, cause)
        return given

    def _read_reaction(self, reaction: Any) -> None:
        flux, local = self.names[reaction.getId()], {}
        for parameter in _local_parameters(reaction):
            word = self.fresh(f"{reaction.getId()}_{parameter.getId()}")
            local[parameter.getId()], self.elements[word] = name(word), parameter
            self._set_start(word, parameter.getValue(), parameter.isSetValue())
        self.fluxes[flux] = self._math.formula(reaction, reaction.getKineticLaw().getMath(), local)
        self.places[flux] = reaction
        for reference, sign in _participants(reaction):
            word = self._known(reaction, reference.getSpecies())
            if word not in self.species:
                raise refusal(reference, f"{label(reaction)} changes {word}, which is no species")
            count = self._stoichiometry(reaction, reference)
            if self.species[word].getBoundaryCondition():
                continue
            if word in self.rates or word in self.definitions or word not in self.changeable:
                cause = "is constant or has a rule, but is no boundary species"
                raise refusal(reference, f"{label(reaction)} changes {word}, which {cause}")
            self.changes.setdefault(word, []).append(
                (count if sign > 0 else total([], [count]), flux)
            )

    def _event(self, event: Any) -> FileEvent | None:
        """The standard gives no effect to an event, or a part of one, that has no formula."""
        if not event.isSetTrigger() or not event.getTrigger().isSetMath():
            return None
        changes: dict[str, Node] = {}
        for assignment in (a for a in event.getListOfEventAssignments() if a.isSetMath()):
            word = self._known(event, assignment.getVariable())
            if word in changes:
                raise refusal(assignment, f"{label(event)} changes {word} twice")
            if word in self.definitions or word in self.fluxes:
                raise refusal(assignment, f"{label(event)} changes {word}, which a rule defines")
            changes[word] = self._math.formula(event, assignment.getMath())
        parts = {"delay": event.getDelay(), "priority": event.getPriority()}
        options = {
            word: self._math.formula(event, part.getMath())
            for word, part in parts.items()
            if part is not None and part.isSetMath()
        }
        if not changes:
            return None
        trigger = self._math.formula(event, event.getTrigger().getMath())
        return FileEvent(event, trigger, changes, options)

    def reaction_terms(self, word: str, fluxes: Mapping[str, Node]) -> Node:
        """Return the rate at which the reactions change a species, given a formula for each."""
        species, terms = self.species[word], []
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        scale = [name(self._known(species, factor))] if factor else []
        for count, flux in self.changes.get(word, ()):
            rate = fluxes[flux]
            if word in self.volumes:
                rate = _cancelled(rate, name(self.volumes[word]))
            value = formulas.exact(count, {})
            term = product([*scale, count if value is None else number(abs(value)), rate])
            terms.append(total([], [term]) if value is not None and value < 0 else term)
        return total(terms)
