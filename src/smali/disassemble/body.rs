//! A method's code, decoded and given its labels.

use foldhash::HashMap;

use crate::dex::read::{Code, Element, Try, branch_target};
use crate::dex::{Flow, Instruction, Opcode, Operand, QuickOpcode, TypeIndex, Version};
use crate::support::Budget;
use crate::{Error, Result};

/// What a label marks, in the order in which labels at one address are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LabelKind {
    Array,
    Catch,
    CatchAll,
    Condition,
    Goto,
    PackedCase,
    PackedData,
    SparseCase,
    SparseData,
    TryStart,
    TryEnd,
}

impl LabelKind {
    const PREFIXES: [&str; 11] = [
        ":array_",
        ":catch_",
        ":catchall_",
        ":cond_",
        ":goto_",
        ":pswitch_",
        ":pswitch_data_",
        ":sswitch_",
        ":sswitch_data_",
        ":try_start_",
        ":try_end_",
    ];

    #[inline]
    fn of_operand(opcode: Opcode) -> Self {
        match opcode {
            Opcode::FILL_ARRAY_DATA => Self::Array,
            Opcode::PACKED_SWITCH => Self::PackedData,
            Opcode::SPARSE_SWITCH => Self::SparseData,
            _ if opcode.flow() == Flow::Goto => Self::Goto,
            _ => Self::Condition,
        }
    }

    pub(super) fn prefix(self) -> &'static str {
        Self::PREFIXES[self as usize]
    }
}

/// A label. In a damaged method its address may be any number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Label {
    pub(super) address: i64,
    pub(super) kind: LabelKind,
}

impl Label {
    fn at(kind: LabelKind, origin: u32, distance: i32) -> Self {
        // baksmali names a label by the low 32 bits of its address.
        Self { address: (branch_target(origin, distance) as i32).into(), kind }
    }

    /// The target of an instruction at `address`.
    #[inline]
    pub(super) fn of_branch(opcode: Opcode, address: u32, distance: i32) -> Self {
        Self::at(LabelKind::of_operand(opcode), address, distance)
    }

    /// The target of a case of the switch instruction at `address`.
    pub(super) fn of_case(is_packed: bool, address: u32, distance: i32) -> Self {
        let kind = if is_packed { LabelKind::PackedCase } else { LabelKind::SparseCase };
        Self::at(kind, address, distance)
    }
}

/// One thing in the code.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub(super) address: u32,
    pub(super) content: Content<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Content<'a> {
    Valid(Element<'a>),
    /// An optimised instruction, decoded as an ordinary one of its format.
    Quickened(&'static QuickOpcode, Instruction),
    /// An unknown opcode.
    Junk(u16),
    /// An instruction that is cut short or impossible.
    Undecodable,
}

/// One `.catch` line.
#[derive(Clone, Copy)]
pub(super) struct Catch {
    /// The address of the last instruction that it covers, which it follows.
    pub(super) last_covered: u32,
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) exception: Option<TypeIndex>,
    pub(super) handler: Label,
}

/// The code of one method at a time.
#[derive(Default)]
pub(super) struct Body<'a> {
    items: Vec<Item<'a>>,
    labels: Vec<Label>,
    /// For each label, how many of its kind precede it.
    sequence: Vec<u32>,
    catches: Vec<Catch>,
    /// The address of the instruction that each switch payload belongs to.
    switch_of_payload: HashMap<u32, u32>,
}

impl<'a> Body<'a> {
    pub(super) fn items(&self) -> &[Item<'a>] {
        &self.items
    }

    pub(super) fn elements(&self) -> impl Iterator<Item = Element<'a>> {
        self.items.iter().filter_map(|item| match item.content {
            Content::Valid(element) => Some(element),
            _ => None,
        })
    }

    /// The labels in order.
    pub(super) fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// The `.catch` lines in order.
    pub(super) fn catches(&self) -> &[Catch] {
        &self.catches
    }

    pub(super) fn sequence_number(&self, label: Label) -> u32 {
        self.labels.binary_search(&label).map_or(0, |position| self.sequence[position])
    }

    pub(super) fn switch_of_payload(&self, address: u32) -> Option<u32> {
        self.switch_of_payload.get(&address).copied()
    }

    /// Whether a label of a payload has one at its address. Other labels need none.
    #[inline]
    pub(super) fn is_sound(&self, label: Label) -> bool {
        match label.kind {
            LabelKind::Array => payload(label, &self.items).is_some(),
            LabelKind::PackedData | LabelKind::SparseData => payload(label, &self.items)
                .is_some_and(|payload| i64::from(payload.address) == label.address),
            _ => true,
        }
    }

    /// Decodes `code`, going on after whatever cannot be decoded.
    pub(super) fn decode(&mut self, code: &Code<'a>, api_level: u32) {
        self.items.clear();
        let units = code.units();
        let mut elements = code.instructions();
        while let Some(&first) = units.get(elements.address() as usize) {
            let (address, opcode) = (elements.address(), Opcode(first[0]));
            let mut skip = |length: usize, content| {
                elements = code.instructions_from(address + length as u32);
                content
            };
            let content = if is_known(first, api_level) {
                match elements.next() {
                    Some(Ok((_, element))) => Content::Valid(element),
                    // After a payload that is cut short, nothing remains.
                    _ if opcode == Opcode::NOP => Content::Undecodable,
                    _ => {
                        elements =
                            code.instructions_from(address + opcode.format().code_units() as u32);
                        Content::Undecodable
                    }
                }
            } else if let Some(quick) = QuickOpcode::find(opcode, api_level) {
                let decoded = quick.decode(&units[address as usize..]);
                skip(
                    quick.original.format().code_units(),
                    decoded.map_or(Content::Undecodable, |i| Content::Quickened(quick, i)),
                )
            } else {
                skip(
                    1,
                    Content::Junk(if opcode == Opcode::NOP {
                        u16::from_le_bytes(first)
                    } else {
                        opcode.0.into()
                    }),
                )
            };
            self.items.push(Item { address, content });
        }
    }

    /// Finds the labels and `.catch` lines, and gives the faults of the try blocks left out.
    pub(super) fn link(
        &mut self,
        code: &Code<'a>,
        budget: &Budget,
        work: &mut usize,
    ) -> Result<Vec<Error>> {
        self.labels.clear();
        self.catches.clear();
        self.switch_of_payload.clear();
        let mut faults = Vec::new();
        for block in code.tries() {
            let before = self.catches.len();
            let added = self.add_try(code, &block);
            *work += size_of::<Catch>() * (1 + self.catches.len() - before);
            budget.check(*work)?;
            if let Err(fault) = added {
                self.catches.truncate(before);
                faults.push(fault);
            }
        }
        self.label_catches();
        self.label_branches(code, budget, work)?;

        self.labels.sort_unstable();
        self.labels.dedup();
        let mut counts = [0; LabelKind::PREFIXES.len()];
        self.sequence.clear();
        self.sequence.extend(self.labels.iter().map(|label| {
            counts[label.kind as usize] += 1;
            counts[label.kind as usize] - 1
        }));
        Ok(faults)
    }

    fn add_try(&mut self, code: &Code<'a>, block: &Try) -> Result<()> {
        let size = code.units().len() as u32;
        let fault = || {
            Error::malformed(format_args!(
                "the try block at address {:#x} reaches outside its method",
                block.start
            ))
        };
        let end = block.start.saturating_add(block.length.into());
        let covered = self.items.partition_point(|item| item.address < end);
        let last = covered
            .checked_sub(1)
            .filter(|_| block.start < size && end <= size)
            .ok_or_else(fault)?;
        for catch in code.catches(block)? {
            let catch = catch?;
            if catch.address >= size {
                return Err(fault());
            }
            let kind =
                if catch.exception.is_some() { LabelKind::Catch } else { LabelKind::CatchAll };
            self.catches.push(Catch {
                last_covered: self.items[last].address,
                start: block.start,
                end,
                exception: catch.exception,
                handler: Label::at(kind, catch.address, 0),
            });
        }
        Ok(())
    }

    fn label_catches(&mut self) {
        self.catches.sort_by_key(|catch| catch.last_covered);
        for together in self.catches.chunk_by_mut(|a, b| a.last_covered == b.last_covered) {
            // Blocks that end inside one instruction share the label after it.
            let end = together[0].end;
            self.labels.push(Label::at(LabelKind::TryEnd, end, 0));
            for catch in together {
                catch.end = end;
                self.labels.extend([Label::at(LabelKind::TryStart, catch.start, 0), catch.handler]);
            }
        }
    }

    fn label_branches(&mut self, code: &Code<'a>, budget: &Budget, work: &mut usize) -> Result<()> {
        let (count, mut end) = (self.items.len(), code.units().len() as u32);
        for position in 0..count {
            let Item { address, content: Content::Valid(Element::Instruction(mut branch)) } =
                self.items[position]
            else {
                continue;
            };
            let Operand::Branch(distance) = branch.operand else { continue };
            let mut label = Label::of_branch(branch.opcode, address, distance);
            if branch.opcode.flow() == Flow::Switch
                && let Some(mut payload) = payload(label, &self.items[..count])
                && let Content::Valid(Element::Switch(switch)) = payload.content
            {
                let (is_packed, cases) = (switch.first_packed_key().is_some(), switch.cases());
                *work += size_of::<Label>() * cases.len();
                budget.check(*work)?;
                // Cases count from their switch, so a second user of a payload needs its own copy.
                if self.switch_of_payload.contains_key(&payload.address) {
                    (payload.address, label.address) = (end, end.into());
                    branch.operand = Operand::Branch((end - address).cast_signed());
                    self.items[position].content = Content::Valid(Element::Instruction(branch));
                    self.items.push(payload);
                    end += if is_packed { 4 + 2 * cases.len() } else { 2 + 4 * cases.len() } as u32;
                }
                self.switch_of_payload.insert(payload.address, address);
                self.labels
                    .extend(cases.map(|(_, target)| Label::of_case(is_packed, address, target)));
            }
            self.labels.push(label);
        }
        Ok(())
    }
}

/// The payload of the kind that `label` stands for, at its address or after one `nop` there.
fn payload<'a>(label: Label, items: &[Item<'a>]) -> Option<Item<'a>> {
    let position = items.binary_search_by_key(&label.address, |item| item.address.into()).ok()?;
    let is_nop = match items[position].content {
        Content::Valid(Element::Instruction(instruction)) => instruction.opcode == Opcode::NOP,
        content => matches!(content, Content::Junk(_)),
    };
    let item = *items.get(position + usize::from(is_nop))?;
    let Content::Valid(element) = item.content else { return None };
    (LabelKind::of_operand(element.payload_user()?) == label.kind).then_some(item)
}

/// Whether a code unit starts an instruction or a payload at this API level.
#[inline]
pub(crate) fn is_known([low, high]: [u8; 2], api_level: u32) -> bool {
    match Opcode(low) {
        Opcode::NOP => high <= 3,
        opcode if opcode.first_version() == Version::V035 => opcode.mnemonic().is_some(),
        opcode => opcode.first_version().first_api_level().is_some_and(|first| first <= api_level),
    }
}
