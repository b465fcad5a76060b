//! When the flags are complete enough to say that a release does not have a member.

use super::{OBJECT, Program, Query, Reach};
use crate::Result;
use crate::classpath::{Declarations, Link};
use crate::hiddenapi::{ApiList, FlagSources, FlagTable};
use crate::names::DexStr;

/// What any class inherits from `Object`, for when the core library is not at hand.
const OF_OBJECT: [&str; 11] = [
    "clone",
    "equals",
    "finalize",
    "getClass",
    "hashCode",
    "notify",
    "notifyAll",
    "shadow$_klass_",
    "shadow$_monitor_",
    "toString",
    "wait",
];

/// How much of the platform the flags describe.
pub(super) struct Coverage {
    /// How many of the class path's first sources are a device's own files, which show every member
    /// and supertype of their classes.
    real_sources: usize,
    has_whole_list: bool,
}

impl Coverage {
    pub(super) fn of(flags: &FlagSources) -> Result<Self> {
        let real = flags.dex_files().iter().filter(|_| flags.has_marks());
        let real_sources = real.map(|file| Ok(file.members()?.len())).sum::<Result<usize>>()?;
        let is_list = flags.dex_files().is_empty();
        Ok(Self { real_sources, has_whole_list: is_list && is_whole(flags.table()) })
    }
}

/// Members of every release, public and private, that an excerpt is most unlikely to have all of.
const LANDMARKS: [&str; 8] = [
    "Landroid/app/Activity;->finish()V",
    "Landroid/content/Context;->getPackageName()Ljava/lang/String;",
    "Landroid/view/View;->invalidate()V",
    "Landroid/widget/TextView;->length()I",
    "Ljava/lang/Object;-><init>()V",
    "Ljava/lang/Object;->notifyAll()V",
    "Ljava/lang/Object;->shadow$_klass_:Ljava/lang/Class;",
    "Ljava/util/ArrayList;->size()I",
];

/// Whether a list has every member of the boot class path, as a build's `hiddenapi-flags.csv` does.
fn is_whole(table: &FlagTable) -> bool {
    let has_list = |list| table.rows().any(|row| row.flags().list() == list);
    LANDMARKS.iter().all(|it| table.get(it).is_some())
        && [ApiList::UNSUPPORTED, ApiList::BLOCKED].into_iter().all(has_list)
}

/// Whether a member that was not found is not there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::scan) enum Absence {
    Certain,
    /// Certain, unless a listed class that is not at hand has it. Stubs leave out hidden
    /// supertypes, so any such class may be one.
    UnlessInherited,
    Unknown,
}

impl Program<'_> {
    /// Whether the flags can show any member to be missing.
    pub(in crate::scan) fn knows_some_class(&self) -> bool {
        self.coverage.real_sources > 0 || self.coverage.has_whole_list
    }

    fn is_real(&self, class: DexStr<'_>) -> bool {
        self.classes
            .find(class)
            .is_some_and(|id| self.classes.class(id).source < self.coverage.real_sources)
    }

    /// Whether the table has every member that a class declares.
    pub(in crate::scan) fn knows_all_members(&self, class: DexStr<'_>) -> bool {
        if !self.coverage.has_whole_list {
            return self.is_real(class);
        }
        let rows = self.table.class(class.as_bytes());
        // A list that lacks much of what the stubs show has been filtered, or is of another release.
        let is_mostly_listed = |own: &Declarations| {
            2 * own.iter().filter(|it| rows.member(it.text).is_some()).count() >= own.len()
        };
        !rows.is_empty()
            && self.declarations(self.classes.link_to(class)).is_none_or(is_mostly_listed)
    }

    /// Whether the flags would have the members of a class, if the release had the class.
    pub(in crate::scan) fn should_know(&self, class: DexStr<'_>) -> bool {
        let is_of_platform = [&b"Landroid/"[..], b"Lcom/android/", b"Ldalvik/", b"Llibcore/"]
            .iter()
            .any(|package| class.as_bytes().starts_with(package));
        self.knows_all_members(class) || self.coverage.has_whole_list && is_of_platform
    }

    /// What it means that `query` has found nothing.
    pub(in crate::scan) fn absence(&self, query: &Query<'_>) -> Absence {
        let is_known = |class| {
            self.is_real(class) || class == OBJECT && OF_OBJECT.iter().all(|it| query.name != *it)
        };
        if !self.knows_all_members(query.class) {
            Absence::Unknown
        } else if query.reach == Reach::Declared
            || query.name == "<init>"
            || self.ancestry(query.class, query.sought).descriptors().all(is_known)
        {
            Absence::Certain
        } else if self.coverage.has_whole_list {
            Absence::UnlessInherited
        } else {
            Absence::Unknown
        }
    }

    /// Whether the platform's files show a class, and so what it inherits.
    pub(in crate::scan) fn is_at_hand(&self, class: DexStr<'_>) -> bool {
        let link = self.classes.link_to(class);
        matches!(link, Link::Known(id) if self.classes.class(id).source < self.platform_sources)
    }

    /// The API level of the stubs, whose `VERSION_CODES` has a field for each level and one for the
    /// next. `None` beside a device's own files, which hide the stubs of their classes.
    pub(in crate::scan) fn api_level_of_stubs(&self) -> Option<u32> {
        if !self.coverage.has_whole_list {
            return None;
        }
        let codes = self.classes.link_to(DexStr::new(b"Landroid/os/Build$VERSION_CODES;"));
        let fields = self.declarations(codes)?.iter().filter(|it| !it.member.kind.is_method());
        (fields.count() as u32).checked_sub(1)
    }
}
