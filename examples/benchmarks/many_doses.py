"""Local verdicts for a model with many doses. In the last two kinds, no phase may be left out."""

from harness import measure, show

from sage_diffres import ODEModel

DECAY = "x' = -k*x; x(0) = 0; y = c*x\n"
ORAL = "G' = -ka*G; x' = ka*G - k*x; G(0) = 0; x(0) = 0; y = a*b*x\n"
KINDS = {
    "doses": (DECAY, "at t = {0}: x += {0}"),
    "infusions": (DECAY, "from t = {0} to {0}.5: x' += {0}"),
    "oral doses, with a free direction": (ORAL, "at t = {0}: G += {0}"),
    "oral infusions, with a free direction": (ORAL, "from t = {0} to {0}.5: G' += {0}"),
}
YEAR = DECAY + "at t = 0 every 12 until 8760: x += 100; at t = 6000: k = k2"


def is_identifiable(source):
    return ODEModel(source).identifiability(local=True)["k"] == "locally"


if __name__ == "__main__":
    for name, (model, line) in KINDS.items():
        for count in (50, 200, 800):
            source = model + "\n".join(map(line.format, range(1, count + 1)))
            run = measure(lambda s=source: is_identifiable(s), runs=1)
            target = "target 2 s" if count == 200 else ""
            show(f"{count} listed {name}", run, target=target, agree=run.result)
    run = measure(lambda: is_identifiable(YEAR), runs=1)
    show("a year of doses with one late change", run, agree=run.result)
