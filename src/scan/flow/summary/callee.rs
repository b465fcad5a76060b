//! What is needed of a called method, short of its code.

use crate::dex::read::{MemberRef, MethodRef};
use crate::names::DexStr;
use crate::scan::flow::library::{self, Expr, Model};
use crate::scan::flow::term::{Function, TextFunction};
use crate::scan::program::{Program, Sought, Symbol};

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
    /// The builders, arrays and containers whose contents it may change.
    pub(super) changed: Positions,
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
        // A method that returns nothing is there for what it changes.
        let is_procedure = is_in_app && result == "V" && !is_constructor;
        let may_change = |ty: DexStr<'_>| {
            library::is_builder(ty)
                || is_procedure && (ty == "[B" || ty == "[C" || library::is_container(ty))
        };
        Some(Self {
            model: library::model_of(&method, is_static)
                .filter(|&model| !is_namesake(program, row, &method, model)),
            wide: positions(&is_wide),
            changed: positions(&may_change),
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
