//! The topics of `baksmali help` that are not commands.

use clap::Subcommand;
use dexveil::Result;

use crate::cli::Console;

pub(super) const TOPICS: &str = "\
`help` also explains `input`, `classpath` and `register-info`.
A call without a command takes the options of baksmali 2.1; `help 2.1` lists them.";

const INPUT: &str = "\
One DEX file of an archive or an oat file is chosen as if that were a folder:

  app.apk/classes2.dex
  boot.oat/system/framework/framework.jar:classes2.dex

`list dex` prints the names. The end of a name is enough, from a `/`, `:` or `!` on, if only one
name ends so. In double quotes a name must match in full. The second member of a DEX 041 container
is `classes.dex/2`.";

const CLASSPATH: &str = "\
`deodex`, `--register-info`, `--normalize-virtual-methods`, `list vtables` and `list fieldoffsets`
need the classes that the device loads with the file.

  -b, --bootclasspath  The boot class path, with colons between its entries. For ART, boot.oat.
  -c, --classpath      Further entries, after those.
  -d, --classpath-dir  A folder in which to look for the entries.

An entry is a local path, a path on the device, or a file name. Dalvik's odex files name their own
boot class path, so `-d` with a copy of /system/framework is enough for them.";

const REGISTER_INFO: &str = "\
`--register-info` puts the types of registers in comments. It takes these, with commas between:

  ARGS       before an instruction, the registers that it names
  DEST       after it, the register that it sets
  MERGE      before it, those whose types come from several paths
  FULLMERGE  the same, with the type on each path
  ALLPRE     before it, all registers
  ALLPOST    after it, all registers
  ALL        both of those";

/// Each is a hidden command, since clap's `help` knows only commands.
#[derive(Clone, Copy, Subcommand)]
pub(super) enum Topic {
    #[command(hide = true, override_help = INPUT)]
    Input,
    #[command(hide = true, override_help = CLASSPATH)]
    Classpath,
    #[command(hide = true, override_help = REGISTER_INFO)]
    RegisterInfo,
}

impl Topic {
    pub(super) fn print(self, console: &Console) -> Result<()> {
        let text = match self {
            Self::Input => INPUT,
            Self::Classpath => CLASSPATH,
            Self::RegisterInfo => REGISTER_INFO,
        };
        console.print(|out| Ok(writeln!(out, "{text}")?))
    }
}
