//! Checks of `SDK_INT`, and the branches that they close on one release.

use foldhash::HashSet;

use super::Analysis;
use super::summary::{OUTSIDE, Summary};
use super::term::Traits;
use crate::dex::read::Element;
use crate::dex::{FieldIndex, Flow, MemberIndex, Opcode, Operand};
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
pub(super) struct Carriers {
    /// The rows that name such fields and methods.
    rows: HashSet<Symbol>,
    /// The methods that use one of the rows. No other has a branch that depends on the release.
    users: HashSet<Symbol>,
}

impl Carriers {
    pub(super) fn find(program: &Program<'_>) -> Self {
        let mut carriers = Self::default();
        let mut rows: Vec<_> =
            program.named(SDK_INT).filter(|&it| is_sdk_int(program, it)).collect();
        let (mut seen, mut effort) = (HashSet::default(), 0);
        for level in 1.. {
            carriers.rows.extend(&rows);
            let users = rows.iter().flat_map(|&row| program.uses(row)).map(|site| site.method);
            let new: Vec<_> = users.filter(|&method| carriers.users.insert(method)).collect();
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
        carriers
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
pub(super) struct Closures {
    /// For each block with a branch that is decided, the one block that follows it.
    only_exits: foldhash::HashMap<u32, u32>,
    /// For each block, whether it cannot be reached. Empty if every block can.
    is_closed: Vec<bool>,
}

impl Closures {
    fn closes_block(&self, block: u32) -> bool {
        self.is_closed.get(block as usize) == Some(&true)
    }

    fn closes_exit(&self, summary: &Summary, from: u32, to: u32) -> bool {
        let is_handler =
            || summary.graph.blocks[from as usize].handlers.iter().any(|it| it.1 == to);
        self.only_exits.get(&from).is_some_and(|&only| only != to && !is_handler())
    }
}

impl Analysis<'_> {
    /// Whether a check in its own method keeps an instruction from running.
    pub(super) fn is_site_closed(&mut self, site: Site) -> bool {
        let summary = self.decide_branches(site.method);
        summary.is_some_and(|it| {
            self.closures[&site.method].closes_block(it.graph.block_at(site.address))
        })
    }

    /// Whether a check keeps control from going along an edge.
    pub(super) fn is_edge_closed(&mut self, method: Symbol, from: u32, to: u32) -> bool {
        let Some(summary) = self.decide_branches(method).filter(|_| from != OUTSIDE) else {
            return false;
        };
        let closures = &self.closures[&method];
        closures.closes_block(from) || closures.closes_exit(&summary, from, to)
    }

    /// Fills in `closures` for a method, unless it has no check.
    fn decide_branches(&mut self, method: Symbol) -> Option<std::rc::Rc<Summary>> {
        if !self.carriers.users.contains(&method) {
            return None;
        }
        let summary = self.summary(method)?;
        if self.closures.contains_key(&method) {
            return Some(summary);
        }
        if self.nesting.questions == NESTING {
            return None;
        }
        // A flag that one check sets and a later branch tests needs the earlier results, so they
        // are published as they come.
        self.closures.insert(method, Closures::default());
        self.nesting.questions += 1;
        for &block in &summary.graph.order {
            if let Some(exit) = self.only_exit(method, &summary, block) {
                self.terms.work += summary.graph.blocks.len() / 16;
                let closures = self.closures.entry(method).or_default();
                closures.only_exits.insert(block, exit);
                let reached =
                    summary.graph.reached(0, |from, to| !closures.closes_exit(&summary, from, to));
                closures.is_closed = reached.into_iter().map(|is_reached| !is_reached).collect();
            }
        }
        self.nesting.questions -= 1;
        Some(summary)
    }

    /// Where a block's branch or switch goes, if the release decides that.
    fn only_exit(&mut self, method: Symbol, summary: &Summary, number: u32) -> Option<u32> {
        let block = &summary.graph.blocks[number as usize];
        let (address, last) = summary.graph.instructions[block.instructions.end - 1];
        let test = super::summary::fact_at(&summary.facts.tests, address)?.term;
        if !self.terms.has(test, Traits::VERSION) || self.closures[&method].closes_block(number) {
            return None;
        }
        let value = self.value_on_release(method, address, test)?;
        let is_taken =
            |key| if last.opcode.flow() == Flow::Switch { key == value } else { value != 0 };
        block
            .targets
            .iter()
            .find(|&&(key, _)| is_taken(key))
            .map(|&(_, target)| target)
            .or(block.next)
    }
}
