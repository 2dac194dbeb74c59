"""The emulator's controller and the C core behind one interface, on simulated time.

Each method gives what the device then did, as lines of host_port.c: "US write HEX" or "US drive VALVE LEVEL".
"""

import subprocess

from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol import messages as wire

# The C core wakes at least this often.
LONGEST_SLEEP_US = 1_000_000
# The core allocates nothing, and the leak checker cannot run in every container.
SANITIZER_SETTINGS = {"ASAN_OPTIONS": "detect_leaks=0"}
_MOST_TIMER_CALLS = 1000


def example_identity(boot_count, tick_us, max_on_us, feeds, version):
    """What host_port.c says of itself. Without `feeds`, it has the valves of version 1."""
    limits_us = (tick_us, 10_000, max_on_us, 10_000_000, 60_000_000)
    if version == 1:
        return wire.Identity(boot_count, 1, len(feeds) or 14, 32, *limits_us, b"example")
    texts = (b"example", b"SN-0042", b"1.2.3")
    return wire.Identity(boot_count, 3, len(feeds), 32, *limits_us, *texts, bytes(feeds).ljust(32, b"\xff"))


def fit_request(feeds, version):
    return f"fit {version - 1} {len(feeds)} {bytes(feeds).hex()}"


class EmulatedDevice:
    def boot(self, boot_count, tick_us, max_on_us, feeds=(), version=1):
        self._now_us, self._lines = 0, []
        identity = example_identity(boot_count, tick_us, max_on_us, feeds, version)
        self._controller = Controller(identity, self._drive, self._write)
        return self._take_lines()

    def receive(self, data):
        self._controller.receive(data, self._now_us)
        return self._take_lines()

    def sense(self, valve, is_open):
        self._controller.sense(valve, is_open, self._now_us)
        return self._take_lines()

    def wait(self, duration_us):
        end_us = self._now_us + duration_us
        for _ in range(_MOST_TIMER_CALLS):
            if (due_us := self._controller.next_deadline_us()) is None or due_us > end_us:
                self._now_us = end_us
                return self._take_lines()
            self._now_us = max(self._now_us, due_us)
            self._controller.run(self._now_us)
        raise AssertionError("the timer is always due")

    def stall(self, duration_us):
        """The timer is not served for this long, and then it is, whether due or not."""
        self._now_us += duration_us
        self._controller.run(self._now_us)
        return self.wait(0)

    @property
    def wake_us(self):
        due_us, latest_us = self._controller.next_deadline_us(), self._now_us + LONGEST_SLEEP_US
        return latest_us if due_us is None else min(due_us, latest_us)

    def _drive(self, valve, is_open):
        self._lines.append(f"{self._now_us} drive {valve} {is_open:d}")

    def _write(self, frame):
        self._lines.append(f"{self._now_us} write {frame.hex()}")

    def _take_lines(self):
        lines, self._lines = self._lines, []
        return lines


class CoreDevice:
    """One process serves test after test, as starting it takes longer than a test does."""

    def __init__(self, program):
        self._program, self._process = program, None

    def boot(self, boot_count, tick_us, max_on_us, feeds=(), version=1):
        if self._process is None or self._process.poll() is not None:
            self.close()
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen(
                [self._program, "0", "1"], **pipes, text=True, env=SANITIZER_SETTINGS
            )
            self._ask("wait 0")
        return self._ask(f"{fit_request(feeds, version)}\nboot {boot_count} {tick_us} {max_on_us}")

    def receive(self, data):
        return self._ask(f"receive {data.hex()}")

    def sense(self, valve, is_open):
        return self._ask(f"sense {valve} {is_open:d}")

    def wait(self, duration_us):
        return self._ask(f"wait {duration_us}")

    def stall(self, duration_us):
        return self._ask(f"stall {duration_us}")

    def close(self):
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def _ask(self, request):
        self._process.stdin.write(f"{request}\nsync\n")
        self._process.stdin.flush()
        lines = []
        for line in self._process.stdout:
            if line.startswith("wake "):
                self.wake_us = int(line.split()[1])
                return lines
            lines.append(line.rstrip())
        raise AssertionError(f"the C core ended with status {self._process.wait()}")
