"""Finds the failure exits in the source, and marks them so that a run shows which it took.

A failure exit is a call that makes an error, or that answers a SCSI command with a status other
than GOOD. So is a sense code that the mover's code returns. A function or macro that fails on
every path is a wrapper: each call of it is an exit, in place of the one call inside it.
"""
import hashlib
import re
from collections import Counter
from dataclasses import dataclass
from typing import Iterator, Optional

from .csource import Definition, Source

ERROR_MAKERS = {'sxcSetError', 'SXC_FAIL', 'SXC_FAIL_WITH', 'sxcStopWork', 'SXC_STOP',
                'sxcAnswerStatus'}
GOOD_ANSWERS = {'sxcAnswerGood', 'sxcAnswerData'}
MOVER_FOLDERS = ('simulator/', 'target/')
LACK_OF_MEMORY = re.compile(r'"out of memory"|sxcAscInsufficientResources')


@dataclass(frozen=True)
class Exit:
    path: str
    line: int
    text: str
    is_for_memory: bool
    key: str  # stays the same while other parts of the file are edited
    start: int
    end: int


class Failers:
    """The functions and macros whose every call is a failure."""

    def __init__(self, sources: list[Source]) -> None:
        # By file (empty if all files see it) and name: whether it stands for lack of memory.
        self._known = {('', name): False for name in ERROR_MAKERS}
        self._inner_calls: set[tuple[str, int]] = set()
        self._called = {source.word(at) for source in sources for each in source.definitions
                        for at in each.body if source.word(at + 1) == '('}
        while self._add_wrappers(sources):
            pass

    def is_call(self, source: Source, at: int) -> bool:
        if source.word(at + 1) != '(' or source.word(at - 1) in ('.', '->'):
            return False
        name = source.word(at)
        return (source.path, name) in self._known or ('', name) in self._known

    def is_inner_call(self, source: Source, at: int) -> bool:
        """Whether this is the call that makes a wrapper fail."""
        return (source.path, at) in self._inner_calls

    def is_for_memory(self, source: Source, at: int) -> bool:
        name = source.word(at)
        if self._known.get((source.path, name)) or self._known.get(('', name)):
            return True
        return bool(LACK_OF_MEMORY.search(source.quote(at, source.partner(at + 1))))

    def _add_wrappers(self, sources: list[Source]) -> bool:
        before = len(self._known)
        for source in sources:
            for definition in source.definitions:
                key = (source.path if definition.is_local else '', definition.name)
                if key in self._known or definition.name not in self._called:
                    continue
                call = self._certain_failure(source, definition)
                if call is not None:
                    self._known[key] = self.is_for_memory(source, call)
                    self._inner_calls.add((source.path, call))
        return len(self._known) > before

    def _certain_failure(self, source: Source, definition: Definition) -> Optional[int]:
        """The failing call that every path reaches, unless it has failed before."""
        body = definition.body
        if definition.is_macro:
            first = next((at for at in body if source.word(at) != '('), body.start)
            return first if self.is_call(source, first) else None
        for at in source.outer_tokens(body):
            call = at + 1 if source.word(at) == 'return' else at
            if source.starts_statement(at) and self.is_call(source, call):
                may_leave = any(source.word(earlier) in ('return', 'goto')
                                and not self.is_call(source, earlier + 1)
                                for earlier in range(body.start, at))
                may_recover = any(source.word(later) in GOOD_ANSWERS
                                  for later in range(at, body.stop))
                return None if may_leave or may_recover else call
        return None


def _is_returned_sense(source: Source, at: int) -> bool:
    word = source.word(at)
    if not word.startswith('sxcAsc') or word == 'sxcAscNone':
        return False
    is_value = source.word(at - 1) in ('return', '?', ':') and source.word(at + 1) in (';', ':')
    if not is_value or not source.path.startswith(MOVER_FOLDERS):
        return False
    while source.word(at) not in ('return', ';', '{'):
        at -= 1
    return source.word(at) == 'return'


def _places(source: Source, body: range, failers: Failers) -> Iterator[tuple[int, int, bool]]:
    """The first and last token of each exit, and whether it is for lack of memory."""
    at = body.start
    while at < body.stop:
        last = at
        if failers.is_call(source, at):
            last = source.partner(at + 1)
            if not failers.is_inner_call(source, at):
                yield at, last, failers.is_for_memory(source, at)
        elif _is_returned_sense(source, at):
            yield at, at, bool(LACK_OF_MEMORY.search(source.word(at)))
        at = last + 1


def find_exits(sources: list[Source]) -> dict[str, list[Exit]]:
    """The exits of each file, in order."""
    failers = Failers(sources)
    found = {}
    for source in sources:
        exits = []
        repeats: Counter[str] = Counter()
        for definition in source.definitions:
            if definition.name in ERROR_MAKERS:
                continue
            for first, last, is_for_memory in _places(source, definition.body, failers):
                text = source.quote(first, last)
                name = f'{source.path} {definition.name} {text}'
                repeats[name] += 1
                key = hashlib.sha256(f'{name} {repeats[name]}'.encode()).hexdigest()[:16]
                exits.append(Exit(source.path, source.tokens[first].line, text, is_for_memory, key,
                                  source.tokens[first].start, source.tokens[last].end))
        found[source.path] = sorted(exits, key=lambda each: each.start)
    return found


def mark_exits(text: str, exits: list[Exit]) -> str:
    """The text with a call of hooks.c before each exit. Every line keeps its number."""
    for each in reversed(exits):
        marked = f'(coverageNoteExit("{each.key}"), {text[each.start:each.end]})'
        text = text[:each.start] + marked + text[each.end:]
    return text
