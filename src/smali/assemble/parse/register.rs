//! Registers: `v` and `p` names, the method's frame, and what each format can reach.

use super::directive::Directive;
use super::{Parsed, Parser, Problem, Span};
use crate::dex::model::register_limits;
use crate::dex::{Format, Opcode, OperandType, RegisterUse, Registers};
use crate::support::text::Counted;

/// The registers of a method: its locals, then its parameters.
pub(super) struct Frame {
    /// How many hold `this` and the parameters.
    pub(super) ins: u32,
    pub(super) size: Size,
    /// The `.registers` or `.locals`, once the parser has come to it.
    pub(super) directive: Option<Span>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Size {
    /// Nothing has needed it yet.
    Unknown,
    /// The directive is missing or at fault.
    Unstated,
    Stated(u16),
}

impl Frame {
    #[inline]
    pub(super) fn locals(&self) -> u32 {
        match self.size {
            Size::Stated(size) => u32::from(size) - self.ins,
            Size::Unknown | Size::Unstated => 0,
        }
    }

    fn describe(&self) -> String {
        let (locals, ins) = (Counted(self.locals() as usize, "local"), self.ins as usize);
        match ins {
            0 => format!("the method has {locals} and no parameters"),
            _ => format!(
                "the method has {locals} and then {}, so `p0` is v{}",
                Counted(ins, "parameter register"),
                self.locals()
            ),
        }
    }
}

#[derive(Clone)]
pub(super) struct Register {
    pub(super) number: u32,
    pub(super) span: Span,
}

impl Parser<'_> {
    /// What follows `.registers` or `.locals`, as the size of the frame.
    pub(super) fn frame_size(&mut self, directive: Directive, ins: u32) -> Parsed<u16> {
        let count = self.constant()?;
        let extra = if directive == Directive::Locals { ins } else { 0 };
        let size = u16::try_from(count.bits).ok().map(|count| u32::from(count) + extra);
        match size.map(u16::try_from) {
            Some(Ok(size)) if u32::from(size) >= ins => Ok(size),
            Some(Ok(_)) => {
                let needed = Counted(ins as usize, "register");
                Err(Problem::error(count.span, format!("the parameters alone take {needed}"))
                    .help("`.registers` counts `this` and the parameters; `.locals` does not"))
            }
            _ => Err(Problem::error(count.span, "a method can have from 0 to 65,535 registers")),
        }
    }

    /// Looks ahead for the directive, which may come after the first use of a register.
    #[cold]
    fn find_frame_size(&mut self, ins: u32) -> Size {
        let (at, gap) = (self.at, self.gap.clone());
        let states_size = |directive| matches!(directive, Directive::Registers | Directive::Locals);
        let found = self.seek(|directive| states_size(directive) || directive.bounds_member());
        let size = found.filter(|&directive| states_size(directive)).and_then(|directive| {
            self.eat_directive(directive);
            self.frame_size(directive, ins).ok()
        });
        (self.at, self.gap) = (at, gap);
        size.map_or(Size::Unstated, Size::Stated)
    }

    #[inline]
    pub(super) fn register(&mut self, frame: &mut Frame) -> Parsed<Register> {
        let (prefix, start) = (self.peek(), self.at);
        let (mut end, mut number) = (start + 1, 0u32);
        while let digit @ b'0'..=b'9' = self.byte_at(end) {
            number = number.saturating_mul(10).saturating_add((digit - b'0').into());
            end += 1;
        }
        if !matches!(prefix, b'v' | b'p') || end == start + 1 {
            return Err(self.expected("a register"));
        }
        self.at = end;
        if frame.size == Size::Unknown {
            frame.size = self.find_frame_size(frame.ins);
        }
        let first = if prefix == b'p' { frame.locals() } else { 0 };
        Ok(Register { number: number.saturating_add(first), span: start..end })
    }

    /// A register of a debug directive.
    pub(super) fn debug_register(&mut self, frame: &mut Frame) -> Parsed<u16> {
        let register = self.register(frame)?;

        u16::try_from(register.number)
            .map_err(|_| Problem::error(register.span, "the highest register is v65535"))
    }

    /// The register in one place of an instruction.
    #[inline]
    fn operand_register(&mut self, opcode: Opcode, place: usize, frame: &mut Frame) -> Parsed<u16> {
        let register = self.register(frame)?;
        let limit = register_limits(opcode.format())[place];
        if register.number > limit.into() {
            self.report(self.out_of_reach(&register, opcode, place, frame));
            return Ok(0);
        }
        let is_wide = opcode.register_uses().get(place).is_some_and(|usage| usage.is_wide());
        self.check_in_frame(&register, is_wide, frame);
        Ok(register.number as u16)
    }

    /// Every register of an instruction, with the commas between them and any braces.
    #[inline]
    pub(super) fn registers(&mut self, opcode: Opcode, frame: &mut Frame) -> Parsed<Registers> {
        let (format, mut list, mut count) = (opcode.format(), [0; 5], 0);
        if matches!(format, Format::F3rc | Format::F4rcc) {
            return self.register_range(opcode, frame);
        }
        let (is_braced, most) = (format.has_arguments(), register_limits(format).len());
        if is_braced {
            self.expect("{")?;
        }
        while if is_braced { !self.eat("}") } else { count < most } {
            if count > 0 && !self.eat(",") {
                return Err(self.missing_comma(opcode));
            }
            if count == most {
                return Err(Problem::error(
                    self.register(frame)?.span,
                    format!("`{opcode}` takes at most five registers"),
                )
                .help(format!("use `{opcode}/range {{vN .. vM}}` with consecutive registers")));
            }
            list[count] = self.operand_register(opcode, count, frame)?;
            count += 1;
        }
        Ok(Registers::list(&list[..count]).unwrap_or(Registers::NONE))
    }

    #[cold]
    fn missing_comma(&mut self, opcode: Opcode) -> Problem {
        match opcode.format().has_arguments() {
            false => self.expected("`,` and another register"),
            true if self.rest().starts_with(b"..") => {
                self.expected("`,` or `}`").help(format!("a range needs `{opcode}/range`"))
            }
            true => self.expected("`,` or `}`"),
        }
    }

    fn register_range(&mut self, opcode: Opcode, frame: &mut Frame) -> Parsed<Registers> {
        self.expect("{")?;
        if self.eat("}") {
            return Ok(Registers::range(0, 0));
        }
        let (start, first) = (self.token_start(), self.operand_register(opcode, 0, frame)?);
        let last = if self.eat("..") { self.operand_register(opcode, 1, frame)? } else { first };
        let span = start..self.token_end();
        self.expect("}").map_err(|problem| problem.help("a range is written `{v0 .. v5}`"))?;
        match last.checked_sub(first).map(|more| u8::try_from(u32::from(more) + 1)) {
            Some(Ok(count)) => Ok(Registers::range(first, count)),
            Some(Err(_)) => Err(Problem::error(span, "a range can have at most 255 registers")),
            None => Err(Problem::error(span, "a range must start with its lowest register")
                .note(frame.describe())),
        }
    }

    #[inline]
    fn check_in_frame(&mut self, register: &Register, is_wide: bool, frame: &Frame) {
        if let Size::Stated(size) = frame.size
            && register.number >= u32::from(size).saturating_sub(is_wide.into())
        {
            self.report(self.outside_frame(register, size, frame));
        }
    }

    #[cold]
    fn outside_frame(&self, register: &Register, size: u16, frame: &Frame) -> Problem {
        let half = if register.number < size.into() { "the second half of " } else { "" };
        let (name, size) = (self.quote(&register.span), Counted(size.into(), "register"));
        let problem = Problem::warning(
            register.span.clone(),
            format!("{half}{name} is outside the method's {size}, which Android rejects"),
        );
        problem.rejects_method().note(frame.describe()).help(
            match self.byte_at(register.span.start) {
                b'p' => "use a `v` register for anything but the parameters",
                _ => "raise `.locals` or `.registers`",
            },
        )
    }

    #[cold]
    fn out_of_reach(
        &self,
        register: &Register,
        opcode: Opcode,
        place: usize,
        frame: &Frame,
    ) -> Problem {
        let (name, limit) = (self.quote(&register.span), register_limits(opcode.format())[place]);
        let reach = format!("`{opcode}` reaches only v0 to v{limit} here");
        let problem = |message| Problem::error(register.span.clone(), message);
        let problem = match self.byte_at(register.span.start) {
            b'p' => problem(format!("{name} is v{}, but {reach}", register.number))
                .note(frame.describe()),
            _ => problem(format!("{name} is too high: {reach}")),
        };
        problem.help(wider_form(opcode, place, register.number))
    }
}

/// How to say what `opcode` does with `register` in a place that is too narrow for it.
fn wider_form(opcode: Opcode, place: usize, register: u32) -> String {
    let name = opcode.to_string();
    let stem = name.split('/').next().unwrap_or_default();
    let candidates = ["/range", "/from16", "/16", ""].map(|suffix| format!("{stem}{suffix}"));
    let wider = candidates.iter().filter_map(|name| Opcode::from_mnemonic(name)).find(|other| {
        let limit = register_limits(other.format()).get(place);
        // `add-int` is no form of `add-int/lit16`.
        !name.contains("/lit") && limit.is_some_and(|&limit| register <= limit.into())
    });
    let copy = match opcode.operand_types().get(place) {
        Some(ty) if ty.is_wide() => "`move-wide",
        Some(OperandType::Reference) => "`move-object",
        _ => "`move/from16` or `move-object",
    };
    match (wider, opcode.register_uses().get(place)) {
        _ if register > u16::MAX.into() => "the highest register is v65535".into(),
        (Some(wider), _) if wider.format().has_arguments() => {
            format!("use `{wider} {{vN .. vM}}` with consecutive registers")
        }
        (Some(wider), _) if name.ends_with("/2addr") => {
            format!("use `{wider}`, with three registers")
        }
        (Some(wider), _) => format!("use `{wider}`"),
        (None, Some(RegisterUse::Write | RegisterUse::WriteWide)) => {
            format!("use a low register, and copy from it afterwards with {copy}/from16`")
        }
        (None, _) => format!("copy it to a low register first with {copy}/from16`"),
    }
}
