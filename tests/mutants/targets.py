"""The code that is mutated, and the tests that must notice."""

from typing import NamedTuple


class Target(NamedTuple):
    """Paths are from the project's root. `keyword` selects among the tests, as pytest's -k does."""

    sources: tuple[str, ...]
    tests: tuple[str, ...]
    keyword: str = ""


_BODIES = "tests/verdict/test_rigid_bodies.py"
_LEGS = "tests/verdict/test_legs.py"
_UPSETS = "tests/verdict/test_upsets.py"
_LIMITS = "tests/verdict/test_default_limits.py"
_FINAL = "tests/verdict/test_final_state.py"

TARGETS = {
    "interlock": Target(("flightsw/control/interlock.py",), ("tests/flightsw/test_interlock.py",)),
    "modes": Target(("flightsw/modes.py",), ("tests/flightsw/test_modes.py",)),
    "zone-monitor": Target(
        ("flightsw/safety/monitor.py", "flightsw/safety/braking.py"),
        ("tests/flightsw/test_monitor.py", "tests/flightsw/test_braking.py"),
    ),
    "emulator-controller": Target(
        ("firmware_iface/emulator/controller.py", "firmware_iface/emulator/pulses.py"),
        (
            "tests/firmware_iface/test_board.py",
            "tests/firmware_iface/test_board_2.py",
            "tests/firmware_iface/test_emulator.py",
        ),
        keyword="not c-core",
    ),
    "c-core": Target(
        (
            "firmware_iface/firmware/core/commands.c",
            "firmware_iface/firmware/core/pulses.c",
            "firmware_iface/firmware/core/valves.c",
        ),
        (
            "tests/firmware_iface/test_board.py",
            "tests/firmware_iface/test_board_2.py",
            "tests/firmware_iface/test_core_table.py",
            "tests/firmware_iface/test_core_timer.py",
        ),
        keyword="not emulator",
    ),
    "verdict": Target(
        ("hil/results/verdict.py", "hil/results/checks.py"),
        ("tests/verdict/test_every_check.py", "tests/verdict/test_summary.py", _BODIES, _LEGS, _UPSETS),
    ),
    "verdict-route": Target(
        ("hil/results/route_checks.py",),
        ("tests/verdict/test_route_checks.py", "tests/verdict/test_every_check.py", _LEGS, _LIMITS, _FINAL),
    ),
    "verdict-safety": Target(
        ("hil/results/safety_checks.py",),
        ("tests/verdict/test_safety_checks.py", "tests/verdict/test_every_check.py", _BODIES, _LEGS, _UPSETS),
    ),
    "verdict-faults": Target(("hil/results/faults.py",), ("tests/verdict/test_faults.py", _BODIES, _UPSETS)),
    "verdict-causes": Target(("hil/results/causes.py",), ("tests/verdict/test_causes.py", _BODIES, _UPSETS)),
    "verdict-collision": Target(("hil/results/collision.py",), ("tests/verdict/test_collision.py", _LEGS)),
    "verdict-holds": Target(("hil/results/holds.py",), ("tests/verdict/test_holds.py", _LEGS)),
    "verdict-budget": Target(("hil/results/budget.py",), ("tests/verdict/test_budget.py", _BODIES, _LIMITS)),
    "verdict-arrivals": Target(
        ("hil/results/arrivals.py",), ("tests/verdict/test_arrivals.py", _LEGS, _LIMITS)
    ),
}
