//! What deodexing, `--register-info` and `--normalize-virtual-methods` make of a method's text.

use super::naming::{Named, Namer};
use super::registers::{RegisterInfo, Registers};
use crate::Result;
use crate::classpath::Layouts;
use crate::dex::read::{ClassDef, Code, Dex, Member};
use crate::dex::{Instruction, InvokeKind, MemberIndex, MethodIndex, Operand};
use crate::smali::{MethodOverlay, Overlay, RegisterNames, Replacement};
use crate::transform::deodex::{Outcome, Restoration, Site};

pub(super) struct FileOverlay<'a> {
    /// With standard code, if there is a restoration.
    pub(super) dex: Dex<'a>,
    pub(super) layouts: &'a Layouts,
    pub(super) restoration: Option<&'a Restoration>,
    pub(super) register_info: RegisterInfo,
    pub(super) normalises: bool,
}

impl Overlay for FileOverlay<'_> {
    fn method<'s>(
        &'s self,
        class: &ClassDef,
        method: &Member,
        code: &Code<'_>,
        work: &mut usize,
    ) -> Result<Option<Box<dyn MethodOverlay + 's>>> {
        let sites = self.restoration.map_or(&[][..], |it| it.sites_in(code));
        let registers = (self.normalises || !self.register_info.is_empty())
            .then(|| Registers::analyse(&self.dex, self.layouts, class, method, work))
            .transpose()?;
        let user = self.layouts.loader().path().find(self.dex.descriptor(class.ty)?);
        let Some(user) = user.filter(|_| registers.is_some() || !sites.is_empty()) else {
            return Ok(None);
        };
        Ok(Some(Box::new(Method {
            file: self,
            namer: Namer { layouts: self.layouts, user },
            sites,
            registers,
        })))
    }
}

struct Method<'a> {
    file: &'a FileOverlay<'a>,
    namer: Namer<'a>,
    sites: &'a [Site],
    registers: Option<Registers<'a>>,
}

impl Method<'_> {
    fn restored(&self, site: &Site) -> Option<Replacement<'_>> {
        let (standard, layout) = match &site.outcome {
            &Outcome::Restored { standard, layout } => (standard, layout),
            Outcome::Throws => return site.object().map(Replacement::Throw),
            Outcome::Unresolved(cause) => return Some(Replacement::Unresolved(cause.to_string())),
        };
        let Some(named) = layout.and_then(|class| self.namer.of_site(site, class)) else {
            return self.normalised(standard).or(Some(Replacement::Instruction(standard)));
        };
        let text = self.file.layouts.member(named.member).text;
        let normalised =
            self.is_normalised(&standard).then(|| self.namer.normalised(named.class, text));
        Some(self.naming(standard, normalised.flatten().unwrap_or(named)))
    }

    fn is_normalised(&self, instruction: &Instruction) -> bool {
        let kind = instruction.opcode.invoke_kind();
        self.file.normalises && matches!(kind, Some(InvokeKind::Virtual | InvokeKind::Super))
    }

    fn normalised(&self, call: Instruction) -> Option<Replacement<'_>> {
        let (Operand::Index(row), true) = (call.operand, self.is_normalised(&call)) else {
            return None;
        };
        let (dex, loader, mut text) = (&self.file.dex, self.file.layouts.loader(), Vec::new());
        dex.write_member(MemberIndex::Method(MethodIndex(row)), &mut text).ok()?;
        let class = dex.descriptor(dex.method_id(MethodIndex(row)).ok()?.class).ok()?;
        // An array has the methods of `Object`, and so has a class that is missing.
        let class = loader.path().find(class).unwrap_or(loader.object());
        Some(self.naming(call, self.namer.normalised(class, &text)?))
    }

    fn naming(&self, instruction: Instruction, Named { class, member }: Named) -> Replacement<'_> {
        let layouts = self.file.layouts;
        let class = layouts.loader().path().class(class).descriptor;
        Replacement::Naming { instruction, class, member: layouts.member(member).text }
    }
}

impl MethodOverlay for Method<'_> {
    fn before(&self, address: u32, names: &RegisterNames<'_>, out: &mut Vec<u8>) {
        if let Some(registers) = &self.registers {
            registers.comment_before(address, self.file.register_info, names, out);
        }
    }

    fn replacement(&self, address: u32) -> Option<Replacement<'_>> {
        match self.sites.binary_search_by_key(&address, |site| site.address) {
            Ok(position) => self.restored(&self.sites[position]),
            Err(_) => self.normalised(self.registers.as_ref()?.reached_instruction(address)?),
        }
    }

    fn after(&self, address: u32, names: &RegisterNames<'_>, out: &mut Vec<u8>) {
        if let Some(registers) = &self.registers {
            registers.comment_after(address, self.file.register_info, names, out);
        }
    }
}
