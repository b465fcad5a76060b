//! The instructions of optimised code, of which smali lets a few into a DEX file.
//!
//! Before Android 4.0, Dalvik let them pass in code that cannot be reached, which is where a
//! deodexer has to leave them.

use super::method::Body;
use super::scanner::is_name_byte;
use super::{Dialect, Parsed, Parser, Problem, Span};
use crate::dex::model::{Reference, Value};
use crate::dex::{QuickOpcode, QuickOperand, VerificationError};

/// Android 4.0 refuses the whole class.
const FIRST_LEVEL_TO_REFUSE: u32 = 14;

impl<'a> Parser<'a> {
    /// The rest of the instruction whose mnemonic, at `name`, is that of a [`QuickOpcode`].
    pub(super) fn quick_instruction(&mut self, name: Span, body: &mut Body<'a>) -> Parsed<()> {
        let quick = self.allowed_opcode(name)?;
        let (high_byte, reference) = if quick.operand == QuickOperand::VerificationError {
            // smali leaves out the bits that say whether a field or a method is meant.
            let error = self.verification_error()?;
            self.expect(",")?;
            (error.0, self.type_or_member()?)
        } else {
            let registers = self.registers(quick.original, &mut body.frame)?;
            self.expect(",")?;
            // One register fills the byte, and two have a half each.
            let packed = registers.iter().rfold(0, |byte, register| byte << 4 | register);
            (packed as u8, Reference::Field(self.field_reference()?))
        };
        self.workspace.code.quick_instruction(quick, high_byte, reference);
        Ok(())
    }

    fn allowed_opcode(&self, name: Span) -> Parsed<&'static QuickOpcode> {
        let refusal = |note: String| {
            Problem::error(name.clone(), format!("unknown opcode {}", self.quote(&name)))
                .note(note)
                .help("disassemble the original, or what `dexveil extract` makes of this file")
        };
        let only_optimised =
            "only code that a device has optimised for itself has this instruction";
        let candidate = QuickOpcode::named(self.slice(&name)).find(|quick| is_allowable(quick));
        let (Some(quick), Dialect::Smali { api_level, allows_odex_opcodes }) =
            (candidate, self.rules.dialect)
        else {
            return Err(refusal(only_optimised.to_owned()));
        };
        let levels = *quick.api_levels().start()..FIRST_LEVEL_TO_REFUSE;
        if allows_odex_opcodes && api_level.is_some_and(|level| levels.contains(&level)) {
            return Ok(quick);
        }
        Err(refusal(format!(
            "{only_optimised}; it is assembled only if odex opcodes are allowed, and for an API \
             level from {} to {}",
            levels.start,
            levels.end - 1
        )))
    }

    fn verification_error(&mut self) -> Parsed<VerificationError> {
        self.peek();
        let name = self.take_while(is_name_byte);
        if name.is_empty() {
            return Err(self.expected("the kind of error"));
        }
        let word = self.slice(&name);
        VerificationError::named(word).ok_or_else(|| {
            Problem::error(name.clone(), format!("unknown kind of error {}", self.quote(&name)))
                .suggest(word, VerificationError::NAMES)
        })
    }

    fn type_or_member(&mut self) -> Parsed<Reference> {
        let mut owner = self.this();
        if self.is_at_reference_type() {
            owner = self.any_type()?.key;
            if !self.eat("->") {
                return Ok(Reference::Type(owner));
            }
        }
        match self.member_of(owner)? {
            Value::Field(field) => Ok(Reference::Field(field)),
            Value::Method(method) => Ok(Reference::Method(method)),
            _ => unreachable!("a member is a field or a method"),
        }
    }
}

/// Whether it is `throw-verification-error` or the access to a volatile field.
fn is_allowable(quick: &QuickOpcode) -> bool {
    match quick.operand {
        QuickOperand::VerificationError => true,
        QuickOperand::Unchanged => quick.original.field_access().is_some(),
        _ => false,
    }
}
