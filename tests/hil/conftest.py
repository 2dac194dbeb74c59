import pytest

from tests.virtual_rig import VirtualRig


@pytest.fixture
def rig(virtual_time, monkeypatch):
    return VirtualRig(virtual_time, monkeypatch)
