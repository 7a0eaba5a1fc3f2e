"""The Dask executor."""

import logging
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from bkrige_cli.compute.executor import single_threaded_blas
from bkrige_cli.errors import BkrigeError, InputError, listed, missing_extra
from bkrige_cli.version import __version__

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 120
POLL_SECONDS = 2


class DaskExecutor:
    task_seconds = 0.5

    def __init__(self, scheduler: str) -> None:
        try:
            import distributed
        except ImportError:
            raise missing_extra("--scheduler", "cluster") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._scheduler = scheduler
        self._shared: tuple[Any, Any] | None = None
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

    def map(self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        if self._shared is None or self._shared[0] is not shared:
            # A task's result, unlike scattered data, is rebuilt when every worker that holds it is lost.
            key = f"bkrige-data-{uuid.uuid4().hex}"
            with warnings.catch_warnings(action="ignore"):  # of a large graph, which is sent only once
                self._shared = shared, self._client.submit(pickle.loads, pickle.dumps(shared, protocol=5), key=key)
        pending: deque[Any] = deque()
        for task in tasks:
            key = f"bkrige-{uuid.uuid4().hex}"
            pending.append(self._client.submit(_run, __version__, function, self._shared[1], [task], key=key))
            if len(pending) > 3 * self.n_workers:
                yield self._result(pending.popleft())
        while pending:
            yield self._result(pending.popleft())

    def close(self) -> None:
        self._shared = None
        self._client.close()

    def _result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            while True:
                try:
                    return future.result(timeout=POLL_SECONDS)
                except TimeoutError:
                    self._wait_for_workers()
        except (CancelledError, KilledWorker, OSError, ImportError) as error:
            raise BkrigeError(
                f"The Dask cluster at {self._scheduler} failed ({error}). Look at its logs, then run the same "
                "command again: finished work is kept."
            ) from None

    def _wait_for_workers(self) -> None:
        deadline = time.monotonic() + WORKERLESS_SECONDS
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise BkrigeError(
                    f"The Dask scheduler at {self._scheduler} has had no worker for {WORKERLESS_SECONDS} s. "
                    "Start one with `dask worker`, then run the same command again."
                )
            time.sleep(0.2)
        self.n_workers: int = sum(threads.values())

    def _check_versions(self) -> None:
        # Nested, so that it travels by value and also runs where bkrige is absent.
        def installed_version() -> str:
            try:
                import bkrige_cli.version
            except ImportError:
                return "no bkrige"
            return bkrige_cli.version.__version__

        versions = self._client.run(installed_version, on_error="ignore")
        if odd := [f"{worker} has {version}" for worker, version in versions.items() if version != __version__]:
            raise _version_error(__version__, listed(odd))


def _version_error(wanted: str, found: str) -> BkrigeError:
    return BkrigeError(
        f"This is bkrige version {wanted}, but on the Dask workers {found}. "
        "Install the same version there and restart them."
    )


_limit_blas_once = cache(single_threaded_blas)


def _run(version: str, function: Callable[[Any, Any], Any], shared: Any, task: list[Any]) -> Any:
    if version != __version__:  # a worker may join after the first check
        raise _version_error(version, f"one has {__version__}")
    _limit_blas_once()
    return function(shared, task[0])
