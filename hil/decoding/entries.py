"""Turns recorded traffic into one stream of entries: messages, lines of text and damaged frames."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import UNSOLICITED, Frame
from hil.decoding.devices import DeviceDecoder
from hil.decoding.fields import FieldNamer
from hil.decoding.source import Traffic
from hil.decoding.splitting import Piece, Splitter, harmless_text

TO_BOARD, FROM_BOARD, TO_DEVICE, FROM_DEVICE = "to-board", "from-board", "to-device", "from-device"
TEXT, DAMAGED, UNKNOWN = "text", "damaged", "unknown"
_REMEMBERED_COMMANDS = 256
# Text that was printed into the middle of a frame spoils the frame, but can still be read.
_WORDS = re.compile(rb"[ -~]{8,}")


class Entry(NamedTuple):
    """One thing that crossed a line. `answers` is the command that a reply is for."""

    time_us: int
    direction: str
    message: str
    fields: dict[str, Any]
    data: bytes
    frame: Frame | None = None
    answers: str | None = None


def decode_traffic(traffic: Traffic) -> Iterator[Entry]:
    conversation = _Conversation(traffic)
    splitters = {TO_BOARD: Splitter(), FROM_BOARD: Splitter()}
    devices = {
        way: DeviceDecoder(traffic.board_protocol, way == TO_DEVICE) for way in (TO_DEVICE, FROM_DEVICE)
    }
    time_us = 0
    for time_us, outward, inward, is_device in traffic:
        if is_device:
            for (way, device), data in zip(devices.items(), (outward, inward), strict=True):
                yield from (Entry(time_us, way, *decoded, raw) for raw, decoded in device.feed(data))
        else:
            for (way, splitter), data in zip(splitters.items(), (outward, inward), strict=True):
                yield from (conversation.entry(way, piece) for piece in splitter.feed(data, time_us))
    for way, splitter in splitters.items():
        yield from (conversation.entry(way, piece) for piece in splitter.finish())
    for way, device in devices.items():
        yield from (Entry(time_us, way, *decoded, raw) for raw, decoded in device.finish())


class _Conversation:
    """Describes pieces in their order, and so can tell which command a reply answers."""

    def __init__(self, traffic: Traffic) -> None:
        self._namer = FieldNamer(traffic.valves)
        self._commands: dict[int, tuple[str, str | None]] = {}

    def entry(self, direction: str, piece: Piece) -> Entry:
        time_us, data, frame, damage = piece
        fields: dict[str, Any]
        if damage:
            fields = {"cause": damage, "size_bytes": len(data), "hex": data.hex(" ")}
            if words := _WORDS.findall(data):
                fields["text"] = harmless_text(b" ".join(words))
            return Entry(time_us, direction, DAMAGED, fields, data)
        if frame is None:
            return Entry(time_us, direction, TEXT, {"text": harmless_text(data)}, data)
        if frame.message is None:
            name, fields = UNKNOWN, {"type": frame.code, "cause": _why_unknown(frame), "hex": data.hex(" ")}
        else:
            name, fields = type(frame.message).__name__, self._namer.fields_of(frame.message)
        answers = None
        if direction == TO_BOARD:
            self._commands.pop(frame.sequence, None)
            self._commands[frame.sequence] = name, fields.get("valve")
            if len(self._commands) > _REMEMBERED_COMMANDS:
                del self._commands[next(iter(self._commands))]
        elif frame.sequence != UNSOLICITED or isinstance(frame.message, wire.Ack):
            answers, valve = self._commands.get(frame.sequence, (None, None))
            if valve and isinstance(frame.message, wire.Ack):
                fields["valve"] = valve
        return Entry(time_us, direction, name, fields, data, frame, answers)


def _why_unknown(frame: Frame) -> str:
    if frame.version not in wire.VERSIONS:
        return f"version {frame.version}"
    kind = wire.MESSAGE_TYPES.get(frame.code)
    return f"wrong length for {kind.__name__}" if kind else "no such type"
