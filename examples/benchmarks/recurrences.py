"""Elimination from recurrences, beside Singular's elimination on the shifted equations.

Usage: python recurrences.py [small | growing] [--seconds 40] [--only NAME ...]

The small systems are those of cases/recurrences.toml. The default is the families that grow.
Singular is told how many shifts are needed, and has the parameters as variables or in its field,
whichever is faster.
"""

import argparse
import random
from functools import partial

from sage.all import QQ, PolynomialRing

from harness import measure, proportional, show
from typed_cases import cases, difference_system

from sage_diffres import DiscreteModel


def leslie(classes):
    """Every class breeds, and the total is counted."""
    names = [f"x{k}" for k in range(1, classes + 1)]
    births = " + ".join(f"f{k}*{x}(n)" for k, x in enumerate(names, 1))
    ageing = [f"x{k + 1}(n+1) = s{k}*x{k}(n)" for k in range(1, classes)]
    return [f"x1(n+1) = {births}", *ageing, f"y(n) = {' + '.join(names)}"]


def logistic_chain(patches):
    """Each patch gets migrants from the next, and the first is counted."""
    growth = [f"x{k}(n+1) = r{k}*x{k}*(1 - x{k})" for k in range(1, patches + 1)]
    coupled = [f"{line} + c*x{k}" for k, line in enumerate(growth[:-1], 2)]
    return [*coupled, growth[-1], "y(n) = x1(n)"]


def logistic_ring(patches):
    """Each patch grows, and then exchanges a share with the next one around a ring."""
    grown = [f"r{k}*x{k}*(1 - x{k})" for k in range(1, patches + 1)]
    pairs = enumerate(zip(grown, grown[1:] + grown[:1]), 1)
    return [*(f"x{k}(n+1) = (1 - c)*{f} + c*{g}" for k, (f, g) in pairs), "y(n) = x1(n)"]


def logistic_sum(rates):
    """Maps that only the count couples."""
    growth = [f"x{k}(n+1) = {r}*x{k}*(1 - x{k})" for k, r in enumerate(rates, 1)]
    return [*growth, "y(n) = " + " + ".join(f"x{k}" for k in range(1, len(rates) + 1))]


def families():
    found = {f"leslie_{k}": leslie(k) for k in range(3, 11)}
    found |= {f"logistic_chain_{k}": logistic_chain(k) for k in range(2, 6)}
    found |= {f"logistic_ring_{k}": logistic_ring(k) for k in (2, 3)}
    found |= {"logistic_sum_2": logistic_sum("rs"), "logistic_sum_3_numbers": logistic_sum("234")}
    for name, equations in found.items():
        model = DiscreteModel(equations)
        states = [str(x).removesuffix("(n)") for x in model.states()]
        yield {
            "name": name,
            "unknowns": [*states, "y"],
            "parameters": list(map(str, model.parameters())),
            "inputs": [],
            "outputs": ["y"],
            "equations": equations,
            "eliminate": states,
            "check_on_orbit": True,
        }


def by_singular(case, order, has_field):
    """Return a function that eliminates from all shifts up to an order, which are made beforehand."""
    system = difference_system(case)
    shifts = [f.shift(k) for f in system.equations() for k in range(order - f.order() + 1)]
    poles = [f.shift(k) for f in system.inequations() for k in range(order - f.order() + 1)]
    terms = sorted({str(term) for f in shifts for term in f.variables()})
    names = {term: f"v{k}" for k, term in enumerate(terms)}
    constants = [*case["parameters"], "n"]
    own = [*names.values(), *(f"w{k}" for k in range(len(poles)))]
    field = PolynomialRing(QQ, len(constants), constants).fraction_field()
    ring = PolynomialRing(field, own) if has_field else PolynomialRing(QQ, own + constants)

    def converted(f):
        text = f.text()
        for term in sorted(terms, key=len, reverse=True):
            text = text.replace(term, names[term])
        return ring(text)

    inverses = [converted(f) * ring(f"w{k}") - 1 for k, f in enumerate(poles)]
    gone = [names[term] for term in terms if term.partition("(")[0] in case["eliminate"]]
    gone = [ring(name) for name in (*gone, *own[len(names) :])]
    generators = [*map(converted, shifts), *inverses]
    return lambda: ring.ideal(generators).elimination_ideal(gone).ngens()


def vanishes_on_an_orbit(case, relation):
    model, rng = DiscreteModel(case["equations"]), random.Random(1)
    values = {str(p): rng.randrange(2, 50) for p in (*model.parameters(), *model.states())}
    y = model.simulate(relation.order(), values, exact=True)["y"]
    point = {name: values[name] for name in case["parameters"]}
    return not relation.evaluate(point | {f"y(n+{k})": term for k, term in enumerate(y)})


def run(case, seconds):
    def report(relations):
        order = max(f.order() for f in relations)
        if case.get("check_on_orbit"):
            return order, vanishes_on_an_orbit(case, relations[0]), relations[0].number_of_terms()
        expected = map(relations[0].parent(), case.get("relations", []))
        agrees = all(any(proportional(f, g) for g in relations) for f in expected)
        return order, agrees if "relations" in case else None, relations[0].number_of_terms()

    def eliminate():
        system = difference_system(case)
        is_one = len(case["outputs"]) == 1 and len(case.get("relations", [])) <= 1
        return [system.eliminant()] if is_one else list(system.eliminate()[0])

    ours = measure(eliminate, seconds, report)
    order, agrees, terms = ours.result or (len(case["eliminate"]), None, 0)
    peers = [measure(by_singular(case, order, has_field), seconds) for has_field in (False, True)]
    peer = min(peers, key=lambda found: (bool(found.failure), found.seconds))
    show(f"{case['name']}, {terms:,} terms", ours, peer, agree=agrees)
    if "verdicts" in case or case.get("check_on_orbit"):
        model = partial(DiscreteModel, case["equations"], case["inputs"], case["outputs"])
        asked, known = case.get("verdicts"), case.get("known", ())
        found = measure(
            lambda: dict(model().identifiability(asked and list(asked), known)), seconds
        )
        show("  its global verdicts", found, agree=asked and found.result == asked)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["small", "growing"], nargs="?", default="growing")
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--only", nargs="*", default=[""])
    options = parser.parse_args()
    for case in cases("recurrences") if options.kind == "small" else families():
        if any(part in case["name"] for part in options.only):
            run(case, options.seconds)
