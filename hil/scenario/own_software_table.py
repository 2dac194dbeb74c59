"""The table of a scenario that names the user's own flight software."""

from groundsim.tables.values import Table


class FlightSoftwareTable(Table):
    """The `[flight_software]` table: a program that navigates and steers in place of ours."""

    command: list[str] | None = None
