//! Oat, the ELF file in which ART keeps compiled code. Outside the boot image it is named `.odex`.
//!
//! ART defines it in `runtime/oat.h`. The symbol `oatdata` locates a header, a store of keys and
//! values, and a record for each DEX file. Until Android 7 the DEX files follow; since then they
//! are in the vdex file of the same name.

use std::path::Path;

use bytes::Bytes;
use object::{Object as _, ObjectSection as _, ObjectSymbol as _};

use super::zip::check_inflated_size;
use super::{Contents, Entry, Kind, Optimiser, foreign, multidex_name, vdex};
use crate::dex::read::{Cursor, Dex};
use crate::support::error::InFile as _;
use crate::support::files;
use crate::{Error, Result};

const MAGIC: &[u8] = b"oat\n";

/// That of Android 5.0. Before it, ART was a preview.
const FIRST_VERSION: u32 = 39;
const FIRST_WITH_VDEX: u32 = 89;
/// That of Android 11, after which the records changed with most builds.
const LAST_WITH_KNOWN_RECORDS: u32 = 183;

/// The data of an oat file, from its header on.
#[derive(Clone, Copy)]
pub(super) struct Oat<'a> {
    data: &'a [u8],
}

struct Header<'a> {
    version: u32,
    dex_count: u32,
    /// Keys and values in turn, each of which ends in a zero.
    store: &'a [u8],
    records: Cursor<'a>,
}

/// What the oat file says of one DEX file.
struct Record {
    /// Such as `/system/framework/framework.jar:classes2.dex`.
    device_path: String,
    source_checksum: u32,
    /// From the start of the oat data, or of the vdex file.
    offset: u32,
}

impl<'a> Oat<'a> {
    /// The oat data, if `elf` has any.
    pub(super) fn find(elf: &'a [u8]) -> Option<Self> {
        let file = object::File::parse(elf).ok()?;
        let symbol = file.dynamic_symbols().find(|it| it.name_bytes() == Ok(b"oatdata"))?;
        let section = file.section_by_index(symbol.section_index()?).ok()?;
        let start = symbol.address().checked_sub(section.address())?;
        let data = section.data().ok()?.get(start.try_into().ok()?..)?;
        data.starts_with(MAGIC).then_some(Self { data })
    }

    /// With `path`, the vdex file may be read from beside it.
    pub(super) fn contents(self, name: &str, elf: &Bytes, path: Option<&Path>) -> Result<Contents> {
        let header = self.header()?;
        let entries = match header.version {
            ..FIRST_WITH_VDEX => self.own_entries(&header, name, elf)?,
            _ => self.entries_of_vdex(&header, path.ok_or_else(foreign::explain_missing_vdex)?)?,
        };
        let mut store = header.store.split(|&byte| byte == 0);
        let mut pairs = std::iter::from_fn(|| store.next().zip(store.next()));
        let paths = pairs.find(|(key, _)| key == b"bootclasspath").map(|(_, value)| value);
        let paths = paths.into_iter().flat_map(|value| value.split(|&byte| byte == b':'));
        let dependencies = paths.map(|path| String::from_utf8_lossy(path).into_owned()).collect();
        let oat_version = Some(header.version);
        Ok(Contents { entries, dependencies, oat_version, ..Contents::new(Kind::Oat) })
    }

    fn header(self) -> Result<Header<'a>> {
        const NAME: &str = "the oat header";

        let at_word = |word: usize| Cursor::new(self.data, 4 * word);
        let [digits @ .., _] = at_word(1).named(NAME, Cursor::array::<4>)?;
        let digits = String::from_utf8_lossy(&digits);
        let version = digits.parse().ok().filter(|&it| it >= FIRST_VERSION).ok_or_else(|| {
            Error::unsupported(format_args!("oat version `{digits}` is not supported"))
                .with_help("the first version that is read is 039, of Android 5.0")
        })?;
        // The store comes last, after offsets whose number differs from release to release.
        let store_word = match version {
            ..56 => 20,
            56..127 => 17,
            _ => (10..24).find(|&word| is_store(at_word(word))).unwrap_or(18),
        };
        let mut records = at_word(store_word);
        let store = records.named("the oat header's store", Cursor::counted_table::<1>)?;
        records = match version {
            ..127 => records.ahead(4 + store.len()),
            _ => Cursor::new(self.data, at_word(6).named(NAME, Cursor::u32)? as usize),
        };
        let dex_count = at_word(5).named(NAME, Cursor::u32)?;
        Ok(Header { version, dex_count, store: store.as_flattened(), records })
    }

    fn records(self, header: &Header<'a>) -> Result<Vec<Record>> {
        let mut cursor = header.records;
        let record = |_| {
            let path = cursor.counted_table::<1>()?.as_flattened();
            let (source_checksum, offset) = (cursor.u32()?, cursor.u32()?);
            // Offsets of tables that only the runtime needs; at first, one for each class.
            let words = match header.version {
                version @ ..75 => {
                    let classes = self.dex_at(offset)?.header().class_defs.size;
                    classes.saturating_add((version >= 73).into())
                }
                75..127 => 2,
                127..131 => 3,
                131..135 => 4,
                _ => 6,
            };
            cursor.table::<4>(words)?;
            Ok(Record {
                device_path: String::from_utf8_lossy(path).into_owned(),
                source_checksum,
                offset,
            })
        };
        (0..header.dex_count).map(record).collect::<Result<_>>().map_err(|fault| {
            let cause = fault.message();
            Error::malformed(format_args!("the oat file's list of DEX files is damaged: {cause}"))
        })
    }

    fn dex_at(self, offset: u32) -> Result<Dex<'a>> {
        Dex::parse(Cursor::new(self.data, offset as usize).rest())
    }

    fn own_entries(self, header: &Header<'a>, name: &str, elf: &Bytes) -> Result<Vec<Entry>> {
        let (records, mut total_size) = (self.records(header)?, 0);
        let entry = |(own_name, record): (String, &Record)| {
            let location = format!("{name}/{own_name}");
            let dex = self.dex_at(record.offset).in_file(&location)?;
            total_size += dex.bytes().len() as u64;
            check_inflated_size(total_size)?;
            let entry = Entry::loaded(own_name, location, elf.slice_ref(dex.bytes()));
            let entry = entry.on_device_at(record.device_path.clone());
            // The checksum is still the original's, so it holds if nothing was quickened.
            Ok(match dex.check_checksum() {
                Ok(()) => entry,
                Err(_) => entry.optimised_by(Optimiser::Art { oat_version: header.version }),
            })
        };
        entry_names(&records).zip(&records).map(entry).collect()
    }

    fn entries_of_vdex(self, header: &Header<'a>, oat: &Path) -> Result<Vec<Entry>> {
        // The boot image's architectures share one file in the folder above, through links.
        let beside = oat.with_extension("vdex");
        let above = beside.file_name().map(|name| beside.with_file_name("..").join(name));
        let path = [beside].into_iter().chain(above).find(|path| path.is_file());
        let path = path.ok_or_else(foreign::explain_missing_vdex)?;
        let (name, bytes) = (files::display_name(&path), files::read(&path)?);
        if !bytes.starts_with(vdex::MAGIC) {
            return Err(Error::malformed("this is not a vdex file").in_file(name));
        }
        let mut entries = vdex::contents(&name, &bytes).in_file(&name)?.entries;
        if header.version <= LAST_WITH_KNOWN_RECORDS && !entries.is_empty() {
            let records = self.records(header)?;
            let own = records.iter().map(|it| it.source_checksum);
            if records.len() != entries.len() || !own.eq(vdex::source_checksums(&bytes)?) {
                let message = format_args!("{name} was not made with this oat file");
                return Err(Error::malformed(message).with_help("give the vdex file itself"));
            }
            let place = |(entry, it): (Entry, Record)| entry.on_device_at(it.device_path);
            entries = entries.into_iter().zip(records).map(place).collect();
        }
        Ok(entries)
    }
}

/// Whether a size and some text that starts with a key are here.
fn is_store(mut cursor: Cursor<'_>) -> bool {
    cursor.counted_table::<1>().map(<[_]>::as_flattened).is_ok_and(|store| {
        store.ends_with(b"\0")
            && store.get(..4).is_some_and(|it| it.iter().all(u8::is_ascii_lowercase))
    })
}

/// `classes.dex`, `classes2.dex` and so on, each after its jar's name if there are several jars.
fn entry_names(records: &[Record]) -> impl Iterator<Item = String> {
    fn jar(record: &Record) -> &str {
        record.device_path.split([':', '!']).next().unwrap_or_default()
    }
    let jars = || records.chunk_by(|a, b| jar(a) == jar(b));
    let is_one = jars().count() == 1;
    jars().flat_map(move |own| {
        let name = jar(&own[0]).rsplit('/').next().unwrap_or_default();
        (0..own.len())
            .map(multidex_name)
            .map(move |it| if is_one { it } else { format!("{name}/{it}") })
    })
}
