//! `.packed-switch`, `.sparse-switch` and `.array-data`

use super::directive::Directive;
use super::label::{Labels, Role};
use super::{Parsed, Parser, Problem, Span};

impl<'a> Parser<'a> {
    /// Has `entry` read one thing after another up to `closer`, and recovers from each.
    fn entries(
        &mut self,
        opener: &Span,
        closer: Directive,
        mut entry: impl FnMut(&mut Self) -> Parsed<()>,
    ) {
        while !self.eat_directive(closer) {
            if self.peek_directive().is_some() || self.is_at_end() {
                return self.report(self.unclosed(opener, closer));
            }
            let (start, outcome) = (self.at, entry(self));
            self.recover(start, outcome);
        }
    }

    /// The value on a payload's first line. After an error there, the entries are still read.
    fn heading<T>(&mut self, fallback: T, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> T {
        let (start, mut value) = (self.at, fallback);
        let outcome = parse(self).map(|parsed| value = parsed);
        self.recover(start, outcome);
        value
    }

    fn switch_key(&mut self) -> Parsed<(i32, Span)> {
        self.constant_of(32, "the 32 bits of a key").map(|key| (key.bits as i32, key.span))
    }

    pub(super) fn packed_switch(&mut self, opener: Span, labels: &mut Labels<'a>) -> Parsed<()> {
        let first_key = self.heading(0, |parser| Ok(parser.switch_key()?.0));
        let mut targets = Vec::new();
        self.entries(&opener, Directive::EndPackedSwitch, |parser| {
            parser.use_label(labels, Role::Destination).map(|target| targets.push(target))
        });
        let added = self.workspace.code.packed_switch(first_key, targets);
        added.map_err(|error| Problem::error(opener, error.message()))
    }

    pub(super) fn sparse_switch(&mut self, opener: Span, labels: &mut Labels<'a>) -> Parsed<()> {
        let (mut cases, mut keys) = (Vec::new(), Vec::new());
        self.entries(&opener, Directive::EndSparseSwitch, |parser| {
            let (key, span) = parser.switch_key()?;
            parser.expect("->")?;
            cases.push((key, parser.use_label(labels, Role::Destination)?));
            keys.push((key, span));
            Ok(())
        });
        keys.sort_by_key(|key| key.0);
        for [(_, first), (_, again)] in keys.array_windows().filter(|[a, b]| a.0 == b.0) {
            let problem = Problem::warning(again.clone(), "duplicate key, which Android rejects");
            self.report(problem.rejects_method().first_at(first.clone()));
        }
        let added = self.workspace.code.sparse_switch(cases);
        added.map_err(|error| Problem::error(opener, error.message()))
    }

    pub(super) fn array_data(&mut self, opener: Span) -> Parsed<()> {
        let width = self.heading(8, |parser| match parser.constant()? {
            width if matches!(width.bits, 1 | 2 | 4 | 8) => Ok(width.bits as u16),
            width => Err(Problem::error(width.span, "an element is 1, 2, 4 or 8 bytes wide")),
        });
        let mut bytes = Vec::new();
        self.entries(&opener, Directive::EndArrayData, |parser| {
            let element = parser.constant_of(8 * u32::from(width), "the width of this array")?;
            bytes.extend_from_slice(&element.bits.to_le_bytes()[..width.into()]);
            Ok(())
        });
        let added = self.workspace.code.array_data(width, &bytes);
        added.map_err(|error| Problem::error(opener, error.message()))
    }
}
