"""Turns `--board`, `--baud` and `--board-file` into a port on which our protocol is spoken."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from firmware_iface.bridge.adapter import Adapter
from firmware_iface.bridge.device import Device
from firmware_iface.bridge.process import BridgeProcess
from firmware_iface.bridge.record import BridgeRecord as BridgeRecord
from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.emulator.defects import find_defect
from firmware_iface.errors import LinkError
from firmware_iface.firmware.qemu import serve_qemu
from firmware_iface.port import DEFAULT_BAUD, PortSettings
from firmware_iface.protocol.messages import Identity
from firmware_iface.protocol.valve_table import IS_ISOLATION, NO_FEED, ValveTable
from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from firmware_iface.serving import LiveEmulator, serving
from firmware_iface.virtual_port import open_virtual_port
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.textfile import InputError, without_controls
from hil.boards.file import NATIVE, BoardFile, check_acceptance, read_board_file
from hil.boards.mapping import mapped_onto

EMULATOR = "emulator"
QEMU = "qemu"

# The bridges that this process has started, by their URLs. An address is pickled, so it cannot hold one.
_BRIDGES: dict[str, BridgeProcess] = {}


@dataclass(frozen=True)
class BoardChoice:
    """The board that the user has named. Making one opens nothing."""

    board: str = EMULATOR
    settings: PortSettings = PortSettings()  # noqa: RUF009  (it is a tuple)
    file: BoardFile | None = None
    source: str = ""  # the file's path or name
    make_adapter: Callable[[], Adapter] | None = None  # for a device that needs a bridge
    layout: ThrusterLayout | None = None  # of the vehicle that it is for, if one is known

    @classmethod
    def of(
        cls,
        board: str = EMULATOR,
        baud: int = DEFAULT_BAUD,
        file: str | Path | None = None,
        layout: ThrusterLayout | None = None,
    ) -> Self:
        """Raises InputError for a bad file. A `baud` other than the default overrides the file's."""
        if file is None:
            return cls(board, PortSettings(baud), layout=layout)
        loaded, origin_of = read_board_file(file, layout)
        settings = loaded.port_settings if baud == DEFAULT_BAUD else loaded.port_settings._replace(baud=baud)
        choice, path = cls(board, settings, loaded, str(file), layout=layout), origin_of(())
        if loaded.is_native:
            return choice
        check_acceptance(loaded, path)
        try:
            make_adapter = loaded.adapter_maker(settings.baud, origin_of(["protocol"]).parent)
        except ValueError as error:
            raise InputError(without_controls(f"{path}: {error}")) from None
        if not choice.is_hardware:
            raise InputError(
                f"{path}: protocol: {board} speaks only the native protocol; give --board the real port"
            )
        return replace(choice, make_adapter=make_adapter)

    def for_vehicle(self, layout: ThrusterLayout) -> Self:
        """The same board for this vehicle. Raises InputError if the file names valves that it lacks."""
        file = self.file
        is_checked = not file or (layout.is_point_mass and file.has_default_names and file.feeds is None)
        if is_checked or layout == self.layout:
            return replace(self, layout=layout)
        return self.of(self.board, self.settings.baud, self.source, layout)

    @property
    def protocol(self) -> str:
        return self.file.protocol if self.file else NATIVE

    @property
    def is_bridged(self) -> bool:
        return self.make_adapter is not None

    @property
    def is_emulator(self) -> bool:
        return self.board.lower() == EMULATOR

    @property
    def is_hardware(self) -> bool:
        return self.board.lower() not in (EMULATOR, QEMU)

    @property
    def valves(self) -> dict[str, int] | None:
        """Each fitted valve's name, and its number in our protocol. None leaves that to the board."""
        if self.file and not self.file.is_native:
            return {name: number for number, name in enumerate(self.file.channels)}
        if self.file and self.file.valves:
            return self.file.valves
        layout = self.layout
        is_known = layout and (layout.channels or (self.is_emulator and not layout.is_point_mass))
        return layout.fitted_channels if layout and is_known else None

    def valves_on(self, board: Identity) -> dict[str, int] | None:
        """`valves`, or else a rigid body's in order on this board. Raises InputError if those do not fit."""
        if self.valves or self.layout is None or self.layout.is_point_mass:
            return self.valves
        try:
            return mapped_onto(self.layout, board.valves, None)
        except ValueError as error:
            raise InputError(f"the board ({board.name}) {error}") from None

    def device(self) -> Device:
        """The device that a bridge is to drive."""
        file, valves = self.file, self.valves
        assert file is not None
        assert valves is not None
        assert self.make_adapter is not None
        table = self._valve_table(valves)
        if file.feeds is None and not (self.layout or file.has_default_names) and table.isolation_valves:
            raise InputError(
                f"{self.source}: feeds: is missing, and the bridge must know what each isolation valve "
                'feeds; list the thrusters under [feeds], like A = ["T1", "T2"], or give --scenario'
            )
        return Device(
            self.board,
            self.settings,
            file.protocol,
            self.make_adapter,
            tuple(file.channels.values()),
            table,
            file.startup_s,
            file.reply_timeout_s,
        )

    def emulator_config(self, fault: str | None = None) -> EmulatorConfig:
        """An emulated board that has the file's valves."""
        config = EmulatorConfig(baud=self.settings.baud, defect=find_defect(fault) if fault else None)
        return replace(config, valves=self._valve_table(self.valves)) if self.valves else config

    def _valve_table(self, valves: dict[str, int]) -> ValveTable:
        """The table of a board that was made for these valves."""
        layout = self.layout or (self.file and self.file.plumbing())
        assert layout
        known = layout.wired_to(valves).valve_table().feeds
        feeds = [*known, *[NO_FEED] * (max(valves.values()) + 1 - len(known))]
        # The file may have an isolation valve and say of no thruster that it is behind it.
        for name, channel in valves.items():
            if name.endswith(ISOLATION_SUFFIX):
                feeds[channel] = IS_ISOLATION
        return ValveTable(tuple(feeds))


@dataclass(frozen=True)
class BoardAddress:
    """A port on which our protocol is spoken, and how to open it."""

    url: str
    settings: PortSettings
    protocol: str = NATIVE  # the device's own. Behind any other there is a bridge

    @property
    def is_bridged(self) -> bool:
        return self.protocol != NATIVE


@contextmanager
def serve_board(choice: BoardChoice, fault: str | None = None) -> Iterator[BoardAddress]:
    """Start whatever stands for the board, and give its address. `fault` is a defect for the emulator."""
    if choice.is_emulator:
        with closing(open_virtual_port()) as port, serving(LiveEmulator(choice.emulator_config(fault)), port):
            yield BoardAddress(port.url, PortSettings(choice.settings.baud))
    elif choice.is_bridged:
        with _serve_bridge(choice.device()) as url:
            yield BoardAddress(url, PortSettings(), choice.protocol)
    elif choice.is_hardware:
        yield BoardAddress(choice.board, choice.settings)
    else:
        with serve_qemu() as url:
            yield BoardAddress(url, PortSettings(choice.settings.baud))


def bridge_record(address: BoardAddress) -> BridgeRecord | None:
    """What the bridge at this address has done so far, or None for a native board."""
    bridge = _BRIDGES.get(address.url)
    return bridge.record() if bridge else None


def was_shut_by_bridge(address: BoardAddress) -> bool:
    """Whether the bridge has ended early, and it or its guard shut the valves."""
    bridge = _BRIDGES.get(address.url)
    return bool(bridge and bridge.record() and bridge.is_shut)


@contextmanager
def _serve_bridge(device: Device) -> Iterator[str]:
    bridge = BridgeProcess(device)
    _BRIDGES[bridge.url] = bridge
    try:
        yield bridge.url
    except LinkError as error:
        # The host sees only that the bridge does not confirm. The bridge knows why.
        if faults := bridge.record().faults:
            raise LinkError(f"{error}. The device on {device.url}: {faults[-1]}") from None
        raise
    finally:
        del _BRIDGES[bridge.url]
        bridge.close()
