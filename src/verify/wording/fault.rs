//! Findings about methods that ART rejects.

use super::mismatch::Mismatch;
use super::{Advice, MethodWords, java, say};
use crate::analysis::types::{Analysis, Definition, Fault, Holder, Need, Origin, Role, Type};
use crate::dex::{Opcode, OperandType};
use crate::names::DexStr;
use crate::support::text::Counted;
use crate::verify::finding::VERIFY_ERROR;
use crate::verify::{Finding, Note};

const END_IT: &str = "end the code before it with a `return`, a `throw` or a `goto`";
pub(super) const CALL_SUPER: &str =
    "call a constructor of the superclass first, with `invoke-direct {p0}, ...-><init>`";

/// What follows `move`, `return` or `move-result` in the opcode for a value of this type.
pub(super) fn size_suffix(ty: Type) -> &'static str {
    match ty {
        Type::Undefined => "-void",
        _ if ty.is_wide() => "-wide",
        _ if ty.is_narrow() => "",
        _ => "-object",
    }
}

/// The same for `aget`, `iput` and their kin, which tell the narrow types apart.
fn type_suffix(ty: Type) -> &'static str {
    match ty.operand() {
        OperandType::Boolean => "-boolean",
        OperandType::Byte => "-byte",
        OperandType::Char => "-char",
        OperandType::Short => "-short",
        _ => size_suffix(ty),
    }
}

impl MethodWords<'_, '_> {
    /// With `doubt`, the rejection holds only on a device that has that class.
    pub(in crate::verify) fn fault(
        &self,
        address: u32,
        fault: &Fault,
        doubt: Option<DexStr<'_>>,
        analysis: &mut Analysis<'_, '_>,
    ) -> Finding {
        let opcode = self.instruction(address).map_or(Opcode::NOP, |it| it.opcode);
        let involved = match *fault {
            Fault::Mismatch { register, role: Role::ComparedWith(other), .. } => {
                vec![other, register]
            }
            Fault::Mismatch { register, .. }
            | Fault::EarlyField { register }
            | Fault::WrongVariant { holder: Holder::Element(register), .. } => vec![register],
            Fault::BrokenPair { register, .. } => vec![register, register + 1],
            _ => Vec::new(),
        };
        let (mut notes, mut parameter) = (Vec::new(), None);
        for register in involved {
            let definitions = analysis.definitions(address, register);
            let is_overwritten =
                definitions.iter().any(|it| match (it.origin, analysis.blocks()) {
                    (Origin::Instruction(at), Some(blocks)) => {
                        blocks.listing().instructions()[at].1.opcode != Opcode::CHECK_CAST
                    }
                    _ => false,
                });
            parameter = analysis.type_from(Origin::Entry, register).filter(|_| is_overwritten);
            let path = if definitions.len() > 1 { "on one path, " } else { "" };
            notes.extend(definitions.into_iter().map(|it| self.note(register, it, path, analysis)));
        }
        if *fault == Fault::NoResult {
            notes.extend(self.note_of_last_call(address, analysis));
        }
        notes.extend(doubt.map(|class| {
            let message = format!(
                "Android rejects the class for this if the device has {}, which is not at hand",
                java(class)
            );
            Note { message, address: None, instruction: None, thrown_at: None }
        }));
        let advice = self.advice(opcode, fault, parameter);
        Finding { notes, ..self.finding(address, Some(VERIFY_ERROR), advice) }
    }

    fn note_at(&self, address: u32, message: String) -> Note {
        Note {
            message,
            address: Some(address),
            instruction: self.instruction_text(address),
            thrown_at: None,
        }
    }

    fn note(
        &self,
        register: u32,
        Definition { origin, ty, thrown_at }: Definition,
        path: &str,
        analysis: &Analysis<'_, '_>,
    ) -> Note {
        let (name, value) = (self.register(register), self.words.value(ty));
        let path = if thrown_at.is_some() { "" } else { path };
        let Some((Origin::Instruction(position), blocks)) = Some(origin).zip(analysis.blocks())
        else {
            let message = match ty {
                Type::Undefined => format!("{path}nothing has set {name} since the method began"),
                _ => format!("{path}{name} has held {value} since the method began"),
            };
            return Note { message, address: None, instruction: None, thrown_at };
        };
        let verb = if thrown_at.is_some() { "has been given" } else { "is given" };
        let address = blocks.listing().instructions()[position].0;
        Note { thrown_at, ..self.note_at(address, format!("{path}{name} {verb} {value}")) }
    }

    /// What stands between a `move-result` and the call that it may have been meant for.
    fn note_of_last_call(&self, address: u32, analysis: &Analysis<'_, '_>) -> Option<Note> {
        let listing = analysis.blocks()?.listing();
        let &(before, _) =
            listing.instructions().get(listing.count_before(address).checked_sub(1)?)?;
        Some(self.note_at(before, "something other than a call stands before it".into()))
    }

    fn wrong_variant(&self, opcode: Opcode, declared: Type, holder: Holder) -> Advice {
        let value = self.words.value(declared);
        let family = opcode.mnemonic().and_then(|it| it.split('-').next()).unwrap_or_default();
        let (subject, right) = match holder {
            Holder::ReturnValue => {
                (format!("the method returns {value}"), format!("return{}", size_suffix(declared)))
            }
            Holder::Result if declared == Type::Undefined => {
                return say(format!("the call before this `{opcode}` returns nothing"))
                    .help(format!("`{opcode}` must come right after its own call; move what stands between them"));
            }
            Holder::Result => (
                format!("the call returns {value}"),
                format!("move-result{}", size_suffix(declared)),
            ),
            Holder::Field => {
                (format!("the field holds {value}"), format!("{family}{}", type_suffix(declared)))
            }
            Holder::Element(array) => (
                format!("each element of {} is {value}", self.register(array)),
                format!("{family}{}", type_suffix(declared)),
            ),
        };
        let with = match holder {
            Holder::ReturnValue if declared != Type::Undefined => {
                format!(", with a register that holds {value}")
            }
            _ => String::new(),
        };
        say(format!("{subject}, so `{opcode}` is the wrong instruction"))
            .help(format!("use `{right}`{with}"))
    }

    fn advice(&self, opcode: Opcode, fault: &Fault, parameter: Option<Type>) -> Advice {
        let (words, code) = (&self.words, &self.method.code);
        let registers = |count: u32| Counted(count as usize, "register");
        match *fault {
            Fault::Malformed(ref cause) => say(cause),
            Fault::Mismatch { register, found, need, role } => {
                self.mismatch(opcode, &Mismatch { register, found, need, role, parameter })
            }
            Fault::WrongVariant { declared, holder } => self.wrong_variant(opcode, declared, holder),
            Fault::RegisterOutOfRange { register } => {
                say(format!("`{opcode}` uses v{register}, but the method has only {}", registers(code.registers.into())))
                    .help("raise `.locals`; a long or a double takes two registers")
            }
            Fault::ParameterCount { needed } => {
                say(format!("the parameters take {}, but the code reserves {} of {} for them", registers(needed), code.ins, code.registers))
            }
            Fault::BrokenPair { register, high } => {
                let (low, next) = (self.register(register), self.register(register + 1));
                say(format!("{low} starts a 64-bit value, but its second half {next} now holds {}", words.value(high)))
                    .help(format!("a long or a double fills both {low} and {next}; use another register for the other value"))
            }
            Fault::WrongClass { named: Type::Conflict, .. } => say("a type's descriptor is malformed"),
            Fault::WrongClass { named, need: Need::Type(_) } => {
                say(format!("a handler catches {}, which is no Throwable", words.value(named))).help("correct the class of its `.catch`")
            }
            Fault::WrongClass { named, need } => {
                say(format!("`{opcode}` needs the type of {}, not that of {}", self.needed(need), words.value(named)))
            }
            Fault::ArgumentCount { needed } => say(format!("the call must pass {}", registers(needed)))
                .help("the object comes first unless the method is static, and a long or a double takes two registers"),
            Fault::SplitArgument { register } => {
                let (low, next) = (self.register(register), self.register(register + 1));
                say(format!("{low} starts a 64-bit argument, so {next} must follow it in the list"))
            }
            Fault::TooFewOuts => say(format!("the call passes more than the {} that the code's header allows", registers(code.outs.into())))
                .help("disassembling and assembling the method recomputes that number"),
            Fault::PayloadWidth { width, element } => {
                say(format!("the data has elements of {}, but each element of the array is {}", Counted(width.into(), "byte"), words.value(element)))
                    .help("change the number after `.array-data`")
            }
            Fault::EarlyField { register } => {
                say(format!("a field of {} is used before a constructor has been called on it", self.register(register)))
                    .help("until then, a constructor may use only the fields that its own class declares")
            }
        Fault::EarlyReturn => say("the constructor returns without having called another constructor on every path").help(CALL_SUPER),
        Fault::NoResult => say(format!("`{opcode}` has no result to take"))
            .help(format!("`{opcode}` must come right after its call; move what stands between them")),
        Fault::JumpToResult => say(format!("`{opcode}` jumps to a `move-result`")).help("put the label before the call, or after the `move-result`"),
        Fault::HandlerTakesResult => say("an exception handler starts with a `move-result`").help("use `move-exception` to get the exception"),
        Fault::NoException => say("control reaches a `move-exception` without an exception")
            .help(format!("only a `.catch` may lead there; {END_IT}")),
        Fault::FallsOff => say("control runs off the end of the method").help("end every path with a `return`, a `throw` or a `goto`"),
        Fault::RunsIntoPayload => say("control runs into the data of a switch or an array").help(END_IT),
        Fault::ConstructorNotDirect => say(format!("`{opcode}` cannot call a constructor")).help("use `invoke-direct`"),
        Fault::PrivateNotDirect => say(format!("`{opcode}` cannot call a private method")).help("use `invoke-direct`, or `invoke-static` if it is static"),
        Fault::CallsClassInitializer => say("only the runtime may call `<clinit>`").help("move its code to a method of its own, and call that"),
        Fault::NotPolymorphic => say(format!("`{opcode}` can call only the native methods of MethodHandle and VarHandle")).help("use `invoke-virtual`"),
        Fault::BadCallSite => say("the call site does not start with a handle of a static method, a name and a prototype"),
        Fault::LockNotCovered => say("this can throw while a lock is held, and no handler here catches everything")
            .help("add a `.catchall` that releases the lock"),
        }
    }
}
