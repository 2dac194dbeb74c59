"""The turn between two gyro samples, against a numerical integration of the pulses."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from firmware_iface.protocol.ledger import Edge
from flightsw.navigation.pulse_history import PulseHistory

FIRST_US, LAST_US = 5_000_000, 6_000_000
ISOLATION_VALVE = 2


@pytest.mark.parametrize("time_us", [5_200_000, 5_500_000, 5_900_000])
@pytest.mark.parametrize(
    "pulses_s", [[(5.1, 5.4)], [(4.0, 4.5), (4.8, 5.3), (5.6, 5.7)], [(5.45, 9.0)], [(1.0, 9.0)]]
)
def test_the_departure_from_a_straight_line_is_that_of_the_integrated_pulses(pulses_s, time_us):
    edges = [
        Edge(round(1e6 * at_s), 1, is_open)
        for each in pulses_s
        for at_s, is_open in zip(each, (True, False), strict=True)
    ]
    history = PulseHistory(2)
    history.add([Edge(0, ISOLATION_VALVE, True), *(edge for edge in edges if edge.time_us <= LAST_US)])
    history.forget_before(FIRST_US)

    times_s = np.linspace(5, 6, 10_001)
    is_open = sum((start_s <= times_s) & (times_s < end_s) for start_s, end_s in pulses_s)
    angles = cumulative_trapezoid(cumulative_trapezoid(is_open, times_s, initial=0), times_s, initial=0)
    expected = np.interp(time_us / 1e6, times_s, angles - angles[-1] * (times_s - 5))
    assert history.departures_s2(FIRST_US, time_us, LAST_US) == pytest.approx([0, expected], abs=1e-4)
