//! `cargo xtask bench`: each job beside its peer, or beside a baseline that installs anywhere.
//!
//! A time is that of the whole process, with its files in memory, and the median of several runs.
//! The two programs take turns, so that a busy moment slows both.

mod assembly;
mod comparing;
mod deodexing;
mod disassembly;
mod edit;
mod generation;
mod marking;
mod patching;
mod python;
mod scanning;
mod verification;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};

use crate::Part;
use crate::rig::Rig;
use crate::shell::{Run as _, command};

type Job = fn(&Rig) -> Result<()>;

const JOBS: [Part<Job>; 10] = [
    ("marking", marking::run),
    ("disassembly", disassembly::run),
    ("deodexing", deodexing::run),
    ("assembly", assembly::run),
    ("patching", patching::run),
    ("generation", generation::run),
    ("scanning", scanning::run),
    ("verification", verification::run),
    ("comparing", comparing::run),
    ("python", python::run),
];

pub(crate) fn run(names: &[String]) -> Result<()> {
    let jobs = crate::select(&JOBS, names)?;
    let rig = Rig::new()?;
    jobs.into_iter().try_for_each(|(_, job)| job(&rig))
}

/// What dexveil's time should be, given the other program's.
#[derive(Clone, Copy)]
enum Target {
    /// At most this multiple of it.
    AtMost(f64),
    /// At least this many times as fast.
    Faster(f64),
    /// None: the other program is a floor to tune toward.
    Floor,
}

/// One line of the report.
struct Race<'a> {
    job: &'a str,
    ours: Command,
    other_name: &'a str,
    other: Command,
    target: Target,
    /// The most memory that dexveil should take, in MiB.
    memory_target: Option<u64>,
    /// A folder that is emptied before each run, outside the time.
    output: Option<&'a Path>,
}

impl Race<'_> {
    fn run(mut self) -> Result<()> {
        const FEWEST_RUNS: usize = 5;
        const MOST_RUNS: usize = 41;

        let started = Instant::now();
        let (mut ours, mut other) = (Vec::new(), Vec::new());
        while ours.len() < FEWEST_RUNS || ours.len() < MOST_RUNS && started.elapsed().as_secs() < 4
        {
            other.push(time(&mut self.other, self.output)?);
            ours.push(time(&mut self.ours, self.output)?);
        }
        let (ours, other) = (median(ours), median(other));
        let ratio = ours.div_duration_f64(other);
        let verdict = |is_met| if is_met { "met" } else { "MISSED" };
        let speed = match self.target {
            Target::AtMost(most) => {
                format!("{ratio:.2} x its time (target {most}: {})", verdict(ratio <= most))
            }
            Target::Faster(least) => {
                format!(
                    "{:.1} x as fast (target {least}: {})",
                    1.0 / ratio,
                    verdict(ratio * least <= 1.0)
                )
            }
            Target::Floor => format!("{ratio:.2} x its time"),
        };
        let memory = self.peak_memory()?;
        let memory = match self.memory_target {
            Some(most) => format!("{memory} MiB (target {most}: {})", verdict(memory <= most)),
            None => format!("{memory} MiB"),
        };
        println!("{}: {ours:.1?}; {} {other:.1?}; {speed}; {memory}", self.job, self.other_name);
        Ok(())
    }

    /// The largest resident set of dexveil in MiB, mapped files included.
    fn peak_memory(&self) -> Result<u64> {
        let report = tempfile::NamedTempFile::new()?;
        let mut timed =
            command!("/usr/bin/time", "-f", "%M", "-o", report.path(), self.ours.get_program());
        timed
            .args(self.ours.get_args())
            .current_dir(self.ours.get_current_dir().unwrap_or(Path::new(".")));
        time(&mut timed, self.output)?;
        Ok(fs::read_to_string(report)?.trim().parse::<u64>()?.div_ceil(1024))
    }
}

fn time(command: &mut Command, output: Option<&Path>) -> Result<Duration> {
    if let Some(output) = output {
        command!("rm", "-rf", output).run()?;
        fs::create_dir_all(output)?;
    }
    let started = Instant::now();
    let status = command.stdout(Stdio::null()).stderr(Stdio::null()).status()?;
    let elapsed = started.elapsed();
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(elapsed)
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}

/// Copies files into a scratch folder, and gives their new paths.
fn stage(folder: &Path, files: &[impl AsRef<Path>]) -> Result<Vec<PathBuf>> {
    let copy = |file: &Path| {
        let staged = folder.join(file.file_name().context("a file has a name")?);
        fs::copy(file, &staged).with_context(|| format!("cannot copy {}", file.display()))?;
        Ok(staged)
    };
    files.iter().map(|file| copy(file.as_ref())).collect()
}
