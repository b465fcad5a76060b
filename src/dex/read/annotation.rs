//! The annotations of a class and of its fields, methods and parameters.

use super::{Annotation, ClassDef, Cursor, Dex, u32_at};
use crate::Result;
use crate::dex::{FieldIndex, MethodIndex, Visibility};

/// `annotations_directory_item`: where the annotations of a class and its members are.
#[derive(Clone, Copy, Debug, Default)]
pub struct AnnotationsDirectory<'a> {
    class: u32,
    fields: &'a [[u8; 8]],
    methods: &'a [[u8; 8]],
    parameters: &'a [[u8; 8]],
}

impl<'a> AnnotationsDirectory<'a> {
    pub(crate) fn parse(cursor: &mut Cursor<'a>) -> Result<Self> {
        let item = &cursor.array::<16>()?;
        Ok(Self {
            class: u32_at(item, 0),
            fields: cursor.table(u32_at(item, 4))?,
            methods: cursor.table(u32_at(item, 8))?,
            parameters: cursor.table(u32_at(item, 12))?,
        })
    }

    /// The offset of the class's own set, for [`Dex::annotation_set`].
    pub fn class(self) -> u32 {
        self.class
    }

    /// Each annotated field with the offset of its set, for [`Dex::annotation_set`].
    pub fn fields(self) -> impl ExactSizeIterator<Item = (FieldIndex, u32)> + Clone + 'a {
        self.fields.iter().map(|item| (FieldIndex(u32_at(item, 0)), u32_at(item, 4)))
    }

    /// Each annotated method with the offset of its set, for [`Dex::annotation_set`].
    pub fn methods(self) -> impl ExactSizeIterator<Item = (MethodIndex, u32)> + Clone + 'a {
        self.methods.iter().map(method_entry)
    }

    /// Each method with annotated parameters, with an offset for [`Dex::parameter_annotations`].
    pub fn parameters(self) -> impl ExactSizeIterator<Item = (MethodIndex, u32)> + Clone + 'a {
        self.parameters.iter().map(method_entry)
    }

    /// The offset of one field's set, or zero.
    pub fn of_field(self, field: FieldIndex) -> u32 {
        find(self.fields, field.0)
    }

    /// The offset of one method's set, or zero.
    pub fn of_method(self, method: MethodIndex) -> u32 {
        find(self.methods, method.0)
    }

    /// The offset of the sets of one method's parameters, or zero.
    pub fn of_parameters(self, method: MethodIndex) -> u32 {
        find(self.parameters, method.0)
    }
}

fn method_entry(item: &[u8; 8]) -> (MethodIndex, u32) {
    (MethodIndex(u32_at(item, 0)), u32_at(item, 4))
}

fn find(entries: &[[u8; 8]], index: u32) -> u32 {
    let first = entries.partition_point(|item| u32_at(item, 0) < index);
    entries.get(first).filter(|item| u32_at(item, 0) == index).map_or(0, |item| u32_at(item, 4))
}

/// `annotation_item`
#[derive(Clone, Copy, Debug)]
pub struct AnnotationItem<'a> {
    /// Who is meant to see it.
    pub visibility: Visibility,
    /// Its class and elements.
    pub annotation: Annotation<'a>,
}

impl<'a> AnnotationItem<'a> {
    pub(crate) fn parse(mut cursor: Cursor<'a>) -> Result<Self> {
        Ok(Self { visibility: Visibility(cursor.u8()?), annotation: Annotation::parse(cursor)? })
    }
}

/// `annotation_set_item`: the annotations on one thing.
#[derive(Clone, Copy, Debug)]
pub struct AnnotationSet<'a> {
    file: Cursor<'a>,
    offsets: &'a [[u8; 4]],
}

impl<'a> AnnotationSet<'a> {
    /// How many annotations there are.
    pub fn len(self) -> usize {
        self.offsets.len()
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.offsets.is_empty()
    }

    /// Where each `annotation_item` is.
    pub fn offsets(self) -> impl ExactSizeIterator<Item = u32> + Clone + 'a {
        self.offsets.iter().copied().map(u32::from_le_bytes)
    }

    /// The annotations, which a valid file has in the order of their classes.
    pub fn iter(self) -> impl ExactSizeIterator<Item = Result<AnnotationItem<'a>>> + Clone {
        self.offsets().map(move |offset| AnnotationItem::parse(self.file.ahead(offset as usize)))
    }
}

/// Annotations. Offset zero gives an empty result, and one outside the file an error.
impl<'a> Dex<'a> {
    /// Where the annotations of a class and its members are.
    pub fn annotations(&self, class: &ClassDef) -> Result<AnnotationsDirectory<'a>> {
        match class.annotations_offset {
            0 => Ok(AnnotationsDirectory::default()),
            at => self.cursor(at).named("an annotations directory", AnnotationsDirectory::parse),
        }
    }

    /// The set of annotations at `offset`.
    pub fn annotation_set(&self, offset: u32) -> Result<AnnotationSet<'a>> {
        Ok(AnnotationSet { file: self.cursor(0), offsets: self.offsets(offset)? })
    }

    /// The `annotation_set_ref_list` at `offset`: for each parameter, the offset of its set.
    pub fn parameter_annotations(
        &self,
        offset: u32,
    ) -> Result<impl ExactSizeIterator<Item = u32> + Clone + use<'a>> {
        Ok(self.offsets(offset)?.iter().copied().map(u32::from_le_bytes))
    }

    fn offsets(&self, offset: u32) -> Result<&'a [[u8; 4]]> {
        match offset {
            0 => Ok(&[]),
            at => self.cursor(at).named("a list of annotations", Cursor::counted_table),
        }
    }
}
