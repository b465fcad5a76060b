//! The words that start with a dot.

use super::scanner::is_name_byte;
use super::{Parsed, Parser, Problem, Span};

macro_rules! directives {
    ($($name:ident $($word:literal)+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Directive {
            $($name,)*
        }

        impl Directive {
            const ALL: &[(Self, &[&[u8]])] = &[$((Self::$name, &[$($word),+])),*];

            #[inline]
            fn from_words(words: &[&[u8]]) -> Option<Self> {
                match words {
                    $([$($word),+] => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}

directives! {
    Annotation b".annotation",
    ArrayData b".array-data",
    Catch b".catch",
    CatchAll b".catchall",
    Class b".class",
    EndAnnotation b".end" b"annotation",
    EndArrayData b".end" b"array-data",
    EndField b".end" b"field",
    EndLocal b".end" b"local",
    EndMethod b".end" b"method",
    EndPackedSwitch b".end" b"packed-switch",
    EndParam b".end" b"param",
    EndSparseSwitch b".end" b"sparse-switch",
    EndSubannotation b".end" b"subannotation",
    Enum b".enum",
    Epilogue b".epilogue",
    Field b".field",
    Implements b".implements",
    Line b".line",
    Local b".local",
    Locals b".locals",
    Method b".method",
    PackedSwitch b".packed-switch",
    Param b".param",
    Prologue b".prologue",
    Registers b".registers",
    RestartLocal b".restart" b"local",
    Source b".source",
    SparseSwitch b".sparse-switch",
    Subannotation b".subannotation",
    Super b".super",
}

impl Directive {
    pub(super) fn name(self) -> String {
        String::from_utf8_lossy(&Self::ALL[self as usize].1.join(&b' ')).into_owned()
    }

    /// Whether it can only mean that the member before it is over.
    pub(super) fn bounds_member(self) -> bool {
        matches!(self, Self::EndMethod | Self::Method | Self::Field)
    }
}

impl Parser<'_> {
    /// The directive whose dot is at `start`, if it is a known one, and where it ends.
    #[inline]
    fn directive_at(&self, start: usize) -> (Option<Directive>, usize) {
        // By far the most frequent.
        if self.text[start..].starts_with(b".line ") {
            return (Some(Directive::Line), start + ".line".len());
        }
        let end = self.run_end(start + 1, is_name_byte);
        let first = &self.text[start..end];
        if !matches!(first, b".end" | b".restart") {
            return (Directive::from_words(&[first]), end);
        }
        let second = self.run_end(end, |byte| matches!(byte, b' ' | b'\t'));
        let end = self.run_end(second, is_name_byte);
        (Directive::from_words(&[first, &self.text[second..end]]), end)
    }

    /// Takes the directive that the parser is at.
    #[inline]
    pub(super) fn directive(&mut self) -> Parsed<(Directive, Span)> {
        let (start, (directive, end)) = (self.at, self.directive_at(self.at));
        self.at = end;
        directive.map(|known| (known, start..end)).ok_or_else(|| self.unknown_directive(start..end))
    }

    #[cold]
    fn unknown_directive(&self, span: Span) -> Problem {
        let names: Vec<_> = Directive::ALL.iter().map(|row| row.0.name()).collect();
        let (word, message) =
            (self.slice(&span), format!("unknown directive {}", self.quote(&span)));
        match word {
            b".parameter" | b".end parameter" => Problem::error(span, message)
                .help("since smali 2 it is `.param p1, \"name\"`, closed by `.end param`"),
            _ => Problem::error(span, message).suggest(word, names.iter().map(String::as_str)),
        }
    }

    /// The next token, if that is a directive.
    #[inline]
    pub(super) fn peek_directive(&mut self) -> Option<Directive> {
        (self.peek() == b'.').then(|| self.directive_at(self.at).0)?
    }

    /// Takes `wanted` if it is next.
    #[inline]
    pub(super) fn eat_directive(&mut self, wanted: Directive) -> bool {
        self.peek_directive() == Some(wanted) && self.directive().is_ok()
    }

    /// Moves on to the first directive that is `wanted`, or else to the end, whatever lies between.
    pub(super) fn seek(&mut self, wanted: impl Fn(Directive) -> bool) -> Option<Directive> {
        while !self.is_at_end() {
            match self.peek_directive() {
                Some(directive) if wanted(directive) => return Some(directive),
                _ if matches!(self.peek(), b'"' | b'\'') => self.skip_quoted(),
                _ => self.at += 1,
            }
        }
        None
    }

    fn skip_quoted(&mut self) {
        let quote = self.byte_at(self.at);
        let mut is_escaped = false;
        let length = self.rest()[1..].iter().position(|&byte| {
            let ends = byte == quote && !is_escaped || matches!(byte, b'\n' | b'\r');
            is_escaped = byte == b'\\' && !is_escaped;
            ends
        });
        self.at = length.map_or(self.text.len(), |length| self.at + length + 2);
    }

    /// The error for a block that `opener` began and nothing closed.
    #[cold]
    pub(super) fn unclosed(&self, opener: &Span, closer: Directive) -> Problem {
        let closer = closer.name();
        Problem::error(opener.clone(), format!("this {} has no `{closer}`", self.quote(opener)))
            .help(format!("add `{closer}` after its last line"))
    }
}
