//! Whether the app goes on after an access fails.

use super::Failure;
use super::cache::Cache;
use super::call_graph::CallGraph;
use super::limits::{HANDLER_CALLERS, HANDLER_LEVELS};
use super::summary::Summaries;
use crate::analysis::graph::BlockId;
use crate::dex::{Flow, TypeIndex};
use crate::scan::program::Site;

/// What an instruction's own method does with a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handling {
    /// A handler lets the method return.
    Caught,
    /// A handler takes it, and in the end throws an exception of its own.
    Rethrown,
    PassedOn,
}

/// The answers so far.
pub(super) struct Handlers<'a> {
    summaries: &'a Summaries<'a>,
    calls: &'a CallGraph<'a>,
    known: Cache<(Site, Failure), Handling>,
}

impl<'a> Handlers<'a> {
    pub(super) fn new(summaries: &'a Summaries<'a>, calls: &'a CallGraph<'a>) -> Self {
        Self { summaries, calls, known: Cache::default() }
    }

    /// Whether a failure is caught in the instruction's method, or in all of its callers.
    pub(super) fn is_caught(&self, site: Site, failure: Failure) -> bool {
        self.is_caught_within(site, failure, HANDLER_LEVELS)
    }

    fn is_caught_within(&self, site: Site, failure: Failure, levels: usize) -> bool {
        match (self.handling(site, failure), levels.checked_sub(1)) {
            (Handling::PassedOn, Some(levels)) => {
                let callers = self.calls.callers(site.method);
                !callers.is_open
                    && callers.sites.len() <= HANDLER_CALLERS
                    && callers
                        .sites
                        .iter()
                        .all(|&site| self.is_caught_within(site, failure, levels))
            }
            (handling, _) => handling == Handling::Caught,
        }
    }

    pub(super) fn handling(&self, site: Site, failure: Failure) -> Handling {
        self.summaries.cx.work.add(1);
        if !self.has_handlers(site) {
            return Handling::PassedOn;
        }
        self.known.get_or_compute((site, failure), || {
            self.find(site, failure).unwrap_or(Handling::PassedOn)
        })
    }

    fn has_handlers(&self, site: Site) -> bool {
        self.summaries.cx.program.code(site.method).is_some_and(|code| code.tries().len() > 0)
    }

    fn find(&self, site: Site, failure: Failure) -> Option<Handling> {
        let cx = self.summaries.cx;
        let (dex, graph) =
            (cx.program.dex(site.method.unit), &self.summaries.of(site.method)?.graph);
        let applies = |ty: Option<TypeIndex>| {
            ty.is_none_or(|ty| dex.descriptor(ty).is_ok_and(|it| failure.is_a(it)))
        };
        let failing = graph.block_at(site.address);
        let handler = graph[failing].handlers.iter().find(|it| applies(it.exception))?;
        cx.work.add(graph.size() / 16);
        // A loop that tries the same instruction again fails again.
        let mut reached =
            graph.reached(handler.target, |from, _| from != failing).into_iter().zip(graph.ids());
        let is_return =
            |block: BlockId| block != failing && graph.last(block).1.opcode.flow() == Flow::Return;
        if !cx.work.is_exhausted()
            && reached.any(|(is_reached, block)| is_reached && is_return(block))
        {
            return Some(Handling::Caught);
        }
        // A `finally` block throws the same failure again; a `catch` block throws its own.
        handler.exception.map(|_| Handling::Rethrown)
    }

    /// Whether an instruction runs only after a look-up has failed, as a second try does.
    pub(super) fn is_fallback(&self, site: Site) -> bool {
        let summary = self.has_handlers(site).then(|| self.summaries.of(site.method)).flatten();
        summary.is_some_and(|summary| {
            let graph = &summary.graph;
            self.summaries.cx.work.add(graph.size() / 16);
            let dex = self.summaries.cx.program.dex(site.method.unit);
            let is_for_lookup = |ty| dex.descriptor(ty).is_ok_and(Failure::is_any_a);
            let is_normal = |from: BlockId, to| {
                let mut handlers = graph[from].handlers.iter();
                !handlers.any(|it| it.target == to && it.exception.is_some_and(is_for_lookup))
            };
            !graph.reached(BlockId::ENTRY, is_normal)[graph.block_at(site.address).index()]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{class, method, site_of, with_reducer};
    use super::*;

    const FAIL: &str = "invoke-static {}, LA;->fail()V";

    fn trying(call: &str, after: &str) -> String {
        format!(
            ":try | {call} | :end | .catch Ljava/lang/Error; {{:try .. :end}} :catch | return-void | :catch | {after}"
        )
    }

    fn with_handlers<T>(members: &str, ask: impl FnOnce(Site, &Handlers<'_>) -> T) -> T {
        with_reducer(&[class("LMain;", members)], |reducer| {
            ask(site_of(reducer.cx, "fail"), &Handlers::new(reducer.summaries, reducer.calls))
        })
    }

    /// The failure passes through `levels` methods, and then each of `callers` catches it.
    fn is_caught(levels: usize, callers: usize) -> bool {
        let call = |n: usize| {
            if n == 0 { FAIL.to_owned() } else { format!("invoke-static {{}}, LMain;->m{n}()V") }
        };
        let chain = (1..=levels).map(|n| method(&format!("static m{n}()V"), &call(n - 1)));
        let catchers =
            (0..callers).map(|n| method(&format!("static c{n}()V"), &trying(&call(levels), "")));
        with_handlers(&chain.chain(catchers).collect::<String>(), |site, it| {
            it.is_caught(site, Failure::MethodError)
        })
    }

    #[test]
    fn so_many_levels_and_callers_are_searched_and_no_more() {
        assert!(is_caught(HANDLER_LEVELS, HANDLER_CALLERS));
        assert!(!is_caught(HANDLER_LEVELS + 1, 1) && !is_caught(1, HANDLER_CALLERS + 1));
    }

    #[test]
    fn trying_again_is_no_way_to_return() {
        let handling = |after| {
            with_handlers(&method("static run(I)V", &trying(FAIL, after)), |site, it| {
                it.handling(site, Failure::MethodError)
            })
        };
        assert_eq!(handling("if-eqz p0, :try"), Handling::Caught);
        assert_eq!(handling("if-eqz p0, :try | throw v0"), Handling::Rethrown);
    }

    #[test]
    fn only_code_in_a_handler_is_a_fallback() {
        let is_fallback = |body: String| {
            with_handlers(&method("static run()V", &body), |site, it| it.is_fallback(site))
        };
        assert!(
            is_fallback(trying("invoke-static {}, LA;->first()V", FAIL))
                && !is_fallback(trying(FAIL, ""))
        );
    }
}
