//! Faults that the text has from its original, and that a round trip must therefore keep.
//!
//! Test files and obfuscated apps hold calls with the wrong number of arguments, in methods that
//! never run, and instructions that are newer than their version. Only if the user wrote such a
//! thing is it an error, or a reason to raise the version. What cannot be read excuses nothing.

use foldhash::HashSet;

use crate::container::{Container, Entry};
use crate::dex::model::{MethodKey, Symbols};
use crate::dex::read::{Code, Dex, Element, Member};
use crate::dex::{Instruction, MemberIndex, MethodIndex, Opcode, Operand, ReferenceKind, Version};
use crate::support::Budget;

/// A call with the wrong number of registers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Miscount {
    pub(super) caller: MethodKey,
    /// `None` for a call site.
    pub(super) callee: Option<MethodKey>,
    pub(super) opcode: Opcode,
    pub(super) given: u32,
}

/// A [`Miscount`] with signatures in place of keys.
#[derive(PartialEq, Eq, Hash)]
struct Call {
    caller: Vec<u8>,
    callee: Option<Vec<u8>>,
    opcode: Opcode,
    given: u32,
}

impl Call {
    fn of(miscount: &Miscount, symbols: &Symbols) -> Self {
        let Miscount { caller, callee, opcode, given } = *miscount;
        let signature = |method| symbols.method_signature(method).to_bytes();
        Self { caller: signature(caller), callee: callee.map(signature), opcode, given }
    }
}

/// For each miscount, whether the same method of `original` has the same call.
pub(super) fn has_calls(
    original: &Container,
    miscounts: &[Miscount],
    symbols: &Symbols,
) -> Vec<bool> {
    let calls: Vec<_> = miscounts.iter().map(|miscount| Call::of(miscount, symbols)).collect();
    let callers: HashSet<_> = calls.iter().map(|call| &call.caller).collect();
    let mut missing: HashSet<_> = calls.iter().collect();
    for_each_body(
        original,
        |_| true,
        |reader, member, code| {
            let caller = reader.signature(member.index())?;
            if !callers.contains(&caller) {
                return Some(());
            }
            for Instruction { opcode, registers, operand } in instructions(code) {
                let callee = match (opcode.reference(), operand) {
                    (Some(ReferenceKind::CallSite), _) => None,
                    (Some(ReferenceKind::Method), Operand::Index(index))
                    | (_, Operand::MethodAndProto(MethodIndex(index), _)) => {
                        Some(reader.signature(MemberIndex::Method(MethodIndex(index)))?)
                    }
                    _ => continue,
                };
                reader.spend(caller.len())?;
                let (caller, given) = (caller.clone(), registers.len() as u32);
                missing.remove(&Call { caller, callee, opcode, given });
            }
            Some(())
        },
    );
    calls.iter().map(|call| !missing.contains(call)).collect()
}

/// The lowest version that has all the instructions of an entry.
pub(super) fn version_in_use(original: &Container, entry: &str) -> Version {
    let mut version = Version::V035;
    for_each_body(
        original,
        |name| name == entry,
        |_, _, code| {
            version =
                instructions(code).map(|i| i.opcode.first_version()).fold(version, Version::max);
            Some(())
        },
    );
    version
}

fn instructions(code: &Code<'_>) -> impl Iterator<Item = Instruction> {
    code.instructions().flatten().filter_map(|(_, element)| match element {
        Element::Instruction(instruction) => Some(instruction),
        _ => None,
    })
}

/// Visits the methods of the wanted entries. A DEX file is left at its first fault or `None`.
fn for_each_body(
    original: &Container,
    is_wanted: impl Fn(&str) -> bool,
    mut visit: impl FnMut(&mut Reader<'_>, &Member, &Code<'_>) -> Option<()>,
) {
    let mut visit_all = |dex: &Dex<'_>| {
        let mut reader = Reader { dex, budget: Budget::for_work(dex.data().len()) };
        for class in dex.classes() {
            for member in dex.members(&class).ok()? {
                let member = member.ok()?;
                let code = dex.code(&member).ok()?;
                reader.spend(
                    size_of::<Member>() + code.map_or(0, |code| size_of_val(code.units())),
                )?;
                code.map_or(Some(()), |code| visit(&mut reader, &member, &code))?;
            }
        }
        Some(())
    };
    let entries = original.entries().iter().filter(|entry| is_wanted(entry.name()));
    for file in entries.flat_map(Entry::load_unchecked) {
        file.members().iter().flatten().for_each(|dex| _ = visit_all(dex));
    }
}

/// A file, with the work that its size still justifies.
struct Reader<'a> {
    dex: &'a Dex<'a>,
    budget: Budget,
}

impl Reader<'_> {
    fn spend(&mut self, bytes: usize) -> Option<()> {
        self.budget.spend_alone(bytes).ok()
    }

    fn signature(&mut self, member: MemberIndex) -> Option<Vec<u8>> {
        let mut signature = Vec::new();
        self.dex.member_ref(member).ok()?.write_to(&mut signature);
        self.spend(signature.len()).map(|()| signature)
    }
}
