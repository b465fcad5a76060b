"""Questions about code."""

import json

from dexveil import _native
from dexveil._errors import UsageError
from dexveil._program import Source, Sources, native_all, native_or_none, native_some, release
from dexveil.results import Diff, References, Verification


def refs(
    inputs: Sources,
    query: str,
    *,
    string: bool = False,
    regex: bool = False,
    depth: int = 0,
    mapping: Source | None = None,
) -> References:
    """Finds every use of a class or member such as ``"WebView#loadUrl"``, or of a ``string``.

    ``*`` stands for any characters, unless the query is a ``regex``. ``depth`` follows that many
    levels of callers, through overrides too. R8's ``mapping`` gives the original names.
    """
    if depth < 0:
        raise UsageError("`depth` is negative")
    # The library reads a lone surrogate in a string as U+FFFD.
    query = query.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    found = _native.refs(native_some(inputs), query, string, regex, depth, native_or_none(mapping))
    return References(json.loads(found))


def diff(old: Sources, new: Sources, *, debug_info: bool = False, code: bool = False) -> Diff:
    """Finds what differs, whatever the order, the indexes and the split into DEX files.

    Lines and local names count only with ``debug_info``. ``code`` adds a unified diff of the smali.
    """
    return Diff(json.loads(_native.diff(native_some(old), native_some(new), debug_info, code)))


def verify(
    inputs: Sources,
    *,
    android: int | None = None,
    target_sdk: int | None = None,
    platform: Sources = (),
    libraries: Sources = (),
    since: Source | None = None,
) -> Verification:
    """Finds what Android will reject or throw.

    ``platform`` is the device's boot class path, and ``libraries`` are more classes of the inputs'
    own loader. With ``since``, only what that earlier form does not have is given.
    """
    found = _native.verify(
        native_some(inputs),
        release(android),
        target_sdk,
        native_all(platform),
        native_all(libraries),
        native_or_none(since),
    )
    return Verification(json.loads(found))
