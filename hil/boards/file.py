"""The board file, which names a board's protocol and maps the vehicle's valves to its channels."""

import re
import tomllib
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
from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from flightsw.vehicle.layout import DEFAULT_LAYOUT, MountedThruster, ThrusterLayout
from groundsim.tables.problems import KeyPath, list_problems
from groundsim.tables.values import CHOICE, Name, Table, Whole
from groundsim.textfile import InputError, read_text, without_controls
from groundsim.tomlfile import find_file, read_toml
from hil.boards.tables import ModbusTable, TemplateTable
from hil.boards.valve_names import ValveChannels, comparable, named_layout, naming_valves_of

FORMAT = 1
NATIVE = "native"
_USUAL_BAUDS = {NATIVE: DEFAULT_BAUD, "modbus": 9600, "firmata": 57_600, "template": DEFAULT_BAUD}
_SHIPPED = Path(__file__).parent / "files"
_MOST_EXTENDS = 8
_LONGEST_NAME = 60
# A thruster of the point mass, like A+x, or a slip of the pen for one.
_LIKE_A_DEFAULT_NAME = re.compile(r"[ab] ?[+-]? ?[xyz][+-]?|[ab][+-][a-z]")


def _protocol(text: str) -> str:
    text = text.strip()
    source, _, name = text.rpartition(":")
    if text.lower() in _USUAL_BAUDS:
        return text.lower()
    if not (source.endswith(".py") and name.isidentifier() and text.isprintable()):
        raise ValueError(f"must be {', '.join(_USUAL_BAUDS)}, or an adapter of your own as file.py:Class")
    return text


class BoardFile(Table):
    """A board file's keys. Without `valves`, a native board has version 1's names on its first channels.

    `feeds` lists the thrusters behind each feed's isolation valve, for when no vehicle says so.
    """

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
    feeds: dict[str, list[str]] | None = None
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
        """Each fitted valve's channel, in the file's order. The point mass's valves keep their own."""
        if self.valves and self.has_default_names:
            return DEFAULT_LAYOUT.wired_to(self.valves).fitted_channels
        return dict(self.valves or {})

    @property
    def has_default_names(self) -> bool:
        return set(self.valves or ()) <= set(DEFAULT_LAYOUT.valve_names)

    def plumbing(self) -> ThrusterLayout:
        """The file's thrusters with their feeds, as far as the file tells. It has no geometry."""
        if self.feeds is None and self.has_default_names:
            return DEFAULT_LAYOUT
        names = [name for name in self.channels if not name.endswith(ISOLATION_SUFFIX)]
        feeds = {comparable(name): name for name in self._isolated_feeds()}
        thrusters = (
            MountedThruster(name, (0.0, 0.0, 0.0), feeds.get(self._feed_of(name) or "")) for name in names
        )
        return ThrusterLayout(tuple(thrusters), is_point_mass=False)

    def _isolated_feeds(self) -> list[str]:
        return [
            name.removesuffix(ISOLATION_SUFFIX) for name in self.channels if name.endswith(ISOLATION_SUFFIX)
        ]

    def _feed_of(self, thruster: str) -> str | None:
        """The comparable name of the feed that lists this thruster."""
        for feed, names in (self.feeds or {}).items():
            if comparable(thruster) in map(comparable, names):
                return comparable(feed)
        return None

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

    @model_validator(mode="after")
    def _has_usable_names(self) -> Self:
        names = list(self.valves or ())
        if len(names) > MOST_VALVES:
            raise ValueError(f"valves: there are {len(names)}, and a board has {MOST_VALVES} at most")
        for place, name in enumerate(names):
            if not (name.isprintable() and 0 < len(name.removesuffix(ISOLATION_SUFFIX)) <= _LONGEST_NAME):
                raise ValueError(f"valves: {name!r:.40} must have 1 to {_LONGEST_NAME} printable characters")
            if comparable(name) in map(comparable, names[:place]):
                raise ValueError(f"valves: {name} is given twice")
        return self

    @model_validator(mode="after")
    def _feeds_its_own_thrusters(self) -> Self:
        if self.feeds is None:
            return self
        thrusters = {comparable(name) for name in self.channels if not name.endswith(ISOLATION_SUFFIX)}
        isolated = list(map(comparable, self._isolated_feeds()))
        for feed, names in self.feeds.items():
            if comparable(feed) not in isolated:
                raise ValueError(f"feeds: [valves] has no {feed:.60}{ISOLATION_SUFFIX}")
            for name in names:
                if comparable(name) not in thrusters:
                    raise ValueError(f"feeds.{feed}: {name!r:.40} is no thruster valve of [valves]")
                if self._feed_of(name) != comparable(feed):
                    raise ValueError(f"feeds.{feed}: {name} is already on another feed")
        for thruster in layout.thrusters if (layout := named_layout()) else ():
            feed = comparable(thruster.feed or "")
            if thruster.name in self.channels and self._feed_of(thruster.name) != (
                feed if feed in isolated else None
            ):
                whose = f"feed {thruster.feed}" if thruster.feed else "no feed"
                raise ValueError(
                    f"feeds: the vehicle has {thruster.name} on {whose}, and this table does not"
                )
        return self


def shipped_board_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def find_board_file(source: str | Path, folder: Path = Path()) -> Path:
    return find_file(source, shipped_board_files(), "shipped board file", folder)


def load_board_file(source: str | Path) -> BoardFile:
    """Read a file, or a shipped one by its name. Raises InputError with the file, the key and the cause."""
    return read_board_file(source)[0]


def read_board_file(
    source: str | Path, layout: ThrusterLayout | None = None
) -> tuple[BoardFile, Callable[[KeyPath], Path]]:
    """The file with what it extends, and a function that gives the file in which a key stands.

    Its valves must be those of `layout`. Without one they may have any names, unless they look like the
    point mass's.
    """
    layers = _layers(find_board_file(source))
    tables: dict[str, Any] = {}
    for _, layer in reversed(layers):
        for key, value in layer.items():
            # A file's valves are the whole list, so that it can leave some out.
            is_merged = (
                key not in ("valves", "feeds")
                and isinstance(value, dict)
                and isinstance(tables.get(key), dict)
            )
            tables[key] = tables[key] | value if is_merged else value

    def origin_of(key: KeyPath) -> Path:
        return next((path for path, layer in layers if key and key[0] in layer), layers[0][0])

    if layout is None and isinstance(valves := tables.get("valves"), dict):
        if "feeds" not in tables and any(_LIKE_A_DEFAULT_NAME.fullmatch(comparable(name)) for name in valves):
            layout = DEFAULT_LAYOUT
        else:
            tables["valves"] = _valves_as_spelt(origin_of(["valves"]))
    try:
        with naming_valves_of(layout):
            return BoardFile.model_validate(tables), origin_of
    except ValidationError as error:
        lines = list_problems(error, BoardFile, origin_of, tables).split("\n")
        raise InputError("\n".join(map(without_controls, lines))) from None


def _valves_as_spelt(path: Path) -> dict[str, Any]:
    """The [valves] of a file that was read before, with the letter case of its names kept."""
    valves = next(table for key, table in tomllib.loads(read_text(path)).items() if key.lower() == "valves")
    spelt = {}
    for name, channel in valves.items():
        is_isolation = comparable(name).endswith(ISOLATION_SUFFIX)
        proper = name.strip()[: -len(ISOLATION_SUFFIX)] + ISOLATION_SUFFIX if is_isolation else name
        if proper in spelt:
            raise InputError(without_controls(f"{path}: valves: {proper:.80} is given twice"))
        spelt[proper] = channel
    return spelt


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
            raise InputError(
                f"{path}: extends: the files extend each other in a circle, "
                f"or in a chain of more than {_MOST_EXTENDS} base files"
            )
        try:
            found = find_board_file(base, path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
        layers.append((found, read_toml(found, FORMAT)))
    return layers
