//! Verifying a DEX file together with its marks.

use crate::Result;
use crate::dex::read::{Dex, Header};
use crate::dex::verify::{self, Depth, Findings, Problem, Rules};
use crate::dex::{SectionKind, Version};
use crate::hiddenapi::encoding::split_access_flags;
use crate::hiddenapi::{ApiList, Encoding, Marks, Place, Release, Survey};

/// Every problem of a DEX file or container, in the order of their offsets.
///
/// These are the [structural problems](crate::dex::verify), among which hidden-API marks do not
/// count. With a `release`, the DEX version and the encoding of the marks must also suit it.
///
/// ```
/// use dexveil::{Silent, container::Container, hiddenapi};
///
/// let file = Container::open("examples/platform.jar")?.entries()[0].load(&Silent)?;
/// assert!(hiddenapi::verify(file.bytes(), Some("9".parse()?)).is_empty());
/// assert!(hiddenapi::verify(&file.bytes()[..200], None)[0].message().contains("truncated"));
/// # Ok::<(), dexveil::Error>(())
/// ```
pub fn verify(file: &[u8], release: Option<Release>) -> Vec<Problem> {
    findings(file, release, Depth::Instructions).problems
}

/// As [`verify`](fn@verify), with the warnings.
pub(crate) fn findings(file: &[u8], release: Option<Release>, depth: Depth) -> Findings {
    let (mut problems, mut warnings) = (Vec::new(), Vec::new());
    let members = match Dex::parse_all(file) {
        Ok(members) => members,
        Err(error) => return Findings { problems: vec![Problem::from_error(&error)], warnings },
    };
    let size = members[0].header().container_size as usize;
    if !members[0].is_compact() && size != file.len() {
        let message = format_args!(
            "the header says {size} bytes, but the file has {}; Android allows that from 15",
            file.len()
        );
        let is_allowed = release.is_some_and(|release| release.number() >= 15);
        if is_allowed { &mut warnings } else { &mut problems }
            .push(Problem::new(Header::FILE_SIZE_AT, message));
    }
    let names_of = release.map_or(Version::V041, |release| Version::newest_at(release.api_level()));
    for dex in &members {
        // What makes the marks unreadable is among the structural problems.
        let survey = Survey::of(dex).unwrap_or_default();
        let has_android_9_marks = survey.candidates() == [Encoding::Android9]
            && (release.is_some() || are_deliberate(dex).unwrap_or(false));
        let found = verify::check(dex, Rules { depth, names_of, ..rules(has_android_9_marks) });
        problems.extend(found.problems);
        warnings.extend(found.warnings);
        if let Some(release) = release {
            problems.extend(
                unsuited_version(dex, release)
                    .into_iter()
                    .chain(unsuited_marks(dex, survey, release)),
            );
        }
        if problems.len() >= crate::support::limits::PROBLEMS {
            break;
        }
    }
    problems.sort();
    warnings.truncate(crate::support::limits::PROBLEMS);
    Findings { problems, warnings }
}

/// The problems for which ART would refuse to load a file, on a release that suits its marks.
pub(crate) fn problems_at_load(dex: &Dex<'_>) -> Vec<Problem> {
    let is_marked = Survey::of(dex).is_ok_and(|survey| survey.candidates() == [Encoding::Android9]);
    verify::check(dex, Rules { depth: Depth::Load, ..rules(is_marked) }).problems
}

fn rules(has_android_9_marks: bool) -> Rules {
    match has_android_9_marks {
        true => Rules { plain_access: |stored| split_access_flags(stored).0, ..Rules::default() },
        false => Rules::default(),
    }
}

/// One damaged byte can look like a mark of Android 9. Marks are believed if they are several, or
/// if the SHA-1 was computed with them in place.
fn are_deliberate(dex: &Dex<'_>) -> Result<bool> {
    const SEVERAL: usize = 4;

    let mut count = 0;
    Marks::new(dex)?.for_each(|marked| {
        count += usize::from(marked.stored != 0);
        Ok(())
    })?;
    Ok(count >= SEVERAL || dex.is_compact() || dex.compute_signature() == dex.header().signature)
}

fn unsuited_version(dex: &Dex<'_>, release: Release) -> Option<Problem> {
    let version = dex.version();
    let needed = version.first_api_level().filter(|&needed| needed > release.api_level())?;
    let message =
        format_args!("version {version} needs API level {needed}, and {release} does not load it");
    Some(Problem::new(dex.header().header_offset as usize + 4, message))
}

fn unsuited_marks(dex: &Dex<'_>, survey: Survey, release: Release) -> Option<Problem> {
    let (encoding, marks) = (release.encoding(), Marks::new(dex).ok()?);
    // From Android 12 a list that the runtime does not know is `unsupported`; before, it is invalid.
    let mut first_marked = None;
    let mut foreign_list: Option<ApiList> = None;
    let walk = marks.for_each(|marked| {
        let list = marked.flags(encoding).list();
        first_marked = first_marked.or((marked.stored != 0).then_some(marked.member.access_offset));
        foreign_list = foreign_list
            .or((encoding < Encoding::Android12 && !release.has_list(list)).then_some(list));
        Ok(())
    });
    walk.ok().filter(|()| survey.is_marked())?;

    let offset = match marks.place() {
        Place::Section => dex.section(SectionKind::HIDDENAPI)?.offset,
        Place::AccessFlags => first_marked?,
    };
    let message = if !survey.candidates().contains(&encoding) {
        let is_harmless = survey.is_only_synchronized();
        (!is_harmless).then(|| {
            format!("the hidden-API marks are {}, which does not suit {release}", survey.describe())
        })?
    } else {
        format!("a member is on the list `{}`, which {release} does not have", foreign_list?)
    };
    Some(Problem::new(offset as usize, message))
}
