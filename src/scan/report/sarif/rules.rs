//! The rules of a SARIF log, with the help that a code scanning service shows beside a result.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Level;
use crate::hiddenapi::ApiList;
use crate::scan::Report;
use crate::scan::report::glossary::fate;

const REPLACE: &str = "If the use is in your own code, replace it with an API of the SDK, or put \
    it behind a check of Build.VERSION.SDK_INT so that it runs only on releases where it works. If \
    it is in a library, update the library or tell its authors. To accept it for now, add it to \
    the scan's baseline.";

const GUIDE: &str =
    "https://developer.android.com/guide/app-compatibility/restrictions-non-sdk-interfaces";

/// A kind of result. Its id is part of an alert's identity, and so never changes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    List(ApiList),
    Missing,
    Bypass,
    Unresolved,
}

impl Rule {
    /// The same rules for every app, as GitHub expects, unless the flags have a list of the future.
    pub(super) fn all(report: &Report) -> BTreeSet<Self> {
        let known = ApiList::named().filter(|&list| list != ApiList::SDK);
        let lists = known.chain(report.findings.iter().map(|finding| finding.list));
        lists.map(Self::List).chain([Self::Missing, Self::Bypass, Self::Unresolved]).collect()
    }

    pub(super) fn id(self) -> String {
        match self {
            Self::List(list) => format!("hidden-api/{list}"),
            Self::Missing => "hidden-api/missing".into(),
            Self::Bypass => "hidden-api/bypass".into(),
            Self::Unresolved => "hidden-api/unresolved".into(),
        }
    }

    /// Its `reportingDescriptor`.
    pub(super) fn descriptor(self) -> Value {
        let (description, remedy) = (self.description(), self.remedy());
        let (level, severity) = match self {
            Self::List(list) if list.max_target_sdk().is_none() => (Level::Warning, "warning"),
            Self::List(_) | Self::Missing => (Level::Error, "error"),
            Self::Bypass => (Level::Warning, "warning"),
            Self::Unresolved => (Level::Note, "recommendation"),
        };
        let precision = if self == Self::Unresolved { "low" } else { "high" };
        let markdown =
            format!("{description}\n\n{remedy}\n\nSee [Android's guide to hidden APIs]({GUIDE}).");
        json!({
            "id": self.id(),
            "shortDescription": {"text": self.title()},
            "fullDescription": {"text": description},
            "help": {"text": format!("{description} {remedy}"), "markdown": markdown},
            "helpUri": GUIDE,
            "defaultConfiguration": {"level": level},
            "properties": {
                "tags": ["android", "compatibility"],
                "precision": precision,
                "problem.severity": severity,
            },
        })
    }

    fn title(self) -> String {
        match self {
            Self::List(list) => format!("Hidden API on the list {list}"),
            Self::Missing => "Member that this Android release does not have".into(),
            Self::Bypass => "Bypass of the hidden-API checks".into(),
            Self::Unresolved => "Reflection on an unknown member".into(),
        }
    }

    fn description(self) -> String {
        match self {
            Self::List(list) => format!(
                "The app uses a member outside the Android SDK that is {}. Where access is denied, \
                 Android acts as if the member did not exist, and the code throws.",
                fate(list)
            ),
            Self::Missing => "The app uses a member that this release of Android has removed or \
                changed, as may happen to any member outside the SDK. The code throws at every \
                target SDK."
                .into(),
            Self::Bypass => "The app has code that turns the hidden-API checks off. App stores \
                may reject it, and any release of Android may stop it from working."
                .into(),
            Self::Unresolved => "The scan could not tell which member this reflective look-up \
                asks for, so it may reach a hidden one."
                .into(),
        }
    }

    fn remedy(self) -> &'static str {
        match self {
            Self::List(_) | Self::Missing => REPLACE,
            Self::Bypass => {
                "Replace the hidden APIs that need the bypass, and then remove it or the library \
                 that brings it in."
            }
            Self::Unresolved => {
                "Check which names get here. Nothing needs to change if they are the app's own or \
                 the SDK's."
            }
        }
    }
}
