//! Not built yet.

use anyhow::Result;

use crate::rig::Rig;

pub(super) fn run(_rig: &Rig) -> Result<()> {
    anyhow::bail!("not built yet")
}
