"""A campaign's folder: a header line, and a line of JSON for each case as it arrives."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from groundsim.textfile import InputError
from hil.campaign.case import Case
from hil.errors import RigError
from hil.scenario.loading import Mission

CASES_NAME = "cases.jsonl"
CAMPAIGN_FORMAT = 1


class CaseStore:
    """Opened on an earlier campaign of the same scenario and code, it keeps the cases that are whole."""

    def __init__(self, folder: Path, mission: Mission, fingerprint: str) -> None:
        self.path = folder / CASES_NAME
        self._offsets: dict[int, int] = {}
        header = {
            "format": CAMPAIGN_FORMAT,
            "scenario": json.loads(mission.scenario.model_dump_json(exclude={"seed"})),
            "target_state": list(mission.target_state),
            "code": fingerprint,
        }
        if not self.path.exists() or not self._read_earlier(header):
            self._append(header)

    def __contains__(self, seed: int) -> bool:
        return seed in self._offsets

    def add(self, case: Case) -> None:
        self._offsets[case["seed"]] = self._append(case)

    def read(self, seeds: range) -> Iterator[Case]:
        with self.path.open("rb") as file:
            for seed in seeds:
                file.seek(self._offsets[seed])
                yield json.loads(file.readline())

    def _append(self, content: dict[str, Any]) -> int:
        try:
            with self.path.open("ab") as file:
                offset = file.tell()
                file.write(json.dumps(content, separators=(",", ":")).encode() + b"\n")
        except OSError as error:
            raise RigError(f"cannot write {self.path}: {error.strerror}") from None
        return offset

    def _read_earlier(self, header: dict[str, Any]) -> bool:
        offset = 0
        with self.path.open("rb") as file:
            for line in file:
                if not line.endswith(b"\n"):
                    break
                try:
                    content = json.loads(line.decode("utf-8-sig"))
                except ValueError:
                    content = None
                if offset == 0:
                    self._check_header(content, header)
                # A damaged line is left where it is, and its case is flown again.
                elif (
                    isinstance(content, dict) and isinstance(content.get("seed"), int) and "path_m" in content
                ):
                    self._offsets[content["seed"]] = offset
                offset += len(line)
        os.truncate(self.path, offset)
        return offset > 0

    def _check_header(self, found: Any, header: dict[str, Any]) -> None:
        if not isinstance(found, dict) or "format" not in found:
            problem = "is not a flyaround campaign"
        elif found["format"] != CAMPAIGN_FORMAT:
            problem = f"has format {found['format']}, and this version reads format {CAMPAIGN_FORMAT}"
        elif found | {"code": None} != header | {"code": None}:
            problem = "holds a campaign of another scenario"
        elif found != header:
            problem = "was flown by other code, so its cases say nothing about this"
        else:
            return
        raise InputError(f"{self.path} {problem}; choose another folder, or pass --overwrite")
