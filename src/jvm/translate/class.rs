//! One class and its members.

use foldhash::HashSet;

use super::{Scope, decode};
use crate::dex::model::{Class, Field, Method, Value};
use crate::dex::{AccessFlags, MemberKind};
use crate::jvm::read::{Bootstrap, ClassFile, Constant, FieldRef, Member, MethodRef, MethodType};
use crate::names::DexStr;
use crate::{Error, Result};

/// A class that is being translated.
pub(super) struct Host<'a> {
    pub(super) scope: &'a Scope<'a>,
    pub(super) file: &'a ClassFile<'a>,
    pub(super) bootstraps: Vec<Bootstrap>,
    /// The classes of its lambdas so far.
    pub(super) lambdas: Vec<Class>,
    /// The lowest number that the next of those may have in its name.
    pub(super) next_lambda: usize,
}

/// The class, and after it those of its lambdas.
pub(super) fn translate(file: &ClassFile<'_>, scope: &Scope<'_>) -> Result<Vec<Class>> {
    check_unique(file)?;
    let (keys, pool) = (scope.keys, &file.pool);
    let bootstraps = file.attributes.bootstraps(pool)?;
    let mut host = Host { scope, file, bootstraps, lambdas: Vec::new(), next_lambda: 0 };

    let superclass = file.superclass.map(|name| keys.class(name));
    let mut class = Class::new(keys.class(file.name), file.access, superclass);
    class.interfaces = file.interfaces.iter().map(|&name| keys.class(name)).collect();
    for field in &file.fields {
        class.fields.push(host.field(field).map_err(|fault| in_member(fault, field))?);
    }
    for method in &file.methods {
        class.methods.push(host.method(method).map_err(|fault| in_member(fault, method))?);
    }

    let source_file = file.attributes.index("SourceFile", pool)?.map(|index| pool.utf8(index));
    let source_file = source_file.transpose()?.map(|name| keys.string(name));
    let mut classes = host.lambdas;
    classes.insert(0, class);
    classes.iter_mut().for_each(|class| class.source_file = source_file);
    Ok(classes)
}

/// Otherwise the writer would refuse all the classes for the fault of one.
fn check_unique(file: &ClassFile<'_>) -> Result<()> {
    let mut seen = HashSet::default();
    match file.fields.iter().chain(&file.methods).find(|it| !seen.insert((it.name, it.descriptor)))
    {
        Some(twice) => Err(in_member(Error::malformed("a member is declared twice"), twice)),
        None => Ok(()),
    }
}

fn in_member(fault: Error, member: &Member<'_>) -> Error {
    let mut text = Vec::new();
    member.write(&mut text);
    fault.with_note(format_args!("in {}", DexStr::new(&text)))
}

impl Host<'_> {
    fn field(&self, member: &Member<'_>) -> Result<Field> {
        let reference =
            FieldRef { class: self.file.name, name: member.name, ty: member.descriptor };
        let mut field = Field::new(self.scope.keys.field(reference), member.access);
        // The JVM ignores the constant of an instance field.
        if member.kind == MemberKind::StaticField
            && let Some(index) = member.attributes.index("ConstantValue", &self.file.pool)?
        {
            field.value = Some(self.initial_value(member.descriptor, index)?);
        }
        Ok(field)
    }

    fn initial_value(&self, ty: &[u8], index: u16) -> Result<Value> {
        Ok(match (ty, self.file.pool.constant(index)?) {
            (b"Z", Constant::Int(value)) => Value::Boolean(value & 1 != 0),
            (b"B", Constant::Int(value)) => Value::Byte(value as i8),
            (b"C", Constant::Int(value)) => Value::Char(value as u16),
            (b"S", Constant::Int(value)) => Value::Short(value as i16),
            (_, constant) => {
                self.value(constant).filter(|_| constant.descriptor() == ty).ok_or_else(|| {
                    Error::malformed("the field's constant is not of the field's type")
                })?
            }
        })
    }

    fn method(&mut self, member: &Member<'_>) -> Result<Method> {
        let (ty, pool) = (MethodType::parse(member.descriptor)?, &self.file.pool);
        let reference = MethodRef { class: self.file.name, name: member.name, ty };
        let is_bodiless = member.access.intersects(AccessFlags::ABSTRACT | AccessFlags::NATIVE);
        // Stubs that are made only to be compiled against have no code at all.
        let code = match member.attributes.code(pool)?.filter(|_| !is_bodiless) {
            Some(code) => {
                let has_this = !member.access.contains(AccessFlags::STATIC);
                let routine =
                    decode::routine(self, &code, has_this.then_some(reference.class), ty)?;
                Some(routine.into_dex(&|cost| pool.spend(cost))?)
            }
            None => None,
        };
        Ok(Method::new(self.scope.keys.method(reference), member.access, code))
    }
}
