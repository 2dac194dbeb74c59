"""The C core, built for the host, and a board that is the emulator in one run and the C core in the next."""

import os
import subprocess
from pathlib import Path

import pytest

from firmware_iface.firmware.build import SOURCES, WARNINGS
from tests.tools import needs_gcc


@pytest.fixture(scope="session")
def core_program(tmp_path_factory):
    # `make mutants` builds each mutant itself.
    if prebuilt := os.environ.get("FLYAROUND_TEST_CORE"):
        return Path(prebuilt)
    program = tmp_path_factory.mktemp("core") / "core"
    sources = [Path(__file__).with_name("host_port.c"), *SOURCES.glob("core/*.c")]
    sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(
        ["gcc", *WARNINGS, *sanitizers, "-I", SOURCES / "core", *sources, "-o", program], check=True
    )
    return program


# The devices are imported late, as `make mutants` loads this file before it mutates the emulator.
@pytest.fixture(scope="session")
def core_device(core_program):
    from tests.firmware_iface.devices import CoreDevice

    device = CoreDevice(core_program)
    yield device
    device.close()


@pytest.fixture(params=["emulator", pytest.param("c-core", marks=needs_gcc)])
def device(request):
    from tests.firmware_iface.devices import EmulatedDevice

    return EmulatedDevice() if request.param == "emulator" else request.getfixturevalue("core_device")
