//! What `AndroidManifest.xml` says, in the binary XML of an APK, the protobuf of a bundle or the
//! plain XML of an AAR.

mod binary;
mod plain;
mod protobuf;
mod resources;
#[cfg(test)]
mod tests;

use std::cell::LazyCell;

use bytes::Bytes;
use serde::Serialize;

use super::{Container, Kind};
use crate::Result;
use crate::support::error::InFile as _;
use crate::support::text;

/// The API level that Android gives an app that names a preview release.
const PREVIEW_SDK: u32 = 10_000;

/// The attributes of Android's namespace that matter here, with their resource ids.
const ATTRIBUTES: [(u32, &str); 6] = [
    (0x0101_000b, "sharedUserId"),
    (0x0101_000f, "debuggable"),
    (0x0101_020c, "minSdkVersion"),
    (0x0101_021b, "versionCode"),
    (0x0101_0270, "targetSdkVersion"),
    (0x0101_058e, "usesNonSdkApi"),
];

/// The id of one of the [`ATTRIBUTES`], or zero.
fn resource_id(name: &str) -> u32 {
    ATTRIBUTES.iter().find(|attribute| attribute.1 == name).map_or(0, |attribute| attribute.0)
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Manifest {
    pub(crate) package: Option<String>,
    pub(crate) version_code: Option<u32>,
    /// The name of a split APK. A base APK has none.
    #[serde(skip)]
    pub(crate) split: Option<String>,
    pub(crate) min_sdk: Option<u32>,
    /// As Android takes it: the minimum if none is named. `None` if only a device can resolve it, or
    /// if a library names none.
    #[serde(skip)]
    pub(crate) target_sdk: Option<u32>,
    pub(crate) debuggable: bool,
    /// Whether it asks for what only an app of the system gets: one of the system's user ids, or
    /// freedom from the hidden-API checks.
    #[serde(skip)]
    pub(crate) is_system_app: bool,
    /// Whether it is an AAR's, which a build merges into that of an app.
    #[serde(skip)]
    pub(crate) is_library: bool,
}

/// The elements that matter here.
#[derive(Clone, Copy)]
enum Element {
    Manifest,
    UsesSdk,
    Application,
}

impl Element {
    /// The root has the depth 1.
    fn at(depth: usize, name: &str) -> Option<Self> {
        match (depth, name) {
            (1, "manifest") => Some(Self::Manifest),
            (2, "uses-sdk") => Some(Self::UsesSdk),
            (2, "application") => Some(Self::Application),
            _ => None,
        }
    }
}

struct Attribute {
    /// Its resource id, or zero.
    id: u32,
    has_namespace: bool,
    name: String,
    value: Value,
}

/// The value of an attribute.
enum Value {
    Number(u32),
    Text(String),
    /// Something that only a device can resolve, such as a resource that depends on it.
    Other,
}

impl Value {
    fn number(&self) -> Option<u32> {
        match self {
            Self::Number(number) => Some(*number),
            other => other.text()?.trim().parse().ok(),
        }
    }

    fn api_level(&self) -> Option<u32> {
        match self {
            Self::Text(text) if text.starts_with(|c: char| c.is_ascii_uppercase()) => {
                Some(PREVIEW_SDK)
            }
            other => other.number(),
        }
    }

    fn is_true(&self) -> bool {
        match self {
            Self::Number(number) => *number != 0,
            other => other.text().is_some_and(|text| text.trim().eq_ignore_ascii_case("true")),
        }
    }

    fn text(&self) -> Option<&str> {
        let Self::Text(text) = self else { return None };
        Some(text.as_str()).filter(|text| !text.is_empty())
    }
}

/// Makes a [`Manifest`] of the root element and its children, by Android's rules.
struct Collector {
    manifest: Manifest,
    has_application: bool,
}

impl Collector {
    fn new(is_library: bool) -> Self {
        let manifest = Manifest { is_library, ..Manifest::default() };
        let mut collector = Self { manifest, has_application: false };
        // To have no such element is to have an empty one.
        collector.add(Element::UsesSdk, &[]);
        collector
    }

    fn add(&mut self, element: Element, attributes: &[Attribute]) {
        // Android knows its own attributes by their ids alone, so obfuscators change the names and
        // add decoys. Of several that fit, it takes the first.
        let android =
            |name| attributes.iter().find(|it| it.id == resource_id(name)).map(|it| &it.value);
        let plain = |name| {
            let attribute = attributes.iter().find(|it| !it.has_namespace && it.name == name)?;
            attribute.value.text().map(str::to_owned)
        };
        let manifest = &mut self.manifest;
        match element {
            Element::Manifest => {
                (manifest.package, manifest.split) = (plain("package"), plain("split"));
                manifest.version_code = android("versionCode").and_then(Value::number);
                let user = android("sharedUserId").and_then(Value::text);
                manifest.is_system_app = user.is_some_and(|user| user.starts_with("android.uid."));
            }
            // A later one replaces an earlier one whole.
            Element::UsesSdk => {
                manifest.min_sdk = android("minSdkVersion").map_or(Some(1), Value::api_level);
                let implied = manifest.min_sdk.filter(|_| !manifest.is_library);
                manifest.target_sdk = android("targetSdkVersion").map_or(implied, Value::api_level);
            }
            Element::Application if self.has_application => {}
            Element::Application => {
                self.has_application = true;
                manifest.debuggable = android("debuggable").is_some_and(Value::is_true);
                manifest.is_system_app |= android("usesNonSdkApi").is_some_and(Value::is_true);
            }
        }
    }
}

impl Container {
    /// The manifest of an APK or an AAR, of the base among split APKs, or of a bundle's base module.
    pub(crate) fn manifest(&self) -> Result<Option<Manifest>> {
        let name = match self.kind() {
            // A manifest speaks for its APK alone.
            Kind::Apex if self.archives().count() > 1 => return Ok(None),
            Kind::Bundle => "base/manifest/AndroidManifest.xml",
            _ => "AndroidManifest.xml",
        };
        let mut first = None;
        for archive in self.archives() {
            let Some(file) = archive.find(name) else { continue };
            let table = LazyCell::new(|| archive.read(archive.find("resources.arsc")?).ok());
            let resolve = |id| resources::number(table.as_ref()?, id);
            let manifest =
                Manifest::parse(&archive.read(file)?, &resolve).in_file(archive.location(file))?;
            if manifest.split.is_none() {
                return Ok(Some(manifest));
            }
            first.get_or_insert(manifest);
        }
        Ok(first)
    }
}

impl Manifest {
    /// Reads any of the forms.
    fn parse(bytes: &Bytes, resolve: binary::Resolver<'_>) -> Result<Self> {
        // Protobuf starts with a line feed, and its next byte may be `<`. No text has the tag of the
        // root's name, which is a control character.
        let text = text::decode(bytes.clone()).ok();
        let text = text.filter(|it| it.trim_ascii_start().starts_with(b"<") && !it.contains(&0x1a));
        let mut collector = Collector::new(text.is_some());
        match text {
            Some(text) => plain::read(&String::from_utf8_lossy(&text), &mut collector)?,
            None if protobuf::has_magic(bytes) => protobuf::read(bytes, &mut collector)?,
            None => binary::read(bytes, resolve, &mut collector)?,
        }
        Ok(collector.manifest)
    }
}
