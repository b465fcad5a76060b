//! What limits the result of a scan.

use serde::Serialize;

use super::Report;
use crate::hiddenapi::Release;
use crate::support::text::{Counted, Printable};

/// Something that limits the result, or that a reader needs in order to judge it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// What kind of note it is, as in the JSON form, such as `no-platform`, `unscanned-code` or
    /// `limit-reached`. The manual lists them, and more may come.
    pub code: &'static str,
    /// The same in words.
    pub message: String,
}

impl Report {
    /// The [notes](Report::notes), for a program to reword. Their advice names the settings of a
    /// [`Scanner`](super::Scanner), which its users may know by other names.
    pub fn notes_mut(&mut self) -> &mut [Note] {
        &mut self.notes
    }
}

impl Note {
    pub(super) fn no_platform() -> Self {
        let message = "Without the platform's class hierarchy, inherited members may be missed. \
                       Give it with the option `platform`.";
        Self { code: "no-platform", message: message.to_owned() }
    }

    pub(super) fn no_target_sdk(release: Release) -> Self {
        let level = release.api_level();
        let message = format!(
            "No manifest gives the target SDK, so it is taken as {level}. \
             Set it with the option `target_sdk`."
        );
        Self { code: "no-target-sdk", message }
    }

    pub(super) fn library_target_sdk(level: u32) -> Self {
        let message = format!(
            "The library's manifest targets SDK {level}, but Android goes by the app that uses it. \
             Set that app's target with the option `target_sdk`."
        );
        Self { code: "library-target-sdk", message }
    }

    pub(super) fn system_app() -> Self {
        let message = "The manifest is that of a system app. In the system image with \
                       android:usesNonSdkApi, or signed with the platform's key, it runs with the \
                       checks off. To judge it so, set the option `policy` to `disabled`.";
        Self { code: "system-app", message: message.to_owned() }
    }

    pub(super) fn no_mapping(has_short_names: bool) -> Self {
        let effect = match has_short_names {
            true => "The code is obfuscated, so its places and libraries have made-up names.",
            false => "R8 has rewritten the code, so some names and lines may not be the source's.",
        };
        let message = format!("{effect} Give the build's mapping.txt with the option `mapping`.");
        Self { code: "no-mapping", message }
    }

    pub(super) fn found_mapping(name: &str) -> Self {
        let message = format!("Names and lines are restored with {}.", Printable(name));
        Self { code: "found-mapping", message }
    }

    pub(super) fn wrong_mapping(name: &str) -> Self {
        let name = Printable(name);
        let message = format!("{name} is of another build, so names and lines may be wrong.");
        Self { code: "wrong-mapping", message }
    }

    pub(super) fn stale_mapping(name: &str) -> Self {
        let message = format!("{} is of another build, so it is not used.", Printable(name));
        Self { code: "wrong-mapping", message }
    }

    pub(super) fn unread_dependencies(count: usize) -> Option<Self> {
        let count_in_words = Counted(count, "dependency");
        let message =
            format!("{count_in_words} could not be read, so some artifacts may be unnamed.");
        (count > 0).then_some(Self { code: "unread-dependencies", message })
    }

    pub(super) fn unscanned_code((what, advice): (&str, &str), locations: &[String]) -> Self {
        /// A .NET app may have hundreds of assemblies.
        const NAMED: usize = 10;

        let mut names = locations[..locations.len().min(NAMED)].join(", ");
        if locations.len() > NAMED {
            names += &format!(" and {} more", locations.len() - NAMED);
        }
        let message = format!("{what} is not scanned: {}. {advice}", Printable(names));
        Self { code: "unscanned-code", message }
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

    pub(super) fn newer_sdk(count: usize) -> Option<Self> {
        let message = format!(
            "The app links to {} that this release lacks. It was built against a newer SDK, so \
             they may be public there, and are not reported as missing. With a whole list, and \
             that SDK's android.jar as the platform, the hidden ones are.",
            Counted(count, "member")
        );
        (count > 0).then_some(Self { code: "newer-sdk", message })
    }

    pub(super) fn limit_reached() -> Self {
        let message = "The data-flow analysis reached a limit on its work or met malformed code, so \
                       some look-ups are unresolved and some version checks may have been missed.";
        Self { code: "limit-reached", message: message.to_owned() }
    }
}
