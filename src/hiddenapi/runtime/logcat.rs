//! Finding the runtime's lines in a log.

use std::collections::BTreeMap;
use std::path::Path;

use memchr::memmem;

use super::Route;
use super::log_text::unescape;
use crate::hiddenapi::flags::normalise;
use crate::hiddenapi::list::list_file;
use crate::hiddenapi::{ApiList, Flags, Labels};
use crate::names::grammar::TOLERANT;
use crate::support::error::InFile as _;
use crate::support::files;
use crate::support::limits;
use crate::support::text::{self, Counted};
use crate::{Error, Monitor, Result};

const OPENING: &str = "Accessing hidden ";

/// What a process logs, from Android 12, after its hundredth access or so.
const LAST_WORDS: &str = "Reached maximum number of hidden api access";

/// One distinct access in a log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoggedAccess {
    /// The member. It is the log's own text, and may hold any character.
    pub signature: String,
    /// Its list and domains, as the device has them.
    pub flags: Flags,
    /// How it was reached.
    pub route: Route,
    /// The calling class or file, which only recent runtimes log.
    pub caller: Option<String>,
    /// Whether the device denied it. Android 9 does not say.
    pub was_denied: Option<bool>,
    /// How many lines report it.
    pub count: usize,
}

/// The accesses in the output of `adb logcat` in any of its text formats, or in a log that Android
/// Studio copied or exported. They are sorted by signature. Every other line is passed over,
/// with a warning if it starts as the runtime's lines do, or says that the runtime logs no more.
///
/// ```
/// use dexveil::hiddenapi::runtime::read_log;
///
/// let log = "W/app ( 42): Accessing hidden field Lp/C;->f:I (light greylist, JNI)\n".repeat(2);
/// let accesses = read_log(log.into_bytes(), &dexveil::Silent)?;
/// assert_eq!((accesses[0].signature.as_str(), accesses[0].count), ("Lp/C;->f:I", 2));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If the log is damaged gzip or UTF-16.
pub fn read_log(log: Vec<u8>, monitor: &dyn Monitor) -> Result<Vec<LoggedAccess>> {
    Ok(accesses_in(&text::decode(log.into())?, monitor))
}

/// As [`read_log`], from a file or, for `-`, from standard input.
///
/// # Errors
///
/// As [`read_log`], and if the file cannot be read.
pub fn read_log_file(path: impl AsRef<Path>, monitor: &dyn Monitor) -> Result<Vec<LoggedAccess>> {
    let path = path.as_ref();
    let log = text::decode(files::read(path)?).in_file(files::display_name(path))?;
    Ok(accesses_in(&log, monitor))
}

/// As [`read_log`], of a log that is decoded already.
pub(crate) fn accesses_in(log: &[u8], monitor: &dyn Monitor) -> Vec<LoggedAccess> {
    let starts: Vec<_> = memmem::find_iter(log, OPENING).collect();
    let (mut unreadable, mut first_unreadable) = (0, None);
    let mut accesses = BTreeMap::<_, LoggedAccess>::new();
    for (&start, next) in starts.iter().zip(starts.iter().skip(1).copied().chain([log.len()])) {
        let rest = &log[start + OPENING.len()..next.min(start + limits::LINE_LENGTH)];
        let line = &rest[..memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())];
        let Some(access) = parse(&unescape(&String::from_utf8_lossy(line))) else {
            unreadable += 1;
            first_unreadable.get_or_insert(start);
            continue;
        };
        let key =
            (access.signature.clone(), access.route, access.caller.clone(), access.flags.bits());
        accesses
            .entry(key)
            .and_modify(|seen| {
                seen.count += 1;
                seen.was_denied = seen.was_denied.max(access.was_denied);
            })
            .or_insert(access);
    }
    if let Some(first) = first_unreadable {
        let lines = Counted(unreadable, "line");
        let warning =
            Error::malformed(format_args!("skipped {lines} with a cut or altered access"));
        monitor.warn(warning.at_line(list_file::line_number(log, first)));
    }
    if let Some(at) = memmem::find(log, LAST_WORDS.as_bytes()) {
        let warning = Error::limit(
            "the runtime stopped logging here, so later accesses and denials are missing",
        )
        .with_help("`dexveil scan` finds them in the app's code");
        monitor.warn(warning.at_line(list_file::line_number(log, at)));
    }
    accesses.into_values().collect()
}

/// Parses what follows [`OPENING`] in any of the three forms.
fn parse(line: &str) -> Option<LoggedAccess> {
    let line = line.strip_prefix("method ").or_else(|| line.strip_prefix("field "))?;
    let (signature, rest) =
        line.split_at_checked(TOLERANT.leading_signature(line.as_bytes()).ok()?)?;
    let (details, rest) = rest.trim_start().strip_prefix('(')?.split_once(')')?;

    let (names, caller, route, outcome) = match details.split_once("api=") {
        Some((_, names)) => {
            let (caller, rest) =
                rest.trim_start().strip_prefix("from ")?.rsplit_once(" (domain=")?;
            let (route, outcome) = rest.split_once(" using ")?.1.split_once(": ")?;
            (names, Some(caller.to_owned()), route, Some(outcome))
        }
        None => {
            let mut parts = details.split(", ").map(str::trim);
            (parts.next()?, None, parts.next()?, parts.next())
        }
    };
    Some(LoggedAccess {
        signature: signature.to_owned(),
        flags: flags_named(names),
        route: route_named(route)?,
        caller,
        was_denied: outcome.map(|outcome| outcome.starts_with("denied")),
        count: 1,
    })
}

/// A name from a later release is passed over; as a list, it then counts as `unsupported`.
pub(super) fn flags_named(names: &str) -> Flags {
    let labels = names.split(',').filter_map(|name| Labels::from_name(&normalise(name.trim())));
    let labels = labels.fold(Labels::default(), Labels::union);
    labels.flags.with_list(labels.list().unwrap_or(ApiList::UNSUPPORTED))
}

pub(super) fn route_named(name: &str) -> Option<Route> {
    Route::ALL.iter().copied().find(|route| route.name().eq_ignore_ascii_case(name))
}
