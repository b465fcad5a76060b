//! The smali of what has changed, as a unified diff.

use std::fmt::Write as _;

use rayon::prelude::*;
use similar::TextDiff;

use super::pairing::Pair;
use super::side::Side;
use super::{Change, ChangeKind, DiffOptions};
use crate::smali::{ClassText, DisassembleOptions, DisassemblyJob};
use crate::support::text::Printable;
use crate::{Monitor, Result};

type Changed<'p, 'a> = (&'p Pair<'a>, Vec<Change>);

pub(super) fn write(
    sides: [&Side<'_>; 2],
    changed: &[Changed<'_, '_>],
    options: &DiffOptions,
    monitor: &dyn Monitor,
) -> Result<String> {
    let style = DisassembleOptions {
        debug_info: options.debug_info,
        sequential_labels: true,
        accessor_comments: false,
        ..DisassembleOptions::default()
    };
    let texts = |which| texts(sides[which], which, changed, &style, monitor);
    let (old, new) = (texts(0)?, texts(1)?);
    let patches = changed.par_iter().zip(old).zip(new).map(|(((_, changes), old), new)| {
        let items = changes.chunk_by(|a, b| a.item == b.item);
        items.map(|own| patch(own, [old.as_ref(), new.as_ref()])).collect::<String>()
    });
    Ok(patches.collect())
}

/// The text of each changed class on one side, if it has the class.
fn texts(
    side: &Side<'_>,
    which: usize,
    changed: &[Changed<'_, '_>],
    style: &DisassembleOptions,
    monitor: &dyn Monitor,
) -> Result<Vec<Option<ClassText>>> {
    let mut by_unit = vec![Vec::new(); side.units.len()];
    for (position, (pair, _)) in changed.iter().enumerate() {
        pair.sides[which].inspect(|it| by_unit[it.unit].push((position, it.class)));
    }
    let mut job = DisassemblyJob::new(side.containers, style, monitor);
    let mut all: Vec<_> = changed.iter().map(|_| None).collect();
    for (unit, wanted) in side.units.iter().zip(by_unit).filter(|(_, it)| !it.is_empty()) {
        let (positions, classes): (Vec<_>, Vec<_>) = wanted.into_iter().unzip();
        for (position, text) in
            positions.into_iter().zip(job.texts(&unit.dex, unit.location, &classes)?)
        {
            all[position] = Some(text);
        }
    }
    Ok(all)
}

/// The diff of the one item that all `changes` are about.
fn patch(changes: &[Change], classes: [Option<&ClassText>; 2]) -> String {
    let Change { item, kind, .. } = &changes[0];
    let is_whole = matches!(kind, ChangeKind::Added | ChangeKind::Removed);
    let [old, new] = classes.map(|class| match class {
        Some(class) if item.contains("->") => class.member(item),
        Some(class) if is_whole => class.whole(),
        Some(class) => class.header(),
        None => "",
    });
    let name = |side, text: &str| match text {
        "" => "/dev/null".to_owned(),
        _ => format!("{side}/{}", Printable(item)),
    };
    let mut patch = String::new();
    if old == new {
        for Change { kind, .. } in changes {
            _ = writeln!(
                patch,
                "# smali does not show the change of {kind} in {}",
                Printable(item)
            );
        }
    }
    let diff = TextDiff::from_lines(old, new);
    _ = write!(patch, "{}", diff.unified_diff().header(&name("old", old), &name("new", new)));
    patch
}
