//! Names, types and member references as smali spells them.

use crate::Result;
use crate::dex::read::Dex;
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex};
use crate::names::DexStr;
use crate::support::Memo;
use crate::support::put::{Put as _, all_bytes};

/// The spellings of one file's ids. Code names each many times, so each is worked out only once.
pub(crate) struct Names<'a> {
    dex: &'a Dex<'a>,
    types: Memo,
    protos: Memo,
    fields: Memo,
    methods: Memo,
}

impl<'a> Names<'a> {
    pub(crate) fn new(dex: &'a Dex<'a>) -> Self {
        let header = dex.header();
        let [types, protos, fields, methods] =
            [header.type_ids, header.proto_ids, header.field_ids, header.method_ids]
                .map(|ids| Memo::new(ids.size));
        Self { dex, types, protos, fields, methods }
    }

    /// The name of a member or of an annotation's element.
    pub(super) fn name(&self, out: &mut Vec<u8>, index: StringIndex) -> Result<()> {
        write_name(out, self.dex.string(index)?.as_bytes());
        Ok(())
    }

    #[inline]
    pub(crate) fn ty(&self, out: &mut Vec<u8>, index: TypeIndex) -> Result<()> {
        self.types.write(out, index.0, |out| {
            write_type(out, self.dex.descriptor(index)?.as_bytes());
            Ok(())
        })
    }

    pub(super) fn proto(&self, out: &mut Vec<u8>, index: ProtoIndex) -> Result<()> {
        self.protos.write(out, index.0, |out| {
            let return_type = self.parameters(out, index)?;
            self.ty(out, return_type)
        })
    }

    /// A prototype up to its return type, which it gives back.
    pub(super) fn parameters(&self, out: &mut Vec<u8>, index: ProtoIndex) -> Result<TypeIndex> {
        let (id, start) = (self.dex.proto_id(index)?, out.len());
        out.put("(");
        let mut is_checked = false;
        for (count, parameter) in self.dex.type_list(id.parameters_offset)?.iter().enumerate() {
            self.ty(out, parameter)?;
            // The reader's look-up enforces the limit, at a cost that short prototypes need not pay.
            if !is_checked && count + out.len() - start > Memo::LONGEST {
                is_checked = self.dex.proto(index).map(|_| true)?;
            }
        }
        out.put(")");
        Ok(id.return_type)
    }

    /// `Lpkg/Class;->name:I` or `Lpkg/Class;->name(I)V`
    #[inline]
    pub(crate) fn member(&self, out: &mut Vec<u8>, index: MemberIndex) -> Result<()> {
        let (memo, position) = match index {
            MemberIndex::Field(FieldIndex(position)) => (&self.fields, position),
            MemberIndex::Method(MethodIndex(position)) => (&self.methods, position),
        };
        memo.write(out, position, |out| {
            self.ty(out, self.class_of(index)?)?;
            self.short_member(out.put("->"), index)
        })
    }

    /// `name:I` or `name(I)V`
    pub(super) fn short_member(&self, out: &mut Vec<u8>, index: MemberIndex) -> Result<()> {
        match index {
            MemberIndex::Field(index) => {
                let id = self.dex.field_id(index)?;
                self.name(out, id.name)?;
                self.ty(out.put(":"), id.ty)
            }
            MemberIndex::Method(index) => {
                let id = self.dex.method_id(index)?;
                self.name(out, id.name)?;
                self.proto(out, id.proto)
            }
        }
    }

    pub(super) fn class_of(&self, index: MemberIndex) -> Result<TypeIndex> {
        Ok(match index {
            MemberIndex::Field(index) => self.dex.field_id(index)?.class,
            MemberIndex::Method(index) => self.dex.method_id(index)?.class,
        })
    }
}

fn is_plain(name: &[u8]) -> bool {
    all_bytes(name, |byte| byte.is_ascii_graphic())
}

/// Unicode's space separators, which DEX 040 allows in names.
fn is_space(c: char) -> bool {
    matches!(
        c,
        ' ' | '\u{a0}' | '\u{1680}' | '\u{2000}'
            ..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}'
    )
}

fn write_name(out: &mut Vec<u8>, name: &[u8]) {
    if is_plain(name) {
        out.put(name);
    } else if DexStr::new(name).chars().any(|c| c.is_ok_and(is_space)) {
        write_unquoted(out.put("`"), DexStr::new(name));
        out.put("`");
    } else {
        write_unquoted(out, DexStr::new(name));
    }
}

/// Appends a name in UTF-8. What no valid name holds and could start a new line is escaped.
pub(super) fn write_unquoted(out: &mut Vec<u8>, name: DexStr<'_>) {
    let is_forbidden = |c: char| c.is_control() || ('\u{2028}'..='\u{202e}').contains(&c);
    for c in name.chars() {
        match c {
            Ok(c) if !is_forbidden(c) => out.put(c.encode_utf8(&mut [0; 4])),
            _ => out.put("\\u").hex(c.map_or_else(u32::from, u32::from), 4),
        };
    }
}

/// Appends a descriptor, with each part of a class's name quoted on its own.
fn write_type(out: &mut Vec<u8>, descriptor: &[u8]) {
    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    match &descriptor[dimensions..] {
        [b'L', path @ .., b';'] if !is_plain(path) => {
            out.put(&descriptor[..=dimensions]);
            for part in path.split(|&byte| byte == b'/') {
                write_name(out, part);
                out.put("/");
            }
            out.pop();
            out.put(";");
        }
        _ => write_name(out, descriptor),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_parts_with_spaces_are_quoted_and_no_name_can_start_a_line() {
        for (descriptor, expected) in [
            ("[La b/c/d\u{a0}e;", "[L`a b`/c/`d\u{a0}e`;"),
            ("Lé/x;", "Lé/x;"),
            ("La\n.field;", "La\\u000a.field;"),
        ] {
            let mut out = Vec::new();
            write_type(&mut out, descriptor.as_bytes());
            assert_eq!(String::from_utf8(out).unwrap(), expected);
        }
    }
}
