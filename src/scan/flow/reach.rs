//! Whether an instruction can run on the release, and whether its failure is caught.

use foldhash::{HashMap, HashSet};

use super::Analysis;
use super::version::NESTING;
use crate::classpath::ClassId;
use crate::dex::TypeIndex;
use crate::names::DexStr;
use crate::scan::finding::Guard;
use crate::scan::program::{Site, Symbol};

/// How many methods one search for a way in may visit before it assumes that there is one.
const SEARCHED_METHODS: usize = 512;

/// How many levels of callers are searched for a handler, and how many callers on each.
const HANDLER_LEVELS: usize = 3;
const HANDLER_CALLERS: usize = 8;

/// What a denied access throws.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::scan) enum Failure {
    FieldError,
    MethodError,
    FieldException,
    MethodException,
}

impl Failure {
    fn is_a(self, class: DexStr<'_>) -> bool {
        let is_error = matches!(self, Self::FieldError | Self::MethodError);
        match class.as_bytes().strip_prefix(b"Ljava/lang/").unwrap_or_default() {
            b"Throwable;" => true,
            b"Error;" | b"LinkageError;" | b"IncompatibleClassChangeError;" => is_error,
            b"Exception;" | b"ReflectiveOperationException;" => !is_error,
            b"NoSuchFieldError;" => self == Self::FieldError,
            b"NoSuchMethodError;" => self == Self::MethodError,
            b"NoSuchFieldException;" => self == Self::FieldException,
            b"NoSuchMethodException;" => self == Self::MethodException,
            _ => false,
        }
    }
}

/// The answers so far.
#[derive(Default)]
pub(super) struct Reachability {
    runs: HashMap<Symbol, bool>,
    has_objects: HashMap<ClassId, bool>,
    catches: HashMap<(Site, Failure), Option<bool>>,
}

impl Analysis<'_> {
    /// The check of `SDK_INT` that keeps an instruction from running, if there is one.
    pub(super) fn guard(&mut self, site: Site) -> Guard {
        if self.is_site_closed(site) {
            Guard::OnPath
        } else if self.runs(site.method) {
            Guard::None
        } else {
            Guard::InCallers
        }
    }

    /// False if every way into a method passes a check that is closed, and there is such a way.
    pub(super) fn runs(&mut self, method: Symbol) -> bool {
        if let Some(&known) = self.reachability.runs.get(&method) {
            return known;
        }
        if self.nesting.questions >= NESTING / 2 {
            return true;
        }
        self.nesting.questions += 1;
        let runs = self.search_way_in(method);
        self.nesting.questions -= 1;
        self.reachability.runs.insert(method, runs);
        runs
    }

    fn search_way_in(&mut self, start: Symbol) -> bool {
        let (mut pending, mut seen) = (vec![start], HashSet::from_iter([start]));
        let mut has_met_check = false;
        while let Some(method) = pending.pop() {
            self.terms.work += 1;
            match self.reachability.runs.get(&method).copied() {
                Some(true) => return true,
                None if self.may_have_receiver(method) => {}
                _ => {
                    has_met_check = true;
                    continue;
                }
            }
            let callers = self.callers(method);
            if callers.is_open || seen.len() + callers.sites.len() > SEARCHED_METHODS {
                return true;
            }
            for &site in &callers.sites {
                if self.is_site_closed(site) {
                    has_met_check = true;
                } else if seen.insert(site.method) {
                    pending.push(site.method);
                }
            }
        }
        !has_met_check
    }

    /// False for an instance method of a class that is constructed only behind closed checks, and
    /// for the initialiser of a class that is used only behind them.
    fn may_have_receiver(&mut self, method: Symbol) -> bool {
        let program = self.program;
        let Some(class) = program.app_class(program.class_of(method)) else { return true };
        if program.name_of(method) == "<clinit>" {
            return self.is_used(class);
        }
        if program.is_static(method) || program.is_constructor(method) {
            return true;
        }
        if let Some(&known) = self.reachability.has_objects.get(&class) {
            return known;
        }
        // While the answer is sought, any path that comes back here counts as open.
        self.reachability.has_objects.insert(class, true);
        let constructors: Vec<_> =
            program.members(class).filter(|&it| program.is_constructor(it)).collect();
        let has_objects =
            constructors.is_empty() || constructors.into_iter().any(|it| self.runs(it));
        self.reachability.has_objects.insert(class, has_objects);
        has_objects
    }

    /// False if other classes use this one, but only behind closed checks.
    fn is_used(&mut self, class: ClassId) -> bool {
        let (program, mut effort) = (self.program, 0);
        let name = program.classes.class(class).descriptor;
        let mut has_met_check = false;
        for member in program.members(class) {
            for site in program
                .references(member, &mut effort)
                .into_iter()
                .flat_map(|row| program.uses(row))
            {
                if program.class_of(site.method) != name {
                    if self.guard(site) == Guard::None {
                        return true;
                    }
                    has_met_check = true;
                }
            }
            self.terms.work += 1 + std::mem::take(&mut effort) / 8;
            if self.is_exhausted() {
                return true;
            }
        }
        !has_met_check
    }

    /// Whether the app goes on after an instruction fails, in its method or in all of its callers.
    pub(super) fn is_caught(&mut self, site: Site, failure: Failure) -> bool {
        self.is_caught_within(site, failure, HANDLER_LEVELS)
    }

    fn is_caught_within(&mut self, site: Site, failure: Failure, levels: usize) -> bool {
        self.handles(site, failure).unwrap_or_else(|| {
            let Some(levels) = levels.checked_sub(1) else { return false };
            let callers = self.callers(site.method);
            !callers.is_open
                && callers.sites.len() <= HANDLER_CALLERS
                && callers.sites.iter().all(|&site| self.is_caught_within(site, failure, levels))
        })
    }

    /// What an instruction's own method does with a failure: `Some(true)` if a handler lets it
    /// return, and `None` if it passes the failure on.
    pub(super) fn handles(&mut self, site: Site, failure: Failure) -> Option<bool> {
        self.terms.work += 1;
        if self.program.code(site.method)?.tries().len() == 0 {
            return None;
        }
        if let Some(&known) = self.reachability.catches.get(&(site, failure)) {
            return known;
        }
        let (dex, summary) = (self.program.dex(site.method.unit), self.summary(site.method)?);
        let applies = |ty: Option<TypeIndex>| {
            ty.is_none_or(|ty| dex.descriptor(ty).is_ok_and(|it| failure.is_a(it)))
        };
        let handlers = &summary.graph[summary.graph.block_at(site.address)].handlers;
        self.terms.work += summary.graph.size() / 16;
        let answer =
            handlers.iter().find(|handler| applies(handler.exception)).and_then(|handler| {
                let returns =
                    !self.is_exhausted() && summary.graph.returns_from(handler.target, |_, _| true);
                // A `finally` block throws the same failure again; a `catch` block throws its own.
                (returns || handler.exception.is_some()).then_some(returns)
            });
        self.reachability.catches.insert((site, failure), answer);
        answer
    }
}
