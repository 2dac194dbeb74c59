"""The three processes started by hand."""

import json
import re
import socket

import pytest

import hil
from firmware_iface import BoardDriver
from tests.hil.test_linked import PATIENCE_S, launch


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


# The peers wait for the simulator and never for each other, so its place in the order is what matters.
@pytest.mark.parametrize(
    "order",
    [("sim", "flight", "board"), ("board", "sim", "flight"), ("flight", "board", "sim")],
    ids="-".join,
)
def test_the_processes_find_each_other_in_any_order(order):
    address, processes = free_address(), {}
    for role in order:
        options = (
            ["bench-hop", "--listen", address, "--no-report", "--json"]
            if role == "sim"
            else ["--sim", address]
        )
        processes[role] = launch(role, *options)
        assert "waiting" in processes[role].stderr.readline()
    outputs = {role: process.communicate(timeout=PATIENCE_S) for role, process in processes.items()}
    assert [process.returncode for process in processes.values()] == [0, 0, 0], outputs
    assert (
        json.loads(outputs["sim"][0])["digest"]
        == hil.run("bench-hop", in_process=True, report=False).summary["digest"]
    )


def test_a_simulator_on_any_free_port_says_which():
    sim = launch("sim", "bench-hop", "--listen", "tcp://127.0.0.1:*", "--no-report")
    address = re.search(r"tcp://127\.0\.0\.1:\d+", sim.stderr.readline())[0]
    peers = [launch(role, "--sim", address) for role in ("flight", "board")]
    for process in (sim, *peers):
        _, err = process.communicate(timeout=PATIENCE_S)
        assert process.returncode == 0, err


def test_a_board_that_waits_for_a_simulator_answers_a_driver():
    board = launch("board", "--sim", free_address())
    try:
        with BoardDriver(board.stdout.readline().split()[-1]) as driver:
            assert driver.identity.name == "flyaround emulator"
    finally:
        board.terminate()
        board.communicate(timeout=PATIENCE_S)


@pytest.mark.parametrize("arguments", [["sim", "--listen"], ["flight", "--sim"], ["board", "--sim"]])
def test_an_address_off_loopback_is_refused_before_any_socket_is_made(cli, monkeypatch, arguments):
    monkeypatch.setattr("zmq.Context", lambda: pytest.fail("a socket was about to be made"))
    outcome = cli(*arguments, "tcp://0.0.0.0:5570")
    assert outcome.status == 2
    assert "not on loopback" in outcome.err
