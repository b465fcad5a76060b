//! A method's code in the plain layout: instructions, handlers, lines and locals.

use std::ops::Range;

use super::Sheet;
use crate::Result;
use crate::dex::read::{Code, DebugEvent, DebugInfo, Element, Local, Member};
use crate::dex::{AccessFlags, MethodIndex};
use crate::names::descriptor;
use crate::support::put::{Put as _, hex_pair};

/// ART counts a standard header before the instructions, even in CompactDex.
pub(super) const CODE_HEADER_SIZE: u32 = 0x10;

/// The room for an instruction's bytes.
const COLUMNS: &[u8; 40] = &[b' '; 40];

/// What a register holds, and since when.
#[derive(Clone, Copy)]
struct Variable {
    local: Local,
    is_this: bool,
    /// `None` once it has ended.
    start: Option<u32>,
}

impl Variable {
    const UNUSED: Self = Self {
        local: Local { register: 0, name: None, ty: None, signature: None },
        is_this: false,
        start: None,
    };
}

/// The locals of one method at a time.
#[derive(Default)]
pub(super) struct Scopes {
    events: Vec<(u32, DebugEvent)>,
    registers: Vec<Variable>,
}

impl<'a> Sheet<'a> {
    pub(super) fn code(&mut self, method: &Member, code: &Code<'a>) -> Result<()> {
        self.put("      registers     : ").decimal(code.registers);
        self.put("\n      ins           : ").decimal(code.ins);
        self.put("\n      outs          : ").decimal(code.outs);
        self.put("\n      insns size    : ")
            .decimal(code.units().len())
            .put(" 16-bit code units\n");
        if self.options.disassemble {
            self.listing_heading(method)?;
        }
        let mut last_address = 0;
        self.work += code.units().len();
        code.for_each_span(|addresses, element| {
            last_address = addresses.start;
            if self.options.disassemble {
                self.listing_line(method, code, addresses, element)
            } else {
                Ok(())
            }
        })?;
        self.catches(code)?;
        if self.options.debug_info {
            let info = self.debug_info(code);
            self.put("      positions     :\n");
            let mut scopes = std::mem::take(&mut self.scopes);
            let is_whole =
                info.map(|info| self.positions(info, last_address, &mut scopes)).transpose()?;
            self.put("      locals        :\n");
            if let Some((info, is_whole)) = info.zip(is_whole)
                && self.arguments(info, method, code, &mut scopes.registers)?
            {
                self.locals(code, &mut scopes, is_whole)?;
            }
            self.scopes = scopes;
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

    fn listing_heading(&mut self, method: &Member) -> Result<()> {
        let (offset, id) = (method.code_offset, self.dex.method_id(MethodIndex(method.id))?);
        self.hex(offset, 6).put(":").put(COLUMNS).put("|[").hex(offset, 6).put("] ");
        self.dotted(id.class)?.put(".").name(id.name)?.put(":").proto(id.proto)?.put("\n");
        Ok(())
    }

    #[inline]
    fn listing_line(
        &mut self,
        method: &Member,
        code: &Code<'a>,
        addresses: Range<u32>,
        element: Option<&Element<'a>>,
    ) -> Result<()> {
        const UNITS_SHOWN: usize = 7;

        let units = &code.units()[addresses.start as usize..addresses.end as usize];
        let offset =
            method.code_offset.wrapping_add(CODE_HEADER_SIZE).wrapping_add(2 * addresses.start);
        let start = self.hex(offset, 6).put(":").out.len();
        let columns = &mut self.put(COLUMNS).out[start..];
        for (unit, column) in units.iter().take(UNITS_SHOWN).zip(columns.as_chunks_mut::<5>().0) {
            column[1..3].copy_from_slice(&hex_pair(unit[0]));
            column[3..].copy_from_slice(&hex_pair(unit[1]));
        }
        if units.len() > UNITS_SHOWN {
            columns[5 * UNITS_SHOWN..][..4].copy_from_slice(b" ...");
        }
        self.put("|").hex(addresses.start, 4).put(": ");
        self.element(element, addresses).put("\n").check_cost()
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

    /// Writes the line numbers and keeps the events of locals. Says whether all could be read.
    fn positions(
        &mut self,
        info: DebugInfo<'a>,
        last_address: u32,
        scopes: &mut Scopes,
    ) -> Result<bool> {
        let (mut events, mut is_whole, mut is_past_end) = (info.events(), true, false);
        let start = events.offset();
        scopes.events.clear();
        for event in events.by_ref() {
            match event {
                Ok((address, DebugEvent::Line(line))) => {
                    is_past_end |= address > last_address;
                    if !is_past_end {
                        self.put("        0x")
                            .hex(address, 4)
                            .put(" line=")
                            .decimal(line.cast_signed());
                        self.put("\n").check_cost()?;
                    }
                }
                Ok(
                    event @ (
                        _,
                        DebugEvent::StartLocal(_)
                        | DebugEvent::EndLocal(_)
                        | DebugEvent::RestartLocal(_),
                    ),
                ) => {
                    scopes.events.push(event);
                    self.work += size_of_val(&event);
                    self.check_cost()?;
                }
                Ok(_) => {}
                Err(_) => is_whole = false,
            }
        }
        self.work += events.offset() - start;
        Ok(is_whole)
    }

    /// Each local as its scope ends. As in ART, the first inconsistency ends the list.
    fn locals(
        &mut self,
        code: &Code<'a>,
        Scopes { events, registers }: &mut Scopes,
        is_whole: bool,
    ) -> Result<()> {
        for &(address, event) in &*events {
            let (DebugEvent::StartLocal(Local { register, .. })
            | DebugEvent::EndLocal(register)
            | DebugEvent::RestartLocal(register)) = event
            else {
                continue;
            };
            let Some(variable) = registers.get_mut(register as usize) else { return Ok(()) };
            match event {
                DebugEvent::StartLocal(local) => {
                    self.variable(variable, address)?;
                    *variable = Variable { local, is_this: false, start: Some(address) };
                }
                DebugEvent::EndLocal(_) => {
                    self.variable(variable, address)?;
                    variable.start = None;
                }
                _ => _ = variable.start.get_or_insert(address),
            }
        }
        // ART holds the method's length in 16 bits here.
        let end = u32::from(code.units().len() as u16);
        registers.iter().filter(|_| is_whole).try_for_each(|variable| self.variable(variable, end))
    }

    /// Fills in what the registers hold on entry, and says whether the debug info fits the method.
    fn arguments(
        &mut self,
        info: DebugInfo<'a>,
        method: &Member,
        code: &Code<'a>,
        registers: &mut Vec<Variable>,
    ) -> Result<bool> {
        let id = self.dex.method_id(MethodIndex(method.id))?;
        let parameters = self.dex.type_list(self.dex.proto_id(id.proto)?.parameters_offset)?;
        if info.parameter_names().count() != parameters.len() {
            return Ok(false);
        }
        registers.clear();
        registers.resize(code.registers.into(), Variable::UNUSED);
        self.work += registers.len();

        let this =
            (!method.access.contains(AccessFlags::STATIC)).then_some((true, (id.class, None)));
        let named =
            parameters.iter().zip(info.parameter_names()).map(|parameter| (false, parameter));
        let mut register = u32::from(code.registers.wrapping_sub(code.ins));
        for (is_this, (ty, name)) in this.into_iter().chain(named) {
            let Some(variable) = registers.get_mut(register as usize) else { return Ok(false) };
            let local = Local { register, name, ty: Some(ty), signature: None };
            *variable = Variable { local, is_this, start: Some(0) };
            register += if is_this {
                1
            } else {
                descriptor::register_count(self.dex.descriptor(ty)?.as_bytes()).max(1)
            };
        }
        Ok(true)
    }

    /// The line of a variable whose scope ends, if it is in scope.
    fn variable(&mut self, &Variable { local, is_this, start }: &Variable, end: u32) -> Result<()> {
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
