"""Recognises the kind of an orbit file by its start, and streams its entries."""

import re
from collections.abc import Iterator
from itertools import chain

from groundsim.orbits.ccsds.catalogue import csv_messages, find_csv_header, json_messages
from groundsim.orbits.ccsds.kvn import VERSION_LINE, kvn_messages
from groundsim.orbits.ccsds.message import CcsdsMessage
from groundsim.orbits.ccsds.xml import xml_messages
from groundsim.orbits.sp3 import SP3_START, sp3_tables
from groundsim.orbits.starlink import STARLINK_START, starlink_table
from groundsim.orbits.state_table import StateTable
from groundsim.orbits.stk import STK_START, stk_table
from groundsim.orbits.tle import ELEMENT_LINE, Tle, split_tles
from groundsim.textfile import InputError, TextStream, printable, split_lines

SUPPORTED = "flyaround reads TLEs, and CCSDS OMM, OPM, OEM and CDM, and STK, SP3 and Starlink ephemerides"
_HEAD_CHARACTERS = 200_000
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_OTHER_FORMATS = {
    r".{60}RINEX VERSION": "a RINEX file",
    r"H1 +CPF": "a CPF laser-ranging prediction",
    r"\*+ Week.*almanac": "a YUMA almanac",
    r"(?s).*\$\$SOE": "a JPL Horizons table",
    r"//.*\s+[\[{]": "JSON with comments",
    r"<!DOCTYPE html|<html": "a web page",
}


def read_entries(source: str, stream: TextStream) -> Iterator[Tle | CcsdsMessage | StateTable]:
    """The file's entries in order, not yet interpreted. Raises `InputError` if the file as a whole is bad."""
    # Text that was copied from a page of Markdown has its fences.
    rest = (_FENCE.sub("", piece) if "```" in piece else piece for piece in stream)
    head = ""
    while len(head.lstrip()) < _HEAD_CHARACTERS and (piece := next(rest, None)) is not None:
        head += piece
    if not (start := head.lstrip()[:4000]):
        raise InputError(f"{source}: is empty")
    for pattern, name in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{source}: is {name}, which is not supported; {SUPPORTED}")
    pieces = chain([head], rest)
    if start[0] == "<":
        yield from xml_messages(source, pieces)
    elif re.match(r'\{|\[\s*[]\[{"]', start):
        try:
            yield from json_messages(source, pieces)
        except InputError as error:
            raise InputError(f"{error}{stream.encoding_hint}") from None
    elif SP3_START.match(start):
        yield from sp3_tables(source, split_lines(pieces))
    elif STK_START.search(start):
        yield stk_table(source, split_lines(pieces))
    elif VERSION_LINE.search(head):
        yield from kvn_messages(source, split_lines(pieces))
    elif header := find_csv_header(head):
        yield from csv_messages(source, split_lines(pieces), header)
    elif STARLINK_START.search(start):
        yield starlink_table(source, split_lines(pieces))
    elif ELEMENT_LINE.search(head):
        yield from split_tles(source, split_lines(pieces))
    else:
        raise InputError(
            f"{source}: is no orbit file: it starts '{printable(start.splitlines()[0], 40)}', and has "
            f"neither element lines nor a line like CCSDS_OEM_VERS = 2.0; {SUPPORTED}"
        )
