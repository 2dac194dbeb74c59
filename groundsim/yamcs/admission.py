"""Decides which commands the gateway passes on: only fresh ones, each once, and at a limited rate."""

from flightsw.commanding.dictionary import COMMANDS
from groundsim.yamcs.packets import PacketError, Telecommand

# Yamcs is on this machine, so both read the same clock.
_FRESH_S = 5.0
_EARLY_S = 1.5
_RATE_HZ = 20
_BURST = 100
_REMEMBERED = 4096


class Admission:
    """The gateway's filter against stale, repeated and flooding commands. Times are Unix times."""

    def __init__(self, now_s: float) -> None:
        # A command from before this gateway started may already have been passed on by an earlier one.
        self._not_before_s = now_s
        self._issued_s: dict[bytes, float] = {}
        # Token buckets, as (tokens, time). Urgent commands have their own, so that a flood cannot block them.
        self._allowances = {is_urgent: (float(_BURST), now_s) for is_urgent in (False, True)}

    def refuse_before(self, time_s: float) -> None:
        self._not_before_s = max(self._not_before_s, time_s)

    def admit(self, command: Telecommand, now_s: float, has_room: bool) -> None:
        """Record a command as passed on, or raise `PacketError` if it must be refused."""
        if command.ticket in self._issued_s:
            raise PacketError("repeated", f"this {command.name} has come before")
        if (age_s := now_s - command.issued_unix_s) < -_EARLY_S:
            raise PacketError("stale", f"it is dated {-age_s:.0f} s ahead; Yamcs must run on the wall clock")
        if age_s > _FRESH_S:
            raise PacketError("stale", f"it was issued {age_s:.1f} s ago, and the limit is {_FRESH_S:g} s")
        if command.issued_unix_s <= self._not_before_s:
            raise PacketError("stale", "it was issued while the rig or the gateway was away")
        is_urgent = COMMANDS[command.name].is_urgent and command.at_s is None
        if not (has_room or is_urgent):
            raise PacketError("flooding", "too many commands are still open")
        left, then_s = self._allowances[is_urgent]
        if (left := min(_BURST, left + max(0.0, now_s - then_s) * _RATE_HZ)) < 1:
            raise PacketError("flooding", f"commands are coming at more than {_RATE_HZ} a second")
        self._allowances[is_urgent] = (left - 1, now_s)
        self._issued_s[command.ticket] = command.issued_unix_s
        if len(self._issued_s) > _REMEMBERED:
            self.refuse_before(self._issued_s.pop(next(iter(self._issued_s))))
