"""Identifiability of the cases in cases/identifiability.toml, checked against their answers.

Usage: identifiability.py SECONDS JOBS [NAME ...], where JOBS is some of local, global, functions
and states, with commas.
"""

import sys
from collections import Counter

from sage.all import GF, Infinity, PolynomialRing

from harness import measure
from typed_cases import cases, model


def options(case):
    experiments = Infinity if case.get("many_experiments") else 1
    return {"known": case["known"], "experiments": experiments}


def local_checks(case, _):
    if expected := case.get("locally_identifiable"):
        report = model(case).identifiability(list(expected), local=True, **options(case))
        yield {key: word == "locally" for key, word in report.items()} == expected
    if "computed_nonidentifiable" in case:
        report = model(case).identifiability(local=True)
        blind = {key for key, word in report.items() if word != "locally"}
        yield blind == set(case["computed_nonidentifiable"])
    if "experiments_needed" in case:
        yield model(case).experiments_needed() == case["experiments_needed"]


def global_verdicts(case):
    expected = case.get("verdicts") or case.get("computed_verdicts")
    if expected:
        return dict(model(case).identifiability(list(expected), **options(case)))
    return dict(model(case).identifiability(known=case["known"]))


def global_checks(case, found):
    if expected := case.get("verdicts") or case.get("computed_verdicts"):
        yield found == expected
    if "verdict_counts" in case:
        yield Counter(found.values()) == case["verdict_counts"]


def generators(case, states):
    return list(map(str, model(case).identifiable_functions(states, **options(case))))


def generates(case, larger, smaller):
    """Test the inclusion of two fields by a Gröbner basis at one point, with Sage alone."""
    M = model(case)
    R, names = M.ring().fraction_field(), map(str, (*M.parameters(), *M.states()))
    ring = PolynomialRing(GF(2**29 - 3), ["inverse_", *names][::-1])
    point = [pow(k + 2, 1001, 2**29 - 3) for k in range(ring.ngens())]
    larger, smaller = (
        [ring.fraction_field()(str(R(text))) for text in texts] for texts in (larger, smaller)
    )
    changes = [[(f - f(*point)).numerator() for f in values] for values in (larger, smaller)]
    poles = ring.one()
    for f in larger:
        poles = poles.lcm(f.denominator())
    ideal = ring.ideal([*changes[0], ring.gens()[-1] * poles - 1])
    return all(f in ideal for f in changes[1])


def function_checks(case, found, states):
    if "functions" in case and case.get("states_too", False) == states:
        yield generates(case, found, case["functions"]) and generates(
            case, case["functions"], found
        )


JOBS = {
    "local": (lambda case: dict(model(case).identifiability(local=True)), local_checks),
    "global": (global_verdicts, global_checks),
    "functions": (lambda c: generators(c, False), lambda c, f: function_checks(c, f, False)),
    "states": (lambda c: generators(c, True), lambda c, f: function_checks(c, f, True)),
}


def run(case, job, seconds):
    compute, checks = JOBS[job]
    found = measure(lambda: compute(case), seconds, runs=1)
    if found.failure:
        return f"{job} {found}"
    if job == "global" and "undecided" in found.result.values():
        return f"{job} {found} UNDECIDED"
    check = measure(lambda: list(checks(case, found.result)), 60, runs=1)
    if check.failure:
        return f"{job} {found}, check {check}"
    outcome = "checked" if all(check.result) else "WRONG"
    return f"{job} {found} {outcome if check.result else 'no answer given'}"


if __name__ == "__main__":
    limit, jobs, *names = sys.argv[1:]
    for entry in cases("identifiability"):
        if not names or entry["name"] in names:
            columns = (f"{run(entry, job, float(limit)):<30}" for job in jobs.split(","))
            print(f"{entry['name']:<36}", *columns, flush=True)
