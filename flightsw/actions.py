"""What FDIR and ground commands can ask for. They return these values, and `computer.py` carries them out."""

from dataclasses import dataclass

from flightsw.guidance.interface import GuidanceLaw, ReplanRequest
from flightsw.vehicle.body import Pointing


@dataclass(frozen=True)
class EnterSafeMode:
    """Disarm the board, and keep it so."""

    reason: str
    is_commanded: bool = False


@dataclass(frozen=True)
class LeaveSafeMode:
    """Let the board be armed again."""


@dataclass(frozen=True)
class Abort:
    """Leave the target, as soon as the board is ready."""

    reason: str


@dataclass(frozen=True)
class Fly:
    """Cancel the pulses under way, and fly this guidance law from now on."""

    law: GuidanceLaw


@dataclass(frozen=True)
class CancelPulses:
    """End the pulses that are under way, and drop those that wait."""


@dataclass(frozen=True)
class OpenFeeds:
    """Have these feeds open, with a bit for each, and shut the others."""

    feed_mask: int


@dataclass(frozen=True)
class PreferFeed:
    """Use this feed's thrusters wherever they are healthy."""

    feed: int


@dataclass(frozen=True)
class UseThrusters:
    """Let a rigid body's plans count on these shares of each thruster's nominal thrust."""

    thrust_shares: tuple[float, ...]


@dataclass(frozen=True)
class Point:
    """Have a rigid body keep this attitude from now on."""

    pointing: Pointing


Action = (
    UseThrusters
    | Point
    | EnterSafeMode
    | LeaveSafeMode
    | Abort
    | ReplanRequest
    | Fly
    | CancelPulses
    | OpenFeeds
    | PreferFeed
)
