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
from firmware_iface.serving import LiveEmulator, serving
from firmware_iface.virtual_port import open_virtual_port
from flightsw.vehicle.layout import DEFAULT_LAYOUT
from groundsim.textfile import InputError, without_controls
from hil.boards.file import NATIVE, BoardFile, check_acceptance, read_board_file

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

    @classmethod
    def of(cls, board: str = EMULATOR, baud: int = DEFAULT_BAUD, file: str | Path | None = None) -> Self:
        """Raises InputError for a bad file. A `baud` other than the default overrides the file's."""
        if file is None:
            return cls(board, PortSettings(baud))
        loaded, origin_of = read_board_file(file)
        settings = loaded.port_settings if baud == DEFAULT_BAUD else loaded.port_settings._replace(baud=baud)
        choice, path = cls(board, settings, loaded, str(file)), origin_of(())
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
        return self.file.valves if self.file else None

    def device(self) -> Device:
        """The device that a bridge is to drive."""
        file, valves = self.file, self.valves
        assert file is not None
        assert valves is not None
        assert self.make_adapter is not None
        return Device(
            self.board,
            self.settings,
            file.protocol,
            self.make_adapter,
            tuple(file.channels.values()),
            DEFAULT_LAYOUT.wired_to(valves).valve_table(),
            file.startup_s,
            file.reply_timeout_s,
        )

    def emulator_config(self, fault: str | None = None) -> EmulatorConfig:
        """An emulated board that has the file's valves."""
        config = EmulatorConfig(baud=self.settings.baud, defect=find_defect(fault) if fault else None)
        return (
            replace(config, valves=DEFAULT_LAYOUT.wired_to(self.valves).valve_table())
            if self.valves
            else config
        )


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
