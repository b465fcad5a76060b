//! From the operand of a quick instruction to a row of its file's tables.

use std::ops::Range;

use foldhash::HashMap;

use super::InlineMethods;
use super::site::{Cause, Outcome, Site};
use crate::analysis::types::{Pool, Type};
use crate::classpath::{ClassId, Lack, Layouts, Link, MemberId};
use crate::dex::read::Dex;
use crate::dex::{
    AccessFlags, FieldIndex, Instruction, InvokeKind, MemberIndex, MethodIndex, Opcode,
    OperandType, QuickOperand, TypeIndex,
};
use crate::names::DexStr;

/// The rows of a file's table of fields or of methods, by the class that they name.
struct Table {
    index: fn(u32) -> MemberIndex,
    rows: HashMap<TypeIndex, Range<u32>>,
}

impl Table {
    fn new(index: fn(u32) -> MemberIndex, classes: impl Iterator<Item = TypeIndex>) -> Self {
        let mut rows = HashMap::<_, Range<u32>>::default();
        // An instruction has 16 bits for a row.
        for (row, class) in (0..1 << 16).zip(classes) {
            rows.entry(class).or_insert(row..row).end = row + 1;
        }
        Self { index, rows }
    }
}

/// Finds the rows of one file. Threads share it.
pub(super) struct Linker<'a> {
    dex: Dex<'a>,
    layouts: &'a Layouts,
    types: HashMap<DexStr<'a>, TypeIndex>,
    fields: Table,
    methods: Table,
}

impl<'a> Linker<'a> {
    pub(super) fn new(dex: &Dex<'a>, layouts: &'a Layouts) -> Self {
        let types =
            (0..1 << 16).map(TypeIndex).map_while(|ty| Some((dex.descriptor(ty).ok()?, ty)));
        let fields = (0..).map_while(|row| Some(dex.field_id(FieldIndex(row)).ok()?.class));
        let methods = (0..).map_while(|row| Some(dex.method_id(MethodIndex(row)).ok()?.class));
        Self {
            dex: dex.clone(),
            layouts,
            types: types.collect(),
            fields: Table::new(|row| MemberIndex::Field(FieldIndex(row)), fields),
            methods: Table::new(|row| MemberIndex::Method(MethodIndex(row)), methods),
        }
    }

    /// The row that names `member` through `class`.
    fn row(&self, table: &Table, class: DexStr<'_>, member: &[u8]) -> Option<u32> {
        let mut text = Vec::new();
        table.rows.get(self.types.get(&class)?)?.clone().find(|&row| {
            text.clear();
            self.dex.write_member((table.index)(row), &mut text).is_ok() && text == member
        })
    }

    /// The outcome of an instruction that needs no types.
    pub(super) fn link_untyped(&self, site: &Site, inline: &InlineMethods) -> Option<Outcome> {
        let standard = match site.quick.operand {
            QuickOperand::FieldOffset | QuickOperand::VtableSlot => return None,
            QuickOperand::VerificationError => Err(Cause::VerificationError),
            QuickOperand::InlineMethod => self.inline_call(site, inline),
            QuickOperand::Unchanged if site.quick.original.is_invoke() => {
                Ok(site.call_of_constructor())
            }
            QuickOperand::Unchanged if site.quick.original.field_access().is_some() => {
                self.field_access(site, site.operand())
            }
            QuickOperand::Unchanged => Ok(site.instruction),
        };
        Some(outcome(standard, None))
    }

    /// The outcome of an instruction of the class `user`, on an object of type `object`.
    pub(super) fn link(&self, site: &Site, pool: &Pool<'_>, user: Type, object: Type) -> Outcome {
        let class = |ty| match ty {
            Type::Uninitialized { class, .. } => pool.ty(class.index()),
            Type::UninitializedThis => user,
            _ => ty,
        };
        if object.is_null() {
            return Outcome::Throws;
        }
        if !object.is_reference() {
            return Outcome::Unresolved(Cause::Untyped("its register holds no object"));
        }
        let (object, user) = (class(object), self.layout_class(pool, user));
        let (class, array) = match site.quick.original.invoke_kind() {
            Some(InvokeKind::Super) => (
                user.known().and_then(|id| pool.loader.path().superclass(id)).unwrap_or(user),
                None,
            ),
            _ => (self.layout_class(pool, object), array_name(pool, object)),
        };
        let standard = match site.quick.original.is_invoke() {
            true => self.call(site, user, class, array.as_deref()),
            false => self.field(site, user, class),
        };
        outcome(standard, Some(class.known().unwrap_or(pool.loader.object())))
    }

    /// The class whose layout an object has. That of an array is `Object`'s.
    fn layout_class<'p>(&self, pool: &Pool<'p>, ty: Type) -> Link<'p> {
        match (ty, ty.absent_class()) {
            (Type::Object { class, dimensions: 0 }, _) => Link::Known(class),
            (Type::Absent { dimensions: 0, .. }, Some(name)) => {
                pool.loader.path().link_to(pool.class_name(name))
            }
            (Type::Unknown { dimensions: 0, .. }, name) => Link::Missing(
                name.map_or(DexStr::new(b"a supertype of the object"), |it| pool.class_name(it)),
            ),
            _ => Link::Known(pool.loader.object()),
        }
    }

    /// The classes through which code in `user` may name a member of `class`, the nearest first.
    fn qualifiers(&self, user: Link<'_>, class: Link<'a>) -> impl Iterator<Item = Link<'a>> {
        let loader = self.layouts.loader();
        let chain = std::iter::successors(Some(class), move |&link| match link {
            Link::Known(id) => loader.path().superclass(id),
            Link::Missing(_) => Some(Link::Known(loader.object())),
        });
        let user = user.known();
        chain.filter(move |link| {
            user.zip(link.known()).is_none_or(|(user, id)| loader.can_access(user, id))
        })
    }

    fn field(&self, site: &Site, user: Link<'_>, class: Link<'_>) -> Result<Instruction, Cause> {
        let (path, offset) = (self.layouts.loader().path(), site.operand());
        let layout = self.layouts.fields(known(class)?);
        let Ok(position) = layout.slots.binary_search_by_key(&offset, |slot| slot.offset) else {
            let class = path.descriptor(class);
            return Err(absent(
                &layout.lack,
                format_args!("{class} has no field at offset {offset}"),
            ));
        };
        let field = layout.slots[position].field;
        let text = self.layouts.member(field).text;
        // A class between may hide the field with one of its own.
        let leads_there = |link: &Link<'_>| {
            let found = link.known().and_then(|id| path.resolve(id, text).likely());
            found.is_some_and(|(owner, _)| owner == field.owner)
        };
        let row = |link| {
            self.row(&self.fields, path.descriptor(link), text).filter(|_| leads_there(&link))
        };
        let row = self.qualifiers(user, class).find_map(row);
        self.field_access(
            site,
            row.ok_or_else(|| self.unnamed(field, format_args!("offset {offset}")))?,
        )
    }

    /// The instruction with the variant of its opcode that suits the field in `row`.
    fn field_access(&self, site: &Site, row: u32) -> Result<Instruction, Cause> {
        let (original, index) = (site.quick.original, FieldIndex(row));
        let ty = self.dex.field_id(index).and_then(|id| self.dex.descriptor(id.ty));
        let operand =
            ty.ok().and_then(|it| it.as_bytes().first().map(|&it| Type::of_letter(it).operand()));
        let is_variant = |it: &Opcode| {
            it.operation() == original.operation() && it.operand_types().first() == operand.as_ref()
        };
        // Where every field takes a word, one opcode serves all the narrow types.
        let is_narrow = |it: &Opcode| {
            !matches!(it.operand_types()[0], OperandType::Wide | OperandType::Reference)
        };
        let suits = |it: &Opcode| {
            *it == original || original.operand_types()[0] == OperandType::Narrow && is_narrow(it)
        };
        let variants = (Opcode::IGET.0..=Opcode::SPUT_SHORT.0).map(Opcode);
        let opcode = variants.filter(is_variant).find(suits).ok_or_else(|| {
            let field = self
                .dex
                .field_ref(index)
                .map_or_else(|_| format!("field {row}"), |it| it.to_string());
            Cause::Misfit(format!("`{}` cannot be for {field}", site.quick.mnemonic))
        })?;
        Ok(site.with(opcode, row))
    }

    fn call(
        &self,
        site: &Site,
        user: Link<'_>,
        class: Link<'_>,
        array: Option<&[u8]>,
    ) -> Result<Instruction, Cause> {
        let (loader, slot) = (self.layouts.loader(), site.operand() as usize);
        let vtable = |link: Link<'_>| self.layouts.vtable(link.known().unwrap_or(loader.object()));
        let Some(method) = vtable(class).slots.get(slot).map(|it| it.method) else {
            known(class)?;
            let name = loader.path().descriptor(class);
            return Err(absent(
                &vtable(class).lack,
                format_args!("{name} has no method in slot {slot}"),
            ));
        };
        let text = self.layouts.member(method).text;
        let has_slot = |link: &Link<'_>| {
            slot < vtable(*link).slots.len()
                && !link.known().is_some_and(|id| loader.path().is_interface(id))
        };
        let names =
            self.qualifiers(user, class).filter(has_slot).map(|it| loader.path().descriptor(it));
        let mut names = array.map(DexStr::new).into_iter().chain(names);
        let Some(row) = names.find_map(|name| self.row(&self.methods, name, text)) else {
            // The code may name the method through a class that is not at hand.
            known(class)?;
            let lack = vtable(class).lack.clone().map(Cause::Lack);
            return Err(lack.unwrap_or_else(|| self.unnamed(method, format_args!("slot {slot}"))));
        };
        Ok(site.with(site.quick.original, row))
    }

    fn inline_call(&self, site: &Site, inline: &InlineMethods) -> Result<Instruction, Cause> {
        let (number, registers) = (site.operand(), site.instruction.registers);
        let method = (inline.find(number as usize, registers.len()))
            .ok_or_else(|| Cause::Misfit(format!("there is no inline method {number}")))?;
        let (class, member) = (DexStr::new(method.class.as_bytes()), method.member.as_bytes());
        let misfit = |fault| {
            Cause::Misfit(format!(
                "inline method {number} would be {class}->{}, {fault}",
                method.member
            ))
        };
        let row = self
            .row(&self.methods, class, member)
            .ok_or_else(|| misfit("which the file never names"))?;

        let path = self.layouts.loader().path();
        let declared = path.find(class).and_then(|id| path.declarations(id).ok()?.find(member));
        let is_private = declared.is_some_and(|it| it.member.access.contains(AccessFlags::PRIVATE));
        let opcodes = match registers.len().checked_sub(method.parameter_registers()) {
            Some(0) => [Opcode::INVOKE_STATIC, Opcode::INVOKE_STATIC_RANGE],
            Some(1) if is_private => [Opcode::INVOKE_DIRECT, Opcode::INVOKE_DIRECT_RANGE],
            Some(1) => [Opcode::INVOKE_VIRTUAL, Opcode::INVOKE_VIRTUAL_RANGE],
            _ => return Err(misfit("which takes other arguments")),
        };
        Ok(site.with(opcodes[usize::from(registers.range_start().is_some())], row))
    }

    fn unnamed(&self, member: MemberId, place: impl std::fmt::Display) -> Cause {
        let owner = self.layouts.loader().path().class(member.owner).descriptor;
        let text = DexStr::new(self.layouts.member(member).text);
        Cause::Misfit(format!("{place} would be {owner}->{text}, which the file never names"))
    }
}

fn outcome(standard: Result<Instruction, Cause>, layout: Option<ClassId>) -> Outcome {
    standard.map_or_else(Outcome::Unresolved, |standard| Outcome::Restored { standard, layout })
}

fn known(class: Link<'_>) -> Result<ClassId, Cause> {
    match class {
        Link::Known(id) => Ok(id),
        Link::Missing(name) => Err(Cause::Lack(Lack::Class(name.as_bytes().into()))),
    }
}

/// Why a layout has nothing in some place.
fn absent(lack: &Option<Lack>, evidence: impl std::fmt::Display) -> Cause {
    lack.clone().map_or_else(|| Cause::Misfit(evidence.to_string()), Cause::Lack)
}

/// The descriptor of an array, through which compilers name its `clone`.
fn array_name(pool: &Pool<'_>, ty: Type) -> Option<Vec<u8>> {
    let brackets = vec![b'['; ty.dimensions().filter(|&it| it > 0)?.into()];
    let element = match &ty {
        Type::Object { class, .. } => pool.loader.path().class(*class).descriptor.as_bytes(),
        Type::Primitives { letter, .. } => std::slice::from_ref(letter),
        _ => pool.class_name(ty.absent_class()?).as_bytes(),
    };
    Some([&brackets, element].concat())
}
