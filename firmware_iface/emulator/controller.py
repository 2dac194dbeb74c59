"""The board's side of the protocol, rule for rule as docs/protocol.md gives it."""

import struct
import zlib
from collections import deque
from collections.abc import Callable

from firmware_iface.emulator.pulses import ALL_VALVES, PulseQueue
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import (
    MAX_ENCODED_BYTES,
    NO_SESSION,
    UNSOLICITED,
    Deframer,
    Frame,
    encode,
)
from firmware_iface.protocol.messages import BoardState, Result

_REMEMBERED_RESULTS = 32


class Controller:
    """The emulated microcontroller, which runs commands, times pulses and reports valve edges.

    All its times are on the board's own clock. It speaks version 2 as well if `identity` has that capability,
    and then takes its valves from `identity.feeds`.
    """

    def __init__(
        self, identity: wire.Identity, drive: Callable[[int, bool], None], write: Callable[[bytes], None]
    ) -> None:
        self._identity = identity
        self._write = write
        self._valves = identity.valves
        self._versions = wire.VERSIONS if identity.capabilities & wire.Capability.VERSION_2 else (1,)
        # Version 1 cannot describe every table of valves.
        self._lowest_version = self._unprompted_version = 1 if self._valves.fits_version_1 else 2
        self._deframer = Deframer(max_bytes=MAX_ENCODED_BYTES)
        self._pulses = PulseQueue(drive)
        self._state = BoardState.BOOTED
        self._limits = wire.Arm(0, 0, 0, 0)
        self._fed_us = 0
        self._now_us = 0
        self._session = NO_SESSION
        self._newest_sequence = 0
        self._forgotten_sequence = 0
        self._results: deque[tuple[int, Result]] = deque()
        self._reports = [wire.ValveReport(valve, 0, 0, 0) for valve in range(len(self._valves))]
        self._sensed_mask = 0
        self._edge_count = 0
        self._boot()
        self._announce(self._status())

    def next_deadline_us(self) -> int | None:
        """When `run` must next be called."""
        if self._state is not BoardState.ARMED:
            return None
        return min(self._fed_us + self._limits.watchdog_us, self._pulses.deadline_us)

    def run(self, now_us: int) -> None:
        self._now_us = now_us
        if self._state is BoardState.ARMED and now_us >= self._fed_us + self._limits.watchdog_us:
            self._disarm(BoardState.WATCHDOG)
            self._announce(self._status())
        self._pulses.run(now_us)

    def sense(self, valve: int, is_open: bool, time_us: int) -> None:
        last = self._reports[valve]
        if last.is_open == is_open:
            return
        open_total_us = last.open_total_us + (0 if is_open else time_us - last.edge_time_us)
        self._reports[valve] = wire.ValveReport(valve, last.edge_count + 1, time_us, open_total_us)
        self._sensed_mask ^= 1 << valve
        self._edge_count += 1
        self._announce(self._reports[valve])

    def receive(self, data: bytes, now_us: int) -> None:
        self._now_us = now_us
        for frame in self._deframer.feed(data):
            # Answering a reply would never end on a line that echoes.
            if frame.code < wire.FIRST_REPLY_CODE:
                answer = self._answer(frame)
                self._reply(wire.Ack(answer) if isinstance(answer, Result) else answer, frame)

    def _boot(self) -> None:
        """A hook for the defective controllers that are wrong from power-on."""

    def _answer(self, frame: Frame) -> wire.Message | Result:
        if frame.version not in self._versions:
            return Result.BAD_VERSION
        in_session = frame.session == self._session != NO_SESSION
        match frame.message:
            case wire.Heartbeat() if in_session:
                if frame.sequence > self._newest_sequence:
                    self._newest_sequence, self._fed_us = frame.sequence, self._now_us
                return self._status()
            case None:
                return Result.BAD_LENGTH if frame.code in wire.MESSAGE_TYPES else Result.UNKNOWN_COMMAND
            case wire.Hello():
                self._open_session()
                self._unprompted_version = self._version_for(frame)
                return self._identity
            case wire.GetStatus():
                return self._status()
            case wire.GetValves():
                for report in self._reports:
                    self._reply(report, frame)
                return Result.OK
            case wire.Disarm() | wire.CloseAll() if not in_session:
                self._disarm(BoardState.DISARMED)
                self._session = NO_SESSION
                return Result.OK
            case _ if not in_session:
                return Result.WRONG_SESSION
            case command:
                return self._execute_once(command, frame.sequence)

    def _open_session(self) -> None:
        if self._session != NO_SESSION and self._newest_sequence == 0:
            return  # a retried hello must not undo the answer to the first
        if self._state is BoardState.ARMED:
            self._disarm(BoardState.DISARMED)
        salt = struct.pack("<IIQ", self._identity.boot_count, self._session, self._now_us)
        self._session = zlib.crc32(salt) or 1
        self._newest_sequence = self._forgotten_sequence = 0
        self._results.clear()

    def _execute_once(self, command: wire.Message, sequence: int) -> Result:
        for remembered, result in self._results:
            if remembered == sequence:
                return result
        if sequence <= self._newest_sequence and not _only_shuts(command):
            return Result.FORGOTTEN if sequence <= self._forgotten_sequence else Result.SUPERSEDED
        self._newest_sequence = max(self._newest_sequence, sequence)
        result = self._execute(command)
        if len(self._results) == _REMEMBERED_RESULTS:
            self._forgotten_sequence = max(self._forgotten_sequence, self._results.popleft()[0])
        self._results.append((sequence, result))
        return result

    def _execute(self, command: wire.Message) -> Result:
        match command:
            case wire.Arm():
                return self._arm(command)
            case wire.Fire():
                return self._fire(command)
            case wire.SetIsolation():
                return self._set_isolation(command)
            case wire.Cancel(valve_mask):
                self._pulses.shut(valve_mask & self._valves.thruster_mask, self._now_us)
            case wire.CloseAll():
                self._pulses.shut(ALL_VALVES, self._now_us)
            case _:
                self._disarm(BoardState.DISARMED)
        return Result.OK

    def _arm(self, limits: wire.Arm) -> Result:
        board = self._identity
        if self._state is BoardState.ARMED:
            return Result.ALREADY_ARMED
        if not (
            board.min_on_us <= limits.min_on_us <= limits.max_on_us <= board.max_on_us
            and limits.min_off_us > 0
            and 0 < limits.watchdog_us <= board.max_watchdog_us
        ):
            return Result.BAD_ARGUMENT
        self._state, self._limits, self._fed_us = BoardState.ARMED, limits, self._now_us
        return Result.OK

    def _fire(self, pulse: wire.Fire) -> Result:
        board = self._identity
        if not self._valves.is_thruster(pulse.valve):
            return Result.BAD_ARGUMENT
        feed = self._valves.isolation_valve_of(pulse.valve)
        refusals = (
            (self._state is not BoardState.ARMED, Result.DISARMED),
            (feed is not None and not self._pulses.is_driven(feed), Result.ISOLATED),
            (pulse.duration_us < self._limits.min_on_us, Result.TOO_SHORT),
            (pulse.duration_us > self._limits.max_on_us, Result.TOO_LONG),
            (pulse.start_us % board.tick_us or pulse.duration_us % board.tick_us, Result.OFF_TICK),
            (pulse.start_us <= self._now_us, Result.LATE),
            (pulse.start_us > self._now_us + board.horizon_us, Result.TOO_FAR_AHEAD),
            (self._pulses.overlaps(pulse, self._limits.min_off_us), Result.OVERLAP),
            (len(self._pulses) >= board.queue_size, Result.QUEUE_FULL),
        )
        result = next((result for applies, result in refusals if applies), Result.OK)
        if result is Result.OK:
            self._queue(pulse)
        return result

    def _queue(self, pulse: wire.Fire) -> None:
        self._pulses.add(pulse)

    def _set_isolation(self, command: wire.SetIsolation) -> Result:
        if command.branch >= len(self._valves.isolation_valves) or command.is_open > 1:
            return Result.BAD_ARGUMENT
        valve = self._valves.isolation_valves[command.branch]
        if not command.is_open:
            self._pulses.shut(self._valves.mask_behind(valve) | 1 << valve, self._now_us)
        elif self._state is BoardState.ARMED:
            self._pulses.set_output(valve, True, self._now_us)
        else:
            return Result.DISARMED
        return Result.OK

    def _disarm(self, state: BoardState) -> None:
        self._state = state
        self._pulses.shut(ALL_VALVES, self._now_us)

    def _status(self) -> wire.Status:
        return wire.Status(
            self._now_us,
            self._identity.boot_count,
            self._state,
            len(self._pulses),
            self._pulses.driven_mask,
            self._sensed_mask,
            self._edge_count,
            self._deframer.malformed_frames & 0xFFFF,
            self._deframer.bad_checksums & 0xFFFF,
            self._deframer.oversized_frames & 0xFFFF,
        )

    def _version_for(self, command: Frame) -> int:
        is_spoken = command.version in self._versions
        return max(command.version, self._lowest_version) if is_spoken else self._lowest_version

    def _reply(self, message: wire.Message, command: Frame) -> None:
        self._write(encode(message, self._session, command.sequence, self._version_for(command)))

    def _announce(self, message: wire.Message) -> None:
        self._write(encode(message, self._session, UNSOLICITED, self._unprompted_version))


def _only_shuts(command: wire.Message) -> bool:
    """Whether a command can only shut valves, which makes it safe to run out of order."""
    if isinstance(command, wire.SetIsolation):
        return not command.is_open
    return isinstance(command, wire.Disarm | wire.CloseAll | wire.Cancel)
