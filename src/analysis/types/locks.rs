//! Which monitors are held, and through which registers.
//!
//! Locks are balanced if each `monitor-exit` releases the one that was taken last. The verifier can
//! tell only while some register is known to hold the locked object.

use super::LockFault;

/// A set of positions in the stack of held locks.
type Levels = u32;

/// Stands for every `null`, which can be locked through one register and released through another.
const NULL: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
pub(super) struct Locks {
    depth: u8,
    /// The registers that hold a locked object, in rising order.
    holders: Vec<(u32, Levels)>,
}

impl Locks {
    pub(super) fn depth(&self) -> u8 {
        self.depth
    }

    /// What copying them costs.
    pub(super) fn size(&self) -> usize {
        self.holders.len()
    }

    fn position(&self, register: u32) -> Result<usize, usize> {
        self.holders.binary_search_by_key(&register, |&(holder, _)| holder)
    }

    fn levels(&self, register: u32) -> Levels {
        self.position(register).map_or(0, |position| self.holders[position].1)
    }

    fn add(&mut self, register: u32, levels: Levels) {
        match self.position(register) {
            Ok(position) => self.holders[position].1 |= levels,
            Err(position) if levels != 0 => self.holders.insert(position, (register, levels)),
            Err(_) => {}
        }
    }

    /// The register gets another value.
    #[inline]
    pub(super) fn forget(&mut self, register: u32) {
        if !self.holders.is_empty() {
            self.remove(register);
        }
    }

    #[inline(never)]
    fn remove(&mut self, register: u32) {
        if let Ok(position) = self.position(register) {
            self.holders.remove(position);
        }
    }

    /// The register `to` gets the object in `from`.
    pub(super) fn copy(&mut self, to: u32, from: u32) {
        let levels = self.levels(from);
        self.forget(to);
        self.add(to, levels);
    }

    pub(super) fn enter(&mut self, register: u32, is_null: bool) -> Result<(), LockFault> {
        let level = Levels::checked_shl(1, self.depth.into()).ok_or(LockFault::TooDeep)?;
        self.add(register, level);
        if is_null {
            self.add(NULL, level);
        }
        self.depth += 1;
        Ok(())
    }

    pub(super) fn exit(&mut self, register: u32, is_null: bool) -> Result<(), LockFault> {
        self.depth = self.depth.checked_sub(1).ok_or(LockFault::NoneHeld)?;
        let level = 1 << self.depth;
        if (self.levels(register) | if is_null { self.levels(NULL) } else { 0 }) & level == 0 {
            return Err(LockFault::NotInnermost);
        }
        self.holders.retain_mut(|(_, levels)| {
            *levels &= !level;
            *levels != 0
        });
        Ok(())
    }

    /// Keeps what also holds on the path of `other`. A register may differ between the two only if
    /// another one still stands for its locks.
    pub(super) fn join(&mut self, other: &Self) -> Result<(), LockFault> {
        if self.depth != other.depth {
            return Err(LockFault::PathsDiffer);
        }
        if self.depth == 0 || self.holders == other.holders {
            return Ok(());
        }
        let all = self.holders.iter().chain(&other.holders).map(|&(register, _)| register);
        let mut differing: Vec<_> =
            all.filter(|&it| it != NULL && self.levels(it) != other.levels(it)).collect();
        differing.sort_unstable();
        differing.dedup();
        for register in differing {
            let has_alias = |levels| {
                levels == 0 || self.holders.iter().any(|&(it, own)| it != register && own == levels)
            };
            if !has_alias(self.levels(register)) || !has_alias(other.levels(register)) {
                return Err(LockFault::PathsDiffer);
            }
            self.forget(register);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(registers: &[u32]) -> Locks {
        let mut locks = Locks::default();
        registers.iter().for_each(|&register| locks.enter(register, false).unwrap());
        locks
    }

    #[test]
    fn locks_are_released_last_first_through_any_copy() {
        assert_eq!(holding(&[0, 1]).exit(0, false), Err(LockFault::NotInnermost));
        assert_eq!(holding(&[]).exit(0, false), Err(LockFault::NoneHeld));
        assert_eq!(holding(&[0; 32]).enter(0, false), Err(LockFault::TooDeep));
        let mut locks = holding(&[0, 1]);
        locks.copy(2, 1);
        locks.forget(1);
        assert_eq!([2, 0].map(|register| locks.exit(register, false)), [Ok(()); 2]);
    }

    #[test]
    fn paths_may_differ_only_in_copies() {
        let mut copied = holding(&[0]);
        copied.copy(1, 0);
        assert_eq!(copied.join(&holding(&[0])), Ok(()));
        assert_eq!(copied.exit(1, false), Err(LockFault::NotInnermost));
        assert_eq!(holding(&[0]).join(&holding(&[1])), Err(LockFault::PathsDiffer));
        assert_eq!(holding(&[0]).join(&holding(&[])), Err(LockFault::PathsDiffer));
    }
}
