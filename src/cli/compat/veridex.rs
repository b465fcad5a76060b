//! `dexveil veridex`

use std::ffi::OsString;
use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::drop_in::veridex::{Veridex, parse_list};
use dexveil::hiddenapi::{FlagSources, Release};
use dexveil::scan::Scanner;

use crate::cli::{Console, Outcome};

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
        let excluded = split(self.exclude_api_lists.as_ref()).map(parse_list);
        let veridex = Veridex {
            excluded: excluded.collect::<Result<_>>()?,
            class_prefixes: split(self.app_class_filter.as_ref()).map(str::to_owned).collect(),
            api_level: self.target_sdk_version,
            imprecise: self.imprecise,
        };
        let flags = FlagSources::open(&[&self.api_flags], None, console)?;
        let stubs =
            Container::open_all_with_class_files(&paths(self.core_stubs.as_ref()), console)?;
        let scanner = Scanner::new(flags, Release::newest()).platform(&stubs, console)?;
        console.print(|out| veridex.run(&scanner, &paths(Some(&self.dex_file)), out, console))?;
        Ok(Outcome::Success)
    }
}
