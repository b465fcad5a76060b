//! What a file defines according to Debian's `dexdump`, a reader that shares no code with dexveil.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context as _, Result, ensure};

use crate::shell::{Run as _, command};

/// A field or a method.
pub(crate) struct Member {
    /// As hidden-API lists spell it.
    pub(crate) signature: String,
    /// Each instruction as `dexdump` prints it, such as `return-void`.
    pub(crate) code: Vec<String>,
}

/// The members of a DEX file or an archive, in the order of its classes.
pub(crate) fn members(path: &Path) -> Result<Vec<Member>> {
    let listing = command!("dexdump", "-d", path).run()?;
    let listing = String::from_utf8_lossy(&listing);
    let (mut lines, mut members) = (listing.lines(), Vec::<Member>::new());
    while let Some(line) = lines.next() {
        if let Some(class) = declaring_class(line) {
            let (name, descriptor) = (quoted(lines.next())?, quoted(lines.next())?);
            let colon = if descriptor.starts_with('(') { "" } else { ":" };
            let signature = format!("{class}->{name}{colon}{descriptor}");
            members.push(Member { signature, code: Vec::new() });
        } else if let Some(text) = instruction(line.as_bytes()) {
            let method = members.last_mut().context("an instruction is in no method")?;
            method.code.push(str::from_utf8(text)?.to_owned());
        }
    }
    ensure!(!members.is_empty(), "dexdump finds no members in {}", path.display());
    Ok(members)
}

/// The superclass and the interfaces of each class, by descriptor.
pub(crate) fn supertypes(path: &Path) -> Result<HashMap<String, Vec<String>>> {
    let listing = command!("dexdump", path).run()?;
    let listing = String::from_utf8_lossy(&listing);
    let mut classes = HashMap::new();
    for class in listing.split("\n  Class descriptor").skip(1) {
        // Before the fields, only the class and its supertypes are quoted.
        let head = class.lines().take_while(|line| !line.starts_with("  Static fields"));
        let mut names = head.filter(|line| line.ends_with('\''));
        let name = quoted(names.next())?.to_owned();
        let supertypes = names.map(|line| quoted(Some(line)).map(str::to_owned));
        classes.entry(name).or_insert(supertypes.collect::<Result<_>>()?);
    }
    ensure!(!classes.is_empty(), "dexdump finds no classes in {}", path.display());
    Ok(classes)
}

/// What follows the offset, the code units and the address, if the line shows an instruction.
pub(crate) fn instruction(line: &[u8]) -> Option<&[u8]> {
    let has_columns = line.get(6) == Some(&b':') && line.get(47) == Some(&b'|');
    line.get(52..).filter(|_| has_columns)?.strip_prefix(b": ")
}

/// The class in a line such as `    #0  : (in La/B;)`, which opens a member.
fn declaring_class(line: &str) -> Option<&str> {
    line.strip_prefix("    #")?.split_once(": (in ")?.1.strip_suffix(')')
}

/// The value in a line such as `name : 'toString'`.
fn quoted(line: Option<&str>) -> Result<&str> {
    line.and_then(|line| line.split_once(": '")?.1.strip_suffix('\''))
        .with_context(|| format!("expected a quoted value from dexdump, found {line:?}"))
}
