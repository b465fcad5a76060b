//! `baksmali disassemble` and `baksmali deodex`

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use dexveil::Result;
use dexveil::drop_in::baksmali::{self, Analysis, RegisterInfo, Style};

use super::class_path::{ClassPath, PackageAccess};
use super::{Input, first_entry};
use crate::cli::{self, Console, Outcome};

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(super) struct Disassemble {
    #[command(flatten)]
    input: Input,

    /// The folder to write
    #[arg(short, long, value_name = "DIR", default_value = "out")]
    output: PathBuf,

    /// Use N threads
    #[arg(short = 'j', value_name = "N", conflicts_with = "jobs")]
    threads: Option<NonZeroUsize>,

    /// Write `.locals` in place of `.registers`
    #[arg(short = 'l', long)]
    use_locals: bool,

    /// Only these classes, given as descriptors with commas between them
    #[arg(long, value_delimiter = ',')]
    classes: Vec<String>,

    /// Put each instruction's address in a comment
    #[arg(long, visible_aliases = ["offsets", "off"])]
    code_offsets: bool,

    /// Number labels from zero, not by address
    #[arg(long, visible_aliases = ["seq", "sl"])]
    sequential_labels: bool,

    /// Leave the class out of references to its own members
    #[arg(long, visible_aliases = ["implicit", "ir"])]
    implicit_references: bool,

    /// Name the resource ids of a public.xml in comments
    #[arg(long, visible_alias = "rr", num_args = 2, value_names = ["PREFIX", "FILE"])]
    resolve_resources: Vec<OsString>,

    /// Write line numbers and the names of parameters and locals [default: true]
    #[arg(long, visible_alias = "di", value_name = "BOOL", value_parser = BoolishValueParser::new())]
    debug_info: Option<bool>,

    /// Call the registers of parameters p0, p1 and so on [default: true]
    #[arg(long, visible_aliases = ["preg", "pr"], value_name = "BOOL", value_parser = BoolishValueParser::new())]
    parameter_registers: Option<bool>,

    /// Say in a comment what each synthetic accessor does [default: true]
    #[arg(long, visible_alias = "ac", value_name = "BOOL", value_parser = BoolishValueParser::new())]
    accessor_comments: Option<bool>,

    /// Write the instructions of optimised code as they are, and not as comments
    #[arg(long)]
    allow_odex_opcodes: bool,

    /// Put the types of registers in comments; see `help register-info`
    #[arg(short, long, value_name = "KINDS", value_delimiter = ',')]
    register_info: Vec<RegisterInfo>,

    /// Name each virtual method through the highest class that has it
    #[arg(long, visible_aliases = ["norm", "nvm"])]
    normalize_virtual_methods: bool,

    #[command(flatten)]
    class_path: ClassPath,
}

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(super) struct Deodex {
    /// Dalvik's inline methods, one on each line, for a device that has changed them
    #[arg(long, visible_aliases = ["inline", "it"], value_name = "FILE")]
    inline_table: Option<PathBuf>,

    #[command(flatten)]
    disassemble: Disassemble,

    #[command(flatten)]
    package_access: PackageAccess,
}

impl Disassemble {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        self.run_with(|_| {}, console)
    }

    fn run_with(self, adjust: impl FnOnce(&mut Analysis), console: &Console) -> Result<Outcome> {
        self.threads.map(cli::set_jobs).transpose()?;
        let mut options = baksmali::options(Style {
            implicit_references: self.implicit_references,
            parameter_registers: self.parameter_registers.unwrap_or(true),
            accessor_comments: self.accessor_comments.unwrap_or(true),
            api_level: self.input.api_level(),
            allows_odex_opcodes: self.allow_odex_opcodes,
            resources: self.resolve_resources.as_chunks().0,
        })?;
        options.classes = self.classes;
        options.locals = self.use_locals;
        options.code_offsets = self.code_offsets;
        options.sequential_labels = self.sequential_labels;
        options.debug_info = self.debug_info.unwrap_or(true);
        let mut analysis = Analysis {
            class_path: self.class_path.options(&self.input),
            register_info: self.register_info.into_iter().collect(),
            normalises: self.normalize_virtual_methods,
            ..Analysis::default()
        };
        adjust(&mut analysis);

        let container = baksmali::open(&self.input.file, console)?;
        let entry = first_entry(&container, console);
        let done =
            baksmali::disassemble(&container, entry, &self.output, &options, &analysis, console)?;
        Ok(cli::disassemble::outcome(done, console))
    }
}

impl Deodex {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let deodex = |analysis: &mut Analysis| {
            (analysis.deodexes, analysis.inline_table) = (true, self.inline_table);
            analysis.class_path.checks_package_access =
                self.package_access.check_package_private_access;
        };
        self.disassemble.run_with(deodex, console)
    }
}
