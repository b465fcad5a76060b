//! `debug_info_item`

use super::cursor::next_counted;
use super::{Code, Cursor, Dex};
use crate::Result;
use crate::dex::{DebugOpcode, NO_INDEX, StringIndex, TypeIndex};

/// The line numbers and the names of parameters and locals of one method.
#[derive(Clone, Copy, Debug)]
pub struct DebugInfo<'a> {
    first_line: u32,
    parameter_count: u32,
    parameters: Cursor<'a>,
    events: Cursor<'a>,
}

impl<'a> DebugInfo<'a> {
    pub(crate) fn parse(mut cursor: Cursor<'a>) -> Result<Self> {
        let (first_line, parameter_count) = (cursor.uleb128()?, cursor.uleb128()?);
        let parameters = cursor;
        for _ in 0..parameter_count {
            cursor.uleb128()?;
        }
        Ok(Self { first_line, parameter_count, parameters, events: cursor })
    }

    /// The line that the state machine starts on.
    pub fn first_line(&self) -> u32 {
        self.first_line
    }

    /// The name of each parameter, not counting `this`.
    pub fn parameter_names(&self) -> impl Iterator<Item = Option<StringIndex>> + use<'a> {
        let (mut remaining, mut cursor) = (self.parameter_count, self.parameters);
        // `parse` has read them once, so none fails.
        std::iter::from_fn(move || next_counted(&mut remaining, || string(&mut cursor))?.ok())
    }

    /// What happens as the method runs, in the order of addresses.
    #[inline]
    pub fn events(&self) -> DebugEvents<'a> {
        DebugEvents { cursor: self.events, address: 0, line: self.first_line, has_ended: false }
    }
}

/// Something that the debug info says of one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DebugEvent {
    /// The code from here on belongs to this source line.
    Line(u32),
    /// A local variable comes into scope.
    StartLocal(Local),
    /// The local variable in this register goes out of scope.
    EndLocal(u32),
    /// The last local variable in this register comes back into scope.
    RestartLocal(u32),
    /// The method's prologue ends.
    PrologueEnd,
    /// The method's epilogue begins.
    EpilogueBegin,
    /// The lines from here on are in this source file.
    SourceFile(Option<StringIndex>),
}

/// A local variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Local {
    /// The register that holds it.
    pub register: u32,
    /// Its name.
    pub name: Option<StringIndex>,
    /// Its type.
    pub ty: Option<TypeIndex>,
    /// Its generic signature.
    pub signature: Option<StringIndex>,
}

/// The events of a method's debug info, each with its address in code units.
#[derive(Clone, Debug)]
pub struct DebugEvents<'a> {
    cursor: Cursor<'a>,
    address: u32,
    line: u32,
    has_ended: bool,
}

impl DebugEvents<'_> {
    /// Where the next opcode is, or after the last event where the item ends.
    pub(crate) fn offset(&self) -> usize {
        self.cursor.position()
    }

    #[inline(always)]
    fn read(&mut self) -> Result<Option<DebugEvent>> {
        let cursor = &mut self.cursor;
        loop {
            return Ok(Some(match DebugOpcode(cursor.u8()?) {
                DebugOpcode::END_SEQUENCE => return Ok(None),
                DebugOpcode::ADVANCE_PC => {
                    self.address = self.address.wrapping_add(cursor.uleb128()?);
                    continue;
                }
                DebugOpcode::ADVANCE_LINE => {
                    self.line = self.line.wrapping_add_signed(cursor.sleb128()?);
                    continue;
                }
                opcode @ (DebugOpcode::START_LOCAL | DebugOpcode::START_LOCAL_EXTENDED) => {
                    let is_extended = opcode == DebugOpcode::START_LOCAL_EXTENDED;
                    DebugEvent::StartLocal(Local {
                        register: cursor.uleb128()?,
                        name: string(cursor)?,
                        ty: cursor.uleb128p1()?.map(TypeIndex),
                        signature: if is_extended { string(cursor)? } else { None },
                    })
                }
                DebugOpcode::END_LOCAL => DebugEvent::EndLocal(cursor.uleb128()?),
                DebugOpcode::RESTART_LOCAL => DebugEvent::RestartLocal(cursor.uleb128()?),
                DebugOpcode::SET_PROLOGUE_END => DebugEvent::PrologueEnd,
                DebugOpcode::SET_EPILOGUE_BEGIN => DebugEvent::EpilogueBegin,
                DebugOpcode::SET_FILE => DebugEvent::SourceFile(string(cursor)?),
                DebugOpcode(special) => {
                    let steps = special - DebugOpcode::FIRST_SPECIAL;
                    let lines = DebugOpcode::LINE_BASE + i32::from(steps % DebugOpcode::LINE_RANGE);
                    let units = steps / DebugOpcode::LINE_RANGE;
                    self.line = self.line.wrapping_add_signed(lines);
                    self.address = self.address.wrapping_add(units.into());
                    DebugEvent::Line(self.line)
                }
            }));
        }
    }
}

impl Iterator for DebugEvents<'_> {
    type Item = Result<(u32, DebugEvent)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let event = self.read().transpose();
        self.has_ended = !matches!(event, Some(Ok(_)));
        Some(event?.map(|event| (self.address, event)))
    }
}

fn string(cursor: &mut Cursor<'_>) -> Result<Option<StringIndex>> {
    Ok(cursor.uleb128p1()?.map(StringIndex))
}

/// Each address at which a source line of a method starts, with the line.
#[derive(Default)]
pub(crate) struct Lines(Vec<(u32, u32)>);

impl Lines {
    pub(crate) fn at(&self, address: u32) -> Option<u32> {
        let before = &self.0[..self.0.partition_point(|entry| entry.0 <= address)];
        before.last().map(|entry| entry.1).filter(|&line| line > 0)
    }
}

impl<'a> Dex<'a> {
    /// The lines of some code, as far as its debug info can be read.
    pub(crate) fn lines(&self, code: &Code<'_>) -> Lines {
        let info = self.debug_info(code).ok().flatten();
        // Methods may share their debug info, so its length must not decide the work.
        let events = info.iter().flat_map(DebugInfo::events).take(8 * code.units().len() + 64);
        let line = |(address, event)| match event {
            DebugEvent::Line(line) => Some((address, line)),
            _ => None,
        };
        Lines(events.map_while(Result::ok).filter_map(line).collect())
    }

    /// The debug info of a method's body, if it has any.
    ///
    /// # Errors
    ///
    /// If it starts outside the file.
    #[inline]
    pub fn debug_info(&self, code: &Code<'_>) -> Result<Option<DebugInfo<'a>>> {
        match code.debug_info_offset {
            // Some optimisers write -1 for none.
            0 | NO_INDEX => Ok(None),
            offset => self
                .cursor(offset)
                .named("a method's debug info", |cursor| DebugInfo::parse(*cursor))
                .map(Some),
        }
    }
}
