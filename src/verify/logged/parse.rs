//! ART's wording of a rejection.
//!
//! With `M` for a method such as `void a.B.m(int)`, a *failure* is `M: [0x3] reason`. One that the
//! flow analysis found has `M failed to verify: ` before it. Harmless failures have the same form
//! as fatal ones, so one without those words counts only in one of these places:
//!
//! | After | Failures |
//! | --- | --- |
//! | `Verifier rejected class a.B: ` | One for each rejected method of the class, a line each |
//! | `Verification error in M` | All those of the method, a line each, and the fatal one last |

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::LoggedRejection;
use super::messages::{DECLARATION, EXCEPTION, Message, messages};
use crate::names::{Descriptor, DexStr, Signature, signature};
use crate::support::text::Counted;
use crate::{Error, Monitor};

const REJECTED_CLASS: &str = "Verifier rejected class ";
const REJECTING_CLASS: &str = "Rejecting class ";
/// How ART goes on after [`REJECTING_CLASS`] and the name.
const REJECTING_REASONS: [&str; 2] = ["that attempts to sub-", "because it failed compile-time"];
const REJECTED_METHOD: &str = "Verification error in ";
const HARMLESS: &str = "Soft verification failures in ";
const FAILED: &str = " failed to verify:";
const ADDRESS: &str = "[0x";

/// The distinct rejections in `log`.
pub(super) fn rejections(log: &str, monitor: &dyn Monitor) -> Vec<LoggedRejection> {
    let mut reader = Reader::default();
    let (mut unreadable, mut first_garbled) = (Vec::new(), None);
    for Message { line, text } in messages(log) {
        let before = reader.found.len();
        if reader.read(&text).is_none() {
            unreadable.push(line);
        } else if reader.found.len() > before && text.contains(char::REPLACEMENT_CHARACTER) {
            first_garbled.get_or_insert(line);
        }
    }
    if let Some(line) = first_garbled {
        let warning = Error::malformed("the text is not UTF-8, so a name in it may be wrong");
        monitor.warn(warning.at_line(line).with_help("save the log as UTF-8"));
    }
    if let Some(&first) = unreadable.first() {
        let lines = Counted(unreadable.len(), "line");
        let warning = format_args!("skipped {lines} with a VerifyError that is cut, or not ART's");
        monitor.warn(Error::malformed(warning).at_line(first));
    }
    distinct(reader.found)
}

#[derive(Default)]
struct Reader {
    found: Vec<LoggedRejection>,
    heading: Option<Heading>,
}

/// What the failures in the next lines belong to.
enum Heading {
    Class(Descriptor),
    /// The method of the rejection at this place among those found.
    Method(usize),
}

impl Reader {
    /// `None` if the message is about a rejection, and does not say of what.
    fn read(&mut self, message: &str) -> Option<()> {
        let (text, declaration) = message.split_once(DECLARATION).unwrap_or((message, ""));
        let failures = failures(text);
        let before = self.found.len();
        if text.contains(HARMLESS) {
            self.heading = None;
        } else if let Some((_, rest)) = text.split_once(REJECTED_METHOD) {
            // Other programs use these words too.
            if let Some((_, method)) = rest.find(')').and_then(|end| method_before(rest, end + 1)) {
                self.heading = Some(Heading::Method(before));
                self.found.push(LoggedRejection::of_method(method));
            }
        } else if let Some(rest) = rejected_class(text) {
            let (name, reason) = rest.split_at(rest.find([':', ' ']).unwrap_or(rest.len()));
            let class = Descriptor::from_java(name).ok()?;
            self.heading = Some(Heading::Class(class.clone()));
            if failures.is_empty() {
                self.found.push(rejection_without_failure(class, reason));
            }
        } else if let Some(reason) = after(text, EXCEPTION).and_then(|it| it.strip_prefix(": "))
            && failures.is_empty()
        {
            self.found.push(rejection_in_exception(reason, declaration)?);
        }
        failures.into_iter().for_each(|failure| self.add(failure));

        let location = after(declaration, " appears in ").and_then(|it| it.split_once(')'));
        for rejection in &mut self.found[before..] {
            rejection.location = location.map(|(file, _)| file.to_owned());
        }
        Some(())
    }

    fn add(&mut self, Failure { rejection, is_fatal, .. }: Failure) {
        match &self.heading {
            &Some(Heading::Method(place)) if self.found[place].method == rejection.method => {
                self.found[place] = rejection;
                self.heading.take_if(|_| is_fatal);
            }
            Some(Heading::Class(class)) if *class == rejection.class => self.found.push(rejection),
            _ => self.found.extend(is_fatal.then_some(rejection)),
        }
    }
}

impl LoggedRejection {
    fn of(class: Descriptor) -> Self {
        Self { class, method: None, address: None, message: None, location: None, count: 1 }
    }

    fn of_method(method: Signature) -> Self {
        let class = method.class().clone();
        Self { method: Some(method), ..Self::of(class) }
    }
}

/// The rest of `text` from the name of a class that it says is rejected.
fn rejected_class(text: &str) -> Option<&str> {
    after(text, REJECTED_CLASS).or_else(|| {
        // Other programs use these words too.
        let (before, rest) = text.split_once(REJECTING_CLASS)?;
        let is_known = |reason: &str| REJECTING_REASONS.iter().any(|it| reason.starts_with(it));
        (before.contains(EXCEPTION) || after(rest, " ").is_some_and(is_known)).then_some(rest)
    })
}

/// From any other message of the exception. Some are only the name of the class.
fn rejection_in_exception(reason: &str, declaration: &str) -> Option<LoggedRejection> {
    let message = tidy(reason);
    // A word without a package may be the start of a message that is cut.
    let name = message.as_deref().filter(|it| it.contains(['.', '/']) && !it.contains(' '));
    if let Some(class) = name.and_then(|name| Descriptor::from_java(name).ok()) {
        return Some(LoggedRejection::of(class));
    }
    let class = Descriptor::from_java(declaration.split_once('\'')?.0).ok()?;
    Some(LoggedRejection { message, ..LoggedRejection::of(class) })
}

/// From what follows the name of the class: a fault of the class itself, the method alone as old
/// releases give it, or a failure that is cut short.
fn rejection_without_failure(class: Descriptor, reason: &str) -> LoggedRejection {
    if let Some((_, method)) = reason.find(')').and_then(|end| method_before(reason, end + 1)) {
        return LoggedRejection::of_method(method);
    }
    if reason.starts_with(':') && reason.contains(&format!("{}.", class.to_java())) {
        return LoggedRejection::of(class);
    }
    let reason = reason.trim_start_matches([':', ' ']);
    let reason =
        ["that ", "because "].iter().find_map(|it| reason.strip_prefix(it)).unwrap_or(reason);
    // The line that comes before the exception ends with the file.
    let reason = reason.split_once(" in /").map_or(reason, |(reason, _)| reason);
    LoggedRejection { message: tidy(reason), ..LoggedRejection::of(class) }
}

struct Failure {
    /// Where it is in its message, without the reason.
    head: Range<usize>,
    rejection: LoggedRejection,
    /// Whether it says so itself.
    is_fatal: bool,
}

fn failures(text: &str) -> Vec<Failure> {
    let (mut failures, mut start) = (Vec::<Failure>::new(), 0);
    for (bracket, _) in text.match_indices(')') {
        if bracket >= start {
            let failure = failure_at(text, start..bracket + 1);
            start = failure.as_ref().map_or(bracket + 1, |failure| failure.head.end);
            failures.extend(failure);
        }
    }
    let mut end = text.len();
    for Failure { head, rejection, .. } in failures.iter_mut().rev() {
        rejection.message = tidy(&text[head.end..end]);
        end = head.start;
    }
    failures
}

/// The failure whose method is at the end of `range`.
fn failure_at(text: &str, range: Range<usize>) -> Option<Failure> {
    let after_fatal = text[range.end..].strip_prefix(FAILED).map(str::trim_start);
    let (start, method) = method_before(&text[range.clone()], range.len())?;
    let start = range.start + start;
    let spelling = &text[start..range.end];
    let rest = match after_fatal {
        // The log may end within the repetition.
        Some(rest) if spelling.starts_with(rest.trim_end()) => "",
        Some(rest) => rest.strip_prefix(spelling).unwrap_or(rest),
        None => &text[range.end..],
    };
    let rest = rest.trim_start_matches([':', ' ']);
    let address = rest.strip_prefix(ADDRESS).and_then(|rest| rest.split_once(']'));
    let (digits, reason) = address.or(after_fatal.map(|_| ("", rest)))?;
    let address = u32::from_str_radix(digits, 16).ok().filter(|&address| address != u32::MAX);
    Some(Failure {
        head: start..text.len() - reason.len(),
        rejection: LoggedRejection { address, ..LoggedRejection::of_method(method) },
        is_fatal: after_fatal.is_some(),
    })
}

/// The method that `text` spells as `void a.B.m(int)` just before `end`, and where that starts.
fn method_before(text: &str, end: usize) -> Option<(usize, Signature)> {
    let (before, parameters) = text[..end].strip_suffix(')')?.rsplit_once('(')?;
    let (before, qualified) = before.rsplit_once(' ')?;
    let result = before.rsplit([' ', '\t', '"']).next()?;
    let (class, name) = qualified.rsplit_once('.')?;
    let ty = |name| Descriptor::from_java(name).ok();
    let parameters = parameters.split(',').map(str::trim).filter(|name| !name.is_empty());
    let parameters = parameters.map(ty).collect::<Option<_>>()?;
    let name = signature::unspell(name);
    let method = Signature::new(ty(class)?, DexStr::new(&name), Some(parameters), ty(result)?);
    Some((before.len() - result.len(), method))
}

fn after<'a>(text: &'a str, words: &str) -> Option<&'a str> {
    text.split_once(words).map(|(_, rest)| rest)
}

/// A reason without what may follow it: the tag in logcat's `process` format, or the end of a
/// string in JSON.
fn tidy(reason: &str) -> Option<String> {
    let reason = reason.split_once("  (").map_or(reason, |(reason, _)| reason);
    let reason = reason.trim().trim_end_matches(['"', ',']);
    (!reason.is_empty()).then(|| reason.to_owned())
}

/// Counts repetitions, and leaves out a bare mention of what another line tells in full.
fn distinct(mut found: Vec<LoggedRejection>) -> Vec<LoggedRejection> {
    let mut told = HashSet::default();
    for LoggedRejection { class, method, message, .. } in &found {
        told.extend(message.is_some().then(|| (class.clone(), method.clone())));
        told.extend(method.is_some().then(|| (class.clone(), None)));
    }
    found.retain(|it| {
        it.message.is_some() || !told.contains(&(it.class.clone(), it.method.clone()))
    });

    let (mut places, mut distinct) = (HashMap::default(), Vec::<LoggedRejection>::new());
    for new in found {
        let key = (new.class.clone(), new.method.clone(), new.address, new.message.clone());
        let place = *places.entry(key).or_insert(distinct.len());
        match distinct.get_mut(place) {
            Some(seen) => {
                seen.count += 1;
                seen.location = seen.location.take().or(new.location);
            }
            None => distinct.push(new),
        }
    }
    distinct
}
