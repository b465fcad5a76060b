//! `dexveil flags fetch`

use std::time::Duration;

use dexveil::hiddenapi::{FlagTable, Release};
use dexveil::output::{Counted, Printable, write_file};
use dexveil::{Error, ErrorKind, Monitor as _, Result};

use crate::cli::download::Downloader;
use crate::cli::{Console, cache};

/// Download the list that Google publishes for a release, for `explain` and `scan` to use
///
/// It prints the path of the cached file. DEXVEIL_CACHE_DIR moves the cache, DEXVEIL_FLAGS_URL
/// replaces the base address, and SSL_CERT_FILE adds root certificates. HTTPS_PROXY, ALL_PROXY and
/// NO_PROXY work as in curl.
#[derive(clap::Args)]
#[expect(clippy::doc_markdown, reason = "the comment is the help text")]
pub(super) struct Args {
    /// The Android release (10 or later) or API level
    #[arg(long, value_name = "N")]
    android: Release,

    /// Give up on an attempt when the server is silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,

    /// Try again this often after a fault that may pass
    #[arg(long, value_name = "N", default_value_t = 2)]
    retries: u32,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let release = self.android.min(Release::newest());
        let (path, published) = (cache::list_path(release)?, cache::published(release)?);
        if release.number() != self.android.number() {
            let warning =
                format_args!("{} is not known yet, so this is the list of {release}", self.android);
            console.warn(Error::usage(warning));
        }
        let mirror = std::env::var("DEXVEIL_FLAGS_URL").ok().filter(|base| !base.is_empty());
        let address = published.address(mirror.as_deref());

        let timeout = Duration::from_secs(self.timeout.into());
        let list = Downloader::new(&address, timeout, self.retries)?.get(console)?;
        let count = count_members(&address, &list)
            .map_err(|error| error.with_help("the server did not send a list; nothing was kept"))?;
        if let Err(mismatch) = published.check(&list) {
            console.warn(mismatch.in_file(&address).with_help(
                "Google has replaced a list after publishing it before; this one is kept",
            ));
        }
        write_file(&path, |out| Ok(out.write_all(&list)?))?;
        console
            .summary(format_args!("fetched the list of {release}: {}", Counted(count, "member")));
        console.print(|out| Ok(writeln!(out, "{}", Printable(path.display()))?))
    }
}

fn count_members(address: &str, list: &[u8]) -> Result<usize> {
    let mut builder = FlagTable::builder();
    builder.add_csv_text(address, list)?;
    match builder.build()?.len() {
        0 => Err(Error::new(ErrorKind::Malformed, "the list is empty").in_file(address)),
        count => Ok(count),
    }
}
