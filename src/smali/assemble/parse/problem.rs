//! Recording what is wrong, while the text is still at hand.

use std::hash::Hash;

use foldhash::HashMap;

use super::super::Strictness;
use super::super::diagnostic::{Cause, Harm};
use super::{Diagnostic, Locator, Miscount, Parsed, Parser, Span};

/// No file that is meant to be smali has this many errors.
const MOST_PROBLEMS: usize = 1000;

/// A [`Diagnostic`] that has offsets in place of lines. It is one word, to keep results small.
pub(super) struct Problem(Box<Details>);

struct Details {
    is_error: bool,
    harm: Harm,
    message: String,
    span: Span,
    earlier: Option<Span>,
    note: Option<String>,
    help: Option<String>,
    miscount: Option<Miscount>,
}

/// What becomes of something that is defined again.
#[derive(Clone, Copy)]
pub(super) enum Repeats {
    Refuse,
    KeepFirst,
}

impl Problem {
    #[cold]
    pub(super) fn error(span: Span, message: impl Into<String>) -> Self {
        let (message, earlier, note, help, miscount) = (message.into(), None, None, None, None);
        Self(Box::new(Details {
            is_error: true,
            harm: Harm::Other,
            message,
            span,
            earlier,
            note,
            help,
            miscount,
        }))
    }

    /// Something that smali lets pass, but that Android rejects or that cannot have been meant.
    #[cold]
    pub(super) fn warning(span: Span, message: impl Into<String>) -> Self {
        let mut problem = Self::error(span, message);
        problem.0.is_error = false;
        problem
    }

    /// Marks a fault that the verifier finds too.
    pub(super) fn rejects_method(mut self) -> Self {
        self.0.harm = Harm::RejectedClass;
        self
    }

    /// Marks a fault that the check of the result's structure finds too.
    pub(super) fn spoils_file(mut self) -> Self {
        self.0.harm = Harm::RefusedFile(None);
        self
    }

    pub(super) fn note(mut self, note: impl Into<String>) -> Self {
        self.0.note = Some(note.into());
        self
    }

    pub(super) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Suggests the candidate that `word` may be a misspelling of.
    pub(super) fn suggest<'c>(
        self,
        word: &[u8],
        candidates: impl IntoIterator<Item = &'c str>,
    ) -> Self {
        let word = String::from_utf8_lossy(word).to_ascii_lowercase();
        match crate::support::text::closest(&word, candidates) {
            Some(closest) => self.help(format!("did you mean `{closest}`?")),
            None => self,
        }
    }

    pub(super) fn first_at(mut self, earlier: Span) -> Self {
        self.0.earlier = Some(earlier);
        self
    }

    pub(super) fn about(mut self, miscount: Miscount) -> Self {
        self.0.miscount = Some(miscount);
        self
    }
}

impl Parser<'_> {
    #[cold]
    pub(super) fn report(&mut self, mut problem: Problem) {
        problem.0.is_error |= self.rules.strictness == Strictness::Strict;
        if let Some(positions) = &mut self.workspace.positions
            && problem.0.harm == Harm::RejectedClass
        {
            positions.add_rejection(problem.0.span.clone());
        }
        // The original may yet excuse a miscount, so the code must be complete in spite of one.
        let spoils_code = problem.0.is_error && problem.0.miscount.is_none();
        self.error_count += usize::from(spoils_code);
        if self.error_count == MOST_PROBLEMS && spoils_code {
            problem.0.note = Some("this file has too many errors to list the rest".into());
        }
        let count = if spoils_code { self.error_count } else { self.problems.len() };
        if count <= MOST_PROBLEMS || problem.0.miscount.is_some() {
            self.problems.push(problem);
        }
    }

    /// Whether further errors would go unreported, so that there is no point in reading on.
    #[inline]
    pub(super) fn has_given_up(&self) -> bool {
        self.error_count >= MOST_PROBLEMS
    }

    /// If the statement that began at `start` failed, reports why and moves to the next line.
    #[inline]
    pub(super) fn recover(&mut self, start: usize, outcome: Parsed<()>) {
        if let Err(problem) = outcome {
            self.report(problem);
            self.at = if self.has_given_up() { self.text.len() } else { self.at.max(start) };
            self.skip_line();
        }
    }

    /// The text at `span` in backticks, shortened if it is long.
    pub(super) fn quote(&self, span: &Span) -> String {
        const LONGEST: usize = 200;

        let text = &self.text[span.start..span.end.min(span.start + LONGEST)];
        let ellipsis = if span.len() > LONGEST { "..." } else { "" };
        format!("`{}{ellipsis}`", String::from_utf8_lossy(text))
    }

    /// Reports each item that has the key of an earlier one, and gives their positions. It is only
    /// a warning where they are to be dropped.
    pub(super) fn report_repeats<K: Copy + Eq + Hash>(
        &mut self,
        what: &str,
        items: impl ExactSizeIterator<Item = K> + Clone,
        spans: &[Span],
        treatment: Repeats,
    ) -> Vec<usize> {
        const FEW: usize = 8;

        let is_new = |(at, key)| !items.clone().take(at).any(|other| other == key);
        if items.len() <= FEW && items.clone().enumerate().all(is_new) {
            return Vec::new();
        }
        let (mut firsts, mut repeats) = (HashMap::default(), Vec::new());
        firsts.reserve(items.len());
        for (position, (key, span)) in items.zip(spans).enumerate() {
            let first = *firsts.entry(key).or_insert(span);
            if first != span {
                let (span, message) =
                    (span.clone(), format!("duplicate {what} {}", self.quote(span)));
                let problem = match treatment {
                    Repeats::Refuse => Problem::error(span, message),
                    Repeats::KeepFirst => Problem::warning(span, message).note("the first is kept"),
                };
                self.report(
                    problem.first_at(first.clone()).help("remove or rename one of the two"),
                );
                repeats.push(position);
            }
        }
        repeats
    }
}

/// Gives the problems their lines, and sorts them by place.
pub(super) fn locate(
    mut problems: Vec<Problem>,
    locator: &mut Locator<'_>,
) -> Vec<(Diagnostic, Option<Miscount>)> {
    problems.sort_by_key(|problem| problem.0.span.start);
    let earlier = locator.excerpts(problems.iter().filter_map(|p| p.0.earlier.clone()));
    let diagnose = |Problem(details)| {
        let Details { is_error, harm, message, span, earlier: first, note, help, miscount } =
            *details;
        let earlier = first.and_then(|span| earlier.get(&span).cloned());
        let causes = earlier.map(Cause::first_definition).into_iter().collect();
        let (place, notes) = (locator.excerpt(span), note.into_iter().collect());
        (Diagnostic { is_error, harm, message, place, causes, notes, help }, miscount)
    };
    problems.into_iter().map(diagnose).collect()
}
