//! A class in the XML layout.

use super::Sheet;
use crate::Result;
use crate::dex::read::{ClassDef, Member, Value};
use crate::dex::{AccessFlags, FieldIndex, MethodIndex, TypeIndex};
use crate::hiddenapi::Marks;
use crate::support::put::Put as _;

impl<'a> Sheet<'a> {
    /// The package of a class, with slashes, and its name in that package.
    fn package_and_name(&mut self, class: TypeIndex) -> Result<(&'a [u8], &'a [u8])> {
        let path = match self.dex.descriptor(class)?.as_bytes() {
            [b'L', path @ .., b';'] => path,
            other => other,
        };
        self.work += path.len();
        Ok(memchr::memrchr(b'/', path)
            .map_or((&[], path), |slash| (&path[..slash], &path[slash + 1..])))
    }

    /// Starts the package of `class`, unless the class before it is in the same one.
    pub(super) fn xml_package(
        &mut self,
        class: &ClassDef,
        previous: Option<&ClassDef>,
    ) -> Result<()> {
        let package = self.package_and_name(class.ty)?.0;
        if let Some(previous) = previous {
            if self.package_and_name(previous.ty)?.0 == package {
                return Ok(());
            }
            self.put("</package>\n");
        }
        self.put("<package name=\"").with_dots(package).put("\"\n>\n");
        Ok(())
    }

    pub(super) fn xml_class(&mut self, class: &ClassDef, marks: &Marks<'_>) -> Result<()> {
        let name = self.package_and_name(class.ty)?.1;
        self.put("<class name=\"").text(name).put("\"\n");
        if let Some(superclass) = class.superclass {
            self.put(" extends=\"").dotted(superclass)?.put("\"\n");
        }
        self.modifiers(
            class.access,
            &[("interface", AccessFlags::INTERFACE), ("abstract", AccessFlags::ABSTRACT)],
        );
        self.put(">\n");
        for interface in self.dex.interfaces(class)?.iter() {
            self.put("<implements name=\"")
                .dotted(interface)?
                .put("\">\n</implements>\n")
                .check_cost()?;
        }
        self.members(class, marks, |sheet, _, marked, value| {
            match marked.member.kind.is_method() {
                true => sheet.xml_method(&marked.member),
                false => sheet.xml_field(&marked.member, value),
            }
        })?;
        self.put("</class>\n");
        Ok(())
    }

    /// An attribute for each of `own`, then those that classes and members all have.
    fn modifiers(&mut self, access: AccessFlags, own: &[(&str, AccessFlags)]) {
        for (name, flags) in
            own.iter().chain(&[("static", AccessFlags::STATIC), ("final", AccessFlags::FINAL)])
        {
            self.put(" ").put(name).put(if access.intersects(*flags) {
                "=\"true\"\n"
            } else {
                "=\"false\"\n"
            });
        }
        let visibilities = [
            (AccessFlags::PUBLIC, "public"),
            (AccessFlags::PROTECTED, "protected"),
            (AccessFlags::PRIVATE, "private"),
        ];
        let visibility = visibilities.iter().find(|(flag, _)| access.contains(*flag));
        self.put(" visibility=\"").put(visibility.map_or("package", |(_, name)| name)).put("\"\n");
    }

    fn xml_field(&mut self, field: &Member, value: Option<Value<'a>>) -> Result<()> {
        let id = self.dex.field_id(FieldIndex(field.id))?;
        self.put("<field name=\"").name(id.name)?.put("\"\n type=\"").dotted(id.ty)?.put("\"\n");
        self.modifiers(
            field.access,
            &[("transient", AccessFlags::TRANSIENT), ("volatile", AccessFlags::VOLATILE)],
        );
        if let Some(value) = value {
            self.put(" value=\"").value(value)?.put("\"\n");
        }
        self.put(">\n</field>\n");
        Ok(())
    }

    fn xml_method(&mut self, method: &Member) -> Result<()> {
        let id = self.dex.method_id(MethodIndex(method.id))?;
        let (name, proto) = (self.dex.string(id.name)?.as_bytes(), self.dex.proto_id(id.proto)?);
        let is_constructor = name.starts_with(b"<");
        if is_constructor {
            self.work += name.len();
            let class = self.package_and_name(id.class)?.1;
            self.put("<constructor name=\"")
                .text(class)
                .put("\"\n type=\"")
                .dotted(id.class)?
                .put("\"\n");
            self.modifiers(method.access, &[]);
        } else {
            self.put("<method name=\"")
                .text(name)
                .put("\"\n return=\"")
                .dotted(proto.return_type)?
                .put("\"\n");
            let synchronized = AccessFlags::SYNCHRONIZED | AccessFlags::DECLARED_SYNCHRONIZED;
            self.modifiers(
                method.access,
                &[
                    ("abstract", AccessFlags::ABSTRACT),
                    ("native", AccessFlags::NATIVE),
                    ("synchronized", synchronized),
                ],
            );
        }
        self.put(">\n");
        for (position, ty) in self.dex.type_list(proto.parameters_offset)?.iter().enumerate() {
            self.put("<parameter name=\"arg").decimal(position).put("\" type=\"").dotted(ty)?;
            self.put("\">\n</parameter>\n").check_cost()?;
        }
        self.put(if is_constructor { "</constructor>\n" } else { "</method>\n" });
        Ok(())
    }
}
