"""A guidance class of your own: it flies each leg along a straight line, and then holds."""

import numpy as np

from flightsw import Briefing, Estimate, Pulse

STIFFNESS_1_S2 = 0.004
DAMPING_1_S = 0.11
PERIOD_US = 2_000_000


class StraightLines:
    """Guidance that tracks a straight line to each waypoint, with feed-forward and PD feedback."""

    def __init__(self, briefing: Briefing) -> None:
        self.briefing = briefing
        self.next_pulses_us = 0
        self.corners_m: list[tuple[float, float, float]] = []

    def step(self, now: Estimate) -> list[Pulse]:
        """Once in each period, turn the wanted acceleration into one pulse of equal impulse on each axis."""
        if now.earliest_us < self.next_pulses_us:
            return []
        self.next_pulses_us = now.earliest_us + PERIOD_US
        briefing, pulses = self.briefing, []
        for axis, push_m_s2 in enumerate(self.push_m_s2(now)):
            on_us = round(abs(push_m_s2) / briefing.acceleration_m_s2 * PERIOD_US)
            on_us = min(on_us, PERIOD_US - briefing.min_off_us, briefing.max_on_us)
            if on_us >= briefing.min_on_us:
                # Valves 0 to 5 push along +x, -x, +y, -y, +z and -z.
                pulses.append(Pulse(now.earliest_us, on_us, 2 * axis + (push_m_s2 < 0)))
        return pulses

    def push_m_s2(self, now: Estimate) -> list[float]:
        (x, _, z), (vx, vy, _), n = now.position_m, now.velocity_m_s, self.briefing.mean_motion_rad_s
        orbit_m_s2 = np.array([3 * n * n * x + 2 * n * vy, -2 * n * vx, -n * n * z])
        before_m, here_m, after_m = (np.array(self.wanted_m(now, offset_s)) for offset_s in (-1, 0, 1))
        error_m, error_m_s = here_m - now.position_m, (after_m - before_m) / 2 - now.velocity_m_s
        wanted_m_s2 = after_m - 2 * here_m + before_m + STIFFNESS_1_S2 * error_m + DAMPING_1_S * error_m_s
        return [float(part) for part in wanted_m_s2 - orbit_m_s2]

    def wanted_m(self, now: Estimate, offset_s: float) -> list[float]:
        """The reference position. Each leg starts and ends at rest, and has its last fifth to settle in."""
        self.corners_m = self.corners_m or [now.position_m, *(w.position_m for w in self.briefing.waypoints)]
        time_s, start_s, wanted_m = now.time_us / 1e6 + offset_s, 0.0, np.array(self.corners_m[0])
        for leg, waypoint in enumerate(self.briefing.waypoints):
            share = np.clip((time_s - start_s) / (0.8 * (waypoint.due_us / 1e6 - start_s)), 0, 1)
            wanted_m += share**2 * (3 - 2 * share) * np.subtract(self.corners_m[leg + 1], self.corners_m[leg])
            start_s = waypoint.due_us / 1e6
        return [float(part) for part in wanted_m]
