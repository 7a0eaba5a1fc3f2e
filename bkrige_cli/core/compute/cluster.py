"""The Dask executor."""

import inspect
import logging
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bkrige_cli.core.compute.executor import single_threaded_blas
from bkrige_cli.errors import BkrigeError, InputError, listed, missing_extra
from bkrige_cli.version import __version__

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 120  # to wait for a worker that is absent, or paused
POLL_SECONDS = 2  # to wait for a task before looking at the workers again
WORKER_POLL_SECONDS = 0.2  # between looks for a first worker
RECOUNT_SECONDS = 0.5  # for which a count of the workers holds
PENDING_PER_THREAD = 3  # tasks: enough that none waits for work, and few results to hold
_MORE_MEMORY = "Restart it with a higher --memory-limit or fewer --nthreads."


class DaskExecutor:
    """An Executor on a running cluster. `scheduler` is its address or its scheduler file."""

    task_seconds = 0.5

    def __init__(self, scheduler: str, warn: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise missing_extra("--scheduler", "cluster") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._scheduler = scheduler
        self._warn = warn
        self._n_threads = 0  # of the workers that are not paused
        self._counted_at = -RECOUNT_SECONDS
        self._paused_since: dict[str, float] = {}  # by a worker's address
        self._has_told_of_pause = False
        self._shared: dict[int, tuple[Any, Any]] = {}  # by thread: what it last shared, and its future on the cluster
        is_file = Path(scheduler).is_file()
        if not is_file and ":" not in scheduler:
            raise InputError(
                f"--scheduler {scheduler}: no such file. Give an address such as tcp://HOST:8786, "
                "or the file written by `dask scheduler --scheduler-file`."
            )
        try:
            place = {"scheduler_file" if is_file else "address": scheduler}
            self._client = distributed.Client(**place, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask raises many types for a bad address, file or certificate
            raise BkrigeError(
                f"Cannot reach the Dask scheduler at {scheduler} ({error}). Check that it is running and that the "
                "address and any TLS settings are right, or drop --scheduler to work on this machine."
            ) from None
        try:
            self._wait_for_workers()
            self._check_versions()
        except BaseException:
            self.close()
            raise

    @property
    def n_workers(self) -> int:
        """Workers join and leave while the work goes on."""
        if time.monotonic() > self._counted_at + RECOUNT_SECONDS:
            self._count_workers()
        return max(1, self._n_threads)

    def map(self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        last, held = self._shared.get(threading.get_ident(), (None, None))
        if held is None or last is not shared:
            held = self._send(shared)
            self._shared[threading.get_ident()] = shared, held
        pending: deque[Any] = deque()
        for task in tasks:
            key = f"bkrige-{uuid.uuid4().hex}"
            pending.append(self._client.submit(_run, __version__, function, held, [task], key=key))
            while len(pending) > PENDING_PER_THREAD * self.n_workers:
                if self._has_finished(pending[0]):  # or else look again for workers that could take more tasks
                    yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def close(self) -> None:
        self._shared.clear()
        self._client.close()

    def _send(self, shared: Any) -> Any:
        """Returns its future. A task's result, unlike scattered data, is rebuilt when all who hold it are lost."""
        key = f"bkrige-data-{uuid.uuid4().hex}"
        with warnings.catch_warnings(action="ignore"):  # of a large graph, which is sent only once
            return self._client.submit(pickle.loads, pickle.dumps(shared, protocol=5), key=key)

    def _has_finished(self, future: Any) -> bool:
        """Waits a moment. Raises if the cluster can no longer finish it."""
        with self._naming_failures():
            try:
                future.exception(timeout=POLL_SECONDS)
            except TimeoutError:
                self._wait_for_workers()
                self._check_paused(future)
                return False
        return True

    def _result(self, future: Any) -> Any:
        while True:
            if self._has_finished(future):
                with self._naming_failures(), suppress(TimeoutError):  # its worker may be lost before it is fetched
                    return future.result(timeout=WORKERLESS_SECONDS)

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield
        except (CancelledError, KilledWorker, OSError, ImportError) as error:
            raise BkrigeError(
                f"The Dask cluster at {self._scheduler} failed ({error}). Look at its logs, then run the same "
                "command again: finished work is kept."
            ) from None

    def _count_workers(self) -> dict[str, Any]:
        """Note the threads at work and the workers that are paused. Returns every worker, by its address."""
        # Newer versions of Dask list only five workers unless told otherwise.
        everyone = {"n_workers": -1} if "n_workers" in inspect.signature(self._client.scheduler_info).parameters else {}
        with self._naming_failures():
            workers = self._client.scheduler_info(**everyone).get("workers", {})
        self._counted_at = time.monotonic()
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        self._paused_since = {address: self._paused_since.get(address, self._counted_at) for address in paused}
        self._n_threads = sum(worker["nthreads"] for worker in workers.values() if worker["status"] != "paused")
        if self._paused_since and not self._has_told_of_pause:
            self._has_told_of_pause = True
            self._warn(f"The Dask worker at {listed(self._paused_since)} is paused for lack of memory. {_MORE_MEMORY}")
        return workers

    def _check_paused(self, future: Any) -> None:
        """Raises if the future waits for a worker that has long been paused."""
        now = time.monotonic()
        stuck = [address for address, since in self._paused_since.items() if now > since + WORKERLESS_SECONDS]
        if not stuck:
            return
        all_are_paused = not self._n_threads
        if all_are_paused or any(future.key in keys for keys in self._client.processing(stuck).values()):
            raise BkrigeError(
                f"The Dask worker at {listed(stuck)} has been paused for lack of memory for {WORKERLESS_SECONDS} s, "
                f"and the work waits for it. {_MORE_MEMORY} Then run the same command again: finished work is kept."
            )

    def _wait_for_workers(self) -> None:
        deadline = time.monotonic() + WORKERLESS_SECONDS
        while not self._count_workers():
            if time.monotonic() > deadline:
                raise BkrigeError(
                    f"The Dask scheduler at {self._scheduler} has had no worker for {WORKERLESS_SECONDS} s. "
                    "Start one with `dask worker`, then run the same command again."
                )
            time.sleep(WORKER_POLL_SECONDS)

    def _check_versions(self) -> None:
        # Nested, so that it travels by value and also runs where bkrige is absent.
        def installed_version() -> str:
            try:
                import bkrige_cli.version
            except ImportError:
                return "no bkrige"
            return bkrige_cli.version.__version__

        # The scheduler unpacks every task, so it imports bkrige too.
        if self._client.run_on_scheduler(installed_version) == "no bkrige":
            raise BkrigeError(
                f"The Dask scheduler at {self._scheduler} has no bkrige. Install version {__version__} where it runs, "
                "and restart it."
            )
        versions = self._client.run(installed_version, on_error="ignore")
        odd = [f"{worker} has {version}" for worker, version in versions.items() if version != __version__]
        if odd:
            raise _version_error(__version__, listed(odd))


def _version_error(wanted: str, found: str) -> BkrigeError:
    return BkrigeError(
        f"This is bkrige version {wanted}, but on the Dask workers {found}. "
        "Install the same version there and restart them."
    )


def _run(version: str, function: Callable[[Any, Any], Any], shared: Any, task: list[Any]) -> Any:
    """What a worker runs, for the one task in the list."""
    if version != __version__:  # a worker may join after the first check
        raise _version_error(version, f"one has {__version__}")
    single_threaded_blas()
    return function(shared, task[0])
