"""The ground station, and planning on the ground. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from flightsw.lazy import load_on_use

if TYPE_CHECKING:
    from groundsim.inspection import Camera, box, sphere
    from groundsim.lighting import Lighting, plan_lighting
    from groundsim.station.command import Command
    from groundsim.station.errors import (
        CommandError,
        CommandFailed,
        CommandLost,
        CommandRejected,
        StationError,
    )
    from groundsim.station.session import Gap, LinkHealth
    from groundsim.station.station import GroundStation
    from groundsim.textfile import InputError
else:
    __getattr__ = load_on_use(
        __name__,
        {
            "groundsim.inspection": "Camera box sphere",
            "groundsim.lighting": "Lighting plan_lighting",
            "groundsim.station.command": "Command",
            "groundsim.station.errors": "CommandError CommandFailed CommandLost CommandRejected StationError",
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
    "Gap",
    "GroundStation",
    "InputError",
    "Lighting",
    "LinkHealth",
    "StationError",
    "box",
    "plan_lighting",
    "sphere",
]
