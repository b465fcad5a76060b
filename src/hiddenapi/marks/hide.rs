//! Marking the members that a table names.

use std::sync::atomic::AtomicBool;

use super::lookup::{Lookup, Target};
use super::rewrite::{self, Input, Loaded, NewMarks, OnReady};
use super::summary::{HideSummary, Tally};
use crate::container::{Container, LocatedDex};
use crate::hiddenapi::{ApiList, Encoding, FlagTable, Flags, Release, Rewritten, Survey};
use crate::support::monitor::never_skipping;
use crate::support::text::Counted;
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
        let monitor = &never_skipping(monitor);
        self.hide_with(Loaded::new(containers, monitor)?, monitor, &|_, _| Ok(()))
    }

    pub(super) fn hide_with(
        &self,
        loaded: Loaded<'_>,
        monitor: &dyn Monitor,
        on_ready: OnReady<'_>,
    ) -> Result<(Vec<Rewritten>, HideSummary<'a>)> {
        self.table.warn_of_skipped_lines(monitor);
        if self.table.is_empty() {
            return Err(Error::usage("the lists are empty, so the result would enforce nothing")
                .with_help("check the step that made them; `dexveil unhide` removes all marks"));
        }
        let target = match self.target {
            Some(target) => target,
            None => Target::Release(self.settle_release(&loaded)?),
        };

        let Self { table, default, ceiling, .. } = *self;
        let matched = (0..table.len()).map(|_| AtomicBool::new(false)).collect();
        let lookup = Lookup { table, target, default, ceiling, matched };
        let (outputs, tallies) = rewrite::rewrite(&loaded, monitor, on_ready, |file| {
            let members = file.members()?;
            let (values, tallies): (_, Vec<_>) =
                members.iter().map(|dex| lookup.values(dex)).collect::<Result<_>>()?;
            let is_plain = !tallies.iter().any(|tally: &Tally| tally.has_marks_in_access_flags);
            Ok((Some(NewMarks { place: target.encoding().place(), values, is_plain }), tallies))
        })?;
        let tally = tallies.into_iter().flatten().fold(Tally::default(), Tally::merge);
        if self.is_strict && tally.unlisted > 0 {
            return Err(unlisted_members(&tally));
        }

        let matched = lookup.matched.into_iter().map(AtomicBool::into_inner).collect();
        let files = loaded.inputs.into_iter().flat_map(|input| input.files).collect();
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
    fn settle_release(&self, Loaded { inputs }: &Loaded<'_>) -> Result<Release> {
        let unsettled = |why: String| {
            Error::usage(format_args!("the option `release` is required: {why}"))
                .with_help("name the release that will load the result, such as 14")
        };
        let mut all = Survey::default();
        for Input { container, files, .. } in inputs {
            let survey = Survey::each(&LocatedDex::all(files)?)?.into_iter().collect::<Survey>();
            if !survey.has_sure_marks() {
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
