"""200 random missions. Each must pass its verdict, or be refused for a reason that is checked here."""

import math
import re
import tempfile
import traceback
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hil
from flightsw import NoPlanError
from tests.benchmarks.figures import Figure
from tests.benchmarks.random_missions import BODIES, mission

SEED, COUNT = 2026, 200
PASSED, REFUSED, FAILED, WRONGLY_REFUSED, BROKE = (
    "passed",
    "rightly refused",
    "failed",
    "wrongly refused",
    "broke",
)
# A plan keeps some clearance, so a free flight that comes this near counts as meeting the sphere.
_NEAR_M = 2.0
# A thrust refusal is right if a simple estimate needs this share of the thrust. The rest is for control.
_THRUST_SHARE = 0.5


class Outcome(NamedTuple):
    result: str
    cause: str = ""
    detail: str = ""


def fly(keys):
    """The run's summary. Any warning is raised."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        (path := Path(folder, "mission.toml")).write_text("format = 1\n")
        return hil.run(path, overrides=keys, out=Path(folder, "run"), in_process=True, report=False).summary


def outcome_of(keys):
    try:
        try:
            failed = [check for check in fly(keys)["checks"] if not check["passed"]]
        except NoPlanError as refusal:
            cause, is_right = _judged(refusal, keys)
            return Outcome(REFUSED if is_right else WRONGLY_REFUSED, cause, str(refusal))
    except hil.InputError as error:
        return Outcome(WRONGLY_REFUSED, "bad input", str(error))
    except Exception as error:
        return Outcome(BROKE, type(error).__name__, traceback.format_exc(limit=-2))
    detail = ", ".join(f"{check['name']} {check['value']:.3g} > {check['limit']:.3g}" for check in failed)
    return Outcome(FAILED, failed[0]["name"], detail) if failed else Outcome(PASSED)


def _judged(refusal, keys):
    """A refusal's cause, and whether it is right. One of a kind that is not known here is wrong."""
    text = str(refusal)
    if refusal.shortest_time_s:
        return "too little time", _flies_in_the_offered_time(refusal, keys)
    if "keep-out zone" in text:
        return "keep-out zone", _meets_the_zone(keys)
    if "propellant" in text:
        full = fly(keys | {"inspector.propellant_kg": 0.9 * keys["inspector.mass_kg"]})
        exhaust_m_s = 9.80665 * keys["inspector.thruster"]["specific_impulse_s"]
        # The tank is a tenth of the mass.
        return "propellant", full["delta_v_m_s"] > 0.9 * exhaust_m_s / 10
    if "thrust" in text:
        thrust_m_s2 = keys["inspector.thruster"]["thrust_n"] / keys["inspector.mass_kg"]
        return "thrust", _needed_m_s2(keys) > _THRUST_SHARE * thrust_m_s2
    return "another cause", False


def _flies_in_the_offered_time(refusal, keys):
    """The offer is for the legs that the refusal names, together. A later leg may be refused in its turn."""
    first, last = re.match(r"legs? (\d+)(?:-(\d+))?", str(refusal)).groups()
    named = range(int(first) - 1, int(last or first))
    scale = refusal.shortest_time_s / sum(keys["legs"][k]["time_s"] for k in named)
    legs = [
        leg | {"time_s": leg["time_s"] * scale} if k in named else leg for k, leg in enumerate(keys["legs"])
    ]
    if scale <= 1:
        return False
    after = outcome_of(keys | {"legs": legs})
    is_the_same = (
        after.cause == "too little time" and after.detail.split(",")[0] == str(refusal).split(",")[0]
    )
    return after.result == PASSED or (after.result == REFUSED and not is_the_same)


def _meets_the_zone(keys):
    """Whether a point lies in the sphere and in no cone, or the flight without zones comes to the sphere."""
    sphere_m, ports = keys["zones.keep_out_m"], keys.get("zones.ports", [])
    for leg in keys["legs"]:
        if "to_m" in leg and not leg.get("contact") and math.hypot(*leg["to_m"]) < sphere_m and not ports:
            return True
    free = {key: value for key, value in keys.items() if not key.startswith(("zones.", "sensors.has_range"))}
    # A departure, a contact and a flight in a cone are in the sphere by right, so it proves nothing for them.
    is_by_right = math.hypot(*keys["inspector.position_m"]) < sphere_m or keys["legs"][-1].get("contact")
    try:
        return not (is_by_right or ports) and fly(free)["min_range_m"] < sphere_m + _NEAR_M
    except NoPlanError:
        return False


def _needed_m_s2(keys):
    """The most that a circle or a hold needs, from the centripetal and the tidal acceleration."""
    periapsis_m = 1e3 * keys["target.semi_major_axis_km"] * (1 - keys["target.eccentricity"])
    n = math.sqrt(BODIES[keys["truth.body"]][0] / periapsis_m**3)
    needs_m_s2 = [3 * n * n * np.abs(leg["to_m"][::2]).max() for leg in keys["legs"] if "to_m" in leg]
    for leg in keys["legs"]:
        if circle := leg.get("circle"):
            needs_m_s2.append(circle["radius_m"] * (math.tau * circle["laps"] / leg["time_s"] + n) ** 2)
    return max(needs_m_s2, default=0.0)


def _outcome_of_number(seed, number):
    return outcome_of(mission(seed, number)[1])


def figures(seed=SEED, count=COUNT):
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_outcome_of_number, [seed] * count, range(count)))
    by_cause = defaultdict(list)
    for number, outcome in enumerate(outcomes):
        by_cause[outcome[:2]].append(number)
    for (result, cause), numbers in sorted(by_cause.items()):
        if result != PASSED:
            print(f"  {result}, {cause}: {len(numbers)}")
        for number in numbers if result not in (PASSED, REFUSED) else ():
            print(f"    mission {number}, {mission(seed, number)[0]}: {outcomes[number].detail}")
    counts = Counter(outcome.result for outcome in outcomes)
    yield Figure("missions accepted", counts[PASSED] + counts[FAILED])
    yield Figure("missions accepted that pass", counts[PASSED])
    yield Figure("missions rightly refused", counts[REFUSED])
    yield Figure(
        "missions that pass or are rightly refused", counts[PASSED] + counts[REFUSED], "", None, 0.975 * count
    )
    yield Figure("missions wrongly refused", counts[WRONGLY_REFUSED], "", 0)
    yield Figure("missions with a traceback or a warning", counts[BROKE], "", 0)
