//! Not built yet.

use anyhow::Result;

use super::Tally;
use crate::rig::Rig;

pub(super) fn run(_rig: &Rig, _tally: &mut Tally) -> Result<()> {
    anyhow::bail!("not built yet")
}
