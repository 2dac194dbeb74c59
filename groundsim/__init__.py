"""The truth simulator and its server. It has no public Python API: use `flyaround run`."""

__all__: list[str] = []
