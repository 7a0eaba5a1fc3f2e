"""Mutation testing: how many small wrong edits to the numerical core the quick tests catch.

Cosmic Ray makes the edits, in copies of the checkout. Each is met by the tests that run its line, the nearest first, up
to a budget of time. An edit is sampled by a hash of its own text, so the sample hardly moves when other code does.
"""

import argparse
import hashlib
import os
import queue
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import coverage
import yaml
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).resolve().parent.parent
HARMLESS = ROOT / "checks" / "harmless_mutants.yaml"
LEAST_CAUGHT = 0.9
BUDGET_SECONDS = 60  # of tests, for one edit
TIMEOUT_SECONDS = 400  # an edit that makes the tests take longer has been caught
TIMED_OUT = 124
CRASHES = dict.fromkeys((-signal.SIGSEGV, -signal.SIGBUS, -signal.SIGABRT), "caught by a crash")
CATCHES = {1: "caught", 2: "caught at import", TIMED_OUT: "caught by time"} | CRASHES  # by pytest's exit code
NOT_NUMERICAL = ("compute/cluster", "compute/executor", "compute/jit", "compute/cache_folder")

# Slips that a person could make. Others, such as << for +, fail at once and would flatter the tests.
OPERATORS = [
    *(f"ReplaceBinaryOperator_{pair}" for pair in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul")),
    *(f"ReplaceComparisonOperator_{pair}" for pair in ("Lt_Gt", "Gt_Lt", "LtE_GtE", "GtE_LtE", "Eq_NotEq")),
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "NumberReplacer",
]


class Edit(NamedTuple):
    name: str  # short, and the same for as long as its line is
    file: Path  # within the checkout
    line: int
    operator: str
    occurrence: int

    def applied(self, source: str) -> str:
        return mutate_code(source, get_operator(f"core/{self.operator}")(), self.occurrence)

    @property
    def compiles(self) -> bool:
        """Unlike, say, * for the ** that unpacks a dict."""
        try:
            compile(self.applied((ROOT / self.file).read_text()), self.file, "exec")
        except SyntaxError:
            return False
        return True


def edits(seed: int) -> Iterator[Edit]:
    """Within functions. A threshold at the top of a module is a choice, which no test should pin."""
    for path in sorted((ROOT / "bkrige_cli" / "core").rglob("*.py")):
        if any(name in path.as_posix() for name in NOT_NUMERICAL):
            continue
        source = path.read_text()
        nodes = list(ast_nodes(get_ast(source)))
        seen: Counter[str] = Counter()
        for name in OPERATORS:
            operator = get_operator(f"core/{name}")()
            places = [(node, start[0]) for node in nodes for start, _ in operator.mutation_positions(node)]
            for occurrence, (node, line) in enumerate(places):
                if node.search_ancestor("funcdef"):
                    text = f"{seed} {name} {source.splitlines()[line - 1].strip()} {path.name}"
                    seen[text] += 1
                    digest = hashlib.sha256(f"{text} {seen[text]}".encode()).hexdigest()
                    yield Edit(digest[:8], path.relative_to(ROOT), line, name, occurrence)


def pytest(folder: Path, *arguments: str, timeout: float | None = None) -> int:
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-m", "not long", *arguments]
    variables = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        return subprocess.run(command, cwd=folder, env=variables, capture_output=True, timeout=timeout).returncode
    except subprocess.TimeoutExpired:
        return TIMED_OUT


class Tests:
    """Which tests run each line, and how long each takes."""

    def __init__(self, folder: Path, n_workers: int) -> None:
        options = ["--cov=bkrige_cli/core", "--cov-context=test", "--cov-report=", "--junitxml=times.xml"]
        if pytest(folder, f"-n{n_workers}", *options):
            failures = ElementTree.parse(folder / "times.xml").iter("failure")
            sys.exit("\n".join([*(own.text or "" for own in failures), "The tests fail without any edit."]))
        self._folder = folder
        self._coverage = coverage.CoverageData(folder / ".coverage")
        self._coverage.read()
        self._seconds = {
            f"{case.attrib['classname'].replace('.', '/')}.py::{case.attrib['name']}": float(case.attrib["time"])
            for case in ElementTree.parse(folder / "times.xml").iter("testcase")
        }

    def of(self, edit: Edit) -> list[str]:
        """Compiled lines leave no trace, so for them it is every test of the core."""
        contexts = self._coverage.contexts_by_lineno(str(self._folder / edit.file)).get(edit.line, [])
        tests = {context.rpartition("|")[0] for context in contexts} & self._seconds.keys()
        # A fixture that a file's tests share is traced only under the first of them.
        sharing = {context.partition("::")[0] for context in contexts if context.endswith("|setup")}
        tests |= {test for test in self._seconds if test.partition("::")[0] in sharing}
        tests = tests or {test for test in self._seconds if test.startswith("tests/core")}
        mirror = Path("tests", *edit.file.parts[1:-1], f"test_{edit.file.name}").parts

        def distance(test: str) -> tuple[int, float]:
            return -len(os.path.commonprefix([mirror, Path(test.partition("::")[0]).parts])), self._seconds[test]

        chosen, seconds = [], 0.0
        for test in sorted(tests, key=distance):
            if (seconds := seconds + self._seconds[test]) < BUDGET_SECONDS or not chosen:
                chosen.append(test)
        return chosen


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the edits with these names")
    parser.add_argument("--each", type=int, default=9, help="edits of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    harmless = yaml.safe_load(HARMLESS.read_text()) or {}
    shuffled = sorted(edits(options.seed))
    sample = [edit for edit in shuffled if edit.name in options.names]
    for name in [] if options.names else OPERATORS:
        sample += islice((own for own in shuffled if own.operator == name and own.compiles), options.each)

    # An edit that eats memory then fails its own tests, and no others.
    most_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // (options.workers + 1)
    resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BKRIGE_CACHE_DIR"] = f"{scratch}/cache"
        folders: queue.Queue[Path] = queue.Queue()
        for number in range(options.workers):
            unneeded = shutil.ignore_patterns(".*", "__pycache__", "runs")
            folder = shutil.copytree(ROOT, Path(scratch).resolve() / str(number), ignore=unneeded)
            shutil.copytree(ROOT / "tests" / "stored_runs", folder / "tests" / "stored_runs", dirs_exist_ok=True)
            folders.put(folder)
        tests = Tests(folder, options.workers)

        def is_caught(edit: Edit, chosen: list[str]) -> bool:
            folder = folders.get()
            source = (folder / edit.file).read_text()
            edited = edit.applied(source)
            (folder / edit.file).write_text(edited)
            code = pytest(folder, *chosen, timeout=TIMEOUT_SECONDS)
            (folder / edit.file).write_text(source)
            folders.put(folder)
            if code:
                outcome = CATCHES.get(code, f"NOT JUDGED (exit code {code})")
            else:
                outcome = "harmless" if edit.name in harmless else "MISSED"
            print(
                f"{edit.name} {outcome} {edit.file}:{edit.line} {edited.splitlines()[edit.line - 1].strip()}",
                flush=True,
            )
            return code in CATCHES

        with ThreadPoolExecutor(options.workers) as pool:
            caught = list(pool.map(is_caught, sample, [tests.of(edit) for edit in sample]))

    n_harmful = sum(own or edit.name not in harmless for edit, own in zip(sample, caught))
    print(f"Caught: {sum(caught)} of {len(sample)}; of those that change behaviour, {sum(caught) / n_harmful:.0%}.")
    return sum(caught) < LEAST_CAUGHT * n_harmful


if __name__ == "__main__":
    sys.exit(main())
