from pathlib import Path

import pytest

from groundsim.station.files import read_sequence
from groundsim.textfile import InputError

SEQUENCE = """
[[steps]]
AT_UTC = "2026/03/20 12:01:40 UTC"
Command = "HOLD"

[[steps]]
after_s = 200
command = "goto"
to_m = [-300, 0, 0]
time_s = 400
"""
EPOCH = "2026-03-20T12:00:00+00:00"


def saved(text, encoding="utf-8"):
    Path("steps.toml").write_bytes(text.encode(encoding))
    return Path("steps.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_sequence_reads_however_it_was_saved(encoding):
    assert read_sequence(saved(SEQUENCE.replace("\n", " \r\n"), encoding), EPOCH) == (
        {"command": "hold", "at_s": 100},
        {"command": "goto", "after_s": 200, "to_m": (-300, 0, 0), "time_s": 400},
    )


def test_a_files_own_epoch_says_what_its_seconds_count_from():
    text = 'epoch = 2026-03-20T13:00:00Z\n[[steps]]\nat_s = 5\ncommand = "hold"'
    assert [read_sequence(saved(text), epoch)[0]["at_s"] for epoch in (EPOCH, None)] == [3605, 5]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("after_s = 200", "at_s = 50", r"steps\[1\]: 50 s is earlier than the step before it, 100 s"),
        ("after_s = 200", "", r"steps\[1\]: give either at_s or after_s"),
        ("time_s = 400", "time_s = nan", "time_s must be a number"),
        ("-300, 0", "-300,5, 0", "decimals with a point"),
        ("12:01:40", "11:00:00", "before the mission's epoch"),
        ("2026/03/20", "02/03/2026", "year first"),
        ("\n[[steps]]\nAT", "format = 2\n[[steps]]\nAT", "reads format 1"),
        ("[[steps]]", "[[step]]", "did you mean 'steps'"),
    ],
)
def test_a_wrong_sequence_names_its_cause(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_sequence(saved(SEQUENCE.replace(old, new)), EPOCH)


def test_a_dry_run_needs_no_rig_and_checks_the_zones(cli):
    dry_run = ("ground", "send", "sequence", saved(SEQUENCE), "--dry-run", "--scenario", "iss-inspection")
    assert [step["at_s"] for step in cli(*dry_run, "--json").json["steps"]] == [100, 300]
    saved(SEQUENCE.replace("-300", "-100"))
    outcome = cli(*dry_run)
    assert outcome.status == 2
    assert "steps[1]" in outcome.err
    assert "keep-out" in outcome.err
