//! Options that several commands share.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use dexveil::hiddenapi::runtime::Policy;
use dexveil::hiddenapi::{ApiList, Encoding, FlagSources, FlagTable, Release};
use dexveil::{Error, Result};

use super::{Console, cache};

/// Whether an argument is `-`, which stands for standard input or output.
pub(super) fn is_dash(argument: &Path) -> bool {
    argument.as_os_str() == "-"
}

/// Whether an argument names a folder. `-` never does.
pub(super) fn is_folder(argument: &Path) -> bool {
    !is_dash(argument) && argument.is_dir()
}

/// The `--format` of a command that prints data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    #[default]
    Text,
    Json,
}

/// Where a command that predicts the runtime gets its flags, and for which release.
#[derive(clap::Args)]
pub(super) struct FlagSourceOptions {
    /// A CSV file, a marked jar, DEX or vdex file, or a folder of those [default: the fetched list]
    #[arg(long, value_name = "SOURCE")]
    flags: Vec<PathBuf>,

    /// The Android release (9 or later) or API level [default: the marks', else the newest]
    #[arg(long, value_name = "N")]
    android: Option<Release>,
}

impl FlagSourceOptions {
    /// The release that was asked for, if any.
    pub(super) fn release(&self) -> Option<Release> {
        self.android
    }

    /// Whether there is anything to [load](Self::load).
    pub(super) fn has_source(&self) -> bool {
        !self.flags.is_empty() || self.fetched_release().is_some()
    }

    /// The release that was asked for, or else the newest, if its list has been fetched.
    fn fetched_release(&self) -> Option<Release> {
        let is_fetched =
            |&release: &Release| cache::list_path(release).is_ok_and(|path| path.is_file());
        self.android
            .map_or_else(|| Release::known().rfind(is_fetched), |it| Some(it).filter(is_fetched))
    }

    /// Reads the flags, and settles the release. It never touches the network.
    pub(super) fn load(&self, console: &Console) -> Result<(FlagSources, Release)> {
        if !self.flags.is_empty() {
            let sources = FlagSources::open(&self.flags, self.android, console)?;
            let release = self.android.or(sources.release()).unwrap_or(Release::newest());
            return Ok((sources, release));
        }
        let release = self.fetched_release().or(self.android).unwrap_or(Release::newest());
        let path = cache::list_path(release)?;
        if !path.is_file() {
            return Err(Error::usage(format_args!("the list for {release} has not been fetched"))
                .with_help(format_args!(
                    "run `dexveil flags fetch --android {}`, or name a source with --flags",
                    release.number()
                )));
        }
        Ok((FlagSources::open(&[path], Some(release), console)?, release))
    }
}

/// How strictly the app's process is checked.
#[derive(clap::Args)]
pub(super) struct EnforcementOptions {
    /// The enforcement policy, by name or by its number in `hidden_api_policy`
    #[arg(long, value_enum, default_value_t = PolicyName::Enabled)]
    policy: PolicyName,

    /// Exempt the signatures that start with PREFIX, as `setHiddenApiExemptions` does
    #[arg(long, value_name = "PREFIX", value_delimiter = ',')]
    pub(super) exempt: Vec<String>,

    /// The process may use test APIs, as under instrumentation
    #[arg(long, alias = "test-api")]
    pub(super) test_api_access: bool,
}

impl EnforcementOptions {
    /// The policy, which `release` must have.
    pub(super) fn policy(&self, release: Release) -> Result<Policy> {
        if self.policy == PolicyName::BlackOnly && release.encoding() != Encoding::Android9 {
            return Err(Error::usage(format_args!(
                "{release} has no policy 3; only Android 9 has"
            ))
            .with_help("its policies are disabled, just-warn and enabled"));
        }
        Ok(self.policy.into())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum PolicyName {
    /// 0: no checks, as for an app with the platform's key
    #[value(aliases = ["0", "no-checks"])]
    Disabled,
    /// 1: allow everything, and warn
    #[value(aliases = ["1", "warn"])]
    JustWarn,
    /// Deny by the target SDK
    #[value(alias = "default")]
    Enabled,
    /// 2: on Android 9, deny the dark greylist and the blacklist; later the same as enabled
    #[value(alias = "2")]
    DarkGreyAndBlack,
    /// 3: on Android 9, deny the blacklist
    #[value(alias = "3")]
    BlackOnly,
}

impl From<PolicyName> for Policy {
    fn from(name: PolicyName) -> Self {
        match name {
            PolicyName::Disabled => Self::Disabled,
            PolicyName::JustWarn => Self::JustWarn,
            PolicyName::Enabled => Self::Enabled,
            PolicyName::DarkGreyAndBlack => Self::DarkGreyAndBlack,
            PolicyName::BlackOnly => Self::BlackOnly,
        }
    }
}

/// CSV files and text lists. Every option may be repeated.
#[derive(clap::Args)]
#[command(next_help_heading = "Lists")]
pub(super) struct ListOptions {
    /// A CSV file of signatures and their flags
    #[arg(long, value_name = "CSV")]
    flags: Vec<PathBuf>,

    /// Signatures that are in the SDK
    #[arg(long, value_name = "FILE", alias = "whitelist")]
    sdk: Vec<PathBuf>,

    /// Signatures that are hidden but allowed
    #[arg(long, value_name = "FILE", visible_aliases = ["greylist", "light-greylist"])]
    unsupported: Vec<PathBuf>,

    /// Signatures that are denied above target SDK 27
    #[arg(long, value_name = "FILE", visible_alias = "dark-greylist", alias = "greylist-max-o")]
    max_target_o: Vec<PathBuf>,

    /// Signatures that are denied above target SDK 28
    #[arg(long, value_name = "FILE", alias = "greylist-max-p")]
    max_target_p: Vec<PathBuf>,

    /// Signatures that are denied above target SDK 29
    #[arg(long, value_name = "FILE", alias = "greylist-max-q")]
    max_target_q: Vec<PathBuf>,

    /// Signatures that are denied above target SDK 30
    #[arg(long, value_name = "FILE", alias = "greylist-max-r")]
    max_target_r: Vec<PathBuf>,

    /// Signatures that are denied above target SDK 31
    #[arg(long, value_name = "FILE")]
    max_target_s: Vec<PathBuf>,

    /// Signatures that are always denied
    #[arg(long, value_name = "FILE", visible_aliases = ["blacklist", "blocklist"])]
    blocked: Vec<PathBuf>,
}

impl ListOptions {
    fn text_lists(&self) -> impl Iterator<Item = (ApiList, &PathBuf)> {
        [
            (ApiList::SDK, &self.sdk),
            (ApiList::UNSUPPORTED, &self.unsupported),
            (ApiList::MAX_TARGET_O, &self.max_target_o),
            (ApiList::MAX_TARGET_P, &self.max_target_p),
            (ApiList::MAX_TARGET_Q, &self.max_target_q),
            (ApiList::MAX_TARGET_R, &self.max_target_r),
            (ApiList::MAX_TARGET_S, &self.max_target_s),
            (ApiList::BLOCKED, &self.blocked),
        ]
        .into_iter()
        .flat_map(|(list, paths)| paths.iter().map(move |path| (list, path)))
    }

    /// Every file that was named.
    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.flags.iter().chain(self.text_lists().map(|(_, path)| path))
    }

    pub(super) fn load(&self) -> Result<FlagTable> {
        let mut builder = FlagTable::builder();
        for path in &self.flags {
            builder.add_csv(path)?;
        }
        for (list, path) in self.text_lists() {
            builder.add_list(list, path)?;
        }
        builder.build()
    }
}
