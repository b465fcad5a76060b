//! Code items: their counts, try blocks, instructions and debug info.

use super::{Depth, Verifier, require};
use crate::dex::read::{
    Catches, Code, DebugEvent, DebugInfo, Destination, Dex, Listing, Local, Place, Switch,
};
use crate::dex::{
    CallSiteIndex, FieldIndex, Instruction, MethodHandleIndex, MethodIndex, NO_INDEX, Opcode,
    Operand, ProtoIndex, ReferenceKind, SectionKind, StringIndex, TypeIndex,
};
use crate::{Error, Result};

/// The most registers, handlers or parameters that a method can have, plus one.
const SHORT_LIMIT: u32 = 1 << 16;

/// Requires that the named thing is at an address where it may be.
type AddressCheck<'a> = &'a dyn Fn(Place, u32) -> Result<()>;

impl Verifier<'_> {
    pub(super) fn code_items(&mut self) {
        let mut listing = Listing::default();
        self.each(SectionKind::CODE, |this, offset| {
            let code = this.dex.code_at(offset)?;
            this.check(offset as usize, |this| this.code_header(&code));
            this.refer_to_debug_info(offset, &code);
            if this.rules.depth == Depth::Load {
                return this.tries(&code, &|place, address| {
                    require!(
                        (address as usize) < code.units().len(),
                        "{place} is past the end of its method"
                    );
                    Ok(())
                });
            }
            listing.read(&code)?;
            for &(address, instruction) in listing.instructions() {
                let offset = code.instructions_offset as usize + 2 * address as usize;
                this.check(offset, |this| this.instruction(instruction, address, &listing));
            }
            this.tries(&code, &|place, address| {
                listing.position(place, address.into()).map(drop).map_err(Error::malformed)
            })
        });
        self.each(SectionKind::DEBUG_INFO, |this, offset| this.debug_info(offset));
    }

    fn code_header(&self, code: &Code<'_>) -> Result<()> {
        let Code { registers, ins, outs, .. } = *code;
        require!(
            ins <= registers,
            "a method has {ins} registers of arguments, but only {registers} in all"
        );
        // The short forms of `invoke` may pass one register five times.
        require!(
            outs <= registers.max(5),
            "a method passes {outs} registers, but has only {registers}"
        );
        Ok(())
    }

    /// ART follows the offset only for a stack trace, and tools that strip apps set it to all ones.
    pub(super) fn refer_to_debug_info(&mut self, code_offset: u32, code: &Code<'_>) {
        if code.debug_info_offset != NO_INDEX {
            self.advise(self.dex.data_start() + code_offset as usize, |this| {
                this.refer_unless_zero(SectionKind::DEBUG_INFO, code.debug_info_offset)
            });
        }
    }

    fn instruction(
        &mut self,
        instruction: Instruction,
        address: u32,
        listing: &Listing<'_>,
    ) -> Result<()> {
        let opcode = instruction.opcode;
        require!(opcode.mnemonic().is_some(), "the opcode {:#04x} is unused", opcode.0);
        check_indexes(self.dex, &instruction)?;
        let destination = listing.destination(address, instruction).map_err(Error::malformed)?;
        let Some(Destination::Cases(switch)) = destination else { return Ok(()) };
        self.spend(switch.cases().len())?;
        check_keys(opcode, switch)?;
        listing.cases(address, switch).try_for_each(|case| case.map(drop)).map_err(Error::malformed)
    }

    fn tries(&self, code: &Code<'_>, check_address: AddressCheck<'_>) -> Result<()> {
        if code.tries().len() == 0 {
            return Ok(());
        }
        let length = code.units().len();
        let mut after_code = self.dex.cursor(code.instructions_offset).ahead(2 * length);
        let is_padded = !after_code.position().is_multiple_of(4);
        require!(
            !is_padded || self.dex.is_compact() || after_code.u16()? == 0,
            "the padding before the try blocks is not zero"
        );

        let handlers = self.handlers(code, check_address)?;
        let mut previous_end = 0;
        for block in code.tries() {
            require!(block.start >= previous_end, "the try blocks overlap or are out of order");
            check_address(Place::TryStart, block.start)?;
            previous_end = block.start + u32::from(block.length);
            require!(
                previous_end as usize <= length,
                "a try block runs past the end of its method"
            );
            let offset = block.handler_offset;
            require!(
                handlers.binary_search(&offset.into()).is_ok(),
                "no exception handler starts at {offset:#x}"
            );
        }
        Ok(())
    }

    /// Checks the list of handlers, and gives where in it each starts.
    fn handlers(&self, code: &Code<'_>, check_address: AddressCheck<'_>) -> Result<Vec<usize>> {
        let mut cursor = code.handler_list();
        let (start, count) = (cursor.position(), cursor.uleb128()?);
        require!(
            (1..SHORT_LIMIT).contains(&count),
            "a method with try blocks has {count} exception handlers"
        );
        let mut offsets = Vec::new();
        for _ in 0..count {
            offsets.push(cursor.position() - start);
            let mut catches = Catches::parse(cursor)?;
            for catch in &mut catches {
                let catch = catch?;
                catch.exception.map(|ty| self.dex.type_id(ty)).transpose()?;
                check_address(Place::Handler, catch.address)?;
            }
            cursor = catches.cursor();
        }
        Ok(offsets)
    }

    fn debug_info(&self, offset: u32) -> Result<()> {
        let dex = self.dex;
        let string = |index: Option<StringIndex>| {
            index.map(|index| dex.string_offset(index)).transpose().map(drop)
        };
        let info = DebugInfo::parse(dex.cursor(offset))?;
        require!(
            info.parameter_names().count() <= SHORT_LIMIT as usize,
            "the debug info names too many parameters"
        );
        info.parameter_names().try_for_each(string)?;
        for event in info.events() {
            let register = match event?.1 {
                DebugEvent::StartLocal(Local { register, name, ty, signature }) => {
                    string(name).and(string(signature))?;
                    ty.map(|ty| dex.type_id(ty)).transpose()?;
                    register
                }
                DebugEvent::EndLocal(register) | DebugEvent::RestartLocal(register) => register,
                DebugEvent::SourceFile(file) => string(file).map(|()| 0)?,
                DebugEvent::Line(_) | DebugEvent::PrologueEnd | DebugEvent::EpilogueBegin => 0,
            };
            require!(register < SHORT_LIMIT, "the debug info names register {register}");
        }
        Ok(())
    }
}

/// Requires that what an instruction refers to is in its table.
#[inline(always)]
pub(crate) fn check_indexes(dex: &Dex<'_>, instruction: &Instruction) -> Result<()> {
    let index = match instruction.operand {
        Operand::Index(index) => index,
        Operand::MethodAndProto(method, proto) => dex.proto_id(proto).map(|_| method.0)?,
        Operand::None | Operand::Literal(_) | Operand::Branch(_) => return Ok(()),
    };
    match instruction.opcode.reference() {
        Some(ReferenceKind::String) => dex.string_offset(StringIndex(index)).map(drop),
        Some(ReferenceKind::Type) => dex.type_id(TypeIndex(index)).map(drop),
        Some(ReferenceKind::Field) => dex.field_id(FieldIndex(index)).map(drop),
        Some(ReferenceKind::Method) => dex.method_id(MethodIndex(index)).map(drop),
        Some(ReferenceKind::Proto) => dex.proto_id(ProtoIndex(index)).map(drop),
        Some(ReferenceKind::CallSite) => dex.call_site_offset(CallSiteIndex(index)).map(drop),
        Some(ReferenceKind::MethodHandle) => dex.method_handle(MethodHandleIndex(index)).map(drop),
        None => Ok(()),
    }
}

/// Requires that the keys of a switch rise, which those of a packed one do unless they overflow.
pub(crate) fn check_keys(opcode: Opcode, switch: Switch<'_>) -> Result<()> {
    require!(switch.cases().is_sorted_by(|a, b| a.0 < b.0), "the keys of {opcode} do not rise");
    Ok(())
}
