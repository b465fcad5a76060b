//! The marks that a patched class keeps of the one that it replaces.
//!
//! A member without keywords is `sdk`. But text from another tool, or from `disassemble` without
//! flags, lacks keywords that nobody has meant to remove.

use std::sync::Arc;

use foldhash::HashMap;

use super::parse::ParsedClass;
use crate::dex::model::{Class, Reference, Symbols};
use crate::hiddenapi::Encoding;
use crate::support::text::Counted;
use crate::{Error, Monitor};

/// The bits of a section that baksmali 2.5 prints, and that as Android 11 means them.
const BAKSMALI_BITS: u32 = 0x1f;

/// What is known of how some text was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    TreeWithFlags,
    TreeWithoutFlags,
    Unknown,
}

/// What became of the marks of the classes so far.
#[derive(Default)]
pub(super) struct Inheritance {
    /// The files that have no keywords, and whose members keep their marks.
    silent_files: Vec<Arc<str>>,
    changes: Vec<String>,
}

impl Inheritance {
    /// Gives the members of `parsed` the marks in `old` that its text does not contradict.
    pub(super) fn apply(
        &mut self,
        parsed: &mut ParsedClass,
        mut old: Class,
        origin: Origin,
        encoding: Encoding,
        symbols: &Symbols,
    ) {
        let old: HashMap<_, _> = old.marks_mut().map(|(member, mark)| (member, *mark)).collect();
        let is_silent = parsed.vocabulary.is_empty() && parsed.marks.is_empty();
        if is_silent && origin == Origin::Unknown && old.values().any(|&mark| mark != 0) {
            self.silent_files.push(parsed.place.file.clone());
        }
        let is_from_baksmali = parsed.vocabulary.has_older_names && encoding == Encoding::Android12;
        for (member, mark) in parsed.class.marks_mut() {
            let Some(&before) = old.get(&member).filter(|&before| before != mark) else { continue };
            let is_unsaid = *mark == 0 && (is_silent || origin == Origin::TreeWithoutFlags);
            let is_misprint = is_from_baksmali
                && encoding.decode(*mark) == Encoding::Android11.decode(before & BAKSMALI_BITS);
            if is_unsaid || is_misprint {
                *mark = before;
                continue;
            }
            let name = match member {
                Reference::Field(field) => symbols.field_signature(field),
                Reference::Method(method) => symbols.method_signature(method),
                _ => unreachable!("only fields and methods have marks"),
            };
            let [before, after] = [before, *mark].map(|mark| encoding.decode(mark));
            self.changes.push(format!("{name} from {before} to {after}"));
        }
    }

    pub(super) fn report(self, monitor: &dyn Monitor) {
        if !self.silent_files.is_empty() {
            let count = Counted(self.silent_files.len(), "class");
            let message = format_args!(
                "the text of {count} has no hidden-API keywords, so the members keep their marks:"
            );
            let help = "to remove the marks of a class, write `sdk` on one of its members";
            monitor.warn(Error::usage(message).with_list(&self.silent_files).with_help(help));
        }
        if !self.changes.is_empty() {
            let count = Counted(self.changes.len(), "member");
            let message = format_args!("the patch changes the hidden-API flags of {count}:");
            monitor.warn(Error::usage(message).with_list(&self.changes));
        }
    }
}
