"""Board files: stored ones still load, and a bad one is refused before its port is opened."""

from pathlib import Path

import pytest

from firmware_iface.port import PortSettings
from hil.boards.opening import BoardChoice
from tests.bridge.peers import MODBUS, TEXT, board_file

STORED = Path(__file__).parents[1] / "stored" / "board-file-1"
HEX = 'protocol = "template"\n[template]\nclose_hex = "A0 {channel} 00"\n'
OWN = """from firmware_iface import Adapter
class NoSwitch(Adapter): pass
class Text(Adapter):
    def switch(self, channel, is_open): return "on"
class Raises(Adapter):
    def switch(self, channel, is_open): return self.options["address"]
"""


def test_the_stored_files_still_mean_the_same():
    text, binary = (BoardChoice.of("port", file=STORED / name) for name in ("text.toml", "bytes.toml"))
    assert (text.settings.baud, text.make_adapter().switch(1, False)) == (9600, b"relay off 1\r")
    assert binary.settings == PortSettings(9600, dtr=False, parity="E")
    assert (binary.valves, binary.device().channels) == ({"A+x": 0, "A+y": 1, "A-isolation": 2}, (3, 8, 1))
    assert binary.make_adapter().switch(3, True) == bytes.fromhex("A0 03 01 A4")


@pytest.mark.parametrize(
    ("text", "first", "message"),
    [
        ('protocol = "modbsu"', 0, "protocol: must be native, modbus"),
        (
            TEXT.replace("{channel:02d} ON", "{chanel} ON"),
            0,
            "template.open: has the unknown placeholder {chanel}",
        ),
        (TEXT.replace("{channel:02d} ON", "{channel ON"), 0, "template.open: has a brace without"),
        (TEXT.replace(":02d} ON", ":q} ON"), 0, "template.open: has the unknown format"),
        (TEXT.replace("{channel:02d} OFF", "OFF"), 0, "template.close: is the same for several channels"),
        (TEXT.replace("OFF", "ON"), 0, "template.close: gives the same bytes"),
        (TEXT + 'checksum = "sum8"', 0, "template.open: needs {checksum}"),
        (TEXT + 'checksum = "md5"', 0, "template.checksum: must be one of"),
        (TEXT + 'read_back = "R"\nread_back_reply = "("', 0, "template.read_back_reply: is not a regular"),
        (TEXT + "last_channel = 6", 0, "valves.B-y: this device's channels are 0 to 6"),
        (HEX, 0, "template.open: is missing"),
        (HEX + 'open_hex = "G0 {channel}"', 0, "template.open_hex: 'g0' is not hex"),
        (HEX + 'open_hex = "A0 {channel} 01"', 250, "template.open_hex: channel 256 does not fit"),
        (MODBUS + "[modbus]\nunit = 0", 0, "modbus.unit: must be greater"),
        ('protocol = "firmata"', 125, "valves.A-y: Firmata's pins are 0 to 127"),
        ('extends = "board.toml"', 0, "extends: the files extend each other"),
        ('protocol = "absent.py:Box"', 0, "protocol: there is no file"),
        ('protocol = "own.py:Box"', 0, "protocol: own.py has no class Box"),
        ('protocol = "own.py:NoSwitch"', 0, "protocol: own.py: NotImplementedError: an adapter needs"),
        ('protocol = "own.py:Text"', 0, "protocol: own.py: TypeError: a command must be bytes"),
        ('protocol = "own.py:Raises"', 0, "protocol: own.py, line 6: KeyError: 'address'"),
    ],
)
def test_a_bad_file_gets_the_file_the_key_and_the_cause(cli, tmp_path, text, first, message):
    (tmp_path / "own.py").write_text(OWN)
    file = board_file(tmp_path, text, first=first)
    outcome = cli("run", "bench-hop", "--board", tmp_path / "no-port", "--board-file", file)
    assert outcome.status == 2
    assert f"{file}: {message}" in outcome.err


def test_a_shipped_file_leaves_the_acceptance_to_the_user(cli, tmp_path):
    outcome = cli("run", "bench-hop", "--board", tmp_path / "no-port", "--board-file", "modbus-relay")
    assert outcome.status == 2
    assert 'accept_no_watchdog = true in a file of your own that has extends = "modbus-relay"' in outcome.err


@pytest.mark.parametrize("board", ["emulator", "qemu"])
def test_a_foreign_file_needs_a_port(cli, tmp_path, board):
    outcome = cli("run", "bench-hop", "--board", board, "--board-file", board_file(tmp_path, MODBUS))
    assert (outcome.status, f"{board} speaks only the native protocol" in outcome.err) == (2, True)
