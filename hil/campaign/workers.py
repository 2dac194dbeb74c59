"""Distributes a campaign's cases: to this process, to local processes, or to a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from itertools import islice
from types import ModuleType
from typing import TypeVar

from groundsim.textfile import InputError, printable
from hil.errors import RigError
from hil.rig.stopping import StopRequest

_POLL_S = 0.2
_CONNECT_S = 10
# Only one running and one waiting case are submitted for each worker, however long the campaign.
_CASES_A_WORKER = 2
_Order = TypeVar("_Order")
_Flown = TypeVar("_Flown")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_cases(
    fly: Callable[[_Order], _Flown],
    orders: Iterable[_Order],
    jobs: int,
    scheduler: str | None,
    stop: StopRequest,
) -> Generator[_Flown, None, None]:
    """Call `fly` with each order, and yield the results in the order in which they finish."""
    if jobs == 1 and not scheduler:
        for order in orders:
            if stop.reason:
                return
            yield fly(order)
        return
    with ExitStack() as stack:
        executor, count_workers = (
            _cluster(stack, scheduler) if scheduler else (_pool(stack, jobs), lambda: jobs)
        )
        waiting, flying = iter(orders), set[Future[_Flown]]()
        try:
            while not stop.reason:
                room = _CASES_A_WORKER * max(1, count_workers()) - len(flying)
                for order in islice(waiting, max(0, room)):
                    with _main_module_hidden():
                        flying.add(executor.submit(fly, order))
                if not flying:
                    return
                done, flying = wait(flying, _POLL_S, FIRST_COMPLETED)
                for future in done:
                    yield future.result()
        except (BrokenProcessPool, CancelledError, OSError) as error:
            lost = f"the scheduler at {scheduler} was lost" if scheduler else "a worker process died"
            raise RigError(f"{lost} ({type(error).__name__})") from None
        except ImportError as error:
            raise RigError(
                f"a worker cannot run flyaround: {error}; install the same version there"
            ) from None
        except RigError:
            raise
        except Exception as error:
            # A case catches its own errors, so the workers failed. Dask has many exception types for that.
            cause = (
                "a case killed every worker that it was given to"
                if type(error).__name__ == "KilledWorker"
                else "the workers failed"
            )
            raise RigError(f"{cause} ({type(error).__name__}: {printable(str(error), 300)})") from None


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep a new worker from running the user's script again, which may have no `__main__` guard."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _pool(stack: ExitStack, jobs: int) -> Executor:
    # More threads only slow down matrices as small as ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)

    def close() -> None:
        # A running case may take long to finish, and is flown again when the campaign resumes.
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)

    stack.callback(close)
    return pool


def _start_worker() -> None:
    def leave_with_the_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(50_000)  # a case makes a million small objects, and is collected at its end
    threading.Thread(target=leave_with_the_parent, daemon=True).start()


def _cluster(stack: ExitStack, address: str) -> tuple[Executor, Callable[[], int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed, or our [dask] extra") from None
    try:
        client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; write it like tcp://127.0.0.1:8786") from None
    except (OSError, RuntimeError):
        raise RigError(f"no Dask scheduler answers at {address}") from None

    def count_threads() -> int:
        if client.status != "running":
            raise ConnectionError
        return sum(client.nthreads().values())

    return client.get_executor(pure=False), count_threads
