"""Rigid vehicles for the tests, and their effectiveness worked out without the flight software."""

from functools import cache
from itertools import product

import numpy as np

from tests.missions import config_for

SCENARIO = "iss-inspection-6dof"
INERTIA_KG_M2 = np.array([[1.9, 0.05, -0.03], [0.05, 2.3, 0.04], [-0.03, 0.04, 2.8]])
MASS_KG = 50.0
MD08_N = 0.819


def mounted(name, position_m, direction, **keys):
    return {"name": name, "position_m": list(position_m), "direction": list(direction), "feed": "A", **keys}


def _couples():
    """Twelve small thrusters: for each way about each axis, two that give a torque and no force."""
    axes = np.eye(3)
    for (arm, push), turn, side in product(((1, 0), (2, 0), (1, 2)), (1, -1), (1, -1)):
        yield (0.25 * side * axes[arm]).tolist(), (turn * side * axes[push]).tolist()


# Nothing pushes it along y, so it slews to burn.
MAIN_AND_COUPLES = [
    mounted("main", (-0.3, 0, 0), (1, 0, 0), thrust_n=4.0),
    *(mounted(f"R{n}", *place, thrust_n=0.2, min_on_s=0.02) for n, place in enumerate(_couples(), 1)),
]


def rigid_config(overrides=None):
    return config_for(overrides, SCENARIO).flight


@cache
def shipped_config(layout="pods12"):
    return rigid_config({"inspector.layout": layout})


def wrenches_of(config):
    """The force and the torque of each thruster for 1 N, as columns."""
    centre_m = np.array(config.vehicle.body.centre_of_mass_m)
    thrusters = config.vehicle.layout.thrusters
    return np.array([[*t.direction, *np.cross(t.position_m - centre_m, t.direction)] for t in thrusters]).T


def thrusts_of(config):
    return np.array([sheet.thrust_n for sheet in config.vehicle.thrusters])


def turns_of(config):
    """The angular acceleration in rad/s² that each thruster gives, as rows."""
    return np.linalg.solve(INERTIA_KG_M2, wrenches_of(config)[3:] * thrusts_of(config)).T
