//! What the runtime decides, and why.

use std::fmt;

/// What happens to an access, from the mildest to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// It works, and the runtime takes no note.
    Allow,
    /// It works, but counts as a use of a hidden API, which a debuggable app logs.
    Warn,
    /// It works, and Android 9 also shows a toast over a debuggable app.
    WarnAndToast,
    /// It fails as if the member did not exist.
    Deny,
}

impl Verdict {
    /// `allow`, `warn`, `warn-and-toast` or `deny`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Warn => "warn",
            Self::WarnAndToast => "warn-and-toast",
            Self::Deny => "deny",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The rule that settled a [`Verdict`]. It displays as a clause in English.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The member is in the SDK.
    Sdk,
    /// The caller is at least as trusted as the member.
    TrustedCaller,
    /// Platform code uses a `core-platform-api` member.
    CorePlatformApi,
    /// Platform code uses another member of the core platform.
    CorePlatformViolation,
    /// The policy turns the checks off.
    ChecksDisabled,
    /// The signature starts with an exemption prefix.
    Exempt,
    /// The policy only warns.
    JustWarn,
    /// The member is `test-api`, and the process may use those.
    TestApiAccess,
    /// The member is hidden, but open to every target SDK.
    Unsupported,
    /// The app targets no more than this API level, the limit of the member's list.
    TargetWithin(u32),
    /// The app targets more than this API level, the limit of the member's list.
    TargetAbove(u32),
    /// A policy of Android 9, with this number, was set and decides the dark greylist.
    DarkGreylistPolicy(u32),
    /// The member is closed to every target SDK.
    Blocked,
    /// The method would be denied, but it implements a method of an SDK interface.
    ImplementsSdkInterface,
    /// The method is denied, and `getMethod` returns the SDK method that it overrides.
    OverridesSdkMethod,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sdk => "the member is in the SDK",
            Self::TrustedCaller => "platform code is not checked against the lists",
            Self::CorePlatformApi => "the platform may use core-platform-api members",
            Self::CorePlatformViolation => {
                "the platform reaches into the core platform outside core-platform-api, which has \
                 a policy of its own"
            }
            Self::ChecksDisabled => "the policy turns the checks off",
            Self::Exempt => "an exemption prefix makes the member count as sdk",
            Self::JustWarn => "the policy only warns",
            Self::TestApiAccess => "the process may use test-api members",
            Self::Unsupported => {
                "the member is hidden, but this release allows it at any target SDK"
            }
            Self::Blocked => "the member is blocked at every target SDK",
            Self::ImplementsSdkInterface => "the method implements one of an SDK interface",
            Self::OverridesSdkMethod => {
                "getMethod logs the denial and returns the SDK method that this one overrides"
            }
            Self::TargetWithin(limit) => return write!(f, "the app targets SDK {limit} or lower"),
            Self::TargetAbove(limit) => return write!(f, "the app targets an SDK above {limit}"),
            Self::DarkGreylistPolicy(policy) => {
                return write!(
                    f,
                    "policy {policy} decides the dark greylist, whatever the target SDK"
                );
            }
        })
    }
}

impl Reason {
    /// Whether the runtime logs an access with this reason and `verdict` as denied.
    pub(super) fn is_logged_as_denial(self, verdict: Verdict) -> bool {
        verdict == Verdict::Deny || self == Self::OverridesSdkMethod
    }
}

/// A [`Verdict`] with its reason and its outward signs.
#[derive(Clone, Debug)]
pub struct Decision {
    pub(super) verdict: Verdict,
    pub(super) reason: Reason,
    pub(super) effect: Option<&'static str>,
    pub(super) log_line: Option<String>,
    pub(super) is_for_debuggable_only: bool,
    pub(super) is_debuggable: bool,
}

impl Decision {
    /// What happens to the access.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Why.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// What the app sees of a denied access, such as `NoSuchFieldError`.
    pub fn effect(&self) -> Option<&'static str> {
        self.effect
    }

    /// The line that this release has for the access, if it has one. See [`Decision::is_logged`].
    pub fn log_line(&self) -> Option<&str> {
        self.log_line.as_deref()
    }

    /// Whether the line appears for this app. An allowed access is logged only if it is debuggable.
    /// From Android 12 a process logs no more than its first hundred or so.
    pub fn is_logged(&self) -> bool {
        self.log_line.is_some() && (self.is_debuggable || !self.is_for_debuggable_only)
    }
}
