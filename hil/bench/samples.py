"""The raw measurements of a bench run, which are stored beside its summary."""

from dataclasses import dataclass, field

SAMPLES_NAME = "samples.json"
# The edges of a logic analyser's capture, once one is imported.
EDGES_NAME = "capture-edges.csv"
_MOST_CLOCK_SAMPLES = 20_000


@dataclass
class ValveSamples:
    """The time from each commanded edge of one valve to the edge that the board reported."""

    open_delays_us: list[int] = field(default_factory=list)
    close_delays_us: list[int] = field(default_factory=list)

    @property
    def on_time_errors_us(self) -> list[int]:
        return [
            close - opening for opening, close in zip(self.open_delays_us, self.close_delays_us, strict=True)
        ]


@dataclass
class Samples:
    """What samples.json holds.

    `on_time_errors_us` is keyed by the commanded on-time. `clock_us` has pairs of the host's time and the
    board's. Each row of `endurance_us` is a number of cycles done, and the mean opening and closing delay
    since the row before.
    """

    on_time_errors_us: dict[int, list[int]] = field(default_factory=dict)
    round_trips_us: list[int] = field(default_factory=list)
    clock_us: list[tuple[int, int]] = field(default_factory=list)
    valves: dict[str, ValveSamples] = field(default_factory=dict)
    endurance_us: list[tuple[int, float, float]] = field(default_factory=list)

    def add_clock_sample(self, host_us: int, board_us: int) -> None:
        """A long run keeps the quicker of each two old samples, so that its memory stays constant."""
        if len(self.clock_us) >= _MOST_CLOCK_SAMPLES:
            pairs = zip(self.clock_us[::2], self.clock_us[1::2], strict=False)
            self.clock_us = [min(pair, key=lambda sample: sample[1] - sample[0]) for pair in pairs]
        self.clock_us.append((host_us, board_us))
