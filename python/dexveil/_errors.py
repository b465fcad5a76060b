"""The exceptions and the warning."""

import os
import sys
import warnings


def _in_python_words(message: str) -> str:
    """The library's advice names its own options."""
    for option, argument in [("release", "android"), ("platform",) * 2, ("target_sdk",) * 2]:
        message = message.replace(f"the option `{option}`", f"the argument `{argument}`")
    return message


class DexveilError(Exception):
    """Any failure. ``file``, ``line`` and ``offset`` say where, as far as that is known."""

    def __init__(
        self,
        message: str,
        file: str | None = None,
        line: int | None = None,
        offset: int | None = None,
    ) -> None:
        super().__init__(_in_python_words(message))
        self.file = file
        self.line = line
        self.offset = offset


class FileError(DexveilError, OSError):
    """The operating system refused a read or a write."""

    def __reduce__(self) -> tuple[type["FileError"], tuple[str, str | None]]:
        return type(self), (str(self), self.file)


class MalformedError(DexveilError):
    """An input breaks the rules of its format."""


class NoCodeError(DexveilError):
    """An input holds no DEX code."""


class UnsupportedError(DexveilError):
    """An input is well formed, but of a kind or version that the call cannot handle."""


class LimitError(DexveilError):
    """An input exceeds one of the documented limits."""


class UsageError(DexveilError, ValueError):
    """The request is incomplete or contradicts itself."""


class InternalError(DexveilError):
    """A bug in dexveil. The process is unharmed, and other calls still work."""


class DexveilWarning(UserWarning):
    """Something is wrong, but the call has gone on."""


def warn(message: str) -> None:
    """Issues a warning in the name of the nearest caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(_in_python_words(message), DexveilWarning, stacklevel=level)
