"""The modes, and the one table of changes between them."""

from enum import StrEnum


class Mode(StrEnum):
    STANDBY = "standby"  # the board is not yet armed
    TRANSFER = "transfer"  # flying a leg
    HOLD = "hold"  # keeping a position
    ABORT = "abort"  # leaving the target
    DRIFT = "drift"  # nothing is left to fly
    COAST = "coast"  # navigation is stale, so nothing fires until it returns
    RECOVER = "recover"  # the board or a branch is being brought back, so nothing fires
    SAFE = "safe"  # disarmed, with all valves shut


FIRING_MODES = frozenset({Mode.TRANSFER, Mode.HOLD, Mode.ABORT})

_INTERRUPTIONS = frozenset({Mode.COAST, Mode.RECOVER, Mode.SAFE})

MODE_TABLE: dict[Mode, frozenset[Mode]] = {
    Mode.STANDBY: FIRING_MODES | {Mode.DRIFT, Mode.COAST, Mode.SAFE},
    Mode.TRANSFER: _INTERRUPTIONS | {Mode.HOLD, Mode.ABORT, Mode.DRIFT},
    Mode.HOLD: _INTERRUPTIONS | {Mode.TRANSFER, Mode.ABORT},
    Mode.ABORT: frozenset({Mode.DRIFT, Mode.RECOVER, Mode.SAFE}),
    Mode.DRIFT: frozenset({Mode.ABORT, Mode.RECOVER, Mode.SAFE}),
    Mode.COAST: FIRING_MODES | {Mode.DRIFT, Mode.RECOVER, Mode.SAFE},
    Mode.RECOVER: FIRING_MODES | {Mode.DRIFT, Mode.COAST, Mode.SAFE},
    Mode.SAFE: frozenset({Mode.STANDBY}),
}


def next_mode(current: Mode, wanted: Mode) -> Mode:
    """A change that the table does not list does not happen."""
    return wanted if wanted in MODE_TABLE[current] else current


def mode_diagram() -> str:
    """The table in Mermaid, as docs/architecture.md shows it."""
    arrows = [f"    {source} --> {mode}" for source in Mode for mode in Mode if mode in MODE_TABLE[source]]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {Mode.STANDBY}", *arrows])
