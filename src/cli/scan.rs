//! `dexveil scan`

use std::io::{self, IsTerminal as _, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use clap::ValueEnum;
use rayon::prelude::*;

use super::options::FlagSourceOptions;
use super::{Console, Outcome};
use crate::container::folder::is_folder;
use crate::container::{self, Container};
use crate::hiddenapi::runtime::Verdict;
use crate::scan::{self, App, Baseline, Format, Grouping, Report, Scanner};
use crate::support::monitor::usable;
use crate::support::text::{self, Counted, Printable};
use crate::support::{files, json};
use crate::{Error, Monitor as _, Result};

/// How many apps each thread is given before the results so far are printed.
const APPS_PER_THREAD: usize = 4;

/// Find an app's uses of hidden APIs, and say which of them break
#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 if the app passes, 1 if it fails the gate, 2 if an input is unusable."
)]
pub(in crate::cli) struct Args {
    /// An APK with any splits, a bundle, a JAR, a DEX file, or a folder of them [default: the paths
    /// on standard input]
    #[arg(value_name = "APP")]
    apps: Vec<PathBuf>,

    #[command(flatten)]
    flags: FlagSourceOptions,

    /// Judge the app as if it targeted API level N [default: the manifest's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    target_sdk: Option<u32>,

    /// Boot jars or SDK stubs in DEX form, or a folder of them, for the platform's class hierarchy
    #[arg(long, value_name = "JAR")]
    platform: Vec<PathBuf>,

    /// The mapping.txt of R8 or ProGuard, to undo renaming
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,

    /// The form of the report
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    /// Write the report to FILE
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// List the reflective look-ups that stay unresolved
    #[arg(long, alias = "list-unresolved")]
    unresolved: bool,

    /// Exit 1 if a use that runs has this verdict or a worse one
    #[arg(long, value_enum, value_name = "VERDICT", default_value_t)]
    fail_on: Gate,

    /// Let the findings in FILE pass the gate
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,

    /// Accept the present findings, and write them to FILE
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Gate {
    #[default]
    Deny,
    Warn,
    Never,
}

/// The files of one app.
enum Input {
    Paths(Vec<PathBuf>),
    Piped(Bytes),
    /// A file in a folder that cannot be opened, or a folder without apps.
    Unusable(Error),
}

impl Input {
    fn open(self, console: &Console) -> Result<App> {
        match self {
            Self::Paths(paths) => App::open_usable(&paths, console),
            Self::Piped(bytes) => App::new(vec![Container::from_shared(Path::new("-"), bytes)?]),
            Self::Unusable(fault) => Err(fault),
        }
    }

    fn name(&self) -> String {
        match self {
            Self::Paths(paths) => files::display_name(&paths[0]),
            Self::Piped(_) => files::display_name(Path::new("-")),
            Self::Unusable(fault) => fault.file().unwrap_or_default().to_owned(),
        }
    }
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let inputs = self.inputs(console)?;
        if inputs.len() > 1 && !matches!(self.format, Format::Text | Format::Jsonl) {
            let (first, second) = (inputs[0].name(), inputs[1].name());
            return Err(Error::usage(format_args!(
                "{first} and {second} are different apps, and this format holds one"
            ))
            .with_help("use --format jsonl, or scan them one at a time"));
        }
        if inputs.len() > 1 && self.mapping.is_some() {
            return Err(Error::usage("a mapping belongs to one app")
                .with_help("scan the apps one at a time"));
        }
        let baseline =
            self.baseline.as_deref().map(Baseline::read).transpose()?.unwrap_or_default();
        let scanner = self.scanner(console)?;

        let mut accepted = Baseline::default();
        let mut is_failing = false;
        let has_color = self.output.as_deref().is_none_or(files::is_standard_output)
            && console.colors_results();
        let mut print = |mut report: Report, out: &mut dyn Write| {
            baseline.apply(&mut report);
            if self.write_baseline.is_some() {
                accepted.add(&report);
                accepted.apply(&mut report);
            }
            is_failing |= match self.fail_on {
                Gate::Deny => report.fails(Verdict::Deny),
                Gate::Warn => report.fails(Verdict::Warn),
                Gate::Never => false,
            };
            report.write_styled(self.format, has_color, out)
        };
        let count = inputs.len();
        let unusable =
            console.print_to(self.output.as_deref(), |out| {
                match <[Input; 1]>::try_from(inputs) {
                    Ok([only]) if self.format != Format::Jsonl => {
                        print(scanner.scan(&only.open(console)?, console)?, out).map(|()| 0)
                    }
                    Ok(only) => self.scan_each(only.into(), &scanner, console, out, &mut print),
                    Err(all) => self.scan_each(all, &scanner, console, out, &mut print),
                }
            })?;
        if unusable > 0 {
            let apps = Counted(count, "app");
            console.summary(format_args!("{unusable} of {apps} could not be scanned"));
        }
        if unusable > 0 || console.has_skipped() {
            if let Some(path) = &self.write_baseline {
                let warning = Error::usage("not written, since the scan is incomplete");
                console.warn(warning.in_file(path.display()));
            }
            return Ok(Outcome::Unusable);
        }
        if let Some(path) = &self.write_baseline {
            let count = Counted(accepted.len(), "entry");
            accepted.write(path)?;
            console.summary(format_args!("wrote {count} to {}", Printable(path.display())));
        }
        Ok(if is_failing { Outcome::Negative } else { Outcome::Success })
    }

    fn scanner(&self, console: &Console) -> Result<Scanner> {
        let (flags, release) = self.flags.load(console)?;
        let platform = Container::open_all(&self.platform, console)?;
        let mut scanner = Scanner::new(flags, release).platform(&platform, console)?;
        if let Some(api_level) = self.target_sdk {
            scanner = scanner.target_sdk(api_level);
        }
        if let Some(path) = &self.mapping {
            scanner = scanner.mapping(path)?;
        }
        Ok(scanner.list_unresolved(self.unresolved))
    }

    /// Scans apps side by side, and prints them in order. Gives how many were unusable.
    fn scan_each(
        &self,
        inputs: Vec<Input>,
        scanner: &Scanner,
        console: &Console,
        out: &mut dyn Write,
        print: &mut dyn FnMut(Report, &mut dyn Write) -> Result<()>,
    ) -> Result<usize> {
        if self.output.is_some() || !io::stdout().is_terminal() {
            console.begin("scanning", inputs.len() as u64);
        }
        let scan = |input: Input| {
            let name = input.name();
            let report = input.open(console).and_then(|app| scanner.scan(&app, console));
            console.advance(1);
            (name, report)
        };
        let (mut inputs, mut unusable) = (inputs.into_iter(), 0);
        while inputs.len() > 0 {
            let batch = inputs.by_ref().take(APPS_PER_THREAD * rayon::current_num_threads());
            let batch = batch.collect::<Vec<_>>().into_par_iter().with_max_len(1);
            for (name, report) in batch.map(scan).collect::<Vec<_>>() {
                unusable += usize::from(report.is_err());
                match (report, self.format) {
                    (Ok(report), Format::Jsonl) => print(report, out)?,
                    (Ok(report), _) => print(report, out).and_then(|()| Ok(writeln!(out)?))?,
                    (Err(error), Format::Jsonl) => {
                        json::write_line(
                            out,
                            &serde_json::json!({"app": name, "error": error.to_string()}),
                        )?;
                    }
                    (Err(error), _) => console.error(&error),
                }
            }
            out.flush()?;
        }
        Ok(unusable)
    }

    fn inputs(&self, console: &Console) -> Result<Vec<Input>> {
        if self.apps.is_empty() && io::stdin().is_terminal() {
            return Err(Error::usage("there is no app to scan")
                .with_help("name an APK, a bundle, a JAR or a DEX file"));
        }
        let standard_input = [PathBuf::from("-")];
        let (mut paths, mut inputs) = (Vec::new(), Vec::new());
        for path in if self.apps.is_empty() { &standard_input } else { &self.apps[..] } {
            if !files::is_standard_stream(path) {
                paths.push(path.clone());
                continue;
            }
            match files::read(path)? {
                bytes if container::is_binary(&bytes) => inputs.push(Input::Piped(bytes)),
                bytes => paths.extend(listed_paths(&text::decode(bytes)?)),
            }
        }
        let (mut files, mut faults) = (Vec::new(), Vec::new());
        for path in paths {
            let found =
                if is_folder(&path) { scan::find_in(&path, console) } else { vec![Ok(path)] };
            found.into_iter().for_each(|found| match found {
                Ok(path) => files.push(path),
                Err(fault) => faults.push(fault),
            });
        }
        let grouping =
            if self.format == Format::Jsonl { Grouping::Splits } else { Grouping::Packages };
        inputs.extend(scan::group(files, grouping).into_iter().map(Input::Paths));
        if self.format == Format::Jsonl {
            inputs.extend(faults.into_iter().map(Input::Unusable));
        } else {
            inputs =
                usable(faults.into_iter().map(Err).chain(inputs.into_iter().map(Ok)), console)?;
        }
        if inputs.is_empty() && self.format != Format::Jsonl {
            return Err(Error::usage("there is no app to scan: standard input is empty")
                .with_help("name an APK, a bundle, a JAR or a DEX file"));
        }
        Ok(inputs)
    }
}

/// The paths in a list that has one on each line, or a zero byte after each.
fn listed_paths(list: &[u8]) -> impl Iterator<Item = PathBuf> {
    let separators: &[u8] = if list.contains(&0) { b"\0" } else { b"\r\n" };
    list.split(|byte| separators.contains(byte)).filter(|line| !line.trim_ascii().is_empty()).map(
        |line| {
            #[cfg(unix)]
            let line = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(line);
            #[cfg(not(unix))]
            let line = String::from_utf8_lossy(line).into_owned();
            PathBuf::from(line)
        },
    )
}
