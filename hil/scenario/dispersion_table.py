"""The table of a scenario that disperses its numeric keys."""

from groundsim.tables.values import Table


class DispersionTable(Table):
    """One `[[dispersions]]` entry: a numeric key, and the distribution that each case draws it from."""

    key: str
