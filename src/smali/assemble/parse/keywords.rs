//! The access flags and hidden-API keywords before a name.

use super::scanner::is_name_byte;
use super::{Mark, Parser, Problem, Span};
use crate::dex::{AccessFlags, Owner};
use crate::hiddenapi::{ApiList, Encoding, Flags};

#[derive(Clone, Default)]
pub(super) struct Keywords {
    pub(super) access: AccessFlags,
    pub(super) mark: Mark,
    /// The keyword that named the list.
    list: Option<Span>,
}

impl Parser<'_> {
    /// Takes every word up to the name. Any word can be a name, so a member's is known only by the
    /// `:` or `(` after it.
    pub(super) fn keywords(&mut self, owner: Owner) -> Keywords {
        let mut keywords = Keywords::default();
        loop {
            let (start, gap) = (self.token_start(), self.gap.clone());
            let word = self.take_while(is_name_byte);
            let precedes_name =
                owner != Owner::Class && matches!(self.byte_at(word.end), b'<' | b'`');
            let stands_alone = !word.is_empty() && (precedes_name || self.token_start() > word.end);
            let is_name = owner != Owner::Class && matches!(self.peek(), b':' | b'(');
            if !stands_alone || is_name || !self.keyword(owner, word, &mut keywords) {
                (self.at, self.gap) = (start, gap);
                return keywords;
            }
        }
    }

    /// Adds one word, or says that it is better taken for the name.
    fn keyword(&mut self, owner: Owner, span: Span, keywords: &mut Keywords) -> bool {
        let word = self.slice(&span);
        if let Some(&(flag, ..)) = AccessFlags::NAMED.iter().find(|row| row.1.as_bytes() == word) {
            keywords.access = keywords.access | flag;
            return true;
        }
        let name = str::from_utf8(word).unwrap_or_default();
        let number = || u32::from_str_radix(name.strip_prefix("0x")?, 16).ok();
        let mark = if let Some(list) = ApiList::from_name(name) {
            self.note_list(list, name, &span, keywords);
            Mark { flags: list.into(), raw: 0 }
        } else if let Some(&(flags, _)) = Flags::DOMAINS.iter().find(|domain| domain.1 == name) {
            self.vocabulary.has_domains = true;
            Mark { flags, raw: 0 }
        } else if let Some(raw) = number() {
            Mark { raw, ..Mark::default() }
        } else {
            return self.unknown_keyword(span);
        };

        if owner == Owner::Class {
            self.report(Problem::error(span, "only fields and methods have hidden-API flags"));
        } else if let Some((place, help)) = self.rules.storage.objection(mark) {
            let message = format!("{} cannot be stored in {place}", self.quote(&span));
            self.report(Problem::error(span, message).help(help));
        }
        keywords.mark.flags = Flags::from_bits(keywords.mark.flags.bits() | mark.flags.bits());
        keywords.mark.raw |= mark.raw;
        true
    }

    fn note_list(&mut self, list: ApiList, name: &str, span: &Span, keywords: &mut Keywords) {
        let is_older = list.older_name() == Some(name) && list <= ApiList::MAX_TARGET_R;
        self.vocabulary.has_older_names |= is_older;
        self.vocabulary.has_newer_names |= !is_older;
        if let Some(first) = keywords.list.replace(span.clone()) {
            let problem = Problem::error(span.clone(), "a member can be on only one list");
            self.report(problem.first_at(first));
        }
    }

    /// Reports a word that another follows on its line. If none does, it is a name that lacks
    /// its type.
    #[cold]
    fn unknown_keyword(&mut self, span: Span) -> bool {
        if self.has_line_break(span.end..self.at) || self.peek() == b'=' {
            return false;
        }
        let lists = ApiList::named().flat_map(|list| [list.name(), list.older_name()]).flatten();
        let names = AccessFlags::NAMED.iter().map(|row| row.1).chain(lists);
        let problem =
            Problem::error(span.clone(), format!("unknown keyword {}", self.quote(&span)))
                .help("a name with a space goes between backticks")
                .suggest(self.slice(&span), names.chain(Flags::DOMAINS.map(|domain| domain.1)));
        self.report(problem);
        true
    }

    /// Warns of access flags for which Android refuses the whole file, or reads a mark.
    pub(super) fn check_access(&mut self, owner: Owner, access: AccessFlags, name: &Span) {
        use AccessFlags as F;

        let is_native = access.contains(F::NATIVE);
        let mut not_abstract = F::PRIVATE | F::STATIC | F::FINAL | F::NATIVE;
        not_abstract = not_abstract | F::STRICT | F::SYNCHRONIZED;
        let is_for_android_9 = self.rules.storage.encoding() == Some(Encoding::Android9);
        let (fault, help) =
            if (access.0 & (F::PUBLIC | F::PRIVATE | F::PROTECTED).0).count_ones() > 1 {
                ("has more than one of `public`, `protected` and `private`", "keep one of them")
            } else if owner == Owner::Field && access.contains(F::VOLATILE | F::FINAL) {
                ("is both `volatile` and `final`", "keep one of them")
            } else if owner == Owner::Field {
                return;
            } else if access.contains(F::ABSTRACT) && access.intersects(not_abstract) {
                ("has a flag that an abstract method cannot have", "remove it, or `abstract`")
            } else if access.contains(F::CONSTRUCTOR) && self.byte_at(name.start) != b'<' {
                ("is not a constructor", "only `<init>` and `<clinit>` have the flag `constructor`")
            } else if is_for_android_9 && access.contains(F::SYNCHRONIZED) && !is_native {
                let message = format!(
                    "{} is `synchronized` but not native, which Android 9 reads as a mark",
                    self.quote(name)
                );
                let help = "use `declared-synchronized` and `monitor-enter`";
                return self.report(Problem::warning(name.clone(), message).help(help));
            } else {
                return;
            };
        let message = format!("{} {fault}", self.quote(name));
        self.report(Problem::warning(name.clone(), message).spoils_file().help(help));
    }
}
