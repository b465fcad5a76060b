//! A method's code in the plain layout: instructions, handlers, lines and locals.

use std::collections::BTreeMap;

use super::Sheet;
use crate::Result;
use crate::dex::read::{Code, DebugEvent, DebugInfo, Local, Member};
use crate::dex::{AccessFlags, MethodIndex, descriptor};
use crate::print::Put as _;

/// ART counts a standard header before the instructions, even in CompactDex.
pub(super) const CODE_HEADER_SIZE: u32 = 0x10;

/// What a register holds, and since when.
#[derive(Clone, Copy)]
struct Variable {
    local: Local,
    is_this: bool,
    /// `None` once it has ended.
    start: Option<u32>,
}

impl<'a> Sheet<'a> {
    pub(super) fn code(&mut self, method: &Member, code: &Code<'a>) -> Result<()> {
        self.put("      registers     : ").decimal(code.registers);
        self.put("\n      ins           : ").decimal(code.ins);
        self.put("\n      outs          : ").decimal(code.outs);
        self.put("\n      insns size    : ")
            .decimal(code.units().len())
            .put(" 16-bit code units\n");
        let last_address = if self.options.disassemble {
            self.listing(method, code)?
        } else {
            self.work += code.units().len();
            code.spans().last().map_or(0, |(addresses, _)| addresses.start)
        };
        self.catches(code)?;
        if self.options.debug_info {
            let info = self.debug_info(code);
            self.put("      positions     :\n");
            info.map(|info| self.positions(info, last_address)).transpose()?;
            self.put("      locals        :\n");
            info.map(|info| self.locals(info, method, code)).transpose()?;
        }
        Ok(())
    }

    /// The debug info, unless there is none or its offset is junk.
    pub(super) fn debug_info(&mut self, code: &Code<'a>) -> Option<DebugInfo<'a>> {
        let (info, start) = (self.dex.debug_info(code), code.debug_info_offset as usize);
        self.work += match &info {
            Ok(info) => info.map_or(0, |info| info.events().offset() - start),
            Err(_) => self.dex.data().len().saturating_sub(start),
        };
        info.ok()?
    }

    /// Gives the address of the last instruction.
    fn listing(&mut self, method: &Member, code: &Code<'a>) -> Result<u32> {
        const UNITS_SHOWN: usize = 7;
        const COLUMNS: &[u8; 40] = &[b' '; 40];

        let (offset, id) = (method.code_offset, self.dex.method_id(MethodIndex(method.id))?);
        self.hex(offset, 6).put(":").put(COLUMNS).put("|[").hex(offset, 6).put("] ");
        self.dotted(id.class)?.put(".").name(id.name)?.put(":").proto(id.proto)?.put("\n");
        let mut last_address = 0;
        for (addresses, element) in code.spans() {
            last_address = addresses.start;
            let units = &code.units()[addresses.start as usize..addresses.end as usize];
            self.hex(offset.wrapping_add(CODE_HEADER_SIZE).wrapping_add(2 * addresses.start), 6);

            let margin = self.put(":").out.len() + COLUMNS.len() - 1;
            for &unit in units.iter().take(UNITS_SHOWN) {
                self.put(" ").hex(u16::from_be_bytes(unit), 4);
            }
            if units.len() > UNITS_SHOWN {
                self.put(" ...");
            }
            let rest = margin - self.out.len();
            self.put_start(COLUMNS, rest).put(" |").hex(addresses.start, 4).put(": ");
            self.element(element, addresses).put("\n").check_cost()?;
        }
        Ok(last_address)
    }

    fn catches(&mut self, code: &Code<'a>) -> Result<()> {
        match code.tries().len() {
            0 => self.put("      catches       : (none)\n"),
            count => self.put("      catches       : ").decimal(count).put("\n"),
        };
        for block in code.tries() {
            self.range(block.start, block.start.wrapping_add(block.length.into())).put("\n");
            for catch in code.catches(&block)? {
                let catch = catch?;
                match catch.exception {
                    Some(exception) => self.put("          ").ty(exception)?,
                    None => self.put("          <any>"),
                };
                self.put(" -> 0x").hex(catch.address, 4).put("\n").check_cost()?;
            }
        }
        Ok(())
    }

    fn range(&mut self, start: u32, end: u32) -> &mut Self {
        self.put("        0x").hex(start, 4).put(" - 0x").hex(end, 4)
    }

    fn positions(&mut self, info: DebugInfo<'a>, last_address: u32) -> Result<()> {
        let mut events = info.events();
        let start = events.offset();
        for (address, event) in events.by_ref().flatten() {
            if let DebugEvent::Line(line) = event {
                if address > last_address {
                    break;
                }
                self.put("        0x")
                    .hex(address, 4)
                    .put(" line=")
                    .decimal(line.cast_signed())
                    .put("\n")
                    .check_cost()?;
            }
        }
        self.work += events.offset() - start;
        Ok(())
    }

    /// Each local as its scope ends. As in ART, the first inconsistency ends the list.
    fn locals(&mut self, info: DebugInfo<'a>, method: &Member, code: &Code<'a>) -> Result<()> {
        let Some(mut registers) = self.arguments(info, method, code)? else { return Ok(()) };
        let mut events = info.events();
        let (start, mut is_consistent) = (events.offset(), true);
        for event in events.by_ref() {
            let exists = |register: u32| register < code.registers.into();
            match event {
                Ok((address, DebugEvent::StartLocal(local))) if exists(local.register) => {
                    let new = Variable { local, is_this: false, start: Some(address) };
                    if let Some(old) = registers.insert(local.register, new) {
                        self.variable(old, address)?;
                    }
                }
                Ok((address, DebugEvent::EndLocal(register))) if exists(register) => {
                    if let Some(variable) = registers.get_mut(&register) {
                        self.variable(*variable, address)?;
                        variable.start = None;
                    }
                }
                Ok((address, DebugEvent::RestartLocal(register))) if exists(register) => {
                    let local = Local { register: 0, name: None, ty: None, signature: None };
                    let unknown = Variable { local, is_this: false, start: None };
                    registers.entry(register).or_insert(unknown).start.get_or_insert(address);
                }
                Ok((
                    _,
                    DebugEvent::StartLocal(_)
                    | DebugEvent::EndLocal(_)
                    | DebugEvent::RestartLocal(_),
                ))
                | Err(_) => {
                    is_consistent = false;
                    break;
                }
                Ok(_) => {}
            }
        }
        self.work += events.offset() - start;
        // ART holds the method's length in 16 bits here.
        let end = u32::from(code.units().len() as u16);
        registers
            .into_values()
            .filter(|_| is_consistent)
            .try_for_each(|variable| self.variable(variable, end))
    }

    /// What the registers hold on entry, or `None` if the debug info does not fit the method.
    fn arguments(
        &mut self,
        info: DebugInfo<'a>,
        method: &Member,
        code: &Code<'a>,
    ) -> Result<Option<BTreeMap<u32, Variable>>> {
        let id = self.dex.method_id(MethodIndex(method.id))?;
        let parameters = self.dex.type_list(self.dex.proto_id(id.proto)?.parameters_offset)?;
        if info.parameter_names().count() != parameters.len() {
            return Ok(None);
        }
        let this =
            (!method.access.contains(AccessFlags::STATIC)).then_some((true, (id.class, None)));
        let named =
            parameters.iter().zip(info.parameter_names()).map(|parameter| (false, parameter));
        let (mut registers, mut register) =
            (BTreeMap::new(), u32::from(code.registers.wrapping_sub(code.ins)));
        for (is_this, (ty, name)) in this.into_iter().chain(named) {
            if register >= code.registers.into() {
                return Ok(None);
            }
            let local = Local { register, name, ty: Some(ty), signature: None };
            registers.insert(register, Variable { local, is_this, start: Some(0) });
            register += descriptor::register_count(self.dex.descriptor(ty)?.as_bytes()).max(1);
        }
        Ok(Some(registers))
    }

    /// The line of a variable whose scope ends, if it is in scope.
    fn variable(&mut self, Variable { local, is_this, start }: Variable, end: u32) -> Result<()> {
        let Some(start) = start else { return Ok(()) };
        self.range(start, end).put(" reg=").decimal(local.register).put(" ");
        match local.name {
            Some(name) => self.name(name)?,
            None => self.put(if is_this { "this" } else { "(null)" }),
        };
        match local.ty {
            Some(ty) => self.put(" ").ty(ty)?,
            None => self.put(" (null)"),
        };
        if let Some(signature) = local.signature {
            self.put(" ").name(signature)?;
        }
        self.put("\n").check_cost()
    }
}
