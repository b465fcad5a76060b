//! The reports of ART's `dexdump` and `dexlist`, as of April 2025.

mod code;
mod headers;
mod instruction;
mod methods;
mod plain;
mod sheet;
mod xml;

use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use methods::list_methods;
pub(super) use sheet::Sheet;
use sheet::Spellings;

use crate::dex::read::{ClassDef, Dex, Value};
use crate::dex::{AccessFlags, MemberKind, checksum};
use crate::hiddenapi::{MarkedMember, Marks, problems_at_load};
use crate::support::Budget;
use crate::support::parallel::in_pieces;
use crate::{Error, Result};

/// What `dexdump` shows.
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// The layout is XML, not plain text.
    pub xml: bool,
    /// Each class's annotations.
    pub annotations: bool,
    /// Each method's instructions.
    pub disassemble: bool,
    /// Only public classes, and their public and protected members.
    pub exports_only: bool,
    /// The file's header.
    pub file_header: bool,
    /// Each class's header.
    pub class_headers: bool,
    /// Positions and locals.
    pub debug_info: bool,
    /// Every string.
    pub strings: bool,
}

/// Fails with the first problem for which ART's tools would refuse a file, its checksum aside.
///
/// The files that only the runtime loads pass: CompactDex, and those with Android 9's marks.
pub(crate) fn check_loadable(dex: &Dex<'_>) -> Result<()> {
    if dex.is_compact() {
        return Ok(());
    }
    let checksum_offset = dex.header().header_offset as usize + checksum::ADLER32.start;
    let first =
        problems_at_load(dex).into_iter().find(|problem| problem.offset() != checksum_offset);
    first.map_or(Ok(()), |problem| {
        Err(Error::malformed(problem.message()).at_offset(problem.offset()))
    })
}

/// Writes what `dexdump` says of one DEX file.
pub(crate) fn write(dex: &Dex<'_>, options: Options, out: &mut dyn Write) -> Result<()> {
    let pages = Pages::new(dex, options);
    pages.write(out, options.file_header.into(), |sheet, _| sheet.file_header())?;
    pages.write(out, options.strings.into(), |sheet, _| sheet.strings())?;

    let is_shown =
        |class: &ClassDef| !options.exports_only || class.access.contains(AccessFlags::PUBLIC);
    let classes: Vec<_> = dex.classes().filter(is_shown).collect();
    let marks = Marks::new(dex)?;
    pages.write(out, classes.len(), |sheet, position| {
        let class = &classes[position];
        if options.class_headers {
            sheet.class_header(class)?;
        }
        if options.annotations {
            sheet.class_annotations(class)?;
        }
        if options.xml {
            sheet.xml_package(class, classes[..position].last())?;
            sheet.xml_class(class, &marks)
        } else {
            sheet.plain_class(class, &marks)
        }
    })?;

    if !options.xml {
        pages.write(out, dex.method_handle_count() as usize, |sheet, index| {
            sheet.method_handle(index as u32)
        })?;
        pages.write(out, dex.call_site_count() as usize, |sheet, index| {
            sheet.call_site(index as u32)
        })?;
    } else if !classes.is_empty() {
        out.write_all(b"</package>\n")?;
    }
    Ok(())
}

/// Fills sheets in parallel, and writes them in order.
struct Pages<'a> {
    dex: &'a Dex<'a>,
    options: Options,
    budget: Budget,
    spellings: Spellings,
    /// Buffers that have been written out. Fresh memory would cost a page fault every few lines.
    spare: Mutex<Vec<Vec<u8>>>,
}

impl<'a> Pages<'a> {
    fn new(dex: &'a Dex<'a>, options: Options) -> Self {
        let (budget, spellings) = (dex.budget(), Spellings::new(dex));
        Self { dex, options, budget, spellings, spare: Mutex::default() }
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Vec<u8>>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes `count` items. Of one that is damaged, the text before the fault is written too.
    fn write(
        &self,
        out: &mut dyn Write,
        count: usize,
        item: impl Fn(&mut Sheet<'_>, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        const ITEMS_ON_A_SHEET: usize = 4;

        let fill = |mut items: std::ops::Range<usize>| {
            let mut sheet = Sheet::new(self.dex, self.options, &self.budget);
            sheet.spellings = Some(&self.spellings);
            sheet.out = self.spare().pop().unwrap_or_default();
            let filled = items.try_for_each(|position| {
                item(&mut sheet, position).and_then(|()| sheet.check_cost())
            });
            let paid = self.budget.spend(sheet.cost());
            (sheet.out, filled.and(paid))
        };
        in_pieces(count, ITEMS_ON_A_SHEET, fill, |(mut text, filled)| {
            out.write_all(&text)?;
            text.clear();
            self.spare().push(text);
            filled
        })
    }
}

impl<'a> Sheet<'a> {
    /// Visits each member that is shown, with its position in its list and any initial value.
    fn members(
        &mut self,
        class: &ClassDef,
        marks: &Marks<'_>,
        mut visit: impl FnMut(&mut Self, u32, &MarkedMember, Option<Value<'a>>) -> Result<()>,
    ) -> Result<()> {
        let initial = self.dex.static_values(class)?;
        let (mut values, mut positions) = (initial.iter(), [0; MemberKind::ALL.len()]);
        for marked in marks.members(class)? {
            let marked = marked?;
            let (kind, access) = (marked.member.kind, marked.member.access);
            let position = positions[kind as usize];
            positions[kind as usize] += 1;
            self.work += 1;
            if !self.options.exports_only
                || access.intersects(AccessFlags::PUBLIC | AccessFlags::PROTECTED)
            {
                // As in ART, a field that is not shown leaves its value to the next one that is.
                let has_value =
                    kind == MemberKind::StaticField && (position as usize) < initial.len();
                let value = has_value.then(|| values.next()).flatten().transpose()?;
                visit(self, position, &marked, value)?;
            }
            self.check_cost()?;
        }
        Ok(())
    }
}
