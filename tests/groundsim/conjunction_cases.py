"""Made-up conjunctions, and a two-body Monte Carlo for them that shares no code with the product.

The samples are normal in equinoctial elements of the inertial frame, and move by way of classical elements.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tests.groundsim.orbit_samples import lines, state_lines

MU = 3.986004418e14
AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")


def states_of(elements, time_s):
    """States from rows of (n, e cos ϖ, e sin ϖ, tan(i/2) sin Ω, tan(i/2) cos Ω, mean longitude)."""
    n, k, h, p, q, longitude = np.moveaxis(elements, -1, 0)
    a, e, perigee = np.cbrt(MU / n**2), np.hypot(h, k), np.arctan2(h, k)
    node, tilt = np.arctan2(p, q), 2 * np.arctan(np.hypot(p, q))
    anomaly = mean = longitude + n * time_s - perigee
    for _ in range(3 if e.max() < 0.02 else 9):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    cos, sin, b = np.cos(anomaly), np.sin(anomaly), a * np.sqrt(1 - e * e)
    rate, parts = n / (1 - e * cos), []
    for flat in (a * (cos - e) + 1j * b * sin, rate * (-a * sin + 1j * b * cos)):
        turned = flat * np.exp(1j * (perigee - node))
        level = (turned.real + 1j * turned.imag * np.cos(tilt)) * np.exp(1j * node)
        parts += [level.real, level.imag, turned.imag * np.sin(tilt)]
    return np.stack(parts, axis=-1)


def elements_of(state):
    r, v = state[:3], state[3:]
    normal = np.cross(r, v) / np.linalg.norm(np.cross(r, v))
    node = math.atan2(normal[0], -normal[1])
    first = np.array([math.cos(node), math.sin(node), 0])
    plane = first + 1j * np.cross(normal, first)
    vector = (np.cross(v, np.cross(r, v)) / MU - r / np.linalg.norm(r)) @ plane
    e, perigee = abs(vector), node + np.angle(vector)
    true = np.angle(r @ plane) - np.angle(vector)
    anomaly = 2 * math.atan(math.sqrt((1 - e) / (1 + e)) * math.tan(true / 2))
    n = math.sqrt(MU * (2 / np.linalg.norm(r) - v @ v / MU) ** 3)
    p, q = normal[0] / (1 + normal[2]), -normal[1] / (1 + normal[2])
    return np.array(
        [n, e * math.cos(perigee), e * math.sin(perigee), p, q, perigee + anomaly - e * math.sin(anomaly)]
    )


class Body(NamedTuple):
    mean: np.ndarray
    sigmas: np.ndarray

    @classmethod
    def at(cls, state, along_m, others_m, late_s=0.0):
        """An object that reaches `state` at `late_s`. Its errors are sizes along the path, and across it."""
        mean = elements_of(np.array(state, float))
        mean[5] -= mean[0] * late_s
        sigmas_m = np.array([0.3 * mean[0], 1, 1, 0.5, 0.5, along_m / others_m]) * others_m
        return cls(mean, sigmas_m / np.cbrt(MU / mean[0] ** 2))

    def section(self, number, size):
        state, steps = states_of(self.mean, 0), np.diag(1e-6 * np.array([self.mean[0], 1, 1, 1, 1, 1]))
        slopes = (states_of(self.mean + steps, 0) - states_of(self.mean - steps, 0)).T / (
            2 * steps.diagonal()
        )
        up, normal = (each / np.linalg.norm(each) for each in (state[:3], np.cross(state[:3], state[3:])))
        root = np.kron(np.eye(2), [up, np.cross(normal, up), normal]) @ slopes * self.sigmas
        terms = {
            f"C{AXES[i]}_{AXES[j]}": f"{root[i] @ root[j]:.16e}" for i in range(size) for j in range(i + 1)
        }
        head = lines(OBJECT=f"OBJECT{number}", OBJECT_NAME=f"SAT {number}", REF_FRAME="GCRF")
        return head + state_lines(state) + lines(**terms)


class Case(NamedTuple):
    """Two objects, their combined radius, and the span and steps in which to seek contact."""

    first: Body
    second: Body
    radius_m: float
    span_s: tuple[float, float]
    steps: int

    def cdm(self, size=6):
        head = f"CCSDS_CDM_VERS = 1.0\nCOMMENT HBR = {self.radius_m}\nTCA = 2024-100T12:00:00.000\n"
        return head + self.first.section(1, size) + self.second.section(2, size)

    def monte_carlo(self, samples, seed=1):
        """The share of sampled pairs that touch. The closest approach is refined from each step's middle."""
        random = np.random.default_rng(seed)
        pair = [body.mean + body.sigmas * random.standard_normal((samples, 6)) for body in self[:2]]
        edges_s, has_touched = np.linspace(*self.span_s, self.steps + 1), np.zeros(samples, bool)
        for start_s, end_s in pairwise(edges_s):
            time_s, rows = np.full(samples, (start_s + end_s) / 2), np.arange(samples)
            for _ in range(4):
                apart = states_of(pair[1][rows], time_s) - states_of(pair[0][rows], time_s)
                r, v = apart[:, :3], apart[:, 3:]
                has_touched[rows[np.linalg.norm(r, axis=1) < self.radius_m]] = True
                later_s = np.clip(time_s - (r * v).sum(axis=1) / (v * v).sum(axis=1), start_s, end_s)
                miss_m = np.linalg.norm(r + v * (later_s - time_s)[:, np.newaxis], axis=1)
                is_near = miss_m < 2 * self.radius_m + 0.3 * np.linalg.norm(r, axis=1)
                if not is_near.any():
                    break
                time_s, rows = later_s[is_near], rows[is_near]
        return has_touched.mean()


def through(radius_m, heading_deg, speed=1.0, up_m=0.0, climb_m_s=0.0):
    """A state over the x axis. `speed` is a share of the circular one."""
    level_m_s, heading = speed * math.sqrt(MU / radius_m), math.radians(heading_deg)
    return (radius_m + up_m, 0, 0, climb_m_s, level_m_s * math.cos(heading), level_m_s * math.sin(heading))


LOW, HIGH = 7e6, 42_164e3


def low(heading_deg, **more):
    return through(LOW, heading_deg, **more)


CASES = {
    "fast": Case(Body.at(low(30), 100, 10), Body.at(low(120, speed=1.01, up_m=15), 300, 20), 20, (-5, 5), 1),
    "long along-track errors": Case(
        Body.at(low(10), 2e3, 5), Body.at(low(170, speed=1.002, up_m=20), 6e4, 10, 8), 60, (-60, 60), 1
    ),
    "slow": Case(Body.at(low(50), 30, 2), Body.at(low(50.13), 8e3, 1, 1.3), 10, (-1450, 1450), 5),
    "eccentric": Case(
        Body.at(through(8e6, 20), 500, 10),
        Body.at(through(8e6, 25, 1.25, 0, 900), 9e4, 30, 12),
        150,
        (-200, 200),
        1,
    ),
    "geostationary": Case(
        Body.at(through(HIGH, 0.01), 300, 30),
        Body.at(through(HIGH, 0.0103, up_m=60), 900, 50),
        40,
        (-43_080, 43_080),
        15,
    ),
    "thin covariance": Case(
        Body.at(low(50), 1, 0.02), Body.at(low(50.05, up_m=5), 3e3, 0.05, 0.5), 20, (-1450, 1450), 5
    ),
    "formation": Case(Body.at(low(98), 20, 4), Body.at(low(98), 20, 4, 0.005), 10, (-2914, 2914), 24),
}
