"""Write the files of docs/guide.md: `python practice.py export`, and later `photos`.

The mode and the solvent are those of a real solution of wormlike micelles at 20 °C. Its α is
chosen, and the data and pictures are computed.
"""

import json
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

import rodclimb

TIME, VISCOSITY, SOLVENT = 0.0079, 1.39, 0.03
LIQUID = {"alpha": 0.3, "modes": [(TIME, VISCOSITY)], "solvent_viscosity": SOLVENT}
random = np.random.default_rng(0)


def step(name, headings, x, *columns):
    rows = np.transpose([x, *(y * random.normal(1, 0.005, len(x)) for y in columns)])
    lines = ["\t".join(f"{value:.5g}" for value in row) for row in rows]
    return "\n".join(["[step]", name, headings, *lines, ""])


def export():
    x = np.geomspace(1, 500, 22)
    G = 1j * x * (VISCOSITY / (1 + 1j * x * TIME) + SOLVENT)
    shear = rodclimb.rheometry("giesekus", rates=x, **LIQUID).steady_shear
    moduli = "Angular frequency\tStorage modulus\tLoss modulus\nrad/s\tPa\tPa"
    sweep = step("Frequency sweep", moduli, x, G.real, G.imag)
    flow = step("Flow sweep", "Shear rate\tViscosity\n1/s\tPa.s", x, shear["viscosity_Pa_s"])
    Path("sample.txt").write_text("Geometry name\t40mm 2° cone\n" + sweep + flow)


def photograph(r, h):
    """A silhouette with 100 pixels to a rod radius, drawn ten times as large."""
    image = Image.new("L", (8000, 5000), 225)
    pen = ImageDraw.Draw(image)
    pen.rectangle((3000, 0, 4999, 5000), 75)
    outline = np.column_stack([4000 + 1000 * np.r_[-r[::-1], r], 3500 - 1000 * np.r_[h[::-1], h]])
    pen.polygon([*map(tuple, outline - 0.5), (outline[-1, 0], 5000), (outline[0, 0], 5000)], 30)
    pixels = np.asarray(image.reduce(10).filter(ImageFilter.GaussianBlur(0.8)))
    return Image.fromarray((pixels + random.normal(0, 1.5, pixels.shape)).round().astype("uint8"))


def photos():
    truth = rodclimb.load_case("plan/case.toml", uncertainty=None, **LIQUID)
    Path("photos").mkdir(exist_ok=True)
    for speed in [0, *json.loads(Path("plan/summary.json").read_text())["speeds_rps"]]:
        name = f"photos/{60 * speed:g}rpm.jpg" if speed else "photos/rest.jpg"
        photograph(*rodclimb.solve(truth.replace(speed=speed)).profile).save(name, quality=92)


if __name__ == "__main__":
    {"export": export, "photos": photos}[sys.argv[1]]()
