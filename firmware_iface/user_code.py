"""Runs a user's Python file as a module, for their guidance, flight software or board adapter."""

import sys
from pathlib import Path
from types import ModuleType


def run_file(file: Path, module_name: str) -> ModuleType:
    """Run the file as a new module, and let its errors through.

    Unlike an import it runs afresh, so that two files of one name, or an edited one, are never mixed up.
    """
    module = sys.modules[module_name] = ModuleType(module_name)
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module
