//! Marking the members that a table names.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::hierarchy::Source;
use super::rewrite::{self, NewMarks};
use super::summary::{HideSummary, Tally};
use super::{ApiList, Encoding, FlagTable, Flags, Release, Rewritten, Survey, signature};
use crate::container::{Container, DexFile};
use crate::dex::read::{ClassDef, Dex};
use crate::error::in_order;
use crate::text::Counted;
use crate::{Error, Monitor, Result};

/// Marks DEX files with the flags of a table, replacing any marks that they have.
///
/// ```
/// use dexveil::hiddenapi::{ApiList, FlagTable, Hider};
/// use dexveil::{Silent, container::Container};
///
/// let mut lists = FlagTable::builder();
/// lists.add_csv("examples/flags.csv")?;
/// let table = lists.build()?;
///
/// let jars = [Container::open("examples/platform.jar")?];
/// let (marked, summary) = Hider::new(&table).release("14".parse()?).hide(&jars, &Silent)?;
/// assert_eq!(summary.members_on(ApiList::BLOCKED), 3);
/// assert!(marked[0].to_vec().starts_with(b"PK"));
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Hider<'a> {
    table: &'a FlagTable,
    target: Option<Target>,
    default: ApiList,
    is_strict: bool,
    ceiling: Option<ApiList>,
}

/// What the marks are written for.
#[derive(Clone, Copy, Debug)]
enum Target {
    Release(Release),
    /// Any list that the bits can hold, whether or not a release with this encoding had it.
    Encoding(Encoding),
}

impl Target {
    fn encoding(self) -> Encoding {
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

impl<'a> Hider<'a> {
    /// Marks from `table`, with every other member `sdk`.
    pub fn new(table: &'a FlagTable) -> Self {
        Self { table, target: None, default: ApiList::SDK, is_strict: false, ceiling: None }
    }

    /// Writes the marks for this release. Without one, the marks that the input has must settle it.
    #[must_use]
    pub fn release(self, release: Release) -> Self {
        Self { target: Some(Target::Release(release)), ..self }
    }

    /// Puts the members that the table lacks on this list.
    #[must_use]
    pub fn default_list(self, default: ApiList) -> Self {
        Self { default, ..self }
    }

    /// Makes a member that the table lacks an error.
    #[must_use]
    pub fn strict(self, is_strict: bool) -> Self {
        Self { is_strict, ..self }
    }

    /// Writes the lists as they are in this encoding, as AOSP's tool does.
    pub(crate) fn encoding(self, encoding: Encoding) -> Self {
        Self { target: Some(Target::Encoding(encoding)), ..self }
    }

    /// Makes a member on a list with a higher value an error.
    pub(crate) fn ceiling(self, ceiling: Option<ApiList>) -> Self {
        Self { ceiling, ..self }
    }

    /// Gives each container with its new marks, and a summary. Nothing is written to disk.
    ///
    /// # Errors
    ///
    /// If the table is empty, since the result would enforce nothing; if an input is damaged, has
    /// a wrong Adler-32 or can only be read; if the release is neither given nor settled by the
    /// input; or if a strict run meets a member that the table lacks.
    pub fn hide(
        &self,
        containers: &[Container],
        monitor: &dyn Monitor,
    ) -> Result<(Vec<Rewritten>, HideSummary<'a>)> {
        if self.table.is_empty() {
            return Err(Error::usage("the lists are empty, so the result would enforce nothing")
                .with_help("check the step that made them; `dexveil unhide` removes all marks"));
        }
        let files = rewrite::load(containers)?;
        let target = match self.target {
            Some(target) => target,
            None => Target::Release(self.settle_release(containers, &files)?),
        };

        let matched: Vec<_> = (0..self.table.len()).map(|_| AtomicBool::new(false)).collect();
        let lookup = Lookup { hider: self, target, matched: &matched };
        let (outputs, tallies) =
            rewrite::rewrite(containers, &files, monitor, |file| lookup.file(file))?;
        let tally = tallies.into_iter().fold(Tally::default(), Tally::merge);
        if self.is_strict && tally.unlisted > 0 {
            return Err(unlisted_members(&tally));
        }

        let matched = matched.into_iter().map(AtomicBool::into_inner).collect();
        let files = files.into_iter().flatten().collect();
        let summary = HideSummary::new(self.table, target.encoding(), files, tally, matched);
        if summary.unmatched().count() == self.table.len() {
            monitor.warn(
                Error::usage("no entry of the lists matched any member")
                    .with_help("check that the lists are meant for these files"),
            );
        }
        Ok((outputs, summary))
    }

    /// The release that the inputs' own marks leave no doubt about.
    fn settle_release(&self, containers: &[Container], files: &[Vec<DexFile>]) -> Result<Release> {
        let unsettled = |why: String| {
            Error::usage(format_args!("--android is required: {why}"))
                .with_help("name the release that will load the result, as in `--android 14`")
        };
        let mut all = Survey::default();
        for (container, files) in containers.iter().zip(files) {
            let survey = Survey::each(&Source::all(files)?)?.into_iter().collect::<Survey>();
            if !survey.is_marked() || survey.is_only_synchronized() {
                let why = "there are no marks that would show the encoding";
                return Err(unsettled(why.to_owned()).in_file(container.name()));
            }
            all = all.merge(survey);
        }
        // Several candidates do no harm where all of them would write the same bytes.
        let releases: Vec<_> = all.candidates().iter().copied().map(Release::newest_with).collect();
        let is_agreed = |flags: Flags| {
            let stored = |release: &Release| release.encoding().encode(release.fit(flags));
            releases.windows(2).all(|pair| stored(&pair[0]) == stored(&pair[1]))
        };
        let mut flags = self.table.rows().map(|row| row.flags()).chain([self.default.into()]);
        match releases.last() {
            Some(&release) if !all.is_ambiguous() && flags.all(is_agreed) => Ok(release),
            _ => Err(unsettled(format!(
                "the existing marks are {}, which is ambiguous",
                all.describe()
            ))),
        }
    }
}

fn unlisted_members(tally: &Tally) -> Error {
    let count = Counted(tally.unlisted, "member");
    let error = Error::usage(format_args!("the lists have no entry for {count}, such as:"));
    tally.first_unlisted.iter().fold(error, Error::with_note).with_help("add them to a list")
}

/// Finds each member's value.
struct Lookup<'a> {
    hider: &'a Hider<'a>,
    target: Target,
    /// For each row of the table, whether some member has its signature.
    matched: &'a [AtomicBool],
}

impl Lookup<'_> {
    fn file(&self, file: &DexFile) -> Result<(Option<NewMarks>, Tally)> {
        const CLASSES_IN_A_TASK: usize = 256;

        let (mut values, mut tally) = (Vec::new(), Tally::default());
        for dex in file.members()? {
            let classes: Vec<_> = dex.classes().collect();
            dex.check_member_count()?;
            let parts =
                classes.par_chunks(CLASSES_IN_A_TASK).map(|classes| self.classes(&dex, classes));
            let (parts, tallies): (Vec<_>, Vec<_>) = in_order(parts)?.into_iter().unzip();
            values.push(parts.concat());
            tally = tallies.into_iter().fold(tally, Tally::merge);
        }
        Ok((Some(NewMarks { place: self.target.encoding().place(), values }), tally))
    }

    fn classes(&self, dex: &Dex<'_>, classes: &[ClassDef]) -> Result<(Vec<u32>, Tally)> {
        let Hider { table, default, ceiling, .. } = *self.hider;
        let encoding = self.target.encoding();
        let (mut values, mut tally, mut text) = (Vec::new(), Tally::default(), Vec::new());
        let mut total_length = 0;
        for class in classes {
            let scope = table.class(dex.descriptor(class.ty)?.as_bytes());
            for member in dex.members(class)? {
                let index = member?.index();
                text.clear();
                dex.write_member(index, &mut text)?;
                total_length += text.len();
                signature::check_total_length(total_length, dex)?;

                let wanted = match scope.member(&text) {
                    Some(row) => {
                        self.matched[row.position].store(true, Relaxed);
                        row.flags()
                    }
                    None => {
                        tally.count_unlisted(|| dex.member_ref(index))?;
                        default.into()
                    }
                };
                if let Some(ceiling) = ceiling.filter(|&ceiling| wanted.list() > ceiling) {
                    return Err(above_ceiling(dex.member_ref(index)?, wanted.list(), ceiling));
                }
                let stored = self.target.fit(wanted);
                tally.count(wanted, stored);
                values.push(encoding.encode(stored));
            }
        }
        Ok((values, tally))
    }
}

fn above_ceiling(member: impl std::fmt::Display, list: ApiList, ceiling: ApiList) -> Error {
    Error::usage(format_args!(
        "{member} is `{list}`, which exceeds the highest allowed, `{ceiling}`"
    ))
}
