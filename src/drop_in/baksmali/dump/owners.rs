//! Whose each `class_data_item` and `code_item` is, for their headings.

use foldhash::HashMap;

use super::note::Note;
use crate::Result;
use crate::dex::read::{Dex, Members};
use crate::dex::{MemberIndex, SectionKind, TypeIndex};
use crate::support::Budget;
use crate::support::put::Put as _;

/// The owners by the offsets of their items. Of several that share an item, the last is named.
#[derive(Default)]
pub(super) struct Owners {
    classes: HashMap<usize, TypeIndex>,
    methods: HashMap<usize, MemberIndex>,
}

impl Owners {
    /// Passes over faults, which show when their section is dumped.
    pub(super) fn find(members: &[Dex<'_>], budget: &Budget) -> Result<Self> {
        let mut owners = Self::default();
        for dex in members {
            budget.spend(dex.classes().len())?;
            owners.classes.extend(dex.classes().map(|it| (it.data_offset as usize, it.ty)));
            let Some(section) = dex.section(SectionKind::CLASS_DATA) else { continue };
            for item in dex.items(section).flatten() {
                budget.spend(item.len())?;
                let members = Members::parse(dex.cursor(item.start as u32))?.flatten();
                owners.methods.extend(members.map(|it| (it.code_offset as usize, it.index())));
            }
        }
        Ok(owners)
    }

    /// Appends a colon and the owner of the item at `offset`, if it has one.
    pub(super) fn name(&self, kind: SectionKind, offset: usize, note: &mut Note<'_>) {
        match kind {
            SectionKind::CLASS_DATA => {
                if let Some(&class) = self.classes.get(&offset) {
                    note.attempt(|note| note.put(": ").ty(class));
                }
            }
            SectionKind::CODE => {
                if let Some(&method) = self.methods.get(&offset) {
                    note.attempt(|note| note.put(": ").member(method));
                }
            }
            _ => {}
        }
    }
}
