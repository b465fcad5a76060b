"""Hidden-API flags: tables, marking, verdicts and scans."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Literal

from dexveil import _native
from dexveil._program import (
    Program,
    Source,
    Sources,
    native,
    native_all,
    native_or_none,
    native_some,
    release,
)
from dexveil.results import Explanation, FlagEntry, Marking, Report


class Flags(Mapping[str, FlagEntry]):
    """The flags of each member by its signature, from CSV files, marked jars or a system folder.

    ``android`` is the release that they are of, and the default wherever they are used.
    """

    def __init__(self, sources: Sources, *, android: int | None = None) -> None:
        self._native = _native.Flags(native_some(sources), release(android))

    def __len__(self) -> int:
        return self._native.count()

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.signatures())

    def __getitem__(self, signature: str) -> FlagEntry:
        if (entry := self._native.get(signature)) is None:
            raise KeyError(signature)
        return FlagEntry(json.loads(entry))

    def search(self, query: str) -> list[FlagEntry]:
        """The members that a pattern such as ``"Activity#m*"`` names."""
        return [FlagEntry(entry) for entry in json.loads(self._native.search(query))]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the table as CSV."""
        self._native.save(os.fspath(path))


def _loaded(flags: Flags | Sources, android: int | None) -> _native.Flags:
    return (flags if isinstance(flags, Flags) else Flags(flags, android=android))._native


def hide(
    source: Source,
    flags: Flags | Sources,
    *,
    android: int | None = None,
    default: str | None = None,
) -> tuple[Program, Marking]:
    """Marks a DEX file or a jar for a release of Android. Gives the result and a summary.

    A member that ``flags`` lacks goes on the ``default`` list, which is ``"sdk"``.
    """
    marked, summary = _loaded(flags, android).hide(native(source), release(android), default)
    return Program(marked), Marking(json.loads(summary))


def explain(
    query: str,
    flags: Flags | Sources,
    *,
    android: int | None = None,
    target_sdk: int | None = None,
    via: Literal["linking", "reflection", "jni"] = "reflection",
) -> list[Explanation]:
    """What the runtime does if an app reaches each member that ``query`` names."""
    answers = _loaded(flags, android).explain(query, release(android), target_sdk, via)
    return [Explanation(answer) for answer in json.loads(answers)]


class Scanner:
    """Scans any number of apps, on any number of threads, with the flags loaded once.

    ``platform`` is an ``android.jar`` or a device's boot class path. ``target_sdk`` and ``mapping``
    take the place of each app's own.
    """

    def __init__(
        self,
        flags: Flags | Sources,
        *,
        android: int | None = None,
        target_sdk: int | None = None,
        platform: Sources = (),
        mapping: Source | None = None,
    ) -> None:
        self._native = _native.Scanner(
            _loaded(flags, android),
            release(android),
            target_sdk,
            native_all(platform),
            native_or_none(mapping),
        )

    def scan(self, app: Sources) -> Report:
        """Finds the hidden APIs that one app uses. Several sources are a base and its splits."""
        return Report(json.loads(self._native.scan(native_some(app))))


def scan(
    app: Sources,
    flags: Flags | Sources,
    *,
    android: int | None = None,
    target_sdk: int | None = None,
    platform: Sources = (),
    mapping: Source | None = None,
) -> Report:
    """Scans one app. The arguments are those of :class:`Scanner`, which suits many."""
    scanner = Scanner(
        flags, android=android, target_sdk=target_sdk, platform=platform, mapping=mapping
    )
    return scanner.scan(app)
