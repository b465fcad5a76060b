//! The edit of one smali file that several jobs start from.

use std::fs::File;
use std::io::Write as _;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};

use crate::shell::files_below;

/// Its name and its string are new and sort early, so most ids in the file must change.
const NEW_METHOD: &str = r#"
.method public static addedByPatch()Ljava/lang/String;
    .registers 1
    const-string v0, "Added by a patch"
    return-object v0
.end method
"#;

/// The first file of the first DEX file in a tree from `disassemble`.
pub(super) fn first_class(tree: &Path) -> Result<PathBuf> {
    let classes = tree.join("smali");
    let first = files_below(&classes)?.into_iter().next().context("the tree has no classes")?;
    Ok(classes.join(first))
}

pub(super) fn add_method(class: &Path) -> Result<()> {
    Ok(File::options().append(true).open(class)?.write_all(NEW_METHOD.as_bytes())?)
}
