"""Prints numbers from every public name that the second release added. Run it in an empty folder.

--long adds the waves round the rod.
"""

import json
import sys
from pathlib import Path

import numpy as np

import rodclimb

HERE = Path(__file__).parent
lines, found = [], {}
tank = {"container_radius": "4R", "fill_height": "4R", "refine": 0}

slow = rodclimb.Mode(relaxation_time=0.05, viscosity=4.0, parameters={"alpha": 0.3})
case = rodclimb.Case(
    model="giesekus",
    modes=[slow, (0.01, "5 Pa s"), {"relaxation-time": "2 ms", "modulus": 1000}],
    solvent_viscosity="2 Pa s",
    rod_slip="0.1R",
    bottom="slip",
    contact_angle=80,
    receding_angle=70,
    advancing_angle=85,
    pinned=False,
    azimuthal=None,
    speed=1,
    **tank,
)
assert case.modes[0] == slow and rodclimb.Case.from_options(case.options()) == case
found["case"] = [case.viscosity, case.relaxation_time, case.rod_slip, case.modes[2].modulus]
result = rodclimb.solve(case)
assert (result.summary["method"]["mesh"], len(result.summary["modes"])) == ("vertical", 3)
found["solve"] = [result.height, result.height_at_rest, result.peak_height, result.peak_r_over_R]
found["angle"] = result.contact_angle_deg

liquid = rodclimb.characterise(
    model="giesekus", files=[HERE / "export.txt"], step=(1, 2), max_modes=2, density=950
)
assert isinstance(liquid, rodclimb.Characterisation) and isinstance(liquid.warnings, tuple)
assert (liquid.save(folder="liquid", force=False) / "case.toml").exists()
assert liquid.case.density == 950 and liquid.standard_errors["alpha"] > 0
assert liquid.summary.keys() >= {
    *("modes", "solvent_viscosity_Pa_s", "minus_psi2_over_psi1", "climbing_constant_Pa_s2"),
    *("parameters", "standard_errors", "mode_standard_errors", "rms", "steps", "notes", "warnings"),
}
found["characterise"] = [
    liquid.case.parameters["alpha"],
    *(liquid.summary[key] for key in ("zero_shear_viscosity_Pa_s", "psi1_Pa_s2", "psi2_Pa_s2")),
]

rig = liquid.case.replace(rod_slip=0, pinned=True, speed=0.5, **tank)
bulge = rodclimb.solve(rig)
R, (r, h) = 1e3 * rig.rod_radius, bulge.profile
np.savetxt("trace.txt", np.transpose([400 + 80 * R * r, 900 - 80 * R * h])[::20], header="30 rpm")
picture = {"origin": (400, 900), "flip": True, "scale": "80px/mm", "sheet": None}
traced = rodclimb.compare(case=rig, profiles="trace.txt", **picture)
found["picture"] = traced.rms < 1e-9
Path("peaks.csv").write_text(f"speed (rev/s),h/R\n0.5,{bulge.peak_height}\n")
data = {"heights": "peaks.csv", "heights_at": "peak", "heights_from": "meniscus"}
data |= {"rheometer": HERE / "export.txt", "step": [1, "flow"], "progress": lines.append}
assert rodclimb.compare(case=rig, **data).summary["rheometer_rms"].keys() == {"moduli", "viscosity"}
fitted = rodclimb.fit(case=rig.replace(alpha=0.1), free="alpha", **data)
assert fitted.summary.keys() >= {"scatter", "derived_standard_errors", "correlations", "modes"}
found["fit"] = [fitted.parameters["alpha"], fitted.parameters["relaxation_time_1"]]

grid = rodclimb.sweep(case=rodclimb.Case("oldroyd_b", **tank), vary={"rod_slip": "free,0"})
found["sweep"] = [*grid.heights, grid.unfinished, grid.rows[1]["peak_height"]]
assert rodclimb.ResourceError("no", reached={"cause": "memory"}).reached == {"cause": "memory"}
assert issubclass(rodclimb.ResourceError, rodclimb.RodclimbError)

couette = {"container_radius": "2R", "fill_height": "1R", "gap": 0, "bottom": "slip"}
thin = rodclimb.Case("oldroyd_b", rod_slip=0, pinned=True, refine=0, **couette)
study = {"azimuthal": [1], "out": "onset", "force": True, "progress": lines.append}
try:
    rodclimb.onset(case=thin, up_to=0, **study)
except rodclimb.InputError:
    found["refused"] = True
if "--long" in sys.argv:
    waves = rodclimb.solve(thin.replace(speed=0.5, stability=True, azimuthal="1"))
    found["waves"] = [waves.stability["stable_in_3d"], waves.stability["modes"][0]["frequency_Hz"]]
    first = rodclimb.onset(case=thin, up_to="30 rpm", **study)
    assert isinstance(first, rodclimb.Onset) and first.summary["message"] == first.message
    assert (first.speed_rps, first.error_estimate_rps, first.m, first.frequency_Hz) == (None,) * 4
    found["onset"] = [first.kind == "none", first.rows[-1]["growth_rate_per_s"]]
assert lines
print(json.dumps(found, indent=2))
