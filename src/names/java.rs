//! Reading a name out of Java as people paste it: a declaration, a link in Javadoc or a stack frame.

use super::descriptor;

/// What is left without modifiers, annotations, generics and source positions.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Mention {
    /// Such as `a.B`, `a.B.c` or `B#c`.
    pub(super) name: String,
    pub(super) brackets: Brackets,
}

/// What follows the name.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Brackets {
    None,
    Parameters(Vec<Parameter>),
    /// That of a stack frame, which does not tell overloads apart.
    SourcePosition,
}

/// A type as it is written, which may be without its package.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Parameter {
    /// With dots, also before an inner class.
    element: String,
    dimensions: usize,
}

impl Mention {
    pub(super) fn parse(text: &str) -> Self {
        let words = || text.match_indices("at ").map(|(at, word)| (&text[..at], at + word.len()));
        let frame = words().filter(|(before, _)| !before.ends_with(char::is_alphanumeric)).last();
        let is_call =
            |frame: &&str| frame.split_once('(').is_some_and(|(name, _)| is_qualified(name));
        let frame = frame.map(|(_, start)| &text[start..]).filter(is_call);

        let text = without_decoration(frame.unwrap_or(text));
        // In `x = a.B.c` the last name is meant, and in `int c = 3;` the one that is declared.
        let last_word = text.split('(').next().and_then(|it| it.split_whitespace().next_back());
        let declared = match last_word.is_some_and(is_qualified) {
            true => text.trim_end_matches([';', '}']),
            false => text.split(['=', ';', '{']).next().unwrap_or_default(),
        };
        let (before, brackets) = match declared.split_once('(') {
            None => (declared, Brackets::None),
            Some((before, rest)) => match rest.split(')').next().unwrap_or_default() {
                inside if frame.is_some() || is_source_position(inside) => {
                    // A module or a class loader may come first, as in `java.base/java.util.List`.
                    (before.rsplit('/').next().unwrap_or_default(), Brackets::SourcePosition)
                }
                inside => {
                    let parameters = inside.split(',').filter_map(Parameter::parse);
                    (before, Brackets::Parameters(parameters.collect()))
                }
            },
        };
        let words = before.split_whitespace();
        let name = words.take_while(|word| !matches!(*word, "extends" | "implements")).last();
        Self { name: name.unwrap_or_default().to_owned(), brackets }
    }
}

/// Whether `word` is such as `a.B`, `B#c` or `#c`.
fn is_qualified(word: &str) -> bool {
    word.starts_with(|c: char| c.is_alphabetic() || "#$_".contains(c))
        && word.contains(['.', '#', ':'])
        && !word.contains(char::is_whitespace)
}

fn is_source_position(text: &str) -> bool {
    matches!(text, "Native Method" | "Unknown Source" | "SourceFile")
        || text.contains(':')
        || [".java", ".kt"].iter().any(|ending| text.ends_with(ending))
}

/// Drops annotations and type arguments. `<init>` and `<clinit>` are names, and stay.
fn without_decoration(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some(at) = text.find(['<', '@']) {
        plain.push_str(&text[..at]);
        text = &text[at..];
        if let Some(name) = ["<init>", "<clinit>"].into_iter().find(|it| text.starts_with(it)) {
            plain.push_str(name);
            text = &text[name.len()..];
        } else if text.starts_with('<') {
            text = after_brackets(text, '<', '>');
        } else {
            text = text.trim_start_matches(|c: char| c.is_alphanumeric() || "@.$_".contains(c));
            if text.starts_with('(') {
                text = after_brackets(text, '(', ')');
            }
        }
    }
    plain + text
}

/// What follows the bracket that closes the one at the start of `text`.
fn after_brackets(text: &str, open: char, close: char) -> &str {
    let mut depth = 0;
    let closes_all = |c: char| {
        depth += i32::from(c == open) - i32::from(c == close);
        depth == 0
    };
    text.split_once(closes_all).map_or("", |(_, rest)| rest)
}

impl Parameter {
    /// Takes such as `final String[] names` or `int...`.
    fn parse(text: &str) -> Option<Self> {
        let dimensions = text.matches('[').count() + text.matches("...").count();
        let word = text.split_whitespace().find(|&word| word != "final")?;
        let element = word.split('[').next()?.split("...").next()?;
        Some(Self { element: element.replace('$', "."), dimensions })
    }

    pub(super) fn fits(&self, descriptor: &[u8]) -> bool {
        let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
        let element = &descriptor[dimensions..];
        let name = descriptor::to_java(element).replace('$', ".");
        let has_name =
            name.strip_suffix(&self.element).is_some_and(|it| it.is_empty() || it.ends_with('.'));
        // A variable such as `T` is erased to its bound, which may be any class.
        let is_variable =
            matches!(self.element.as_bytes(), [b'A'..=b'Z'] | [b'A'..=b'Z', b'0'..=b'9']);
        dimensions == self.dimensions && (has_name || is_variable && element.starts_with(b"L"))
    }
}
