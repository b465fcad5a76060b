//! From the lines of a log to the verifier's messages, each in one piece.

use std::collections::VecDeque;

pub(super) use crate::hiddenapi::runtime::log_text::Message;
use crate::hiddenapi::runtime::log_text::{lines, of_same_writer};

/// Comes before the message of the exception.
pub(super) const EXCEPTION: &str = "VerifyError";

/// ART ends the message of every `VerifyError` with `(declaration of 'a.B' appears in FILE)`.
pub(super) const DECLARATION: &str = "(declaration of '";

/// A line without any of these is not the verifier's.
const MARKS: [&str; 4] = ["Verif", "verif", "Rejecting class ", "): [0x"];

/// Android cuts a line that has about this many bytes, wherever in a word that falls.
const LOG_ENTRY_SIZE: usize = 4000;

/// How far below its start the end of an exception's message is looked for.
const MOST_LINES: usize = 256;

/// The messages of `log` that may be the verifier's.
pub(super) fn messages(log: &str) -> impl Iterator<Item = Message<'_>> {
    let (mut lines, mut ahead) = (lines(log), VecDeque::new());
    std::iter::from_fn(move || {
        loop {
            let first = ahead.pop_front().or_else(|| lines.next())?;
            if first.text.contains(EXCEPTION) {
                ahead.extend(lines.by_ref().take(MOST_LINES - ahead.len()));
                if let Some((text, taken)) = unwrap(&first.text, ahead.make_contiguous()) {
                    taken.into_iter().rev().for_each(|place| _ = ahead.remove(place));
                    return Some(Message { text: text.into(), ..first });
                }
            }
            if MARKS.iter().any(|mark| first.text.contains(mark)) {
                return Some(first);
            }
        }
    })
}

/// The message of an exception that starts in `first`, and which of the lines `below` it takes.
/// `None` if its end is not among them, since they may then be anything.
fn unwrap(first: &str, below: &[Message<'_>]) -> Option<(String, Vec<usize>)> {
    // Other errors end with a declaration too.
    let is_error = |line: &str| line.contains(EXCEPTION) || line.contains("Error: ");
    let is_part = |line: &str| !is_error(line) && !is_frame(without_prefix(line, first));
    let (mut places, below): (Vec<_>, Vec<_>) =
        of_same_writer(first, below).take_while(|(_, line)| is_part(line)).unzip();
    let lines: Vec<_> = [first].into_iter().chain(below).collect();
    let width = terminal_width(&lines);

    let (mut text, mut was_cut, mut declaration) = (String::new(), true, None);
    for (position, &line) in lines.iter().enumerate() {
        let searched = text.floor_char_boundary(text.len().saturating_sub(DECLARATION.len()));
        let part = if position == 0 { line } else { without_prefix(line, first) };
        if was_cut {
            text += part;
        } else {
            text.truncate(text.trim_end_matches(' ').len().max(searched));
            text.extend([" ", part.trim_start()]);
        }
        was_cut = line.len() >= LOG_ENTRY_SIZE || Some(line.chars().count()) == width;
        let new = || text[searched..].find(DECLARATION).map(|at| searched + at);
        declaration = declaration.or_else(new);
        if declaration.is_some_and(|at| text[at.max(searched)..].contains(')')) {
            places.truncate(position);
            return Some((text, places));
        }
    }
    None
}

/// The width at which a terminal has cut these lines, which shows in the first two filling it.
fn terminal_width(lines: &[&str]) -> Option<usize> {
    let mut widths = lines.iter().map(|line| line.chars().count());
    let (first, second) = (widths.next()?, widths.next()?);
    // A space at the edge is lost in copying.
    (first.abs_diff(second) <= 1).then_some(first.max(second))
}

/// Logcat repeats its prefix on each line of a message, in whichever format, and only the time
/// may differ. So the prefix is the words that `line` has in common with the `first` line.
fn without_prefix<'a>(line: &'a str, first: &str) -> &'a str {
    let is_alike = |&(a, b): &(u8, u8)| a == b || a.is_ascii_digit() && b.is_ascii_digit();
    let common = line.bytes().zip(first.bytes()).take_while(is_alike).count();
    let end = line.as_bytes()[..common].iter().rposition(|&byte| byte == b' ');
    &line[end.map_or(0, |space| space + 1)..]
}

/// Whether this is a line of a stack trace, such as `at a.B.m(B.java:3)`.
fn is_frame(line: &str) -> bool {
    let call = line.trim_start().trim_start_matches("\\t").strip_prefix("at ");
    call.and_then(|call| call.split_once('(')).is_some_and(|(name, _)| !name.contains(' '))
}
