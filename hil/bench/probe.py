"""The operations that the bench's checks perform on a board."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from firmware_iface.connection import Connection
from firmware_iface.errors import CommandRefusedError, LinkError
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Frame, encode
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import Result
from firmware_iface.timing import PeerTimeout
from hil.bench.samples import Samples
from hil.bench.valves import ValvesUnderTest, mask_of
from hil.errors import RunInterruptedError
from hil.rig.stopping import StopRequest

# Time for a valve to come to rest, unless the limits on its delays ask for more.
SETTLING_US = 50_000
NO_ANSWER = "no answer"
_LEAD_US = 75_000
_LEAD_PER_PULSE_US = 12_000
_LONGEST_PULSE_US = 1_500_000
_FARTHEST_US = 2_000_000
_LARGEST_GROUP = 12
# A valve that has not followed its drive after this long is taken to be stuck.
_STUCK_US = 300_000
_WATCHDOG_US = 1_000_000
_STALLS_TOLERATED = 3
_STEP_S = 0.02
_ANSWER_S = 0.5
_RESULT_NAMES = {result.value: result.name for result in Result}


class BenchPulse(NamedTuple):
    """A pulse that a check fires, `offset_us` after the start of its group."""

    valve: int
    duration_us: int
    offset_us: int = 0


class Fired(NamedTuple):
    """A group of pulses, its start on the board's clock, and all edges until the valves had settled."""

    pulses: Sequence[BenchPulse]
    start_us: int
    edges: list[Edge]

    def delays_us(self, valve: int) -> list[tuple[int, int]] | None:
        """Each pulse's delay in opening and in closing, or None if the valve missed or added an edge."""
        pulses = [pulse for pulse in self.pulses if pulse.valve == valve]
        edges = [edge for edge in self.edges if edge.valve == valve]
        if [edge.is_open for edge in edges] != [True, False] * len(pulses):
            return None
        delays_us = []
        for pulse, opened, closed in zip(pulses, edges[::2], edges[1::2], strict=True):
            due_us = self.start_us + pulse.offset_us
            delays_us.append((opened.time_us - due_us, closed.time_us - due_us - pulse.duration_us))
        return delays_us


class ProbeSettings(NamedTuple):
    """How hard and how long the checks drive the board.

    `edge_gap_us` is the time that a bridge's line needs for one edge, and is 0 for a native board.
    """

    min_on_us: int = 0
    soak_s: float = 4.0
    settling_us: int = SETTLING_US
    edge_gap_us: int = 0

    @property
    def is_bridged(self) -> bool:
        return self.edge_gap_us > 0


class Probe:
    """Drives a board for the checks, on the clock of its connection, and keeps what they measure."""

    def __init__(self, board: Connection, valves: ValvesUnderTest, settings: ProbeSettings) -> None:
        self.board = board
        self.clock = board.clock
        self.valves = valves
        self.settings = settings
        self.stop = StopRequest()
        self.samples = Samples()
        self.result_codes: Counter[str] = Counter()
        # Checks that share a measurement keep its problems here, so that it is made once.
        self.measured: dict[str, list[str]] = {}
        self._resets = board.link.board.resets
        self._round_trips_us: deque[int] = deque([0], maxlen=9)
        identity = board.identity
        self.tick_us = max(1, identity.tick_us)
        self.settling_us = settings.settling_us
        min_on_us = self.in_ticks(max(settings.min_on_us, identity.min_on_us, 1))
        max_on_us = min(identity.max_on_us, max(_LONGEST_PULSE_US, 3 * min_on_us))
        watchdog_us = min(_WATCHDOG_US, identity.max_watchdog_us)
        self.limits = wire.Arm(min_on_us, max_on_us - max_on_us % self.tick_us, self.settling_us, watchdog_us)
        self.usual_us = self.allowed(self.settling_us)
        self.rest_us = self.in_ticks(self.limits.min_off_us)
        # No pulse starts later than this in its group, which leaves half of the horizon for the lead.
        self.reach_us = self.in_ticks(min(_FARTHEST_US, identity.horizon_us // 2))

    @property
    def is_sensed(self) -> bool:
        return bool(self.board.identity.capabilities & wire.Capability.SENSED_EDGES)

    @property
    def first(self) -> int:
        """The thruster valve for the checks that need only one."""
        if not self.valves.thrusters:
            raise LinkError("the board has no thruster valve")
        return self.valves.thrusters[0]

    @property
    def group_size(self) -> int:
        """How many pulses can be queued in one go."""
        in_time = (self.reach_us - _LEAD_US) // self.command_us
        return max(1, min(self.board.identity.queue_size, _LARGEST_GROUP, in_time))

    @property
    def command_us(self) -> int:
        """The time to allow for sending one pulse."""
        return max(_LEAD_PER_PULSE_US, round(1.5 * statistics.median(self._round_trips_us)))

    def in_ticks(self, time_us: float) -> int:
        return math.ceil(time_us / self.tick_us) * self.tick_us

    def allowed(self, duration_us: float) -> int:
        """The duration in whole ticks, clamped to the on-time limits that the board is armed with."""
        return min(max(self.in_ticks(duration_us), self.limits.min_on_us), self.limits.max_on_us)

    def soon_us(self, lead_us: int) -> int:
        return self.in_ticks(self.board.board_time_us() + lead_us)

    def distant_pulse(self) -> wire.Fire:
        """A valid pulse that starts so late that it can be cancelled first, should a faulty board take it."""
        return wire.Fire(self.first, self.soon_us(self.reach_us), self.usual_us)

    def ask(self, command: wire.Message) -> Result:
        self._raise_if_stopped()
        result = self.board.command(command)
        self.result_codes[result.name] += 1
        return result

    def order(self, command: wire.Message) -> None:
        if (result := self.ask(command)) is not Result.OK:
            raise CommandRefusedError(command, result)

    def status(self) -> wire.Status:
        self._raise_if_stopped()
        asked_us = self.clock.now_us()
        status = self.board.status()
        self._check_clock()
        self._round_trips_us.append(self.clock.now_us() - asked_us)
        self.samples.add_clock_sample(asked_us, status.time_us)
        return status

    def number(self) -> int:
        """Take the next sequence number, for a frame that the caller makes."""
        self.board.link.last_sequence += 1
        return self.board.link.last_sequence

    def frame(self, command: wire.Message, sequence: int, session: int | None = None) -> bytes:
        link = self.board.link
        return encode(command, link.session if session is None else session, sequence, link.version)

    def exchange(self, data: bytes, *sequences: int) -> list[Frame]:
        """Write frames that are never retried, and give the replies until these numbers are answered."""
        self._raise_if_stopped()
        replies = self.board.exchange(data, sequences, _ANSWER_S)
        self._check_clock()
        return replies

    def answer_to(self, frame: bytes, sequence: int) -> str:
        """Write one frame, and name what it got: a result, or else the kind of reply."""
        answers = [reply.message for reply in self.exchange(frame, sequence) if reply.sequence == sequence]
        if not answers or not isinstance(answers[-1], wire.Ack):
            return type(answers[-1]).__name__ if answers and answers[-1] else NO_ANSWER
        name = _RESULT_NAMES.get(answers[-1].result, f"code {answers[-1].result}")
        self.result_codes[name] += 1
        return name

    def status_behind(self, data: bytes) -> wire.Status:
        """The status straight after these frames, before the host can mend a session that they ended."""
        sequence = self.number()
        return status_in(self.exchange(data + self.frame(wire.GetStatus(), sequence), sequence), sequence)

    def stamped(self, command: wire.Message) -> int:
        """Send a command, and give the time of its arrival, which a status request right before it tells."""
        self.status()
        if self.settings.is_bridged:
            # A bridge holds a status back until its edges are out, but its clock is this host's.
            sent_us, sequence = self.board.board_time_us(), self.number()
            self.exchange(self.frame(command, sequence), sequence)
            return sent_us
        request, sequence = self.number(), self.number()
        data = self.frame(wire.GetStatus(), request) + self.frame(command, sequence)
        return status_in(self.exchange(data, request, sequence), request).time_us

    def arm(self, thrusters: Iterable[int] = (), limits: wire.Arm | None = None) -> None:
        """Arm the board, and open what feeds these thruster valves."""
        limits = limits or self.limits
        self.order(limits)
        self.board.keep_alive(limits.watchdog_us)
        self.feed(thrusters)

    def feed(self, thrusters: Iterable[int]) -> None:
        feeds = self.valves.feeds_of(thrusters)
        for feed in feeds:
            self.order(wire.SetIsolation(self.valves.branch(feed), True))
        if feeds:
            self.settle()
        self.board.take_edges()

    def make_safe(self) -> bool:
        """Disarm the board, and say whether it confirmed that. One that ignores Disarm gets a Hello."""
        if self.board.make_safe():
            return True
        if not self.board.link.is_connected or self.board.port.why_lost:
            return False
        try:
            self.board.new_session()
        except LinkError:
            return False
        return self.board.make_safe()

    def cancel_all(self) -> None:
        self.order(wire.Cancel(mask_of(self.valves.thrusters)))

    def wait_until(self, board_time_us: int) -> wire.Status:
        """Give the first status from that time on."""
        status = self.status()
        timeout = PeerTimeout(2 * (board_time_us - status.time_us) / 1e6 + 1, self.clock)
        while status.time_us < board_time_us:
            if timeout.has_run_out():
                raise LinkError("the board's clock has stopped, or runs at under half speed")
            self.board.wait(min(_STEP_S, (board_time_us - status.time_us) / 1e6))
            status = self.status()
        return status

    def settle(self, since_us: int | None = None) -> None:
        """Wait for the valves to come to rest, and for a while longer if one has not followed its drive."""
        since_us = self.status().time_us if since_us is None else since_us
        status = self.wait_until(since_us + self.settling_us)
        self._wait_while(lambda now: self._open_mask(now) & ~now.driven_mask, status)

    def open_valves(self) -> list[str]:
        """The names of the valves that are still open after they have had time to shut."""
        status = self._wait_while(lambda now: self._open_mask(now) | now.driven_mask, self.status())
        return self.valves.names_in(self._open_mask(status) | status.driven_mask)

    def queue(self, pulses: Sequence[BenchPulse], more_lead_us: int = 0) -> int:
        """Queue a group of pulses, and return its start time on the board's clock."""
        lead_us = _LEAD_US + len(pulses) * self.command_us + self.settings.edge_gap_us + more_lead_us
        longest_lead_us = max(lead_us, self.board.identity.horizon_us - self.reach_us - self.tick_us)
        for attempt in range(_STALLS_TOLERATED + 1):
            start_us = self.soon_us(min(lead_us * 2**attempt, longest_lead_us))
            try:
                for valve, duration_us, offset_us in pulses:
                    self.order(wire.Fire(valve, start_us + offset_us, duration_us))
                break
            except CommandRefusedError as refusal:
                # A host that stalled is no fault of the board's.
                if refusal.result is not Result.LATE or attempt == _STALLS_TOLERATED:
                    raise
                self.cancel_all()
                self.settle()
                self.board.take_edges()
        return start_us

    def fire(self, pulses: Sequence[BenchPulse]) -> Fired:
        """Fire one group of pulses, and wait for the valves to settle."""
        start_us = self.queue(pulses)
        self.settle(start_us + max(pulse.offset_us + pulse.duration_us for pulse in pulses))
        return Fired(pulses, start_us, self.board.take_edges())

    def fire_in_turn(self, valves: Sequence[int], duration_us: int, at_once: int = 1) -> Iterator[Fired]:
        """Pulse these valves one after the other, in as many groups as the board's queue needs."""
        turn_us = duration_us + self.in_ticks(max(self.settling_us / 5, self.settings.edge_gap_us))
        period_us = duration_us + self.in_ticks(1.5 * self.rest_us)
        waiting = deque(valves)
        while waiting:
            group: list[BenchPulse] = []
            offset_us, size = 0, self.group_size
            while waiting and len(group) < size:
                offset_us += turn_us * bool(group and len(group) % at_once == 0)
                rested_us = (pulse.offset_us + period_us for pulse in group if pulse.valve == waiting[0])
                if (offset_us := max([offset_us, *rested_us])) > self.reach_us:
                    break
                group.append(BenchPulse(waiting.popleft(), duration_us, offset_us))
            yield (fired := self.fire(group))
            for valve in {pulse.valve for pulse in group} & self.board.link.board.ledger.open_valves:
                if fired.delays_us(valve) is None:
                    raise LinkError(f"{self.valves.name(valve)} did not close")

    def _open_mask(self, status: wire.Status) -> int:
        # The reports count too, as a board's mask may be wrong. An input with no valve on it may float.
        reported = mask_of(self.board.link.board.ledger.open_valves)
        return (status.sensed_mask | reported) & self.valves.mask

    def _wait_while(self, is_open: Callable[[wire.Status], int], status: wire.Status) -> wire.Status:
        stuck_us = status.time_us + max(_STUCK_US, self.settling_us)
        while is_open(status) and status.time_us < stuck_us:
            status = self.wait_until(status.time_us + SETTLING_US // 2)
        return status

    def _check_clock(self) -> None:
        """Raise if the board's clock has failed or restarted, since a wait on it might never end."""
        board = self.board.link.board
        if board.clock_fault:
            raise LinkError(board.clock_fault)
        if board.resets != self._resets:
            self._resets, self.samples.clock_us = board.resets, []
            raise LinkError("the board reset during the check")

    def _raise_if_stopped(self) -> None:
        if self.stop.reason:
            raise RunInterruptedError(self.stop.reason)


def status_in(replies: Iterable[Frame], sequence: int) -> wire.Status:
    for reply in replies:
        if reply.sequence == sequence and isinstance(reply.message, wire.Status):
            return reply.message
    raise LinkError("a request for the status went unanswered")


def edge_times_us(edges: Sequence[Edge], valve: int, is_open: bool) -> list[int]:
    return [edge.time_us for edge in edges if edge.valve == valve and edge.is_open == is_open]
