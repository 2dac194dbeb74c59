"""Reads a capture in the Value Change Dump format, through pyvcd."""

import io
import re

from vcd.reader import ScalarChange, TokenKind, VCDParseError, VectorChange, tokenize

from groundsim.textfile import InputError, printable
from hil.capture.waveforms import Capture, WaveformBuilder

_UNITS_S = {unit: 1e-3**power for power, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as", "zs"))}
_VARIABLE = re.compile(r"\$var\s+(\S+)\s+(\d{1,9})\s+(\S+)\s+(.{1,200}?)\s*\$end", re.DOTALL)
_FREE_TEXT = re.compile(r"\$(?:comment|date|version|scope|upscope)\b.*?\$end\b", re.DOTALL)
# sigrok prints its settings and the values of analogue channels into the same output.
_CHATTER = re.compile(r"^(?:META .*|FRAME-\w+|\w+: -?\d+\.\d+ .*)$", re.MULTILINE)
_SIGROK_RATE = re.compile(r"channels at (\d+(?:\.\d+)?) ([kMG]?)Hz")
_WIDEST_BUS = 64


def read_vcd(text: str) -> Capture:
    # Analysers write names like "A+x" and "Channel 0", which the standard forbids and pyvcd may refuse.
    body = _FREE_TEXT.sub(_blank, _CHATTER.sub("", text))
    names: list[str] = []
    bits: dict[str, range] = {}
    for kind, size, code, name in _VARIABLE.findall(body):
        if kind not in ("real", "string", "event") and int(size) <= _WIDEST_BUS and code not in bits:
            bits[code] = range(len(names), len(names) + int(size))
            bus = re.sub(r"\s*\[\d+:\d+\]$", "", name)
            names += [name.lstrip("\\")] if size == "1" else [f"{bus}[{bit}]" for bit in range(int(size))]
    builder = WaveformBuilder(names)
    unit_s, start_s, time_s = None, None, 0.0
    try:
        for token in tokenize(io.BytesIO(_VARIABLE.sub(_blank, body).encode("ascii", "replace") + b"\n")):
            if token.kind is TokenKind.TIMESCALE:
                unit_s = int(token.timescale.magnitude) * _UNITS_S[token.timescale.unit.value]
            elif token.kind is TokenKind.CHANGE_TIME:
                if unit_s is None:
                    raise InputError("has no $timescale, so its times have no unit")
                if token.time_change * unit_s < time_s:
                    raise InputError(f"line {token.span.start.line}: the time goes back")
                time_s = token.time_change * unit_s
                start_s = time_s if start_s is None else start_s
            elif isinstance(token.data, ScalarChange | VectorChange):
                _set(builder, bits.get(token.data.id_code, range(0)), token.data.value, time_s)
    except (VCDParseError, ValueError, OverflowError) as error:
        raise InputError(f"is not a valid VCD file: {printable(str(error))}") from None
    rate = _SIGROK_RATE.search(text[:2000])
    rate_hz = float(rate[1]) * 1000 ** ("", "k", "M", "G").index(rate[2]) if rate else 0
    return Capture("VCD", builder.build(), start_s or 0.0, time_s, 1 / rate_hz if rate_hz else unit_s)


def _blank(match: re.Match[str]) -> str:
    """Keep the line ends, so that errors name the right line."""
    return "\n" * match[0].count("\n")


def _set(builder: WaveformBuilder, channels: range, value: int | str, time_s: float) -> None:
    digits = (f"{value:b}" if isinstance(value, int) else value).rjust(len(channels), "0")
    for channel, digit in zip(channels, reversed(digits), strict=False):
        # An unknown or floating line keeps its last level.
        if digit in "01":
            builder.set(channel, time_s, digit == "1")
