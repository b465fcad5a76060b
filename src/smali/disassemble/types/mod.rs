//! The comments that say what each register holds, and which are free.
//!
//! A `holds` line lists every usable value wherever that does not follow from the lines above.
//! Together with the `sets` of the instructions since, it gives each register's type anywhere.

mod free;
mod loader;
mod narrowing;

use std::fmt::Display;

use self::free::FreeRegisters;
use super::body::{Body, Content, Item, LabelKind};
use super::method::Frame;
use super::printer::Printer;
use crate::Result;
use crate::analysis::graph::Graph;
use crate::analysis::liveness::{reads, writes};
use crate::dex::read::{ClassDef, Code, Element, Member};
use crate::dex::{Instruction, Opcode, Operation};
use crate::names::descriptor;
use crate::support::put::Put as _;
use crate::support::text::Printable;
use crate::support::{Budget, limits};
use crate::verify::{Finding, RegisterType, RegisterTypes};

/// That of the lines in a method.
const INDENT: &str = "    ";

/// The comments of one method.
pub(super) struct TypeComments<'a> {
    types: Option<RegisterTypes>,
    /// `None` for code whose paths cannot be followed.
    flow: Option<(Graph<'a>, FreeRegisters)>,
    /// Those not yet written, the next one last. Each has the word that introduces it.
    findings: Vec<(Finding, &'static str)>,
    /// The address of the instruction above.
    previous: Option<u32>,
}

impl<'a> Printer<'a> {
    /// If the text has types, writes what is wrong with the class as a whole.
    pub(super) fn class_findings(&mut self, class: &ClassDef) -> Result<()> {
        let Some(unit) = self.source.unit else { return Ok(()) };
        let found = unit.class_findings(class);
        let problems = found.problems.iter().map(|it| (it, "problem"));
        for (finding, severity) in problems.chain(found.warnings.iter().map(|it| (it, "warning"))) {
            self.out.put("\n");
            self.finding("", severity, finding)?;
        }
        Ok(())
    }

    /// Analyses a method, and writes what holds for all of it.
    #[inline(never)]
    pub(super) fn begin_types(
        &mut self,
        class: &ClassDef,
        method: &Member,
        code: &Code<'a>,
        body: &Body<'a>,
    ) -> Result<TypeComments<'a>> {
        let mut comments =
            TypeComments { types: None, flow: None, findings: Vec::new(), previous: None };
        let Some(unit) = self.source.unit else {
            self.comment("no types: the classes of this DEX file cannot be listed");
            return Ok(comments);
        };
        let types = match unit.register_types(class, method) {
            Ok(types) => types,
            Err(fault) => {
                self.comment(format_args!("no types: {}", fault.message()));
                self.record(fault.with_note("its text has no types"), false)?;
                return Ok(comments);
            }
        };
        if types.problem().is_some() {
            self.comment("Android rejects this method. The types are those known at the problem.");
        }
        match self.flow(code, body) {
            Ok(flow) => comments.flow = Some(flow),
            Err(cause) => self.comment(format_args!("free registers are not shown: {cause}")),
        }
        if (1..=code.registers).contains(&code.ins) {
            self.comment(format_args!("p0 is v{}", code.registers - code.ins));
        }
        let warnings = types.warnings().iter().map(|it| (it.clone(), "warning"));
        comments.findings =
            warnings.chain(types.problem().map(|it| (it.clone(), "problem"))).collect();
        comments.findings.sort_by_key(|(finding, _)| finding.address());
        comments.findings.reverse();
        if body.items().is_empty() {
            self.findings_before(None, &mut comments)?;
        }
        Ok(TypeComments { types: Some(types), ..comments })
    }

    fn flow(
        &mut self,
        code: &Code<'a>,
        body: &Body<'a>,
    ) -> Result<(Graph<'a>, FreeRegisters), String> {
        const TOO_LARGE: &str = "the method has too many registers and branches";

        let graph = Graph::new(code, &mut self.work).map_err(|fault| fault.to_string())?;
        let cells = (graph.size() + body.catches().len()).saturating_mul(code.registers.into());
        if cells > limits::TYPE_CELLS {
            return Err(TOO_LARGE.into());
        }
        let mut budget = Budget::of_steps(limits::TYPE_CELLS);
        let free = FreeRegisters::new(&graph, body.catches(), code.registers, &mut budget);
        self.work += cells + limits::TYPE_CELLS - budget.left();
        Ok((graph, free.or(Err(TOO_LARGE))?))
    }

    /// The comments between the labels of the item at `position` and its own line.
    #[inline(never)]
    pub(super) fn types_of_item(
        &mut self,
        comments: &mut TypeComments<'a>,
        position: usize,
        frame: &Frame<'a>,
        body: &Body<'a>,
    ) -> Result<()> {
        let Item { address, content } = body.items()[position];
        let next = body.items().get(position + 1).map(|next| next.address);
        self.findings_before(next, comments)?;
        if let Content::Valid(Element::Instruction(instruction)) = content {
            self.types_of_instruction(comments, position, &instruction, frame, body);
            comments.previous = Some(address);
        }
        Ok(())
    }

    fn types_of_instruction(
        &mut self,
        comments: &TypeComments<'a>,
        position: usize,
        instruction: &Instruction,
        frame: &Frame<'a>,
        body: &Body<'a>,
    ) {
        let (types, address) = (comments.types.as_ref(), body.items()[position].address);
        let before = types.and_then(|types| types.before(address));
        let after = |address| Some(types?.after(address)?.collect::<Vec<_>>());
        let Some(before) = before.map(Vec::from_iter) else {
            let reason = comments.why_no_types(address);
            self.out.put("    # @0x").hex(address, 0).put(reason).put("\n");
            return;
        };
        if is_jump_target(body, address)
            || comments.previous.and_then(after).as_ref() != Some(&before)
        {
            let is_usable = |&register: &usize| {
                !matches!(before[register], RegisterType::Undefined | RegisterType::Conflict)
            };
            let held: Vec<_> = (0..before.len()).filter(is_usable).collect();
            self.out.put("    # holds ").put(if held.is_empty() { "nothing" } else { "" });
            self.typed_registers(&held, &before, frame);
            self.out.put("\n");
        }

        let after = after(address).unwrap_or_default();
        let read: Vec<_> = reads(instruction).filter(|&it| it < before.len()).collect();
        let mut set: Vec<_> = writes(instruction).filter(|&it| it < after.len()).collect();
        // A constructor changes each copy of its object, and a write spoils the rest of a pair.
        set.extend((0..after.len()).filter(|&register| after[register] != before[register]));

        self.out.put("    # @0x").hex(address, 0);
        let mut separator = " ";
        for (verb, mut registers, row) in [("reads ", read, &before), ("sets ", set, &after)] {
            registers.sort_unstable();
            registers.dedup();
            if !registers.is_empty() {
                self.out.put(std::mem::replace(&mut separator, "; ")).put(verb);
                self.typed_registers(&registers, row, frame);
            }
        }
        let is_bound_above = instruction.opcode.operation() == Operation::MoveResult
            || instruction.opcode == Opcode::MOVE_EXCEPTION
            || types.is_some_and(|types| narrowing::needs_item_above(body, position, types));
        if is_bound_above {
            self.out.put(separator).put("insert nothing before this");
        } else if let Some((graph, free)) = &comments.flow {
            self.out.put(separator).put("free ");
            self.register_ranges(free.before(graph.listing().count_before(address)), frame);
        }
        self.out.put("\n");
    }

    /// Such as `v0: int, v1-v2: long`. The registers are in order.
    fn typed_registers(&mut self, registers: &[usize], row: &[&RegisterType], frame: &Frame<'a>) {
        let is_pair = |&low: &usize, &high: &usize| {
            high == low + 1 && is_first_half(row[low]) && *row[high] == RegisterType::SecondHalf
        };
        for (position, value) in registers.chunk_by(is_pair).enumerate() {
            self.out.put(if position > 0 { ", " } else { "" });
            self.register_range(value[0], value.len(), frame);
            self.out.put(": ").show(Printable(row[value[0]]));
        }
    }

    /// Such as `v0-v3, p1`.
    fn register_ranges(&mut self, is_chosen: &[bool], frame: &Frame<'a>) {
        let chosen: Vec<_> = (0..is_chosen.len()).filter(|&it| is_chosen[it]).collect();
        let letter = |register: usize| frame.naming(register as u32).0;
        let is_run = |&a: &usize, &b: &usize| b == a + 1 && letter(a) == letter(b);
        self.out.put(if chosen.is_empty() { "none" } else { "" });
        for (position, run) in chosen.chunk_by(is_run).enumerate() {
            self.out.put(if position > 0 { ", " } else { "" });
            self.register_range(run[0], run.len(), frame);
        }
    }

    fn register_range(&mut self, first: usize, count: usize, frame: &Frame<'a>) {
        frame.write_register(&mut self.out, first as u32);
        if count > 1 {
            frame.write_register(self.out.put("-"), (first + count - 1) as u32);
        }
    }

    /// The findings that remain, up to the address `end` if there is one.
    fn findings_before(&mut self, end: Option<u32>, comments: &mut TypeComments<'a>) -> Result<()> {
        let is_due = |(finding, _): &mut (Finding, _)| end.is_none() || finding.address() < end;
        while let Some((finding, severity)) = comments.findings.pop_if(is_due) {
            self.finding(INDENT, severity, &finding)?;
        }
        Ok(())
    }

    fn finding(&mut self, indent: &str, severity: &str, finding: &Finding) -> Result<()> {
        self.comment_at(indent, format_args!("{severity}: {}", finding.headline()));
        for note in finding.notes() {
            self.comment_at(indent, format_args!("  note: {note}"));
        }
        if let Some(help) = finding.help() {
            self.comment_at(indent, format_args!("  help: {help}"));
        }
        self.check_cost()
    }

    pub(super) fn comment(&mut self, text: impl Display) {
        self.comment_at(INDENT, text);
    }

    /// A line that no name in `text` can end.
    fn comment_at(&mut self, indent: &str, text: impl Display) {
        self.out.put(indent).put("# ").show(Printable(text)).put("\n");
    }
}

impl TypeComments<'_> {
    /// What follows the address of an instruction that has no types.
    fn why_no_types(&self, address: u32) -> &'static str {
        let Some(types) = &self.types else { return "" };
        let has_no_path =
            |(graph, _): &(Graph<'_>, _)| graph.rank(graph.block_at(address)).is_none();
        if self.flow.as_ref().is_some_and(has_no_path) {
            " never reached"
        } else if types.problem().is_some() {
            " not checked, because of the problem"
        } else {
            // It follows an instruction that always throws, or handles one that never does.
            " never reached, as the verifier sees it"
        }
    }
}

fn is_first_half(ty: &RegisterType) -> bool {
    match ty {
        RegisterType::Primitive(ty) => descriptor::register_count(ty.as_dex_str().as_bytes()) == 2,
        ty => *ty == RegisterType::WideConstant,
    }
}

/// Whether a branch, a switch or an exception leads to `address`.
fn is_jump_target(body: &Body<'_>, address: u32) -> bool {
    let labels = body.labels();
    let here = labels[labels.partition_point(|label| label.address < address.into())..].iter();
    here.take_while(|label| label.address == i64::from(address))
        .any(|label| !matches!(label.kind, LabelKind::TryStart | LabelKind::TryEnd))
}
