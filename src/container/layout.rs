//! Telling what a file is from its content, and finding the DEX files that Android would load.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::archive::check_inflated_size;
use super::{Archive, ArchiveFile, Contents, Entry, Kind, vdex};
use crate::dex::read::Dex;
use crate::error::InFile as _;
use crate::{Error, ErrorKind, Result};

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
    let is_other = [vdex::MAGIC, b"\x7fELF"].iter().any(|magic| bytes.starts_with(magic));
    Dex::has_magic(bytes) || Archive::has_magic(bytes) || is_other
}

/// Lists the DEX files in `bytes`, or only the one that is `selected`.
pub(super) fn recognise(name: &str, bytes: &Bytes, selected: Option<&str>) -> Result<Contents> {
    let mut contents = if Dex::has_magic(bytes) {
        let entry = Entry::loaded(multidex_name(0), name.to_owned(), bytes.clone());
        Contents { entries: vec![entry], ..Contents::new(Kind::Dex) }
    } else if bytes.starts_with(vdex::MAGIC) {
        vdex::contents(name, bytes)?
    } else {
        // An archive is found from its end, so anything may precede it.
        match Archive::parse(name, bytes) {
            Ok(archive) => archive_contents(&Arc::new(archive))?,
            Err(error) if Archive::has_magic(bytes) => return Err(error),
            Err(_) => return Err(explain_foreign_file(bytes)),
        }
    };
    if let Some(selected) = selected {
        contents.entries = vec![select(&contents, selected)?];
        contents.unreachable.clear();
    }
    Ok(contents)
}

fn select(contents: &Contents, name: &str) -> Result<Entry> {
    let listed = contents.entries.iter().find(|entry| entry.name() == name).cloned();
    let stray = || {
        let archive = contents.archives.first()?;
        Some(Entry::archived(name.to_owned(), archive, archive.find(name)?))
    };
    listed.or_else(stray).ok_or_else(|| {
        Error::usage(format_args!("there is no entry `{name}` in it"))
            .with_help("`dexveil list dex` names the DEX files")
    })
}

fn archive_contents(archive: &Arc<Archive>) -> Result<Contents> {
    let mut contents = Contents::new(Kind::Archive);
    let (modules, splits) = if is_app(archive) {
        Default::default()
    } else {
        (bundle_modules(archive), split_apks(archive))
    };

    if !modules.is_empty() {
        contents.kind = Kind::Bundle;
        for module in modules {
            add_multidex(&mut contents, archive, &format!("{module}/dex/"), "")?;
        }
        contents.archives.push(Arc::clone(archive));
    } else if !splits.is_empty() {
        contents.kind = Kind::SplitApks;
        let compressed = splits.iter().filter(|file| !file.is_stored());
        check_inflated_size(compressed.map(|file| file.size()).fold(0, u64::saturating_add))?;
        for file in splits {
            let location = archive.location(file);
            let apk = Arc::new(Archive::parse(&location, &archive.read(file)?).in_file(&location)?);
            if !is_app(&apk) && !split_apks(&apk).is_empty() {
                let limit = Error::limit(
                    "archives are nested deeper than a set of APKs, which is the limit",
                );
                return Err(limit.in_file(location));
            }
            add_multidex(&mut contents, &apk, "", &format!("{}/", file.name()))?;
            contents.archives.push(apk);
        }
    } else {
        add_multidex(&mut contents, archive, "", "")?;
        contents.archives.push(Arc::clone(archive));
    }
    // Entries may overlap, so each being small enough does not make them all so.
    check_inflated_size(contents.entries.iter().map(Entry::size).fold(0, u64::saturating_add))?;
    Ok(contents)
}

/// Whether an archive is itself code or an APK, so that any APK in it is merely an asset.
fn is_app(archive: &Archive) -> bool {
    ["classes.dex", "AndroidManifest.xml"].iter().any(|name| archive.find(name).is_some())
}

/// Adds the run of `classes.dex`, `classes2.dex` and so on in one folder of an archive.
fn add_multidex(
    contents: &mut Contents,
    archive: &Arc<Archive>,
    folder: &str,
    name_prefix: &str,
) -> Result<()> {
    let mut by_position = BTreeMap::new();
    for file in archive.files() {
        let position = file.name().strip_prefix(folder).and_then(multidex_position);
        if position.is_some_and(|position| by_position.insert(position, file).is_some()) {
            return Err(Error::malformed(
                "the archive has this entry twice, so Android refuses it",
            )
            .in_file(archive.location(file)));
        }
    }
    for (expected, (position, file)) in by_position.into_iter().enumerate() {
        if position == expected {
            let name = format!("{name_prefix}{}", file.name());
            contents.entries.push(Entry::archived(name, archive, file));
        } else {
            contents.unreachable.push(archive.location(file));
        }
    }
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

/// The APKs of one app inside an archive, with the base first.
fn split_apks(archive: &Archive) -> Vec<&ArchiveFile> {
    let mut apks: Vec<_> = archive.files().iter().filter(|f| f.name().ends_with(".apk")).collect();
    // Beside the splits, bundletool puts whole copies of the app for devices that predate them.
    if apks.iter().any(|file| file.name().starts_with("splits/")) {
        apks.retain(|file| file.name().starts_with("splits/"));
    }
    apks.sort_by_cached_key(|file| {
        let name = file.name().into_owned();
        let stem = name.rsplit('/').next().unwrap_or_default();
        let is_base = stem == "base.apk" || stem.starts_with("base-master");
        (!is_base, stem.starts_with("config.") || stem.starts_with("split_"), name)
    });
    apks
}

fn no_dex(what: &str, help: &str) -> Error {
    Error::new(ErrorKind::NoDex, what).with_help(help)
}

/// Says what a file is that is neither DEX nor an archive, and where its code is to be found.
fn explain_foreign_file(bytes: &[u8]) -> Error {
    let has =
        |text: &[u8]| memchr::memmem::find(&bytes[..bytes.len().min(1 << 16)], text).is_some();
    match bytes {
        [] => no_dex("the file is empty", "copy or download it again"),
        [0x7f, b'E', b'L', b'F', ..] if has(b"oatdata") || has(b"oat\n") => no_dex(
            "this is an oat or odex file, which holds compiled machine code and no DEX",
            "the DEX code is in the vdex file of the same name, or in the jar or APK",
        ),
        [b'd', b'e', b'y', b'\n', ..] => no_dex(
            "this is an odex file of Dalvik, from before Android 5, not a DEX file",
            "use the jar or APK that it was made from, or deodex it with baksmali",
        ),
        [b'a', b'r', b't', b'\n', ..] => no_dex(
            "this is an ART image, which holds preloaded objects and no DEX",
            "the DEX code is in the vdex file of the same name, or in the jar",
        ),
        [0xca, 0xfe, 0xba, 0xbe, ..] => {
            no_dex("this is a Java .class file, not a DEX file", "convert it with `d8`")
        }
        _ => no_dex(
            "not a DEX file, nor an archive or vdex file that could hold one",
            "give a DEX, JAR, APK, app bundle or vdex file, or a folder of them",
        ),
    }
}

/// Says what a container without DEX code is, and where its code is to be found.
pub(super) fn explain_missing_code(contents: &Contents) -> Error {
    let has = |test: fn(&str) -> bool| {
        contents.archives.iter().flat_map(|a| a.files()).any(|file| test(&file.name()))
    };
    if contents.kind == Kind::Vdex {
        no_dex(
            "this vdex file holds verification results only, and no DEX",
            "the DEX code is in the jar or APK that it belongs to",
        )
    } else if has(|name| matches!(name, "apex_payload.img" | "original_apex")) {
        no_dex(
            "this is an APEX, which holds a file system image and no DEX of its own",
            "the code is in `javalib/*.jar` of the image: unpack it with `deapexer`, or pull \
             /apex from a device",
        )
    } else if has(|name| name.ends_with(".class") || name == "classes.jar") {
        no_dex("this archive holds Java .class files and no DEX", "convert it with `d8`")
    } else if has(|name| name.ends_with(".dex")) {
        no_dex(
            "there is no classes.dex, so Android would load no DEX from this archive",
            "to select another entry, add its name to the path, as in `app.apk/assets/x.dex`",
        )
    } else {
        no_dex(
            "there is no classes.dex: the archive is stripped of its DEX code, or never had any",
            "the code of a stripped jar or APK is in a vdex file: `boot-NAME.vdex` beside it, or \
             `oat/ARCH/NAME.vdex`",
        )
    }
}
