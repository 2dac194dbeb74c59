"""What one control frame of a rigid body needs of the board and its line."""

import math

from firmware_iface.protocol.framing import encode
from firmware_iface.protocol.messages import Fire

# With a start bit and a stop bit. Each frame of one type has the same length.
_FIRE_BITS = 10 * len(encode(Fire(0, 0, 0), 0, 0))


def slowest_baud(pulses: int, lead_us: int) -> int:
    """The baud rate at which this many pulses reach the board within their lead."""
    return math.ceil(pulses * _FIRE_BITS * 1e6 / lead_us)
