"""Which of a board's isolation valves must be open for each of the vehicle's feeds."""

from firmware_iface.protocol.valve_table import ValveTable
from flightsw.vehicle.layout import ThrusterLayout


def isolation_masks(layout: ThrusterLayout, table: ValveTable) -> list[int]:
    """For each feed, a mask of the board's channels.

    It holds the feed's own isolation valve, if that is fitted. The board may also refuse to fire a channel
    while an isolation output with nothing on it is off, so such an output is held on too.
    """
    masks = [0] * (len(layout.feeds) + 1)
    for valve, channel in enumerate(layout.wiring.channels):
        if channel is not None:
            needed = table.isolation_valve_of(channel) if layout.is_thruster(valve) else channel
            masks[layout.feed_of(valve)] |= 0 if needed is None else 1 << needed
    return masks
