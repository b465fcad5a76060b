//! The line that each release logs for an access.

use super::{Access, Reason, Route, Runtime, Verdict, android9};
use crate::hiddenapi::{Encoding, Flags, Release};

/// From Android 11, allowed accesses to these classes are too common to log.
const QUIET_CLASSES: [&str; 3] = ["Ljava/nio/Buffer;", "Llibcore/io/Memory;", "Lsun/misc/Unsafe;"];

/// Whether a release has the recent form of the line, which names both sides and their domains.
pub(super) fn has_domains(release: Release) -> bool {
    release.number() >= 16
}

pub(super) fn of(
    runtime: &Runtime,
    access: &Access<'_>,
    verdict: Verdict,
    reason: Reason,
) -> Option<String> {
    let Access { signature, caller, caller_name, .. } = *access;
    let release = runtime.release;
    let is_quiet = release.number() >= 11 && QUIET_CLASSES.iter().any(|c| signature.starts_with(c));
    let is_violation = reason == Reason::CorePlatformViolation;
    let is_denial = reason.is_logged_as_denial(verdict);
    if verdict == Verdict::Allow || !is_denial && is_quiet && !is_violation {
        return None;
    }

    let flags = release.fit(access.flags);
    let api = flag_names(flags, release.encoding());
    let kind = if access.is_method() { "method" } else { "field" };
    let route = if access.route == Route::Jni { "JNI" } else { access.route.name() };
    let outcome = if is_denial { "denied" } else { "allowed" };
    let runtime_flags =
        if flags.has_domain(Flags::CORE_PLATFORM_API) { "CorePlatformApi" } else { "0" };
    let domain = access.callee(release);
    let callee = format!("runtime_flags={runtime_flags}, domain={domain}, api={api}");
    let target = match release.is_at_least(36, 1) {
        true => format!(", TargetSdkVersion={}", runtime.target_sdk),
        false => String::new(),
    };

    Some(match (is_violation, has_domains(release)) {
        (true, true) => format!(
            "hiddenapi: Core platform API violation: {signature} ({callee}) from {caller_name} \
             (domain={caller}) using {route}"
        ),
        (true, false) => {
            format!("Core platform API violation: {signature} from {caller_name} using {route}")
        }
        (false, true) => format!(
            "hiddenapi: Accessing hidden {kind} {signature} ({callee}) from {caller_name} \
             (domain={caller}{target}) using {route}: {outcome}"
        ),
        _ if runtime.is_android_9() => {
            format!("Accessing hidden {kind} {signature} ({api}, {route})")
        }
        _ => format!("Accessing hidden {kind} {signature} ({api}, {route}, {outcome})"),
    })
}

/// The list and then the domains, in the names of the encoding's time.
fn flag_names(flags: Flags, encoding: Encoding) -> String {
    let list = match encoding {
        Encoding::Android9 => Some(android9::list_name(flags.list())),
        Encoding::Android10 | Encoding::Android11 => flags.list().older_name(),
        Encoding::Android12 => flags.list().name(),
    };
    let names = [list.unwrap_or("unsupported")].into_iter().chain(flags.domain_names());
    names.collect::<Vec<_>>().join(",")
}
