//! Who uses a class, a member or a string.
//!
//! A query is first put to the tables of each DEX file, whose rows are few. One pass over the code
//! then finds the instructions that name a row which matched.

mod callers;
mod hits;
mod mentions;
mod program;
mod query;
mod report;
mod uses;

use std::path::PathBuf;

use foldhash::HashSet;
use rayon::prelude::*;

use self::hits::Hits;
use self::program::Program;
use self::query::Query;
pub use self::report::{Mention, MentionKind, Reference, References, UseKind};
use crate::container::{self, Container, DexFile};
use crate::mapping::Mapping;
use crate::support::parallel::in_order;
use crate::{Error, Monitor, Result};

/// How to [`find`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RefsOptions {
    /// Whether the query is for string constants, and not for classes and members.
    pub string: bool,
    /// Whether the query is a regular expression, which may match any part of a descriptor, a
    /// signature or a string.
    pub regex: bool,
    /// How many levels of callers to follow, through overrides too. With 0, only the uses are found.
    pub depth: u32,
    /// R8's or ProGuard's `mapping.txt`. The query and the result then have the original names.
    pub mapping: Option<PathBuf>,
}

/// Finds every use of what `query` names.
///
/// The query is a descriptor, a signature or a name as Java has it, in which `*` stands for any
/// characters. A string is sought whole, and if nothing uses that, as a part of others.
///
/// ```
/// use dexveil::refs::{RefsOptions, UseKind, find};
/// use dexveil::{Silent, container::Container};
///
/// let app = Container::open("examples/app.apk")?;
/// let found = find(&[app], "Context#getUserId", &RefsOptions::default(), &Silent)?;
/// assert_eq!(found.references[0].kind, UseKind::Call);
/// assert_eq!(found.references[0].line, Some(18));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If the regular expression or the mapping is not valid, or the code is
/// [optimised](crate::container::Entry::is_optimised). Also for a damaged file or class that
/// `monitor` does not [skip](Monitor::skip).
pub fn find(
    containers: &[Container],
    query: &str,
    options: &RefsOptions,
    monitor: &dyn Monitor,
) -> Result<References> {
    let meanings = Query::meanings(query, options)?;
    let mapping = options.mapping.as_deref().map(Mapping::open).transpose()?;
    mapping.iter().filter_map(|it| it.check_version().err()).for_each(|it| monitor.warn(it));
    containers.iter().try_for_each(Container::check_standard)?;

    let mut files = container::load_all(containers, monitor)?;
    let search = |files: &[DexFile]| {
        search(&Program::new(files, mapping.as_ref())?, &meanings, options.depth)
    };
    let (found, faults) = container::with_readable(&mut files, monitor, search)?;
    faults.into_iter().try_for_each(|fault| monitor.skip(fault))?;
    Ok(References { are_strings: options.string, ..found })
}

/// Also gives the first fault of each file that has damaged classes.
fn search(
    program: &Program<'_>,
    meanings: &[Query],
    depth: u32,
) -> Result<(References, Vec<Error>)> {
    let mut hits = Vec::new();
    for query in meanings {
        hits = Hits::of_each_file(program, query)?;
        if hits.iter().any(|it| !it.is_empty()) {
            break;
        }
    }
    let parts = hits
        .par_iter()
        .enumerate()
        .with_max_len(1)
        .map(|(unit, hits)| uses::find(program, unit as u32, hits));
    let (mut uses, mut found, mut faults) = (Vec::new(), References::default(), Vec::new());
    for part in in_order(parts)? {
        uses.extend(part.uses);
        found.mentions.extend(part.mentions);
        faults.extend(part.fault);
    }
    if let [Query::Strings(query)] = meanings {
        let targets =
            uses.iter().map(|it| &it.1.target).chain(found.mentions.iter().map(|it| &it.target));
        let (whole, longer): (HashSet<_>, HashSet<_>) =
            targets.cloned().partition(|it| query.matches_whole(it));
        if !whole.is_empty() {
            found.longer_strings = longer.len();
            uses.retain(|it| whole.contains(&it.1.target));
            found.mentions.retain(|it| whole.contains(&it.target));
        }
    }
    found.references = callers::follow(program, &hits, uses, depth)?;
    found.mentions.sort_by(|a, b| a.target.cmp(&b.target));
    Ok((found, faults))
}
