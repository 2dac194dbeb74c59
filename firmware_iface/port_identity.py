"""Decides whether a port that appears after an unplug belongs to the device that was lost."""

import os
import time
from pathlib import Path
from typing import NamedTuple

from serial.tools import list_ports

from firmware_iface.errors import LinkError

# Whole batches of adapters share these serial numbers, as they do trivial ones such as 0001.
_BATCH_SERIAL_NUMBERS = ("A50285BI", "0123456789", "123456789", "12345678")
# The system stamps a device file with a coarser clock than the one that we read.
_STAMP_RESOLUTION_NS = 20_000_000


class _Adapter(NamedTuple):
    """A USB serial port. `location` is its USB socket and interface, where the system tells."""

    device: str
    vendor: int | None
    product: int | None
    serial_number: str | None
    location: str | None

    @property
    def has_own_serial_number(self) -> bool:
        number = self.serial_number or ""
        return len(number.strip("0")) > 1 and number not in _BATCH_SERIAL_NUMBERS

    def looks_like(self, other: "_Adapter") -> bool:
        return all(
            getattr(self, key) == getattr(other, key) for key in ("vendor", "product", "serial_number")
        )


class Candidate(NamedTuple):
    """A port that may lead to the lost board. Unless `is_certain`, the board's session must confirm that."""

    url: str
    is_certain: bool


class PortIdentity:
    """Remembers which device is behind a port, so as to find the same one again after an unplug.

    It must be made while the port is open.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self._file = _device_file(url)
        self._opened_ns = self._heard_ns = time.time_ns()
        adapters = _adapters()
        self._adapter = next((each for each in adapters if each.device == _resolved(url)), None)
        self._others = set(adapters) - {self._adapter}

    def note_heard(self) -> None:
        """Record that the device was present just now. A port that already exists cannot be its new one."""
        self._heard_ns = time.time_ns()

    def note_reopened(self, url: str) -> None:
        """Record that the device is back, perhaps under a new name."""
        self._file = _device_file(url)
        self._opened_ns = self._heard_ns = time.time_ns()
        if self._adapter:
            self._adapter = self._adapter._replace(device=url)

    def is_unchanged(self) -> bool:
        """Whether the port's name still leads to the very same device, which was never unplugged."""
        is_listed = self._adapter is None or self._adapter in _adapters()
        return is_listed and _device_file(self._url) == self._file

    def find(self) -> Candidate | None:
        """Where the device is now, or None while it is away. Raises LinkError if a port only resembles it."""
        if "://" in self._url:
            # An address is the user's own choice, and is never handed to another device unasked.
            return Candidate(self._url, is_certain=True)
        return self._find_adapter(self._adapter) if self._adapter else self._find_by_name()

    def _find_adapter(self, ours: _Adapter) -> Candidate | None:
        alike = [each for each in _adapters() if each.looks_like(ours)]
        self._others.update(
            each
            for each in alike
            if each.location != ours.location or (not each.location and self._is_older(each.device))
        )
        twins = {each for each in self._others if each.looks_like(ours) and not _is_sibling(each, ours)}
        found = [each for each in alike if each not in self._others]
        if not found:
            if twins.intersection(alike):
                names = ", ".join(sorted(twin.device for twin in twins.intersection(alike)))
                raise LinkError(f"{names} is not used, as it is another adapter, or in another USB socket")
            return None
        if not twins.issubset(alike):
            raise LinkError(f"{found[0].device} is not used, as it may be a twin adapter that was moved")
        is_certain = ours.has_own_serial_number and not twins
        if not is_certain and ours.location is None:
            raise LinkError(f"{found[0].device} is not used, as nothing shows that it is the same adapter")
        return Candidate(found[0].device, is_certain)

    def _find_by_name(self) -> Candidate | None:
        """Find a port that is no USB adapter, such as a UART on the main board or a link to a pty."""
        if self._file and _device_file(self._url) is None:
            return None
        path = _resolved(self._url)
        if self._is_older(path) or any(each.device == path for each in _adapters()):
            raise LinkError(f"{self._url} is not used, as it now leads to another device, {path}")
        return Candidate(self._url, is_certain=True)

    def _is_older(self, device: str) -> bool:
        """Whether this port was already there, beside ours, before the loss."""
        file, last_seen_ns = _device_file(device), max(self._opened_ns, self._heard_ns - _STAMP_RESOLUTION_NS)
        return file is not None and file != self._file and file.made_ns < last_seen_ns


class _DeviceFile(NamedTuple):
    path: str
    made_ns: int


def _device_file(url: str) -> _DeviceFile | None:
    try:
        return _DeviceFile(_resolved(url), Path(url).stat().st_ctime_ns)
    except (OSError, ValueError):
        return None


def _resolved(url: str) -> str:
    return os.path.realpath(url) if os.name == "posix" else url


def _adapters() -> list[_Adapter]:
    return [
        _Adapter(_resolved(port.device), port.vid, port.pid, port.serial_number, port.location)
        for port in list_ports.comports()
        if port.vid is not None
    ]


def _is_sibling(one: _Adapter, other: _Adapter) -> bool:
    """Whether they are two ports of one adapter, whose locations differ only after the colon."""
    sockets = {(each.location or "").partition(":")[0] for each in (one, other)}
    return len(sockets) == 1 and one.location != other.location
