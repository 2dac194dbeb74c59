"""Marks for tests that need programs which pip does not install."""

import os
import shutil
import sys

import pytest


def _needs(*programs, packages):
    missing = [program for program in programs if not shutil.which(program)]
    skips = bool(missing) and not os.environ.get("FLYAROUND_REQUIRE_TOOLS")
    return pytest.mark.skipif(skips, reason=f"needs {', '.join(missing)}: apt-get install {packages}")


needs_qemu = _needs("arm-none-eabi-gcc", "qemu-system-arm", packages="gcc-arm-none-eabi qemu-system-arm")
needs_chromium = _needs("chromium", packages="chromium")
needs_gcc = _needs("gcc", packages="gcc")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses ptys or POSIX signals")
