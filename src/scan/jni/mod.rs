//! Hidden members whose name and type occur among a native library's strings, in a class that it
//! names or is handed.

mod natives;
mod pairing;
mod strings;

use rayon::prelude::*;

use self::strings::Strings;
use super::App;
use super::bypass::EXEMPTIONS;
use super::program::Program;
use crate::hiddenapi::Row;
use crate::support::{Budget, limits};
use crate::{Error, Monitor};

/// What one native library may reach.
pub(super) struct Library<'a> {
    pub(super) location: String,
    pub(super) rows: Vec<Row<'a>>,
    pub(super) names_exemptions: bool,
}

/// Reads every native library. Also gives how many could not be read.
pub(super) fn search<'a>(
    app: &App,
    program: &Program<'a>,
    monitor: &dyn Monitor,
) -> (Vec<Library<'a>>, usize) {
    // Entries may overlap, so each being small enough does not make them all so.
    let mut budget = Budget::of_steps(limits::INFLATED_SIZE.saturating_mul(4));
    let (files, beyond): (Vec<_>, Vec<_>) = app.native_libraries().partition(|(_, file)| {
        let size = usize::try_from(file.size()).unwrap_or(usize::MAX);
        size <= budget.left() && budget.spend_alone(size).is_ok()
    });
    let read = files.par_iter().with_max_len(1).map(|&(archive, file)| {
        let bytes = archive.read(file)?;
        let strings = Strings::new(&bytes);
        let named = strings.classes().collect();
        let arguments = natives::argument_classes(program, &bytes, &strings, &named);
        Ok::<_, Error>(Library {
            location: archive.location(file),
            rows: pairing::hidden_members(program, &strings, &named, &arguments),
            names_exemptions: strings.has_word(EXEMPTIONS),
        })
    });
    let results: Vec<_> = read.collect();
    let libraries: Vec<_> =
        results.into_iter().filter_map(|it| it.map_err(|error| monitor.warn(error)).ok()).collect();
    let unread = beyond.len() + files.len() - libraries.len();
    (libraries, unread)
}
