//! `try_item` and `encoded_catch_handler_list`

use foldhash::HashMap;

use super::indexes::Indexes;
use super::layout::Layout;
use crate::dex::leb128;
use crate::dex::model::tries::{Handler, Try};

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
