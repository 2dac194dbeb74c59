from contextlib import closing

import pytest
from groundsim.links.simlink import SimClient, SimServer, check_loopback

from groundsim.textfile import InputError


@pytest.mark.parametrize(
    "address", ["tcp://0.0.0.0:5000", "tcp://*:5000", "tcp://192.0.2.1:5000", "ipc://x", "5000"]
)
def test_only_loopback_addresses_pass(address):
    with pytest.raises(InputError, match=r"loopback|no address"):
        check_loopback(address)


def test_rubbish_is_counted_and_does_not_block_what_follows():
    with closing(SimServer()) as server, closing(SimClient(server.address)) as client:
        assert server.address.startswith("tcp://127.0.0.1:")
        for rubbish in (b"\xc1", b"\x01", b"\x90"):
            client.socket.send(rubbish)
        client.send("join", 0.1)
        received = [server.receive(10) for _ in range(4)]
        assert (received[:3], received[3][1], server.refused_messages) == ([None] * 3, ("join", 0.1), 3)
