//! Who made an access, by the stack trace below its message.

use crate::hiddenapi::runtime::Route;

/// The classes that report a violation, with their lambdas in each compiler's spelling.
const REPORTERS: [&str; 3] =
    ["android.os.StrictMode", "android.os.-$$Lambda$StrictMode", "android.os.strictmode."];

/// The classes that look members up for others.
const REFLECTION: [&str; 5] = [
    "java.lang.Class.",
    "java.lang.reflect.",
    "java.lang.invoke.",
    "java.util.concurrent.atomic.",
    "libcore.reflect.",
];

pub(super) struct Origin {
    pub(super) caller: Option<String>,
    pub(super) route: Option<Route>,
}

/// Reads the frames in the rest of a message's line, where pasting may have put them, and `below`.
pub(super) fn origin<'a>(message: &'a str, below: impl Iterator<Item = &'a str>) -> Origin {
    let is_in = |frame: &str, classes: &[&str]| classes.iter().any(|it| frame.starts_with(it));
    let below =
        below.filter(|it| !it.trim().is_empty()).take_while(|it| frames(it).next().is_some());
    let all = frames(message).chain(below.flat_map(frames));
    let mut stack = all.filter(|frame| !is_in(frame, &REPORTERS)).peekable();
    let route = stack.peek().map(|top| match top {
        _ if is_in(top, &REFLECTION) => Route::Reflection,
        _ if top.ends_with("(Native Method)") => Route::Jni,
        _ => Route::Linking,
    });
    Origin { caller: stack.find(|frame| !is_in(frame, &REFLECTION)).map(str::to_owned), route }
}

/// Each `a.B.m(B.java:3)` that follows an `at`.
fn frames(line: &str) -> impl Iterator<Item = &str> {
    line.match_indices("at ").filter_map(|(at, word)| {
        let (before, rest) = (line[..at].trim_end_matches("\\t"), &line[at + word.len()..]);
        let is_word = before.len() < at || !before.ends_with(char::is_alphanumeric);
        let name = rest.split(['(', ' ']).next()?;
        let place =
            rest[name.len()..].strip_prefix('(').filter(|_| is_word && name.contains('.'))?;
        let end = place.find(['(', ')']).filter(|&end| place[end..].starts_with(')'))?;
        Some(&rest[..name.len() + end + "()".len()])
    })
}
