"""Turns `--board`, `--baud` and `--board-file` into a port on which our protocol is spoken."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.emulator.defects import find_defect
from firmware_iface.firmware.qemu import serve_qemu
from firmware_iface.port import DEFAULT_BAUD, PortSettings
from firmware_iface.serving import LiveEmulator, serving
from firmware_iface.virtual_port import open_virtual_port
from flightsw.vehicle.layout import DEFAULT_LAYOUT
from hil.boards.file import BoardFile, load_board_file

EMULATOR = "emulator"
QEMU = "qemu"


@dataclass(frozen=True)
class BoardChoice:
    """The board that the user has named. Making one opens nothing."""

    board: str = EMULATOR
    settings: PortSettings = PortSettings()  # noqa: RUF009  (it is a tuple)
    file: BoardFile | None = None
    source: str = ""  # the file's path or name

    @classmethod
    def of(cls, board: str = EMULATOR, baud: int = DEFAULT_BAUD, file: str | Path | None = None) -> Self:
        """Raises InputError for a bad file. A `baud` other than the default overrides the file's."""
        if file is None:
            return cls(board, PortSettings(baud))
        loaded = load_board_file(file)
        settings = loaded.port_settings
        return cls(
            board, settings if baud == DEFAULT_BAUD else settings._replace(baud=baud), loaded, str(file)
        )

    @property
    def is_emulator(self) -> bool:
        return self.board.lower() == EMULATOR

    @property
    def is_hardware(self) -> bool:
        return self.board.lower() not in (EMULATOR, QEMU)

    @property
    def valves(self) -> dict[str, int] | None:
        """Each fitted valve's name, and its number in our protocol. None leaves that to the board."""
        return self.file.valves if self.file else None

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


@contextmanager
def serve_board(choice: BoardChoice, fault: str | None = None) -> Iterator[BoardAddress]:
    """Start whatever stands for the board, and give its address. `fault` is a defect for the emulator."""
    if choice.is_emulator:
        with closing(open_virtual_port()) as port, serving(LiveEmulator(choice.emulator_config(fault)), port):
            yield BoardAddress(port.url, PortSettings(choice.settings.baud))
    elif choice.is_hardware:
        yield BoardAddress(choice.board, choice.settings)
    else:
        with serve_qemu() as url:
            yield BoardAddress(url, PortSettings(choice.settings.baud))
