"""The pinhole, lens and sensor that take `made_up_pictures`."""

import io

import numpy as np
from made_up_optics import column, dot, step
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation


class Camera:
    """A pinhole whose principal point is the picture's centre, placed in the rod's frame."""

    def __init__(self, scene, turn):
        e, roll = np.radians([scene.elevation_deg, scene.roll_deg])
        back = np.array([0, -np.cos(e), np.sin(e)])
        self.centre = (np.array(scene.size) - 1) / 2
        # The origin's depth is its distance times the cosine of its angle from the optical axis.
        aim = np.array([scene.aim_x_px, scene.aim_y_px])
        reach = scene.radius_px * scene.distance_in_radii
        self.focal = np.sqrt(reach**2 - aim @ aim)
        right, down = np.array([1.0, 0, 0]), np.array([0, -np.sin(e), -np.cos(e)])
        c, s = np.cos(roll), np.sin(roll)
        straight = np.array([c * right + s * down, c * down - s * right, -back]).T
        swing = Rotation.align_vectors([0, 0, 1], [*aim, self.focal])[0]
        self.axes = straight @ swing.as_matrix()
        run_out = scene.wobble / scene.rod_radius * np.array([np.cos(turn), np.sin(turn), 0])
        self.place = column(scene.distance_in_radii * back - run_out)

    def rays(self, x, y):
        d = self.axes @ [x - self.centre[0], y - self.centre[1], np.full(len(x), self.focal)]
        return (d / np.sqrt(dot(d, d))).astype(np.float32)

    def project(self, points):
        p = self.axes.T @ (points - self.place)
        return self.centre[:, None] + self.focal * p[:2] / p[2]


def around(light, centre, reach):
    """A view of the picture about a point, and its pixels' offsets from that point."""
    (left, right), (top, bottom) = (
        np.clip([at - reach, at + reach + 2], 0, size).astype(int)
        for at, size in zip(centre, light.shape[:0:-1], strict=True)
    )
    y, x = np.ogrid[top:bottom, left:right]
    return light[:, top:bottom, left:right], x - centre[0], y - centre[1]


def through_lens(light, far, scene):
    """Blur the light, and shade it by dust on the lens and by vignetting."""
    if scene.far_blur_px:
        # Only what is out of focus is mixed, so the edges of the rod and the bulge stay in place.
        mixed = ndimage.gaussian_filter([*(light * far), far], scene.far_blur_px, axes=(1, 2))
        light = light + far * (mixed[:3] / np.maximum(mixed[3], 1e-9) - light)
    if scene.disc_blur and scene.blur_px > 0.3:
        reach = int(2 * scene.blur_px + 1)
        y, x = np.ogrid[-reach : reach + 1, -reach : reach + 1]
        disc = np.clip(2 * scene.blur_px + 0.5 - np.hypot(x, y), 0, 1)
        light = ndimage.convolve(light, disc[None] / disc.sum())
    else:
        light = ndimage.gaussian_filter(light, scene.blur_px, axes=(1, 2))
    rng = np.random.default_rng([scene.seed, 4])
    for _ in range(scene.dust // 3):
        size = rng.uniform(3, 16)
        patch, dx, dy = around(light, rng.uniform(0, scene.size), 1.5 * size)
        patch *= 1 - rng.uniform(0.04, 0.25) * step(2 - 2 * np.hypot(dx, dy) / size)
    width, height = scene.size
    y, x = np.ogrid[-height : height : height * 1j, -width : width : width * 1j]
    light *= 1 - scene.vignetting * (x**2 + y**2) / (width**2 + height**2)
    return light


def recorded(light, scene, rng):
    """The picture as it is saved, after shot noise, read noise, sRGB encoding and JPEG."""
    light = np.maximum(light * float(np.exp(scene.flicker * rng.normal())), 0)
    light += scene.noise * np.sqrt(light + 0.005) * rng.standard_normal(light.shape, np.float32)
    light = np.clip(light, 0, 1)
    encoded = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    pixels = np.stack(list(np.rint(255 * encoded).astype(np.uint8)), axis=-1)
    if scene.jpeg is None:
        return pixels
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=scene.jpeg)
    return np.array(Image.open(file))
