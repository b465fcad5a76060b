//! A log: its accesses, then its `VerifyError`s.

use std::io::Write;
use std::path::{Path, PathBuf};

use dexveil::container::Container;
use dexveil::hiddenapi::Release;
use dexveil::hiddenapi::runtime::{Access, LoggedAccess, Runtime, Verdict};
use dexveil::output::{Counted, Printable};
use dexveil::verify::{Diagnosis, Log, VerifyOptions};
use dexveil::{Error, Result};
use serde::Serialize;

use super::rejections;
use crate::cli::flags::JsonFlags;
use crate::cli::options::{Format, is_dash};
use crate::cli::{Console, Outcome};

#[derive(Serialize)]
struct Document<'a> {
    members: &'a [Entry<'a>],
    rejections: &'a [rejections::Entry<'a>],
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

/// Where to look for what the verifier rejected.
pub(super) struct Code {
    pub(super) paths: Vec<PathBuf>,
    pub(super) options: VerifyOptions,
}

impl Code {
    /// One for each rejection in `log`, or none if no code was given.
    fn diagnose(&self, log: &Log, console: &Console) -> Result<Vec<Diagnosis>> {
        if self.paths.is_empty() {
            return Ok(Vec::new());
        }
        log.diagnose(&Container::open_all(&self.paths, console)?, &self.options, console)
    }
}

pub(super) fn explain(
    log: &Path,
    runtime: Option<&Runtime>,
    code: &Code,
    format: Format,
    console: &Console,
) -> Result<Outcome> {
    if is_dash(log) && code.paths.iter().any(|path| is_dash(path)) {
        return Err(Error::usage("the log and the code cannot both come from standard input"));
    }
    let log = Log::open(log, console)?;
    let mut entries: Vec<_> =
        log.accesses.iter().map(|logged| Entry::new(logged, runtime)).collect();
    entries.sort_by_key(|entry| entry.breaks != Some(true));
    let diagnoses = code.diagnose(&log, console)?;
    let rejections = log.rejections.iter().enumerate();
    let rejections: Vec<_> =
        rejections.map(|(at, logged)| rejections::Entry::new(logged, diagnoses.get(at))).collect();
    match format {
        Format::Json => {
            console.print_json(&Document { members: &entries, rejections: &rejections })?;
        }
        Format::Text => console.print(|out| {
            for entry in &entries {
                entry.write_text(out, runtime.map(Runtime::target_sdk))?;
            }
            for (position, rejection) in (entries.len()..).zip(&rejections) {
                write!(out, "{}", if position > 0 { "\n" } else { "" })?;
                rejection.write_text(out, !code.options.platform.is_empty())?;
            }
            Ok(())
        })?,
    }
    summarize(&log, !code.paths.is_empty(), console);
    Ok(Outcome::Success)
}

fn summarize(log: &Log, has_code: bool, console: &Console) {
    let Log { accesses, rejections, .. } = log;
    let is_about_code = has_code || !rejections.is_empty();
    if !accesses.is_empty() || !is_about_code {
        let lines = Counted(accesses.iter().map(|access| access.count).sum(), "log line");
        console.summary(format_args!("{} in {lines}", Counted(accesses.len(), "distinct access")));
    }
    if is_about_code {
        let advice = if has_code {
            ""
        } else {
            "; add --code with the APK or jar to see each at its instruction"
        };
        console.summary(format_args!(
            "{} in the log{advice}",
            Counted(rejections.len(), "distinct VerifyError")
        ));
    }
}
