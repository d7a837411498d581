"""A copy of the tree that may be altered, with its own build and tests."""
import contextlib
import json
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parents[2]
NOT_PRODUCT = ('tests/', 'bench/', 'samples/', 'scripts/', 'include/')
# These judge how the product is built, and the copy is built otherwise.
TESTS_OF_THE_BUILD = ('promises-abi', 'copyagent-install')
SKIP_STATUS = 77
CLEANUP_SECONDS = 20
POLL_SECONDS = 0.1


class Outcome(Enum):
    PASSED = 'passed'
    SKIPPED = 'skipped'
    FAILED = 'failed'
    HUNG = 'hung'


@dataclass(frozen=True)
class Test:
    name: str
    command: tuple[str, ...]


def read_tree() -> dict[str, bytes]:
    """The files of the checkout by their paths, with changes that are not yet committed."""
    listing = subprocess.check_output(
        ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], cwd=ROOT)
    paths = sorted(listing.decode().split('\0'))
    return {path: (ROOT / path).read_bytes() for path in paths if (ROOT / path).is_file()}


def is_product(path: str) -> bool:
    return path.endswith(('.c', '.h')) and not path.startswith(NOT_PRODUCT)


def is_within(path: str, folders: list[str]) -> bool:
    """Whether the path is one of these files or in one of these folders. None means all."""
    return not folders or any(Path(path).is_relative_to(folder) for folder in folders)


def _stop_group(process: 'subprocess.Popen[bytes]') -> None:
    """Gives a test the time to unmount and stop what it started, then kills what is left."""
    with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGTERM)
        process.wait(CLEANUP_SECONDS)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class Workspace:
    def __init__(self, name: str) -> None:
        self.folder = ROOT / 'build' / name
        self.source = self.folder / 'source'
        self.build = self.folder / 'build'
        self.logs = self.folder / 'logs'
        self.logs.mkdir(parents=True, exist_ok=True)
        self._is_stopping = threading.Event()

    def fill(self, files: dict[str, bytes]) -> None:
        """Makes the copy hold just these files. Those that are unchanged keep their times."""
        for old in list(self.source.rglob('*')):
            if old.is_file() and str(old.relative_to(self.source)) not in files:
                old.unlink()
        for path, content in files.items():
            copy = self.source / path
            if not copy.exists() or copy.read_bytes() != content:
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
            copy.chmod((ROOT / path).stat().st_mode)

    def configure(self, flags: str, *options: str) -> None:
        """CMake itself takes CMAKE_C_COMPILER_LAUNCHER from the environment."""
        subprocess.run(['cmake', '-S', str(self.source), '-B', str(self.build), '-G', 'Ninja',
                        '--log-level=WARNING', '-DSXC_TESTS=ON', '-DCMAKE_BUILD_TYPE=Measured',
                        f'-DCMAKE_C_FLAGS_MEASURED={flags}', *options],
                       check=True, stdout=subprocess.DEVNULL)

    def try_to_make(self, *targets: str) -> bool:
        """Builds the targets, or everything."""
        with open(self.logs / 'build', 'wb') as log:
            command = ['ninja', '-C', str(self.build), f'-j{os.cpu_count()}', *targets]
            return subprocess.run(command, stdout=log, stderr=log).returncode == 0

    def make(self, *targets: str) -> None:
        if not self.try_to_make(*targets):
            raise SystemExit(f'The build failed. See {self.logs / "build"}.')

    def tests(self) -> list[Test]:
        """The tests of a finished build."""
        listing = subprocess.check_output(['ctest', '--show-only=json-v1'], cwd=self.build)
        return [Test(test['name'], tuple(test['command'])) for test in json.loads(listing)['tests']
                if test['name'] not in TESTS_OF_THE_BUILD]

    @contextlib.contextmanager
    def pool(self, jobs: int) -> Iterator[ThreadPoolExecutor]:
        """Threads in which to run tests. Leaving it stops those that have not ended."""
        self._is_stopping.clear()
        pool = ThreadPoolExecutor(jobs)
        try:
            yield pool
        finally:
            self._is_stopping.set()
            pool.shutdown(cancel_futures=True)

    def run(self, test: Test, limit: float, variables: dict[str, str]) -> tuple[Outcome, float]:
        """Runs the test for at most limit seconds. Returns the seconds that it took, too."""
        start = time.monotonic()
        with open(self.logs / test.name, 'wb') as log:
            process = subprocess.Popen(test.command, cwd=self.build / 'tests', stdout=log,
                                       stderr=log, stdin=subprocess.DEVNULL, start_new_session=True,
                                       env={**os.environ, **variables})
        while process.poll() is None and time.monotonic() - start < limit:
            if self._is_stopping.wait(POLL_SECONDS):
                break
        outcomes = {0: Outcome.PASSED, SKIP_STATUS: Outcome.SKIPPED, None: Outcome.HUNG}
        outcome = outcomes.get(process.returncode, Outcome.FAILED)
        _stop_group(process)
        return outcome, time.monotonic() - start
