"""Basilisk's side of the speed benchmark. Arguments: the step and the duration, in seconds.

Two craft fly with J2, drag and attitude. Once a second a Python module reads their relative state and fires
six thrusters by a timetable. It has no navigation, guidance, link or recording to disk.
"""

import math
import sys

MU_M3_S2, RADIUS_M, J2 = 3.986004418e14, 6_378_137.0, 1.08262668e-3
ORBIT_M, SCALE_HEIGHT_M = 6_780_000.0, 58_515.0
TIMETABLE = {15: (2, 0.9), 600: (3, 0.8), 1200: (0, 0.5), 1800: (1, 0.5)}  # second: thruster, on-time


def stay_offline(event, _):
    # On import, Basilisk looks up the host of its data files.
    if event == "socket.getaddrinfo":
        raise OSError("the benchmark is offline")


sys.addaudithook(stay_offline)

from Basilisk import simulation as models  # noqa: E402
from Basilisk.architecture import messaging, sysModel  # noqa: E402
from Basilisk.fswAlgorithms.hillStateConverter import hillStateConverter  # noqa: E402
from Basilisk.simulation import (  # noqa: E402, F401
    dragDynamicEffector,
    exponentialAtmosphere,
    gravityEffector,
    simpleNav,
    spacecraft,
    thrusterDynamicEffector,
)
from Basilisk.utilities import SimulationBaseClass, simIncludeGravBody, simIncludeThruster  # noqa: E402


class Timetable(sysModel.SysModel):
    def __init__(self, relative_message):
        super().__init__()
        self.relative, self.command = messaging.HillRelStateMsgReader(), messaging.THRArrayOnTimeCmdMsg()
        self.relative.subscribeTo(relative_message)
        self.range_m = None

    def UpdateState(self, now_ns):  # noqa: N802
        self.range_m = math.hypot(*self.relative().r_DC_H)
        thruster, on_time_s = TIMETABLE.get(round(now_ns / 1e9), (0, 0.0))
        order = messaging.THRArrayOnTimeCmdMsgPayload()
        order.OnTimeRequest = [on_time_s * (each == thruster) for each in range(6)]
        self.command.write(order, now_ns, self.moduleID)


class World:
    """It keeps every part alive, which Basilisk does not."""

    def __init__(self, step_s):
        self.simulation, self.parts = SimulationBaseClass.SimBaseClass(), []
        process = self.simulation.CreateNewProcess("all")
        for task, period_s, priority in (("truth", step_s, 2), ("software", 1.0, 1)):
            process.addTask(self.simulation.CreateNewTask(task, round(period_s * 1e9)), priority)
        self.bodies = simIncludeGravBody.gravBodyFactory()
        earth = self.bodies.createEarth()
        self.harmonics = field = models.gravityEffector.SphericalHarmonicsGravityModel()
        earth.mu = field.muBody = MU_M3_S2
        earth.radEquator = field.radEquator = RADIUS_M
        field.maxDeg, field.sBar = 2, [[0.0] * (degree + 1) for degree in range(3)]
        field.cBar = [[1.0], [0.0] * 2, [-J2 / 5**0.5, 0.0, 0.0]]
        earth.isCentralBody, earth.gravityModel = True, field
        self.air = self.add("truth", models.exponentialAtmosphere.ExponentialAtmosphere(), 3)
        self.air.planetRadius, self.air.scaleHeight = RADIUS_M, SCALE_HEIGHT_M
        self.air.baseDensity = 3.725e-12 * math.exp(400e3 / SCALE_HEIGHT_M)

    def add(self, task, part, priority):
        self.parts.append(part)
        self.simulation.AddModelToTask(task, part, priority)
        return part

    def add_craft(self, mass_kg, area_m2, below_m):
        """The craft, and the message of its position."""
        craft, speed_m_s, tilt_rad = models.spacecraft.Spacecraft(), (MU_M3_S2 / ORBIT_M) ** 0.5, 0.9013
        craft.hub.mHub, craft.hub.r_CN_NInit = mass_kg, [ORBIT_M - below_m, 0, 0]
        craft.hub.v_CN_NInit = [0, speed_m_s * math.cos(tilt_rad), speed_m_s * math.sin(tilt_rad)]
        self.bodies.addBodiesTo(self.add("truth", craft, 4))
        self.air.addSpacecraftToModel(craft.scStateOutMsg)
        drag = self.add("truth", models.dragDynamicEffector.DragDynamicEffector(), 2)
        drag.coreParams.dragCoeff, drag.coreParams.projectedArea = 2.2, area_m2
        drag.atmoDensInMsg.subscribeTo(self.air.envOutMsgs[-1])
        craft.addDynamicEffector(drag)
        sensor = self.add("software", models.simpleNav.SimpleNav(), 4)
        sensor.scStateInMsg.subscribeTo(craft.scStateOutMsg)
        return craft, sensor.transOutMsg


def main(step_s, duration_s):
    world = World(step_s)
    relative = world.add("software", hillStateConverter(), 3)
    relative.chiefStateInMsg.subscribeTo(world.add_craft(420_000.0, 1500.0, 0.0)[1])
    inspector, where = world.add_craft(50.0, 0.25, 250.0)
    relative.depStateInMsg.subscribeTo(where)
    software = world.add("software", Timetable(relative.hillStateOutMsg), 2)
    world.add("software", relative.hillStateOutMsg.recorder(), 1)
    valves = world.add("truth", models.thrusterDynamicEffector.ThrusterDynamicEffector(), 5)
    catalogue = simIncludeThruster.thrusterFactory()
    for direction in ([1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]):
        catalogue.create("Blank_Thruster", [0, 0, 0], direction, MaxThrust=0.819, steadyIsp=70.0)
    catalogue.addToSpacecraft("valves", valves, inspector)
    valves.cmdsInMsg.subscribeTo(software.command)
    world.simulation.InitializeSimulation()
    world.simulation.ConfigureStopTime(round(duration_s * 1e9))
    world.simulation.ExecuteSimulation()
    print(f"range at the end: {software.range_m:.1f} m")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:3]))
