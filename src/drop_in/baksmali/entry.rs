//! baksmali's way of naming and choosing the DEX files of a container.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::container::{Container, Entry, Kind};
use crate::dex::Version;
use crate::dex::read::Dex;
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::{Error, Monitor, Result};

/// A DEX file as baksmali counts them, which is each member of a DEX 041 container.
struct Listed {
    /// baksmali's name for it.
    name: String,
    /// The name by which [`Container::open`] knows its entry.
    entry: String,
    member: usize,
}

/// Opens a file, or the DEX file in it whose name is or ends as given after its path.
pub fn open(path: &Path, monitor: &dyn Monitor) -> Result<Container> {
    let container = open_quietly(path)?;
    container.warn_of_omissions(monitor);
    Ok(container)
}

fn open_quietly(path: &Path) -> Result<Container> {
    let Some((file, given)) = split(path) else { return Container::open(path) };
    let error = match Container::open(path) {
        Ok(container) if matches!(container.entries(), [only] if only.name() == given) => {
            return Ok(container.only_member(0));
        }
        Ok(container) => return Ok(container),
        Err(error) => error,
    };
    let Ok(listed) = list(file) else { return Err(error) };
    match matching(&listed, given)[..] {
        [] => Err(error.with_help("`baksmali list dex` names the DEX files")),
        [only] => Ok(Container::open(file.join(&only.entry))?.only_member(only.member)),
        ref several => Err(Error::usage(format_args!("several DEX files match `{given}`"))
            .in_file(file.display())
            .with_list(several.iter().map(|it| &it.name))),
    }
}

/// The file that `path` leads into, and the rest as it is written, since slashes matter in it.
fn split(path: &Path) -> Option<(&Path, &str)> {
    let file = path.ancestors().skip(1).find(|ancestor| ancestor.is_file())?;
    let rest = path.as_os_str().as_encoded_bytes().get(file.as_os_str().len() + 1..)?;
    Some((file, str::from_utf8(rest).ok()?))
}

/// In quotes a name must be exact. Else a first slash may differ, and failing that the last parts
/// of a name will do.
fn matching<'a>(listed: &'a [Listed], given: &str) -> Vec<&'a Listed> {
    const SEPARATORS: [char; 3] = ['/', ':', '!'];

    let all = |test: &dyn Fn(&str) -> bool| -> Vec<_> {
        listed.iter().filter(|it| test(&it.name)).collect()
    };
    if let Some(exact) = given.strip_prefix('"').and_then(|name| name.strip_suffix('"')) {
        return all(&|name| name == exact);
    }
    let full = all(&|name| name.trim_start_matches('/') == given.trim_start_matches('/'));
    if !full.is_empty() {
        return full;
    }
    let is_at_separator =
        |start: &str| start.ends_with(SEPARATORS) || given.starts_with(SEPARATORS);
    all(&|name| name.strip_suffix(given).is_some_and(is_at_separator))
}

/// What baksmali counts as the DEX files of a container: in an archive, every entry that starts as
/// one, in the archive's order. Those of an oat file have their paths on the device as names.
pub fn dex_names(path: &Path) -> Result<Vec<String>> {
    Ok(list(path)?.into_iter().map(|listed| listed.name).collect())
}

fn list(path: &Path) -> Result<Vec<Listed>> {
    let container = Container::open_dex_maybe_empty(path)?;
    let mut listed = Vec::new();
    // A damaged file is listed too, and its fault shows when it is read.
    let mut add = |name: &str, entry: &str, bytes: &[u8]| {
        let members = Dex::parse_all(bytes).map_or(1, |members| members.len());
        listed.extend((0..members).map(|member| Listed {
            name: if member == 0 { name.to_owned() } else { format!("{name}/{}", member + 1) },
            entry: entry.to_owned(),
            member,
        }));
    };
    if let (Kind::Archive | Kind::Bundle, Some(archive)) =
        (container.kind(), container.archives().next())
    {
        // Entries may overlap, so their sizes are bounded together.
        let budget = Budget::for_file(container.bytes().len());
        for file in archive.files() {
            budget
                .spend(file.size().try_into().unwrap_or(usize::MAX >> 1))
                .in_file(container.name())?;
            if let Some(bytes) = archive.read(file).ok().filter(|bytes| Dex::has_magic(bytes)) {
                add(&file.name(), &file.name(), &bytes);
            }
        }
    } else {
        for entry in container.entries() {
            let name = match container.kind() {
                Kind::Dex | Kind::Odex => container.name(),
                _ => entry.device_path().unwrap_or(entry.name()),
            };
            add(name, entry.name(), entry.load_unchecked().as_ref().map_or(&[], |it| it.bytes()));
        }
    }
    Ok(listed)
}

/// What the meaning of the options of baksmali 2.1 depends on.
#[derive(Clone, Copy)]
pub struct Traits {
    /// Whether it is in an odex or oat file.
    pub is_optimised: bool,
    /// Whether it is of a version from before ART, and in no file of ART's.
    pub loads_on_dalvik: bool,
}

/// The path for [`open`] of the DEX file that baksmali 2.1 takes from `file`. That looks for an
/// `entry` only where there can be several.
pub fn locate(file: &Path, entry: Option<&OsStr>) -> Result<(PathBuf, Traits)> {
    let mut container = open_quietly(file)?;
    let (kind, mut path) = (container.kind(), file.to_owned());
    if let Some(entry) = entry.filter(|_| !matches!(kind, Kind::Dex | Kind::Odex)) {
        path = [file.as_os_str(), entry].join(OsStr::new("/")).into();
        container = open_quietly(&path)?;
    }
    let is_new = |entry: &Entry| {
        let file = entry.load_unchecked();
        file.is_ok_and(|it| Dex::parse(it.bytes()).is_ok_and(|dex| dex.version() >= Version::V037))
    };
    let is_of_art = matches!(kind, Kind::Oat | Kind::Vdex);
    let traits = Traits {
        is_optimised: matches!(kind, Kind::Odex | Kind::Oat),
        loads_on_dalvik: !is_of_art && !container.entries().first().is_some_and(is_new),
    };
    Ok((path, traits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_matches_in_full_before_it_matches_in_part() {
        let names = ["/a/core.jar", "/a/core.jar:classes2.dex", "/b/a/core.jar", "b/a/core.jar"];
        let listed =
            names.map(|name| Listed { name: name.to_owned(), entry: String::new(), member: 0 });
        for (given, expected) in [
            ("a/core.jar", &names[..1]),
            ("/a/core.jar", &names[..1]),
            ("classes2.dex", &names[1..2]),
            (":classes2.dex", &names[1..2]),
            ("core.jar:classes2.dex", &names[1..2]),
            ("b/a/core.jar", &names[2..]),
            ("\"b/a/core.jar\"", &names[3..]),
            ("\"core.jar\"", &[]),
            ("ore.jar", &[]),
        ] {
            let found: Vec<_> = matching(&listed, given).iter().map(|it| &*it.name).collect();
            assert_eq!(found, expected, "{given}");
        }
    }
}
