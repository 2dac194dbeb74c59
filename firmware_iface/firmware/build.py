"""Builds the STM32F4 image. It needs only the standard library, so `make firmware` runs it as a script."""

import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

SOURCES = Path(__file__).parent
WARNINGS = ("-std=c11", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wundef", "-Werror")
_TARGET = ("-mcpu=cortex-m4", "-mthumb", "-O2", "-g", "-ffreestanding", "-nostdlib", "-Wl,--fatal-warnings")


class ToolError(Exception):
    """A compiler or QEMU is missing, or failed."""


def find_tool(name: str, debian_package: str) -> str:
    if not (path := shutil.which(name)):
        raise ToolError(f"{name} is not on the PATH; on Debian: apt-get install {debian_package}")
    return path


def build_firmware(folder: Path, flags: Sequence[str] = ()) -> Path:
    """Write flyaround.elf and flyaround.bin, and give the path of the latter."""
    gcc, objcopy = (find_tool(f"arm-none-eabi-{name}", "gcc-arm-none-eabi") for name in ("gcc", "objcopy"))
    folder.mkdir(parents=True, exist_ok=True)
    elf, image = folder / "flyaround.elf", folder / "flyaround.bin"
    sources = sorted([*SOURCES.glob("core/*.c"), *SOURCES.glob("stm32f4/*.c")])
    places = ("-I", SOURCES / "core", "-T", SOURCES / "stm32f4" / "link.ld")
    for command in (
        (gcc, *WARNINGS, *_TARGET, *flags, *places, *sources, "-lgcc", "-o", elf),
        (objcopy, "-O", "binary", elf, image),
    ):
        done = subprocess.run(list(map(str, command)), capture_output=True, errors="replace", check=False)
        if done.returncode:
            raise ToolError(f"the firmware did not build:\n{done.stderr}")
    return image


def main() -> None:
    if not sys.argv[1:]:
        sys.exit("usage: python -m firmware_iface.firmware FOLDER [COMPILER FLAGS]")
    try:
        print(build_firmware(Path(sys.argv[1]), sys.argv[2:]))
    except ToolError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
