//! Every cell of the runtime's tables.

use super::Verdict::{Allow, Deny, Warn, WarnAndToast};
use super::*;

const METHOD: &str = "Lp/C;->m()V";
const FIELD: &str = "Lp/C;->f:I";

fn android(number: u32, target_sdk: u32) -> Runtime {
    Runtime::new(Release::new(number).unwrap(), target_sdk)
}

fn reflect(flags: impl Into<Flags>) -> Access<'static> {
    Access::new(METHOD, flags.into(), Route::Reflection)
}

fn android_9_row(runtime: &Runtime) -> [Verdict; 4] {
    super::super::encoding::ANDROID_9_LISTS.map(|list| runtime.verdict(&reflect(list)))
}

#[test]
fn android_9_has_four_actions_under_four_policies() {
    for (policy, row) in [
        (Policy::Disabled, [Allow, Allow, Allow, Allow]),
        (Policy::JustWarn, [Allow, Warn, Warn, Warn]),
        (Policy::DarkGreyAndBlack, [Allow, Warn, Deny, Deny]),
        (Policy::BlackOnly, [Allow, Warn, WarnAndToast, Deny]),
    ] {
        for target_sdk in [27, 28] {
            assert_eq!(android_9_row(&android(9, target_sdk).policy(policy)), row, "{policy:?}");
        }
    }
}

#[test]
fn android_9_chooses_its_policy_by_target_sdk() {
    assert_eq!(android_9_row(&android(9, 28)), [Allow, Warn, Deny, Deny]);
    assert_eq!(android_9_row(&android(9, 27)), [Allow, Warn, WarnAndToast, Deny]);
}

#[test]
fn android_9_keeps_the_list_in_bits_29_and_28() {
    let stored = [0x001, 0x006, 0x021, 0x026, 0x321].map(crate::dex::AccessFlags);
    let expected = [0x1, 0x1000_0001, 0x2000_0001, 0x3000_0001, 0x2000_0121];
    assert_eq!(stored.map(runtime_access_flags), expected);
}

#[test]
fn each_list_is_denied_above_its_limit_from_its_first_release() {
    for (list, limit, first_release) in [
        (ApiList::MAX_TARGET_O, 27, 10),
        (ApiList::MAX_TARGET_P, 28, 10),
        (ApiList::MAX_TARGET_Q, 29, 11),
        (ApiList::MAX_TARGET_R, 30, 12),
        (ApiList::MAX_TARGET_S, 31, 13),
    ] {
        for number in 10..=17 {
            let (exists, access) = (number >= first_release, reflect(list));
            assert_eq!(android(number, limit).verdict(&access), Warn);
            assert_eq!(
                android(number, limit + 1).verdict(&access),
                if exists { Deny } else { Warn }
            );
            assert_eq!(
                android(number, 1).highest_working_target_sdk(&access),
                exists.then_some(limit)
            );
        }
    }
}

#[test]
fn the_other_lists_do_not_depend_on_the_target_sdk() {
    let future = Flags::from_bits(8).list();
    for (list, verdict, highest) in [
        (ApiList::SDK, Allow, None),
        (ApiList::UNSUPPORTED, Warn, None),
        (future, Warn, None),
        (ApiList::BLOCKED, Deny, Some(0)),
    ] {
        for runtime in (9..=17).flat_map(|number| [android(number, 1), android(number, 99)]) {
            assert_eq!(runtime.verdict(&reflect(list)), verdict);
            assert_eq!(runtime.highest_working_target_sdk(&reflect(list)), highest);
        }
    }
}

#[test]
fn later_releases_have_three_policies() {
    let verdicts = [Policy::Disabled, Policy::JustWarn, Policy::Enabled]
        .map(|policy| android(14, 34).policy(policy).verdict(&reflect(ApiList::BLOCKED)));
    assert_eq!(verdicts, [Allow, Warn, Deny]);
}

#[test]
fn an_exemption_prefix_makes_a_member_sdk() {
    for number in [9, 14] {
        let verdicts = ["L", "Lp/C;->m", "*", "Lp/D"]
            .map(|prefix| android(number, 34).exempt(prefix).verdict(&reflect(ApiList::BLOCKED)));
        assert_eq!(verdicts, [Allow, Allow, Allow, Deny]);
    }
}

#[test]
fn test_api_access_counts_from_android_11() {
    let test_api = reflect(Flags::TEST_API.with_list(ApiList::BLOCKED));
    let verdicts = [10, 11, 14].map(|n| android(n, 30).test_api_access(true).verdict(&test_api));
    assert_eq!(verdicts, [Deny, Warn, Warn]);
    assert_eq!(android(14, 30).verdict(&test_api), Deny);
    assert_eq!(android(14, 30).test_api_access(true).verdict(&reflect(ApiList::BLOCKED)), Deny);
}

#[test]
fn platform_code_answers_only_to_the_core_platform_policy() {
    let from =
        |caller, signature, flags| Access::new(signature, flags, Route::Jni).caller_domain(caller);
    let (blocked, core) = (Flags::from(ApiList::BLOCKED), "Llibcore/C;->m()V");
    let strict = android(12, 31).core_platform_policy(Policy::Enabled);
    assert_eq!(strict.verdict(&from(Domain::Platform, METHOD, blocked)), Allow);
    assert_eq!(strict.verdict(&from(Domain::CorePlatform, core, blocked)), Allow);
    assert_eq!(
        strict.verdict(&from(
            Domain::Platform,
            core,
            blocked.with_domains(Flags::CORE_PLATFORM_API)
        )),
        Allow
    );

    let violation = from(Domain::Platform, core, blocked).caller_name("La/B;");
    let verdicts = [Policy::Disabled, Policy::JustWarn, Policy::Enabled]
        .map(|policy| android(12, 31).core_platform_policy(policy).verdict(&violation));
    assert_eq!(verdicts, [Allow, Warn, Deny]);
    assert_eq!(
        strict.decide(&violation).log_line(),
        Some("Core platform API violation: Llibcore/C;->m()V from La/B; using JNI")
    );
}

#[test]
fn a_denied_access_looks_like_a_missing_member() {
    for (route, signature, effect) in [
        (Route::Linking, FIELD, "NoSuchFieldError"),
        (Route::Linking, METHOD, "NoSuchMethodError"),
        (
            Route::Reflection,
            FIELD,
            "NoSuchFieldException; getFields and getDeclaredFields leave the field out",
        ),
        (
            Route::Reflection,
            METHOD,
            "NoSuchMethodException; getMethods and getDeclaredMethods leave the method out",
        ),
        (Route::Jni, FIELD, "NULL, with NoSuchFieldError pending"),
        (Route::Jni, METHOD, "NULL, with NoSuchMethodError pending"),
    ] {
        let decide =
            |list: ApiList| android(14, 34).decide(&Access::new(signature, list.into(), route));
        assert_eq!(decide(ApiList::BLOCKED).effect(), Some(effect));
        assert_eq!(decide(ApiList::UNSUPPORTED).effect(), None);
    }
}

#[test]
fn each_form_of_the_log_line_is_written_and_read_back() {
    let test_api = Flags::TEST_API.with_list(ApiList::MAX_TARGET_O);
    for (runtime, access, line) in [
        (
            android(9, 28),
            Access::new(FIELD, ApiList::UNSUPPORTED.into(), Route::Jni),
            "Accessing hidden field Lp/C;->f:I (light greylist, JNI)",
        ),
        (
            android(11, 30),
            reflect(test_api),
            "Accessing hidden method Lp/C;->m()V (greylist-max-o,test-api, reflection, denied)",
        ),
        (
            android(12, 27),
            reflect(test_api),
            "Accessing hidden method Lp/C;->m()V (max-target-o,test-api, reflection, allowed)",
        ),
        (
            android(16, 36),
            Access::new(METHOD, ApiList::BLOCKED.into(), Route::Linking).caller_name("La/B;"),
            "hiddenapi: Accessing hidden method Lp/C;->m()V (runtime_flags=0, domain=platform, \
             api=blocked) from La/B; (domain=app) using linking: denied",
        ),
        (
            Runtime::new("36.1".parse().unwrap(), 36),
            Access::new(METHOD, ApiList::BLOCKED.into(), Route::Linking).caller_name("La/B;"),
            "hiddenapi: Accessing hidden method Lp/C;->m()V (runtime_flags=0, domain=platform, \
             api=blocked) from La/B; (domain=app, TargetSdkVersion=36) using linking: denied",
        ),
    ] {
        assert_eq!(runtime.decide(&access).log_line(), Some(line));
        let [logged] = &read_log(line.into(), &crate::Silent).unwrap()[..] else {
            panic!("not one access in {line}")
        };
        assert_eq!(
            (&*logged.signature, logged.flags, logged.route),
            (access.signature, access.flags, access.route)
        );
    }
}

#[test]
fn allowed_accesses_are_logged_for_debuggable_apps_only() {
    let is_logged = |debuggable, list| {
        android(14, 34).debuggable(debuggable).decide(&reflect(list)).is_logged()
    };
    assert!(is_logged(true, ApiList::UNSUPPORTED) && is_logged(false, ApiList::BLOCKED));
    assert!(!is_logged(false, ApiList::UNSUPPORTED) && !is_logged(true, ApiList::SDK));
}

#[test]
fn three_classes_log_only_their_denials_from_android_11() {
    for signature in
        ["Ljava/nio/Buffer;->f:I", "Llibcore/io/Memory;->f:I", "Lsun/misc/Unsafe;->f:I"]
    {
        let is_logged = |number, list: ApiList| {
            let access = Access::new(signature, list.into(), Route::Linking);
            android(number, 29).debuggable(true).decide(&access).is_logged()
        };
        assert!(is_logged(10, ApiList::UNSUPPORTED) && is_logged(11, ApiList::BLOCKED));
        assert!(!is_logged(11, ApiList::UNSUPPORTED));
    }
}

#[test]
fn a_method_of_an_sdk_interface_can_be_linked_from_android_12() {
    for route in [Route::Linking, Route::Jni] {
        let verdicts = |overridden| {
            let access = Access::new(METHOD, ApiList::BLOCKED.into(), route).overrides(overridden);
            [11, 12].map(|number| android(number, 30).verdict(&access))
        };
        assert_eq!(verdicts(Some(Overridden::InterfaceMethod)), [Verdict::Deny, Verdict::Allow]);
        assert_eq!(verdicts(Some(Overridden::ClassMethod)), [Verdict::Deny; 2]);
    }
}

#[test]
fn get_method_logs_a_denial_and_goes_on_to_the_supertype() {
    let access = reflect(ApiList::BLOCKED).overrides(Some(Overridden::ClassMethod));
    assert_eq!(android(11, 30).verdict(&access), Verdict::Deny);

    let decision = android(11, 30).decide(&access.by_get_method(true));
    assert_eq!((decision.verdict(), decision.effect()), (Verdict::Warn, None));
    assert!(decision.is_logged() && decision.log_line().unwrap().ends_with("denied)"));
    assert_eq!(android(11, 30).verdict(&access.by_get_method(true).overrides(None)), Verdict::Deny);
}

#[test]
fn the_core_platform_has_the_xml_packages_and_loses_icu_in_android_16() {
    for (package, in_15, in_16) in [
        ("org/apache/xalan", true, true),
        ("org/w3c/dom", true, true),
        ("android/net/ssl", true, true),
        ("android/icu/text", true, false),
        ("org/apache/http", false, false),
    ] {
        let signature = format!("L{package}/A;->f:I");
        let access = Access::new(&signature, ApiList::BLOCKED.into(), Route::Linking)
            .caller_domain(Domain::Platform);
        let is_core =
            |number| android(number, 30).decide(&access).reason() == Reason::CorePlatformViolation;
        assert_eq!((is_core(15), is_core(16)), (in_15, in_16), "{package}");
    }
}
