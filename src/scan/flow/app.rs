//! The analysis of a whole app, in shards that run side by side.

use bumpalo::Bump;
use rayon::prelude::*;

use super::Analysis;
use super::function::Function;
use super::model::{self, Model};
use super::reach::Failure;
use super::solve::Answer;
use super::summary::{Fact, Facts};
use super::version::TaintSet;
use crate::dex::read::MemberRef;
use crate::names::DexStr;
use crate::scan::finding::Guard;
use crate::scan::program::{Program, Site, Symbol};

/// Into how many shards the look-ups are cut. It must not depend on the number of threads, since a
/// shard's limits decide its answers.
const SHARDS: usize = 8;

/// The methods with look-ups that make a shard worth its own analysis.
const SHARD_SIZE: usize = 32;

/// An app as it runs on one release.
pub(in crate::scan) struct Flow<'p> {
    pub(super) program: &'p Program<'p>,
    pub(super) sdk_int: i32,
    pub(super) taint: TaintSet,
}

/// The results of an analysis.
pub(in crate::scan) struct Results<T> {
    pub(in crate::scan) items: Vec<T>,
    /// Whether a limit has kept something from being analysed.
    pub(in crate::scan) is_incomplete: bool,
}

impl<'p> Flow<'p> {
    /// Prepares to analyse `program` as it runs where `SDK_INT` is `api_level`.
    pub(in crate::scan) fn new(program: &'p Program<'p>, api_level: u32) -> Self {
        let sdk_int = api_level.try_into().unwrap_or(i32::MAX);
        Self { program, sdk_int, taint: TaintSet::find(program) }
    }

    /// For each instruction, what guards it and whether its failure is caught.
    pub(in crate::scan) fn circumstances(
        &self,
        sites: impl Iterator<Item = (Site, Failure)>,
    ) -> Results<(Guard, bool)> {
        let arena = Bump::new();
        let mut analysis = Analysis::new(self, &arena);
        let items = sites
            .map(|(site, failure)| (analysis.guard(site), analysis.is_caught(site, failure)))
            .collect();
        Results { items, is_incomplete: analysis.is_incomplete() }
    }

    /// Follows every look-up of the app.
    pub(in crate::scan) fn lookups(&self) -> Results<Answer> {
        let mut results = Results { items: Vec::new(), is_incomplete: false };
        let starts = self.starts(&model::STARTS, Model::is_start);
        if self.follow(&starts, |facts| &facts.lookups, &mut results) {
            let starts = self.starts(&["invoke"], |model| {
                matches!(model, Model::Computes(Function::ValueOf, _))
            });
            self.follow(&starts, |facts| &facts.invocations, &mut results);
        }
        results
    }

    /// The first call in each method of one with such a name and model.
    fn starts(&self, names: &[&str], wanted: impl Fn(Model) -> bool) -> Vec<Site> {
        let program = self.program;
        let is_wanted = |&row: &Symbol| match program.reference(row) {
            Some(MemberRef::Method(method)) => model::of(&method).is_some_and(&wanted),
            _ => false,
        };
        let rows = names.iter().flat_map(|name| program.named(DexStr::new(name.as_bytes())));
        let mut starts: Vec<_> = rows.filter(is_wanted).flat_map(|row| program.uses(row)).collect();
        starts.sort_unstable();
        starts.dedup_by_key(|site| site.method);
        starts
    }

    /// Says whether any look-up is for a method of `Class` itself. Neighbours in the method table
    /// are of one library, so shards of them have little work in common.
    fn follow(
        &self,
        starts: &[Site],
        select: fn(&Facts) -> &[Fact],
        results: &mut Results<Answer>,
    ) -> bool {
        let shards =
            starts.par_chunks(starts.len().div_ceil(SHARDS).max(SHARD_SIZE)).with_max_len(1);
        let shards = shards.map(|starts| {
            let arena = Bump::new();
            let mut analysis = Analysis::new(self, &arena);
            (
                analysis.follow(starts, select),
                analysis.is_incomplete(),
                analysis.has_meta_reflection,
            )
        });
        let mut has_meta_reflection = false;
        for (answers, is_incomplete, is_meta) in shards.collect::<Vec<_>>() {
            results.items.extend(answers);
            results.is_incomplete |= is_incomplete;
            has_meta_reflection |= is_meta;
        }
        has_meta_reflection
    }
}
