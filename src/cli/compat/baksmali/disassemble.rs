//! `baksmali disassemble` and `baksmali deodex`

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use dexveil::Result;
use dexveil::drop_in::baksmali::{self, Style};

use super::{Input, Refused, refusal};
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

    #[command(flatten)]
    unimplemented: Unimplemented,
}

/// The options that need a class path and an analysis of types.
#[derive(clap::Args)]
struct Unimplemented {
    #[arg(hide = true, short, long)]
    register_info: Vec<OsString>,
    #[arg(hide = true, long, aliases = ["norm", "nvm"])]
    normalize_virtual_methods: bool,
    #[arg(hide = true, long)]
    allow_odex_opcodes: bool,
    #[arg(hide = true, short, long, alias = "bcp")]
    bootclasspath: Vec<OsString>,
    #[arg(hide = true, short, long, alias = "cp")]
    classpath: Vec<OsString>,
    #[arg(hide = true, short = 'd', long, aliases = ["cpd", "dir"])]
    classpath_dir: Vec<OsString>,
}

impl Unimplemented {
    fn first_given(&self) -> Option<&'static str> {
        let options = [
            ("--register-info", !self.register_info.is_empty()),
            ("--normalize-virtual-methods", self.normalize_virtual_methods),
            ("--allow-odex-opcodes", self.allow_odex_opcodes),
            ("--bootclasspath", !self.bootclasspath.is_empty()),
            ("--classpath", !self.classpath.is_empty()),
            ("--classpath-dir", !self.classpath_dir.is_empty()),
        ];
        options.into_iter().find(|option| option.1).map(|option| option.0)
    }
}

impl Disassemble {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        if let Some(option) = self.unimplemented.first_given() {
            return Err(refusal(option));
        }
        self.threads.map(cli::set_jobs).transpose()?;
        let mut options = baksmali::options(Style {
            implicit_references: self.implicit_references,
            parameter_registers: self.parameter_registers.unwrap_or(true),
            accessor_comments: self.accessor_comments.unwrap_or(true),
            api_level: self.input.api.and_then(|level| level.try_into().ok()),
            resources: self.resolve_resources.as_chunks().0,
        })?;
        options.classes = self.classes;
        options.locals = self.use_locals;
        options.code_offsets = self.code_offsets;
        options.sequential_labels = self.sequential_labels;
        options.debug_info = self.debug_info.unwrap_or(true);
        let entry = self.input.entry(console)?;
        let done = baksmali::disassemble(&entry, &self.output, &options, console)?;
        Ok(cli::disassemble::outcome(done, console))
    }
}

#[derive(clap::Args)]
pub(super) struct Deodex {
    #[command(flatten)]
    refused: Refused,
}

impl Deodex {
    pub(super) fn run(self, _: &Console) -> Result<Outcome> {
        Err(refusal("deodex")
            .with_help("`dexveil disassemble` reads vdex files, and undoes their quickening"))
    }
}
