//! A register that does not hold what an instruction needs, and how to mend that.

use super::fault::{CALL_SUPER, size_suffix};
use super::{Advice, MethodWords, say};
use crate::analysis::types::{Need, Role, Type};
use crate::classpath::Answer;
use crate::dex::{Opcode, Operation};

/// The types that a boxed number has.
const BOXES: [&str; 4] =
    ["java.lang.Object", "java.lang.Number", "java.lang.Integer", "java.lang.Long"];

pub(super) struct Mismatch {
    pub(super) register: u32,
    pub(super) found: Type,
    pub(super) need: Need,
    pub(super) role: Role,
    /// What the register held when the method began, if some instruction has overwritten that.
    pub(super) parameter: Option<Type>,
}

/// The word for a type in the opcodes that convert.
fn arithmetic_name(ty: Type) -> Option<&'static str> {
    match ty {
        Type::LONG => Some("long"),
        Type::DOUBLE => Some("double"),
        Type::Float => Some("float"),
        _ => ty.is_integer().then_some("int"),
    }
}

impl MethodWords<'_, '_> {
    pub(super) fn needed(&self, need: Need) -> String {
        match need {
            Need::Type(ty) => return self.words.value(ty),
            Need::Narrow => "a 32-bit primitive value",
            Need::Wide => "a long or a double",
            Need::Reference => "an object",
            Need::Uninitialized => "an object whose constructor has not been called yet",
            Need::IntegerOrReference => "an integer or an object",
            Need::Array => "an array",
            Need::PrimitiveArray => "an array of a primitive type",
            Need::Class => "an object that is no array",
            Need::NarrowArray => "an array of int or of objects",
        }
        .into()
    }

    pub(super) fn mismatch(&self, opcode: Opcode, mismatch: &Mismatch) -> Advice {
        let &Mismatch { register, found, need, role, .. } = mismatch;
        let (name, needed) = (self.register(register), self.needed(need));
        let has = match found {
            Type::Undefined => format!("{name} may not have been set"),
            Type::Conflict => format!("{name} holds different types on the paths that lead here"),
            _ => format!("{name} holds {}", self.words.value(found)),
        };
        let wants = match role {
            Role::Constructed => format!("the constructor is that of {needed}"),
            _ if found.is_uninitialized() && wants_object(need) => {
                format!("`{opcode}` cannot use it before its constructor has been called")
            }
            Role::Operand => format!("`{opcode}` needs {needed}"),
            Role::ComparedWith(other) => {
                format!("to be compared with {} it must be {needed}", self.register(other))
            }
            Role::Receiver if opcode.is_invoke() => {
                format!("the method must be called on {needed}")
            }
            Role::Receiver if need == Need::Reference => format!("`{opcode}` needs {needed}"),
            Role::Receiver => format!("the field is in {needed}"),
            Role::Argument(number) => format!("argument {number} must be {needed}"),
            Role::Index => "an index must be an int".into(),
            Role::Stored => format!("the value to store must be {needed}"),
            Role::Returned => format!("the method returns {needed}"),
        };
        Advice { help: self.remedy(opcode, mismatch), ..say(format!("{has}, but {wants}")) }
    }

    fn remedy(
        &self,
        opcode: Opcode,
        &Mismatch { register, found, need, role, parameter }: &Mismatch,
    ) -> Option<String> {
        let (pool, name) = (self.words.pool, self.register(register));
        let serves = |ty: Type| match need {
            Need::Type(needed) if needed.is_reference() => {
                pool.is_assignable(ty, needed) == Answer::Yes(())
            }
            Need::Type(needed) => ty.fits(needed),
            Need::Reference => ty.dimensions().is_some(),
            Need::Array => ty.element().is_some(),
            _ => false,
        };
        Some(match (found, need) {
            _ if role == Role::Constructed => "call a constructor of the object's own class; a constructor may also call one of its superclass".into(),
            (Type::UninitializedThis, _) if wants_object(need) => CALL_SUPER.into(),
            _ if parameter.is_some_and(serves) => {
                format!(
                    "{name} held a fitting parameter until it was overwritten; raise `.locals`, and use a new register for the other value"
                )
            }
            (Type::Undefined, _) => format!("set {name} on every path that leads here"),
            (Type::Conflict, _) => {
                "give each of the values a register of its own; raise `.locals` if none is free"
                    .into()
            }
            (Type::High(_), _) => format!(
                "a long or a double goes by its first register, {}",
                self.register(register.checked_sub(1)?)
            ),
            (_, Need::Uninitialized) => {
                "call a constructor once, on the register that `new-instance` sets".into()
            }
            (Type::Uninitialized { .. }, _) if wants_object(need) => {
                format!(
                    "call a constructor on it first, with `invoke-direct {{{name}}}, ...-><init>`"
                )
            }
            _ if opcode.operation() == Operation::Move => {
                let form = opcode.mnemonic()?.split_once('/').map(|(_, form)| format!("/{form}"));
                format!("use `move{}{}`", size_suffix(found), form.unwrap_or_default())
            }
            (Type::Object { .. }, Need::Array | Need::PrimitiveArray) => format!("if it is an array, put a `check-cast {name}` to its type before this"),
            (_, Need::Type(needed)) => return self.conversion(&name, found, needed),
            _ => return None,
        })
    }

    /// How to get from the type that a register has to the one that it needs.
    fn conversion(&self, name: &str, found: Type, needed: Type) -> Option<String> {
        Some(match (found, self.words.descriptor(needed)) {
            (_, Some(class)) if found.is_reference() => {
                let cast = format!("`check-cast {name}, {}`", class.to_smali());
                let path = self.words.pool.loader.path();
                let is_interface =
                    |ty| matches!(ty, Type::Object { class, .. } if path.is_interface(class));
                match is_interface(found) || is_interface(needed) || self.words.pool.is_subtype(needed, found) != Answer::No {
                    true => format!("if the object is of that type, put {cast} before this"),
                    false => "no cast can help, as the two types are unrelated; check the register, and the class that is named".into(),
                }
            }
            (_, Some(class)) if class.to_java() == "java.lang.String" => {
                "`String.valueOf` turns a primitive value into a string".into()
            }
            (_, Some(class)) if BOXES.contains(&class.to_java().as_str()) => {
                "box the value with a method such as `Integer.valueOf`".into()
            }
            (_, Some(_)) => "use a register that holds such an object, or zero for null".into(),
            (Type::Constant(_), None) if needed.is_wide() => {
                "load a 64-bit constant with `const-wide`".into()
            }
            (Type::Constant(_), None) if needed == Type::Boolean => "a boolean is 0 or 1".into(),
            (Type::Low(_), None) if arithmetic_name(found).is_none() => {
                "load a 32-bit constant with `const`".into()
            }
            _ if found.is_reference() => {
                "unbox the object with a method such as `intValue`, or use another register".into()
            }
            _ => {
                let (from, to) = (arithmetic_name(found)?, arithmetic_name(needed)?);
                return (from != to).then(|| format!("convert it with `{from}-to-{to}`"));
            }
        })
    }
}

fn wants_object(need: Need) -> bool {
    matches!(need, Need::Reference) || matches!(need, Need::Type(ty) if ty.is_reference())
}
