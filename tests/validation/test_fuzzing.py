"""Damaged and outsized files get a result or a refusal from our readers, in bounded time and
memory."""

import io
import multiprocessing
import resource
import signal
import time
import warnings
import zipfile

import layouts
import numpy as np
import pytest
from layouts import SWEEP, rheoplus, sweep, text, workbook

import rodclimb
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles
from rodclimb_lab.instruments import sample

pytestmark = pytest.mark.validation

SECONDS, BYTES = 20, 2e9
CASE = rodclimb.Case("giesekus", rod_radius="5mm")
READERS = {
    "export": lambda path: sample.read([path], "FILE"),
    "picked": lambda path: sample.read(
        [path], "FILE", 1, sample.Description("w rad/s, G' Pa, G'' Pa")
    ),
    "modes": lambda path: CASE.replace(modes=path),
    "heights": lambda path: read_heights(path, CASE, Reading()),
    "profiles": lambda path: read_profiles(path, "2", CASE, Reading()),
}
OTHERS = [
    "tau (s),G (Pa),alpha\n2,1.25,0.2\n0.3,13.3,0.1\n",
    "# modes\n2\n1 2 1.25\n2 0.3 13.3\n",
    "speed (rpm);height (mm);sigma (mm)\n8;0,15;0,01\n15;0,38;0,01\n25;0,77;0,02\n",
    "# 120 rpm\nr (mm),h (mm)\n5,2\n6,1\n8,0.3\n12,0.1\n20,0\n",
    "T=160;chem=PE;\n" + text(sweep(), " "),
    text([*rheoplus("a 20°C", sweep()), *rheoplus("a 20°C", sweep(), 2)]),
    "Shear rate (1/s),Viscosity (Pa s),N1 (Pa),T (°C),Status\n"
    + text([[x, y, x**2, 25, "ok"] for x, y in layouts.flow()]),
]
WORDS = [
    *"\n\t;,|\"'#%()[] -.e0",
    "1e999",
    "1e-320",
    "nan",
    "#N/A",
    "[step]",
    "Name:",
    "\x00",
    "°C",
    "G'",
    "²",
    "T=",
]


def damaged(random):
    content = (
        layouts.at_random(random)[0] if random.random() < 0.5 else random.choice(OTHERS).encode()
    )
    if content.startswith(b"PK") and random.random() < 0.8:
        archive, packed = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        with zipfile.ZipFile(packed, "w") as new:
            for name in archive.namelist():
                part = archive.read(name)
                new.writestr(name, mutated(part, random) if "sheet1" in name else part)
        return packed.getvalue()
    return mutated(content, random)


def mutated(content, random):
    for _ in range(random.integers(1, 8)):
        a = random.integers(len(content) + 1)
        b = a + random.choice([0, 1, 3, 40, 400])
        word = WORDS[random.integers(len(WORDS))].encode() * random.choice([1, 1, 1, 2, 300])
        choices = [word, b"", content[a:b] * 2, random.bytes(2), content[: b - a]]
        content = content[:a] + choices[random.integers(len(choices))] + content[b:]
    return content


def outsized():
    """Each once cost the square of its size, or would with a careless reader."""
    header = ",".join(SWEEP)
    yield "wide rows", "\n".join([",".join(["1.5"] * 4000)] * 200)
    yield "wide header", ",".join(SWEEP * 1300) + "\n" + text([row * 1300 for row in sweep()])
    yield "wide whole numbers", header + "\n" + (",".join(["1"] * 150) + "\n") * 1000
    yield "brackets", ("(" * 500_000 + " 1 2\n") * 3
    yield "remarks", "1 2" + " #N/A" * 200_000
    yield "digits", f"{header}\n" + ("1" * 100_000 + ",1,1\n") * 20
    yield "headers", f"{header}\n" * 100_000
    yield "tables", text([SWEEP, *sweep()]) * 5000
    yield "repeats", text([SWEEP, *sweep()]) * 900
    yield (
        "titles",
        text([SWEEP, *(row for n in range(50_000) for row in ([f"n{n}"], [n + 1.5, 2.5, 3.5]))]),
    )
    yield (
        "samples",
        text(
            [["Sample", *SWEEP], *([f"s{n // 3}", 2.5 ** (n % 3), 2.5, 3.5] for n in range(60_000))]
        ),
    )
    yield "far column", workbook({"s": [SWEEP, *([*r, *[""] * 3990, 0] for r in sweep() * 5)]})


def read_all(path):
    for name, reader in READERS.items():
        signal.alarm(SECONDS)
        try:
            with warnings.catch_warnings(action="error"):
                reader(path)
        except rodclimb.InputError:
            pass
        except Exception as error:
            yield f"{name}: {error!r}"
        finally:
            signal.alarm(0)


def capped(folder, seeds):
    def hang(*_):
        raise TimeoutError

    resource.setrlimit(resource.RLIMIT_AS, (int(BYTES),) * 2)
    signal.signal(signal.SIGALRM, hang)
    files = (
        ((seed, damaged(np.random.default_rng(seed))) for seed in seeds) if seeds else outsized()
    )
    faults, path = [], folder / "fuzzed.csv"
    for name, content in files:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        start = time.perf_counter()
        faults += [(name, fault) for fault in read_all(path)]
        if not seeds:
            print(
                f"{name}: {len(content) / 1e6:.2f} MB, {time.perf_counter() - start:.1f} s for all "
                "readers"
            )
    return faults


@pytest.mark.parametrize("seeds", [range(4000), None], ids=["damaged", "outsized"])
def test_no_file_gives_a_traceback_or_a_hang(tmp_path, seeds):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply_async(capped, (tmp_path, seeds)).get(1800) == []
