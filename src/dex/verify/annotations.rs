//! Annotations and encoded values.

use super::{Verifier, require};
use crate::Result;
use crate::dex::read::{Annotation, AnnotationItem, AnnotationsDirectory, Value, Values};
use crate::dex::{MemberIndex, SectionKind, TypeIndex};

/// Members, each with the offset of its annotations.
type Entries<'a> = Box<dyn Iterator<Item = (MemberIndex, u32)> + 'a>;

/// A directory's three lists, with the kind of item that each refers to.
fn lists(directory: AnnotationsDirectory<'_>) -> [(SectionKind, Entries<'_>); 3] {
    let method = |(method, offset)| (MemberIndex::Method(method), offset);
    [
        (
            SectionKind::ANNOTATION_SETS,
            Box::new(directory.fields().map(|(field, offset)| (MemberIndex::Field(field), offset))),
        ),
        (SectionKind::ANNOTATION_SETS, Box::new(directory.methods().map(method))),
        (SectionKind::ANNOTATION_SET_REF_LISTS, Box::new(directory.parameters().map(method))),
    ]
}

impl Verifier<'_> {
    pub(super) fn annotations(&mut self) {
        let dex = self.dex;
        self.each(SectionKind::ANNOTATIONS_DIRECTORIES, Self::directory);
        self.each(SectionKind::ANNOTATION_SET_REF_LISTS, |this, offset| {
            dex.parameter_annotations(offset)?
                .try_for_each(|set| this.refer_unless_zero(SectionKind::ANNOTATION_SETS, set))
        });
        self.each(SectionKind::ANNOTATION_SETS, |this, offset| {
            let set = dex.annotation_set(offset)?;
            set.offsets().try_for_each(|item| this.refer(SectionKind::ANNOTATIONS, item))?;
            let types =
                set.iter().map(|item| Ok(item?.annotation.ty())).collect::<Result<Vec<_>>>()?;
            require!(
                types.is_sorted_by(|a, b| a < b),
                "the annotations of a set are out of order, or repeat a type"
            );
            Ok(())
        });
        self.each(SectionKind::ANNOTATIONS, |this, offset| {
            let AnnotationItem { visibility, annotation } =
                AnnotationItem::parse(dex.cursor(offset))?;
            require!(visibility.name().is_some(), "unknown annotation visibility {}", visibility.0);
            this.annotation(annotation)
        });
        self.each(SectionKind::ENCODED_ARRAYS, |this, offset| {
            this.values(dex.encoded_array(offset)?)
        });
    }

    /// The class of the first member that a directory annotates, if it annotates any.
    pub(super) fn owner_of_annotations(&self, offset: u32) -> Result<Option<TypeIndex>> {
        if offset == 0 {
            return Ok(None);
        }
        let directory = AnnotationsDirectory::parse(&mut self.dex.cursor(offset))?;
        let first = lists(directory).into_iter().find_map(|(_, mut entries)| entries.next());
        first.map(|(member, _)| self.owner(member)).transpose()
    }

    fn directory(&mut self, offset: u32) -> Result<()> {
        let directory = AnnotationsDirectory::parse(&mut self.dex.cursor(offset))?;
        let owner = self.owner_of_annotations(offset)?;
        self.refer_unless_zero(SectionKind::ANNOTATION_SETS, directory.class())?;
        for (kind, entries) in lists(directory) {
            let mut previous = None;
            for (member, offset) in entries {
                require!(
                    previous.replace(member) < Some(member),
                    "the annotated members are out of order, or repeat"
                );
                require!(
                    Some(self.owner(member)?) == owner,
                    "the annotated members are of more than one class"
                );
                self.refer(kind, offset)?;
            }
        }
        Ok(())
    }

    fn annotation(&self, annotation: Annotation<'_>) -> Result<()> {
        self.dex.type_id(annotation.ty())?;
        let mut previous = None;
        for element in annotation.elements() {
            let (name, value) = element?;
            self.dex.string_offset(name)?;
            require!(
                previous.replace(name) < Some(name),
                "the elements of an annotation are out of order, or repeat"
            );
            self.value(value)?;
        }
        Ok(())
    }

    fn values(&self, values: Values<'_>) -> Result<()> {
        values.iter().try_for_each(|value| self.value(value?))
    }

    fn value(&self, value: Value<'_>) -> Result<()> {
        let dex = self.dex;
        match value {
            Value::MethodType(proto) => dex.proto_id(proto).map(drop),
            Value::MethodHandle(handle) => dex.method_handle(handle).map(drop),
            Value::String(string) => dex.string_offset(string).map(drop),
            Value::Type(ty) => dex.type_id(ty).map(drop),
            Value::Field(field) | Value::Enum(field) => dex.field_id(field).map(drop),
            Value::Method(method) => dex.method_id(method).map(drop),
            Value::Array(values) => self.values(values),
            Value::Annotation(annotation) => self.annotation(annotation),
            _ => Ok(()),
        }
    }
}
