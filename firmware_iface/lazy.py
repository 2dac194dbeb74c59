"""Imports a package's public names on first use, so that `--help` and each process start quickly."""

from collections.abc import Callable, Mapping
from importlib import import_module


def load_on_use(package: str, names_by_module: Mapping[str, str]) -> Callable[[str], object]:
    """Make a module-level `__getattr__`. `names_by_module` gives each module's names, separated by spaces."""
    homes = {name: module for module, names in names_by_module.items() for name in names.split()}

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return load
