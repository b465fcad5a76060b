//! Files with one item on each line.

use std::path::Path;

use crate::Result;
use crate::support::error::InFile as _;
use crate::support::{files, text};

/// The lines that are not blank, trimmed, each with its number.
pub fn read_lines(path: &Path) -> Result<Vec<(String, usize)>> {
    let bytes = text::decode(files::read(path)?).in_file(files::display_name(path))?;
    let text = String::from_utf8_lossy(&bytes).replace("\r\n", "\n");
    let lines = text.split(['\n', '\r']).map(|line| line.trim().to_owned()).zip(1..);
    Ok(lines.filter(|(line, _)| !line.is_empty()).collect())
}
