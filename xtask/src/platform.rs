//! The classes that ART had when the reference folder's verdicts were recorded, as a jar of stubs.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::rig::Rig;
use crate::shell::{Run as _, command};

/// Writes the platform of Android 11 or 14 into `folder`, and gives its path.
pub(crate) fn build(rig: &Rig, reference: &Path, release: &str, folder: &Path) -> Result<PathBuf> {
    let (stubs, jar) = (rig.scratch()?, folder.join(format!("platform-{release}.jar")));
    command!("python3", "-B", reference.join("tools/stubs.py"), stubs.path())
        .arg(reference.join(format!("data/platform/core-{release}.tsv.gz")))
        .arg(reference.join("data/platform/framework.tsv.gz"))
        .run()?;
    command!(rig.dexveil, "assemble", stubs.path(), "-o", jar).run()?;
    Ok(jar)
}
