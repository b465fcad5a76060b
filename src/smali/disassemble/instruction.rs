//! Instructions and payloads.

use super::body::{Body, Content, Item, Label};
use super::literal::{COMMENT, comment_on_double, comment_on_float, write_literal, write_signed};
use super::method::Frame;
use super::printer::Printer;
use crate::dex::read::{ArrayData, Element, Switch};
use crate::dex::{
    CallSiteIndex, FieldIndex, Format, Instruction, MemberIndex, MethodHandleIndex, MethodIndex,
    Opcode, Operand, ProtoIndex, QuickOpcode, QuickOperand, ReferenceKind, StringIndex, TypeIndex,
    VerificationError,
};
use crate::names::PutQuoted as _;
use crate::support::put::Put as _;
use crate::{Error, Result};

/// The mnemonics, padded to one size so that they copy quickly, and their lengths.
static MNEMONICS: [([u8; 32], usize); 256] = {
    let mut table = [([0; 32], 0); 256];
    let mut value = 0;
    while value < table.len() {
        if let Some(mnemonic) = Opcode(value as u8).mnemonic() {
            table[value].0.split_at_mut(mnemonic.len()).0.copy_from_slice(mnemonic.as_bytes());
            table[value].1 = mnemonic.len();
        }
        value += 1;
    }
    table
};

impl<'a> Printer<'a> {
    /// The lines of one item. What cannot be assembled again becomes a comment and a `nop`.
    #[inline]
    pub(super) fn item(
        &mut self,
        item: &Item<'a>,
        frame: &Frame<'a>,
        body: &Body<'a>,
    ) -> Result<()> {
        let address = item.address;
        let fault = match item.content {
            Content::Valid(Element::Instruction(ref instruction)) => {
                return self.instruction(instruction, address, frame, body);
            }
            Content::Valid(Element::Switch(switch)) => {
                self.switch(switch, body.switch_of_payload(address), body);
                return Ok(());
            }
            Content::Valid(Element::ArrayData(data)) => {
                return self.confine(1, |this| this.array_data(data));
            }
            Content::Quickened(quick, instruction) => {
                let is_kept = self.source.keeps_quick_opcodes;
                self.out.put(if is_kept { "    " } else { "    #disallowed odex opcode\n    #" });
                self.quick_text(quick, &instruction, frame)?;
                if is_kept {
                    self.out.put("\n");
                    return Ok(());
                }
                format!("the optimised opcode `{}`", quick.mnemonic)
            }
            Content::Junk(opcode) => {
                self.out.put("    #unknown opcode: 0x").hex(opcode, 0);
                format!("the unknown opcode {opcode:#04x}")
            }
            Content::Undecodable => {
                let fault = format_args!(
                    "the instruction at address {address:#x} is cut short or impossible"
                );
                self.report_in_text(1, Error::malformed(fault))?;
                self.out.put("    nop\n");
                return Ok(());
            }
        };
        self.replace_with_nop(address, &fault)
    }

    /// The line of a quick instruction, without its ends.
    #[cold]
    pub(super) fn quick_text(
        &mut self,
        quick: &QuickOpcode,
        instruction: &Instruction,
        frame: &Frame<'a>,
    ) -> Result<()> {
        self.out.put(quick.mnemonic);
        let mut kind = instruction.opcode.reference();
        if quick.operand == QuickOperand::VerificationError {
            let error = VerificationError(instruction.registers.get(0).unwrap_or(0) as u8);
            self.out.put(" ").put(error.name().unwrap_or(VerificationError::NAMES[0]));
            kind = Some(error.reference());
        } else {
            self.registers(instruction, frame);
        }
        let Some((kind, Operand::Index(operand))) = kind.zip(Some(instruction.operand)) else {
            return Ok(());
        };
        match quick.operand {
            QuickOperand::FieldOffset => _ = self.out.put(", field@0x").hex(operand, 0),
            QuickOperand::VtableSlot => _ = self.out.put(", vtable@").decimal(operand),
            QuickOperand::InlineMethod => _ = self.out.put(", inline@").decimal(operand),
            QuickOperand::Unchanged | QuickOperand::VerificationError => {
                self.out.put(", ");
                self.reference(kind, operand)?;
            }
        }
        Ok(())
    }

    /// Ends a commented instruction.
    #[cold]
    fn replace_with_nop(&mut self, address: u32, what: &str) -> Result<()> {
        self.out.put("\n    nop\n");
        self.report_as_baksmali_tolerates(Error::malformed(format_args!(
            "a `nop` replaces {what} at address {address:#x}"
        )))
    }

    #[inline]
    pub(super) fn instruction(
        &mut self,
        instruction: &Instruction,
        address: u32,
        frame: &Frame<'a>,
        body: &Body<'a>,
    ) -> Result<()> {
        let Instruction { opcode, operand, .. } = *instruction;
        let start = self.out.len();
        let (padded, length) = &MNEMONICS[usize::from(opcode.0)];
        self.out.put("    ").put_start(padded, *length);
        self.registers(instruction, frame);
        match operand {
            Operand::None => {}
            Operand::Literal(number) => self.literal(opcode, number),
            Operand::Branch(distance) => {
                let label = Label::of_branch(opcode, address, distance);
                self.out.put(if instruction.registers.is_empty() { " " } else { ", " });
                self.label(label, body);
                if !body.is_sound(label) {
                    self.insert(start + 4, b"#invalid payload reference\n    #");
                    return self
                        .replace_with_nop(address, &format!("`{opcode}` without its payload"));
                }
            }
            Operand::Index(_) | Operand::MethodAndProto(..) => {
                let end_of_registers = self.out.put(", ").len();
                if let Err(fault) = self.references(instruction, start) {
                    self.take_back(end_of_registers);
                    return self.bad_reference(instruction, address, start, &fault);
                }
            }
        }
        self.out.put("\n");
        Ok(())
    }

    fn insert(&mut self, at: usize, text: &[u8]) {
        self.out.splice(at..at, text.iter().copied());
    }

    #[inline]
    pub(super) fn registers(&mut self, instruction: &Instruction, frame: &Frame<'a>) {
        let (out, registers) = (&mut self.out, instruction.registers);
        let has_braces = instruction.opcode.format().has_arguments();
        if has_braces {
            out.put(" {");
        } else if !registers.is_empty() {
            out.put(" ");
        }
        if let Some(first) =
            registers.range_start().map(u32::from).filter(|_| !registers.is_empty())
        {
            // Both ends take the letter of the first.
            let (letter, base) = frame.naming(first);
            let first = i64::from(first) - base;
            out.put([letter]).decimal(first).put(" .. ");
            out.put([letter]).decimal(first + registers.len() as i64 - 1);
        } else {
            for (position, register) in registers.iter().enumerate() {
                if position > 0 {
                    out.put(", ");
                }
                frame.write_register(out, register);
            }
        }
        if has_braces {
            out.put("}");
        }
    }

    fn literal(&mut self, opcode: Opcode, number: i64) {
        write_literal(self.out.put(", "), number);
        if matches!(opcode.format(), Format::F21s | Format::F21h | Format::F31i | Format::F51l) {
            if opcode.register_uses()[0].is_wide() {
                comment_on_double(&mut self.out, number);
            } else {
                self.comment_on_word(number as i32);
            }
        }
    }

    fn comment_on_word(&mut self, word: i32) {
        if !self.comment_on_resource(word) {
            comment_on_float(&mut self.out, word);
        }
    }

    /// Says whether `id` is that of a resource.
    fn comment_on_resource(&mut self, id: i32) -> bool {
        self.options.resources.get(&id).map(|name| self.out.put(COMMENT).put(name)).is_some()
    }

    /// What the instruction whose line begins at `start` refers to.
    #[inline]
    fn references(&mut self, instruction: &Instruction, start: usize) -> Result<()> {
        let (kind, index) = first_reference(instruction);
        self.reference(kind, index)?;
        if kind == ReferenceKind::Method {
            if let Operand::MethodAndProto(_, proto) = instruction.operand {
                self.names.proto(self.out.put(", "), proto)?;
            }
            self.comment_on_accessor(MethodIndex(index), start);
        }
        Ok(())
    }

    #[inline(always)]
    fn reference(&mut self, kind: ReferenceKind, index: u32) -> Result<()> {
        match kind {
            ReferenceKind::String => _ = self.out.quoted(self.dex.string(StringIndex(index))?),
            ReferenceKind::Type => self.names.ty(&mut self.out, TypeIndex(index))?,
            ReferenceKind::Field => self.member_reference(MemberIndex::Field(FieldIndex(index)))?,
            ReferenceKind::Method => {
                self.member_reference(MemberIndex::Method(MethodIndex(index)))?;
            }
            ReferenceKind::Proto => self.names.proto(&mut self.out, ProtoIndex(index))?,
            ReferenceKind::CallSite => self.call_site(CallSiteIndex(index))?,
            ReferenceKind::MethodHandle => self.method_handle(MethodHandleIndex(index))?,
        }
        Ok(())
    }

    /// If `method` is an accessor, says what it does above the line that begins at `start`.
    #[inline]
    fn comment_on_accessor(&mut self, method: MethodIndex, start: usize) {
        let Some(accessor) = self.source.accessors.get(&method).filter(|_| !self.is_overlaid)
        else {
            return;
        };
        let end = self.out.len();
        self.out.put("    # ").put(accessor.action).put(": ");
        match self.member_reference(accessor.member) {
            Ok(()) => self.out.put("\n")[start..].rotate_left(end - start),
            // The accessor itself is damaged, and is reported as such.
            Err(_) => self.take_back(end),
        }
    }

    #[cold]
    fn bad_reference(
        &mut self,
        instruction: &Instruction,
        address: u32,
        start: usize,
        fault: &Error,
    ) -> Result<()> {
        let (kind, index) = first_reference(instruction);
        let table = match kind {
            ReferenceKind::String => "string",
            ReferenceKind::Type => "type",
            ReferenceKind::Field => "field",
            ReferenceKind::Method => "method",
            ReferenceKind::Proto => "proto",
            ReferenceKind::MethodHandle => "methodhandle",
            ReferenceKind::CallSite => {
                self.work += self.dex.data().len() / 16;
                "callsite"
            }
        };
        self.out.put(table).put("@").decimal(index);
        if let Operand::MethodAndProto(_, proto) = instruction.operand
            && self.names.proto(self.out.put(", "), proto).is_err()
        {
            self.out.put("proto@").decimal(proto.0);
        }
        self.insert(start + 4, b"#Invalid reference\n    #");
        self.replace_with_nop(address, &format!("`{}` ({})", instruction.opcode, fault.message()))
    }

    /// A switch payload. One that no instruction uses has no labels, and becomes a comment.
    fn switch(&mut self, switch: Switch<'a>, user: Option<u32>, body: &Body<'a>) {
        let (start, first_key) = (self.out.len(), switch.first_packed_key());
        match first_key {
            Some(_) => {
                let key = switch.cases().next().map_or(0, |(key, _)| key);
                write_signed(self.out.put("    .packed-switch "), key).put("\n")
            }
            None => self.out.put("    .sparse-switch\n"),
        };
        for (key, target) in switch.cases() {
            self.line(2);
            if first_key.is_none() {
                write_signed(&mut self.out, key).put(" -> ");
            }
            match user {
                Some(address) => {
                    self.label(Label::of_case(first_key.is_some(), address, target), body)
                }
                None => self.out.show(format_args!("{target:+}")),
            };
            self.comment_on_resource(key);
            self.out.put("\n");
        }
        self.out.put(if first_key.is_some() {
            "    .end packed-switch\n"
        } else {
            "    .end sparse-switch\n"
        });
        if user.is_none() {
            self.comment_out(start, 1);
        }
    }

    fn array_data(&mut self, data: ArrayData<'a>) -> Result<()> {
        let width = usize::from(data.element_width.max(1));
        self.out.put("    .array-data ").decimal(width).put("\n");
        for element in data.bytes.chunks_exact(width) {
            let out = self.line(2);
            match *element {
                [byte] => _ = write_signed(out, byte.cast_signed()).put("t"),
                [low, high] => _ = write_signed(out, i16::from_le_bytes([low, high])).put("s"),
                [a, b, c, d] => {
                    let word = i32::from_le_bytes([a, b, c, d]);
                    write_signed(out, word);
                    self.comment_on_word(word);
                }
                _ => {
                    let wide = element.try_into().map(i64::from_le_bytes).map_err(|_| {
                        Error::malformed(format_args!("array data has elements of {width} bytes"))
                    })?;
                    write_literal(out, wide);
                    comment_on_double(out, wide);
                }
            }
            self.out.put("\n");
            self.check_cost()?;
        }
        self.out.put("    .end array-data\n");
        Ok(())
    }
}

/// The table and index of an instruction that has a reference.
#[inline]
fn first_reference(instruction: &Instruction) -> (ReferenceKind, u32) {
    match (instruction.opcode.reference(), instruction.operand) {
        (Some(kind), Operand::Index(index) | Operand::MethodAndProto(MethodIndex(index), _)) => {
            (kind, index)
        }
        _ => unreachable!("the opcode table gives a table to every format with an index"),
    }
}
