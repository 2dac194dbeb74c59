"""The patterns of a template's commands, which are text or hex with placeholders."""

import re
from dataclasses import dataclass
from string import Formatter, ascii_uppercase, digits

from firmware_iface.bridge.checksums import CHECKSUMS

_LETTERS = digits + ascii_uppercase
_PLACEHOLDERS = ("channel", "channel_letter", "checksum")
_LONGEST_BYTES = 256


@dataclass(frozen=True)
class Pattern:
    """A command or an answer as a board file gives it. Its methods raise ValueError with the cause.

    The checksum covers the bytes before it, from `checksum_from` on. With `ends_in_checksum` it is appended
    to a pattern that does not place it.
    """

    text: str
    is_hex: bool = False
    checksum: str = "none"
    checksum_from: int = 0
    ends_in_checksum: bool = False

    @property
    def has_channel(self) -> bool:
        return any(name and name.startswith("channel") for _, name, _ in self._parts())

    def render(self, channel: int = 0) -> bytes:
        data, parts = b"", self._parts()
        pending = ""
        for literal, name, spec in parts:
            pending += literal
            if name == "checksum":
                data, pending = data + self._encode(pending), ""
                data += self._checksum_of(data, spec)
            elif name:
                pending += self._channel(channel, name, spec)
        data += self._encode(pending)
        if self.ends_in_checksum and self.checksum != "none" and all(n != "checksum" for _, n, _ in parts):
            if not self.is_hex:
                raise ValueError("needs {checksum} where the checksum goes, because it is text")
            data += self._checksum_of(data, "")
        if not 0 < len(data) <= _LONGEST_BYTES:
            raise ValueError(f"must give 1 to {_LONGEST_BYTES} bytes, and gives {len(data)}")
        return data

    def _parts(self) -> list[tuple[str, str | None, str]]:
        try:
            parts = list(Formatter().parse(self.text))
        except ValueError:
            raise ValueError("has a brace without its partner; write {{ or }} for a brace itself") from None
        for _, name, spec, conversion in parts:
            if name is not None and (name not in _PLACEHOLDERS or conversion):
                known = ", ".join(f"{{{each}}}" for each in _PLACEHOLDERS)
                raise ValueError(
                    f"has the unknown placeholder {{{name:.40}}}; use {known}, or {{{{ for a brace"
                )
            if re.search(r"\d{4}", spec or ""):
                raise ValueError(f"has the format {spec!r:.20}, which is too wide")
        return [(literal, name, spec or "") for literal, name, spec, _ in parts]

    def _channel(self, channel: int, name: str, spec: str) -> str:
        if name == "channel_letter":
            if channel >= len(_LETTERS):
                raise ValueError(f"channel {channel} has no letter; Z is {len(_LETTERS) - 1}")
            return _LETTERS[channel].encode().hex() if self.is_hex else _formatted(_LETTERS[channel], spec)
        if self.is_hex and not spec and channel > 0xFF:
            raise ValueError(f"channel {channel} does not fit in a byte; write {{channel:04x}} for two")
        return _formatted(channel, spec or ("02x" if self.is_hex else ""))

    def _checksum_of(self, data: bytes, spec: str) -> bytes:
        if self.checksum == "none":
            raise ValueError("has {checksum}, so the key `checksum` must say which")
        value = CHECKSUMS[self.checksum](data[self.checksum_from :])
        if self.is_hex:
            return value
        return self._encode(_formatted(int.from_bytes(value), spec) if spec else value.hex().upper())

    def _encode(self, text: str) -> bytes:
        if not self.is_hex:
            if not text.isascii():
                raise ValueError("must be ASCII; give other bytes in the key that ends in _hex")
            return text.encode()
        words = [word.removeprefix("0x") for word in re.split(r"[\s,:]+", text.lower())]
        for word in words:
            if not re.fullmatch(r"([0-9a-f]{2})*", word):
                raise ValueError(f"{word!r:.20} is not hex; write two digits for each byte, like A0 01")
        return bytes.fromhex("".join(words))


def _formatted(value: int | str, spec: str) -> str:
    try:
        return format(value, spec)
    except ValueError:
        raise ValueError(f"has the unknown format {spec!r:.20}; write one like {{channel:02d}}") from None
