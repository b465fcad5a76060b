//! Annotations, encoded values, method handles and call sites.

use super::Dialect;
use super::decimal::{write_double, write_float};
use super::literal::write_signed;
use super::printer::Printer;
use crate::dex::read::{Annotation, AnnotationSet, Value};
use crate::dex::{CallSiteIndex, MemberIndex, MethodHandleIndex, MethodHandleKind, TypeIndex};
use crate::names::PutQuoted as _;
use crate::names::smali::write_unquoted;
use crate::support::put::Put as _;
use crate::{Error, Result};

impl<'a> Printer<'a> {
    /// The annotations of a set, with an empty line between them.
    pub(super) fn annotations(&mut self, set: AnnotationSet<'a>, depth: usize) -> Result<()> {
        for (position, item) in set.iter().enumerate() {
            if position > 0 {
                self.out.put("\n");
            }
            let start = self.out.len();
            let written = item.and_then(|item| {
                let visibility = item.visibility.name().ok_or_else(|| {
                    Error::malformed(format_args!("unknown visibility {}", item.visibility.0))
                })?;
                self.line(depth).put(".annotation ").put(visibility).put(" ");
                self.type_that_baksmali_leaves_bare(item.annotation.ty())?;
                self.elements(item.annotation, depth)?;
                self.out.put(".end annotation\n");
                Ok(())
            });
            if let Err(fault) = written {
                self.take_back(start);
                self.report_unreadable_value(depth, fault)?;
            }
            self.check_cost()?;
        }
        Ok(())
    }

    /// A value is read to its end before any of it is written, so a fault may have cost that much.
    pub(super) fn report_unreadable_value(&mut self, depth: usize, fault: Error) -> Result<()> {
        self.work += self.dex.data().len() / 16;
        self.report_in_text(depth, fault)
    }

    /// In a few places baksmali forgets its quotes, so that the text does not assemble.
    pub(super) fn type_that_baksmali_leaves_bare(&mut self, ty: TypeIndex) -> Result<()> {
        let start = self.out.len();
        self.names.ty(&mut self.out, ty)?;
        if self.options.dialect == Dialect::Baksmali && self.out[start..].contains(&b'`') {
            self.out.truncate(start);
            write_unquoted(&mut self.out, self.dex.descriptor(ty)?);
        }
        Ok(())
    }

    /// Ends the line, writes a line for each element, and starts the closing line.
    fn elements(&mut self, annotation: Annotation<'a>, depth: usize) -> Result<()> {
        for element in annotation.elements() {
            let (name, value) = element?;
            self.out.put("\n");
            self.names.name(self.line(depth + 1), name)?;
            self.out.put(" = ");
            self.value(value, depth + 1)?;
        }
        self.out.put("\n");
        self.line(depth);
        Ok(())
    }

    /// A value that starts in the middle of a line at `depth`, and ends without a line end.
    pub(super) fn value(&mut self, value: Value<'a>, depth: usize) -> Result<()> {
        let out = &mut self.out;
        match value {
            Value::Byte(number) => _ = write_signed(out, number).put("t"),
            Value::Short(number) => _ = write_signed(out, number).put("s"),
            Value::Int(number) => _ = write_signed(out, number),
            Value::Long(number) => _ = write_signed(out, number).put("L"),
            Value::Char(unit) => _ = out.put("'").escaped(unit).put("'"),
            Value::Float(number) => {
                write_float(out, number);
                out.put("f");
            }
            Value::Double(number) => write_double(out, number),
            Value::Boolean(truth) => _ = out.put(if truth { "true" } else { "false" }),
            Value::Null => _ = out.put("null"),
            Value::String(index) => _ = out.quoted(self.dex.string(index)?),
            Value::Type(index) => self.names.ty(out, index)?,
            Value::MethodType(index) => self.names.proto(out, index)?,
            Value::MethodHandle(index) => self.method_handle(index)?,
            Value::Field(index) => self.member_reference(MemberIndex::Field(index))?,
            Value::Method(index) => self.member_reference(MemberIndex::Method(index))?,
            Value::Enum(index) => {
                out.put(".enum ");
                self.member_reference(MemberIndex::Field(index))?;
            }
            Value::Array(values) if values.is_empty() => _ = out.put("{}"),
            Value::Array(values) => {
                for (position, value) in values.iter().enumerate() {
                    self.out.put(if position == 0 { "{\n" } else { ",\n" });
                    self.line(depth + 1);
                    self.value(value?, depth + 1)?;
                }
                self.out.put("\n");
                self.line(depth).put("}");
            }
            Value::Annotation(annotation) => {
                self.names.ty(out.put(".subannotation "), annotation.ty())?;
                self.elements(annotation, depth)?;
                self.out.put(".end subannotation");
            }
        }
        self.check_cost()
    }

    pub(super) fn method_handle(&mut self, index: MethodHandleIndex) -> Result<()> {
        let handle = self.dex.method_handle(index)?;
        let kind = handle.kind.name().ok_or_else(|| {
            Error::malformed(format_args!("unknown method handle type {}", handle.kind.0))
        })?;
        self.out.put(kind).put("@");
        self.member_reference(handle.member)
    }

    /// `call_site_0("name", (I)V, arguments)@Lpkg/Class;->bootstrap(...)`
    pub(super) fn call_site(&mut self, index: CallSiteIndex) -> Result<()> {
        let fault = |what| Error::malformed(format_args!("call site {} {what}", index.0));
        let mut values = self.dex.call_site(index)?.iter();
        let (handle, name, proto) = (values.next(), values.next(), values.next());
        let (
            Some(Value::MethodHandle(handle)),
            Some(Value::String(name)),
            Some(Value::MethodType(proto)),
        ) = (handle.transpose()?, name.transpose()?, proto.transpose()?)
        else {
            return Err(fault("does not start with a method handle, a name and a method type"));
        };
        let bootstrap = self.dex.method_handle(handle)?;
        if bootstrap.kind != MethodHandleKind::INVOKE_STATIC {
            return Err(fault("has a bootstrap method that is not static, which smali cannot say"));
        }

        self.out.put("call_site_").decimal(index.0).put("(").quoted(self.dex.string(name)?);
        self.names.proto(self.out.put(", "), proto)?;
        for argument in values {
            self.out.put(", ");
            self.value(argument?, 1)?;
        }
        self.out.put(")@");
        self.member_reference(bootstrap.member)
    }
}
