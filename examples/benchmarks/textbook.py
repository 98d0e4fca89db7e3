"""Verdicts and numbers of solutions for the models of cases/textbook.toml, checked against it.

Usage: textbook.py [SECONDS [NAME ...]]. Each time is by the clock, and then that of all processors.
"""

import os
import sys

from harness import measure
from typed_cases import cases, model


def processor_seconds():
    """Count the worker processes too, which have ended when a call returns."""
    return sum(os.times()[:4])


def outcome(work, seconds, judge):
    def timed():
        start = processor_seconds()
        return work(), processor_seconds() - start

    run = measure(timed, seconds, runs=1)
    if run.failure:
        return str(run)
    result, used = run.result
    return f"{run}, CPU {used:.2f} s, {judge(result) or f'DIFFERS: {result}'}"


def columns(case, seconds):
    def judge_verdicts(found):
        if "undecided" in found.values():
            return False
        if "verdicts" not in case:
            return "decided, no answer given"
        return case["verdicts"].items() <= found.items() and "checked"

    known = case["known"]
    yield outcome(lambda: dict(model(case).identifiability(known=known)), seconds, judge_verdicts)
    if "solutions" in case:
        yield outcome(
            lambda: model(case).number_of_solutions(known),
            seconds,
            lambda count: count == case["solutions"] and "checked",
        )


if __name__ == "__main__":
    limit, *names = sys.argv[1:] or [20]
    for entry in cases("textbook"):
        if not names or entry["name"].startswith(tuple(names)):
            print(f"{entry['name']:<46}", *columns(entry, float(limit)), sep="  ", flush=True)
