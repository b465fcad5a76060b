"""Read, search, compare, verify and patch Android's DEX code, and work with hidden-API flags.

>>> import dexveil
>>> for use in dexveil.refs("examples/app.apk", "Context#getUserId").references:
...     print(use.source_file, use.line)
MainActivity.java 18

Every input is a path, bytes or an opened :class:`Program`. Long work releases the GIL and uses all
cores. Every failure is a :class:`DexveilError`, and every warning a :class:`DexveilWarning`.
"""

from dexveil._errors import (
    DexveilError,
    DexveilWarning,
    FileError,
    InternalError,
    LimitError,
    MalformedError,
    NoCodeError,
    UnsupportedError,
    UsageError,
)
from dexveil._flags import Flags, Scanner, explain, hide, scan
from dexveil._program import Class, Field, Instruction, Method, Program, Source, open
from dexveil._queries import diff, refs, verify

__all__ = [
    "Class",
    "DexveilError",
    "DexveilWarning",
    "Field",
    "FileError",
    "Flags",
    "Instruction",
    "InternalError",
    "LimitError",
    "MalformedError",
    "Method",
    "NoCodeError",
    "Program",
    "Scanner",
    "Source",
    "UnsupportedError",
    "UsageError",
    "diff",
    "explain",
    "hide",
    "open",
    "refs",
    "scan",
    "verify",
]
