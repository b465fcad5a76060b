//! From DEX to smali, byte for byte as baksmali 2.5.2 writes it.
//!
//! A [`Job`] loads the DEX files and picks their classes. A `Printer` on each thread turns one
//! class at a time into text; its methods are spread over the files named for what they write.

mod accessor;
mod batch;
mod body;
mod class;
mod debug;
mod decimal;
mod folder;
mod instruction;
mod job;
mod keywords;
mod literal;
mod method;
mod names;
mod options;
mod overlay;
mod parts;
mod paths;
mod printer;
mod resources;
mod select;
mod tree;
mod types;
mod value;

use std::path::Path;
use std::slice;

pub use batch::{disassemble_all, disassemble_to};
pub(crate) use body::is_known as is_known_opcode;
pub(crate) use decimal::{write_double, write_fixed, write_float};
pub(crate) use job::Job as DisassemblyJob;
pub(crate) use keywords::baksmali_flag_names;
pub(crate) use literal::{is_likely_double, is_likely_float};
pub(crate) use method::Frame as RegisterNames;
pub(crate) use names::Names as SmaliNames;
pub(crate) use options::Dialect as TextDialect;
use options::Dialect;
pub use options::DisassembleOptions;
pub(crate) use overlay::{MethodOverlay, Overlay, Replacement};
pub(crate) use parts::ClassText;
pub(crate) use printer::default_api_level;

use self::job::Job;
use crate::container::Container;
use crate::names::descriptor;

use crate::{Monitor, Result};

/// What [`disassemble`] wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Disassembly {
    /// How many classes.
    pub classes: usize,
    /// How many DEX files they came from.
    pub dex_files: usize,
    /// How many classes and members are damaged, so that their text lacks something.
    pub losses: usize,
}

/// Writes a smali file for each class of `container`.
///
/// The DEX files go to `smali`, `smali_classes2` and so on in `folder`, beside a `dexveil.toml`
/// that records what the text cannot. Damage in a member is a warning to `monitor`, and is counted
/// in [`Disassembly::losses`]; the rest of its class is written.
///
/// ```
/// use dexveil::smali::{DisassembleOptions, disassemble};
/// use dexveil::{Silent, container::Container};
///
/// let jar = Container::open("examples/platform.jar")?;
/// let folder = tempfile::tempdir()?;
/// let done = disassemble(&jar, folder.path(), &DisassembleOptions::default(), &Silent)?;
/// assert!(done.classes > 0 && done.losses == 0);
/// assert!(folder.path().join("smali").is_dir());
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If `folder` is not empty and the options do not force it, a DEX file that `monitor` does not
/// [skip](Monitor::skip) cannot be loaded or exceeds a limit, no class matches the options'
/// patterns, or a file cannot be written.
pub fn disassemble(
    container: &Container,
    folder: impl AsRef<Path>,
    options: &DisassembleOptions,
    monitor: &dyn Monitor,
) -> Result<Disassembly> {
    Job::new(slice::from_ref(container), options, monitor).into_folder(folder.as_ref())
}

/// The smali text of one class, or `None` if `container` does not define it.
///
/// `name` is a descriptor or a full Java name, and takes the place of the options' patterns. The
/// DEX files are searched in load order, and those after the class are not inflated. Damage in a
/// member is a warning to `monitor`.
///
/// ```
/// use dexveil::smali::{DisassembleOptions, disassemble_class};
/// use dexveil::{Silent, container::Container};
///
/// let jar = Container::open("examples/platform.jar")?;
/// let options = DisassembleOptions::default();
/// let text = disassemble_class(&jar, "java.lang.Object", &options, &Silent)?;
/// assert!(text.is_some_and(|text| text.starts_with(".class public Ljava/lang/Object;")));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that must be searched cannot be loaded or exceeds a limit.
pub fn disassemble_class(
    container: &Container,
    name: &str,
    options: &DisassembleOptions,
    monitor: &dyn Monitor,
) -> Result<Option<String>> {
    if name.contains('*') {
        return Ok(None);
    }
    let name = descriptor::of_any_spelling(name);
    let options =
        DisassembleOptions { classes: vec![name], methods: Vec::new(), ..options.clone() };
    let mut text = Vec::new();
    Job::new(slice::from_ref(container), &options, monitor).print(&mut text)?;
    Ok((!text.is_empty()).then(|| String::from_utf8_lossy(&text).into_owned()))
}
