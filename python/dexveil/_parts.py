"""The folder of Parquet files that a distributed scan writes."""

import contextlib
import json
import os
import uuid
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from dexveil._errors import FileError, MalformedError, UnsupportedError, UsageError
from dexveil.results import Report

FORMAT = 1
_KEY = b"dexveil"

Row: TypeAlias = dict[str, Any]

_FINDING = pa.struct(
    [(name, pa.string()) for name in ("signature", "list", "via", "verdict", "confidence")]
    + [(name, pa.bool_()) for name in ("guarded", "caught")]
)
_FROM_REPORT = [
    ("package", pa.string()),
    ("version_code", pa.int64()),
    ("min_sdk", pa.int64()),
    ("target_sdk", pa.int64()),
    ("passes", pa.bool_()),
]
_SCHEMA = pa.schema(
    [
        ("app", pa.string()),
        ("error", pa.string()),
        *_FROM_REPORT,
        ("findings", pa.list_(_FINDING)),
        ("missing", pa.list_(pa.string())),
        ("report", pa.large_string()),
    ]
)


def name_of(app: str) -> str:
    """A path as the column ``app`` has it, which takes only UTF-8."""
    return os.fsencode(app).decode("utf-8", "backslashreplace")


def report_row(app: str, report: Report) -> Row:
    data = report.to_dict()
    return {name: data[name] for name, _ in _FROM_REPORT} | {
        "app": name_of(app),
        "findings": [{it.name: found[it.name] for it in _FINDING} for found in data["findings"]],
        "missing": [missing.signature for missing in report.missing],
        "report": json.dumps(data),
    }


def error_row(app: str, message: str) -> Row:
    return {"app": name_of(app), "error": message}


class Parts:
    """Each part is whole or absent, and records the ``settings`` that its rows were made with."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._folder = folder
        self._header = {"format": FORMAT, "settings": settings}

    def apps(self) -> set[str]:
        """Those that have a row. Fails if the rows are of another scan."""
        done: set[str] = set()
        for path in sorted(self._folder.glob("part-*.parquet")):
            try:
                with pq.ParquetFile(path) as part:
                    self._check(path, json.loads((part.schema_arrow.metadata or {})[_KEY]))
                    done.update(part.read(["app"])["app"].to_pylist())
            except (pa.ArrowException, OSError, KeyError) as cause:
                message = f"{path}: not a part of a scan, or damaged: {cause}"
                raise MalformedError(message, str(path)) from cause
        return done

    def _check(self, path: Path, header: dict[str, Any]) -> None:
        if header["format"] > FORMAT:
            raise UnsupportedError(f"{path}: a later release of dexveil wrote this", str(path))
        if header["settings"] != self._header["settings"]:
            message = f"{path}: this was scanned with other flags or options; use another folder"
            raise UsageError(message, str(path))

    def write(self, rows: list[Row]) -> None:
        schema = _SCHEMA.with_metadata({_KEY: json.dumps(self._header)})
        path = self._folder / f"part-{uuid.uuid4().hex}.parquet"
        # Readers of Parquet folders pass over a name that starts with a dot.
        partial = path.with_name(f".{path.name}.tmp")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                pq.write_table(pa.Table.from_pylist(rows, schema), file, compression="zstd")
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as cause:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise FileError(f"cannot write {path}: {cause}", str(path)) from cause
