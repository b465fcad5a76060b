//! Finding many apps, and scanning them side by side.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use rayon::prelude::*;

use super::app::find_in;
use super::grouping::group;
use super::{App, Grouping, Report, Scanner};
use crate::container::folder::is_folder;
use crate::container::{self, Container};
use crate::support::monitor::usable;
use crate::support::{files, text};
use crate::{Error, Monitor, Result};

/// How many apps each thread is given before the results so far are handed over.
const APPS_PER_THREAD: usize = 4;

/// The apps at some paths, sorted out but not yet opened.
///
/// ```
/// use dexveil::Silent;
/// use dexveil::hiddenapi::{FlagSources, Release};
/// use dexveil::scan::{Apps, Grouping, Scanner};
///
/// let flags = FlagSources::open(&["examples/flags.csv"], None, &Silent)?;
/// let apps = Apps::find(&["examples/app.apk", "examples/sdk.jar"], Grouping::Splits, &Silent)?;
/// assert_eq!(apps.names().len(), 2);
/// apps.scan(&Scanner::new(flags, Release::newest()), &Silent, |name, report| {
///     println!("{name}: {} findings", report?.findings().len());
///     Ok(())
/// })?;
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Debug)]
pub struct Apps {
    found: Vec<Input>,
    /// The files in folders that cannot be opened, and the folders without apps.
    faults: Vec<Error>,
}

/// The files of one app.
#[derive(Debug)]
enum Input {
    Paths(Vec<PathBuf>),
    Piped(Bytes),
    /// A jar or an APK of an APEX.
    Part(Box<Container>),
}

impl Input {
    fn open(self, monitor: &dyn Monitor) -> Result<App> {
        match self {
            Self::Paths(paths) => App::open_usable(&paths, monitor),
            Self::Part(container) => App::new(vec![*container]),
            Self::Piped(bytes) => {
                App::new(vec![Container::from_shared_with_class_files(Path::new("-"), bytes)?])
            }
        }
    }

    fn name(&self) -> String {
        match self {
            Self::Paths(paths) => files::display_name(&paths[0]),
            Self::Piped(_) => files::display_name(Path::new("-")),
            Self::Part(container) => container.name().to_owned(),
        }
    }
}

fn name_of(fault: &Error) -> String {
    fault.file().unwrap_or_default().to_owned()
}

impl Apps {
    /// Sorts files, and those below folders, into apps. `-` is standard input, which holds either
    /// an app or a list of paths, with one on each line or a zero byte after each. Each jar and APK
    /// of an APEX is an app.
    ///
    /// A file in a folder that cannot be opened, or a folder without apps, counts as an app that
    /// cannot be scanned. These come last. `monitor` is warned of a folder's other files.
    ///
    /// # Errors
    ///
    /// If standard input cannot be read.
    pub fn find(
        paths: &[impl AsRef<Path>],
        grouping: Grouping,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (mut named, mut found) = (Vec::new(), Vec::new());
        for path in paths.iter().map(AsRef::as_ref) {
            if !files::is_standard_stream(path) {
                named.push(path.to_owned());
                continue;
            }
            match files::read(path)? {
                bytes if container::is_binary(&bytes) => found.push(Input::Piped(bytes)),
                bytes => named.extend(listed_paths(&text::decode(bytes)?)),
            }
        }
        let (mut files, mut parts, mut faults) = (Vec::new(), Vec::new(), Vec::new());
        for path in named {
            for file in
                if is_folder(&path) { find_in(&path, grouping, monitor) } else { vec![Ok(path)] }
            {
                match file {
                    Ok(path) if container::is_apex_file(&path) => match Container::open(path) {
                        Ok(apex) => parts.extend(apex.into_parts()),
                        Err(fault) => faults.push(fault),
                    },
                    Ok(path) => files.push(path),
                    Err(fault) => faults.push(fault),
                }
            }
        }
        found.extend(group(files, grouping).into_iter().map(Input::Paths));
        found.extend(parts.into_iter().map(Box::new).map(Input::Part));
        Ok(Self { found, faults })
    }

    /// Leaves out what is already known to be unusable, if `monitor` [skips](Monitor::skip) it.
    ///
    /// # Errors
    ///
    /// A fault that `monitor` does not skip, or the last one if no app is left.
    pub fn skip_unusable(self, monitor: &dyn Monitor) -> Result<Self> {
        let all = self.faults.into_iter().map(Err).chain(self.found.into_iter().map(Ok));
        Ok(Self { found: usable(all, monitor)?, faults: Vec::new() })
    }

    /// The name of each app's first file, in order.
    pub fn names(&self) -> Vec<String> {
        self.found.iter().map(Input::name).chain(self.faults.iter().map(name_of)).collect()
    }

    /// Scans the apps side by side, and hands `take` each one's name and its report, or why it has
    /// none. They come in order, and only a few for each thread are in memory at once.
    ///
    /// # Errors
    ///
    /// The first of `take`, which ends the scan.
    pub fn scan(
        self,
        scanner: &Scanner,
        monitor: &dyn Monitor,
        mut take: impl FnMut(&str, Result<Report>) -> Result<()>,
    ) -> Result<()> {
        monitor.begin("scanning", self.found.len() as u64);
        let scan = |input: Input| {
            let name = input.name();
            let report = input.open(monitor).and_then(|app| scanner.scan(&app, monitor));
            monitor.advance(1);
            (name, report)
        };
        let mut inputs = self.found.into_iter();
        while inputs.len() > 0 {
            let batch = inputs.by_ref().take(APPS_PER_THREAD * rayon::current_num_threads());
            let batch = batch.collect::<Vec<_>>().into_par_iter().with_max_len(1);
            for (name, report) in batch.map(scan).collect::<Vec<_>>() {
                take(&name, report)?;
            }
        }
        self.faults.into_iter().try_for_each(|fault| take(&name_of(&fault), Err(fault)))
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
