//! Faults that the text has from its original, and that a round trip must therefore keep.
//!
//! Test files and obfuscated apps hold calls with the wrong number of arguments, in methods that
//! never run. Such a call is an error only if the user wrote it.

use foldhash::HashSet;

use crate::Result;
use crate::container::Container;
use crate::dex::read::{Dex, Element};
use crate::dex::write::{MethodKey, Tables};
use crate::dex::{MemberIndex, MethodIndex, Opcode, Operand, ReferenceKind};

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
    fn of(miscount: &Miscount, tables: &Tables<'_>) -> Self {
        let Miscount { caller, callee, opcode, given } = *miscount;
        let callee = callee.map(|callee| tables.method_signature(callee));
        Self { caller: tables.method_signature(caller), callee, opcode, given }
    }
}

/// For each miscount, whether the same method of `original` has the same call.
pub(super) fn has_calls(
    original: &Container,
    miscounts: &[Miscount],
    tables: &Tables<'_>,
) -> Vec<bool> {
    let calls: Vec<_> = miscounts.iter().map(|miscount| Call::of(miscount, tables)).collect();
    let mut search = Search {
        callers: calls.iter().map(|call| &*call.caller).collect(),
        missing: calls.iter().collect(),
    };
    for entry in original.entries() {
        // What cannot be read excuses nothing.
        let Ok(file) = entry.load_unchecked() else { continue };
        file.members().iter().flatten().for_each(|dex| _ = search.cross_off(dex));
    }
    calls.iter().map(|call| !search.missing.contains(call)).collect()
}

struct Search<'a> {
    callers: HashSet<&'a [u8]>,
    missing: HashSet<&'a Call>,
}

impl Search<'_> {
    /// `None` if the file is damaged, or shares its items beyond reason.
    fn cross_off(&mut self, dex: &Dex<'_>) -> Option<()> {
        let mut allowance = crate::limits::expansion(dex.data().len());
        let mut spend = |amount: usize| allowance.checked_sub(amount).map(|left| allowance = left);
        for class in dex.classes() {
            for member in dex.members(&class).ok()? {
                let member = member.ok()?;
                let caller = signature(dex, member.index()).ok()?;
                spend(caller.len())?;
                let is_wanted = self.callers.contains(&*caller);
                let Some(code) = dex.code(&member).ok()?.filter(|_| is_wanted) else { continue };
                spend(code.units().len())?;
                for (_, element) in code.instructions().flatten() {
                    let Element::Instruction(call) = element else { continue };
                    let callee = match (call.opcode.reference(), call.operand) {
                        (Some(ReferenceKind::CallSite), _) => None,
                        (Some(ReferenceKind::Method), Operand::Index(index))
                        | (_, Operand::MethodAndProto(MethodIndex(index), _)) => {
                            Some(signature(dex, MemberIndex::Method(MethodIndex(index))).ok()?)
                        }
                        _ => continue,
                    };
                    spend(caller.len() + callee.as_ref().map_or(0, Vec::len))?;
                    let (caller, given) = (caller.clone(), call.registers.len() as u32);
                    self.missing.remove(&Call { caller, callee, opcode: call.opcode, given });
                }
            }
        }
        Some(())
    }
}

fn signature(dex: &Dex<'_>, member: MemberIndex) -> Result<Vec<u8>> {
    let mut signature = Vec::new();
    dex.member_ref(member)?.write_to(&mut signature);
    Ok(signature)
}
