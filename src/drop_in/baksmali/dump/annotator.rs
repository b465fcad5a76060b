//! Moving through one section, and writing a row for each field passed.

use super::columns::Columns;
use super::note::Note;
use crate::dex::read::{Cursor, Dex};
use crate::inspect::Run;
use crate::support::Budget;
use crate::support::put::Put as _;
use crate::support::text::Counted;
use crate::{Error, ErrorKind, Monitor, Result};

/// How a number is stored.
pub(super) type Width = for<'c> fn(&mut Cursor<'c>) -> Result<u32>;

/// Tells the monitor of the first faults of a file, and counts the others.
pub(super) struct Faults<'a> {
    location: &'a str,
    monitor: &'a dyn Monitor,
    count: usize,
}

impl<'a> Faults<'a> {
    const SHOWN: usize = 20;

    pub(super) fn new(location: &'a str, monitor: &'a dyn Monitor) -> Self {
        Self { location, monitor, count: 0 }
    }

    pub(super) fn report(&mut self, fault: Error) -> Result<()> {
        self.count += 1;
        if self.count > Self::SHOWN {
            return Ok(());
        }
        self.monitor.skip(fault.in_file(self.location))
    }

    pub(super) fn finish(self) -> Result<()> {
        if let Some(more @ 1..) = self.count.checked_sub(Self::SHOWN) {
            self.monitor
                .warn(Error::malformed(format_args!("and {}", Counted(more, "more fault"))));
        }
        Ok(())
    }
}

/// A position in a section. Whatever it moves over, it writes.
pub(super) struct Annotator<'a, 'p, 'o> {
    pub(super) dex: &'a Dex<'a>,
    /// It ends where the next section starts, so that no byte is shown twice.
    cursor: Cursor<'a>,
    /// The words for the next row, after its indentation.
    pub(super) note: Note<'a>,
    columns: &'p mut Columns<'o>,
    faults: &'p mut Faults<'a>,
}

impl<'a, 'p, 'o> Annotator<'a, 'p, 'o> {
    pub(super) const U16: Width = |cursor| cursor.u16().map(u32::from);
    pub(super) const U32: Width = |cursor| cursor.u32();
    pub(super) const ULEB: Width = |cursor| cursor.uleb128();
    /// Gives `NO_INDEX` for none.
    pub(super) const ULEB_P1: Width = |cursor| Ok(cursor.uleb128()?.wrapping_sub(1));

    /// `bytes` are those of the file, up to the next section.
    pub(super) fn new(
        run: &Run<'a>,
        bytes: &'a [u8],
        budget: &'a Budget,
        columns: &'p mut Columns<'o>,
        faults: &'p mut Faults<'a>,
    ) -> Self {
        let (dex, cursor) = (run.dex, Cursor::new(bytes, run.start));
        Self { dex, cursor, note: Note::new(dex, budget), columns, faults }
    }

    pub(super) fn position(&self) -> usize {
        self.cursor.position()
    }

    /// For looking ahead.
    pub(super) fn cursor(&self) -> Cursor<'a> {
        self.cursor
    }

    /// Writes the next `length` bytes beside the note.
    pub(super) fn row(&mut self, length: usize) -> Result<()> {
        let start = self.position();
        self.cursor.bytes(length).map_err(|_| overrun(start))?;
        self.columns.row(start..start + length, self.note.text())?;
        match self.note.finish()? {
            Some(fault) if fault.kind() == ErrorKind::Limit => Err(fault),
            Some(fault) => self.faults.report(fault.at_offset(start)),
            None => Ok(()),
        }
    }

    /// Passes the bytes before `position`, which belong to no item.
    pub(super) fn skip_to(&mut self, position: usize) -> Result<()> {
        let start = self.position();
        let length = position.checked_sub(start).ok_or_else(|| {
            Error::malformed("an item starts within the one before it").at_offset(position)
        })?;
        self.cursor.bytes(length).map_err(|_| overrun(start))?;
        self.columns.unexplained(start..position)
    }

    /// Bytes with a fixed note.
    pub(super) fn bytes(&mut self, length: usize, text: &str) -> Result<()> {
        self.note.put(text);
        self.row(length)
    }

    /// A line without bytes.
    pub(super) fn remark(&mut self, text: &str) -> Result<()> {
        self.bytes(0, text)
    }

    /// Reads a field, lets `describe` fill the note, and writes the row.
    pub(super) fn field<T: Copy>(
        &mut self,
        read: impl FnOnce(&mut Cursor<'a>) -> Result<T>,
        describe: impl for<'n> FnOnce(&'n mut Note<'a>, T) -> &'n mut Note<'a>,
    ) -> Result<T> {
        let (mut ahead, start) = (self.cursor, self.position());
        let value = read(&mut ahead)
            .map_err(|fault| if ahead.rest().len() < 4 { overrun(start) } else { fault })?;
        describe(&mut self.note, value);
        self.row(ahead.position() - start)?;
        Ok(value)
    }

    /// A field with a label, and what `describe` makes of its value.
    pub(super) fn labelled(
        &mut self,
        label: &str,
        width: Width,
        describe: impl for<'n> FnOnce(&'n mut Note<'a>, u32) -> &'n mut Note<'a>,
    ) -> Result<u32> {
        self.field(width, |note, value| describe(note.put(label), value))
    }

    /// A field in decimal, with a sign as in Java.
    pub(super) fn number(&mut self, label: &str, width: Width) -> Result<u32> {
        self.labelled(label, width, |note, number| note.decimal(number.cast_signed()))
    }

    pub(super) fn hexadecimal(&mut self, label: &str, width: Width) -> Result<u32> {
        self.labelled(label, width, Note::hexadecimal)
    }

    /// Indents what `write` writes by one more level.
    pub(super) fn indented<T>(&mut self, write: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.note.indent();
        let outcome = write(self);
        self.note.outdent();
        outcome
    }

    /// Writes `count` items indented under a heading, or nothing if there are none.
    pub(super) fn list(
        &mut self,
        heading: &str,
        count: u32,
        mut item: impl FnMut(&mut Self, u32) -> Result<()>,
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        self.remark(heading)?;
        self.indented(|this| (0..count).try_for_each(|index| item(this, index)))
    }

    /// Indents what `write` writes under the heading `name[index]`.
    pub(super) fn entry<T>(
        &mut self,
        name: &str,
        index: u32,
        write: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.note.subscript(name, index);
        self.row(0)?;
        self.indented(write)
    }
}

fn overrun(offset: usize) -> Error {
    Error::malformed("an item runs past the end of its section").at_offset(offset)
}
