//! Version checks, and the branches that they close on one release.

use std::rc::Rc;

use foldhash::HashMap;

use super::cache::Cache;
use super::limits::{CHECK_PATHS, NESTED_CHECKS};
use super::reduce::{Open, Reducer};
use super::search::{Goal, Search};
use super::summary::Summary;
use super::term::{Op, Term, Traits};
use super::work::Nesting;
use crate::analysis::graph::BlockId;
use crate::scan::finding::Guard;
use crate::scan::program::{Site, Symbol};

/// What version checks close in one method.
#[derive(Clone)]
struct DeadBranches<'a> {
    summary: Rc<Summary<'a>>,
    /// For each block with a branch that is decided, the one block that follows it.
    only_exits: HashMap<BlockId, BlockId>,
    /// For each block, whether it can be reached. Empty if no branch is decided.
    is_reached: Vec<bool>,
}

impl DeadBranches<'_> {
    fn closes_block(&self, block: BlockId) -> bool {
        self.is_reached.get(block.index()) == Some(&false)
    }

    fn closes_exit(&self, from: BlockId, to: BlockId) -> bool {
        let is_handler = || self.summary.graph[from].handlers.iter().any(|it| it.target == to);
        self.only_exits.get(&from).is_some_and(|&only| only != to && !is_handler())
    }

    fn with_exit(&self, block: BlockId, exit: BlockId) -> Self {
        let mut more = self.clone();
        more.only_exits.insert(block, exit);
        more.is_reached =
            self.summary.graph.reached(BlockId::ENTRY, |from, to| !more.closes_exit(from, to));
        more
    }
}

/// The branches of the methods that have been asked about.
pub(super) struct Branches<'a> {
    pub(super) reducer: &'a Reducer<'a>,
    methods: Cache<Symbol, Rc<DeadBranches<'a>>>,
    nesting: Nesting,
}

impl<'a> Branches<'a> {
    pub(super) fn new(reducer: &'a Reducer<'a>) -> Self {
        Self { reducer, methods: Cache::default(), nesting: Nesting::default() }
    }

    /// Whether a check in its own method keeps an instruction from running.
    pub(super) fn closes(&self, site: Site) -> bool {
        self.of(site.method)
            .is_some_and(|it| it.closes_block(it.summary.graph.block_at(site.address)))
    }

    /// Whether a check keeps control from going along an edge, which may lead out of the method.
    pub(super) fn closes_edge(
        &self,
        method: Symbol,
        from: Option<BlockId>,
        to: Option<BlockId>,
    ) -> bool {
        let Some((dead, from)) = self.of(method).zip(from) else { return false };
        dead.closes_block(from) || to.is_some_and(|to| dead.closes_exit(from, to))
    }

    /// Whether a condition without parameters fails on this release, and holds on some other.
    pub(super) fn refutes(&self, site: Site, condition: Term<'a>) -> bool {
        self.nesting.within(NESTED_CHECKS, || self.value_on_release(site, condition))
            == Some(Some(0))
    }

    /// `None` for a method without a check.
    fn of(&self, method: Symbol) -> Option<Rc<DeadBranches<'a>>> {
        if !self.reducer.cx.taint.reaches(method) {
            return None;
        }
        self.methods
            .get(&method)
            .or_else(|| self.nesting.within(NESTED_CHECKS, || self.decide(method))?)
    }

    fn decide(&self, method: Symbol) -> Option<Rc<DeadBranches<'a>>> {
        let summary = self.reducer.summaries.of(method)?;
        let (only_exits, is_reached) = Default::default();
        // A flag that one check sets and a later branch tests needs the earlier results, so they
        // are published as they come.
        let publish = |dead| self.methods.set(method, Rc::new(dead));
        let mut dead =
            publish(DeadBranches { summary: Rc::clone(&summary), only_exits, is_reached });
        for &block in summary.graph.order() {
            let site = Site { method, address: summary.graph.last(block).0 };
            if let Some(test) =
                summary.facts.test_at(site.address).filter(|it| it.has(Traits::VERSION))
                && !dead.closes_block(block)
                && let Some(value) = self.value_on_release(site, test)
                && let Some(exit) = summary.graph[block].successor_for(value)
            {
                self.reducer.cx.work.add(summary.graph.block_count() / 8);
                dead = publish(dead.with_exit(block, exit));
            }
        }
        Some(dead)
    }

    /// The one value that a test has on this release, if it has another on some other release.
    fn value_on_release(&self, site: Site, test: Term<'a>) -> Option<i32> {
        let mut search = Search::new(self, None, Goal::new(site, test, Term::EMPTY));
        let (mut value, mut depends_on_release) = (None, false);
        while let Some(goal) = search.next_goal() {
            if search.goal_count() > CHECK_PATHS {
                return None;
            }
            if goal.guard != Guard::None {
                depends_on_release = true;
                continue;
            }
            let reduced = self.reducer.reduce(goal.term);
            let goal = goal.with_term(reduced.term);
            match (reduced.need, reduced.term.op()) {
                (Some(need), _) if need.is_points_to && !need.is_local() => {
                    search.give_up(goal, need.open);
                }
                (Some(need), _) if matches!(need.open, Open::Arguments | Open::Stored(_)) => {
                    return None;
                }
                (Some(need), _) => search.expand(goal, need),
                (None, Op::Int { value: own, is_version }) if *value.get_or_insert(own) == own => {
                    depends_on_release |= is_version;
                }
                (None, Op::Never) => {}
                (None, _) => return None,
            }
        }
        value.filter(|_| depends_on_release)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{PREMISES, class, method, site_of, with_reducer};
    use super::*;

    /// Whether code is closed that runs if what `read` leaves in `v0` is below `bound`.
    fn is_closed(read: &str, bound: u32) -> bool {
        let body = format!(
            "{read} | const/16 v1, {bound} | if-ge v0, v1, :end | invoke-static {{}}, LA;->old()V | :end"
        );
        let run = method("static run(Landroid/content/Context;Ljava/lang/String;)V", &body);
        with_reducer(&[class("LMain;", &run)], |reducer| {
            Branches::new(reducer).closes(site_of(reducer.cx, "old"))
        })
    }

    #[test]
    fn the_api_level_decides_a_branch() {
        let read = "sget v0, Landroid/os/Build$VERSION;->SDK_INT:I";
        assert!(is_closed(read, PREMISES.api_level) && !is_closed(read, PREMISES.api_level + 1));
        assert!(!is_closed("const/16 v0, 30", 30));
    }

    #[test]
    fn the_target_of_the_app_decides_one_but_not_that_of_another() {
        const INFO: &str = "Landroid/content/pm/ApplicationInfo;";
        let target = |call: &str| {
            format!(
                "{call}{INFO} | move-result-object v0 | iget v0, v0, {INFO}->targetSdkVersion:I"
            )
        };
        let own = target("invoke-virtual {p0}, Landroid/content/Context;->getApplicationInfo()");
        let other = target(
            "invoke-virtual {v0, p1, v1}, Landroid/content/pm/PackageManager;->getApplicationInfo(Ljava/lang/String;I)",
        );
        let named = format!(
            "invoke-virtual {{p0}}, Landroid/content/Context;->getPackageName()Ljava/lang/String; | move-result-object p1 | {other}"
        );
        let bound = PREMISES.target_sdk.unwrap();
        assert!(is_closed(&own, bound) && !is_closed(&own, bound + 1));
        assert!(is_closed(&named, bound) && !is_closed(&other, bound));
    }
}
