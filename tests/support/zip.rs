//! Small zip archives, with the oddities that real ones have.

use std::io::{Read as _, Write as _};

/// An entry to write, or one that was read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) name: String,
    pub(crate) contents: Vec<u8>,
    /// 0 stores the contents. Any other method deflates them.
    pub(crate) method: u16,
    pub(crate) flags: u16,
    /// When writing, the data is aligned to this. When reading, it is where the data starts.
    pub(crate) alignment: usize,
}

pub(crate) fn stored(name: &str, contents: impl AsRef<[u8]>) -> Entry {
    let contents = contents.as_ref().to_vec();
    Entry { name: name.to_owned(), contents, method: 0, flags: 0, alignment: 4 }
}

pub(crate) fn deflated(name: &str, contents: impl AsRef<[u8]>) -> Entry {
    Entry { method: 8, alignment: 1, ..stored(name, contents) }
}

pub(crate) fn write(entries: &[Entry]) -> Vec<u8> {
    let halves = |values: &[u16]| values.iter().flat_map(|v| v.to_le_bytes()).collect::<Vec<_>>();
    let words = |values: &[usize]| {
        values.iter().flat_map(|&v| u32::try_from(v).unwrap().to_le_bytes()).collect::<Vec<_>>()
    };
    let (mut archive, mut directory) = (Vec::new(), Vec::new());
    for Entry { name, contents, method, flags, alignment } in entries {
        let data = if *method == 0 { contents.clone() } else { deflate(contents) };
        let sums = words(&[libdeflater::crc32(contents) as usize, data.len(), contents.len()]);
        let common = [&halves(&[20, *flags, *method, 0, 0x21])[..], &sums].concat();
        let (offset, name_length) = (archive.len(), name.len() as u16);
        let unpadded = offset + 30 + name.len();
        let padding = vec![0; unpadded.next_multiple_of(*alignment) - unpadded];

        let lengths = halves(&[name_length, padding.len() as u16]);
        archive
            .extend([b"PK\x03\x04", &*common, &lengths, name.as_bytes(), &padding, &data].concat());
        if flags & 8 != 0 {
            archive.extend([b"PK\x07\x08", &*sums].concat());
        }
        let rest = [halves(&[name_length, 0, 0, 0, 0]), words(&[0, offset])].concat();
        directory.extend([b"PK\x01\x02\x14\0", &*common, &rest, name.as_bytes()].concat());
    }
    let counts = halves(&[0, 0, entries.len() as u16, entries.len() as u16]);
    let place = words(&[directory.len(), archive.len()]);
    [&*archive, &directory, b"PK\x05\x06", &counts, &place, b"\0\0"].concat()
}

/// Reads an archive, and checks the CRC-32 of each entry.
pub(crate) fn read(bytes: &[u8]) -> Vec<Entry> {
    let archive = rawzip::ZipArchive::from_slice(bytes).unwrap();
    let records = archive.entries().map(Result::unwrap);
    records
        .map(|record| {
            let entry = archive.get_entry(record.wayfinder()).unwrap();
            let fields =
                super::bytes::u32_at(bytes, record.central_directory_offset() as usize + 8);
            let (flags, method) = (fields as u16, (fields >> 16) as u16);
            let contents = if method == 0 { entry.data().to_vec() } else { inflate(entry.data()) };
            assert_eq!(libdeflater::crc32(&contents), record.crc32());
            let name = String::from_utf8(record.file_path().as_bytes().to_vec()).unwrap();
            let alignment = entry.compressed_data_range().0 as usize;
            Entry { name, contents, method, flags, alignment }
        })
        .collect()
}

fn deflate(contents: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

fn inflate(data: &[u8]) -> Vec<u8> {
    let mut contents = Vec::new();
    flate2::read::DeflateDecoder::new(data).read_to_end(&mut contents).unwrap();
    contents
}
