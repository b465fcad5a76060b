//! Everything about one class that needs indexes but no offsets, and so can be done in parallel.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::debug;
use super::indexes::Indexes;
use super::layout::Layout;
use crate::dex::model::{Annotation, Class, Field, Method, Value};
use crate::dex::{AccessFlags, MemberKind, Visibility, leb128};
use crate::{Error, Result};

/// A class's items. Each `Range` is a part of `bytes` or of another list here, and empty for none.
#[derive(Default)]
pub(super) struct EncodedClass {
    pub(super) bytes: Vec<u8>,
    /// In the order of the `class_data_item`.
    pub(super) members: Vec<EncodedMember>,
    pub(super) static_values: Range<usize>,
    /// Each `annotation_item`.
    pub(super) annotations: Vec<Range<usize>>,
    /// Each `annotation_set_item`, as a part of `annotations`.
    pub(super) sets: Vec<Range<usize>>,
    /// The class's own set.
    pub(super) own_set: Option<usize>,
    /// The index of each annotated field, with its set.
    pub(super) field_sets: Vec<(u32, usize)>,
    /// The index of each annotated method, with its set.
    pub(super) method_sets: Vec<(u32, usize)>,
    /// The index of each method with annotated parameters, with a part of `sets`.
    pub(super) parameter_sets: Vec<(u32, Range<usize>)>,
}

pub(super) struct EncodedMember {
    pub(super) kind: MemberKind,
    pub(super) index: u32,
    pub(super) access: AccessFlags,
    pub(super) mark: u32,
    pub(super) code: Range<usize>,
    pub(super) debug_info: Range<usize>,
}

pub(super) fn encode(class: &Class, indexes: &Indexes<'_>) -> Result<EncodedClass> {
    let codes = class.methods.iter().filter_map(|method| method.code.as_ref());
    let estimate: usize = codes.map(|code| 32 + 2 * code.units.len() + 5 * code.debug.len()).sum();
    let encoded = EncodedClass {
        bytes: Vec::with_capacity(estimate),
        members: Vec::with_capacity(class.fields.len() + class.methods.len()),
        ..EncodedClass::default()
    };
    let mut encoder = Encoder { class, indexes, encoded };
    encoder.encoded.own_set = encoder.nonempty_set(&class.annotations)?;
    encoder.fields()?;
    encoder.methods()?;
    encoder.encoded.members.sort_by_key(|member| member.kind);
    Ok(encoder.encoded)
}

struct Encoder<'a> {
    class: &'a Class,
    indexes: &'a Indexes<'a>,
    encoded: EncodedClass,
}

/// Each item with its index, by index; or else one whose index is taken.
fn by_index<T>(items: &[T], index: impl Fn(&T) -> u32) -> Result<Vec<(u32, &T)>, &T> {
    let mut sorted: Vec<_> = items.iter().map(|item| (index(item), item)).collect();
    sorted.sort_unstable_by_key(|entry| entry.0);
    match sorted.array_windows().find(|[a, b]| a.0 == b.0) {
        Some([first, _]) => Err(first.1),
        None => Ok(sorted),
    }
}

impl Encoder<'_> {
    fn fields(&mut self) -> Result<()> {
        let Self { class, indexes, .. } = *self;
        let fault = |field: &Field, fault: &str| {
            Error::malformed(format_args!("field {} {fault}", indexes.tables.field_name(field.key)))
        };
        let fields = by_index(&class.fields, |field| indexes.fields.index(field.key.0))
            .map_err(|field| fault(field, "is defined twice"))?;
        let mut statics = Vec::new();
        for (index, field) in fields {
            if indexes.tables.fields.get(field.key.0).class != class.ty {
                return Err(fault(field, "is defined by another class"));
            }
            let kind = if field.access.contains(AccessFlags::STATIC) {
                statics.push(field);
                MemberKind::StaticField
            } else if field.value.is_none() {
                MemberKind::InstanceField
            } else {
                return Err(fault(field, "has an initial value but is not static"));
            };
            if let Some(set) = self.nonempty_set(&field.annotations)? {
                self.encoded.field_sets.push((index, set));
            }
            let (access, mark, code, debug_info) = (field.access, field.mark, 0..0, 0..0);
            let member = EncodedMember { kind, index, access, mark, code, debug_info };
            self.encoded.members.push(member);
        }
        self.static_values(&statics)
    }

    fn static_values(&mut self, fields: &[&Field]) -> Result<()> {
        let Some(last) = fields.iter().rposition(|field| field.value.is_some()) else {
            return Ok(());
        };
        let (tables, out) = (self.indexes.tables, &mut self.encoded.bytes);
        let start = out.len();
        leb128::push_unsigned(out, last as u32 + 1);
        for field in &fields[..=last] {
            let ty = tables.descriptor(tables.fields.get(field.key.0).ty).as_bytes();
            let zero = Value::zero(ty.first().copied().unwrap_or_default());
            field.value.as_ref().unwrap_or(&zero).encode(self.indexes, out)?;
        }
        self.encoded.static_values = start..out.len();
        Ok(())
    }

    fn methods(&mut self) -> Result<()> {
        let Self { class, indexes, .. } = *self;
        let name = |method: &Method| indexes.tables.method_name(method.key);
        let fault =
            |method, fault: &str| Error::malformed(format_args!("method {} {fault}", name(method)));
        let methods = by_index(&class.methods, |method| indexes.methods.index(method.key.0))
            .map_err(|method| fault(method, "is defined twice"))?;
        for (index, method) in methods {
            let id = indexes.tables.methods.get(method.key.0);
            if id.class != class.ty {
                return Err(fault(method, "is defined by another class"));
            }
            // The runtime knows a constructor by its name, whatever its flags.
            let direct = AccessFlags::STATIC | AccessFlags::PRIVATE | AccessFlags::CONSTRUCTOR;
            let is_direct = method.access.intersects(direct)
                || matches!(indexes.tables.string(id.name).as_bytes(), b"<init>" | b"<clinit>");
            let kind = if is_direct { MemberKind::DirectMethod } else { MemberKind::VirtualMethod };

            if let Some(set) = self.nonempty_set(&method.annotations)? {
                self.encoded.method_sets.push((index, set));
            }
            if !method.parameter_annotations.is_empty() {
                let first = self.encoded.sets.len();
                method.parameter_annotations.iter().try_for_each(|set| self.set(set).map(drop))?;
                self.encoded.parameter_sets.push((index, first..self.encoded.sets.len()));
            }
            let (code, debug_info) = self
                .body(method)
                .map_err(|error| error.with_note(format_args!("in method {}", name(method))))?;
            let (access, mark) = (method.access, method.mark);
            let member = EncodedMember { kind, index, access, mark, code, debug_info };
            self.encoded.members.push(member);
        }
        Ok(())
    }

    /// Encodes a method's `code_item` and its `debug_info_item`.
    fn body(&mut self, method: &Method) -> Result<(Range<usize>, Range<usize>)> {
        let Some(code) = &method.code else { return Ok((0..0, 0..0)) };
        let (indexes, out) = (self.indexes, &mut self.encoded.bytes);
        let tables = indexes.tables;
        let proto = tables.protos.get(tables.methods.get(method.key.0).ty.0);
        let letters = &tables.string(proto.shorty).as_bytes()[1..];
        let wide = letters.iter().filter(|letter| matches!(letter, b'J' | b'D')).count();
        let this = usize::from(!method.access.contains(AccessFlags::STATIC));
        let ins = u16::try_from(this + letters.len() + wide)
            .map_err(|_| Error::limit("the arguments need more than 65,535 registers"))?;

        let (mut code, mut far_strings) = (Cow::Borrowed(code), code.far_strings(indexes));
        if !code.is_movable && !far_strings.is_empty() {
            code = Cow::Owned(code.to_movable()?);
            far_strings = code.far_strings(indexes);
        }
        let layout = Layout::new(&code, &far_strings);
        let start = out.len();
        code.encode(ins, &layout, indexes, out)?;
        let middle = out.len();
        debug::encode(&code.debug, &method.parameter_names, letters.len(), &layout, indexes, out);
        Ok((start..middle, middle..out.len()))
    }

    fn nonempty_set(&mut self, set: &[(Visibility, Annotation)]) -> Result<Option<usize>> {
        (!set.is_empty()).then(|| self.set(set)).transpose()
    }

    /// Encodes a set, and gives its number.
    fn set(&mut self, set: &[(Visibility, Annotation)]) -> Result<usize> {
        let (indexes, encoded) = (self.indexes, &mut self.encoded);
        let mut sorted: SmallVec<[_; 8]> = set.iter().collect();
        sorted.sort_by_key(|(_, annotation)| indexes.ty(annotation.ty));
        if let Some([(_, repeated), _]) = sorted.array_windows().find(|[a, b]| a.1.ty == b.1.ty) {
            return Err(Error::malformed(format_args!(
                "something in {} has the annotation {} twice",
                indexes.tables.descriptor(self.class.ty),
                indexes.tables.descriptor(repeated.ty)
            )));
        }
        let first = encoded.annotations.len();
        for (visibility, annotation) in sorted {
            let start = encoded.bytes.len();
            encoded.bytes.push(visibility.0);
            annotation.encode(indexes, &mut encoded.bytes)?;
            encoded.annotations.push(start..encoded.bytes.len());
        }
        encoded.sets.push(first..encoded.annotations.len());
        Ok(encoded.sets.len() - 1)
    }
}
