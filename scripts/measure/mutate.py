"""Makes random faults in a copy of the tree, one at a time, and lists those that no test sees."""
import argparse
import json
import os
import re
import secrets
import signal
import sys
from dataclasses import asdict, dataclass, field
from typing import Optional

from .counts import digest
from .csource import Source
from .faults import Fault, Finder, draw
from .judge import Judge
from .workspace import ROOT, Test, is_product, is_within, read_tree

RECORD = ROOT / 'build' / 'mutate' / 'run.json'


@dataclass
class Verdict:
    place: str
    diff: str
    is_caught: bool
    how: str
    was_caught_at_first: bool


@dataclass
class Run:
    """All that is needed to go on later. It is saved after each fault."""
    seed: int
    count: int
    folders: list[str]
    tests: Optional[str] = None
    exclude: Optional[str] = None
    verdicts: dict[str, Verdict] = field(default_factory=dict)  # by the faults' keys
    discarded: list[str] = field(default_factory=list)  # these changed no code
    to_repeat: list[str] = field(default_factory=list)  # survivors that wait for another try
    seconds: dict[str, float] = field(default_factory=dict)  # of the tests, without a fault
    timed_tree: str = ''  # the digest of the tree and settings that those are for

    def save(self) -> None:
        RECORD.parent.mkdir(parents=True, exist_ok=True)
        temporary = RECORD.with_suffix('.new')
        temporary.write_text(json.dumps(asdict(self), indent=1))
        temporary.replace(RECORD)

    def is_finished(self) -> bool:
        return len(self.verdicts) >= self.count and not self.to_repeat


def load_run() -> Run:
    if not RECORD.exists():
        raise SystemExit('There is no earlier run.')
    saved = json.loads(RECORD.read_text())
    saved['verdicts'] = {key: Verdict(**each) for key, each in saved['verdicts'].items()}
    return Run(**saved)


def choose_tests(run: Run, tests: list[Test], path: str) -> list[Test]:
    """By default, those of the file's folder, less their twins on PostgreSQL."""
    if run.tests is not None:
        chosen = [test for test in tests if re.search(run.tests, test.name)]
    else:
        twins = {f'{test.name}-postgres' for test in tests}
        chosen = [test for test in tests
                  if test.name.startswith(path.split('/')[0] + '-') and test.name not in twins]
    return [test for test in chosen if not (run.exclude and re.search(run.exclude, test.name))]


class Trial:
    """Takes a run to its end, on the tree as it is now."""

    def __init__(self, run: Run, jobs: int, uses_counts: bool) -> None:
        self._run = run
        files = read_tree()
        sources = [Source(path, files[path].decode()) for path in files if is_product(path)]
        finder = Finder(sources)
        self._faults = {fault.key: fault for source in sources
                        if source.path.endswith('.c') and is_within(source.path, run.folders)
                        for fault in finder.faults(source)}
        if not self._faults:
            raise SystemExit('There is no code in those folders.')
        self._judge = Judge(files, jobs, uses_counts)
        self._tests = self._judge.workspace.tests()

        settings = sorted(item for item in os.environ.items() if item[0].startswith('SXC_'))
        tree = digest(repr((files, settings)).encode())
        if run.timed_tree != tree:
            run.timed_tree = tree
            run.seconds = {}

    def finish(self) -> None:
        self._check_tests_pass()
        self._repeat_survivors()
        self._draw_faults()

    def _check_tests_pass(self) -> None:
        run = self._run
        is_drawing = len(run.verdicts) < run.count
        paths = {fault.source.path for key, fault in self._faults.items()
                 if is_drawing or key in run.to_repeat}
        needed = {test for path in paths for test in choose_tests(run, self._tests, path)}
        untimed = [test for test in self._tests if test in needed and test.name not in run.seconds]
        for name, seconds in self._judge.time_without_fault(untimed):
            run.seconds[name] = seconds
            run.save()

    def _repeat_survivors(self) -> None:
        run = self._run
        while run.to_repeat:
            key = run.to_repeat[0]
            if key not in self._faults or not self._try(self._faults[key]):
                run.verdicts[key].how = 'its code has changed, so it was not tried again'
            run.to_repeat.remove(key)
            run.save()

    def _draw_faults(self) -> None:
        run = self._run
        for fault in draw(list(self._faults.values()), run.seed):
            if len(run.verdicts) >= run.count:
                break
            if fault.key in run.verdicts or fault.key in run.discarded:
                continue
            if not self._try(fault):
                run.discarded.append(fault.key)
            run.save()

    def _try(self, fault: Fault) -> bool:
        """Records the verdict. Returns false if the fault changes no code."""
        run = self._run
        tests = {test: run.seconds[test.name]
                 for test in choose_tests(run, self._tests, fault.source.path)
                 if test.name in run.seconds}
        result = self._judge.try_fault(fault, tests)
        if result is None:
            return False
        is_caught, how = result
        is_first = fault.key not in run.verdicts
        run.verdicts[fault.key] = Verdict(str(fault), fault.diff(), is_caught, how,
                                          is_caught and is_first)
        number = list(run.verdicts).index(fault.key) + 1
        print(f'{number}/{run.count} {"caught" if is_caught else "SURVIVED"}: {fault}: {how} '
              f'[{fault.key}]', file=sys.stderr)
        return True


def report(run: Run) -> None:
    verdicts = run.verdicts.values()
    for verdict in verdicts:
        if not verdict.is_caught:
            print(f'Survivor: {verdict.place}: {verdict.how}\n{verdict.diff}')
    caught = sum(verdict.is_caught for verdict in verdicts)
    at_first = sum(verdict.was_caught_at_first for verdict in verdicts)
    print(f'Seed {run.seed}: {caught} of {len(verdicts)} faults were caught '
          f'({100 * caught // max(len(verdicts), 1)}%), {at_first} of them at the first try.')


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog='scripts/mutate', description=__doc__)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument('count', nargs='?', type=int, metavar='N', help='start a run of N faults')
    action.add_argument('--resume', action='store_true', help='go on with the last run')
    action.add_argument('--survivors', action='store_true', help='try its survivors again')
    action.add_argument('--report', action='store_true', help='print its result so far')
    parser.add_argument('folders', nargs='*', metavar='FOLDER', help='folders or files; else all')
    parser.add_argument('--seed', type=int, default=os.environ.get('SXC_MUTATE_SEED'),
                        help='else SXC_MUTATE_SEED, else a fresh one')
    parser.add_argument('-R', '--tests', metavar='REGEX',
                        help="these tests, in place of those of each fault's folder")
    parser.add_argument('-E', '--exclude', metavar='REGEX', help='leave out these tests')
    parser.add_argument('-j', '--jobs', type=int, default=os.cpu_count(), help='tests at a time')
    parser.add_argument('--no-counts', action='store_true',
                        help='ignore what scripts/coverage has found out')
    return parser.parse_args()


def main() -> int:
    options = parse_options()
    if options.count is None:
        run = load_run()
    else:
        seed = secrets.randbelow(10 ** 9) if options.seed is None else options.seed
        run = Run(seed, options.count, options.folders)
    if options.tests is not None:
        run.tests = options.tests
    if options.exclude is not None:
        run.exclude = options.exclude
    if options.survivors:
        run.to_repeat = [key for key, each in run.verdicts.items() if not each.is_caught]

    if not options.report and not run.is_finished():
        print(f'seed {run.seed}', file=sys.stderr)
        run.save()
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            Trial(run, options.jobs, not options.no_counts).finish()
        except KeyboardInterrupt:
            raise SystemExit('Interrupted. scripts/mutate --resume goes on.')
    report(run)
    return 0
