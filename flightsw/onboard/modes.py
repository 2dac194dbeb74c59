"""The modes, and the one table of changes between them."""

from enum import StrEnum


class Mode(StrEnum):
    STANDBY = "standby"  # the board is not yet armed
    TRANSFER = "transfer"  # flying a leg
    HOLD = "hold"  # keeping a position
    MANUAL = "manual"  # flying a pulse or a burn that the ground chose
    ABORT = "abort"  # leaving the target
    DRIFT = "drift"  # nothing is left to fly
    COAST = "coast"  # navigation is stale, so nothing fires until it returns
    RECOVER = "recover"  # the board or a branch is being brought back, so nothing fires
    SAFE = "safe"  # disarmed, with all valves shut


FIRING_MODES = frozenset({Mode.TRANSFER, Mode.HOLD, Mode.MANUAL, Mode.ABORT})

_GUIDED = FIRING_MODES - {Mode.MANUAL}
_INTERRUPTIONS = frozenset({Mode.COAST, Mode.RECOVER, Mode.SAFE})

MODE_TABLE: dict[Mode, frozenset[Mode]] = {
    Mode.STANDBY: _GUIDED | {Mode.DRIFT, Mode.COAST, Mode.SAFE},
    Mode.TRANSFER: _INTERRUPTIONS | {Mode.HOLD, Mode.ABORT, Mode.DRIFT},
    Mode.HOLD: _INTERRUPTIONS | {Mode.TRANSFER, Mode.MANUAL, Mode.ABORT},
    Mode.MANUAL: _INTERRUPTIONS | _GUIDED | {Mode.DRIFT},
    Mode.ABORT: frozenset({Mode.DRIFT, Mode.RECOVER, Mode.SAFE}),
    Mode.DRIFT: FIRING_MODES | {Mode.RECOVER, Mode.SAFE},
    Mode.COAST: _GUIDED | {Mode.DRIFT, Mode.RECOVER, Mode.SAFE},
    Mode.RECOVER: _GUIDED | {Mode.DRIFT, Mode.COAST, Mode.SAFE},
    Mode.SAFE: frozenset({Mode.STANDBY}),
}


def next_mode(current: Mode, wanted: Mode) -> Mode:
    """A change that the table does not list does not happen."""
    return wanted if wanted in MODE_TABLE[current] else current


def mode_diagram() -> str:
    """The table in Mermaid, as docs/architecture.md shows it."""
    arrows = [f"    {source} --> {mode}" for source in Mode for mode in Mode if mode in MODE_TABLE[source]]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {Mode.STANDBY}", *arrows])
