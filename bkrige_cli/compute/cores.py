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
            folder = root / ("cpu" if controllers else "") / level
            words = _read(folder / "cpu.max").split() or [
                _read(folder / "cpu.cfs_quota_us"),
                _read(folder / "cpu.cfs_period_us"),
            ]
            if len(words) == 2 and all(word.isdigit() for word in words):
                quotas.append(int(words[0]) / int(words[1]))
    return min(quotas, default=None)


def _slurm_allocation() -> int | None:
    per_task, on_node = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"))
    if per_task.isdigit():
        return int(per_task)
    if not on_node.isdigit():
        return None
    # Tasks that srun starts on one node share its CPUs. The variable reads like "4(x2),3".
    n_tasks = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "1").replace("(", ",").split(",")[0]
    return max(1, int(on_node) // max(1, int(n_tasks) if n_tasks.isdigit() else 1))


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
