//! Faults in smali text, shown as a compiler shows them.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use foldhash::HashMap;

use crate::support::text::{Printable, is_unprintable};

/// An error or a warning about a place in smali text.
///
/// `Display` gives the message, the file and line, the source with a caret, and any advice.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub(super) is_error: bool,
    pub(super) harm: Harm,
    pub(super) message: String,
    pub(super) place: Excerpt,
    pub(super) causes: Vec<Cause>,
    pub(super) notes: Vec<String>,
    pub(super) help: Option<String>,
}

/// What a fault costs on a device. The worst comes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Harm {
    /// Android refuses the whole DEX file, whose name is known once the result is checked.
    RefusedFile(Option<String>),
    /// Android rejects a class with a `VerifyError`.
    RejectedClass,
    /// Android cannot load a class, as when it overrides a final method.
    UnloadableClass,
    Other,
    /// A class lacks the code of an inherited method, which may never be called.
    UnimplementedMethod,
}

/// Another place that has a part in a fault.
#[derive(Clone, Debug)]
pub(super) struct Cause {
    pub(super) place: Excerpt,
    pub(super) label: String,
}

impl Cause {
    /// Of something that is defined again.
    pub(super) fn first_definition(place: Excerpt) -> Self {
        Self { place, label: "first here".into() }
    }
}

impl Diagnostic {
    /// Whether it stops the assembly. If not, it is a warning.
    pub fn is_error(&self) -> bool {
        self.is_error
    }

    /// The cause alone. It may quote the input unescaped.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The file at fault.
    pub fn file(&self) -> &str {
        &self.place.file
    }

    /// The line, counted from 1. It is 0 if the verifier finds fault with a class that has no text
    /// among the inputs; [`Diagnostic::file`] is then the DEX file.
    pub fn line(&self) -> usize {
        self.place.line
    }

    /// The character in the line, counted from 1, or 0 if there is no line.
    pub fn column(&self) -> usize {
        self.place.column
    }

    /// What the user can do about it.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// The DEX file that Android will refuse as a whole for this fault, such as `classes.dex`. It is
    /// known only if the result was [verified](super::AssembleOptions::verify).
    pub fn refused_file(&self) -> Option<&str> {
        match &self.harm {
            Harm::RefusedFile(name) => name.as_deref(),
            _ => None,
        }
    }

    /// As `Display`, with a terminal's colours.
    pub fn in_color(&self) -> String {
        self.render(&Renderer::styled())
    }

    fn render(&self, renderer: &Renderer) -> String {
        let printable = |text: &str| Printable(text).to_string();
        let level = if self.is_error { Level::ERROR } else { Level::WARNING };
        let causes = self.causes.iter().map(|Cause { place, label }| {
            place.element(AnnotationKind::Context, Some(printable(label)))
        });
        let group = Group::with_title(level.primary_title(printable(&self.message)))
            .element(self.place.element(AnnotationKind::Primary, None))
            .elements(causes)
            .elements(self.notes.iter().map(|note| Level::NOTE.message(printable(note))))
            .elements(self.help.iter().map(|help| Level::HELP.message(printable(help))));
        renderer.render(&[group])
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(&Renderer::plain()))
    }
}

/// A place in a file, with enough of its line to show it after the file is gone.
#[derive(Clone, Debug)]
pub(super) struct Excerpt {
    pub(super) file: Arc<str>,
    pub(super) line: usize,
    column: usize,
    /// The start of the line and the part of it at fault, unless that lies too far along.
    source: Option<(String, Range<usize>)>,
}

impl Excerpt {
    /// A file that has no lines.
    pub(super) fn of_file(file: &str) -> Self {
        Self { file: file.into(), line: 0, column: 0, source: None }
    }

    fn element(&self, kind: AnnotationKind, label: Option<String>) -> Element<'_> {
        let file = Printable(&self.file).to_string();
        if self.line == 0 {
            return Origin::path(file).into();
        }
        let Some((text, span)) = &self.source else {
            return Origin::path(file).line(self.line).char_column(self.column).into();
        };
        let caret = kind.span(span.clone()).label(label);
        Snippet::source(text).path(file).line_start(self.line).annotation(caret).into()
    }
}

/// Turns offsets into lines and columns. Asked in rising order, it reads the text only once.
pub(super) struct Locator<'a> {
    file: &'a Arc<str>,
    text: &'a [u8],
    at: usize,
    line: usize,
    line_start: usize,
    column: usize,
}

impl<'a> Locator<'a> {
    pub(super) fn new(file: &'a Arc<str>, text: &'a [u8]) -> Self {
        Self { file, text, at: 0, line: 1, line_start: 0, column: 1 }
    }

    /// The excerpts of spans that come in any order.
    pub(super) fn excerpts(
        &mut self,
        spans: impl IntoIterator<Item = Range<usize>>,
    ) -> HashMap<Range<usize>, Excerpt> {
        let mut spans: Vec<_> = spans.into_iter().collect();
        spans.sort_by_key(|span| span.start);
        spans.into_iter().map(|span| (span.clone(), self.excerpt(span))).collect()
    }

    pub(super) fn excerpt(&mut self, span: Range<usize>) -> Excerpt {
        if span.start < self.at {
            *self = Self::new(self.file, self.text);
        }
        for at in self.at..span.start {
            match self.text[at] {
                b'\r' if self.text.get(at + 1) == Some(&b'\n') => {}
                b'\r' | b'\n' => {
                    (self.line, self.line_start, self.column) = (self.line + 1, at + 1, 1);
                }
                byte => self.column += usize::from(byte & 0xc0 != 0x80),
            }
        }
        self.at = span.start;

        let (file, source) = (Arc::clone(self.file), self.source(&span));
        Excerpt { file, line: self.line, column: self.column, source }
    }

    /// The current line as it may safely be shown, and where `span` is in that.
    fn source(&self, span: &Range<usize>) -> Option<(String, Range<usize>)> {
        /// Bytes kept on each side of the span's start.
        const CONTEXT: usize = 1000;

        let before =
            Some(&self.text[self.line_start..span.start]).filter(|b| b.len() <= CONTEXT)?;
        let rest = &self.text[span.start..self.text.len().min(span.start + CONTEXT)];
        let rest = &rest[..memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len())];
        let (inside, after) = rest.split_at(span.len().min(rest.len()));

        let mut text = String::with_capacity(before.len() + rest.len());
        let mut show = |bytes| {
            let is_hidden = |c| c != '\t' && is_unprintable(c);
            let shown = |c| if is_hidden(c) { char::REPLACEMENT_CHARACTER } else { c };
            text.extend(String::from_utf8_lossy(bytes).chars().map(shown));
            text.len()
        };
        let span = show(before)..show(inside);
        show(after);
        Some((text, span))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_ending_counts_once_and_columns_count_characters() {
        let (file, text) = ("a".into(), "a\r\nb\rc\né\x1b x");
        let excerpt = Locator::new(&file, text.as_bytes()).excerpt(text.len() - 1..text.len());
        assert_eq!((excerpt.line, excerpt.column), (4, 4));
        assert_eq!(excerpt.source, Some(("é\u{fffd} x".into(), 6..7)));
    }
}
