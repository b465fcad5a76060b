//! What Android's runtime does when code reaches for a hidden member.
//!
//! ```
//! use dexveil::hiddenapi::runtime::{Access, Route, Runtime, Verdict};
//! use dexveil::hiddenapi::{ApiList, Release};
//!
//! let access = Access::new("Lp/C;->m()V", ApiList::MAX_TARGET_O.into(), Route::Reflection);
//! let android_11: Release = "11".parse()?;
//! assert_eq!(Runtime::new(android_11, 27).decide(&access).verdict(), Verdict::Warn);
//!
//! let decision = Runtime::new(android_11, 28).decide(&access);
//! assert_eq!(decision.verdict(), Verdict::Deny);
//! assert_eq!(
//!     decision.log_line(),
//!     Some("Accessing hidden method Lp/C;->m()V (greylist-max-o, reflection, denied)")
//! );
//! # Ok::<(), dexveil::Error>(())
//! ```

mod access;
mod android9;
mod decision;
mod log_line;
pub(crate) mod log_text;
mod logcat;
mod overriding;
#[cfg(test)]
mod tests;
mod trace;

pub use access::{Access, Domain, Overridden, Policy, Route};
pub use android9::runtime_access_flags;
pub use decision::{Decision, Reason, Verdict};
pub(crate) use logcat::accesses_in;
pub use logcat::{LoggedAccess, read_log, read_log_file};
pub(crate) use overriding::overridden;
pub(crate) use trace::traces_in;
pub use trace::{LoggedTrace, TraceKind};

use super::{ApiList, Encoding, Flags, Release};

/// The runtime of one process: its release, and the settings that bear on hidden-API checks.
#[derive(Clone, Debug)]
pub struct Runtime {
    release: Release,
    target_sdk: u32,
    policy: Policy,
    core_platform_policy: Policy,
    exemptions: Vec<String>,
    has_test_api_access: bool,
    is_debuggable: bool,
}

impl Runtime {
    /// An ordinary app that targets `target_sdk`, on a user build of `release`.
    pub fn new(release: Release, target_sdk: u32) -> Self {
        Self {
            release,
            target_sdk,
            policy: Policy::Enabled,
            core_platform_policy: Policy::Disabled,
            exemptions: Vec::new(),
            has_test_api_access: false,
            is_debuggable: false,
        }
    }

    /// Sets the policy for apps, as `settings put global hidden_api_policy` does.
    #[must_use]
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Sets the policy for platform code that reaches into the core platform.
    #[must_use]
    pub fn core_platform_policy(self, core_platform_policy: Policy) -> Self {
        Self { core_platform_policy, ..self }
    }

    /// Exempts the members whose signatures start with `prefix`. As in Android's setting, `*`
    /// exempts all.
    #[must_use]
    pub fn exempt(mut self, prefix: impl Into<String>) -> Self {
        self.exemptions.push(prefix.into());
        self
    }

    /// Sets whether the process may use test APIs, as one under instrumentation may.
    #[must_use]
    pub fn test_api_access(self, has_test_api_access: bool) -> Self {
        Self { has_test_api_access, ..self }
    }

    /// Sets whether the app is debuggable, which decides if allowed accesses are logged.
    #[must_use]
    pub fn debuggable(self, is_debuggable: bool) -> Self {
        Self { is_debuggable, ..self }
    }

    /// The same runtime, for an app with another target SDK.
    pub(crate) fn targeting(&self, target_sdk: u32) -> Self {
        Self { target_sdk, ..self.clone() }
    }

    pub(crate) fn has_checks(&self) -> bool {
        self.policy != Policy::Disabled
    }

    /// The Android release.
    pub fn release(&self) -> Release {
        self.release
    }

    /// The app's target SDK.
    pub fn target_sdk(&self) -> u32 {
        self.target_sdk
    }

    fn is_android_9(&self) -> bool {
        self.release.encoding() == Encoding::Android9
    }

    /// The verdict on an access, why it is so, and what it looks like from outside.
    pub fn decide(&self, access: &Access<'_>) -> Decision {
        let (verdict, reason) = self.judge(access);
        Decision {
            verdict,
            reason,
            effect: (verdict == Verdict::Deny).then(|| access.effect_of_denial()),
            log_line: log_line::of(self, access, verdict, reason),
            is_for_debuggable_only: !reason.is_logged_as_denial(verdict)
                && reason != Reason::CorePlatformViolation,
            is_debuggable: self.is_debuggable,
        }
    }

    /// The verdict alone, which costs no allocation.
    pub fn verdict(&self, access: &Access<'_>) -> Verdict {
        self.judge(access).0
    }

    /// The highest target SDK at which an access is not denied, with all else as it is: `None` if
    /// there is no limit, and zero if it is always denied.
    pub fn highest_working_target_sdk(&self, access: &Access<'_>) -> Option<u32> {
        let is_denied_at = |target_sdk| self.targeting(target_sdk).verdict(access) == Verdict::Deny;
        if !is_denied_at(u32::MAX) {
            return None;
        }
        let limit = self.release.fit(access.flags).list().max_target_sdk();
        Some(limit.filter(|&limit| limit > 0 && !is_denied_at(limit)).unwrap_or(0))
    }

    /// A denied method may still be reached through the SDK method that it overrides.
    fn judge(&self, access: &Access<'_>) -> (Verdict, Reason) {
        let own = self.judge_member(access);
        match (access.overridden.filter(|_| own.0 == Verdict::Deny), access.route) {
            (Some(_), Route::Reflection) if access.is_get_method => {
                (Verdict::Warn, Reason::OverridesSdkMethod)
            }
            (Some(Overridden::InterfaceMethod), Route::Linking | Route::Jni)
                if self.release.number() >= 12 =>
            {
                (Verdict::Allow, Reason::ImplementsSdkInterface)
            }
            _ => own,
        }
    }

    fn judge_member(&self, access: &Access<'_>) -> (Verdict, Reason) {
        let flags = self.release.fit(access.flags);
        let list = flags.list();
        let is_exempt = |prefix: &String| prefix == "*" || access.signature.starts_with(&**prefix);

        if list == ApiList::SDK {
            (Verdict::Allow, Reason::Sdk)
        } else if access.caller != Domain::App {
            self.judge_platform_caller(access, flags)
        } else if self.policy == Policy::Disabled {
            (Verdict::Allow, Reason::ChecksDisabled)
        } else if self.exemptions.iter().any(is_exempt) {
            (Verdict::Allow, Reason::Exempt)
        } else if self.policy == Policy::JustWarn {
            (Verdict::Warn, Reason::JustWarn)
        } else if self.is_android_9() {
            android9::judge(list, self.policy, self.target_sdk)
        } else if self.has_test_api_access && flags.has_domain(Flags::TEST_API) {
            (Verdict::Warn, Reason::TestApiAccess)
        } else {
            match list.max_target_sdk() {
                None => (Verdict::Warn, Reason::Unsupported),
                Some(0) => (Verdict::Deny, Reason::Blocked),
                Some(limit) if self.target_sdk > limit => {
                    (Verdict::Deny, Reason::TargetAbove(limit))
                }
                Some(limit) => (Verdict::Warn, Reason::TargetWithin(limit)),
            }
        }
    }

    fn judge_platform_caller(&self, access: &Access<'_>, flags: Flags) -> (Verdict, Reason) {
        // Recent runtimes let the platform use whatever any app may.
        let is_open_to_all =
            log_line::has_domains(self.release) && flags.list().max_target_sdk().is_none();
        if self.is_android_9() || access.caller >= access.callee(self.release) || is_open_to_all {
            (Verdict::Allow, Reason::TrustedCaller)
        } else if flags.has_domain(Flags::CORE_PLATFORM_API) {
            (Verdict::Allow, Reason::CorePlatformApi)
        } else {
            let verdict = match self.core_platform_policy {
                Policy::Disabled => Verdict::Allow,
                Policy::JustWarn => Verdict::Warn,
                _ => Verdict::Deny,
            };
            (verdict, Reason::CorePlatformViolation)
        }
    }
}
