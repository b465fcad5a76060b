//! From the lines of a log to the verifier's messages, each in one piece.

use std::borrow::Cow;
use std::collections::VecDeque;

use crate::hiddenapi::runtime::unescape;
use crate::support::limits;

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

/// A line, or several that were one before they were wrapped.
pub(super) struct Message<'a> {
    /// The number of its first line, from 1.
    pub(super) line: usize,
    /// It still has the prefix of its first line.
    pub(super) text: Cow<'a, str>,
}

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

/// The lines without colours and escapes. In JSON, one line of the file holds several.
fn lines(log: &str) -> impl Iterator<Item = Message<'_>> {
    // `adb shell` on Windows ends its lines with two carriage returns and a line feed.
    let lines = log.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    lines.zip(1..).flat_map(|(text, line)| {
        let text = &text[..text.floor_char_boundary(limits::LINE_LENGTH)];
        text.split("\\n").map(move |text| Message { line, text: plain(text) })
    })
}

fn plain(line: &str) -> Cow<'_, str> {
    let Some((start, rest)) = line.split_once("\x1b[") else { return unescape(line) };
    let is_parameter = |c: char| c.is_ascii_digit() || c == ';';
    let parts = rest.split("\x1b[").map(|part| {
        let part = part.trim_start_matches(is_parameter);
        part.strip_prefix(|c: char| c.is_ascii_alphabetic()).unwrap_or(part)
    });
    unescape(&[start].into_iter().chain(parts).collect::<String>()).into_owned().into()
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

/// The lines `below` that no other thread or tag wrote, each with its place among them.
fn of_same_writer<'a>(
    first: &'a str,
    below: &'a [Message<'_>],
) -> impl Iterator<Item = (usize, &'a str)> {
    let (own, mut is_own) = (writer(first), true);
    below.iter().map(|line| &*line.text).enumerate().filter(move |(_, line)| {
        // A line without a prefix continues the one above.
        is_own = own.and_then(|own| Some(writer(line)? == own)).unwrap_or(is_own);
        is_own
    })
}

/// Logcat's prefix without the time: the process, the priority and the tag, as far as the format
/// has them.
fn writer(line: &str) -> Option<&str> {
    let is_time = |word: &str| word.contains([':', '.']) && word.starts_with(char::is_numeric);
    let time = line.split_whitespace().take(2).find(|word| is_time(word));
    let line = time.and_then(|time| line.split_once(time)).map_or(line, |(_, rest)| rest);
    let is_priority = |&(at, _): &(usize, &str)| {
        (at == 0 || time.is_some() && line[..at].ends_with(' '))
            && line[at + 1..].starts_with([' ', '/', '('])
    };
    let (priority, _) =
        line.match_indices(['V', 'D', 'I', 'W', 'E', 'F', 'A']).find(is_priority)?;
    let rest = &line[priority + 1..];
    let length = match rest.as_bytes() {
        [b'(', ..] => rest.find(')')?,
        // Android Studio puts the priority last.
        [b' ', b' ', ..] => 0,
        _ => rest.find(": ")?,
    };
    Some(&line[..priority + 1 + length])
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
