//! Removing marks.

use super::rewrite::{self, Loaded, NewMarks, OnReady};
use crate::container::{Container, DexFile};
use crate::dex::read::Dex;
use crate::hiddenapi::{Marks, Place, Rewritten};
use crate::names::signature;
use crate::support::monitor::never_skipping;
use crate::{Error, Monitor, Result};

/// Removes the marks from DEX files, in whichever encoding they are.
///
/// A file that [`Hider`](super::Hider) or AOSP's tool marked comes back as it was, but for its
/// SHA-1.
///
/// ```
/// use dexveil::{Silent, container::Container, hiddenapi::Unhider};
///
/// let jars = [Container::open("examples/platform.jar")?];
/// let (plain, summary) = Unhider::new().only("Landroid/app/").unhide(&jars, &Silent)?;
/// assert_eq!(summary.removed, 0);
/// assert_eq!(plain[0].to_vec(), jars[0].bytes());
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Unhider {
    prefixes: Vec<String>,
}

/// What [`Unhider::unhide`] did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnhideSummary {
    /// How many members lost their mark.
    pub removed: usize,
    /// How many still have one.
    pub kept: usize,
}

impl Unhider {
    /// Removes all marks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Removes only the marks of members whose signatures start with `prefix`, or with another
    /// prefix given this way.
    #[must_use]
    pub fn only(mut self, prefix: impl Into<String>) -> Self {
        self.prefixes.push(prefix.into());
        self
    }

    /// Gives each container without the marks, and a summary. Nothing is written to disk.
    ///
    /// # Errors
    ///
    /// If an input is damaged, has a wrong Adler-32 or can only be read.
    pub fn unhide(
        &self,
        containers: &[Container],
        monitor: &dyn Monitor,
    ) -> Result<(Vec<Rewritten>, UnhideSummary)> {
        let monitor = &never_skipping(monitor);
        self.unhide_with(&Loaded::new(containers, monitor)?, monitor, &|_, _| Ok(()))
    }

    pub(super) fn unhide_with(
        &self,
        loaded: &Loaded<'_>,
        monitor: &dyn Monitor,
        on_ready: OnReady<'_>,
    ) -> Result<(Vec<Rewritten>, UnhideSummary)> {
        let (outputs, summaries) = rewrite::rewrite(loaded, monitor, on_ready, |it| self.file(it))?;
        let summary = UnhideSummary {
            removed: summaries.iter().map(|summary| summary.removed).sum(),
            kept: summaries.iter().map(|summary| summary.kept).sum(),
        };
        if summary.removed == 0 && !self.prefixes.is_empty() {
            monitor.warn(
                Error::usage("no marked member has a signature that starts with a given prefix")
                    .with_help("a prefix is the start of a signature, such as `Landroid/app/`"),
            );
        }
        Ok((outputs, summary))
    }

    fn file(&self, file: &DexFile) -> Result<(Option<NewMarks>, UnhideSummary)> {
        let mut summary = UnhideSummary::default();
        let mut new = NewMarks { place: Place::AccessFlags, values: Vec::new(), is_plain: false };
        for dex in file.members()? {
            let (marks, kept_before) = (Marks::new(&dex)?, summary.kept);
            new.values.push(self.remaining_values(&dex, &marks, &mut summary)?);
            if summary.kept > kept_before {
                new.place = marks.place();
            }
        }
        // A file that keeps every byte keeps its stale SHA-1 too, and so its archive's signature.
        let is_untouched = summary.removed == 0 && (summary.kept > 0 || is_plain(file, &new)?);
        Ok(((!is_untouched).then_some(new), summary))
    }

    fn remaining_values(
        &self,
        dex: &Dex<'_>,
        marks: &Marks<'_>,
        summary: &mut UnhideSummary,
    ) -> Result<Vec<u32>> {
        let (mut values, mut text, mut total_length) = (Vec::new(), Vec::new(), 0);
        marks.for_each(|marked| {
            let mut is_kept = marked.stored != 0 && !self.prefixes.is_empty();
            if is_kept {
                text.clear();
                dex.member_ref(marked.member.index())?.write_to(&mut text);
                total_length += text.len();
                let signature = signature::spell(&text);
                is_kept = !self.prefixes.iter().any(|prefix| signature.starts_with(prefix));
            }
            summary.kept += usize::from(is_kept);
            summary.removed += usize::from(marked.stored != 0 && !is_kept);
            values.push(if is_kept { marked.stored } else { 0 });
            dex.check_text_length(total_length)
        })?;
        Ok(values)
    }
}

/// Whether a file in which no member is marked also lacks an empty section and a moved map list.
fn is_plain(file: &DexFile, none: &NewMarks) -> Result<bool> {
    let after_sums = crate::dex::checksum::SHA1.end..;
    let stored = super::store(file.bytes(), none.place, &none.values)?.to_vec();
    Ok(stored[after_sums.clone()] == file.bytes()[after_sums])
}
