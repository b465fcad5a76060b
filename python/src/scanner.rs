//! Scanning apps against flags that are loaded once.

use dexveil::container::Container;
use dexveil::hiddenapi::runtime::Verdict;
use dexveil::scan::{self, App, Apps, Format, Gate, Grouping, Report};
use dexveil::{Error, Monitor, Result};
use pyo3::prelude::*;

use crate::flags::Flags;
use crate::source::{self, Source, Spool};
use crate::work;

#[pyclass(frozen, module = "dexveil._native")]
pub(crate) struct Scanner {
    scanner: scan::Scanner,
    /// The flags and the platform may be mapped from files that these own.
    _owners: (Py<Flags>, Spool),
}

#[pymethods]
impl Scanner {
    #[new]
    fn new(
        py: Python<'_>,
        flags: Py<Flags>,
        android: Option<&str>,
        target_sdk: Option<u32>,
        platform: Vec<Source>,
        mapping: Option<Source>,
    ) -> PyResult<Self> {
        work::long(py, |monitor| {
            let mut spool = Spool::default();
            let mut scanner =
                scan::Scanner::new(flags.get().sources.clone(), flags.get().release(android)?);
            if !platform.is_empty() {
                let jars =
                    Container::open_platform_with_class_files(&spool.paths(&platform)?, monitor)?;
                scanner = scanner.platform(&jars, monitor)?;
            }
            if let Some(api_level) = target_sdk {
                scanner = scanner.target_sdk(api_level);
            }
            if let Some(mapping) = &mapping {
                scanner = scanner.mapping(spool.path(mapping)?)?;
            }
            Ok(Self { scanner, _owners: (flags, spool) })
        })
    }

    fn scan(&self, py: Python<'_>, app: Vec<Source>) -> PyResult<String> {
        work::long(py, |monitor| {
            let (mut report, mut json) = (self.report(&app, monitor)?, Vec::new());
            // The report keeps the answer.
            _ = Gate::new(Some(Verdict::Deny)).passes(&mut report);
            report.write(Format::Jsonl, &mut json)?;
            Ok(String::from_utf8_lossy(&json).into_owned())
        })
    }
}

impl Scanner {
    fn report(&self, sources: &[Source], monitor: &dyn Monitor) -> Result<Report> {
        // By their paths, splits without code are found too, and so is an app's mapping.
        let Some(paths) = source::paths(sources) else {
            return self.scanner.scan(&App::new(source::open_all(sources, monitor)?)?, monitor);
        };
        let (apps, mut only) = (Apps::find(&paths, Grouping::OneApp, monitor)?, None);
        if let [first, second, ..] = &apps.names()[..] {
            return Err(Error::usage(format_args!("{first} and {second} are different apps"))
                .with_help("scan them one at a time"));
        }
        apps.scan(&self.scanner, monitor, |_, report| report.map(|report| only = Some(report)))?;
        only.ok_or_else(|| Error::usage("there is no app to scan"))
    }
}
