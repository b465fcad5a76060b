//! The APKs inside an `.apks`, `.xapk` or `.apkm` file, and which of them one device gets.

use foldhash::HashSet;

use super::{Archive, ArchiveFile, Omission};

/// Every APK in an archive, with the base first.
pub(super) fn apks(archive: &Archive) -> Vec<&ArchiveFile> {
    let mut apks: Vec<_> = archive.files().iter().filter(|f| f.name().ends_with(".apk")).collect();
    apks.sort_by_cached_key(|file| {
        let name = file.name().into_owned();
        let stem = name.rsplit('/').next().unwrap_or_default();
        let is_base = stem == "base.apk" || stem.starts_with("base-master");
        (!is_base, stem.starts_with("config.") || stem.starts_with("split_"), name)
    });
    apks
}

/// bundletool repeats the app for each kind of device: as splits whose names end in `_2`, `_3` and
/// so on, and as whole APKs for devices that predate splits. This keeps the first variant.
pub(super) fn keep_one_variant(archive: &Archive, apks: &mut Vec<&ArchiveFile>) -> Vec<Omission> {
    let names: HashSet<_> = apks.iter().map(|file| file.name()).collect();
    let has_splits = names.iter().any(|name| name.starts_with("splits/"));
    let first = apks.first().map(|file| file.name()).unwrap_or_default();
    let is_other_variant = |file: &mut &ArchiveFile| {
        let name = file.name();
        if has_splits && !name.starts_with("splits/") {
            // Asset packs are no variant, and have no code.
            return !name.starts_with("asset-slices/");
        }
        let is_bundletools = has_splits || name.contains("-master");
        is_bundletools && without_number(&name).is_some_and(|plain| names.contains(&*plain))
            || name.starts_with("standalones/") && name != first
    };
    let others: Vec<_> = apks.extract_if(.., is_other_variant).collect();
    let kept = apks.first().map(|file| file.name()).unwrap_or_default();
    let omit = |file: &ArchiveFile| Omission {
        location: archive.location(file),
        reason: format!("it is for other devices than the variant that is read, {kept}"),
    };
    others.into_iter().map(omit).collect()
}

/// `base-master.apk` for `base-master_2.apk`.
fn without_number(name: &str) -> Option<String> {
    let stem = name.strip_suffix(".apk").filter(|stem| !stem.ends_with("x86_64"))?;
    let (plain, number) = stem.rsplit_once('_')?;
    number.parse::<u32>().ok().map(|_| format!("{plain}.apk"))
}
