//! The original names of the classes and members that an app has.

use super::{Frame, Mapping};
use crate::names::descriptor;

impl Mapping {
    /// The descriptor that a class, an array or a primitive type had.
    pub(crate) fn original_type(&self, descriptor: &[u8]) -> String {
        let java = descriptor::to_java(descriptor);
        let element = java.trim_end_matches("[]");
        let name = self.classes.get(element).map_or(element, |class| &class.original);
        descriptor::from_java(&format!("{name}{}", &java[element.len()..]))
    }

    /// What `name(I)V` or `name:I` was, for a member that `class` declares.
    pub(crate) fn original_member(&self, class: &[u8], member: &str) -> String {
        let class = descriptor::to_java(class);
        match member.find('(').map(|at| member.split_at(at)) {
            Some((name, prototype)) => self.original_method(class, name, prototype),
            None => {
                let (name, ty) = member.rsplit_once(':').unwrap_or((member, ""));
                self.original_field(&class, name, self.original_type(ty.as_bytes()))
            }
        }
    }

    fn original_method(&self, class: String, name: &str, prototype: &str) -> String {
        let (method, prototype) = (name.to_owned(), prototype.to_owned());
        let frame = Frame { class, method, prototype, source_file: None, line: None, address: 0 };
        let stack = self.classes.get(&frame.class).map(|class| self.stack(class, &frame));
        match stack.as_ref().and_then(|stack| stack.last()) {
            // R8 has names of its own for the constructors that it makes.
            Some(host) if name.starts_with('<') => format!("{name}{}", host.prototype()),
            Some(host) => format!("{}{}", unqualified(host.name), host.prototype()),
            None => format!("{name}{}", self.original_prototype(&frame.prototype)),
        }
    }

    /// Fields of different types may share their new name, and R8 may have changed a type.
    fn original_field(&self, class: &str, name: &str, ty: String) -> String {
        let lines = self.classes.get(class).map_or("", |class| &self.text[class.members.clone()]);
        let namesakes = || {
            lines.lines().map(str::trim).filter_map(|line| {
                let left = line.strip_suffix(name)?.trim_end().strip_suffix("->")?.trim_end();
                let (ty, name) = left.split_once(' ').filter(|_| !left.contains(['(', '#']))?;
                Some((unqualified(name.trim()), descriptor::from_java(ty)))
            })
        };
        let found = namesakes().find(|(_, own)| *own == ty).or_else(|| namesakes().next());
        let (name, ty) = found.unwrap_or((name, ty));
        format!("{name}:{ty}")
    }
}

/// A member that R8 has moved keeps its old class in its name.
fn unqualified(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}
