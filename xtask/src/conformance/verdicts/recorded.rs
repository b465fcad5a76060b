//! The reference folder's tables of what ART said.

use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::shell::{read, read_gzip};

/// A release and a target SDK, for which the tables have a column.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Runtime {
    Android11,
    Android14Target30,
    Android14Target34,
}

impl Runtime {
    pub(super) const ALL: [Self; 3] =
        [Self::Android11, Self::Android14Target30, Self::Android14Target34];

    pub(super) fn release(self) -> &'static str {
        if self == Self::Android11 { "11" } else { "14" }
    }

    pub(super) fn target_sdk(self) -> &'static str {
        if self == Self::Android14Target34 { "34" } else { "30" }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Ok,
    /// The class is rejected.
    Hard,
    /// Any other fault: an instruction throws, or the class cannot be linked or is shadowed.
    Soft,
}

/// One of ART's verdicts, which a table spells like `ok`, `hard` or `NO_METHOD@0x1f`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Cell {
    verdict: Verdict,
    address: Option<u32>,
    text: String,
}

impl TryFrom<String> for Cell {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let (name, address) = match text.split_once("@0x") {
            Some((name, digits)) => (name, Some(u32::from_str_radix(digits, 16)?)),
            None => (text.as_str(), None),
        };
        let verdict = match name {
            "ok" => Verdict::Ok,
            "hard" => Verdict::Hard,
            _ => Verdict::Soft,
        };
        Ok(Self { verdict, address, text })
    }
}

/// What each runtime said of one method or class.
#[derive(Deserialize)]
pub(super) struct Row {
    /// Only the table of untouched apps has this column. Each other table is of one app.
    pub(super) app: Option<String>,
    /// The method's signature, or the class's descriptor.
    #[serde(alias = "method")]
    pub(super) item: String,
    android11: Cell,
    android14_target30: Cell,
    android14_target34: Cell,
    android11_message: String,
}

impl Row {
    fn cell(&self, runtime: Runtime) -> &Cell {
        match runtime {
            Runtime::Android11 => &self.android11,
            Runtime::Android14Target30 => &self.android14_target30,
            Runtime::Android14Target34 => &self.android14_target34,
        }
    }

    pub(super) fn verdict(&self, runtime: Runtime) -> Verdict {
        self.cell(runtime).verdict
    }

    pub(super) fn address(&self, runtime: Runtime) -> Option<u32> {
        self.cell(runtime).address
    }

    /// The descriptor of the item's class.
    pub(super) fn class(&self) -> &str {
        self.item.split_once("->").map_or(&self.item, |(class, _)| class)
    }

    /// What a warning must name: the item, or its class if that is not loaded at all.
    pub(super) fn subject(&self, runtime: Runtime) -> &str {
        match self.cell(runtime).text.as_str() {
            "nolink" | "shadowed" => self.class(),
            _ => &self.item,
        }
    }

    /// Whether ART's message has one of its names for a type that it could not load.
    pub(super) fn involves_absent_class(&self) -> bool {
        ["Unresolved ", "UnresolvedMerged", "UnresolvedSuperClass"]
            .iter()
            .any(|name| self.android11_message.contains(name))
    }

    pub(super) fn describe(&self, runtime: Runtime) -> String {
        let Self { item, android11_message: message, .. } = self;
        format!("{item}\n  ART: {} (Android 11's message: {message})", self.cell(runtime).text)
    }
}

/// A class of `cases/edits`.
#[derive(Deserialize)]
pub(super) struct Case {
    pub(super) class: String,
    thrown: String,
}

impl Case {
    /// The simple name of what ART threw when the class was loaded and run.
    pub(super) fn exception(&self) -> Option<&str> {
        Some(self.thrown.as_str()).filter(|&thrown| thrown != "-")
    }

    pub(super) fn lacks_a_class(&self) -> bool {
        matches!(self.exception(), Some("ClassNotFoundException" | "NoClassDefFoundError"))
    }
}

/// The rows of a table in `expected/verifier`.
pub(super) fn rows(table: &Path) -> Result<Vec<Row>> {
    parse(read_gzip(table)?.as_bytes()).with_context(|| table.display().to_string())
}

/// The classes and methods of the apps themselves that some runtime finds fault with.
pub(super) fn untouched(reference: &Path) -> Result<Vec<Row>> {
    rows(&reference.join("expected/verifier/untouched.tsv.gz"))
}

pub(super) fn cases(folder: &Path) -> Result<Vec<Case>> {
    let table = folder.join("expected.tsv");
    parse(&read(&table)?).with_context(|| table.display().to_string())
}

fn parse<T: DeserializeOwned>(table: &[u8]) -> Result<Vec<T>> {
    let reader = csv::ReaderBuilder::new().delimiter(b'\t').quoting(false).from_reader(table);
    let rows: Vec<T> = reader.into_deserialize().collect::<Result<_, _>>()?;
    ensure!(!rows.is_empty(), "it has no rows");
    Ok(rows)
}
