//! The values of operations on a `Field`, a `Method` or a `Constructor`.

use super::{Need, Open, Reduced, Reducer, class};
use crate::names::{DexStr, signature};
use crate::scan::flow::context::{CLASS, bounds};
use crate::scan::flow::library;
use crate::scan::flow::limits::GUESSED_SUBCLASSES;
use crate::scan::flow::term::{
    ClassFunction, ClassValue, Function, Lookup, LookupKind, LookupTerm, Op, Operands, Term,
};
use crate::scan::program::{Found, Query, Reach, Sought};

impl<'a> Reducer<'a> {
    /// Reduces the name and the class of a look-up. Without a name the class is of no use, so the
    /// name's need comes first.
    pub(crate) fn lookup(&self, lookup: Term<'a>) -> Reduced<'a> {
        let positions = [LookupTerm::NAME, LookupTerm::CLASS];
        let [name, class] = positions.map(|position| self.reduce(lookup.operand(position)));
        if [name, class].iter().any(|part| part.term == Term::NEVER || part.term == Term::ZERO) {
            return Term::NEVER.into();
        }
        let is_stored = |need: Option<Need<'_>>| need.map(|it| matches!(it.open, Open::Stored(_)));
        let need = match (is_stored(name.need), is_stored(class.need)) {
            // Going to the stores of a field leaves the parameters behind, and may be in vain if
            // the class turns out to be unknown.
            (Some(true), Some(false)) => class.need,
            _ => name.need.or(class.need),
        };
        let operands = [class.term, name.term, lookup.operand(LookupTerm::PARAMETERS)];
        Reduced { term: self.cx.terms.remake(lookup, &operands), need }
    }

    /// What a look-up by `name` finds in the first of the types known of `class` that has any.
    pub(crate) fn search(
        &self,
        kind: LookupKind,
        class: Term<'a>,
        name: DexStr<'a>,
        parameters: Option<&[Option<DexStr<'a>>]>,
    ) -> Found<'a> {
        let mut each =
            bounds(class).map(|class| self.search_in(class, query(kind, class, name, parameters)));
        let first = each.next().unwrap_or_default();
        if first.len() > 0 { first } else { each.find(|it| it.len() > 0).unwrap_or(first) }
    }

    fn search_in(&self, class: ClassValue<'a>, query: Query<'_>) -> Found<'a> {
        let program = self.cx.program;
        let mut found = program.search(&query);
        if found.len() == 0
            && !class.is_exact
            && query.name != "<init>"
            && program.is_boot_class(query.class)
        {
            let id = program.classes.find(query.class);
            for id in id.and_then(|id| program.family(id, GUESSED_SUBCLASSES)).unwrap_or_default() {
                let class = program.classes.class(id).descriptor;
                let below = program.search(&Query { class, reach: Reach::Declared, ..query });
                found.effort += below.effort;
                found.rows.extend(below.rows);
            }
            found.is_guess = true;
        }
        self.cx.work.add(found.effort);
        found
    }

    /// Reduces the first operand, a member, which is an object like any other.
    fn on_member(
        &self,
        term: Term<'a>,
        next: impl FnOnce(Term<'a>, Term<'a>) -> Reduced<'a>,
    ) -> Reduced<'a> {
        // A name that callers pass with the member leads the way.
        let is_named_by_callers =
            term.is(Function::Named) && matches!(term.operand(1).base().op(), Op::Parameter(..));
        let reduced = self.operand(term, 0);
        let reduced = if is_named_by_callers { reduced } else { reduced.points_to() };
        reduced.and_then(|term| match term.operand(0) {
            null if null.int().is_some() => Term::NEVER.into(),
            member => next(term, member),
        })
    }

    pub(super) fn named(&self, term: Term<'a>) -> Reduced<'a> {
        self.on_member(term, |term, member| match member.op() {
            Op::Apply(Function::AnyMember(lookup)) => {
                let operands = [member.operand(0), term.operand(1), Term::UNKNOWN];
                self.cx.terms.apply(Function::Lookup(lookup), &operands).into()
            }
            _ => Term::UNKNOWN.into(),
        })
    }

    pub(super) fn of_type(&self, term: Term<'a>) -> Reduced<'a> {
        self.operand(term, 0).and_then(|term| match term.operand(0) {
            member if matches!(member.op(), Op::Apply(Function::AnyMember(_))) => {
                self.cx.terms.remake(member, &[member.operand(0), term.operand(1)]).into()
            }
            member => member.into(),
        })
    }

    pub(super) fn name_of(&self, term: Term<'a>) -> Reduced<'a> {
        self.on_member(term, |term, member| match member.op() {
            Op::Apply(Function::Lookup(_)) => self.reduce(member.operand(LookupTerm::NAME)),
            Op::Apply(Function::AnyMember(lookup)) => {
                self.in_place(term, 0, self.operand(member, 0)).and_then(|term| {
                    let names = self.declared_names(lookup.kind.sought, term.operand(0));
                    names.map_or(Term::UNKNOWN.into(), |names| {
                        self.reduce(self.cx.terms.apply(Function::Item, &[names, Term::UNKNOWN]))
                    })
                })
            }
            _ => Term::UNKNOWN.into(),
        })
    }

    /// The names that some member of one of the app's classes may have. A class that mirrors one
    /// of the platform's has a field for each member that it wants.
    fn declared_names(&self, sought: Sought, member: Term<'a>) -> Option<Term<'a>> {
        let (program, terms) = (self.cx.program, self.cx.terms);
        let class = member.operand(0).class().filter(|class| class.is_exact)?;
        let ty = member.operand(1).class().map(|it| it.descriptor);
        let members = program.members(program.app_class(class.descriptor)?).filter(|&it| {
            it.is_method() == (sought == Sought::Method)
                && !program.is_initialiser(it)
                && ty.is_none_or(|ty| program.type_of(it) == ty)
        });
        let names: Operands<'a> = members.map(|it| terms.text(program.name_of(it))).collect();
        Some(if names.is_empty() { Term::NEVER } else { terms.bag(&names) })
    }

    /// Reading or invoking a member, or asking for its type or its class.
    pub(super) fn member_use(&self, term: Term<'a>, function: Function) -> Reduced<'a> {
        self.on_member(term, |term, member| match member.lookup() {
            Some(_) => self.in_place(term, 0, self.lookup(member)).and_then(|term| {
                self.use_of_lookup(term, function).unwrap_or(Term::UNKNOWN.into())
            }),
            None => Term::UNKNOWN.into(),
        })
    }

    fn use_of_lookup(&self, term: Term<'a>, function: Function) -> Option<Reduced<'a>> {
        let (terms, member) = (self.cx.terms, term.operand(0).lookup()?);
        let (class, name) = (member.class.class()?, member.name.text()?);
        if function == Function::ValueOf {
            if member.is_for_constructor() {
                return Some(class::fold(self.cx, class, ClassFunction::NewInstance).into());
            }
            if let Some(call) = self.reflective_call(term, member.lookup, class.descriptor, name) {
                return Some(self.reduce(call));
            }
        }
        let found = self.search(member.lookup.kind, member.class, name, None);
        let (owner, member) = signature::split(found.rows.first()?.signature());
        let ty = DexStr::new(member.rsplit([')', ':']).next().unwrap_or_default().as_bytes());
        Some(Reduced::from(match function {
            Function::ValueOf => terms.typed(term.identity(), ty),
            Function::TypeOf => terms.class(ty),
            _ => terms.class(DexStr::new(owner.as_bytes())),
        }))
    }

    /// What `Method.invoke` amounts to if the method is itself one of `Class`, as in code that
    /// hides its reflection from the runtime's checks.
    fn reflective_call(
        &self,
        invoke: Term<'a>,
        lookup: Lookup,
        class: DexStr<'_>,
        name: DexStr<'_>,
    ) -> Option<Term<'a>> {
        let is_method_of_class = class == CLASS && lookup.kind.sought == Sought::Method;
        let (model, is_static) =
            library::model_of_name(class, name).filter(|_| is_method_of_class)?;
        let terms = self.cx.terms;
        let item =
            |position| terms.apply(Function::Item, &[invoke.operand(2), terms.int(position)]);
        let arguments = [invoke.operand(1), item(0), item(1)];
        model.result(self.cx, lookup.origin, &arguments[usize::from(is_static)..])
    }
}

/// What a look-up asks of the lists and the platform.
pub(crate) fn query<'q>(
    kind: LookupKind,
    class: ClassValue<'q>,
    name: DexStr<'q>,
    parameters: Option<&'q [Option<DexStr<'q>>]>,
) -> Query<'q> {
    let climbs = class.climbs && kind.reach == Reach::Declared;
    let reach = if climbs { Reach::Inherited } else { kind.reach };
    Query { sought: kind.sought, reach, class: class.descriptor, name, parameters }
}
