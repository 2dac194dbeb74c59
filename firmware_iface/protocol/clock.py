"""Estimates the offset and the drift of the board's clock against the host's."""

from collections import deque
from itertools import pairwise

_BUCKET_US = 1_000_000
_BUCKETS = 60
_BUCKETS_FOR_DRIFT = 5
_MAX_DRIFT = 0.03  # beyond any oscillator that could still hold a UART link


class ClockTracker:
    """Tracks offset and drift from pairs of (local time of sending, remote time of arrival).

    Latency only ever adds to `remote - local`, so the estimate is the line that runs just under
    all recent samples. A slow message cannot move it, and with no latency it is exact.
    """

    def __init__(self) -> None:
        self.drift = 0.0
        self.is_synchronised = False
        self._lowest: deque[tuple[int, int]] = deque(maxlen=_BUCKETS)
        self._anchor_us = 0
        self._offset_us = 0

    def to_remote(self, local_us: int) -> int:
        drifted_us = round(self.drift * (local_us - self._anchor_us)) if self.drift else 0
        return local_us + self._offset_us + drifted_us

    def to_local(self, remote_us: int) -> int:
        return self._anchor_us + self.local_duration(remote_us - self._offset_us - self._anchor_us)

    def local_duration(self, remote_duration_us: int) -> int:
        return round(remote_duration_us / (1 + self.drift))

    def add(self, local_us: int, remote_us: int) -> None:
        sample = (local_us, remote_us - local_us)
        residual_us = remote_us - self.to_remote(local_us)
        if not self._lowest or local_us // _BUCKET_US > self._lowest[-1][0] // _BUCKET_US:
            self._lowest.append(sample)
            self.is_synchronised = True
            if residual_us != 0:
                self._refit()
        elif local_us >= self._lowest[-1][0] and sample[1] < self._lowest[-1][1]:
            self._lowest[-1] = sample
            if residual_us < 0:
                self._refit()

    def _refit(self) -> None:
        if len(self._lowest) >= _BUCKETS_FOR_DRIFT:
            self.drift = max(-_MAX_DRIFT, min(_MAX_DRIFT, self._lower_hull_slope()))
        self._anchor_us, self._offset_us = min(self._lowest, key=lambda at: at[1] - self.drift * at[0])

    def _lower_hull_slope(self) -> float:
        """The drift, as the slope of the samples' lower convex hull at their mean time.

        Of all lines that run under the samples, that edge implies the least total latency.
        """
        hull: list[tuple[int, int]] = []
        for x, y in self._lowest:
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                    break
                hull.pop()
            hull.append((x, y))
        middle_us = sum(x for x, _ in self._lowest) / len(self._lowest)
        return next((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(hull) if x1 >= middle_us)
