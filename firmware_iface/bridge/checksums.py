"""The checksums that serial devices commonly use, each in the byte order in which it is sent."""

from binascii import crc_hqx
from collections.abc import Callable
from functools import reduce
from operator import xor


def _reflected_crc(data: bytes, polynomial: int, crc: int) -> int:
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (polynomial if crc & 1 else 0)
    return crc


def _crc8(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
    return bytes([crc])


def crc16_modbus(data: bytes) -> bytes:
    return _reflected_crc(data, 0xA001, 0xFFFF).to_bytes(2, "little")


CHECKSUMS: dict[str, Callable[[bytes], bytes]] = {
    "none": lambda data: b"",
    "sum8": lambda data: bytes([sum(data) & 0xFF]),
    "xor8": lambda data: bytes([reduce(xor, data, 0)]),
    "lrc8": lambda data: bytes([-sum(data) & 0xFF]),
    "crc8": _crc8,
    "crc8-maxim": lambda data: bytes([_reflected_crc(data, 0x8C, 0)]),
    "crc16-modbus": crc16_modbus,
    "crc16-xmodem": lambda data: crc_hqx(data, 0).to_bytes(2, "big"),
    "crc16-ccitt": lambda data: crc_hqx(data, 0xFFFF).to_bytes(2, "big"),
}
