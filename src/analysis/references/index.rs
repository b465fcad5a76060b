//! One cheap pass over a DEX file's code, which notes where each field and method is used.

use std::hash::BuildHasher;

use rayon::prelude::*;

use super::key::{Hasher, Key};
use crate::dex::read::{ClassDef, Code, Dex, Element, Member, Value};
use crate::dex::{
    CallSiteIndex, FieldIndex, MemberIndex, MethodHandleIndex, MethodIndex, Opcode, Operand,
    ReferenceKind,
};
use crate::{Error, Result};

/// How many times over methods may share their code. Real files share less than half of it.
const CODE_SHARING: usize = 8;

/// An instruction, by its method's position in the method table and its address.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub(super) method: u32,
    pub(super) address: u32,
}

/// A method that the file defines.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Definition {
    pub(crate) member: Member,
    /// The position in the class table.
    pub(crate) class: u32,
}

/// What a DEX file defines and uses. Fields and methods share one numbering, with methods first.
pub(super) struct Index {
    method_count: u32,
    pub(super) definitions: Vec<Option<Definition>>,
    /// Where each member's run of `places` starts, and where the last ends.
    starts: Vec<u32>,
    places: Vec<Place>,
    keys: Vec<Key>,
    /// The key and number of each member that is used, sorted by key.
    by_key: Vec<(Key, u32)>,
    /// Where each bucket's run of `by_key` starts, and where the last ends. Hashes are spread evenly,
    /// so this spares a search most of its cache misses.
    buckets: Vec<u32>,
    pub(super) code_units: usize,
    /// The methods whose code cannot be read to its end.
    pub(super) damaged: Vec<(u32, Error)>,
}

/// The result for a run of classes.
#[derive(Default)]
struct Part {
    uses: Vec<(u32, Place)>,
    damaged: Vec<(u32, Error)>,
}

impl Index {
    /// Indexes those classes of `dex` that are `wanted`.
    pub(super) fn new(
        dex: &Dex<'_>,
        hasher: &Hasher<impl BuildHasher + Sync>,
        wanted: impl Fn(&ClassDef) -> bool + Send,
    ) -> Result<Self> {
        let (keys, defined) = rayon::join(|| hasher.keys(dex), || definitions(dex, wanted));
        let (keys, (definitions, code_units)) = (keys?, defined?);
        let mut index = Self {
            method_count: dex.header().method_ids.size,
            definitions,
            starts: vec![0; keys.len() + 1],
            places: Vec::new(),
            keys,
            by_key: Vec::new(),
            buckets: Vec::new(),
            code_units,
            damaged: Vec::new(),
        };
        let parts = index.definitions.par_chunks(4096).map(|chunk| index.read(dex, chunk));
        let parts: Vec<_> = parts.collect();
        index.sort_uses(&parts);
        index.damaged = parts.into_iter().flat_map(|part| part.damaged).collect();
        let keys = index.starts.windows(2).zip(index.keys.iter().copied().zip(0..));
        index.by_key = keys.filter(|(run, _)| run[0] < run[1]).map(|(_, entry)| entry).collect();
        index.by_key.par_sort_unstable_by_key(|(key, _)| {
            (u64::from(key.name) << 32 | u64::from(key.ty), key.class)
        });
        index.fill_buckets();
        Ok(index)
    }

    fn fill_buckets(&mut self) {
        const KEYS_IN_A_BUCKET: usize = 2;

        self.buckets = vec![0; self.by_key.len() / KEYS_IN_A_BUCKET + 2];
        for position in 0..self.by_key.len() {
            let bucket = self.bucket(self.by_key[position].0);
            self.buckets[bucket + 1] += 1;
        }
        (1..self.buckets.len()).for_each(|next| self.buckets[next] += self.buckets[next - 1]);
    }

    /// It rises with the key.
    fn bucket(&self, key: Key) -> usize {
        ((u64::from(key.name) * (self.buckets.len() as u64 - 1)) >> u32::BITS) as usize
    }

    fn read(&self, dex: &Dex<'_>, definitions: &[Option<Definition>]) -> Part {
        let mut part = Part::default();
        for Definition { member, .. } in definitions.iter().flatten() {
            let mut note = |address, used| {
                let place = Place { method: member.id, address };
                part.uses.extend(self.number(used).map(|number| (number, place)));
            };
            let read = dex.code(member).and_then(|code| {
                code.map_or(Ok(()), |code| for_each_member_use(dex, &code, &mut note))
            });
            part.damaged.extend(read.err().map(|error| (member.id, error)));
        }
        part
    }

    /// A counting sort, which keeps each member's uses in the order of the file.
    fn sort_uses(&mut self, parts: &[Part]) {
        let uses = || parts.iter().flat_map(|part| &part.uses);
        uses().for_each(|&(number, _)| self.starts[number as usize] += 1);
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.places = vec![Place::default(); total as usize];
        uses().rev().for_each(|&(number, place)| {
            let start = &mut self.starts[number as usize];
            *start -= 1;
            self.places[*start as usize] = place;
        });
    }

    fn number(&self, member: MemberIndex) -> Option<u32> {
        match member {
            MemberIndex::Method(MethodIndex(index)) => (index < self.method_count).then_some(index),
            MemberIndex::Field(FieldIndex(index)) => index
                .checked_add(self.method_count)
                .filter(|&number| (number as usize) < self.starts.len() - 1),
        }
    }

    fn member(&self, number: u32) -> MemberIndex {
        match number.checked_sub(self.method_count) {
            Some(index) => MemberIndex::Field(FieldIndex(index)),
            None => MemberIndex::Method(MethodIndex(number)),
        }
    }

    pub(super) fn uses(&self, member: MemberIndex) -> &[Place] {
        let run = |n: u32| self.starts[n as usize] as usize..self.starts[n as usize + 1] as usize;
        &self.places[self.number(member).map_or(0..0, run)]
    }

    /// Every member that is used, in the order of its table, which groups them by class.
    pub(super) fn used(&self) -> impl Iterator<Item = MemberIndex> {
        let runs = self.starts.windows(2).zip(0..);
        runs.filter(|(run, _)| run[0] < run[1]).map(|(_, number)| self.member(number))
    }

    pub(super) fn key(&self, member: MemberIndex) -> Key {
        self.number(member).map_or_else(Key::default, |number| self.keys[number as usize])
    }

    /// The members that are used and whose keys lie in a range.
    pub(super) fn between(&self, low: Key, high: Key) -> impl Iterator<Item = (Key, MemberIndex)> {
        let [start, end] =
            [self.bucket(low), self.bucket(high) + 1].map(|it| self.buckets[it] as usize);
        let near = &self.by_key[start..end];
        let rest = &near[near.partition_point(|entry| entry.0 < low)..];
        rest.iter()
            .take_while(move |entry| entry.0 <= high)
            .map(|entry| (entry.0, self.member(entry.1)))
    }
}

/// The definition of each method in the table, and the length of all their code.
fn definitions(
    dex: &Dex<'_>,
    wanted: impl Fn(&ClassDef) -> bool,
) -> Result<(Vec<Option<Definition>>, usize)> {
    let mut definitions = vec![None; dex.header().method_ids.size as usize];
    let (mut code_units, mut member_count) = (0, 0);
    for class in dex.classes().filter(wanted) {
        for member in dex.members(&class)? {
            let member = member?;
            member_count += 1;
            if member.kind.is_method() {
                dex.method_id(MethodIndex(member.id))?;
                code_units += dex.code(&member).ok().flatten().map_or(0, |code| code.units().len());
                let definition = Definition { member, class: class.position };
                definitions[member.id as usize].get_or_insert(definition);
            }
        }
        if 2 * code_units + member_count > CODE_SHARING * dex.data().len() + (1 << 20) {
            return Err(Error::limit(
                "the classes' code is out of all proportion to the file's size",
            ));
        }
    }
    Ok((definitions, code_units))
}

/// Visits each instruction that has an index, with its address.
#[inline]
pub(crate) fn for_each_reference(
    code: &Code<'_>,
    mut visit: impl FnMut(u32, ReferenceKind, u32) -> Result<()>,
) -> Result<()> {
    let units = code.units();
    let mut address = 0;
    // Most instructions need only be stepped over, so the full decoder sees just the rare ones.
    while let Some(&[low, high]) = units.get(address) {
        let opcode = Opcode(low);
        let length = opcode.format().code_units();
        let is_rare = opcode == Opcode::NOP && high != 0 || opcode == Opcode::CONST_STRING_JUMBO;
        if is_rare || address + length > units.len() {
            let mut elements = code.instructions_from(address as u32);
            if let Some((at, Element::Instruction(found))) = elements.next().transpose()?
                && let (Some(kind), Operand::Index(index)) = (opcode.reference(), found.operand)
            {
                visit(at, kind, index)?;
            }
            address = elements.address() as usize;
            continue;
        }
        if let Some(kind) = opcode.reference() {
            visit(address as u32, kind, u16::from_le_bytes(units[address + 1]).into())?;
        }
        address += length;
    }
    Ok(())
}

/// Visits each field and method that the code names, itself or through a method handle.
#[inline]
fn for_each_member_use(
    dex: &Dex<'_>,
    code: &Code<'_>,
    note: &mut impl FnMut(u32, MemberIndex),
) -> Result<()> {
    /// The JVM's own bound on a bootstrap method's arguments.
    const CALL_SITE_VALUES: usize = 255;

    for_each_reference(code, |address, kind, index| {
        match kind {
            ReferenceKind::Method => note(address, MemberIndex::Method(MethodIndex(index))),
            ReferenceKind::Field => note(address, MemberIndex::Field(FieldIndex(index))),
            ReferenceKind::MethodHandle => {
                note(address, dex.method_handle(MethodHandleIndex(index))?.member);
            }
            ReferenceKind::CallSite => {
                for value in dex.call_site(CallSiteIndex(index))?.iter().take(CALL_SITE_VALUES) {
                    match value? {
                        Value::MethodHandle(handle) => {
                            note(address, dex.method_handle(handle)?.member);
                        }
                        Value::Array(_) | Value::Annotation(_) => {
                            return Err(Error::malformed("a call site has a nested value"));
                        }
                        _ => {}
                    }
                }
            }
            _ => {}
        }
        Ok(())
    })
}
