//! The project's own chores, run as `cargo xtask`. `docs/development.md` describes them.

mod bench;
mod conformance;
mod corpus;
mod dexdump;
mod lists;
mod package;
mod platform;
mod python;
mod rig;
mod sdk_table;
mod shell;

use anyhow::{Result, bail};

const USAGE: &str = "usage: cargo xtask conformance [SUITE]... | firmware FOLDER | bench [JOB]... | package | sdk-table";

/// A named part of a task.
type Part<F> = (&'static str, F);

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.split_first().map(|(task, names)| (task.as_str(), names)) {
        Some(("conformance", names)) => conformance::run(names),
        Some(("firmware", [folder])) => conformance::run_on_firmware(folder.as_ref()),
        Some(("bench", names)) => bench::run(names),
        Some(("package", [])) => package::run(),
        Some(("sdk-table", [])) => sdk_table::run(),
        _ => bail!(USAGE),
    }
}

/// The parts with the given names, or all of them if none is given.
fn select<F: Copy>(parts: &[Part<F>], names: &[String]) -> Result<Vec<Part<F>>> {
    let known: Vec<_> = parts.iter().map(|part| part.0).collect();
    if let Some(unknown) = names.iter().find(|name| !known.contains(&name.as_str())) {
        bail!("`{unknown}` is not one of {}", known.join(", "));
    }
    let is_wanted = |part: &Part<F>| names.is_empty() || names.iter().any(|name| name == part.0);
    Ok(parts.iter().copied().filter(is_wanted).collect())
}
