//! What a result lacks of its base: entries, members of a DEX 041 container, and classes.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{Archive, Change, Container, DexFile, Entry, Forms, Kind, layout};
use crate::names::DexStr;
use crate::support::text::Counted;
use crate::{Error, Monitor, Result};

/// Which differences the caller has asked for. Each is still a warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Consent {
    /// Only the classes that a [whole](Change::is_whole) change lacks.
    Implied,
    /// Any.
    Given,
}

/// What there is in the result beside the changes.
#[derive(Clone, Copy)]
pub(crate) enum Rest<'a> {
    /// The other entries of this archive, which is the result.
    Archive(&'a Container),
    /// The other entries of the base.
    Unchanged,
    Nothing,
}

/// One DEX entry, before and after.
struct Slot<'a> {
    name: &'a str,
    /// `None` if the base has no such entry.
    old: Option<Entry>,
    new: New<'a>,
    /// Whether Android loads it from the base, and from the result.
    was_loaded: bool,
    is_loaded: bool,
}

#[derive(Clone, Copy)]
enum New<'a> {
    Same,
    Changed(&'a Change<'a>),
    Gone,
}

/// Warns of each loss, of each class that is now defined twice and of each entry that comes to
/// life, and fails if any of them lacks consent.
pub(super) fn check(
    base: Option<&Container>,
    changes: &[Change<'_>],
    rest: Rest<'_>,
    consent: Consent,
    monitor: &dyn Monitor,
) -> Result<()> {
    // A base that was opened for one entry is compared as a whole.
    let all = |base: &Container| layout::recognise(&base.name, None, &base.bytes, None, Forms::Dex);
    let whole = base.filter(|base| base.contents.is_selection).map(all).transpose()?;
    let loaded =
        whole.as_ref().or(base.map(|base| &base.contents)).map_or(&[][..], |it| &it.entries);
    let slots = slots(base, loaded, changes, rest);

    let mut report = Report::default();
    let is_copied = |base: &&Container| changes.iter().any(|change| change.contents == base.bytes);
    report.unmeant.extend(base.filter(|it| !is_copied(it)).and_then(|it| lost_entries(it, rest)));
    let read = |slot: &Slot<'_>| (!matches!(slot.new, New::Same)).then(|| slot.read());
    let mut files: Vec<_> = slots.par_iter().with_max_len(1).map(read).collect();
    let is_alike = |(slot, files): (&Slot<'_>, &Option<Files>)| {
        slot.was_loaded == slot.is_loaded && files.as_ref().is_none_or(Files::are_alike)
    };
    // Most writes change no class's name, and then the other entries need not be inflated.
    if !slots.iter().zip(&files).all(is_alike) {
        let all = files.par_iter_mut().zip(&slots).with_max_len(1);
        let files: Vec<_> =
            all.map(|(it, slot)| it.take().unwrap_or_else(|| slot.read())).collect();
        report.compare(&slots, &files);
    }

    if consent == Consent::Implied
        && let Some(error) =
            std::mem::take(&mut report.unmeant).into_iter().reduce(Error::with_also)
    {
        return Err(error.with_help(
            "nothing was written. Assemble whole folders of the tree, or set the option `force` to accept this",
        ));
    }
    report.unmeant.into_iter().chain(report.meant).for_each(|warning| monitor.warn(warning));
    Ok(())
}

fn slots<'a>(
    base: Option<&Container>,
    loaded: &'a [Entry],
    changes: &'a [Change<'a>],
    rest: Rest<'a>,
) -> Vec<Slot<'a>> {
    let after = match rest {
        Rest::Archive(result) => result.entries(),
        Rest::Unchanged => loaded,
        Rest::Nothing => &[],
    };
    let before: HashMap<_, _> = loaded.iter().map(|entry| (entry.name(), entry)).collect();
    let kept: HashSet<_> = after.iter().map(Entry::name).collect();
    let changed: HashMap<_, _> = changes.iter().map(|change| (change.name, change)).collect();
    let unloaded = |name: &str| {
        let archive =
            base.filter(|base| base.kind() == Kind::Archive)?.contents.archives.first()?;
        Some(Entry::archived(name.to_owned(), archive, archive.find(name)?))
    };

    let mut seen = HashSet::default();
    let names = loaded.iter().chain(after).map(Entry::name).chain(changes.iter().map(|it| it.name));
    let slot = |name| {
        let (change, is_kept) = (changed.get(name), kept.contains(name));
        Slot {
            name,
            old: before.get(name).map(|&entry| entry.clone()).or_else(|| unloaded(name)),
            new: change.map_or(if is_kept { New::Same } else { New::Gone }, |it| New::Changed(it)),
            was_loaded: before.contains_key(name),
            is_loaded: is_kept || change.is_some() && !matches!(rest, Rest::Archive(_)),
        }
    };
    names.filter(|&name| seen.insert(name)).map(slot).collect()
}

/// The entries other than code that the base has and the result does not.
fn lost_entries(base: &Container, rest: Rest<'_>) -> Option<Error> {
    if let (Kind::Dex, Rest::Nothing, [rest]) = (base.kind(), rest, &base.contents.omissions[..]) {
        let message = format_args!("the result lacks the end of {}: {}", base.name, rest.reason);
        return Some(Error::usage(message));
    }
    let names = |container: &Container| -> Vec<_> {
        container.archives().flat_map(Archive::files).map(|it| it.name().into_owned()).collect()
    };
    let kept: HashSet<_> = match rest {
        Rest::Archive(result) => names(result).into_iter().collect(),
        Rest::Unchanged => return None,
        Rest::Nothing => HashSet::default(),
    };
    let lost: Vec<_> = names(base).into_iter().filter(|name| !kept.contains(name)).collect();
    (!lost.is_empty()).then(|| {
        let count = Counted(lost.len(), "entry");
        Error::usage(format_args!("the result lacks {count} of {}:", base.name)).with_list(&lost)
    })
}

/// The two sides of a [`Slot`], loaded.
struct Files {
    old: Option<Result<DexFile>>,
    new: Option<DexFile>,
}

/// The classes of each member of a DEX file.
type Classes<'a> = Vec<Vec<DexStr<'a>>>;

fn classes(file: &DexFile) -> Result<Classes<'_>> {
    let members = file.members()?.into_iter();
    members.map(|dex| dex.classes().map(|class| dex.descriptor(class.ty)).collect()).collect()
}

impl Slot<'_> {
    fn read(&self) -> Files {
        let old = self.old.as_ref().map(|entry| Ok(entry.load_salvaged()?.0));
        let new = match self.new {
            New::Same => old.as_ref().and_then(|old| old.as_ref().ok().cloned()),
            New::Changed(change) => Some(DexFile::new(self.name, change.contents.clone())),
            New::Gone => None,
        };
        Files { old, new }
    }

    fn is_whole(&self) -> bool {
        matches!(self.new, New::Changed(change) if change.is_whole)
    }
}

impl Files {
    /// `None` if there is an old file whose classes cannot be told.
    fn old_classes(&self) -> Option<Classes<'_>> {
        self.old.as_ref().map_or(Some(Vec::new()), |old| classes(old.as_ref().ok()?).ok())
    }

    fn new_classes(&self) -> Classes<'_> {
        self.new.as_ref().and_then(|new| classes(new).ok()).unwrap_or_default()
    }

    fn are_alike(&self) -> bool {
        let has_same = |old: &Vec<DexStr<'_>>, new: &Vec<DexStr<'_>>| {
            old == new || HashSet::from_iter(old) == HashSet::from_iter(new)
        };
        let new = self.new_classes();
        self.old_classes().is_some_and(|old| {
            old.len() == new.len() && old.iter().zip(&new).all(|(old, new)| has_same(old, new))
        })
    }
}

#[derive(Default)]
struct Report {
    /// What the inputs can have meant.
    meant: Vec<Error>,
    unmeant: Vec<Error>,
}

impl Report {
    fn add(&mut self, is_meant: bool, difference: Error) {
        if is_meant { &mut self.meant } else { &mut self.unmeant }.push(difference);
    }

    fn compare(&mut self, slots: &[Slot<'_>], files: &[Files]) {
        let old: Vec<_> = files.iter().map(Files::old_classes).collect();
        let new: Vec<_> = files.iter().map(Files::new_classes).collect();
        let mut definitions = HashMap::<_, (usize, Vec<&str>)>::default();
        for ((slot, old), new) in slots.iter().zip(&old).zip(&new) {
            for &class in old.iter().flatten().flatten().filter(|_| slot.was_loaded) {
                definitions.entry(class).or_default().0 += 1;
            }
            for &class in new.iter().flatten().filter(|_| slot.is_loaded) {
                definitions.entry(class).or_default().1.push(slot.name);
            }
        }

        for ((slot, old), new) in slots.iter().zip(&old).zip(&new) {
            let Some(location) = slot.old.as_ref().map(Entry::location) else { continue };
            let own: HashSet<_> = new.iter().flatten().collect();
            // A class that has moved to another entry is not lost, provided that Android loads that.
            let is_kept = |class: &DexStr<'_>| {
                own.contains(class) || definitions.get(class).is_some_and(|it| !it.1.is_empty())
            };
            match (slot.new, old) {
                (New::Same, _) if slot.is_loaded && !slot.was_loaded => {
                    let message = format_args!(
                        "Android ignores {location}, but will load it from the result"
                    );
                    self.add(true, Error::usage(message));
                }
                (New::Same, _) => {}
                (_, Some(old)) => self.compare_entry(slot, location, old, new.len(), is_kept),
                (_, None) => {
                    let message = format_args!(
                        "{location} is unreadable, so what is lost with it is unknown"
                    );
                    self.add(slot.is_whole(), Error::usage(message));
                }
            }
        }

        let is_doubled = |(before, after): &(usize, Vec<&str>)| after.len() > (*before).max(1);
        let mut doubled: Vec<_> = definitions.iter().filter(|it| is_doubled(it.1)).collect();
        doubled.sort_unstable_by_key(|it| it.0.as_bytes());
        if !doubled.is_empty() {
            let count = Counted(doubled.len(), "class");
            let message =
                format_args!("the result defines {count} twice, and Android takes the first:");
            let places =
                doubled.iter().map(|(class, (_, at))| format!("{class} in {}", at.join(" and ")));
            self.add(false, Error::usage(message).with_list(places));
        }
    }

    fn compare_entry(
        &mut self,
        slot: &Slot<'_>,
        location: &str,
        old: &Classes<'_>,
        new_members: usize,
        is_kept: impl Fn(&DexStr<'_>) -> bool,
    ) {
        let mut lost: Vec<_> = old.iter().flatten().filter(|class| !is_kept(class)).collect();
        lost.sort_unstable_by_key(|class| class.as_bytes());
        let loses_members = (1..old.len()).contains(&new_members);
        if loses_members {
            let (has, had) = (Counted(new_members, "member"), old.len());
            let message =
                format_args!("the result has {has} where the container {location} has {had}");
            self.add(lost.is_empty(), Error::usage(message));
        }
        if !lost.is_empty() {
            let count = Counted(lost.len(), "class");
            let loss = Error::usage(format_args!("the result lacks {count} of {location}:"));
            self.add(slot.is_whole() && !loses_members, loss.with_list(&lost));
        }
    }
}
