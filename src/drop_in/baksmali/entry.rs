//! baksmali's way of naming and choosing the DEX files of a container.

use std::path::Path;

use crate::container::{Container, Kind};
use crate::dex::read::Dex;
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::{Monitor, Result};

/// Opens a file, or the entry of an archive whose name ends as given.
pub fn open(path: &Path, monitor: &dyn Monitor) -> Result<Container> {
    let container = Container::open(path).or_else(|error| by_partial_name(path).ok_or(error))?;
    container.warn_of_omissions(monitor);
    Ok(container)
}

/// Baksmali takes an entry's name in quotes, or else the last parts of its path.
fn by_partial_name(path: &Path) -> Option<Container> {
    let archive = path.ancestors().skip(1).find(|ancestor| ancestor.is_file())?;
    let given = path.strip_prefix(archive).ok()?.to_str()?;
    if let Some(exact) = given.strip_prefix('"').and_then(|name| name.strip_suffix('"')) {
        return Container::open(archive.join(exact)).ok();
    }
    let names = dex_names(archive).ok()?;
    let matching: Vec<_> = names.iter().filter(|name| Path::new(name).ends_with(given)).collect();
    let [name] = matching[..] else { return None };
    Container::open(archive.join(name)).ok()
}

/// What baksmali counts as the DEX files of a container: in an archive, every entry that starts as
/// one, in the archive's order.
pub fn dex_names(path: &Path) -> Result<Vec<String>> {
    let container = Container::open_dex_maybe_empty(path)?;
    match (container.kind(), container.archives().next()) {
        (Kind::Archive | Kind::Bundle, Some(archive)) => {
            // Entries may overlap, so their sizes are bounded together.
            let (budget, mut names) = (Budget::for_file(container.bytes().len()), Vec::new());
            for file in archive.files() {
                budget
                    .spend(file.size().try_into().unwrap_or(usize::MAX >> 1))
                    .in_file(container.name())?;
                if archive.read(file).is_ok_and(|bytes| Dex::has_magic(&bytes)) {
                    names.push(file.name().into_owned());
                }
            }
            Ok(names)
        }
        (Kind::Dex, _) => Ok(vec![container.name().to_owned()]),
        _ => Ok(container.entries().iter().map(|entry| entry.name().to_owned()).collect()),
    }
}
