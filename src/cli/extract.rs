//! `dexveil extract`

use std::collections::HashSet;
use std::path::PathBuf;

use dexveil::container::Container;
use dexveil::output::{Counted, Grouped, Printable, is_standard_output};
use dexveil::transform::{Deodexer, Extracted, Extractor};
use dexveil::{Error, Result};
use serde_json::json;

use super::options::Format;
use super::{Console, Outcome};

/// Write the code of any container as standard DEX files
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil extract boot-framework.vdex -o framework --unhide
  dexveil extract system/framework -o code
  dexveil extract Phone.odex --platform system/framework -o phone
  dexveil extract dumps -o mended --repair")]
pub(super) struct Args {
    /// Vdex, odex and oat files, jars, APKs, bundles, DEX files or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The folder to write; of several inputs, each gets a folder in it
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// The boot class path for odex and oat files of Android 7 and before: the device's framework folder, or its files [default: a folder near the input]
    #[arg(long, value_name = "PATH")]
    platform: Vec<PathBuf>,

    /// Strip the hidden-API marks [default: keep them as they are stored]
    #[arg(long)]
    unhide: bool,

    /// Restore the magic, the sizes, the map list and the checksums of files dumped from memory
    #[arg(long)]
    repair: bool,

    /// The form of the summary; JSON goes to standard output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        if is_standard_output(&self.output) {
            return Err(Error::usage("`extract` writes a folder, not standard output"));
        }
        let containers = Container::open_all(&self.inputs, console)?;
        let entries = containers.iter().flat_map(Container::entries);
        let optimised: HashSet<_> =
            entries.filter(|it| it.is_optimised()).map(|it| it.location().to_owned()).collect();
        let containers = Deodexer::new(&self.platform).deodex_all(containers, console)?;
        let extractor = Extractor::new().unhide(self.unhide).repair(self.repair);
        let written = extractor.extract(&containers, &self.output, console)?;
        match self.format {
            Format::Text => console.summary(self.summary(&written, &optimised)),
            Format::Json => {
                let file = |file: &Extracted| {
                    json!({
                        "source": file.source,
                        "path": file.path.to_string_lossy(),
                        "was_compact": file.was_compact,
                        "was_optimised": optimised.contains(&file.source),
                        "marked_members": file.marked_members,
                        "repairs": file.repairs,
                    })
                };
                let files: Vec<_> = written.iter().map(file).collect();
                console.print_json(&json!({ "marks_stripped": self.unhide, "files": files }))?;
            }
        }
        Ok(Outcome::Success)
    }

    fn summary(&self, written: &[Extracted], optimised: &HashSet<String>) -> String {
        let aside = |count, what| match count {
            0 => String::new(),
            count => format!(" ({} {what})", Grouped(count)),
        };
        let compact = written.iter().filter(|file| file.was_compact).count();
        let deodexed = written.iter().filter(|file| optimised.contains(&file.source)).count();
        let rebuilt = aside(compact, "rebuilt from CompactDex") + &aside(deodexed, "deodexed");
        let marks = match written.iter().map(|file| file.marked_members).sum() {
            0 => "no member was marked".to_owned(),
            count if self.unhide => format!("stripped {}", Counted(count, "hidden-API mark")),
            count => format!("kept {} (--unhide strips them)", Counted(count, "hidden-API mark")),
        };
        let (files, folder) =
            (Counted(written.len(), "DEX file"), Printable(self.output.display()));
        let mut summary = format!("extracted {files}{rebuilt} into {folder}; {marks}");
        for Extracted { source, repairs, .. } in written.iter().filter(|it| !it.repairs.is_empty())
        {
            summary += &format!("\nrepaired {}:\n  {}", Printable(source), repairs.join("\n  "));
        }
        summary
    }
}
