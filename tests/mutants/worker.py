"""Tries a share of the mutants, in a copy of the project that is its working directory.

It starts pytest once, imports all that does not depend on the mutated files, and forks for each mutant.
"""

import contextlib
import gc
import importlib
import json
import os
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

from tests.mutants.builds import CoreBuild, PythonBuild
from tests.mutants.mutant import Outcome

# A test is taken to hang after this long, plus this many times what the slowest one takes unmutated.
_LEAST_TIMEOUT_S = 5
_TIMEOUT_FACTOR = 20
_UNMUTATED_TIMEOUT_S = 300
_MEMORY_LIMIT_BYTES = 4 * 2**30


class _ImportBlocker:
    def __init__(self, modules):
        self._modules = modules

    def find_spec(self, name, path=None, target=None):
        if name in self._modules:
            raise RuntimeError(f"{name} is to be mutated")


class MutantRunner:
    """A pytest plugin that takes over the session at its collection."""

    def __init__(self, sources, mutants):
        self.outcomes = []
        self._originals = {file: Path(file).read_text(encoding="utf-8") for file in sources}
        self._modules = {file[:-3].replace("/", ".") for file in sources if file.endswith(".py")}
        self._build = PythonBuild() if self._modules else CoreBuild()
        self._mutants = mutants
        self._last_kills = {}  # by test, the number of the last mutant that it killed

    def pytest_collection(self, session):
        if early := self._modules.intersection(sys.modules):
            pytest.exit(f"a conftest.py imports {', '.join(early)} before it can be mutated")
        if not self._modules:
            session.perform_collect()
        self._preload(self._run_unmutated(session)["modules"])
        sys.dont_write_bytecode = True
        gc.freeze()
        timeout_s = _LEAST_TIMEOUT_S + _TIMEOUT_FACTOR * self._run_unmutated(session)["slowest_s"]
        for file, text in self._mutants:
            self.outcomes.append(self._try(session, file, text, timeout_s))
        pytest.exit("every mutant was tried", returncode=0)

    def _run_unmutated(self, session):
        result = self._run_forked(session, _UNMUTATED_TIMEOUT_S)
        if "failure" in result:
            pytest.exit(f"the tests do not pass on the unmutated code:\n{result['failure']}")
        return result

    def _preload(self, modules):
        sys.meta_path.insert(0, blocker := _ImportBlocker(self._modules))
        for name in modules:
            with contextlib.suppress(Exception):
                importlib.import_module(name)
        sys.meta_path.remove(blocker)

    def _try(self, session, file, text, timeout_s):
        if not self._build.install(file, text):
            return Outcome.NOT_COMPILING
        result = self._run_forked(session, timeout_s, explains=False)
        self._build.restore(file, self._originals[file])
        if "test" in result:
            self._last_kills[result["test"]] = len(self.outcomes)
        return Outcome.KILLED if "failure" in result else Outcome.SURVIVED

    def _run_forked(self, session, timeout_s, explains=True):
        with tempfile.TemporaryFile("w+") as answer:
            if not (child := os.fork()):
                try:
                    os.setpgid(0, 0)
                    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_LIMIT_BYTES, _MEMORY_LIMIT_BYTES))
                    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                    json.dump(self._run_tests(session, timeout_s, explains), answer)
                except BaseException:
                    json.dump({"failure": traceback.format_exc()}, answer)
                finally:
                    answer.flush()
                    os._exit(0)
            os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
            # A hung C core outlives the test that started it.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child, signal.SIGKILL)
            os.waitpid(child, 0)
            shutil.rmtree(session.config.option.basetemp, ignore_errors=True)
            answer.seek(0)
            return json.loads(answer.read() or '{"failure": "a test hung or crashed"}')

    def _run_tests(self, session, timeout_s, explains):
        """Stops at the first failure. The alarm has no handler, so it ends the process."""
        signal.setitimer(signal.ITIMER_REAL, timeout_s)
        if not explains:
            # Formatting a traceback takes longer than most tests do.
            pytest.Function.repr_failure = pytest.Collector.repr_failure = lambda *_: "failed"
            pytest.Function._repr_failure_py = lambda *_, **__: "failed"
        if self._modules:
            session.perform_collect()
        if session.testsfailed or not session.items:
            return {"failure": "the tests could not be collected: run them with pytest to see why"}
        items, slowest_s = sorted(session.items, key=lambda item: -self._last_kills.get(item.nodeid, -1)), 0
        for item, following in zip(items, [*items[1:], None], strict=True):
            signal.setitimer(signal.ITIMER_REAL, timeout_s)
            start_s = time.monotonic()
            for report in runtestprotocol(item, log=False, nextitem=following):
                if report.failed:
                    return {"test": item.nodeid, "failure": f"{item.nodeid}\n{report.longreprtext}"}
            slowest_s = max(slowest_s, time.monotonic() - start_s)
        return {"slowest_s": slowest_s, "modules": list(sys.modules) if explains else []}


def main():
    job = json.loads(Path("job.json").read_text(encoding="utf-8"))
    runner, outcomes_path = MutantRunner(job["sources"], job["mutants"]), Path("outcomes.json").resolve()
    options = ["-qq", "--assert=plain", "-p", "no:cacheprovider", f"--basetemp={Path('scratch').resolve()}"]
    status = pytest.main(
        [*options, "--disable-warnings", "-k", job["keyword"], *job["tests"]], plugins=[runner]
    )
    outcomes_path.write_text(json.dumps(runner.outcomes), encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(main())
