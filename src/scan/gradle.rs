//! Where the Android Gradle plugin puts what it builds, and the mapping of that.
//!
//! Below `build/outputs`, `apk/free/release/app-free-release.apk` and
//! `bundle/freeRelease/app-free-release.aab` both go with `mapping/freeRelease/mapping.txt`.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::support::files;

pub(super) const MAPPING_FILE: &str = "mapping.txt";

/// How many folders a variant may take: `androidTest/free/release`.
const VARIANT_DEPTH: usize = 3;

/// The folders that hold one kind of output, with or without a folder for each variant below.
const KINDS: [&str; 6] =
    ["apk", "bundle", "aar", "flutter-apk", "apk_from_bundle", "universal_apk"];

/// The folders beside `outputs` with the same code at earlier stages, for all variants at once.
const INTERMEDIATES: [&str; 5] = ["intermediates", "tmp", "generated", "kotlin", ".transforms"];

/// Whether `folder` has the intermediate files of a build whose results lie beside it.
pub(super) fn is_intermediate(folder: &Path) -> bool {
    let has_results = || {
        let mut outputs = WalkDir::new(folder.with_file_name("outputs")).into_iter().flatten();
        outputs.any(|entry| files::has_extension(entry.path(), &["apk", "aab", "aar"]))
    };
    INTERMEDIATES.iter().any(|name| folder.ends_with(name))
        && folder.with_file_name("intermediates").is_dir()
        && has_results()
}

/// The mapping of the variant that `app` is, if it lies where Gradle or Android Studio put it.
pub(super) fn mapping_of(app: &Path) -> Option<PathBuf> {
    let app = std::path::absolute(app).ok()?;
    let mut roots = app.ancestors().skip(2).take(VARIANT_DEPTH + 1);
    roots.find_map(|root| {
        let folders = app.parent()?.strip_prefix(root).ok()?;
        let (mappings, variant) = match KINDS.iter().find_map(|it| folders.strip_prefix(it).ok()) {
            Some(variant) if root.ends_with("intermediates") => {
                (root.with_file_name("outputs").join("mapping"), variant)
            }
            Some(variant) => (root.join("mapping"), variant),
            // Android Studio exports a signed build to `free/release` in the module itself.
            None => (root.join("build/outputs/mapping"), folders),
        };
        pick(&mappings, &words(variant), &words(Path::new(app.file_stem()?)))
    })
}

/// The mapping below `mappings` for a variant, or without one for a file's name.
fn pick(mappings: &Path, variant: &[String], file: &[String]) -> Option<PathBuf> {
    let file = file.strip_suffix(&["unsigned".to_owned()]).unwrap_or(file);
    let fits = |own: &[String]| match variant {
        [] => file.ends_with(own),
        // A test's folders are `androidTest/debug`, and its variant is `debugAndroidTest`.
        _ => own.len() == variant.len() && variant.iter().all(|word| own.contains(word)),
    };
    let entries = WalkDir::new(mappings).max_depth(VARIANT_DEPTH + 1).sort_by_file_name();
    let files = entries.into_iter().flatten().filter(|entry| entry.file_name() == MAPPING_FILE);
    let variants = files.filter_map(|entry| {
        let own = words(entry.path().parent()?.strip_prefix(mappings).ok()?);
        (!own.is_empty() && fits(&own)).then(|| (own.len(), entry.into_path()))
    });
    Some(variants.max()?.1)
}

/// The words of `free/release`, `freeRelease` or `free-release`, in lower case.
fn words(path: &Path) -> Vec<String> {
    let spaced = path.to_string_lossy().chars().fold(String::new(), |mut spaced, c| {
        spaced.extend((c.is_uppercase() || !c.is_alphanumeric()).then_some(' '));
        spaced.extend(c.to_lowercase().filter(|c| c.is_alphanumeric()));
        spaced
    });
    spaced.split_whitespace().map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_output_finds_the_mapping_of_its_own_variant() {
        let module = tempfile::tempdir().unwrap();
        let mappings = module.path().join("build/outputs/mapping");
        for variant in ["release", "freeRelease", "paid/release", "releaseAndroidTest"] {
            std::fs::create_dir_all(mappings.join(variant)).unwrap();
            std::fs::write(mappings.join(variant).join(MAPPING_FILE), "").unwrap();
        }
        for (app, variant) in [
            ("build/outputs/apk/release/renamed.apk", Some("release")),
            ("build/outputs/apk/debug/app-release.apk", None),
            ("build/outputs/apk/free/release/app-free-release.apk", Some("freeRelease")),
            ("build/outputs/apk/other/release/app-other-release.apk", None),
            ("build/outputs/apk/paid/release/app.apk", Some("paid/release")),
            ("build/outputs/apk/androidTest/release/app.apk", Some("releaseAndroidTest")),
            ("build/outputs/bundle/freeRelease/app.aab", Some("freeRelease")),
            ("build/outputs/aar/lib-release.aar", Some("release")),
            ("build/outputs/flutter-apk/app-free-release-unsigned.apk", Some("freeRelease")),
            ("build/outputs/flutter-apk/app-debug.apk", None),
            ("build/intermediates/apk/release/app.apk", Some("release")),
            ("free/release/app-free-release.apk", Some("freeRelease")),
            ("libs/other-release.aar", None),
        ] {
            let expected = variant.map(|variant| mappings.join(variant).join(MAPPING_FILE));
            assert_eq!(mapping_of(&module.path().join(app)), expected, "{app}");
        }
    }
}
