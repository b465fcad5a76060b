//! A file name for each class: distinct, inside the folder, and valid on any system.

use std::fmt::Write as _;

use foldhash::HashMap;

use crate::names::DexStr;

pub(super) const EXTENSION: &str = ".smali";

/// File systems allow 255 bytes, of which a dot and five digits may go to telling names apart.
const LONGEST_NAME: usize = 249;

/// What the names must allow for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Naming {
    /// Every system, so that a tree is the same everywhere and can be moved.
    Portable,
    /// A Unix file system that tells upper case from lower.
    CaseSensitive,
}

impl Naming {
    /// Packages that would make a folder's path longer than this become part of the file's name.
    fn longest_folder(self) -> usize {
        match self {
            Self::Portable => 512,
            Self::CaseSensitive => 3072,
        }
    }
}

/// Gives out paths, with `/` between their parts. The same classes in the same order get the same.
pub(super) struct Paths<'a> {
    naming: Naming,
    /// Each ends in `/`, but for the root, and comes after its parent.
    folders: Vec<String>,
    packages: HashMap<(usize, &'a [u8]), usize>,
    /// The names taken in each folder as the file system sees them, and the last number added.
    taken: HashMap<(usize, String), u32>,
}

impl<'a> Paths<'a> {
    pub(super) fn new(naming: Naming) -> Self {
        let (packages, taken) = Default::default();
        Self { naming, folders: vec![String::new()], packages, taken }
    }

    /// The path of a class's file.
    pub(super) fn assign(&mut self, descriptor: DexStr<'a>) -> String {
        let mut rest = match descriptor.as_bytes() {
            [b'L', name @ .., b';'] => name,
            other => other,
        };
        let mut folder = 0;
        while let Some(slash) = memchr::memchr(b'/', rest)
            && self.folders[folder].len() + slash.min(LONGEST_NAME) < self.naming.longest_folder()
        {
            folder = self.package(folder, &rest[..slash]);
            rest = &rest[slash + 1..];
        }
        let name = self.claim(folder, rest, EXTENSION);
        [&*self.folders[folder], &name].concat()
    }

    fn package(&mut self, parent: usize, name: &'a [u8]) -> usize {
        if let Some(&folder) = self.packages.get(&(parent, name)) {
            return folder;
        }
        let own_name = self.claim(parent, name, "");
        self.folders.push(format!("{}{own_name}/", self.folders[parent]));
        self.packages.insert((parent, name), self.folders.len() - 1);
        self.folders.len() - 1
    }

    /// A name that nothing in `folder` has yet: `a.smali`, or else `a.1.smali` and so on.
    fn claim(&mut self, folder: usize, name: &[u8], extension: &str) -> String {
        let naming = self.naming;
        let key = |name: &str| match naming {
            // Both ways, since Windows compares in upper case and macOS in lower.
            Naming::Portable if !name.is_ascii() => (folder, name.to_uppercase().to_lowercase()),
            Naming::Portable => (folder, name.to_ascii_lowercase()),
            Naming::CaseSensitive => (folder, name.to_owned()),
        };
        let first_choice = shorten(escape(name, naming) + extension);
        let first_key = key(&first_choice);
        let Some(mut number) = self.taken.get(&first_key).copied() else {
            self.taken.insert(first_key, 0);
            return first_choice;
        };
        let stem = first_choice.strip_suffix(extension).unwrap_or(&first_choice);
        loop {
            number += 1;
            let name = format!("{stem}.{number}{extension}");
            if !self.taken.contains_key(&key(&name)) {
                self.taken.extend([(key(&name), 0), (first_key, number)]);
                return name;
            }
        }
    }
}

/// One part of a name, with `#` and a number for each character that a path cannot hold.
fn escape(name: &[u8], naming: Naming) -> String {
    let is_portable = naming == Naming::Portable;
    let is_unsafe = |c: char| match c {
        '/' | '\\' | '.' => true,
        ':' | '*' | '?' | '"' | '<' | '>' | '|' => is_portable,
        // macOS takes a letter and a combining mark for the one character that they spell.
        '\u{300}'..='\u{36f}' | '\u{1160}'..='\u{11ff}' | '\u{3099}' | '\u{309a}' => is_portable,
        _ => c.is_control() || is_portable && crate::support::text::is_unprintable(c),
    };
    let mut escaped = String::with_capacity(name.len() + EXTENSION.len());
    for c in DexStr::new(name).chars() {
        match c {
            Ok(c) if !is_unsafe(c) => escaped.push(c),
            _ => _ = write!(escaped, "#{:02x}", c.map_or_else(u32::from, u32::from)),
        }
    }
    if escaped.is_empty() || is_portable && (escaped.ends_with(' ') || is_device(&escaped)) {
        escaped.push('#');
    }
    escaped
}

/// Whether Windows reserves the name, whatever extension follows.
fn is_device(name: &str) -> bool {
    let Some((start, end)) = name.split_at_checked(3) else { return false };
    let is_any = |text: &str, words: &[&str]| words.iter().any(|w| text.eq_ignore_ascii_case(w));
    let mut rest = end.chars();
    match (rest.next(), rest.next()) {
        (None, _) => is_any(start, &["con", "prn", "aux", "nul"]),
        (Some('0'..='9' | '¹' | '²' | '³'), None) => is_any(start, &["com", "lpt"]),
        _ => is_any(name, &["conin$", "conout$"]),
    }
}

/// Puts `#` for as much of the middle as must go, in the same place as baksmali.
fn shorten(name: String) -> String {
    if name.len() <= LONGEST_NAME {
        return name;
    }
    let starts: Vec<_> = name.char_indices().map(|(at, _)| at).chain([name.len()]).collect();
    let count = starts.len() - 1;
    let (mut gap, mut widens_left) = (count / 2..count / 2 + 1, count % 2 == 1);
    while name.len() - (starts[gap.end] - starts[gap.start]) >= LONGEST_NAME {
        if widens_left || gap.end == count {
            gap.start -= 1;
        } else {
            gap.end += 1;
        }
        widens_left = !widens_left && gap.start > 0;
    }
    format!("{}#{}", &name[..starts[gap.start]], &name[starts[gap.end]..])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paths(naming: Naming, classes: &[&str]) -> Vec<String> {
        let mut paths = Paths::new(naming);
        classes.iter().map(|class| paths.assign(DexStr::new(class.as_bytes()))).collect()
    }

    #[test]
    fn names_that_differ_only_in_case_get_numbers() {
        let classes = ["LA/b;", "La/B;", "La/b;", "La/b;"];
        assert_eq!(
            paths(Naming::Portable, &classes),
            ["A/b.smali", "a.1/B.smali", "a.1/b.1.smali", "a.1/b.2.smali"]
        );
        assert_eq!(
            paths(Naming::CaseSensitive, &classes),
            ["A/b.smali", "a/B.smali", "a/b.smali", "a/b.1.smali"]
        );
    }

    #[test]
    fn no_name_leads_out_of_the_folder_or_to_a_device() {
        assert_eq!(
            paths(Naming::Portable, &["L../x;", "L/etc/x;", "Lc:\\x;", "Laux/Con;", "La /;", "[I"]),
            [
                "#2e#2e/x.smali",
                "#/etc/x.smali",
                "c#3a#5cx.smali",
                "aux#/Con#.smali",
                "a #/#.smali",
                "[I.smali"
            ]
        );
    }

    #[test]
    fn long_names_and_deep_packages_are_shortened_and_stay_distinct() {
        let long = |middle| format!("L{}{middle}{};", "é".repeat(200), "x".repeat(200));
        let deep = format!("L{}A;", "p/".repeat(5000));
        let paths = paths(Naming::Portable, &[&long('a'), &long('b'), &deep]);
        assert_ne!(paths[0], paths[1]);
        for path in paths {
            assert!(path.len() < 800 && path.ends_with(EXTENSION), "{path}");
            assert!(path.split('/').all(|name| name.len() <= 255));
        }
    }
}
