//! A class in the plain layout.

use super::Sheet;
use crate::Result;
use crate::dex::read::{ClassDef, Value};
use crate::dex::{AccessFlags, MemberKind, Owner};
use crate::hiddenapi::{ApiList, Flags, MarkedMember, Marks, Place};
use crate::support::put::Put as _;

const HEADINGS: [&str; 4] = [
    "  Static fields     -\n",
    "  Instance fields   -\n",
    "  Direct methods    -\n",
    "  Virtual methods   -\n",
];

impl<'a> Sheet<'a> {
    pub(super) fn plain_class(&mut self, class: &ClassDef, marks: &Marks<'_>) -> Result<()> {
        self.put("Class #").decimal(class.position).put("            -\n");
        self.put("  Class descriptor  : '").ty(class.ty)?.put("'\n");
        self.put("  Access flags      : ").access(class.access, Owner::Class);
        if let Some(superclass) = class.superclass {
            self.put("  Superclass        : '").ty(superclass)?.put("'\n");
        }
        self.put("  Interfaces        -\n");
        for (position, interface) in self.dex.interfaces(class)?.iter().enumerate() {
            self.put("    #")
                .decimal(position)
                .put("              : '")
                .ty(interface)?
                .put("'\n")
                .check_cost()?;
        }

        let mut headings_written = 0;
        let mut headings_up_to = |sheet: &mut Self, kind: MemberKind| {
            let due = std::mem::replace(&mut headings_written, kind as usize + 1)..=kind as usize;
            due.for_each(|list| _ = sheet.put(HEADINGS[list]));
        };
        self.members(class, marks, |sheet, position, marked, value| {
            headings_up_to(sheet, marked.member.kind);
            let stored = if marks.place() == Place::Section { marked.stored } else { 0 };
            sheet.plain_member(position, marked, stored, value)
        })?;
        headings_up_to(self, MemberKind::VirtualMethod);

        self.put("  source_file_idx   : ");
        match class.source_file {
            Some(name) if self.dex.string_offset(name).is_ok() => {
                self.decimal(name.0.cast_signed()).put(" (").name(name)?.put(")\n\n")
            }
            // ART loads a class whose index is out of range.
            name => self.decimal(name.map_or(-1, |it| it.0.cast_signed())).put(" (unknown)\n\n"),
        };
        Ok(())
    }

    fn plain_member(
        &mut self,
        position: u32,
        marked: &MarkedMember,
        stored: u32,
        value: Option<Value<'a>>,
    ) -> Result<()> {
        let member = &marked.member;
        let (class, name) = self.identity(member.index())?;
        self.put("    #").decimal(position).put("              : (in ").ty(class)?;
        self.put(")\n      name          : '").name(name)?;
        self.put("'\n      type          : '").member_type(member.index())?;
        self.put("'\n      access        : ").access(member.access, member.kind.owner());
        if member.kind.is_method() && self.options.class_headers {
            self.put("      method_idx    : ").decimal(member.id).put("\n");
        }
        if stored != 0 {
            self.put("      hiddenapi     : 0x")
                .hex(stored, 4)
                .put(" (")
                .put(flag_names(stored))
                .put(")\n");
        }
        if let Some(value) = value {
            self.put("      value         : ").value(value)?.put("\n");
        }
        if member.kind.is_method() {
            match self.dex.code(member)? {
                Some(code) => self.put("      code          -\n").code(member, &code)?,
                None => _ = self.put("      code          : (none)\n"),
            }
            if self.options.disassemble {
                self.put("\n");
            }
        }
        Ok(())
    }

    /// `0x0009 (PUBLIC STATIC)` and a line end.
    fn access(&mut self, access: AccessFlags, owner: Owner) {
        const NAMED_BITS: u32 = 18;

        self.put("0x").hex(access.0, 4).put(" (");
        let named = Some(access.0 & ((1 << NAMED_BITS) - 1));
        let remaining = std::iter::successors(named, |&bits| Some(bits & bits.wrapping_sub(1)));
        let bits = remaining
            .take_while(|&bits| bits != 0)
            .map(|bits| AccessFlags(1 << bits.trailing_zeros()));
        for (position, bit) in bits.enumerate() {
            let keyword = match (owner, bit.0) {
                (Owner::Class, 0x1_0000) => "verified",
                (Owner::Class, 0x2_0000) => "optimized",
                (Owner::Method, 0x800) => "strict",
                (Owner::Method, 0x8000) => "miranda",
                (Owner::Method, 0x2_0000) => "declared_synchronized",
                _ => bit.keywords(owner).next().unwrap_or("?"),
            };
            self.out.extend((position > 0).then_some(b' '));
            self.out.extend(keyword.bytes().map(|letter| letter.to_ascii_uppercase()));
        }
        self.put(")\n");
    }
}

/// What today's runtime makes of a stored value, whichever release wrote it.
fn flag_names(stored: u32) -> String {
    const NO_LIST: u8 = 0x0f;

    let flags = Flags::from_bits(stored);
    let list = flags
        .list()
        .name()
        .or(ApiList::UNSUPPORTED.name())
        .filter(|_| flags.list().value() != NO_LIST);
    let names: Vec<_> = list.into_iter().chain(flags.domain_names()).collect();
    if names.is_empty() { "INVALID".to_owned() } else { names.join(",").to_ascii_uppercase() }
}

#[cfg(test)]
mod tests {
    #[test]
    fn flags_are_named_as_the_runtime_reads_them() {
        assert_eq!(
            [0x32, 0x09, 0x2f, 0x0f].map(super::flag_names),
            ["BLOCKED,CORE-PLATFORM-API,TEST-API", "UNSUPPORTED", "TEST-API", "INVALID"]
        );
    }
}
