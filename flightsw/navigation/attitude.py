"""A rigid body's attitude navigation: it runs two filters, and turns bearings into RTN."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from firmware_iface.protocol.ledger import Edge
from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.events import Detection, Fault
from flightsw.messages import BodySensors, RangeBearing, SensorPacket
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.attitude_filter import AttitudeFilter
from flightsw.navigation.measurement import Fix
from flightsw.navigation.on_times import OnTimeCounter
from flightsw.navigation.pulse_history import PulseHistory
from flightsw.navigation.solution import AttitudeSolution
from flightsw.navigation.torque_filter import RateResidual, TorqueFilter
from flightsw.navigation.torque_monitor import ANOMALY_CHI_SQUARE, TorqueMonitor, Verdict
from flightsw.units import SECOND_US, Quaternion, Vector, to_vector
from flightsw.vehicle.layout import Valve

# A thruster with less than this share of its thrust counts as stuck closed.
_DEAD_SHARE = 0.05
_VERDICT_SIGMA = 0.05
_UNEXPLAINED_SIGMA = 0.2
_LEAST_WEAKNESS = 0.1
# Until the first star fix, the error of the first estimate is taken to have lasted this long already.
_FIRST_ESTIMATE_AGE_S = 30.0
# A thruster with less than this share of the longest lever arm may leak without turning the vehicle much.
_SHORT_ARM_SHARE = 0.15
_LEAK_COSINE = 0.7
_LEAK_REPEATS_US = 60 * SECOND_US
# The error of a thruster's own burn may show this long afterwards.
_OWN_ERROR_US = 300 * SECOND_US
# A body tumbles if it turns faster than both this rate and this many times its slew rate, and until it is
# back under a share of that.
_TUMBLING_RAD_S = math.radians(2)
_TUMBLING_SLEWS = 1.6
_TUMBLE_ENDS_SHARE = 0.8
_HISTORY_US = 5 * SECOND_US
_LONGEST_HISTORY = 20_000


class ThrustFindings(NamedTuple):
    """What the gyro has shown of the thrusters in one cycle.

    `unexplained_m_s` is the Δv that may have gone with a turn that the edges do not explain. `shares` has the
    thrusters that have turned out weak, each with the share of its nominal thrust that is left.
    """

    detections: list[Detection]
    unexplained_m_s: float = 0.0
    shares: tuple[tuple[int, float], ...] = ()


class AttitudeNavigation:
    """Estimates a rigid body's attitude and its thrusters' torques.

    It never waits for valve edges, as the gyro needs none.
    """

    def __init__(self, config: FlightConfig, model: OrbitModel) -> None:
        assert config.attitude
        self._config = config
        self._attitude = config.attitude
        self._model = model
        self._filter = AttitudeFilter(config.attitude)
        self._torques = TorqueFilter(config)
        self._on_times = OnTimeCounter(config.vehicle.layout)
        # A measurement that is taken between two cycles needs the attitude between two samples.
        is_between = config.uncertainty.sensor_delay_us % config.period_us
        self._pulses = PulseHistory(len(config.vehicle.thrusters)) if is_between else None
        self._knows_pulses = True
        self._monitor = TorqueMonitor()
        self._frame_began_us: int | None = None  # None if the edges since then are not all known
        self._now_us = 0
        self._is_tumbling = False
        self._rate_rad_s: Vector = (0.0, 0.0, 0.0)
        self._target_rtn = self._own_rtn = model.rtn_attitude(0)
        self._history_us: list[int] = []
        self._history: list[Quaternion] = []  # from body axes to the inspector's own RTN
        self._history_rad_s: list[Vector] = []
        self._stuck_open: set[int] = set()
        self._weak: dict[int, float] = {}  # with the share that was last reported
        self._inferred_edges: list[Edge] = []
        turns_rad_s2 = np.linalg.norm(self._torques.nominal_rad_s2, axis=1)
        accelerations_m_s2 = (
            np.array([sheet.thrust_n for sheet in config.vehicle.thrusters]) / config.vehicle.mass_kg
        )
        self._fired_us: dict[int, int] = {}
        self._leak_suspects: tuple[int, set[int]] = (0, set())
        arms_m = np.linalg.norm(config.vehicle.effectiveness.matrix[3:], axis=0)
        self._without_torque = set(np.flatnonzero(arms_m <= _SHORT_ARM_SHARE * arms_m.max() + 1e-6).tolist())
        self._m_s_per_rad_s = float(np.median(accelerations_m_s2 / np.maximum(turns_rad_s2, 1e-9)))

    def start_afresh(self, now_us: int) -> None:
        self._filter.start_afresh(now_us)

    def true_edges(self, edges: list[Edge]) -> list[Edge]:
        """The board's edges, corrected for the valves that the gyro has shown to be stuck open."""
        if not self._stuck_open:
            return edges
        inferred, self._inferred_edges = self._inferred_edges, []
        return inferred + [edge for edge in edges if edge.valve not in self._stuck_open]

    def update(
        self, now_us: int, sensors: BodySensors | None, edges: list[Edge] | None, state: Array, has_gas: bool
    ) -> ThrustFindings:
        """One cycle. `state` is the last relative estimate, and `edges` is None while some may be missing."""
        self._on_times.add(edges or [])
        self._knows_pulses = edges is not None and has_gas
        if self._pulses:
            self._pulses.add(edges or [])
        self._fired_us.update((edge.valve, edge.time_us) for edge in edges or ())
        if sensors is None:
            return ThrustFindings([])
        self._now_us = now_us
        self._filter.advance(now_us, sensors.turn_rad)
        if sensors.star_quaternion:
            self._filter.correct(sensors.star_quaternion)
        self._target_rtn = self._model.rtn_attitude(now_us)
        self._own_rtn = self._model.own_rtn_attitude(state, self._target_rtn)
        self._history_us.append(now_us)
        self._history.append(rotations.multiply(rotations.inverse(self._own_rtn), self._filter.quaternion))
        self._rate_rad_s = rotations.added(sensors.rate_rad_s, self._filter.bias_rad_s, -1.0)
        self._history_rad_s.append(self._rate_rad_s)
        if now_us % self._config.frame_us:
            return ThrustFindings([])
        findings = self._end_frame(self._knows_pulses)
        # Within a frame, pulses that do not quite overlap make the rate swing.
        limit_rad_s = max(_TUMBLING_RAD_S, _TUMBLING_SLEWS * self._attitude.slew_rate_rad_s)
        self._is_tumbling = math.hypot(*self._rate_rad_s) > limit_rad_s * (
            _TUMBLE_ENDS_SHARE if self._is_tumbling else 1
        )
        return findings

    def solution(self) -> AttitudeSolution:
        attitude = self._filter
        return AttitudeSolution(
            self._now_us,
            attitude.is_known,
            self._is_tumbling,
            attitude.quaternion,
            self._rate_rad_s,
            attitude.bias_rad_s,
            attitude.covariance.diagonal()[:3].copy(),
            self._now_us - (attitude.last_fix_us or 0),
            self._target_rtn,
            self._own_rtn,
            self._torques.turns_rad_s2.copy(),
        )

    def in_rtn(self, packet: SensorPacket) -> Fix | None:
        """The measurement of the target in RTN, if the packet has one and the attitude is known."""
        attitude, errors, sensors = self._filter, self._config.uncertainty, packet.body
        if sensors is None or sensors.to_target is None or not attitude.is_known:
            return None
        taken_us, period_us = self._now_us - errors.sensor_delay_us, errors.sensor_period_us
        own_to_target = rotations.multiply(rotations.inverse(self._target_rtn), self._own_rtn)
        to_own_rtn = self._in_own_rtn(taken_us)
        if self._pulses and self._knows_pulses:
            to_own_rtn = rotations.turned(to_own_rtn, self._swing_rad(self._pulses, taken_us))
        to_rtn = np.array(rotations.to_matrix(rotations.multiply(own_to_target, to_own_rtn)))
        # The attitude's error does not average out as noise does. It counts as the white noise that would
        # leave as much: that of the star fixes, and its drift once for each measurement since the last fix.
        age_s = (self._now_us - (attitude.last_fix_us or 0)) / SECOND_US
        age_s += _FIRST_ESTIMATE_AGE_S * (attitude.last_fix_us is None)
        error_rad2 = attitude.tracker_covariance_rad2 * max(1.0, self._attitude.tracker_period_us / period_us)
        error_rad2 = error_rad2 + attitude.covariance[:3, :3] * (2 * age_s * SECOND_US / period_us)
        if taken_us % self._config.period_us:
            error_rad2 += self._between_samples_rad(taken_us) ** 2 * np.eye(3)
        measured = RangeBearing(sensors.range_m, to_vector(-to_rtn.dot(sensors.to_target)))
        return Fix(packet._replace(range_bearing=measured), to_rtn, to_rtn.dot(error_rad2).dot(to_rtn.T))

    def to_model_axes(self, time_us: int) -> Array:
        """The matrix from body axes to the orbit model's, at a time that has passed."""
        return np.array(rotations.to_matrix(self._in_own_rtn(time_us)))

    def _in_own_rtn(self, time_us: int) -> Quaternion:
        times_us, history = self._history_us, self._history
        if not history:
            return rotations.multiply(rotations.inverse(self._own_rtn), self._filter.quaternion)
        after = min(bisect_left(times_us, time_us), len(history) - 1)
        if after == 0 or time_us == times_us[after]:
            return history[after]
        share = (time_us - times_us[after - 1]) / (times_us[after] - times_us[after - 1])
        turn_rad = rotations.turn_between(history[after - 1], history[after])
        return rotations.turned(history[after - 1], rotations.scaled(turn_rad, share))

    def _swing_rad(self, pulses: PulseHistory, time_us: int) -> Vector:
        """The turn from the interpolated attitude to the one that the pulses gave, in body axes.

        A long burn repeats its pulses in every frame, so this turn would otherwise bias the bearings.
        """
        times_us = self._history_us
        if not 0 < (after := bisect_left(times_us, time_us)) < len(times_us):
            return (0.0, 0.0, 0.0)
        departures_s2 = pulses.departures_s2(times_us[after - 1], time_us, times_us[after])
        fed = self._on_times.fed_valves
        return to_vector(departures_s2[fed].dot(self._torques.turns_rad_s2[fed]))

    def _between_samples_rad(self, time_us: int) -> float:
        """How far the attitude may be from the interpolated one, as pulses changed the rate meanwhile."""
        after = min(bisect_left(self._history_us, time_us), len(self._history_us) - 1)
        change_rad_s = math.dist(self._history_rad_s[max(0, after - 1)], self._history_rad_s[after])
        return change_rad_s * self._config.period_us / SECOND_US / 8

    def leak_along(self, error_m: Vector, time_us: int) -> list[Detection]:
        """Find a leak that the gyro cannot see, in a thruster that pushes nearly through the centre of mass.

        The relative filter has just diverged by this error. A thruster is blamed if that was the way of its
        push, and either it has been idle or the same happened just before.
        """
        way = self.to_model_axes(time_us).T.dot(rotations.unit(error_m))
        thrusters, (last_us, before) = self._config.vehicle.layout.thrusters, self._leak_suspects
        suspects = {
            valve
            for valve in self._on_times.fed_valves
            if valve in self._without_torque and way.dot(thrusters[valve].direction) > _LEAK_COSINE
        }
        self._leak_suspects = time_us, suspects
        repeated = before if time_us - last_us < _LEAK_REPEATS_US else set()
        idle = {valve for valve in suspects if time_us - self._fired_us.get(valve, -math.inf) > _OWN_ERROR_US}
        blamed = sorted(suspects & (repeated | idle) - self._stuck_open)
        return [each for valve in blamed for each in self._act_on(Verdict(0.0, valve, None)).detections]

    def forget_before(self, time_us: int) -> None:
        """The relative filter has got this far, and will not ask for much earlier attitudes."""
        first = max(
            bisect_left(self._history_us, time_us - _HISTORY_US), len(self._history) - _LONGEST_HISTORY
        )
        del self._history_us[:first], self._history[:first], self._history_rad_s[:first]
        if self._pulses and self._history_us:
            self._pulses.forget_before(self._history_us[0])

    def _end_frame(self, knows_thrust: bool) -> ThrustFindings:
        """Compare the gyro with what the thrusters have done in the control frame that ends now."""
        now_us, began_us, torques = self._now_us, self._frame_began_us, self._torques
        self._frame_began_us = now_us if knows_thrust else None
        # A late edge spoils both the frame that it belongs to and this one.
        is_spoilt = self._on_times.has_late_edges
        on_times_s = self._on_times.take_s(now_us)
        if began_us is None or not knows_thrust or is_spoilt:
            torques.take_rate(self._rate_rad_s)
            self._monitor.forget()
            return ThrustFindings([])
        residual = torques.compare(now_us, (now_us - began_us) / SECOND_US, on_times_s, self._rate_rad_s)
        unexplained_m_s = 0.0
        if residual.chi_square > ANOMALY_CHI_SQUARE:
            torques.take_rate(self._rate_rad_s)
            unexplained_m_s = 1.5 * self._m_s_per_rad_s * math.hypot(*residual.residual_rad_s)
        else:
            torques.correct(residual)
            self._rate_rad_s = torques.rate_rad_s
        outcome = self._monitor.judge(residual, torques.turns_rad_s2, self._on_times.fed_valves)
        if isinstance(outcome, Verdict):
            return self._act_on(outcome)._replace(unexplained_m_s=unexplained_m_s)
        for valve in outcome:
            torques.relearn(valve, 1.0, _UNEXPLAINED_SIGMA)
        return self._learned_weakness(residual)._replace(unexplained_m_s=unexplained_m_s)

    def _act_on(self, verdict: Verdict) -> ThrustFindings:
        valve = Valve(verdict.valve)
        if verdict.share is None:
            self._stuck_open.add(valve)
            self._inferred_edges.append(Edge(self._now_us, valve, True))
            return ThrustFindings([Detection(Fault.VALVE_STUCK_OPEN, valve)])
        self._torques.relearn(valve, verdict.share, _VERDICT_SIGMA)
        share, _ = self._torques.strength(valve)
        self._weak[valve] = share
        dead = Detection(Fault.VALVE_STUCK_CLOSED, valve)
        return ThrustFindings(
            [dead if share < _DEAD_SHARE else _weak(valve, share)], shares=((valve, share),)
        )

    def _learned_weakness(self, residual: RateResidual) -> ThrustFindings:
        """Find a mild weakness, which the filter may have learned without any large residual."""
        for valve in np.flatnonzero(residual.on_times_s).tolist():
            bound = self._weak.get(valve, 1.0) - max(_LEAST_WEAKNESS, 5 * self._torques.prior_sigma(valve))
            share, sigma = self._torques.strength(valve)
            if valve not in self._without_torque and share + 4 * sigma < bound:
                self._weak[valve] = share
                return ThrustFindings([_weak(valve, share)], shares=((valve, share),))
        return ThrustFindings([])


def _weak(valve: int, share: float) -> Detection:
    return Detection(Fault.VALVE_WEAK, Valve(valve), details=(("thrust_percent", 100 * max(0.0, share)),))
