"""Follows the fourth release's manual from an export to a report. Run it in an empty folder."""

import json
from pathlib import Path

import rodclimb

HERE = Path(__file__).parent
lines, found = [], {}
rig = {"container_radius": "20mm", "fill_height": "20mm", "gap": "5mm", "rod_slip": 0}
rig |= {"contact_angle": "60+-3", "refine": 0}

liquid = rodclimb.characterise(
    "giesekus",
    HERE / "sample.txt",
    priors={"phase_offset": (0.002, 1)},
    density="1000+-5",
    surface_tension="32+-1mN/m",
)
liquid.save("fluid")
low, high = liquid.summary["intervals"]["psi1_Pa_s2"]
assert low < liquid.summary["psi1_Pa_s2"] < high and liquid.summary["budget"]["psi1_Pa_s2"]
assert liquid.provenance["inputs"][0]["name"].endswith("sample.txt")
found["characterise"] = {k: liquid.summary[k] for k in ("zero_shear_viscosity_Pa_s", "psi1_Pa_s2")}

planned = rodclimb.plan(
    rodclimb.load_case("fluid/case.toml", **rig),
    resolution="10um",
    points=4,
    choose={"rod_radius": ["2mm"]},
    up_to="600rpm",
    max_torque="50mN.m",
    rim="10mm",
    priors=None,
    progress=lines.append,
)
planned.save("plan")
assert planned.measurable and planned.verdict and planned.standard_error > 0
assert len(planned.speeds_rps) == len(planned.climbs_m) == len(planned.settling_s) == 4

climb = rodclimb.measure(HERE / "photos", rod_radius="2mm", fixed_camera=False, progress=None)
climb.save("climb")
assert not climb.skipped
found["measure"] = {f"{60 * row['speed_rps']:g}": row["climb_m"] for row in climb.climbs}

fitted = rodclimb.fit(rodclimb.load_case("plan/case.toml"), heights="climb/heights.csv")
fitted.save("fitted")
found["fit"] = fitted.summary["intervals"]["psi2_Pa_s2"]
assert rodclimb.report("fitted", out="paper", force=False).name == "report.html"

small = {"container_radius": "4R", "fill_height": "4R", "refine": 0}
stirred = rodclimb.Case("oldroyd_b", speed="1+-0.01", rod_end="round", cup_speed=-0.2, **small)
result = rodclimb.solve(stirred)
assert result.converged and result.error_kind == "bound" and set(result.budget) == {"speed"}
found["solve"] = [result.height, result.climb_m, result.standard_error]
assert lines
print(json.dumps(found, indent=2))
