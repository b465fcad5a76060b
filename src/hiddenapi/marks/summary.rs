//! What marking did, in numbers.

use crate::Result;
use crate::container::DexFile;
use crate::dex::read::MemberRef;
use crate::hiddenapi::list::nearest;
use crate::hiddenapi::{ApiList, Encoding, FlagTable, Flags, Row};

/// Counts of members while they are being marked.
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    on_list: [usize; ApiList::COUNT],
    demoted: usize,
    dropped_domains: usize,
    /// Whether any member came with what may be a mark of Android 9.
    pub(super) has_marks_in_access_flags: bool,
    pub(super) unlisted: usize,
    pub(super) first_unlisted: Vec<String>,
}

const EXAMPLES: usize = 5;

impl Tally {
    #[inline]
    pub(super) fn count(&mut self, wanted: Flags, stored: Flags) {
        self.on_list[usize::from(stored.list().value())] += 1;
        self.demoted += usize::from(wanted.list() != stored.list());
        self.dropped_domains += usize::from(wanted.with_list(stored.list()) != stored);
    }

    pub(super) fn count_unlisted<'a>(
        &mut self,
        member: impl FnOnce() -> Result<MemberRef<'a>>,
    ) -> Result<()> {
        self.unlisted += 1;
        if self.first_unlisted.len() < EXAMPLES {
            self.first_unlisted.push(member()?.to_string());
        }
        Ok(())
    }

    pub(super) fn merge(mut self, later: Self) -> Self {
        self.on_list.iter_mut().zip(later.on_list).for_each(|(count, more)| *count += more);
        self.has_marks_in_access_flags |= later.has_marks_in_access_flags;
        self.demoted += later.demoted;
        self.dropped_domains += later.dropped_domains;
        self.unlisted += later.unlisted;
        self.first_unlisted.extend(later.first_unlisted);
        self.first_unlisted.truncate(EXAMPLES);
        self
    }
}

/// What [`Hider::hide`](super::Hider::hide) did.
#[derive(Debug)]
pub struct HideSummary<'a> {
    table: &'a FlagTable,
    encoding: Encoding,
    files: Vec<DexFile>,
    tally: Tally,
    matched: Vec<bool>,
}

impl<'a> HideSummary<'a> {
    pub(super) fn new(
        table: &'a FlagTable,
        encoding: Encoding,
        files: Vec<DexFile>,
        tally: Tally,
        matched: Vec<bool>,
    ) -> Self {
        Self { table, encoding, files, tally, matched }
    }

    /// The encoding that was written.
    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// How many DEX files were marked.
    pub fn dex_files(&self) -> usize {
        self.files.len()
    }

    /// How many fields and methods they have.
    pub fn members(&self) -> usize {
        self.tally.on_list.iter().sum()
    }

    /// How many of those are now on `list`.
    pub fn members_on(&self, list: ApiList) -> usize {
        self.tally.on_list[usize::from(list.value())]
    }

    /// Each list that some member is now on, with how many are, from the most lenient.
    pub fn lists(&self) -> impl Iterator<Item = (ApiList, usize)> {
        ApiList::by_strictness()
            .map(|list| (list, self.members_on(list)))
            .filter(|&(_, count)| count > 0)
    }

    /// How many members the table had no entry for.
    pub fn unlisted(&self) -> usize {
        self.tally.unlisted
    }

    /// How many members became `unsupported` because the release cannot store their list.
    pub fn demoted(&self) -> usize {
        self.tally.demoted
    }

    /// How many members lost a domain that the release cannot store.
    pub fn dropped_domains(&self) -> usize {
        self.tally.dropped_domains
    }

    /// The entries of the table that matched no member.
    pub fn unmatched(&self) -> impl Iterator<Item = Row<'a>> {
        let unmatched = self.matched.iter().enumerate().filter(|&(_, &is_matched)| !is_matched);
        unmatched.map(|(position, _)| self.table.row(position))
    }

    /// For each of `signatures`, the signature of the marked member that is most like it.
    pub fn nearest_members(&self, signatures: &[&str]) -> Vec<Option<String>> {
        nearest::in_dex_files(&self.files, signatures)
    }

    /// [`HideSummary::nearest_members`] as a function that does not borrow the table, which can
    /// then be freed during the search.
    pub fn into_nearest_members(self) -> impl Fn(&[&str]) -> Vec<Option<String>> + use<> {
        let files = self.files;
        move |signatures| nearest::in_dex_files(&files, signatures)
    }
}
