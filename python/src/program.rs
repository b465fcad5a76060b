//! An input that has been opened.

use std::path::{MAIN_SEPARATOR, PathBuf};
use std::sync::OnceLock;

use dexveil::container::{Container, Entry};
use dexveil::smali::{self, AssembleOptions, Diagnostic, Strictness};
use dexveil::transform::Deodexer;
use dexveil::{Error, ErrorKind, Result, output};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::source::{self, Source, Spool};
use crate::views::{File, Unit};
use crate::work::{self, Warnings};

#[pyclass(frozen, module = "dexveil._native")]
pub(crate) struct Program {
    containers: Vec<Container>,
    /// One for each entry, which is loaded when it is first needed.
    files: Vec<OnceLock<File>>,
}

impl Program {
    pub(crate) fn of(containers: Vec<Container>) -> Self {
        let files =
            containers.iter().flat_map(Container::entries).map(|_| OnceLock::new()).collect();
        Self { containers, files }
    }

    pub(crate) fn containers(&self) -> &[Container] {
        &self.containers
    }

    pub(crate) fn only(&self) -> Result<&Container> {
        let [only] = &self.containers[..] else {
            return Err(Error::usage(
                "this needs one file, and the program is a folder of several",
            ));
        };
        Ok(only)
    }

    fn entry(&self, position: usize) -> &Entry {
        let mut entries = self.containers.iter().flat_map(Container::entries);
        entries.nth(position).expect("the position is below the count of entries")
    }
}

#[pymethods]
impl Program {
    #[new]
    fn new(py: Python<'_>, source: Source, platform: Vec<Source>) -> PyResult<Self> {
        work::long(py, |monitor| {
            let mut spool = Spool::default();
            let mut deodexer = Deodexer::new(&spool.paths(&platform)?);
            Ok(Self::of(deodexer.deodex_all(source.open(monitor)?, monitor)?))
        })
    }

    fn entries(&self) -> Vec<&str> {
        self.containers.iter().flat_map(Container::entries).map(Entry::location).collect()
    }

    /// The DEX files of one entry. Only a DEX 041 container has several.
    fn units(&self, py: Python<'_>, entry: usize) -> PyResult<Vec<Unit>> {
        let slot = &self.files[entry];
        let file = match slot.get() {
            Some(file) => file,
            None => {
                let file =
                    work::long(py, |monitor| self.entry(entry).load(monitor).map(File::new))?;
                slot.get_or_init(|| file)
            }
        };
        work::short(py, || file.units())
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        work::short(py, || Ok(PyBytes::new(py, self.only()?.bytes())))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        work::long(py, |_| {
            output::write_file(&path, |out| Ok(out.write_all(self.only()?.bytes())?))
        })
    }

    fn patch(
        &self,
        py: Python<'_>,
        classes: Vec<String>,
        android: Option<&str>,
        strict: bool,
    ) -> PyResult<Self> {
        work::long(py, |monitor| {
            let (original, mut spool) = (self.only()?, Spool::default());
            let folder = spool.folder()?;
            let name = original.path().file_name().filter(|_| original.path().exists());
            let base =
                source::write(folder.join(name.unwrap_or("bytes".as_ref())), original.bytes())?;
            let write = |(text, number): (&String, u32)| {
                source::write(folder.join(format!("class-{number}.smali")), text.as_bytes())
            };
            let inputs = classes.iter().zip(1..).map(write).collect::<Result<Vec<_>>>()?;

            let mut options = AssembleOptions::default();
            (options.base, options.patch, options.verify) = (Some(base.clone()), true, true);
            options.release = source::release(android)?;
            if strict {
                options.strictness = Strictness::Strict;
            }
            let (warnings, mut diagnostics) = (Warnings::default(), Vec::new());
            let done = smali::assemble(&inputs, &base, &options, &warnings, &mut diagnostics);
            // The temporary folder means nothing to the caller.
            let prefix = format!("{}{MAIN_SEPARATOR}", folder.display());
            let text = |diagnostic: &Diagnostic| diagnostic.to_string().replace(&prefix, "");
            warnings.into_texts().iter().for_each(|it| monitor.add(it.replace(&prefix, "")));
            if let Err(fault) = done {
                let errors = diagnostics.iter().filter(|it| it.is_error()).map(text);
                let kind = if errors.clone().next().is_some() {
                    ErrorKind::Malformed
                } else {
                    fault.kind()
                };
                return Err(errors
                    .fold(Error::new(kind, fault.message().replace(&prefix, "")), |all, text| {
                        text.lines().fold(all, Error::with_note)
                    }));
            }
            diagnostics.iter().for_each(|diagnostic| monitor.add(text(diagnostic)));
            let bytes = std::fs::read(&base).map_err(|cause| Error::io("read", &base, cause))?;
            Ok(Self::of(vec![Container::from_bytes(original.path(), bytes)?]))
        })
    }
}
