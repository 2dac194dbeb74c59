"""What a bridge did, gathered from the news that it sends."""

from dataclasses import dataclass, field
from typing import Any

_MOST_FAULTS = 100


@dataclass(frozen=True)
class BridgeRecord:
    """What a bridge has done so far.

    `jitter_ms` has the `median`, `p90`, `p99` and `max` of how much later than the promptest edge the others
    were, and is empty before the first edge. `delay_ms` is how late the promptest was. `traffic` has the time
    on `WALL_CLOCK`, the bytes to the device and the bytes from it.
    """

    rests_on: str
    is_read_back: bool
    jitter_ms: dict[str, float]
    traffic: list[tuple[int, bytes, bytes]]
    delay_ms: float | None = None
    edges: int = 0
    stalls: int = 0
    faults: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        """All but the traffic, as JSON."""
        return {name: value for name, value in vars(self).items() if name != "traffic"}


class RecordKeeper:
    """Takes a bridge's news, and makes a `BridgeRecord` of it."""

    def __init__(self, baud: int) -> None:
        self._baud = baud
        self._is_acknowledged = self._is_read_back = False
        self._traffic: list[tuple[int, bytes, bytes]] = []
        self._late_us: list[int] = []
        self._stalls = 0
        self._faults: list[str] = []

    def hear(self, kind: str, *values: Any) -> None:
        match kind:
            case "checks":
                self._is_acknowledged, self._is_read_back = values
            case "traffic":
                self._traffic.append((values[0], bytes.fromhex(values[1]), bytes.fromhex(values[2])))
            case "late":
                self._late_us.append(values[0])
            case "missed":
                self._stalls += 1
            case "fault" if len(self._faults) < _MOST_FAULTS:
                self._faults.append("".join(each if each.isprintable() else "?" for each in values[0][:400]))

    def record(self) -> BridgeRecord:
        late_us = sorted(self._late_us)
        shares = {"median": 0.5, "p90": 0.9, "p99": 0.99, "max": 1.0} if late_us else {}
        return BridgeRecord(
            self._rests_on(),
            self._is_read_back,
            {
                name: (late_us[round(at * (len(late_us) - 1))] - late_us[0]) / 1e3
                for name, at in shares.items()
            },
            list(self._traffic),
            late_us[0] / 1e3 if late_us else None,
            len(late_us),
            self._stalls,
            list(self._faults),
        )

    def _rests_on(self) -> str:
        checked = {
            (True, True): "each command awaits the device's acknowledgement, and its outputs are read back",
            (True, False): "each command awaits the device's acknowledgement",
            (False, True): "the device's outputs are read back",
            (False, False): "the device confirms nothing",
        }[self._is_acknowledged, self._is_read_back]
        return (
            f"Valve timing rests on the host's clock: each edge is when the bridge sent its command, plus "
            f"its time on the line at {self._baud} baud; {checked}, and no valve's motion was measured."
        )
