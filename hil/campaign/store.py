"""The file of a campaign's cases: a header line, and then one line of JSON for each finished case."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from groundsim.textfile import InputError
from hil.campaign.case import Case
from hil.campaign.design import Design
from hil.campaign.settings import Sweep
from hil.errors import RigError
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

CASES_NAME = "cases.jsonl"
# Format 2 adds the sweep and each case's variant. A campaign that varies no key is still written in format 1.
PLAIN_FORMAT, CAMPAIGN_FORMAT = 1, 2
# A case is known by the number of its variant in the sweep's grid, and by its seed.
CaseId = tuple[int, int]


def id_of(case: Case) -> CaseId:
    return case.get("variant", 0), case["seed"]


class CaseStore:
    """Reads and appends to a campaign's file of cases.

    Damaged lines are skipped and counted. Creating the store does not change the file.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / CASES_NAME
        self._header: dict[str, Any] = {}
        self._offsets: dict[CaseId, int] = {}
        self._whole_bytes = 0
        self._lacks_line_end = False
        self.damaged_lines = 0
        if self.path.exists():
            self._read_earlier()

    @property
    def ids(self) -> list[CaseId]:
        return sorted(self._offsets)

    def missions(self, name: str) -> list[Mission]:
        """The mission of each variant, before any key is dispersed."""
        try:
            return [
                Mission(
                    name,
                    Scenario.model_validate(each["scenario"]),
                    datetime.fromisoformat(each["epoch"]),
                    tuple(each["target_state"]),
                )
                for each in (self._header, *self._header.get("other_variants", ()))
            ]
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.path}: its first line is damaged") from None

    @property
    def sweep(self) -> Sweep:
        sweep: Sweep = self._header.get("sweep", {})
        return sweep

    def begin(self, design: Design) -> None:
        """Prepare the file for more cases. Raise if it holds cases of another scenario or other code."""
        first, *others = map(_describe, design.missions)
        fingerprint = "+".join(sorted({variant.fingerprint for variant in design.variants}))
        header = {"format": PLAIN_FORMAT, **first, "code": fingerprint}
        if design.is_varied:
            header |= {"format": CAMPAIGN_FORMAT, "sweep": design.sweep, "other_variants": others}
        # The code is compared first, because another version may write the same scenario with other keys.
        if self._header and self._header.get("code") != fingerprint:
            raise InputError(f"{self.path} was flown by other code, so its cases say nothing about this")
        if self._header and list(self.sweep.items()) != list(design.sweep.items()):
            raise InputError(f"{self.path} holds a campaign with another sweep")
        if self._header and self._header != header:
            raise InputError(f"{self.path} holds a campaign of another scenario")
        if self.path.exists():
            os.truncate(self.path, self._whole_bytes)
        if not self._header:
            self._append(header)
            self._header = header

    def __contains__(self, case_id: CaseId) -> bool:
        return case_id in self._offsets

    def add(self, case: Case) -> None:
        self._offsets[id_of(case)] = self._append(case)

    def read(self, ids: Iterable[CaseId]) -> Iterator[Case]:
        with self.path.open("rb") as file:
            for case_id in ids:
                file.seek(self._offsets[case_id])
                yield json.loads(file.readline())

    def _append(self, content: dict[str, Any]) -> int:
        try:
            with self.path.open("ab") as file:
                file.write(b"\n" * self._lacks_line_end)
                offset, self._lacks_line_end = file.tell(), False
                file.write(json.dumps(content, separators=(",", ":")).encode() + b"\n")
        except OSError as error:
            raise RigError(f"cannot write {self.path}: {error.strerror}") from None
        return offset

    def _read_earlier(self) -> None:
        with self.path.open("rb") as file:
            for line in file:
                try:
                    content = json.loads(line.decode("utf-8-sig"))
                except ValueError:
                    content = None
                if content is None and not line.endswith(b"\n"):  # it was cut off as it was written
                    self.damaged_lines += 1
                    break
                if not self._whole_bytes:
                    self._header = self._checked_header(content)
                elif self._is_a_case(content):
                    self._offsets[id_of(content)] = self._whole_bytes
                else:  # it is left where it is, and its case is flown again
                    self.damaged_lines += bool(line.strip())
                self._whole_bytes += len(line)
                self._lacks_line_end = not line.endswith(b"\n")

    def _is_a_case(self, content: Any) -> bool:
        return (
            isinstance(content, dict)
            and isinstance(content.get("seed"), int)
            and "path_m" in content
            and content.get("variant", 0) in range(1 + len(self._header.get("other_variants", ())))
        )

    def _checked_header(self, found: Any) -> dict[str, Any]:
        if not isinstance(found, dict) or "format" not in found:
            raise InputError(f"{self.path} is not a flyaround campaign")
        if found["format"] not in (PLAIN_FORMAT, CAMPAIGN_FORMAT):
            raise InputError(
                f"{self.path} has format {found['format']}, "
                f"and this version reads formats {PLAIN_FORMAT} and {CAMPAIGN_FORMAT}"
            )
        if found["format"] == CAMPAIGN_FORMAT and not _has_every_variant(found):
            raise InputError(f"{self.path}: its first line is damaged")
        return found


def _has_every_variant(header: dict[str, Any]) -> bool:
    try:
        return math.prod(map(len, header["sweep"].values())) == 1 + len(header["other_variants"])
    except (KeyError, TypeError, AttributeError):
        return False


def _describe(mission: Mission) -> dict[str, Any]:
    return {
        "scenario": json.loads(mission.scenario.model_dump_json(exclude={"seed"})),
        "epoch": mission.epoch.isoformat(),
        "target_state": list(mission.target_state),
        **({"mesh": mission.mesh.digest} if mission.mesh else {}),
    }
