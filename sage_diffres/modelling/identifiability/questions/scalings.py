"""The changes of units that the data cannot see."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.circuits import ModelCircuit
from sage_diffres.modelling.forms.experiments import own_name
from sage_diffres.modelling.forms.phases.carrying import Carrier, Segment, Values
from sage_diffres.modelling.forms.phases.formulas_of_states import formula_of, with_images
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability import scalings as weights
from sage_diffres.modelling.identifiability.phases.conservation import linear_laws
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.phased import Phased
from sage_diffres.modelling.identifiability.questions.setting import Setting


def _difference(circuit: Circuit, left: Gate, right: Gate) -> Gate:
    return circuit.sum([(1, left), (-1, right)])


def _of_a_smooth_model(given: Setting) -> weights.Requirements:
    """The definitions are put in, since a defined logarithm would be shifted and not scaled."""
    model = given.forms.written
    built = circuits.with_definitions(model)
    circuit, equations = built.circuit, []
    for owner, (left, _, right) in zip(model.owners, model.equations):
        if owner not in model.definitions and owner not in model.values:
            other = built.of(right) if right else circuit.zero
            equations.append(_difference(circuit, built.of(left), other))
    for symbol, start in model.initial.items():
        equations.append(_difference(circuit, built[symbol], built.of(start)))
    invariants = [built[Symbol(name, 0)] for name in model.outputs]
    invariants += posing.gates_at_start(given.forms, built, given.known).values()
    moving = (name for name in model.defined if name not in model.definitions)
    names = [*model.parameters, *moving, *given.unknown_inputs]
    return weights.Requirements(circuit, names, equations, invariants)


def _zeros(state: Values, built: ModelCircuit) -> Values:
    return {s: node for s, node in state.items() if built.of(node) == built.circuit.zero}


def _over_the_state(built: ModelCircuit, values: Values) -> list[Gate]:
    """A state has the unit of each value that it gets, so their quotient is invariant."""
    circuit = built.circuit
    return [
        circuit.product(built.of(node), circuit.inverse(circuit.variable(symbol)))
        for symbol, node in values.items()
    ]


def _lasting_starts(carrier: Carrier, first: Segment) -> Values:
    """Return the initial values, but for those that a change overwrites at once or a steady state forgets."""
    changes, plain = first.phase.changes, carrier.holding(first.phase.model, {})
    used = carrier.circuit.variables(map(plain.of, changes.values()))
    lost = set(changes).difference(used)
    if first.phase.steady and not changes:
        laws = linear_laws(carrier.circuit, carrier.rates(first))
        lost = set(first.moving).difference(*laws.values())
    return {s: node for s, node in first.phase.model.initial.items() if s not in lost}


def _invariants_of_a_run(carrier: Carrier, run: Sequence[Segment]) -> list[Gate]:
    """A state that is zero is left out of the formulas, so a rate that acts only on that may be scaled."""
    plain = carrier.holding(run[0].phase.model, {})
    found = _over_the_state(plain, _lasting_starts(carrier, run[0]))
    last = max((k for k, segment in enumerate(run) if segment.phase.model.outputs), default=0)
    for segment in run[: last + 1]:
        model, empty = segment.phase.model, _zeros(segment.before, plain)
        changes = {s: with_images(node, empty.get) for s, node in segment.phase.changes.items()}
        found += _over_the_state(plain, changes)
        built, circuit = carrier.holding(model, _zeros(segment.held, plain)), carrier.circuit
        for symbol in segment.entry:
            inverse = circuit.inverse(circuit.variable(symbol))
            found.append(circuit.product(built.rate(symbol), inverse))
        found += (built[Symbol(name, 0)] for name in model.outputs)
    return list(dict.fromkeys(found))


def _in_phases(given: Setting, phased: Phased) -> weights.Requirements:
    """A state has one unit in all phases of a run. The moments on which the outputs depend are invariant."""
    circuit, names = phased.carrier.circuit, list(phased.parameters)
    together = given.forms.written
    built = ModelCircuit(together, circuits.with_definitions(together).rules, False, circuit)
    invariants = list(posing.gates_at_start(given.forms, built, given.known).values())
    for index, run in enumerate(phased.segments):
        model, gates = run[0].phase.model, _invariants_of_a_run(phased.carrier, run)

        def own(symbol: Symbol, index: int = index, model: WrittenModel = model) -> Symbol:
            return Symbol(own_name(model, symbol.name, index), symbol.order)

        copies = circuit.renamed(gates, own)
        invariants += (copies[gate] for gate in gates)
        invariants += (built.of(formula_of(s.phase.start)) for s in phased.observed_runs[index])
        names += (own_name(model, name, index) for name in model.states)
    return weights.Requirements(circuit, [*names, *given.unknown_inputs], [], invariants)


def scalings(given: Setting) -> list[dict[str, JetFraction]]:
    """Return the exponent of each name, for each generator of the scalings."""
    required = _in_phases(given, given.phased) if given.phased else _of_a_smooth_model(given)
    found = []
    for exponents in weights.scalings(required, given.parameters):
        own = {name: w for name, w in exponents.items() if name in given.own.names}
        if own and factors.is_negative(list(own.values())[-1], given.parameters):
            own = {name: -w for name, w in own.items()}
        found.append(own)
    return [exponents for exponents in found if exponents]
