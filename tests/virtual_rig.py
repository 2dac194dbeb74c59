"""The three processes of a real-time run as tasks on virtual time. Only their sockets and ports are fakes."""

import gc
import math
from collections import Counter, deque
from contextlib import ExitStack
from pathlib import Path

from firmware_iface.port import PortSettings
from groundsim.links.wire import pack, unpack
from hil.boards.opening import BoardAddress
from hil.results.log import read_log
from hil.rig.linked import board, flight, peer
from hil.rig.linked.sim import run_sim
from hil.rig.stopping import StopRequest
from hil.running import RunOptions, conclude, prepare_run
from hil.scenario.loading import load_mission


class _SerialEnd:
    url = "virtual"

    def __init__(self, incoming, outgoing):
        self._incoming, self._outgoing = incoming, outgoing

    def fileno(self):
        """What `wait_beside` waits on: it is true once there are bytes."""
        return self._incoming

    def read(self, timeout_s=0.0):
        data = bytes(self._incoming)
        self._incoming.clear()
        return data

    def write(self, data):
        self._outgoing += data

    def close(self):
        pass


class _Listener:
    def __init__(self, time):
        self.inbox, self.callers, self.refused = deque(), {}, Counter()
        self._time = time

    def send(self, name, *message):
        if is_there := self.callers[name].is_connected:
            self.callers[name].inbox.append(unpack(pack(*message)))
        return is_there

    def receive(self, timeout_s):
        self._time.wait(lambda: self.inbox, max(0, int(timeout_s * 1000)) / 1000)
        return self.inbox.popleft() if self.inbox else None


class _Caller:
    def __init__(self, time, listener, alter):
        self.inbox, self.is_connected = deque(), True
        self._time, self._listener, self._alter = time, listener, alter
        self._name = b"%d" % len(listener.callers)
        listener.callers[self._name] = self

    def send(self, *message):
        self._listener.inbox.append((self._name, unpack(pack(*self._alter(message)))))
        return True

    def receive(self, timeout_s):
        self._time.wait(lambda: self.inbox, timeout_s)
        return self.inbox.popleft() if self.inbox else None

    def wait_beside(self, descriptors, timeout_s):
        self._time.wait(lambda: self.inbox or any(descriptors), math.ceil(timeout_s * 1000) / 1000)

    def refusal(self):
        return None

    def close(self):
        self.is_connected = False


class VirtualRig:
    """Its tasks are called `flight` and `board`, and the test's own thread is the simulator.

    `alter` may change each message that a peer sends.
    """

    def __init__(self, time, monkeypatch):
        self.alter = lambda message: message
        self._time, self._monkeypatch, self._listener = time, monkeypatch, _Listener(time)
        self._stop = StopRequest()
        to_board, to_flight = bytearray(), bytearray()
        monkeypatch.setattr(peer, "Caller", lambda *_: _Caller(time, self._listener, self.alter))
        monkeypatch.setattr(board, "open_virtual_port", lambda _: _SerialEnd(to_board, to_flight))
        monkeypatch.setattr(flight, "SerialPort", lambda _: _SerialEnd(to_flight, to_board))
        # It would keep this whole process's garbage for good.
        monkeypatch.setattr(gc, "freeze", lambda: None)

    def fly(self, scenario="bench-hop", overrides=None, real_board=None, report=False):
        """As `flyaround run --speed 1 --out out` does, with the emulator or a `VirtualBoard`."""
        self._monkeypatch.setattr(board, "RepluggingPort", lambda *_: real_board)
        with ExitStack() as stack:
            options = RunOptions(Path("out"), overwrite=True)
            config, recording, _ = prepare_run(stack, load_mission(scenario, overrides), options)
        address = real_board and BoardAddress(real_board.url, PortSettings())
        self._time.start("board", lambda: board.run_board("", self._stop, board=address, clock=self._time))
        self._start_flight()
        stop = StopRequest()
        run_sim(self._listener, config, recording, stop, lambda time_s: None, 1, None, print, self._time)
        return conclude(read_log(recording), report)

    def _start_flight(self):
        def die_and_restart():
            # The flight software joined last. It never runs again, as if it had been killed.
            list(self._listener.callers.values())[-1].close()
            self._start_flight()
            self._time.wait(lambda: False)

        def run():
            flight.run_flight("", self._stop, before_crash=die_and_restart, clock=self._time)

        self._time.start("flight", run)
