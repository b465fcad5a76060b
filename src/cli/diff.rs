//! `dexveil diff`

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::builder::styling::{AnsiColor, Style};
use dexveil::container::Container;
use dexveil::diff::{Diff, DiffOptions, diff};
use dexveil::output::{Counted, Grouped, Printable};
use dexveil::{Result, never_skipping};

use super::options::Format;
use super::{Console, Outcome};

/// Show the classes, members, flags, annotations and code that differ between two builds
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil diff original.apk patched.apk
  dexveil diff old/services.jar new/services.jar --code")]
pub(super) struct Args {
    /// A DEX, JAR, APK, bundle, APEX or vdex file, or a folder of them
    old: PathBuf,

    /// Another, which need not be of the same kind
    new: PathBuf,

    /// Print a unified diff of the smali of what has changed
    #[arg(long)]
    code: bool,

    /// Also compare source files, line numbers and the names of parameters and locals
    #[arg(long)]
    debug_info: bool,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = DiffOptions::default();
        (options.code, options.debug_info) = (self.code, self.debug_info);
        // Without one of its files, a side would seem to have lost its classes.
        let open = |path| Container::open_all(&[path], &never_skipping(console));
        let (old, new) = (open(&self.old)?, open(&self.new)?);
        let found = diff(&old, &new, &options, console)?;
        match (self.format, &found.code) {
            (Format::Json, _) => console.print_json(&found)?,
            (Format::Text, Some(code)) => print_code(code, console)?,
            (Format::Text, None) => console.print(|out| {
                for change in &found.changes {
                    match old.len().max(new.len()) {
                        1 => writeln!(out, "{change}")?,
                        _ => writeln!(out, "{change} [{}]", Printable(&change.file))?,
                    }
                }
                Ok(())
            })?,
        }
        console.summary(summary(&found, console));
        Ok(if found.is_empty() { Outcome::Success } else { Outcome::Negative })
    }
}

fn print_code(code: &str, console: &Console) -> Result<()> {
    let has_colors = console.colors_results();
    console.print(|out| {
        for line in code.lines() {
            let style = match line.as_bytes() {
                _ if !has_colors => Style::new(),
                [b'-', b'-', b'-', ..] | [b'+', b'+', b'+', ..] => Style::new().bold(),
                [b'-', ..] => AnsiColor::Red.on_default(),
                [b'+', ..] => AnsiColor::Green.on_default(),
                [b'@', ..] => AnsiColor::Cyan.on_default(),
                _ => Style::new(),
            };
            writeln!(out, "{style}{line}{style:#}")?;
        }
        Ok(())
    })
}

fn summary(found: &Diff, console: &Console) -> String {
    let mut counts = BTreeMap::<_, usize>::new();
    found.changes.iter().for_each(|change| *counts.entry(change.kind).or_default() += 1);
    let counts: Vec<_> =
        counts.iter().map(|(kind, &count)| format!("{} {kind}", Grouped(count))).collect();
    match found.changes.len() {
        0 if console.has_skipped() => "no changes in what could be compared".to_owned(),
        0 => "no changes".to_owned(),
        total => format!("{}: {}", Counted(total, "change"), counts.join(", ")),
    }
}
