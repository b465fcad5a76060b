//! Whose each item is, for the headings that say so.

use foldhash::HashMap;

use super::note::Note;
use crate::Result;
use crate::dex::read::{Dex, Members};
use crate::dex::{MemberIndex, MethodIndex, SectionKind, TypeIndex};
use crate::support::Budget;
use crate::support::put::Put as _;

/// The owners by where their items are in the file. Of several that share one, the last is named.
#[derive(Default)]
pub(super) struct Owners {
    class_data: HashMap<usize, TypeIndex>,
    code: HashMap<usize, MemberIndex>,
    /// baksmali names these only in CompactDex.
    debug_info: HashMap<usize, MemberIndex>,
}

impl Owners {
    /// Passes over faults, which show when their section is dumped.
    pub(super) fn find(members: &[Dex<'_>], budget: &Budget) -> Result<Self> {
        let mut owners = Self::default();
        for dex in members {
            let at = |offset: u32| (offset != 0).then(|| dex.data_start() + offset as usize);
            budget.spend(dex.classes().len())?;
            let classes =
                dex.classes().filter_map(|class| Some((at(class.data_offset)?, class.ty)));
            owners.class_data.extend(classes);

            let section = dex.section(SectionKind::CLASS_DATA);
            for item in section.into_iter().flat_map(|section| dex.items(section)).flatten() {
                budget.spend(item.len())?;
                let members = Members::parse(dex.cursor(item.start as u32))?.flatten();
                owners
                    .code
                    .extend(members.filter_map(|it| Some((at(it.code_offset)?, it.index()))));
            }

            let Some(table) = dex.debug_offsets() else { continue };
            owners.debug_info.extend((0..dex.header().method_ids.size).filter_map(|method| {
                Some((at(table.get(method).ok()?)?, MemberIndex::Method(MethodIndex(method))))
            }));
        }
        Ok(owners)
    }

    /// Where the code items are, in order.
    pub(super) fn code_offsets(&self) -> Vec<usize> {
        let mut offsets: Vec<_> = self.code.keys().copied().collect();
        offsets.sort_unstable();
        offsets
    }

    /// Appends a colon and the owner of the item at `position`, if it has one.
    pub(super) fn name(&self, kind: SectionKind, position: usize, note: &mut Note<'_>) {
        let method = match kind {
            SectionKind::CODE => self.code.get(&position),
            SectionKind::DEBUG_INFO => self.debug_info.get(&position),
            _ => None,
        };
        if let Some(&method) = method {
            note.attempt(|note| note.put(": ").member(method));
        } else if kind == SectionKind::CLASS_DATA
            && let Some(&class) = self.class_data.get(&position)
        {
            note.attempt(|note| note.put(": ").ty(class));
        }
    }
}
