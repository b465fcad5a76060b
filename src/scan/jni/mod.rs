//! Hidden members whose class, name and signature all occur among a native library's strings.

use foldhash::HashSet;
use object::{Object as _, ObjectSection as _, SectionKind};
use rayon::prelude::*;

use super::App;
use super::bypass::EXEMPTIONS;
use super::program::{Program, Sought};
use crate::hiddenapi::{ApiList, Row};
use crate::names::{DexStr, signature};
use crate::support::{Budget, limits};
use crate::{Error, Monitor};

/// The longest string that may be a name or a signature.
const STRING_LENGTH: usize = 1024;

/// What one native library may reach.
pub(super) struct Library<'a> {
    pub(super) location: String,
    pub(super) rows: Vec<Row<'a>>,
    pub(super) names_exemptions: bool,
}

/// Reads every native library. Also gives how many could not be read.
pub(super) fn search<'a>(
    app: &App,
    program: &Program<'a>,
    monitor: &dyn Monitor,
) -> (Vec<Library<'a>>, usize) {
    // Entries may overlap, so each being small enough does not make them all so.
    let mut budget = Budget::of_steps(limits::INFLATED_SIZE.saturating_mul(4));
    let (files, beyond): (Vec<_>, Vec<_>) = app.native_libraries().partition(|(_, file)| {
        let size = usize::try_from(file.size()).unwrap_or(usize::MAX);
        size <= budget.left() && budget.spend_alone(size).is_ok()
    });
    let read = files.par_iter().with_max_len(1).map(|&(archive, file)| {
        let bytes = archive.read(file)?;
        let strings = Strings::new(&bytes);
        let names_exemptions = strings.words.contains(EXEMPTIONS.as_bytes());
        Ok::<_, Error>(Library {
            location: archive.location(file),
            rows: strings.members(program),
            names_exemptions,
        })
    });
    let results: Vec<_> = read.collect();
    let libraries: Vec<_> =
        results.into_iter().filter_map(|it| it.map_err(|error| monitor.warn(error)).ok()).collect();
    let unread = beyond.len() + files.len() - libraries.len();
    (libraries, unread)
}

/// The C strings of a library. A linker stores a string that is the tail of another only once, so
/// what counts is how each ends.
struct Strings<'b> {
    /// The name, with any package, that each string ends in.
    words: HashSet<&'b [u8]>,
    /// Each string that ends as a descriptor does, sorted by its reversed bytes.
    endings: Vec<&'b [u8]>,
}

impl<'b> Strings<'b> {
    fn new(file: &'b [u8]) -> Self {
        let (mut words, mut endings) = (HashSet::default(), HashSet::default());
        for data in constant_data(file) {
            for string in data.split(|&byte| byte == 0).filter(|string| !string.is_empty()) {
                let string = &string[string.len().saturating_sub(STRING_LENGTH)..];
                let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"_$/.<>".contains(byte);
                let word = string.rsplit(|byte| !is_word(byte)).next().unwrap_or_default();
                words.insert(word);
                if string.last().is_some_and(|last| b";VZBSCIJFD".contains(last)) {
                    endings.insert(string);
                }
            }
        }
        let mut endings = Vec::from_iter(endings);
        endings.sort_unstable_by(|a, b| a.iter().rev().cmp(b.iter().rev()));
        Self { words, endings }
    }

    fn has_ending(&self, ending: &[u8]) -> bool {
        let position =
            self.endings.partition_point(|string| string.iter().rev().lt(ending.iter().rev()));
        self.endings.get(position).is_some_and(|string| string.ends_with(ending))
    }

    /// Whether both the name and the type of `name(I)V` or `name:I` occur.
    fn has_member(&self, member: &str) -> bool {
        let name = signature::member_name(member);
        self.words.contains(name.as_bytes())
            && self.has_ending(member[name.len()..].trim_start_matches(':').as_bytes())
    }

    /// The hidden members that the classes among the strings declare or inherit.
    fn members<'a>(&self, program: &Program<'a>) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        let mut classes: Vec<_> = self.words.iter().filter_map(|word| descriptor(word)).collect();
        classes.sort_unstable();
        classes.dedup();
        for class in classes.iter().map(|class| DexStr::new(class)) {
            let ancestry = program.ancestry(class, Sought::Method);
            let mut seen = HashSet::default();
            let listed =
                ancestry.descriptors().flat_map(|it| program.table.class(it.as_bytes()).rows());
            for member in listed.map(|row| signature::split(row.signature()).1) {
                if self.has_member(member) && seen.insert(member) {
                    let row = resolve(program, class, member.as_bytes());
                    rows.extend(row.filter(|row| row.flags().list() != ApiList::SDK));
                }
            }
        }
        rows.sort_unstable_by_key(|row| row.position);
        rows.dedup();
        rows
    }
}

/// The listed member that JNI finds in `class` under `name(I)V` or `name:I`.
fn resolve<'a>(program: &Program<'a>, class: DexStr<'_>, member: &[u8]) -> Option<Row<'a>> {
    program.resolve_listed(&program.ancestry(class, Sought::of(member)), member, |_, owner| {
        program.table.class(program.classes.descriptor(owner).as_bytes()).member(member)
    })
}

/// The descriptor for a word that may be a class's name, as `FindClass` or `loadClass` takes it.
fn descriptor(word: &[u8]) -> Option<Vec<u8>> {
    let is_separator = |byte: &u8| matches!(byte, b'/' | b'.');
    let is_name = word.first()?.is_ascii_lowercase() && word.iter().any(is_separator);
    let inner = word.iter().map(|byte| if is_separator(byte) { b'/' } else { *byte });
    is_name.then(|| [b'L'].into_iter().chain(inner).chain([b';']).collect())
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
