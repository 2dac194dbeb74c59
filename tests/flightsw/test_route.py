import math

import pytest

from flightsw import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.route import plan_route
from tests.missions import config_for, legs

AT_POINT_1 = {"inspector.position_m": [0, -250, 0]}


def plan(overrides):
    flight = config_for(overrides).flight
    return plan_route(flight, OrbitModel(flight.target))


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"legs": legs(((0, -250, 0), 600))}, r"leg 1.*breaks the keep-out zone"),
        (
            {"legs": legs(((0, 250, 0), 600), ((20, 20, 0), 600))},
            r"end of leg 2, \(20, 20, 0\) m, lies .* inside",
        ),
        ({**AT_POINT_1, "legs": legs(((0, -26.6, 0), 400))}, "20 m from the port, outside the hover range"),
        ({"legs": legs(((190, 0, 0), 600))}, r"allowed is \(202, 0, 0\) m"),
        (
            {**AT_POINT_1, "legs": legs(((0, -41.6, 0), 200, False))},
            r"no abort can keep to the zones; slowed to",
        ),
        ({"zones.passively_safe": True}, "not passively safe"),
        ({"sensors.reach_m": 100}, "past the sensor"),
        (
            {**AT_POINT_1, "legs": legs(((0, -220, 0), 120)), "zones.speed_limit_m_s": 0.2},
            r"speed limit.*shortest time that works",
        ),
        ({"inspector.propellant_kg": 0.3}, "propellant"),
        ({"inspector.thruster.rated_cycles": 5}, "rated for 5 cycles"),
        ({"inspector.mass_kg": 150}, r"leg 4.*shortest time that works"),
        ({"inspector.mass_kg": 150, "guidance.method": "impulsive"}, r"leg 4.*shortest time that works"),
    ],
)
def test_a_route_that_cannot_be_flown_is_refused(overrides, reason):
    with pytest.raises(NoPlanError, match=reason):
        plan(overrides)


@pytest.mark.parametrize("time_s", [300, 400, 900])
def test_the_last_leg_steers_near_the_cones_axis(time_s):
    states = plan({**AT_POINT_1, "legs": legs(((0, -41.6, 0), time_s))}).path.states
    inside = [state for state in states if math.hypot(*state[:3]) < 200]
    assert max(math.degrees(math.atan2(math.hypot(x, z), -6.6 - y)) for x, y, z, *_ in inside) < 7.7


def test_with_perfect_parts_the_plan_costs_what_the_linear_program_in_cw_does():
    perfect = {
        "errors.thrust_3sigma_percent": 0,
        "errors.direction_3sigma_deg": 0,
        "errors.pulse_sigma_percent": 0,
    }
    assert 7.18 < plan({**perfect, "truth.model": "cw"}).delta_v_m_s < 7.18 * 1.03
