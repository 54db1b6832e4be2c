"""How often a measured climb's error holds. The method was settled on other seeds."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import made_up_pictures as made
import numpy as np
import pytest
from PIL import Image
from test_calibration import FIRST_SEED, trials

import rodclimb

pytestmark = pytest.mark.validation


def scene(seed):
    """For two climbs, the miss in errors and in metres, or the reason for none. Also the contact
    angle's miss in its errors."""
    rig, names = made.cluttered(seed), ["rest.png", "10rpm.png", "20rpm.png"]
    climbs = np.sort(np.random.default_rng([seed, 7]).uniform(0.03, 1.1, 2)) * rig.rod_radius
    truth = dict(zip(names, [0, *climbs], strict=True))
    with TemporaryDirectory() as folder:
        for n, (name, climb) in enumerate(truth.items()):
            Image.fromarray(made.picture(rig, climb, n)).save(Path(folder, name), compress_level=1)
        try:
            found = rodclimb.measure(folder, rod_radius=rig.rod_radius).summary
        except rodclimb.InputError as error:
            return (
                [],
                [str(error).partition("measured:")[2].partition(". ")[0].split(": ")[-1].strip()]
                * 2,
                [],
            )
    misses = [(x["climb_m"] - truth[x["file"]], x["uncertainty_m"]) for x in found["climbs"]]
    angle, error = found["contact_angle_deg"], found["contact_angle_uncertainty_deg"]
    angles = [(angle - rig.contact_angle_deg, error)] if angle else []
    if any(abs(miss) > 4 * error for miss, error in misses):
        print(f"{seed}: {np.round(np.multiply(misses, 1e3), 3).tolist()} mm", flush=True)
    return misses, [row["reason"] for row in found["skipped"]], angles


def test_the_errors_of_measured_climbs_hold_the_truth():
    misses, reasons, angles = (
        [x for each in part for x in each]
        for part in zip(*trials(scene, 200, FIRST_SEED + 2000), strict=True)
    )
    (miss, error), (off, spread) = np.abs(misses).T, np.abs(angles).T
    held = np.mean(miss < 2 * error)
    print(
        f"\n{len(miss)} climbs: {held:.1%} within two errors, {np.sum(miss > 4 * error)} beyond "
        "four"
    )
    print(f"median miss {1e3 * np.median(miss):.3f} mm, and error {1e3 * np.median(error):.3f} mm")
    print(f"{len(reasons)} refused: {Counter(reasons)}")
    print(
        f"{len(off)} contact angles: {np.mean(off < 2 * spread):.0%} within two errors of "
        f"{np.median(spread):.1f}°"
    )
    assert (miss < 5 * error).all()
    assert 0.9 <= held <= 0.99 and len(miss) > 2 * len(reasons)
