"""The [template] and [modbus] tables of a board file, and the adapters that they describe."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from firmware_iface.bridge.checksums import CHECKSUMS
from firmware_iface.bridge.modbus import ModbusAdapter
from firmware_iface.bridge.patterns import Pattern
from firmware_iface.bridge.template import TEXT_REPLIES, ReadBack, TemplateAdapter
from groundsim.tables.values import CHOICE, Table, Whole

_OTHER_NAMES = {"xor": "xor8", "sum": "sum8", "lrc": "lrc8", "modbus": "crc16-modbus"}


def _checksum(name: str) -> str:
    if (name := _OTHER_NAMES.get(name, name)) not in CHECKSUMS:
        raise ValueError(f"must be one of {', '.join(CHECKSUMS)}")
    return name


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Channel = Annotated[Whole, Field(ge=0, le=65_535)]
_Commands = Annotated[list[str], BeforeValidator(_listed)]


class ModbusTable(Table):
    """The keys of [modbus]."""

    unit: Whole = Field(1, ge=1, le=255)
    write_multiple: bool = True
    read_back: bool = True
    active_low: bool = False
    echo: bool = False

    def adapter(self, channels: Sequence[int], baud: int) -> ModbusAdapter:
        return ModbusAdapter(channels, baud, **self.model_dump())


class TemplateTable(Table):
    """The keys of [template]. Each command is given as text, or as bytes in the key that ends in _hex."""

    open: str | None = None
    open_hex: str | None = None
    close: str | None = None
    close_hex: str | None = None
    all_off: str | None = None
    all_off_hex: str | None = None
    init: _Commands | None = None
    init_hex: _Commands | None = None
    ack: str | None = None
    ack_hex: str | None = None
    read_back: str | None = None
    read_back_hex: str | None = None
    read_back_format: Annotated[Literal["hex", "decimal", "digits", "bytes", "bits"], CHOICE] = "hex"
    read_back_reply: str | None = None
    active_low: bool = False
    checksum: Annotated[str, CHOICE, AfterValidator(_checksum)] = "none"
    checksum_from: Whole = Field(0, ge=0, le=255)
    echo: bool = False
    gap_s: float = Field(0.0, ge=0, le=1)
    first_channel: _Channel = 0
    last_channel: _Channel | None = None

    def adapter(self, channels: Sequence[int]) -> TemplateAdapter:
        """Raises ValueError with the key and the cause."""
        opening, closing = (self._switching(key, channels) for key in ("open", "close"))
        if {opening.render(each) for each in channels} & {closing.render(each) for each in channels}:
            raise ValueError(f"template.{self._key('close')}: gives the same bytes as a command that opens")
        if self.active_low and not self._patterns("read_back", None):
            raise ValueError("template.active_low: only inverts a read-back; swap open and close yourself")
        return TemplateAdapter(
            channels,
            opening,
            closing,
            all_off=next(iter(self._patterns("all_off", None)), None),
            init=self._patterns("init", channels),
            ack=next(iter(self._patterns("ack", channels)), None),
            read_back=self._read_back(channels),
            echo=self.echo,
            gap_s=self.gap_s,
        )

    def _key(self, name: str) -> str:
        return name if getattr(self, f"{name}_hex") is None else f"{name}_hex"

    def _patterns(self, name: str, channels: Sequence[int] | None) -> list[Pattern]:
        """The patterns of a key, tried on each channel. Without `channels`, they may not name one."""
        key = self._key(name)
        with _blaming(key):
            if key != name and getattr(self, name) is not None:
                raise ValueError(f"cannot be given together with {name}")
            patterns = [
                Pattern(
                    text, key != name, self.checksum, self.checksum_from, name not in ("ack", "read_back")
                )
                for text in _listed(getattr(self, key)) or ()
            ]
            for pattern in patterns:
                if channels is None and pattern.has_channel:
                    raise ValueError("is for all channels at once, so it cannot have {channel}")
                if key == name and re.search(r"\\[rn]$", pattern.text):
                    raise ValueError("ends in a backslash and a letter; for a line's end, use double quotes")
                for channel in channels or [0]:
                    pattern.render(channel)
        return patterns

    def _switching(self, name: str, channels: Sequence[int]) -> Pattern:
        patterns = self._patterns(name, channels)
        with _blaming(self._key(name)):
            if not patterns:
                raise ValueError(f"is missing; give {name} as text, or {name}_hex as bytes")
            if len({patterns[0].render(channel) for channel in channels}) < len(channels):
                raise ValueError("is the same for several channels; put {channel} where the number goes")
        return patterns[0]

    def _read_back(self, channels: Sequence[int]) -> ReadBack | None:
        if not (commands := self._patterns("read_back", None)):
            return None
        count = (max(channels) if self.last_channel is None else self.last_channel) - self.first_channel + 1
        size = count if self.read_back_format == "bytes" else (count + 7) // 8
        usual = TEXT_REPLIES.get(self.read_back_format, rb"\A(.{%d})" % size)
        with _blaming("read_back_reply"):
            try:
                reply = re.compile(
                    self.read_back_reply.encode() if self.read_back_reply else usual, re.DOTALL
                )
            except (re.error, OverflowError, RecursionError) as error:
                raise ValueError(f"is not a regular expression: {error}") from None
            if not reply.groups:
                raise ValueError("needs a group in round brackets, which holds the states")
        return ReadBack(commands[0], reply, self.read_back_format, self.first_channel, self.active_low)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"template.{key}: {error}") from None
