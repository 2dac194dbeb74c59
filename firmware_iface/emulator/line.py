"""One direction of a serial line, which takes time to carry its bytes."""

import re
from collections import deque

_BITS_PER_BYTE = 10  # with the start and the stop bit
_BUFFER_US = 2_000_000
# Nothing happens before a frame's last byte, so the bytes travel a frame at a time.
_UP_TO_A_FRAMES_END = re.compile(rb"\0*[^\0]+\0?|\0+")


class Line:
    """One direction of a serial line, which delays bytes by its baud rate and its latency.

    Bytes that would wait more than 2 s to be sent are dropped, as from a full buffer.
    """

    def __init__(self, baud: int | None, latency_us: int = 0) -> None:
        self.arrivals: deque[tuple[int, bytes]] = deque()
        self._baud = baud
        self._latency_us = latency_us
        self._free_us: int | None = None

    def send(self, data: bytes, now_us: int) -> None:
        if self._baud is None:
            self.arrivals.append((now_us + self._latency_us, data))
            return
        for piece in _UP_TO_A_FRAMES_END.findall(data):
            start_us = now_us if self._free_us is None else max(now_us, self._free_us)
            if start_us - now_us > _BUFFER_US:
                return
            self._free_us = start_us - (-len(piece) * _BITS_PER_BYTE * 1_000_000 // self._baud)
            self.arrivals.append((self._free_us + self._latency_us, piece))

    def take(self, now_us: int) -> bytes:
        data, arrivals = b"", self.arrivals
        while arrivals and arrivals[0][0] <= now_us:
            data += arrivals.popleft()[1]
        return data
