//! `dexveil.toml`: what smali text cannot say about the DEX files that it came from.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Component, Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::digest::Digest;
use crate::dex::Version;
use crate::hiddenapi::Encoding;
use crate::support::error::InFile as _;
use crate::support::{files, text};
use crate::{Error, Result};

/// The version of the file's layout. A reader ignores keys that it does not know, so only a change
/// that an older reader must not overlook raises it.
const FORMAT: u32 = 1;

/// What the disassembler leaves beside the smali folders for the assembler.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The absolute path of the disassembled file. `None` for standard input.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) source: Option<PathBuf>,
    /// The same from the manifest's folder, for when the two have moved together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) source_from_here: Option<PathBuf>,
    /// Some DEX file is marked, but the text has no flag keywords.
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) flags_omitted: bool,
    /// Only the classes that match a pattern were written.
    #[serde(default, skip_serializing_if = "is_false")]
    pub(crate) classes_omitted: bool,
    /// By folder.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) digests: BTreeMap<String, Digests>,
    /// The smali folders, in load order.
    #[serde(default)]
    pub(crate) dex: Vec<DexRecord>,
}

/// One smali folder, and the DEX file that it stands for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DexRecord {
    /// The name of a folder beside the manifest.
    pub(crate) folder: String,
    /// The name in the container. The members of a DEX 041 container repeat it, in order.
    pub(crate) entry: String,
    #[serde(with = "as_text")]
    pub(crate) version: Version,
    /// `None` if the file has no marks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) flags: Option<FlagLayout>,
}

/// What shows that a folder and its DEX file are as they were.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Digests {
    /// That of the folder's files and of its record, if they leave out nothing of the DEX file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) text: Option<Digest>,
    pub(crate) dex: Digest,
}

impl DexRecord {
    /// What the record adds to the digest of its text, so that an edit to it counts as a change.
    pub(crate) fn own_digest(&self) -> Digest {
        let flags = self.flags.map(String::from).unwrap_or_default();
        Digest::of(format!("{} {flags} {}", self.version, self.entry).as_bytes())
    }
}

/// How a DEX file stored its marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) enum FlagLayout {
    Known(Encoding),
    /// In a section whose marks do not settle the layout. It can store the lists up to
    /// `max-target-r` and numbers, which mean the same bits in every layout.
    Section,
}

/// The key that every format has.
#[derive(Serialize, Deserialize)]
struct Stamp {
    format: u32,
}

impl Manifest {
    pub(crate) const FILE_NAME: &str = "dexveil.toml";

    /// Reads the manifest of `folder`, if it has one.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(Self::FILE_NAME);
        if !path.is_file() {
            return Ok(None);
        }
        let contents = text::decode(files::read(&path)?);
        contents.and_then(|contents| Self::parse(&contents)).map(Some).in_file(path.display())
    }

    /// Writes the manifest into `folder`.
    pub(crate) fn write(mut self, folder: &Path) -> Result<()> {
        let relative = |source: &Path| {
            let source = source.parent()?.canonicalize().ok()?.join(source.file_name()?);
            pathdiff::diff_paths(source, folder.canonicalize().ok()?)
        };
        self.source_from_here =
            self.source.as_deref().and_then(relative).filter(|it| it.to_str().is_some());
        files::write(&folder.join(Self::FILE_NAME), self.to_toml()?.as_bytes())
    }

    pub(crate) fn parse(contents: &[u8]) -> Result<Self> {
        let contents = str::from_utf8(contents).map_err(|_| {
            Error::malformed("the text is not Unicode").with_help("save it as UTF-8")
        })?;
        let Stamp { format } = from_toml(contents)?;
        if format != FORMAT {
            return Err(Error::unsupported(format_args!(
                "the manifest has format {format}, and this version of dexveil reads {FORMAT}"
            ))
            .with_help("upgrade dexveil, or disassemble again"));
        }
        let manifest: Self = from_toml(contents)?;
        manifest.check_folders()?;
        Ok(manifest)
    }

    /// A manifest may come from someone else, so it must not lead out of its own folder.
    fn check_folders(&self) -> Result<()> {
        let mut seen = foldhash::HashSet::default();
        for DexRecord { folder, .. } in &self.dex {
            let parts: Vec<_> = Path::new(folder).components().collect();
            let fault = if !matches!(parts[..], [Component::Normal(name)] if name == &**folder) {
                "is not the name of a folder beside the manifest"
            } else if !seen.insert(folder) {
                "is listed twice"
            } else {
                continue;
            };
            return Err(Error::malformed(format_args!("the folder `{folder}` {fault}")));
        }
        Ok(())
    }

    fn to_toml(&self) -> Result<String> {
        let body = toml::to_string(self)
            .map_err(|cause| Error::unsupported(format_args!("cannot record it: {cause}")))?;
        Ok(format!(
            "# Written by `dexveil disassemble`, and read by `dexveil assemble`.\n\
             format = {FORMAT}\n{body}"
        ))
    }
}

fn from_toml<T: serde::de::DeserializeOwned>(contents: &str) -> Result<T> {
    toml::from_str(contents).map_err(|cause| {
        let error = Error::malformed(cause.message().trim_end())
            .with_help("correct the manifest, or disassemble again");
        match cause.span().and_then(|span| contents.get(..span.start)) {
            Some(before) => error.at_line(before.matches('\n').count() + 1),
            None => error,
        }
    })
}

fn is_false(value: &bool) -> bool {
    !value
}

impl fmt::Display for FlagLayout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Known(encoding) => encoding.fmt(f),
            Self::Section => f.pad("section"),
        }
    }
}

impl From<FlagLayout> for String {
    fn from(layout: FlagLayout) -> Self {
        layout.to_string()
    }
}

impl TryFrom<String> for FlagLayout {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match &*name {
            "section" => Ok(Self::Section),
            _ => Encoding::from_str(&name).map(Self::Known).map_err(|e| e.message().to_owned()),
        }
    }
}

/// A [`Version`] as its three digits.
mod as_text {
    use serde::de::{Deserialize as _, Deserializer, Error as _};

    use super::{Error, Version};
    pub(super) use crate::support::json::display as serialize;

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Version, D::Error> {
        String::deserialize(input)?
            .parse()
            .map_err(|error: Error| D::Error::custom(error.message()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_folder(folder: &str) -> String {
        format!("format = 1\n[[dex]]\nfolder = '{folder}'\nentry = 'classes.dex'\nversion = '035'")
    }

    #[test]
    fn a_manifest_reads_back() {
        let record = |folder: &str, flags| DexRecord {
            folder: folder.into(),
            entry: "classes.dex".into(),
            version: Version::V041,
            flags,
        };
        let manifest = Manifest {
            source: Some("/a \"b\"/c.jar".into()),
            source_from_here: Some("../c.jar".into()),
            flags_omitted: true,
            classes_omitted: false,
            digests: [(
                "smali".into(),
                Digests { text: Some(Digest::of(b"a")), dex: Digest::of(b"b") },
            )]
            .into(),
            dex: vec![
                record("smali", None),
                record("smali_classes2", Some(FlagLayout::Section)),
                record("smali_classes3", Some(FlagLayout::Known(Encoding::Android9))),
            ],
        };
        assert_eq!(Manifest::parse(manifest.to_toml().unwrap().as_bytes()).unwrap(), manifest);
    }

    #[test]
    fn a_folder_cannot_lead_elsewhere() {
        assert!(Manifest::parse(with_folder("smali").as_bytes()).is_ok());
        for folder in ["..", "/etc", "a/b", "", ".", "a/"] {
            assert!(Manifest::parse(with_folder(folder).as_bytes()).is_err(), "{folder}");
        }
    }

    #[test]
    fn faults_name_their_line_and_a_newer_format_is_refused() {
        let error = Manifest::parse(with_folder("a").replace("035", "099").as_bytes()).unwrap_err();
        assert_eq!(error.line(), Some(5));
        assert!(
            Manifest::parse(b"format = 2\ndex = 1").unwrap_err().message().contains("format 2")
        );
    }
}
