"""What each test ran, as scripts/coverage keeps it."""
import hashlib
import json
from dataclasses import asdict, dataclass, field

from .workspace import ROOT

FOLDER = ROOT / 'build' / 'coverage' / 'counts'
EVERYTHING = FOLDER.with_name('everything.json')
# The start of the name under which counts are kept that no test can be given.
STRAY = 'stray-'


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass
class FileCounts:
    """The parts of one source file. Lines and branches hold only for the text of this digest."""
    digest: str
    lines: list[int] = field(default_factory=list)
    branches: list[str] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)


@dataclass
class TestCounts:
    exits: list[str]
    files: dict[str, FileCounts]


def save_counts(name: str, counts: TestCounts) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f'{name}.json').write_text(json.dumps(asdict(counts)))


def load_counts() -> dict[str, TestCounts]:
    """By the names of the tests."""
    found = {}
    for path in FOLDER.glob('*.json'):
        saved = json.loads(path.read_text())
        files = {name: FileCounts(**parts) for name, parts in saved['files'].items()}
        found[path.stem] = TestCounts(saved['exits'], files)
    return found


def forget_counts() -> None:
    for path in FOLDER.glob('*.json'):
        path.unlink()


def save_everything(files: dict[str, FileCounts]) -> None:
    """Keeps all the lines and branches that could run."""
    EVERYTHING.write_text(json.dumps({path: asdict(parts) for path, parts in files.items()}))


def load_everything() -> dict[str, FileCounts]:
    saved = json.loads(EVERYTHING.read_text()) if EVERYTHING.exists() else {}
    return {path: FileCounts(**parts) for path, parts in saved.items()}
