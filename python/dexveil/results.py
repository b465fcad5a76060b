"""What the calls give. The manual's page on each command explains the fields of its result."""

import builtins

from dexveil._record import Record

__all__ = [
    "Bypass",
    "Change",
    "Diff",
    "Explanation",
    "Finding",
    "FlagEntry",
    "Marking",
    "Mention",
    "Missing",
    "Note",
    "Place",
    "Problem",
    "ProblemNote",
    "Record",
    "Reference",
    "References",
    "Report",
    "Use",
    "Verification",
]


class Reference(Record):
    """An instruction that uses a class, a member or a string."""

    target: str
    kind: str
    through: str | None
    overridden: str | None
    method: str
    inlined_into: str | None
    address: int
    instruction: str
    source_file: str | None
    line: int | None
    file: str
    depth: int
    also_called_as: list[str]


class Mention(Record):
    """A use outside instructions, such as in an annotation."""

    target: str
    kind: str
    item: str
    file: str


class References(Record):
    """The result of :func:`dexveil.refs`. It is true if anything was found."""

    references: list[Reference]
    mentions: list[Mention]
    longer_strings: int

    def __bool__(self) -> bool:
        return bool(self._data["references"] or self._data["mentions"])


class Change(Record):
    """One way in which a class or a member differs."""

    item: str
    kind: str
    old: str | None
    new: str | None
    file: str


class Diff(Record):
    """The result of :func:`dexveil.diff`. It is true if anything differs."""

    changes: list[Change]
    code: str | None

    def __bool__(self) -> bool:
        return bool(self._data["changes"])


class ProblemNote(Record):
    """Where a register got its type, or more about a problem."""

    message: str
    address: int | None
    instruction: str | None
    thrown_at: int | None


class Problem(Record):
    """Something that Android rejects, or that throws when it is reached."""

    file: str
    offset: int
    message: str
    error: str | None
    class_: str | None
    method: str | None
    address: int | None
    missing_class: str | None
    instruction: str | None
    notes: list[ProblemNote]
    help: str | None


class Verification(Record):
    """The result of :func:`dexveil.verify`."""

    dex_files: int
    rejected_classes: int
    unknown_classes: int
    unverified_methods: int
    problems: list[Problem]
    warnings: list[Problem]


class FlagEntry(Record):
    """The flags of one member."""

    signature: str
    domains: builtins.list[str]
    tags: builtins.list[str]
    list: str


class Explanation(FlagEntry):
    """What the runtime does about an access to one member."""

    verdict: str
    reason: str
    highest_target_sdk: int | None
    effect: str | None
    log_line: str | None


class Marking(Record):
    """The summary of :func:`dexveil.hide`."""

    encoding: str
    members: int
    lists: dict[str, int]
    unlisted: int
    demoted: int
    dropped_domains: int
    unmatched: int


class Place(Record):
    """A place in an app."""

    library: str
    artifact: str | None
    own_code: bool
    class_: str | None
    method: str | None
    method_signature: str | None
    source_file: str | None
    line: int | None
    file: str
    address: int | None


class Use(Place):
    """A place that reaches a hidden or missing member."""

    through: Place | None
    confidence: str
    guarded: bool
    caught: bool
    shadowed: bool
    baselined: bool


class Finding(Record):
    """A hidden member that an app reaches by one route."""

    signature: str
    uses: builtins.list[Use]
    list: str
    via: str
    verdict: str
    confidence: str
    guarded: bool
    caught: bool
    max_target_sdk: int | None
    reason: str
    effect: str | None


class Missing(Record):
    """A member that an app asks for and that the release does not have."""

    signature: str
    via: str
    error: str
    nearest: str | None
    guarded: bool
    caught: bool
    uses: list[Use]


class Bypass(Record):
    """A known way around the restrictions."""

    name: str
    package: str | None
    uses: list[Place]


class Note(Record):
    """Something that limits a scan."""

    code: str
    message: str


class Report(Record):
    """The result of a scan. ``passes`` is the verdict of the command's default gate."""

    app: str
    files: list[str]
    package: str | None
    version_code: int | None
    min_sdk: int | None
    debuggable: bool
    target_sdk: int
    android: int
    api_level: int
    flags: list[dict[str, str]]
    platform: list[str]
    passes: bool
    summary: dict[str, int]
    findings: list[Finding]
    missing: list[Missing]
    missing_checked: bool
    bypasses: list[Bypass]
    lookups: dict[str, int]
    notes: list[Note]
