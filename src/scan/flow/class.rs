//! The values of operations on classes and on their members.

use super::Analysis;
use super::function::{BOXES, ClassFunction, Function, Lookup};
use super::model::{self, Model};
use super::reduce::{Need, Open, Reduced};
use super::term::{ClassValue, Identity, Op, Operands, Term};
use crate::classpath::Answer;
use crate::names::{DexStr, descriptor, signature};
use crate::scan::program::{Found, OBJECT, Query, Reach, Sought};

pub(super) const CLASS: DexStr<'static> = DexStr::new(b"Ljava/lang/Class;");

/// The most classes that stand in for one declared type.
const SUBCLASSES: usize = 32;

impl<'a> Analysis<'a> {
    /// The type that the code declares for a term. Empty if there is none.
    pub(super) fn declared_type(&self, term: Term) -> DexStr<'a> {
        let inner = || self.declared_type(self.terms.operand(term, 0));
        match self.terms.op(term) {
            Op::Unknown(_, ty) | Op::Parameter(_, ty) | Op::New(_, ty) | Op::Cast(ty) => ty,
            Op::Call { method: symbol, .. } | Op::Static(symbol) | Op::Field(symbol) => {
                self.program.type_of(symbol)
            }
            Op::With(_) | Op::After(_) | Op::Shared | Op::Apply(Function::Copy) => inner(),
            Op::Apply(Function::Item) => {
                DexStr::new(inner().as_bytes().strip_prefix(b"[").unwrap_or_default())
            }
            Op::Class(_) => CLASS,
            _ => DexStr::default(),
        }
    }

    /// The term for `object.getClass()`.
    pub(super) fn class_of(&mut self, object: Term) -> Term {
        let bound = self.narrower(Term::UNKNOWN, self.declared_type(object));
        self.terms.apply(Function::ClassOf, &[object, bound])
    }

    /// The more telling of two things known of an object's class, of which `ty` was found nearer
    /// to where the object comes from.
    pub(super) fn narrower(&mut self, bound: Term, ty: DexStr<'a>) -> Term {
        let is_wider = match self.terms.op(bound) {
            Op::Class(class) => {
                let ancestry = self.program.ancestry(class.descriptor, Sought::Method);
                self.terms.work += ancestry.len() / 4;
                ancestry.is_subtype_of(ty) == Answer::Yes(())
            }
            _ => false,
        };
        if is_wider || ty == OBJECT || ty == "" { bound } else { self.terms.class_or_subclass(ty) }
    }

    pub(super) fn fold_class(&mut self, class: ClassValue<'a>, function: ClassFunction) -> Term {
        let (program, name) = (self.program, class.descriptor.as_bytes());
        let id = program.classes.find(class.descriptor);
        let java = || descriptor::to_java(name);
        let related = |analysis: &mut Self, descriptor: &[u8]| {
            let descriptor = analysis.keep(descriptor);
            analysis.terms.leaf(Op::Class(ClassValue { descriptor, ..class }))
        };
        match function {
            ClassFunction::Name if name.starts_with(b"[") => {
                self.new_text(&descriptor::dotted(&class.descriptor.to_string_lossy()))
            }
            ClassFunction::Name => self.new_text(&java()),
            ClassFunction::CanonicalName => self.new_text(&java().replace('$', ".")),
            ClassFunction::SimpleName => {
                self.new_text(java().rsplit(['.', '$']).next().unwrap_or_default())
            }
            ClassFunction::PackageName => {
                self.new_text(java().rsplit_once('.').unwrap_or_default().0)
            }
            ClassFunction::Ancestors => {
                self.terms.leaf(Op::Class(ClassValue { climbs: true, ..class }))
            }
            // The real class may be one below the declared one, so its superclass may be this one.
            ClassFunction::Superclass
                if !class.is_exact && program.is_boot_class(class.descriptor) =>
            {
                self.fold_class(class, ClassFunction::Ancestors)
            }
            ClassFunction::Superclass => match id.map(|id| program.classes.superclass(id)) {
                Some(Some(parent)) => related(self, program.classes.descriptor(parent).as_bytes()),
                None if class.descriptor != OBJECT => Term::UNKNOWN,
                _ => Term::ZERO,
            },
            ClassFunction::Interfaces => id.map_or(Term::UNKNOWN, |id| {
                let names =
                    program.classes.interfaces(id).map(|link| program.classes.descriptor(link));
                let classes: Operands = names.map(|name| self.terms.class(name)).collect();
                self.terms.list(&classes)
            }),
            ClassFunction::Enclosing => match memchr::memrchr(b'$', name) {
                Some(end) => related(self, &[&name[..end], b";"].concat()),
                None => Term::ZERO,
            },
            ClassFunction::Nested => self.nested_classes(class.descriptor),
            ClassFunction::Component => {
                name.strip_prefix(b"[").map_or(Term::ZERO, |it| related(self, it))
            }
            ClassFunction::NewArray | ClassFunction::NewInstance if class.is_exact => {
                let prefix: &[u8] = if function == ClassFunction::NewArray { b"[" } else { b"" };
                let ty = self.keep(&[prefix, name].concat());
                self.terms.leaf(Op::New(Identity::None, ty))
            }
            ClassFunction::NewArray => Term::UNKNOWN,
            ClassFunction::NewInstance | ClassFunction::SomeInstance => {
                self.terms.typed(Identity::None, class.descriptor)
            }
            ClassFunction::Boxed | ClassFunction::Unboxed => {
                let pair =
                    BOXES.iter().find(|&&(primitive, boxed)| name == primitive || name == boxed);
                let is_boxed = function == ClassFunction::Boxed;
                related(self, pair.map_or(name, |pair| if is_boxed { pair.1 } else { pair.0 }))
            }
        }
    }

    /// The classes directly inside `outer` that the lists know.
    fn nested_classes(&mut self, outer: DexStr<'_>) -> Term {
        let prefix = format!("{}$", signature::spell(outer.as_bytes()).trim_end_matches(';'));
        let rows = self.program.table.with_prefix(&prefix);
        self.terms.work += rows.len() / 8;
        let mut names: Vec<_> = rows.map(|row| signature::split(row.signature()).0).collect();
        names.dedup();
        let is_member =
            |rest: &str| !rest.contains('$') && !rest.starts_with(|c: char| c.is_ascii_digit());
        names.retain(|name| name.get(prefix.len()..).is_some_and(is_member));
        let class = |name: &&'a str| self.terms.class_or_subclass(DexStr::new(name.as_bytes()));
        let classes: Operands = names.iter().map(class).collect();
        if classes.is_empty() { Term::UNKNOWN } else { self.terms.bag(&classes) }
    }

    /// Reduces the name and the class of a look-up. Without a name the class is of no use, so the
    /// name's need comes first.
    pub(super) fn reduce_lookup(&mut self, lookup: Term) -> Reduced {
        let (with_name, name) = self.reduce_operand(lookup, 1);
        let (reduced, class) = self.reduce_operand(with_name.term, 0);
        if [name, class].iter().any(|&part| part == Term::NEVER || part == Term::ZERO) {
            return Term::NEVER.into();
        }
        let need = match (with_name.need, reduced.need) {
            // Going to the stores of a field leaves the parameters behind, and may be in vain if
            // the class turns out to be unknown.
            (Some(Need { open: Open::Stored(_), .. }), Some(need))
                if !matches!(need.open, Open::Stored(_)) =>
            {
                Some(need)
            }
            (for_name, for_class) => for_name.or(for_class),
        };
        Reduced { need, ..reduced }
    }

    /// What a look-up by `name` in `class` finds.
    pub(super) fn search(
        &mut self,
        lookup: Lookup,
        class: ClassValue<'a>,
        name: DexStr<'a>,
        parameters: Option<&[Option<DexStr<'a>>]>,
    ) -> Found<'a> {
        let program = self.program;
        let reach = if class.climbs && lookup.reach == Reach::Declared {
            Reach::Inherited
        } else {
            lookup.reach
        };
        let query =
            Query { sought: lookup.sought, reach, class: class.descriptor, name, parameters };
        let mut found = program.search(&query);
        let id = program.classes.find(class.descriptor);
        if found.len() == 0
            && !class.is_exact
            && name != "<init>"
            && program.is_boot_class(class.descriptor)
        {
            let family = id.and_then(|id| program.family(id, SUBCLASSES)).unwrap_or_default();
            for class in family.into_iter().map(|id| program.classes.class(id).descriptor) {
                let below = program.search(&Query { class, reach: Reach::Declared, ..query });
                found.effort += below.effort;
                found.rows.extend(below.rows);
            }
            found.is_guess = true;
        }
        self.terms.work += found.effort;
        found
    }

    /// Reading or invoking `member`, or asking for its type or its class.
    pub(super) fn reduce_member_use(
        &mut self,
        term: Term,
        function: Function,
        member: Term,
    ) -> Reduced {
        let Reduced { term: member, need } = self.reduce_lookup(member);
        if need.is_some() {
            return Reduced { term: self.terms.with_operand(term, 0, member), need };
        }
        let parts =
            (self.terms.op(member), [0, 1].map(|at| self.terms.op(self.terms.operand(member, at))));
        let (Op::Apply(Function::Lookup(lookup)), [Op::Class(class), Op::Text(name)]) = parts
        else {
            return if member == Term::NEVER { member } else { Term::UNKNOWN }.into();
        };
        if function == Function::ValueOf {
            if name == "<init>" {
                return self.fold_class(class, ClassFunction::NewInstance).into();
            }
            if let Some(call) = self.reflective_call(term, class, name) {
                return self.reduce(call);
            }
        }
        let found = self.search(lookup, class, name, None);
        let Some(row) = found.rows.first() else { return Term::UNKNOWN.into() };
        let (owner, member) = signature::split(row.signature());
        let ty = DexStr::new(member.rsplit([')', ':']).next().unwrap_or_default().as_bytes());
        match function {
            Function::ValueOf => self.terms.typed(Identity::Of(term), ty),
            Function::TypeOf => self.terms.class(ty),
            _ => self.terms.class(DexStr::new(owner.as_bytes())),
        }
        .into()
    }

    /// What `Method.invoke` amounts to if the method is itself one of `Class`, as in code that
    /// hides its reflection from the runtime's checks.
    fn reflective_call(
        &mut self,
        invoke: Term,
        class: ClassValue<'_>,
        name: DexStr<'_>,
    ) -> Option<Term> {
        let model =
            model::of_class(&name.to_string_lossy(), &[]).filter(|_| class.descriptor == CLASS);
        let Model::Computes(function, sources) = model? else { return None };
        let [receiver, list] = [1, 2].map(|position| self.terms.operand(invoke, position));
        let items = [0, 1].map(|position| {
            let position = self.terms.int(position);
            self.terms.apply(Function::Item, &[list, position])
        });
        let arguments = [receiver, items[0], items[1]];
        let arguments = &arguments[usize::from(name == "forName")..];
        let operands: Operands = sources
            .iter()
            .map(|&source| model::operand(&mut self.terms, source, arguments))
            .collect();
        Some(self.terms.apply(function, &operands))
    }
}
