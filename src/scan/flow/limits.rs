//! Every bound on the analysis. `docs/scan-analysis.md` says what happens beyond each.

/// The steps that one shard may take, and for how many of the app's code units it gets one more.
pub(super) const SHARD_WORK: usize = 3 << 20;
pub(super) const CODE_UNITS_PER_STEP: usize = 2;

/// The steps that summarising one method may take.
pub(super) const METHOD_WORK: usize = 1 << 20;

/// The paths that are followed from one look-up, and from one version check.
pub(super) const LOOKUP_PATHS: usize = 1 << 16;
pub(super) const CHECK_PATHS: usize = 128;

/// How deeply terms nest, which makes it safe to walk one by recursion.
pub(super) const TERM_DEPTH: u8 = 100;

/// How many reductions may be in progress, one inside another.
pub(super) const NESTED_REDUCTIONS: usize = 128;

/// The bytes of a string or a descriptor.
pub(super) const TEXT_LENGTH: usize = 1024;

/// The longest array whose items are followed by position.
pub(super) const ARRAY_LENGTH: usize = 256;

/// How many trips round a loop may bring new values before those of later trips are unknown.
pub(super) const LOOP_TRIPS: u8 = 4;

/// The instructions that are run to decode one constant, and how deeply the decoder's calls nest.
pub(super) const DECODER_STEPS: usize = 1 << 14;
pub(super) const DECODER_CALLS: usize = 4;

/// How many conditions on parameters are remembered for one path.
pub(super) const CONDITIONS: usize = 4;

/// The methods that may store to a field of type `String` or `Class`, and to any other.
pub(super) const NAME_WRITERS: usize = 1024;
pub(super) const WRITERS: usize = 64;

/// The methods that may use a field whose array, collection or map is searched for additions.
pub(super) const CONTAINER_USERS: usize = 64;

/// The classes that one virtual call is followed into.
pub(super) const RECEIVERS: usize = 16;

/// The platform's classes that stand in for one declared type.
pub(super) const GUESSED_SUBCLASSES: usize = 32;

/// The classes, itself included, whose objects and uses decide whether a class's code runs.
pub(super) const SUBCLASSES: usize = 64;

/// The methods that are searched for an unguarded caller.
pub(super) const SEARCHED_METHODS: usize = 512;

/// How many questions about branches, and about whether a method runs, may be open at once.
pub(super) const NESTED_CHECKS: usize = 8;
pub(super) const NESTED_SEARCHES: usize = 4;

/// How many levels of callers are searched for a handler, and how many callers on each.
pub(super) const HANDLER_LEVELS: usize = 3;
pub(super) const HANDLER_CALLERS: usize = 8;
