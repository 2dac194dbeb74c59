"""Reads CCSDS messages in XML, alone or in an NDM wrapper. Namespaces are ignored."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from xml.parsers import expat

from groundsim.orbits.ccsds.message import KINDS, CcsdsMessage, KeywordBlock, MessageBuilder, Value
from groundsim.textfile import InputError, printable

MAX_DEPTH = 32
_MESSAGES = (*KINDS, "OCM", "AEM", "APM", "ACM", "TDM", "RDM")


def xml_messages(source: str, pieces: Iterator[str]) -> Iterator[CcsdsMessage]:
    text = next(pieces)
    # The text is decoded already, and blank lines before the declaration are not well-formed.
    declaration = re.match(r"\s*<\?xml\s[^>]*>", text, re.IGNORECASE)
    if declaration:
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    return _Reader(source).read(chain([text], pieces))


class _Reader:
    def __init__(self, source: str) -> None:
        self._source, self._place_prefix = source, f"{source}, line"
        self._builder = MessageBuilder(self._place_prefix)
        self._parser = expat.ParserCreate()
        self._open: list[str] = []
        self._root = ""
        self._pieces: list[str] = []
        self._leaf: Value | None = None
        self._state: KeywordBlock | None = None

    def read(self, pieces: Iterable[str]) -> Iterator[CcsdsMessage]:
        parser = self._parser
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._pieces.append
        try:
            for piece in pieces:
                parser.Parse(piece, False)
                yield from self._builder.take_complete()
            parser.Parse("", True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self._place_prefix} {error.lineno}: is not well-formed XML: "
                f"{expat.ErrorString(error.code)}"
            ) from None
        if not self._builder.kind:
            raise InputError(
                f"{self._source}: is XML with the root <{self._root}>, and holds no CCSDS message"
            )
        yield from self._builder.finish()

    def _refuse_doctype(self, *_: object) -> None:
        # Entities can be declared only in a DOCTYPE, so refusing it means that none is expanded or fetched.
        raise InputError(f"{self._source}: has a DOCTYPE, which no CCSDS message needs; remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, line = tag.rpartition(":")[2].upper(), self._parser.CurrentLineNumber
        self._root = self._root or printable(tag)
        self._open.append(name)
        if len(self._open) > MAX_DEPTH:
            raise InputError(f"{self._place_prefix} {line}: is nested deeper than the limit of {MAX_DEPTH}")
        self._pieces.clear()
        unit = ""
        if attributes:
            unit = next((value for key, value in attributes.items() if key.lower() in ("units", "unit")), "")
        self._leaf = Value("", line, unit)
        if name in _MESSAGES:
            self._builder.begin(name, line)
        elif self._builder.kind == "OEM" and name == "SEGMENT":
            self._builder.add("META_START", Value("", line))
        elif self._builder.kind == "OEM" and name == "STATEVECTOR":
            self._state = KeywordBlock(self._place_prefix, line)

    def _end(self, _: str) -> None:
        name, leaf, self._leaf = self._open.pop(), self._leaf, None
        if name == "STATEVECTOR" and self._state:
            state, self._state = self._state, None
            with state.reading("EPOCH") as epoch:
                self._builder.add_state(epoch, state.state(), state.values["EPOCH"].position)
        elif leaf and (text := "".join(self._pieces).strip()) and self._is_wanted(name):
            (self._state or self._builder).add(name, Value(text, leaf.position, leaf.unit))

    def _is_wanted(self, name: str) -> bool:
        is_oem_covariance = self._builder.kind == "OEM" and "COVARIANCEMATRIX" in self._open
        return name != "USER_DEFINED" and not is_oem_covariance
