"""Boards that are wrong on purpose, to show that each check of the bench can fail."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from random import Random

from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import MAX_ENCODED_BYTES, NO_SESSION, Deframer, Frame
from firmware_iface.protocol.messages import BoardState, Result
from firmware_iface.protocol.valve_table import ValveTable

_LATE_US = 30_000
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
    ANY_SESSION = "any-session"
    NO_OUTSIDE_DISARM = "no-outside-disarm"
    NO_CLOSE_ALL = "no-close-all"
    OPENS_LATE = "opens-late"
    CLOSES_LATE = "closes-late"
    NO_SENSED_MASK = "no-sensed-mask"
    WRONG_TOTALS = "wrong-totals"
    ARMS_TWICE = "arms-twice"
    SHORT_QUEUE = "short-queue"
    ANY_VERSION = "any-version"


def defective_valve(table: ValveTable, name: str = "A+y") -> int:
    """The valve that has this name in version 1, or else the board's last thruster valve."""
    valve = wire.VALVE_NAMES.index(name)
    return valve if table.is_thruster(valve) else max(table.thruster_valves, default=0)


def valve_delays_us(
    defect: Defect | None, table: ValveTable, open_us: tuple[int, ...], close_us: tuple[int, ...]
) -> tuple[list[int], list[int]]:
    """Each valve's delay in opening and in closing, with B+y late if that is the defect."""
    delays_us = list(open_us), list(close_us)
    if defect in (Defect.OPENS_LATE, Defect.CLOSES_LATE):
        delays_us[defect is Defect.CLOSES_LATE][defective_valve(table, "B+y")] += _LATE_US
    return delays_us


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
            for valve in self._valves.isolation_valves:
                if self._valves.mask_behind(valve) >> pulse.valve & 1:
                    self._pulses.set_output(valve, True, self._now_us)
        return super()._fire(pulse)


def _mistiming(change: Callable[[wire.Fire], wire.Fire]) -> type[Controller]:
    class Mistiming(Controller):
        def _queue(self, pulse: wire.Fire) -> None:
            super()._queue(change(pulse))

    return Mistiming


class _CrossedValves(Controller):
    def _queue(self, pulse: wire.Fire) -> None:
        neighbour = pulse.valve ^ 1
        super()._queue(replace(pulse, valve=neighbour) if self._valves.is_thruster(neighbour) else pulse)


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


class _AnySession(Controller):
    def _answer(self, frame: Frame) -> wire.Message | Result:
        is_fire = isinstance(frame.message, wire.Fire)
        return super()._answer(frame._replace(session=self._session) if is_fire else frame)


class _NoOutsideDisarm(Controller):
    def _answer(self, frame: Frame) -> wire.Message | Result:
        if isinstance(frame.message, wire.Disarm) and frame.session != self._session:
            return Result.OK
        return super()._answer(frame)


class _NoCloseAll(Controller):
    def _execute(self, command: wire.Message) -> Result:
        return Result.OK if isinstance(command, wire.CloseAll) else super()._execute(command)


class _NoSensedMask(Controller):
    def _status(self) -> wire.Status:
        return replace(super()._status(), sensed_mask=0)


class _WrongTotals(Controller):
    def sense(self, valve: int, is_open: bool, time_us: int) -> None:
        # The total is then only the last pulse's.
        self._reports[valve] = replace(self._reports[valve], open_total_us=0)
        super().sense(valve, is_open, time_us)


class _ArmsTwice(Controller):
    def _arm(self, limits: wire.Arm) -> Result:
        if self._state is BoardState.ARMED:
            self._state = BoardState.DISARMED
        return super()._arm(limits)


class _ShortQueue(Controller):
    def _queue(self, pulse: wire.Fire) -> None:
        # This imitates a ring buffer that has one place fewer than its size.
        if len(self._pulses) < self._identity.queue_size - 1:
            super()._queue(pulse)


class _AnyVersion(Controller):
    def _answer(self, frame: Frame) -> wire.Message | Result:
        answer = super()._answer(frame)
        return Result.OK if answer is Result.BAD_VERSION else answer


FAULTY_CONTROLLERS: dict[Defect | None, type[Controller]] = {
    Defect.WRONG_IDENTITY: _WrongIdentity,
    Defect.BOOTS_ARMED: _BootsArmed,
    Defect.FIRES_DISARMED: _FiresDisarmed,
    Defect.CROSSED_VALVES: _CrossedValves,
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
    Defect.ANY_SESSION: _AnySession,
    Defect.NO_OUTSIDE_DISARM: _NoOutsideDisarm,
    Defect.NO_CLOSE_ALL: _NoCloseAll,
    Defect.NO_SENSED_MASK: _NoSensedMask,
    Defect.WRONG_TOTALS: _WrongTotals,
    Defect.ARMS_TWICE: _ArmsTwice,
    Defect.SHORT_QUEUE: _ShortQueue,
    Defect.ANY_VERSION: _AnyVersion,
}


def find_defect(name: str) -> Defect:
    try:
        return Defect(name.strip().lower().replace("_", "-"))
    except ValueError:
        raise ValueError(
            f"the emulator has no fault called {name!r}; choose from {', '.join(Defect)}"
        ) from None
