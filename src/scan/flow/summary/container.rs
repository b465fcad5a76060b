//! Instructions and calls that make, read or change an array, a collection or a map.

use super::facts::Event;
use super::machine::Machine;
use crate::dex::read::Destination;
use crate::dex::{Instruction, Opcode};
use crate::names::DexStr;
use crate::scan::flow::limits::ARRAY_LENGTH;
use crate::scan::flow::term::{Function, Op, Operands, Term};
use crate::scan::program::Symbol;

/// The container that a term is a later state of.
fn origin(mut list: Term<'_>) -> Term<'_> {
    loop {
        list = match (list.op(), list.operands()) {
            (Op::Cast(_) | Op::Apply(Function::Insert | Function::InsertAll), &[before, ..])
            // The last value of a phi node has not come round a loop.
            | (Op::Phi { .. }, &[_, .., before]) if before != Term::UNKNOWN => before,
            (Op::Phi { .. }, &[_, before, _]) => before,
            _ => return list,
        };
    }
}

/// The field from which a container was read.
pub(crate) fn field_holding(list: Term<'_>) -> Option<Symbol> {
    let (Op::Static(field) | Op::Field(field)) = origin(list).op() else { return None };
    Some(field)
}

impl<'a> Machine<'_, 'a> {
    /// An empty collection, or an array whose positions are not followed.
    pub(super) fn new_container(&self) -> Term<'a> {
        self.cx.terms.leaf(Op::List { identity: self.cx.terms.fresh(), has_order: false })
    }

    pub(super) fn new_array(&self, ty: DexStr<'_>, length: Term<'a>) -> Term<'a> {
        let item = if ty.as_bytes().len() == "[I".len() { Term::ZERO } else { Term::UNSET };
        match length.int().and_then(|it| usize::try_from(it).ok()) {
            Some(length @ ..=ARRAY_LENGTH) => self.cx.terms.new_array(&vec![item; length]),
            _ => self.new_container(),
        }
    }

    pub(super) fn get_item(
        &mut self,
        opcode: Opcode,
        array: Term<'a>,
        index: Term<'a>,
    ) -> Option<Term<'a>> {
        if opcode == Opcode::AGET_OBJECT {
            return Some(self.cx.terms.apply(Function::Item, &[array, index]));
        }
        self.handles_characters |= matches!(opcode, Opcode::AGET_BYTE | Opcode::AGET_CHAR);
        let item = array.items()?.get(usize::try_from(index.int()?).ok()?)?.int()?;
        Some(self.cx.terms.int(match opcode {
            Opcode::AGET_BYTE => (item as i8).into(),
            Opcode::AGET_SHORT => (item as i16).into(),
            Opcode::AGET_CHAR => (item as u16).into(),
            _ => item,
        }))
    }

    pub(super) fn put_item(
        &mut self,
        opcode: Opcode,
        array: Term<'a>,
        index: Term<'a>,
        item: Term<'a>,
    ) {
        let terms = self.cx.terms;
        self.handles_characters |= matches!(opcode, Opcode::APUT_BYTE | Opcode::APUT_CHAR);
        let changed = match (array.items(), index.int()) {
            (Some(_), Some(position)) => terms.with_operand(array, position as usize, item),
            _ => self.with_item(array, item),
        };
        let is_object = opcode == Opcode::APUT_OBJECT;
        self.add(array, changed, || {
            is_object.then(|| terms.apply(Function::Sparse, &[index, item]))
        });
    }

    /// Adds an item at an unknown position.
    pub(super) fn insert(&mut self, list: Term<'a>, item: Term<'a>) {
        let terms = self.cx.terms;
        self.add(list, self.with_item(list, item), || Some(terms.bag(&[item])));
    }

    pub(super) fn insert_all(&mut self, list: Term<'a>, items: Term<'a>) {
        self.add(list, self.cx.terms.apply(Function::InsertAll, &[list, items]), || Some(items));
    }

    /// Forgets the positions of a list's items.
    pub(super) fn reorder(&mut self, list: Term<'a>) {
        let terms = self.cx.terms;
        let unordered = match list.op() {
            Op::List { identity, .. } => {
                terms.make(Op::List { identity, has_order: false }, list.operands())
            }
            _ => terms.apply(Function::InsertAll, &[list, list]),
        };
        self.change(list, unordered);
    }

    fn with_item(&self, list: Term<'a>, item: Term<'a>) -> Term<'a> {
        let Op::List { identity, .. } = list.op() else {
            return self.cx.terms.apply(Function::Insert, &[list, item]);
        };
        let items: Operands<'a> = list.operands().iter().copied().chain([item]).collect();
        self.cx.terms.make(Op::List { identity, has_order: false }, &items)
    }

    /// Changes a container. If a field holds it, other methods see the `added` items too.
    fn add(&mut self, old: Term<'a>, new: Term<'a>, added: impl FnOnce() -> Option<Term<'a>>) {
        if self.change(old, new) {
            return;
        }
        self.cx.work.add(self.published.len() / 16);
        let published = || {
            let Op::List { identity, .. } = origin(old).op() else { return None };
            self.published.iter().rfind(|it| it.0 == identity).map(|it| it.1)
        };
        if let Some(field) = field_holding(old).or_else(published)
            && let Some(items) = added()
        {
            self.record(Event::Insertion { field, items });
        }
    }

    /// Remembers that a value has been put in a field, if it is a container of this method's.
    pub(super) fn publish(&mut self, field: Symbol, value: Term<'a>) {
        if let Op::List { identity, .. } = origin(value).op() {
            self.published.push((identity, field));
        }
    }

    /// Fills an array of small numbers, from which a string may be made.
    pub(super) fn fill(&mut self, array: Term<'a>, instruction: Instruction) {
        let destination = self.graph.listing().destination(self.address, instruction);
        let Ok(Some(Destination::Array(data))) = destination else { return };
        let (terms, count) = (self.cx.terms, data.count as usize);
        let filled = if matches!(data.element_width, 1 | 2 | 4) && count <= ARRAY_LENGTH {
            let value =
                |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | i32::from(byte));
            let items = data.bytes.chunks(data.element_width.into()).map(|it| terms.int(value(it)));
            let rest = array.items().and_then(|all| all.get(count..)).unwrap_or_default();
            terms.new_array(&items.chain(rest.iter().copied()).collect::<Vec<_>>())
        } else {
            terms.fresh_unknown()
        };
        self.change(array, filled);
    }
}
