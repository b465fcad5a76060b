//! How two definitions of a class differ, as far as the verifier can see.
//!
//! Debug info, the contents of strings and arrays, and most annotations do not count. To call a
//! class different costs only the time to verify it, so whatever is hard to compare is called that.

use std::cell::Cell;
use std::mem::discriminant;

use foldhash::HashSet;

use crate::Result;
use crate::dex::read::{Catch, ClassDef, Code, Dex, Element, Member, TypeList};
use crate::dex::{
    AccessFlags, FieldIndex, Instruction, MemberIndex, MethodIndex, Operand, ProtoIndex,
    ReferenceKind, StringIndex, TypeIndex, Version,
};
use crate::names::DexStr;
use crate::support::Budget;

pub(super) enum Difference<'a> {
    /// Only in what no other class depends on, such as the bodies of methods.
    Code,
    /// The members of these names were added or removed, or have other access flags.
    Members(Vec<DexStr<'a>>),
    /// In the class's access flags or supertypes, or in whether it exists.
    Header,
}

/// Compares the classes of one DEX file with those of another.
pub(super) struct Comparer<'a> {
    old: &'a Dex<'a>,
    new: &'a Dex<'a>,
    types: Matches,
    protos: Matches,
    fields: Matches,
    methods: Matches,
    budget: Budget,
}

/// For each row of a table of the new file, the row of the old one that was found to be equal.
struct Matches(Vec<Cell<Option<u32>>>);

impl Matches {
    fn new(rows: u32) -> Self {
        Self(vec![Cell::new(None); rows as usize])
    }

    #[inline]
    fn test(&self, old: u32, new: u32, is_equal: impl FnOnce() -> Result<bool>) -> Result<bool> {
        let Some(known) = self.0.get(new as usize) else { return Ok(false) };
        if known.get() != Some(old) {
            known.set(is_equal()?.then_some(old));
        }
        Ok(known.get().is_some())
    }
}

impl<'a> Comparer<'a> {
    pub(super) fn new(old: &'a Dex<'a>, new: &'a Dex<'a>) -> Self {
        let header = new.header();
        Self {
            old,
            new,
            types: Matches::new(header.type_ids.size),
            protos: Matches::new(header.proto_ids.size),
            fields: Matches::new(header.field_ids.size),
            methods: Matches::new(header.method_ids.size),
            budget: Budget::for_work(old.data().len() + new.data().len()),
        }
    }

    /// `None` if the two are alike. What cannot be read may differ in anything.
    pub(super) fn difference(&self, old: &ClassDef, new: &ClassDef) -> Option<Difference<'a>> {
        self.read_difference(old, new).unwrap_or(Some(Difference::Header))
    }

    fn read_difference(&self, old: &ClassDef, new: &ClassDef) -> Result<Option<Difference<'a>>> {
        let has_same_header = old.access == new.access
            && self.same_optional_type(old.superclass, new.superclass)?
            && self.same_types(self.old.interfaces(old)?, self.new.interfaces(new)?)?;
        if !has_same_header {
            return Ok(Some(Difference::Header));
        }
        // Every file has the members of a class in the same order.
        let members = || Ok((self.old.members(old)?, self.new.members(new)?));
        let compare = |is_same: fn(&Self, &Member, &Member) -> Result<bool>| {
            members().and_then(|(old, new)| all_pairs(old, new, |a, b| is_same(self, &a?, &b?)))
        };
        if !compare(Self::same_declaration)? {
            let (old, new) = (self.declarations(self.old, old)?, self.declarations(self.new, new)?);
            let names = old.symmetric_difference(&new).map(|declaration| declaration.name);
            return Ok(Some(Difference::Members(names.collect())));
        }
        let is_same = compare(Self::same_body)?
            && self.same_sorts_of_values(old, new)?
            && !self.has_annotated_native(new)?
            && !self.is_held_to_stricter_rules();
        Ok((!is_same).then_some(Difference::Code))
    }

    fn same_sorts_of_values(&self, old: &ClassDef, new: &ClassDef) -> Result<bool> {
        let (old, new) = (self.old.static_values(old)?, self.new.static_values(new)?);
        self.budget.spend(new.len())?;
        all_pairs(old.iter(), new.iter(), |a, b| Ok(discriminant(&a?) == discriminant(&b?)))
    }

    /// From version 037, Android no longer tolerates some access flags.
    fn is_held_to_stricter_rules(&self) -> bool {
        self.old.version() < Version::V037 && self.new.version() >= Version::V037
    }

    /// Some annotations restrict what a native method may be.
    fn has_annotated_native(&self, class: &ClassDef) -> Result<bool> {
        let annotations = self.new.annotations(class)?;
        Ok(self.new.members(class)?.flatten().any(|member| {
            member.access.contains(AccessFlags::NATIVE)
                && annotations.of_method(MethodIndex(member.id)) != 0
        }))
    }

    fn declarations(&self, dex: &'a Dex<'a>, class: &ClassDef) -> Result<HashSet<Declaration<'a>>> {
        let declare = |member: Result<Member>| {
            let (member, mut signature) = (member?, Vec::new());
            let reference = dex.member_ref(member.index())?;
            reference.write_member_to(&mut signature);
            self.budget.spend(signature.len())?;
            Ok(Declaration { name: reference.name(), signature, access: member.access.0 })
        };
        dex.members(class)?.map(declare).collect()
    }

    fn same_declaration(&self, old: &Member, new: &Member) -> Result<bool> {
        Ok((old.kind, old.access) == (new.kind, new.access)
            && match (old.index(), new.index()) {
                (MemberIndex::Field(old), MemberIndex::Field(new)) => self.same_field(old, new)?,
                (MemberIndex::Method(old), MemberIndex::Method(new)) => {
                    self.same_method(old, new)?
                }
                _ => false,
            })
    }

    fn same_body(&self, old: &Member, new: &Member) -> Result<bool> {
        match (self.old.code(old)?, self.new.code(new)?) {
            (Some(old), Some(new)) => self.same_code(&old, &new),
            (old, new) => Ok(old.is_none() && new.is_none()),
        }
    }

    fn same_code(&self, old: &Code<'_>, new: &Code<'_>) -> Result<bool> {
        let sizes = |code: &Code<'_>| (code.registers, code.ins, code.outs, code.units().len());
        let same_catch = |old: Catch, new: Catch| {
            Ok(old.address == new.address
                && self.same_optional_type(old.exception, new.exception)?)
        };
        self.budget.spend(size_of_val(new.units()))?;
        Ok(sizes(old) == sizes(new)
            && all_pairs(old.instructions(), new.instructions(), |a, b| {
                self.same_element(a?.1, b?.1)
            })?
            && all_pairs(old.tries(), new.tries(), |a, b| {
                Ok((a.start, a.length) == (b.start, b.length)
                    && all_pairs(old.catches(&a)?, new.catches(&b)?, |a, b| same_catch(a?, b?))?)
            })?)
    }

    #[inline]
    fn same_element(&self, old: Element<'_>, new: Element<'_>) -> Result<bool> {
        Ok(match (old, new) {
            (Element::Instruction(old), Element::Instruction(new)) => {
                (old.opcode, old.registers) == (new.opcode, new.registers)
                    && self.same_operand(old, new)?
            }
            (Element::Switch(a), Element::Switch(b)) => {
                old.payload_user() == new.payload_user() && a.cases().eq(b.cases())
            }
            (Element::ArrayData(old), Element::ArrayData(new)) => {
                (old.element_width, old.count) == (new.element_width, new.count)
            }
            _ => false,
        })
    }

    #[inline]
    fn same_operand(&self, old: Instruction, new: Instruction) -> Result<bool> {
        match (old.operand, new.operand) {
            (Operand::Index(a), Operand::Index(b)) => match new.opcode.reference() {
                Some(ReferenceKind::String) => Ok(a < self.old.header().string_ids.size),
                Some(ReferenceKind::Type) => self.same_type(TypeIndex(a), TypeIndex(b)),
                Some(ReferenceKind::Field) => self.same_field(FieldIndex(a), FieldIndex(b)),
                Some(ReferenceKind::Method) => self.same_method(MethodIndex(a), MethodIndex(b)),
                Some(ReferenceKind::Proto) => self.same_proto(ProtoIndex(a), ProtoIndex(b)),
                Some(ReferenceKind::CallSite | ReferenceKind::MethodHandle) | None => Ok(false),
            },
            (Operand::MethodAndProto(a, old_proto), Operand::MethodAndProto(b, new_proto)) => {
                Ok(self.same_method(a, b)? && self.same_proto(old_proto, new_proto)?)
            }
            (old, new) => Ok(old == new),
        }
    }

    fn same_field(&self, old: FieldIndex, new: FieldIndex) -> Result<bool> {
        self.fields.test(old.0, new.0, || {
            let (old, new) = (self.old.field_id(old)?, self.new.field_id(new)?);
            Ok(self.same_type(old.class, new.class)?
                && self.same_type(old.ty, new.ty)?
                && self.same_string(old.name, new.name)?)
        })
    }

    fn same_method(&self, old: MethodIndex, new: MethodIndex) -> Result<bool> {
        self.methods.test(old.0, new.0, || {
            let (old, new) = (self.old.method_id(old)?, self.new.method_id(new)?);
            Ok(self.same_type(old.class, new.class)?
                && self.same_proto(old.proto, new.proto)?
                && self.same_string(old.name, new.name)?)
        })
    }

    fn same_proto(&self, old: ProtoIndex, new: ProtoIndex) -> Result<bool> {
        self.protos.test(old.0, new.0, || {
            let (old, new) = (self.old.proto_id(old)?, self.new.proto_id(new)?);
            Ok(self.same_type(old.return_type, new.return_type)?
                && self.same_types(
                    self.old.type_list(old.parameters_offset)?,
                    self.new.type_list(new.parameters_offset)?,
                )?)
        })
    }

    fn same_types(&self, old: TypeList<'_>, new: TypeList<'_>) -> Result<bool> {
        all_pairs(old.iter(), new.iter(), |old, new| self.same_type(old, new))
    }

    fn same_optional_type(&self, old: Option<TypeIndex>, new: Option<TypeIndex>) -> Result<bool> {
        all_pairs(old, new, |old, new| self.same_type(old, new))
    }

    fn same_type(&self, old: TypeIndex, new: TypeIndex) -> Result<bool> {
        let is_equal = || self.same_string(self.old.type_id(old)?, self.new.type_id(new)?);
        self.types.test(old.0, new.0, is_equal)
    }

    fn same_string(&self, old: StringIndex, new: StringIndex) -> Result<bool> {
        let (old, new) = (self.old.string(old)?, self.new.string(new)?);
        self.budget.spend(old.as_bytes().len() + new.as_bytes().len()).map(|()| old == new)
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Declaration<'a> {
    name: DexStr<'a>,
    signature: Vec<u8>,
    access: u32,
}

/// Whether two sequences are equally long, and each pair of their items passes a test.
#[inline]
fn all_pairs<T>(
    old: impl IntoIterator<Item = T>,
    new: impl IntoIterator<Item = T>,
    is_same: impl Fn(T, T) -> Result<bool>,
) -> Result<bool> {
    let (mut old, mut new) = (old.into_iter(), new.into_iter());
    loop {
        match (old.next(), new.next()) {
            (Some(old), Some(new)) => {
                if !is_same(old, new)? {
                    return Ok(false);
                }
            }
            (old, new) => return Ok(old.is_none() && new.is_none()),
        }
    }
}
