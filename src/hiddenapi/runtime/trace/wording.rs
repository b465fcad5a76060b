//! The members that the messages of violations and exceptions name.

use super::{LoggedTrace, Member, TraceKind};
use crate::hiddenapi::runtime::Route;
use crate::hiddenapi::runtime::logcat::{flags_named, route_named};
use crate::names::grammar::TOLERANT;
use crate::names::{descriptor, signature};

/// What comes before each kind of message.
pub(super) const MARKS: [(&str, TraceKind); 6] = [
    ("NonSdkApiUsedViolation:", TraceKind::StrictMode),
    ("Core platform API violation:", TraceKind::CorePlatform),
    ("NoSuchFieldException:", TraceKind::Exception("NoSuchFieldException")),
    ("NoSuchMethodException:", TraceKind::Exception("NoSuchMethodException")),
    ("NoSuchFieldError:", TraceKind::Exception("NoSuchFieldError")),
    ("NoSuchMethodError:", TraceKind::Exception("NoSuchMethodError")),
];

/// The kind of a line that has one of the [`MARKS`], and its text before and after that.
pub(super) fn mark(line: &str) -> Option<(TraceKind, &str, &str)> {
    MARKS.iter().find_map(|&(mark, kind)| {
        let (before, message) = line.split_once(mark)?;
        Some((kind, before, message.trim()))
    })
}

pub(super) fn parse(kind: TraceKind, message: &str) -> Option<LoggedTrace> {
    let trace =
        |member, route| LoggedTrace { kind, route, caller: None, flags: None, count: 1, member };
    match kind {
        TraceKind::StrictMode => Some(trace(whole_signature(message)?.0, None)),
        TraceKind::CorePlatform => {
            let (member, rest) = whole_signature(message)?;
            let (details, rest) = rest.split_once(" from ")?;
            let (caller, route) = rest.rsplit_once(" using ")?;
            let route = route_named(route.split(|c: char| !c.is_alphabetic()).next()?);
            let names = details.split_once("api=").map(|(_, names)| names.trim_end_matches(')'));
            let caller = caller.split(" (domain=").next().map(str::to_owned);
            Some(LoggedTrace { caller, flags: names.map(flags_named), ..trace(member, route) })
        }
        TraceKind::Exception(name) => {
            // JSON and XML escape the quotes that JNI puts round names.
            let message = message.replace("\\\"", "\"").replace("&quot;", "\"");
            let words: Vec<_> = message.split_whitespace().collect();
            let (member, route) = match name {
                "NoSuchFieldException" => (reflected_field(&words)?, Route::Reflection),
                "NoSuchMethodException" => (reflected_method(&message)?, Route::Reflection),
                _ => unresolved(&words)?,
            };
            Some(trace(member, Some(route)))
        }
    }
}

/// The signature that `text` starts with, and what follows it.
fn whole_signature(text: &str) -> Option<(Member, &str)> {
    let (whole, rest) = text.split_at_checked(TOLERANT.leading_signature(text.as_bytes()).ok()?)?;
    let (class, member) = signature::split(whole);
    let (class, start) = (Some(class.to_owned()), member.to_owned());
    Some((Member { class, start, may_be_inherited: false }, rest))
}

/// The descriptor that a word starts with.
fn class_in(word: &str) -> Option<String> {
    let word = word.trim_start_matches('"');
    Some(word.get(..descriptor::leading_length(word.as_bytes())?)?.to_owned())
}

fn is_name(word: &str) -> bool {
    !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_$<>-".contains(c))
}

/// `No field f in class La/B;` from `getDeclaredField`, or only `f` from `getField`.
fn reflected_field(words: &[&str]) -> Option<Member> {
    let (class, name) = match *words {
        ["No", "field", name, "in", "class", class, ..] => (Some(class_in(class)?), name),
        [name] | [name, "at", ..] => (None, name.trim_end_matches([',', '"'])),
        _ => return None,
    };
    let may_be_inherited = class.is_none();
    is_name(name).then(|| Member { class, start: format!("{name}:"), may_be_inherited })
}

/// `a.B.m [int, class [Ljava.lang.String;]`, where Android 9 leaves out the class.
fn reflected_method(message: &str) -> Option<Member> {
    let (path, rest) = message.split_once(" [")?;
    let (class, name) = path.rsplit_once('.').map_or((None, path), |(a, b)| (Some(a), b));
    let parameter = |text: &str| match text.rsplit(' ').next().unwrap_or(text) {
        array if array.starts_with('[') => descriptor::slashed(array),
        name => descriptor::from_java(name),
    };
    let list = rest.split_once(']')?.0.split(", ").filter(|text| !text.is_empty());
    let start = format!("{name}({})", list.map(parameter).collect::<String>());
    let class = class.map(descriptor::of_class);
    (is_name(name) && !path.contains(' ')).then_some(Member {
        class,
        start,
        may_be_inherited: true,
    })
}

/// What the runtime throws for an instruction, or leaves pending for JNI.
fn unresolved(words: &[&str]) -> Option<(Member, Route)> {
    let (class, start, route) = match *words {
        ["No", _, "method", method, "in", "class", class, ..] => {
            (class, method.to_owned(), Route::Linking)
        }
        ["No", "field", name, "of", "type", ty, "in", "class", class, ..]
        | ["No", _, "field", name, "of", "type", ty, "in", "class", class, ..] => {
            (class, format!("{name}:{ty}"), Route::Linking)
        }
        ["no", _, "method", quoted, ..] => {
            let (class, method) = quoted.split('"').nth(1)?.split_once('.')?;
            (class, method.to_owned(), Route::Jni)
        }
        ["no", ty, "field", name, "in", "class", class, ..] => {
            (class, format!("{}:{}", name.trim_matches('"'), ty.trim_matches('"')), Route::Jni)
        }
        _ => return None,
    };
    Some((Member { class: Some(class_in(class)?), start, may_be_inherited: true }, route))
}
