"""The board file, which names a board's protocol and maps the vehicle's valves to its channels."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from firmware_iface.port import DEFAULT_BAUD, PortSettings
from firmware_iface.protocol.valve_table import MOST_VALVES
from groundsim.tables.problems import list_problems
from groundsim.tables.values import CHOICE, Name, Table, Whole
from groundsim.textfile import InputError
from groundsim.tomlfile import find_file, read_toml
from hil.boards.valve_names import ValveChannels

FORMAT = 1
NATIVE = "native"
_SHIPPED = Path(__file__).parent / "files"


class BoardFile(Table):
    """A board file's keys. Without `valves`, a native board has version 1's names on its first channels."""

    format: Literal[1] = 1
    description: Name = ""
    protocol: Annotated[Literal["native"], CHOICE] = "native"
    baud: Whole = Field(DEFAULT_BAUD, ge=300, le=20_000_000)
    parity: Annotated[Literal["none", "even", "odd"], CHOICE] = "none"
    stop_bits: Literal[1, 2] = 1
    dtr: bool = True
    rts: bool = True
    accept_no_watchdog: bool = False
    valves: ValveChannels | None = None

    @property
    def is_native(self) -> bool:
        return self.protocol == NATIVE

    @property
    def port_settings(self) -> PortSettings:
        return PortSettings(self.baud, self.dtr, self.rts, self.parity[0].upper(), self.stop_bits)

    @model_validator(mode="after")
    def _fits_the_protocol(self) -> Self:
        for name, channel in (self.valves or {}).items():
            if self.is_native and channel >= MOST_VALVES:
                raise ValueError(f"valves.{name}: a native board's channels are 0 to {MOST_VALVES - 1}")
        return self


def shipped_board_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def load_board_file(source: str | Path) -> BoardFile:
    """Read a file, or a shipped one by its name. Raises InputError with the file, the key and the cause."""
    path = find_file(source, shipped_board_files(), "shipped board file")
    try:
        return BoardFile.model_validate(read_toml(path, FORMAT))
    except ValidationError as error:
        raise InputError(list_problems(error, BoardFile, lambda key: path)) from None
