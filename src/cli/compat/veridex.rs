//! `dexveil veridex`

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use crate::cli::{Console, Outcome};
use crate::container::Container;
use crate::hiddenapi::runtime::Route;
use crate::hiddenapi::{ApiList, FlagSources, Flags, Release};
use crate::scan::{App, Item, Scanner, Selection};
use crate::{Error, ErrorKind, Monitor as _, Result};

/// What veridex calls the list of a member that the lists lack.
const INVALID: &str = "invalid";

const INDENT: &str = "       ";

/// Drop-in for ART's veridex
#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(in crate::cli) struct Args {
    /// The app's APK, JAR or DEX files, separated by colons
    #[arg(long, value_name = "FILES")]
    dex_file: OsString,

    /// The SDK stubs or boot jars, separated by colons
    #[arg(long, value_name = "FILES")]
    core_stubs: Option<OsString>,

    /// The hiddenapi-flags.csv
    #[arg(long, value_name = "CSV")]
    api_flags: PathBuf,

    /// Also pair every string with every class, which gives false positives
    #[arg(long)]
    imprecise: bool,

    /// Leave out reflection that does not run on a device of API level N
    #[arg(long, value_name = "N", default_value_t = 29)]
    target_sdk_version: u32,

    /// Read only the classes whose descriptors start with one of these, separated by commas
    #[arg(long, value_name = "PREFIXES")]
    app_class_filter: Option<String>,

    /// Leave out these lists, separated by commas; `invalid` stands for members on no list
    #[arg(long, value_name = "LISTS")]
    exclude_api_lists: Option<String>,
}

fn split(list: Option<&String>) -> impl Iterator<Item = &str> {
    list.into_iter().flat_map(|list| list.split(',')).filter(|item| !item.is_empty())
}

fn paths(list: Option<&OsString>) -> Vec<PathBuf> {
    list.into_iter()
        .flat_map(std::env::split_paths)
        .filter(|path| !path.as_os_str().is_empty())
        .collect()
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let excluded = split(self.exclude_api_lists.as_ref())
            .map(|name| (name != INVALID).then(|| name.parse()).transpose());
        let excluded: Vec<Option<ApiList>> = excluded.collect::<Result<_>>()?;
        let wants = |list| !excluded.contains(&list);
        let class_prefixes: Vec<_> =
            split(self.app_class_filter.as_ref()).map(str::to_owned).collect();

        let flags = FlagSources::open(&[&self.api_flags], None, console)?;
        let stubs = Container::open_all(&paths(self.core_stubs.as_ref()), console)?;
        let scanner = Scanner::new(flags, Release::newest()).platform(&stubs, console)?;
        let selection = Selection {
            wants: &wants,
            class_prefixes: &class_prefixes,
            api_level: self.target_sdk_version,
            guesses: self.imprecise,
        };
        let items = match App::open_usable(&paths(Some(&self.dex_file)), console) {
            Ok(app) => scanner.inventory(&app, &selection, console)?,
            // The build runs veridex on every APK, including those that have only resources.
            Err(error) if is_archive_without_code(&error) => {
                console.warn(error);
                Vec::new()
            }
            Err(error) => return Err(error),
        };
        console.print(|out| {
            items
                .iter()
                .zip(1..)
                .try_for_each(|(item, number)| self.write_item(item, number, out))?;
            Ok(self.write_totals(&items, wants, out)?)
        })?;
        Ok(Outcome::Success)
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
    let is_archive = |file| Container::open_maybe_empty(std::path::Path::new(file)).is_ok();
    error.kind() == ErrorKind::NoDex && error.file().is_some_and(is_archive)
}

/// The list and then the domains.
fn label(flags: Option<Flags>) -> String {
    let Some(flags) = flags else { return INVALID.to_owned() };
    flags.domain_names().fold(flags.list().to_string(), |label, domain| format!("{label},{domain}"))
}
