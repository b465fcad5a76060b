//! The facts about one DEX file, and their form in JSON.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use crate::dex::{SectionKind, Version};
use crate::hiddenapi::{ApiList, Encoding};
use crate::support::json;
use crate::support::text::Hex;

/// The facts about one DEX file. It displays and serializes as [`info`](super::info) writes it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// As [`Entry::location`](crate::container::Entry::location).
    pub location: String,
    /// Its position in a DEX 041 container, or else zero.
    pub member: usize,
    /// How many DEX files that container has.
    #[serde(skip)]
    pub(super) members: usize,
    /// The version of the format.
    #[serde(serialize_with = "json::display")]
    pub version: Version,
    /// Whether it is CompactDex.
    pub compact: bool,
    /// Whether a device has [optimised](crate::container::Entry::is_optimised) it, which may leave
    /// its checksums stale.
    pub optimised: bool,
    /// Its size in bytes.
    pub size: usize,
    /// The markers that D8, R8 and L8 leave among the strings, without the leading `~~`.
    pub compiler_markers: Vec<String>,
    /// The Adler-32.
    #[serde(serialize_with = "in_hexadecimal")]
    pub checksum: Checksum<u32>,
    /// The SHA-1.
    #[serde(serialize_with = "in_hexadecimal")]
    pub signature: Checksum<[u8; 20]>,
    /// The sizes of its tables.
    pub counts: Counts,
    /// Its sections, in the order of its map list.
    pub sections: Vec<Section>,
    /// Its hidden-API flags, or `None` if the class data is damaged.
    pub flags: Option<FlagSummary>,
}

/// A checksum in the header, beside the one that the contents give.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Checksum<T> {
    /// The header's.
    pub stored: T,
    /// That of the contents. CompactDex has none: it keeps the sums of the file it was made from.
    pub computed: Option<T>,
}

/// How many entries each table of a DEX file has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Strings, names and descriptors among them.
    pub strings: u32,
    /// Types that are defined or referred to.
    pub types: u32,
    /// Prototypes of methods.
    pub protos: u32,
    /// Fields that are defined or referred to.
    pub fields: u32,
    /// Methods that are defined or referred to.
    pub methods: u32,
    /// Classes that are defined.
    pub classes: u32,
    /// Call sites.
    pub call_sites: u32,
    /// Method handles.
    pub method_handles: u32,
}

/// One section of a DEX file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Section {
    /// What it holds.
    #[serde(rename = "name", serialize_with = "by_name")]
    pub kind: SectionKind,
    /// Where it starts.
    pub offset: u32,
    /// How many items it has.
    pub items: u32,
    /// Its size in bytes, or `None` if the items cannot be followed to their end.
    pub size: Option<usize>,
}

/// The hidden-API flags of a DEX file, in numbers. All is empty if it has no marks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FlagSummary {
    /// The encodings that could have given the marks, oldest first.
    #[serde(serialize_with = "by_names")]
    pub encodings: Vec<Encoding>,
    #[serde(skip)]
    pub(super) description: &'static str,
    /// How many members each list has.
    #[serde(serialize_with = "by_list_names")]
    pub lists: BTreeMap<ApiList, usize>,
    /// How many members each domain has. A bit whose meaning is unknown or in doubt is a number.
    pub domains: BTreeMap<String, usize>,
}

/// The value of a checksum.
pub(super) trait Digest: Copy {
    fn to_hexadecimal(self) -> String;
}

impl Digest for u32 {
    fn to_hexadecimal(self) -> String {
        format!("{self:08x}")
    }
}

impl Digest for [u8; 20] {
    fn to_hexadecimal(self) -> String {
        Hex(&self).to_string()
    }
}

/// The name in the specification, or else the number.
pub(super) fn section_name(kind: SectionKind) -> String {
    kind.name().map_or_else(|| format!("{:#06x}", kind.0), str::to_owned)
}

fn in_hexadecimal<S: Serializer>(sum: &Checksum<impl Digest>, out: S) -> Result<S::Ok, S::Error> {
    let (stored, computed) =
        (sum.stored.to_hexadecimal(), sum.computed.map(Digest::to_hexadecimal));
    Checksum { stored, computed }.serialize(out)
}

fn by_name<S: Serializer>(kind: &SectionKind, out: S) -> Result<S::Ok, S::Error> {
    section_name(*kind).serialize(out)
}

fn by_names<S: Serializer>(encodings: &[Encoding], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(encodings.iter().map(Encoding::to_string))
}

/// The keys are in alphabetical order.
fn by_list_names<S: Serializer>(
    lists: &BTreeMap<ApiList, usize>,
    out: S,
) -> Result<S::Ok, S::Error> {
    let named = lists.iter().map(|(list, members)| (list.to_string(), members));
    named.collect::<BTreeMap<_, _>>().serialize(out)
}
