//! Code in an app's archives that the scan does not read.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{App, Note};
use crate::container::{Archive, ArchiveFile, Container, Entry, Kind};
use crate::dex::read::Dex;
use crate::support::Budget;

/// How much is inflated to see whether nested archives hold code.
const NESTED_SIZE: usize = 1 << 26;

/// What an entry holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Code {
    Dex,
    Archive,
    ClassFile,
    DotNet,
    Il2Cpp,
    Script,
    Dart,
    Executable,
}

impl Code {
    /// Its name, and what to do about it.
    fn words(self) -> (&'static str, &'static str) {
        const UNPACK: &str = "Unpack it, and scan it as a file of its own.";
        const LOG: &str = "A device's log shows which hidden APIs it reaches.";
        match self {
            Self::Dex => (
                "DEX code that Android does not load with the app",
                "To scan it too, name that path after the app's.",
            ),
            Self::Archive => ("Code in a nested archive", UNPACK),
            Self::ClassFile => ("A class file among the assets", UNPACK),
            Self::DotNet => (".NET code", LOG),
            Self::Il2Cpp => ("Unity's compiled C#", LOG),
            Self::Script => ("NativeScript's JavaScript", LOG),
            Self::Dart => ("Dart code that can call Java", LOG),
            Self::Executable => ("Native code that is not named as a library", LOG),
        }
    }

    /// Runtimes that reach Java through JNI, with names that are no C strings of a library.
    fn by_name(name: &str) -> Option<Self> {
        let file = name.rsplit('/').next().unwrap_or(name);
        let is_store = file.starts_with("libassemblies.") || file == "libassembly-store.so";
        match file {
            _ if is_store || file.ends_with(".dll.so") => Some(Self::DotNet),
            _ if name.contains("assemblies/") && file.ends_with(".blob") => Some(Self::DotNet),
            "libmonodroid_bundle_app.so" => Some(Self::DotNet),
            "global-metadata.dat" => Some(Self::Il2Cpp),
            "libNativeScript.so" => Some(Self::Script),
            "libdartjni.so" => Some(Self::Dart),
            // Elsewhere it is a Java library's native code for Windows.
            _ if file.ends_with(".dll")
                && (name.contains("assemblies/") || name.contains("assets/")) =>
            {
                Some(Self::DotNet)
            }
            // Packers encrypt these, so the name has to do.
            _ if file.ends_with(".dex") => Some(Self::Dex),
            _ => None,
        }
    }

    fn by_content(archive: &Archive, file: &ArchiveFile, budget: &mut Budget) -> Option<Self> {
        let name = file.name();
        let is_named_archive = [".jar", ".apk", ".aar"].iter().any(|it| name.ends_with(it));
        match archive.peek(file, 8).as_deref().unwrap_or_default() {
            start if Dex::has_magic(start) => Some(Self::Dex),
            [b'P', b'K', 3, 4, ..] => may_hold_code(archive, file, budget).then_some(Self::Archive),
            [b'X', b'A', b'L', b'Z', ..] | [b'X', b'A', b'B', b'A', ..] => Some(Self::DotNet),
            [0x7f, b'E', b'L', b'F', ..] if !name.ends_with(".so") => Some(Self::Executable),
            [0xca, 0xfe, 0xba, 0xbe, ..] if name.ends_with(".class") => Some(Self::ClassFile),
            _ => is_named_archive.then_some(Self::Archive),
        }
    }
}

/// An archive that is too large to look into, or cannot be read, may.
fn may_hold_code(archive: &Archive, file: &ArchiveFile, budget: &mut Budget) -> bool {
    let size = usize::try_from(file.size()).unwrap_or(usize::MAX);
    if size > budget.left() || budget.spend_alone(size).is_err() {
        return true;
    }
    let nested = archive.read(file).and_then(|bytes| Archive::parse("", &bytes));
    let is_code = |file: &ArchiveFile| {
        let name = file.name();
        [".dex", ".class", ".jar", ".apk", ".so", ".dll"].iter().any(|it| name.ends_with(it))
    };
    nested.map_or(true, |nested| nested.files().iter().any(is_code))
}

/// Whether an entry needs no look: the scan reads it, or it never runs on a device.
fn is_accounted_for(name: &str, is_aar: bool) -> bool {
    let is_in = |folder: &str| name.starts_with(folder) || name.contains(&format!("/{folder}"));
    let is_asset = is_in("assets/") || is_in("res/raw");
    let is_resource =
        is_in("res/") && [".xml", ".png", ".webp"].iter().any(|it| name.ends_with(it));
    let is_aars_jar = is_aar && name.ends_with(".jar");
    name.starts_with("BUNDLE-METADATA/")
        || !is_asset && (is_resource || is_aars_jar || name.ends_with(".class"))
}

/// A note for each kind of code that is not scanned.
pub(super) fn notes(app: &App) -> Vec<Note> {
    let entries = app.containers().iter().flat_map(Container::entries);
    let scanned: HashSet<_> = entries.map(Entry::location).collect();
    let (mut found, mut budget) = (BTreeMap::<_, Vec<_>>::new(), Budget::of_steps(NESTED_SIZE));
    let archives = app.containers().iter().flat_map(|it| it.archives().map(|one| (it.kind(), one)));
    for (kind, archive) in archives {
        let is_aar = kind == Kind::Aar && archive.find("classes.jar").is_some();
        for file in archive.files().iter().filter(|file| file.size() > 0) {
            let (name, location) = (file.name(), archive.location(file));
            if is_accounted_for(&name, is_aar) || scanned.contains(&*location) {
                continue;
            }
            let code =
                Code::by_name(&name).or_else(|| Code::by_content(archive, file, &mut budget));
            if let Some(code) = code {
                found.entry(code).or_default().push(location);
            }
        }
    }
    let note = |(code, mut locations): (Code, Vec<_>)| {
        // An archive that is named twice, once for one of its entries, is searched twice.
        locations.sort_unstable();
        locations.dedup();
        Note::unscanned_code(code.words(), &locations)
    };
    found.into_iter().map(note).collect()
}
