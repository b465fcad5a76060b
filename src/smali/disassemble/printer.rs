//! The state in which a class is written, and what becomes of damage in it.

use foldhash::{HashMap, HashSet};

use super::accessor::{self, Accessor};
use super::body::Body;
use super::class::Signatures;
use super::debug::DebugLines;
use super::job::Task;
use super::keywords::Keywords;
use super::names::Names;
use super::overlay::Overlay;
use super::parts::Spans;
use super::{Dialect, DisassembleOptions};
use crate::dex::read::{ClassDef, Dex, Member};
use crate::dex::{MemberIndex, MethodIndex, TypeIndex, Version};
use crate::hiddenapi::{MarkedMember, Marks};
use crate::support::Budget;
use crate::support::put::Put as _;
use crate::support::text::Printable;
use crate::verify::Unit;
use crate::{Error, Result};

const LAST_LEVEL_OF_035: u32 = 23;

/// Something that the text lacks.
pub(super) struct Fault {
    pub(super) error: Error,
    /// Whether it fails the run.
    pub(super) is_loss: bool,
}

/// One DEX file, with what all its classes share.
pub(super) struct SharedState<'a> {
    pub(super) dex: &'a Dex<'a>,
    pub(super) options: &'a DisassembleOptions,
    pub(super) keywords: Keywords,
    /// The verifier's view of the file, if the text has types.
    pub(super) unit: Option<&'a Unit<'a>>,
    /// `None` if the text does not depend on them.
    pub(super) marks: Option<Marks<'a>>,
    pub(super) names: Names<'a>,
    pub(super) accessors: HashMap<MethodIndex, Accessor>,
    /// Opcodes that came after this API level are junk.
    pub(super) api_level: u32,
    /// Whether quick instructions stand as they are, and not as comments beside a `nop`.
    pub(super) keeps_quick_opcodes: bool,
    pub(super) overlay: Option<&'a dyn Overlay>,
    /// If not whole classes are wanted, these members.
    pub(super) only: Option<HashSet<MemberIndex>>,
    pub(super) budget: Budget,
    /// For each type, whether it is `long` or `double`.
    is_wide: Vec<bool>,
}

/// The API level whose opcodes baksmali takes a file to have, unless it is told another.
pub(crate) fn default_api_level(dex: &Dex<'_>) -> u32 {
    dex.version().first_api_level().unwrap_or(0).max(LAST_LEVEL_OF_035)
}

impl<'a> SharedState<'a> {
    pub(super) fn new(task: &Task<'a>, options: &'a DisassembleOptions) -> Result<Self> {
        let &Task { dex, keywords, unit, optimiser, overlay, .. } = task;
        let (budget, header) = (dex.budget(), dex.header());
        let tables = [header.type_ids, header.proto_ids, header.field_ids, header.method_ids];
        budget.spend(tables.iter().map(|table| table.size as usize).sum())?;
        let accessors = options.accessor_comments.then(|| accessor::find_all(dex, &budget));
        let marks = keywords.needs_marks().then(|| Marks::new(dex)).transpose();
        let own_level = match dex.version() {
            // The first compilers of `invoke-polymorphic` put it in files of this version.
            Version::V037 if options.dialect == Dialect::Native => 26,
            _ => default_api_level(dex),
        };
        Ok(Self {
            dex,
            options,
            keywords,
            unit,
            marks: marks.map_err(|error| {
                error.with_help("without the option `flag_keywords`, the flags are not needed")
            })?,
            names: Names::new(dex),
            accessors: accessors.transpose()?.unwrap_or_default(),
            api_level: optimiser.map_or(options.api_level.unwrap_or(own_level), |it| {
                it.api_level_given(options.api_level)
            }),
            keeps_quick_opcodes: options.keeps_quick_opcodes
                || optimiser.is_some() && options.dialect == Dialect::Native,
            overlay,
            only: task.only.clone(),
            budget,
            is_wide: (0..header.type_ids.size).map(|ty| is_wide(dex, TypeIndex(ty))).collect(),
        })
    }

    /// The members of a class, with their marks if those are needed.
    pub(super) fn members(
        &self,
        class: &ClassDef,
    ) -> Result<impl Iterator<Item = Result<MarkedMember>> + use<'a>> {
        let mut plain = self.dex.members(class)?;
        let mut marked = self.marks.map(|marks| marks.members(class)).transpose()?;
        let unmarked = |member: Member| MarkedMember { member, access: member.access, stored: 0 };
        Ok(std::iter::from_fn(move || match &mut marked {
            Some(marked) => marked.next(),
            None => Some(plain.next()?.map(unmarked)),
        }))
    }

    /// How many registers an argument of this type fills.
    #[inline]
    pub(super) fn register_count(&self, ty: TypeIndex) -> u32 {
        1 + u32::from(self.is_wide.get(ty.0 as usize) == Some(&true))
    }
}

/// Looks only at the start of the descriptor, which in a damaged file may have no end.
fn is_wide(dex: &Dex<'_>, ty: TypeIndex) -> bool {
    let offset = dex.type_id(ty).and_then(|name| dex.string_offset(name));
    offset.is_ok_and(|offset| matches!(dex.cursor(offset).rest(), [1, b'J' | b'D', 0, ..]))
}

/// Writes classes one after another, reusing its memory.
pub(super) struct Printer<'a> {
    pub(super) source: &'a SharedState<'a>,
    pub(super) dex: &'a Dex<'a>,
    pub(super) names: &'a Names<'a>,
    pub(super) options: &'a DisassembleOptions,
    /// The text of the class so far.
    pub(super) out: Vec<u8>,
    /// What the class has cost besides its text.
    pub(super) work: usize,
    /// The first fault of each damaged part of the class.
    pub(super) faults: Vec<Fault>,
    pub(super) class: TypeIndex,
    /// The member in work, and whether it has a fault already.
    pub(super) member: Option<MemberIndex>,
    pub(super) is_damaged: bool,
    /// Whether the method in work has an overlay. baksmali then says nothing of accessors.
    pub(super) is_overlaid: bool,
    pub(super) signatures: Signatures,
    pub(super) spans: Spans,
    pub(super) body: Body<'a>,
    pub(super) debug: DebugLines,
}

impl<'a> Printer<'a> {
    pub(super) fn new(source: &'a SharedState<'a>) -> Self {
        Self {
            source,
            dex: source.dex,
            names: &source.names,
            options: source.options,
            out: Vec::new(),
            work: 0,
            faults: Vec::new(),
            class: TypeIndex(0),
            member: None,
            is_damaged: false,
            is_overlaid: false,
            signatures: Signatures::default(),
            spans: Spans::default(),
            body: Body::default(),
            debug: DebugLines::default(),
        }
    }

    /// Starts a line, `depth` steps in.
    #[inline]
    pub(super) fn line(&mut self, depth: usize) -> &mut Vec<u8> {
        for _ in 0..depth {
            self.out.put("    ");
        }
        &mut self.out
    }

    /// Fails if the class has cost too much. Every loop that an input can stretch calls this.
    #[inline]
    pub(super) fn check_cost(&self) -> Result<()> {
        self.source.budget.check(self.out.len() + self.work)
    }

    /// Takes back the text from `start` on. It still counts as work.
    pub(super) fn take_back(&mut self, start: usize) {
        self.work += self.out.len() - start;
        self.out.truncate(start);
    }

    /// Records that something is lost.
    #[cold]
    pub(super) fn report(&mut self, fault: Error) -> Result<()> {
        self.record(fault, true)
    }

    /// As [`Printer::report`], for what baksmali passes over with success. Scripts rely on that.
    #[cold]
    pub(super) fn report_as_baksmali_tolerates(&mut self, fault: Error) -> Result<()> {
        self.record(fault, self.options.dialect == Dialect::Native)
    }

    pub(super) fn record(&mut self, fault: Error, is_loss: bool) -> Result<()> {
        const LONGEST_PLACE: usize = 400;

        // Finding a fault may have meant searching the rest of the file.
        self.work += self.dex.data().len() / 256 + LONGEST_PLACE;
        if !std::mem::replace(&mut self.is_damaged, true) {
            let mut place = Vec::new();
            let is_named = self.member.is_some_and(|m| self.names.member(&mut place, m).is_ok());
            if !is_named {
                place.clear();
                self.names.ty(&mut place, self.class)?;
            }
            self.work += place.len();
            place.truncate(LONGEST_PLACE);
            let error = fault.with_note(format_args!("in {}", String::from_utf8_lossy(&place)));
            self.faults.push(Fault { error, is_loss: false });
        }
        if let Some(first) = self.faults.last_mut() {
            first.is_loss |= is_loss;
        }
        self.check_cost()
    }

    /// As [`Printer::report`], with a comment in place of what is lost.
    #[cold]
    pub(super) fn report_in_text(&mut self, depth: usize, fault: Error) -> Result<()> {
        self.line(depth).put(crate::smali::DAMAGE_NOTE).show(Printable(fault.message())).put("\n");
        self.report(fault)
    }

    /// Runs `write`, which writes whole lines. If it fails, they give way to a comment and the
    /// class goes on, unless the failure is that the class has cost too much.
    #[inline]
    pub(super) fn confine(
        &mut self,
        depth: usize,
        write: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let start = self.out.len();
        write(self).or_else(|fault| {
            self.take_back(start);
            self.report_in_text(depth, fault)
        })?;
        self.check_cost()
    }

    /// Turns the lines from `start` on into comments, with the `#` at `depth`.
    pub(super) fn comment_out(&mut self, start: usize, depth: usize) {
        let lines = self.out.split_off(start);
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            match line.split_at_checked(4 * depth).filter(|_| line != b"\n") {
                Some((indent, text)) => self.out.put(indent).put("# ").put(text),
                None => self.out.put(line),
            };
        }
    }

    /// A reference to a member, without its class where that may be left out.
    #[inline]
    pub(super) fn member_reference(&mut self, member: MemberIndex) -> Result<()> {
        if self.options.implicit_references && self.names.class_of(member)? == self.class {
            self.names.short_member(&mut self.out, member)
        } else {
            self.names.member(&mut self.out, member)
        }
    }
}
