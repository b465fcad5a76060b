//! The values of operations on classes.

use super::{Reduced, Reducer};
use crate::names::{DexStr, descriptor, signature};
use crate::scan::flow::context::{Context, STRING};
use crate::scan::flow::term::{
    BOXES, ClassFunction, ClassValue, Function, Identity, Op, Operands, Term,
};
use crate::scan::program::OBJECT;

impl<'a> Reducer<'a> {
    pub(super) fn class(&self, term: Term<'a>, function: ClassFunction) -> Reduced<'a> {
        self.operand(term, 0).and_then(|term| match term.operand(0).op() {
            Op::Int { .. } => Term::NEVER.into(),
            // A climb starts from each of the object's declared types.
            Op::Class(_) if function == ClassFunction::Ancestors => {
                climbing(self.cx, term.operand(0)).into()
            }
            Op::Class(class) => fold(self.cx, class, function).into(),
            _ => Term::UNKNOWN.into(),
        })
    }

    pub(super) fn class_of(&self, term: Term<'a>) -> Reduced<'a> {
        let (cx, object) = (self.cx, self.object(term.operand(0)));
        match object.term.base().op() {
            Op::Never | Op::Int { value: 0, .. } => return Term::NEVER.into(),
            Op::New(_, class) => return cx.terms.class(class).into(),
            Op::Text(_) => return cx.terms.class(STRING).into(),
            _ => {}
        }
        let inward = |it: &Term<'a>| it.op().is_wrapper().then(|| it.operand(0));
        let layers = std::iter::successors(Some(object.term), inward);
        let bound = layers
            .filter(|it| matches!(it.op(), Op::Cast(_)) || !it.op().is_wrapper())
            .fold(term.operand(1), |bound, it| cx.narrowed(bound, cx.declared_type(it)));
        match object.need {
            Some(_) => {
                Reduced { term: cx.terms.apply(Function::ClassOf, &[object.term, bound]), ..object }
            }
            None => bound.into(),
        }
    }
}

fn climbing<'a>(cx: Context<'a>, class: Term<'a>) -> Term<'a> {
    let Some(value) = class.class() else { return class };
    let others: Operands<'a> = class.operands().iter().map(|&it| climbing(cx, it)).collect();
    cx.terms.make(Op::Class(ClassValue { climbs: true, ..value }), &others)
}

pub(super) fn fold<'a>(
    cx: Context<'a>,
    class: ClassValue<'a>,
    function: ClassFunction,
) -> Term<'a> {
    let (Context { program, terms, .. }, name) = (cx, class.descriptor.as_bytes());
    let id = || program.classes.find(class.descriptor);
    let java = || descriptor::to_java(name);
    let text = |text: &str| terms.new_text(text.encode_utf16());
    let related =
        |name: &[u8]| terms.class_value(ClassValue { descriptor: terms.keep(name), ..class });
    match function {
        ClassFunction::Name if name.starts_with(b"[") => {
            text(&descriptor::dotted(&class.descriptor.to_string_lossy()))
        }
        ClassFunction::Name => text(&java()),
        ClassFunction::CanonicalName => text(&java().replace('$', ".")),
        ClassFunction::SimpleName => text(java().rsplit(['.', '$']).next().unwrap_or_default()),
        ClassFunction::PackageName => text(java().rsplit_once('.').unwrap_or_default().0),
        ClassFunction::Ancestors => terms.class_value(ClassValue { climbs: true, ..class }),
        // The real class may be one below the declared one, so its superclass may be this one.
        ClassFunction::Superclass if !class.is_exact && program.is_boot_class(class.descriptor) => {
            fold(cx, class, ClassFunction::Ancestors)
        }
        ClassFunction::Superclass => match id().map(|id| program.classes.superclass(id)) {
            Some(Some(parent)) => related(program.classes.descriptor(parent).as_bytes()),
            None if class.descriptor != OBJECT => Term::UNKNOWN,
            _ => Term::ZERO,
        },
        ClassFunction::Interfaces => id().map_or(Term::UNKNOWN, |id| {
            let names = program.classes.interfaces(id).map(|link| program.classes.descriptor(link));
            terms.list(&names.map(|name| terms.class(name)).collect::<Operands<'a>>())
        }),
        ClassFunction::Enclosing => memchr::memrchr(b'$', name)
            .map_or(Term::ZERO, |end| related(&[&name[..end], b";"].concat())),
        ClassFunction::Nested => nested_classes(cx, class.descriptor),
        ClassFunction::Component => name.strip_prefix(b"[").map_or(Term::ZERO, related),
        ClassFunction::NewArray if class.is_exact => {
            terms.leaf(Op::New(Identity::None, terms.keep(&[b"[", name].concat())))
        }
        ClassFunction::NewArray => Term::UNKNOWN,
        ClassFunction::NewInstance if class.is_exact => {
            terms.leaf(Op::New(Identity::None, class.descriptor))
        }
        ClassFunction::NewInstance | ClassFunction::SomeInstance => {
            terms.typed(Identity::None, class.descriptor)
        }
        ClassFunction::Boxed | ClassFunction::Unboxed => {
            let pair = BOXES.iter().find(|&&(primitive, boxed)| name == primitive || name == boxed);
            related(pair.map_or(name, |pair| {
                if function == ClassFunction::Boxed { pair.1 } else { pair.0 }
            }))
        }
    }
}

/// The classes directly inside `outer` that the lists know.
fn nested_classes<'a>(cx: Context<'a>, outer: DexStr<'_>) -> Term<'a> {
    let prefix = format!("{}$", signature::spell(outer.as_bytes()).trim_end_matches(';'));
    let rows = cx.program.table.with_prefix(&prefix);
    cx.work.add(rows.len() / 8);
    let mut names: Vec<_> = rows.map(|row| signature::split(row.signature()).0).collect();
    names.dedup();
    let is_member =
        |rest: &str| !rest.contains('$') && !rest.starts_with(|c: char| c.is_ascii_digit());
    names.retain(|name| name.get(prefix.len()..).is_some_and(is_member));
    let class = |name: &&'a str| cx.terms.class_or_subclass(DexStr::new(name.as_bytes()));
    let classes: Operands<'a> = names.iter().map(class).collect();
    if classes.is_empty() { Term::UNKNOWN } else { cx.terms.bag(&classes) }
}
