"""A temperature in a file of climbs is used, or a note says that it is not."""

import numpy as np
import pytest
from layouts import text, workbook
from support import case

from rodclimb.errors import InputError
from rodclimb_lab.climbs.measurements import Reading, read_heights, read_profiles

LIQUID = case(temperature="25 degC", shift={"law": "wlf", "c1": 6, "c2": "140 K"})
HEADER, ROWS = "speed (rpm),height (mm)", "24,0.436\n36,0.964\n48,1.674\n"
COLD = "24,0.8\n36,1.7\n48,2.9\n"


@pytest.fixture
def heights(tmp_path):
    def read(content, liquid=LIQUID):
        (tmp_path / "h.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_heights(tmp_path / "h.csv", liquid, Reading())

    return read


def with_column(heading, cell):
    return f"{HEADER},{heading}\n" + ROWS.replace("\n", f",{cell}\n")


@pytest.mark.parametrize(
    "content",
    [
        *(
            with_column(heading, 20)
            for heading in ("Tbath (°C)", "T (oC)", "θ (°C)", "°C", "bath / degC", "Tsample_C")
        ),
        with_column("Temp (°F)", 68),
        with_column("ϑ [K]", 293.15),
        with_column("condition", "20 °C"),
        with_column("run", "oil at 20 °C"),
        with_column("Tbath\nrpm,mm,°C", 20),
        with_column("Tbath (°C),Tsample (°C)", "19,20"),
        with_column("T (°C)", "").replace("436,", "436,20"),
        *(
            f"{title}\n{HEADER}\n{ROWS}"
            for title in (
                *("Temperature: 20 °C", "# 20 °C", "T=20C", "T = 293.15 K", "Temperature (°C),20"),
                *("Temperature,20,°C", "Oil 7 at 20 ± 0.1 °C", "Temperatur: 20,0 °C"),
                "Viscosity 14.6 Pa s at 25 °C\nRoom temperature: 23 °C\nBath: 20 oC",
            )
        ),
        f"{HEADER}\n20 °C\n{ROWS}",
        f"speed (rpm),h at 20 °C (mm)\n{ROWS}",
        f"Temperature: 20 °C\n{HEADER}\n24,0.436\n{HEADER}\n36,0.964\n48,1.674\n",
        workbook({"20 °C": [line.split(",") for line in f"{HEADER}\n{ROWS}".splitlines()]}),
    ],
    ids=lambda content: content[:45] if isinstance(content, str) else "workbook",
)
def test_climbs_are_at_the_files_temperature(heights, content):
    found = heights(content)
    assert found.warmer == pytest.approx([-5] * 3)
    assert "at the temperature in" in " ".join(found.notes)
    found = heights(content, case())
    assert found.warmer is None
    assert "as the liquid has none" in " ".join(found.notes)


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}\n# 15 °C\n{COLD}\n# 20 °C\n{ROWS}",
        f"# 15 °C\n{HEADER}\n{COLD}\n# 20 °C\n{HEADER}\n{ROWS}",
        f"{HEADER}\nT = 15 °C\n{COLD}Temperature (°C),20\n{ROWS}",
        f"rpm h(mm)\n15 °C\n{COLD}20 °C\n{ROWS}".replace(",", " "),
        f"15 °C,,20 °C\n{HEADER},{HEADER}\n24,0.8,24,0.436\n36,1.7,36,0.964\n48,2.9,48,1.674\n",
    ],
)
def test_each_block_is_at_the_temperature_that_names_it(heights, content):
    assert heights(content).warmer == pytest.approx([-5, -10] * 3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{HEADER}\n{COLD}# 20 °C\n{ROWS}", "line 2 has no clear temperature"),
        (f"{HEADER}\n# 15 °C\n{COLD}# 20-22 °C\n{ROWS}", "line 7 has no clear temperature"),
        (f"T = 20 °C\nT = 22 °C\n{HEADER}\n{ROWS}", "several temperatures"),
        (f"T = 20 °C\n{HEADER}\n{COLD}\n{ROWS}", "2 curves"),
        (with_column("T (°C)", -300), "no temperature"),
    ],
)
def test_unclear_temperatures_are_refused(heights, content, words):
    with pytest.raises(InputError, match=words):
        heights(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{HEADER}\n{ROWS}Temperature: 20 °C\n", "Temperature: 20 °C"),
        (f"Stored at 4 °C\n{HEADER}\n{ROWS}", "Stored at 4 °C"),
        (f"Temperature: 20\n{HEADER}\n{ROWS}", "Temperature: 20"),
        (f"Sample 2C\n{HEADER}\n{ROWS}", "Sample 2C"),
        (with_column("Tbath", 20), "Tbath"),
        (with_column("ΔT (K)", 0.1), "ΔT (K)"),
    ],
)
def test_a_temperature_that_is_not_used_gets_a_note(heights, content, words):
    found = heights(content)
    assert found.warmer is None
    assert f"`{words}` are not used" in " ".join(found.notes)


@pytest.mark.parametrize("heading", ["t (s)", "t", "T (mN m)", "θ (deg)", "F", "time"])
def test_other_columns_are_no_temperatures(heights, heading):
    found = heights(with_column(heading, 20))
    assert (found.warmer, found.notes) == (None, ())


@pytest.mark.parametrize(
    "content", ["# 20 °C\nr/R,h/R\n1,0.4\n2,0.1\n", "r/R,h/R,T (°C)\n1,0.4,20\n2,0.1,20\n"]
)
def test_a_profiles_temperature_gets_a_note(tmp_path, content):
    (tmp_path / "p.csv").write_text(content)
    (found,) = read_profiles(tmp_path / "p.csv", 1, LIQUID, Reading())
    assert "not used. A profile is computed at the case's" in found.notes[0]


def logged(celsius):
    speeds = np.resize([24, 36, 48], len(celsius))
    rows = np.transpose([speeds, speeds**2 / 1400, celsius]).tolist()
    return f"{HEADER},T (°C)\n{text(rows)}"


def test_logged_temperatures_share_solves_and_keep_the_mean_climb(heights):
    celsius = np.random.default_rng(0).normal(20, 0.05, 3000)
    found = heights(logged(celsius))
    assert len(set(found.runs)) <= 15
    assert "solved at their mean temperature" in found.notes[-1]
    exact, ours = (
        np.mean([LIQUID.shift.factors(T)[0] ** 2 for T in kelvins])
        for kelvins in (273.15 + celsius, 298.15 + found.warmer)
    )
    assert ours == pytest.approx(exact, rel=1e-4)


def test_a_ramp_of_the_temperature_is_refused(heights):
    with pytest.raises(InputError, match="each of which is a solve, and the limit is 200"):
        heights(logged(np.linspace(10, 40, 3000)))
