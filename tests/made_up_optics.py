"""Rays through a beaker of liquid with a rod in it, for `made_up_pictures`.

Lengths are in rod radii. The rod's axis is z, the level at rest is z = 0, and the camera looks
along +y. Points, directions and colours are arrays of shape (3, n). Colours are linear light.
"""

import numpy as np

INDEX = 1.47
BOUNCES = 3
DEPTH = 8.0
CHUCK_RADIUS = 1.9
# A ray starts this far from the face that it leaves, lest it meet that face again.
CLEARANCE = 3e-4
NEVER = np.float32(1e6)
NOTHING, ROD, SURFACE, WALL = range(4)
# The share of light that the rod mirrors, and how widely it spreads that light, in radians.
FINISHES = {"matt": (0.06, 0.5), "brushed": (0.6, 0.25), "polished": (0.92, 0.02)}


def column(values):
    return np.array(values, np.float32).reshape(-1, 1)


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def step(x):
    """A smooth step from 0 at x = -1 to 1 at x = 1."""
    x = np.clip(x, -1, 1)
    return 0.5 + x * (0.75 - 0.25 * x * x)


def towards(azimuth_deg, elevation_deg):
    """A direction, with the azimuth counted from the camera towards the right."""
    a, e = np.radians([azimuth_deg, elevation_deg])
    return column([np.sin(a) * np.cos(e), -np.cos(a) * np.cos(e), np.sin(e)])


def refracted(d, normal, ratio):
    """Snell's direction and Fresnel's reflectance, for the ratio of indices n_from / n_to."""
    cos_in = np.clip(-dot(d, normal), 1e-4, 1)
    cos_out = np.sqrt(np.maximum(1 - ratio**2 * (1 - cos_in**2), 0))
    s = (ratio * cos_in - cos_out) / (ratio * cos_in + cos_out)
    p = (cos_in - ratio * cos_out) / (cos_in + ratio * cos_out)
    return ratio * d + (ratio * cos_in - cos_out) * normal, (s * s + p * p) / 2


class World:
    """A scene with one surface h(r), given at evenly spaced radii, and the rod at one turn."""

    def __init__(self, scene, r, h, turn):
        self.scene, self.turn = scene, float(turn)
        self.wall, self.per_radius = float(r[-1]), float(1 / (r[1] - r[0]))
        self.h, self.slope = h.astype(np.float32), np.gradient(h, r).astype(np.float32)
        self.rise = np.diff(self.h, append=self.h[-1])
        self.lamps = [towards(*lamp) for lamp in scene.lamps_deg]
        self.tint = column(scene.liquid_colour)
        rng = np.random.default_rng([scene.seed, 1])
        self.folds = (rng.normal(size=(5, 2)) * [1.2, 0.5] * scene.distance_in_radii).tolist()
        self.phases = rng.uniform(0, 2 * np.pi, 5).tolist()

    def height(self, r):
        x = np.clip((r - 1) * self.per_radius, 0, len(self.h) - 1)
        whole = np.floor(x)
        i = whole.astype(np.intp)
        return self.h.take(i) + (x - whole) * self.rise.take(i)

    def first_hit(self, o, d, inside, steps):
        """What each ray meets first, and after what length. `inside` rays are in the liquid."""
        # s runs along the ray's plan, from the point where it passes the axis at the distance b.
        flat = np.maximum(np.sqrt(d[0] ** 2 + d[1] ** 2), 1e-4)
        start = (o[0] * d[0] + o[1] * d[1]) / flat
        b2 = ((o[0] * d[1] - o[1] * d[0]) / flat) ** 2
        m = np.where(np.abs(d[2]) < 1e-7, 1e-7, d[2]) / flat
        z0 = o[2] - m * start
        wall = np.sqrt(np.maximum(self.wall**2 - b2, 0))
        rod = -np.sqrt(np.maximum(1 - b2, 0))
        on_rod = (b2 < 1) & (start < 0)
        end = np.where(on_rod, rod, wall if inside else NEVER)
        kind = np.where(on_rod, np.int8(ROD), np.int8(WALL if inside else NOTHING))
        if not inside:
            enters = (start < -wall) & (wall > 0) & (z0 - m * wall < 0)
            end[enters], kind[enters] = -wall[enters], WALL
        low, high = (float(self.h.min()) - 1e-3 - z0) / m, (float(self.h.max()) + 1e-3 - z0) / m
        near = np.maximum(np.maximum(start, -wall), np.minimum(low, high))
        far = np.minimum(np.minimum(end, wall), np.maximum(low, high))
        i = np.flatnonzero(near < far)
        found, s = self.crossing(z0[i], m[i], b2[i], near[i], far[i], inside, steps)
        end[i[found]], kind[i[found]] = s, SURFACE
        return kind, (end - start) / flat

    def crossing(self, z0, m, b2, near, far, inside, steps):
        """Which rays cross the surface between s = near and far, and where they first do."""

        def gap(u):
            # Even steps in u are shortest beside the rod, where the surface is most curved.
            s = u * (0.25 + np.abs(u))
            above = z0 + m * s - self.height(np.sqrt(b2 + s * s))
            return -above if inside else above

        near, far = (np.sign(s) * (np.sqrt(np.abs(s) + 1 / 64) - 1 / 8) for s in (near, far))
        du = (far - near) / steps
        clear, count = np.ones(len(du), bool), np.zeros(len(du), np.uint8)
        for k in range(1, steps + 1):
            clear &= gap(near + k * du) > 0
            count += clear
        found = np.flatnonzero(~clear)
        z0, m, b2, du = z0[found], m[found], b2[found], du[found]
        u = near[found] + count[found] * du
        for _ in range(3):
            du = du / 2
            u += du * (gap(u + du) > 0)
        before, after = gap(u), gap(u + du)
        u += du * np.clip(before / np.maximum(before - after, 1e-9), 0, 1)
        return found, u * (0.25 + np.abs(u))

    def surroundings(self, d, spread=0.02):
        """The light from far away: the backdrop, the room, the bench and the lamps."""
        scene = self.scene
        edge = float(np.cos(np.radians(scene.backdrop_deg)))
        behind = step((d[1] - edge) / (0.015 + spread / 2))
        room = scene.room * (1 - behind) * (0.75 + 0.45 * step(d[2] / (0.15 + spread)))
        room *= 1 + 0.5 * max(1 - 3 * spread, 0) * step(3 * np.sin(7 * d[0] + self.phases[0]))
        for lamp in self.lamps:
            size = 0.1**2 + spread**2
            room += scene.lamp * 0.12 / size * np.exp(np.maximum((dot(d, lamp) - 1) / size, -30))
            # A tall window behind each lamp puts a vertical highlight on the rod.
            aside = (d[0] * lamp[1] - d[1] * lamp[0]) ** 2 / size
            room += scene.lamp * 0.4 / size**0.5 * np.exp(-np.minimum(aside, 30)) * step(-4 * d[1])
        if scene.texture and spread < 0.1:
            waves = zip(self.folds, self.phases, strict=True)
            folds = sum(np.sin(a * d[0] + b * d[2] + phase) for (a, b), phase in waves)
            behind *= 1 + scene.texture / 3 * folds
        light = room + column(scene.backdrop_colour) * behind
        for left, right, top, brightness in scene.cards if spread < 0.1 else ():
            x = d[0] * scene.distance_in_radii
            z = (d[2] + np.sin(np.radians(scene.elevation_deg))) * scene.distance_in_radii
            covered = step(50 * (x - left)) * step(50 * (right - x)) * step(50 * (top - z))
            light = light + covered * (d[1] > 0) * (np.float32(brightness) - light)
        return light

    def lighting(self, normal):
        """The light that a white matt face sends back."""
        light = self.scene.room * (0.8 + 0.2 * normal[2])
        for lamp in self.lamps:
            light += self.scene.lamp * 0.5 * np.maximum(dot(normal, lamp) + 0.2, 0)
        share = float(np.sin(np.radians(self.scene.backdrop_deg))) ** 2
        return light + column(self.scene.backdrop_colour) * share * ((1 + normal[1]) / 2) ** 2

    def rod(self, p, d, inside, bounce):
        scene = self.scene
        gloss, spread = FINISHES[scene.finish]
        normal = p * column([1, 1, 0])
        cos = np.clip(-dot(d, normal), 0, 1)
        colour = column(scene.rod_colour)
        if inside:
            return 0.6 * colour * self.lighting(normal) * self.tint
        mirrored = d + 2 * cos * normal
        if scene.finish == "polished" and bounce == 0:
            seen = self.trace(p + CLEARANCE * normal, mirrored, False, BOUNCES - 1)
        else:
            seen = self.surroundings(mirrored, spread)
        grazing = (1 - cos) ** 5 * (1 - 1.8 * spread)
        light = (1 - gloss) * colour * self.lighting(normal)
        light += gloss * (colour + (1 - colour) * grazing) * seen
        z, (a, b, c, *_) = p[2], self.phases
        rings = np.sin(31 * z + a) * np.sin(4.3 * z + b) + 0.6 * np.sin(53 * z + c)
        angle = np.arctan2(p[1], p[0]) + self.turn
        streaks = np.sin(23 * angle + a) * np.sin(9 * angle + 0.4 * z) + np.sin(3 * angle + b)
        brushing = 0.05 if scene.finish == "brushed" else 0.015
        return light * (1 + scene.rings * rings + brushing * streaks)

    def add_chuck(self, o, d, light):
        """Paint a dark chuck over the camera's rays that meet it. It casts no mirror image."""
        flat = np.sqrt(d[0] ** 2 + d[1] ** 2)
        b2 = ((o[0] * d[1] - o[1] * d[0]) / flat) ** 2
        half = np.sqrt(np.maximum(CHUCK_RADIUS**2 - b2, 0))
        middle = -(o[0] * d[0] + o[1] * d[1]) / flat
        side = o + (middle - half) / flat * d
        back = middle + np.where(b2 < 1, -np.sqrt(np.abs(1 - b2)), half)
        face = self.scene.chuck / self.scene.rod_radius
        light[:, (half > 0) & (o[2] + back / flat * d[2] > face)] = 0.05 * self.scene.room
        on = (half > 0) & (side[2] > face)
        light[:, on] = 0.15 * self.lighting(side[:, on] * column([1, 1, 0]) / CHUCK_RADIUS)

    def liquid(self, p, d, kind, inside, bounce):
        """The light from the free surface or from the beaker's wall."""
        r = np.sqrt(p[0] ** 2 + p[1] ** 2)
        if kind == WALL:
            normal = p * column([1, 1, 0]) / r
        else:
            slope = self.slope.take(((r - 1) * self.per_radius).astype(np.intp), mode="clip")
            normal = np.stack([-slope * p[0] / r, -slope * p[1] / r, np.ones_like(r)])
            normal /= np.sqrt(1 + slope**2)
        if inside:
            normal = -normal
        bent, share = refracted(d, normal, INDEX if inside else 1 / INDEX)
        mirrored = d - 2 * dot(d, normal) * normal
        if self.scene.light == "panel":
            light = self.part(1 - share, p - CLEARANCE * normal, bent, not inside, bounce)
        else:
            shadow = 1 - 0.2 / r**2
            light = (1 - share) * shadow * self.tint * self.lighting(normal)
        return light + self.part(share, p + CLEARANCE * normal, mirrored, inside, bounce)

    def part(self, share, o, d, inside, bounce):
        """The light of a reflected or refracted ray. Faint later ones are left out."""
        if bounce == 0:
            return share * self.trace(o, d, inside, 1)
        light = np.zeros_like(d)
        i = np.flatnonzero(share > (0.1 if inside else 0))
        light[:, i] = share[i] * self.trace(o.take(i, 1), d.take(i, 1), inside, bounce + 1)
        return light

    def trace(self, o, d, inside, bounce):
        if bounce >= BOUNCES or not d.size:
            return self.surroundings(d) * (self.tint if inside else 1)
        return self.shade(o, d, *self.first_hit(o, d, inside, 8), inside, bounce)

    def shade(self, o, d, kinds, length, inside=False, bounce=0):
        light = np.empty_like(d)
        p = o + length * d
        if inside:
            kinds = np.where(p[2] < -DEPTH, NOTHING, kinds)
        for kind in (NOTHING, ROD, SURFACE, WALL):
            i = np.flatnonzero(kinds == kind)
            if not len(i):
                continue
            if kind == NOTHING:
                seen = 0.5 * self.scene.room if inside else self.surroundings(d.take(i, 1))
            elif kind == ROD:
                seen = self.rod(p.take(i, 1), d.take(i, 1), inside, bounce)
            else:
                seen = self.liquid(p.take(i, 1), d.take(i, 1), kind, inside, bounce)
            for channel, values in zip(light, np.broadcast_to(seen, (3, len(i))), strict=True):
                channel[i] = values
        if inside:
            light *= np.exp(np.log(self.tint) * np.minimum(length / self.wall / 2, 2))
        return light
