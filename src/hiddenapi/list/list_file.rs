//! Parsing CSV files and text lists, as builds write them and as people save them.
//!
//! Each line first tries the shape that a build writes, which needs no copy and little work. Any
//! other line takes a slower, forgiving route that also words the errors.

use std::ops::Range;

use super::table::Slot;
use crate::hiddenapi::flags::normalise;
use crate::hiddenapi::{ApiList, Flags, Labels};
use crate::names::grammar::{PLAIN, TOLERANT};
use crate::names::{DexStr, signature};
use crate::support::parallel::in_pieces;
use crate::support::{limits, text};
use crate::{Error, Result};

/// What the lines of a file say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// A signature and its flags, one of which is a list.
    Csv,
    /// A signature and any flags, as in a `stub-flags.csv`.
    PartialCsv,
    /// A signature alone, which is thereby on this list.
    List(ApiList),
}

/// Which names a file uses for its lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Vocabulary {
    /// `whitelist`, `greylist` and their like.
    pub(crate) older: bool,
    /// `sdk`, `unsupported` and their like.
    pub(crate) newer: bool,
}

impl Vocabulary {
    pub(super) fn merge(self, other: Self) -> Self {
        Self { older: self.older || other.older, newer: self.newer || other.newer }
    }
}

/// The entries of a stretch of lines. Their slots point into the file, in buffer [`IN_FILE`], or
/// into `respelt`, in buffer [`RESPELT`].
#[derive(Default)]
pub(super) struct Parsed {
    pub(crate) slots: Vec<Slot>,
    pub(super) respelt: Vec<u8>,
    pub(super) is_unsorted: bool,
    pub(super) vocabulary: Vocabulary,
    /// Where the lines of a text list are that name only a class, as some in Android 9's own do.
    pub(super) bare_classes: Vec<usize>,
}

/// How many rows of titles and headers a file may start with.
pub(super) const MOST_HEADINGS: usize = 5;

pub(super) const IN_FILE: u32 = 0;
pub(super) const RESPELT: u32 = 1;

/// Parses a whole file in parallel, and hands each stretch of lines to `take`, in order.
pub(super) fn parse(file: &[u8], form: Form, mut take: impl FnMut(Parsed)) -> Result<()> {
    const STRETCH: usize = 256 << 10;

    if u32::try_from(file.len()).is_err() {
        return Err(Error::limit("a list may not be larger than 4 GiB"));
    }
    let mut bounds = vec![heading_length(file)];
    while let Some(&start) = bounds.last().filter(|&&start| start < file.len()) {
        bounds.push(line_end(file, file.len().min(start + STRETCH)));
    }
    let parse_stretch = |stretch: Range<usize>| {
        let (start, end) = (bounds[stretch.start], bounds[stretch.end]);
        let mut parser = Parser::new(&file[..end], form);
        parser.parsed.slots.reserve(usual_count(end - start));
        for (start, line) in lines(parser.file, start) {
            parser.line(start, line).map_err(|error| error.at_line(line_number(file, start)))?;
        }
        Ok(parser.parsed)
    };
    in_pieces(bounds.len() - 1, 1, parse_stretch, |parsed: Result<_>| parsed.map(&mut take))
}

/// Room for the entries in `length` bytes of a real list.
pub(super) fn usual_count(length: usize) -> usize {
    length / 64
}

/// The number of each line of `file` that has an entry for `signature`, and what the line says.
pub(super) fn find(file: &[u8], form: Form, signature: &[u8]) -> Vec<(usize, Labels)> {
    let mut parser = Parser::new(file, form);
    let mut found = Vec::new();
    for (start, line) in lines(file, 0) {
        if parser.line(start, line).is_ok()
            && let Some(slot) = parser.parsed.slots.pop()
            && parser.signature(&slot) == signature
            && found.iter().all(|&(_, labels)| labels != slot.labels)
        {
            found.push((line_number(file, start), slot.labels));
        }
    }
    found
}

#[inline]
fn line_end(file: &[u8], start: usize) -> usize {
    memchr::memchr2(b'\n', b'\r', &file[start..]).map_or(file.len(), |length| start + length)
}

/// The lines that are not empty, each with its offset.
#[inline]
pub(crate) fn lines(file: &[u8], mut next: usize) -> impl Iterator<Item = (usize, &[u8])> {
    std::iter::from_fn(move || {
        let start = next + file.get(next..)?.iter().position(|b| !matches!(b, b'\n' | b'\r'))?;
        next = line_end(file, start);
        Some((start, &file[start..next]))
    })
}

pub(crate) fn line_number(file: &[u8], offset: usize) -> usize {
    let ends_line = |&at: &usize| file[at] == b'\n' || file.get(at + 1) != Some(&b'\n');
    1 + memchr::memchr2_iter(b'\n', b'\r', &file[..offset]).filter(ends_line).count()
}

/// What may surround a cell.
pub(super) fn is_filler(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\'' | '\u{feff}' | '\u{200b}' | '\x1a')
}

/// A line without what precedes its first cell, or `None` if it is blank or a comment.
pub(crate) fn content(line: &str) -> Option<&str> {
    Some(line.trim_start_matches(is_filler))
        .filter(|rest| !rest.is_empty() && !rest.starts_with('#'))
}

/// The cells of a line that are not empty, up to any comment.
pub(crate) fn cells(line: &str) -> impl Iterator<Item = &str> {
    let cells = line.split('#').next().unwrap_or_default().split([',', ';', '\t']);
    cells.map(|cell| cell.trim_matches(is_filler)).filter(|cell| !cell.is_empty())
}

/// The length of the title and header rows. Those must be few, and be followed by an entry, and
/// not look like one gone wrong.
fn heading_length(file: &[u8]) -> usize {
    let is_heading = |line: &[u8]| {
        let line = String::from_utf8_lossy(line);
        let line = content(&line)?;
        let is_descriptor = line.starts_with('L') && line.split(' ').next()?.contains('/');
        let has_list =
            cells(line).nth(1).is_some_and(|cell| ApiList::from_name(&normalise(cell)).is_some());
        Some(!(line.contains(signature::ARROW) || is_descriptor || is_java_name(line) || has_list))
    };
    lines(file, 0)
        .filter_map(|(start, line)| Some((start, is_heading(line)?)))
        .take(MOST_HEADINGS + 1)
        .find_map(|(start, is_heading)| (!is_heading).then_some(start))
        .unwrap_or(0)
}

/// Whether a line has a word such as `android.app.Activity#mToken` or `Activity.finish()`.
fn is_java_name(line: &str) -> bool {
    line.split(is_filler).any(|word| {
        let names_class = word.split('.').skip(1).any(|part| part.starts_with(char::is_uppercase));
        let names_member =
            word.contains('.') && word.contains(['#', '(']) && !word.starts_with('(');
        names_class || names_member
    })
}

struct Parser<'a> {
    file: &'a [u8],
    form: Form,
    parsed: Parsed,
    previous: &'a [u8],
    /// The class and arrow of the last plain line, which the next line usually repeats.
    class: &'a [u8],
    /// What the texts after signatures meant, by a hash of a few of their bytes. A file has few.
    endings: [Option<(&'a [u8], Labels)>; 256],
}

impl<'a> Parser<'a> {
    fn new(file: &'a [u8], form: Form) -> Self {
        Self {
            file,
            form,
            parsed: Parsed::default(),
            previous: &[],
            class: b"\n",
            endings: [None; 256],
        }
    }

    #[inline]
    fn signature(&self, slot: &Slot) -> &[u8] {
        let buffer = if slot.buffer == IN_FILE { self.file } else { &self.parsed.respelt };
        &buffer[slot.start as usize..][..slot.length as usize]
    }

    #[inline(always)]
    fn line(&mut self, start: usize, line: &'a [u8]) -> Result<()> {
        if line.len() > limits::LINE_LENGTH {
            let most = limits::LINE_LENGTH;
            return Err(Error::limit(format_args!(
                "the line is longer than the limit of {most} bytes"
            )));
        }
        let Some(length) = self.plain_signature(line) else {
            return self.unusual_entry(start, line);
        };
        let (signature, ending) = line.split_at(length);
        let labels = self.ending(ending)?;
        self.parsed.is_unsorted |= std::mem::replace(&mut self.previous, signature) >= signature;
        self.parsed.slots.push(Slot {
            buffer: IN_FILE,
            start: start as u32,
            length: length as u32,
            labels,
        });
        Ok(())
    }

    #[inline(never)]
    fn unusual_entry(&mut self, start: usize, line: &'a [u8]) -> Result<()> {
        if let Some(slot) = self.unusual_line(start, line)? {
            // A respelt signature counts as out of order, which only costs a sort.
            let signature = match slot.buffer {
                IN_FILE => &self.file[slot.start as usize..][..slot.length as usize],
                _ => &[],
            };
            self.parsed.is_unsorted |=
                std::mem::replace(&mut self.previous, signature) >= signature;
            self.parsed.slots.push(slot);
        }
        Ok(())
    }

    /// The length of the plain ASCII signature that fills the line up to its first comma.
    #[inline(always)]
    fn plain_signature(&mut self, line: &'a [u8]) -> Option<usize> {
        if !line.starts_with(self.class) {
            let (class, rest) = line.split_at(memchr::memchr(b';', line)? + 1);
            if !PLAIN.is_class(class) || !rest.starts_with(signature::ARROW.as_bytes()) {
                return None;
            }
            self.class = &line[..class.len() + signature::ARROW.len()];
        }
        let rest = &line[self.class.len()..];
        let length = memchr::memchr(b',', rest).unwrap_or(rest.len());
        PLAIN.is_member(&rest[..length]).then_some(self.class.len() + length)
    }

    #[inline(always)]
    fn ending(&mut self, ending: &'a [u8]) -> Result<Labels> {
        let byte = |at: usize| usize::from(ending.get(at).copied().unwrap_or(0));
        let place = (ending.len() + 16 * byte(ending.len().wrapping_sub(1)) + 7 * byte(1)) % 256;
        if let Some((_, labels)) = self.endings[place].filter(|&(known, _)| known == ending) {
            return Ok(labels);
        }
        let labels = self.labels(&String::from_utf8_lossy(ending))?;
        self.endings[place] = Some((ending, labels));
        Ok(labels)
    }

    fn unusual_line(&mut self, start: usize, line: &'a [u8]) -> Result<Option<Slot>> {
        let lossy = String::from_utf8_lossy(line);
        let Some(content) = content(&lossy) else { return Ok(None) };
        // What was trimmed is valid UTF-8, so it is as long in the line as in the lossy copy.
        let indent = lossy.len() - content.len();
        let line = &line[indent..];
        if matches!(self.form, Form::List(_)) && TOLERANT.is_class(content.trim_end().as_bytes()) {
            self.parsed.bare_classes.push(start);
            return Ok(None);
        }

        let length = TOLERANT.leading_signature(line).map_err(|cause| malformed(content, cause))?;
        let (signature, ending) = line.split_at(length);
        if String::from_utf8_lossy(ending).starts_with(|c| !is_filler(c) && c != '#') {
            return Err(malformed(content, "there is more after its type"));
        }
        let labels = self.ending(ending)?;

        let (buffer, start, length) = match respell(signature)? {
            None => (IN_FILE, start + indent, length),
            Some(text) => {
                let start = self.parsed.respelt.len();
                self.parsed.respelt.extend_from_slice(text.as_bytes());
                (RESPELT, start, text.len())
            }
        };
        Ok(Some(Slot { buffer, start: start as u32, length: length as u32, labels }))
    }

    /// Parses what follows the signature.
    #[cold]
    fn labels(&mut self, ending: &str) -> Result<Labels> {
        let mut cells = cells(ending);
        if let Form::List(list) = self.form {
            return match cells.next() {
                None => Ok(Flags::from(list).into()),
                Some(cell) => Err(Error::malformed(format_args!("`{cell}` follows the signature"))
                    .with_help("a text list has signatures only; give a CSV file with --flags")),
            };
        }

        let (mut labels, mut is_in_sdk) = (Labels::default(), false);
        for cell in cells {
            let name = normalise(cell);
            let label = Labels::from_name(&name).ok_or_else(|| unknown_flag(cell, &name))?;
            if labels.contradicts(label) && label.list() != Some(ApiList::SDK) {
                return Err(two_lists(labels.flags.list(), cell));
            }
            if let Some(list) = label.list() {
                self.parsed.vocabulary.older |= list.older_name() == Some(&name);
                self.parsed.vocabulary.newer |= list.name() == Some(&name);
            }
            let names_sdk = label.list() == Some(ApiList::SDK);
            is_in_sdk |= names_sdk;
            labels = labels.union(Labels { has_list: label.has_list && !names_sdk, ..label });
        }
        // From Android 16, a member that a feature flag has moved into the SDK keeps its old list
        // beside `sdk`. No flag unblocks one.
        if is_in_sdk {
            if labels.list() == Some(ApiList::BLOCKED) {
                return Err(two_lists(ApiList::SDK, ApiList::BLOCKED));
            }
            labels =
                Labels { flags: labels.flags.with_list(ApiList::SDK), has_list: true, ..labels };
        }
        if self.form == Form::Csv && !labels.has_list {
            return Err(Error::malformed("no list follows the signature").with_help(
                "add one, as in `,blocked`; a file of bare signatures is a text list, to be \
                 added under the name of its list",
            ));
        }
        Ok(labels)
    }
}

/// A signature in the [spelling](signature::spell) of tables, unless it is in that already. Tools
/// that copy names out of DEX files leave them in MUTF-8.
fn respell(signature: &[u8]) -> Result<Option<String>> {
    let mut mutf8 = Vec::new();
    let name = match str::from_utf8(signature) {
        Ok(text) if !text.contains(text::is_unprintable) => return Ok(None),
        Ok(text) => {
            text.encode_utf16().for_each(|unit| crate::names::push_mutf8(&mut mutf8, unit));
            &mutf8
        }
        Err(_) if DexStr::new(signature).code_units().any(|unit| unit == 0xfffd) => {
            return Err(Error::malformed("the signature is not in UTF-8")
                .with_help("save the file as UTF-8"));
        }
        Err(_) => signature,
    };
    Ok(Some(signature::spell(name).into_owned()))
}

fn malformed(line: &str, cause: &str) -> Error {
    let shown: String = line.trim_end_matches(is_filler).chars().take(200).collect();
    let error = Error::malformed(format_args!("malformed signature `{shown}`: {cause}"));
    if !is_java_name(line) && !line.split(';').next().is_some_and(|class| class.contains('.')) {
        return error;
    }
    error.with_help(
        "this looks like Java; lists use descriptors, as in \
         `Landroid/app/Activity;->setTitle(Ljava/lang/CharSequence;)V` and \
         `Landroid/app/Activity;->mCalled:Z`",
    )
}

fn two_lists(first: ApiList, second: impl std::fmt::Display) -> Error {
    Error::malformed(format_args!("two lists, `{first}` and `{second}`"))
}

fn unknown_flag(cell: &str, normalised: &str) -> Error {
    let help = match text::closest(normalised, Labels::known_names()) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("the flags are {}", Labels::known_names().collect::<Vec<_>>().join(", ")),
    };
    Error::malformed(format_args!("unknown flag `{cell}`")).with_help(help)
}
