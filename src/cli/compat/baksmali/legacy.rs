//! The options of baksmali 2.1, which are translated into the commands of 2.5.2.

use std::ffi::{OsStr, OsString};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Parser;
use dexveil::drop_in::baksmali::{self, Traits};
use dexveil::{Error, Result};

use super::dump::Dump;
use super::{Command, Input, print_version};
use crate::cli::{self, Console, Outcome};

const DEFAULT_API_LEVEL: i32 = 15;

/// The options of baksmali 2.1, which are taken whenever no command is given
#[derive(clap::Args)]
#[command(args_override_self = true, override_usage = "baksmali [OPTIONS] <FILE>")]
pub(super) struct Legacy {
    /// A DEX, odex or oat file, or an archive
    #[arg(required_unless_present = "version")]
    file: Option<PathBuf>,

    /// The DEX file to take from an archive or an oat file
    #[arg(short = 'e', long, value_name = "NAME")]
    dex_file: Option<OsString>,

    /// The folder to write
    #[arg(short, long, value_name = "DIR", default_value = "out")]
    output: OsString,

    /// The API level of the file [default: 15, unless the file needs a later one]
    #[arg(short, long, value_name = "API")]
    api_level: Option<i32>,

    /// Use N threads
    #[arg(short = 'j', value_name = "N", conflicts_with = "jobs")]
    threads: Option<NonZeroUsize>,

    /// Undo the optimised instructions, if the file is an odex or oat file
    #[arg(short = 'x', long)]
    deodex: bool,

    /// The boot class path, with colons between its entries; after a first colon, further entries
    #[arg(short = 'c', long, value_name = "PATH")]
    bootclasspath: Option<String>,

    /// A folder in which to look for those [default: .]
    #[arg(short = 'd', long, value_name = "DIR")]
    bootclasspath_dir: Vec<OsString>,

    /// Lay out vtables as Android 4.2.0 does
    #[arg(short = 'k', long)]
    check_package_private_access: bool,

    /// The table of inline methods to deodex with
    #[arg(short = 'T', long, value_name = "FILE")]
    inline_table: Option<OsString>,

    /// Put the types of registers in comments [default: ARGS,DEST]
    #[arg(short, long, value_name = "KINDS", num_args = 0.., default_missing_value = "ARGS,DEST")]
    register_info: Vec<String>,

    /// Name each virtual method by the class that first declares it
    #[arg(short, long)]
    normalize_virtual_methods: bool,

    /// Leave out line numbers and the names of parameters and locals
    #[arg(short = 'b', long)]
    no_debug_info: bool,

    /// Call the registers of parameters v0, v1 and so on
    #[arg(short = 'p', long)]
    no_parameter_registers: bool,

    /// Do not say what synthetic accessors do
    #[arg(short = 'm', long)]
    no_accessor_comments: bool,

    /// Write `.locals` in place of `.registers`
    #[arg(short = 'l', long)]
    use_locals: bool,

    /// Number labels from zero, not by address
    #[arg(short, long)]
    sequential_labels: bool,

    /// Put each instruction's address in a comment
    #[arg(short = 'f', long)]
    code_offsets: bool,

    /// Leave the class out of references to its own members
    #[arg(short = 't', long)]
    implicit_references: bool,

    /// Name the resource ids of each public.xml in comments; colons stand between the pairs
    #[arg(short = 'i', long, value_name = "PREFIX=FILE", value_delimiter = ':')]
    resource_id_files: Vec<String>,

    /// Also write a hex dump [default: the input's name and .dump]
    #[arg(short = 'D', long, value_name = "FILE")]
    #[expect(clippy::option_option, reason = "this is how clap is told that a value is optional")]
    dump_to: Option<Option<PathBuf>>,

    /// Write no smali files
    #[arg(short = 'N', long)]
    no_disassembly: bool,

    /// No effect: an error in one class never stops the others
    #[arg(short = 'I', long)]
    ignore_errors: bool,

    /// No effect: no release of Android had those opcodes
    #[arg(short = 'X', long)]
    experimental: bool,

    /// Print the version
    #[arg(short, long)]
    version: bool,
}

/// A call of 2.5.2, from its command on.
#[derive(Parser)]
#[command(name = "baksmali", no_binary_name = true)]
struct Translation {
    #[command(subcommand)]
    command: Command,

    /// The commands refer to this global option.
    #[arg(long, global = true)]
    jobs: Option<NonZeroUsize>,
}

impl Legacy {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let Some(file) = self.file.as_ref().filter(|_| !self.version) else {
            return print_version(console);
        };
        self.threads.map(cli::set_jobs).transpose()?;
        let (input, traits) = baksmali::locate(file, self.dex_file.as_deref())?;
        // The default would make junk of the opcodes of a file that 2.1 could not read at all.
        let api = self.api_level.or(traits.loads_on_dalvik.then_some(DEFAULT_API_LEVEL));

        let mut outcome = Outcome::Success;
        if !self.no_disassembly {
            let mut arguments = self.translate(traits, api)?;
            arguments.extend(["--".into(), input.clone().into()]);
            // clap's messages come with their own "error:" and a usage of the other version.
            let translation = Translation::try_parse_from(arguments).map_err(|error| {
                let message = error.to_string();
                Error::usage(message.trim_start_matches("error: ").lines().next().unwrap_or(""))
            })?;
            outcome = translation.command.run(console)?;
        }
        if let Some(path) = &self.dump_to {
            let path = path.clone().unwrap_or_else(|| file.with_added_extension("dump"));
            Dump { input: Input { file: input, api } }.run(Some(&path), console)?;
        }
        Ok(outcome)
    }

    /// The command of 2.5.2 and its options.
    fn translate(&self, traits: Traits, api: Option<i32>) -> Result<Vec<OsString>> {
        let deodexes = self.deodex && traits.is_optimised;
        let mut arguments = vec![if deodexes { "deodex" } else { "disassemble" }.into()];
        let switches = [
            ("--debug-info=false", self.no_debug_info),
            ("--parameter-registers=false", self.no_parameter_registers),
            ("--accessor-comments=false", self.no_accessor_comments),
            ("--use-locals", self.use_locals),
            ("--sequential-labels", self.sequential_labels),
            ("--code-offsets", self.code_offsets),
            ("--implicit-references", self.implicit_references),
            ("--normalize-virtual-methods", self.normalize_virtual_methods),
            ("--allow-odex-opcodes", traits.is_optimised && !deodexes),
            ("--check-package-private-access", deodexes && self.check_package_private_access),
        ];
        arguments.extend(switches.into_iter().filter(|it| it.1).map(|it| it.0.into()));
        arguments.push(option("--output", &self.output));
        arguments.extend(api.map(|level| option("--api", level.to_string())));
        arguments.extend(self.register_info.iter().map(|kinds| option("--register-info", kinds)));
        if deodexes {
            arguments.extend(self.inline_table.iter().map(|file| option("--inline-table", file)));
        }
        if deodexes || self.normalize_virtual_methods || !self.register_info.is_empty() {
            arguments.extend(self.class_path());
        }
        for pair in &self.resource_id_files {
            let (prefix, file) = pair.split_once('=').ok_or_else(|| {
                Error::usage(format_args!("`{pair}` is not of the form PREFIX=FILE"))
            })?;
            arguments.extend(["--resolve-resources", prefix, file].map(OsString::from));
        }
        Ok(arguments)
    }

    fn class_path(&self) -> impl Iterator<Item = OsString> {
        let entries = self.bootclasspath.as_ref().map(|path| match path.strip_prefix(':') {
            Some(further) => option("--classpath", further),
            None => option("--bootclasspath", path),
        });
        let folders = self.bootclasspath_dir.iter().map(OsString::as_os_str);
        let default = self.bootclasspath_dir.is_empty().then_some(OsStr::new("."));
        entries.into_iter().chain(folders.chain(default).map(|it| option("--classpath-dir", it)))
    }
}

/// `--name=value`, which holds even if the value starts with a hyphen.
fn option(name: &str, value: impl AsRef<OsStr>) -> OsString {
    [name.as_ref(), value.as_ref()].join(OsStr::new("="))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn translate(line: &str, is_optimised: bool) -> String {
        let arguments = ["2.1"].into_iter().chain(line.split(' '));
        let Command::Legacy(legacy) = Translation::parse_from(arguments).command else {
            panic!("{line} is no call of 2.1");
        };
        let traits = Traits { is_optimised, loads_on_dalvik: true };
        let arguments = legacy.translate(traits, legacy.api_level).unwrap();
        arguments.join(OsStr::new(" ")).into_string().unwrap()
    }

    #[test]
    fn the_class_path_goes_only_to_what_analyses_code() {
        for (line, is_optimised, expected) in [
            ("-xkd a -d b -T t f", false, "disassemble --output=out"),
            ("-kd a f", true, "disassemble --allow-odex-opcodes --output=out"),
            (
                "-xkd a -d b -T t -a 17 f",
                true,
                "deodex --check-package-private-access --output=out --api=17 --inline-table=t \
                 --classpath-dir=a --classpath-dir=b",
            ),
            (
                "f -r -c :x:y",
                false,
                "disassemble --output=out --register-info=ARGS,DEST --classpath=x:y \
                 --classpath-dir=.",
            ),
            (
                "-nc x -d a -rALL f",
                false,
                "disassemble --normalize-virtual-methods --output=out --register-info=ALL \
                 --bootclasspath=x --classpath-dir=a",
            ),
        ] {
            assert_eq!(translate(line, is_optimised), expected);
        }
    }
}
