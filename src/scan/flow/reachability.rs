//! Whether an instruction can run on the release, given the branches that version checks close.
//!
//! The search goes backwards through the callers. Code counts as running unless every way into it
//! is seen to be closed.

use foldhash::HashSet;

use super::branches::Branches;
use super::cache::Cache;
use super::context::Context;
use super::limits::{NESTED_SEARCHES, SEARCHED_METHODS, SUBCLASSES};
use super::term::Op;
use super::work::Nesting;
use crate::classpath::{ClassId, Link};
use crate::dex::AccessFlags;
use crate::scan::finding::Guard;
use crate::scan::program::{OBJECT, Site, Symbol};

/// The answers so far.
pub(super) struct Reachability<'r, 'a> {
    cx: Context<'a>,
    branches: &'r Branches<'a>,
    runs: Cache<Symbol, bool>,
    is_instantiated: Cache<ClassId, bool>,
    nesting: Nesting,
}

impl<'r, 'a> Reachability<'r, 'a> {
    pub(super) fn new(branches: &'r Branches<'a>) -> Self {
        let (runs, is_instantiated, nesting) = Default::default();
        Self { cx: branches.reducer.cx, branches, runs, is_instantiated, nesting }
    }

    /// The check that keeps an instruction from running, if there is one.
    pub(super) fn guard(&self, site: Site) -> Guard {
        if self.branches.closes(site) {
            Guard::OnPath
        } else if self.runs(site.method) {
            Guard::None
        } else {
            Guard::InCallers
        }
    }

    /// False if every way into a method is closed, and there is such a way.
    pub(super) fn runs(&self, method: Symbol) -> bool {
        let search = || self.runs.set(method, self.search_way_in(method));
        self.runs
            .get(&method)
            .or_else(|| self.nesting.within(NESTED_SEARCHES, search))
            .unwrap_or(true)
    }

    fn search_way_in(&self, start: Symbol) -> bool {
        let (mut pending, mut seen) = (vec![start], HashSet::from_iter([start]));
        let mut has_met_check = false;
        while let Some(method) = pending.pop() {
            self.cx.work.add(1);
            let sites = match self.runs.get(&method) {
                Some(true) => return true,
                Some(false) => Vec::new(),
                None => match self.ways_in(method) {
                    Some(sites) if seen.len() + sites.len() <= SEARCHED_METHODS => sites,
                    _ => return true,
                },
            };
            has_met_check |= sites.is_empty();
            for site in sites {
                if self.branches.closes(site) {
                    has_met_check = true;
                } else if seen.insert(site.method) {
                    pending.push(site.method);
                }
            }
        }
        !has_met_check
    }

    /// The instructions by which a method may be entered. `None` if they are not all known.
    fn ways_in(&self, method: Symbol) -> Option<Vec<Site>> {
        let program = self.cx.program;
        let class = program.app_class(program.class_of(method))?;
        if program.name_of(method) == "<clinit>" {
            return (!self.is_initialised(class)).then(Vec::new);
        }
        let callers = self.branches.reducer.calls.callers(method);
        if !program.is_static(method)
            && !program.is_constructor(method)
            && !self.has_receiver(method, class)
        {
            return Some(
                callers.sites.iter().copied().filter(|&it| program.is_super_call(it)).collect(),
            );
        }
        // A lambda runs only if the code that makes it does.
        let is_open = callers.is_open && (callers.handles.is_empty() || !program.is_static(method));
        (!is_open).then(|| [&callers.sites[..], &callers.handles].concat())
    }

    /// False if no object is made whose class has this method, and not an override of it.
    fn has_receiver(&self, method: Symbol, class: ClassId) -> bool {
        let program = self.cx.program;
        let family =
            program.family(class, SUBCLASSES).filter(|_| !program.classes.is_interface(class));
        let Some(family) = family else { return true };
        self.cx.work.add(family.len());
        let text = program.is_virtual(method).then(|| program.member_text(method));
        let inherits = |id| {
            id == class || text.as_ref().is_none_or(|it| program.resolve(id, it) == Some(method))
        };
        // The subclasses of an abstract class may all be in code that is not at hand.
        family.len() == 1 && self.is_abstract(class)
            || family.into_iter().any(|id| inherits(id) && self.is_instantiated(id))
    }

    fn is_abstract(&self, class: ClassId) -> bool {
        self.cx.program.classes.class(class).access.contains(AccessFlags::ABSTRACT)
    }

    fn is_exported(&self, class: ClassId) -> bool {
        self.cx.premises.is_library
            && self.cx.program.classes.class(class).access.contains(AccessFlags::PUBLIC)
    }

    /// Whether the platform may make objects of a class, as it does of an activity or a view.
    fn may_be_component(&self, class: ClassId) -> bool {
        let program = self.cx.program;
        let parent = |link: &Link<'a>| program.classes.superclass(link.known()?);
        let superclasses = std::iter::successors(Some(Link::Known(class)), parent);
        let mut names = superclasses.take(SUBCLASSES).map(|it| program.classes.descriptor(it));
        names.find(|&it| program.app_class(it).is_none()) != Some(OBJECT)
    }

    /// False if objects of exactly this class are made only behind closed checks, or if it is only
    /// the base of others. A constructor that the code never calls may be called by reflection.
    fn is_instantiated(&self, class: ClassId) -> bool {
        if let Some(known) = self.is_instantiated.get(&class) {
            return known;
        }
        let program = self.cx.program;
        if self.is_abstract(class) {
            return program.classes.subtypes(class).is_empty();
        }
        // While the answer is sought, any path that comes back here counts as open.
        self.is_instantiated.set(class, true);
        let mut sites = Vec::new();
        for constructor in program.members(class).filter(|&it| program.is_constructor(it)) {
            let callers = self.branches.reducer.calls.callers(constructor);
            let is_for_layouts = program
                .parameters_of(constructor)
                .iter()
                .any(|it| *it == "Landroid/util/AttributeSet;");
            if is_for_layouts || callers.sites.is_empty() && callers.handles.is_empty() {
                return true;
            }
            sites.extend(
                callers.sites.iter().chain(&callers.handles).filter(|&&it| !self.is_chained(it)),
            );
        }
        let is_instantiated = match &sites[..] {
            [] => {
                program.classes.subtypes(class).is_empty()
                    || self.may_be_component(class)
                    || self.is_exported(class)
            }
            sites => sites.iter().any(|&it| self.guard(it) == Guard::None),
        };
        self.is_instantiated.set(class, is_instantiated)
    }

    /// Whether a call of a constructor is `super(..)` or `this(..)`, which makes no new object.
    fn is_chained(&self, site: Site) -> bool {
        let receiver = || self.branches.reducer.summaries.call_at(site)?.arguments.first().copied();
        self.cx.program.is_constructor(site.method)
            && receiver().is_some_and(|it| matches!(it.base().op(), Op::Parameter(0, _)))
    }

    /// False if other code uses a class and its subclasses, but only behind closed checks.
    fn is_initialised(&self, class: ClassId) -> bool {
        let family = self.cx.program.family(class, SUBCLASSES);
        family.is_none_or(|family| {
            let uses: Option<Vec<bool>> =
                family.iter().map(|&id| self.has_closed_uses(id)).collect();
            // A subclass that nothing uses may be one that the platform starts.
            uses.is_none_or(|uses| !uses[0] && family.len() == 1 || uses[1..].contains(&false))
        })
    }

    /// Whether other classes use this one. `None` if a use may run.
    fn has_closed_uses(&self, class: ClassId) -> Option<bool> {
        let (program, mut has_uses) = (self.cx.program, false);
        let name = program.classes.class(class).descriptor;
        let may_be_started = self.may_be_component(class);
        for member in program.members(class) {
            let mut effort = 0;
            let rows = program.references(member, &mut effort);
            self.cx.work.add(1 + effort / 8);
            let is_unused = rows.iter().all(|&row| program.uses(row).len() == 0);
            if self.cx.work.is_exhausted()
                || may_be_started && is_unused && program.is_constructor(member)
            {
                return None;
            }
            let sites = rows.into_iter().flat_map(|row| program.uses(row));
            for site in sites.filter(|site| program.class_of(site.method) != name) {
                if self.guard(site) == Guard::None {
                    return None;
                }
                has_uses = true;
            }
        }
        Some(has_uses)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{class, method, symbol, with_reducer};
    use super::*;

    /// A static method that runs `body` only on old releases.
    fn on_old(body: &str) -> String {
        let check =
            "sget v0, Landroid/os/Build$VERSION;->SDK_INT:I | const/16 v1, 21 | if-ge v0, v1, :end";
        method("static onOld()V", &format!("{check} | {body} | :end"))
    }

    fn runs(app: &[String], method: &str) -> bool {
        with_reducer(app, |reducer| {
            Reachability::new(&Branches::new(reducer)).runs(symbol(reducer.cx, method))
        })
    }

    #[test]
    fn so_many_methods_are_searched_for_a_way_in_and_no_more() {
        let call = |n: usize| format!("invoke-static {{}}, LMain;->m{n}()V");
        let behind = |count: usize| {
            let chain = (1..count - 1).map(|n| method(&format!("static m{n}()V"), &call(n - 1)));
            let members =
                method("static m0()V", "") + &chain.collect::<String>() + &on_old(&call(count - 2));
            runs(&[class("LMain;", &members)], "LMain;->m0()V")
        };
        assert_eq!([SEARCHED_METHODS, SEARCHED_METHODS + 1].map(behind), [false, true]);
    }

    /// `Base` is made only on old releases, and its `classes - 1` subclasses always.
    fn base_runs(classes: usize, overriding: &str) -> bool {
        let new = |class: &str| {
            format!("new-instance v0, {class} | invoke-direct {{v0}}, {class}-><init>()V")
        };
        let constructor = |parent| {
            method("constructor <init>()V", &format!("invoke-direct {{p0}}, {parent}-><init>()V"))
        };
        let mut app = vec![class(
            "LBase;",
            &(constructor("Ljava/lang/Object;") + &method("run()V", "") + &on_old(&new("LBase;"))),
        )];
        app.extend((1..classes).map(|n| {
            let make = method("static make()V", &new(&format!("LSub{n};")));
            format!(".class LSub{n};\n.super LBase;\n{}{make}{overriding}", constructor("LBase;"))
        }));
        runs(&app, "LBase;->run()V")
    }

    #[test]
    fn a_base_method_runs_only_if_an_object_has_it_or_calls_it() {
        assert!(!base_runs(2, &method("run()V", "")));
        assert!(base_runs(2, ""));
        assert!(base_runs(2, &method("run()V", "invoke-super {p0}, LBase;->run()V")));
    }

    #[test]
    fn so_many_subclasses_are_examined_and_no_more() {
        assert_eq!(
            [SUBCLASSES, SUBCLASSES + 1].map(|it| base_runs(it, &method("run()V", ""))),
            [false, true]
        );
    }
}
