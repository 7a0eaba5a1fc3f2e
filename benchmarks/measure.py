"""Whole-process time and peak memory. A child starts at its parent's peak, so the driver imports nothing heavy."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
BKRIGE = [sys.executable, "-m", "bkrige_cli"]
NOT_CONVERGED = 3  # the exit code of a fit that stopped early, whose cost is still worth knowing


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    printed: str = ""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))

    def __str__(self) -> str:
        return f"{self.seconds:.{2 if self.seconds < 1 else 1}f} s, {self.megabytes:,.0f} MB"

    @property
    def results(self) -> dict[str, float]:
        return json.loads(self.printed.splitlines()[-1])


def measure(command: list[Any], **variables: str) -> Cost:
    with tempfile.TemporaryFile("w+") as out:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=out, env=os.environ | variables)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, NOT_CONVERGED):
            raise SystemExit(f"Exit {process.returncode} from {process.args}")
        out.seek(0)
        return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), out.read())


def median(costs: list[Cost]) -> Cost:
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


class Study:
    """A config in a folder of its own."""

    def __init__(self, scratch: Path, file: Path | None, columns: str, data: Any = None, **sections: Any) -> None:
        *coordinates, value = columns.split()
        folder = Path(tempfile.mkdtemp(dir=scratch))
        self.config, self.output = folder / "study.yaml", folder / "runs" / "study"
        keys = {"file": file, "coordinates": coordinates, "value": value} | (data or {})
        self.config.write_text(json.dumps({"seed": 1, "data": keys} | sections, default=str))

    def run(self, step: str, *arguments: Any, **variables: str) -> Cost:
        fresh = ["--force"] if step == "fit" else []
        return measure([*BKRIGE, step, self.config, "--quiet", "--no-plots", *fresh, *arguments], **variables)

    def read(self, name: str) -> dict[str, Any]:
        return json.loads((self.output / name).read_text())


def synthetic(scratch: Path, kind: str, count: int, suffix: str = "csv") -> Path:
    path = scratch / f"{kind}_{count}.{suffix}"
    if not path.exists():
        measure([sys.executable, HERE / "synthetic.py", kind, count, path])
    return path


def grid(*axes: tuple[float, float, int]) -> dict[str, Any]:
    """From each axis's first centre, last centre and count."""
    return {
        name: {"start": first, "step": (last - first) / (count - 1), "count": count}
        for name, (first, last, count) in zip("xyz", axes)
    }
