"""Which board a build is for, and the settings and pin tables that it refuses."""

import subprocess
import sys

import pytest

from firmware_iface.firmware.build import SOURCES, WARNINGS, ToolError, build_firmware, find_pin_table, main
from tests.tools import needs_qemu

pytestmark = needs_qemu


def complaints_about(table, *flags):
    """What the compiler says of the settings alone, which takes far less time than a build."""
    command = [
        "arm-none-eabi-gcc",
        *WARNINGS,
        "-ffreestanding",
        "-fsyntax-only",
        f'-DPIN_TABLE="{table}"',
        *flags,
    ]
    command += ["-I", SOURCES / "core", SOURCES / "stm32f4" / "pins.c"]
    return subprocess.run(command, capture_output=True, text=True, check=False).stderr


@pytest.mark.parametrize(
    ("flag", "complaint"),
    [
        ("-DCRYSTAL_HZ=8", "whole number of MHz"),
        ("-DCRYSTAL_HZ=3000000", "whole number of MHz"),
        ("-DCRYSTAL_HZ=27000000", "whole number of MHz"),
        ("-DCRYSTAL_HZ=12288000", "whole number of MHz"),
        ("-DBAUD=300", "cannot make this BAUD"),
        ("-DBAUD=3000000", "cannot make this BAUD"),
        ("-DMIN_ON_US=0", "MIN_ON_US must lie"),
        ("-DMAX_ON_US=9999", "MIN_ON_US must lie"),
    ],
)
def test_a_bad_setting_is_refused(flag, complaint):
    assert complaint in complaints_about(find_pin_table("nucleo-64"), flag)


@pytest.mark.parametrize(
    ("pins", "complaint"),
    [
        ("PC1, PB0", "used twice"),
        ("PC0, PB15", "used twice"),
        ("NO_PIN, PB0", "needs a drive pin"),
        ("PA2, PB0", "serial port or to SWD"),
        ("PC0, PA13", "serial port or to SWD"),
        ("PA5, PB0", "TAKEN_PINS"),
        ("PC13, PB0", "must not source current"),
        ("PC15, PB0", "must not source current"),
        ("PA15, PB0", "JTAG during reset"),
        ("PB4, PB0", "JTAG during reset"),
        ("PC0, PA1", "share an interrupt line"),
        ("PC0, NO_PIN", "a sense pin for every valve"),
    ],
)
def test_a_harmful_pin_table_is_refused(tmp_path, pins, complaint):
    table = tmp_path / "mine.h"
    table.write_text(find_pin_table("nucleo-64").read_text().replace("PC0, PB0", pins))
    assert complaint in complaints_about(table)


def test_an_unknown_board_gets_the_list_of_boards(tmp_path):
    with pytest.raises(ToolError, match="no board 'nucleo'; name custom-f405, nucleo-64 or a pin table"):
        build_firmware(tmp_path, board="nucleo")


def test_a_failed_build_leaves_no_earlier_image(tmp_path):
    (tmp_path / "flyaround.bin").write_bytes(b"for another board")
    with pytest.raises(ToolError, match="did not build"):
        build_firmware(tmp_path, ["--no-such-flag"])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "flags", "board"),
    [
        ([], [], "nucleo-64"),
        (["-DBAUD=9600", "-D", "X=1"], ["-DBAUD=9600", "-D", "X=1"], "custom-f405"),
        (["--board", "nucleo-64", "-DBAUD=9600"], ["-DBAUD=9600"], "nucleo-64"),
    ],
)
def test_the_command_says_whose_pins_it_chose(monkeypatch, capsys, arguments, flags, board):
    builds = []
    monkeypatch.setattr("firmware_iface.firmware.build.build_firmware", lambda _, *rest: builds.append(rest))
    monkeypatch.setattr(sys, "argv", ["firmware", "out", *arguments])
    main()
    assert builds == [(flags, board)]
    assert f"has the pins of {board}" in capsys.readouterr().err
