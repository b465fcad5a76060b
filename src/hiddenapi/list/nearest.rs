//! Finding the real names that a wrong one may have meant.
//!
//! Edit distance is too slow for a hundred thousand candidates, so a cheap measure first makes a
//! shortlist: how much two names share at their start and at their end.

use crate::container::{DexFile, LocatedDex};
use crate::names::signature::{self, member_name};

const SHORTLIST: usize = 24;

/// Edit distance looks at no more than this many bytes of a name.
const LONGEST_COMPARED: usize = 256;

/// For each of `signatures`, the member of `files` that is most like it. What is damaged is skipped.
pub(crate) fn in_dex_files(files: &[DexFile], signatures: &[&str]) -> Vec<Option<String>> {
    let sources = LocatedDex::all(files).unwrap_or_default();
    let candidates = || {
        sources.iter().flat_map(|LocatedDex { dex, .. }| {
            let with_members = dex.classes().filter(|class| class.data_offset != 0);
            with_members.filter_map(move |class| {
                Some((dex.descriptor(class.ty).ok()?.as_bytes(), (dex, class)))
            })
        })
    };
    let mut nearest = Vec::new();
    for group in signatures.chunk_by(|a, b| signature::split(a).0 == signature::split(b).0) {
        let class = classes(signature::split(group[0]).0, candidates(), 1).pop();
        let mut declared = Vec::new();
        if let Some((_, (dex, def))) = class {
            declared.extend(dex.members(&def).into_iter().flatten().map_while(|member| {
                let mut text = Vec::new();
                dex.write_member(member.ok()?.index(), &mut text).ok()?;
                Some(signature::spell(&text).into_owned())
            }));
        }
        nearest.extend(group.iter().map(|wanted| {
            let member =
                members(signature::split(wanted).1, declared.iter().map(String::as_str), 1)
                    .pop()?;
            Some(format!("{}->{member}", signature::spell(class?.0)))
        }));
    }
    nearest
}

/// The `count` class descriptors most like `wanted`, best first, each with what came with it.
pub(super) fn classes<'a, T>(
    wanted: &str,
    candidates: impl Iterator<Item = (&'a [u8], T)>,
    count: usize,
) -> Vec<(&'a [u8], T)> {
    let wanted = wanted.as_bytes();
    let mut best = shortlist(candidates, |(class, _)| affinity(wanted, class));
    // A class that moved to another package is nearer than its spelling suggests.
    best.sort_by_cached_key(|&(class, _)| {
        (distance(wanted, class) + 2 * distance(simple_name(wanted), simple_name(class)), class)
    });
    best.truncate(count);
    best
}

fn simple_name(class: &[u8]) -> &[u8] {
    let name = class.strip_prefix(b"L").unwrap_or(class);
    name.rsplit(|&byte| byte == b'/').next().unwrap_or(name)
}

/// The `count` members most like `wanted`, best first. The name weighs more than the type.
pub(crate) fn members<'a>(
    wanted: &str,
    candidates: impl Iterator<Item = &'a str>,
    count: usize,
) -> Vec<&'a str> {
    let name = |member| member_name(member).as_bytes();
    let wanted_name = member_name(wanted).as_bytes();
    let mut best = shortlist(candidates, |member| {
        (affinity(wanted_name, name(member)), affinity(wanted.as_bytes(), member.as_bytes()))
    });
    best.sort_by_cached_key(|&member| {
        (
            distance(wanted_name, name(member)),
            distance(wanted.as_bytes(), member.as_bytes()),
            member,
        )
    });
    best.truncate(count);
    best
}

/// The candidates with the highest scores; of equals, the earlier.
fn shortlist<T, S: Ord>(candidates: impl Iterator<Item = T>, score: impl Fn(&T) -> S) -> Vec<T> {
    let mut best: Vec<(S, T)> = Vec::with_capacity(SHORTLIST + 1);
    for candidate in candidates {
        let score = score(&candidate);
        if best.get(SHORTLIST - 1).is_none_or(|(worst, _)| score > *worst) {
            best.insert(best.partition_point(|(other, _)| *other >= score), (score, candidate));
            best.truncate(SHORTLIST);
        }
    }
    best.into_iter().map(|(_, candidate)| candidate).collect()
}

/// Higher the more of both names their common start and end cover.
fn affinity(a: &[u8], b: &[u8]) -> isize {
    let is_same = |(a, b): &(&u8, &u8)| a == b;
    let start = a.iter().zip(b).take_while(is_same).count();
    let end = a[start..].iter().rev().zip(b[start..].iter().rev()).take_while(is_same).count();
    (4 * (start + end)).cast_signed() - b.len().cast_signed()
}

pub(crate) fn distance(a: &[u8], b: &[u8]) -> usize {
    let clipped = |name: &[u8]| name[..name.len().min(LONGEST_COMPARED)].to_vec();
    strsim::generic_levenshtein(&clipped(a), &clipped(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_in_another_package_beats_a_neighbour() {
        let candidates = ["Landroid/app/Dialog;", "Landroid/view/Window;", "Landroid/app/Widget;"];
        let best =
            classes("Landroid/app/Window;", candidates.iter().map(|c| (c.as_bytes(), *c)), 1);
        assert_eq!(best[0].1, "Landroid/view/Window;");
    }

    #[test]
    fn the_same_name_beats_the_same_type() {
        let candidates = ["close(Ljava/lang/String;I)V", "open()V", "opens:I"];
        assert_eq!(
            members("open(Ljava/lang/String;I)V", candidates.into_iter(), 2),
            ["open()V", "opens:I"]
        );
    }
}
