"""Builds the STM32F4 image. It needs only the standard library, so `make firmware` runs it as a script."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

SOURCES = Path(__file__).parent
DEFAULT_BOARD = "nucleo-64"
# The pins of release 0.1, which had no others. QEMU has this board's serial port.
FIRST_BOARD = "custom-f405"
WARNINGS = ("-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wundef", "-Werror")
_TARGET = ("-mcpu=cortex-m4", "-mthumb", "-O2", "-g", "-ffreestanding", "-nostdlib", "-Wl,--fatal-warnings")


class ToolError(Exception):
    """A compiler, QEMU or a pin table is missing, or a tool failed."""


def find_tool(name: str, debian_package: str) -> str:
    if not (path := shutil.which(name)):
        raise ToolError(f"{name} is not on the PATH; on Debian: apt-get install {debian_package}")
    return path


def choose_board(board: str | None, flags: Sequence[str]) -> str:
    """The board to build for. Flags without a board mean what they meant in release 0.1: its pins."""
    return board or (FIRST_BOARD if flags else DEFAULT_BOARD)


def find_pin_table(board: str) -> Path:
    """The header of a board that is shipped, or of the user's own."""
    shipped = {path.stem: path for path in sorted(SOURCES.glob("boards/*.h"))}
    table = shipped.get(board, Path(board))
    if table.suffix != ".h" or not table.is_file():
        raise ToolError(f"there is no board {board!r}; name {', '.join(shipped)} or a pin table's .h file")
    return table.resolve()


def build_firmware(folder: Path, flags: Sequence[str] = (), board: str | None = None) -> Path:
    """Write flyaround.elf and flyaround.bin, and give the path of the latter."""
    table = f'-DPIN_TABLE="{find_pin_table(choose_board(board, flags)).as_posix()}"'
    gcc, objcopy = (find_tool(f"arm-none-eabi-{name}", "gcc-arm-none-eabi") for name in ("gcc", "objcopy"))
    folder.mkdir(parents=True, exist_ok=True)
    elf, image = folder / "flyaround.elf", folder / "flyaround.bin"
    sources = sorted([*SOURCES.glob("core/*.c"), *SOURCES.glob("stm32f4/*.c")])
    places = ("-I", SOURCES / "core", "-T", SOURCES / "stm32f4" / "link.ld")
    # An earlier image may be for other pins, so it must not outlast a build that fails.
    for output in (elf, image):
        output.unlink(missing_ok=True)
    for command in (
        (gcc, *WARNINGS, *_TARGET, table, *flags, *places, *sources, "-lgcc", "-o", elf),
        (objcopy, "-O", "binary", elf, image),
    ):
        done = subprocess.run(list(map(str, command)), capture_output=True, errors="replace", check=False)
        if done.returncode:
            raise ToolError(f"the firmware did not build:\n{done.stderr}")
    return image


def main() -> None:
    parser = argparse.ArgumentParser(
        usage="python -m firmware_iface.firmware FOLDER [--board BOARD] [COMPILER FLAGS]", allow_abbrev=False
    )
    parser.add_argument("folder", type=Path, help="where the image is written")
    parser.add_argument("--board", help=f"{DEFAULT_BOARD}, {FIRST_BOARD}, or the .h file of your pin table")
    arguments, flags = parser.parse_known_args()
    board = choose_board(arguments.board, flags)
    try:
        print(build_firmware(arguments.folder, flags, board))
    except (ToolError, OSError) as error:
        sys.exit(f"error: {error}")
    print(f"This image has the pins of {board}. Flash it onto no other board.", file=sys.stderr)
    if not arguments.board:
        other = f"a Nucleo-64, name {DEFAULT_BOARD}" if flags else f"release 0.1's pins, name {FIRST_BOARD}"
        print(f"No board was named. For {other} with --board, or with BOARD= for make.", file=sys.stderr)


if __name__ == "__main__":
    main()
