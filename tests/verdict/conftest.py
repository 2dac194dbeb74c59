import pytest


@pytest.fixture(autouse=True)
def _in_a_scratch_folder():
    """These tests write no file, and making a folder would take longer than most of them do."""
