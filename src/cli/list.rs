//! `dexveil list`

use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::inspect::{self, ListOptions, Table};

use crate::cli::options::Format;
use crate::cli::{Console, Outcome};

/// List the classes, methods, fields, strings, types, prototypes or DEX files
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil list classes app.apk --filter okhttp3
  dexveil list methods app.apk --defined --java")]
pub(in crate::cli) struct Args {
    /// What to list
    table: Table,

    /// DEX, JAR, AAR, APK, bundle, vdex or class files, folders of them, or `-` for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Only the rows that contain TEXT, or that it names as in `Main#run`; `*` is any text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    filter: Option<String>,

    /// Only what each DEX file defines, not what it merely refers to
    #[arg(long)]
    defined: bool,

    /// Spell types and signatures as Java does
    #[arg(long)]
    java: bool,

    /// JSON has each row's raw ids too
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = ListOptions::default();
        options.filter = self.filter;
        options.defined = self.defined;
        options.java = self.java;
        options.json = self.format == Format::Json;
        let containers = Container::open_all_with_class_files(&self.inputs, console)?;
        console.print(|out| inspect::list(&containers, self.table, &options, out, console))?;
        Ok(Outcome::Success)
    }
}
