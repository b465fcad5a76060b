//! What an analysis from outside adds to the text of methods, or changes in it.

use super::body::{Body, Content, Item};
use super::method::Frame;
use super::printer::Printer;
use crate::Result;
use crate::dex::Instruction;
use crate::dex::read::{ClassDef, Code, Member};
use crate::names::DexStr;
use crate::names::smali::{write_member, write_type};
use crate::support::put::Put as _;

/// The analysis of one DEX file.
pub(crate) trait Overlay: Sync {
    /// `None` leaves the method as it is. Adds the steps that it takes to `work`.
    fn method<'s>(
        &'s self,
        class: &ClassDef,
        method: &Member,
        code: &Code<'_>,
        work: &mut usize,
    ) -> Result<Option<Box<dyn MethodOverlay + 's>>>;
}

pub(crate) trait MethodOverlay {
    /// Writes whole lines to go before the instruction at `address`.
    fn before(&self, address: u32, names: &Frame<'_>, out: &mut Vec<u8>);

    fn replacement(&self, address: u32) -> Option<Replacement<'_>>;

    fn after(&self, address: u32, names: &Frame<'_>, out: &mut Vec<u8>);
}

/// What stands in the place of an instruction.
pub(crate) enum Replacement<'a> {
    Instruction(Instruction),
    /// One that refers to a member which the file's tables may lack.
    Naming {
        instruction: Instruction,
        class: DexStr<'a>,
        member: &'a [u8],
    },
    /// A `throw` of this register.
    Throw(u32),
    /// The quick instruction itself, so that the text does not assemble.
    Unresolved(String),
}

impl<'a> Printer<'a> {
    pub(super) fn overlaid_item(
        &mut self,
        overlay: &dyn MethodOverlay,
        item: &Item<'a>,
        frame: &Frame<'a>,
        body: &Body<'a>,
    ) -> Result<()> {
        overlay.before(item.address, frame, &mut self.out);
        match (overlay.replacement(item.address), item.content) {
            (Some(Replacement::Instruction(standard)), _) => {
                self.instruction(&standard, item.address, frame, body)?;
            }
            (Some(Replacement::Naming { instruction, class, member }), _) => {
                self.out.put("    ").show(instruction.opcode);
                self.registers(&instruction, frame);
                self.out.put(", ");
                if !self.options.implicit_references || class != self.dex.descriptor(self.class)? {
                    write_type(&mut self.out, class.as_bytes());
                    self.out.put("->");
                }
                write_member(&mut self.out, member);
                self.out.put("\n");
            }
            (Some(Replacement::Throw(register)), _) => {
                self.out
                    .put("    #Replaced unresolvable odex instruction with a throw\n    throw ");
                frame.write_register(&mut self.out, register);
                self.out.put("\n");
            }
            (Some(Replacement::Unresolved(cause)), Content::Quickened(quick, instruction)) => {
                self.comment(format_args!("unresolved: {cause}"));
                self.out.put("    ");
                self.quick_text(quick, &instruction, frame)?;
                self.out.put("\n");
            }
            _ => self.item(item, frame, body)?,
        }
        overlay.after(item.address, frame, &mut self.out);
        Ok(())
    }
}
