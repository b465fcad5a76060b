//! An archive with each deviation that Android's `libziparchive` checks for, or gets past.
//!
//! The conformance suite includes this file, and shows the same archives to ART's `dexdump`.

use self::Verdict::{Loads, Refuses};
use super::bytes::{put_u32, u32_at};
use super::zip::{self, Entry, deflated, stored};

/// What Android 11 makes of an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// It loads this many DEX files.
    Loads(usize),
    /// It refuses, and `verify` has these words for why.
    Refuses(&'static str),
}

pub(crate) struct Case {
    pub(crate) name: &'static str,
    pub(crate) bytes: Vec<u8>,
    pub(crate) verdict: Verdict,
    /// Whether dexveil can still get at `classes.dex`.
    pub(crate) is_readable: bool,
}

/// An archive of `classes.dex`, `res/a.txt` and `classes2.dex`, with the places of its records.
struct Draft {
    bytes: Vec<u8>,
    local: [usize; 3],
    central: [usize; 3],
    end: usize,
}

impl Draft {
    fn new(entries: &[Entry; 3]) -> Self {
        let bytes = zip::write(entries);
        let end = bytes.len() - 22;
        let mut next = u32_at(&bytes, end + 16) as usize;
        let central = entries.each_ref().map(|entry| {
            next += 46 + entry.name.len();
            next - 46 - entry.name.len()
        });
        Self { local: central.map(|at| u32_at(&bytes, at + 42) as usize), central, end, bytes }
    }

    fn set(&mut self, at: usize, bytes: &[u8]) {
        self.bytes[at..][..bytes.len()].copy_from_slice(bytes);
    }

    fn add(&mut self, at: usize, amount: i32) {
        let sum = u32_at(&self.bytes, at).wrapping_add_signed(amount);
        put_u32(&mut self.bytes, at, sum);
    }

    /// Adds to a field of the first entry's local header, and to the same one of its record.
    fn add_to_both(&mut self, in_header: usize, amount: i32) {
        self.add(self.local[0] + in_header, amount);
        self.add(self.central[0] + in_header + 2, amount);
    }

    fn insert(&mut self, at: usize, bytes: &[u8]) {
        self.bytes.splice(at..at, bytes.iter().copied());
    }

    fn comment(&mut self, text: &[u8]) {
        self.set(self.end + 20, &(text.len() as u16).to_le_bytes());
        self.bytes.extend(text);
    }

    fn prefix(&mut self, text: &[u8]) {
        self.central.into_iter().for_each(|at| self.add(at + 42, text.len() as i32));
        self.add(self.end + 16, text.len() as i32);
        self.insert(0, text);
    }

    /// Moves the field at `at` of the first record into a Zip64 field.
    fn widen_record(&mut self, at: usize) {
        let (record, value) =
            (self.central[0], u64::from(u32_at(&self.bytes, self.central[0] + at)));
        self.set(record + at, &[0xff; 4]);
        self.set(record + 30, &[12, 0]);
        self.add(self.end + 12, 12);
        self.insert(self.central[1], &[&[1, 0, 8, 0][..], &value.to_le_bytes()].concat());
    }

    fn widen_end(&mut self) {
        let [size, offset] = [12, 16].map(|at| u64::from(u32_at(&self.bytes, self.end + at)));
        let wide =
            |values: &[u64]| values.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
        let record =
            [b"PK\x06\x06", &*wide(&[44]), &[45, 0, 45, 0], &wide(&[0, 3, 3, size, offset])];
        let locator = [b"PK\x06\x07\0\0\0\0", &*wide(&[self.end as u64]), &[1, 0, 0, 0]];
        self.set(self.end + 8, &[0xff; 12]);
        self.insert(self.end, &[record.concat(), locator.concat()].concat());
    }
}

type Row = (&'static str, Verdict, fn(&mut Draft));

/// Of an archive whose first entry is deflated.
const DEFLATED: [Row; 37] = [
    ("plain", Loads(2), |_| {}),
    ("comment", Loads(2), |d| d.comment(b"hello")),
    ("gap before the end record", Loads(2), |d| d.insert(d.end, &[0; 16])),
    ("directory larger than its records", Loads(2), |d| {
        d.add(d.end + 12, 16);
        d.insert(d.end, &[0; 16]);
    }),
    ("count too low", Loads(1), |d| d.set(d.end + 8, &[2, 0, 2, 0])),
    ("disk numbers", Loads(2), |d| d.set(d.end + 4, &[1, 0, 2, 0, 9, 0])),
    ("encryption bit", Loads(2), |d| d.add_to_both(6, 1)),
    ("wrong CRC-32 in both records", Loads(2), |d| d.add_to_both(14, 1)),
    ("another method in the local header", Loads(2), |d| d.set(d.local[0] + 8, &[99])),
    ("descriptor bit in the record alone", Loads(2), |d| d.add(d.central[0] + 8, 8)),
    ("other entry without a signature", Loads(2), |d| d.set(d.local[1], &[0; 4])),
    ("other entry too long", Loads(2), |d| d.add(d.central[1] + 20, 1 << 20)),
    ("other entry with an overlong name", Loads(2), |d| d.set(d.central[1] + 46, b"\xc0\x80")),
    ("second DEX with another local name", Loads(1), |d| d.set(d.local[2] + 30, b"x")),
    ("second DEX with another local size", Loads(1), |d| d.add(d.local[2] + 22, 1)),
    ("trailing bytes", Refuses("bytes after the end record"), |d| d.bytes.extend(b"tail")),
    ("comment cut short", Refuses("comment is cut short"), |d| d.set(d.end + 20, &[4])),
    ("end record in the comment", Refuses("looks like another"), |d| {
        d.comment(&[&b"PK\x05\x06"[..], &[0; 18]].concat());
    }),
    ("prefix, offsets adjusted", Refuses("does not start with an entry"), |d| {
        d.prefix(b"#!/bin/sh\n");
    }),
    ("prefix, offsets as before", Refuses("offsets are shifted"), |d| {
        d.insert(0, b"PK\x03\x04 and so on");
    }),
    ("count zero", Refuses("counts no entry"), |d| d.set(d.end + 8, &[0; 4])),
    ("count too high", Refuses("fewer entries"), |d| d.set(d.end + 8, &[4, 0, 4, 0])),
    ("directory size too large", Refuses("runs into the end record"), |d| d.add(d.end + 12, 1)),
    ("directory size too small", Refuses("directory is larger"), |d| d.add(d.end + 12, -1)),
    ("record with too long a comment", Refuses("directory is larger"), |d| {
        d.set(d.central[2] + 32, &[9]);
    }),
    ("entry after the directory", Refuses("starts after"), |d| d.add(d.central[1] + 42, 1 << 20)),
    ("name with a zero", Refuses("not UTF-8"), |d| d.set(d.central[1] + 47, &[0])),
    ("name in a code page", Refuses("not UTF-8"), |d| d.set(d.central[1] + 47, &[0xe9])),
    ("another local name", Refuses("another name"), |d| d.set(d.local[0] + 30, b"x")),
    ("another local CRC-32", Refuses("another size or CRC"), |d| d.add(d.local[0] + 14, 1)),
    ("another local size", Refuses("another size or CRC"), |d| d.add(d.local[0] + 18, 1)),
    ("data into the directory", Refuses("runs into the directory"), |d| d.add_to_both(18, 1 << 20)),
    ("unknown method", Refuses("unknown 4660"), |d| d.add_to_both(8, 0x122c)),
    ("descriptor that is not there", Refuses("data descriptor"), |d| d.add_to_both(6, 8)),
    ("Zip64 size", Refuses("Zip64"), |d| d.widen_record(24)),
    ("Zip64 offset", Refuses("Zip64"), |d| d.widen_record(42)),
    ("Zip64 end record", Refuses("Zip64"), Draft::widen_end),
];

/// As [`DEFLATED`], where nothing can be read.
const UNREADABLE: [Row; 6] = [
    ("no end record", Refuses("no end record"), |d| d.bytes.truncate(d.end)),
    ("record without a signature", Refuses("cannot be read"), |d| d.set(d.central[2], b"XX")),
    ("first record without a signature", Refuses("no directory"), |d| d.set(d.central[0], b"XX")),
    ("inflates to less", Refuses("does not inflate"), |d| d.add_to_both(22, 1)),
    ("inflates to more", Refuses("does not inflate"), |d| d.add_to_both(22, -1)),
    ("deflated data cut short", Refuses("does not inflate"), |d| d.add_to_both(18, -9)),
];

/// Of an archive whose first entry is stored, and not aligned.
const STORED: [Row; 2] = [
    ("stored", Loads(2), |_| {}),
    ("stored, with another compressed size", Loads(2), |d| d.add_to_both(18, -5)),
];

/// Of an archive whose first entry has a data descriptor.
const STREAMED: [Row; 3] = [
    ("descriptor", Loads(2), |d| d.set(d.local[0] + 14, &[0; 12])),
    ("descriptor with another CRC-32", Refuses("data descriptor"), |d| d.add(d.local[1] - 12, 1)),
    ("descriptor with another size", Refuses("data descriptor"), |d| d.add(d.local[1] - 4, 1)),
];

/// Archives of the DEX files `first` and `second`.
pub(crate) fn cases(first: &[u8], second: &[u8]) -> Vec<Case> {
    let (code, text, last) = (
        deflated("classes.dex", first),
        deflated("res/a.txt", "text"),
        deflated("classes2.dex", second),
    );
    let starting = |entry| [entry, text.clone(), last.clone()];
    let groups: [(_, &[Row], _); 7] = [
        (starting(code.clone()), &DEFLATED, true),
        (starting(code.clone()), &UNREADABLE, false),
        (starting(Entry { alignment: 1, ..stored("classes.dex", first) }), &STORED, true),
        (starting(Entry { flags: 8, ..code.clone() }), &STREAMED, true),
        (
            [code.clone(), text.clone(), text.clone()],
            &[("entry twice", Refuses("twice"), |_| {})],
            true,
        ),
        (
            [code.clone(), text.clone(), code.clone()],
            &[("DEX twice", Refuses("twice"), |_| {})],
            false,
        ),
        (
            [text.clone(), code.clone(), last.clone()],
            &[("DEX without a signature", Refuses("no signature"), |d| d.set(d.local[1], &[0; 4]))],
            true,
        ),
    ];
    let mut cases = Vec::new();
    for (entries, rows, is_readable) in groups {
        for &(name, verdict, edit) in rows {
            let mut draft = Draft::new(&entries);
            edit(&mut draft);
            cases.push(Case { name, bytes: draft.bytes, verdict, is_readable });
        }
    }
    cases
}
