//! `dexlist`: a line for each method that has code.

use std::io::Write;

use super::code::CODE_HEADER_SIZE;
use super::{Options, Pages, Sheet};
use crate::Result;
use crate::dex::MethodIndex;
use crate::dex::read::{ClassDef, Code, DebugEvent, Dex};
use crate::names::descriptor;
use crate::support::put::Put as _;

/// Writes what `dexlist` says of one DEX file. `only` is a class as Java spells it and the name of
/// a method.
pub(crate) fn list_methods(
    dex: &Dex<'_>,
    only: Option<(&str, &str)>,
    out: &mut dyn Write,
) -> Result<()> {
    let pages = Pages::new(dex, Options::default());
    let classes: Vec<_> = dex.classes().collect();
    pages.write(out, classes.len(), |sheet, position| sheet.method_lines(&classes[position], only))
}

impl<'a> Sheet<'a> {
    fn method_lines(&mut self, class: &ClassDef, only: Option<(&str, &str)>) -> Result<()> {
        let dex = self.dex;
        let file = class
            .source_file
            .filter(|&name| dex.string_offset(name).is_ok())
            .map(|name| dex.string(name))
            .transpose()?
            .unwrap_or_default()
            .as_bytes();
        self.work += file.len();
        for member in dex.members(class)? {
            let member = member?;
            self.work += 1;
            self.check_cost()?;
            let Some(code) = dex.code(&member)? else { continue };
            let id = dex.method_id(MethodIndex(member.id))?;
            if let Some((wanted_class, wanted_name)) = only {
                let (class, name) = (dex.descriptor(id.class)?.as_bytes(), dex.string(id.name)?);
                self.work += class.len() + name.as_bytes().len();
                if name != wanted_name || descriptor::to_java(class) != wanted_class {
                    continue;
                }
            }
            let line = self.first_line(&code).map_or(-1, u32::cast_signed);
            self.put("0x").hex(member.code_offset.wrapping_add(CODE_HEADER_SIZE), 8).put(" ");
            self.decimal(2 * code.units().len())
                .put(" ")
                .dotted(id.class)?
                .put(" ")
                .name(id.name)?;
            self.put(" ").proto(id.proto)?.put(" ").text(if file.is_empty() {
                b"(none)"
            } else {
                file
            });
            self.put(" ").decimal(line).put("\n");
        }
        Ok(())
    }

    fn first_line(&mut self, code: &Code<'a>) -> Option<u32> {
        let mut events = self.debug_info(code)?.events();
        let start = events.offset();
        let line = events.find_map(|event| match event {
            Ok((_, DebugEvent::Line(line))) => Some(line),
            _ => None,
        });
        self.work += events.offset() - start;
        line
    }
}
