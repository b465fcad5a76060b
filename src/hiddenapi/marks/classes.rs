//! Marks on their way into classes of the model, and back into a file.

use rayon::prelude::*;

use super::{MarkedMember, Marks, store::store_in_plain};
use crate::Result;
use crate::dex::model::{Class, Importer, PlainMember, Symbols};
use crate::dex::read::{ClassDef, Dex};
use crate::dex::write::Written;
use crate::hiddenapi::Place;
use crate::support::parallel::in_order;

/// Reads the classes of one file, with the marks taken out of their access flags or their section.
pub(crate) struct MarkedImporter<'a> {
    dex: &'a Dex<'a>,
    importer: Importer<'a>,
    marks: Marks<'a>,
    place: Place,
}

impl<'a> MarkedImporter<'a> {
    /// `place` is where the file has its marks, or would have them. With [`Place::Section`] the
    /// access flags stay as they are, whatever they look like.
    pub(crate) fn new(dex: &'a Dex<'a>, place: Place, symbols: &'a Symbols) -> Result<Self> {
        Ok(Self { dex, importer: Importer::new(dex, symbols), marks: Marks::new(dex)?, place })
    }

    pub(crate) fn class(&self, def: &ClassDef) -> Result<Class> {
        let is_marked = self.marks.place() == self.place;
        let plain = |MarkedMember { member, access, stored }| match is_marked {
            true => PlainMember { member, access, mark: stored },
            false => PlainMember { member, access: member.access, mark: 0 },
        };
        self.importer.class(def, self.marks.members(def)?.map(|marked| marked.map(plain)))
    }

    /// Makes it quicker to read many classes.
    pub(crate) fn read_tables(&self) {
        self.importer.read_tables();
    }

    /// Every class, in the order of the file.
    pub(crate) fn classes(&self) -> Result<Vec<Class>> {
        self.many(&self.dex.classes().collect::<Vec<_>>())
    }

    /// As [`MarkedImporter::class`] for each, but quicker for a large part of the file.
    pub(crate) fn many(&self, defs: &[ClassDef]) -> Result<Vec<Class>> {
        self.read_tables();
        in_order(defs.par_iter().map(|def| self.class(def)))
    }
}

/// The file with the marks of its classes stored in `place`.
pub(crate) fn with_marks(written: Written, place: Place) -> Result<Vec<u8>> {
    if written.marked_members() == 0 {
        return Ok(written.bytes);
    }
    Ok(store_in_plain(&written.bytes, place, &written.marks)?.to_vec())
}
