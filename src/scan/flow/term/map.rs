//! A map from terms that needs no hashing, since terms are numbered from zero.

use super::Term;

/// It can be emptied at no cost, so one allocation serves for many short uses.
pub(crate) struct TermMap<V> {
    /// Each value with the generation in which it was put in.
    slots: Vec<Option<(u32, V)>>,
    generation: u32,
}

impl<V> Default for TermMap<V> {
    fn default() -> Self {
        Self { slots: Vec::new(), generation: 0 }
    }
}

impl<V: Copy> TermMap<V> {
    pub(crate) fn get(&self, term: Term<'_>) -> Option<V> {
        let (generation, value) = (*self.slots.get(term.0.number as usize)?)?;
        (generation == self.generation).then_some(value)
    }

    pub(crate) fn insert(&mut self, term: Term<'_>, value: V) {
        let number = term.0.number as usize;
        if number >= self.slots.len() {
            self.slots.resize(number + 1, None);
        }
        self.slots[number] = Some((self.generation, value));
    }

    pub(super) fn clear(&mut self) {
        self.generation += 1;
    }
}
