"""Gathers what the monitors have found in a cycle, and answers it as `table.py` says."""

from collections.abc import Iterator

from flightsw.actions import (
    Abort,
    Action,
    CancelPulses,
    EnterSafeMode,
    LeaveSafeMode,
    OpenFeeds,
    UseThrusters,
)
from flightsw.board.status import BoardStatus
from flightsw.config import FlightConfig
from flightsw.events import ALARMS, Detection, Fault, Report
from flightsw.fdir.redundancy import BodyRedundancyManager, RedundancyManager
from flightsw.fdir.table import RULES, Response
from flightsw.guidance.interface import GuidanceStatus, ReplanRequest, allocator_in_flight
from flightsw.motion.orbit_model import OrbitModel
from flightsw.navigation.solution import NavigationSolution
from flightsw.planning.capability import in_words
from flightsw.safety.abort_reasons import AbortReason
from flightsw.safety.monitor import ZoneMonitor
from flightsw.safety.reserve import is_down_to_reserve
from flightsw.units import SECOND_US
from flightsw.vehicle.allocator import ValveAssignment
from flightsw.vehicle.layout import Valve

# These are reported even with fault handling off. The other alarms are reported only with it.
_ALWAYS_REPORTED = (Fault.PULSE_FAILED, Fault.FLIGHT_RESTARTED, Fault.GUIDANCE_FAILED)
# Leaving safe mode, arming the board and opening a feed take this many cycles.
_ARMING_CYCLES = 5


class FdirManager:
    """Fault detection, isolation and recovery. It returns actions, and carries none of them out."""

    def __init__(self, config: FlightConfig, model: OrbitModel, report: Report) -> None:
        self._model = model
        self._report = report
        self._layout = config.vehicle.layout
        self._handles_faults = config.handles_faults
        self._may_steer = config.handles_faults and not config.is_open_loop
        # Own software can have our monitor and abort switched off. The valves are protected all the same.
        self._is_monitoring = config.own_software is None or config.own_software.is_monitored
        self._may_steer &= self._is_monitoring
        self._redundancy = (
            BodyRedundancyManager(config) if config.attitude else RedundancyManager(self._layout)
        )
        self._zone_monitor = ZoneMonitor(config)
        self._violation_is_predicted = False
        self._reserve_was_reported_for: int | None = None  # a plan's number
        self._suspect_feed_mask = 0
        self._feed_mask = self.assignment.feed_mask

    @property
    def assignment(self) -> ValveAssignment:
        return self._redundancy.assignment

    @property
    def feed_mask(self) -> int:
        """The feeds that are to be open now, which leaves out one that is in doubt."""
        return self._feed_mask

    def check_equipment(
        self, board: BoardStatus, navigation: NavigationSolution, safe_reason: str | None
    ) -> list[Action]:
        """Answer the faults of the board, the valves and the sensors."""
        self._suspect_feed_mask, actions = 0, []
        for detection in board.detections + navigation.detections:
            actions += self.respond(detection, navigation.time_us)
        if (leak := self._redundancy.unisolated_leak) is not None:
            reason = f"{self._layout.valve_names[leak]} is stuck open, and no isolation valve can shut it off"
            actions += self.respond(Detection(Fault.LEAK_NOT_ISOLATED, reason=reason), 0)
        elif not self.assignment.feed_mask:
            actions += self.respond(Detection(Fault.NO_USABLE_FEED, reason="no branch can be used"), 0)
        elif isinstance(self._redundancy, BodyRedundancyManager) and (axes := self._redundancy.lost_torques):
            reason = f"the thrusters that are left give no torque {in_words(axes, 'about')}"
            actions += self.respond(Detection(Fault.TORQUE_LOST, reason=reason), 0)
        elif safe_reason == AbortReason.RESTARTED and board.edges is not None and navigation.is_settled:
            is_safe_anew = any(isinstance(action, EnterSafeMode) for action in actions)
            if not is_safe_anew:
                actions += self.respond(Detection(Fault.RESTART_SETTLED, reason=safe_reason), 0)
        return actions + self._change_of_feeds()

    def check_flight(
        self, config: FlightConfig, navigation: NavigationSolution, guidance: GuidanceStatus
    ) -> list[Action]:
        """Answer a danger to the flight. It is only for cycles in which an abort could begin."""
        if guidance.is_aborting or not self._is_monitoring:
            return []
        danger = next(self._dangers(config, navigation, guidance), None)
        return self.respond(danger, navigation.time_us) if danger else []

    def check_drift(self, config: FlightConfig, navigation: NavigationSolution) -> list[Action]:
        """Watch the drift after own software has failed. Only a predicted violation ends that safe mode."""
        is_blind = navigation.age_us > config.stale_navigation_us
        if not (self._may_steer and self._zone_monitor.is_due(navigation.time_us, is_blind)):
            return []
        armed = navigation.state.copy()
        armed[:3] += armed[3:] * _ARMING_CYCLES * config.period_us / SECOND_US
        allocator = allocator_in_flight(config, navigation, self.assignment)
        if not self._zone_monitor.predicts_violation(
            navigation.time_us, armed, navigation.covariance, allocator, None, is_blind
        ):
            return []
        self._violation_is_predicted = True
        self._report(Fault.VIOLATION_PREDICTED)
        reason = AbortReason.BLIND_NEAR_A_ZONE if is_blind else AbortReason.VIOLATION_PREDICTED
        return [LeaveSafeMode(), Abort(reason.value)]

    def prefer_feed(self, feed: int) -> list[Action]:
        before = self.assignment
        self._redundancy.prefer(feed)
        return (
            [CancelPulses(), *self._change_of_thrusters(), *self._change_of_feeds()]
            if self.assignment != before
            else []
        )

    def respond(self, detection: Detection, since_us: int, can_abort: bool = True) -> list[Action]:
        """Report one fault, and give the actions that it calls for. The flight was sound until `since_us`."""
        rule, reason, valve = RULES[detection.fault], detection.reason, detection.valve
        response = rule.response if self._handles_faults else rule.unhandled
        if response is Response.SWITCH_VALVE and valve is not None:
            return self._switch_valve(detection, valve, since_us)
        self._announce(detection)
        match response:
            case Response.SHUT_FEED if valve is not None:
                self._suspect_feed_mask |= 1 << self._layout.feed_of(valve)
            case Response.REPLAN | Response.REPLAN_NEAR_STOP if self._may_steer:
                return [ReplanRequest(since_us, only_near_stop=response is Response.REPLAN_NEAR_STOP)]
            case Response.ABORT | Response.ABORT_OR_SAFE if self._may_steer and can_abort:
                return [Abort(reason)]
            case Response.SAFE | Response.ABORT_OR_SAFE:
                return [EnterSafeMode(reason)]
            case Response.LEAVE_SAFE_AND_ABORT if self._may_steer:
                # Nothing tells what became of the route before the restart, so it is not taken up again.
                return [LeaveSafeMode(), Abort(reason)]
        return []

    def _announce(self, detection: Detection) -> None:
        fault, valve, _, details = detection
        if fault in _ALWAYS_REPORTED or (fault in ALARMS and self._handles_faults):
            named = {} if valve is None else {"valve": self._layout.valve_names[valve]}
            self._report(fault, **named, **dict(details))

    def _switch_valve(self, detection: Detection, valve: Valve, since_us: int) -> list[Action]:
        in_use = self.assignment.valves
        share = float(dict(detection.details).get("thrust_percent", 0)) / 100
        if not self._redundancy.mark_failed(valve, detection.fault, share):
            return []
        self._announce(detection)
        if valve not in in_use and self.assignment.valves == in_use:
            return []
        return [CancelPulses(), *self._change_of_thrusters(), *[ReplanRequest(since_us)] * self._may_steer]

    def _change_of_thrusters(self) -> list[Action]:
        if not isinstance(self._redundancy, BodyRedundancyManager):
            return []
        self._zone_monitor = ZoneMonitor(self._redundancy.config)
        return [UseThrusters(self._redundancy.config.vehicle.thrust_shares)]

    def _change_of_feeds(self) -> list[Action]:
        before, self._feed_mask = self._feed_mask, self.assignment.feed_mask & ~self._suspect_feed_mask
        return [] if self._feed_mask == before else [OpenFeeds(self._feed_mask)]

    def _dangers(
        self, config: FlightConfig, navigation: NavigationSolution, guidance: GuidanceStatus
    ) -> Iterator[Detection]:
        """The most pressing comes first."""
        is_blind = navigation.age_us > config.stale_navigation_us
        if self._predicts_violation(config, navigation, guidance, is_blind):
            reason = AbortReason.BLIND_NEAR_A_ZONE if is_blind else AbortReason.VIOLATION_PREDICTED
            yield Detection(Fault.VIOLATION_PREDICTED, reason=reason.value)
        if navigation.age_us > config.give_up_blind_us:
            yield Detection(Fault.NAVIGATION_LOST, reason=AbortReason.BLIND_TOO_LONG.value)
        if self.assignment.lost:
            yield Detection(Fault.DIRECTION_LOST, reason=AbortReason.DIRECTION_LOST.value)
        left_kg = config.vehicle.propellant_kg - navigation.used_propellant_kg
        is_news = self._reserve_was_reported_for != guidance.plan_number
        if is_news and is_down_to_reserve(config, self._model, navigation.state, left_kg):
            self._reserve_was_reported_for = guidance.plan_number
            details = (("propellant_kg", left_kg),)
            yield Detection(Fault.LOW_PROPELLANT, reason=AbortReason.LOW_PROPELLANT.value, details=details)

    def _predicts_violation(
        self, config: FlightConfig, navigation: NavigationSolution, guidance: GuidanceStatus, is_blind: bool
    ) -> bool:
        was_predicted, monitor = self._violation_is_predicted, self._zone_monitor
        self._violation_is_predicted = monitor.is_due(
            navigation.time_us, is_blind
        ) and monitor.predicts_violation(
            navigation.time_us,
            navigation.state,
            navigation.covariance,
            allocator_in_flight(config, navigation, self.assignment),
            # With no measurements, being where the plan is proves nothing.
            None if is_blind else guidance.planned_path,
            is_blind,
        )
        if self._violation_is_predicted and not was_predicted:
            self._report(Fault.VIOLATION_PREDICTED)
        return self._violation_is_predicted
