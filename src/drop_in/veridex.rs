//! The report of ART's `veridex`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::container::Container;
use crate::hiddenapi::runtime::Route;
use crate::hiddenapi::{ApiList, Flags};
use crate::scan::{App, Item, Scanner, Selection};
use crate::{Error, ErrorKind, Monitor, Result};

/// What veridex calls the list of a member that the lists lack.
const INVALID: &str = "invalid";

const INDENT: &str = "       ";

/// The list with this name, or `None` for that of the members on no list.
pub fn parse_list(name: &str) -> Result<Option<ApiList>> {
    (name != INVALID).then(|| name.parse()).transpose()
}

/// What `veridex` is asked to report.
pub struct Veridex {
    /// The lists to leave out, as [`parse_list`] gives them.
    pub excluded: Vec<Option<ApiList>>,
    /// If there are any, only the classes whose descriptors start with one are read.
    pub class_prefixes: Vec<String>,
    /// Reflection that does not run on a device of this API level is left out.
    pub api_level: u32,
    /// Whether also to pair every string with every class.
    pub imprecise: bool,
}

impl Veridex {
    /// Reports on the app that the files at `paths` make up.
    pub fn run(
        &self,
        scanner: &Scanner,
        paths: &[PathBuf],
        out: &mut dyn Write,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let wants = |list| !self.excluded.contains(&list);
        let selection = Selection {
            wants: &wants,
            class_prefixes: &self.class_prefixes,
            api_level: self.api_level,
            guesses: self.imprecise,
        };
        let items = match App::open_usable(paths, monitor) {
            Ok(app) => scanner.inventory(&app, &selection, monitor)?,
            // The build runs veridex on every APK, including those that have only resources.
            Err(error) if is_archive_without_code(&error) => {
                monitor.warn(error);
                Vec::new()
            }
            Err(error) => return Err(error),
        };
        items.iter().zip(1..).try_for_each(|(item, number)| self.write_item(item, number, out))?;
        Ok(self.write_totals(&items, wants, out)?)
    }

    fn write_item(&self, item: &Item, number: usize, out: &mut dyn Write) -> io::Result<()> {
        let is_linked = item.route == Route::Linking;
        let route = if is_linked { "Linking" } else { "Reflection" };
        let potential = if self.imprecise && !is_linked { " potential" } else { "" };
        writeln!(
            out,
            "#{number}: {route} {} {}{potential} use(s):",
            label(item.flags),
            item.member
        )?;
        if is_linked || self.imprecise {
            let mut counts = BTreeMap::<_, usize>::new();
            item.users.iter().for_each(|user| *counts.entry(user).or_default() += 1);
            for (user, count) in counts {
                match count {
                    1 => writeln!(out, "{INDENT}{user}"),
                    _ => writeln!(out, "{INDENT}{user} ({count} occurrences)"),
                }?;
            }
        } else {
            item.users.iter().try_for_each(|user| writeln!(out, "{INDENT}{user}"))?;
        }
        writeln!(out)
    }

    fn write_totals(
        &self,
        items: &[Item],
        wants: impl Fn(Option<ApiList>) -> bool,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let (total, linked) =
            (items.len(), items.iter().filter(|item| item.route == Route::Linking).count());
        writeln!(
            out,
            "{total} hidden API(s) used: {linked} linked against, {} through reflection",
            total - linked
        )?;
        for list in [None].into_iter().chain(ApiList::named().map(Some)).filter(|&list| wants(list))
        {
            let count = items.iter().filter(|item| item.flags.map(Flags::list) == list).count();
            writeln!(out, "\t{count} in {}", label(list.map(Flags::from)))?;
        }
        if !self.imprecise {
            writeln!(out, "To run an analysis that can give more reflection accesses, ")?;
            writeln!(out, "but could include false positives, pass the --imprecise flag. ")?;
        }
        Ok(())
    }
}

fn is_archive_without_code(error: &Error) -> bool {
    let is_archive = |file| Container::open_maybe_empty(Path::new(file)).is_ok();
    error.kind() == ErrorKind::NoDex && error.file().is_some_and(is_archive)
}

/// The list and then the domains.
fn label(flags: Option<Flags>) -> String {
    let Some(flags) = flags else { return INVALID.to_owned() };
    flags.domain_names().fold(flags.list().to_string(), |label, domain| format!("{label},{domain}"))
}
