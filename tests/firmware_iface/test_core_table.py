"""What only the C core must survive: a port that gives it a bad table of valves."""

import pytest

from tests.firmware_iface.harness import Bench2
from tests.firmware_iface.protocol_1 import HELLO, Result, arm, fire, set_isolation
from tests.firmware_iface.protocol_2 import ALWAYS_FED, ISOLATION, THIRTY_TWO
from tests.tools import needs_gcc

pytestmark = needs_gcc


@pytest.mark.parametrize(
    ("feeds", "version"),
    [
        ((*THIRTY_TWO, ALWAYS_FED), 2),
        ((ISOLATION,), 2),
        ((0,), 2),
        ((ALWAYS_FED, 0), 2),
        ((2, ALWAYS_FED), 2),
        ((3, ALWAYS_FED), 2),
        ((ALWAYS_FED, 253), 2),
        ((ISOLATION, 0), 1),
    ],
)
def test_a_port_with_a_bad_table_is_told_so_and_has_no_valves(core_device, feeds, version):
    board = Bench2(core_device)
    assert core_device.boot(1, 1, 2**32 - 1, feeds, version)[-1] == "0 refused"
    assert board.send(HELLO).valve_count == 0
    board.accept(arm())
    for command in (fire(0, 1000), fire(1, 1000), set_isolation(0, 1)):
        assert board.send(command) is Result.BAD_ARGUMENT
