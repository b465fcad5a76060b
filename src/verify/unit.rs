//! Checking the classes of one DEX file.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::wording::{ClassWords, NativeFault};
use super::{Finding, RegisterTypes, Topic, Verification};
use crate::analysis::types::{Analysis, Hazard, Method, Pool, Stop, Workspace};
use crate::classpath::{ClassId, LinkFault};
use crate::dex::read::{ClassDef, Code, Dex, Member, Members};
use crate::dex::verify::Problem;
use crate::dex::{AccessFlags, MethodIndex};
use crate::names::{DexStr, Signature};
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::{Error, Result};

/// One DEX file of a [`Verifier`](super::Verifier). Threads share it.
pub(crate) struct Unit<'a> {
    location: &'a str,
    /// Its position on the class path.
    source: usize,
    pool: Pool<'a>,
    /// Methods can share their code, and findings their names, so both count.
    budget: Budget,
}

/// What is found in some classes.
#[derive(Default)]
pub(super) struct Outcome {
    pub(super) found: Verification,
    /// The classes that have a rejected method.
    pub(super) rejected: Vec<ClassId>,
}

/// Lets one thread at a time analyse a method that may need much memory, so that the peak does not
/// grow with the number of cores.
fn wait_if_large(code: &Code<'_>) -> Option<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    const LARGE: usize = 1 << 21;

    let cells = usize::from(code.registers).saturating_mul(code.units().len());
    (cells > LARGE).then(|| TURN.lock().unwrap_or_else(PoisonError::into_inner))
}

impl<'a> Unit<'a> {
    pub(super) fn new(location: &'a str, source: usize, pool: Pool<'a>) -> Self {
        /// What a few methods at the limit of the analysis take.
        const ALLOWANCE: usize = 4 * crate::support::limits::TYPE_STEPS;

        let budget = Budget::of_steps(pool.dex.budget().left().saturating_add(ALLOWANCE));
        Self { location, source, pool, budget }
    }

    pub(crate) fn dex(&self) -> &Dex<'a> {
        &self.pool.dex
    }

    pub(super) fn location(&self) -> &'a str {
        self.location
    }

    /// Fails once the budget is spent. Which methods got their share then depends on the threads.
    pub(crate) fn check_budget(&self) -> Result<()> {
        self.budget.check(0)
    }

    /// The member of `class` that `method` names.
    pub(super) fn find_method(
        &self,
        class: &ClassDef,
        method: &Signature,
    ) -> Result<Option<Member>> {
        let (wanted, mut text) = (method.to_bytes(), Vec::new());
        for member in self.dex().members(class)? {
            let member = member?;
            text.clear();
            self.dex().member_ref(member.index())?.write_to(&mut text);
            if text == wanted {
                return Ok(Some(member));
            }
        }
        Ok(None)
    }

    pub(super) fn absent_classes(&self) -> impl Iterator<Item = DexStr<'a>> {
        self.pool.absent_classes()
    }

    pub(super) fn words(&self, class: &ClassDef) -> ClassWords<'_, 'a> {
        ClassWords { location: self.location, pool: &self.pool, class: *class }
    }

    pub(super) fn limit_problem(&self) -> Option<Finding> {
        let message = "verification stopped at its limit: too many findings or supertypes, or code shared too widely";
        let problem = Problem::new(self.dex().data().len(), message);
        let finding =
            || Finding { topic: Topic::Limit, ..Finding::of_structure(self.location, &problem) };
        (self.budget.is_exhausted() || self.pool.loader.is_exhausted()).then(finding)
    }

    /// Adds a finding, unless the budget is spent.
    fn report(&self, list: &mut Vec<Finding>, finding: impl FnOnce() -> Finding) {
        /// A finding is kept, where other work is only done.
        const STEPS_FOR_A_BYTE: usize = 8;

        if !self.budget.is_exhausted() {
            let finding = finding();
            _ = self.budget.spend(STEPS_FOR_A_BYTE * finding.size());
            list.push(finding);
        }
    }

    /// The definition that counts for the name of `class`.
    fn class_id(&self, class: &ClassDef) -> Option<ClassId> {
        self.pool.loader.path().find(self.dex().descriptor(class.ty).ok()?)
    }

    /// Whether `id`, the definition that counts, is another than `class`.
    fn is_shadowed(&self, class: &ClassDef, id: ClassId) -> bool {
        let loaded = self.pool.loader.path().class(id);
        (loaded.source, loaded.position) != (self.source, class.position)
    }

    pub(super) fn check_class(
        &self,
        class: &ClassDef,
        workspace: &mut Workspace<'a>,
        outcome: &mut Outcome,
    ) {
        let (loader, dex, words) = (self.pool.loader, self.dex(), self.words(class));
        let Some(id) = self.class_id(class) else { return };
        let found = &mut outcome.found;
        if self.is_shadowed(class, id) {
            return self.report(&mut found.warnings, || words.shadowed(id));
        }
        self.report_link_error(id, &words, found);
        if loader.link_error(id).is_none() {
            for gap in loader.gaps(id, &self.budget) {
                self.report(&mut found.warnings, || words.gap(gap));
            }
        }
        let problems = found.problems.len();
        self.report_modifiers(&words, found);
        // Members and code that cannot be read are problems of the structure.
        let members = dex.members(class).ok();
        _ = self.budget.spend(members.as_ref().map_or(0, Members::total_remaining));
        let members = members.into_iter().flatten().map_while(Result::ok);
        for method in
            members.take_while(|_| !self.budget.is_exhausted()).filter(|it| it.kind.is_method())
        {
            if let Ok(Some(code)) = dex.code(&method) {
                let (turn, mut own) = (wait_if_large(&code), None);
                let workspace =
                    if turn.is_some() { own.insert(Workspace::default()) } else { &mut *workspace };
                let mut analysis = self.analyse(class, &method, code, workspace);
                self.report_method(class, &mut analysis, found);
            } else if let Ok(Some(fault)) = self.native_fault(class, &method) {
                self.report(&mut found.problems, || words.native(MethodIndex(method.id), fault));
            }
        }
        outcome.rejected.extend((found.problems.len() > problems).then_some(id));
    }

    /// Why `class` is rejected or cannot be loaded, whatever its methods hold.
    pub(crate) fn class_findings(&self, class: &ClassDef) -> Verification {
        let (words, mut found) = (self.words(class), Verification::default());
        if let Some(id) = self.class_id(class).filter(|&id| !self.is_shadowed(class, id)) {
            self.report_link_error(id, &words, &mut found);
            self.report_modifiers(&words, &mut found);
        }
        found
    }

    fn report_link_error(&self, id: ClassId, words: &ClassWords<'_, 'a>, found: &mut Verification) {
        let Some(error) = self.pool.loader.link_error(id) else { return };
        let is_rejected = matches!(error.fault, LinkFault::FinalSuperclass(_));
        let list = if is_rejected { &mut found.problems } else { &mut found.warnings };
        self.report(list, || words.link_error(id, error));
    }

    fn report_modifiers(&self, words: &ClassWords<'_, 'a>, found: &mut Verification) {
        if words.class.access.is_final_and_abstract() {
            self.report(&mut found.problems, || words.final_and_abstract());
        }
    }

    fn analyse<'r>(
        &'r self,
        class: &ClassDef,
        method: &Member,
        code: Code<'a>,
        workspace: &'r mut Workspace<'a>,
    ) -> Analysis<'r, 'a> {
        let is_static = method.access.contains(AccessFlags::STATIC);
        let method = Method { class: class.ty, index: MethodIndex(method.id), is_static, code };
        let analysis = workspace.analyse(&self.pool, method);
        _ = self.budget.spend(analysis.work);
        analysis
    }

    fn report_method(
        &self,
        class: &ClassDef,
        analysis: &mut Analysis<'_, 'a>,
        found: &mut Verification,
    ) {
        if analysis.stop.is_none() && analysis.hazards.is_empty() {
            return;
        }
        let words = self.words(class).method(analysis.method());
        // The class has a warning of its own. Where it may load on another device, so that its
        // methods matter, each of them gets one more.
        let own_error = self.class_id(class).and_then(|id| self.pool.loader.link_error(id));
        let mut may_say_own_class =
            own_error.is_some_and(|error| matches!(error.fault, LinkFault::MissingSupertype(_)));
        for &(address, hazard) in &analysis.hazards {
            if hazard != Hazard::OwnClassMissing || std::mem::take(&mut may_say_own_class) {
                self.report(&mut found.warnings, || words.hazard(address, hazard));
            }
        }
        match analysis.stop.take() {
            Some(Stop::Rejected { address, fault }) => {
                let doubt = analysis.doubt(address, &fault);
                let list = if doubt.is_some() { &mut found.warnings } else { &mut found.problems };
                self.report(list, || words.fault(address, &fault, doubt, analysis));
            }
            Some(Stop::Limit) => {
                found.unverified_methods += 1;
                self.report(&mut found.warnings, || words.limit());
            }
            None => {}
        }
    }

    /// The annotations that speed up a native method's calls restrict what it may be.
    fn native_fault(&self, class: &ClassDef, method: &Member) -> Result<Option<NativeFault>> {
        if !method.access.contains(AccessFlags::NATIVE)
            || !self.pool.rules.checks_native_annotations()
        {
            return Ok(None);
        }
        let (dex, index) = (self.dex(), MethodIndex(method.id));
        let annotations = dex.annotation_set(dex.annotations(class)?.of_method(index))?;
        self.budget.spend(annotations.len())?;
        for item in annotations.iter() {
            let is_critical = match dex.descriptor(item?.annotation.ty())?.as_bytes() {
                b"Ldalvik/annotation/optimization/FastNative;" => false,
                b"Ldalvik/annotation/optimization/CriticalNative;" => true,
                _ => continue,
            };
            let shorty = dex.string(dex.proto_id(dex.method_id(index)?.proto)?.shorty)?;
            if method.access.contains(AccessFlags::SYNCHRONIZED) {
                return Ok(Some(NativeFault::Synchronized));
            }
            if is_critical
                && (!method.access.contains(AccessFlags::STATIC)
                    || shorty.as_bytes().contains(&b'L'))
            {
                return Ok(Some(NativeFault::UsesObjects));
            }
        }
        Ok(None)
    }

    /// As [`Verifier::register_types`](super::Verifier::register_types), for a method of this file.
    pub(crate) fn register_types(
        &self,
        class: &ClassDef,
        method: &Member,
    ) -> Result<RegisterTypes> {
        let name = || self.dex().member_ref(method.index()).in_file(self.location);
        let Some(code) = self.dex().code(method).in_file(self.location)? else {
            return Err(Error::usage(format_args!("{} has no code", name()?)));
        };
        if !self.budget.is_exhausted() {
            let _turn = wait_if_large(&code);
            let (mut workspace, mut found) = (Workspace::default(), Verification::default());
            let mut analysis = self.analyse(class, method, code, &mut workspace);
            self.report_method(class, &mut analysis, &mut found);
            let types = RegisterTypes::new(&self.pool, &mut analysis, found);
            if let Some(types) = types.filter(|types| self.budget.spend(types.size()).is_ok()) {
                return Ok(types);
            }
        }
        Err(Error::limit(format_args!("{} is beyond the limits of the type analysis", name()?))
            .in_file(self.location))
    }
}
