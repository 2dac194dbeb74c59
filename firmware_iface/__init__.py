"""The thruster board's driver and emulator. The names in `__all__` are the whole public API."""

from typing import TYPE_CHECKING

from firmware_iface.lazy import load_on_use

if TYPE_CHECKING:
    from firmware_iface.bridge.adapter import Adapter, DeviceError
    from firmware_iface.driver import BoardDriver
    from firmware_iface.errors import CommandRefusedError, LinkError
    from firmware_iface.firmware.qemu import serve_qemu
    from firmware_iface.protocol.ledger import Edge
    from firmware_iface.protocol.messages import PROTOCOL_VERSION, VALVE_NAMES, Identity, Result, Status
    from firmware_iface.serving import serve_emulator
else:
    __getattr__ = load_on_use(
        __name__,
        {
            "firmware_iface.bridge.adapter": "Adapter DeviceError",
            "firmware_iface.driver": "BoardDriver",
            "firmware_iface.errors": "CommandRefusedError LinkError",
            "firmware_iface.firmware.qemu": "serve_qemu",
            "firmware_iface.protocol.ledger": "Edge",
            "firmware_iface.protocol.messages": "PROTOCOL_VERSION VALVE_NAMES Identity Result Status",
            "firmware_iface.serving": "serve_emulator",
        },
    )

__all__ = [
    "PROTOCOL_VERSION",
    "VALVE_NAMES",
    "Adapter",
    "BoardDriver",
    "CommandRefusedError",
    "DeviceError",
    "Edge",
    "Identity",
    "LinkError",
    "Result",
    "Status",
    "serve_emulator",
    "serve_qemu",
]
