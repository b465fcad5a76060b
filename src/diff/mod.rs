//! What differs between two builds, whatever the order of their classes, their indexes and their
//! split into DEX files.
//!
//! The classes of the two sides are paired by name. Each pair is imported into the
//! [model](crate::dex::model), which has no indexes, and compared there.

mod change;
mod compare;
mod pairing;
mod patch;
mod side;

use rayon::prelude::*;
use serde::Serialize;

pub use self::change::{Change, ChangeKind};
use self::compare::Comparer;
use self::pairing::Pair;
use self::side::Side;
use crate::container::{self, Container};
use crate::dex::model::Symbols;
use crate::support::monitor::confine;
use crate::{Error, Monitor, Result};

/// How to [`diff`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiffOptions {
    /// Whether source files, line numbers and the names of parameters and locals count.
    pub debug_info: bool,
    /// Whether to make [`Diff::code`].
    pub code: bool,
}

/// The result of [`diff`].
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// By class and then by member. An item that has changed in several ways has one for each.
    pub changes: Vec<Change>,
    /// A unified diff of the smali of each item that has changed, if the options ask for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
}

impl Diff {
    /// Whether nothing differs.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }
}

/// Compares the classes of `old` with those of `new`.
///
/// ```
/// use dexveil::diff::{ChangeKind, DiffOptions, diff};
/// use dexveil::{Silent, container::Container};
///
/// let [old, new] = ["examples/sdk.jar", "examples/platform.jar"].map(Container::open);
/// let found = diff(&[old?], &[new?], &DiffOptions::default(), &Silent)?;
/// let is_new_method = |it: &dexveil::diff::Change| {
///     it.item == "Landroid/app/Activity;->finish(I)V" && it.kind == ChangeKind::Added
/// };
/// assert!(found.changes.iter().any(is_new_method));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file cannot be loaded, since its classes would seem added or removed, or has
/// [optimised](crate::container::Entry::is_optimised) code, and for class files. Also for a damaged
/// class that `monitor` does not [skip](Monitor::skip).
pub fn diff(
    old: &[Container],
    new: &[Container],
    options: &DiffOptions,
    monitor: &dyn Monitor,
) -> Result<Diff> {
    let entries: Vec<_> = old.iter().chain(new).flat_map(Container::entries).collect();
    for entry in &entries {
        entry.check_standard()?;
        if entry.as_class_files().is_some() {
            let fault = Error::unsupported(
                "class files cannot be compared, as their annotations are not read",
            );
            return Err(fault.in_file(entry.location()).with_help("convert them with `d8`"));
        }
    }
    let files = container::load_each(&entries, monitor).collect::<Result<Vec<_>>>()?;
    let (old_files, new_files) = files.split_at(old.iter().flat_map(Container::entries).count());
    let (old, new) = rayon::join(|| Side::new(old, old_files), || Side::new(new, new_files));
    let (mut old, mut new) = (old?, new?);
    Side::settle_encodings(&mut old, &mut new);

    let mut pairs = pairing::pairs(&old, &new);
    let symbols = Symbols::new();
    let comparer = Comparer::new([&old, &new], &pairs, &symbols, options.debug_info)?;
    pairs.par_sort_by_key(|pair| pair.name.as_bytes());
    let compared: Vec<_> = pairs.par_iter().map(|pair| comparer.changes(pair)).collect();

    let mut changed = Vec::<(&Pair<'_>, _)>::new();
    for (pair, changes) in pairs.iter().zip(compared) {
        match confine(changes)? {
            Ok(changes) => changed.extend((!changes.is_empty()).then_some((pair, changes))),
            Err(fault) => {
                monitor.skip(fault.with_note(format_args!("{} is not compared", pair.name)))?;
            }
        }
    }
    let code = options.code.then(|| patch::write([&old, &new], &changed, options, monitor));
    let code = code.transpose()?;
    Ok(Diff { changes: changed.into_iter().flat_map(|(_, changes)| changes).collect(), code })
}
