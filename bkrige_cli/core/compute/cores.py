"""How many cores this process may use."""

import os
from pathlib import Path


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
