"""The planners' refusal."""


class NoPlanError(Exception):
    """The request cannot be flown. `shortest_time_s` is set where more time would mend it."""

    def __init__(self, reason: str, shortest_time_s: float | None = None) -> None:
        super().__init__(reason)
        self.shortest_time_s = shortest_time_s
