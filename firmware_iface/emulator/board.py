"""The emulated board: a controller with its own clock, its valves, and the line to it."""

from dataclasses import dataclass, replace

from firmware_iface.emulator.controller import Controller
from firmware_iface.emulator.defects import FAULTY_CONTROLLERS, Defect, defective_valve, valve_delays_us
from firmware_iface.emulator.line import Line
from firmware_iface.emulator.valves import Valves
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.valve_table import MOST_VALVES, NO_FEED, ValveTable

_MILLION = 1_000_000
_SLOW_CLOCK_PPM = -20_000
_SLOW_REPLY_US = 40_000


@dataclass(frozen=True)
class EmulatorConfig:
    """The emulated board's limits, valve delays, clock error and defect.

    If `baud` is None, bytes cross the line in no time. It speaks version 2 if it has a `serial_number`, or
    valves that version 1 cannot describe. Without sense lines it reports its drive signals, so the valves'
    delays do not show.
    """

    min_on_us: int = 10_000
    max_on_us: int = wire.LONGEST_PULSE_US
    tick_us: int = 1
    open_delays_us: tuple[int, ...] = (4_000,) * MOST_VALVES
    close_delays_us: tuple[int, ...] = (3_000,) * MOST_VALVES
    baud: int | None = None
    clock_error_ppm: int = 0
    defect: Defect | None = None
    valves: ValveTable = ValveTable()  # noqa: RUF009  (it is frozen)
    queue_size: int = 32
    serial_number: str = ""
    has_sense_lines: bool = True


class Emulator:
    """An emulated thruster board, which boots at `now_us`.

    It has no I/O and no clock: `exchange` takes the received bytes and the time, and gives the board's
    replies.
    """

    def __init__(self, config: EmulatorConfig | None = None, now_us: int = 0) -> None:
        self._config = config = config or EmulatorConfig()
        self._now_us = now_us
        self._boot_count = 0
        is_slow = config.defect is Defect.SLOW_CLOCK
        self._clock_rate = _MILLION + (_SLOW_CLOCK_PPM if is_slow else config.clock_error_ppm)
        self._inward = Line(config.baud)
        self._outward = Line(config.baud, _SLOW_REPLY_US if config.defect is Defect.SLOW_REPLIES else 0)
        delays_us = (config.open_delays_us, config.close_delays_us)
        if not config.has_sense_lines:
            delays_us = ((0,) * MOST_VALVES, (0,) * MOST_VALVES)
        self._valves = Valves(*valve_delays_us(config.defect, config.valves, *delays_us))
        self._defective_valve = defective_valve(config.valves)
        if config.defect is Defect.VALVE_STUCK_CLOSED:
            self.stick_valve(self._defective_valve, is_open=False)
        self.reset()

    def reset(self) -> None:
        """Reboot: the outputs drop, and the clock and all counts but the boot count start again."""
        config = self._config
        self._boot_us = self._now_us
        self._boot_count += 1
        self._valves.lose_power(self._now_us)
        identity = wire.Identity(
            boot_count=self._boot_count,
            capabilities=wire.Capability.SENSED_EDGES if config.has_sense_lines else 0,
            valve_count=len(config.valves),
            queue_size=config.queue_size,
            tick_us=config.tick_us,
            min_on_us=config.min_on_us,
            max_on_us=config.max_on_us,
            max_watchdog_us=10_000_000,
            horizon_us=60_000_000,
            padded_name=b"flyaround emulator",
        )
        if config.serial_number or not config.valves.fits_version_1:
            identity = replace(
                identity,
                capabilities=identity.capabilities | wire.Capability.VERSION_2,
                padded_serial_number=config.serial_number.encode(),
                padded_firmware_version=b"emulated",
                feeds=bytes(config.valves.feeds).ljust(MOST_VALVES, bytes([NO_FEED])),
            )
        self._controller = FAULTY_CONTROLLERS.get(config.defect, Controller)(
            identity, self._drive, self._write
        )

    def stick_valve(self, valve: int, is_open: bool) -> None:
        self._valves.stick(valve, is_open, self._now_us)

    def exchange(self, data: bytes, now_us: int, for_us: int = 0) -> bytes:
        """Put `data` on the line at `now_us`, run until `for_us` later, and return what has come back."""
        if data:
            self._inward.send(data, max(now_us, self._now_us))
        now_us = max(now_us + for_us, self._now_us)
        while (event_us := self._next_action_us()) is not None and event_us <= now_us:
            self._act(event_us)
        self._now_us = now_us
        return self._outward.take(now_us)

    def next_event_us(self) -> int | None:
        """When `exchange` will next have something to do."""
        times_us = [self._next_action_us(), self._outward.arrivals[0][0] if self._outward.arrivals else None]
        return min((time_us for time_us in times_us if time_us is not None), default=None)

    def _next_action_us(self) -> int | None:
        if (next_us := self._controller.next_deadline_us()) is not None:
            next_us = self._boot_us - (-next_us * _MILLION // self._clock_rate)
        for queue in (self._valves.moves, self._inward.arrivals):
            if queue and (next_us is None or queue[0][0] < next_us):
                next_us = queue[0][0]
        return next_us

    def _act(self, now_us: int) -> None:
        self._now_us = now_us = max(now_us, self._now_us)
        board_us = (now_us - self._boot_us) * self._clock_rate // _MILLION
        self._controller.run(board_us)
        while self._valves.moves and self._valves.moves[0][0] <= now_us:
            self._controller.sense(*self._valves.take_move(), board_us)
        if data := self._inward.take(now_us):
            self._controller.receive(data, board_us)

    def _write(self, frame: bytes) -> None:
        self._outward.send(frame, self._now_us)

    def _drive(self, valve: int, is_open: bool) -> None:
        self._valves.drive(valve, is_open, self._now_us)
        if is_open and valve == self._defective_valve and self._config.defect is Defect.VALVE_STUCK_OPEN:
            self.stick_valve(valve, is_open=True)
