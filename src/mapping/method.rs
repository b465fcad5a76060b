//! The lines of a mapping that are about methods.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::metadata::{Metadata, Version};
use crate::names::descriptor;

/// `[from:to:]type [class.]name(types)[:from[:to]] -> name`, with the comments below it.
#[derive(Clone, Default)]
pub(super) struct Method<'m> {
    /// Its positions in the app.
    pub(super) lines: Option<RangeInclusive<u32>>,
    result: &'m str,
    pub(super) name: &'m str,
    parameters: &'m str,
    original_lines: Option<(u32, u32)>,
    pub(super) is_synthesized: bool,
    pub(super) residual_prototype: Option<String>,
    /// If these lines call an outline, the position here for each of those in it.
    pub(super) outline_positions: BTreeMap<String, u32>,
}

impl<'m> Method<'m> {
    /// Those among a class's `members` that have the name `renamed` in the app.
    pub(super) fn all(members: &'m str, renamed: &str, version: Version) -> Vec<Self> {
        let (mut methods, mut was_wanted) = (Vec::<Self>::new(), false);
        for line in members.lines().map(str::trim).filter(|line| !line.is_empty()) {
            if let Some(comment) = line.strip_prefix('#') {
                if was_wanted && let Some(method) = methods.last_mut() {
                    method.annotate(Metadata::parse(comment, version));
                }
                continue;
            }
            let left = line.strip_suffix(renamed).and_then(|it| it.trim_end().strip_suffix("->"));
            let method = left.and_then(Self::parse);
            was_wanted = method.is_some();
            methods.extend(method);
        }
        methods
    }

    fn parse(left: &'m str) -> Option<Self> {
        let (head, rest) = left.split_once('(')?;
        let ((parameters, tail), (start, name)) = (rest.split_once(')')?, head.rsplit_once(' ')?);
        let numbers = |text: &str| {
            let mut numbers = text.split(':').filter_map(|number| number.trim().parse().ok());
            numbers.next().map(|first: u32| (first, numbers.next().unwrap_or(first)))
        };
        let (lines, result) = start.rsplit_once(':').unwrap_or(("", start));
        let lines = numbers(lines).map(|(first, last)| first.min(last)..=first.max(last));
        let original_lines = numbers(tail);
        Some(Self { lines, result, name, parameters, original_lines, ..Self::default() })
    }

    fn annotate(&mut self, metadata: Option<Metadata>) {
        match metadata {
            Some(Metadata::Synthesized | Metadata::Outline) => self.is_synthesized = true,
            Some(Metadata::OutlineCall { positions }) => self.outline_positions = positions,
            Some(Metadata::Residual { signature }) => self.residual_prototype = Some(signature),
            _ => {}
        }
    }

    /// What tells it from the other methods of the original program.
    pub(super) fn identity(&self) -> [&'m str; 3] {
        [self.name, self.parameters, self.result]
    }

    /// Whether `next`, on the line below, is the method that this one was inlined into.
    pub(super) fn is_inlined_into(&self, next: &Self) -> bool {
        self.lines.is_some() && self.lines == next.lines && next.original_lines.is_some()
    }

    pub(super) fn covers(&self, position: Option<u32>) -> bool {
        /// R8 gives this range to a method that has one position, and then drops its debug info.
        const CATCH_ALL: RangeInclusive<u32> = 0..=65535;

        let covers = |lines: &RangeInclusive<u32>| {
            *lines == CATCH_ALL || position.is_some_and(|position| lines.contains(&position))
        };
        self.lines.as_ref().is_some_and(covers)
    }

    pub(super) fn prototype(&self) -> String {
        let parameters = self.parameters.split(',').map(str::trim).filter(|ty| !ty.is_empty());
        let parameters: String = parameters.map(descriptor::from_java).collect();
        format!("({parameters}){}", descriptor::from_java(self.result.trim()))
    }

    /// The line in the source, for a position in the app.
    pub(super) fn original_line(&self, position: Option<u32>) -> Option<u32> {
        match (&self.lines, self.original_lines) {
            (Some(_), _) if !self.covers(position) => None,
            (_, Some((first, last))) if last <= first => Some(first),
            (Some(lines), Some((first, last))) => {
                Some(first.saturating_add(position?.saturating_sub(*lines.start())).min(last))
            }
            _ => position,
        }
    }
}
