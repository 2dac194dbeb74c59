"""The driver on ports that have no board behind them."""

import errno
import struct

import pytest
import serial

from firmware_iface import BoardDriver, LinkError
from firmware_iface.protocol.framing import wrap
from tests.virtual_board import VirtualBoard


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"", "nothing answers"),
        (b"$GPGGA,123519,4807.038,N*47\r\n", "another device"),
        (b"\xf8\x80\x00\x78\xfe", "baud rate is wrong"),
        (wrap(struct.pack("<BBIIB", 3, 0x80, 0, 1, 1)), "protocol version 3, and we speak 1 and 2"),
    ],
)
def test_a_port_with_no_board_behind_it_gets_the_cause(virtual_time, answer, cause):
    device = VirtualBoard(virtual_time)
    device.read = lambda timeout_s: virtual_time.sleep(timeout_s) or answer
    with pytest.raises(LinkError, match=f"{cause}.*Ports present"):
        device.driver()
    assert virtual_time.now_us() < 3.2e6


def test_a_forbidden_port_says_how_to_get_access(monkeypatch):
    # Root may open anything, so the refusal is the one that pyserial raises for other users.
    def refuse(url, **_):
        raise serial.SerialException(errno.EACCES, f"could not open port {url}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(LinkError, match=r"permission denied.*dialout.*Ports present"):
        BoardDriver("ttyUSB0")
