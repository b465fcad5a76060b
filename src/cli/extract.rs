//! `dexveil extract`

use std::path::PathBuf;

use dexveil::container::Container;
use dexveil::output::{Counted, Grouped, Printable, is_standard_output};
use dexveil::transform::{Extracted, Extractor};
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
  dexveil extract dumps -o mended --repair")]
pub(super) struct Args {
    /// Vdex files, jars, APKs, bundles, DEX files or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The folder to write; of several inputs, each gets a folder in it
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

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
        let extractor = Extractor::new().unhide(self.unhide).repair(self.repair);
        let written = extractor.extract(&containers, &self.output, console)?;
        match self.format {
            Format::Text => console.summary(self.summary(&written)),
            Format::Json => {
                let file = |file: &Extracted| {
                    json!({
                        "source": file.source,
                        "path": file.path.to_string_lossy(),
                        "was_compact": file.was_compact,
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

    fn summary(&self, written: &[Extracted]) -> String {
        let rebuilt = match written.iter().filter(|file| file.was_compact).count() {
            0 => String::new(),
            count => format!(" ({} rebuilt from CompactDex)", Grouped(count)),
        };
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
