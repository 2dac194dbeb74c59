"""Boards that are wrong on purpose, to show that each check of the bench can fail."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from random import Random

from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import MAX_ENCODED_BYTES, NO_SESSION, Deframer
from firmware_iface.protocol.messages import BoardState, Result

DEFECTIVE_VALVE = wire.VALVE_NAMES.index("A+y")
_WIDEST_LIMITS = wire.Arm(0, wire.LONGEST_PULSE_US, 0, wire.LONGEST_PULSE_US)


class Defect(StrEnum):
    """A deliberate fault of the emulated board. The values are the names for `flyaround bench --fault`."""

    WRONG_IDENTITY = "wrong-identity"
    BOOTS_ARMED = "boots-armed"
    FIRES_DISARMED = "fires-disarmed"
    VALVE_STUCK_OPEN = "valve-stuck-open"
    VALVE_STUCK_CLOSED = "valve-stuck-closed"
    CROSSED_VALVES = "crossed-valves"
    LONG_PULSES = "long-pulses"
    JITTER = "jitter"
    STAGGERED_PULSES = "staggered-pulses"
    NO_LIMITS = "no-limits"
    NO_CANCEL = "no-cancel"
    NO_ISOLATION = "no-isolation"
    NO_WATCHDOG = "no-watchdog"
    NO_CHECKSUM = "no-checksum"
    NO_DUPLICATE_CHECK = "no-duplicate-check"
    UPSET_BY_GARBAGE = "upset-by-garbage"
    SLOW_CLOCK = "slow-clock"
    SLOW_REPLIES = "slow-replies"
    DROPS_COMMANDS = "drops-commands"


class _WrongIdentity(Controller):
    def _boot(self) -> None:
        self._identity = replace(self._identity, horizon_us=100_000)


class _BootsArmed(Controller):
    def _boot(self) -> None:
        self._state, self._limits = BoardState.ARMED, _WIDEST_LIMITS


class _FiresDisarmed(Controller):
    def _fire(self, pulse: wire.Fire) -> Result:
        if self._state is not BoardState.ARMED:
            self._state, self._limits = BoardState.ARMED, _WIDEST_LIMITS
            self._pulses.set_output(wire.isolation_valve(pulse.valve), True, self._now_us)
        return super()._fire(pulse)


def _mistiming(change: Callable[[wire.Fire], wire.Fire]) -> type[Controller]:
    class Mistiming(Controller):
        def _queue(self, pulse: wire.Fire) -> None:
            super()._queue(change(pulse))

    return Mistiming


class _NoLimits(Controller):
    def _arm(self, limits: wire.Arm) -> Result:
        result = super()._arm(limits)
        self._limits = replace(_WIDEST_LIMITS, watchdog_us=limits.watchdog_us)
        return result


class _NoCancel(Controller):
    def _execute(self, command: wire.Message) -> Result:
        return Result.OK if isinstance(command, wire.Cancel) else super()._execute(command)


class _NoIsolation(Controller):
    def _set_isolation(self, command: wire.SetIsolation) -> Result:
        return super()._set_isolation(command) if command.is_open else Result.OK


class _NoWatchdog(Controller):
    def _arm(self, limits: wire.Arm) -> Result:
        result = super()._arm(limits)
        self._limits = replace(self._limits, watchdog_us=wire.LONGEST_PULSE_US)
        return result


class _NoChecksum(Controller):
    def _boot(self) -> None:
        self._deframer = Deframer(verify_checksums=False, max_bytes=MAX_ENCODED_BYTES)


class _NoDuplicateCheck(Controller):
    def _execute_once(self, command: wire.Message, sequence: int) -> Result:
        self._newest_sequence = max(self._newest_sequence, sequence)
        return self._execute(command)


class _LosesSessionOnGarbage(Controller):
    def receive(self, data: bytes, now_us: int) -> None:
        oversized_frames = self._deframer.oversized_frames
        super().receive(data, now_us)
        if self._deframer.oversized_frames > oversized_frames:
            self._disarm(BoardState.DISARMED)
            self._session = NO_SESSION


class _DropsCommands(Controller):
    def _boot(self) -> None:
        self._random = Random(0)

    def receive(self, data: bytes, now_us: int) -> None:
        # This imitates a firmware whose pulse interrupt starves its UART.
        if len(self._pulses) < 2 or self._random.random() > 0.05:
            super().receive(data, now_us)


FAULTY_CONTROLLERS: dict[Defect | None, type[Controller]] = {
    Defect.WRONG_IDENTITY: _WrongIdentity,
    Defect.BOOTS_ARMED: _BootsArmed,
    Defect.FIRES_DISARMED: _FiresDisarmed,
    Defect.CROSSED_VALVES: _mistiming(lambda pulse: replace(pulse, valve=pulse.valve ^ 1)),
    Defect.LONG_PULSES: _mistiming(lambda pulse: replace(pulse, duration_us=pulse.duration_us + 8_000)),
    Defect.JITTER: _mistiming(
        lambda pulse: replace(
            pulse, duration_us=pulse.duration_us + Random(pulse.start_us).randint(-2_000, 4_000)
        )
    ),
    Defect.STAGGERED_PULSES: _mistiming(
        lambda pulse: replace(pulse, start_us=pulse.start_us + pulse.valve % wire.VALVES_PER_BRANCH * 3_000)
    ),
    Defect.NO_LIMITS: _NoLimits,
    Defect.NO_CANCEL: _NoCancel,
    Defect.NO_ISOLATION: _NoIsolation,
    Defect.NO_WATCHDOG: _NoWatchdog,
    Defect.NO_CHECKSUM: _NoChecksum,
    Defect.NO_DUPLICATE_CHECK: _NoDuplicateCheck,
    Defect.UPSET_BY_GARBAGE: _LosesSessionOnGarbage,
    Defect.DROPS_COMMANDS: _DropsCommands,
}


def find_defect(name: str) -> Defect:
    try:
        return Defect(name.strip().lower().replace("_", "-"))
    except ValueError:
        raise ValueError(
            f"the emulator has no fault called {name!r}; choose from {', '.join(Defect)}"
        ) from None
