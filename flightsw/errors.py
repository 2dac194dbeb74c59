"""The error that a planner raises when a request cannot be flown."""


class NoPlanError(Exception):
    """A request cannot be flown. If more time would help, `shortest_time_s` is a time that works."""

    def __init__(self, reason: str, shortest_time_s: float | None = None) -> None:
        super().__init__(reason)
        self.shortest_time_s = shortest_time_s
