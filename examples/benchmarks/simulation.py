"""Simulations with many doses, infusions or states, reading included, and the rank at sample times."""

from functools import partial

import sage.all  # noqa: F401

import numpy as np
from harness import measure, show

from sage_diffres import Experiment, ODEModel

DECAY = "x' = -x; y = x; x(0) = 0\n"


def listed_infusions(count):
    lines = (f"from t = {i} to {i}.5: x' += {i}" for i in range(count))
    found = ODEModel(DECAY + "\n".join(lines)).simulate([count])["x"][0]
    rates = np.arange(count)
    return np.isclose(found, (rates * np.exp(rates - count) * np.expm1(0.5)).sum())


def listed_doses(count):
    lines = (f"at t = {i}: x += {i}" for i in range(count))
    found = ODEModel(DECAY + "\n".join(lines)).simulate([count])["x"][0]
    doses = np.arange(count)
    return np.isclose(found, (doses * np.exp(doses - count)).sum())


def stiff_chain(count, method="LSODA"):
    """The rates go from 1/1000 to 1000, again and again."""
    lines = (f"x{i}' = k{i - 1}*x{i - 1} - k{i}*x{i}" for i in range(1, count))
    values = {f"k{i}": 10.0 ** (i % 7 - 3) for i in range(count)}
    values |= {f"x{i}": 1 for i in range(count)}
    times = np.array([1, 100, 1e4])
    found = ODEModel(["x0' = -k0*x0", *lines]).simulate(times, values, method=method)
    return np.allclose(found["x0"], np.exp(-times / 1000), rtol=1e-5)


def sampled_doses(count):
    M = ODEModel("g' = -ka*g; a' = ka*g - CL/V*a; y = a/V; g(0) = 0; a(0) = 0")
    doses = f"at t = lag every 12 until {12 * count}: g += 100"
    times = [2, 3, 5, 8, 12 * count]
    report = M.identifiability(experiments=[Experiment(events=doses, times=times)], sampled=True)
    return report["lag"] == "locally"


CASES = {
    "200 listed infusions": (partial(listed_infusions, 200), "1 s"),
    "800 listed infusions": (partial(listed_infusions, 800), "linear"),
    "1,000 listed doses": (partial(listed_doses, 1000), "1 s"),
    "4,000 listed doses": (partial(listed_doses, 4000), "linear"),
    "a stiff chain of 500 states": (partial(stiff_chain, 500), "1 s"),
    "the same by BDF": (partial(stiff_chain, 500, "BDF"), ""),
    "a stiff chain of 2,000 states": (partial(stiff_chain, 2000), "linear"),
    "the rank of 5 samples, 30 doses with a lag": (partial(sampled_doses, 30), ""),
}

if __name__ == "__main__":
    listed_doses(1)  # loads SciPy
    for case, (work, target) in CASES.items():
        run = measure(work)
        show(case, run, target=target, agree=None if run.failure else bool(run.result))
