//! A table of hidden-API flags, and what is done with one.

use std::path::PathBuf;

use dexveil::container::Container;
use dexveil::hiddenapi::runtime::{Access, Route, Runtime};
use dexveil::hiddenapi::{FlagSources, Hider, Origin, Release, Row};
use dexveil::{Error, Result, output};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::program::Program;
use crate::source::{self, Source, Spool};
use crate::work;

#[pyclass(frozen, module = "dexveil._native")]
pub(crate) struct Flags {
    pub(crate) sources: FlagSources,
    /// The release that was named.
    android: Option<Release>,
    /// The sources may be mapped from its files.
    _spool: Spool,
}

impl Flags {
    pub(crate) fn release(&self, android: Option<&str>) -> Result<Release> {
        let named = source::release(android)?.or(self.android);
        Ok(named.or(self.sources.release()).unwrap_or(Release::newest()))
    }
}

fn entry(row: Row<'_>) -> Value {
    json!({
        "signature": row.signature(),
        "list": row.flags().list().to_string(),
        "domains": row.flags().domain_names().collect::<Vec<_>>(),
        "tags": row.tags().names().collect::<Vec<_>>(),
    })
}

#[pymethods]
impl Flags {
    #[new]
    fn new(py: Python<'_>, sources: Vec<Source>, android: Option<&str>) -> PyResult<Self> {
        work::long(py, |monitor| {
            let (mut spool, android) = (Spool::default(), source::release(android)?);
            let sources = FlagSources::open(&spool.paths(&sources)?, android, monitor)?;
            Ok(Self { sources, android, _spool: spool })
        })
    }

    fn count(&self) -> usize {
        self.sources.table().len()
    }

    fn signatures(&self) -> Vec<&str> {
        self.sources.table().rows().map(|row| row.signature()).collect()
    }

    fn get(&self, py: Python<'_>, signature: &str) -> PyResult<Option<String>> {
        work::short(py, || {
            Ok(self.sources.table().get(signature).map(|row| entry(row).to_string()))
        })
    }

    fn digests(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        work::long(py, |_| Ok(self.sources.origins().iter().map(Origin::sha256).collect()))
    }

    fn search(&self, py: Python<'_>, query: &str) -> PyResult<String> {
        work::long(py, |_| {
            Ok(Value::from_iter(self.sources.table().search(query).into_iter().map(entry))
                .to_string())
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        work::long(py, |_| {
            output::write_file(&path, |out| Ok(self.sources.table().write_csv(out)?))
        })
    }

    fn explain(
        &self,
        py: Python<'_>,
        query: &str,
        android: Option<&str>,
        target_sdk: Option<u32>,
        via: &str,
    ) -> PyResult<String> {
        work::long(py, |_| {
            let route = Route::ALL.iter().find(|route| route.name().eq_ignore_ascii_case(via));
            let route = *route.ok_or_else(|| {
                Error::usage(format_args!("`{via}` is not `linking`, `reflection` or `jni`"))
            })?;
            let release = self.release(android)?;
            let runtime = Runtime::new(release, target_sdk.unwrap_or(release.api_level()));
            let rows = self.sources.table().search(query);
            let answers =
                rows.iter().zip(self.sources.overridden(&rows)?).map(|(&row, overridden)| {
                    let access =
                        Access::new(row.signature(), row.flags(), route).overrides(overridden);
                    let (decision, mut answer) = (runtime.decide(&access), entry(row));
                    answer["verdict"] = decision.verdict().name().into();
                    answer["reason"] = decision.reason().to_string().into();
                    answer["highest_target_sdk"] =
                        runtime.highest_working_target_sdk(&access).into();
                    answer["effect"] = decision.effect().into();
                    answer["log_line"] = decision.log_line().into();
                    answer
                });
            Ok(Value::from_iter(answers).to_string())
        })
    }

    /// The marked program, and a summary.
    fn hide(
        &self,
        py: Python<'_>,
        source: Source,
        android: Option<&str>,
        default: Option<&str>,
    ) -> PyResult<(Program, String)> {
        work::long(py, |monitor| {
            let hider = Hider::new(self.sources.table())
                .default_list(default.map(str::parse).transpose()?.unwrap_or_default());
            let hider =
                source::release(android)?.or(self.android).map_or(hider, |it| hider.release(it));
            let original = Program::of(source.open(monitor)?);
            let (marked, summary) = hider.hide(std::slice::from_ref(original.only()?), monitor)?;
            let summary = json!({
                "encoding": summary.encoding().to_string(),
                "members": summary.members(),
                "lists": Value::from_iter(summary.lists().map(|(list, count)| (list.to_string(), count))),
                "unlisted": summary.unlisted(),
                "demoted": summary.demoted(),
                "dropped_domains": summary.dropped_domains(),
                "unmatched": summary.unmatched().count(),
            });
            let marked = Container::from_bytes(original.only()?.path(), marked[0].to_vec())?;
            Ok((Program::of(vec![marked]), summary.to_string()))
        })
    }
}
