//! The classes that a change can break, although they have not changed themselves.
//!
//! A class depends on its supertypes, and on the types and members that its methods name. Every
//! type that a register can have is named by one of those, or is an ancestor of one that is.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::changes::Definitions;
use super::compare::Difference;
use crate::Result;
use crate::dex::read::{ClassDef, Code, Dex, Element};
use crate::dex::{
    FieldIndex, Instruction, MemberIndex, MethodIndex, Operand, ProtoIndex, ReferenceKind,
    StringIndex, TypeIndex,
};
use crate::names::DexStr;
use crate::support::Budget;

type Names<'a> = HashSet<DexStr<'a>>;

/// The changed classes, and those that depend on what they declare differently.
pub(super) fn classes<'a>(
    changes: Vec<(DexStr<'a>, Difference<'a>)>,
    definitions: &Definitions<'a>,
) -> Names<'a> {
    let mut affected: Names<'_> = changes.iter().map(|change| change.0).collect();
    let mut altered = Altered::default();
    for (class, difference) in changes {
        match difference {
            Difference::Code => {}
            Difference::Members(names) => {
                altered.owners.insert(class);
                altered.members.extend(names);
            }
            Difference::Header => _ = altered.types.insert(class),
        }
    }
    if altered.types.is_empty() && altered.owners.is_empty() {
        return affected;
    }

    // A class may now inherit from one that Android has always rejected, and fall with it.
    let mut ancestors = altered.types.clone();
    close(&mut ancestors, |class| definitions.supertypes(class));
    affected.extend(ancestors);

    let mut subtypes = HashMap::<_, Vec<_>>::default();
    for &class in definitions.by_name.keys() {
        definitions.supertypes(class).for_each(|it| subtypes.entry(it).or_default().push(class));
    }
    for classes in [&mut altered.types, &mut altered.owners] {
        close(classes, |class| subtypes.get(&class).into_iter().flatten().copied());
        affected.extend(&*classes);
    }
    let files = definitions.files.par_iter().with_max_len(1);
    affected.par_extend(files.flat_map_iter(|file| altered.users(&file.dex)));
    affected
}

/// Adds every class that can be reached by steps to `neighbours`.
fn close<'a, I: Iterator<Item = DexStr<'a>>>(
    classes: &mut Names<'a>,
    neighbours: impl Fn(DexStr<'a>) -> I,
) {
    let mut pending: Vec<_> = classes.iter().copied().collect();
    while let Some(class) = pending.pop() {
        pending.extend(neighbours(class).filter(|&neighbour| classes.insert(neighbour)));
    }
}

/// The names that may no longer mean what they did.
#[derive(Default)]
struct Altered<'a> {
    types: Names<'a>,
    /// The classes through which a reference may lead to one of the `members`.
    owners: Names<'a>,
    members: Names<'a>,
}

impl Altered<'_> {
    /// The classes of a file that have one of the names. What cannot be read may have any.
    fn users<'d>(&self, dex: &Dex<'d>) -> Vec<DexStr<'d>> {
        let mut budget = dex.budget();
        let rows = Rows::of(dex, self, &mut budget);
        if rows.as_ref().is_ok_and(Rows::is_empty) {
            return Vec::new();
        }
        let is_user = |class: &ClassDef| match &rows {
            Ok(rows) => rows.are_used_by(dex, class, &mut budget).unwrap_or(true),
            Err(_) => true,
        };
        dex.classes().filter(is_user).flat_map(|class| dex.descriptor(class.ty)).collect()
    }
}

/// For each row in the tables of one file, whether it has an altered name.
struct Rows {
    types: Vec<bool>,
    protos: Vec<bool>,
    fields: Vec<bool>,
    methods: Vec<bool>,
}

/// A row that the table lacks is for the verifier to report.
fn is_set(table: &[bool], row: u32) -> bool {
    table.get(row as usize).is_none_or(|&it| it)
}

impl Rows {
    fn of(dex: &Dex<'_>, altered: &Altered<'_>, budget: &mut Budget) -> Result<Self> {
        let header = dex.header();
        let (mut types, mut owners) = (Vec::new(), Vec::new());
        for row in 0..header.type_ids.size {
            let name = dex.descriptor(TypeIndex(row))?.as_bytes();
            budget.spend_alone(name.len())?;
            let dimensions = name.iter().take_while(|&&byte| byte == b'[').count();
            types.push(altered.types.contains(&DexStr::new(&name[dimensions..])));
            owners.push(altered.owners.contains(&DexStr::new(name)));
        }

        let has_type = |ty: TypeIndex| is_set(&types, ty.0);
        let proto = |row| {
            let id = dex.proto_id(ProtoIndex(row))?;
            let parameters = dex.type_list(id.parameters_offset)?;
            budget.spend_alone(parameters.len())?;
            Ok(has_type(id.return_type) || parameters.iter().any(has_type))
        };
        let protos: Vec<_> = (0..header.proto_ids.size).map(proto).collect::<Result<_>>()?;

        let has_member = |class: TypeIndex, name: StringIndex| -> Result<bool> {
            if has_type(class) || !is_set(&owners, class.0) {
                return Ok(has_type(class));
            }
            let name = dex.string(name)?;
            budget.spend(name.as_bytes().len()).map(|()| altered.members.contains(&name))
        };
        let field = |row| {
            let id = dex.field_id(FieldIndex(row))?;
            Ok(has_type(id.ty) || has_member(id.class, id.name)?)
        };
        let method = |row| {
            let id = dex.method_id(MethodIndex(row))?;
            Ok(is_set(&protos, id.proto.0) || has_member(id.class, id.name)?)
        };
        let fields = (0..header.field_ids.size).map(field).collect::<Result<_>>()?;
        let methods = (0..header.method_ids.size).map(method).collect::<Result<_>>()?;
        Ok(Self { types, protos, fields, methods })
    }

    fn is_empty(&self) -> bool {
        [&self.types, &self.fields, &self.methods].iter().all(|table| !table.contains(&true))
    }

    fn are_used_by(&self, dex: &Dex<'_>, class: &ClassDef, budget: &mut Budget) -> Result<bool> {
        for member in dex.members(class)? {
            let member = member?;
            budget.spend_alone(size_of_val(&member))?;
            let MemberIndex::Method(method) = member.index() else { continue };
            if is_set(&self.methods, method.0) {
                return Ok(true);
            }
            if let Some(code) = dex.code(&member)?
                && self.are_used_in(&code, budget)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn are_used_in(&self, code: &Code<'_>, budget: &mut Budget) -> Result<bool> {
        budget.spend_alone(size_of_val(code.units()))?;
        for element in code.instructions() {
            if matches!(element?.1, Element::Instruction(it) if self.are_named_by(it)) {
                return Ok(true);
            }
        }
        for block in code.tries() {
            for catch in code.catches(&block)? {
                budget.spend_alone(size_of_val(&catch))?;
                if catch?.exception.is_some_and(|ty| is_set(&self.types, ty.0)) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    #[inline]
    fn are_named_by(&self, instruction: Instruction) -> bool {
        match instruction.operand {
            Operand::Index(row) => match instruction.opcode.reference() {
                Some(ReferenceKind::Type) => is_set(&self.types, row),
                Some(ReferenceKind::Field) => is_set(&self.fields, row),
                Some(ReferenceKind::Method) => is_set(&self.methods, row),
                Some(ReferenceKind::Proto) => is_set(&self.protos, row),
                // These are too rare to be worth following.
                Some(ReferenceKind::CallSite | ReferenceKind::MethodHandle) => true,
                Some(ReferenceKind::String) | None => false,
            },
            Operand::MethodAndProto(method, proto) => {
                is_set(&self.methods, method.0) || is_set(&self.protos, proto.0)
            }
            Operand::None | Operand::Literal(_) | Operand::Branch(_) => false,
        }
    }
}
