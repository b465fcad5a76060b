//! `.line`, `.local` and the other lines that come from debug info.

use super::literal::COMMENT;
use super::method::Frame;
use super::printer::Printer;
use crate::Result;
use crate::dex::read::{Code, DebugEvent, DebugInfo, Local};
use crate::dex::{StringIndex, TypeIndex};
use crate::names::{DexStr, PutQuoted as _};
use crate::support::put::Put as _;

/// The debug lines of one method at a time.
#[derive(Default)]
pub(super) struct DebugLines {
    /// With their addresses, in the order in which they are written.
    events: Vec<(u32, DebugEvent)>,
    written: usize,
    /// What each register last held, for the comments on the end and restart of a local.
    registers: Vec<Variable>,
}

#[derive(Clone, Copy, Default)]
struct Variable {
    is_this: bool,
    has_ended: bool,
    name: Option<StringIndex>,
    ty: Option<TypeIndex>,
    signature: Option<StringIndex>,
}

/// The order of the lines at one address.
fn rank(event: &DebugEvent) -> u8 {
    match event {
        DebugEvent::PrologueEnd | DebugEvent::EpilogueBegin => 0,
        DebugEvent::SourceFile(_) => 1,
        DebugEvent::Line(_) => 2,
        DebugEvent::StartLocal(_) | DebugEvent::EndLocal(_) | DebugEvent::RestartLocal(_) => 3,
    }
}

impl<'a> Printer<'a> {
    /// Readies the debug lines of a method. If any of its debug info is junk, all is left out.
    pub(super) fn read_debug_info(
        &mut self,
        code: &Code<'a>,
        frame: &Frame<'a>,
    ) -> Result<Option<DebugInfo<'a>>> {
        self.debug.events.clear();
        self.debug.written = 0;
        if !self.options.debug_info {
            return Ok(None);
        }
        self.read_events(code, frame).or_else(|fault| {
            self.debug.events.clear();
            let fault = fault.with_note("the method's debug info is left out");
            self.report_as_baksmali_tolerates(fault).map(|()| None)
        })
    }

    fn read_events(&mut self, code: &Code<'a>, frame: &Frame<'a>) -> Result<Option<DebugInfo<'a>>> {
        let (dex, start) = (self.dex, code.debug_info_offset as usize);
        let info = dex
            .debug_info(code)
            .inspect_err(|_| self.work += dex.data().len().saturating_sub(start))?;
        let Some(info) = info else { return Ok(None) };

        // Here the loads of many strings overlap, so that they are at hand when they are written.
        let mut text = 0;
        let mut check = |string: Option<StringIndex>| -> Result<()> {
            text += string
                .map(|index| dex.string(index))
                .transpose()?
                .unwrap_or_default()
                .as_bytes()
                .len();
            self.source.budget.check(text)
        };
        let (mut events, mut needs_registers) = (info.events(), false);
        let read = events.try_for_each(|event| {
            let (address, event) = event?;
            match event {
                DebugEvent::StartLocal(Local { name, ty, signature, .. }) => {
                    check(name).and(check(signature))?;
                    ty.map(|ty| dex.type_id(ty)).transpose()?;
                }
                DebugEvent::SourceFile(name) => check(name)?,
                DebugEvent::EndLocal(_) | DebugEvent::RestartLocal(_) => needs_registers = true,
                _ => {}
            }
            self.debug.events.push((address, event));
            self.source.budget.check(size_of::<DebugEvent>() * self.debug.events.len())
        });
        let mut parameters = info.parameter_names().take(frame.parameters.len());
        let read = read.and_then(|()| parameters.try_for_each(check));
        self.work += events.offset() - start + 8 * self.debug.events.len() + text;
        read?;
        self.debug.events.sort_by_key(|(address, event)| (*address, rank(event)));

        self.debug.registers.clear();
        if needs_registers {
            self.place_arguments(code, frame, info);
        }
        Ok(Some(info))
    }

    fn place_arguments(&mut self, code: &Code<'a>, frame: &Frame<'a>, info: DebugInfo<'a>) {
        self.debug.registers.resize(code.registers.into(), Variable::default());
        self.work += usize::from(code.registers);
        let this = frame
            .has_this
            .then_some((self.class, Variable { is_this: true, ..Variable::default() }));
        let names = info.parameter_names().chain(std::iter::repeat(None));
        let named = names.map(|name| Variable { name, ..Variable::default() });
        let mut register = frame.first_argument.max(0) as usize;
        for (ty, variable) in this.into_iter().chain(frame.parameters.iter().zip(named)) {
            if let Some(slot) = self.debug.registers.get_mut(register) {
                *slot = Variable { ty: Some(ty), ..variable };
            }
            register += self.source.register_count(ty) as usize;
        }
    }

    /// The debug lines that remain, up to and at `address`.
    #[inline]
    pub(super) fn debug_lines_up_to(&mut self, address: i64, frame: &Frame<'a>) -> Result<()> {
        while let Some(&(at, event)) = self.debug.events.get(self.debug.written)
            && i64::from(at) <= address
        {
            self.debug.written += 1;
            self.debug_line(event, frame)?;
        }
        Ok(())
    }

    fn debug_line(&mut self, event: DebugEvent, frame: &Frame<'a>) -> Result<()> {
        match event {
            DebugEvent::Line(line) => _ = self.out.put("    .line ").decimal(line),
            // Baksmali writes an epilogue so too.
            DebugEvent::PrologueEnd | DebugEvent::EpilogueBegin => {
                _ = self.out.put("    .prologue");
            }
            DebugEvent::SourceFile(None) => _ = self.out.put("    .source"),
            DebugEvent::SourceFile(Some(name)) => {
                _ = self.out.put("    .source ").quoted(self.dex.string(name)?);
            }
            DebugEvent::StartLocal(Local { register, name, ty, signature }) => {
                let variable = Variable { name, ty, signature, ..Variable::default() };
                if let Some(slot) = self.debug.registers.get_mut(register as usize) {
                    *slot = variable;
                }
                frame.write_register(self.out.put("    .local "), register);
                self.variable(", ", variable)?;
            }
            DebugEvent::EndLocal(register) | DebugEvent::RestartLocal(register) => {
                let ends = matches!(event, DebugEvent::EndLocal(_));
                self.out.put(if ends { "    .end local " } else { "    .restart local " });
                frame.write_register(&mut self.out, register);
                if let Some(slot) = self.debug.registers.get_mut(register as usize)
                    && !(std::mem::replace(&mut slot.has_ended, ends) && ends)
                {
                    let variable = *slot;
                    self.variable(COMMENT, variable)?;
                }
            }
        }
        self.out.put("\n");
        self.check_cost()
    }

    /// `"name":Type, "signature"` after `separator`, if anything is known of the variable.
    fn variable(&mut self, separator: &str, variable: Variable) -> Result<()> {
        let Variable { is_this, name, ty, signature, .. } = variable;
        if (name, ty, signature) == (None, None, None) {
            return Ok(());
        }
        self.out.put(separator);
        match name {
            Some(name) => self.out.quoted(self.dex.string(name)?),
            None if is_this => self.out.quoted(DexStr::new(b"this")),
            None => self.out.put("null"),
        };
        match ty {
            Some(ty) => self.names.ty(self.out.put(":"), ty)?,
            None => _ = self.out.put(":V"),
        }
        if let Some(signature) = signature {
            self.out.put(", ").quoted(self.dex.string(signature)?);
        }
        Ok(())
    }
}
