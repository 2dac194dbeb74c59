"""The serial port itself: slow hosts, full lines, and a port on another machine."""

import os
import select
import socket
import threading
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from firmware_iface import BoardDriver, LinkError, serve_emulator
from firmware_iface.port import PortSettings, SerialPort
from firmware_iface.virtual_port import open_virtual_port
from tests.tools import posix_only


@pytest.fixture(params=[pytest.param("pty", marks=posix_only), "socket"])
def line(request):
    with closing(open_virtual_port(request.param)) as device, closing(SerialPort(device.url)) as host:
        yield host, device


def heard_by(device, count):
    heard, deadline_s = bytearray(), time.monotonic() + 30
    while len(heard) < count and time.monotonic() < deadline_s:
        heard += device.read(0.05)
    return heard


def test_a_host_that_is_held_up_in_a_write_keeps_its_port(line, monkeypatch):
    def held_up(write):
        return lambda *arguments: (write(*arguments), time.sleep(0.6))[0]

    host, device = line
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", held_up(os.write))
        patch.setattr(socket.socket, "send", held_up(socket.socket.send))
        host.write(b"disarm")
    assert heard_by(device, 6) == b"disarm"


def test_a_line_that_takes_no_bytes_is_an_error_and_no_hang(line):
    with pytest.raises(LinkError, match=r"taken no bytes for 0\.5 s"):
        line[0].write(bytes(50_000_000))


def test_a_write_that_is_larger_than_the_line_holds_arrives_whole(line):
    (host, device), sent = line, bytes(range(251)) * 2_000
    writer = threading.Thread(target=host.write, args=(sent,))
    writer.start()
    assert heard_by(device, len(sent)) == sent
    writer.join()


@contextmanager
def terminal_server(url):
    """pyserial's own RFC 2217 server, in front of a port."""

    def serve():
        with listener.accept()[0] as client, serial.serial_for_url(url, timeout=0) as port:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            manager = PortManager(port, SimpleNamespace(write=client.sendall))
            while True:
                if client in select.select([client, port], [], [])[0]:
                    if not (data := client.recv(4096)):
                        return
                    port.write(b"".join(manager.filter(data)))
                client.sendall(b"".join(manager.escape(port.read(4096))))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"


# pyserial's client names its thread in a deprecated way.
@pytest.mark.filterwarnings("ignore:set(Daemon|Name):DeprecationWarning")
def test_a_board_behind_a_terminal_server_is_driven():
    with serve_emulator(transport="socket") as port, terminal_server(port) as url, BoardDriver(url) as board:
        board.arm(min_on_us=10_000, max_on_us=1_000_000, min_off_us=5_000, watchdog_us=10_000_000)
        board.set_isolation("A", True)
        board.fire("A+y", 20_000, board.status().time_us + 50_000_000)
        assert board.status().queued_pulses == 1


@pytest.mark.parametrize(("dtr", "rts"), [(True, True), (False, True), (True, False)])
def test_dtr_and_rts_are_set_as_the_port_opens(dtr, rts):
    """pyserial's loop:// wires DTR to DSR, and RTS to CTS."""
    with closing(SerialPort("loop://", PortSettings(dtr=dtr, rts=rts))) as port:
        assert port._serial.dsr is dtr
        assert port._serial.cts is rts
