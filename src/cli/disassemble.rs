//! `dexveil disassemble`

use std::path::PathBuf;

use dexveil::container::{Container, Kind};
use dexveil::hiddenapi::Release;
use dexveil::output::{Counted, Printable, is_standard_output};
use dexveil::smali::{self, DisassembleOptions, Disassembly};
use dexveil::transform::Deodexer;
use dexveil::verify::VerifyOptions;
use dexveil::{Error, ErrorKind, Result};

use super::options::is_folder;
use super::{Console, Outcome};

/// Turn DEX code into smali text, hidden-API flags included
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil disassemble framework.jar -o framework
  dexveil disassemble app.apk --class com.example.Main -o -
  dexveil disassemble app.apk --method 'Main#onCreate' --types
  dexveil disassemble services.jar --types --platform boot-jars -o services")]
pub(in crate::cli) struct Args {
    /// A DEX, JAR, APK, bundle, APEX, vdex, odex or oat file, a folder of them, or `-` for standard input
    input: PathBuf,

    /// The folder to write, or `-` for standard output [default with --class or --method: -]
    #[arg(short, long, value_name = "DIR", required_unless_present_any = ["classes", "methods"])]
    output: Option<PathBuf>,

    /// Only the classes that a Java name, a descriptor or a stack frame names; `*` is any text
    #[arg(long = "class", value_name = "PATTERN")]
    classes: Vec<String>,

    /// Print only the methods that a name such as `Main#run`, a signature or a stack frame names
    #[arg(long = "method", value_name = "QUERY")]
    methods: Vec<String>,

    /// Read the flags as this release stores them, and use its rules for --types [default: as the marks show; the newest rules]
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// Leave out the keywords of hidden-API flags
    #[arg(long)]
    no_flags: bool,

    /// Use a folder that is not empty, and replace the smali files in it
    #[arg(short, long)]
    force: bool,

    /// Leave out line numbers and the names of parameters and locals
    #[arg(long, help_heading = STYLE)]
    no_debug_info: bool,

    /// Write `.locals` in place of `.registers`
    #[arg(long, help_heading = STYLE)]
    locals: bool,

    /// Number labels from zero, not by address, so that versions compare well
    #[arg(long, help_heading = STYLE)]
    sequential_labels: bool,

    /// Put each instruction's address in a comment
    #[arg(long, help_heading = STYLE)]
    code_offsets: bool,

    /// Comment each instruction with its address, its registers' types, the free registers, and what Android rejects
    #[arg(long, help_heading = TYPES)]
    types: bool,

    /// The device's boot class path, for --types and to deodex odex and oat files: jars, DEX, APEX or vdex files, folders, or its system folder [default: only the SDK's supertypes are known]
    #[arg(long, value_name = "PATH", help_heading = TYPES)]
    platform: Vec<PathBuf>,

    /// More classes of the input's own class loader
    #[arg(long, value_name = "PATH", requires = "types", help_heading = TYPES)]
    library: Vec<PathBuf>,

    /// The API level that the app targets [default: the manifest's, else the release's]
    #[arg(long, value_name = "N", requires = "types", help_heading = TYPES)]
    target_sdk: Option<u32>,
}

const STYLE: &str = "Style";
const TYPES: &str = "Register types";

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = DisassembleOptions::default();
        options.release = self.android;
        options.flag_keywords = !self.no_flags;
        options.classes = self.classes;
        options.methods = self.methods;
        options.force = self.force;
        options.debug_info = !self.no_debug_info;
        options.locals = self.locals;
        options.sequential_labels = self.sequential_labels;
        options.code_offsets = self.code_offsets;
        options.types = self.types.then(|| {
            let mut types = VerifyOptions::default();
            (types.release, types.target_sdk) = (self.android, self.target_sdk);
            (types.platform, types.libraries) = (self.platform.clone(), self.library);
            types
        });

        let mut containers = Container::open_all(&[&self.input], console)?;
        let is_of_old_device = |it: &Container| matches!(it.kind(), Kind::Odex | Kind::Oat);
        if !self.platform.is_empty() {
            if !self.types && !containers.iter().any(is_of_old_device) {
                return Err(Error::usage("--platform is for --types, or for odex and oat files"));
            }
            containers = Deodexer::new(&self.platform).deodex_all(containers, console)?;
        }
        let Some(folder) = self.output.filter(|path| !is_standard_output(path)) else {
            let done =
                console.print(|out| smali::disassemble_to(&containers, &options, out, console))?;
            return Ok(outcome(done, console));
        };
        let done = match &containers[..] {
            [only] if !is_folder(&self.input) => {
                smali::disassemble(only, &folder, &options, console)?
            }
            all => smali::disassemble_all(all, &folder, &options, console)?,
        };
        console.summary(format_args!(
            "disassembled {} from {} into {}",
            Counted(done.classes, "class"),
            Counted(done.dex_files, "DEX file"),
            Printable(folder.display())
        ));
        Ok(outcome(done, console))
    }
}

/// Success, unless the text lacks something.
pub(super) fn outcome(done: Disassembly, console: &Console) -> Outcome {
    if done.losses == 0 {
        return Outcome::Success;
    }
    console.error(
        &Error::new(
            ErrorKind::Malformed,
            format_args!("the text is incomplete in {}", Counted(done.losses, "damaged place")),
        )
        .with_help("everything else was written; `dexveil verify` lists what is wrong"),
    );
    Outcome::Unusable
}
