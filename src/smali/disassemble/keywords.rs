//! A member's access flags and hidden-API flags as keywords.

use super::{Dialect, DisassembleOptions};
use crate::dex::read::{ClassDef, Dex};
use crate::dex::{AccessFlags, Owner, SectionKind};
use crate::hiddenapi::{ApiList, Encoding, Flags, MarkedMember, Release, Survey};
use crate::smali::manifest::FlagLayout;
use crate::support::put::Put as _;
use crate::{Error, Monitor, Result};

/// The bits of the list that every layout of the section agrees on.
const COMMON_LIST_BITS: u32 = 0x07;

/// How the marks of one DEX file become text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keywords {
    /// The access flags as stored, and nothing more.
    Unmarked,
    /// The plain access flags only.
    Omitted(FlagLayout),
    Native(FlagLayout),
    /// The access flags as stored, and any section as Android 11 reads it, in the names of then.
    Baksmali,
}

impl Keywords {
    /// Looks at the marks of `dex`. `context` surveys the files that came with it, and is called
    /// only if the marks leave their layout open.
    pub(super) fn choose(
        dex: &Dex<'_>,
        location: &str,
        options: &DisassembleOptions,
        context: impl FnOnce() -> Survey,
        monitor: &dyn Monitor,
    ) -> Self {
        let survey = Survey::of(dex);
        if options.dialect == Dialect::Baksmali {
            if let Some(loss) = survey.ok().and_then(baksmali_loss) {
                monitor.warn(loss.in_file(location));
            }
            return Self::Baksmali;
        }
        let stated = options.release.map(Release::encoding);
        let layout = match survey {
            Ok(survey) if survey.is_only_synchronized() && stated != Some(Encoding::Android9) => {
                None
            }
            Ok(survey) if !survey.is_marked() => None,
            Ok(mut survey) => {
                if is_open(survey) && stated.is_none() {
                    survey = survey.in_context(context());
                }
                let is_stated = stated.is_some_and(|stated| stated != Encoding::Android9);
                let reading = survey.reading(options.release, location, monitor);
                let settled = reading.filter(|_| is_stated || !is_open(survey));
                Some(settled.map_or(FlagLayout::Section, FlagLayout::Known))
            }
            // The damaged class is reported when it is written. Numbers are right for the others.
            Err(_) if dex.section(SectionKind::HIDDENAPI).is_some() => Some(FlagLayout::Section),
            Err(_) => stated.filter(|&stated| stated == Encoding::Android9).map(FlagLayout::Known),
        };
        layout.map_or(
            Self::Unmarked,
            if options.flag_keywords { Self::Native } else { Self::Omitted },
        )
    }

    pub(super) fn layout(self) -> Option<FlagLayout> {
        match self {
            Self::Omitted(layout) | Self::Native(layout) => Some(layout),
            Self::Unmarked | Self::Baksmali => None,
        }
    }

    /// Whether the text depends on the marks, so that damage to them matters.
    pub(super) fn needs_marks(self) -> bool {
        match self {
            Self::Unmarked => false,
            Self::Omitted(layout) => layout == FlagLayout::Known(Encoding::Android9),
            Self::Native(_) | Self::Baksmali => true,
        }
    }

    /// The same for one class: baksmali is silent on those for which the section has no values.
    pub(super) fn for_class(self, dex: &Dex<'_>, class: &ClassDef) -> Self {
        let values_offset = || -> Result<u32> {
            let Some(section) = dex.section(SectionKind::HIDDENAPI) else { return Ok(0) };
            dex.cursor(section.offset).ahead(4 + 4 * class.position as usize).u32()
        };
        match self {
            Self::Baksmali if values_offset().unwrap_or(0) == 0 => Self::Unmarked,
            _ => self,
        }
    }

    /// Appends each keyword and a space after it.
    pub(super) fn write(self, out: &mut Vec<u8>, marked: &MarkedMember) {
        let access = if self.layout().is_some() { marked.access } else { marked.member.access };
        write_access(out, access, marked.member.kind.owner());
        match self {
            Self::Unmarked | Self::Omitted(_) => {}
            Self::Native(layout) => write_native(out, marked.stored, layout),
            Self::Baksmali => write_words(out, baksmali_flag_names(marked.stored)),
        }
    }
}

/// baksmali's words for a value of the section.
pub(crate) fn baksmali_flag_names(stored: u32) -> impl Iterator<Item = &'static str> {
    let flags = Encoding::Android11.decode(stored & 0x1f);
    // Baksmali takes 7 to mean that there are no flags.
    let list = flags.list().older_name().filter(|_| flags.list() != ApiList::MAX_TARGET_S);
    list.into_iter().chain(flags.domain_names())
}

fn is_open(survey: Survey) -> bool {
    survey.candidates().ends_with(&[Encoding::Android11, Encoding::Android12])
}

/// What baksmali's keywords get wrong of these marks, if anything.
fn baksmali_loss(survey: Survey) -> Option<Error> {
    let loss = match survey.candidates() {
        [Encoding::Android9] if !survey.is_only_synchronized() => {
            "the access flags carry Android 9's marks, which baksmali's keywords garble or drop"
        }
        [Encoding::Android12] => {
            "the flags are those of Android 12 or later, for which baksmali's keywords lose \
             `test-api` and `max-target-s`, and call `core-platform-api` `test-api`"
        }
        _ if survey.is_ambiguous() => {
            "baksmali's keywords call bit 0x10 `test-api`, but from Android 12 it is \
             `core-platform-api`"
        }
        _ => return None,
    };
    Some(Error::unsupported(loss).with_help("`dexveil disassemble` keeps every flag"))
}

pub(super) fn write_access(out: &mut Vec<u8>, access: AccessFlags, owner: Owner) {
    write_words(out, access.keywords(owner));
}

fn write_words(out: &mut Vec<u8>, words: impl Iterator<Item = &'static str>) {
    words.for_each(|word| _ = out.put(word).put(" "));
}

/// The list, the domains, and as one number the stored bits that those do not account for.
fn write_native(out: &mut Vec<u8>, stored: u32, layout: FlagLayout) {
    let (encoding, meaningful) = match layout {
        FlagLayout::Known(encoding) => (encoding, encoding.storable_bits()),
        FlagLayout::Section => (Encoding::Android12, COMMON_LIST_BITS),
    };
    let flags = encoding.decode(stored);
    let mut named = Flags::from_bits(flags.bits() & meaningful & !flags.unknown_bits());
    let list = named.list().name();
    if list.is_none() {
        named = named.with_list(ApiList::SDK);
    }
    write_words(out, list.into_iter().chain(named.domain_names()));
    let unnamed = stored & !encoding.encode(named);
    if unnamed != 0 {
        out.put("0x").hex(unnamed, 0).put(" ");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_stored_bit_is_in_a_keyword_or_in_the_number() {
        use Encoding::{Android10, Android11, Android12};
        use FlagLayout::{Known, Section};

        for (stored, layout, expected) in [
            (0x00, Section, "sdk "),
            (0x12, Section, "blocked 0x10 "),
            (0x19, Known(Android10), "unsupported core-platform-api 0x10 "),
            (0x32, Known(Android11), "blocked test-api 0x20 "),
            (0x77, Known(Android12), "max-target-s core-platform-api test-api 0x40 "),
            (0x29, Known(Android12), "test-api 0x9 "),
        ] {
            let mut out = Vec::new();
            write_native(&mut out, stored, layout);
            assert_eq!(String::from_utf8(out).unwrap(), expected);
        }
    }
}
