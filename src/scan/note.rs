//! What limits the result of a scan.

use serde::Serialize;

use crate::hiddenapi::Release;
use crate::support::text::Counted;

/// Something that limits the result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// What kind of limit it is, as in the JSON form: `no-platform`, `no-target-sdk`,
    /// `skipped-files`, `damaged-code`, `unread-libraries` or `limit-reached`. More may come.
    pub code: &'static str,
    /// The same in words.
    pub message: String,
}

impl Note {
    pub(super) fn no_platform() -> Self {
        let message = "Without the platform's class hierarchy, inherited members may be missed. \
                       Give it with --platform.";
        Self { code: "no-platform", message: message.to_owned() }
    }

    pub(super) fn no_target_sdk(release: Release) -> Self {
        let level = release.api_level();
        let message = format!(
            "No manifest gives the target SDK, so it is taken as {level}. Set it with --target-sdk."
        );
        Self { code: "no-target-sdk", message }
    }

    pub(super) fn skipped_files(count: usize) -> Option<Self> {
        let message =
            format!("{} could not be used, so some code is not scanned.", Counted(count, "file"));
        (count > 0).then_some(Self { code: "skipped-files", message })
    }

    pub(super) fn damaged_code(count: usize) -> Option<Self> {
        let message = format!("Damaged code cut short the scan of {}.", Counted(count, "method"));
        (count > 0).then_some(Self { code: "damaged-code", message })
    }

    pub(super) fn unread_libraries(count: usize) -> Option<Self> {
        let message = format!("{} could not be read.", Counted(count, "native library"));
        (count > 0).then_some(Self { code: "unread-libraries", message })
    }

    pub(super) fn limit_reached() -> Self {
        let message = "The data-flow analysis reached a limit on its work or met malformed code, so \
                       some look-ups are unresolved and some version checks may have been missed.";
        Self { code: "limit-reached", message: message.to_owned() }
    }
}
