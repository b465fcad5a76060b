//! One DEX file of a container, before and after it is loaded.

use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::{Archive, ArchiveFile, ClassFiles, Container, Optimiser, foreign, vdex};
use crate::dex::read::Dex;
use crate::dex::salvage::{self, Salvage};
use crate::jvm::{CallSites, Translation};
use crate::names::DexStr;
use crate::support::error::InFile as _;
use crate::support::monitor::{confine, usable};
use crate::{Error, Monitor, Result};

/// A DEX file in a [`Container`], not yet inflated or checked, or a jar of class files.
#[derive(Clone, Debug)]
pub struct Entry {
    name: String,
    location: String,
    backing: Backing,
    optimiser: Option<Optimiser>,
    device_path: Option<String>,
    /// The one member of a DEX 041 container that is meant, if not all are.
    pub(super) member: Option<usize>,
}

#[derive(Clone, Debug)]
enum Backing {
    Loaded(Bytes),
    /// A DEX file of a vdex file.
    Unquickened(vdex::Unquickened),
    Archived(Arc<Archive>, ArchiveFile),
    ClassFiles(Arc<ClassFiles>),
    /// An APK of a set, or a jar of an AAR, that cannot be opened.
    Broken(Arc<Error>),
}

impl Entry {
    fn new(name: String, location: String, backing: Backing) -> Self {
        Self { name, location, backing, optimiser: None, device_path: None, member: None }
    }

    pub(super) fn loaded(name: String, location: String, bytes: Bytes) -> Self {
        Self::new(name, location, Backing::Loaded(bytes))
    }

    pub(super) fn unquickened(name: String, location: String, dex: vdex::Unquickened) -> Self {
        Self::new(name, location, Backing::Unquickened(dex))
    }

    pub(super) fn archived(name: String, archive: &Arc<Archive>, file: &ArchiveFile) -> Self {
        let backing = Backing::Archived(Arc::clone(archive), file.clone());
        Self::new(name, archive.location(file), backing)
    }

    pub(super) fn class_files(name: String, location: String, files: ClassFiles) -> Self {
        Self::new(name, location, Backing::ClassFiles(Arc::new(files)))
    }

    pub(super) fn broken(name: String, location: String, fault: Error) -> Self {
        Self::new(name, location, Backing::Broken(Arc::new(fault)))
    }

    /// The same entry, as part of what holds its container under the name `file`.
    pub(super) fn inside(self, file: &str) -> Self {
        Self { name: format!("{file}/{}", self.name), ..self }
    }

    pub(super) fn optimised_by(self, optimiser: Optimiser) -> Self {
        Self { optimiser: Some(optimiser), ..self }
    }

    pub(super) fn on_device_at(self, path: String) -> Self {
        Self { device_path: Some(path), ..self }
    }

    /// Whether a device has put instructions of its own in the place of standard ones. The classes
    /// and members can be read as usual, but the code only once it is
    /// [deodexed](crate::transform::Deodexer).
    pub fn is_optimised(&self) -> bool {
        self.optimiser.is_some()
    }

    pub(crate) fn optimiser(&self) -> Option<Optimiser> {
        self.optimiser
    }

    /// The entry after deodexing.
    pub(crate) fn with_standard_code(&self, bytes: Bytes) -> Self {
        Self { backing: Backing::Loaded(bytes), optimiser: None, ..self.clone() }
    }

    /// Refuses [optimised](Entry::is_optimised) code.
    pub(crate) fn check_standard(&self) -> Result<()> {
        self.optimiser.map_or(Ok(()), |_| Err(Optimiser::refusal().in_file(&self.location)))
    }

    /// Where an oat file says that the code came from, as in `/system/framework/a.jar:classes2.dex`.
    pub(crate) fn device_path(&self) -> Option<&str> {
        self.device_path.as_deref()
    }

    /// The whole of the vdex file that holds it, if one does.
    pub(crate) fn vdex(&self) -> Option<&[u8]> {
        match &self.backing {
            Backing::Unquickened(dex) => Some(&dex.vdex),
            _ => None,
        }
    }

    /// The entry of a vdex file as it is stored, with the quick instructions of an oat version.
    pub(crate) fn still_quickened(&self, oat_version: u32) -> Self {
        let Backing::Unquickened(dex) = &self.backing else { return self.clone() };
        if !dex.was_quickened() {
            return self.clone();
        }
        Self { backing: Backing::Loaded(dex.stored.clone()), ..self.clone() }
            .optimised_by(Optimiser::Art { oat_version })
    }

    /// The name inside the container, such as `classes2.dex` or `base.apk/classes.dex`. A bare
    /// DEX file is `classes.dex`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The container's path and the entry's name, as in `app.apk/classes2.dex`.
    pub fn location(&self) -> &str {
        &self.location
    }

    /// The entry's class files, if it has those in place of DEX.
    pub(crate) fn as_class_files(&self) -> Option<&Arc<ClassFiles>> {
        let Backing::ClassFiles(files) = &self.backing else { return None };
        Some(files)
    }

    /// How many bytes the entry has once loaded. Class files count as they are before translation.
    pub fn size(&self) -> u64 {
        match &self.backing {
            Backing::Loaded(bytes) => bytes.len() as u64,
            Backing::Unquickened(dex) => dex.stored.len() as u64,
            Backing::Archived(_, file) => file.size(),
            Backing::ClassFiles(files) => files.size(),
            Backing::Broken(_) => 0,
        }
    }

    /// Loads the entry for reading. A wrong Adler-32 is only a warning, and so is what a dump from
    /// memory suffers: a wrong size, a cut tail or a lost map list.
    ///
    /// # Errors
    ///
    /// If it cannot be inflated, or its header or its tables cannot be read. Also for a broken
    /// class file that `monitor` does not [skip](Monitor::skip).
    pub fn load(&self, monitor: &dyn Monitor) -> Result<DexFile> {
        self.load_as(CallSites::Desugar)?.report(monitor)
    }

    /// As [`Entry::load`], without the classes that translation makes for lambdas.
    pub(crate) fn load_own_classes(&self, monitor: &dyn Monitor) -> Result<DexFile> {
        self.load_as(CallSites::Keep)?.report(monitor)
    }

    fn load_as(&self, call_sites: CallSites) -> Result<Loaded> {
        let Backing::ClassFiles(files) = &self.backing else {
            let (file, warnings) = self.load_with_warnings()?;
            return Ok(Loaded { file, warnings, faults: Vec::new() });
        };
        let Translation { dex, faults, warnings } =
            files.translate(call_sites).in_file(&self.location)?;
        let file =
            DexFile { skipped_classes: faults.len(), ..DexFile::new(&self.location, dex.into()) };
        Ok(Loaded { file, warnings, faults })
    }

    /// As [`Entry::load`], for a caller that gives the warnings in an order of its own.
    pub(crate) fn load_with_warnings(&self) -> Result<(DexFile, Vec<Error>)> {
        let (file, damage) = self.load_salvaged()?;
        // With the wrong extent, a checksum says nothing new.
        let mut warnings = match damage {
            Some(damage) => vec![damage],
            None => file.checksum_faults()?.collect(),
        };
        if let Backing::Unquickened(dex) = &self.backing {
            warnings.extend(dex.warning().map(|it| it.in_file(&self.location)));
        }
        Ok((file, warnings))
    }

    /// As [`Entry::load`] without a look at the checksum. Also gives the damage that it gets past.
    pub(crate) fn load_salvaged(&self) -> Result<(DexFile, Option<Error>)> {
        let file = self.load_unchecked()?;
        let Some(salvage) = Salvage::if_needed(&file.bytes).in_file(&self.location)? else {
            return Ok((file, None));
        };
        let damage = salvage.damage().in_file(&self.location).with_help(salvage::HELP);
        Ok((DexFile { salvage: Some(Arc::new(salvage)), ..file }, Some(damage)))
    }

    /// Loads the entry for rewriting, where a fresh checksum would hide the damage that a wrong
    /// one shows.
    pub(crate) fn load_intact(&self) -> Result<DexFile> {
        self.check_standard()?;
        let (file, damage) = self.load_salvaged()?;
        let Some(fault) = damage.or(file.checksum_faults()?.next()) else { return Ok(file) };
        // What stops a strict reading is the more precise of the two.
        let fault = Dex::parse_all(&file.bytes).in_file(&self.location).err().unwrap_or(fault);
        Err(fault.with_help(
            "the file is damaged, or was edited without updating its header; \
             extracting with the option `repair` mends that",
        ))
    }

    /// The entry's bytes, whatever they are. Class files are refused, as they are not its bytes.
    pub(crate) fn load_unchecked(&self) -> Result<DexFile> {
        let bytes = match &self.backing {
            Backing::Loaded(bytes) => bytes.clone(),
            Backing::Unquickened(dex) => dex.load().in_file(&self.location)?,
            Backing::Archived(archive, file) => archive.read(file)?,
            Backing::ClassFiles(_) => {
                return Err(foreign::explain_class_files().in_file(&self.location));
            }
            Backing::Broken(fault) => {
                let file = fault.file().unwrap_or(&self.location);
                return Err(Error::new(fault.kind(), fault.message()).in_file(file));
            }
        };
        Ok(DexFile {
            optimiser: self.optimiser,
            member: self.member,
            ..DexFile::new(&self.location, bytes)
        })
    }
}

/// A loaded entry, with what a monitor has yet to hear of it.
struct Loaded {
    file: DexFile,
    warnings: Vec<Error>,
    /// Those of the class files that it lacks.
    faults: Vec<Error>,
}

impl Loaded {
    fn report(self, monitor: &dyn Monitor) -> Result<DexFile> {
        self.warnings.into_iter().for_each(|warning| monitor.warn(warning));
        let mut faults = self.faults;
        // With no class left there is nothing to go on with.
        let fatal = faults.pop_if(|_| self.file.class_names().next().is_none());
        faults.into_iter().try_for_each(|fault| monitor.skip(fault))?;
        fatal.map_or(Ok(self.file), Err)
    }
}

/// Loads every usable entry of every container, in parallel and in order.
pub(crate) fn load_all(containers: &[Container], monitor: &dyn Monitor) -> Result<Vec<DexFile>> {
    let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
    usable(load_each(&entries, monitor), monitor)
}

/// Each entry, loaded in parallel. `monitor` hears of one when its turn comes.
pub(crate) fn load_each<'a>(
    entries: &[&Entry],
    monitor: &'a dyn Monitor,
) -> impl Iterator<Item = Result<DexFile>> + use<'a> {
    let loaded: Vec<_> =
        entries.par_iter().with_max_len(1).map(|it| it.load_as(CallSites::Desugar)).collect();
    loaded.into_iter().map(|loaded| loaded?.report(monitor))
}

/// Runs `work` on `files` together. If it fails on one of them, every file whose names or classes
/// are damaged is [skipped](Monitor::skip), and it runs once more on the rest.
pub(crate) fn with_readable<T>(
    files: &mut Vec<DexFile>,
    monitor: &dyn Monitor,
    mut work: impl FnMut(&[DexFile]) -> Result<T>,
) -> Result<T> {
    let is_among = |fault: &Error, files: &[DexFile]| {
        files.len() > 1 && files.iter().any(|file| fault.file() == Some(file.location()))
    };
    let first = match confine(work(files))? {
        Err(fault) if is_among(&fault, files) => fault,
        outcome => return outcome,
    };
    let check = |file: DexFile| {
        file.members()?.iter().try_for_each(Dex::check_declarations).in_file(file.location())?;
        Ok(file)
    };
    let mut checked: Vec<Result<_>> = std::mem::take(files).into_par_iter().map(check).collect();
    let is_culprit = |it: &&mut Result<DexFile>| {
        it.as_ref().is_ok_and(|file| first.file() == Some(file.location()))
    };
    if let Some(culprit) = checked.iter_mut().find(is_culprit) {
        *culprit = Err(first);
    }
    *files = usable(checked, monitor)?;
    work(files)
}

/// The bytes of a loaded [`Entry`]. Cloning shares them.
#[derive(Clone, Debug)]
pub struct DexFile {
    location: String,
    bytes: Bytes,
    /// How to read it, if its header does not say.
    salvage: Option<Arc<Salvage>>,
    skipped_classes: usize,
    optimiser: Option<Optimiser>,
    /// As in its [`Entry`].
    member: Option<usize>,
}

impl DexFile {
    pub(crate) fn new(location: &str, bytes: Bytes) -> Self {
        let location = location.to_owned();
        Self { location, bytes, salvage: None, skipped_classes: 0, optimiser: None, member: None }
    }

    pub(crate) fn optimiser(&self) -> Option<Optimiser> {
        self.optimiser
    }

    /// How many of the class files that it was translated from were broken.
    pub(crate) fn skipped_classes(&self) -> usize {
        self.skipped_classes
    }

    /// As [`Entry::location`].
    pub fn location(&self) -> &str {
        &self.location
    }

    /// The bytes from the first header on.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn shared_bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The DEX file, or each member of a DEX 041 container.
    ///
    /// # Errors
    ///
    /// As [`Dex::parse_all`].
    pub fn members(&self) -> Result<Vec<Dex<'_>>> {
        let members = match &self.salvage {
            Some(salvage) => salvage.members(&self.bytes),
            None => Dex::parse_all(&self.bytes),
        };
        let members = members.in_file(&self.location)?;
        let Some(position) = self.member else { return Ok(members) };
        let missing = || Error::malformed(format_args!("it has no member {}", position + 1));
        Ok(vec![members.into_iter().nth(position).ok_or_else(missing).in_file(&self.location)?])
    }

    /// The descriptor of each class, as far as they can be read within the file's budget.
    pub(crate) fn class_names(&self) -> impl Iterator<Item = DexStr<'_>> {
        self.members().into_iter().flatten().flat_map(|dex| {
            let mut budget = dex.budget();
            let names = dex.classes().flat_map(move |class| dex.descriptor(class.ty));
            names.take_while(move |name| budget.spend_alone(name.as_bytes().len()).is_ok())
        })
    }

    pub(crate) fn checksum_faults(&self) -> Result<impl Iterator<Item = Error>> {
        // ART quickens the code and leaves the checksum, where Dalvik renews it.
        let is_stale = matches!(self.optimiser, Some(Optimiser::Art { .. }));
        let members = self.members()?.into_iter().filter(move |_| !is_stale);
        Ok(members.filter_map(|dex| dex.check_checksum().in_file(&self.location).err()))
    }
}
