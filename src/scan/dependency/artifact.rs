//! What a JAR or AAR is called, by where Gradle or Maven keeps it or by what it says of itself.

use std::fmt;
use std::path::Path;

use quick_xml::Reader;
use quick_xml::events::Event;

use crate::container::Archive;
use crate::support::{files, text};

/// What a Maven repository's own folder is usually called.
const REPOSITORIES: [&str; 6] = ["repository", "m2repository", "maven-repo", "maven", "m2", "repo"];

/// It displays as Gradle spells it, `group:name:version`, without what is unknown.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Artifact {
    pub(super) group: Option<String>,
    pub(super) name: String,
    pub(super) version: Option<String>,
}

impl fmt::Display for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = self.group.iter().chain([&self.name]).chain(&self.version);
        f.write_str(&parts.map(String::as_str).collect::<Vec<_>>().join(":"))
    }
}

impl Artifact {
    /// The artifact at `path`, which was found below the folder `root` or is `root` itself.
    pub(super) fn identify(path: &Path, root: &Path, archive: &Archive) -> Self {
        let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let parts: Vec<_> = whole.iter().map(|part| part.to_string_lossy()).collect();
        let parts: Vec<&str> = parts.iter().map(|part| &**part).collect();
        let depth = path.strip_prefix(root).map_or(0, |below| below.iter().count());
        Self::in_gradle_cache(&parts)
            .or_else(|| Self::in_maven_repository(path, &parts, depth))
            .or_else(|| Self::as_stated(archive))
            .unwrap_or_else(|| Self::by_file_name(&parts))
    }

    fn new(group: Option<String>, name: &str, version: &str) -> Self {
        Self { group, name: name.to_owned(), version: Some(version.to_owned()) }
    }

    /// `files-2.1/group/name/version/digest/file`
    fn in_gradle_cache(parts: &[&str]) -> Option<Self> {
        let &[.., cache, group, name, version, digest, file] = parts else { return None };
        let is_digest = digest.bytes().all(|byte| byte.is_ascii_hexdigit());
        (cache.starts_with("files-") || is_digest && is_named_for(file, name, version))
            .then(|| Self::new(Some(group.to_owned()), name, version))
    }

    /// `g/r/o/u/p/name/version/name-version.jar`, of which `depth` parts are below the given folder.
    fn in_maven_repository(path: &Path, parts: &[&str], depth: usize) -> Option<Self> {
        let [folders @ .., name, version, file] = parts else { return None };
        if !is_named_for(file, name, version) {
            return None;
        }
        let by_folders = || {
            let repository = folders.iter().rposition(|folder| REPOSITORIES.contains(folder));
            let start = repository.map(|at| at + 1).or(parts.len().checked_sub(depth))?;
            Some(folders.get(start..)?.join(".")).filter(|group| !group.is_empty())
        };
        let group = group_in_pom(&path.with_file_name(format!("{name}-{version}.pom")));
        Some(Self::new(group.or_else(by_folders), name, version))
    }

    /// Maven packs a `pom.properties`. A jar with several has swallowed its dependencies.
    fn as_stated(archive: &Archive) -> Option<Self> {
        let mut files = archive.files().iter().filter(|file| {
            file.name().starts_with("META-INF/maven/") && file.name().ends_with("/pom.properties")
        });
        let only = files.next().filter(|_| files.next().is_none())?;
        let bytes = archive.peek(only, 1 << 12)?;
        let text = String::from_utf8_lossy(&bytes);
        let get = |key| {
            let pairs = text.lines().filter_map(|line| line.split_once('='));
            pairs.filter(|pair| pair.0.trim() == key).map(|pair| pair.1.trim()).next_back()
        };
        Some(Self::new(get("groupId").map(str::to_owned), get("artifactId")?, get("version")?))
    }

    /// `name-1.0.jar`, or where Gradle has unpacked an AAR, `name-1.0/jars/classes.jar`.
    fn by_file_name(parts: &[&str]) -> Self {
        let (whole, stem) = match *parts {
            [.., folder, "jars", "classes.jar"] => (folder, folder),
            [.., file] => (file, file.rsplit_once('.').map_or(file, |(stem, _)| stem)),
            [] => ("", ""),
        };
        // Gradle's transforms add these to the name.
        let stem = stem.trim_start_matches("jetified-");
        let stem = stem.trim_end_matches("-runtime").trim_end_matches("-api");
        let is_version = |text: &str| {
            let (major, rest) = text.split_once('.').unwrap_or_default();
            major.parse::<u32>().is_ok() && rest.starts_with(|c: char| c.is_ascii_digit())
        };
        match stem.match_indices('-').find(|&(at, _)| is_version(&stem[at + 1..])) {
            Some((at, _)) => Self::new(None, &stem[..at], &stem[at + 1..]),
            None => Self { group: None, name: whole.to_owned(), version: None },
        }
    }
}

/// A snapshot's file has its time in place of `SNAPSHOT`.
fn is_named_for(file: &str, name: &str, version: &str) -> bool {
    file.starts_with(&format!("{name}-{}", version.trim_end_matches("SNAPSHOT")))
}

/// The project's own `groupId`, or else its parent's.
fn group_in_pom(path: &Path) -> Option<String> {
    let bytes = text::decode(files::read(path).ok()?).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let (mut reader, mut open, mut inherited) = (Reader::from_str(&text), Vec::new(), None);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) => open.push(tag.local_name().as_ref().to_owned()),
            Event::End(_) => _ = open.pop(),
            Event::Text(text) => match &open[..] {
                [_, tag] if tag == "groupId" => return Some(text.trim().to_owned()),
                [_, parent, tag] if parent == "parent" && tag == "groupId" => {
                    inherited = Some(text.trim().to_owned());
                }
                _ => {}
            },
            Event::Eof => return inherited,
            _ => {}
        }
    }
}
