"""Write photographs of 12 megapixels, and a minute of 1080p at 30 frames a second."""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from PIL import Image

sys.path.append(str(Path(__file__).parents[2] / "tests"))
made, films = map(import_module, ["made_up_pictures", "made_up_films"])
random = np.random.default_rng(0)


def enlarged(climb: float, size: tuple[int, int], noise: int) -> np.ndarray:
    scene = made.Scene(size=(size[0] * 420 // size[1], 420), px_per_mm=18, elevation_deg=2)
    image = Image.fromarray(made.picture(scene, climb)).resize(size, Image.Resampling.BICUBIC)
    grain = random.integers(-noise, noise + 1, (*size[::-1], 1), np.int16)
    return np.clip(np.asarray(image) + grain, 0, 255).astype(np.uint8)


Path("large").mkdir()
for n in range(8):
    name = f"large/{10 * n}rpm.jpg" if n else "large/rest.jpg"
    Image.fromarray(enlarged(5e-4 * n, (4000, 3000), 4)).save(name, quality=92)
steps = [[enlarged(1e-3 * n, (1920, 1080), 2) for _ in range(4)] for n in range(4)]
frames = ((n / 30, steps[n // 450][n % 4]) for n in range(1800))
films.film(Path("film.mp4"), frames, (1920, 1080), 30)
Path("steps.csv").write_text("time (s),speed (rpm)\n0,0\n15,20\n30,40\n45,60\n")
