//! Telling what a file is from its content, and finding the DEX files that Android would load.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::oat::Oat;
use super::zip::check_inflated_size;
use super::{
    Archive, ArchiveFile, Contents, Entry, Forms, Kind, Omission, apex, class_files, foreign, odex,
    splits, vdex,
};
use crate::dex::read::Dex;
use crate::dex::salvage;
use crate::jvm::ClassFile;
use crate::support::error::InFile as _;
use crate::{Error, Result};

/// The name of the DEX file at `position` in load order: `classes.dex`, `classes2.dex` and so on.
pub(crate) fn multidex_name(position: usize) -> String {
    match position {
        0 => "classes.dex".to_owned(),
        _ => format!("classes{}.dex", position + 1),
    }
}

fn multidex_position(name: &str) -> Option<usize> {
    let number = name.strip_prefix("classes")?.strip_suffix(".dex")?;
    let position =
        if number.is_empty() { 0 } else { number.parse::<usize>().ok()?.checked_sub(1)? };
    (multidex_name(position) == name).then_some(position)
}

/// Whether `bytes` start as a file of code does, and as no list does.
pub(crate) fn is_binary(bytes: &[u8]) -> bool {
    let is_other =
        [vdex::MAGIC, odex::MAGIC, b"\x7fELF"].iter().any(|magic| bytes.starts_with(magic));
    is_dex(bytes) || Archive::has_magic(bytes) || ClassFile::has_magic(bytes) || is_other
}

/// A DEX file that was dumped from memory often has its magic wiped.
fn is_dex(bytes: &[u8]) -> bool {
    Dex::has_magic(bytes) || salvage::lacks_only_magic(bytes)
}

/// Where a second DEX file starts in the bytes after the first, as in a dump of adjacent memory.
fn next_dex_file(bytes: &[u8]) -> Option<usize> {
    let first = Dex::parse(bytes).ok().filter(|dex| !dex.is_compact())?;
    let end = first.header().container_size as usize;
    let starts = memchr::memmem::find_iter(bytes.get(end..)?, b"dex\n0");
    starts.map(|at| end + at).find(|&start| Dex::has_magic(&bytes[start..]))
}

/// Lists the code in `bytes`, or only that which is `selected`. With `on_disk`, the files beside
/// that path may be read too.
pub(super) fn recognise(
    name: &str,
    on_disk: Option<&Path>,
    bytes: &Bytes,
    selected: Option<&str>,
    forms: Forms,
) -> Result<Contents> {
    let mut contents = if is_dex(bytes) {
        let entry = Entry::loaded(multidex_name(0), name.to_owned(), bytes.clone());
        let omissions = next_dex_file(bytes).map(|offset| Omission {
            location: name.to_owned(),
            reason: format!("another DEX file follows this one, at offset {offset:#x}"),
        });
        let omissions = omissions.into_iter().collect();
        Contents { entries: vec![entry], omissions, ..Contents::new(Kind::Dex) }
    } else if bytes.starts_with(vdex::MAGIC) {
        vdex::contents(name, bytes)?
    } else if odex::has_header(bytes) {
        odex::contents(name, bytes)?
    } else if let Some(oat) = Oat::find(bytes) {
        oat.contents(name, bytes, on_disk)?
    } else if forms == Forms::Any && ClassFile::has_magic(bytes) {
        class_files::bare(name, bytes)
    } else {
        // An archive is found from its end, so anything may precede it.
        match Archive::parse(name, bytes).map(Arc::new) {
            Ok(archive) if apex::is_apex(&archive) => {
                return match forms {
                    Forms::DexToRewrite => Err(foreign::explain_read_only_apex()),
                    Forms::Dex | Forms::Any => apex::contents(&archive, selected),
                };
            }
            Ok(archive) => match class_files::kind(&archive).filter(|_| forms == Forms::Any) {
                Some(kind) => class_files::contents(&archive, kind)?,
                None => archive_contents(&archive, selected)?,
            },
            Err(error) if Archive::has_magic(bytes) => return Err(error),
            Err(_) => return Err(foreign::explain_foreign_file(bytes)),
        }
    };
    if let Some(selected) = selected {
        contents.entries = select(&contents, selected)?;
        contents.is_selection = true;
        contents.omissions.clear();
    }
    Ok(contents)
}

/// The entry called `name`, or those of the APK or module of that name.
fn select(contents: &Contents, name: &str) -> Result<Vec<Entry>> {
    let listed = contents.entries.iter().filter(|entry| is_within(entry.name(), name));
    let listed = Some(listed.cloned().collect::<Vec<_>>()).filter(|entries| !entries.is_empty());
    let stray = || {
        let archive = contents.archives.first()?;
        let uncounted = || archive.uncounted().iter().find(|file| file.name() == name);
        let file = archive.find(name).or_else(uncounted)?;
        Some(vec![Entry::archived(name.to_owned(), archive, file)])
    };
    let selected = match contents.kind {
        Kind::ClassFiles | Kind::Aar => class_files::select(contents, name)?.map(|it| vec![it]),
        _ => listed.or_else(stray),
    };
    selected.ok_or_else(|| no_such_entry(name))
}

pub(super) fn no_such_entry(name: &str) -> Error {
    Error::usage(format_args!("there is no entry `{name}` in it"))
        .with_help("`dexveil list dex` names the DEX files")
}

pub(super) fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn archive_contents(archive: &Arc<Archive>, selected: Option<&str>) -> Result<Contents> {
    let mut contents = Contents::new(Kind::Archive);
    let (modules, mut apks) = if is_app(archive) {
        Default::default()
    } else {
        (bundle_modules(archive), splits::apks(archive))
    };

    if !modules.is_empty() {
        contents.kind = Kind::Bundle;
        let folders: Vec<_> = modules.iter().map(|module| format!("{module}/dex/")).collect();
        add_archive(&mut contents, archive, &folders, "")?;
    } else if !apks.is_empty() {
        contents.kind = Kind::SplitApks;
        match selected {
            Some(selected) => apks.retain(|file| is_within(selected, &file.name())),
            None => contents.omissions.extend(splits::keep_one_variant(archive, &mut apks)),
        }
        add_apks(&mut contents, archive, &apks)?;
    } else {
        add_archive(&mut contents, archive, &[String::new()], "")?;
    }
    // Entries may overlap, so each being small enough does not make them all so.
    check_inflated_size(contents.entries.iter().map(Entry::size).fold(0, u64::saturating_add))?;
    Ok(contents)
}

fn add_apks(contents: &mut Contents, archive: &Archive, apks: &[&ArchiveFile]) -> Result<()> {
    let compressed = apks.iter().filter(|file| !file.is_stored());
    check_inflated_size(compressed.map(|file| file.size()).fold(0, u64::saturating_add))?;
    for file in apks {
        let location = archive.location(file);
        let added = archive.read(file).and_then(|bytes| {
            let apk = Arc::new(Archive::parse(&location, &bytes)?);
            if !is_app(&apk) && !splits::apks(&apk).is_empty() {
                return Err(Error::limit(
                    "archives are nested deeper than a set of APKs, which is the limit",
                ));
            }
            add_archive(contents, &apk, &[String::new()], &format!("{}/", file.name()))
        });
        // The other APKs are still of use, so the fault waits until this one's turn.
        if let Err(fault) = added.in_file(&location) {
            contents.entries.push(Entry::broken(file.name().into_owned(), location, fault));
        }
    }
    Ok(())
}

/// Whether an archive is itself code or an APK, so that any APK in it is merely an asset.
fn is_app(archive: &Archive) -> bool {
    ["classes.dex", "AndroidManifest.xml"].iter().any(|name| archive.find(name).is_some())
}

/// Adds the run of `classes.dex`, `classes2.dex` and so on in each of an archive's `folders`, and
/// an omission for any other entry that is named as a DEX file.
pub(super) fn add_archive(
    contents: &mut Contents,
    archive: &Arc<Archive>,
    folders: &[String],
    name_prefix: &str,
) -> Result<()> {
    let omit = |file: &ArchiveFile, reason: &str| Omission {
        location: archive.location(file),
        reason: reason.to_owned(),
    };
    let is_named_dex = |file: &&ArchiveFile| file.name().ends_with(".dex");
    let numbers: HashMap<_, _> = folders.iter().map(String::as_str).zip(0..).collect();
    let mut runs = vec![BTreeMap::new(); folders.len()];
    for file in archive.files().iter().filter(is_named_dex) {
        let name = file.name();
        let (folder, own) = name.split_at(name.rfind('/').map_or(0, |slash| slash + 1));
        let Some((&run, position)) = numbers.get(folder).zip(multidex_position(own)) else {
            contents.omissions.push(omit(file, "Android does not load it with the archive"));
            continue;
        };
        if runs[run].insert(position, file).is_some() {
            let twice = Error::malformed("the archive has this entry twice, so Android refuses it");
            return Err(twice.in_file(archive.location(file)));
        }
    }
    for run in runs {
        let mut has_stopped = false;
        for (expected, (position, file)) in run.into_iter().enumerate() {
            // Without the first, Android loads nothing, so there is no view of its to follow.
            let fault = archive.lookup_fault(file, u32::MAX).filter(|_| position > 0);
            let reason = match fault {
                _ if position != expected => "Android stops at the gap in the numbers before it",
                _ if has_stopped => "Android stops at an entry before it",
                Some(fault) => &format!("Android stops here, as {}", fault.message()),
                None => {
                    let name = format!("{name_prefix}{}", file.name());
                    contents.entries.push(Entry::archived(name, archive, file));
                    continue;
                }
            };
            has_stopped = true;
            contents.omissions.push(omit(file, reason));
        }
    }
    let unseen = "it is past the number of entries that the archive states, so Android ignores it";
    let uncounted = archive.uncounted().iter().filter(is_named_dex);
    contents.omissions.extend(uncounted.map(|file| omit(file, unseen)));
    contents.archives.push(Arc::clone(archive));
    Ok(())
}

/// The modules of an app bundle that have code, with the base first.
fn bundle_modules(archive: &Archive) -> Vec<String> {
    let module = |file: &ArchiveFile| {
        let name = file.name();
        name.strip_suffix("/dex/classes.dex").filter(|m| !m.contains('/')).map(str::to_owned)
    };
    let mut modules: Vec<_> = archive.files().iter().filter_map(module).collect();
    modules.sort_by_cached_key(|module| (module != "base", module.clone()));
    modules.dedup();
    modules
}
