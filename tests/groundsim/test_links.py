import stat
import time
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundsim.links.addresses import check_address
from groundsim.links.keys import make_keys, read_client_key, read_rig_key
from groundsim.links.router import StationRouter
from groundsim.links.sockets import Caller, Listener
from groundsim.links.wire import Delivery, pack, unpack
from groundsim.textfile import InputError
from tests.tools import posix_only


@pytest.mark.parametrize("address", ["tcp://0.0.0.0:5000", "tcp://*:5000", "tcp://192.0.2.1:5000"])
def test_only_loopback_goes_without_a_key(address):
    assert check_address(address, has_key=True) == address
    with pytest.raises(InputError, match="needs --key"):
        check_address(address, has_key=False)


@pytest.mark.parametrize(
    "address", ["ipc://x", "5000", "tcp://127.0.0.1:70000", "tcp://127.0.0.1:1;0.0.0.0:2"]
)
def test_other_forms_of_address_are_refused(address):
    with pytest.raises(InputError, match="no address"):
        check_address(address, has_key=True)


def test_rubbish_is_counted_and_does_not_block_what_follows():
    with closing(Listener()) as server, closing(Caller(server.address)) as client:
        for rubbish in (b"\xc1", b"\x01", b"\x90"):
            client.socket.send(rubbish)
        client.socket.send_multipart([pack("join"), pack("join")])
        client.send("join", 0.1)
        received = [server.receive(10) for _ in range(5)]
        assert received[:4] == [None] * 4
        assert received[4][1] == ("join", 0.1)
        assert server.refused == {"malformed": 4}


def test_a_frame_past_the_hard_limit_ends_its_connection():
    with closing(Listener(counts_hangups=True)) as server, closing(Caller(server.address)) as client:
        client.socket.send(b"x" * 2_000_000)
        deadline_s = time.monotonic() + 30
        while not server.take_hangups():
            assert server.receive_frame(0.01) is None
            assert time.monotonic() < deadline_s


@posix_only
def test_keys_are_for_their_owner_only_and_are_never_replaced():
    rig, first = make_keys(Path("keys"), ["first"])
    before = read_rig_key(rig)
    make_keys(Path("keys"), ["second"])
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path("keys").iterdir()} == {0o600}
    after = read_rig_key(rig)
    assert after.secret == before.secret
    assert after.allowed["first"] == read_client_key(first).public
    for names, cause in (
        (["third", "First"], "already has"),
        (["../up"], "cannot name"),
        (["rig"], "already"),
    ):
        with pytest.raises(InputError, match=cause):
            make_keys(Path("keys"), names)
    assert read_rig_key(rig) == after
    with pytest.raises(InputError, match="is the rig's key"):
        read_client_key(rig)
    first.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        read_client_key(first)


class Desk:
    def __init__(self, awaits_script=False):
        self.taken, self.sent = [], []
        welcome = {"awaits_script": awaits_script, "may_stop": False}
        self.router = StationRouter(welcome, 0, lambda command: self.taken.append(command) or True)

    def say(self, *message, peer=b"a"):
        self.router.receive(peer, pack(*message), "", self._send)

    def _send(self, frame):
        self.sent.append(unpack(frame))
        return Delivery.QUEUED


def test_a_station_that_floods_can_still_send_safe_and_a_stranger_cannot():
    desk = Desk()
    desk.say("hello", 1, "a", "free")
    for number, name in enumerate(["queue"] * 50 + ["safe"]):
        desk.say("command", f"1.{number}", name, {}, 0, 9, None, False)
    desk.say("command", "2.1", "safe", {}, 0, 9, None, False, peer=b"b")
    assert len(desk.taken) == 20
    assert desk.taken[-1].name == "safe"
    assert desk.router.refused == {"flooding": 31, "not-attached": 1}


def test_a_script_that_has_ended_has_said_its_one_goodbye():
    desk = Desk(awaits_script=True)
    desk.say("hello", 1, "a", "script")
    assert desk.router.goodbyes == 0
    desk.say("script-ended", None)
    assert desk.router.goodbyes == 1
    desk.say("bye")
    assert desk.router.goodbyes == 1


def test_another_version_is_told_so():
    desk = Desk()
    desk.say("hello", 2, "whatever comes then")
    assert desk.sent == [("refused", "its link version is 1, and ours 2")]
    assert desk.router.stations == {}


LEAVES = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.binary()
ANYTHING = st.recursive(
    LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8
)


@given(st.sampled_from(["hello", "command", "withheld", "step", "stop", "script-ended"]), st.lists(ANYTHING))
def test_no_message_raises_or_ends_the_run(kind, rest):
    desk = Desk()
    desk.say("hello", 1, "a", "free")
    desk.say(kind, *rest)
    assert desk.router.stopped_by is None
    assert desk.router.script == {}
