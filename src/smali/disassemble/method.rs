//! A method: its header, parameters and annotations, and the order of the lines of its code.

use std::iter::Peekable;
use std::slice;

use super::Dialect;
use super::body::{Body, Label, LabelKind};
use super::class::Enclosure;
use super::literal::COMMENT;
use super::printer::Printer;
use crate::Result;
use crate::dex::read::{ClassDef, Code, DebugInfo, Member, MethodId, TypeList};
use crate::dex::{AccessFlags, MethodIndex};
use crate::hiddenapi::MarkedMember;
use crate::names::PutQuoted as _;
use crate::names::smali::write_unquoted;
use crate::support::put::Put as _;

/// The parameters of a method, and how its registers are named.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub(super) parameters: TypeList<'a>,
    pub(super) has_this: bool,
    /// The first register that holds an argument. It is negative if there are too few registers.
    pub(super) first_argument: i64,
    /// The first register whose name starts with `p`.
    first_p: i64,
}

impl Frame<'_> {
    /// The letter of a register's name, and what to take from its number.
    #[inline]
    pub(super) fn naming(&self, register: u32) -> (u8, i64) {
        if i64::from(register) >= self.first_p { (b'p', self.first_p) } else { (b'v', 0) }
    }

    #[inline]
    pub(crate) fn write_register(&self, out: &mut Vec<u8>, register: u32) {
        let (letter, first) = self.naming(register);
        match i64::from(register) - first {
            number @ 0..100 => {
                let (tens, ones) = (b'0' + number as u8 / 10, b'0' + number as u8 % 10);
                let text = [letter, if number < 10 { ones } else { tens }, ones, 0];
                out.put_start(&text, 2 + usize::from(number >= 10))
            }
            number => out.put([letter]).decimal(number),
        };
    }
}

impl<'a> Printer<'a> {
    pub(super) fn method(&mut self, marked: &MarkedMember, enclosure: Enclosure<'a>) -> Result<()> {
        let (dex, index) = (self.dex, MethodIndex(marked.member.id));
        let id = dex.method_id(index)?;
        enclosure.keywords.write(self.out.put(".method "), marked);
        self.method_signature(id, marked.member.code_offset != 0)?;

        let code = dex
            .code(&marked.member)
            .or_else(|fault| self.report_in_text(1, fault).map(|()| None))?;
        let frame = self.frame(id, marked.access, code.as_ref())?;
        let mut debug_info = None;
        if let Some(code) = &code {
            match self.options.locals {
                true => self.out.put("    .locals ").decimal(frame.first_argument),
                false => self.out.put("    .registers ").decimal(code.registers),
            }
            .put("\n");
            debug_info = self.read_debug_info(code, &frame)?;
        }
        let annotations = enclosure.annotations;
        self.confine(1, |this| {
            this.parameters(&frame, debug_info, annotations.of_parameters(index))
        })?;
        self.confine(1, |this| {
            this.annotations(dex.annotation_set(annotations.of_method(index))?, 1)
        })?;
        if let Some(code) = &code {
            self.out.put("\n");
            let mut body = std::mem::take(&mut self.body);
            let written = self.confine(1, |this| {
                this.code(&enclosure.class, &marked.member, code, &frame, &mut body)
            });
            self.body = body;
            written?;
        }
        self.out.put(".end method\n");
        Ok(())
    }

    fn method_signature(&mut self, id: MethodId, has_code: bool) -> Result<()> {
        if has_code || self.options.dialect == Dialect::Native {
            self.names.name(&mut self.out, id.name)?;
            self.names.proto(&mut self.out, id.proto)?;
        } else {
            write_unquoted(&mut self.out, self.dex.string(id.name)?);
            let return_type = self.names.parameters(&mut self.out, id.proto)?;
            self.type_that_baksmali_leaves_bare(return_type)?;
        }
        self.out.put("\n");
        Ok(())
    }

    fn frame(
        &mut self,
        id: MethodId,
        access: AccessFlags,
        code: Option<&Code<'_>>,
    ) -> Result<Frame<'a>> {
        let parameters = self.dex.type_list(self.dex.proto_id(id.proto)?.parameters_offset)?;
        let has_this = !access.contains(AccessFlags::STATIC);
        let mut first_argument =
            code.map_or(0, |code| i64::from(code.registers)) - i64::from(has_this);
        for parameter in parameters.iter() {
            first_argument -= i64::from(self.source.register_count(parameter));
        }
        self.work += parameters.len();
        let first_p = if self.options.parameter_registers { first_argument } else { i64::MAX };
        Ok(Frame { parameters, has_this, first_argument, first_p })
    }

    /// A `.param` for each parameter that has a name or annotations.
    fn parameters(
        &mut self,
        frame: &Frame<'a>,
        debug_info: Option<DebugInfo<'a>>,
        annotations_offset: u32,
    ) -> Result<()> {
        let dex = self.dex;
        let mut names = debug_info.iter().flat_map(DebugInfo::parameter_names);
        let mut sets = dex.parameter_annotations(annotations_offset)?;
        let mut register = u32::from(frame.has_this);
        for ty in frame.parameters.iter() {
            let (name, set) =
                (names.next().flatten(), dex.annotation_set(sets.next().unwrap_or(0))?);
            if name.is_some() || !set.is_empty() {
                self.out.put("    .param p").decimal(register);
                if let Some(name) = name {
                    self.out.put(", ").quoted(dex.string(name)?);
                }
                self.names.ty(self.out.put(COMMENT), ty)?;
                self.out.put("\n");
                self.check_cost()?;
            }
            if !set.is_empty() {
                self.annotations(set, 2)?;
                self.out.put("    .end param\n");
            }
            register += self.source.register_count(ty);
        }
        Ok(())
    }

    /// The instructions, each after its debug lines and labels and before its `.catch` lines.
    fn code(
        &mut self,
        class: &ClassDef,
        method: &Member,
        code: &Code<'a>,
        frame: &Frame<'a>,
        body: &mut Body<'a>,
    ) -> Result<()> {
        body.decode(code, self.source.api_level);
        self.work += 8 * code.units().len();
        for fault in body.link(code, &self.source.budget, &mut self.work)? {
            self.report_in_text(1, fault)?;
        }
        let body = &*body;
        let has_types = self.options.types.is_some();
        let mut types =
            has_types.then(|| self.begin_types(class, method, code, body)).transpose()?;
        let overlay = self.source.overlay.map(|it| it.method(class, method, code, &mut self.work));
        let overlay = overlay
            .transpose()
            .or_else(|fault| self.report_in_text(1, fault).map(|()| None))?
            .flatten();
        self.is_overlaid = overlay.is_some();
        let (mut labels, mut catches) =
            (body.labels().iter().peekable(), body.catches().iter().peekable());

        for (position, item) in body.items().iter().enumerate() {
            let address = i64::from(item.address);
            if position > 0 {
                self.out.put("\n");
            }
            if self.options.code_offsets {
                self.lines_up_to(address - 1, frame, body, &mut labels)?;
                self.out.put("    #@").hex(item.address, 0).put("\n");
            }
            self.lines_up_to(address, frame, body, &mut labels)?;
            if let Some(types) = &mut types {
                self.types_of_item(types, position, frame, body)?;
            }
            match &overlay {
                Some(overlay) => self.overlaid_item(&**overlay, item, frame, body)?,
                None => self.item(item, frame, body)?,
            }

            let mut is_first = true;
            while let Some(catch) = catches.next_if(|catch| catch.last_covered == item.address) {
                let end = Label { address: catch.end.into(), kind: LabelKind::TryEnd };
                if std::mem::take(&mut is_first) {
                    self.line(1);
                    self.label(end, body).put("\n");
                }
                match catch.exception {
                    Some(exception) => {
                        self.out.put("    .catch ");
                        self.type_that_baksmali_leaves_bare(exception)?;
                    }
                    None => _ = self.out.put("    .catchall"),
                }
                self.out.put(" {");
                self.label(Label { address: catch.start.into(), kind: LabelKind::TryStart }, body)
                    .put(" .. ");
                self.label(end, body).put("} ");
                self.label(catch.handler, body).put("\n");
                self.check_cost()?;
            }
            self.check_cost()?;
        }
        self.lines_up_to(i64::MAX, frame, body, &mut labels)
    }

    /// The debug lines and labels that remain, up to and at `address`.
    #[inline]
    fn lines_up_to(
        &mut self,
        address: i64,
        frame: &Frame<'a>,
        body: &Body<'a>,
        labels: &mut Peekable<slice::Iter<'_, Label>>,
    ) -> Result<()> {
        while let Some(&label) = labels.next_if(|label| label.address <= address) {
            // The end of a try block goes with the instruction before it.
            if label.kind != LabelKind::TryEnd {
                self.debug_lines_up_to(label.address, frame)?;
                self.line(1);
                self.label(label, body).put("\n");
            }
        }
        self.debug_lines_up_to(address, frame)
    }

    #[inline]
    pub(super) fn label(&mut self, label: Label, body: &Body<'a>) -> &mut Vec<u8> {
        let number = match self.options.sequential_labels {
            true => body.sequence_number(label).into(),
            false => label.address.cast_unsigned(),
        };
        self.out.put(label.kind.prefix()).hex(number, 0)
    }
}
