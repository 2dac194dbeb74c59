"""Synthetic catalogues, and a brute-force search that shares no code with the screening."""

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import erfa
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, minimize_scalar
from sgp4.api import WGS72, Satrec
from sgp4.io import fix_checksum

EPOCH = datetime(2026, 3, 20, 12, tzinfo=UTC)
JULIAN_DATE = 2_461_120.0
MU, RADIUS, J2 = 3.986004418e14, 6_378_137.0, 1.08262668e-3
DAY_S = 86_400.0


class Entry(NamedTuple):
    """An element set. Its epoch is `age_days` before `EPOCH`, and its angles are in degrees."""

    number: int
    age_days: float
    rev_day: float
    eccentricity: float
    inclination: float
    node: float
    perigee: float
    anomaly: float
    bstar: float = 0.0

    @property
    def name(self):
        return f"OBJ-{self.number}"

    def rounded(self):
        """As a TLE holds it, so that all the forms of a file hold the same orbit."""
        digits = (8, 8, 7, 4, 4, 4, 4)
        values = (*self[1:5], *(angle % 360 for angle in self[5:8]))
        return Entry(self.number, *map(round, map(float, values), digits), float(f"{self.bstar:.4e}"))

    def satellite(self):
        satellite, days = Satrec(), JULIAN_DATE - 2_433_281.5 - self.age_days
        perigee, inclination, anomaly, node = map(
            math.radians, (self.perigee, self.inclination, self.anomaly, self.node)
        )
        elements = (self.eccentricity, perigee, inclination, anomaly, self.rev_day * math.tau / 1440, node)
        satellite.sgp4init(WGS72, "i", 1, days, self.bstar, 0.0, 0.0, *elements)
        return satellite

    def teme(self, times_s):
        """SGP4's error codes, and its states in m and m/s."""
        times_s = np.atleast_1d(np.asarray(times_s, dtype=float))
        errors, *state_km = self.satellite().sgp4_array(np.full(len(times_s), JULIAN_DATE), times_s / DAY_S)
        return errors, 1e3 * np.hstack(state_km)

    def tle(self):
        when = EPOCH - timedelta(days=self.age_days)
        day = 1 + (when - datetime(when.year, 1, 1, tzinfo=UTC)) / timedelta(days=1)
        mantissa, power = f"{self.bstar: .4e}".replace(".", "").split("e")
        number = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"[self.number // 10_000] + f"{self.number % 10_000:04}"
        drag = f"{mantissa}{int(power) + 1:+}"
        first = f"1 {number}U 20001A   {when:%y}{day:012.8f}  .00000000  00000-0 {drag} 0  999"
        second = (
            f"2 {number} {self.inclination:8.4f} {self.node:8.4f} {round(self.eccentricity * 1e7):07} "
            f"{self.perigee:8.4f} {self.anomaly:8.4f} {self.rev_day:11.8f}    1"
        )
        return f"{self.name}\n{fix_checksum(first)}\n{fix_checksum(second)}\n"

    def omm(self):
        return {
            "OBJECT_NAME": self.name,
            "OBJECT_ID": "2020-001A",
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "TEME",
            "TIME_SYSTEM": "UTC",
            "MEAN_ELEMENT_THEORY": "SGP4",
            "EPOCH": f"{EPOCH - timedelta(days=self.age_days):%Y-%m-%dT%H:%M:%S.%f}",
            "MEAN_MOTION": self.rev_day,
            "ECCENTRICITY": self.eccentricity,
            "INCLINATION": self.inclination,
            "RA_OF_ASC_NODE": self.node,
            "ARG_OF_PERICENTER": self.perigee,
            "MEAN_ANOMALY": self.anomaly,
            "EPHEMERIS_TYPE": 0,
            "NORAD_CAT_ID": self.number,
            "BSTAR": self.bstar,
            "MEAN_MOTION_DOT": 0,
            "MEAN_MOTION_DDOT": 0,
        }


def write(path, entries):
    """Write a catalogue in the form that the suffix names: .tle, .omm or .csv."""
    with path.open("w", encoding="ascii") as file:
        if path.suffix == ".csv":
            print(*entries[0].omm(), sep=",", file=file)
        for entry in entries:
            if path.suffix == ".tle":
                file.write(entry.tle())
            elif path.suffix == ".csv":
                print(*entry.omm().values(), sep=",", file=file)
            else:
                file.write("CCSDS_OMM_VERS = 2.0\n")
                file.writelines(f"{key} = {value}\n" for key, value in entry.omm().items())
    return path


def orbiting(number, perigee_km, apogee_km, inclination=51.6, angles=(0, 0, 0), age_days=0.0, bstar=0.0):
    axis_m = RADIUS + 500 * (perigee_km + apogee_km)
    rev_day, eccentricity = (
        math.sqrt(MU / axis_m**3) * DAY_S / math.tau,
        500 * (apogee_km - perigee_km) / axis_m,
    )
    return Entry(number, age_days, rev_day, eccentricity, inclination, *angles, bstar).rounded()


def population(count, seed, crossing_km=None):
    """A catalogue like the public one. With `crossing_km`, every object passes through those two heights."""
    random, entries = np.random.default_rng(seed), []
    uniform = random.uniform
    for number in range(1000, 1000 + count):
        kind, inclination, bstar = uniform(), uniform(0, 110), 10 ** uniform(-5, -3.3)
        if crossing_km:
            perigee_km = crossing_km[0] - uniform(0, 30)
            apogee_km = crossing_km[1] + (uniform(0, 100) if kind < 0.9 else uniform(100, 36_000))
        elif kind < 0.40:  # constellations
            shells = (
                (350, 53),
                (360, 43),
                (450, 53),
                (480, 53.2),
                (530, 43),
                (550, 53),
                (570, 70),
                (600, 97.7),
            )
            perigee_km, inclination = shells[random.integers(len(shells))]
            apogee_km = perigee_km + uniform(0, 4)
        elif kind < 0.52:  # small satellites, sinking
            perigee_km = uniform(250, 600)
            apogee_km, bstar = perigee_km + uniform(0, 40), 4 * bstar
        elif kind < 0.82:  # fragments
            perigee_km, inclination = max(250, random.normal(780, 130)), uniform(65, 100)
            apogee_km, bstar = perigee_km + random.exponential(120), 10 * bstar
        elif kind < 0.90:  # transfer orbits
            perigee_km, apogee_km, inclination = uniform(180, 650), uniform(15_000, 40_000), uniform(0, 65)
        elif kind < 0.93:  # navigation satellites
            perigee_km, apogee_km, inclination = uniform(19_000, 20_200), uniform(20_200, 23_300), 55
        else:  # geostationary
            perigee_km, apogee_km, inclination = (
                uniform(35_700, 35_786),
                uniform(35_786, 36_100),
                uniform(0, 15),
            )
        age_days = random.exponential(0.7) if uniform() < 0.95 else uniform(3, 25)
        entries.append(
            orbiting(number, perigee_km, apogee_km, inclination, uniform(0, 360, 3), age_days, bstar)
        )
    return entries


def into_teme(times_s):
    """Matrices from GCRF to TEME, by way of the true equator and the equation of the equinoxes."""
    tt = (JULIAN_DATE, (np.asarray(times_s) + 69.184) / DAY_S)
    ut = (JULIAN_DATE, np.asarray(times_s) / DAY_S)
    return erfa.rz(erfa.gst06a(*ut, *tt) - erfa.gmst82(*ut), erfa.pnm06a(*tt))


class Flight:
    """A path in J2 by SciPy's integrator. Each burn is a time and a Δv in RTN."""

    def __init__(self, state, burns, span_s):
        self.span_s, self._coasts, start_s = span_s, [], 0.0
        for end_s, delta_v in (*burns, (span_s, (0, 0, 0))):
            coast = solve_ivp(
                _rates, (start_s, end_s), state, "DOP853", dense_output=True, rtol=1e-11, atol=1e-6
            )
            self._coasts.append((start_s, end_s, coast.sol))
            position, velocity = coast.y[:3, -1], coast.y[3:, -1]
            radial, normal = _unit(position), _unit(np.cross(position, velocity))
            kick = np.array(delta_v) @ [radial, np.cross(normal, radial), normal]
            start_s, state = end_s, np.concatenate([position, velocity + kick])

    def at(self, times_s):
        times_s = np.atleast_1d(times_s)
        states = np.empty((len(times_s), 6))
        for start_s, _, solution in self._coasts:
            if (is_later := times_s >= start_s).any():
                states[is_later] = solution(times_s[is_later]).T
        return states

    def table(self):
        grids_s = [
            np.linspace(start, end, math.ceil((end - start) / 10) + 1) for start, end, _ in self._coasts
        ]
        states = [coast[2](grid_s).T for coast, grid_s in zip(self._coasts, grids_s, strict=True)]
        return np.concatenate(grids_s), np.vstack(states)

    def teme(self, time_s):
        return (self.at(time_s).reshape(2, 3) @ into_teme(time_s).T).ravel()


def _unit(vector):
    return vector / np.linalg.norm(vector)


def _rates(_, state):
    x, y, z, *velocity = state.tolist()
    square = x * x + y * y + z * z
    central, oblate = -MU / square**1.5, 1.5 * J2 * RADIUS**2 / square
    level = central * (1 + oblate * (1 - 5 * z * z / square))
    return [*velocity, level * x, level * y, (level + 2 * central * oblate) * z]


def planted(number, flight, time_s, above_m=0.0, turn_deg=90.0, speed=1.0, bstar=0.0):
    """An object `above_m` over the path at `time_s`, with the path's level velocity turned and scaled."""
    own = flight.teme(time_s)
    up, turn = _unit(own[:3]), math.radians(turn_deg)
    level = own[3:] - up * (own[3:] @ up)
    position = own[:3] + above_m * up
    velocity = own[3:] - level + speed * (math.cos(turn) * level + math.sin(turn) * np.cross(up, level))
    normal = _unit(np.cross(position, velocity))
    node = _unit(np.cross([0, 0, 1], normal))
    beyond = np.cross(normal, node)
    vector = np.cross(velocity, np.cross(position, velocity)) / MU - up
    axis_m = 1 / (2 / np.linalg.norm(position) - velocity @ velocity / MU)
    angles = np.degrees(
        [math.acos(normal[2]), math.atan2(node[1], node[0]), math.atan2(up @ beyond, up @ node)]
    )

    def entry(guess):
        rev_day, along, across, inclination, node, latitude = guess
        perigee = math.degrees(math.atan2(across, along))
        shape = (math.hypot(along, across), inclination, node, perigee, latitude - perigee)
        return Entry(number, round(-time_s / DAY_S, 8), rev_day, *shape, bstar)

    def misfit(guess):
        return (entry(guess).teme(time_s)[1][0] - [*position, *velocity]) * [1, 1, 1, 1e3, 1e3, 1e3]

    start = [math.sqrt(MU / axis_m**3) * DAY_S / math.tau, vector @ node, vector @ beyond, *angles]
    return entry(least_squares(misfit, start, method="lm", x_scale="jac").x).rounded()


def brute_force(entries, flight, distance_m, step_s=2.0):
    """Every pass, as (name, time, miss), from the range at every step until SGP4 first fails."""
    times_s = np.linspace(0, flight.span_s, math.ceil(flight.span_s / step_s) + 1)
    knots_s = np.linspace(0, flight.span_s, 49)
    knots = into_teme(knots_s).reshape(-1, 9).T

    def path_m(at_s):
        matrices = np.transpose([np.interp(at_s, knots_s, each) for each in knots]).reshape(-1, 3, 3)
        return np.einsum("nij,nj->ni", matrices, flight.at(at_s)[:, :3])

    def range_m(since_s, entry, near_s):
        at_s = np.array([near_s + since_s])
        return np.linalg.norm(entry.teme(at_s)[1][0, :3] - path_m(at_s)[0])

    all_m, found = path_m(times_s), []
    for entry in entries:
        if entry.teme(np.arange(-entry.age_days * DAY_S, 0, 120))[0].any():
            continue
        errors, states = entry.teme(times_s)
        ranges_m = np.linalg.norm(states[:, :3] - all_m, axis=1)
        ranges_m[np.cumsum(errors) > 0] = np.inf
        padded_m = np.pad(ranges_m, 1, constant_values=np.inf)
        is_least = (ranges_m < padded_m[:-2]) & (ranges_m <= padded_m[2:])
        for near_s in times_s[is_least & (ranges_m < distance_m + 10_000 * step_s)]:
            bounds_s = (max(-step_s, -near_s), min(step_s, flight.span_s - near_s))
            best = minimize_scalar(range_m, bounds=bounds_s, args=(entry, near_s), options={"xatol": 1e-6})
            if best.fun <= distance_m:
                found.append((entry.name, near_s + best.x, best.fun))
    return found


def missing(expected, passes, within_m=0.5):
    """The passes of the brute-force search that have no match among the screening's."""
    return [
        (name, time_s, miss_m)
        for name, time_s, miss_m in expected
        if not any(
            each.object.name.split()[0] == name
            and abs(each.miss_m - miss_m) < within_m
            and abs(each.time_s - time_s) < 0.01 + 5 / each.relative_speed_m_s
            for each in passes
        )
    ]
