//! The offsets of instance fields.

use std::cmp::Reverse;
use std::ops::Range;

use super::{Layout, Layouts, MemberId};
use crate::classpath::{ClassId, Link};
use crate::dex::MemberKind;

/// Dalvik's objects start with two words that no class declares. ART's `Object` declares its own.
const DALVIK_HEADER: u32 = 8;

/// How a runtime arranges the fields of one class. All put references first, and then wide values
/// at multiples of eight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FieldOrder {
    /// Each takes at least a word. The groups are made by swapping, which upsets their order.
    Dalvik,
    /// Android 5.0: each takes at least a word, and each group is in the order of the names.
    WordsByName,
    /// Android 5.1: as before, with each group in the order of the types.
    WordsByType,
    /// Android 6: each takes its own size, and may fill the smallest gap, if that is large enough.
    PackedFromSmallestGap,
    /// Android 7: as before, with the largest gap.
    PackedFromLargestGap,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FieldSlot {
    pub(crate) offset: u32,
    size: u32,
    pub(crate) field: MemberId,
}

/// A field that has no offset yet.
#[derive(Clone, Copy)]
struct Field {
    id: MemberId,
    /// The first letter of its type.
    letter: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Reference,
    Wide,
    Narrow,
}

impl Field {
    fn group(&self) -> Group {
        match self.letter {
            b'J' | b'D' => Group::Wide,
            b'L' | b'[' => Group::Reference,
            _ => Group::Narrow,
        }
    }

    /// References come first, and then the larger types.
    fn rank(&self) -> Option<usize> {
        b"JDIFCSZB".iter().position(|&letter| letter == self.letter)
    }

    fn size(&self) -> u32 {
        match self.letter {
            b'J' | b'D' => 8,
            b'C' | b'S' => 2,
            b'Z' | b'B' => 1,
            _ => 4,
        }
    }
}

impl Layouts {
    pub(super) fn link_fields(&self, class: ClassId) -> Layout<FieldSlot> {
        let mut layout = self.inherited(class, Self::fields);
        let own = match self.own(Link::Known(class), MemberKind::InstanceField) {
            Ok(own) if layout.lack.is_none() => own.into_iter(),
            Ok(_) => return layout,
            Err(lack) => return layout.lacking(lack),
        };
        let letter = |text: &[u8]| text.rsplit(|&byte| byte == b':').next()?.first().copied();
        let mut fields: Vec<_> =
            own.map(|(id, it)| Field { id, letter: letter(it.text).unwrap_or(b'L') }).collect();

        let order = self.rules.fields;
        let first = if order == FieldOrder::Dalvik { DALVIK_HEADER } else { 0 };
        let start = layout.slots.last().map_or(first, |last| last.offset + last.size);
        let slots = &mut layout.slots;
        match order {
            FieldOrder::Dalvik => {
                swap_into_groups(&mut fields, start);
                place_in_words(&fields, start, slots);
            }
            FieldOrder::WordsByName | FieldOrder::WordsByType => {
                let by_type = order == FieldOrder::WordsByType;
                fields.sort_by_key(|it| (it.group(), it.rank().filter(|_| by_type)));
                fill_padding(&mut fields, start);
                place_in_words(&fields, start, slots);
            }
            FieldOrder::PackedFromSmallestGap | FieldOrder::PackedFromLargestGap => {
                fields.sort_by_key(Field::rank);
                pack(&fields, start, order, slots);
            }
        }
        layout
    }
}

/// The fields after the references, if those would start between two multiples of eight.
fn misaligned(fields: &mut [Field], start: u32) -> Option<&mut [Field]> {
    let references = fields.partition_point(|it| it.group() == Group::Reference);
    (!(start + 4 * references as u32).is_multiple_of(8)).then(|| &mut fields[references..])
}

/// Moves the first narrow field before the wide ones, if they would need padding.
fn fill_padding(fields: &mut [Field], start: u32) {
    if let Some(rest) = misaligned(fields, start)
        && let Some(narrow) = rest.iter().position(|it| it.group() == Group::Narrow)
    {
        rest[..=narrow].rotate_right(1);
    }
}

fn swap_into_groups(fields: &mut [Field], start: u32) {
    let mut placed = swap_forward(fields, Group::Reference);
    if let Some(rest @ [_, ..]) = misaligned(fields, start) {
        let is_narrow = |it: &Field| it.group() == Group::Narrow;
        let filler = if is_narrow(&rest[0]) { Some(0) } else { rest.iter().rposition(is_narrow) };
        if let Some(filler) = filler {
            rest.swap(0, filler);
            placed += 1;
        }
    }
    swap_forward(&mut fields[placed..], Group::Wide);
}

/// Swaps the first field outside `group` with the last inside it, until the group comes first.
/// Gives its size.
fn swap_forward(fields: &mut [Field], group: Group) -> usize {
    let is_inside = |field: &Field| field.group() == group;
    let mut unsorted = fields.iter_mut();
    while let Some(outside) = unsorted.find(|it| !is_inside(it))
        && let Some(inside) = unsorted.rfind(|it| is_inside(it))
    {
        std::mem::swap(outside, inside);
    }
    fields.partition_point(is_inside)
}

fn place_in_words(fields: &[Field], mut end: u32, slots: &mut Vec<FieldSlot>) {
    for field in fields {
        let size = field.size().max(4);
        let offset = end.next_multiple_of(size);
        slots.push(FieldSlot { offset, size, field: field.id });
        end = offset + size;
    }
}

fn pack(fields: &[Field], mut end: u32, order: FieldOrder, slots: &mut Vec<FieldSlot>) {
    let mut gaps = Vec::new();
    for field in fields {
        let size = field.size();
        let aligned = end.next_multiple_of(size);
        add_gaps(&mut gaps, std::mem::replace(&mut end, aligned)..aligned);

        let key = |&it: &usize| (gaps[it].len(), Reverse(gaps[it].start));
        let offered = match order {
            FieldOrder::PackedFromSmallestGap => (0..gaps.len()).min_by_key(key),
            _ => (0..gaps.len()).max_by_key(key),
        };
        let offset = match offered.filter(|&it| gaps[it].len() >= size as usize) {
            Some(position) => {
                let gap = gaps.swap_remove(position);
                add_gaps(&mut gaps, gap.start + size..gap.end);
                gap.start
            }
            None => std::mem::replace(&mut end, aligned + size),
        };
        slots.push(FieldSlot { offset, size, field: field.id });
    }
    slots.sort_by_key(|slot| slot.offset);
}

/// Adds some padding, in pieces that are each aligned to their size.
fn add_gaps(gaps: &mut Vec<Range<u32>>, Range { mut start, end }: Range<u32>) {
    while let Some(size) = [4, 2, 1].into_iter().find(|&it| start + it <= end && start % it == 0) {
        gaps.push(start..start + size);
        start += size;
    }
}
