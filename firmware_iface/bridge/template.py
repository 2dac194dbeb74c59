"""The adapter for a device whose commands a board file spells out, as text or as bytes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from firmware_iface.bridge.adapter import Adapter, DeviceError
from firmware_iface.bridge.patterns import Pattern

# What holds the states in a reply, unless the board file says otherwise.
TEXT_REPLIES = {"hex": rb"\b([0-9A-Fa-f]+)\s", "decimal": rb"\b([0-9]+)\s", "digits": rb"\b([01]+)\s"}


@dataclass(frozen=True)
class ReadBack:
    """How a device is asked for its states. The first group of `reply` holds them, in `format`."""

    command: Pattern
    reply: re.Pattern[bytes]
    format: str
    first_channel: int = 0
    is_active_low: bool = False

    def states_in(self, reply: bytes, channels: Sequence[int]) -> dict[int, bool] | None:
        if not (found := self.reply.search(reply)):
            return None
        try:
            levels = {each: self._level(found[1], each - self.first_channel) for each in channels}
        except (ValueError, IndexError, TypeError):
            raise DeviceError(f"the read-back {found[0]!r:.60} does not give every channel") from None
        return {channel: level != self.is_active_low for channel, level in levels.items()}

    def _level(self, field: bytes, place: int) -> bool:
        match self.format:
            case "bytes":
                return field[place] != 0
            case "digits":
                return bool(int(chr(field[place]), 2))
            case "bits":
                return bool(field[place // 8] >> place % 8 & 1)
            case _:
                return bool(int(field, 16 if self.format == "hex" else 10) >> place & 1)


class TemplateAdapter(Adapter):
    """Fills in a board file's patterns. If the device echoes, its echo counts as an acknowledgement."""

    def __init__(
        self,
        channels: Sequence[int],
        opening: Pattern,
        closing: Pattern,
        *,
        all_off: Pattern | None = None,
        init: Sequence[Pattern] = (),
        ack: Pattern | None = None,
        read_back: ReadBack | None = None,
        echo: bool = False,
        gap_s: float = 0.0,
    ) -> None:
        super().__init__(channels)
        self.gap_s = gap_s
        self._commands = {
            (channel, is_open): pattern.render(channel)
            for channel in channels
            for is_open, pattern in ((True, opening), (False, closing))
        }
        self._all_off = all_off.render() if all_off else None
        self._init = [
            pattern.render(channel)
            for pattern in init
            for channel in (channels if pattern.has_channel else [0])
        ]
        self._acks = {data: ack.render(key[0]) for key, data in self._commands.items()} if ack else {}
        if ack and self._all_off and not ack.has_channel:
            self._acks[self._all_off] = ack.render()
        self.reply_bytes = max(map(len, self._acks.values()), default=0) + echo
        self._read_back = read_back
        self._echoes = echo

    def switch(self, channel: int, is_open: bool) -> bytes:
        return self._commands[channel, is_open]

    def start(self) -> Sequence[bytes]:
        return self._init

    def all_off(self) -> bytes | None:
        # One whose acknowledgement is unknown could not confirm a disarm.
        return self._all_off if not self._acks or self._all_off in self._acks else None

    def is_acknowledged(self, command: bytes, reply: bytes) -> bool:
        answer = self._after_echo(command, reply)
        return answer is not None and self._acks.get(command, b"") in answer

    def read_back(self) -> Sequence[bytes]:
        return [self._read_back.command.render()] if self._read_back else []

    def states_in(self, command: bytes, reply: bytes) -> Mapping[int, bool] | None:
        assert self._read_back
        answer = self._after_echo(command, reply)
        return None if answer is None else self._read_back.states_in(answer, self.channels)

    def _after_echo(self, command: bytes, reply: bytes) -> bytes | None:
        if not self._echoes:
            return reply
        # A terminal-like device may echo the end of a line in its own way.
        _, echo, answer = reply.partition(command.rstrip(b"\r\n") or command)
        return answer if echo else None
