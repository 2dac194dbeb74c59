"""No output is replaced unasked, and a full disk is a clear error."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

import hil
from hil.results.folders import write_text
from tests.missions import SHORT_HOP
from tests.tools import posix_only

HOP = "--set inspector.position_m=[0,-250,0] --set legs=[{to_m=[1,-248,0],time_s=60}]"
TRANSFER = "plan transfer --from-m -250,0,0 --to-m 0,250,0 --time-s 600"


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    return hil.run(out=folder, overrides=SHORT_HOP, in_process=True, report=False).folder


@contextmanager
def disk_full_after(size_bytes):
    import resource

    # Its first import writes a cache of fonts.
    import hil.plotting.canvas  # noqa: F401

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        # Python would cache a module cut off at the limit, and fail to import it ever after.
        with patch("sys.dont_write_bytecode", True):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def files():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(f"{plan} --plot" for plan in (TRANSFER, "plan thrusters", "plan deployment", "plan route")),
        *(f"plan {plan} --save-scenario" for plan in ("ellipse", "survey", "rendezvous same-day")),
        *("plan rendezvous same-day --sequence", "ground xtce --out", "export RUN --oem"),
    ],
)
def test_a_file_that_exists_is_kept(cli, flown, command):
    Path("old.svg").write_text("mine")
    outcome = cli(*(flown if word == "RUN" else word for word in command.split()), "old.svg")
    assert outcome.status == 2
    assert "pass --overwrite" in outcome.err
    assert files() == {"old.svg": b"mine"}


def test_one_flag_replaces_it_but_no_file_takes_two_outputs(cli):
    Path("old.svg").write_text("mine")
    replacing = (*TRANSFER.split(), "--overwrite", "--save-scenario", "old.svg")
    assert "two outputs" in cli(*replacing, "--plot", "./old.svg").err
    assert "not a folder" in cli(*replacing, "--plot", "old.svg/a.png").err
    assert files() == {"old.svg": b"mine"}
    assert cli(*replacing).status == 0
    assert b"[[legs]]" in files()["old.svg"]


def test_a_campaign_of_other_seeds_does_not_replace_the_results(cli):
    campaign = f"campaign {HOP} --runs 1 --jobs 1 --no-report --out out".split()
    assert cli(*campaign).status == 0
    before, outcome = files(), cli(*campaign, "--seed", 7)
    assert outcome.status == 2
    assert "--overwrite" in outcome.err
    assert files() == before


@posix_only
@pytest.mark.parametrize(
    ("command", "room_bytes", "kept"),
    [
        (f"run {HOP} --in-process --out out --junit j.xml", 0, ["out/recording.flyrec"]),
        (f"run {HOP} --in-process --out out", 15_000, ["out/recording.flyrec", "out/summary.json"]),
        ("bench --only Round_Trip --out out", 100, ["out/traffic.flyrec"]),
        (f"campaign {HOP} --runs 1 --jobs 1 --out out", 4500, ["out/cases.jsonl"]),
        ("export RUN --csv out", 500, []),
        ("export RUN --oem out.oem", 500, []),
        (f"{TRANSFER} --plot old.pdf --overwrite", 500, []),
        (f"{TRANSFER} --save-scenario old.pdf --overwrite", 50, []),
    ],
    ids=lambda value: value[:14] if isinstance(value, str) else None,
)
def test_a_full_disk_is_named_and_leaves_no_stump(cli, flown, command, room_bytes, kept):
    Path("old.pdf").write_text("mine")
    with disk_full_after(room_bytes):
        outcome = cli(*(flown if word == "RUN" else word for word in command.split()), "--json")
    assert outcome.status == 3
    assert outcome.json["error"].startswith("cannot write")
    assert sorted(files()) == ["old.pdf", *kept]
    assert files()["old.pdf"] == b"mine"
    assert ("The board is disarmed" in outcome.json["error"]) == (room_bytes == 15_000)


def test_no_room_for_a_folder_is_a_full_disk_too(cli):
    with patch.object(Path, "mkdir", side_effect=OSError(errno.ENOSPC, "No space left on device")):
        assert cli("run", "--in-process").status == 3


@posix_only
def test_a_link_and_a_pipe_stay_what_they_are():
    Path("link").symlink_to("real")
    write_text(Path("link"), "text")
    assert Path("link").is_symlink()
    assert Path("real").read_text() == "text"
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(Path("pipe"), "text")
        assert reader.read() == "text"
