"""Real Dask processes on the loopback interface, for the tests and the benchmark."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder: Path, variables: dict[str, str] | None = None) -> None:
        self.file, self._variables = folder / "scheduler.json", os.environ | (variables or {})
        self._processes: list[subprocess.Popen[bytes]] = []
        protocol = ["--protocol", "tls"] if "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION" in self._variables else []
        self._options = ["--scheduler-file", str(self.file), *LOOPBACK, *protocol]
        self._start(["scheduler", "--port", "0"], {}, "Scheduler at")

    def add_worker(self, variables: dict[str, str] | None = None) -> subprocess.Popen[bytes]:
        return self._start(["worker", "--nthreads", "1", "--no-nanny"], variables or {}, "Registered to")

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Even an idle cluster slows other work on its cores."""
        for process in self._processes:
            process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in self._processes:
                process.send_signal(signal.SIGCONT)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()

    def _has_address(self) -> bool:
        try:
            return "address" in json.loads(self.file.read_text())
        except (FileNotFoundError, json.JSONDecodeError):  # Dask creates the file before it fills it
            return False

    def _start(self, arguments: list[str], variables: dict[str, str], ready: str) -> subprocess.Popen[bytes]:
        folder = self.file.with_name(f"dask_{len(self._processes)}")  # its own, so that it sees none of our files
        folder.mkdir()
        with open(folder / "log", "wb") as log:
            command, environment = [*DASK, *arguments, *self._options], self._variables | variables
            process = subprocess.Popen(command, stdout=log, stderr=log, cwd=folder, env=environment)
        self._processes.append(process)
        deadline = time.monotonic() + 90
        while ready not in (text := (folder / "log").read_text()) or not self._has_address():
            if process.poll() is not None or time.monotonic() > deadline:
                self.close()
                raise RuntimeError(text)
            time.sleep(0.05)
        return process
