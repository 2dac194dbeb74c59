"""The Δv that a rigid body may spend on its attitude, which no plan includes. See docs/results.md."""

import math

import numpy as np

from flightsw.config import FlightConfig
from flightsw.units import SECOND_US
from flightsw.vehicle.effectiveness import UNIT_WRENCHES
from flightsw.vehicle.properties import Vehicle
from hil.results.body import BodyResults
from hil.results.causes import faults_that_acted
from hil.results.log import RunLog
from hil.results.remaining import remaining_thrusters

# A correction sets a small rate by the difference of two opposed couples.
_PULSES_PER_CORRECTION = 4
# Even a perfect correction does not last, as the aim moves.
_LONGEST_COAST_S = 100.0
# A turn about a skew axis takes torque about all three.
_SKEW_FACTOR = math.sqrt(3)
# A thruster is not used to turn if the longest arm is this many times its own, as a main engine's is.
DEAREST_TURN = 20.0


def attitude_allowance_m_s(log: RunLog, body: BodyResults, planned_m_s: float) -> float:
    config = body.config
    duration_s = max(log.mission.end_us, log.truth.last.time_us) / SECOND_US
    assert config.attitude
    # A burn has two turns, and each turn starts and stops.
    turns = sum(2 if slew.cause == "burn" else 1 for slew in body.pointing.slews)
    rates_rad_s = 2 * turns * config.attitude.slew_rate_rad_s + sum(s.rate_rad_s for s in body.pointing.slews)
    return (
        limit_cycles_m_s2(config) * duration_s
        + trimming_share(config) * planned_m_s
        + _m_s_per_rad_s(config.vehicle) * rates_rad_s
        + _degraded_layout_m_s(log, config.vehicle, planned_m_s)
    )


def limit_cycles_m_s2(config: FlightConfig) -> float:
    """The Δv per second that the attitude limit cycles cost.

    Each axis crosses its deadband at the rate that the errors of a correction leave (3σ).
    """
    vehicle, settings = config.vehicle, config.attitude
    assert vehicle.body
    assert settings
    impulses_n_s = np.array([each.thrust_n * each.min_on_s for each in vehicle.thrusters])
    steps_rad_s = np.abs(np.linalg.solve(vehicle.body.inertia_kg_m2, vehicle.effectiveness.matrix[3:]))
    total_m_s2 = 0.0
    for per_n_s in steps_rad_s:
        # The thrusters that turn this axis well are the ones that are used for it.
        is_used = per_n_s >= per_n_s.max() / 2
        step_rad_s = float((per_n_s * impulses_n_s)[is_used].mean())
        left_rad_s = 3 * math.hypot(
            math.sqrt(_PULSES_PER_CORRECTION) * config.uncertainty.pulse_fraction * step_rad_s,
            settings.uncertainty.gyro_rate_rad_s,
        )
        rate_hz = min(
            left_rad_s / (2 * settings.deadband_rad) + 1 / _LONGEST_COAST_S, SECOND_US / config.frame_us
        )
        total_m_s2 += rate_hz * _PULSES_PER_CORRECTION * float(impulses_n_s[is_used].mean()) / vehicle.mass_kg
    return total_m_s2


def trimming_share(config: FlightConfig) -> float:
    """The share of a burn that cancels its torque, from the errors of thrust and the centre of mass (3σ)."""
    assert config.attitude
    errors, arm_m = config.uncertainty, config.vehicle.effectiveness.arm_m
    offset = config.attitude.uncertainty.centre_of_mass_m / arm_m
    return 3 * math.hypot(errors.thrust_fraction, errors.pulse_fraction, errors.direction_rad, offset)


def _m_s_per_rad_s(vehicle: Vehicle) -> float:
    """The Δv that changes the rate by 1 rad/s, about the dearest axis."""
    assert vehicle.body
    thrusters, inertia_kg_m2 = vehicle.effectiveness, np.array(vehicle.body.inertia_kg_m2)
    impulses_n_s = []
    for way in UNIT_WRENCHES[:6, :3]:
        wrench = (0, 0, 0, *inertia_kg_m2 @ way)
        if (least_n_s := thrusters.least_thrust_n(wrench)) is None:
            # Without couples, a turn also pushes, and that push must be taken back.
            multiple, thrusts_n = thrusters.greatest(wrench, ignores_force=True, dearest=DEAREST_TURN)
            least_n_s = 2 * float(thrusts_n.sum()) / multiple if multiple else 0.0
        impulses_n_s.append(least_n_s)
    return _SKEW_FACTOR * max(impulses_n_s) / vehicle.mass_kg


def _degraded_layout_m_s(log: RunLog, vehicle: Vehicle, planned_m_s: float) -> float:
    """The extra cost of what is flown after a valve's fault, were it all along the axis that suffers most."""
    faults = [fault for fault in faults_that_acted(log) if "valve" in fault.details]
    if not faults:
        return 0.0
    whole, left = (remaining_thrusters(vehicle, each).effectiveness for each in ((), faults))
    costs = ((whole.least_thrust_n(wrench), left.least_thrust_n(wrench)) for wrench in UNIT_WRENCHES)
    factor = max((after / before for before, after in costs if before and after), default=1.0)
    since_m_s = log.truth.last.delta_v_m_s - log.truth_at(faults[0].time_us).delta_v_m_s
    return (factor - 1) * min(since_m_s / factor, planned_m_s)
