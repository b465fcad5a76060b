//! Moving through a file, and writing a row for each field passed.

use std::fmt::Display;
use std::io::Write;

use serde::Serialize;

use super::layout::{Run, data_start};
use crate::container::DexFile;
use crate::dex::read::{Cursor, Dex};
use crate::dex::{MemberIndex, SectionKind, StringIndex, TypeIndex};
use crate::inspect::JsonArray;
use crate::inspect::dexdump::{self, Sheet};
use crate::names::{DexStr, PutQuoted as _};
use crate::support::put::{Put as _, all_bytes};
use crate::support::text::{Counted, Hex, Printable};
use crate::support::{Budget, json};
use crate::{Error, Result};

const BYTES_IN_A_ROW: usize = 16;
/// Where the `|` stands: after the offset, and the bytes in pairs.
const MARGIN: usize = 9 + BYTES_IN_A_ROW / 2 * 5 + 1;

pub(super) struct Output<'o> {
    pub(super) out: &'o mut dyn Write,
    pub(super) array: Option<JsonArray>,
}

/// A field in JSON.
#[derive(Serialize)]
struct Span<'a> {
    dex: &'a str,
    offset: usize,
    #[serde(serialize_with = "json::display")]
    bytes: Hex<'a>,
    section: Option<&'static str>,
    item: Option<u32>,
    text: &'a str,
}

/// How a number is stored.
pub(super) type Width = for<'c> fn(&mut Cursor<'c>) -> Result<u32>;

/// A position in a file. Whatever it moves over, it writes.
pub(super) struct Pen<'a, 'p, 'o> {
    file: &'a DexFile,
    pub(super) dex: &'a Dex<'a>,
    budget: &'a Budget,
    output: &'p mut Output<'o>,
    position: usize,
    /// Where the run in work must end.
    end: usize,
    section: Option<SectionKind>,
    item: Option<u32>,
    pub(super) depth: usize,
    rows: Vec<u8>,
    /// The words for the next row.
    pub(super) note: Sheet<'a>,
}

impl<'a, 'p, 'o> Pen<'a, 'p, 'o> {
    pub(super) const U8: Width = |cursor| cursor.u8().map(u32::from);
    pub(super) const U16: Width = |cursor| cursor.u16().map(u32::from);
    pub(super) const U32: Width = |cursor| cursor.u32();
    pub(super) const ULEB: Width = |cursor| cursor.uleb128();
    /// Gives `NO_INDEX` for none.
    pub(super) const ULEB_P1: Width = |cursor| Ok(cursor.uleb128()?.wrapping_sub(1));

    pub(super) fn new(
        file: &'a DexFile,
        dex: &'a Dex<'a>,
        budget: &'a Budget,
        output: &'p mut Output<'o>,
    ) -> Self {
        let note = Sheet::new(dex, dexdump::Options::default(), budget);
        Self {
            file,
            dex,
            budget,
            output,
            position: 0,
            end: 0,
            section: None,
            item: None,
            depth: 0,
            rows: Vec::new(),
            note,
        }
    }

    /// Goes to the start of a run, under a heading if it is of another kind than the last.
    pub(super) fn enter(&mut self, run: &Run<'a>, end: usize) -> Result<()> {
        (self.dex, self.position, self.end) = (run.dex, run.start, end);
        self.note = Sheet::new(run.dex, dexdump::Options::default(), self.budget);
        if self.section.replace(run.kind) != Some(run.kind) || run.is_numbered {
            let name = run.kind.name().unwrap_or("unknown section");
            self.remark("")?;
            match run.is_numbered {
                true => self.remark(format_args!(
                    "==== {name}: {} ====",
                    Counted(run.count as usize, "item")
                ))?,
                false => self.remark(format_args!("==== {name} ===="))?,
            }
        }
        Ok(())
    }

    pub(super) fn begin_item(&mut self, index: Option<u32>) -> Result<()> {
        let (name, offset) =
            (self.section.and_then(SectionKind::name).unwrap_or("item"), self.data_offset());
        (self.item, self.depth) = (index, 1);
        match index {
            Some(index) => self.remark(format_args!("{name} {index}")),
            None => self.remark(format_args!("{name} at {offset:#x} of the data section")),
        }
    }

    /// A line without bytes, which JSON has no need of.
    pub(super) fn remark(&mut self, text: impl Display) -> Result<()> {
        if self.output.array.is_none() {
            let start = self.rows.len();
            self.rows.put([b' '; MARGIN]).put("| ").show(Printable(text));
            self.end_line();
            self.budget.spend(self.rows.len() - start)?;
        }
        Ok(())
    }

    /// Pays for work that writes nothing.
    pub(super) fn charge(&self, cost: usize) -> Result<()> {
        self.budget.spend(cost)
    }

    fn end_line(&mut self) {
        self.rows.pop_if(|last| *last == b' ');
        self.rows.push(b'\n');
    }

    /// A cursor at the pen, which cannot leave the run.
    pub(super) fn cursor(&self) -> Cursor<'a> {
        Cursor::new(&self.file.bytes()[..self.end], self.position)
    }

    /// The position as the file's own offsets give it.
    pub(super) fn data_offset(&self) -> u32 {
        self.position.wrapping_sub(data_start(self.dex)) as u32
    }

    /// Reads a field, lets `describe` fill the note, and writes the row.
    pub(super) fn field<T>(
        &mut self,
        read: impl FnOnce(&mut Cursor<'a>) -> Result<T>,
        describe: impl FnOnce(&mut Sheet<'a>, &T),
    ) -> Result<T> {
        let mut cursor = self.cursor();
        let value = read(&mut cursor).map_err(|fault| match cursor.rest().len() {
            ..4 => Error::malformed("an item runs past the end of its section")
                .at_offset(self.position),
            _ => fault,
        })?;
        describe(&mut self.note, &value);
        self.row(cursor.position())?;
        Ok(value)
    }

    pub(super) fn bytes(&mut self, length: usize, text: impl Display) -> Result<()> {
        self.field(|cursor| cursor.bytes(length), |note, _| _ = note.show(text)).map(drop)
    }

    pub(super) fn number(&mut self, name: &str, width: Width) -> Result<u32> {
        self.field(width, |note, &number| _ = note.put(name).put(" = ").decimal(number))
    }

    pub(super) fn hexadecimal(&mut self, name: &str, width: Width) -> Result<u32> {
        self.field(width, |note, &number| _ = note.put(name).put(" = 0x").hex(number, 0))
    }

    pub(super) fn offset(&mut self, name: &str) -> Result<u32> {
        self.hexadecimal(name, Self::U32)
    }

    /// An index, and what `resolve` says that it stands for.
    pub(super) fn index(
        &mut self,
        name: &str,
        width: Width,
        resolve: impl for<'s> FnOnce(&'s mut Sheet<'a>, u32) -> Result<&'s mut Sheet<'a>>,
    ) -> Result<u32> {
        self.field(width, |note, &index| {
            match index {
                crate::dex::NO_INDEX => note.put(name).put(" = none"),
                _ => note
                    .put(name)
                    .put(" = ")
                    .decimal(index)
                    .put(": ")
                    .or_else("(invalid)", |note| resolve(note, index)),
            };
        })
    }

    pub(super) fn string_index(&mut self, name: &str, width: Width) -> Result<u32> {
        let dex = self.dex;
        self.index(name, width, |note, index| Ok(note.quoted(dex.string(StringIndex(index))?)))
    }

    pub(super) fn type_index(&mut self, name: &str, width: Width) -> Result<u32> {
        self.index(name, width, |note, index| note.ty(TypeIndex(index)))
    }

    pub(super) fn member_index(
        &mut self,
        name: &str,
        width: Width,
        member: impl FnOnce(u32) -> MemberIndex,
    ) -> Result<u32> {
        self.index(name, width, |note, index| note.member(member(index)))
    }

    /// Passes the padding up to a multiple of `alignment`.
    pub(super) fn align(&mut self, alignment: usize) -> Result<()> {
        let length = (self.data_offset() as usize).wrapping_neg() % alignment;
        if length == 0 { Ok(()) } else { self.bytes(length, "padding") }
    }

    /// Passes the bytes that belong to no item.
    pub(super) fn gap_up_to(&mut self, end: usize) -> Result<()> {
        let Some(gap @ [_, ..]) = self.file.bytes().get(self.position..end) else { return Ok(()) };
        let what = match all_bytes(gap, |byte| byte == 0) {
            true if gap.len() < 8 => "padding",
            true => "unused zeros",
            false if self.dex.is_compact() => {
                "CompactDex's own tables and counts, or items of other DEX files"
            }
            false => "bytes that no section accounts for",
        };
        let section = self.section.take();
        (self.item, self.depth) = (None, 0);
        self.note.put(what);
        self.row(end)?;
        self.section = section;
        Ok(())
    }

    /// Passes what is left of a run after a fault.
    pub(super) fn undecoded(&mut self, fault: &Error) -> Result<()> {
        self.note.out.clear();
        self.note.put("not decoded: ").put(fault.message());
        self.depth = 0;
        self.row(self.end)
    }

    /// Writes the bytes up to `end` beside the note.
    fn row(&mut self, end: usize) -> Result<()> {
        let bytes = &self.file.bytes()[self.position..end];
        let text = DexStr::new(&self.note.out).to_string_lossy();
        if self.output.array.is_some() {
            let (dex, section) = (self.file.location(), self.section.and_then(SectionKind::name));
            let span = Span {
                dex,
                offset: self.position,
                bytes: Hex(bytes),
                section,
                item: self.item,
                text: &text,
            };
            JsonArray::render(&mut self.rows, &span)?;
        } else {
            let rows = &mut self.rows;
            for (number, chunk) in bytes.chunks(BYTES_IN_A_ROW).enumerate() {
                let margin = rows.len() + MARGIN;
                rows.hex((self.position + number * BYTES_IN_A_ROW) as u64, 8).put(":");
                for pair in chunk.chunks(2) {
                    pair.iter().fold(rows.put(" "), |rows, &byte| rows.hex(byte, 2));
                }
                rows.resize(margin, b' ');
                rows.put("|");
                if number == 0 {
                    rows.resize(rows.len() + 1 + 2 * self.depth, b' ');
                    match all_bytes(text.as_bytes(), |byte| matches!(byte, b' '..=b'~')) {
                        true => rows.put(text.as_bytes()),
                        false => rows.show(Printable(&text)),
                    };
                }
                rows.put("\n");
            }
        }
        // The bytes and their frame are bounded by the file; what they refer to is not.
        self.budget.spend(self.note.take_cost())?;
        self.position = end;
        if self.rows.len() >= 64 << 10 { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        match &mut self.output.array {
            Some(array) => array.write(self.output.out, &self.rows)?,
            None => self.output.out.write_all(&self.rows)?,
        }
        self.rows.clear();
        Ok(())
    }
}
