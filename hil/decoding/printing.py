"""Formats decoded traffic as lines of text or as one JSON object, an entry at a time."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from groundsim.textfile import without_controls
from hil.decoding.entries import DAMAGED, FROM_BOARD, FROM_DEVICE, TEXT, TO_BOARD, TO_DEVICE, Entry
from hil.decoding.source import Traffic

DECODE_FORMAT = 1
_ARROWS = {
    TO_BOARD: "host > board",
    FROM_BOARD: "host < board",
    TO_DEVICE: "bridge > device",
    FROM_DEVICE: "bridge < device",
}
_MOST_HEX_LETTERS = 3 * 48
# These are zero in nearly every Status, and would only hide the rest of it.
_SHOWN_IF_SET = ("malformed_frames", "bad_checksums", "oversized_frames")


def as_lines(entries: Iterable[Entry], shows_bytes: bool) -> Iterator[str]:
    yield f"{'time (s)':>13}  {'direction':<15} {'number':>6}  {'message':<12} fields"
    counts: Counter[str] = Counter()
    for entry in entries:
        counts[entry.message] += 1
        number = entry.frame.sequence if entry.frame else ""
        line = (
            f"{entry.time_us / 1e6:13.6f}  {_ARROWS[entry.direction]:<15} {number:>6}  "
            f"{entry.message:<12} {_details(entry)}"
        )
        yield without_controls(line.rstrip() + (f"  [{entry.data.hex(' ')}]" if shows_bytes else ""))
    yield f"Entries shown: {counts.total()}, of which {counts[TEXT]} text and {counts[DAMAGED]} damaged."


def as_json_lines(entries: Iterable[Entry], traffic: Traffic) -> Iterator[str]:
    head = {
        "format": DECODE_FORMAT,
        "recording": str(traffic.path),
        "board_protocol": traffic.board_protocol,
        "unread_bytes": traffic.unread_bytes,
    }
    yield json.dumps(head)[:-1] + ', "entries": ['
    counts: Counter[str] = Counter()
    for entry in entries:
        frame = entry.frame
        row = {
            "time_s": entry.time_us / 1e6,
            "direction": entry.direction,
            "message": entry.message,
            "version": frame and frame.version,
            "session": frame and frame.session,
            "sequence": frame and frame.sequence,
            "answers": entry.answers,
            "fields": entry.fields,
            "hex": entry.data.hex(),
        }
        yield ("," if counts else " ") + json.dumps(row)
        counts[entry.message] += 1
    yield f'], "counts": {json.dumps(counts)}}}'


def _details(entry: Entry) -> str:
    if entry.message == TEXT:
        return str(entry.fields["text"])
    words = [
        f"{key}={_value(key, value)}"
        for key, value in entry.fields.items()
        if value or key not in _SHOWN_IF_SET
    ]
    if entry.frame and entry.message == "Identity":
        words.append(f"version={entry.frame.version} session={entry.frame.session:08x}")
    if entry.message == "Ack" and entry.answers:
        words.append(f"(for {entry.answers})")
    return " ".join(words)


def _value(key: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "none" if value is None else str(value)
    if key == "hex" and len(text) > _MOST_HEX_LETTERS:
        text = text[:_MOST_HEX_LETTERS] + "..."
    return f'"{text}"' if " " in text else text
