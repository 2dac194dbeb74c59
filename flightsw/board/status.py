"""What the board step tells the rest of a cycle."""

from typing import NamedTuple

from firmware_iface.protocol.ledger import Edge
from flightsw.events import Detection
from flightsw.vehicle.pulses import ValvePulse


class BoardStatus(NamedTuple):
    """The board as it is known at the start of a cycle."""

    # The new valve edges in mission time, or None while some may be missing.
    edges: list[Edge] | None
    detections: list[Detection]
    failed_pulses: list[ValvePulse]
    # The board's own last word, for telemetry.
    says_armed: bool
    sensed_mask: int
    # The board has confirmed in this cycle that it is disarmed, and that every feed is shut.
    is_disarmed: bool
    silence_us: int
    # Since the board booted: the openings of each thruster's valve, and the open time of each.
    cycles_used: tuple[int, ...]
    open_times_us: tuple[int, ...]
    queue_size: int
    # Without sense lines, the edges are those of the drive signals.
    is_sensed: bool = True
