"""The modes, the table of changes between them, and the manager that alone makes those changes.

In each cycle the manager picks the first of these that applies:

1. `safe`, from when it is entered until it is left. The way out is always through `standby`.
2. `standby` before the board was first ready, and `recover` whenever it is not ready after that.
3. `abort` or `drift`, if guidance asks for it. Neither needs fresh navigation.
4. `coast`, if navigation is stale, or a rigid body must first stop tumbling.
5. What guidance asks for: `transfer`, `hold` or `manual`.
"""

from enum import StrEnum
from typing import NamedTuple


class Mode(StrEnum):
    """What the flight software is doing."""

    STANDBY = "standby"  # the board is not yet armed
    TRANSFER = "transfer"  # flying a leg
    HOLD = "hold"  # keeping a position
    MANUAL = "manual"  # flying a pulse or a burn that the ground chose
    ABORT = "abort"  # leaving the target
    DRIFT = "drift"  # nothing is left to fly
    COAST = "coast"  # navigation is stale, so nothing is flown until it returns
    RECOVER = "recover"  # the board or a branch is being brought back, so nothing fires
    SAFE = "safe"  # disarmed, with all valves shut


FIRING_MODES = frozenset({Mode.TRANSFER, Mode.HOLD, Mode.MANUAL, Mode.ABORT})

# In these a rigid body also fires, but only to keep its attitude.
ATTITUDE_MODES = frozenset({Mode.COAST, Mode.DRIFT})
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


class IllegalTransitionError(Exception):
    """A change of mode that the table does not list. It is a bug in the flight software."""


class ModeConditions(NamedTuple):
    """What the choice of mode depends on. `activity` is the mode that guidance asks for."""

    board_is_ready: bool
    navigation_is_stale: bool
    activity: Mode
    must_detumble: bool = False


def choose_mode(current: Mode, is_safe: bool, conditions: ModeConditions) -> Mode:
    """The rules at the top of this module. Commands use it too, to see which mode a cycle is heading for."""
    if is_safe:
        return Mode.SAFE
    if current is Mode.SAFE:
        return Mode.STANDBY
    if not conditions.board_is_ready:
        return Mode.STANDBY if current is Mode.STANDBY else Mode.RECOVER
    must_wait = conditions.navigation_is_stale or conditions.must_detumble
    if must_wait and conditions.activity not in (Mode.ABORT, Mode.DRIFT):
        return Mode.COAST
    return conditions.activity


class ModeManager:
    """Owns the mode and the reason for it."""

    def __init__(self) -> None:
        self._mode = Mode.STANDBY
        self._safe_reason: str | None = None
        self._is_safed_by_ground = False
        self._coast_reason = ""

    @property
    def mode(self) -> Mode:
        return self._mode

    @property
    def safe_reason(self) -> str | None:
        """It is set from the moment that safe mode is asked for."""
        return self._safe_reason

    @property
    def is_safed_by_ground(self) -> bool:
        return self._is_safed_by_ground

    @property
    def reason(self) -> str | None:
        """Why the mode is what it is, where its name does not say."""
        return self._coast_reason if self._mode is Mode.COAST else self._safe_reason

    def enter_safe_mode(self, reason: str, is_commanded: bool) -> None:
        self._safe_reason = reason
        self._is_safed_by_ground |= is_commanded

    def leave_safe_mode(self) -> None:
        self._safe_reason, self._is_safed_by_ground = None, False

    def update(self, conditions: ModeConditions) -> bool:
        """Choose this cycle's mode, and say whether it has changed. Raises IllegalTransitionError."""
        mode = choose_mode(self._mode, self._safe_reason is not None, conditions)
        self._coast_reason = "the vehicle is tumbling" if conditions.must_detumble else "navigation is stale"
        if mode is self._mode:
            return False
        if mode not in MODE_TABLE[self._mode]:
            raise IllegalTransitionError(f"the mode cannot change from {self._mode} to {mode}")
        self._mode = mode
        return True


def mode_diagram() -> str:
    """The table in Mermaid, as docs/architecture.md shows it."""
    arrows = [f"    {source} --> {mode}" for source in Mode for mode in Mode if mode in MODE_TABLE[source]]
    return "\n".join(["stateDiagram-v2", f"    [*] --> {Mode.STANDBY}", *arrows])
