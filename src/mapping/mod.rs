//! The `mapping.txt` of R8 and ProGuard, which gives renamed code its original names and lines.

mod member;
mod metadata;
mod method;
mod retrace;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::path::Path;

use bytes::Bytes;
use foldhash::HashMap;

use self::metadata::{Metadata, Version};
pub(crate) use self::retrace::{Frame, is_source_file, outermost};
use crate::support::error::InFile as _;
use crate::support::{files, text};
use crate::{Error, Result};

const HELP: &str = "give the mapping.txt that R8 or ProGuard wrote for this build";

/// A mapping with its classes indexed. Their members are read when they are needed.
#[derive(Debug, Default)]
pub(crate) struct Mapping {
    /// The file's name in messages.
    pub(crate) name: String,
    /// What R8 also writes into the DEX files of the same build.
    pub(crate) id: Option<String>,
    text: String,
    min_api: Option<u32>,
    /// The version that was stated last.
    version: Version,
    /// By the name in the app.
    classes: HashMap<String, Class>,
    /// By the original name of a class.
    source_files: HashMap<String, String>,
}

#[derive(Debug)]
struct Class {
    original: String,
    members: Range<usize>,
    version: Version,
}

impl Mapping {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Self::parse(&files::display_name(path), files::read(path)?)
    }

    pub(crate) fn parse(name: &str, bytes: Bytes) -> Result<Self> {
        let mut text = String::from_utf8_lossy(&text::decode(bytes).in_file(name)?).into_owned();
        if !text.trim_end().contains('\n') {
            text = text.replace('\r', "\n");
        }
        let mapping = Self::index(&text).map_err(|error| error.with_help(HELP)).in_file(name)?;
        Ok(Self { name: name.to_owned(), text, ..mapping })
    }

    fn index(text: &str) -> Result<Self> {
        if text.trim().is_empty() {
            return Err(Error::malformed("the mapping is empty"));
        }
        let (mut mapping, mut classes, mut end) =
            (Self::default(), Vec::<(String, Class)>::new(), 0);
        for (line, number) in text.split_inclusive('\n').zip(1..) {
            end += line.len();
            let line = line.trim().trim_start_matches('\u{feff}');
            let class = classes.last_mut().map(|(_, class)| class);
            if let Some(comment) = line.strip_prefix('#') {
                mapping.read_comment(comment.trim(), class.as_deref());
            } else if let Some((original, renamed)) =
                line.strip_suffix(':').and_then(|header| header.split_once("->"))
            {
                let original = original.trim().to_owned();
                let class = Class { original, members: end..end, version: mapping.version };
                classes.push((renamed.trim().to_owned(), class));
                continue;
            } else if !line.is_empty() && (class.is_none() || !line.contains("->")) {
                let expected = "expected `original.Class -> renamed.Class:` or one of its members";
                return Err(Error::malformed(expected).at_line(number));
            }
            if let Some(class) = class {
                class.members.end = end;
            }
        }
        Ok(Self { classes: classes.into_iter().collect(), ..mapping })
    }

    /// Takes in a comment about the whole file or a whole class.
    fn read_comment(&mut self, comment: &str, class: Option<&Class>) {
        // Most comments are about methods, and are parsed only when they are needed.
        if comment.contains("sourceFile") || comment.contains("r8.mapping") {
            match (Metadata::parse(comment, self.version), class) {
                (Some(Metadata::Version { version }), _) => self.version = Version::parse(&version),
                (Some(Metadata::SourceFile { name }), Some(class)) if is_source_file(&name) => {
                    self.source_files.insert(class.original.clone(), name);
                }
                _ => {}
            }
        } else if let Some(id) = comment.strip_prefix("pg_map_id:") {
            self.id.get_or_insert_with(|| id.trim().to_owned());
        } else if let Some(level) = comment.strip_prefix("min_api:") {
            self.min_api = self.min_api.or(level.trim().parse().ok());
        }
    }

    /// A warning, if the mapping may say things that are not understood.
    pub(crate) fn check_version(&self) -> Result<()> {
        if self.version <= Version::NEWEST {
            return Ok(());
        }
        let Version(major, minor) = Version::NEWEST;
        Err(Error::unsupported(format_args!(
            "the mapping's format is later than {major}.{minor}, so some places may be inexact"
        ))
        .in_file(&self.name))
    }

    /// The original name of every class.
    pub(crate) fn original_classes(&self) -> impl Iterator<Item = &str> {
        self.classes.values().map(|class| class.original.as_str())
    }

    pub(crate) fn has_class(&self, renamed: &str) -> bool {
        self.classes.contains_key(renamed)
    }

    /// Whether the app's class, or the one that it is nested in, had another name.
    pub(crate) fn renames(&self, class: &str) -> bool {
        self.classes.get(class).is_some_and(|it| outermost(&it.original) != outermost(class))
    }

    /// The names in the app of the classes that were in or below a package.
    pub(crate) fn renamed_in(&self, package: &str) -> impl Iterator<Item = &str> {
        let is_inside = move |class: &Class| {
            class.original.strip_prefix(package).is_some_and(|it| it.starts_with('.'))
        };
        self.classes
            .iter()
            .filter(move |(_, class)| is_inside(class))
            .map(|(renamed, _)| renamed.as_str())
    }

    /// The bytes that [`Mapping::retrace`] reads for a frame in this class.
    pub(crate) fn length_of(&self, class: &str) -> usize {
        self.classes.get(class).map_or(0, |class| class.members.len())
    }
}
