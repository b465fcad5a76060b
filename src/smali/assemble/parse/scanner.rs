//! Moving through the text: spaces, comments, words and punctuation.

use super::{Parsed, Parser, Problem, Span};

/// Whether each byte is one of the ASCII characters of a `SimpleName`.
static IS_NAME_BYTE: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte < 0x80 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'$' | b'-' | b'_');
        byte += 1;
    }
    table
};

#[inline]
pub(super) fn is_name_byte(byte: u8) -> bool {
    IS_NAME_BYTE[usize::from(byte)]
}

/// How many of the first eight bytes are spaces and line feeds. Indentation varies too much for a
/// loop over it to be predicted.
#[inline]
fn blank_prefix(text: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 0xff;

    let Some(&bytes) = text.first_chunk() else { return 0 };
    // The top bit of each byte says whether that byte differs from `blank`.
    let differs = |blank: u8| {
        let difference = u64::from_le_bytes(bytes) ^ (ONES * u64::from(blank));
        ((difference & (ONES * 0x7f)) + ONES * 0x7f) | difference
    };
    (differs(b' ') & differs(b'\n') & (ONES * 0x80)).trailing_zeros() as usize / 8
}

impl<'a> Parser<'a> {
    /// The byte at an offset, or zero past the end.
    #[inline]
    pub(super) fn byte_at(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    #[inline]
    pub(super) fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    #[inline]
    pub(super) fn slice(&self, span: &Span) -> &'a [u8] {
        &self.text[span.clone()]
    }

    /// Moves to the next token and gives its first byte, or zero at the end.
    #[inline]
    pub(super) fn peek(&mut self) -> u8 {
        match self.byte_at(self.at) {
            byte @ b'$'.. => byte,
            b' ' if let byte @ b'$'.. = self.byte_at(self.at + 1) => {
                (self.at, self.gap) = (self.at + 1, self.at..self.at + 1);
                byte
            }
            _ => self.skip_gap(),
        }
    }

    fn skip_gap(&mut self) -> u8 {
        let (start, mut at) = (self.at, self.at);
        let next = loop {
            match self.byte_at(at) {
                b' ' | b'\n' => at += blank_prefix(&self.text[at..]).max(1),
                b'\r' | b'\t' => at += 1,
                b'#' => at = self.line_end(at),
                byte => break byte,
            }
        };
        if at != start {
            (self.at, self.gap) = (at, start..at);
        }
        next
    }

    /// Where the next token starts.
    #[inline]
    pub(super) fn token_start(&mut self) -> usize {
        self.peek();
        self.at
    }

    /// Where the last token ended, even if the parser has since looked at the next.
    pub(super) fn token_end(&self) -> usize {
        if self.at == self.gap.end { self.gap.start } else { self.at }
    }

    #[inline]
    pub(super) fn is_at_end(&mut self) -> bool {
        self.token_start() == self.text.len()
    }

    fn line_end(&self, at: usize) -> usize {
        memchr::memchr2(b'\n', b'\r', &self.text[at..]).map_or(self.text.len(), |end| at + end)
    }

    pub(super) fn has_line_break(&self, span: Span) -> bool {
        memchr::memchr2(b'\n', b'\r', &self.text[span]).is_some()
    }

    pub(super) fn skip_line(&mut self) {
        self.at = self.line_end(self.at);
    }

    /// The end of the bytes from `at` on that `belongs` accepts.
    #[inline]
    pub(super) fn run_end(&self, at: usize, belongs: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text[at..];
        at + rest.iter().position(|&byte| !belongs(byte)).unwrap_or(rest.len())
    }

    /// Takes the bytes that `belongs` accepts.
    #[inline]
    pub(super) fn take_while(&mut self, belongs: impl Fn(u8) -> bool) -> Span {
        let start = self.at;
        self.at = self.run_end(start, belongs);
        start..self.at
    }

    /// Takes `token` if it is next.
    #[inline]
    pub(super) fn eat(&mut self, token: &str) -> bool {
        let is_next = self.peek() == token.as_bytes()[0]
            && (token.len() == 1 || self.rest().starts_with(token.as_bytes()));
        self.at += if is_next { token.len() } else { 0 };
        is_next
    }

    #[inline]
    pub(super) fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected_token(token)) }
    }

    #[cold]
    fn expected_token(&mut self, token: &str) -> Problem {
        self.expected(&format!("`{token}`"))
    }

    /// The error for a statement that does not go on with `what`. If its line is over, that is the
    /// place at fault, and the next line is left for the next statement.
    #[cold]
    pub(super) fn expected(&mut self, what: &str) -> Problem {
        let (start, end) = (self.token_start(), self.token_end());
        if start == self.text.len() || self.has_line_break(end..start) {
            self.at = end;
            return Problem::error(end..end, format!("expected {what} before the end of the line"));
        }
        self.unexpected(what)
    }

    /// The error for a next token that is not `what`.
    #[cold]
    pub(super) fn unexpected(&mut self, what: &str) -> Problem {
        let start = self.token_start();
        let head = &self.rest()[..self.rest().len().min(4)];
        match head.utf8_chunks().next().map(|chunk| chunk.valid().chars().next()) {
            None => {
                let end = self.token_end();
                Problem::error(end..end, format!("expected {what} before the end of the file"))
            }
            Some(None) => not_utf8(start),
            Some(Some(c)) if c.is_ascii_graphic() => {
                let is_word = is_name_byte(c as u8) || c == '.';
                let span = start..self.run_end(start + 1, |byte| is_word && is_name_byte(byte));
                let message = format!("expected {what}, found {}", self.quote(&span));
                let problem = Problem::error(span, message);
                match head {
                    [b'/', b'/' | b'*', ..] | [b';', ..] => {
                        problem.help("a comment starts with `#`")
                    }
                    _ => problem,
                }
            }
            Some(Some(c)) => {
                let message = format!("expected {what}, found U+{:04X}", u32::from(c));
                let problem = Problem::error(start..start + c.len_utf8(), message);
                match c {
                    '\u{2018}'..='\u{201f}' => problem.help("use straight quotes"),
                    _ if c.is_whitespace() => problem.help("replace it with an ordinary space"),
                    _ => problem,
                }
            }
        }
    }
}

#[cold]
pub(super) fn not_utf8(at: usize) -> Problem {
    Problem::error(at..at + 1, "this byte is not UTF-8")
        .help("save the file as UTF-8, or write the character as `\\uXXXX` in a string")
}
