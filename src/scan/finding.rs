//! What a scan finds.

use std::fmt;

use serde::Serialize;

use crate::hiddenapi::ApiList;
use crate::hiddenapi::runtime::{Route, Verdict};
use crate::support::json;

/// One hidden member that an app reaches by one route.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The member, as the lists spell it.
    pub signature: String,
    /// Its list.
    #[serde(serialize_with = "json::display")]
    pub list: ApiList,
    /// How the app reaches it.
    #[serde(serialize_with = "json::display")]
    pub via: Route,
    /// What the runtime does with such an access, at the app's target SDK.
    #[serde(serialize_with = "json::display")]
    pub verdict: Verdict,
    /// The highest confidence among the uses.
    pub confidence: Confidence,
    /// Whether every use is guarded.
    pub guarded: bool,
    /// Whether every use is caught.
    pub caught: bool,
    /// The highest target SDK at which the access works: zero for none, and `None` for any.
    pub max_target_sdk: Option<u32>,
    /// Why the verdict is what it is.
    pub reason: String,
    /// What the app sees if the access is denied.
    pub effect: Option<&'static str>,
    /// What to use instead, once the report has been [given advice](super::Report::advise).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// Where the app does it, with its own code first.
    pub uses: Vec<Use>,
}

/// A member of a platform class that an app reaches for by one route, and that the release does not
/// have. Hidden members are removed and changed without notice.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Missing {
    /// The member as the app names it, in the spelling of the lists. Reflection gives no field type
    /// or return type, so there it ends with the name, or with the parameters if they are known.
    pub signature: String,
    /// How the app reaches for it.
    #[serde(serialize_with = "json::display")]
    pub via: Route,
    /// The simple name of what is thrown, such as `NoSuchMethodError`.
    pub error: &'static str,
    /// The most similar member that the release has, if any is similar.
    pub nearest: Option<String>,
    /// What to use instead, once the report has been [given advice](super::Report::advise).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<String>,
    /// Whether every use is guarded.
    pub guarded: bool,
    /// Whether every use is caught.
    pub caught: bool,
    /// Where the app does it, with its own code first.
    pub uses: Vec<Use>,
}

/// How sure it is that the code reaches the member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Confidence {
    /// The names fit, but so may others: strings of a native library, or one of several overloads.
    Possible,
    /// It is the only member that fits, but an object's class or a parameter type is inferred.
    Likely,
    /// The code names exactly this member.
    Certain,
}

impl fmt::Display for Confidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Possible => "possible",
            Self::Likely => "likely",
            Self::Certain => "certain",
        })
    }
}

/// One place that reaches a hidden member.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Use {
    /// The code that names the member.
    #[serde(flatten)]
    pub place: Place,
    /// Where the look-up itself is, if that is in another method.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub through: Option<Place>,
    /// How sure this use is.
    pub confidence: Confidence,
    /// Whether it does not run on this release: a check of `SDK_INT` or of the target SDK keeps it
    /// from running, or every object that is made overrides its method.
    pub guarded: bool,
    /// Whether the app catches the failure and goes on.
    pub caught: bool,
    /// Whether it is in the app's own copy of a boot class, which is never loaded.
    pub shadowed: bool,
    /// Whether the baseline accepts it.
    pub baselined: bool,
}

impl Use {
    /// Whether it runs on this release.
    pub(super) fn runs(&self) -> bool {
        !self.guarded && !self.shadowed
    }

    /// Whether it counts toward the gate.
    pub(super) fn counts(&self) -> bool {
        self.runs() && !self.baselined
    }
}

/// A place in an app's code, under its original names if there is a mapping.
///
/// It displays as a line of a Java stack trace does, with control characters escaped.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The package that stands for the library, or the file name of a native library.
    pub library: String,
    /// The dependency that the code came from, such as `com.squareup.okhttp3:okhttp:4.12.0`, if the
    /// scanner was given it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub artifact: Option<String>,
    /// Whether the library is the app's own code.
    pub own_code: bool,
    /// The class, as Java names it. Native code has none.
    pub class: Option<String>,
    /// The method's name.
    pub method: Option<String>,
    /// The method's signature, as the lists would spell it.
    pub method_signature: Option<String>,
    /// The source file's name, if the app has kept it.
    pub source_file: Option<String>,
    /// The line in the source file, if the app has kept it.
    pub line: Option<u32>,
    /// The DEX file or native library.
    pub file: String,
    /// The instruction's address in its method, in code units.
    pub address: Option<u32>,
    /// The class as the app names it, if a mapping says that it was renamed.
    #[serde(skip)]
    pub(super) unmapped_class: Option<String>,
}

impl Place {
    /// A key that puts the app's own code first.
    pub(super) fn order(&self) -> (bool, &Self) {
        (!self.own_code, self)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use crate::support::text::Printable;
        let (Some(class), Some(method)) = (&self.class, &self.method) else {
            return write!(f, "{}", Printable(&self.file));
        };
        let source = self.source_file.as_deref().unwrap_or("Unknown Source");
        write!(f, "{}", Printable(format_args!("{class}.{method}({source}")))?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))?;
        f.write_str(")")
    }
}

/// The version check that keeps code from running, from the least evident to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Guard {
    #[default]
    None,
    /// Every way to the method passes a check.
    InCallers,
    /// The check is in the method, or in one that the member's name passes through.
    OnPath,
}

/// A reflective look-up whose member is not known, so that it may reach a hidden one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Unresolved {
    /// Where it is.
    #[serde(flatten)]
    pub place: Place,
    /// The class that it looks in, if that is known.
    pub target_class: Option<String>,
    /// The name that it looks for, if that is known.
    pub target_name: Option<String>,
}

/// What has become of an app's reflective look-ups. Each call of one is counted once, under the
/// first of these that holds on any path to it: unresolved, missing, found, harmless.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Lookups {
    /// How many there are.
    pub total: usize,
    /// Those that give a hidden member.
    pub found: usize,
    /// Those that give none: the member is the app's own, in the SDK, or on none of the lists.
    pub harmless: usize,
    /// Those that ask for a member which the release certainly lacks.
    pub missing: usize,
    /// Those whose class or name stays unknown.
    pub unresolved: usize,
}

/// Something that turns the runtime's checks off, which app stores object to.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bypass {
    /// The library's name, or `setHiddenApiExemptions`.
    pub name: &'static str,
    /// The library's package.
    pub package: Option<String>,
    /// Where the app uses it.
    pub uses: Vec<Place>,
}
