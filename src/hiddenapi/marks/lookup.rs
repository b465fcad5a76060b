//! Finding the value for each member of a DEX file in a table.
//!
//! The time goes to cache misses. So classes are visited in the order of their names, not in the
//! file's: the table, and the file's own tables of fields and methods, are then read front to back.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::summary::Tally;
use crate::dex::read::{ClassDef, Dex, Spelling};
use crate::hiddenapi::encoding::split_access_flags;
use crate::hiddenapi::{ApiList, Encoding, FlagTable, Flags, Release};
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// What the marks are written for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Release(Release),
    /// Any list that the bits can hold, whether or not a release with this encoding had it.
    Encoding(Encoding),
}

impl Target {
    pub(super) fn encoding(self) -> Encoding {
        match self {
            Self::Release(release) => release.encoding(),
            Self::Encoding(encoding) => encoding,
        }
    }

    #[inline]
    fn fit(self, flags: Flags) -> Flags {
        match self {
            Self::Release(release) => release.fit(flags),
            Self::Encoding(encoding) if flags.bits() & !encoding.storable_bits() == 0 => flags,
            Self::Encoding(encoding) => Release::newest_with(encoding).fit(flags),
        }
    }
}

pub(super) struct Lookup<'a> {
    pub(super) table: &'a FlagTable,
    pub(super) target: Target,
    pub(super) default: ApiList,
    pub(super) ceiling: Option<ApiList>,
    /// For each row of the table, whether some member has its signature.
    pub(super) matched: Vec<AtomicBool>,
}

impl Lookup<'_> {
    /// The stored value of every member, in class order.
    pub(super) fn values(&self, dex: &Dex<'_>) -> Result<(Vec<u32>, Tally)> {
        const CLASSES_IN_A_TASK: usize = 128;

        let (count, spelling) = rayon::join(|| dex.member_count(), || Spelling::new(dex));
        let (mut values, spelling) = (vec![0; count?], spelling?);
        let mut rest = &mut values[..];
        let mut classes = Vec::with_capacity(dex.classes().len());
        for class in dex.classes() {
            let own;
            (own, rest) = rest.split_at_mut(dex.members(&class)?.total_remaining());
            classes.push((class, own));
        }
        classes.sort_unstable_by_key(|(class, _)| (class.ty, class.position));

        let tasks = classes.par_chunks_mut(CLASSES_IN_A_TASK).with_max_len(1);
        let tallies = in_order(tasks.map(|classes| self.fill(dex, &spelling, classes)))?;
        Ok((values, tallies.into_iter().fold(Tally::default(), Tally::merge)))
    }

    fn fill(
        &self,
        dex: &Dex<'_>,
        spelling: &Spelling<'_>,
        classes: &mut [(ClassDef, &mut [u32])],
    ) -> Result<Tally> {
        let encoding = self.target.encoding();
        let (mut tally, mut scope) = (Tally::default(), self.table.class(b";"));
        let (mut text, mut members, mut total_length) = (Vec::new(), Vec::new(), 0);
        if let [(first, _), .., (last, _)] = classes {
            spelling.prefetch(first.ty..=last.ty);
        }
        for (class, values) in classes {
            // Spelling all the names before any is compared lets their cache misses overlap.
            text.clear();
            for member in dex.members(class)? {
                let member = member?;
                let (index, start) = (member.index(), text.len());
                dex.check_offset("a method", member.code_offset)?;
                tally.has_marks_in_access_flags |=
                    split_access_flags(member.access).0 != member.access;
                spelling.write_member(index, &mut text)?;
                dex.check_text_length(total_length + text.len())?;
                members.push((index, start..text.len()));
            }
            total_length += text.len();

            scope = scope.next_class(dex.descriptor(class.ty)?.as_bytes());
            scope.prefetch(members.len());
            for ((index, range), value) in members.drain(..).zip(&mut **values) {
                let row = scope.next_member(&text[range]);
                match row {
                    Some(row) => self.matched[row.position].store(true, Relaxed),
                    None => tally.count_unlisted(|| dex.member_ref(index))?,
                }
                let wanted = row.map_or(self.default.into(), |row| row.flags());
                if let Some(ceiling) = self.ceiling.filter(|&ceiling| wanted.list() > ceiling) {
                    let (member, list) = (dex.member_ref(index)?, wanted.list());
                    return Err(Error::usage(format_args!(
                        "{member} is `{list}`, which exceeds the highest allowed, `{ceiling}`"
                    )));
                }
                let stored = self.target.fit(wanted);
                tally.count(wanted, stored);
                *value = encoding.encode(stored);
                if wanted.list() == ApiList::INVALID || !encoding.is_loadable(*value) {
                    let (member, list) = (dex.member_ref(index)?, wanted.list());
                    return Err(Error::usage(format_args!(
                        "{member} is on the list `{list}`, for which ART rejects the whole file"
                    )));
                }
            }
        }
        Ok(tally)
    }
}
