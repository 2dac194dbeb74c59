"""The ground station that scripts are written against."""

import getpass
import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from flightsw.commanding.dictionary import AT_S, EXPIRES_IN_S, SEQUENCE, check_command, find_command
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.messages import CommandState, Request
from flightsw.messages import Telemetry
from groundsim.links.addresses import GROUND_ADDRESS
from groundsim.links.keys import read_client_key
from groundsim.links.router import MAX_MESSAGE_BYTES
from groundsim.links.sockets import Caller
from groundsim.links.wire import pack
from groundsim.station.command import Command, raise_for
from groundsim.station.errors import RunEndedError, StationError
from groundsim.station.files import read_sequence
from groundsim.station.session import Gap, LinkHealth, RigConnection, Session
from groundsim.station.vehicle import VehicleNames, names_in

_USUAL_EXPIRY_S = 30.0
_ENVELOPE_BYTES = 200


class GroundStation:
    """A connection to a running rig, for sending commands and reading telemetry and events.

    Times are mission time, except this constructor's `timeout_s`, which is on the wall clock. With
    `hold_clock`, a lock-step rig waits between this station's calls, for up to 2 s each time. A station
    belongs to one thread.
    """

    def __init__(
        self,
        address: str = GROUND_ADDRESS,
        *,
        name: str | None = None,
        key: str | Path | None = None,
        hold_clock: bool = False,
        timeout_s: float = 15.0,
    ) -> None:
        connection = Caller(address, read_client_key(Path(key)) if key else None)
        self._attach(connection, name or _user_name(), "held" if hold_clock else "free", timeout_s)

    @classmethod
    def _over(cls, connection: RigConnection, name: str, clock: str, timeout_s: float) -> Self:
        station = cls.__new__(cls)
        station._attach(connection, name, clock, timeout_s)
        return station

    def _attach(self, connection: RigConnection, name: str, clock: str, timeout_s: float) -> None:
        self._commands = 0
        self._is_closed = False
        try:
            self._session = session = Session(connection, _short(name), clock, timeout_s)
            # The rig takes no commands during the countdown, so wait for its end.
            while session.now_us < session.rig["delay_us"]:
                session.advance()
        except BaseException:
            connection.close()
            raise
        self._events_passed = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Detach from the rig. Commands that were accepted carry on."""
        if not self._is_closed:
            if not self._session.ended:
                self._session.connection.send("bye")
            self._is_closed, self._session.ended = True, StationError("the station is closed")
            self._session.connection.close()

    @property
    def time_s(self) -> float:
        """The rig's mission time, which advances even when there is no signal."""
        return self._current().now_us / 1e6

    @property
    def epoch(self) -> datetime:
        """The UTC of mission time zero."""
        return datetime.fromisoformat(self._session.rig["epoch"])

    @property
    def vehicle(self) -> VehicleNames:
        """The names of the thrusters and feeds that the rig flies, and whether it is a rigid body."""
        return names_in(self._session.rig)

    @property
    def telemetry(self) -> Telemetry:
        """The newest telemetry sample. `link` says how old it is."""
        if not (history := self._current().history):
            raise StationError("no telemetry has come yet")
        return history[-1]

    @property
    def history(self) -> Sequence[Telemetry]:
        """The last 20,000 samples, oldest first."""
        return tuple(self._current().history)

    @property
    def events(self) -> Sequence[dict[str, Any]]:
        """The events so far, each as `{time_s, name, …}`. They include up to 200 from before attaching."""
        return tuple(self._current().events)

    @property
    def gaps(self) -> Sequence[Gap]:
        return tuple(self._current().gaps)

    @property
    def link(self) -> LinkHealth:
        return self._current().health

    def send(
        self,
        name: str,
        /,
        *,
        at_s: float | None = None,
        expires_in_s: float | None = None,
        confirm: bool = False,
        **arguments: Any,
    ) -> Command:
        """Send a command, and return once it is accepted. Raises `CommandRejected` or `CommandLost`."""
        __tracebackhide__ = True
        command = self.submit(name, at_s=at_s, expires_in_s=expires_in_s, confirm=confirm, **arguments)
        self._wait_for(lambda: command.state not in (CommandState.SENT, CommandState.CHECKING), None, str)
        raise_for(command, unless_accepted=True)
        return command

    def submit(
        self,
        name: str,
        /,
        *,
        at_s: float | None = None,
        expires_in_s: float | None = None,
        confirm: bool = False,
        **arguments: Any,
    ) -> Command:
        """Send a command without waiting, or raising if it is refused.

        On a lossy link, such commands may arrive in any order.
        """
        session = self._current()
        if session.ended:
            raise session.ended
        self._commands += 1
        command_id = f"{session.rig['number']}.{self._commands}"
        command = Command(command_id, str(name), arguments, self._wait_for, _is_stuck=self._is_stuck)
        try:
            request = self._request(command, at_s, expires_in_s, confirm is True)
        except RefusalError as refusal:
            command.state, command.reason = CommandState.REJECTED.value, str(refusal)
            session.connection.send("withheld", command.id, *map(_short, (name, arguments, refusal)))
        else:
            session.outbox.add(request, command)
            session.send_due()
        return command

    def send_sequence(self, file: str | Path, *, at_s: float | None = None, confirm: bool = False) -> Command:
        """Send a sequence file, which is stored whole or not at all. Raises `InputError` for a bad file."""
        __tracebackhide__ = True
        steps = read_sequence(Path(file), self._session.rig["epoch"], self.vehicle.commands)
        return self.send(SEQUENCE, steps=steps, at_s=at_s, confirm=confirm)

    def sleep(self, seconds: float) -> None:
        until_us = self._deadline_us(seconds, "seconds")
        while self._session.now_us < until_us:
            self._session.advance()

    def wait_until(self, condition: Callable[[Telemetry], object], timeout_s: float) -> Telemetry:
        """Wait for a sample that meets `condition`, and return it.

        A sample from before a loss of signal does not count.
        """
        __tracebackhide__ = True
        session = self._session
        self._wait_for(
            lambda: session.health.has_signal and condition(session.history[-1]),
            timeout_s,
            lambda: _source_of(condition),
        )
        return session.history[-1]

    def wait_for_event(self, name: str, timeout_s: float) -> dict[str, Any]:
        """Wait for the first event of this name after the one that the last such wait returned."""
        __tracebackhide__ = True
        session, found, seen = self._session, list[dict[str, Any]](), self._events_passed

        def has_come() -> bool:
            nonlocal seen
            seen = max(seen, session.event_count - len(session.events))
            while seen < session.event_count and not found:
                event, seen = session.events[seen - session.event_count], seen + 1
                found.extend([event] if event["name"] == name else [])
            return bool(found)

        self._wait_for(has_come, timeout_s, lambda: f"the event {name!r}")
        self._events_passed = seen
        return found[0]

    def stop_run(self) -> None:
        """End a run that was started with `--stay`. It is then judged as usual."""
        session = self._current()
        if not session.rig["may_stop"]:
            raise StationError("only a run that was started with --stay can be stopped from the ground")
        with suppress(RunEndedError):
            while True:
                session.connection.send("stop")
                session.advance()

    def _is_stuck(self, command: Command) -> bool:
        session = self._session
        is_ours = command.is_paused and command.result["paused_by"].startswith(f"{session.rig['number']}.")
        return is_ours and not session.outbox.may_resume

    def _current(self) -> Session:
        self._session.catch_up()
        return self._session

    def _request(
        self, command: Command, at_s: float | None, expires_in_s: float | None, is_confirmed: bool
    ) -> Request:
        command.name, session = find_command(command.name).name, self._session
        command.arguments = check_command(
            command.name, command.arguments, is_confirmed, self.vehicle.commands
        )
        if len(pack(command.arguments)) > MAX_MESSAGE_BYTES - _ENVELOPE_BYTES:
            raise RefusalError(f"it is longer than the link's {MAX_MESSAGE_BYTES} bytes; send it in parts")
        usual_s = _USUAL_EXPIRY_S + session.rig["delay_us"] / 1e6
        life_us = round(1e6 * (usual_s if expires_in_s is None else EXPIRES_IN_S.check(expires_in_s)))
        at_us = None if at_s is None else round(1e6 * AT_S.check(at_s))
        now_us = session.now_us
        return Request(
            command.id, "", command.name, command.arguments, now_us, now_us + life_us, at_us, is_confirmed
        )

    def _deadline_us(self, seconds: float, name: str) -> int:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"{name} must be a finite number, zero or more, not {seconds!r}")
        return self._current().now_us + round(seconds * 1e6)

    def _wait_for(
        self, holds: Callable[[], object], timeout_s: float | None, what: Callable[[], str]
    ) -> None:
        __tracebackhide__ = True
        session = self._current()
        deadline_us = math.inf if timeout_s is None else self._deadline_us(timeout_s, "timeout_s")
        while not holds():
            if session.now_us >= deadline_us:
                raise TimeoutError(f"waited {timeout_s:g} s for {what()}. {_last_seen(session)}")
            session.advance()


def _last_seen(session: Session) -> str:
    if not session.history:
        return "No telemetry has come"
    last = session.history[-1]
    position = ", ".join(f"{part:.2f}" for part in last.position_m)
    events = ", ".join(f"{each['name']} at {each['time_s']:g} s" for each in tuple(session.events)[-3:])
    signal = "" if session.health.has_signal else ", and no signal since"
    return (
        f"Last seen at {last.time_s:g} s{signal}: mode {last.mode}, at ({position}) m, "
        f"{last.speed_m_s:.3f} m/s. Last events: {events or 'none'}"
    )


def _source_of(condition: Callable[..., object]) -> str:
    with suppress(OSError, TypeError):
        if (source := " ".join(inspect.getsource(condition).split())).count("lambda") == 1:
            return f"`{source[source.index('lambda') :].split(', timeout_s')[0]:.200}`"
    return getattr(condition, "__name__", repr(condition))


def _short(value: object) -> str:
    return str(value)[:500].encode(errors="replace").decode()


def _user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "operator"
