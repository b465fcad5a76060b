"""An opened input, and its classes, members and instructions."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from dexveil import _native
from dexveil._errors import UsageError


class Instruction(NamedTuple):
    """One instruction. The payloads of switches and arrays are only in the smali."""

    address: int
    """In code units from the start of the method."""
    mnemonic: str
    registers: tuple[int, ...]
    """Their numbers, as in ``v0``. The arguments are in the last ones."""
    operand: int | str | None
    """A constant, the address of a target, a string, a descriptor or a signature."""


@dataclass(frozen=True)
class Field:
    """A field that a class defines."""

    signature: str
    name: str
    access: tuple[str, ...]
    """Its keywords, such as ``("private", "static")``."""


@dataclass(frozen=True)
class Method:
    """A method that a class defines."""

    signature: str
    name: str
    access: tuple[str, ...]
    """Its keywords, such as ``("public", "constructor")``."""
    owner: "Class" = field(repr=False)
    _position: int = field(repr=False)

    def instructions(self) -> Iterator[Instruction]:
        """Its instructions. An abstract or native method has none."""
        rows = self.owner._unit.instructions(self.owner._position, self._position)
        for address, mnemonic, registers, operand in rows:
            yield Instruction(address, mnemonic, tuple(registers), operand)

    def smali(self) -> str:
        """Its text, from ``.method`` to ``.end method``."""
        return self.owner._unit.smali(self.owner.descriptor, self.signature).partition("\n")[2]


@dataclass(frozen=True)
class Class:
    """A class that a program defines."""

    descriptor: str
    """As in ``Lcom/example/Main;``."""
    access: tuple[str, ...]
    superclass: str | None
    interfaces: tuple[str, ...]
    source_file: str | None
    file: str
    """The DEX file that has it."""
    _unit: _native.Unit = field(repr=False)
    _position: int = field(repr=False)

    @property
    def name(self) -> str:
        """As in ``com.example.Main``."""
        return self.descriptor[1:-1].replace("/", ".")

    def fields(self) -> Iterator[Field]:
        """Its static fields, and then the others."""
        for _, signature, name, access in self._unit.members(self._position, False):
            yield Field(signature, name, tuple(access))

    def methods(self) -> Iterator[Method]:
        """Its direct methods, and then the virtual ones."""
        for position, signature, name, access in self._unit.members(self._position, True):
            yield Method(signature, name, tuple(access), self, position)

    def smali(self) -> str:
        """Its text, which :meth:`Program.patch` takes back."""
        return self._unit.smali(self.descriptor, None)


def _class_at(unit: _native.Unit, position: int) -> Class:
    descriptor, access, superclass, interfaces, source_file = unit.class_row(position)
    header = (descriptor, tuple(access), superclass, tuple(interfaces), source_file)
    return Class(*header, unit.location(), unit, position)


class Program:
    """The code of one input, as :func:`open` gives it. It never changes.

    Each DEX file is loaded when it is first needed. ``bytes(program)`` is the whole file.
    """

    def __init__(self, native: _native.Program) -> None:
        self._native = native
        self._loaded: dict[int, list[_native.Unit]] = {}

    def __repr__(self) -> str:
        return f"<dexveil.Program of {', '.join(self._native.entries())}>"

    def __bytes__(self) -> bytes:
        return self._native.to_bytes()

    def _units(self) -> Iterator[_native.Unit]:
        for entry in range(len(self._native.entries())):
            # Classes are equal only if they have the very same unit.
            yield from self._loaded.get(entry) or self._loaded.setdefault(
                entry, self._native.units(entry)
            )

    def classes(self) -> Iterator[Class]:
        """Every class, in the order of the DEX files."""
        for unit in self._units():
            for position in range(unit.counts()[0]):
                yield _class_at(unit, position)

    def find_class(self, name: str) -> Class | None:
        """The class with this descriptor or full Java name that Android would load, if any."""
        descriptor = name if name.endswith(";") else f"L{name.replace('.', '/')};"
        for unit in self._units():
            if (position := unit.find_class(descriptor)) is not None:
                return _class_at(unit, position)
        return None

    def strings(self) -> Iterator[str]:
        """The strings of each DEX file, which include its names and descriptors."""
        step = 1024
        for unit in self._units():
            count = unit.counts()[1]
            for start in range(0, count, step):
                yield from unit.strings(start, min(start + step, count))

    def patch(self, *classes: str, android: int | None = None, strict: bool = False) -> "Program":
        """A copy in which each smali text replaces the class of its name, or adds it.

        The new code is verified. What Android would reject is a warning, or with ``strict`` an
        error. ``android`` is needed only if the hidden-API marks leave their encoding open.
        """
        return Program(self._native.patch(list(classes), release(android), strict))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file. One that is there is replaced only once the new one is whole."""
        self._native.save(os.fspath(path))


Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | Program
"""An input: the path of a file or a folder, a file's bytes, or an opened program."""

Sources: TypeAlias = Source | Iterable[Source]
NativeSource: TypeAlias = str | bytes | _native.Program


def native(source: Source) -> NativeSource:
    if isinstance(source, Program):
        return source._native
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    path = os.fspath(source)
    # To the library, `-` is standard input.
    return os.path.join(os.curdir, path) if path == "-" else path


def native_all(sources: Sources) -> list[NativeSource]:
    if isinstance(sources, str | os.PathLike | bytes | bytearray | memoryview | Program):
        return [native(sources)]
    return [native(source) for source in sources]


def native_some(sources: Sources) -> list[NativeSource]:
    """No input at all must not pass for a clean one."""
    if not (found := native_all(sources)):
        raise UsageError("the list of inputs is empty")
    return found


def native_or_none(source: Source | None) -> NativeSource | None:
    return None if source is None else native(source)


def release(android: int | None) -> str | None:
    return None if android is None else str(android)


def open(source: Source, *, platform: Sources = ()) -> Program:
    """Opens a DEX, JAR, AAR, APK, bundle, APEX, vdex, odex or oat file, or a folder of them.

    Odex and oat files are deodexed against ``platform``, or else a class path near them.
    """
    return Program(_native.Program(native(source), native_all(platform)))
