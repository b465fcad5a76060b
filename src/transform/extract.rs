//! Standard DEX files out of any container, with or without their marks.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use rayon::prelude::*;

use crate::container::{Container, DexFile, Entry};
use crate::dex::model::Symbols;
use crate::dex::read::Dex;
use crate::dex::{salvage, write};
use crate::hiddenapi::{MarkedImporter, Marks, Place, problems_at_load, store, with_marks};
use crate::support::error::InFile as _;
use crate::support::files::Staged;
use crate::support::monitor::{confine, usable};
use crate::support::parallel::in_order;
use crate::{Error, Monitor, Result};

/// Writes the code of jars, APKs, bundles and vdex files as standard DEX files.
///
/// Standard DEX is copied, and CompactDex is rebuilt. Marks stay in their original encoding unless
/// they are to be [stripped](Extractor::unhide).
///
/// ```
/// use dexveil::{Silent, container::Container, transform::Extractor};
///
/// let (jars, folder) = ([Container::open("examples/platform.jar")?], tempfile::tempdir()?);
/// let written = Extractor::new().unhide(true).extract(&jars, &folder, &Silent)?;
/// assert_eq!(written[0].path, folder.path().join("classes.dex"));
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Extractor {
    unhides: bool,
    repairs: bool,
}

/// One file that [`Extractor::extract`] wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Extracted {
    /// The [location](Entry::location) that it came from.
    pub source: String,
    /// Where it is now.
    pub path: PathBuf,
    /// Whether it was CompactDex.
    pub was_compact: bool,
    /// How many members had a mark, whether that was kept or stripped.
    pub marked_members: usize,
    /// Each change that [repairing](Extractor::repair) made, in words.
    pub repairs: Vec<String>,
}

impl Extractor {
    /// Keeps the marks.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to strip the marks.
    #[must_use]
    pub fn unhide(mut self, unhides: bool) -> Self {
        self.unhides = unhides;
        self
    }

    /// Whether to restore what a dump from memory loses: the magic, the sizes, the map list and
    /// the checksums. A file that Android would still refuse is written too, and then counts as
    /// [skipped](Monitor::skip).
    #[must_use]
    pub fn repair(mut self, repairs: bool) -> Self {
        self.repairs = repairs;
        self
    }

    /// Writes every entry below `folder`: under its own name for one container, and for several in
    /// a folder named after each. A name that is unsafe or taken is changed.
    ///
    /// # Errors
    ///
    /// If an entry that `monitor` does not [skip](Monitor::skip) is damaged or [optimised](Entry::is_optimised), an
    /// output would replace an input, or a file cannot be written. No file is put in place until
    /// all are complete.
    pub fn extract(
        &self,
        containers: &[Container],
        folder: impl AsRef<Path>,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Extracted>> {
        let targets = targets(containers, folder.as_ref())?;
        monitor.begin("extracting", targets.iter().map(|(entry, _)| entry.size()).sum());
        let staged = in_order(targets.into_par_iter().with_max_len(1).map(|(entry, path)| {
            let staged = confine(self.stage(entry, path).in_file(entry.location()));
            monitor.advance(entry.size());
            staged
        }))?;
        let mut outputs = usable(staged, monitor)?;
        for output in &mut outputs {
            output.warnings.drain(..).for_each(|warning| monitor.warn(warning));
            output.fault.take().map_or(Ok(()), |fault| monitor.skip(fault))?;
        }
        outputs.into_iter().map(|output| output.file.commit().map(|()| output.extracted)).collect()
    }

    fn stage(&self, entry: &Entry, path: PathBuf) -> Result<Output> {
        entry.check_standard()?;
        let (mut warnings, mut repairs, mut fault) = (Vec::new(), Vec::new(), None);
        let file;
        if self.repairs {
            (file, repairs) = repaired(entry)?;
            fault = remaining_fault(&file)?;
        } else if self.unhides {
            file = entry.load_intact()?;
        } else {
            (file, warnings) = entry.load_with_warnings()?;
        }
        let members = file.members()?;
        let stored = match members.iter().map(stored_values).collect::<Result<Vec<_>>>() {
            // The marks are only counted, unless they are to be moved or stripped.
            Err(damage) if !self.unhides && !members[0].is_compact() => {
                warnings.extend(fault.is_none().then(|| damage.in_file(entry.location())));
                Vec::new()
            }
            stored => stored?,
        };
        let marked_members = stored.iter().flatten().filter(|&&value| value != 0).count();
        let was_compact = members[0].is_compact();
        let bytes = if was_compact {
            rebuild(&members[0], !self.unhides)?.into()
        } else if self.unhides && marked_members > 0 {
            let none: Vec<_> = stored.iter().map(|values| vec![0; values.len()]).collect();
            store(file.bytes(), Place::AccessFlags, &none)?.to_vec().into()
        } else {
            Cow::from(file.bytes())
        };
        let (file, source) = (Staged::new(&path, [&*bytes])?, entry.location().to_owned());
        let extracted = Extracted { source, path, was_compact, marked_members, repairs };
        Ok(Output { file, extracted, warnings, fault })
    }
}

/// One file that is ready to be put in place.
struct Output {
    file: Staged,
    extracted: Extracted,
    warnings: Vec<Error>,
    /// What is still wrong with it after a repair.
    fault: Option<Error>,
}

/// CompactDex is rebuilt anyway, and has no sizes or sums to go wrong in a dump.
fn repaired(entry: &Entry) -> Result<(DexFile, Vec<String>)> {
    let file = entry.load_unchecked()?;
    if Dex::has_compact_magic(file.bytes()) {
        return Ok((file, Vec::new()));
    }
    let (bytes, changes) = salvage::repair(file.bytes())?;
    Ok((DexFile::new(entry.location(), bytes.into()), changes))
}

fn remaining_fault(file: &DexFile) -> Result<Option<Error>> {
    let members = file.members()?;
    let first = members.iter().filter(|dex| !dex.is_compact()).flat_map(problems_at_load).next();
    Ok(first.map(|problem| {
        Error::malformed(format_args!("the repair is not enough for Android: {problem}"))
            .in_file(file.location())
            .with_help("the file was written all the same; `dexveil verify` lists what is wrong")
    }))
}

fn stored_values(dex: &Dex<'_>) -> Result<Vec<u32>> {
    let mut values = Vec::new();
    Marks::new(dex)?.for_each(|marked| {
        values.push(marked.stored);
        Ok(())
    })?;
    Ok(values)
}

/// Writes the classes of `dex` afresh, as a standard file.
fn rebuild(dex: &Dex<'_>, keeps_marks: bool) -> Result<Vec<u8>> {
    let (place, mut symbols) = (Marks::new(dex)?.place(), Symbols::new());
    let classes = MarkedImporter::new(dex, place, &symbols)?.classes()?;
    let written =
        write::write_members(&symbols.freeze(), &[classes.iter().collect()], dex.version(), &Err)?;
    if keeps_marks { with_marks(written, place) } else { Ok(written.bytes) }
}

/// Each entry with the path that it is to have.
fn targets<'a>(containers: &'a [Container], folder: &Path) -> Result<Vec<(&'a Entry, PathBuf)>> {
    let inputs: HashSet<_> =
        containers.iter().filter_map(|c| fs::canonicalize(c.path()).ok()).collect();
    let (mut targets, mut taken) = (Vec::new(), Names::default());
    for container in containers {
        let prefix = match containers.len() {
            1 => String::new(),
            _ => taken
                .claim(&safe(&container.relative_path().with_extension("").to_string_lossy()), "/"),
        };
        for entry in container.entries() {
            let stem = safe(entry.name().strip_suffix(".dex").unwrap_or(entry.name()));
            let path = folder.join(taken.claim(&format!("{prefix}{stem}"), ".dex"));
            if fs::canonicalize(&path).is_ok_and(|path| inputs.contains(&path)) {
                return Err(Error::usage("extracting here would replace an input")
                    .in_file(path.display())
                    .with_help("choose another folder"));
            }
            targets.push((entry, path));
        }
    }
    Ok(targets)
}

/// The names in use, as a file system that ignores case sees them, each with the last number that
/// was tried after it.
#[derive(Default)]
struct Names(foldhash::HashMap<String, usize>);

impl Names {
    /// `stem` and `ending`, with a number between them if they are taken.
    fn claim(&mut self, stem: &str, ending: &str) -> String {
        let mut name = [stem, ending].concat();
        let wanted = name.to_ascii_lowercase();
        let mut number = self.0.get(&wanted).copied().unwrap_or(1);
        while self.0.contains_key(&name.to_ascii_lowercase()) {
            number += 1;
            name = format!("{stem}-{number}{ending}");
        }
        self.0.insert(name.to_ascii_lowercase(), 1);
        self.0.insert(wanted, number);
        name
    }
}

/// A relative path that every system can create, and no part of which ends in `.dex`.
fn safe(name: &str) -> String {
    const MOST_PARTS: usize = 16;
    const LONGEST_PART: usize = 100;
    const DEVICES: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];

    let safe_part = |part: &str| {
        let keep = |c: char| if c.is_ascii_alphanumeric() || "._-+@".contains(c) { c } else { '_' };
        let part: String = part.chars().take(LONGEST_PART).map(keep).collect();
        let lower = part.to_ascii_lowercase();
        let stem = lower.split('.').next().unwrap_or_default();
        let is_device =
            DEVICES.contains(&stem.trim_end_matches(|c: char| c.is_ascii_digit())) && stem != "com";
        let before = if is_device || stem.is_empty() { "_" } else { "" };
        let after = if lower.ends_with('.') || lower.ends_with(".dex") { "_" } else { "" };
        [before, &part, after].concat()
    };
    name.splitn(MOST_PARTS, ['/', '\\']).map(safe_part).collect::<Vec<_>>().join("/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_leaves_the_folder_or_names_a_device() {
        for (name, expected) in [
            ("base/dex/classes", "base/dex/classes"),
            ("../../x", "_.._/_.._/x"),
            ("/etc/x", "_/etc/x"),
            ("C:\\x", "C_/x"),
            ("NUL.txt/com1/com.app", "_NUL.txt/_com1/com.app"),
            ("a.dex/b\x1b", "a.dex_/b_"),
        ] {
            assert_eq!(safe(name), expected);
        }
    }

    #[test]
    fn names_that_differ_only_in_case_get_numbers() {
        let mut names = Names::default();
        let claimed = ["a", "A", "a-3", "a"].map(|stem| names.claim(stem, ".dex"));
        assert_eq!(claimed, ["a.dex", "A-2.dex", "a-3.dex", "a-4.dex"]);
    }
}
