//! APEX files, in which Android 10 and later keep their modules.
//!
//! An APEX is a zip archive around the image of a file system, which has the jars and APKs. A
//! compressed APEX is one more archive around that.

mod erofs;
mod ext4;
mod image;

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use self::image::File;
pub(super) use self::image::Image;
use super::layout::{self, is_within};
use super::zip::check_inflated_size;
use super::{Archive, Container, Contents, Entry, Forms, Kind, Omission, foreign};
use crate::support::error::InFile as _;
use crate::support::files;
use crate::{Error, Result};

const PAYLOAD: &str = "apex_payload.img";

/// The APEX inside a compressed one.
const ORIGINAL: &str = "original_apex";

/// Whether `archive` is an APEX, and not an app that carries such files.
pub(super) fn is_apex(archive: &Archive) -> bool {
    let has = |name| archive.find(name).is_some();
    (has(PAYLOAD) || has(ORIGINAL)) && !has("classes.dex")
}

/// Whether `path` is an APEX, or leads into one. A pipe never counts, as a look would use it up.
pub(crate) fn is_apex_file(path: &Path) -> bool {
    let path = super::split_at_archive(path).map_or(path, |(file, _)| file);
    let bytes = (!files::is_standard_stream(path) && path.is_file()).then(|| files::read(path));
    matches!(bytes, Some(Ok(bytes)) if Archive::parse("", &bytes).is_ok_and(|it| is_apex(&it)))
}

/// The image of an APEX's file system.
pub(super) fn payload(apex: &Archive) -> Result<Bytes> {
    let read_payload = |apex: &Archive| {
        let missing = || Error::malformed(format_args!("the APEX has no {PAYLOAD}"));
        apex.read_checked(apex.find(PAYLOAD).ok_or_else(missing)?)
    };
    match apex.find(ORIGINAL).filter(|_| apex.find(PAYLOAD).is_none()) {
        None => read_payload(apex),
        Some(original) => {
            let location = apex.location(original);
            let original = Archive::parse(&location, &apex.read(original)?);
            original.and_then(|original| read_payload(&original)).in_file(location)
        }
    }
}

/// The DEX files of every jar and APK in the image, or those that are `selected`.
pub(super) fn contents(apex: &Archive, selected: Option<&str>) -> Result<Contents> {
    let payload = payload(apex)?;
    let image = Image::open(&payload)?;
    let location = |file: &File| format!("{}/{}", apex.name(), file.name());
    let mut files: Vec<_> = image.files().iter().collect();
    if let Some(selected) = selected {
        if let Some(file) = files.iter().find(|file| is_within(selected, file.name())) {
            let (location, inside) = (location(file), selected[file.name().len()..].get(1..));
            return one_file(&image, file, &location, inside).in_file(location);
        }
        files.retain(|file| is_within(file.name(), selected));
        if files.is_empty() {
            return Err(layout::no_such_entry(selected));
        }
    }
    // The module's own classes are loaded before those of its apps.
    files.sort_by_key(|file| !is_within(file.name(), "javalib"));

    let mut contents = Contents::new(Kind::Apex);
    for file in files {
        let (name, location) = (file.name(), location(file));
        let omit = |reason: &str| Omission { location: location.clone(), reason: reason.into() };
        if files::has_extension(name.as_ref(), &["dex", "odex", "vdex"]) {
            contents.omissions.push(omit("only the jars and APKs of an APEX are read"));
        } else if !files::has_extension(name.as_ref(), &["apk", "jar"]) {
            continue;
        } else if file.is_link() {
            contents.omissions.push(omit("it is a symbolic link"));
        } else {
            match archive_contents(&image.read(file).in_file(&location)?, name, &location) {
                Ok(inner) if !inner.entries.is_empty() => contents.append(inner),
                // An APK may well have only resources.
                Ok(inner) if name.ends_with(".apk") => contents.omissions.extend(inner.omissions),
                Ok(_) => contents.omissions.push(omit("it has no classes.dex")),
                // The others are still of use, so the fault waits until this one's turn.
                Err(fault) => contents.entries.push(Entry::broken(name.into(), location, fault)),
            }
        }
    }
    check_inflated_size(contents.entries.iter().map(Entry::size).fold(0, u64::saturating_add))?;
    Ok(contents)
}

fn archive_contents(bytes: &Bytes, name: &str, location: &str) -> Result<Contents> {
    let mut contents = Contents::new(Kind::Archive);
    let archive = Arc::new(Archive::parse(location, bytes)?);
    layout::add_archive(&mut contents, &archive, &[String::new()], &format!("{name}/"))?;
    Ok(contents)
}

/// The code of a file that was asked for by name, whatever its kind, or what is `selected` in it.
fn one_file(
    image: &Image<'_>,
    file: &File,
    location: &str,
    selected: Option<&str>,
) -> Result<Contents> {
    let inner = layout::recognise(location, None, &image.read(file)?, selected, Forms::Dex)?;
    if inner.entries.is_empty() {
        return Err(foreign::explain_missing_code(&inner));
    }
    let entries = inner.entries.into_iter().map(|entry| entry.inside(file.name())).collect();
    Ok(Contents { kind: Kind::Apex, entries, ..inner })
}

impl Contents {
    fn append(&mut self, other: Self) {
        self.entries.extend(other.entries);
        self.archives.extend(other.archives);
        self.omissions.extend(other.omissions);
    }
}

impl Container {
    /// A container for each jar and APK of an APEX, as they do not share a class loader. Any other
    /// container stays whole. The first has all the omissions.
    pub(crate) fn into_parts(self) -> Vec<Self> {
        if self.kind() != Kind::Apex || self.contents.entries.is_empty() {
            return vec![self];
        }
        let Self { path, relative_path, bytes, contents, .. } = self;
        let Contents { entries, archives, mut omissions, is_selection, .. } = contents;
        let mut archives = archives.into_iter().peekable();
        let mut entries = entries.into_iter().peekable();
        let mut parts = Vec::new();
        while let Some(first) = entries.next() {
            // A file that could not be opened has one entry, and no archive.
            let archive = archives.next_if(|it| is_within(first.location(), it.name()));
            let name = archive.as_ref().map_or(first.location(), |it| it.name()).to_owned();
            let mut own = vec![first];
            own.extend(std::iter::from_fn(|| {
                entries.next_if(|it| is_within(it.location(), &name))
            }));
            let contents = Contents {
                entries: own,
                archives: archive.into_iter().collect(),
                omissions: std::mem::take(&mut omissions),
                is_selection,
                ..Contents::new(Kind::Apex)
            };
            let (path, relative_path) = (path.clone(), relative_path.clone());
            parts.push(Self { path, name, relative_path, bytes: bytes.clone(), contents });
        }
        parts
    }
}
