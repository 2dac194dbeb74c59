"""Feeds the filter, and keeps it right through faults of the sensors, the thrusters and the line."""

import math
import operator
from collections import deque
from collections.abc import Sequence

from firmware_iface.protocol.ledger import Edge
from flightsw.config import FlightConfig
from flightsw.events import Detection, Fault, Report
from flightsw.messages import SensorPacket
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.attitude import AttitudeNavigation
from flightsw.navigation.filter import RelativeFilter
from flightsw.navigation.measurement import Fix
from flightsw.navigation.residuals import Judgement, ResidualMonitor
from flightsw.navigation.solution import SETTLING_FIXES, AttitudeSolution, NavigationSolution, ThrustEstimates
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import Valve

_LONGEST_BACKLOG = 2000
_LEAST_WEAKNESS = 0.1
_SIGMAS = 4.0
# The provisional filter knows no thrust, so it rejects only gross outliers.
_PROVISIONAL_CHI_SQUARE = 256.0
_MISSED_FIXES = 3
# A tank that runs dry would make every thruster look faulty to the gyro.
_NEARLY_EMPTY_SHARE = 0.95
# A missing measurement is a fault only if the target should be within this share of the field of view.
_WELL_INSIDE_SHARE = 0.8


class NavigationManager:
    """Runs the filter once a cycle.

    While valve edges may be missing, the filter waits, and later catches up with what really fired. A
    provisional copy serves telemetry meanwhile. If measurements come late, the filter stays that far behind,
    and a copy of it is carried to the present in each cycle.
    """

    def __init__(self, config: FlightConfig, model: OrbitModel, report: Report) -> None:
        self._attitude = AttitudeNavigation(config, model) if config.attitude else None
        self._filter = RelativeFilter(config, model, self._attitude.to_model_axes if self._attitude else None)
        self._config = config
        self._model = model
        self._attitude_solution: AttitudeSolution | None = None
        self._expects_target = True
        self._looked_away_us = 0
        self._is_sensed = True
        self._provisional: RelativeFilter | None = None
        self._vehicle = config.vehicle
        self._errors = config.uncertainty
        self._handles_faults = config.handles_faults
        self._report = report
        self._residuals = ResidualMonitor()
        self._backlog: deque[Fix] = deque(maxlen=_LONGEST_BACKLOG)
        self._suspects: set[int] = set()
        self._detections: list[Detection] = []
        self._sensor: str | None = None
        self._seen_us = self._delay_us = config.uncertainty.sensor_delay_us
        self._age_us = 0
        self._fixes_since_reset = SETTLING_FIXES
        self._is_dropped_out = False
        self._has_first_guess = True
        self._knows_propellant = True

    def start_afresh(self, now_us: int) -> None:
        """Forget the starting state, which is stale after a restart in flight."""
        self._filter.start_afresh(max(0, now_us - self._delay_us))
        if self._attitude:
            self._attitude.start_afresh(now_us)
        self._seen_us, self._fixes_since_reset = now_us, 0
        self._has_first_guess = self._knows_propellant = False

    def update(
        self,
        packet: SensorPacket,
        edges: list[Edge] | None,
        open_times_us: Sequence[int],
        looks_away: bool = False,
        is_sensed: bool = True,
    ) -> NavigationSolution:
        """One cycle. `edges` is None while some may be missing, and `open_times_us` is for each thruster.

        `looks_away` says that the vehicle has turned away for a burn, as planned, so that no fix is overdue.
        """
        self._detections, fix, self._is_sensed = [], Fix(packet), is_sensed
        if self._attitude:
            edges = edges if edges is None else self._attitude.true_edges(edges)
            fix = self._update_attitude(self._attitude, packet, edges)
            self._looked_away_us = packet.time_us if looks_away else self._looked_away_us
        has_measurement = self._watch_sensors(fix.packet)
        if edges is None:
            self._update_provisionally(fix, has_measurement)
            return self._solution_of(self._filter)
        self._provisional = None
        while self._backlog:
            self._filter.advance(self._backlog[0].packet.time_us - self._delay_us, edges)
            self._use(self._backlog.popleft())
            edges = []
        self._filter.advance(packet.time_us - self._delay_us, edges)
        if has_measurement:
            self._use(fix)
        self._age_us = max(0, self._filter.time_us - self._fix_was_due_us)
        if not self._knows_propellant and self._solution_of(self._filter).is_settled:
            used_kg = sum(map(operator.mul, self._vehicle.mass_flows_kg_s, open_times_us)) / SECOND_US
            self._filter.used_propellant_kg = min(used_kg, self._vehicle.propellant_kg)
            self._knows_propellant = True
        present = self._filter
        if self._delay_us:
            present = present.copied()
            present.advance(packet.time_us, [])
        solution = self._solution_of(present)
        if self._suspects:
            self._detections += self._weak_valves(solution.thrust)
        return solution

    def for_display(self, solution: NavigationSolution) -> NavigationSolution:
        """The best estimate for this very instant, which is the provisional one while the filter waits."""
        return self._solution_of(self._provisional) if self._provisional else solution

    def _solution_of(self, source: RelativeFilter) -> NavigationSolution:
        copied = source.snapshot()
        return NavigationSolution(
            source.time_us,
            copied.mean[:6],
            copied.covariance[:6, :6],
            copied,
            source.nominal_acceleration_m_s2,
            source.used_propellant_kg,
            self._age_us,
            self._fixes_since_reset,
            self._detections,
            self._attitude_solution,
            self._expects_target,
        )

    @property
    def _fix_was_due_us(self) -> int:
        """The last fix, or the end of the last turn for a burn if that is later."""
        return max(self._filter.last_fix_us, self._looked_away_us)

    def _update_attitude(
        self, attitude: AttitudeNavigation, packet: SensorPacket, edges: list[Edge] | None
    ) -> Fix:
        """Run a rigid body's own filters, pass on what they find, and turn its measurement into RTN."""
        relative = self._filter
        has_gas = relative.used_propellant_kg < _NEARLY_EMPTY_SHARE * self._vehicle.propellant_kg
        attitude.forget_before(relative.time_us)
        findings = attitude.update(packet.time_us, packet.body, edges, relative.state, has_gas)
        self._attitude_solution = solution = attitude.solution()
        self._detections += findings.detections
        if findings.unexplained_m_s:
            relative.allow_for_unseen_thrust(findings.unexplained_m_s, self._config.frame_us / SECOND_US)
        for valve, share in findings.shares:
            relative.set_thrust(valve, share)
        if packet.body is None:
            return Fix(packet)
        measured = attitude.in_rtn(packet)
        expects_target = measured is not None or self._should_see_target(solution)
        if expects_target != self._expects_target:
            self._report("target-in-view" if expects_target else "target-out-of-view")
        self._expects_target = expects_target
        return measured or Fix(packet)

    def _should_see_target(self, attitude: AttitudeSolution) -> bool:
        """Whether the estimate puts the target well inside the field of view."""
        settings, state = self._config.attitude, self._filter.state.tolist()
        assert settings
        position_m = self._model.to_rectilinear(state, self._filter.time_us)[:3]
        sight = rotations.rotate(attitude.target_rtn, rotations.unit(rotations.scaled(position_m, -1.0)))
        off_rad = math.hypot(
            *rotations.swing(rotations.rotate(attitude.quaternion, settings.boresight), sight)
        )
        sees_all_round = settings.half_field_rad >= math.pi
        return attitude.is_known and (
            sees_all_round or off_rad < _WELL_INSIDE_SHARE * settings.half_field_rad
        )

    def _update_provisionally(self, fix: Fix, has_measurement: bool) -> None:
        provisional = self._provisional = self._provisional or self._filter.without_valve_edges()
        provisional.advance(fix.packet.time_us, [])
        if has_measurement:
            self._backlog.append(fix)
            if (innovation := provisional.compare(fix)).chi_square < _PROVISIONAL_CHI_SQUARE:
                provisional.correct(innovation)

    def _weak_valves(self, thrust: ThrustEstimates) -> list[Detection]:
        """The suspects that have proved weak. Those that have proved sound are no longer suspected."""
        weak, bound = [], 1 - max(_LEAST_WEAKNESS, 5 * self._errors.thrust_fraction)
        for valve in sorted(self._suspects):
            share, sigma = thrust.strength(valve)
            is_weak = share + _SIGMAS * sigma < bound
            if is_weak:
                weak.append(
                    Detection(Fault.VALVE_WEAK, Valve(valve), details=(("thrust_percent", 100 * share),))
                )
            if is_weak or share - _SIGMAS * sigma > bound:
                self._suspects.remove(valve)
        return weak

    def _watch_sensors(self, packet: SensorPacket) -> bool:
        """Whether the packet holds a measurement."""
        sensor = "range-bearing" if packet.range_bearing else "gnss" if packet.gnss_position_m else None
        if sensor is None:
            self._seen_us = self._seen_us if self._expects_target else packet.time_us + self._delay_us
            is_due = packet.time_us - self._seen_us >= self._errors.sensor_period_us
            if is_due and self._expects_target and not self._is_dropped_out:
                self._is_dropped_out = True
                self._detections.append(Detection(Fault.SENSOR_DROPOUT))
            return False
        if self._sensor not in (None, sensor):
            self._report("sensor-handover", sensor=sensor)
        self._sensor, self._seen_us, self._is_dropped_out = sensor, packet.time_us, False
        return True

    def _use(self, fix: Fix) -> None:
        """The measurement update, unless the residual shows an outlier."""
        innovation = self._filter.compare(fix)
        if not self._has_first_guess and math.isfinite(innovation.chi_square):
            self._filter.move_to(innovation)
            innovation, self._has_first_guess = self._filter.compare(fix), True
        judgement = self._residuals.judge(innovation) if self._handles_faults else Judgement.GOOD
        if self._residuals.take_outlier_alarm():
            self._detections.append(Detection(Fault.SENSOR_OUTLIERS))
        if judgement is Judgement.OUTLIER or math.isnan(innovation.chi_square):
            return
        if judgement is Judgement.DIVERGED:
            error_m = math.hypot(*innovation.residual_m)
            self._suspects.update(self._filter.inflate_covariance(max(error_m, 3 * innovation.noise_m)))
            self._detections.append(Detection(Fault.NAVIGATION_RESET, details=(("error_m", error_m),)))
            if self._attitude and not self._is_sensed:
                self._detections += self._attitude.leak_along(innovation.residual_m, innovation.time_us)
            self._fixes_since_reset = 0
            innovation = self._filter.compare(fix)
        if innovation.time_us - self._fix_was_due_us > _MISSED_FIXES * self._errors.sensor_period_us:
            self._detections.append(Detection(Fault.MEASUREMENT_GAP))
        self._fixes_since_reset += 1
        self._filter.correct(innovation)
