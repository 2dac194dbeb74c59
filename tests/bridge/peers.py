"""Devices for the bridge to drive in real time. Each has a `url`, and logs `edges` as (s, channel, is_on)."""

import asyncio
import re
import select
import shutil
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

from firmware_iface.virtual_port import open_virtual_port

HERE = Path(__file__).parent
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
SIX = ("A+x", "A-x", "A+y", "A-y", "A+z", "A-z")
EIGHT = (*SIX, "B+y", "B-y")
TEXT = (
    'protocol = "template"\nbaud = 9600\n[template]\n'
    'open = "VLV {channel:02d} ON\\r"\nclose = "VLV {channel:02d} OFF\\r"\n'
)
MODBUS = 'protocol = "modbus"\nbaud = 9600\n'


def board_file(folder, text, names=EIGHT, first=0):
    valves = "".join(f'"{name}" = {first + place}\n' for place, name in enumerate(names))
    path = Path(folder, "board.toml")
    path.write_text(f"accept_no_watchdog = true\n{text}\n[valves]\n{valves}", encoding="utf-8")
    return path


class Peer:
    def __init__(self, url="", on=()):
        self.url, self.on, self.edges = url, set(on), []

    def set(self, channel, is_on, time_s=None):
        if (channel in self.on) != is_on:
            self.edges.append((time.perf_counter() if time_s is None else time_s, channel, is_on))
            self.on = self.on ^ {channel}

    def on_times_s(self):
        """Each channel's pulse lengths, in order."""
        opened, lengths = {}, {}
        for time_s, channel, is_on in self.edges:
            if is_on:
                opened[channel] = time_s
            elif channel in opened:
                lengths.setdefault(channel, []).append(time_s - opened.pop(channel))
        return lengths


def eventually(condition, timeout_s=30):
    end_s = time.monotonic() + timeout_s
    while not condition() and time.monotonic() < end_s:
        time.sleep(0.005)
    return condition()


@contextmanager
def _repeating(step):
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            step()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def text_peer(on=()):
    """A device of the tests' own, which takes `VLV 03 ON` and never answers."""
    with closing(open_virtual_port()) as port:
        peer, unread = Peer(port.url, on), bytearray()

        def step():
            *lines, rest = (unread + port.read(0.02)).split(b"\r")
            unread[:] = rest
            for found in filter(None, (re.fullmatch(rb"VLV (\d\d) (ON|OFF)", line) for line in lines)):
                peer.set(int(found[1]), found[2] == b"ON")

        with _repeating(step):
            yield peer


@contextmanager
def modbus_peer(on=()):
    """pymodbus's RTU server with 16 coils, behind two ptys that are joined back to back."""
    from pymodbus.server import ModbusSerialServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    with closing(open_virtual_port("pty")) as ours, closing(open_virtual_port("pty")) as theirs:
        peer, loop = Peer(ours.url, on), asyncio.new_event_loop()

        def log(is_sending, pdu):
            if not is_sending and pdu.function_code in (5, 15):
                count = 1 if pdu.function_code == 5 else pdu.count
                for place, bit in enumerate(pdu.bits[:count]):
                    peer.set(pdu.address + place, bool(bit))
            return pdu

        def bits(values):
            return [SimData(0, values=values, datatype=DataType.BITS)]

        async def serve():
            registers = [[SimData(0, values=0, datatype=DataType.REGISTERS)] for _ in range(2)]
            blocks = (bits([coil in on for coil in range(16)]), bits([False] * 16), *registers)
            server = ModbusSerialServer(SimDevice(1, blocks), port=theirs.url, baudrate=9600, trace_pdu=log)
            await server.serve_forever(background=True)
            return server

        def carry():
            for port in select.select([ours, theirs], [], [], 0.02)[0]:
                (theirs if port is ours else ours).write(port.read())

        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        server = asyncio.run_coroutine_threadsafe(serve(), loop).result(30)
        try:
            with _repeating(carry):
                yield peer
        finally:
            asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def has_arduino_tools():
    return all(
        (shutil.which("gcc"), shutil.which("avr-g++"), ARDUINO.is_dir(), Path("/usr/include/simavr").is_dir())
    )


def build_sketch(folder):
    """Build sketch.cpp for an Uno with the Arduino core, and give the image."""
    core, image = ARDUINO / "cores" / "arduino", Path(folder, "sketch.elf")
    sources = ["main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp"]
    sources += ["wiring.c", "wiring_digital.c", "hooks.c"]
    options = (
        "-mmcu=atmega328p -DF_CPU=16000000L -DDECIMAL_DIG=9 -Os -w -ffunction-sections -Wl,--gc-sections"
    )
    includes = [f"-I{core}", f"-I{ARDUINO / 'variants' / 'standard'}"]
    files = [HERE / "sketch.cpp", *(core / name for name in sources)]
    subprocess.run(["avr-gcc", *options.split(), *includes, *files, "-o", image], check=True)
    return image


@contextmanager
def arduino_peer(folder, image):
    """An Uno under simavr. Its edges are those of its pins, on the host's monotonic clock."""
    harness = Path(folder, "uno")
    subprocess.run(["gcc", "-O2", HERE / "uno.c", "-o", harness, "-lsimavr"], check=True)
    with closing(open_virtual_port("pty")) as port:
        peer, arguments = Peer(port.url), [harness, image, str(port.fileno())]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, pass_fds=[port.fileno()]) as uno:

            def read():
                for line in uno.stdout:
                    if found := re.search(r"edge (\d+) (\d+) ([01])", line):
                        peer.set(int(found[2]), found[3] == "1", int(found[1]) / 1e6)

            thread = threading.Thread(target=read, daemon=True)
            thread.start()
            try:
                yield peer
            finally:
                uno.kill()
                thread.join()
