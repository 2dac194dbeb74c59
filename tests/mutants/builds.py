"""Puts a mutant in place, in a worker's own copy of the project."""

import importlib.util
import os
import subprocess
from pathlib import Path

from firmware_iface.firmware.build import SOURCES, WARNINGS

# A deleted statement often leaves a variable unused. That must not stand in for a failing test.
_LENIENCY = ("-Wno-unused", "-Wno-unused-parameter", "-Wno-type-limits", "-Wno-implicit-fallthrough")
# Undefined behaviour and unset variables then fail alike in every run, and linking stays quick.
_CHECKS = ("-fsanitize=undefined", "-fsanitize-undefined-trap-on-error", "-ftrivial-auto-var-init=pattern")


class PythonBuild:
    def install(self, file, text):
        """Whether the text compiles."""
        try:
            compile(text, file, "exec")
        except SyntaxError:
            return False
        Path(file).write_text(text, encoding="utf-8")
        # Cached bytecode is matched by size and whole seconds, which two mutants can share.
        Path(importlib.util.cache_from_source(file)).unlink(missing_ok=True)
        return True

    restore = install


class CoreBuild:
    """The C core on its host port. The tests take this program in place of one that they would build."""

    def __init__(self):
        self._program = Path("core").resolve()
        os.environ["FLYAROUND_TEST_CORE"] = str(self._program)
        self._objects = []
        for source in (Path("tests/firmware_iface/host_port.c"), *SOURCES.glob("core/*.c")):
            self._objects.append(f"{source.stem}.o")
            self._compile(source.read_text(encoding="utf-8"), self._objects[-1]).check_returncode()
        self._link(self._objects).check_returncode()

    def install(self, file, text):
        """Whether the text compiles."""
        others = [name for name in self._objects if name != f"{Path(file).stem}.o"]
        return not (
            self._compile(text, "mutant.o").returncode or self._link([*others, "mutant.o"]).returncode
        )

    def restore(self, file, text):
        """The original objects are never overwritten, so there is nothing to undo."""

    def _compile(self, text, output):
        flags = (*WARNINGS, *_LENIENCY, *_CHECKS, "-pipe", "-I", SOURCES / "core")
        command = ["gcc", *flags, "-c", "-x", "c", "-", "-o", output]
        return subprocess.run(command, input=text.encode(), capture_output=True, check=False)

    def _link(self, objects):
        return subprocess.run(["gcc", *objects, "-o", self._program], capture_output=True, check=False)
