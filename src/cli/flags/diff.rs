//! `dexveil flags diff`

use std::collections::BTreeMap;
use std::io::Write;
use std::path::PathBuf;

use dexveil::Result;
use dexveil::hiddenapi::runtime::Runtime;
use dexveil::hiddenapi::{Change, Difference, FlagSources, Release};
use dexveil::output::{Counted, Grouped};
use serde::Serialize;

use super::JsonFlags;
use crate::cli::Console;
use crate::cli::options::Format;

/// Compare two sources of flags: members added, removed, tightened and loosened
#[derive(clap::Args)]
pub(super) struct Args {
    /// A CSV file, a marked jar, DEX or vdex file, or a folder of those
    old: PathBuf,

    /// Another of the same
    new: PathBuf,

    /// Show only what an app with this target SDK could use before, and is now denied
    #[arg(long, value_name = "N")]
    target_sdk: Option<u32>,

    /// The release that both sources are from, where their marks leave the layout open
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// As --android, for OLD alone
    #[arg(long, value_name = "N")]
    old_android: Option<Release>,

    /// As --android, for NEW alone
    #[arg(long, value_name = "N")]
    new_android: Option<Release>,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct JsonDifference<'a> {
    signature: &'a str,
    old: Option<JsonFlags>,
    new: Option<JsonFlags>,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let old = FlagSources::open(&[self.old], self.old_android.or(self.android), console)?;
        let new = FlagSources::open(&[self.new], self.new_android.or(self.android), console)?;
        let runtime = self.target_sdk.map(|target_sdk| Runtime::new(Release::newest(), target_sdk));
        let is_shown = |difference: &Difference<'_>| {
            runtime.as_ref().is_none_or(|r| difference.becomes_denied(r))
        };

        let mut groups: BTreeMap<_, _> =
            Change::ALL.iter().map(|&change| (change, Vec::new())).collect();
        for difference in old.table().diff(new.table()).filter(is_shown) {
            groups.entry(difference.change()).or_default().push(difference);
        }
        match self.format {
            Format::Text => console
                .print(|out| groups.values().flatten().try_for_each(|d| write_line(out, d)))?,
            Format::Json => {
                let to_json = |&Difference { signature, old, new, .. }: &Difference<'_>| {
                    serde_json::json!(JsonDifference {
                        signature,
                        old: old.map(Into::into),
                        new: new.map(Into::into)
                    })
                };
                let lists = groups
                    .iter()
                    .map(|(change, group)| (change.name(), group.iter().map(to_json).collect()));
                console.print_json(&lists.collect::<BTreeMap<_, Vec<_>>>())?;
            }
        }

        console.summary(match self.target_sdk {
            Some(target_sdk) => {
                let count = Counted(groups.values().map(Vec::len).sum(), "member");
                format!("{count} newly denied at target SDK {target_sdk}")
            }
            None => {
                let counts = groups
                    .iter()
                    .map(|(change, group)| format!("{} {}", Grouped(group.len()), change.name()));
                counts.collect::<Vec<_>>().join(", ")
            }
        });
        Ok(())
    }
}

fn write_line(out: &mut dyn Write, difference: &Difference<'_>) -> Result<()> {
    let flags: Vec<_> =
        difference.old.iter().chain(&difference.new).map(ToString::to_string).collect();
    Ok(writeln!(
        out,
        "{:<9} {}  {}",
        difference.change().name(),
        difference.signature,
        flags.join(" -> ")
    )?)
}
