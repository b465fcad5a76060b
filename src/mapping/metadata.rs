//! What R8 adds to ProGuard's format, as JSON in comments.

use std::collections::BTreeMap;

use serde::Deserialize;

/// A version of the format. A file that states none has 0.0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Version(pub(super) u32, pub(super) u32);

impl Version {
    /// The newest that is understood.
    pub(super) const NEWEST: Self = Self(2, 2);

    /// What is no number, such as `experimental`, is later than any.
    pub(super) fn parse(text: &str) -> Self {
        let numbers = || {
            let (major, minor) = text.split_once('.')?;
            Some(Self(major.parse().ok()?, minor.parse().ok()?))
        };
        numbers().unwrap_or(Self(u32::MAX, 0))
    }
}

/// A comment about the line above it. `rewriteFrame` is not among them: it applies only to where an
/// exception was thrown.
#[derive(Debug, Deserialize)]
#[serde(tag = "id")]
pub(super) enum Metadata {
    #[serde(rename = "com.android.tools.r8.mapping")]
    Version { version: String },
    #[serde(rename = "sourceFile")]
    SourceFile {
        #[serde(rename = "fileName")]
        name: String,
    },
    /// The compiler made it up.
    #[serde(rename = "com.android.tools.r8.synthesized")]
    Synthesized,
    /// The method is code that the compiler moved out of its callers.
    #[serde(rename = "com.android.tools.r8.outline")]
    Outline,
    /// These lines call an outline. For each of its positions, the caller has one of its own.
    #[serde(rename = "com.android.tools.r8.outlineCallsite")]
    OutlineCall { positions: BTreeMap<String, u32> },
    /// The method's prototype in the app.
    #[serde(rename = "com.android.tools.r8.residualsignature")]
    Residual { signature: String },
}

impl Metadata {
    /// What follows a `#`. Anything that `version` does not have yet is an ordinary comment.
    pub(super) fn parse(comment: &str, version: Version) -> Option<Self> {
        let json = Some(comment.trim()).filter(|json| json.starts_with('{'))?;
        let metadata = serde_json::from_str(json).or_else(|_| serde_json::from_str(&quote(json)));
        metadata.ok().filter(|it: &Self| it.since() <= version)
    }

    fn since(&self) -> Version {
        match self {
            Self::Version { .. } | Self::SourceFile { .. } => Version(0, 0),
            Self::Synthesized => Version(1, 0),
            Self::Outline | Self::OutlineCall { .. } => Version(2, 0),
            Self::Residual { .. } => Version(2, 2),
        }
    }
}

/// R8 also reads single quotes, and keys without any.
fn quote(json: &str) -> String {
    let quote_key = |part: &str| match part.split_once(':') {
        Some((key, value)) if !key.contains('"') => format!("\"{}\":{value}", key.trim()),
        _ => part.to_owned(),
    };
    json.replace('\'', "\"").split_inclusive(['{', ',']).map(quote_key).collect()
}
