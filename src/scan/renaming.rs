//! Whether an app's code was renamed, and which mapping undoes that.

use serde::Deserialize;

use super::program::Program;
use super::{App, Note, gradle};
use crate::Monitor;
use crate::dex::StringIndex;
use crate::dex::read::Dex;
use crate::mapping::Mapping;
use crate::names::descriptor;

/// A mapping that came with an app.
pub(super) enum Found {
    /// Inside a bundle.
    Bundled(Mapping),
    /// In Gradle's folder for the app's variant.
    OfVariant(Mapping),
    /// In the app's own folder, where it may as well be another app's.
    Beside(Mapping),
}

impl Found {
    /// Looks for one. `monitor` is warned if it cannot be read.
    pub(super) fn for_app(app: &App, monitor: &dyn Monitor) -> Option<Self> {
        let found = if let Some((archive, file)) = app.bundled_mapping() {
            let parse = |bytes| Mapping::parse(&archive.location(file), bytes);
            archive.read(file).and_then(parse).map(Self::Bundled)
        } else {
            let path = Some(app.containers()[0].path()).filter(|path| path.is_file())?;
            let beside = path.with_file_name(gradle::MAPPING_FILE);
            match gradle::mapping_of(path) {
                Some(path) => Mapping::open(&path).map(Self::OfVariant),
                None if beside.is_file() => Mapping::open(&beside).map(Self::Beside),
                None => return None,
            }
        };
        found.map_err(|error| monitor.warn(error)).ok()
    }
}

/// The string that D8 and R8 leave in each DEX file, after `~~D8` or `~~R8`.
#[derive(Deserialize)]
struct Marker {
    #[serde(rename = "pg-map-id")]
    mapping_id: Option<String>,
    #[serde(skip)]
    is_r8: bool,
}

/// What an app's code shows of how it was built.
pub(super) struct Renaming {
    markers: Vec<Marker>,
    has_short_names: bool,
}

impl Renaming {
    pub(super) fn of(program: &Program<'_>) -> Self {
        let markers = (0..program.unit_count()).flat_map(|unit| markers(program.dex(unit)));
        let outer = own_classes(program).filter(|class| !class.contains(&b'$'));
        let (short, all) = outer.fold((0, 0), |(short, all), class| {
            let name = class.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
            let name = name.strip_prefix(b"L").filter(|_| name == class).unwrap_or(name);
            (
                short + usize::from(matches!(name, [b'a'..=b'z', b';'] | [b'a'..=b'z', _, b';'])),
                all + 1,
            )
        });
        // An app that was not renamed may still have a library that was.
        Self { markers: markers.collect(), has_short_names: 3 * short > all }
    }

    /// Whether a shrinker has had its way with the names.
    pub(super) fn is_evident(&self) -> bool {
        self.has_short_names || self.markers.iter().any(|it| it.is_r8 && it.mapping_id.is_some())
    }

    /// Whether a mapping is that of this build. `None` if either does not say.
    fn fits(&self, mapping: &Mapping) -> Option<bool> {
        let can_tell = mapping.id.is_some() && !self.markers.is_empty();
        can_tell.then(|| self.markers.iter().any(|marker| marker.mapping_id == mapping.id))
    }

    /// The mapping to use, and what the report should say of it.
    pub(super) fn choose<'m>(
        &self,
        given: Option<&'m Mapping>,
        found: Option<&'m Found>,
    ) -> (Option<&'m Mapping>, Option<Note>) {
        match (given, found) {
            (Some(mapping), _) | (None, Some(Found::Bundled(mapping))) => {
                let is_wrong = self.fits(mapping) == Some(false);
                (Some(mapping), is_wrong.then(|| Note::wrong_mapping(&mapping.name)))
            }
            (None, Some(Found::OfVariant(mapping))) if self.fits(mapping) == Some(false) => {
                (None, Some(Note::stale_mapping(&mapping.name)))
            }
            (None, Some(Found::OfVariant(mapping))) => {
                (Some(mapping), Some(Note::found_mapping(&mapping.name)))
            }
            (None, Some(Found::Beside(mapping)))
                if self.fits(mapping).unwrap_or(self.is_evident()) =>
            {
                (Some(mapping), Some(Note::found_mapping(&mapping.name)))
            }
            (None, _) => (None, self.is_evident().then(|| Note::no_mapping(self.has_short_names))),
        }
    }
}

/// The Java names that the app's classes had before any renaming.
pub(super) fn original_classes(program: &Program<'_>, mapping: Option<&Mapping>) -> Vec<String> {
    let is_kept = |name: &String| mapping.is_none_or(|mapping| !mapping.has_class(name));
    let kept = own_classes(program).map(descriptor::to_java).filter(is_kept);
    kept.chain(mapping.into_iter().flat_map(Mapping::original_classes).map(str::to_owned)).collect()
}

/// The descriptor of each class in the app's files.
fn own_classes<'a>(program: &Program<'a>) -> impl Iterator<Item = &'a [u8]> {
    let files = (0..program.unit_count()).map(|unit| program.dex(unit));
    files.flat_map(|dex| {
        dex.classes().filter_map(|def| Some(dex.descriptor(def.ty).ok()?.as_bytes()))
    })
}

fn markers(dex: &Dex<'_>) -> Vec<Marker> {
    // Strings are sorted, and `~` is the last character of ASCII that can be seen.
    let indices = (0..dex.header().string_ids.size).rev().map(StringIndex);
    let strings = indices.map_while(|index| Some(dex.string(index).ok()?.as_bytes()));
    let marker = |string: &[u8]| {
        let [b'~', b'~', tool @ (b'D' | b'R'), b'8', json @ ..] = string else { return None };
        Some(Marker { is_r8: *tool == b'R', ..serde_json::from_slice(json).ok()? })
    };
    strings.take_while(|string| *string >= b"~~".as_slice()).filter_map(marker).collect()
}
