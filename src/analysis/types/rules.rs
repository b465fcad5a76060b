//! Where the verifiers of Android's releases differ.

/// The release that runs some code, and the one that the code's app targets, as API levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rules {
    pub(crate) api_level: u32,
    pub(crate) target_sdk: u32,
}

impl Rules {
    /// Whether code that follows an instruction which must throw goes unchecked.
    pub(super) fn stops_at_throw(self) -> bool {
        self.api_level < 33 || self.target_sdk < 32
    }

    /// Whether an instruction that names a missing class is taken to throw.
    pub(super) fn missing_class_throws(self) -> bool {
        self.target_sdk >= 28
    }

    /// Whether a returned value must be provably of the declared type.
    pub(super) fn rejects_unresolved_return(self) -> bool {
        (30..33).contains(&self.api_level) && self.target_sdk >= 30
    }

    /// Whether a constructor of a class that cannot be loaded is held to its own fields.
    pub(super) fn checks_unresolved_this(self) -> bool {
        self.api_level >= 33
    }

    /// Whether a test by `instance-of` gives even `null` the tested type.
    pub(super) fn narrows_null(self) -> bool {
        self.api_level < 35
    }

    /// Whether the arguments of an `invoke-super` that must throw are checked.
    pub(super) fn checks_failing_super_call(self) -> bool {
        self.api_level >= 35
    }

    /// Android 16 reworked the checks of fields, `filled-new-array` and final abstract classes.
    pub(super) fn is_reworked(self) -> bool {
        self.api_level >= 36
    }

    /// Whether the methods marked `@FastNative` or `@CriticalNative` are checked.
    pub(crate) fn checks_native_annotations(self) -> bool {
        self.api_level >= 31
    }
}
