"""The code that is mutated, and the tests that must notice."""

from typing import NamedTuple


class Target(NamedTuple):
    """Paths are from the project's root. `keyword` selects among the tests, as pytest's -k does."""

    sources: tuple[str, ...]
    tests: tuple[str, ...]
    keyword: str = ""


TARGETS = {
    "gate": Target(("flightsw/onboard/gate.py",), ("tests/flightsw/test_gate.py",)),
    "modes": Target(("flightsw/onboard/modes.py",), ("tests/flightsw/test_modes.py",)),
    "zone-monitor": Target(
        ("flightsw/safety/monitor.py", "flightsw/safety/braking.py"),
        ("tests/flightsw/test_monitor.py", "tests/flightsw/test_braking.py"),
    ),
    "emulator-controller": Target(
        ("firmware_iface/emulator/controller.py", "firmware_iface/emulator/pulses.py"),
        ("tests/firmware_iface/test_board.py", "tests/firmware_iface/test_emulator.py"),
        keyword="not c-core",
    ),
    "c-core": Target(
        ("firmware_iface/firmware/core/commands.c", "firmware_iface/firmware/core/pulses.c"),
        ("tests/firmware_iface/test_board.py", "tests/firmware_iface/test_core_timer.py"),
        keyword="not emulator",
    ),
}
