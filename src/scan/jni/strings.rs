//! The C strings of a native library.

use foldhash::HashSet;
use object::{Object as _, ObjectSection as _, SectionKind};

use crate::names::signature;

/// The longest string that may be a name or a signature.
const STRING_LENGTH: usize = 1024;

/// A linker stores a string that is the tail of another only once, so what counts is how each ends.
pub(super) struct Strings<'b> {
    /// The name, with any package, that each string ends in.
    words: HashSet<&'b [u8]>,
    /// The words that are a whole string.
    whole_words: HashSet<&'b [u8]>,
    /// Each string that ends as a descriptor does, sorted by its reversed bytes.
    endings: Vec<&'b [u8]>,
}

impl<'b> Strings<'b> {
    pub(super) fn new(file: &'b [u8]) -> Self {
        let (mut words, mut whole_words, mut endings): (HashSet<_>, HashSet<_>, HashSet<_>) =
            Default::default();
        for data in constant_data(file) {
            for string in data.split(|&byte| byte == 0).filter(|string| !string.is_empty()) {
                let string = &string[string.len().saturating_sub(STRING_LENGTH)..];
                let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"_$/.<>".contains(byte);
                let word = string.rsplit(|byte| !is_word(byte)).next().unwrap_or_default();
                words.insert(word);
                if word == string {
                    whole_words.insert(word);
                }
                if string.last().is_some_and(|last| b";VZBSCIJFD".contains(last)) {
                    endings.insert(string);
                }
            }
        }
        let mut endings = Vec::from_iter(endings);
        endings.sort_unstable_by(|a, b| a.iter().rev().cmp(b.iter().rev()));
        Self { words, whole_words, endings }
    }

    pub(super) fn has_word(&self, word: &str) -> bool {
        self.words.contains(word.as_bytes())
    }

    pub(super) fn has_whole_word(&self, word: &str) -> bool {
        self.whole_words.contains(word.as_bytes())
    }

    pub(super) fn has_ending(&self, ending: &[u8]) -> bool {
        let position =
            self.endings.partition_point(|string| string.iter().rev().lt(ending.iter().rev()));
        self.endings.get(position).is_some_and(|string| string.ends_with(ending))
    }

    /// Whether both the name and the type of `name(I)V` or `name:I` occur.
    pub(super) fn has_member(&self, member: &str) -> bool {
        let (name, ty) = name_and_type(member);
        self.has_word(name) && self.has_ending(ty.as_bytes())
    }

    /// The descriptor for each word that may be a class's name, as `FindClass` or `loadClass` takes
    /// it.
    pub(super) fn classes(&self) -> impl Iterator<Item = Vec<u8>> {
        self.words.iter().filter_map(|word| {
            let is_separator = |byte: &u8| matches!(byte, b'/' | b'.');
            let is_name = word.first()?.is_ascii_lowercase() && word.iter().any(is_separator);
            let inner = word.iter().map(|byte| if is_separator(byte) { b'/' } else { *byte });
            is_name.then(|| [b'L'].into_iter().chain(inner).chain([b';']).collect())
        })
    }
}

/// The two strings that JNI takes for `name(I)V` or `name:I`.
pub(super) fn name_and_type(member: &str) -> (&str, &str) {
    let name = signature::member_name(member);
    (name, member[name.len()..].trim_start_matches(':'))
}

/// The sections that hold constants, or the whole file if it does not say which those are.
fn constant_data(file: &[u8]) -> Vec<&[u8]> {
    let sections = object::File::parse(file).into_iter().flat_map(|elf| {
        let holds_constants = |kind| {
            matches!(
                kind,
                SectionKind::ReadOnlyData | SectionKind::ReadOnlyString | SectionKind::Data
            )
        };
        let constant = elf.sections().filter(|section| holds_constants(section.kind()));
        constant.filter_map(|section| section.data().ok()).collect::<Vec<_>>()
    });
    let sections: Vec<_> = sections.collect();
    let size = sections.iter().map(|data| data.len()).fold(0, usize::saturating_add);
    if (1..=file.len()).contains(&size) { sections } else { vec![file] }
}
