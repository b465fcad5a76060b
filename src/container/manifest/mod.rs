//! What `AndroidManifest.xml` says of an app, in the binary XML of an APK or the protobuf of a
//! bundle.

mod binary;
mod protobuf;

use serde::Serialize;

use super::{Container, Kind};
use crate::Result;
use crate::support::error::InFile as _;

/// The API level that Android gives an app that names a preview release.
const PREVIEW_SDK: u32 = 10_000;

/// The attributes of Android's namespace that matter here, by their resource ids.
const ATTRIBUTES: [(u32, &str); 4] = [
    (0x0101_000f, "debuggable"),
    (0x0101_020c, "minSdkVersion"),
    (0x0101_021b, "versionCode"),
    (0x0101_0270, "targetSdkVersion"),
];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Manifest {
    pub(crate) package: Option<String>,
    pub(crate) version_code: Option<u32>,
    /// The name of a split APK. A base APK has none.
    #[serde(skip)]
    pub(crate) split: Option<String>,
    pub(crate) min_sdk: Option<u32>,
    /// As Android takes it: the minimum if none is named. `None` if it refers to a resource.
    #[serde(skip)]
    pub(crate) target_sdk: Option<u32>,
    pub(crate) debuggable: bool,
}

/// The value of an attribute.
enum Value {
    Number(u32),
    Text(String),
    /// A reference to a resource, or something else that only a device can resolve.
    Other,
}

impl Value {
    fn number(self) -> Option<u32> {
        match self {
            Self::Number(number) => Some(number),
            other => other.text()?.parse().ok(),
        }
    }

    fn api_level(self) -> Option<u32> {
        match self {
            Self::Text(text) if text.starts_with(|c: char| c.is_ascii_uppercase()) => {
                Some(PREVIEW_SDK)
            }
            other => other.number(),
        }
    }

    fn text(self) -> Option<String> {
        let Self::Text(text) = self else { return None };
        Some(text).filter(|text| !text.is_empty())
    }
}

/// Collects the attributes of the root element and of its children.
#[derive(Default)]
struct Collector {
    manifest: Manifest,
    names_min_sdk: bool,
    names_target_sdk: bool,
}

impl Collector {
    /// Android goes by an attribute's resource id where it has one, so obfuscators change the
    /// names.
    fn add(&mut self, element: &str, (id, name): (u32, &str), value: Value) {
        let known =
            ATTRIBUTES.iter().find(|attribute| attribute.0 == id).map(|attribute| attribute.1);
        let manifest = &mut self.manifest;
        match (element, if id == 0 { name } else { known.unwrap_or_default() }) {
            ("manifest", "package") => manifest.package = value.text(),
            ("manifest", "split") => manifest.split = value.text(),
            ("manifest", "versionCode") => manifest.version_code = value.number(),
            ("uses-sdk", "minSdkVersion") => {
                (self.names_min_sdk, manifest.min_sdk) = (true, value.api_level());
            }
            ("uses-sdk", "targetSdkVersion") => {
                (self.names_target_sdk, manifest.target_sdk) = (true, value.api_level());
            }
            ("application", "debuggable") => {
                manifest.debuggable = match value {
                    Value::Number(number) => number != 0,
                    other => other.text().is_some_and(|text| text == "true"),
                };
            }
            _ => {}
        }
    }

    fn finish(self) -> Manifest {
        let min_sdk = if self.names_min_sdk { self.manifest.min_sdk } else { Some(1) };
        let target_sdk = if self.names_target_sdk { self.manifest.target_sdk } else { min_sdk };
        Manifest { min_sdk, target_sdk, ..self.manifest }
    }
}

impl Container {
    /// The manifest of an APK, of the base among split APKs, or of a bundle's base module.
    pub(crate) fn manifest(&self) -> Result<Option<Manifest>> {
        let name = match self.kind() {
            Kind::Bundle => "base/manifest/AndroidManifest.xml",
            _ => "AndroidManifest.xml",
        };
        let mut first = None;
        for archive in self.archives() {
            let Some(file) = archive.find(name) else { continue };
            let manifest = Manifest::parse(&archive.read(file)?).in_file(archive.location(file))?;
            if manifest.split.is_none() {
                return Ok(Some(manifest));
            }
            first.get_or_insert(manifest);
        }
        Ok(first)
    }
}

impl Manifest {
    /// Reads either form.
    fn parse(bytes: &[u8]) -> Result<Self> {
        let mut collector = Collector::default();
        if protobuf::has_magic(bytes) {
            protobuf::read(bytes, &mut collector)?;
        } else {
            binary::read(bytes, &mut collector)?;
        }
        Ok(collector.finish())
    }
}
