"""The board file, which names a board's protocol and maps the vehicle's valves to its channels."""

from collections.abc import Callable
from copy import copy
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from firmware_iface.bridge.adapter import Adapter
from firmware_iface.bridge.firmata import FirmataAdapter
from firmware_iface.bridge.own import load_adapter
from firmware_iface.port import DEFAULT_BAUD, PortSettings
from firmware_iface.protocol.valve_table import MOST_VALVES
from flightsw.vehicle.layout import DEFAULT_LAYOUT
from groundsim.tables.problems import KeyPath, list_problems
from groundsim.tables.values import CHOICE, Name, Table, Whole
from groundsim.textfile import InputError, without_controls
from groundsim.tomlfile import find_file, read_toml
from hil.boards.tables import ModbusTable, TemplateTable
from hil.boards.valve_names import ValveChannels

FORMAT = 1
NATIVE = "native"
_USUAL_BAUDS = {NATIVE: DEFAULT_BAUD, "modbus": 9600, "firmata": 57_600, "template": DEFAULT_BAUD}
_SHIPPED = Path(__file__).parent / "files"
_MOST_EXTENDS = 8


def _protocol(text: str) -> str:
    text = text.strip()
    source, _, name = text.rpartition(":")
    if text.lower() in _USUAL_BAUDS:
        return text.lower()
    if not (source.endswith(".py") and name.isidentifier() and text.isprintable()):
        raise ValueError(f"must be {', '.join(_USUAL_BAUDS)}, or an adapter of your own as file.py:Class")
    return text


class BoardFile(Table):
    """A board file's keys. Without `valves`, a native board has version 1's names on its first channels."""

    format: Literal[1] = 1
    description: Name = ""
    protocol: Annotated[str, AfterValidator(_protocol)] = NATIVE
    baud: Whole = Field(DEFAULT_BAUD, ge=300, le=20_000_000)
    parity: Annotated[Literal["none", "even", "odd"], CHOICE] = "none"
    stop_bits: Literal[1, 2] = 1
    dtr: bool = True
    rts: bool = True
    accept_no_watchdog: bool = False
    startup_s: float = Field(0.0, ge=0, le=30)
    reply_timeout_s: float = Field(0.25, ge=0.01, le=0.5)
    valves: ValveChannels | None = None
    template: TemplateTable = TemplateTable()
    modbus: ModbusTable = ModbusTable()
    adapter: dict[str, Any] = Field(default_factory=dict)

    @property
    def is_native(self) -> bool:
        return self.protocol == NATIVE

    @property
    def port_settings(self) -> PortSettings:
        baud = self.baud if "baud" in self.model_fields_set else _USUAL_BAUDS.get(self.protocol, self.baud)
        return PortSettings(baud, self.dtr, self.rts, self.parity[0].upper(), self.stop_bits)

    @property
    def channels(self) -> dict[str, int]:
        """Each fitted valve's channel, in the vehicle's order."""
        return DEFAULT_LAYOUT.wired_to(self.valves).fitted_channels if self.valves else {}

    def adapter_maker(self, baud: int, folder: Path) -> Callable[[], Adapter]:
        """What makes the adapter, in any process. A user's class is sought in `folder`, and tried once.

        Raises ValueError with the key and the cause.
        """
        channels = tuple(self.channels.values())
        match self.protocol:
            case "modbus":
                return partial(copy, self.modbus.adapter(channels, baud))
            case "template":
                return partial(copy, self.template.adapter(channels))
            case "firmata":
                return partial(FirmataAdapter, channels)
        source, _, name = self.protocol.rpartition(":")
        maker = partial(load_adapter, (folder / source).absolute(), name, channels, self.adapter)
        try:
            maker()
        except (ValueError, OSError) as error:
            raise ValueError(f"protocol: {error}") from None
        return maker

    @model_validator(mode="after")
    def _fits_the_protocol(self) -> Self:
        if "protocol" not in self.model_fields_set and self.model_fields_set & {"template", "modbus"}:
            raise ValueError('protocol: is missing; say which table counts, like protocol = "template"')
        if not (self.is_native or self.valves):
            raise ValueError('valves: is missing; give each valve\'s channel under [valves], like "A+x" = 0')
        first, last, whose = {
            NATIVE: (0, MOST_VALVES - 1, "a native board's channels"),
            "firmata": (0, 127, "Firmata's pins"),
            "template": (self.template.first_channel, self.template.last_channel, "this device's channels"),
        }.get(self.protocol, (0, None, "channels"))
        last = 65_535 if last is None else last
        for name, channel in (self.valves or {}).items():
            if not first <= channel <= last:
                raise ValueError(f"valves.{name}: {whose} are {first} to {last}, and it is {channel}")
        return self


def shipped_board_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def find_board_file(source: str | Path, folder: Path = Path()) -> Path:
    return find_file(source, shipped_board_files(), "shipped board file", folder)


def load_board_file(source: str | Path) -> BoardFile:
    """Read a file, or a shipped one by its name. Raises InputError with the file, the key and the cause."""
    return read_board_file(source)[0]


def read_board_file(source: str | Path) -> tuple[BoardFile, Callable[[KeyPath], Path]]:
    """The file with what it extends, and a function that gives the file in which a key stands."""
    layers = _layers(find_board_file(source))
    tables: dict[str, Any] = {}
    for _, layer in reversed(layers):
        for key, value in layer.items():
            # A file's valves are the whole list, so that it can leave some out.
            is_merged = key != "valves" and isinstance(value, dict) and isinstance(tables.get(key), dict)
            tables[key] = tables[key] | value if is_merged else value

    def origin_of(key: KeyPath) -> Path:
        return next((path for path, layer in layers if key and key[0] in layer), layers[0][0])

    try:
        return BoardFile.model_validate(tables), origin_of
    except ValidationError as error:
        lines = list_problems(error, BoardFile, origin_of).split("\n")
        raise InputError("\n".join(map(without_controls, lines))) from None


def check_acceptance(file: BoardFile, path: Path) -> None:
    """Raise InputError unless the user has accepted that the device does not shut its own valves."""
    if file.is_native or file.accept_no_watchdog:
        return
    is_shipped = path.parent == _SHIPPED
    where = (
        f'a file of your own that has extends = "{path.stem}"' if is_shipped else "the file, above [valves]"
    )
    raise InputError(
        f"{path}: accept_no_watchdog: this device has no watchdog, so a valve stays open if the cable is "
        f"pulled or the host loses power. To accept that, put accept_no_watchdog = true in {where}"
    )


def _layers(path: Path) -> list[tuple[Path, dict[str, Any]]]:
    layers = [(path, read_toml(path, FORMAT))]
    while (base := layers[-1][1].pop("extends", None)) is not None:
        path = layers[-1][0]
        if not isinstance(base, str):
            raise InputError(f"{path}: extends: must be a file or a shipped board file's name, in quotes")
        if len(layers) > _MOST_EXTENDS:
            raise InputError(f"{path}: extends: the files extend each other in a circle")
        try:
            found = find_board_file(base, path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
        layers.append((found, read_toml(found, FORMAT)))
    return layers
