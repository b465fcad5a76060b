//! Reading files without copying them, and replacing them without risk.

mod metadata;
mod staged;
mod stream;

use std::fs::File;
use std::io::{self, Read as _};
use std::path::{Path, PathBuf};

use bytes::Bytes;

pub(crate) use self::staged::{Staged, write};
pub(crate) use self::stream::Sink;
pub use self::stream::is_standard_output;
use crate::{Error, Result};

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether the name of `path` ends in one of `extensions`, in any letter case.
pub(crate) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|it| own.eq_ignore_ascii_case(it)))
}

/// Whether `path` is one of the files `._name` in which macOS keeps the metadata of another.
pub(crate) fn is_metadata(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
}

/// The name of an input in messages.
pub(crate) fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".into() } else { path.display().to_string() }
}

/// `path`, and each path that its chain of symbolic links leads through.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    const MOST_LINKS: usize = 40;

    let next = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MOST_LINKS + 1)
}

/// The contents of a file, a pipe or, for `-`, standard input.
pub(crate) fn read(path: &Path) -> Result<Bytes> {
    let read = || -> io::Result<Bytes> {
        let mut contents = Vec::new();
        if is_standard_stream(path) {
            io::stdin().read_to_end(&mut contents)?;
        } else {
            let mut file = File::open(path)?;
            if let Some(mapped) = map(&file) {
                return Ok(mapped);
            }
            file.read_to_end(&mut contents)?;
        }
        Ok(contents.into())
    };
    read().map_err(|cause| Error::io("read", path, cause))
}

/// Maps a file that is large enough to gain from it.
#[expect(unsafe_code)]
fn map(file: &File) -> Option<Bytes> {
    const SMALLEST_MAPPED: u64 = 64 << 10;

    // Windows cannot replace a file while it is mapped, which an in-place edit must do.
    let metadata = file.metadata().ok().filter(|_| !cfg!(windows))?;
    if !metadata.is_file() || metadata.len() < SMALLEST_MAPPED {
        return None;
    }
    // SAFETY: the mapping is read-only, and this crate replaces files by renaming, never by
    // writing into them. Another process that changes an input during a run is beyond our control,
    // as for any tool that maps its input.
    unsafe { memmap2::Mmap::map(file) }.ok().map(Bytes::from_owner)
}

/// A buffer of `size` zeros, once `fill` has written to it.
///
/// A large one asks for huge pages: taking small ones a fault at a time costs about half as much
/// as inflating into them.
pub(crate) fn filled_buffer(
    size: usize,
    fill: impl FnOnce(&mut [u8]) -> Result<()>,
) -> Result<Bytes> {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;

        if size >= HUGE_PAGE {
            let mut buffer = memmap2::MmapMut::map_anon(size.next_multiple_of(HUGE_PAGE))?;
            // It is only advice, and a kernel may be built without it.
            let _ = buffer.advise(memmap2::Advice::HugePage);
            fill(&mut buffer[..size])?;
            return Ok(Bytes::from_owner(buffer).slice(..size));
        }
    }
    let mut buffer = vec![0; size];
    fill(&mut buffer).map(|()| buffer.into())
}
