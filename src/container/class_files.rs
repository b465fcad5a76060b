//! Finding the class files in a JAR or an AAR: those that Android's build would turn into DEX.

use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::layout::is_within;
use super::zip::check_inflated_size;
use super::{Archive, ArchiveFile, Contents, Entry, Kind, Omission};
use crate::Result;
use crate::jvm::{self, CallSites, Translation};
use crate::support::error::InFile as _;

const AAR_CODE: &str = "classes.jar";

/// The jars of an AAR that are for the build, and never run on a device.
const AAR_TOOLS: [&str; 2] = ["api.jar", "lint.jar"];

/// The classes that a multi-release JAR has for newer releases of Java. D8 ignores them.
const VERSIONS: &str = "META-INF/versions";

/// The class files of one [`Entry`].
#[derive(Debug)]
pub(crate) enum ClassFiles {
    Bare { location: String, bytes: Bytes },
    Archived { archive: Arc<Archive>, files: Vec<ArchiveFile> },
}

impl ClassFiles {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Bare { .. } => 1,
            Self::Archived { files, .. } => files.len(),
        }
    }

    /// The size of them all, once inflated.
    pub(super) fn size(&self) -> u64 {
        match self {
            Self::Bare { bytes, .. } => bytes.len() as u64,
            Self::Archived { files, .. } => total_size(files),
        }
    }

    /// The name in messages of the file at `position`.
    pub(crate) fn location(&self, position: usize) -> String {
        match self {
            Self::Bare { location, .. } => location.clone(),
            Self::Archived { archive, files } => archive.location(&files[position]),
        }
    }

    pub(crate) fn read(&self, position: usize) -> Result<Bytes> {
        match self {
            Self::Bare { bytes, .. } => Ok(bytes.clone()),
            Self::Archived { archive, files } => archive.read(&files[position]),
        }
    }

    pub(super) fn translate(&self, call_sites: CallSites) -> Result<Translation> {
        let read = |position| Ok((self.location(position), self.read(position)?));
        let (mut files, mut unreadable) = (Vec::new(), Vec::new());
        for file in (0..self.len()).into_par_iter().map(read).collect::<Vec<_>>() {
            match file {
                Ok(file) => files.push(file),
                Err(fault) => unreadable.push(fault),
            }
        }
        let files: Vec<_> = files.iter().map(|(location, bytes)| (&**location, &**bytes)).collect();
        let mut translation = jvm::translate(&files, call_sites)?;
        translation.faults.splice(..0, unreadable);
        Ok(translation)
    }
}

fn total_size<'a>(files: impl IntoIterator<Item = &'a ArchiveFile>) -> u64 {
    files.into_iter().map(ArchiveFile::size).fold(0, u64::saturating_add)
}

/// macOS puts a file's metadata beside it, as `._name`.
fn is_class_file(file: &ArchiveFile) -> bool {
    let name = file.name();
    name.ends_with(".class") && !file_name(&name).starts_with("._")
}

/// The description of a module is a class file, but no class.
fn is_class(file: &ArchiveFile) -> bool {
    is_class_file(file) && file_name(&file.name()) != "module-info.class"
}

fn is_jar(file: &ArchiveFile) -> bool {
    file.name().ends_with(".jar")
}

fn is_aar_code(file: &ArchiveFile) -> bool {
    let name = file.name();
    name == AAR_CODE || name.starts_with("libs/") && is_jar(file)
}

/// The kind of an archive whose code is in class files. One that has DEX code is not such.
pub(super) fn kind(archive: &Archive) -> Option<Kind> {
    let has = |name: &str| archive.find(name).is_some();
    // A stripped APK may have stray class files. The SDK's `android.jar` has resources too.
    let is_of_sdk = |file: &ArchiveFile| file.name().starts_with("android/") && is_class(file);
    let is_apk = has("AndroidManifest.xml")
        && has("resources.arsc")
        && !archive.files().iter().any(is_of_sdk);
    if has("classes.dex") || has("base/dex/classes.dex") || is_apk {
        None
    } else if has(AAR_CODE) || has("AndroidManifest.xml") && archive.files().iter().any(is_aar_code)
    {
        Some(Kind::Aar)
    } else {
        archive.files().iter().any(is_class_file).then_some(Kind::ClassFiles)
    }
}

pub(super) fn bare(name: &str, bytes: &Bytes) -> Contents {
    let files = ClassFiles::Bare { location: name.to_owned(), bytes: bytes.clone() };
    let entry = Entry::class_files(file_name(name).to_owned(), name.to_owned(), files);
    Contents { entries: vec![entry], ..Contents::new(Kind::ClassFiles) }
}

fn file_name(location: &str) -> &str {
    location.rsplit(['/', std::path::MAIN_SEPARATOR]).next().unwrap_or_default()
}

/// An entry for a JAR, or one for each jar of code in an AAR.
pub(super) fn contents(archive: &Arc<Archive>, kind: Kind) -> Result<Contents> {
    let mut contents = Contents::new(kind);
    if kind == Kind::ClassFiles {
        add_jar(&mut contents, archive, file_name(archive.name()));
    } else {
        let mut jars: Vec<_> = archive.files().iter().filter(|it| is_aar_code(it)).collect();
        jars.sort_by_key(|file| file.name());
        let is_stray =
            |file: &ArchiveFile| !is_aar_code(file) && !AAR_TOOLS.contains(&&*file.name());
        omit_other_code(&mut contents, archive, |it| is_stray(it) && (is_jar(it) || is_class(it)));
        contents.archives.push(Arc::clone(archive));
        add_nested(&mut contents, archive, &jars)?;
    }
    check_inflated_size(contents.entries.iter().map(Entry::size).fold(0, u64::saturating_add))?;
    Ok(contents)
}

fn add_nested(contents: &mut Contents, archive: &Archive, jars: &[&ArchiveFile]) -> Result<()> {
    check_inflated_size(total_size(jars.iter().copied()))?;
    for file in jars {
        let location = archive.location(file);
        match archive
            .read(file)
            .and_then(|bytes| Archive::parse(&location, &bytes))
            .in_file(&location)
        {
            Ok(jar) => add_jar(contents, &Arc::new(jar), &file.name()),
            // The other jars are still of use, so the fault waits until this one's turn.
            Err(fault) => {
                contents.entries.push(Entry::broken(file.name().into_owned(), location, fault));
            }
        }
    }
    Ok(())
}

fn add_jar(contents: &mut Contents, jar: &Arc<Archive>, name: &str) {
    let classes = jar.files().iter().filter(|file| is_class(file)).cloned();
    let (versioned, files): (Vec<_>, _) = classes.partition(|it| is_within(&it.name(), VERSIONS));
    if !versioned.is_empty() {
        contents.omissions.push(Omission {
            location: format!("{}/{VERSIONS}", jar.name()),
            reason:
                "these classes are for other releases of Java, and Android's build ignores them"
                    .to_owned(),
        });
    }
    omit_other_code(contents, jar, is_jar);
    let files = ClassFiles::Archived { archive: Arc::clone(jar), files };
    contents.entries.push(Entry::class_files(name.to_owned(), jar.name().to_owned(), files));
    contents.archives.push(Arc::clone(jar));
}

/// Names each DEX file of an archive, and each entry that passes `is_code`.
fn omit_other_code(
    contents: &mut Contents,
    archive: &Archive,
    is_code: impl Fn(&ArchiveFile) -> bool,
) {
    let others = archive.files().iter().filter(|it| is_code(it) || it.name().ends_with(".dex"));
    contents.omissions.extend(others.map(|file| Omission {
        location: archive.location(file),
        reason: "Android's build does not add it to an app's classes".to_owned(),
    }));
}

/// What `path` names in a JAR or an AAR: an inner jar, a DEX file, a class or a folder of classes.
pub(super) fn select(contents: &Contents, path: &str) -> Result<Option<Entry>> {
    let Some(outer) = contents.archives.first() else { return Ok(None) };
    let location = format!("{}/{path}", outer.name());
    for archive in contents.archives.iter().rev() {
        let inside = location.strip_prefix(archive.name()).and_then(|it| it.strip_prefix('/'));
        let Some(inside) = inside else { continue };
        match archive.find(inside) {
            Some(file) if is_jar(file) => {
                let mut selected = Contents::new(Kind::ClassFiles);
                add_nested(&mut selected, archive, &[file])?;
                return Ok(selected.entries.pop());
            }
            Some(file) if !is_class(file) => {
                return Ok(Some(Entry::archived(path.to_owned(), archive, file)));
            }
            _ => {}
        }
        let below =
            archive.files().iter().filter(|it| is_class(it) && is_within(&it.name(), inside));
        let files: Vec<_> = below.cloned().collect();
        if !files.is_empty() {
            let files = ClassFiles::Archived { archive: Arc::clone(archive), files };
            return Ok(Some(Entry::class_files(path.to_owned(), location, files)));
        }
    }
    Ok(None)
}
