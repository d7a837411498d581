#!/usr/bin/python3
"""compare_abi.py OLD NEW: prints each change that would break a program built against OLD.

Both are records of abidw. abidiff is not used, since its way of allowing a struct to grow also
hides fields that have moved.
"""
import sys
from dataclasses import dataclass
from typing import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

# Besides those whose names end in Info. The caller only reads them, so they may grow.
LIBRARY_FILLED = {'SxcCopyLimits', 'SxcFallback', 'SxcProgress', 'SxcResult', 'SxcStep',
                  'SxcStoreCounts', 'SxcStoreNotice'}


@dataclass(frozen=True)
class Field:
    offset: int  # in bits
    type: str


@dataclass(frozen=True)
class Struct:
    size: int  # in bits
    fields: dict[str, Field]

    def states_its_size(self) -> bool:
        return 'size' in self.fields and self.fields['size'].offset == 0


class Interface:
    def __init__(self, path: str) -> None:
        root = ElementTree.parse(path).getroot()
        self._types = {each.attrib['id']: each for each in root.iter() if 'id' in each.attrib}
        self.soname = root.get('soname')
        self.symbols = {f"{each.get('name')}@{each.get('version')}"
                        for each in root.iter('elf-symbol')}
        self.functions = {each.attrib['name']: self._signature(each)
                          for each in root.iter('function-decl') if each.get('elf-symbol-id')}
        self.constants = {each.attrib['name']: each.attrib['value']
                          for each in root.iter('enumerator')}
        self.structs = {
            each.attrib['name']: Struct(int(each.attrib['size-in-bits']), self._fields(each, 0))
            for each in (*root.iter('class-decl'), *root.iter('union-decl'))
            if each.get('size-in-bits') and not each.get('is-anonymous')}
        # The types that another struct holds, or a function takes or gives, by value.
        holders = [each for tag in ('var-decl', 'parameter', 'return') for each in root.iter(tag)]
        self.embedded = {self._spell(each).removeprefix('const ').split('[')[0]
                         for each in holders}

    def _spell(self, user: Element) -> str:
        """The type that the element refers to, with no typedef in it."""
        if user.get('is-variadic'):
            return '...'
        used = self._types[user.attrib['type-id']]
        if used.tag == 'typedef-decl':
            return self._spell(used)
        if used.tag == 'pointer-type-def':
            return self._spell(used) + '*'
        if used.tag == 'qualified-type-def':
            inner = self._spell(used)
            return f'{inner} const' if inner.endswith('*') else f'const {inner}'
        if used.tag == 'array-type-def':
            return self._spell(used) + ''.join(f"[{each.get('length')}]" for each in used)
        if used.tag == 'function-type':
            return self._signature(used)
        return used.attrib['name']

    def _signature(self, function: Element) -> str:
        parameters = ', '.join(self._spell(each) for each in function.findall('parameter'))
        return f"{self._spell(function.findall('return')[0])}({parameters})"

    def _fields(self, struct: Element, start: int) -> dict[str, Field]:
        """The members of a union without a name count as the struct's own."""
        fields = {}
        for member in struct.findall('data-member'):
            offset = start + int(member.get('layout-offset-in-bits', 0))
            variable = member[0]
            if variable.get('name'):
                fields[variable.attrib['name']] = Field(offset, self._spell(variable))
            else:
                fields.update(self._fields(self._types[variable.attrib['type-id']], offset))
        return fields


def changed_fields(name: str, old: Struct, new: Struct) -> Iterator[str]:
    for key, was in old.fields.items():
        now = new.fields.get(key)
        if now is None:
            yield f'{name}.{key} was removed'
        elif now.offset != was.offset:
            yield f'{name}.{key} has moved'
        elif now.type != was.type:
            yield f'{name}.{key} was retyped from {was.type} to {now.type}'


def wrong_growth(name: str, old: Struct, new: Struct, is_embedded: bool) -> Iterator[str]:
    is_library_filled = name in LIBRARY_FILLED or name.endswith('Info')
    offsets = {each.offset for each in old.fields.values()}
    # A new member of a union starts where an old one does, and takes no new place.
    added = {key: each.offset for key, each in new.fields.items()
             if key not in old.fields and each.offset not in offsets}
    if not added and new.size == old.size:
        return
    if new.size < old.size:
        yield f'{name} has shrunk'
    elif not is_library_filled and not old.states_its_size():
        yield f'{name} has grown, though it neither states its size nor is filled by the library'
    elif is_embedded:
        yield f'{name} has grown, though it is embedded or passed by value'
    for key, offset in added.items():
        if offset < max(offsets):
            yield f'{name}.{key} is new, and not at the end'
        elif offset < old.size and not is_library_filled:
            yield f'{name}.{key} is new, and lies in padding that an old program does not clear'


def breaks(old: Interface, new: Interface) -> Iterator[str]:
    if new.soname != old.soname:
        yield f'the soname has changed to {new.soname}'
    for symbol in sorted(old.symbols - new.symbols):
        yield f'{symbol} was removed'
    for name, signature in old.functions.items():
        if new.functions.get(name) != signature:
            yield f'{name} is no longer {signature}'
    for name, value in old.constants.items():
        if new.constants.get(name) != value:
            yield f'{name} is no longer {value}'
    for name, struct in old.structs.items():
        if name not in new.structs:
            yield f'{name} was removed'
            continue
        yield from changed_fields(name, struct, new.structs[name])
        yield from wrong_growth(name, struct, new.structs[name], name in old.embedded)


def main() -> int:
    old, new = sys.argv[1:]
    found = list(breaks(Interface(old), Interface(new)))
    for sentence in found:
        print(sentence)
    return 1 if found else 0


if __name__ == '__main__':
    sys.exit(main())
