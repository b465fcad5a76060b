//! `cargo xtask sdk-table`: the SDK's classes and their supertypes, which the library has built in.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};

use crate::rig;
use crate::shell::{read_gzip, repository};

const HEADER: &str = "\
# The public classes of Android's SDK and their supertypes, for use when no platform is given.
# `cargo xtask sdk-table` writes this file from listings of Android 14's core library and of the
# system stubs of 2019. The declarations are the Android Open Source Project's, under Apache-2.0.
#
# Fields, between tabs: the class, its kind, its superclass, and each of its interfaces. An empty or
# absent superclass is java/lang/Object, which itself has none. The kind is `class`, `final`,
# `abstract`, `interface`, or `defaults` for an interface that declares a default method. Only
# classes below java/ are marked `final`, since a later release may open the others.
";

/// The core library's packages that belong to the SDK. The others are its implementation.
const SDK_PACKAGES: [&str; 5] = ["android/", "dalvik/", "java/", "javax/", "org/"];
const OBJECT: &str = "java/lang/Object";

const PUBLIC: u32 = 0x1;
const PRIVATE: u32 = 0x2;
const STATIC: u32 = 0x8;
const FINAL: u32 = 0x10;
const INTERFACE: u32 = 0x200;
const ABSTRACT: u32 = 0x400;
const SYNTHETIC: u32 = 0x1000;

/// A class of a listing in the reference folder's `data/platform`.
struct Class<'a> {
    name: &'a str,
    access: u32,
    /// The superclass, then the interfaces.
    supertypes: Vec<&'a str>,
    has_concrete_virtual_method: bool,
}

impl Class<'_> {
    fn has(&self, flag: u32) -> bool {
        self.access & flag != 0
    }

    fn kind(&self) -> &'static str {
        if self.has(INTERFACE) {
            if self.has_concrete_virtual_method { "defaults" } else { "interface" }
        } else if self.has(ABSTRACT) {
            "abstract"
        } else if self.has(FINAL) && self.name.starts_with("java/") {
            "final"
        } else {
            "class"
        }
    }

    fn line(&self) -> String {
        let supertypes = self.supertypes.iter().map(|&name| if name == OBJECT { "" } else { name });
        let fields: Vec<_> = [self.name, self.kind()].into_iter().chain(supertypes).collect();
        format!("{}\n", fields.join("\t").trim_end_matches('\t'))
    }
}

pub(crate) fn run() -> Result<()> {
    let reference = rig::reference()?.context("the table is made from the reference folder")?;
    let table = derive(&reference)?;
    fs::write(path(), &table)?;
    println!("wrote {} bytes to {}", table.len(), path().display());
    Ok(())
}

/// Where the table is kept.
pub(crate) fn path() -> PathBuf {
    repository().join("src/classpath/sdk.tsv")
}

/// The text of the table.
pub(crate) fn derive(reference: &Path) -> Result<String> {
    let listing = |name| read_gzip(&reference.join("data/platform").join(name));
    let (core, framework) = (listing("core-14.tsv.gz")?, listing("framework.tsv.gz")?);
    let (core, framework) = (parse(&core)?, parse(&framework)?);

    let is_in_sdk = |class: &&Class| SDK_PACKAGES.iter().any(|it| class.name.starts_with(it));
    let candidates = core.iter().filter(is_in_sdk).chain(&framework);
    let mut pending: Vec<_> =
        candidates.filter(|it| it.has(PUBLIC) && !it.has(SYNTHETIC)).map(|it| it.name).collect();

    // The core library comes last, so that it replaces the framework's older copy of a class.
    let classes: BTreeMap<_, _> = framework.iter().chain(&core).map(|it| (it.name, it)).collect();
    let mut lines = BTreeMap::new();
    while let Some(name) = pending.pop() {
        if let Entry::Vacant(entry) = lines.entry(name) {
            let class = classes.get(name).with_context(|| format!("no listing has {name}"))?;
            entry.insert(class.line());
            pending.extend(&class.supertypes);
        }
    }
    Ok(lines.into_values().fold(HEADER.to_owned(), |table, line| table + &line))
}

/// Reads a listing: a line for each class, and below it an indented line for each member.
fn parse(listing: &str) -> Result<Vec<Class<'_>>> {
    let mut classes: Vec<Class> = Vec::new();
    for line in listing.lines() {
        parse_line(line, &mut classes).with_context(|| format!("bad line in a listing: {line}"))?;
    }
    Ok(classes)
}

fn parse_line<'a>(line: &'a str, classes: &mut Vec<Class<'a>>) -> Option<()> {
    let bare = |descriptor: &'a str| descriptor.strip_prefix('L')?.strip_suffix(';');
    let mut fields = line.split('\t');
    let descriptor = fields.next()?;
    let access = u32::from_str_radix(fields.next()?.strip_prefix("0x")?, 16).ok()?;
    if descriptor.is_empty() {
        let member = fields.next()?;
        let is_method = member.contains('(') && !member.starts_with('<');
        classes.last_mut()?.has_concrete_virtual_method |=
            is_method && access & (PRIVATE | STATIC | ABSTRACT) == 0;
    } else {
        let name = bare(descriptor)?;
        let supertypes = fields.filter(|&field| field != "-").map(bare).collect::<Option<_>>()?;
        classes.push(Class { name, access, supertypes, has_concrete_virtual_method: false });
    }
    Some(())
}
