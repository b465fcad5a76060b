//! An access to a member: who makes it, by which route, and under which policy.

use std::fmt;

use crate::hiddenapi::Flags;

/// How code reaches a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Route {
    /// An instruction names it.
    Linking,
    /// `getDeclaredField`, `getMethod` or their like.
    Reflection,
    /// `GetFieldID`, `GetMethodID` or their like.
    Jni,
}

impl Route {
    pub(crate) const ALL: [Self; 3] = [Self::Linking, Self::Reflection, Self::Jni];

    /// `linking`, `reflection` or `jni`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Linking => "linking",
            Self::Reflection => "reflection",
            Self::Jni => "jni",
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Whose code a class is, from the least trusted to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Domain {
    /// An app.
    #[default]
    App,
    /// The framework.
    Platform,
    /// The core libraries: ART's module, Conscrypt and ICU.
    CorePlatform,
}

/// The packages of the core libraries. The runtime goes by a class's file, which a list lacks.
const CORE_PACKAGES: [&str; 17] = [
    "Landroid/icu/",
    "Landroid/system/",
    "Lcom/android/i18n/",
    "Lcom/android/icu/",
    "Lcom/android/okhttp/",
    "Lcom/android/org/",
    "Ldalvik/",
    "Ljava/",
    "Ljavax/crypto/",
    "Ljavax/net/",
    "Ljavax/security/",
    "Ljavax/xml/",
    "Ljdk/",
    "Llibcore/",
    "Lorg/apache/harmony/",
    "Lorg/json/",
    "Lsun/",
];

impl Domain {
    pub(crate) const ALL: [Self; 3] = [Self::App, Self::Platform, Self::CorePlatform];

    /// `app`, `platform` or `core-platform`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::App => "app",
            Self::Platform => "platform",
            Self::CorePlatform => "core-platform",
        }
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How strictly the runtime enforces the lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// Policy 0: no checks.
    Disabled,
    /// Policy 1: allow everything, and warn.
    JustWarn,
    /// Deny by the app's target SDK. On Android 9 that is policy 2 from target 28, else policy 3.
    #[default]
    Enabled,
    /// Policy 2 of Android 9. From Android 10 it is [`Policy::Enabled`].
    DarkGreyAndBlack,
    /// Policy 3 of Android 9. From Android 10 it is [`Policy::Enabled`].
    BlackOnly,
}

/// One use of a member of the boot class path.
#[derive(Clone, Copy, Debug)]
pub struct Access<'a> {
    pub(super) signature: &'a str,
    pub(super) flags: Flags,
    pub(super) route: Route,
    pub(super) caller: Domain,
    pub(super) caller_name: &'a str,
    callee: Option<Domain>,
}

impl<'a> Access<'a> {
    /// An app's access to the member with this signature and these flags.
    pub fn new(signature: &'a str, flags: Flags, route: Route) -> Self {
        let caller_name = "<unknown_caller>";
        Self { signature, flags, route, caller: Domain::App, caller_name, callee: None }
    }

    /// Sets whose code makes the access.
    #[must_use]
    pub fn caller_domain(self, caller: Domain) -> Self {
        Self { caller, ..self }
    }

    /// Sets the calling class or file, which some log lines name.
    #[must_use]
    pub fn caller_name(self, caller_name: &'a str) -> Self {
        Self { caller_name, ..self }
    }

    /// Sets whose member it is. Without this, its package and domains decide.
    #[must_use]
    pub fn callee_domain(self, callee: Domain) -> Self {
        Self { callee: Some(callee), ..self }
    }

    pub(super) fn callee(&self) -> Domain {
        self.callee.unwrap_or_else(|| {
            let is_core = self.flags.has_domain(Flags::CORE_PLATFORM_API)
                || CORE_PACKAGES.iter().any(|package| self.signature.starts_with(package));
            if is_core { Domain::CorePlatform } else { Domain::Platform }
        })
    }

    pub(super) fn is_method(&self) -> bool {
        self.signature.contains('(')
    }

    pub(super) fn effect_of_denial(&self) -> &'static str {
        match (self.route, self.is_method()) {
            (Route::Linking, false) => "NoSuchFieldError",
            (Route::Linking, true) => "NoSuchMethodError",
            (Route::Reflection, false) => {
                "NoSuchFieldException; getFields and getDeclaredFields leave the field out"
            }
            (Route::Reflection, true) => {
                "NoSuchMethodException; getMethods and getDeclaredMethods leave the method out"
            }
            (Route::Jni, false) => "NULL, with NoSuchFieldError pending",
            (Route::Jni, true) => "NULL, with NoSuchMethodError pending",
        }
    }
}
