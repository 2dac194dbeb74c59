"""The tap's process: it serves the serial line to the flight software, with the emulator behind it."""

from contextlib import closing

from pydantic import TypeAdapter

from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.virtual_port import Transport, open_virtual_port
from hil.rig.linked.peer import joined_as, read_exactly
from hil.rig.stopping import StopRequest
from hil.rig.tap import SteppedBoard


def run_board(address: str, stop: StopRequest, transport: Transport = "auto") -> bool:
    """Whether the board was left safe."""
    with closing(open_virtual_port(transport)) as port, joined_as("board", address, stop) as peer:
        if (settings := peer.join()) is None:
            return True
        board = SteppedBoard(
            TypeAdapter(EmulatorConfig).validate_python(settings["emulator"]), settings["start_us"]
        )
        peer.client.send("ready", port.url)
        farewell = b""
        for order in peer.orders():
            match order:
                case ("cycle", serial_count, until_us):
                    traffic = board.cycle(read_exactly(port.read, serial_count, stop), until_us)
                    port.write(traffic.from_board)
                    peer.client.send("traffic", *traffic)
                case ("farewell", serial_count):
                    farewell = read_exactly(port.read, serial_count, stop)
        for traffic in board.shut_down(farewell):
            peer.client.send("traffic", *traffic)
        peer.client.send("stopped", board.tap.board_is_safe)
        return board.tap.board_is_safe
