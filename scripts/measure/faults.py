"""The faults that scripts/mutate can make in the source, and the order in which it draws them."""
import difflib
import hashlib
import random
import re
from collections import Counter
from dataclasses import dataclass
from typing import Iterator, Optional

from .csource import Definition, Source
from .exits import Failers

FLUSH_OR_CHECK = re.compile(
    r'(sxc)?(?i:check|verify|prove|confirm|expect|require|flush|sync)([A-Z]\w*)?')
SYSTEM_FLUSHES = ('fsync', 'fdatasync', 'syncfs')
# What a call that is dropped gives, by its type. An int is an errno value.
SUCCESS = {'bool': 'true', 'int': '0', 'void': '(void)0'}
INVERSES = {'==': '!=', '!=': '=='}
MOVED_BOUNDS = {'<': '<=', '<=': '<', '>': '>=', '>=': '>'}


@dataclass(frozen=True)
class Edit:
    """Replaces the tokens from first to last."""
    kind: str
    first: int
    last: int
    text: str


@dataclass(frozen=True)
class Fault:
    source: Source
    function: str
    edit: Edit
    key: str  # stays the same while other statements are edited

    def __str__(self) -> str:
        line = self.source.tokens[self.edit.first].line
        return f'{self.source.path}:{line} ({self.function}, {self.edit.kind})'

    def faulty_text(self) -> str:
        start = self.source.tokens[self.edit.first].start
        end = self.source.tokens[self.edit.last].end
        return self.source.text[:start] + self.edit.text + self.source.text[end:]

    def diff(self) -> str:
        path = self.source.path
        return ''.join(difflib.unified_diff(self.source.text.splitlines(keepends=True),
                                            self.faulty_text().splitlines(keepends=True),
                                            f'a/{path}', f'b/{path}'))

    def lines(self) -> range:
        """Those of its whole statement, since gcov may count a part under any of them."""
        first, last = _statement(self.source, self.edit)
        return range(self.source.tokens[first].line, self.source.tokens[last].line + 1)


def _statement(source: Source, edit: Edit) -> tuple[int, int]:
    first, last = edit.first, edit.last
    while not source.starts_statement(first):
        first -= 1
    while source.word(last) not in (';', '{', '}'):
        last += 1
    return first, last


class Finder:
    def __init__(self, sources: list[Source]) -> None:
        self._failers = Failers(sources)
        self._types = {(source.path if each.is_local else '', each.name): each.type
                       for source in sources for each in source.definitions}

    def faults(self, source: Source) -> Iterator[Fault]:
        repeats: Counter[str] = Counter()
        for function in source.definitions:
            if function.is_macro:
                continue
            for edit in self._edits(source, function):
                statement = source.quote(*_statement(source, edit))
                name = f'{source.path} {function.name} {edit.kind} {statement}'
                repeats[name] += 1
                key = hashlib.sha256(f'{name} {repeats[name]}'.encode()).hexdigest()[:16]
                yield Fault(source, function.name, edit, key)

    def _edits(self, source: Source, function: Definition) -> Iterator[Edit]:
        at = function.body.start
        while at < function.body.stop:
            word = source.word(at)
            if word == 'assert':
                at = source.partner(at + 1)
            elif word == 'if':
                yield from self._edit_condition(source, at + 1)
            elif word in INVERSES:
                yield Edit('invert', at, at, INVERSES[word])
            elif word in MOVED_BOUNDS:
                yield Edit('bound', at, at, MOVED_BOUNDS[word])
            elif success := self._success_of_check(source, at):
                yield Edit('drop', at, source.partner(at + 1), success)
            at += 1

    def _edit_condition(self, source: Source, opening: int) -> Iterator[Edit]:
        closing = source.partner(opening)
        condition = source.text[source.tokens[opening].start:source.tokens[closing].end]
        yield Edit('invert', opening, closing, f'(!{condition})')
        action = closing + 1
        while source.word(action) in ('{', 'return'):
            action += 1
        is_guard = self._failers.is_call(source, action)
        if is_guard and not self._failers.is_for_memory(source, action):
            yield Edit('drop', opening, closing, f'({condition} && false)')

    def _success_of_check(self, source: Source, at: int) -> Optional[str]:
        """If a flush or a check is called here, what stands for its success."""
        name = source.word(at)
        if source.word(at + 1) != '(' or source.word(at - 1) in ('.', '->'):
            return None
        if name in SYSTEM_FLUSHES:
            return '0'
        if not FLUSH_OR_CHECK.fullmatch(name):
            return None
        public_type = self._types.get(('', name), '')
        return SUCCESS.get(self._types.get((source.path, name), public_type))


def draw(faults: list[Fault], seed: int) -> Iterator[Fault]:
    """Each kind is as likely as the others. An edit of the source barely changes the order."""
    def rank(fault: Fault) -> bytes:
        return hashlib.sha256(f'{seed} {fault.key}'.encode()).digest()

    piles: dict[str, list[Fault]] = {}
    for fault in sorted(faults, key=rank):
        piles.setdefault(fault.edit.kind, []).append(fault)
    dice = random.Random(seed)
    while piles:
        kind = dice.choice(sorted(piles))
        yield piles[kind].pop()
        if not piles[kind]:
            del piles[kind]
