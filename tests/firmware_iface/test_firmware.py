"""The C core, built for the host with sanitizers, against the Python emulator and the published vectors."""

import re
import struct
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, encode, wrap
from firmware_iface.protocol.messages import Result
from tests.firmware_iface.devices import SANITIZER_SETTINGS, example_identity, fit_request
from tests.firmware_iface.harness import play_vectors
from tests.firmware_iface.protocol_2 import ALWAYS_FED, EIGHTEEN, FOURTEEN, ISOLATION, THIRTY_TWO
from tests.tools import needs_gcc

pytestmark = needs_gcc
WRAP = 2**32
LIMITS = wire.Arm(20_000, 400_000, 5_000, 3_000_000)


@pytest.fixture(scope="module")
def core(core_program):
    def run(script, first_count=0, tick_us=1):
        done = subprocess.run(
            [core_program, str(first_count), str(tick_us)],
            input="".join(line + "\n" for line in script),
            capture_output=True,
            text=True,
            check=False,
            timeout=60,
            env=SANITIZER_SETTINGS,
        )
        assert done.stderr == ""
        assert done.returncode == 0
        return done.stdout.splitlines()[1:]  # less the Status of the boot before the script's own

    return run


class Twin:
    """The Python controller. It notes what it is given and what it does, in the C port's words."""

    def __init__(self, tick_us, feeds, version):
        self.script, self.output, self.replies, self.frames_sent = [], [], [], [b"\0"]
        self.now_us = self.sequence = 0
        self.version, self.valve_count = version, len(feeds)
        self.script += [fit_request(feeds, version), f"boot 1 {tick_us} {WRAP - 1}"]
        identity = example_identity(1, tick_us, WRAP - 1, feeds, version)
        self.controller = Controller(identity, self._drive, self._write)

    def _drive(self, valve, is_open):
        self.output.append(f"{self.now_us} drive {valve} {is_open:d}")

    def _write(self, frame):
        self.output.append(f"{self.now_us} write {frame.hex()}")
        self.replies += Deframer().feed(frame)

    def frame(self, command, step=1, session=None):
        sequence = (self.sequence + step) % WRAP
        self.sequence = max(self.sequence, sequence) if step < 100 and sequence < 2**31 else self.sequence
        if isinstance(command, wire.Cancel) and self.version == 1:
            command = wire.Cancel(command.valve_mask & 0xFFFF)
        session = self.replies[-1].session if session is None else session
        return encode(command, session, sequence, self.version)

    def receive(self, data):
        self.frames_sent.append(data)
        self.script.append(f"receive {data.hex()}")
        self.controller.receive(data, self.now_us)

    def send(self, *commands):
        for command in commands:
            self.receive(self.frame(command))

    def ready(self, limits=LIMITS):
        self.send(wire.Hello(), limits, wire.SetIsolation(0, 1), wire.SetIsolation(1, 1))

    def sense(self, valve, is_open):
        self.script.append(f"sense {valve} {is_open:d}")
        self.controller.sense(valve, is_open, self.now_us)

    def wait(self, duration_us):
        self.script.append(f"wait {duration_us}")
        end_us = self.now_us + duration_us
        while (due_us := self.controller.next_deadline_us()) is not None and due_us <= end_us:
            self.now_us = due_us
            self.controller.run(due_us)
        self.now_us = end_us


def near(*values):
    return st.sampled_from([value + off for value in values for off in (0, 0, 0, -1, 1) if value + off >= 0])


u32 = st.integers(0, WRAP - 1)
plain_commands = st.one_of(
    st.sampled_from(
        [wire.Heartbeat(), wire.GetStatus(), wire.GetValves(), wire.Hello(), wire.Disarm(), wire.CloseAll()]
    ),
    st.builds(wire.Arm, near(10_000), near(10_000, 400_000), near(0, 5_000), near(0, 50_000, 10_000_000)),
    st.builds(wire.Cancel, u32),
    st.builds(wire.SetIsolation, st.integers(0, 3), st.integers(0, 2)),
    st.builds(wire.Fire, st.integers(0, 255), st.integers(0, 2**64 - 1), u32),
    st.just(wire.Ack(0)),
)
pulses = st.tuples(
    st.sampled_from([0, 0, 0, 1, 5, 6, 11, 12, 16, 31, 32]),
    near(0, 10_000, 35_000, 60_000, 415_000, 60_000_000),
    near(20_000, 20_000, 400_000),
)
steps = st.one_of(
    st.tuples(st.just("pulses"), st.lists(pulses, min_size=1, max_size=4)),
    st.tuples(st.just("wait"), near(5_000, 10_000, 20_000, 30_000, 100_000, 3_000_000)),
    st.tuples(
        st.just("command"),
        plain_commands,
        st.sampled_from([1, 1, 1, 3, 0, -1, -2, -35]),
        st.none() | st.none() | u32,
    ),
    st.tuples(st.just("repeat"), st.integers(1, 45)),
    st.tuples(
        st.just("damage"), plain_commands, st.integers(0, 40), st.integers(0, 2), st.binary(max_size=2)
    ),
    st.tuples(st.just("odd frame"), st.integers(0, 3), st.integers(0, 0x15), st.binary(max_size=90)),
    st.tuples(
        st.just("garbage"), st.binary(max_size=30) | near(96).map(lambda count: b"\0%b\0" % (b"\1" * count))
    ),
    st.tuples(st.just("sense"), st.integers(0, 31), st.booleans()),
    st.sampled_from([("ready",), ("flood",), ("other version",)]),
)


@st.composite
def any_feeds(draw):
    count = draw(st.integers(1, 32))
    isolation = sorted(draw(st.sets(st.integers(0, count - 1), max_size=min(4, count - 1))))
    feed = st.sampled_from([ALWAYS_FED, *isolation])
    return tuple(ISOLATION if valve in isolation else draw(feed) for valve in range(count))


boards = st.one_of(
    st.tuples(st.sampled_from([FOURTEEN, FOURTEEN, (ALWAYS_FED,) * 8]), st.integers(1, 2)),
    st.tuples(st.sampled_from([EIGHTEEN, THIRTY_TWO]) | any_feeds(), st.just(2)),
)


def play(twin, step):
    match step:
        case ("pulses", chosen):
            twin.send(*(wire.Fire(valve, twin.now_us + lead_us, on_us) for valve, lead_us, on_us in chosen))
        case ("wait", duration_us):
            twin.wait(duration_us)
        case ("command", command, sequence_step, session):
            twin.receive(twin.frame(command, sequence_step, session))
        case ("repeat", back):
            twin.receive(twin.frames_sent[-min(back, len(twin.frames_sent))])
        case ("damage", command, place, dropped, inserted):
            frame = twin.frame(command)
            twin.receive(frame[: place % len(frame)] + inserted + frame[place % len(frame) + dropped :])
        case ("odd frame", version, code, payload):
            twin.receive(wrap(struct.pack("<BBII", version, code, twin.replies[-1].session, 1) + payload))
        case ("garbage", data):
            twin.receive(data)
        case ("sense", valve, is_open):
            twin.sense(valve % twin.valve_count, is_open)
        case ("other version",):
            twin.version = 3 - twin.version
        case ("ready",):
            twin.ready()
        case ("flood",):
            start_us = twin.now_us - twin.now_us % 1000 + 500_000
            twin.send(*(wire.Fire(k % 12, start_us + k * 10_000, 20_000) for k in range(34)))


def test_the_core_and_the_emulator_answer_alike(core):
    results = Counter()

    @settings(max_examples=300)
    @example([("pulses", [(0, 60_000_001, 20_000)])], 1, 1, (FOURTEEN, 2))
    @given(
        st.lists(steps, min_size=15, max_size=60),
        st.sampled_from([1, 1, 1000]),
        st.integers(1, 500_000),
        boards,
    )
    def compare(chosen, tick_us, until_wrap_us, board):
        twin = Twin(tick_us, *board)
        twin.ready()
        for step in chosen:
            play(twin, step)
        twin.wait(11_000_000)
        twin.send(wire.GetStatus())
        assert core(twin.script, WRAP - until_wrap_us, tick_us) == twin.output
        results.update(reply.message.result for reply in twin.replies if isinstance(reply.message, wire.Ack))

    compare()
    assert set(results) == set(Result) - {Result.UNCONFIRMED}


@pytest.mark.parametrize(
    ("block", "feeds", "version"), [(0, FOURTEEN, 1), (1, FOURTEEN, 1), (2, FOURTEEN, 2), (3, EIGHTEEN, 2)]
)
def test_it_answers_the_published_vectors(device, block, feeds, version):
    page = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    done, published = play_vectors(device, blocks[block], feeds, version)
    assert len(blocks) == 4
    assert len(published) > 5
    assert done == published
