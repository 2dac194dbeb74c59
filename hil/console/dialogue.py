"""The console's loop, which takes one line at a time and keeps the heartbeat going between them."""

from collections.abc import Callable

from firmware_iface.errors import CommandRefusedError, LinkError
from groundsim.textfile import InputError
from hil.console.commands import HELP, STOPPING, Command, Verb, is_yes, parse_command, verb_of, words_of
from hil.console.control import HandControl
from hil.console.describing import describe_edges, describe_status, describe_valves
from hil.console.inbox import Inbox
from hil.rig.stopping import StopRequest

_POLL_S = 0.01
# How long a valve may take to close, and how long it is always given.
_SLOWEST_CLOSING_S = 0.5
_SETTLING_US = 50_000


class Dialogue:
    """Runs the user's commands on a board, until `quit` or a stop request. The caller makes the board safe.

    `prompt` is called with whether the board is armed, whenever a new line is awaited.
    """

    def __init__(
        self,
        control: HandControl,
        inbox: Inbox,
        stop: StopRequest,
        idle_s: float,
        say: Callable[[str], None],
        prompt: Callable[[bool], None],
    ) -> None:
        self._control, self._board, self._clock = control, control.board, control.board.clock
        self._inbox, self._stop, self._idle_s = inbox, stop, idle_s
        self._say, self._prompt = say, prompt
        self._is_asking = False
        self._active_us = self._clock.now_us()

    def run(self) -> None:
        self._prompt(False)
        while self._stop.reason is None:
            self._board.wait(_POLL_S)
            has_spoken = self._watch()
            if (line := self._inbox.take()) is not None:
                if verb_of(line) is Verb.QUIT:
                    return
                self._try(line)
                self._active_us = self._clock.now_us()
            if (has_spoken or line is not None) and not self._is_asking:
                self._prompt(self._control.is_armed)

    def _watch(self) -> bool:
        """Disarm after a mishap or when left idle, and say whether anything was printed."""
        is_idle = self._clock.now_us() - self._active_us > self._idle_s * 1e6
        if cause := self._control.take_mishap():
            self._say(f"Disarmed: {cause}. Nothing fires until you `arm` again.")
        elif is_idle and self._control.is_armed:
            self._confirm(self._control.disarm(), f"Disarmed after {self._idle_s:g} s idle")
        elif is_idle and self._is_asking:
            self._say("No answer came, so the board stays disarmed.")
        else:
            return False
        # A yes that comes now was meant for the board as it was.
        self._is_asking = False
        return True

    def _try(self, line: str) -> None:
        try:
            if self._is_asking:
                self._answer(line)
            elif words_of(line):
                self._obey(parse_command(line, self._control.thrusters))
        except InputError as error:
            self._say(f"error: {error}")
        except (CommandRefusedError, LinkError) as error:
            self._say(f"error: {error}")
            self._confirm(self._control.disarm(), "Disarmed")

    def _answer(self, line: str) -> None:
        self._is_asking = False
        if is_yes(line):
            self._control.arm()
            self._say(f"Armed. It disarms after {self._idle_s:g} s without a command.")
        else:
            self._say("That was not a yes, so the board stays disarmed.")
            if (verb := verb_of(line)) in STOPPING:
                self._obey(Command(verb))

    def _obey(self, command: Command) -> None:
        control = self._control
        match command.verb:
            case Verb.HELP:
                self._say(HELP.format(valve=control.thrusters[0]))
            case Verb.VALVES:
                self._say("\n".join(describe_valves(control)))
            case Verb.STATUS:
                self._say(describe_status(control, self._board.status()))
                self._show_edges(None)
            case Verb.ARM if control.is_armed:
                self._say("The board is armed already.")
            case Verb.ARM:
                self._is_asking = True
                self._say(f"Arm {control.identity.name!r}, so that `fire` opens its valves? [y/N]")
            case Verb.FIRE:
                self._fire(command.valve, control.allowed_us(command.duration_us))
            case Verb.OFF:
                self._confirm(control.shut_all(), "All off")
            case Verb.DISARM:
                self._confirm(control.disarm(), "Disarmed")
            case Verb.WAIT:
                self._pause(self._clock.now_us(), command.duration_us, is_pulse=False)

    def _fire(self, valve: str, duration_us: int) -> None:
        control, channel = self._control, self._control.channels[valve]
        if not control.is_armed:
            raise InputError("nothing was fired, as the board is disarmed; type `arm` first")
        self._show_edges(None)
        # Printing can block, so it comes before any valve is open.
        self._say(f"Firing {valve} for {duration_us / 1e3:g} ms.")
        control.open_feed(channel)
        pulse = control.fire(channel, duration_us)
        has_run_out = self._pause(pulse.host_start_us, duration_us + _SETTLING_US, is_pulse=True)
        if not control.shut_all():
            self._confirm(False, "Disarmed")
            return
        stuck = still_open(control)
        if stuck:
            control.disarm()
        if not has_run_out:
            self._say("The pulse was cut short.")
        if channel not in self._show_edges(pulse.board_start_us) and has_run_out:
            self._say(f"warning: {valve} did not open.")
        if stuck:
            self._say(f"WARNING: {stuck} did not close. Shut off the supply. The board is disarmed.")

    def _pause(self, began_us: int, duration_us: int, is_pulse: bool) -> bool:
        """Let the time pass, and say whether all of it did."""
        while self._clock.now_us() < began_us + duration_us:
            if is_pulse:
                self._active_us = self._clock.now_us()
            if self._stop.reason or self._inbox.interrupts(began_us, is_pulse):
                return False
            self._board.wait(_POLL_S)
            if self._watch() and is_pulse:
                return False
        return True

    def _show_edges(self, start_us: int | None) -> set[int]:
        """Print the new edges, and give the valves that opened."""
        edges = self._board.take_edges()
        for line in describe_edges(self._control, edges, start_us):
            self._say(line)
        if edges and not self._board.link.board.is_sensed:
            self._say("  These are the drive signals' edges: the board has no sense lines.")
        return {edge.valve for edge in edges if edge.is_open}

    def _confirm(self, is_confirmed: bool, what: str) -> None:
        self._say(describe_shutting(self._control, is_confirmed, what)[0])


def still_open(control: HandControl) -> str:
    """The valves that the board still senses open, once they have had time to close."""
    board = control.board
    end_us = board.clock.now_us() + _SLOWEST_CLOSING_S * 1e6
    while (mask := board.status().sensed_mask) and board.clock.now_us() < end_us:
        board.wait(_POLL_S)
    return control.names_in(mask)


def describe_shutting(control: HandControl, is_confirmed: bool, what: str) -> tuple[str, bool]:
    """Say what is known after an order to shut everything, and whether every valve is known to be shut."""
    try:
        stuck = still_open(control) if is_confirmed else None
    except LinkError:
        stuck = None
    if stuck is None:
        outlook = (
            "It has no watchdog, so its valves stay as they are."
            if control.is_bridged
            else f"Its watchdog should shut the valves within {control.watchdog_us / 1e6:g} s."
        )
        return (
            f"WARNING: the board did not confirm the disarm. {outlook} Check them, or shut off the supply.",
            False,
        )
    if stuck:
        control.disarm()
        return f"WARNING: the board is disarmed, but {stuck} is still open. Shut off the supply.", False
    return f"{what}: the board confirmed that every valve is shut.", True
