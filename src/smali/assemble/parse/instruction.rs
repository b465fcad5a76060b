//! One instruction.

use super::label::Role;
use super::method::Body;
use super::scanner::is_name_byte;
use super::{Miscount, Parsed, Parser, Problem, Span, mnemonic};
use crate::dex::model::{
    MethodKey, Operand, OperandKind, Reference, holds_literal, literal_limits,
};
use crate::dex::{Format, InvokeKind, Opcode, QuickOpcode, ReferenceKind};
use crate::smali::assemble::Strictness;
use crate::support::text::Counted;

/// What a call needs of its registers.
struct Call {
    /// `None` for a call site.
    callee: Option<MethodKey>,
    /// How many registers the parameters take, not counting the receiver.
    registers: u32,
}

impl<'a> Parser<'a> {
    #[inline]
    pub(super) fn instruction(&mut self, body: &mut Body<'a>) -> Parsed<()> {
        let (opcode, name) = self.opcode();
        let Some(opcode) = opcode else { return self.nonstandard_instruction(name, body) };
        self.require(opcode.first_version(), name.clone());

        let registers = self.registers(opcode, &mut body.frame)?;
        let (kind, registers_end) = (OperandKind::of(opcode), self.at);
        if kind != OperandKind::None && registers_end > name.end {
            self.expect(",")?;
        }
        let (operand, call) = self.operand(opcode, kind, body)?;
        if let Some(call) = call {
            let span = self.run_end(name.end, |byte| byte != b'{')..registers_end;
            self.check_call(opcode, &call, registers.len() as u32, span, body.key);
        }
        if self.workspace.positions.is_some() {
            self.keep_position(opcode, name.start);
        }
        let added = self.workspace.code.instruction(opcode, registers, operand);
        added.map_err(|error| Problem::error(name, error.message()))
    }

    #[cold]
    fn keep_position(&mut self, opcode: Opcode, start: usize) {
        let span = start..self.token_end();
        if let Some(positions) = &mut self.workspace.positions {
            positions.add_instruction(opcode, span);
        }
    }

    #[inline]
    fn opcode(&mut self) -> (Option<Opcode>, Span) {
        if let Some((opcode, length)) = mnemonic::leading(self.rest()) {
            self.at += length;
            return (Some(opcode), self.at - length..self.at);
        }
        let name = self.take_while(|byte| is_name_byte(byte) || byte == b'/');
        (str::from_utf8(self.slice(&name)).ok().and_then(Opcode::from_mnemonic), name)
    }

    #[cold]
    fn nonstandard_instruction(&mut self, name: Span, body: &mut Body<'a>) -> Parsed<()> {
        match QuickOpcode::is_mnemonic(self.slice(&name)) {
            true => self.quick_instruction(name, body),
            false => Err(self.unknown_opcode(name)),
        }
    }

    fn unknown_opcode(&mut self, name: Span) -> Problem {
        let word = self.slice(&name);
        if !word.first().is_some_and(u8::is_ascii_alphabetic) {
            self.at = name.start;
            return self.unexpected("an instruction, a label or a directive");
        }
        let problem = Problem::error(name.clone(), format!("unknown opcode {}", self.quote(&name)));
        if self.byte_at(name.end) == b':' {
            problem.help(format!("a label has its colon in front: `:{}", &self.quote(&name)[1..]))
        } else {
            problem.suggest(word, Opcode::all().filter_map(Opcode::mnemonic))
        }
    }

    #[inline]
    fn operand(
        &mut self,
        opcode: Opcode,
        kind: OperandKind,
        body: &mut Body<'a>,
    ) -> Parsed<(Operand, Option<Call>)> {
        let mut call = None;
        let operand = match kind {
            OperandKind::None => Operand::None,
            OperandKind::Literal => Operand::Literal(self.literal(opcode)?),
            OperandKind::Target => {
                let role = Role::Operand(opcode, self.workspace.code.address());
                Operand::Target(self.use_label(&mut body.labels, role)?)
            }
            OperandKind::MethodAndProto => {
                let method = self.method_reference()?.key;
                self.expect(",").map_err(|p| p.help("the prototype of this call comes last"))?;
                let prototype = self.prototype()?;
                call = Some(Call { callee: Some(method), registers: prototype.widths().sum() });
                Operand::MethodAndProto(method, prototype.key)
            }
            OperandKind::Reference(kind) => Operand::Reference(match kind {
                ReferenceKind::String => Reference::String(self.string()?),
                ReferenceKind::Type => Reference::Type(self.value_type()?.key),
                ReferenceKind::Field => Reference::Field(self.field_reference()?),
                ReferenceKind::Proto => Reference::Proto(self.prototype()?.key),
                ReferenceKind::MethodHandle => Reference::MethodHandle(self.method_handle()?),
                ReferenceKind::Method => {
                    let callee = self.method_reference()?;
                    call = Some(Call { callee: Some(callee.key), registers: callee.registers });
                    Reference::Method(callee.key)
                }
                ReferenceKind::CallSite => {
                    let (key, registers) = self.call_site()?;
                    call = Some(Call { callee: None, registers });
                    Reference::CallSite(key)
                }
            }),
        };
        Ok((operand, call))
    }

    #[inline]
    fn literal(&mut self, opcode: Opcode) -> Parsed<i64> {
        let constant = self.constant()?;
        let is_wide = opcode.register_uses()[0].is_wide();
        if holds_literal(opcode, constant.bits) && (is_wide || !constant.is_double) {
            return Ok(constant.bits);
        }
        let (bits, span) = (constant.bits, constant.span);
        let (text, wider) = (self.quote(&span), wider_constant(opcode, bits));
        if constant.is_double && !is_wide {
            return Err(Problem::error(
                span,
                format!("{text} is a `double`, which `{opcode}` cannot hold"),
            )
            .help("a `float` ends in `f`; a `double` needs `const-wide`"));
        }
        if matches!(opcode.format(), Format::F21s | Format::F22s) && u16::try_from(bits).is_ok() {
            let wrapped = bits as i16;
            let message = format!("`{opcode}` extends the sign, so {text} becomes {wrapped}");
            self.report(Problem::warning(span, message).help(wider));
            return Ok(wrapped.into());
        }
        let limit = match literal_limits(opcode) {
            (range, 0) => format!("holds {} to {}", range.start(), range.end()),
            (_, zeros) => format!("holds only 16 bits with {zeros} zeros after them"),
        };
        Err(Problem::error(span, format!("{text} is out of range: `{opcode}` {limit}")).help(wider))
    }

    #[inline]
    fn check_call(
        &mut self,
        opcode: Opcode,
        call: &Call,
        given: u32,
        span: Span,
        caller: MethodKey,
    ) {
        let has_receiver = opcode.invoke_kind().is_some_and(InvokeKind::has_receiver);
        if given != call.registers + u32::from(has_receiver) {
            let miscount = Miscount { caller, callee: call.callee, opcode, given };
            self.report_miscount(miscount, call.registers, has_receiver, span);
        }
    }

    #[cold]
    fn report_miscount(
        &mut self,
        miscount: Miscount,
        parameters: u32,
        has_receiver: bool,
        span: Span,
    ) {
        let needed = Counted((parameters + u32::from(has_receiver)) as usize, "register");
        let message =
            format!("wrong argument count: the call needs {needed} but has {}", miscount.given);
        let problem = match self.rules.strictness {
            Strictness::Lenient => Problem::warning(span, message),
            _ => Problem::error(span, message).about(miscount),
        }
        .rejects_method();
        let receiver = if has_receiver { ", after one for the object itself" } else { "" };
        let help = match miscount.given {
            given if has_receiver && given == parameters => {
                "pass the object first, or use `invoke-static` if the method is static"
            }
            _ => "pass one register for each parameter, and two for a `J` or a `D`",
        };
        self.report(problem.note(format!("the parameters take {parameters}{receiver}")).help(help));
    }
}

/// What to use for a constant that `opcode` cannot hold.
fn wider_constant(opcode: Opcode, bits: i64) -> String {
    let name = opcode.to_string();
    let stem = name.split('/').next().unwrap_or_default();
    let forms = ["/16", "/lit16", "/32", ""].map(|suffix| format!("{stem}{suffix}"));
    let mut forms = forms.iter().filter_map(|name| Opcode::from_mnemonic(name));
    match forms
        .find(|&form| OperandKind::of(form) == OperandKind::Literal && holds_literal(form, bits))
    {
        Some(form) => format!("use `{form}`"),
        None if stem == "const" => "use `const-wide`, which fills two registers".into(),
        None => "load the number into a register with `const` first".into(),
    }
}
