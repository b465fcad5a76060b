"""Scanning many apps on a Dask cluster. It needs ``pip install 'dexveil[distributed]'``.

Workers only read, and the caller's process writes every row. So an app has exactly one row, however
often a lost worker makes it run.
"""

import functools
import hashlib
import itertools
import os
import threading
import uuid
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from dexveil._errors import DexveilError, DexveilWarning, UsageError
from dexveil._flags import Flags, Scanner
from dexveil._parts import Parts, Row, error_row, name_of, report_row

__all__ = ["Summary", "scan"]

_ATTEMPTS = 2
"""How often Dask may give up on an app. It blames each task that ran beside a deadly one."""
_TASKS_FOR_A_THREAD = 4
_LOADING = threading.Lock()

_Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Summary:
    """How many apps one run has scanned, given an error row, and found to have a row already."""

    scanned: int
    failed: int
    skipped: int


@dataclass(frozen=True)
class _Job:
    run: str
    """Keeps a worker from using the flags of an earlier run, whose files may have changed."""
    flags: tuple[str, ...]
    android: int | None
    target_sdk: int | None
    platform: tuple[str, ...]


@functools.lru_cache(maxsize=2)
def _load(job: _Job) -> tuple[Flags, Scanner]:
    flags = Flags(job.flags, android=job.android)
    return flags, Scanner(flags, target_sdk=job.target_sdk, platform=job.platform)


def _digest(path: Path) -> str:
    """The SHA-256 of a file, or of the files of a folder one after another."""
    digest = hashlib.sha256()
    for file in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def _settings(job: _Job) -> dict[str, Any]:
    with _LOADING:
        flags, _ = _load(job)
    return {
        "flags": flags._native.digests(),
        "android": job.android,
        "target_sdk": job.target_sdk,
        "platform": [_digest(Path(path)) for path in job.platform],
    }


def _scan_one(job: _Job, app: str) -> Row:
    # A worker that cannot read the flags fails the run, as that is no fault of the app.
    with _LOADING:
        _, scanner = _load(job)
    try:
        return report_row(app, scanner.scan(app))
    except DexveilError as error:
        return error_row(app, str(error))


def _paths(paths: _Path | Iterable[_Path]) -> tuple[str, ...]:
    if isinstance(paths, str | os.PathLike):
        return (os.fspath(paths),)
    return tuple(os.fspath(path) for path in paths)


def _rows(client: Client, job: _Job, apps: Iterator[str]) -> Iterator[Row]:
    """Keeps a few tasks waiting for each thread, since a million at once would swamp Dask."""
    running: dict[Future[Row], tuple[str, int]] = {}
    finished = as_completed(loop=client.loop)

    def submit(app: str, attempt: int) -> None:
        future = client.submit(_scan_one, job, app, key=f"dexveil-scan-{uuid.uuid4().hex}")
        running[future] = (app, attempt)
        finished.add(future)

    try:
        for count in itertools.count():
            # The cluster may grow.
            if count % 256 == 0:
                window = _TASKS_FOR_A_THREAD * max(sum(client.nthreads().values()), 1)
            for app in itertools.islice(apps, max(window - len(running), 0)):
                submit(app, 1)
            if not running:
                return
            future = next(finished)
            app, attempt = running.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                if attempt < _ATTEMPTS:
                    submit(app, attempt + 1)
                else:
                    yield error_row(app, "every worker that scanned this app was lost")
    finally:
        client.cancel(list(running))


def scan(
    apps: Iterable[_Path],
    flags: _Path | Iterable[_Path],
    output: _Path,
    *,
    client: Client,
    android: int | None = None,
    target_sdk: int | None = None,
    platform: _Path | Iterable[_Path] = (),
    rows_per_part: int = 1000,
) -> Summary:
    """Scans each app, and writes a row for it to a Parquet file in the local folder ``output``.

    An app is the path of a file, or of a folder with a base and its splits. Every worker must see
    the apps, ``flags`` and ``platform`` under these paths. An app that cannot be scanned gets a row
    with an ``error``. One that has a row already is skipped, so a rerun goes on where one stopped.
    """
    if isinstance(apps, str | bytes | os.PathLike):
        raise UsageError("`apps` is one path, and must be a list of them")
    job = _Job(uuid.uuid4().hex, _paths(flags), android, target_sdk, _paths(platform))
    parts = Parts(Path(output), client.submit(_settings, job).result())
    seen, scanned, failed, skipped = parts.apps(), 0, 0, 0

    def new_apps() -> Iterator[str]:
        nonlocal skipped
        for app in (os.fsdecode(path) for path in apps):
            if name_of(app) in seen:
                skipped += 1
            else:
                seen.add(name_of(app))
                yield app

    waiting: list[Row] = []
    try:
        for row in _rows(client, job, new_apps()):
            failed += "error" in row
            scanned += "error" not in row
            waiting.append(row)
            if len(waiting) >= rows_per_part:
                full, waiting = waiting, []
                parts.write(full)
    finally:
        if waiting:
            parts.write(waiting)
    if failed:
        message = f"{failed} of the apps could not be scanned; the column `error` says why"
        warnings.warn(message, DexveilWarning, stacklevel=2)
    return Summary(scanned, failed, skipped)
