"""What only the C core must survive: a timer interrupt that comes several pulses late."""

import pytest

from tests.firmware_iface.harness import Bench
from tests.firmware_iface.protocol_1 import fire
from tests.tools import needs_gcc

pytestmark = needs_gcc


@pytest.mark.parametrize("queued_before", [[], [fire(1, 900_000)]], ids=["alone", "behind-another"])
def test_overdue_pulses_run_in_turn_and_never_hold_a_valve_open_past_its_pulse(core_device, queued_before):
    board = Bench(core_device).ready()
    board.accept(*queued_before, fire(0, 100_000), fire(0, 300_000), fire(0, 200_000))
    board.stall(310_000)
    board.wait(1_000_000)
    assert board.drive_times_us(0) == [310_000] * 5 + [350_000]
