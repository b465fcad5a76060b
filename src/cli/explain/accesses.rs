//! The members that a log names, each with all that the log says of it.

use std::collections::BTreeMap;
use std::io::Write;

use dexveil::Result;
use dexveil::hiddenapi::runtime::{
    Access, LoggedAccess, LoggedTrace, Route, Runtime, TraceKind, Verdict,
};
use dexveil::hiddenapi::{ApiList, FlagTable, Flags, Release};
use dexveil::output::{Counted, Printable};
use dexveil::verify::Log;
use serde::Serialize;

use crate::cli::flags::JsonFlags;

/// What `logged_as` calls the runtime's own line.
const ACCESS: &str = "access";

/// One member, by one route and from one caller.
pub(super) struct Entry {
    signature: String,
    flags: Option<Flags>,
    route: Option<Route>,
    pub(super) count: usize,
    caller: Option<String>,
    was_denied: Option<bool>,
    logged_as: Vec<&'static str>,
    /// What the log calls the member, if that is not enough to be sure of it.
    guessed_from: Option<String>,
}

/// The entries of a log.
pub(super) struct Accesses {
    pub(super) entries: Vec<Entry>,
    /// How many distinct exceptions are about members that are not known to be hidden.
    pub(super) unrelated: usize,
}

impl Accesses {
    /// Joins what is logged about the same access. `table` has the lists that the log lacks.
    pub(super) fn of(log: &Log, table: Option<&FlagTable>) -> Self {
        let mut by_member = BTreeMap::<_, Vec<Entry>>::new();
        for access in &log.accesses {
            by_member.entry(access.signature.clone()).or_default().push(access.into());
        }
        let mut unrelated = 0;
        for trace in &log.traces {
            let Some(entry) = Entry::of_trace(trace, &log.accesses, table) else {
                unrelated += 1;
                continue;
            };
            let entries = by_member.entry(entry.signature.clone()).or_default();
            match entries.iter_mut().find(|known| known.may_be_same_as(&entry)) {
                Some(known) => known.join(entry),
                None => entries.push(entry),
            }
        }
        Self { entries: by_member.into_values().flatten().collect(), unrelated }
    }

    /// Whether a list could say more about some violation or exception than the log does.
    pub(super) fn need_flags(log: &Log) -> bool {
        let is_unknown = |trace: &LoggedTrace| flags_in(trace, &log.accesses).is_none();
        log.traces.iter().any(|trace| trace.flags.is_none() && is_unknown(trace))
    }

    pub(super) fn lack_a_list(&self) -> bool {
        self.entries.iter().any(|entry| entry.flags.is_none() && !entry.is_by_platform())
    }
}

/// The member that a trace is about, if the runtime has logged it too.
fn flags_in<'a>(trace: &LoggedTrace, accesses: &'a [LoggedAccess]) -> Option<(&'a str, Flags)> {
    let signature = trace.find_in(accesses.iter().map(|access| &*access.signature))?;
    Some((signature, accesses.iter().find(|access| access.signature == signature)?.flags))
}

impl From<&LoggedAccess> for Entry {
    fn from(access: &LoggedAccess) -> Self {
        Self {
            signature: access.signature.clone(),
            flags: Some(access.flags),
            route: Some(access.route),
            count: access.count,
            caller: access.caller.clone(),
            was_denied: access.was_denied,
            logged_as: vec![ACCESS],
            guessed_from: None,
        }
    }
}

impl Entry {
    /// `None` for an exception that no denial seems to have caused.
    fn of_trace(
        trace: &LoggedTrace,
        accesses: &[LoggedAccess],
        table: Option<&FlagTable>,
    ) -> Option<Self> {
        let listed = || {
            let table = table?;
            // Only what is inherited, or has no class, takes a pass over the whole table.
            let own =
                trace.find_in(table.with_prefix(&trace.signature()).map(|row| row.signature()));
            let signature =
                own.or_else(|| trace.find_in(table.rows().map(|row| row.signature())))?;
            Some((signature, table.get(signature)?.flags()))
        };
        let known = flags_in(trace, accesses).or_else(listed);
        let may_be_hidden =
            known.map_or(trace.is_in_platform(), |(_, flags)| flags.list() != ApiList::SDK);
        if matches!(trace.kind, TraceKind::Exception(_)) && !may_be_hidden {
            return None;
        }
        let logged = trace.signature();
        let signature = known.map_or(&*logged, |(signature, _)| signature).to_owned();
        Some(Self {
            guessed_from: (!signature.starts_with(&logged)).then_some(logged),
            signature,
            flags: trace.flags.or(known.map(|(_, flags)| flags)),
            route: trace.route,
            count: trace.count,
            caller: trace.caller.clone(),
            was_denied: None,
            logged_as: vec![trace.kind.name()],
        })
    }

    fn is_by_platform(&self) -> bool {
        self.logged_as.contains(&TraceKind::CorePlatform.name())
    }

    /// Whether the device threw though the member is allowed, as far as the log and the flags say.
    fn threw_undenied(&self, breaks: Option<bool>) -> bool {
        let is_exception = |kind: &&str| kind.starts_with("NoSuch");
        breaks == Some(false)
            && self.was_denied != Some(true)
            && self.logged_as.iter().any(is_exception)
    }

    fn may_be_same_as(&self, other: &Self) -> bool {
        fn agree<T: PartialEq>(a: Option<&T>, b: Option<&T>) -> bool {
            a.zip(b).is_none_or(|(a, b)| a == b)
        }
        agree(self.route.as_ref(), other.route.as_ref())
            && agree(self.caller.as_ref(), other.caller.as_ref())
            && self.is_by_platform() == other.is_by_platform()
    }

    /// One access may be logged in several ways, so the counts are not added.
    fn join(&mut self, other: Self) {
        self.count = self.count.max(other.count);
        self.route = self.route.or(other.route);
        self.caller = self.caller.take().or(other.caller);
        self.guessed_from = self.guessed_from.take().and(other.guessed_from);
        for kind in other.logged_as {
            if !self.logged_as.contains(&kind) {
                self.logged_as.push(kind);
            }
        }
    }

    /// Adds what `runtime` does with the access, or without one an ordinary app's.
    pub(super) fn judge(&self, runtime: Option<&Runtime>) -> Judged<'_> {
        let ordinary = Runtime::new(Release::newest(), Release::newest().api_level());
        // Only a method that overrides another is judged by the route, and a log does not show that.
        let route = self.route.unwrap_or(Route::Reflection);
        let flags = self.flags.filter(|_| !self.is_by_platform());
        let access = flags.map(|flags| Access::new(&self.signature, flags, route));
        let verdict = runtime.zip(access).map(|(runtime, access)| runtime.verdict(&access));
        Judged {
            entry: self,
            signature: &self.signature,
            flags: self.flags.map(JsonFlags::from),
            via: self.route.map(Route::name),
            count: self.count,
            caller: self.caller.as_deref(),
            was_denied: self.was_denied,
            highest_target_sdk: access
                .map(|access| runtime.unwrap_or(&ordinary).highest_working_target_sdk(&access)),
            verdict: verdict.map(Verdict::name),
            breaks: verdict.map(|verdict| verdict == Verdict::Deny),
            logged_as: &self.logged_as,
            guessed_from: self.guessed_from.as_deref(),
        }
    }
}

/// An entry with its verdict, as it is printed.
#[derive(Serialize)]
pub(super) struct Judged<'a> {
    #[serde(skip)]
    entry: &'a Entry,
    signature: &'a str,
    #[serde(flatten)]
    flags: Option<JsonFlags>,
    via: Option<&'static str>,
    count: usize,
    caller: Option<&'a str>,
    was_denied: Option<bool>,
    /// Absent if it is unknown, since `null` means that there is no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    highest_target_sdk: Option<Option<u32>>,
    /// With no target SDK to judge by, these two are `null`.
    verdict: Option<&'static str>,
    pub(super) breaks: Option<bool>,
    logged_as: &'a [&'static str],
    #[serde(skip_serializing_if = "Option::is_none")]
    guessed_from: Option<&'a str>,
}

impl Judged<'_> {
    pub(super) fn write_text(&self, out: &mut dyn Write, target_sdk: Option<u32>) -> Result<()> {
        writeln!(out, "{}", Printable(self.signature))?;
        if let Some(logged) = self.guessed_from {
            writeln!(out, "  guess:    the only member that fits {}", Printable(logged))?;
        }
        match self.entry.flags {
            Some(flags) => writeln!(out, "  list:     {flags}")?,
            None => writeln!(out, "  list:     unknown")?,
        }
        let via = self.via.map(|via| format!(" by {via}")).unwrap_or_default();
        let outcome = self.was_denied.map_or("", |was| if was { ", denied" } else { ", allowed" });
        writeln!(out, "  seen:     {}{via}{outcome}", Counted(self.count, "time"))?;
        if self.logged_as != [ACCESS] {
            writeln!(out, "  as:       {}", self.logged_as.join(", "))?;
        }
        if let Some(caller) = self.caller {
            writeln!(out, "  caller:   {}", Printable(caller))?;
        }
        if self.entry.is_by_platform() {
            writeln!(
                out,
                "  note:     the core platform has a policy of its own, which no target SDK changes"
            )?;
        }
        if let Some(highest) = self.highest_target_sdk {
            writeln!(out, "  works:    {}", super::working_targets(highest))?;
        }
        if let (Some(verdict), Some(target_sdk)) = (self.verdict, target_sdk) {
            let fate = if self.breaks == Some(true) { "breaks" } else { "keeps working" };
            writeln!(out, "  verdict:  {verdict}, so it {fate} at target SDK {target_sdk}")?;
        }
        if self.entry.threw_undenied(self.breaks) {
            writeln!(
                out,
                "  note:     it threw all the same: the device lacks it, or has another list or target SDK"
            )?;
        }
        Ok(())
    }
}
