"""Running tasks on this machine's cores, behind the protocol that the Dask executor shares."""

import math
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

PENDING_PER_THREAD = 2  # tasks: enough that none waits for work, and few results to hold
CLOCK_TICK = 1e-6  # seconds

ParallelMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # like the built-in `map`
First = TypeVar("First")
Second = TypeVar("Second")


def available_cores() -> int:
    """The smallest of the CPU affinity, the cgroup quota and SLURM's allocation."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [limit for limit in (affinity, cgroup_quota(), _slurm_allocation()) if limit]
    return max(1, int(min(limits)))


def cgroup_quota(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float | None:
    """The tightest CPU quota, in cores, on this process's cgroup or an ancestor (versions 1 and 2)."""
    quotas = []
    for line in _read(membership).splitlines() or ["0::/"]:
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            quota = _quota_of(root / ("cpu" if controllers else "") / level)  # version 2 names no controllers
            if quota is not None:
                quotas.append(quota)
    return min(quotas, default=None)


def _quota_of(folder: Path) -> float | None:
    """CPU time over its period. Where there is no limit, the time is "max" or -1."""
    words = _read(folder / "cpu.max").split()
    if not words:  # version 1
        words = [_read(folder / "cpu.cfs_quota_us"), _read(folder / "cpu.cfs_period_us")]
    if len(words) == 2 and all(word.isdigit() for word in words):
        return int(words[0]) / int(words[1])
    return None


def _slurm_allocation() -> int | None:
    per_task = os.environ.get("SLURM_CPUS_PER_TASK", "")
    on_node = os.environ.get("SLURM_CPUS_ON_NODE", "")
    if per_task.isdigit():
        return int(per_task)
    if not on_node.isdigit():
        return None
    # Tasks that srun starts on one node share its CPUs. The variable reads like "4(x2),3".
    first_count = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "1").replace("(", ",").split(",")[0]
    n_tasks = max(1, int(first_count)) if first_count.isdigit() else 1
    return max(1, int(on_node) // n_tasks)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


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


def side_by_side(
    function: Callable[[First, "Listener"], Second], items: list[First], workers: "Workers"
) -> list[Second]:
    """Of long jobs that each hand tasks to the workers, which one job alone would often leave idle.

    Their progress is told as one task's. Once one job fails, the others end at their next word of progress.
    """
    stop = Stoppable(workers.listener, len(items))
    n_threads = min(workers.executor.n_workers, available_cores(), len(items))
    with ThreadPoolExecutor(n_threads, initializer=single_threaded_blas) as pool:
        futures = [pool.submit(function, item, stop) for item in items]
        try:
            for stop.n_done, future in enumerate(as_completed(futures), 1):
                future.result()
                stop.progress("fit", 1, 1, "one has ended")
        finally:
            stop.is_stopped = True
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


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


class Pace:
    """How long one item of some work takes, as timed on its last task. It sizes tasks, and never decides a result."""

    seconds_each = math.inf

    def map(
        self,
        executor: Executor,
        function: Callable[[Any, Any], Any],
        shared: Any,
        n_items: int,
        task_of: Callable[[slice], Any] = lambda span: span,
        most: float = math.inf,
    ) -> Iterator[Any]:
        """As `Executor.map`, over spans of at most `most` items, whose results must not depend on their grouping."""
        tasks = ((span.stop - span.start, task_of(span)) for span in self._spans(executor, n_items, most))
        for self.seconds_each, result in executor.map(partial(_timed, function), shared, tasks):
            yield result

    def _spans(self, executor: Executor, n_items: int, most: float) -> Iterator[slice]:
        start = 0
        while start < n_items:
            n_workers = executor.n_workers
            wanted = max(1, min(most, executor.task_seconds / self.seconds_each))
            n_tasks = n_workers * math.ceil(n_items / (wanted * n_workers))  # so that the workers end together
            stop = min(n_items, start + math.ceil(n_items / n_tasks))
            yield slice(start, stop)
            start = stop


def _timed(function: Callable[[Any, Any], Any], shared: Any, sized_task: tuple[int, Any]) -> tuple[float, Any]:
    n_items, task = sized_task
    began = time.perf_counter()
    result = function(shared, task)
    return max(time.perf_counter() - began, CLOCK_TICK) / n_items, result


class Listener:
    """Hears what some work has to say. This one passes on only the warnings."""

    def progress(self, task: str, done: float, total: float, detail: str = "") -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)

    def say(self, text: str) -> None:
        pass

    def table(self, columns: Mapping[str, Any]) -> None:
        pass


class OnlyWarnings(Listener):
    """Passes them on to another listener."""

    def __init__(self, listener: Listener) -> None:
        self.warn = listener.warn  # type: ignore[method-assign]


class Stoppable(OnlyWarnings):
    """Shared by the fits of several fields."""

    is_stopped = False
    n_done = 0

    def __init__(self, listener: Listener, n_fields: int) -> None:
        super().__init__(listener)
        self._listener = listener
        self._n_fields = n_fields
        self._lock = threading.Lock()

    def progress(self, task: str, done: float, total: float, detail: str = "") -> None:
        if self.is_stopped:
            raise CancelledError
        with self._lock:
            self._listener.progress(
                task, self.n_done, self._n_fields, f"{self.n_done} of {self._n_fields} fields; {detail}"
            )


class Silence(Listener):
    def warn(self, text: str) -> None:
        pass


class Workers(NamedTuple):
    """Who does the work, and who hears of it."""

    executor: Executor  # which may be a cluster
    parallel_map: ParallelMap  # on this machine, for work that is too fine-grained to send away
    listener: Listener = Listener()

    def quiet(self) -> "Workers":
        """For a part of some larger work, which tells of its own progress."""
        return self if isinstance(self.listener, OnlyWarnings) else self._replace(listener=OnlyWarnings(self.listener))


ALONE = Workers(ThreadExecutor(1), map)
