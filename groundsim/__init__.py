"""The ground station, and planning on the ground. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from firmware_iface.lazy import load_on_use

if TYPE_CHECKING:
    from groundsim.deployment.case import DeploymentCase
    from groundsim.deployment.plan import DeploymentPlan, plan_deployment
    from groundsim.inspection import Camera, box, sphere
    from groundsim.lighting import Lighting, plan_lighting
    from groundsim.orbits.files import Conjunction, Orbit, read_orbit_file
    from groundsim.rendezvous.forbidden import forbidden_eccentricities
    from groundsim.rendezvous.plan import RendezvousPlan
    from groundsim.rendezvous.planner import plan_rendezvous
    from groundsim.station.command import Command, CommandError, CommandFailed, CommandLost, CommandRejected
    from groundsim.station.errors import StationError
    from groundsim.station.session import Gap, LinkHealth
    from groundsim.station.station import GroundStation
    from groundsim.textfile import InputError
else:
    __getattr__ = load_on_use(
        __name__,
        {
            "groundsim.deployment.case": "DeploymentCase",
            "groundsim.deployment.plan": "DeploymentPlan plan_deployment",
            "groundsim.inspection": "Camera box sphere",
            "groundsim.lighting": "Lighting plan_lighting",
            "groundsim.orbits.files": "Conjunction Orbit read_orbit_file",
            "groundsim.rendezvous.forbidden": "forbidden_eccentricities",
            "groundsim.rendezvous.plan": "RendezvousPlan",
            "groundsim.rendezvous.planner": "plan_rendezvous",
            "groundsim.station.command": "Command CommandError CommandFailed CommandLost CommandRejected",
            "groundsim.station.errors": "StationError",
            "groundsim.station.session": "Gap LinkHealth",
            "groundsim.station.station": "GroundStation",
            "groundsim.textfile": "InputError",
        },
    )

__all__ = [
    "Camera",
    "Command",
    "CommandError",
    "CommandFailed",
    "CommandLost",
    "CommandRejected",
    "Conjunction",
    "DeploymentCase",
    "DeploymentPlan",
    "Gap",
    "GroundStation",
    "InputError",
    "Lighting",
    "LinkHealth",
    "Orbit",
    "RendezvousPlan",
    "StationError",
    "box",
    "forbidden_eccentricities",
    "plan_deployment",
    "plan_lighting",
    "plan_rendezvous",
    "read_orbit_file",
    "sphere",
]
