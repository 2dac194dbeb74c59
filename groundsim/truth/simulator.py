"""Advances the true state from one valve edge to the next, and simulates the sensors."""

import math
import operator
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from flightsw.messages import BodySensors, RangeBearing, SensorPacket
from flightsw.units import StateVector, Vector, to_vector
from groundsim.truth import frames
from groundsim.truth.attitude_sensors import Gyro, StarTracker, sight_in_body
from groundsim.truth.config import TruthConfig
from groundsim.truth.dispersions import (
    DispersedThruster,
    RangeBearingSensor,
    RelativeGnss,
    dispersed_body,
    stream,
)
from groundsim.truth.dynamics import (
    Dynamics,
    InertialDynamics,
    LinearDynamics,
    Motion,
    PerturbedDynamics,
    ThrustInput,
)
from groundsim.truth.rigid_body import Attitude, RigidBodyDynamics

_LONGEST_STEP_US = 1_000_000
_NEVER_US = 2**62


class TruthSample(NamedTuple):
    """The true state at one instant."""

    time_us: int
    mass_kg: float
    delta_v_m_s: float  # summed over all thrusters
    motion: Motion
    attitude: Attitude | None = None  # None for a point mass


class _Firing(NamedTuple):
    """What the open thrusters give together. The torque is about the centre of mass, in body axes."""

    force_n: Vector = (0.0, 0.0, 0.0)
    torque_n_m: Vector = (0.0, 0.0, 0.0)
    total_thrust_n: float = 0.0
    exhaust_speed_m_s: float = 0.0


class _Snapshot(NamedTuple):
    sample: TruthSample
    open_valves: dict[int, float]  # with each one's thrust in N, before any edge of this instant
    firing: _Firing = _Firing()


def dynamics_for(config: TruthConfig) -> Dynamics:
    if config.precise:
        from groundsim.truth.perturbations import perturbations_of

        return PerturbedDynamics(config, perturbations_of(config.precise).acceleration_m_s2)
    return LinearDynamics(config) if config.is_linear else InertialDynamics(config)


def coast(
    config: TruthConfig, motion: Motion, mass_kg: float, steps: int, step_s: float, from_s: float = 0.0
) -> list[StateVector]:
    """The relative states of a drift without thrust, from `motion` at `from_s` on."""
    dynamics, thrust, states = dynamics_for(config), ThrustInput(None, mass_kg, 0.0), [motion.relative]
    for step in range(steps):
        motion = dynamics.step(motion, thrust, step_s, from_s + step * step_s)
        states.append(motion.relative)
    return states


class Simulator:
    """The truth simulation of one run, driven by the valves' edges (their openings and closings).

    It records a sample at every edge. An edge may be reported up to `rewind_us` late, and the simulation is
    then redone from its time. A sample is therefore released only once it is that old.
    """

    def __init__(self, config: TruthConfig, rewind_us: int = 0) -> None:
        self.edges_too_late = 0
        self._config = config
        self._rewind_us = rewind_us
        self._dynamics = dynamics_for(config)
        self._thrusters = [DispersedThruster(config, valve) for valve in range(len(config.valves))]
        self._sensor = RangeBearingSensor(config)
        self._gnss = RelativeGnss(config)
        self._arms_m = [valve.position_m for valve in config.valves]
        start = TruthSample(0, config.mass_kg, 0.0, self._dynamics.start())
        if body := config.body:
            inertia_kg_m2, centre_m = dispersed_body(body, config.seed)
            self._rigid_body = RigidBodyDynamics(config, inertia_kg_m2, self._dynamics)
            self._arms_m = [to_vector(map(operator.sub, arm_m, centre_m)) for arm_m in self._arms_m]
            self._gyro = Gyro(body, config.seed)
            self._star_tracker = StarTracker(body, config.seed, config.gravity.body_radius_m)
            start = start._replace(attitude=Attitude(body.quaternion, body.rate_rad_s))
        self._history = deque([_Snapshot(start, {})])
        self._settled = [self.latest]
        self._measured = {0: start}  # truth at the times of the measurements that are on their way
        self._edges: dict[int, list[tuple[int, float | None]]] = {}
        self._stops_us = [*sorted(config.extra_samples_us), _NEVER_US]
        self._now_us = 0
        self._no_thrust = ThrustInput(None, config.mass_kg, 0.0)
        self._weakenings: list[tuple[int, int, float]] = []
        self._sensor_faults: list[tuple[range, float | None]] = []
        self._outliers = stream(config.seed, "outliers")

    @property
    def latest(self) -> TruthSample:
        return self._history[-1].sample

    @property
    def open_valves(self) -> list[int]:
        return sorted(self._history[-1].open_valves)

    def weaken(self, valve: int, share: float, from_us: int) -> None:
        """Make a thruster give only `share` of its thrust, in pulses that open from `from_us` on."""
        self._weakenings.append((valve, from_us, share))

    def inject_sensor_fault(self, during_us: range, outlier_m: float | None) -> None:
        """Inject a sensor fault: an error of `outlier_m` (1σ) on each axis, or with None, no measurements."""
        self._sensor_faults.append((during_us, outlier_m))

    def add_edges(self, edges: Iterable[tuple[int, int, bool]]) -> None:
        """Record valve edges, each as (time in µs, valve, is open), and rewind to any that is in the past."""
        for time_us, valve, is_open in edges:
            oldest_us = self._history[0].sample.time_us
            self.edges_too_late += max(time_us, 0) < oldest_us
            time_us = max(time_us, oldest_us)
            thrust_n = None
            if is_open:
                thrust_n = self._thrusters[valve].next_pulse_n() if valve < len(self._thrusters) else 0.0
                thrust_n *= math.prod(
                    s for v, from_us, s in self._weakenings if v == valve and from_us <= time_us
                )
            self._edges.setdefault(time_us, []).append((valve, thrust_n))
            insort(self._stops_us, time_us)
            while self.latest.time_us > time_us:
                self._history.pop()

    def advance(self, now_us: int) -> None:
        self._now_us = now_us = max(self._now_us, now_us)
        period_us, stops_us, snapshot = self._config.sample_period_us, self._stops_us, self._history[-1]
        while (time_us := snapshot.sample.time_us) < now_us:
            stop_us = stops_us[bisect_right(stops_us, time_us)]
            until_us = min(
                now_us, stop_us, time_us + _LONGEST_STEP_US, (time_us // period_us + 1) * period_us
            )
            if delay_us := self._config.sensor_delay_us:
                every_us = self._config.sensor_period_us
                until_us = min(until_us, time_us + every_us - (time_us + delay_us) % every_us)
            self._history.append(snapshot := self._step(snapshot, until_us))
            if delay_us and (snapshot.sample.time_us + delay_us) % every_us == 0:
                self._measured[snapshot.sample.time_us] = snapshot.sample
        self._settle(now_us - self._rewind_us)

    def sense(self, now_us: int) -> SensorPacket:
        """The packet for this instant, to which truth must have been advanced."""
        (*_, motion, attitude), measured, gnss_m = self.latest, None, None
        if now_us >= self._config.sensor_delay_us and now_us % self._config.sensor_period_us == 0:
            measured, gnss_m = self._measure_position(now_us)
        if now_us < 0 or attitude is None:
            return SensorPacket(now_us, measured, gnss_m)
        stars = self._star_tracker.measure(now_us, attitude, motion.inspector[:3])
        range_m, to_target = measured or (None, None)
        return SensorPacket(
            now_us,
            None,
            gnss_m,
            BodySensors(*self._gyro.measure(now_us, attitude), stars, range_m, to_target),
        )

    def _measure_position(self, now_us: int) -> tuple[RangeBearing | None, Vector | None]:
        """What the near sensor or GNSS delivers now. A rigid body sees the target in body axes."""
        config = self._config
        *_, motion, attitude = (
            self._take_delayed(now_us - config.sensor_delay_us) if config.sensor_delay_us else self.latest
        )
        position_m = motion.relative[:3]
        is_near = math.hypot(*position_m) <= (config.near_sensor_reach_m or math.inf)
        for during_us, outlier_m in self._sensor_faults:
            if now_us in during_us:
                if outlier_m is None:
                    return None, None
                x, y, z = (self._outliers.gauss(part, outlier_m) for part in position_m)
                position_m = (x, y, z)
        if not is_near:
            # Nearer in, the target's own structure spoils GNSS.
            return None, self._gnss.measure(position_m) if config.has_gnss else None
        if attitude and config.body:
            axes = frames.rtn_axes(motion.target)
            sight_m, position_m = (
                sight_in_body(attitude, axes, each) for each in (motion.relative[:3], position_m)
            )
            if frames.dot(sight_m, config.body.boresight) < math.cos(config.body.half_field_rad) * math.hypot(
                *sight_m
            ):
                return None, None
        return self._sensor.measure(position_m), None

    def _take_delayed(self, taken_us: int) -> TruthSample:
        sample = self._measured[taken_us]
        self._measured = {time_us: each for time_us, each in self._measured.items() if time_us > taken_us}
        return sample

    def take_samples(self, all_of_them: bool = False) -> list[TruthSample]:
        """Hand over the samples that no late edge can change, or at the end of a run, all of them."""
        if all_of_them:
            self._settle(self._now_us)
        samples, self._settled = self._settled, []
        return samples

    def _settle(self, until_us: int) -> None:
        history = self._history
        while len(history) > 1 and history[1].sample.time_us <= until_us:
            self._edges.pop(history.popleft().sample.time_us, None)
            self._settled.append(history[0].sample)
        del self._stops_us[: bisect_right(self._stops_us, history[0].sample.time_us)]

    def _step(self, snapshot: _Snapshot, until_us: int) -> _Snapshot:
        """Integrate to `until_us`, or to the instant at which the tank runs empty if that is earlier."""
        config = self._config
        (time_us, mass_kg, delta_v_m_s, motion, attitude), open_valves, firing = snapshot
        if time_us in self._edges:
            open_valves, firing = self._switched(open_valves, self._edges[time_us])
        force_n, torque_n_m, total_n, exhaust_speed_m_s = firing
        # Most steps are coasts, and reusing their input saves 4 % of a step.
        if self._no_thrust.mass_kg != mass_kg:
            self._no_thrust = ThrustInput(None, mass_kg, 0.0)
        thrust = self._no_thrust
        if total_n and config.is_linear:
            thrust = ThrustInput(force_n, mass_kg, 0.0)
            delta_v_m_s += total_n / mass_kg * (until_us - time_us) / 1e6
        elif total_n:
            flow_kg_s = total_n / exhaust_speed_m_s
            left_kg = mass_kg - (config.mass_kg - config.propellant_kg)
            if (empty_in_us := math.floor(left_kg / flow_kg_s * 1e6)) > 0:
                until_us = min(until_us, time_us + empty_in_us)
                thrust, burnt_kg = (
                    ThrustInput(force_n, mass_kg, flow_kg_s),
                    flow_kg_s * (until_us - time_us) / 1e6,
                )
                delta_v_m_s -= exhaust_speed_m_s * math.log1p(-burnt_kg / mass_kg)
                mass_kg -= burnt_kg
        step_s = (until_us - time_us) / 1e6
        if attitude:
            torque_n_m = torque_n_m if thrust.force_n else (0.0, 0.0, 0.0)
            motion, attitude = self._rigid_body.step(
                motion, attitude, thrust, torque_n_m, step_s, time_us / 1e6
            )
        else:
            motion = self._dynamics.step(motion, thrust, step_s, time_us / 1e6)
        return _Snapshot(TruthSample(until_us, mass_kg, delta_v_m_s, motion, attitude), open_valves, firing)

    def _switched(
        self, open_valves: dict[int, float], edges: list[tuple[int, float | None]]
    ) -> tuple[dict[int, float], _Firing]:
        """The open valves, and what they give, after these edges."""
        open_valves, valves = dict(open_valves), self._config.valves
        for valve, new_n in edges:
            open_valves.pop(valve, None)
            if new_n is not None:
                open_valves[valve] = new_n
        x = y = z = p = q = r = total_n = flow_kg_s = 0.0
        speeds_m_s = set()
        for valve, thrust_n in open_valves.items():
            if valve < len(valves) and valves[valve].isolation_valve in (None, *open_valves):
                a, b, c = direction = self._thrusters[valve].direction
                x, y, z, total_n = x + a * thrust_n, y + b * thrust_n, z + c * thrust_n, total_n + thrust_n
                a, b, c = frames.cross(self._arms_m[valve], direction)
                p, q, r = p + a * thrust_n, q + b * thrust_n, r + c * thrust_n
                flow_kg_s += thrust_n / valves[valve].exhaust_speed_m_s
                speeds_m_s.add(valves[valve].exhaust_speed_m_s)
        # Thrusters of one type keep their exhaust speed to the last digit.
        speed_m_s = total_n / flow_kg_s if len(speeds_m_s) > 1 and flow_kg_s else max(speeds_m_s, default=0.0)
        return open_valves, _Firing((x, y, z), (p, q, r), total_n, speed_m_s)
