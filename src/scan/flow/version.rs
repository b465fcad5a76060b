//! Checks of `SDK_INT`, and the branches that they close on one release.

use foldhash::HashSet;

use super::Analysis;
use super::summary::Summary;
use super::term::Traits;
use crate::analysis::graph::BlockId;
use crate::dex::read::Element;
use crate::dex::{FieldIndex, MemberIndex, Opcode, Operand};
use crate::names::DexStr;
use crate::scan::program::{Program, Site, Symbol};

/// Through how many methods and fields the result of a check is followed.
const LEVELS: usize = 4;

/// The longest method that may just be a check, such as `isAtLeastQ`, in code units.
const CHECK_LENGTH: usize = 96;

/// The longest method that may just give `SDK_INT`.
const GETTER_LENGTH: usize = 8;

/// How many questions about other code may be in progress, one inside another.
pub(super) const NESTING: usize = 8;

const SDK_INT: DexStr<'static> = DexStr::new(b"SDK_INT");

pub(super) fn is_sdk_int(program: &Program<'_>, field: Symbol) -> bool {
    program.name_of(field) == SDK_INT && program.class_of(field) == "Landroid/os/Build$VERSION;"
}

/// What may carry `SDK_INT` or the result of checking it, judged without any analysis.
#[derive(Default)]
pub(super) struct TaintSet {
    /// The rows that name such fields and methods.
    rows: HashSet<Symbol>,
    /// The methods that use one of the rows. No other has a branch that depends on the release.
    users: HashSet<Symbol>,
}

impl TaintSet {
    pub(super) fn find(program: &Program<'_>) -> Self {
        let mut taint = Self::default();
        let mut rows: Vec<_> =
            program.named(SDK_INT).filter(|&it| is_sdk_int(program, it)).collect();
        let (mut seen, mut effort) = (HashSet::default(), 0);
        for level in 1.. {
            taint.rows.extend(&rows);
            let users = rows.iter().flat_map(|&row| program.uses(row)).map(|site| site.method);
            let new: Vec<_> = users.filter(|&method| taint.users.insert(method)).collect();
            if level == LEVELS || new.is_empty() {
                break;
            }
            rows.clear();
            for member in new.into_iter().flat_map(|method| passed_on_by(program, method)) {
                if effort < program.code_units() + (1 << 16) && seen.insert(member) {
                    rows.extend(program.references(member, &mut effort));
                }
            }
        }
        taint
    }

    pub(super) fn traits(&self, row: Symbol) -> Traits {
        if self.rows.contains(&row) { Traits::VERSION } else { Traits::NONE }
    }
}

/// The members through which a method may pass on what it knows of the release.
fn passed_on_by(program: &Program<'_>, method: Symbol) -> Vec<Symbol> {
    let Some(code) = program.code(method) else { return Vec::new() };
    match (program.type_of(method).as_bytes(), code.units().len()) {
        (b"Z", ..=CHECK_LENGTH) | (b"I", ..=GETTER_LENGTH) => return vec![method],
        _ if !program.name_of(method).as_bytes().starts_with(b"<") => return Vec::new(),
        _ => {}
    }
    let (mut fields, mut previous) = (Vec::new(), Opcode::NOP);
    for (_, element) in code.instructions().map_while(Result::ok) {
        let Element::Instruction(instruction) = element else { continue };
        if let Operand::Index(index) = instruction.operand
            && matches!(
                (previous, instruction.opcode),
                (_, Opcode::SPUT_BOOLEAN | Opcode::IPUT_BOOLEAN)
                    | (Opcode::SGET | Opcode::MOVE_RESULT, Opcode::SPUT | Opcode::IPUT)
            )
        {
            fields.push(method.beside(MemberIndex::Field(FieldIndex(index))));
        }
        previous = instruction.opcode;
    }
    fields
}

/// What version checks close in one method.
#[derive(Default)]
pub(super) struct DeadBranches {
    /// For each block with a branch that is decided, the one block that follows it.
    only_exits: foldhash::HashMap<BlockId, BlockId>,
    /// For each block, whether it cannot be reached. Empty if every block can.
    is_closed: Vec<bool>,
}

impl DeadBranches {
    fn closes_block(&self, block: BlockId) -> bool {
        self.is_closed.get(block.index()) == Some(&true)
    }

    fn closes_exit(&self, summary: &Summary<'_>, from: BlockId, to: BlockId) -> bool {
        let is_handler = || summary.graph[from].handlers.iter().any(|it| it.target == to);
        self.only_exits.get(&from).is_some_and(|&only| only != to && !is_handler())
    }
}

impl<'a> Analysis<'a> {
    /// Whether a check in its own method keeps an instruction from running.
    pub(super) fn is_site_closed(&mut self, site: Site) -> bool {
        let summary = self.decide_branches(site.method);
        summary.is_some_and(|it| {
            self.dead_branches[&site.method].closes_block(it.graph.block_at(site.address))
        })
    }

    /// Whether a check keeps control from going along an edge, which may lead out of the method.
    pub(super) fn is_edge_closed(
        &mut self,
        method: Symbol,
        from: Option<BlockId>,
        to: Option<BlockId>,
    ) -> bool {
        let (Some(summary), Some(from)) = (self.decide_branches(method), from) else {
            return false;
        };
        let dead = &self.dead_branches[&method];
        dead.closes_block(from) || to.is_some_and(|to| dead.closes_exit(&summary, from, to))
    }

    /// Fills in `dead_branches` for a method, unless it has no check.
    fn decide_branches(&mut self, method: Symbol) -> Option<std::rc::Rc<Summary<'a>>> {
        if !self.taint.users.contains(&method) {
            return None;
        }
        let summary = self.summary(method)?;
        if self.dead_branches.contains_key(&method) {
            return Some(summary);
        }
        if self.nesting.questions == NESTING {
            return None;
        }
        // A flag that one check sets and a later branch tests needs the earlier results, so they
        // are published as they come.
        self.dead_branches.insert(method, DeadBranches::default());
        self.nesting.questions += 1;
        for &block in summary.graph.order() {
            if let Some(exit) = self.only_exit(method, &summary, block) {
                self.terms.work += summary.graph.block_count() / 16;
                let dead_branches = self.dead_branches.entry(method).or_default();
                dead_branches.only_exits.insert(block, exit);
                let reached = summary.graph.reached(BlockId::ENTRY, |from, to| {
                    !dead_branches.closes_exit(&summary, from, to)
                });
                dead_branches.is_closed =
                    reached.into_iter().map(|is_reached| !is_reached).collect();
            }
        }
        self.nesting.questions -= 1;
        Some(summary)
    }

    /// Where a block's branch or switch goes, if the release decides that.
    fn only_exit(
        &mut self,
        method: Symbol,
        summary: &Summary<'_>,
        block: BlockId,
    ) -> Option<BlockId> {
        let (address, _) = summary.graph.last(block);
        let test = super::summary::fact_at(&summary.facts.tests, address)?.term;
        if !self.terms.has(test, Traits::VERSION) || self.dead_branches[&method].closes_block(block)
        {
            return None;
        }
        let value = self.value_on_release(method, address, test)?;
        let edges = &summary.graph[block];
        let taken = edges.jumps.iter().find(|jump| jump.key.map_or(value != 0, |key| key == value));
        taken.map(|jump| jump.target).or(edges.next)
    }
}
