"""The file of a campaign's cases: a header line, and then one line of JSON for each finished case."""

import json
import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from groundsim.textfile import InputError
from hil.campaign.case import Case
from hil.errors import RigError
from hil.scenario.loading import Mission
from hil.scenario.schema import Scenario

CASES_NAME = "cases.jsonl"
CAMPAIGN_FORMAT = 1


class CaseStore:
    """Reads and appends to a campaign's file of cases.

    Damaged lines are skipped and counted. Creating the store does not change the file.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / CASES_NAME
        self._header: dict[str, Any] = {}
        self._offsets: dict[int, int] = {}
        self._whole_bytes = 0
        self._lacks_line_end = False
        self.damaged_lines = 0
        if self.path.exists():
            self._read_earlier()

    @property
    def seeds(self) -> list[int]:
        return sorted(self._offsets)

    def mission(self, name: str) -> Mission:
        try:
            scenario, epoch = Scenario.model_validate(self._header["scenario"]), self._header["epoch"]
            return Mission(name, scenario, datetime.fromisoformat(epoch), tuple(self._header["target_state"]))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.path}: its first line is damaged") from None

    def begin(self, mission: Mission, fingerprint: str) -> None:
        """Prepare the file for more cases. Raise if it holds cases of another scenario or other code."""
        header = {
            "format": CAMPAIGN_FORMAT,
            "scenario": json.loads(mission.scenario.model_dump_json(exclude={"seed"})),
            "epoch": mission.epoch.isoformat(),
            "target_state": list(mission.target_state),
            "code": fingerprint,
        }
        # The code is compared first, because another version may write the same scenario with other keys.
        if self._header and self._header.get("code") != fingerprint:
            raise InputError(f"{self.path} was flown by other code, so its cases say nothing about this")
        if self._header and self._header != header:
            raise InputError(f"{self.path} holds a campaign of another scenario")
        if self.path.exists():
            os.truncate(self.path, self._whole_bytes)
        if not self._header:
            self._append(header)

    def __contains__(self, seed: int) -> bool:
        return seed in self._offsets

    def add(self, case: Case) -> None:
        self._offsets[case["seed"]] = self._append(case)

    def read(self, seeds: Iterable[int]) -> Iterator[Case]:
        with self.path.open("rb") as file:
            for seed in seeds:
                file.seek(self._offsets[seed])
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
                elif (
                    isinstance(content, dict) and isinstance(content.get("seed"), int) and "path_m" in content
                ):
                    self._offsets[content["seed"]] = self._whole_bytes
                else:  # it is left where it is, and its case is flown again
                    self.damaged_lines += bool(line.strip())
                self._whole_bytes += len(line)
                self._lacks_line_end = not line.endswith(b"\n")

    def _checked_header(self, found: Any) -> dict[str, Any]:
        if not isinstance(found, dict) or "format" not in found:
            raise InputError(f"{self.path} is not a flyaround campaign")
        if found["format"] != CAMPAIGN_FORMAT:
            raise InputError(
                f"{self.path} has format {found['format']}, and this version reads format {CAMPAIGN_FORMAT}"
            )
        return found
