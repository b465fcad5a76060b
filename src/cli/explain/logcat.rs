//! A log: its accesses, then its `VerifyError`s.

use std::path::{Path, PathBuf};

use dexveil::container::Container;
use dexveil::hiddenapi::runtime::Runtime;
use dexveil::output::Counted;
use dexveil::verify::{Diagnosis, Log, VerifyOptions};
use dexveil::{Error, Monitor as _, Result};
use serde::Serialize;

use super::accesses::{Accesses, Judged};
use super::rejections;
use crate::cli::options::{FlagSourceOptions, Format, is_dash};
use crate::cli::{Console, Outcome};

#[derive(Serialize)]
struct Document<'a> {
    members: &'a [Judged<'a>],
    rejections: &'a [rejections::Entry<'a>],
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
    source: &FlagSourceOptions,
    runtime: Option<&Runtime>,
    code: &Code,
    format: Format,
    console: &Console,
) -> Result<Outcome> {
    if is_dash(log) && code.paths.iter().any(|path| is_dash(path)) {
        return Err(Error::usage("the log and the code cannot both come from standard input"));
    }
    let log = Log::open(log, console)?;
    let loads_flags = Accesses::need_flags(&log) && source.has_source();
    let flags = loads_flags.then(|| source.load(console)).transpose()?;
    let accesses = Accesses::of(&log, flags.as_ref().map(|(flags, _)| flags.table()));
    let mut entries: Vec<_> = accesses.entries.iter().map(|entry| entry.judge(runtime)).collect();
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
    if accesses.lack_a_list() {
        console.warn(match flags {
            Some(_) => Error::usage("the flags lack some members, so those have no verdict")
                .with_help("the release may have removed them, or the flags are of another one"),
            None => {
                Error::usage("the log does not name every list, so some members have no verdict")
                    .with_help("run `dexveil flags fetch`, or name a source with --flags")
            }
        });
    }
    summarize(&accesses, &log, !code.paths.is_empty(), console);
    Ok(Outcome::Success)
}

fn summarize(accesses: &Accesses, log: &Log, has_code: bool, console: &Console) {
    let (Accesses { entries: accesses, unrelated }, rejections) = (accesses, &log.rejections);
    let is_about_code = has_code || !rejections.is_empty();
    if !accesses.is_empty() || !is_about_code {
        let lines = Counted(accesses.iter().map(|access| access.count).sum(), "log line");
        console.summary(format_args!("{} in {lines}", Counted(accesses.len(), "distinct access")));
    }
    if *unrelated > 0 {
        let exceptions = Counted(*unrelated, "distinct exception");
        console.summary(format_args!(
            "left out {exceptions} about members that are not known to be hidden"
        ));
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
