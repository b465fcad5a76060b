//! Finding the source of a tree when the two have moved together.

use std::path::{Path, PathBuf};

use crate::container::Container;
use crate::smali::digest::Digest;
use crate::smali::manifest::Manifest;
use crate::{Error, Monitor};

/// If the source is gone from its place, looks for it from the manifest, which is at `path`.
pub(super) fn find_source(manifest: &mut Manifest, path: &Path, monitor: &dyn Monitor) {
    let Some(moved) = candidate(manifest, path) else { return };
    if manifest.digests.is_empty() {
        let message = "this is taken for the disassembled file, which is no longer in its place";
        let help = "if it is another file of that name, name the right one with the option `base`";
        monitor.warn(Error::usage(message).in_file(moved.display()).with_help(help));
    } else if !Container::open(&moved).is_ok_and(|file| has_code_of(manifest, &file)) {
        return;
    }
    manifest.source = Some(moved);
}

/// A manifest without a relative path has at least the file's name, to look for beside the tree.
fn candidate(manifest: &Manifest, path: &Path) -> Option<PathBuf> {
    let source = manifest.source.as_ref().filter(|source| !source.exists())?;
    let beside = || Some(Path::new("..").join(source.file_name()?));
    let moved = path.with_file_name("").join(manifest.source_from_here.clone().or_else(beside)?);
    moved.canonicalize().ok().filter(|moved| moved.is_file())
}

/// One DEX file is enough, since the tree may have been assembled over the others.
fn has_code_of(manifest: &Manifest, container: &Container) -> bool {
    let is_recorded = |digest| manifest.digests.values().any(|known| known.dex == digest);
    let mut files = container.entries().iter().filter_map(|entry| entry.load_salvaged().ok());
    files.any(|(file, _)| {
        file.members().iter().flatten().any(|dex| is_recorded(Digest::of(dex.bytes())))
    })
}
