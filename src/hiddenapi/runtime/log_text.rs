//! Undoing what logcat and its viewers do to text.

use std::borrow::Cow;

use crate::support::limits;

/// A line, or several that were one before they were wrapped.
pub(crate) struct Message<'a> {
    /// The number of its first line, from 1.
    pub(crate) line: usize,
    /// It still has the prefix of its first line.
    pub(crate) text: Cow<'a, str>,
}

/// The lines without colours and escapes. In JSON, one line of the file holds several.
pub(crate) fn lines(log: &str) -> impl Iterator<Item = Message<'_>> {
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

/// Android Studio exports JSON with these escapes, test reports are XML or HTML, and text
/// that was copied from a page has no-break spaces.
pub(super) fn unescape(line: &str) -> Cow<'_, str> {
    const ESCAPES: [(&str, &str); 10] = [
        ("\\u0027", "'"),
        ("\\u003c", "<"),
        ("\\u003d", "="),
        ("\\u003e", ">"),
        ("\\/", "/"),
        ("\u{a0}", " "),
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&apos;", "'"),
        ("&#39;", "'"),
    ];
    if !line.contains(['\\', '&', '\u{a0}']) {
        return Cow::Borrowed(line);
    }
    Cow::Owned(
        ESCAPES.iter().fold(line.to_owned(), |line, (escape, text)| line.replace(escape, text)),
    )
}

/// The lines `below` that no other thread or tag wrote, each with its place among them.
pub(crate) fn of_same_writer<'a>(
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
