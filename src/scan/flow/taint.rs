//! Where the release's API level and the app's target SDK may flow. Only there is it worth looking
//! for a version check.

use foldhash::HashSet;

use crate::dex::read::Element;
use crate::dex::{FieldIndex, MemberIndex, Opcode, Operand};
use crate::names::DexStr;
use crate::scan::program::{Program, Symbol};

/// Through how many methods and fields the result of a check is followed.
const LEVELS: usize = 4;

/// The longest method that may just be a check, such as `isAtLeastQ`, in code units.
const CHECK_LENGTH: usize = 96;

/// The longest method that may just give a version.
const GETTER_LENGTH: usize = 16;

/// A field of the platform that holds a version, which the [`Premises`](super::Premises) give.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::scan) enum Version {
    ApiLevel,
    TargetSdk,
}

impl Version {
    const ALL: [Self; 2] = [Self::ApiLevel, Self::TargetSdk];

    fn class_and_name(self) -> (&'static str, &'static str) {
        match self {
            Self::ApiLevel => ("Landroid/os/Build$VERSION;", "SDK_INT"),
            Self::TargetSdk => ("Landroid/content/pm/ApplicationInfo;", "targetSdkVersion"),
        }
    }

    pub(super) fn of(program: &Program<'_>, field: Symbol) -> Option<Self> {
        let is_it = |version: &Self| {
            let (class, name) = version.class_and_name();
            program.name_of(field) == name && program.class_of(field) == class
        };
        Self::ALL.into_iter().find(is_it)
    }

    /// The rows that name this field.
    pub(in crate::scan) fn rows(self, program: &Program<'_>) -> impl Iterator<Item = Symbol> {
        let named = program.named(DexStr::new(self.class_and_name().1.as_bytes()));
        named.filter(move |&row| Self::of(program, row) == Some(self))
    }
}

/// What may carry a version or the result of checking it, judged without any analysis.
#[derive(Default)]
pub(super) struct TaintSet {
    /// The rows that name such fields and methods.
    rows: HashSet<Symbol>,
    /// The methods that use one of the rows.
    users: HashSet<Symbol>,
}

impl TaintSet {
    pub(super) fn find(program: &Program<'_>) -> Self {
        let mut taint = Self::default();
        let mut rows: Vec<_> = Version::ALL.iter().flat_map(|it| it.rows(program)).collect();
        let (mut seen, mut effort) = (HashSet::default(), 0);
        for level in 1.. {
            taint.rows.extend(&rows);
            let users = rows.iter().flat_map(|&row| program.uses(row)).map(|site| site.method);
            let new: Vec<_> = users.filter(|&method| taint.users.insert(method)).collect();
            if level == LEVELS || new.is_empty() {
                break;
            }
            rows.clear();
            for member in new.into_iter().flat_map(|method| passed_on_by(program, method)) {
                if effort < program.code_units() + (1 << 16) && seen.insert(member) {
                    rows.extend(program.references(member, &mut effort));
                }
            }
        }
        taint
    }

    pub(super) fn has_row(&self, row: Symbol) -> bool {
        self.rows.contains(&row)
    }

    /// Whether a branch of a method may depend on a version.
    pub(super) fn reaches(&self, method: Symbol) -> bool {
        self.users.contains(&method)
    }
}

/// The members through which a method may pass on what it knows of the release.
fn passed_on_by(program: &Program<'_>, method: Symbol) -> Vec<Symbol> {
    let Some(code) = program.code(method) else { return Vec::new() };
    match (program.type_of(method).as_bytes(), code.units().len()) {
        (b"Z", ..=CHECK_LENGTH) | (b"I", ..=GETTER_LENGTH) => return vec![method],
        _ if !program.name_of(method).as_bytes().starts_with(b"<") => return Vec::new(),
        _ => {}
    }
    let (mut fields, mut previous) = (Vec::new(), Opcode::NOP);
    for (_, element) in code.instructions().map_while(Result::ok) {
        let Element::Instruction(instruction) = element else { continue };
        if let Operand::Index(index) = instruction.operand
            && matches!(
                (previous, instruction.opcode),
                (_, Opcode::SPUT_BOOLEAN | Opcode::IPUT_BOOLEAN)
                    | (
                        Opcode::SGET | Opcode::IGET | Opcode::MOVE_RESULT,
                        Opcode::SPUT | Opcode::IPUT
                    )
            )
        {
            fields.push(method.beside(MemberIndex::Field(FieldIndex(index))));
        }
        previous = instruction.opcode;
    }
    fields
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scan::flow::testing::{class, method, symbol, with_app};

    #[test]
    fn a_check_is_followed_through_so_many_methods_and_no_more() {
        let read = "sget v0, Landroid/os/Build$VERSION;->SDK_INT:I | return v0";
        let relay = |n: usize| {
            format!("invoke-static {{}}, LMain;->m{}()Z | move-result v0 | return v0", n - 1)
        };
        let body = |n| if n == 1 { read.to_owned() } else { relay(n) };
        let methods: String =
            (1..=LEVELS + 1).map(|n| method(&format!("static m{n}()Z"), &body(n))).collect();
        with_app(&[&class("LMain;", &methods)], |cx| {
            let reaches = |n: usize| cx.taint.reaches(symbol(cx, &format!("LMain;->m{n}()Z")));
            assert_eq!([reaches(LEVELS), reaches(LEVELS + 1)], [true, false]);
        });
    }
}
