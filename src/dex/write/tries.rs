//! From catches that may overlap to `try_item`s that do not.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::TypeKey;
use super::indexes::Indexes;
use super::layout::Layout;
use crate::dex::leb128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Handler {
    /// `None` catches everything.
    pub(super) exception: Option<TypeKey>,
    pub(super) address: u32,
}

/// One handler for a range of code.
pub(super) struct Catch {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) handler: Handler,
}

/// A range of code with all its handlers, of which only the last may catch everything.
#[derive(Clone, Debug)]
pub(super) struct Try {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) handlers: Vec<Handler>,
}

/// Cuts the code wherever a catch starts or ends. With `tidy`, a handler that an earlier one for
/// the same type hides is dropped, and neighbours with the same handlers are joined.
///
/// `None` if the catches nest so deeply that the result would be out of all proportion.
pub(super) fn flatten(catches: &[Catch], tidy: bool) -> Option<Vec<Try>> {
    const DEEPEST_NESTING: usize = 256;

    let nonempty = catches.iter().enumerate().filter(|(_, catch)| catch.start < catch.end);
    let mut edges: Vec<_> = nonempty.flat_map(|(n, c)| [(c.start, n), (c.end, n)]).collect();
    edges.sort_unstable();

    let mut allowance = DEEPEST_NESTING * catches.len();
    let (mut tries, mut open) = (Vec::<Try>::new(), BTreeSet::new());
    for &[(start, number), (end, _)] in edges.array_windows() {
        let key = (catches[number].handler.exception.is_none(), number);
        if !open.remove(&key) {
            open.insert(key);
        }
        if start == end || open.is_empty() {
            continue;
        }
        allowance = allowance.checked_sub(open.len())?;
        let mut handlers: Vec<_> = open.iter().map(|&(_, n)| catches[n].handler).collect();
        handlers.truncate(handlers.partition_point(|handler| handler.exception.is_some()) + 1);
        if tidy && handlers.len() > 1 {
            let mut seen = HashSet::default();
            handlers.retain(|handler| seen.insert(handler.exception));
        }
        match tries.last_mut() {
            Some(last) if tidy && last.end == start && last.handlers == handlers => last.end = end,
            _ => tries.push(Try { start, end, handlers }),
        }
    }
    Some(tries)
}

/// Appends the `try_item`s and the `encoded_catch_handler_list`, and gives the number of items.
/// `None` if they outgrow the format's 16-bit fields.
pub(super) fn encode(
    tries: &[Try],
    layout: &Layout<'_>,
    indexes: &Indexes<'_>,
    out: &mut Vec<u8>,
) -> Option<u16> {
    let mut offsets: HashMap<&[Handler], Option<usize>> =
        tries.iter().map(|block| (&*block.handlers, None)).collect();
    let (mut list, mut count) = (Vec::new(), 0u16);
    leb128::push_unsigned(&mut list, offsets.len() as u32);
    for block in tries {
        let offset = *offsets.get_mut(&*block.handlers)?.get_or_insert_with(|| {
            let offset = list.len();
            encode_handlers(&block.handlers, layout, indexes, &mut list);
            offset
        });
        let (mut start, end) = (layout.address(block.start), layout.address(block.end));
        loop {
            // An item covers at most 65,535 code units, so a longer range takes several.
            let length = match u16::try_from(end - start) {
                Ok(length) => length,
                Err(_) => longest_cover(layout, start),
            };
            out.extend(start.to_le_bytes());
            out.extend(length.to_le_bytes());
            out.extend(u16::try_from(offset).ok()?.to_le_bytes());
            (start, count) = (start + u32::from(length), count.checked_add(1)?);
            if start == end {
                break;
            }
        }
    }
    out.extend(list);
    Some(count)
}

/// The most code units from `start` on that one item can cover without cutting an instruction.
fn longest_cover(layout: &Layout<'_>, start: u32) -> u16 {
    let boundary = layout.boundary_before(start + u32::from(u16::MAX));
    if boundary > start { (boundary - start) as u16 } else { u16::MAX }
}

fn encode_handlers(
    handlers: &[Handler],
    layout: &Layout<'_>,
    indexes: &Indexes<'_>,
    out: &mut Vec<u8>,
) {
    let typed = handlers.iter().filter(|handler| handler.exception.is_some()).count();
    leb128::push_signed(out, if typed == handlers.len() { typed as i32 } else { -(typed as i32) });
    for handler in handlers {
        handler.exception.into_iter().for_each(|ty| leb128::push_unsigned(out, indexes.ty(ty)));
        leb128::push_unsigned(out, layout.address(handler.address));
    }
}
