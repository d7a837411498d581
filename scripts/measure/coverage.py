"""Runs tests in a build with gcov, and reports the lines, branches and failure exits that ran."""
import argparse
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterable

from .counts import (STRAY, FileCounts, TestCounts, digest, forget_counts, load_counts,
                     save_counts, save_everything)
from .csource import Source
from .exits import Exit, find_exits, mark_exits
from .workspace import Outcome, Test, Workspace, is_product, is_within, read_tree

TEST_SECONDS = 1800
FLAGS = '-O1 --coverage -fprofile-update=atomic -fprofile-exclude-files=^/usr/'
COLUMNS = ('lines', 'branches', 'failure exits', 'exits for memory')


class CoverageBuild:
    """The product, built with gcov's counters and a mark at each failure exit."""

    def __init__(self) -> None:
        self.workspace = Workspace('coverage')
        self.stray = self.workspace.folder / 'stray'
        files = read_tree()
        sources = [Source(path, files[path].decode()) for path in files if is_product(path)]
        self.digests = {source.path: digest(files[source.path]) for source in sources}
        self.exits = find_exits(sources)
        for source in sources:
            files[source.path] = mark_exits(source.text, self.exits[source.path]).encode()
        self.workspace.fill(files)
        self._build()
        self._notes = [path for path in self.workspace.build.glob('CMakeFiles/*.dir/**/*.gcno')
                       if str(path.with_suffix('')).split('.dir/')[-1] in self.digests]
        self.everything = self._read_gcov(self._notes, least_count=0)
        save_everything(self.everything)

    def _build(self) -> None:
        hooks = self.workspace.source / 'scripts/measure/hooks'
        compiled = self.workspace.folder / 'hooks.o'
        if not compiled.exists() or compiled.stat().st_mtime < os.path.getmtime(f'{hooks}.c'):
            subprocess.run(['cc', '-c', '-fPIC', f'-DSTRAY_COUNTS="{self.stray}"', f'{hooks}.c',
                            '-o', str(compiled)], check=True)
        self.workspace.configure(f'{FLAGS} -include {hooks}.h',
                                 f'-DCMAKE_C_STANDARD_LIBRARIES={compiled} -Wl,--wrap=_exit')
        self.workspace.make()

    def _data_file(self, folder: Path, note: Path) -> Path:
        return folder / note.relative_to('/').with_suffix('.gcda')

    def prepare(self, folder: Path) -> None:
        """Makes an empty place for counts, to which programs of any user can add."""
        shutil.rmtree(folder, ignore_errors=True)
        (folder / 'exits').mkdir(parents=True)
        (folder / 'exits').chmod(0o777)
        for note in self._notes:
            data = self._data_file(folder, note)
            data.parent.mkdir(parents=True, exist_ok=True)
            data.touch()
            data.chmod(0o666)
            data.with_suffix('.gcno').symlink_to(note)

    def collect(self, folder: Path) -> TestCounts:
        data = [self._data_file(folder, note) for note in self._notes]
        files = self._read_gcov([path for path in data if path.stat().st_size], least_count=1)
        return TestCounts(os.listdir(folder / 'exits'), files)

    def _read_gcov(self, inputs: list[Path], least_count: int) -> dict[str, FileCounts]:
        files = {path: FileCounts(content) for path, content in self.digests.items()}
        if not inputs:
            return files
        # gcov fails for a file that a killed process left torn, and still reports the others.
        output = subprocess.run(['gcov', '--json-format', '--stdout', '--branch-probabilities',
                                 *map(str, inputs)], capture_output=True).stdout
        for document in output.splitlines():
            for file in json.loads(document)['files']:
                path = os.path.relpath(self.workspace.build / file['file'], self.workspace.source)
                if path not in files:
                    continue
                files[path].functions += [each['name'] for each in file['functions']
                                          if each['execution_count'] >= least_count]
                for line in file['lines']:
                    number = line['line_number']
                    if line['count'] >= least_count:
                        files[path].lines.append(number)
                    files[path].branches += [f'{number}.{index}'
                                             for index, branch in enumerate(line['branches'])
                                             if branch['count'] >= least_count]
        return files

    def measure(self, test: Test) -> bool:
        """Runs the test and keeps its counts. Returns false if it failed."""
        with tempfile.TemporaryDirectory(prefix='sxc-counts-') as name:
            self.prepare(Path(name))
            outcome, seconds = self.workspace.run(test, TEST_SECONDS, {'GCOV_PREFIX': name})
            if outcome != Outcome.HUNG:
                save_counts(test.name, self.collect(Path(name)))
        is_good = outcome in (Outcome.PASSED, Outcome.SKIPPED)
        hint = '' if is_good else f'; see {self.workspace.logs / test.name}'
        print(f'{test.name}: {outcome.value} in {seconds:.0f} s{hint}', file=sys.stderr)
        return is_good


def run_tests(build: CoverageBuild, tests: list[Test], jobs: int) -> bool:
    """Returns whether none failed."""
    build.prepare(build.stray)
    with build.workspace.pool(jobs) as pool:
        results = list(pool.map(build.measure, tests))
    stray = build.collect(build.stray)
    if stray.exits or any(file.lines for file in stray.files.values()):
        names = ' '.join(test.name for test in tests)
        save_counts(STRAY + digest(names.encode()), stray)
    return all(results)


@dataclass
class Share:
    ran: int = 0
    total: int = 0

    def add(self, ran: Iterable[object], everything: Iterable[object]) -> None:
        whole = set(everything)
        self.ran += len(whole.intersection(ran))
        self.total += len(whole)

    def __str__(self) -> str:
        if not self.total:
            return '-'
        return f'{self.ran}/{self.total} {1000 * self.ran // self.total / 10:5.1f}%'


@dataclass
class Row:
    lines: Share = field(default_factory=Share)
    branches: Share = field(default_factory=Share)
    exits: Share = field(default_factory=Share)
    memory_exits: Share = field(default_factory=Share)

    def add_file(self, whole: FileCounts, runs: list[FileCounts]) -> None:
        self.lines.add((line for run in runs for line in run.lines), whole.lines)
        self.branches.add((branch for run in runs for branch in run.branches), whole.branches)

    def add_exits(self, exits: list[Exit], ran: set[str]) -> None:
        self.exits.add(ran, (each.key for each in exits if not each.is_for_memory))
        self.memory_exits.add(ran, (each.key for each in exits if each.is_for_memory))


def print_row(name: str, cells: Iterable[object]) -> None:
    print(f'{name:18}' + ''.join(f'{str(cell):>20}' for cell in cells))


def report(build: CoverageBuild, folders: list[str], lists_memory: bool) -> None:
    tests = load_counts().values()
    exits_ran = {key for test in tests for key in test.exits}
    rows: dict[str, Row] = defaultdict(Row)
    total = Row()
    changed = 0
    for path, whole in build.everything.items():
        if not is_within(path, folders):
            continue
        runs = [test.files[path] for test in tests if path in test.files]
        fresh = [run for run in runs if run.digest == whole.digest]
        changed += any(run.lines and run.digest != whole.digest for run in runs)
        for row in rows[os.path.dirname(path)], total:
            row.add_file(whole, fresh)
            row.add_exits(build.exits[path], exits_ran)
        for each in build.exits[path]:
            if each.key not in exits_ran and (lists_memory or not each.is_for_memory):
                print(f'{each.path}:{each.line}: never ran: {each.text}')
    print_row('folder', COLUMNS)
    for name, row in [*sorted(rows.items()), ('all', total)]:
        print_row(name, (row.lines, row.branches, row.exits, row.memory_exits))
    if changed:
        print(f'{changed} files have changed since a test ran. Its lines and branches in them '
              'are left out.')


def main() -> int:
    parser = argparse.ArgumentParser(prog='scripts/coverage', description=__doc__)
    parser.add_argument('folders', nargs='*', metavar='FOLDER',
                        help='report only these folders or files')
    parser.add_argument('-R', '--tests', default='', metavar='REGEX', help='run only these tests')
    parser.add_argument('-E', '--exclude', metavar='REGEX', help='leave out these tests')
    parser.add_argument('-a', '--add', action='store_true',
                        help='keep the counts of the tests that do not run now')
    parser.add_argument('-n', '--no-tests', action='store_true', help='report the counts kept')
    parser.add_argument('-m', '--memory', action='store_true',
                        help='list the exits for lack of memory too')
    parser.add_argument('-j', '--jobs', type=int, default=os.cpu_count(), help='tests at a time')
    options = parser.parse_args()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    build = CoverageBuild()
    is_good = True
    if not options.no_tests:
        tests = [test for test in build.workspace.tests() if re.search(options.tests, test.name)
                 and not (options.exclude and re.search(options.exclude, test.name))]
        if not tests:
            parser.error('no test has such a name')
        if not options.add:
            forget_counts()
        is_good = run_tests(build, tests, options.jobs)
    report(build, options.folders, options.memory)
    return 0 if is_good else 1
