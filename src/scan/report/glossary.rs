//! What the words of a report mean, so that a reader needs no manual.

use std::collections::BTreeSet;
use std::fmt;

use super::section::Member;
use crate::hiddenapi::ApiList;
use crate::hiddenapi::runtime::{Route, Verdict};
use crate::scan::{Confidence, Use};

/// A term of a report. It displays as the JSON form spells it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Word {
    Missing,
    Verdict(Verdict),
    List(ApiList),
    Route(Route),
    Confidence(Confidence),
    Guarded,
    Shadowed,
    Caught,
    Through,
}

impl Word {
    /// The marks that a use has.
    pub(super) fn marks(one: &Use) -> impl Iterator<Item = Self> {
        [(one.guarded, Self::Guarded), (one.shadowed, Self::Shadowed), (one.caught, Self::Caught)]
            .into_iter()
            .filter_map(|(applies, mark)| applies.then_some(mark))
    }

    /// The words that describe some uses of a member.
    pub(super) fn about<'r>(
        member: Member<'r>,
        uses: impl IntoIterator<Item = &'r Use>,
    ) -> BTreeSet<Self> {
        let mut words = BTreeSet::from([Self::Route(member.via())]);
        match member {
            Member::Hidden(it) => words.extend([Self::Verdict(it.verdict), Self::List(it.list)]),
            Member::Missing(_) => words.extend([Self::Missing]),
        }
        for one in uses {
            words.insert(Self::Confidence(one.confidence));
            words.extend(Self::marks(one).chain(one.through.as_ref().map(|_| Self::Through)));
        }
        words
    }

    pub(super) fn meaning(self) -> String {
        let meaning = match self {
            Self::List(list) => return format!("The list of members that are {}.", fate(list)),
            Self::Missing => "This release has no such member: it was removed or changed.",
            Self::Verdict(Verdict::Deny) => "Android acts as if the member did not exist.",
            Self::Verdict(Verdict::WarnAndToast) => "It works, with a toast over a debuggable app.",
            Self::Verdict(Verdict::Warn) => "It works, and a debuggable app logs a warning.",
            Self::Verdict(Verdict::Allow) => "It works, and Android takes no note of it.",
            Self::Route(Route::Linking) => "An instruction names the member.",
            Self::Route(Route::Reflection) => "The code looks the member up by its name.",
            Self::Route(Route::Jni) => "Native code looks the member up by its name.",
            Self::Confidence(Confidence::Certain) => "The code names exactly this member.",
            Self::Confidence(Confidence::Likely) => {
                "Only this member fits, but a type is inferred."
            }
            Self::Confidence(Confidence::Possible) => {
                "The names fit this member, but may fit others."
            }
            Self::Guarded => "A check of the Android version or target SDK keeps it from running.",
            Self::Shadowed => "It is in the app's copy of a platform class, which is never loaded.",
            Self::Caught => "If the access fails, a handler catches that and the app goes on.",
            Self::Through => "The helper method that is handed the name and does the look-up.",
        };
        meaning.to_owned()
    }
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.pad("missing"),
            Self::Verdict(verdict) => verdict.fmt(f),
            Self::List(list) => f.pad(&list.to_string()),
            Self::Route(route) => route.fmt(f),
            Self::Confidence(confidence) => confidence.fmt(f),
            Self::Guarded => f.pad("guarded"),
            Self::Shadowed => f.pad("shadowed"),
            Self::Caught => f.pad("caught"),
            Self::Through => f.pad("through"),
        }
    }
}

/// What becomes of the members of a list, to follow "is" or "are".
pub(super) fn fate(list: ApiList) -> String {
    match list.max_target_sdk() {
        None => "allowed for now, but may change or go in any release".to_owned(),
        Some(0) => "denied to every app".to_owned(),
        Some(limit) => format!("denied to apps that target an SDK above {limit}"),
    }
}
