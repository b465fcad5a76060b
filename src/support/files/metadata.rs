//! What a new file takes over from the one that it replaces.

use std::fs::{File, Metadata};
use std::path::Path;

use crate::Result;

/// Gives `file` the permissions, the extended attributes and, where allowed, the owner of the file
/// at `old_path`.
pub(super) fn inherit(file: &File, old_path: &Path, old: &Metadata) -> Result<()> {
    // In this order: a new owner clears some attributes, and a read-only file takes none.
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt as _, fchown};
        // Only root may give a file away; for anyone else the edit goes ahead as their own.
        let _ = fchown(file, Some(old.uid()), Some(old.gid()));
        copy_attributes(file, old_path)?;
    }
    #[cfg(not(unix))]
    let _ = old_path;
    Ok(file.set_permissions(old.permissions())?)
}

/// It is an error to lose one, since a boot jar without its SELinux label cannot be read.
#[cfg(unix)]
fn copy_attributes(file: &File, old_path: &Path) -> Result<()> {
    use xattr::FileExt as _;

    /// Signatures of the old contents, and what macOS keeps for itself.
    const NOT_INHERITED: [&str; 3] = ["security.ima", "security.evm", "com.apple."];

    // A file system that cannot list attributes has none.
    for name in xattr::list(old_path).into_iter().flatten() {
        let text = name.to_string_lossy();
        if NOT_INHERITED.iter().any(|prefix| text.starts_with(prefix)) {
            continue;
        }
        let copied = xattr::get(old_path, &name).and_then(|value| match value {
            Some(value) if file.get_xattr(&name)?.as_ref() != Some(&value) => {
                file.set_xattr(&name, &value)
            }
            _ => Ok(()),
        });
        copied.map_err(|cause| {
            crate::Error::io(&format!("keep the attribute `{text}`"), old_path, cause)
                .with_help("run this as a user who may set it, or write to a new file")
        })?;
    }
    Ok(())
}
