//! What is needed of a called method, short of its code.

use crate::dex::read::{Element, MemberRef, MethodRef};
use crate::dex::{Instruction, Opcode, Operand, ReferenceKind};
use crate::names::DexStr;
use crate::scan::flow::library::{self, Expr, Model};
use crate::scan::flow::term::{Function, TextFunction};
use crate::scan::program::{Program, Sought, Symbol};

/// Through how many of the app's methods a container is followed to one that adds to it.
const FILLING_DEPTH: usize = 2;

/// How much of each is examined for that, in code units.
const FILLER_LENGTH: u32 = 256;

/// A set of positions among the arguments of a call.
#[derive(Clone, Copy)]
pub(super) struct Positions(u64);

impl Positions {
    pub(super) fn has(self, position: usize) -> bool {
        position < 64 && self.0 >> position & 1 != 0
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Callee {
    pub(crate) model: Option<Model>,
    /// The arguments that fill two registers.
    pub(super) wide: Positions,
    /// The builders, and the arrays of bytes or characters, whose contents it may change.
    pub(super) changed: Positions,
    /// The containers, and the arrays of objects, to which it may add.
    pub(super) filled: Positions,
    pub(super) returns_value: bool,
    pub(super) may_set_fields: bool,
}

impl Callee {
    pub(super) fn of(program: &Program<'_>, row: Symbol, is_static: bool) -> Option<Self> {
        let MemberRef::Method(method) = program.reference(row)? else { return None };
        let positions = |test: &dyn Fn(DexStr<'_>) -> bool| {
            let numbered = method.proto.parameters().zip(u32::from(!is_static)..64);
            Positions(numbered.map(|(ty, position)| u64::from(test(ty)) << position).sum())
        };
        let is_wide = |ty: DexStr<'_>| ty == "J" || ty == "D";
        let result = method.proto.return_type();
        let is_in_app = program.app_class(method.class).is_some();
        let takes_object = method.proto.parameters().any(|ty| ty.as_bytes().len() > 1);
        let is_constructor = method.name == "<init>";
        // One of the app's that returns something is taken for a decoder, which works on a copy.
        let changes_arrays = !is_constructor && (!is_in_app || result == "V");
        let may_change = |ty: DexStr<'_>| {
            library::is_builder(ty) || changes_arrays && (ty == "[B" || ty == "[C")
        };
        let containers = positions(&holds_objects);
        let fills = containers.0 != 0 && is_in_app && may_fill(program, row, FILLING_DEPTH);
        Some(Self {
            model: library::model_of(&method, is_static)
                .filter(|&model| !is_namesake(program, row, &method, model)),
            wide: positions(&is_wide),
            changed: positions(&may_change),
            filled: if fills { containers } else { Positions(0) },
            returns_value: result != "V" && !is_wide(result),
            may_set_fields: is_in_app
                && !is_static
                && (is_constructor || takes_object && (result == "V" || result == method.class)),
        })
    }
}

/// Whether a method of the app is only named like one of a class loader.
fn is_namesake(program: &Program<'_>, row: Symbol, method: &MethodRef<'_>, model: Model) -> bool {
    let is_loader = |class: DexStr<'_>| class.as_bytes().ends_with(b"ClassLoader;");
    matches!(model, Model::Gives(Expr::Apply(Function::Text(TextFunction::ForName), _)))
        && program.definition(row).is_some_and(|it| program.code(it).is_some())
        && !program.ancestry(method.class, Sought::Method).descriptors().any(is_loader)
}

fn holds_objects(ty: DexStr<'_>) -> bool {
    ty.as_bytes().starts_with(b"[L") || library::is_container(ty)
}

/// Whether a method of the app looks as if it changes a container that it is given. One that makes a
/// container is taken to be filling that.
fn may_fill(program: &Program<'_>, row: Symbol, depth: usize) -> bool {
    let method = program.definition(row).filter(|_| depth > 0);
    let Some((method, code)) = method.and_then(|it| Some((it, program.code(it)?))) else {
        return false;
    };
    let (mut fills, mut makes) = (false, false);
    for (_, element) in
        code.instructions().map_while(Result::ok).take_while(|it| it.0 < FILLER_LENGTH)
    {
        let Element::Instruction(Instruction { opcode, operand, .. }) = element else { continue };
        fills |= opcode == Opcode::APUT_OBJECT;
        makes |= opcode == Opcode::NEW_ARRAY;
        if let (Some(ReferenceKind::Method), Operand::Index(index)) = (opcode.reference(), operand)
            && let callee = Symbol::method(method.unit, index)
            && let Some(MemberRef::Method(reference)) = program.reference(callee)
        {
            let is_static = opcode.invoke_kind().is_some_and(|it| !it.has_receiver());
            makes |= reference.name == "<init>" && library::is_container(reference.class);
            fills = fills
                || library::model_of(&reference, is_static).is_some_and(Model::changes_container)
                || reference.proto.parameters().any(holds_objects)
                    && may_fill(program, callee, depth - 1);
        }
    }
    fills && !makes
}
