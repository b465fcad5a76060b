//! Javadoc as plain text.

/// The HTML that occurs in a sentence or two of Javadoc, and what is left of it.
const MARKUP: [(&str, &str); 19] = [
    ("<code>", ""),
    ("</code>", ""),
    ("<b>", ""),
    ("</b>", ""),
    ("<i>", ""),
    ("</i>", ""),
    ("<em>", ""),
    ("</em>", ""),
    ("<p>", " "),
    ("</p>", " "),
    ("<br>", " "),
    ("<br/>", " "),
    ("<br />", " "),
    ("&nbsp;", " "),
    ("&lt;", "<"),
    ("&gt;", ">"),
    ("&quot;", "\""),
    ("&#64;", "@"),
    // Last, so that its result starts no other entity.
    ("&amp;", "&"),
];

/// One line without tags. `class` is the simple name of the class that `#member` refers to.
pub(super) fn to_text(javadoc: &str, class: &str) -> String {
    let (mut text, mut rest) = (String::new(), javadoc);
    while let Some((before, tag)) = rest.split_once("{@") {
        let (tag, after) = split_outside(tag, ['{', '}'], |c| c == '}');
        let (name, body) = tag.split_once(char::is_whitespace).unwrap_or((tag, ""));
        text += &without_markup(before);
        text += &match name {
            "link" | "linkplain" => link(body.trim(), class),
            // Authors also write references as code, where a link would not resolve.
            "code" | "value" => with_dots(body.trim(), class),
            _ => body.to_owned(),
        };
        rest = after;
    }
    text += &without_markup(rest);
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Splits around the first separator that is in no brackets. Without one, the first part is all.
fn split_outside(
    text: &str,
    [open, close]: [char; 2],
    separates: fn(char) -> bool,
) -> (&str, &str) {
    let mut depth = 0_usize;
    for (at, c) in text.char_indices() {
        if depth == 0 && separates(c) {
            return (&text[..at], &text[at + c.len_utf8()..]);
        }
        depth = (depth + usize::from(c == open)).saturating_sub(usize::from(c == close));
    }
    (text, "")
}

/// A reader cannot follow a link, so its target stays beside any label.
fn link(body: &str, class: &str) -> String {
    let (target, label) = split_outside(body, ['(', ')'], char::is_whitespace);
    match (with_dots(target, class), label.trim()) {
        (target, "") => target,
        (target, label) => format!("{} ({target})", without_markup(label)),
    }
}

/// Spells `Class#member` and `#member` as Java does. Other code stays as it is.
fn with_dots(code: &str, class: &str) -> String {
    let is_name = |text: &str| text.chars().all(|c| c.is_alphanumeric() || "._$".contains(c));
    match code.split_once('#') {
        Some(("", member)) => format!("{class}.{member}"),
        Some((owner, member)) if is_name(owner) => format!("{owner}.{member}"),
        _ => code.to_owned(),
    }
}

fn without_markup(html: &str) -> String {
    MARKUP.iter().fold(html.to_owned(), |text, (markup, plain)| text.replace(markup, plain))
}

#[cfg(test)]
mod tests {
    #[test]
    fn tags_become_what_a_reader_would_type() {
        for (javadoc, text) in [
            ("Call {@link #start()}/{@link #stop}.", "Call Gadget.start()/Gadget.stop."),
            ("{@link a.B#c(int, long)}", "a.B.c(int, long)"),
            ("See {@linkplain a.B#c(int, long) the\n other}", "See the other (a.B.c(int, long))"),
            ("{@code #start(int)} or {@code B#c}", "Gadget.start(int) or B.c"),
            ("{@code new int[] {1}} then", "new int[] {1} then"),
            ("{@code parse(\"#fff\")}", "parse(\"#fff\")"),
            ("{@code List<b>} {@literal a&lt;}", "List<b> a&lt;"),
            ("<p>A <code>List&lt;T&gt;</code> &amp;lt;", "A List<T> &lt;"),
            ("Cut {@link B#c", "Cut B.c"),
            ("{@}{a}", "{a}"),
        ] {
            assert_eq!(super::to_text(javadoc, "Gadget"), text);
        }
    }
}
