//! `dexveil refs`

use std::path::{Path, PathBuf};

use dexveil::container::Container;
use dexveil::output::{Counted, Printable};
use dexveil::refs::{self, References, RefsOptions};
use dexveil::{Error, Result};

use super::options::Format;
use super::{Console, Outcome};

/// Find who uses a class, a method, a field or a string
#[derive(clap::Args)]
#[command(
    override_usage = "dexveil refs [OPTIONS] <INPUT>... <QUERY>",
    after_help = "\
Examples:
  dexveil refs app.apk 'WebView#loadUrl' --depth 3
  dexveil refs app.apk --string 'https://*'
  dexveil refs app.apk --regex 'Ljavax/crypto/.*->getInstance'"
)]
pub(super) struct Args {
    /// The inputs: DEX, JAR, AAR, APK, bundle, APEX or vdex files, or folders. Then the query: a Java name, a descriptor, a signature or a stack frame, in which `*` is any text
    // Two arguments would not let an option stand between them.
    #[arg(required = true, value_name = "INPUT... QUERY")]
    inputs: Vec<PathBuf>,

    /// Look for a string constant: the whole of one, or else a part
    #[arg(short, long)]
    string: bool,

    /// The query is a regular expression, for any part of a signature or a string
    #[arg(short = 'E', long)]
    regex: bool,

    /// Show N levels of callers as a tree, with the calls that may reach an override
    #[arg(long, value_name = "N")]
    depth: Option<u32>,

    /// R8's mapping.txt, so that the query and the result have the original names
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(super) fn run(mut self, console: &Console) -> Result<Outcome> {
        let query = self.inputs.pop().filter(|_| !self.inputs.is_empty()).ok_or_else(|| {
            Error::usage("a query must follow the inputs")
                .with_help("as in `dexveil refs app.apk Main#run`")
        })?;
        let query = query.to_string_lossy();
        let mut options = RefsOptions::default();
        (options.string, options.regex) = (self.string, self.regex);
        (options.depth, options.mapping) = (self.depth.unwrap_or(0), self.mapping);
        let containers = Container::open_all_with_class_files(&self.inputs, console)?;
        let found = refs::find(&containers, &query, &options, console)?;
        match self.format {
            Format::Text => console.print(|out| found.write_text(containers.len() > 1, out))?,
            Format::Json => console.print_json(&found)?,
        }
        if found.is_empty() {
            console.summary(format_args!("nothing uses `{}`", Printable(&query)));
            if Path::new(&*query).is_file() {
                console.summary("that is a file; the last argument must be the query");
            }
            return Ok(Outcome::Negative);
        }
        console.summary(summary(&found));
        Ok(Outcome::Success)
    }
}

fn summary(found: &References) -> String {
    let uses = found.references.partition_point(|it| it.depth == 1);
    let some = |count, noun| (count > 0).then_some(Counted(count, noun));
    let mut text = format!("{} in code", Counted(uses, "use"));
    text.extend(some(found.mentions.len(), "mention").map(|it| format!(", {it} outside it")));
    text.extend(
        some(found.references.len() - uses, "call").map(|it| format!(", and {it} further up")),
    );
    text.extend(
        some(found.longer_strings, "longer string")
            .map(|it| format!("\nnot shown: {it} with this text; put `*` around it")),
    );
    text
}
