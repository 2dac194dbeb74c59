"""Draws missions as a guidance engineer would write them. A mission is a scenario's keys and their values.

Most legs get a time that suits the thruster, and a few are hasty. Points are drawn without regard to the
paths between them, so some missions deserve to be refused.
"""

import math
import random

import numpy as np

BODIES = {"earth": (3.986004418e14, 6378.137), "moon": (4.9028e12, 1738.0), "mars": (4.282837e13, 3396.0)}
KINDS = (
    "transfer",
    "fly-through",
    "hold",
    "coast",
    "arrival",
    "v-bar",
    "r-bar",
    "circle",
    "offset ellipse",
    "drifting ellipse",
    "contact",
    "departure",
)
_RANGES_M = {"contact": (5, 200), "departure": (20, 1000), "circle": (5, 500), "r-bar": (5, 1000)}
_HASTY_SHARE, _RIGID_SHARE = 0.04, 0.1
_SENSORS = {"ideal": 60, "slow": 12, "delayed": 10, "biased": 10, "bearing only": 8}


class Draw(random.Random):
    def log_uniform(self, least, most):
        return least * (most / least) ** self.random()

    def rounded(self, least, most):
        return float(f"{self.log_uniform(least, most):.2g}")

    def sign(self):
        return self.choice((-1, 1))

    def heading(self):
        """An axis, or any direction."""
        if self.random() < 0.5:
            return self.sign() * np.eye(3)[self.choice((0, 1, 1, 1, 2))]
        way = np.array([self.gauss(0, 1), self.gauss(0, 1.5), self.gauss(0, 0.7)])
        return way / np.linalg.norm(way)


def mission(seed, number):
    """The kind of a mission's main leg, and its keys."""
    draw, kind = Draw(f"{seed} {number}"), KINDS[number % len(KINDS)]
    has_ellipse = kind.endswith("ellipse")
    keys = {"seed": number + 1, "guidance.rate_hz": 0.5, "sensors.rate_hz": 0.5} | _orbit(draw, has_ellipse)
    keys |= _vehicle(draw, may_be_rigid=not has_ellipse)
    range_m = draw.rounded(*_RANGES_M.get(kind, (5, 5000)))
    route = _Route(draw, keys["inspector.thruster"]["thrust_n"] / keys["inspector.mass_kg"], range_m)
    keys |= getattr(route, kind.replace("-", "_").replace(" ", "_"))()
    if kind not in ("contact", "hold") and draw.random() < 0.3:
        route.stay() if route.point_m is not None else route.go(range_m * draw.heading())
    if kind == "departure" or draw.random() < 0.5:
        keys.setdefault("zones.keep_out_m", round(range_m * draw.uniform(0.15, 0.5), 1))
        keys["guidance.method"] = draw.choice(("closed-loop", "optimal", "optimal"))
    keys |= _sensors(draw, is_close=kind == "contact")
    return kind, keys | {"inspector.position_m": route.start_m, "legs": route.legs}


def _orbit(draw, is_short):
    """An ellipse takes a whole orbit, so it is flown only where that is short."""
    weights = {"low": 50, "medium": 8, "geostationary": 14, "eccentric": 12, "moon": 8, "mars": 8}
    weights |= {"medium": 0, "geostationary": 0} if is_short else {}
    (place,) = draw.choices(list(weights), list(weights.values()))
    body = place if place in BODIES else "earth"
    lowest_km = {"medium": (2000, 20_200), "geostationary": (35_786, 35_786), "moon": (80, 400)}
    eccentricity = draw.rounded(0.01, 0.15 if is_short else 0.74) if place == "eccentric" else 0.0005
    periapsis_km = BODIES[body][1] + draw.log_uniform(*lowest_km.get(place, (380, 1200)))
    target_kg = draw.rounded(100, 20_000)
    return {
        "truth.body": body,
        "target.semi_major_axis_km": round(periapsis_km / (1 - eccentricity)),
        "target.eccentricity": eccentricity,
        "target.inclination_deg": 0.1 if place == "geostationary" else round(draw.uniform(0, 100), 1),
        "target.true_anomaly_deg": draw.randrange(360),
        "target.mass_kg": target_kg,
        "target.drag_area_m2": round(target_kg * draw.uniform(0.003, 0.01), 2),
    }


def _vehicle(draw, may_be_rigid):
    is_rigid = may_be_rigid and draw.random() < _RIGID_SHARE
    mass_kg = draw.rounded(20, 200) if is_rigid else draw.rounded(2, 500)
    thruster = {
        "thrust_n": float(f"{mass_kg * draw.log_uniform(2e-3, 2e-2):.2g}"),
        "min_on_s": draw.choice((0.01, 0.02) if is_rigid else (0.01, 0.02, 0.05, 0.1)),
        "max_on_s": draw.choice((30, 100, 600)),
        "specific_impulse_s": draw.choice((60, 70, 220)),
    }
    keys = {
        "inspector.mass_kg": mass_kg,
        "inspector.thruster": thruster,
        "inspector.drag_area_m2": round(0.02 * mass_kg ** (2 / 3), 3),
    }
    if is_rigid:
        layout = draw.choice(("pods12", "pods24", "canted8"))
        return keys | {"inspector.layout": layout, "guidance.rate_hz": 1, "sensors.rate_hz": 1}
    return keys


def _sensors(draw, is_close):
    """Nobody docks on a slow camera or without a range."""
    weights = _SENSORS | ({"slow": 0, "bearing only": 0} if is_close else {})
    return {
        "ideal": {},
        "slow": {"sensors.rate_hz": 1 / draw.choice((4, 10, 30, 60, 120))},
        "delayed": {"sensors.delay_s": draw.rounded(0.2, 5)},
        "biased": {
            "sensors.range_bias_sigma_m": draw.rounded(0.005, 0.02 if is_close else 0.2),
            "sensors.bearing_bias_sigma_mrad": draw.rounded(0.1, 1),
        },
        "bearing only": {"sensors.has_range": False},
    }[draw.choices(list(weights), list(weights.values()))[0]]


def _listed(vector, digits=1):
    return (np.round(vector, digits) + 0.0).tolist()


class _Route:
    """Each kind's method writes its legs, and gives the other keys that it needs."""

    def __init__(self, draw, acceleration_m_s2, range_m):
        self.draw, self.acceleration_m_s2, self.range_m = draw, acceleration_m_s2, range_m
        self.legs = []
        self.start(range_m * draw.heading())

    def start(self, point_m):
        self.start_m = self.point_m = _listed(point_m)

    def time_s(self, length_m):
        """A push and a stop alone take 2·sqrt(length / acceleration)."""
        unit_s = math.sqrt(length_m / self.acceleration_m_s2)
        if self.draw.random() < _HASTY_SHARE:
            return math.ceil(unit_s * self.draw.uniform(1, 2)) + 1
        return 10 * math.ceil(max(self.draw.uniform(200, 900), unit_s * self.draw.uniform(3, 5)) / 10)

    def go(self, point_m, **leg):
        length_m = 2 * self.range_m if self.point_m is None else math.dist(self.point_m, point_m)
        self.point_m = _listed(point_m)
        self.legs.append({"to_m": self.point_m, "time_s": self.time_s(length_m), **leg})

    def stay(self, least_s=200, most_s=800):
        self.legs.append({"to_m": self.point_m, "time_s": round(self.draw.uniform(least_s, most_s), -1)})

    def next_point_m(self):
        """Within about a right angle of the last one, as seen from the target."""
        way = self.draw.heading() + 1.1 * np.array(self.point_m) / np.linalg.norm(self.point_m)
        return self.range_m * self.draw.uniform(0.55, 1) * way / np.linalg.norm(way)

    def velocity_m_s(self):
        return _listed(self.draw.heading() * min(0.3, self.range_m * self.draw.uniform(1e-4, 6e-4)), 4)

    def transfer(self):
        self.go(self.range_m * self.draw.uniform(0.55, 1) * self.draw.heading())
        return {"inspector.velocity_m_s": self.velocity_m_s()} if self.draw.random() < 0.5 else {}

    def fly_through(self):
        self.go(self.next_point_m(), stop=False)
        self.stay() if self.draw.random() < 0.25 else self.go(self.next_point_m())
        return {}

    def hold(self):
        self.stay(1000, 4000)
        keys = {
            "guidance.hold_deadband_m": max(0.1, float(f"{self.range_m * self.draw.rounded(0.002, 0.1):.2g}"))
        }
        return keys | ({"inspector.velocity_m_s": self.velocity_m_s()} if self.draw.random() < 0.4 else {})

    def coast(self):
        ending = self.draw.choice(({}, {"stop": False}, {"velocity_m_s": self.velocity_m_s()}))
        self.go(self.next_point_m(), **ending)
        self.legs.append({"coast": True, "time_s": round(self.draw.uniform(200, 1000), -1)})
        self.point_m = None
        return {}

    def arrival(self):
        self.go(self.next_point_m(), velocity_m_s=self.velocity_m_s())
        return {}

    def v_bar(self):
        return self._line(np.array([0, self.draw.sign(), 0]))

    def r_bar(self):
        return self._line(np.array([self.draw.sign(), 0, 0]))

    def _line(self, axis):
        """Half of those that end inside the sphere have a port there."""
        self.start(self.range_m * axis)
        self.go(self.range_m * self.draw.uniform(0.3, 0.7) * axis, line=True)
        if self.draw.random() < 0.5:
            return {}
        port = {"name": "port", "position_m": _listed(axis), "axis": _listed(axis), "half_angle_deg": 15}
        sizes = {"zones.hover_m": [0, self.range_m], "zones.keep_out_m": round(0.8 * self.range_m, 1)}
        return sizes | {"zones.ports": [port], "zones.shell_m": [0.5 * self.range_m, 0.6 * self.range_m]}

    def circle(self):
        self.start(self.range_m * np.array([0, self.draw.sign() * self.draw.choice((1, 1, 1.5)), 0]))
        laps, normal = (
            self.draw.choice((0.25, 0.5, 1, 1)),
            self.draw.choice(([0, 0, 1], [1, 0, 0], [1, 0, -1])),
        )
        time_s = self.time_s(max(1, 2 * laps) ** 2 * 2 * self.range_m)
        self.legs.append(
            {"circle": {"radius_m": self.range_m, "normal": normal, "laps": laps}, "time_s": time_s}
        )
        self.point_m = None
        return {}

    def offset_ellipse(self):
        return self._ellipse(0)

    def drifting_ellipse(self):
        return self._ellipse(self.draw.uniform(0.1, 0.5))

    def _ellipse(self, drift_share):
        side, radial_m = self.draw.sign(), max(1, round(self.range_m * self.draw.uniform(0.08, 0.2), 1))
        self.start(np.array([0, side * self.range_m, 0]))
        ellipse = {
            "radial_m": radial_m,
            "normal_m": round(radial_m * self.draw.uniform(0.5, 1.5), 1),
            "centre_m": round(side * self.range_m * self.draw.uniform(0.6, 1), 1),
            "drift_m_per_orbit": round(-side * drift_share * 2 * radial_m, 1),
            "phase_deg": self.draw.choice((0, 90, 180, 270)),
            "orbits": 1,
        }
        self.legs.append({"ellipse": ellipse, "time_s": self.time_s(self.range_m)})
        self.point_m = None
        return {}

    def contact(self):
        axis = np.array(self.draw.choice(([0, 1, 0], [0, -1, 0], [-1, 0, 0])))
        self.start(self.range_m * axis)
        if self.range_m > 30:
            self.go(self.draw.uniform(10, 25) * axis, line=self.draw.random() < 0.5)
        closing = {"velocity_m_s": _listed(-axis * self.draw.uniform(0.02, 0.07), 3)}
        self.go(self.draw.uniform(0.5, 2) * axis, contact=True, **self.draw.choice(({}, closing)))
        if self.draw.random() < 0.5:
            return {"zones.keep_out_m": 0}
        return {"zones.keep_out_m": min(9.0, round(0.8 * self.range_m, 1))}

    def departure(self):
        axis = self.draw.heading()
        self.start(self.draw.choice((0, 1, 2, 3)) * axis)
        self.go(self.range_m * axis)
        return {}
