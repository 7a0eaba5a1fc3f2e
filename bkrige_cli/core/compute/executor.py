"""Running tasks on this machine's cores, behind the protocol that the Dask executor shares."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from bkrige_cli.core.compute.cores import available_cores

PENDING_PER_THREAD = 2  # tasks: enough that none waits for work, and few results to hold

ParallelMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # like the built-in `map`
First = TypeVar("First")
Second = TypeVar("Second")


class Executor(Protocol):
    task_seconds: float  # work per task that makes the cost of dispatch negligible

    @property
    def n_workers(self) -> int:
        """At this moment: a cluster's may change."""

    def map(self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        """Yield function(shared, task) in the tasks' order, holding only a few results at a time."""


class ThreadExecutor:
    """Threads suffice because the hot loops release the GIL, and a kill can leave no orphan."""

    task_seconds = 0.03

    def __init__(self, n_workers: int = 1) -> None:
        self.n_workers = n_workers
        self._pool = ThreadPoolExecutor(n_workers, initializer=single_threaded_blas) if n_workers > 1 else None

    def map(self, function: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        return self.apply(partial(function, shared), tasks)

    def apply(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """The ParallelMap of these threads: yield function(task) in the tasks' order."""
        if self._pool is None:
            yield from map(function, tasks)
            return
        pending: deque[Future[Any]] = deque()
        for task in tasks:
            pending.append(self._pool.submit(function, task))
            if len(pending) > PENDING_PER_THREAD * self.n_workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def both(self, first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
        """Run two unlike jobs side by side; `first` stays on this thread, and `second` may call `apply`."""
        if self._pool is None:
            return first(), second()
        pending = self._pool.submit(second)
        return first(), pending.result()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def single_threaded_blas() -> Any:
    """Hold BLAS to one thread: no oversubscription, and rounding that does not depend on the worker count.

    Every thread that does work must call this, since MKL and OpenMP builds keep the limit for each thread.
    """
    return _blas_libraries().limit(limits=1)


@cache
def _blas_libraries() -> Any:
    import scipy.linalg.cython_blas  # noqa: F401  (a library must be loaded before it can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def local_threads(n_workers: int | None) -> Iterator[ThreadExecutor]:
    """Threads for the length of a `with`: by default, one for each available core."""
    executor = ThreadExecutor(n_workers or available_cores())
    try:
        with single_threaded_blas():
            yield executor
    finally:
        executor.close()


def spans(n_items: int, size: int) -> list[slice]:
    """Consecutive slices of `size` items; the last may be shorter."""
    return [slice(start, min(start + size, n_items)) for start in range(0, n_items, size)]


def balanced_spans(n_items: int, seconds_each: float, executor: Executor) -> list[slice]:
    """Cut items whose results do not depend on their grouping into tasks of a good size for the executor."""
    per_task = max(1, int(executor.task_seconds / seconds_each))
    n_workers = executor.n_workers
    n_rounds = _divide_up(n_items, per_task * n_workers)
    n_tasks = max(1, n_rounds * n_workers)
    return spans(n_items, max(1, _divide_up(n_items, n_tasks)))


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)
