//! From smali to DEX.
//!
//! A `Plan` says which files make up which DEX file. All are parsed in parallel into symbolic
//! classes, which [`dex::write`](crate::dex::write) lays out; the marks go in last, through the
//! code that marks any other file. An `Output` then puts the result in place. A patch hands its
//! classes to an [`Editor`](crate::transform::Editor) instead. A `Checker` verifies either
//! result before it is written.

mod check;
mod diagnostic;
mod inherit;
mod job;
mod listing;
mod marks;
mod members;
mod moved;
mod options;
mod original;
mod output;
mod parse;
mod patch;
mod plan;
mod read;
mod source;
mod spill;
mod unchanged;

use std::path::Path;

pub use diagnostic::Diagnostic;
pub(crate) use options::Dialect as AssemblyDialect;
pub use options::{AssembleOptions, Strictness};

use self::check::Tally;
use self::job::Job;
use self::output::Output;
use self::plan::Plan;
use self::source::Source;
use crate::container::Change;
use crate::{Monitor, Result};

/// What [`assemble`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assembly {
    /// How many classes.
    pub classes: usize,
    /// How many DEX files they went into.
    pub dex_files: usize,
    /// How many fields and methods have a hidden-API mark other than `sdk`.
    pub marked_members: usize,
    /// How many of the DEX files were copied, as their folders were unchanged.
    pub copied_dex_files: usize,
    /// Whether the classes were [patched](AssembleOptions::patch) into a file that keeps its others.
    pub is_patch: bool,
    /// How many classes Android will reject or fail to load, but for those that are as they were in
    /// the original. `None` if the result was not [verified](AssembleOptions::verify).
    pub rejected_classes: Option<usize>,
    /// How many classes the verified code names that were not at hand. Their uses were not checked.
    pub unknown_classes: usize,
}

impl Assembly {
    fn with(self, tally: Option<Tally>) -> Self {
        let Some(Tally { rejected_classes, unknown_classes }) = tally else { return self };
        Self { rejected_classes: Some(rejected_classes), unknown_classes, ..self }
    }
}

/// Assembles smali files and folders into `output`.
///
/// A folder that [`disassemble`](super::disassemble) or Apktool wrote gives a DEX file for each of
/// its smali folders; any other inputs together give one. `output` is a `.dex` file, a folder, or a
/// JAR or APK, which is the original with only its DEX entries replaced. The DEX file of an
/// unchanged folder is copied, and a [patch](AssembleOptions::patch) replaces only its own classes.
///
/// Every error and warning about the text is added to `diagnostics`, in the order of files and
/// lines. Those of the [verifier](AssembleOptions::verify) follow, and then all are sorted by
/// their harm, with the worst first. Other warnings go to `monitor`.
///
/// ```
/// use dexveil::smali::{AssembleOptions, DisassembleOptions, assemble, disassemble};
/// use dexveil::{Silent, container::Container};
///
/// let scratch = tempfile::tempdir()?;
/// let (tree, jar) = (scratch.path().join("tree"), scratch.path().join("new.jar"));
/// let original = Container::open("examples/platform.jar")?;
/// let read = disassemble(&original, &tree, &DisassembleOptions::default(), &Silent)?;
///
/// let mut diagnostics = Vec::new();
/// let written = assemble(&[tree], jar, &AssembleOptions::default(), &Silent, &mut diagnostics)?;
/// assert_eq!(written.classes, read.classes);
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If any diagnostic is an error, a file cannot be read or written, the classes do not fit a DEX
/// file or the kind of output, or the result would lack flags or classes of the original that the
/// inputs cannot have meant to remove, or define a class twice. Nothing is written then.
pub fn assemble(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &AssembleOptions,
    monitor: &dyn Monitor,
    diagnostics: &mut Vec<Diagnostic>,
) -> Result<Assembly> {
    let inputs: Vec<_> = inputs.iter().map(AsRef::as_ref).collect();
    let is_for_several =
        options.base.is_some() || options.patch || output::takes_several(output.as_ref());
    let mut plan = Plan::for_paths(&inputs, is_for_several, options, monitor)?;
    if let Some((path, manifest)) = plan.manifest.as_mut().filter(|_| options.base.is_none()) {
        moved::find_source(manifest, path, monitor);
    }
    if let Some(base) = patch::base(&plan, output.as_ref(), options)? {
        plan.number_as(&base);
        return patch::apply(plan, &base, output.as_ref(), options, monitor, diagnostics);
    }
    plan.check_has_flags(options)?;
    let output = Output::choose(output.as_ref(), &plan, options, monitor)?;
    output.base().into_iter().for_each(|base| plan.number_as(base));
    let job = Job { plan: &plan, options, monitor };
    let pack = |changes: &[Change<'_>]| output.pack(changes, &plan, options, monitor);
    let (packed, summary) = job.run(&output, pack, diagnostics)?;
    packed.write().map(|()| summary)
}

/// Assembles one DEX file in memory, from the name and the text of each class.
///
/// ```
/// use dexveil::Silent;
/// use dexveil::smali::{AssembleOptions, assemble_text};
///
/// let (options, mut diagnostics) = (AssembleOptions::default(), Vec::new());
/// let text = ".class LMain;\n.super Ljava/lang/Object;\n";
/// let dex = assemble_text(&[("Main.smali", text)], &options, &Silent, &mut diagnostics)?;
/// assert!(dex.starts_with(b"dex\n035"));
///
/// let text = text.replace(".super", ".supper");
/// assert!(assemble_text(&[("Main.smali", text)], &options, &Silent, &mut diagnostics).is_err());
/// assert!(diagnostics.iter().any(|found| found.help() == Some("did you mean `.super`?")));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If any diagnostic is an error, or the classes do not fit one DEX file.
pub fn assemble_text(
    classes: &[(impl AsRef<str>, impl AsRef<[u8]>)],
    options: &AssembleOptions,
    monitor: &dyn Monitor,
    diagnostics: &mut Vec<Diagnostic>,
) -> Result<Vec<u8>> {
    let texts = classes
        .iter()
        .map(|(name, text)| Source::Text { name: name.as_ref(), text: text.as_ref() });
    let (plan, output) = (Plan::for_sources(texts.collect(), options), Output::bare(Path::new("")));
    let pack = |changes: &[Change<'_>]| Ok(changes.last().map(|it| it.contents.clone()));
    let (bytes, _) = Job { plan: &plan, options, monitor }.run(&output, pack, diagnostics)?;
    Ok(bytes.unwrap_or_default().into())
}
