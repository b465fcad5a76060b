//! The step from a method's parameters to the arguments of its callers.

use super::goal::History;
use super::{Exception, Goal, LOADS, Search};
use crate::names::DexStr;
use crate::scan::finding::Guard;
use crate::scan::flow::handlers::Handling;
use crate::scan::flow::library::{self, Model};
use crate::scan::flow::reduce::Open;
use crate::scan::flow::summary::Call;
use crate::scan::flow::term::{EntryPart, Function, Op, Operands, Term, Traits};
use crate::scan::program::{Callers, Site, Symbol};

const FIELD: DexStr<'static> = DexStr::new(b"Ljava/lang/reflect/Field;");

/// A call, with the method that it is in.
type Caller<'a> = (Symbol, Call<'a>);

impl<'a> Search<'_, 'a> {
    /// Moves a goal into each caller of its method, unless there are more than `most`.
    pub(super) fn take_each_caller(&mut self, goal: Goal<'a>, most: usize) {
        let (terms, callers) = (self.cx.terms, self.reducer.calls.callers(goal.scope));
        if callers.sites.len() > most {
            return self.give_up(goal, Open::Arguments);
        }
        let (mut calls, is_whole) = self.calls_of(goal.scope, &callers);
        calls.retain(|(_, call)| self.may_receive(goal.scope, call.arguments));
        if !is_whole || calls.iter().all(|&(method, _)| method == goal.scope) {
            self.give_up(goal, Open::Arguments);
        }

        // The member is named where its name, or a constructor's class, comes from.
        let naming = match goal.term.lookup() {
            Some(lookup) if lookup.is_for_constructor() => lookup.class,
            _ => goal.term.operand(1),
        };
        let step = self.fuel.leave(goal.scope, goal.history.entered_by);
        for (method, call) in calls {
            let site = Site { method, address: call.address };
            let (History { loads, callers, choices, .. }, arguments) =
                (goal.history, self.arguments(goal.scope, site, call));
            let next = Goal {
                term: terms.substitute(goal.term, &arguments, None),
                conditions: terms.substitute(goal.conditions, &arguments, None),
                scope: method,
                site: if naming.has(Traits::PARAMETER) { site } else { goal.site },
                exception: self.exception_at(site, goal),
                guard: goal.guard,
                history: History {
                    loads: if self.fuel.has_left(step, method) { LOADS } else { loads },
                    callers: callers.saturating_add(1),
                    choices,
                    entered_by: Some(step),
                },
            };
            self.push_assuming(
                next.guarded(self.branches.closes(site), Guard::OnPath),
                call.conditions,
            );
        }
    }

    /// A call through a supertype reaches `method` only if the receiver is of that method's class.
    fn arguments(&self, method: Symbol, site: Site, call: Call<'a>) -> Operands<'a> {
        let (program, mut arguments) = (self.cx.program, Operands::from_slice(call.arguments));
        let class = program.class_of(method);
        if let Some(receiver) = arguments.first_mut()
            && program.is_virtual(method)
            && program.callee(site).is_some_and(|it| program.class_of(it) != class)
        {
            *receiver = self.cx.terms.make(Op::Cast(class), &[*receiver]);
        }
        arguments
    }

    /// What is left of a goal's exception when its method returns to `caller`.
    fn exception_at(&self, caller: Site, goal: Goal<'a>) -> Exception {
        match (goal.exception, self.tracking.and_then(|it| Some((it.handlers, it.failure?)))) {
            (Exception::Propagating(last), Some((handlers, failure)))
                if last.method == goal.scope =>
            {
                match handlers.handling(last, failure) {
                    Handling::Caught => Exception::Caught,
                    Handling::Rethrown => Exception::Rethrown,
                    Handling::PassedOn => Exception::Propagating(caller),
                }
            }
            (exception, _) => exception,
        }
    }

    /// The calls of a method that can be seen, and whether they are all.
    fn calls_of(&self, method: Symbol, callers: &Callers) -> (Vec<Caller<'a>>, bool) {
        let direct = |&site: &Site| Some((site.method, self.reducer.summaries.call_at(site)?));
        let mut calls: Vec<_> = callers.sites.iter().filter_map(direct).collect();
        let (seen, has_all_sites) = (calls.len(), calls.len() == callers.sites.len());
        if callers.is_open {
            calls.extend(callers.handles.iter().flat_map(|&site| self.calls_of_handle(site)));
            calls.extend(self.calls_of_lambda_class(method));
            calls.extend(self.calls_of_mirror_constructor(method));
        }
        let is_whole = has_all_sites && (!callers.is_open || calls.len() > seen);
        (calls, is_whole)
    }

    /// False if a call's receiver is a new object of a class that has another method in this one's
    /// place.
    fn may_receive(&self, method: Symbol, arguments: &[Term<'a>]) -> bool {
        let program = self.cx.program;
        match arguments.first().map(|it| it.base().op()) {
            Some(Op::New(_, class))
                if !program.is_static(method) && !program.is_constructor(method) =>
            {
                self.reducer.calls.dispatch(class, &program.member_text(method)) == Some(method)
            }
            _ => true,
        }
    }

    /// The calls that streams and containers in `maker` make of the lambdas that `is_wanted`, as if
    /// `maker` made them. The lambda is the first argument of each.
    fn calls_for_each_item(
        &self,
        maker: Symbol,
        is_wanted: impl Fn(Term<'a>) -> bool,
    ) -> Vec<Call<'a>> {
        let (program, terms) = (self.cx.program, self.cx.terms);
        let Some(summary) = self.reducer.summaries.of(maker) else { return Vec::new() };
        self.cx.work.add(summary.facts.all().len() / 8);
        let on_item = |call: Call<'a>| {
            let &[list, lambda] = call.arguments else { return None };
            let callee = program.callee(Site { method: maker, address: call.address });
            let callee = callee.filter(|_| is_wanted(lambda.base()))?;
            let item = library::passes_each_item(program.name_of(callee))
                .then(|| terms.some_item(list))?;
            let part = |part| terms.apply(Function::Part(part), &[item]);
            let arguments: &[Term<'a>] = match library::is_map(program.class_of(callee)) {
                true => &[lambda, part(EntryPart::Key), part(EntryPart::Value)],
                false => &[lambda, item],
            };
            Some(Call { arguments: terms.keep_all(arguments), ..call })
        };
        summary.facts.calls().filter_map(on_item).collect()
    }

    /// Those of the method of a class that a lambda was desugared into.
    fn calls_of_lambda_class(&self, method: Symbol) -> Vec<Caller<'a>> {
        let (program, mut effort) = (self.cx.program, 0);
        let class = program.class_of(method);
        let id =
            program.app_class(class).filter(|_| library::is_functional(program.name_of(method)));
        let makers = id.map(|id| program.makers(id, &mut effort)).unwrap_or_default();
        self.cx.work.add(effort / 8);
        let in_maker = |maker| {
            let calls = self.calls_for_each_item(maker, |it| self.cx.declared_type(it) == class);
            calls.into_iter().map(move |call| (maker, call))
        };
        makers.into_iter().flat_map(in_maker).collect()
    }

    /// Those of the method that the `invoke-custom` at `site` makes a lambda of. If its maker shows
    /// none, what it captures is still known.
    fn calls_of_handle(&self, site: Site) -> Vec<Caller<'a>> {
        let summaries = self.reducer.summaries;
        let Some((summary, making)) = summaries.of(site.method).zip(summaries.call_at(site)) else {
            return Vec::new();
        };
        let is_it =
            |term: Term<'a>| matches!(term.op(), Op::Lambda { made_at, .. } if made_at == site);
        let mut calls = self.calls_for_each_item(site.method, is_it);
        calls.extend(summary.facts.calls().filter(|call| {
            let callee = self.cx.program.callee(Site { address: call.address, ..site });
            call.arguments.first().is_some_and(|it| is_it(it.base()))
                && callee.is_some_and(|it| library::is_functional(self.cx.program.name_of(it)))
        }));
        for call in &mut calls {
            call.arguments =
                self.cx.terms.keep_all(&[making.arguments, &call.arguments[1..]].concat());
        }
        calls.extend(calls.is_empty().then_some(making));
        calls.into_iter().map(|call| (site.method, call)).collect()
    }

    /// A class that mirrors a hidden one has a field for each member that it wants. A loader fills
    /// each by reflection, with a new object of the field's own type that is given the `Field`.
    fn calls_of_mirror_constructor(&self, method: Symbol) -> Vec<Caller<'a>> {
        let (program, terms, summaries) = (self.cx.program, self.cx.terms, self.reducer.summaries);
        let types = program.parameters_of(method);
        let position = types.iter().position(|&ty| ty == FIELD);
        let Some(position) = position.filter(|_| program.is_constructor(method)) else {
            return Vec::new();
        };
        let class = program.class_of(method);
        let rows = program.named(DexStr::new(b"newInstance"));
        let rows = rows.filter(|&row| summaries.model(row, false) == Some(Model::Constructs));
        let construction = |site: Site| {
            let call = summaries.call_at(site)?;
            let given = call.arguments.get(1)?.items().filter(|it| it.len() == types.len())?;
            let is_field =
                |it: &Term<'a>| self.cx.declared_type(*it) == FIELD || it.is(Function::Item);
            let field = terms.apply(
                Function::OfType,
                &[Some(given[position]).filter(is_field)?, terms.class(class)],
            );
            // The call is made only if there is such a field, whether or not its name is used.
            let name = terms.apply(Function::NameOf, &[field]);
            let mut arguments = Operands::from_slice(&[terms.leaf(Op::New(terms.fresh(), class))]);
            arguments.extend(given.iter().map(|&it| terms.apply(Function::Provided, &[it, name])));
            arguments[1 + position] = field;
            Some((site.method, Call { arguments: terms.keep_all(&arguments), ..call }))
        };
        rows.flat_map(|row| program.uses(row)).filter_map(construction).collect()
    }
}
