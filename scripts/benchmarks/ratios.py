"""Time whole processes against `python -c "import firedrake"`, measured in between them."""

import json
import os
import random
import runpy
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import numpy as np
from matplotlib.figure import Figure

import rodclimb
from rodclimb import parallel, runtime
from rodclimb.cases import casefile
from rodclimb.cli import display
from rodclimb.errors import flag

HERE = Path(__file__).parent
AUTHORS = 340
"""The authors' script takes this many imports of Firedrake for the default case."""
SHORT_BASELINE = 0.15
PARTS = (
    "default",
    "first",
    "strong",
    "tall",
    "drives",
    "tall-start",
    "race-in-time",
    "gels",
    "shapes",
    "modes",
    "waves",
    "growth",
    "files",
    "inference",
    "time",
    "camera",
    "report",
    "plan",
    "solution",
)
SWEEP = "--model jsg_model1 --vary a=0.6:1:9 --vary speed=1:2:6"
FOLD = "--model jsg_model1 --a -1 --speed 1"

Row = tuple[str, float, str]


@dataclass(frozen=True)
class Process:
    time: float
    megabytes: float
    output: Any


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # A copy of the kernels, so that the throwaway plugin leaves none behind.
        self.environment = dict(os.environ)
        for name, part in runtime.KERNEL_CACHES.items():
            source = Path(os.environ.get(name) or runtime.cache_folder() / part)
            self.environment[name] = str(shutil.copytree(source, folder / part))
        self.imports: list[float] = []

    def run(
        self, *arguments: object, ranks: int = 1, status: int = 0, python: Path | None = None
    ) -> Process:
        launcher = [parallel.launcher(), "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, str(python or sys.executable), *map(str, arguments)]
        log, start = self.folder / "log", time.perf_counter()
        with log.open("w") as errors:
            child = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self.environment | _AS_ROOT,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
            assert child.stdout
            output = child.stdout.read()
            _, ended, usage = os.wait4(child.pid, 0)
        if os.waitstatus_to_exitcode(ended) != status:
            raise click.ClickException(f"{' '.join(command)} failed:\n{log.read_text()}")
        elapsed = time.perf_counter() - start
        return Process(elapsed, usage.ru_maxrss / 1024, json.loads(output or "null"))

    def rodclimb(self, line: str, status: int = 0) -> Process:
        self.imports.append(self.run("-c", "import firedrake").time)
        click.echo(f"rodclimb {line}", err=True)
        return self.run(
            "-m", "rodclimb", *line.split(), "--json", "--force", "--out", "result", status=status
        )

    def first_run(self, line: str) -> tuple[Process, int]:
        """A run with no kernel in the cache, and the number that it has compiled."""
        warm = self.environment
        with TemporaryDirectory(dir=self.folder) as empty:
            caches = {name: f"{empty}/{part}" for name, part in runtime.KERNEL_CACHES.items()}
            self.environment = warm | caches
            try:
                return self.rodclimb(line), len(list(Path(empty).rglob("*.so")))
            finally:
                self.environment = warm

    def probe(self, *arguments: object, ranks: int = 1) -> Process:
        click.echo(" ".join(map(str, arguments)), err=True)
        return self.run(HERE / "probes.py", *arguments, ranks=ranks)

    def new_plugin(self) -> str:
        """Linear PTT, with a literal number in both methods so that no kernel is cached."""
        source = (HERE.parents[1] / "docs/examples/ptt/rodclimb_ptt.py").read_text()
        source = source.replace("return ", f"return {1 + 1e-9 * random.random()} * ", 2)
        (self.folder / "fresh.py").write_text(source.replace('"ptt"', '"fresh"'))
        return "--plugin fresh.py --model fresh"


_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def solution(bench: Bench) -> Iterator[Row]:
    run = statistics.median(bench.rodclimb("--model giesekus --alpha 0.1").time for _ in range(3))
    probes = [bench.probe("solution").output for _ in range(3)]
    times = {key: statistics.median(probe[key] for probe in probes) for key in probes[0]}
    code = "import contextlib, io; from rodclimb.__main__ import main\n"
    code += "with contextlib.redirect_stdout(io.StringIO()): main()"
    help_time = statistics.median(bench.run("-c", code, "--help").time for _ in range(5))
    unit = statistics.median(bench.imports)
    yield "--help / import", help_time / unit, ""
    yield (
        "10,000 sample points, with the import of xarray / import",
        times["sample"] / unit,
        "≤ 0.5",
    )
    yield "five sensitivities / run", times["sensitivities"] / run, "≤ 0.3"
    yield "five sensitivities / its solve alone", times["sensitivities"] / times["solve"], ""


def runs(bench: Bench, full: bool) -> Iterator[Row]:
    bench.rodclimb("--model oldroyd_b")  # Fills the system's file cache.
    defaults = [bench.rodclimb("--model oldroyd_b") for _ in range(3)]
    default = statistics.median(process.time for process in defaults)
    stuck = [bench.rodclimb("--model oldroyd_b --rod-slip 0").time for _ in range(3)]
    tight = bench.rodclimb("--model oldroyd_b --tolerance 1e-4")
    start_up = bench.rodclimb("--model oldroyd_b --transient")
    history = np.loadtxt(bench.folder / "result/history.csv", delimiter=",", skiprows=1).T
    sweep = bench.rodclimb(f"sweep {SWEEP}")
    plugin = bench.rodclimb(bench.new_plugin())
    unit = statistics.median(bench.imports)
    yield "import of Firedrake, s", unit, ""
    yield "default run / import", default / unit, "≤ 3"
    yield "default run, MB", max(process.megabytes for process in defaults), "≤ 600"
    yield "run without slip / default run", statistics.median(stuck) / default, "≤ 1.5"
    more = (sweep.time - default) / (sweep.output["cases"] - 1)
    yield "one more case in a sweep / import", more / unit, "≤ 0.15"
    yield "run at tolerance 1e-4 / import", tight.time / unit, "≤ 12"
    yield "start-up to 5 s / import", start_up.time / unit, "≤ 3"
    yield "first run of a new plugin / import", plugin.time / unit, "≤ 10"
    yield (
        f"the authors' script ({AUTHORS} imports) / default run",
        AUTHORS * unit / default,
        "≥ 100",
    )

    paper = bench.probe("paper_method", 5 if full else SHORT_BASELINE)
    heights = paper.output["heights"]
    baseline = paper.time + (501 - len(heights)) * paper.output["step"]
    name = "baseline" if full else f"baseline scaled up from {SHORT_BASELINE} s"
    name += f", {paper.output['dofs']:,} unknowns"
    yield f"{name} / default run", baseline / default, ""
    yield f"{name} / start-up", baseline / start_up.time, ""
    if full:
        ours = np.interp(np.linspace(0, 5, len(heights)), *history[:2])
        error = np.abs(ours - heights).max() / heights[-1]
        yield "start-up's distance from the baseline / H", error, "≤ 0.001"


def _lab_cases() -> dict[str, Any]:
    return runpy.run_path(str(HERE.parents[1] / "tests/lab_cases.py"))


def _flags(options: dict[str, Any]) -> str:
    return " ".join(f"{flag(name)} {value}" for name, value in options.items())


def first(bench: Bench) -> Iterator[Row]:
    bench.rodclimb("--model oldroyd_b")  # Fills the system's file cache.
    defaults, kernels = zip(*(bench.first_run("--model oldroyd_b") for _ in range(3)), strict=True)
    climb, more = bench.first_run(_flags(_lab_cases()["TALL"]))
    unit, default = statistics.median(bench.imports), statistics.median(p.time for p in defaults)
    yield "default run with an empty kernel cache, s", default, ""
    yield "the same / import", default / unit, ""
    yield "its kernels", max(kernels), "≤ 20"
    yield "the tall climb with an empty kernel cache / import", climb.time / unit, ""
    yield "its kernels", more, ""


def strong(bench: Bench, peer: Path | None) -> Iterator[Row]:
    cases = _lab_cases()
    done = {name: bench.rodclimb(_flags(c[0])) for name, c in cases["STRONG_HEIGHTS"].items()}
    fold = bench.rodclimb(FOLD, status=3)
    unit, times = statistics.median(bench.imports), [process.time for process in done.values()]
    yield "strongly elastic cases, median / import", statistics.median(times) / unit, "≤ 5"
    yield "the slowest of them / import", max(times) / unit, "≤ 15"
    yield "the largest of them, MB", max(process.megabytes for process in done.values()), "≤ 1000"
    yield "verdict of a fold / import", fold.time / unit, "≤ 20"
    ours = done["pyoomph's case"]
    yield "pyoomph's case / import", ours.time / unit, "≤ 2.5"
    if peer:
        theirs = bench.run(HERE / "peer.py", python=peer)
        coarse, fine = theirs.output
        yield "our time beyond the import / pyoomph's", (ours.time - unit) / theirs.time, "≤ 1"
        yield "pyoomph's error estimate / H", abs(coarse / fine - 1), ""
        yield "ours / H", ours.output["error_estimate"] / ours.output["height"], ""
        yield "difference of the two heights / H", abs(ours.output["height"] / fine - 1), ""


def tall(bench: Bench) -> Iterator[Row]:
    example = _lab_cases()["TALL"]
    done = bench.rodclimb(_flags(example))
    failures = {
        "far beyond its end": {"speed": 8},
        "just beyond its end": {"speed": 4.5},
        "in a beaker with a pinned wall": {"container_radius": "40mm"},
    }
    times = {
        name: bench.rodclimb(_flags(example | changes), status=3).time
        for name, changes in failures.items()
    }
    unit = statistics.median(bench.imports)
    yield "the tall climb / import", done.time / unit, "≤ 8"
    yield "the tall climb, MB", done.megabytes, "≤ 2000"
    for name, seconds in times.items():
        yield f"its verdict {name} / import", seconds / unit, "≤ 30"


def drives(bench: Bench) -> Iterator[Row]:
    periodic = bench.rodclimb("--model oldroyd_b --drive oscillation --amplitude 0.5 --frequency 5")
    start_up = bench.rodclimb("--model oldroyd_b --transient --end-time 2 --ramp 0.2")
    history = np.genfromtxt(bench.folder / "result/history.csv", delimiter=",", names=True)
    times = np.arange(61) / 30
    names = {"speed_rps": "speed (rev/s)", "height": "H/R", "torque_N_m": "torque (N m)"}
    film = [times, *(np.interp(times, history["time_s"], history[name]) for name in names)]
    header = ",".join(["time (s)", *names.values()])
    np.savetxt(
        bench.folder / "film.csv", np.transpose(film), "%.6g", ",", header=header, comments=""
    )
    guess = "--defaults paper --viscosity 11 --relaxation-time 25ms --solvent-fraction 0.2"
    fit = bench.rodclimb(f"fit --model oldroyd_b {guess} --history film.csv")
    line = "--model oldroyd_b --transient --refine 0 --degree 3 --end-time 2 --dt"
    few, many = (bench.rodclimb(f"{line} {dt}") for dt in (0.08, 0.008))
    unit = statistics.median(bench.imports)
    yield "a periodic state / import", periodic.time / unit, "≤ 10"
    yield "a quick start-up to 2 s / import", start_up.time / unit, ""
    yield "a fit of three parameters to its film / import", fit.time / unit, "≤ 40"
    yield "ten times the steps: time", many.time / few.time, "≤ 11"
    yield "ten times the steps: memory", many.megabytes / few.megabytes, "≤ 1.05"


def tall_start(bench: Bench) -> Iterator[Row]:
    done = bench.rodclimb(f"{_flags(_lab_cases()['TALL'] | {'rod_slip': 'free'})} --transient")
    yield (
        "start-up of the tall climb / import",
        done.time / statistics.median(bench.imports),
        "≤ 40",
    )


def race_in_time(bench: Bench, peer: Path | None) -> Iterator[Row]:
    if not peer:
        return
    case = _flags(_lab_cases()["STRONG_HEIGHTS"]["pyoomph's case"][0] | {"rod_slip": "free"})
    ours = bench.rodclimb(f"{case} --transient --end-time 1 --tolerance 5e-4")
    theirs = bench.run(HERE / "peer.py", "start-up", python=peer)
    (coarse, fine), height = theirs.output, ours.output["height"]
    beyond = ours.time - statistics.median(bench.imports)
    yield "a start-up: our time beyond the import / pyoomph's", beyond / theirs.time, "≤ 1"
    yield "pyoomph's error estimate / H", abs(coarse / fine - 1), ""
    yield "ours / H", ours.output["error_estimate"] / height, ""
    yield "difference of the two heights / H", abs(height / fine - 1), ""


def gels(bench: Bench) -> Iterator[Row]:
    gel = bench.rodclimb("--model saramito --solvent-viscosity 1")
    thinning = bench.rodclimb("--model carreau_yasuda --viscosity 20")
    elastic = bench.rodclimb("--model oldroyd_b")
    yield "a gel's start-up to 5 s / import", gel.time / statistics.median(bench.imports), "≤ 15"
    yield "its memory, MB", gel.megabytes, "≤ 1000"
    yield "a Carreau liquid / Oldroyd-B", thinning.time / elastic.time, "≤ 1"


def shapes(bench: Bench) -> Iterator[Row]:
    stirrer = runpy.run_path(str(HERE.parents[1] / "tests/shaped.py"))["STIRRER"]
    (bench.folder / "disc.toml").write_text(casefile.dumps(rodclimb.Case.from_options(stirrer)))
    lines = [f"--model oldroyd_b --rod-slip 0 --rod-end {end}" for end in ("flat", "round")]
    # The first round compiles the kernels, if they are not cached.
    _, *rounds = ([bench.rodclimb(x).time for x in [*lines, "--case disc.toml"]] for _ in range(4))
    flat, ball, disc = np.median(rounds, axis=0)
    yield "a round end / a flat one", ball / flat, "≤ 1.3"
    yield "the disc / import", disc / statistics.median(bench.imports), "≤ 3"


def modes(bench: Bench) -> Iterator[Row]:
    """Time one, four and eight modes. The single mode has the viscosity and the mean relaxation
    time of the four, and the eight are the four split in halves."""
    liquid = rodclimb.Case.from_options(_lab_cases()["FOUR_MODES"] | {"speed": 4})
    four = liquid.modes or ()
    viscosity = sum(mode.viscosity for mode in four)
    tau = sum(mode.viscosity * mode.relaxation_time for mode in four) / viscosity
    eight = [
        replace(mode, viscosity=mode.viscosity / 2, relaxation_time=mode.relaxation_time * share)
        for mode in four
        for share in (1, 0.5)
    ]
    done = []
    for spectrum in ([rodclimb.Mode(tau, viscosity, {"alpha": 0.25})], four, eight):
        (bench.folder / "modes.toml").write_text(casefile.dumps(liquid.replace(modes=spectrum)))
        done.append(bench.rodclimb("--case modes.toml"))
    # The same flow: without breakdown this fluid is Oldroyd-B, with a scalar that stays at rest.
    pairs = [
        [bench.rodclimb(f"--model {m}").time for m in ("oldroyd_b", "bmp --breakdown 0")]
        for _ in range(3)
    ]
    yield "one scalar field / none", statistics.median(b / a for a, b in pairs), "≤ 1.3"
    yield "4 modes / 1: time", done[1].time / done[0].time, "≤ 4"
    yield "4 modes / 1: memory", done[1].megabytes / done[0].megabytes, "≤ 3"
    yield "8 modes / 4: time", done[2].time / done[1].time, "≤ 2.5"


def waves(bench: Bench) -> Iterator[Row]:
    # This compiles the kernels, if they are not cached.
    bench.rodclimb("--model oldroyd_b --gap 0 --container-radius 2R --stability --azimuthal 0")
    one, five = (
        bench.rodclimb(f"--model oldroyd_b --stability --azimuthal {m}") for m in ("0", "0:4")
    )
    onset, unit = (
        bench.rodclimb("onset --model oldroyd_b --up-to 1.7"),
        statistics.median(bench.imports),
    )
    yield "one more wave number / import", (five.time - one.time) / 4 / unit, "≤ 6"
    yield "onset up to 1.7 rev/s / import", onset.time / unit, "≤ 12"


def growth(bench: Bench) -> Iterator[Row]:
    small, large = (bench.probe("newton_step", *level).output for level in [(1, 1), (5, 2)])
    power = 1 / np.log10(large["dofs"] / small["dofs"])
    span = f"10 times the unknowns (from {small['dofs']:,} and {large['dofs']:,})"
    yield f"{span}: time of a Newton step", (large["time"] / small["time"]) ** power, "≤ 20"
    yield f"{span}: memory", (large["memory"] / small["memory"]) ** power, "≤ 15"
    if (os.cpu_count() or 1) > 1:
        yield "Newton step on 1 rank / on 2", bench.probe("speed_up", ranks=2).output, "≥ 1.5"


def files(bench: Bench) -> Iterator[Row]:
    """An export with 25 columns and a logged test in time, as TRIOS saves them."""
    liquid = runpy.run_path(str(HERE.parents[1] / "tests/made_up.py"))
    done = []
    for size in (1, 10):
        path = liquid["export"](
            bench.folder / "a.txt", 0.01, omega=np.geomspace(0.3, 600, 40 * size)
        )
        with path.open("a") as file:
            file.write("[step]\nStress growth\nStep time\tStress" + "\tOther" * 23 + "\n")
            np.savetxt(file, np.random.default_rng(0).random((1000 * size, 25)), "%.6g", "\t")
        done.append(bench.rodclimb(f"characterise --model giesekus {path}"))
        name = f"an export of {path.stat().st_size / 1e6:.2g} MB"
        yield f"{name} / import", done[-1].time / statistics.median(bench.imports), ""
        yield f"{name}, MB", done[-1].megabytes, ""
    yield "10 times the export: time", done[1].time / done[0].time, "≤ 10"
    yield "10 times the export: memory", done[1].megabytes / done[0].megabytes, "≤ 10"


def inference(bench: Bench, exports: tuple[Path, ...]) -> Iterator[Row]:
    """Three Giesekus modes between plates, and their climbs at four speeds."""
    lab = runpy.run_path(str(HERE.parents[1] / "tests/made_up_lab.py"))
    liquid, rng = lab["THREE_MODES"], np.random.default_rng(0)
    own = lab["export"](bench.folder / "plates.csv", liquid, rng, 0.005, plates=True)
    lab["climbs"](bench.folder / "climbs.csv", liquid, [0.13, 0.25, 0.42, 0.67], rng, 0.005)
    (bench.folder / "lab.toml").write_text(casefile.dumps(liquid.replace(contact_angle=90)))
    times = [
        [
            bench.rodclimb(f"characterise --model {m} {path.absolute()}").time
            for path in (own, *exports)
        ]
        for m in ("giesekus", "all")
    ]
    line = f"fit --case lab.toml --heights climbs.csv --rheometer {own}"
    every, joint = (bench.rodclimb(f"{line} {x}") for x in ("--model all", "--free alpha"))
    fitted = rodclimb.Case.from_options(casefile.read(bench.folder / "result/case.toml"))
    for name, case in [("with", fitted), ("without", fitted.replace(uncertainty=None))]:
        (bench.folder / f"{name}.toml").write_text(casefile.dumps(case.replace(speed=0.67)))
    pairs = [
        [bench.rodclimb(f"--case {n}.toml").time for n in ("without", "with")] for _ in range(3)
    ]
    unit = statistics.median(bench.imports)
    yield "characterise, the slowest file / import", max(times[0]) / unit, "≤ 2"
    yield "the same with all models", max(times[1]) / unit, "≤ 6"
    yield "joint fit / import", joint.time / unit, "≤ 15"
    yield "the same with all models", every.time / unit, "≤ 60"
    yield (
        "a run with its liquid's uncertainty / without",
        statistics.median(b / a for a, b in pairs),
        "≤ 1.2",
    )


def in_time(bench: Bench, liquids: tuple[str, ...]) -> Iterator[Row]:
    """Time liquids with tests in time. Each is given as a pattern for its files, or else one is
    made up."""
    if not liquids:
        sys.path.append(str(HERE.parents[1] / "tests"))
        spectra, transients = map(import_module, ["made_up_spectra", "made_up_transients"])
        rng, path = np.random.default_rng(0), bench.folder / "made-up.txt"
        transients.export(path, spectra.drawn(rng, "stretched"), rng, "sweep", "startup", "creep")
        liquids = (str(path),)
    for pattern in map(Path, liquids):
        paths = " ".join(str(x.absolute()) for x in sorted(pattern.parent.glob(pattern.name)))
        one, every = (
            bench.rodclimb(f"characterise --model {m} {paths}") for m in ("giesekus", "all")
        )
        unit = statistics.median(bench.imports)
        yield f"characterise {pattern.name} with its tests in time / import", one.time / unit, "≤ 5"
        yield "the same with all models", every.time / unit, "≤ 20"


def camera(bench: Bench) -> Iterator[Row]:
    """Ray-traced pictures, enlarged and with noise of their own. Another process makes them, so
    that its memory does not count for this one's children."""
    bench.run(HERE / "footage.py")
    line = "measure --rod-radius 5mm"
    few, many = (bench.rodclimb(f"{line} {x}") for x in ("large/rest.jpg large/10rpm.jpg", "large"))
    film = bench.rodclimb(f"{line} film.mp4 --speeds steps.csv")
    if [len(x.output["climbs"]) for x in (few, many, film)] != [1, 7, 3]:
        raise click.ClickException("Some climbs were not measured.")
    unit = statistics.median(bench.imports)
    yield "one more picture of 12 megapixels / import", (many.time - few.time) / 6 / unit, "≤ 0.5"
    yield "a whole run of 8, for each / import", many.time / 8 / unit, "≤ 0.5"
    yield "a minute of 1080p / a minute", film.time / 60, "≤ 1"
    yield "the same, MB", film.megabytes, "≤ 500"


def report(bench: Bench) -> Iterator[Row]:
    """Time the report of the default run, and that of a liquid with all models, which has the most
    to cite and draw."""
    lab = runpy.run_path(str(HERE.parents[1] / "tests/made_up_lab.py"))
    own = lab["export"](
        bench.folder / "cone.csv", lab["THREE_MODES"], np.random.default_rng(0), 0.005
    )
    for name, line in [("run", "--model oldroyd_b"), ("liquid", f"characterise --model all {own}")]:
        bench.rodclimb(line)
        (bench.folder / "result").rename(bench.folder / f"reported-{name}")
        seconds = statistics.median(
            bench.rodclimb(f"report reported-{name}").time for _ in range(3)
        )
        shutil.rmtree(bench.folder / "result")
        yield f"the report of a {name} / import", seconds / statistics.median(bench.imports), "≤ 2"


def plan(bench: Bench) -> Iterator[Row]:
    """Time the plan for a characterised liquid of three modes."""
    lab = runpy.run_path(str(HERE.parents[1] / "tests/made_up_lab.py"))
    own = lab["export"](
        bench.folder / "cone.csv", lab["THREE_MODES"], np.random.default_rng(0), 0.005
    )
    bench.rodclimb(f"characterise --model giesekus {own} --density 950 --surface-tension 30mN/m")
    shutil.copy(bench.folder / "result/case.toml", bench.folder / "liquid.toml")
    line = "plan --case liquid.toml --container-radius 50mm --fill-height 50mm --gap 10mm"
    one, three = (bench.rodclimb(f"{line} --choose rod-radius={x}") for x in ("5mm", "3,5,8mm"))
    yield "a plan / import", one.time / statistics.median(bench.imports), "≤ 15"
    yield "the same with three rods", three.time / statistics.median(bench.imports), "≤ 30"


def plot(series: dict[str, list[list[float]]], path: Path) -> None:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(title="Oldroyd-B at 1.7 rev/s, from mesh level 0 upwards")
    for degree, points in series.items():
        axes.loglog(*np.transpose(points), "o-", label=f"degree {degree}")
    axes.set(xlabel="time to solve and estimate, s", ylabel="largest error of the surface / H")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(which="both", alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=150)


def verdict(value: float, target: str) -> str:
    if not target:
        return ""
    sign, limit = target.split()
    return "met" if (value <= float(limit) if sign == "≤" else value >= float(limit)) else "MISSED"


@click.command()
@click.option("--full", is_flag=True, help="Run the baseline to 5 s, and check the start-up by it.")
@click.option("--plot", "picture", type=Path, help="Only draw error against time, into this file.")
@click.option("--pyoomph", "peer", type=Path, help="A Python that has pyoomph, to race against.")
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Some parts alone.")
@click.option("--export", "exports", type=Path, multiple=True, help="More to characterise.")
@click.option("--in-time", "liquids", multiple=True, help="A quoted pattern for a liquid's files.")
def main(
    full: bool,
    picture: Path | None,
    peer: Path | None,
    only: tuple[str, ...],
    exports: tuple[Path, ...],
    liquids: tuple[str, ...],
) -> None:
    """Measure rodclimb's speed as ratios. Leave the machine idle meanwhile."""
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        if picture:
            plot(bench.probe("degrees").output, picture)
            return
        parts = (
            runs(bench, full),
            first(bench),
            strong(bench, peer and peer.absolute()),
            tall(bench),
            drives(bench),
            tall_start(bench),
            race_in_time(bench, peer and peer.absolute()),
            gels(bench),
            shapes(bench),
            modes(bench),
            waves(bench),
            growth(bench),
            files(bench),
            inference(bench, exports),
            in_time(bench, liquids),
            camera(bench),
            report(bench),
            plan(bench),
            solution(bench),
        )
        chosen = [part for name, part in zip(PARTS, parts, strict=True) if name in (only or PARTS)]
        rows = [row for part in chosen for row in part]
    display.print_table(
        [(name, f"{value:.3g}", target, verdict(value, target)) for name, value, target in rows],
        ["work", "measured", "target", ""],
    )


if __name__ == "__main__":
    main()
