//! Putting standard instructions back in the place of a device's quick ones.
//!
//! A quick instruction holds a field's offset or a method's slot. The verifier's types give the
//! class of its object, that class's [layout](Layouts) gives the member, and the file's own tables
//! give the index. Optimising leaves those tables whole, so a member that they lack shows that the
//! class path is not the device's.

mod class_path;
mod inline;
mod link;
mod restore;
mod site;

use std::path::{Path, PathBuf};

pub(crate) use self::class_path::{BOOT_JARS, loader};
pub(crate) use self::inline::InlineMethods;
pub(crate) use self::restore::{Restoration, restore};
pub(crate) use self::site::{Outcome, Site};
use crate::classpath::{LayoutRules, Layouts};
use crate::container::{Container, DexFile, Entry, Optimiser};
use crate::support::error::InFile as _;
use crate::support::monitor::usable;
use crate::{Error, Monitor, Result, hiddenapi};

/// Turns the [optimised](Entry::is_optimised) code of odex and oat files, from Android 7 and
/// before, into standard DEX.
///
/// ```no_run
/// use dexveil::transform::{Deodexer, Extractor};
/// use dexveil::{Silent, container::Container};
///
/// let odex = Container::open("system/app/Phone.odex")?;
/// let standard = Deodexer::new(&["system/framework"]).deodex(odex, &Silent)?;
/// Extractor::new().extract(&[standard], "phone", &Silent)?;
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Debug)]
pub struct Deodexer {
    platform: Vec<PathBuf>,
    opened: class_path::Opened,
}

impl Deodexer {
    /// `platform` is the boot class path of the device that made the files: jars, odex or oat files,
    /// or folders of them. If it is empty, a folder is sought near each file.
    pub fn new(platform: &[impl AsRef<Path>]) -> Self {
        let platform = platform.iter().map(|path| path.as_ref().to_owned()).collect();
        Self { platform, opened: class_path::Opened::default() }
    }

    /// The same container with standard code in each entry. One that has no optimised code needs no
    /// class path, and is returned as it is.
    ///
    /// # Errors
    ///
    /// If a file of the class path cannot be read. Also if some instruction cannot be resolved, in
    /// an entry that `monitor` does not [skip](Monitor::skip) or in all. Code that shows damage goes
    /// to `skip` too, but is kept.
    pub fn deodex(&mut self, container: Container, monitor: &dyn Monitor) -> Result<Container> {
        let Some(optimiser) = container.entries().iter().find_map(Entry::optimiser) else {
            return Ok(container);
        };
        let files = container.entries().iter().map(|entry| entry.load(monitor));
        let files = files.collect::<Result<Vec<_>>>()?;
        let found = self.opened.class_path(&container, &files, &self.platform, monitor)?;
        let (loader, first_input) = loader(&found.boot, &files, &found.others)?;
        let layouts = Layouts::new(loader, LayoutRules::of(optimiser));
        let inline = InlineMethods::of(optimiser);

        let all = container.entries().iter().zip(&files).zip(first_input..);
        let entries = all.map(|((entry, file), source)| {
            if !entry.is_optimised() {
                return Ok(entry.clone());
            }
            let restoration = restore(file, optimiser.api_level(), Some(source), &layouts, &inline);
            let restoration = restoration.in_file(file.location())?;
            if let Some(fault) = restoration.fault() {
                return Err(found.explain(fault).in_file(file.location()));
            }
            restoration
                .warning()
                .into_iter()
                .for_each(|it| monitor.warn(it.in_file(file.location())));
            if let Some(damage) = damage(file, &restoration, monitor)? {
                let note = "the result has a fresh checksum, which does not show that";
                monitor.skip(damage.in_file(file.location()).with_note(note))?;
            }
            Ok(entry.with_standard_code(restoration.into_bytes()))
        });
        let entries = usable(entries.collect::<Vec<_>>(), monitor)?;
        Ok(container.with_entries(entries))
    }

    /// As [`Deodexer::deodex`] for each container.
    ///
    /// # Errors
    ///
    /// For a container that `monitor` does not [skip](Monitor::skip), or if none is left.
    pub fn deodex_all(
        &mut self,
        containers: Vec<Container>,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Container>> {
        let all: Vec<_> = containers.into_iter().map(|it| self.deodex(it, monitor)).collect();
        usable(all, monitor)
    }
}

/// Dalvik renews the checksum. ART leaves it stale, so there only the structure can tell.
fn damage(
    file: &DexFile,
    restoration: &Restoration,
    monitor: &dyn Monitor,
) -> Result<Option<Error>> {
    if file.checksum_faults()?.next().is_some() {
        return Ok(Some(Error::malformed(
            "the optimised code is damaged, as its checksum is wrong",
        )));
    }
    if let Some(problem) = hiddenapi::verify(restoration.bytes(), None).first() {
        return Ok(Some(Error::malformed(format_args!(
            "the optimised code is damaged: {problem}"
        ))));
    }
    if restoration.is_unchanged() && matches!(file.optimiser(), Some(Optimiser::Art { .. })) {
        let warning = Error::malformed("the checksum is wrong, although nothing is quickened");
        monitor.warn(
            warning
                .in_file(file.location())
                .with_note("either ART has removed a cast, or the file is damaged"),
        );
    }
    Ok(None)
}
