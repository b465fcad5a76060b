//! The accesses in a log.

use std::io::Write;
use std::path::Path;

use dexveil::Result;
use dexveil::hiddenapi::Release;
use dexveil::hiddenapi::runtime::{self, Access, LoggedAccess, Runtime, Verdict};
use dexveil::output::{Counted, Printable};
use serde::Serialize;

use crate::cli::flags::JsonFlags;
use crate::cli::options::Format;
use crate::cli::{Console, Outcome};

#[derive(Serialize)]
struct Document<'a> {
    members: &'a [Entry<'a>],
}

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(skip)]
    logged: &'a LoggedAccess,
    signature: &'a str,
    #[serde(flatten)]
    flags: JsonFlags,
    via: &'static str,
    count: usize,
    caller: Option<&'a str>,
    was_denied: Option<bool>,
    highest_target_sdk: Option<u32>,
    /// With no target SDK to judge by, these two are absent.
    verdict: Option<&'static str>,
    breaks: Option<bool>,
}

impl<'a> Entry<'a> {
    fn new(logged: &'a LoggedAccess, runtime: Option<&Runtime>) -> Self {
        let access = Access::new(&logged.signature, logged.flags, logged.route);
        let verdict = runtime.map(|runtime| runtime.verdict(&access));
        let ordinary = Runtime::new(Release::newest(), Release::newest().api_level());
        Self {
            logged,
            signature: &logged.signature,
            flags: logged.flags.into(),
            via: logged.route.name(),
            count: logged.count,
            caller: logged.caller.as_deref(),
            was_denied: logged.was_denied,
            highest_target_sdk: runtime.unwrap_or(&ordinary).highest_working_target_sdk(&access),
            verdict: verdict.map(Verdict::name),
            breaks: verdict.map(|verdict| verdict == Verdict::Deny),
        }
    }

    fn write_text(&self, out: &mut dyn Write, target_sdk: Option<u32>) -> Result<()> {
        let outcome = self.was_denied.map_or("", |was| if was { ", denied" } else { ", allowed" });
        writeln!(out, "{}", Printable(self.signature))?;
        writeln!(out, "  list:     {}", self.logged.flags)?;
        writeln!(out, "  seen:     {} by {}{outcome}", Counted(self.count, "time"), self.via)?;
        if let Some(caller) = self.caller {
            writeln!(out, "  caller:   {}", Printable(caller))?;
        }
        writeln!(out, "  works:    {}", super::working_targets(self.highest_target_sdk))?;
        if let (Some(verdict), Some(target_sdk)) = (self.verdict, target_sdk) {
            let fate = if self.breaks == Some(true) { "breaks" } else { "keeps working" };
            writeln!(out, "  verdict:  {verdict}, so it {fate} at target SDK {target_sdk}")?;
        }
        Ok(())
    }
}

pub(super) fn explain(
    log: &Path,
    runtime: Option<&Runtime>,
    format: Format,
    console: &Console,
) -> Result<Outcome> {
    let accesses = runtime::read_log_file(log, console)?;
    let mut entries: Vec<_> = accesses.iter().map(|logged| Entry::new(logged, runtime)).collect();
    entries.sort_by_key(|entry| entry.breaks != Some(true));
    match format {
        Format::Json => console.print_json(&Document { members: &entries })?,
        Format::Text => console.print(|out| {
            entries
                .iter()
                .try_for_each(|entry| entry.write_text(out, runtime.map(Runtime::target_sdk)))
        })?,
    }
    let lines = Counted(accesses.iter().map(|access| access.count).sum(), "log line");
    console.summary(format_args!("{} in {lines}", Counted(accesses.len(), "distinct access")));
    Ok(Outcome::Success)
}
