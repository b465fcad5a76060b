//! An access to a member: who makes it, by which route, and under which policy.

use std::fmt;

use crate::hiddenapi::{Flags, Release};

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
    /// Every route.
    pub const ALL: &[Self] = &[Self::Linking, Self::Reflection, Self::Jni];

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
    /// The core libraries: ART's module, Conscrypt and, up to Android 15, ICU.
    CorePlatform,
}

/// The packages of the core libraries. The runtime goes by a class's file, which a list lacks.
const CORE_PACKAGES: [&str; 23] = [
    "Landroid/compat/",
    "Landroid/net/ssl/",
    "Landroid/system/",
    "Lcom/android/okhttp/",
    "Lcom/android/org/",
    "Ldalvik/",
    "Ljava/",
    "Ljavax/crypto/",
    "Ljavax/net/",
    "Ljavax/security/",
    "Ljavax/sql/",
    "Ljavax/xml/",
    "Ljdk/",
    "Llibcore/",
    "Lorg/apache/harmony/",
    "Lorg/apache/xalan/",
    "Lorg/apache/xml/",
    "Lorg/apache/xpath/",
    "Lorg/json/",
    "Lorg/w3c/dom/",
    "Lorg/xml/sax/",
    "Lorg/xmlpull/",
    "Lsun/",
];

const ICU_PACKAGES: [&str; 3] = ["Landroid/icu/", "Lcom/android/i18n/", "Lcom/android/icu/"];

impl Domain {
    /// Every domain.
    pub const ALL: &[Self] = &[Self::App, Self::Platform, Self::CorePlatform];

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
    /// Policy 0: no checks. An app runs so if it has the platform's key, or if it is a system app
    /// with `android:usesNonSdkApi`.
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

/// The kind of SDK method that a hidden method overrides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Overridden {
    /// A public method of a superclass.
    ClassMethod,
    /// A method of an interface.
    InterfaceMethod,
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
    pub(super) overridden: Option<Overridden>,
    pub(super) is_get_method: bool,
}

impl<'a> Access<'a> {
    /// An app's access to the member with this signature and these flags.
    pub fn new(signature: &'a str, flags: Flags, route: Route) -> Self {
        Self {
            signature,
            flags,
            route,
            caller: Domain::App,
            caller_name: "<unknown_caller>",
            callee: None,
            overridden: None,
            is_get_method: false,
        }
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

    /// Sets what the method overrides in the SDK, if anything, as seen from the class that the
    /// access names.
    #[must_use]
    pub fn overrides(self, overridden: Option<Overridden>) -> Self {
        Self { overridden, ..self }
    }

    /// Sets whether reflection goes through `getMethod`, which also searches the supertypes.
    #[must_use]
    pub fn by_get_method(self, is_get_method: bool) -> Self {
        Self { is_get_method, ..self }
    }

    pub(super) fn callee(&self, release: Release) -> Domain {
        let is_in = |packages: &[&str]| packages.iter().any(|it| self.signature.starts_with(it));
        self.callee.unwrap_or_else(|| {
            let is_core = if is_in(&ICU_PACKAGES) {
                release.number() < 16
            } else {
                self.flags.has_domain(Flags::CORE_PLATFORM_API) || is_in(&CORE_PACKAGES)
            };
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
            (Route::Reflection, true) if self.overridden.is_some() => {
                "NoSuchMethodException from getDeclaredMethod; getMethod logs the denial and \
                 returns the SDK method that this one overrides"
            }
            (Route::Reflection, true) => {
                "NoSuchMethodException; getMethods and getDeclaredMethods leave the method out"
            }
            (Route::Jni, false) => "NULL, with NoSuchFieldError pending",
            (Route::Jni, true) => "NULL, with NoSuchMethodError pending",
        }
    }
}
