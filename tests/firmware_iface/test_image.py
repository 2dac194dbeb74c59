"""The real image of each pin table, on a model of the chip. Expected pins come from docs/firmware.md."""

import re
from functools import cache
from pathlib import Path

import pytest

from firmware_iface.firmware.build import build_firmware
from tests.firmware_iface import protocol_2
from tests.firmware_iface import stm32f4_model as model
from tests.firmware_iface.protocol_1 import (
    GET_STATUS,
    HEARTBEAT,
    HELLO,
    Result,
    State,
    arm,
    encode,
    fire,
    set_isolation,
)
from tests.firmware_iface.protocol_2 import ALWAYS_FED, FOURTEEN, ISOLATION, v2
from tests.tools import needs_qemu

pytestmark = needs_qemu
PAGE = (Path(__file__).parents[2] / "docs" / "firmware.md").read_text(encoding="utf-8")
BOARDS = ("nucleo-64", "custom-f405")
MHZ = 1_000_000


class Wiring:
    """A board's columns of the page's two tables of pins."""

    def __init__(self, name):
        column = BOARDS.index(name)
        rows = re.findall(r"^\| \d+ \| \S+ \| (P\w+) \| (P\w+) \| (P\w+) \| (P\w+) \|$", PAGE, re.MULTILINE)
        assert len(rows) == 14
        self.name = name
        self.drive, self.sense = ([row[2 * column + offset] for row in rows] for offset in (0, 1))
        *serial, self.strap = (
            re.search(rf"\| {use} \| (P\w+) \| (P\w+) \|", PAGE)[1 + column]
            for use in ("transmit", "receive", "sense strap")
        )
        self.serial = tuple(serial)


class Host:
    """The host's end of a chip's serial line."""

    def __init__(self, chip):
        self.chip, self._session, self._sequence = chip, 0, 0
        self.at_boot = self.hear()
        self.identity = self.send(v2(HELLO))

    def hear(self, data=b""):
        frames = filter(None, self.chip.exchange(data).split(b"\0"))
        replies = [protocol_2.decode(b"\0%b\0" % frame) for frame in frames]
        self._session = replies[-1].session if replies else self._session
        return [reply.message for reply in replies]

    def send(self, command):
        self._sequence += 1
        return self.hear(encode(command, self._session, self._sequence))[-1]

    def accept(self, *commands):
        assert [self.send(command) for command in commands] == [Result.OK] * len(commands)

    def open_both_branches(self, watchdog_us=10_000_000):
        self.accept(arm(10_000, watchdog_us=watchdog_us), set_isolation(0, 1), set_isolation(1, 1))


@pytest.fixture(scope="module")
def image_of(tmp_path_factory):
    return cache(
        lambda board, *flags: build_firmware(tmp_path_factory.mktemp("image"), flags, board).read_bytes()
    )


@pytest.fixture(params=BOARDS)
def wiring(request):
    return Wiring(request.param)


@pytest.fixture
def boot(image_of, wiring):
    def start(hse_hz=8 * MHZ, **board):
        return Host(
            model.Chip(image_of(wiring.name), wiring.serial, hse_hz, wiring.name == "nucleo-64", **board)
        )

    return start


def assert_clocks_are_within_limits(chip):
    """The limits are the STM32F401's, which are the tightest."""
    assert 0.95 * MHZ <= chip.pll_input_hz <= 2.1 * MHZ
    assert 192 * MHZ <= chip.vco_hz <= 432 * MHZ
    assert (chip.core_hz, chip.apb1_hz) == (84 * MHZ, 42 * MHZ)
    assert float(chip.baud) == pytest.approx(115_200, rel=0.005)


def test_a_bare_board_boots_shut_and_names_itself(boot):
    host = boot()
    assert [(status.state, status.driven_mask, status.sensed_mask) for status in host.at_boot] == [(0, 0, 0)]
    assert host.identity.capabilities == 2
    assert tuple(host.identity.feeds[: host.identity.valve_count]) == FOURTEEN
    assert host.identity.serial_number.rstrip(b"\0") == b"001200345647ABCDF9383730"
    assert re.fullmatch(rb"\d+\.\d+\.\d+\0+", host.identity.firmware_version)
    assert host.send(HELLO).valve_count == 14
    assert_clocks_are_within_limits(host.chip)
    assert host.chip[model.RCC_CR] & model.CSSON
    assert host.chip[model.DBGMCU_CR] & 1, "DBG_SLEEP"


def test_only_the_documented_pins_are_set_up(boot, wiring):
    chip = boot().chip
    assert chip.outputs == set(wiring.drive)
    assert chip.changed_pins == {*wiring.drive, *wiring.sense, *wiring.serial, wiring.strap}
    assert {chip.setting(pin) for pin in (*wiring.sense, wiring.strap)} == {(model.INPUT, model.PULL_DOWN)}


@pytest.mark.parametrize("wiring", [Wiring("nucleo-64")], ids=["nucleo-64"])
def test_the_nucleo_keeps_off_the_pins_that_the_board_uses(boot, wiring):
    taken = {"PA5", "PA13", "PA14", "PA15", "PB3", "PB4", "PB11", "PC13", "PC14", "PC15"}
    assert wiring.serial == ("PA2", "PA3")
    assert boot().chip.changed_pins & taken == set()


def test_after_a_bootloader_it_takes_over_and_no_output_is_ever_high(boot):
    left_over = {base + model.ODR: 0xFFFF for base in model.GPIO.values()} | {
        model.VTOR: model.SYSTEM_MEMORY,
        model.ISER + 8: 1 << 3,  # the USB interrupt
        model.RCC_CR: 0x81 | model.HSEON | model.PLLON,
        model.RCC_PLLCFGR: 0x2540_3C08,
        model.RCC_CFGR: 0x1402,
        model.FLASH_ACR: 3,
    }
    host = boot(left_over=left_over)
    assert host.chip.edges == []
    assert (host.chip[model.VTOR], host.chip[model.ISER + 8]) == (model.FLASH, 0)
    assert host.chip[model.RCC_PLLCFGR] >> 22 & 1, "it runs from the external clock"
    assert_clocks_are_within_limits(host.chip)


def test_the_timer_interrupt_pulses_each_valves_own_pin_on_time(boot, wiring):
    host = boot()
    host.chip.has_systick = False
    host.open_both_branches()
    expected = [(0, pin, True) for pin in wiring.drive[12:]]
    for valve, pin in enumerate(wiring.drive[:12]):
        # Valve 5 is open while the counter wraps, at 5 s.
        start_us = 4_894_321 + 20_003 * valve
        host.accept(fire(valve, start_us, 10_007))
        expected += [(start_us, pin, True), (start_us + 10_007, pin, False)]
    host.chip.wait(6_000_000)
    assert host.chip.edges == expected
    reports = [
        (report.edge_time_us, wiring.drive[report.valve], report.edge_count == 1) for report in host.hear()
    ]
    assert reports == expected[2:]


def test_the_heartbeat_watchdog_shuts_every_pin(boot, wiring):
    host = boot()
    host.open_both_branches(watchdog_us=20_000)
    host.accept(*(fire(valve, 1000, 2_000_000) for valve in range(12)))
    host.chip.wait(10_500)
    assert host.send(HEARTBEAT).driven_mask == 0x3FFF
    host.chip.wait(25_000)
    assert host.chip.edges[14:] == [(30_500, pin, False) for pin in wiring.drive]
    assert host.hear()[-1].state == State.WATCHDOG


def test_the_hardware_watchdog_is_fed_only_while_interrupts_run(boot):
    host = boot()
    host.chip.wait(3000)
    host.chip.has_systick = False
    host.chip.wait(10_000)
    host.send(GET_STATUS)
    assert host.chip.watchdog_keys == [(0, 0xCCCC), (1000, 0xAAAA), (2000, 0xAAAA), (3000, 0xAAAA)]


@pytest.mark.parametrize("exception", [model.NMI, model.HARD_FAULT])
def test_a_fault_shuts_every_pin_and_resets(boot, wiring, exception):
    host = boot()
    host.open_both_branches()
    host.accept(*(fire(valve, 1000) for valve in range(12)))
    host.chip.wait(2000)
    host.chip.take_exception(exception)
    assert sorted(host.chip.edges[14:]) == sorted((2000, pin, False) for pin in wiring.drive)
    assert host.chip.was_reset


def test_with_the_strap_each_sense_pin_reports_its_own_valve(boot, wiring):
    host = boot(levels={wiring.strap: True})
    assert host.identity.capabilities == 3
    for valve, pin in enumerate(wiring.sense):
        for edge in (1, 2):
            host.chip.wait(123)
            host.chip.set_level(pin, edge == 1)
            assert host.hear() == [(valve, edge, 123 * (2 * valve + edge), 123 * (edge - 1))]
    host.open_both_branches()
    assert host.send(GET_STATUS)[4:6] == (0x3000, 0), "a drive signal is not a sensed edge"


def test_a_valve_that_is_open_at_boot_is_reported(boot, wiring):
    assert boot(levels={wiring.strap: True, wiring.sense[4]: True}).send(GET_STATUS).sensed_mask == 1 << 4


def test_without_the_strap_sense_pins_are_ignored(boot, wiring):
    host = boot()
    host.chip.set_level(wiring.sense[0], True)
    assert host.hear() == []


@pytest.mark.parametrize(
    ("wiring", "hse_hz"),
    [
        (Wiring("nucleo-64"), 0),
        *((Wiring("custom-f405"), hz) for hz in (7_500_000, 8_500_000, 12 * MHZ, 25 * MHZ)),
    ],
)
def test_a_missing_or_wrong_crystal_is_not_used(boot, hse_hz):
    host = boot(hse_hz)
    assert host.identity.firmware_version.rstrip(b"\0").endswith(b"+hsi")
    assert not host.chip[model.RCC_CR] & (model.HSEON | model.CSSON)
    assert_clocks_are_within_limits(host.chip)


@pytest.mark.parametrize("hsi_hz", [15_400_000, 16_600_000])
def test_the_right_crystal_is_used_though_the_internal_oscillator_is_off(boot, hsi_hz):
    assert_clocks_are_within_limits(boot(hsi_hz=hsi_hz).chip)


def test_flags_without_a_board_build_for_the_pins_of_the_first_release(image_of):
    image = image_of(None, "-DCRYSTAL_HZ=25000000u", "-DMIN_ON_US=5000u")
    host = Host(model.Chip(image, ("PA9", "PA10"), 25 * MHZ, hse_is_driven=False))
    assert host.chip.outputs == {f"PC{number}" for number in range(14)}
    assert host.identity.min_on_us == 5000
    assert b"hsi" not in host.identity.firmware_version
    assert_clocks_are_within_limits(host.chip)


def test_the_pages_own_pin_table(image_of, tmp_path):
    table = tmp_path / "my rig.h"
    table.write_text(re.search(r"```c\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-8")
    host = Host(model.Chip(image_of(str(table)), ("PA2", "PA3"), 8 * MHZ, hse_is_driven=True))
    assert tuple(host.identity.feeds[: host.identity.valve_count]) == (2, 2, ISOLATION, ALWAYS_FED)
    host.accept(arm(), fire(3, 100), set_isolation(0, 1), fire(0, 200), fire(1, 300))
    host.chip.wait(500)
    assert host.chip.edges == [(0, "PC7", True), (100, "PA6", True), (200, "PA8", True), (300, "PB10", True)]
    assert host.chip.changed_pins == {"PC7", "PA6", "PA8", "PB10", "PA2", "PA3"}
