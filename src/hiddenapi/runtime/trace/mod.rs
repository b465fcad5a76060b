//! The traces that an access leaves in a log besides the runtime's own line: violations, and the
//! exceptions that a denial causes.

mod stack;
mod wording;

use std::collections::BTreeMap;

use super::Route;
use super::log_text::{lines, of_same_writer};
use crate::hiddenapi::Flags;
use crate::names::signature;
use crate::support::text::Counted;
use crate::{Error, Monitor};

/// How far below a message its stack trace is followed.
const MOST_LINES: usize = 64;

/// The packages that only the platform has.
const PLATFORM: [&str; 8] =
    ["Landroid/", "Lcom/android/", "Ldalvik/", "Ljava/", "Ljavax/", "Ljdk/", "Llibcore/", "Lsun/"];

/// The libraries below those, which apps bring themselves.
const LIBRARIES: [&str; 6] = [
    "Landroid/arch/",
    "Landroid/databinding/",
    "Landroid/support/",
    "Lcom/android/billingclient/",
    "Lcom/android/installreferrer/",
    "Lcom/android/volley/",
];

/// What a [`LoggedTrace`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum TraceKind {
    /// The `NonSdkApiUsedViolation` of `StrictMode`, which Google Play's reports quote.
    StrictMode,
    /// Platform code reached into the core platform, outside its API.
    CorePlatform,
    /// An exception with this simple name, such as `NoSuchFieldError`. A denied member causes it,
    /// and so does one that does not exist.
    Exception(&'static str),
}

impl TraceKind {
    /// `strict-mode`, `core-platform`, or the name of the exception.
    pub const fn name(self) -> &'static str {
        match self {
            Self::StrictMode => "strict-mode",
            Self::CorePlatform => "core-platform",
            Self::Exception(name) => name,
        }
    }
}

/// One distinct violation or exception in a log. Its text is the log's own, and may hold any
/// character.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoggedTrace {
    /// What it is.
    pub kind: TraceKind,
    /// How the member was reached, if the log shows that.
    pub route: Option<Route>,
    /// The first frame of its stack trace outside reflection, or the class that the runtime names.
    pub caller: Option<String>,
    /// The member's list and domains, which only recent runtimes log, and only for the core platform.
    pub flags: Option<Flags>,
    /// How many times it is logged.
    pub count: usize,
    member: Member,
}

/// A member, as far as a message names it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    class: Option<String>,
    /// How what follows the arrow starts: `name:`, `name:I`, `name(I)` or `name(I)V`.
    start: String,
    /// Whether a supertype of the class may be the one that declares it.
    may_be_inherited: bool,
}

impl LoggedTrace {
    /// The member's signature, as far as the log has it. An exception of reflection has no field
    /// type or return type, and may have no class.
    pub fn signature(&self) -> String {
        let member = self.member.start.trim_end_matches(':');
        let in_class = |class| format!("{class}{}{member}", signature::ARROW);
        self.member.class.as_ref().map_or_else(|| member.to_owned(), in_class)
    }

    /// Whether the class that it names is the platform's, to go by its package.
    pub fn is_in_platform(&self) -> bool {
        let class = self.member.class.as_deref().unwrap_or_default();
        let is_in = |packages: &[&str]| packages.iter().any(|it| class.starts_with(it));
        is_in(&PLATFORM) && !is_in(&LIBRARIES)
    }

    /// Which of `signatures` it is about: that of the class that it names. Since the member may be
    /// inherited, the only one with the same name and types in another class is the next best.
    pub fn find_in<'s>(&self, signatures: impl IntoIterator<Item = &'s str>) -> Option<&'s str> {
        let Member { class, start, may_be_inherited } = &self.member;
        let mut namesakes: Vec<_> =
            signatures.into_iter().filter(|it| signature::split(it).1.starts_with(start)).collect();
        namesakes.dedup();
        let own = namesakes.iter().find(|it| Some(signature::split(it).0) == class.as_deref());
        let only = namesakes.first().filter(|_| namesakes.len() == 1);
        own.or(only.filter(|_| *may_be_inherited && !start.starts_with('<'))).copied()
    }
}

/// The traces in a log, sorted by kind and member. `monitor` is warned of those that are cut.
pub(crate) fn traces_in(log: &str, monitor: &dyn Monitor) -> Vec<LoggedTrace> {
    if !wording::MARKS.iter().any(|mark| log.contains(mark.0)) {
        return Vec::new();
    }
    let lines: Vec<_> = lines(log).collect();
    let (mut traces, mut unreadable) = (BTreeMap::<_, LoggedTrace>::new(), Vec::new());
    for (position, line) in lines.iter().enumerate() {
        let Some((kind, before, message)) = wording::mark(&line.text) else { continue };
        let below = &lines[position + 1..lines.len().min(position + 1 + MOST_LINES)];
        let mut below = of_same_writer(&line.text, below).map(|(_, text)| text);
        // A page may break the line before the signature.
        let message = if message.is_empty() { below.next().unwrap_or_default() } else { message };
        let Some(mut trace) = wording::parse(kind, message.trim()) else {
            // Apps throw these exceptions too, in words of their own.
            unreadable.extend((!matches!(kind, TraceKind::Exception(_))).then_some(line.line));
            continue;
        };
        // Below an exception that quotes its cause are the frames of another place.
        let is_quoted = before.contains("Exception: ") || before.contains("Error: ");
        if kind != TraceKind::CorePlatform && !is_quoted {
            let origin = stack::origin(message, below);
            (trace.caller, trace.route) = (origin.caller, trace.route.or(origin.route));
        }
        let key = (kind, trace.member.clone(), trace.route, trace.caller.clone());
        traces.entry(key).and_modify(|seen| seen.count += 1).or_insert(trace);
    }
    if let Some(&first) = unreadable.first() {
        let lines = Counted(unreadable.len(), "line");
        let warning = format_args!("skipped {lines} with a cut or altered violation");
        monitor.warn(Error::malformed(warning).at_line(first));
    }
    traces.into_values().collect()
}
