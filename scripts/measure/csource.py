"""Reads C as far as its tokens, brackets, functions and macros. It trusts the project's format."""
import re
from dataclasses import dataclass

TOKEN = re.compile(r'''
    (?P<skipped> /\*.*?\*/ | //[^\n]* | \\\n | [^\S\n]+ )
  | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | \w+
  | -> | \+\+ | -- | && | \|\| | <<=? | >>=? | [-+*/%&|^<>=!]= | .
''', re.VERBOSE | re.DOTALL)


@dataclass(frozen=True)
class Token:
    text: str
    start: int
    line: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@dataclass(frozen=True)
class Definition:
    """A function, or a macro with arguments. Its body is a range of tokens, without braces."""
    name: str
    type: str  # the last token of what a function returns
    body: range
    is_macro: bool
    is_local: bool


class Source:
    """One file. Methods take and give indexes of its tokens."""

    def __init__(self, path: str, text: str) -> None:
        self.path = path
        self.text = text
        self.tokens: list[Token] = []
        self.definitions: list[Definition] = []
        self._partners: dict[int, int] = {}
        directives = self._read_tokens()
        self._pair_brackets()
        self._find_macros(directives)
        self._find_functions(directives)

    def word(self, at: int) -> str:
        """The text of a token, or nothing outside the file."""
        return self.tokens[at].text if 0 <= at < len(self.tokens) else ''

    def partner(self, at: int) -> int:
        """The bracket that matches this one."""
        return self._partners[at]

    def quote(self, first: int, last: int) -> str:
        """The text from one token to another, on one line."""
        return ' '.join(self.text[self.tokens[first].start:self.tokens[last].end].split())

    def outer_tokens(self, span: range) -> list[int]:
        """The tokens of the span that no bracket in it encloses."""
        found = []
        at = span.start
        while at < span.stop:
            found.append(at)
            at = self.partner(at) if self.word(at) in ('(', '[', '{') else at + 1
        return found

    def starts_statement(self, at: int) -> bool:
        """Whether a statement starts here that is not the bare body of a condition or loop."""
        return self.word(at - 1) in (';', '{', '}')

    def _read_tokens(self) -> list[range]:
        """Returns the preprocessor's directives."""
        directives: list[range] = []
        directive_start = None
        line = 1
        for match in TOKEN.finditer(self.text):
            text = match.group()
            if text == '\n':
                if directive_start is not None:
                    directives.append(range(directive_start, len(self.tokens)))
                directive_start = None
            elif not match.group('skipped'):
                if text == '#' and directive_start is None:
                    directive_start = len(self.tokens)
                self.tokens.append(Token(text, match.start(), line))
            line += text.count('\n')
        return directives

    def _pair_brackets(self) -> None:
        opened = []
        for at, token in enumerate(self.tokens):
            if token.text in ('(', '[', '{'):
                opened.append(at)
            elif token.text in (')', ']', '}'):
                self._partners[at] = opened.pop()
                self._partners[self._partners[at]] = at

    def _find_macros(self, directives: list[range]) -> None:
        for directive in directives:
            name = directive.start + 2
            if self.word(name - 1) != 'define' or self.text[self.tokens[name].end] != '(':
                continue
            body = range(self.partner(name + 1) + 1, directive.stop)
            self.definitions.append(
                Definition(self.word(name), '', body, True, self.path.endswith('.c')))

    def _find_functions(self, directives: list[range]) -> None:
        in_directive = {at for directive in directives for at in directive}
        is_static = False
        for at in self.outer_tokens(range(len(self.tokens))):
            if at in in_directive:
                continue
            word = self.word(at)
            if word in ('static', ';', '}'):
                is_static = word == 'static'
            elif word == '{' and self.text[self.tokens[at].start - 1] == '\n':
                if self.word(at - 1) != ')':
                    continue
                name = self.partner(at - 1) - 1
                body = range(at + 1, self.partner(at))
                is_local = is_static and self.path.endswith('.c')
                self.definitions.append(
                    Definition(self.word(name), self.word(name - 1), body, False, is_local))
