//! The options of the commands that take a class path.

use std::path::PathBuf;

use dexveil::drop_in::baksmali::ClassPathOptions;

use super::Input;

/// As baksmali has it, but for Windows, where a colon follows the letter of a drive.
const SEPARATOR: char = if cfg!(windows) { ';' } else { ':' };

#[derive(clap::Args)]
#[command(next_help_heading = "Class path")]
pub(super) struct ClassPath {
    /// The boot class path, with colons between its entries; "" for none [default: what the file or the API level implies]
    #[arg(short, long, visible_alias = "bcp", value_name = "PATHS", value_delimiter = SEPARATOR)]
    bootclasspath: Option<Vec<String>>,

    /// Further files, with colons between them
    #[arg(short, long, visible_alias = "cp", value_name = "PATHS", value_delimiter = SEPARATOR)]
    classpath: Vec<String>,

    /// A folder in which to look for the boot class path [default: that of the input]
    #[arg(short = 'd', long, visible_aliases = ["cpd", "dir"], value_name = "DIR", value_delimiter = ',')]
    classpath_dir: Vec<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct PackageAccess {
    /// Override a method with package access only within its package, as Android 4.2.0 does; always so for oat files
    #[arg(long, visible_aliases = ["package-private", "checkpp", "pp"])]
    pub(super) check_package_private_access: bool,
}

impl ClassPath {
    pub(super) fn options(self, input: &Input) -> ClassPathOptions {
        ClassPathOptions {
            boot: self.bootclasspath,
            further: self.classpath.into_iter().filter(|it| !it.is_empty()).collect(),
            folders: self.classpath_dir,
            api_level: input.api_level(),
            checks_package_access: false,
        }
    }
}
