//! Lists, strings, class data, directories of annotations, and hidden-API flags.

use super::annotator::Annotator;
use super::note::Note;
use crate::Result;
use crate::dex::MemberKind;
use crate::dex::read::AnnotationItem;
use crate::names::{DexStr, PutQuoted as _};
use crate::smali::baksmali_flag_names;
use crate::support::put::Put as _;

/// baksmali's words for the kinds of [`MemberKind::ALL`].
const MEMBER_KINDS: [&str; 4] =
    ["static_field", "instance_field", "direct_method", "virtual_method"];

impl<'a> Annotator<'a, '_, '_> {
    pub(super) fn type_list(&mut self) -> Result<()> {
        let size = self.number("size: ", Self::U32)?;
        (0..size).try_for_each(|_| self.field(Self::U16, Note::type_id).map(drop))
    }

    pub(super) fn annotation_set_ref_list(&mut self) -> Result<()> {
        for _ in 0..self.number("size = ", Self::U32)? {
            self.field(Self::U32, |note, offset| note.at("annotation_set_item", offset))?;
        }
        Ok(())
    }

    pub(super) fn annotation_set(&mut self) -> Result<()> {
        let dex = self.dex;
        for _ in 0..self.number("size = ", Self::U32)? {
            self.field(Self::U32, |note, offset| {
                note.at("annotation_item", offset).attempt(|note| {
                    note.put(": ").ty(AnnotationItem::parse(dex.cursor(offset))?.annotation.ty())
                })
            })?;
        }
        Ok(())
    }

    pub(super) fn string_data(&mut self) -> Result<()> {
        self.number("utf16_size = ", Self::ULEB)?;
        let rest = self.cursor().rest();
        let length = memchr::memchr(0, rest).unwrap_or(rest.len());
        self.note.put("data = ").quoted(DexStr::new(&rest[..length]));
        self.row(length + 1)
    }

    pub(super) fn class_data(&mut self) -> Result<()> {
        let mut counts = [0; 4];
        for (count, name) in counts.iter_mut().zip(MEMBER_KINDS) {
            self.note.put(name);
            *count = self.number("s_size = ", Self::ULEB)?;
        }
        for ((kind, name), count) in MemberKind::ALL.into_iter().zip(MEMBER_KINDS).zip(counts) {
            let mut id = 0;
            self.list(&format!("{name}s:"), count, |this, index| {
                id = this.entry(name, index, |this| this.encoded_member(kind, id))?;
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Gives the member's index, which is stored as a step from the `previous` one.
    fn encoded_member(&mut self, kind: MemberKind, previous: u32) -> Result<u32> {
        let label = if kind.is_method() { "method_idx_diff = " } else { "field_idx_diff = " };
        let member = if kind.is_method() { Note::method_id } else { Note::field_id };
        let step = self.labelled(label, Self::ULEB, |note, step| {
            member(note.decimal(step.cast_signed()).put(": "), previous.wrapping_add(step))
        })?;
        self.field(Self::ULEB, |note, bits| note.access_flags(bits, kind.owner()))?;
        if kind.is_method() {
            self.labelled("code_off = ", Self::ULEB, |note, at| note.maybe_at("code_item", at))?;
        }
        Ok(previous.wrapping_add(step))
    }

    pub(super) fn annotations_directory(&mut self) -> Result<()> {
        const SET: &str = "annotation_set_item";
        type Describe<'a> = for<'n> fn(&'n mut Note<'a>, u32) -> &'n mut Note<'a>;

        self.labelled("class_annotations_off = ", Self::U32, |note, at| note.maybe_at(SET, at))?;
        let fields = self.number("fields_size = ", Self::U32)?;
        let methods = self.number("annotated_methods_size = ", Self::U32)?;
        let parameters = self.number("annotated_parameters_size = ", Self::U32)?;
        let lists: [(_, _, Describe<'a>, _); 3] = [
            ("field_annotation", fields, Note::field_id, SET),
            ("method_annotation", methods, Note::method_id, SET),
            ("parameter_annotation", parameters, Note::method_id, "annotation_set_ref_list"),
        ];
        for (name, count, member, item) in lists {
            self.list(&format!("{name}s:"), count, |this, index| {
                this.entry(name, index, |this| {
                    this.field(Self::U32, member)?;
                    this.field(Self::U32, |note, offset| note.maybe_at(item, offset)).map(drop)
                })
            })?;
        }
        Ok(())
    }

    pub(super) fn hiddenapi(&mut self) -> Result<()> {
        let (dex, start) = (self.dex, self.position());
        self.hexadecimal("size = ", Self::U32)?;
        let mut classes = Vec::new();
        for class in dex.classes() {
            self.note.subscript("", class.position).attempt(|note| note.put(" ").ty(class.ty));
            self.row(0)?;
            let absolute = |offset| start.saturating_add(offset as usize);
            let offset = self.indented(|this| {
                this.labelled("offset = ", Self::U32, |note, offset| match offset {
                    0 => note.hexadecimal(offset),
                    _ => note
                        .hexadecimal(offset)
                        .put(" (absolute offset: ")
                        .hexadecimal(absolute(offset) as u64)
                        .put(")"),
                })
            })?;
            classes.extend((offset != 0).then(|| (absolute(offset), class)));
        }
        classes.sort_by_key(|&(position, _)| position);
        for (position, class) in classes {
            let members = dex.members(&class)?;
            // Classes may share their values, which are then shown for the first.
            if members.total_remaining() == 0 || position < self.position() {
                continue;
            }
            self.skip_to(position)?;
            for member in members {
                let member = member?.index();
                self.note.attempt(|note| note.member(member));
                self.remark(":")?;
                self.indented(|this| {
                    this.labelled("restriction = ", Self::ULEB, |note, stored| {
                        note.flags(stored, baksmali_flag_names(stored))
                    })
                })?;
            }
        }
        Ok(())
    }
}
