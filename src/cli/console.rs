//! Standard output for results; standard error for errors, warnings, summaries and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal as _, Write};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anstream::AutoStream;
use clap::ColorChoice;
use clap::builder::styling::{AnsiColor, Style};
use dexveil::{Error, Monitor, Result, output};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::advice;

const ERROR: Style = AnsiColor::Red.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();

/// Work that is over sooner than this shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(300);

/// The two output streams, under the global options.
pub(super) struct Console {
    is_quiet: bool,
    shows_progress: bool,
    has_skipped: AtomicBool,
    started: Instant,
    progress: Mutex<Option<ProgressBar>>,
}

impl Console {
    pub(super) fn new(is_quiet: bool, color: ColorChoice) -> Self {
        match color {
            ColorChoice::Auto => anstream::ColorChoice::Auto,
            ColorChoice::Always => anstream::ColorChoice::Always,
            ColorChoice::Never => anstream::ColorChoice::Never,
        }
        .write_global();
        let shows_progress = !is_quiet && io::stderr().is_terminal();
        let (has_skipped, progress) = Default::default();
        Self { is_quiet, shows_progress, has_skipped, started: Instant::now(), progress }
    }

    /// Whether some input has been [skipped](Monitor::skip), which makes the exit status 2.
    pub(super) fn has_skipped(&self) -> bool {
        self.has_skipped.load(Relaxed)
    }

    /// Whether summaries are unwanted, so that work for them can be skipped.
    pub(super) fn is_quiet(&self) -> bool {
        self.is_quiet
    }

    /// Whether results on standard output should be in colour.
    pub(super) fn colors_results(&self) -> bool {
        AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never
    }

    /// Lets `write` print results on standard output, buffered. A closed pipe is no error.
    pub(super) fn print<T>(&self, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        self.end_progress();
        output::write_stdout(write)
    }

    /// As [`Console::print`], but into a file if `path` names one. The file is replaced only if
    /// `write` succeeds.
    pub(super) fn print_to<T>(
        &self,
        path: Option<&Path>,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        match path.filter(|path| !output::is_standard_output(path)) {
            Some(path) => output::write_file(path, write),
            None => self.print(write),
        }
    }

    /// Prints one JSON document on standard output.
    pub(super) fn print_json(&self, value: &impl serde::Serialize) -> Result<()> {
        self.print(|out| output::write_json(out, value))
    }

    /// Says what was done, unless `--quiet`. Names from an input must be `Printable` already.
    pub(super) fn summary(&self, text: impl Display) {
        self.end_progress();
        if !self.is_quiet {
            self.diagnostic(text);
        }
    }

    pub(super) fn error(&self, error: &Error) {
        self.end_progress();
        self.diagnostic(format_args!("{ERROR}error:{ERROR:#} {error}"));
    }

    /// Prints a line on standard error. Its colours are dropped where they are not wanted.
    pub(super) fn diagnostic(&self, text: impl Display) {
        let line = advice::in_command_words(format!("{text}\n"));
        // There is nowhere left to report a failure to write to standard error.
        let write = || _ = anstream::stderr().write_all(line.as_bytes());
        match self.bar() {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn bar(&self) -> Option<ProgressBar> {
        self.shows_progress.then(|| self.progress.lock().ok()?.clone())?
    }

    fn replace_bar(&self, new: Option<ProgressBar>) {
        if let Ok(mut bar) = self.progress.lock()
            && let Some(old) = std::mem::replace(&mut *bar, new)
        {
            old.finish_and_clear();
        }
    }

    fn end_progress(&self) {
        self.replace_bar(None);
    }
}

impl Monitor for Console {
    fn warn(&self, warning: Error) {
        self.diagnostic(format_args!("{WARNING}warning:{WARNING:#} {warning}"));
    }

    fn skip(&self, fault: Error) -> Result<()> {
        self.has_skipped.store(true, Relaxed);
        self.diagnostic(format_args!("{ERROR}error:{ERROR:#} {fault}"));
        Ok(())
    }

    fn begin(&self, stage: &str, total: u64) {
        if self.shows_progress {
            let template =
                if total == 0 { "{msg} {spinner}" } else { "{msg} {wide_bar} {percent}%" };
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            let bar = ProgressBar::hidden().with_style(style).with_message(stage.to_owned());
            bar.set_length(total);
            self.replace_bar(Some(bar));
        }
    }

    fn advance(&self, steps: u64) {
        if let Some(bar) = self.bar() {
            if bar.is_hidden() && self.started.elapsed() > PATIENCE {
                bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            bar.inc(steps);
        }
    }
}
