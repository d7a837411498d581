"""Builds one fault at a time into a copy of the tree, and has the tests judge it."""
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import as_completed
from enum import Enum
from typing import Iterator, Optional

from .counts import STRAY, digest, load_counts, load_everything
from .faults import Fault
from .workspace import Outcome, Test, Workspace

BASELINE_SECONDS = 1800
# A test hangs if it takes so many times as long as without a fault, and so many seconds more.
HANG_FACTOR = 4
HANG_SECONDS = 30
# A faulty program may signal any process or leave mounts, so each test has namespaces of its own.
# The shell is their first process, and reaps orphans.
ISOLATION = ('unshare', *(() if os.geteuid() == 0 else ('--map-current-user',)), '--pid',
             '--mount-proc', '--kill-child', 'bash', '-c', '"$@"; exit', 'init')


class Reach(Enum):
    """Whether a test runs a fault's statement. The value is a guess at the odds of a catch."""
    YES = 1.0
    UNKNOWN = 0.5
    UNLIKELY = 0.05
    NO = 0.0


class Judge:
    def __init__(self, files: dict[str, bytes], jobs: int, uses_counts: bool) -> None:
        if subprocess.run([*ISOLATION, 'true']).returncode != 0:
            raise SystemExit('Faulty programs are run only in namespaces, and none can be made.')
        self.workspace = Workspace('mutate')
        self.workspace.fill(files)
        self.workspace.configure('-O1')
        self.workspace.make()
        self._jobs = jobs
        self._counts = load_counts() if uses_counts else {}
        self._everything = load_everything()
        self._catches: Counter[tuple[str, str]] = Counter()
        targets = subprocess.check_output(['ninja', '-t', 'targets', 'all'],
                                          cwd=self.workspace.build, text=True)
        self._objects = {path: target for target, path
                         in re.findall(r'^(CMakeFiles/\w+\.dir/(\S+)\.o):', targets, re.MULTILINE)}
        self._sound_code = {path: self._object_code(path) for path in self._objects}

    def time_without_fault(self, tests: list[Test]) -> Iterator[tuple[str, float]]:
        """Gives the name and seconds of each test that passes. Ends the program if one fails."""
        with self.workspace.pool(self._jobs) as pool:
            runs = pool.map(lambda test: self._run(test, BASELINE_SECONDS), tests)
            for test, (outcome, taken) in zip(tests, runs):
                print(f'without a fault, {test.name}: {outcome.value} in {taken:.0f} s',
                      file=sys.stderr)
                if outcome == Outcome.PASSED:
                    yield test.name, taken
                elif outcome != Outcome.SKIPPED:
                    raise SystemExit(f'See {self.workspace.logs / test.name}, or use --exclude.')

    def try_fault(self, fault: Fault, tests: dict[Test, float]) -> Optional[tuple[bool, str]]:
        """Whether the tests, which take so many seconds, catch the fault, and how.

        None for a fault that does not compile or leaves the object code as it was.
        """
        path = fault.source.path
        copy = self.workspace.source / path
        copy.write_text(fault.faulty_text())
        try:
            if not self.workspace.try_to_make(self._objects[path]):
                return None
            if self._object_code(path) == self._sound_code[path]:
                return None
            return self._run_likeliest_first(fault, tests)
        finally:
            copy.write_text(fault.source.text)

    def _object_code(self, path: str) -> str:
        return digest((self.workspace.build / self._objects[path]).read_bytes())

    def _run_likeliest_first(self, fault: Fault, tests: dict[Test, float]) -> tuple[bool, str]:
        path = fault.source.path
        odds = {test: self._reach(test.name, fault).value * (1 + self._catches[path, test.name])
                for test in tests}
        chosen = sorted((test for test in tests if odds[test]),
                        key=lambda test: tests[test] / odds[test])
        if not chosen:
            return False, 'no test reaches it'
        needs_everything = any(test.command[0].endswith(('bash', 'env')) for test in chosen)
        self.workspace.make(*([] if needs_everything else [test.name for test in chosen]))
        with self.workspace.pool(self._jobs) as pool:
            runs = {pool.submit(self._run, test, HANG_FACTOR * tests[test] + HANG_SECONDS): test
                    for test in chosen}
            for run in as_completed(runs):
                outcome, _ = run.result()
                if outcome in (Outcome.FAILED, Outcome.HUNG):
                    name = runs[run].name
                    self._catches[path, name] += 1
                    (self.workspace.logs / name).rename(self.workspace.logs / fault.key)
                    return True, f'{name} {outcome.value}'
        return False, f'{len(chosen)} tests passed'

    def _run(self, test: Test, limit: float) -> tuple[Outcome, float]:
        with tempfile.TemporaryDirectory(prefix='sxc-', ignore_cleanup_errors=True) as folder:
            os.chmod(folder, 0o1777)
            return self.workspace.run(Test(test.name, ISOLATION + test.command), limit,
                                      {'TMPDIR': folder, 'SXC_STOP_AT_FAILURE': '1'})

    def _reach(self, name: str, fault: Fault) -> Reach:
        reach = self._counted_reach(name, fault)
        # Any test may have started the programs whose counts went astray.
        is_in_strays = any(self._counted_reach(other, fault) == Reach.YES
                           for other in self._counts if other.startswith(STRAY))
        return Reach.UNLIKELY if reach == Reach.NO and is_in_strays else reach

    def _counted_reach(self, name: str, fault: Fault) -> Reach:
        path = fault.source.path
        if name not in self._counts or path not in self._counts[name].files:
            return Reach.UNKNOWN
        ran = self._counts[name].files[path]
        whole = self._everything.get(path)
        lines = set(fault.lines())
        is_fresh = ran.digest == digest(fault.source.text.encode())
        if is_fresh and whole and whole.digest == ran.digest and lines.intersection(whole.lines):
            return Reach.YES if lines.intersection(ran.lines) else Reach.NO
        return Reach.UNKNOWN if fault.function in ran.functions else Reach.UNLIKELY
