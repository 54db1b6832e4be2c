"""Prints numbers from every public name. Run it in an empty folder; --long adds two studies."""

import json
import sys
from pathlib import Path

import numpy as np
from plugin import Mobile

import rodclimb

lines, found = [], {}
quiet = {"progress": lines.append}
case = rodclimb.Case(
    model=Mobile,
    parameters={"pinned": 0.2},
    speed="60 rpm",
    viscosity=14.6,
    solvent_fraction=0.1,
    relaxation_time="18 ms",
    density=890,
    surface_tension=0.03,
    gravity=9.81,
    contact_angle=90,
    rod_radius="6 mm",
    container_radius="4R",
    fill_height="4R",
    gap="2R",
    tolerance=None,
    degree=4,
    refine=0,
    stability=False,
    transient=False,
    end_time=None,
    dt=None,
    ramp=None,
    checkpoint_every=None,
    snapshot_every=None,
)
assert rodclimb.Case.from_options(case.options()) == case
assert (case.model_name, case.model_class) == ("kept_mobile", Mobile)
assert isinstance(rodclimb.__version__, str)
found["case"] = [case.speed, case.gap, case.replace(pinned=0.3, speed=2).parameters["pinned"]]
found["file"] = rodclimb.load_case(path=Path(__file__).with_name("fluid.toml"), gap="1R").gap
found["models"] = len({"oldroyd_b", "giesekus", "jsg_model1", "jsg_model2"} & {*rodclimb.models()})

result = rodclimb.solve(case=case, out="run", force=True, **quiet)
assert isinstance(result, rodclimb.Result)
assert (result.case, result.time_s, result.history, result.stability) == (case, None, None, None)
assert result.steady and result.wall_time_s > 0 and result.volume_error < 1e-9
assert "rodclimb" in result.versions and len(result.warnings) == len(result.summary["warnings"])
r, h = result.profile.r_over_R, result.profile.h_over_R
found["solve"] = [result.height, result.height_m, result.torque_N_m, result.speed, result.dofs]
found["estimate"] = result.error_estimate
found["load"] = rodclimb.load(path=result.save(folder="copy", force=False), model=Mobile).height
times = {"transient": True, "speed": 0, "ramp": 0.1, "dt": 0.05, "end_time": 0.1}
stop = rodclimb.resume(path="run", out="stop", force=False, model=Mobile, **quiet, **times)
history = stop.history
found["resume"] = [*history.time_s, *history.height, history.torque_N_m[1]]
assert history.volume_error.max() < 1e-6
written = {path.name for path in rodclimb.export(path="run", out="vtk", force=True, model=Mobile)}
assert written >= {"half_plane.vtu", "tank.vtu", "cutaway.png"}

report = rodclimb.check(model=Mobile, seed=1, pinned=0.3)
assert isinstance(report, rodclimb.CheckReport)
assert report and report.passed and {f.status for f in report.findings} == {"passed"}
flows = rodclimb.rheometry(model=Mobile, rates=[1, "100 1/s"], viscosity=10)
assert isinstance(flows, rodclimb.Rheometry)
assert (flows.save(folder="flows", force=False) / "summary.json").exists()
found["rheometry"] = [
    flows.climbing_constant_Pa_s2,
    flows.summary["zero_shear_viscosity_Pa_s"],
    flows.zero_shear_viscosity_Pa_s,
    flows.steady_shear["psi2_Pa_s2"][-1],
    flows.startup_shear["viscosity_Pa_s"][-1],
    flows.extension["extensional_viscosity_Pa_s"][-1],
    flows.oscillation["storage_modulus_Pa"][-1],
    len(flows.warnings),
]
assert rodclimb.new_model(name="mine", folder="package").is_file()

grid = rodclimb.sweep(case=case, vary={"pinned": "0:0.2:2"}, jobs=1, out="s", force=True, **quiet)
assert isinstance(grid, rodclimb.Sweep)
assert (grid.axes, grid.ends, grid.computed) == ({"pinned": [0, 0.2]}, [], grid.summary["cases"])
found["sweep"] = [*grid.heights, grid.rows[0]["height"], grid.profiles[1].h_over_R[0]]

np.savetxt("surface.txt", np.transpose([0 * r, 6 * r, 5.4 * h])[::20])
np.savetxt("heights.txt", [[0, 60, 5.4 * h[0]]])
data = {"profiles": [("surface.txt", "1 rev/s")], "heights": ["heights.txt"]}
data |= {"length_unit": "mm", "speed_unit": "rpm", "columns": "2,3", **quiet}
compared = rodclimb.compare(case=case, **data)
assert isinstance(compared, rodclimb.Comparison)
assert (compared.case, compared.warnings) == (case, ())
found["compare"] = [compared.rms, compared.residuals[1][0], compared.summary["rms"]]
fitted = rodclimb.fit(case=case, free=["pinned"], **data)
assert fitted.error_estimate > 0 and fitted.save(folder="fitted", force=True).is_dir()
found["fit"] = [fitted.parameters["pinned"], fitted.standard_errors["pinned"]]


def refused(call, **keywords):
    try:
        call(**keywords)
    except rodclimb.RodclimbError as error:
        return error
    raise AssertionError(call)


assert isinstance(refused(rodclimb.Case, model=object), rodclimb.PluginError)
assert issubclass(rodclimb.InstallationError, rodclimb.RodclimbError)
assert rodclimb.ConvergenceError("no", reached={"speed": 1}).reached == {"speed": 1}
study = {"out": "study", "force": True, **quiet}
paper = {"out": "paper", "data": None, "jobs": 1, "force": True, **quiet}
assert isinstance(refused(rodclimb.convergence, case=case, **study), rodclimb.InputError)
assert isinstance(refused(rodclimb.reproduce, study="none", **paper), ValueError)
if "--long" in sys.argv:
    orders = rodclimb.convergence(case=case.replace(degree=2, refine=1), **study)
    assert isinstance(orders, rodclimb.Convergence) and orders.summary["rows"] == orders.rows
    found["convergence"] = [orders.reference["height"], *(row["height"] for row in orders.rows)]
    summary = rodclimb.reproduce(study="flow-picture", **paper)
    found["reproduce"] = summary["studies"]["flow-picture"]["rows"][0]["height"]
assert lines
print(json.dumps(found, indent=2))
