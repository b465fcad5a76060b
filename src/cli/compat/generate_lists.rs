//! `dexveil generate-hiddenapi-lists`, for Soong's `generate_hiddenapi_lists.py`.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command, FromArgMatches, value_parser};
use dexveil::Result;
use dexveil::drop_in::generate_lists::{Rule, flag_names, generate};

use crate::cli::{Console, Outcome};

/// Drop-in for Soong's script that merges CSV files and text lists into hiddenapi-flags.csv
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// The CSV file to write
    #[arg(long, value_name = "CSV")]
    output: PathBuf,

    /// CSV files to merge; together they name every member
    #[arg(long, value_name = "CSV", num_args = 0..)]
    csv: Vec<PathBuf>,

    #[command(flatten)]
    rules: Rules,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        generate(&self.csv, &self.rules.0, &self.output, console)?;
        Ok(Outcome::Success)
    }
}

/// An option for each flag, and three that modify the list before them. Their order matters, which
/// the derived parser cannot tell.
struct Rules(Vec<Rule>);

const IGNORE_CONFLICTS: &str = "ignore-conflicts";
const PACKAGES: &str = "packages";
const TAG: &str = "tag";

impl clap::Args for Rules {
    fn augment_args(command: Command) -> Command {
        let option = |name| Arg::new(name).long(name).action(ArgAction::Append);
        // An occurrence has a position only if it has a value.
        let switch = |name| option(name).num_args(0).default_missing_value("on");
        let list = |name| {
            option(name)
                .value_name("FILE")
                .value_parser(value_parser!(PathBuf))
                .help(format!("Signatures that get the flag {name}"))
        };
        command
            .args(flag_names().map(list))
            .arg(
                switch(IGNORE_CONFLICTS).help(
                    "The list before applies only to members that exist and have no list yet",
                ),
            )
            .arg(
                switch(PACKAGES).help(
                    "The list before names packages, and applies to their members with no flag",
                ),
            )
            .arg(
                option(TAG)
                    .value_name("TAG")
                    .help("Add this tag beside the flag of the list before"),
            )
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Rules {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut rules = Vec::new();
        for name in flag_names() {
            let paths = occurrences::<PathBuf>(matches, name);
            rules.extend(
                paths.filter_map(|(position, path)| Some((position, Rule::new(name, path)?))),
            );
        }
        rules.sort_by_key(|&(position, _)| position);

        for name in [IGNORE_CONFLICTS, PACKAGES, TAG] {
            for (position, value) in occurrences::<String>(matches, name) {
                let Some((_, rule)) = rules.iter_mut().rfind(|(list, _)| *list < position) else {
                    let message =
                        format!("--{name} must follow a list, such as --unsupported FILE\n");
                    return Err(clap::Error::raw(ErrorKind::MissingRequiredArgument, message));
                };
                match name {
                    IGNORE_CONFLICTS => rule.ignore_conflicts(),
                    PACKAGES => rule.name_packages(),
                    _ => rule.tag(value),
                }
            }
        }
        Ok(Self(rules.into_iter().map(|(_, rule)| rule).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|rules| *self = rules)
    }
}

/// Each value of an option, with its position on the command line.
fn occurrences<'a, T: Clone + Send + Sync + 'static>(
    matches: &'a ArgMatches,
    name: &str,
) -> impl Iterator<Item = (usize, &'a T)> + use<'a, T> {
    matches.indices_of(name).into_iter().flatten().zip(matches.get_many(name).into_iter().flatten())
}
