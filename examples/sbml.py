"""From an SBML file to its trajectories and its identifiability. Needs the extra ``sbml``."""

import sys
from pathlib import Path

import numpy as np

from sage_diffres import ODEModel

path = Path(__file__).with_name("dose.xml")
model = ODEModel.from_sbml(path, outputs={"y": "scale*plasma"})
print(model)
model.plot(12, {"scale": 2}).save(sys.argv[1] if len(sys.argv) > 1 else "dose.png")

# Without clearance, all that was infused is still there: 2 hours at 20 units, of which F arrives.
curves = model.simulate([12], {"scale": 2, "Vmax": 0})
assert np.allclose(3 * curves["plasma"] + 12 * curves["tissue"], 2 * 20 * 0.8)

report = model.identifiability()
print(report)
assert (report["Q"], report["scale"]) == ("globally", "nonidentifiable")

# The unit of the concentrations is unknown. A known bioavailability settles it.
report = ODEModel.from_sbml(path, {"y": "scale*plasma"}, fixed="F").identifiability()
assert set(report.values()) == {"globally"}
