//! Where the verifiers of Android's releases differ.

use crate::dex::FIRST_LEVEL_OF_ART;

/// The release that runs some code, and the one that the code's app targets, as API levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rules {
    pub(crate) api_level: u32,
    pub(crate) target_sdk: u32,
}

impl Rules {
    /// Whether code that follows an instruction which must throw goes unchecked.
    pub(super) fn stops_at_throw(self) -> bool {
        !self.is_of_optimiser() && (self.api_level < 33 || self.target_sdk < 32)
    }

    /// The rules before Android 8 serve only to deodex. The device has accepted that code, with
    /// classes that may not be at hand.
    fn is_of_optimiser(self) -> bool {
        self.api_level < 26
    }

    /// Whether a test by `instance-of` tells anything of the object. In Dalvik it does not.
    pub(super) fn narrows(self) -> bool {
        self.api_level >= FIRST_LEVEL_OF_ART
    }

    /// Whether it gives an object the tested type even if that is unrelated to its own.
    pub(super) fn narrows_unrelated(self) -> bool {
        self.is_of_optimiser()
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
