//! The DEX files of the old build or the new one.

use std::path::Path;

use rayon::prelude::*;

use crate::Result;
use crate::container::{Container, DexFile};
use crate::dex::SectionKind;
use crate::dex::read::{ClassDef, Dex};
use crate::hiddenapi::{Encoding, Place, Survey};
use crate::names::DexStr;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;

pub(super) struct Side<'a> {
    pub(super) containers: &'a [Container],
    pub(super) units: Vec<Unit<'a>>,
    survey: Survey,
}

/// One DEX file.
pub(super) struct Unit<'a> {
    pub(super) dex: Dex<'a>,
    pub(super) location: &'a str,
    /// The path of its container within a folder.
    pub(super) origin: &'a Path,
    pub(super) classes: Vec<(DexStr<'a>, ClassDef)>,
    survey: Survey,
    /// In which its marks are read.
    pub(super) encoding: Encoding,
}

impl<'a> Side<'a> {
    /// `files` has one for each entry of `containers`.
    pub(super) fn new(containers: &'a [Container], files: &'a [DexFile]) -> Result<Self> {
        let origins =
            containers.iter().flat_map(|it| it.entries().iter().map(|_| it.relative_path()));
        let mut members = Vec::new();
        for (file, origin) in files.iter().zip(origins) {
            members.extend(file.members()?.into_iter().map(|dex| (dex, file.location(), origin)));
        }
        let units = members
            .into_par_iter()
            .map(|(dex, location, origin)| Unit::new(dex, location, origin).in_file(location));
        let units = in_order(units)?;
        Ok(Self { containers, survey: units.iter().map(|unit| unit.survey).collect(), units })
    }

    /// Where the marks leave their layout open, it is that of the files around them, or else that
    /// of the other side, so that the same bits are no change.
    pub(super) fn settle_encodings(old: &mut Self, new: &mut Self) {
        for (other, side) in [new.survey, old.survey].into_iter().zip([old, new]) {
            for unit in &mut side.units {
                let survey = unit.survey.in_context(side.survey).in_context(other);
                unit.encoding = match unit.dex.section(SectionKind::HIDDENAPI) {
                    None if side.survey.has_marks_in_access_flags() => Encoding::Android9,
                    None => Encoding::Android12,
                    Some(_) => survey.candidates().last().copied().unwrap_or(Encoding::Android12),
                };
            }
        }
    }
}

impl<'a> Unit<'a> {
    fn new(dex: Dex<'a>, location: &'a str, origin: &'a Path) -> Result<Self> {
        let mut budget = dex.budget();
        let named = |class: ClassDef| {
            let name = dex.descriptor(class.ty)?;
            budget.spend_alone(16 * name.as_bytes().len()).map(|()| (name, class))
        };
        let classes = dex.classes().map(named).collect::<Result<_>>()?;
        let (survey, encoding) = (Survey::of(&dex)?, Encoding::Android12);
        Ok(Self { dex, location, origin, classes, survey, encoding })
    }

    pub(super) fn place(&self) -> Place {
        self.encoding.place()
    }

    /// Whether every class of it is the same in `other`, without a look at any.
    pub(super) fn is_copy_of(&self, other: &Self) -> bool {
        let (own_dex, other_dex) = (&self.dex, &other.dex);
        let has_own_data = |dex: &Dex<'_>| std::ptr::eq(dex.bytes(), dex.data());
        self.encoding == other.encoding
            && own_dex.header().class_defs == other_dex.header().class_defs
            && own_dex.bytes() == other_dex.bytes()
            && (has_own_data(own_dex) && has_own_data(other_dex)
                || own_dex.data() == other_dex.data())
    }
}
