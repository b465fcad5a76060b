//! The calls that take inputs and give one document.

use dexveil::diff::DiffOptions;
use dexveil::refs::RefsOptions;
use dexveil::verify::{VerifyOptions, verify_containers};
use pyo3::prelude::*;

use crate::source::{self, Source, Spool};
use crate::work::{self, json};

#[pyfunction]
pub(crate) fn refs(
    py: Python<'_>,
    inputs: Vec<Source>,
    query: &str,
    string: bool,
    regex: bool,
    depth: u32,
    mapping: Option<Source>,
) -> PyResult<String> {
    work::long(py, |monitor| {
        let (mut options, mut spool) = (RefsOptions::default(), Spool::default());
        (options.string, options.regex, options.depth) = (string, regex, depth);
        options.mapping = mapping.as_ref().map(|it| spool.path(it)).transpose()?;
        Ok(json(&dexveil::refs::find(
            &source::open_all(&inputs, monitor)?,
            query,
            &options,
            monitor,
        )?))
    })
}

#[pyfunction]
pub(crate) fn diff(
    py: Python<'_>,
    old: Vec<Source>,
    new: Vec<Source>,
    debug_info: bool,
    code: bool,
) -> PyResult<String> {
    work::long(py, |monitor| {
        let mut options = DiffOptions::default();
        (options.debug_info, options.code) = (debug_info, code);
        let (old, new) = (source::open_all(&old, monitor)?, source::open_all(&new, monitor)?);
        Ok(json(&dexveil::diff::diff(&old, &new, &options, monitor)?))
    })
}

#[pyfunction]
pub(crate) fn verify(
    py: Python<'_>,
    inputs: Vec<Source>,
    android: Option<&str>,
    target_sdk: Option<u32>,
    platform: Vec<Source>,
    libraries: Vec<Source>,
    since: Option<Source>,
) -> PyResult<String> {
    work::long(py, |monitor| {
        let (mut options, mut spool) = (VerifyOptions::default(), Spool::default());
        (options.release, options.target_sdk) = (source::release(android)?, target_sdk);
        (options.platform, options.libraries) = (spool.paths(&platform)?, spool.paths(&libraries)?);
        options.since = since.as_ref().map(|it| spool.path(it)).transpose()?;
        Ok(json(&match source::paths(&inputs) {
            Some(paths) => dexveil::verify::verify(&paths, &options, monitor)?,
            None => verify_containers(source::open_all(&inputs, monitor)?, &options, monitor)?,
        }))
    })
}
