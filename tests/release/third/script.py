"""Prints numbers from every public name that the third release added. Run it in an empty folder."""

import json
from pathlib import Path

import rodclimb

HERE = Path(__file__).parent
lines, found = [], {}
rig = {"container_radius": "3R", "fill_height": "2R", "gap": 0, "bottom": "slip", "rod_slip": 0}
rig |= {"rod_radius": "5mm", "refine": 0}
law = {"law": "wlf", "reference": "25 degC", "c1": 6, "c2": "140 K"}

case = rodclimb.Case(
    "giesekus",
    modes=[(1.0, 4.0), (0.1, 5.0)],
    solvent_viscosity=0.5,
    temperature="22degC",
    temperature_uncertainty="0.3K",
    shift=law,
    wall="sliding",
    uncertainty=None,
    speed=0.2,
    **rig,
)
result = rodclimb.solve(case)
assert result.crease is None and result.summary["peak_material_uncertainty"] > 0
found["solve"] = [result.height, result.material_uncertainty, result.summary["temperature_K"]]
found["case"] = [case.temperature, case.temperature_uncertainty, case.shift.c2]

liquid = rodclimb.characterise(
    model=["giesekus", "oldroyd_b"],
    files=sorted(HERE.glob("oil_*C.txt")),
    columns=None,
    geometry="cone",
    systematic_error="1%",
    progress=lines.append,
    temperature="25degC",
    density=950,
    surface_tension="30 mN/m",
)
said = liquid.summary
assert [(c["model"], c["plausible"]) for c in said["candidates"]] == [
    ("giesekus", True),
    ("oldroyd_b", False),
]
assert liquid.case.uncertainty and liquid.case.replace(uncertainty=None) == liquid.case
assert said["shift"]["law"] == "wlf" and said["systematic_error"] == 0.01
found["characterise"] = {
    "alpha": said["parameters"]["alpha"],
    "c1": said["shift"]["c1"],
    "c2_K": said["shift"]["c2_K"],
    **{key: said[key] for key in ("zero_shear_viscosity_Pa_s", "psi1_Pa_s2", "psi2_Pa_s2")},
}

data = {"heights": HERE / "heights.csv", "rheometer": HERE / "oil_25C.txt"}
data |= {"rheometer_columns": None, "geometry": "cone"}
fitted = rodclimb.fit(liquid.case.replace(**rig), models="giesekus", systematic_error=0.01, **data)
assert fitted.summary["conflict"] is None and fitted.case.uncertainty
found["fit"] = {key: fitted.summary[key] for key in ("psi1_Pa_s2", "psi2_Pa_s2")}
found["fit"]["alpha"] = fitted.parameters["alpha"]
liquid.save("liquid")
fitted.save("fitted")
assert lines
print(json.dumps(found, indent=2))
