//! Changing the classes of a DEX file, a JAR or an APK.

use foldhash::HashMap;
use rayon::prelude::*;

use super::rebuild::{Member, Rebuilder, Rebuilt, Slot, Target};
use crate::container::{Container, DexFile, Entry};
use crate::dex::Version;
use crate::dex::model::{Class, Symbols, TypeKey};
use crate::dex::read::Dex;
use crate::hiddenapi::{ApiList, Encoding, MarkedImporter, Marks, Place, Rewritten, Survey};
use crate::names::descriptor;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Monitor, Result};

/// Imports the classes of a container, takes changed ones, and writes the container again.
///
/// Each class goes back into the DEX file that it came from, with the hidden-API
/// [marks](crate::dex::model::Method::mark) of its members. Other DEX files and all other entries
/// stay byte for byte.
///
/// ```
/// use dexveil::{Silent, container::Container, dex::AccessFlags, transform::Editor};
///
/// let jar = Container::open("examples/platform.jar")?;
/// let mut editor = Editor::new(&jar)?;
/// let mut class = editor.class("android.app.Activity")?.unwrap();
/// class.access = class.access | AccessFlags::FINAL;
/// editor.put(class);
/// let changed = Container::from_bytes("new.jar", editor.finish(&Silent)?.to_vec())?;
///
/// let class = Editor::new(&changed)?.class("android.app.Activity")?.unwrap();
/// assert!(class.access.contains(AccessFlags::FINAL));
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Debug)]
pub struct Editor<'a> {
    container: &'a Container,
    symbols: Symbols,
    /// In load order.
    targets: Vec<Target<'a>>,
    /// The definitions of each class, in load order. Android takes the first.
    positions: HashMap<TypeKey, Vec<Position>>,
    survey: Survey,
    spills: bool,
}

#[derive(Clone, Copy, Debug)]
struct Position {
    target: usize,
    member: usize,
    slot: usize,
}

impl<'a> Editor<'a> {
    /// Loads the container's DEX files. No class is imported until it is needed.
    ///
    /// # Errors
    ///
    /// If a DEX file is damaged, or the container is of a kind that cannot be written, such as an
    /// app bundle.
    pub fn new(container: &'a Container) -> Result<Self> {
        container.check_writable()?;
        container.check_has_code()?;
        let symbols = Symbols::new();
        let load = |entry: &'a Entry| {
            let file = entry.load_intact()?;
            let outline = |dex| Outline::of(dex, &symbols).in_file(entry.location());
            let outlines = file.members()?.iter().map(outline).collect::<Result<Vec<_>>>()?;
            Ok((entry, file, outlines))
        };
        let loaded = in_order(container.entries().par_iter().with_max_len(1).map(load))?;
        let surveys = loaded.iter().flat_map(|(.., outlines)| outlines).map(|it| it.survey);
        let survey = surveys.fold(Survey::default(), Survey::merge);

        let (mut targets, mut positions) = (Vec::new(), HashMap::<_, Vec<_>>::default());
        for (target, (entry, file, outlines)) in loaded.into_iter().enumerate() {
            for (member, outline) in outlines.iter().enumerate() {
                for (slot, &class) in outline.classes.iter().enumerate() {
                    positions.entry(class).or_default().push(Position { target, member, slot });
                }
            }
            let members = outlines.iter().map(|outline| outline.member(survey)).collect();
            targets.push(Target { entry, file, members, needed_version: Version::V035 });
        }
        Ok(Self { container, symbols, targets, positions, survey, spills: false })
    }

    /// Whether classes that no longer fit their DEX file may move into new ones. Android loads those
    /// from 5.0. Without this, an overflow is an error.
    #[must_use]
    pub fn spill(mut self, spills: bool) -> Self {
        self.spills = spills;
        self
    }

    /// The names that this editor's classes refer to. New ones are added here too.
    pub fn symbols(&self) -> &Symbols {
        &self.symbols
    }

    /// A copy of the class with this descriptor or Java name, as it is now.
    ///
    /// # Errors
    ///
    /// If the class is damaged.
    pub fn class(&self, name: &str) -> Result<Option<Class>> {
        self.class_in(None, self.key(name))
    }

    /// A class of another container, to be compared with this one's or to be put among them. Its
    /// marks are converted to this container's encoding.
    ///
    /// # Errors
    ///
    /// If the class or a DEX file that must be searched for it is damaged, or if a mark has a
    /// domain that cannot be converted for certain.
    pub fn import(&self, other: &Container, name: &str) -> Result<Option<Class>> {
        let wanted = self.key(name);
        for entry in other.entries() {
            for dex in &entry.load_intact()?.members()? {
                let outline = Outline::of(dex, &self.symbols).in_file(entry.location())?;
                if let Some(slot) = outline.classes.iter().position(|&class| class == wanted) {
                    let place = outline.member(outline.survey).place;
                    let mut class = self.read(dex, place, slot).in_file(entry.location())?;
                    self.convert_marks(&mut class, outline.survey).in_file(entry.location())?;
                    return Ok(Some(class));
                }
            }
        }
        Ok(None)
    }

    /// Replaces the class of that name, or adds it to the last DEX file.
    pub fn put(&mut self, class: Class) {
        self.put_in(None, class, Version::V035);
    }

    /// Removes every definition of a class, and says whether there was one.
    pub fn remove(&mut self, name: &str) -> bool {
        let positions = self.positions.remove(&self.key(name)).unwrap_or_default();
        positions.iter().for_each(|&position| *self.slot(position) = Slot::Removed);
        !positions.is_empty()
    }

    /// Lets `edit` change every class, in parallel. It must leave [`Class::ty`] as it is.
    ///
    /// # Errors
    ///
    /// If a class is damaged or gets another name, or as `edit` fails. Other classes may have been
    /// changed by then.
    pub fn edit_each(
        &mut self,
        edit: impl Fn(&mut Class, &Symbols) -> Result<()> + Sync,
    ) -> Result<()> {
        let symbols = &self.symbols;
        let edit = |class: &mut Class| {
            let ty = class.ty;
            edit(class, symbols)?;
            if std::mem::replace(&mut class.ty, ty) != ty {
                let message = format_args!("the edit renames {}", symbols.descriptor(ty));
                return Err(
                    Error::usage(message).with_help("remove the class, and put the new one")
                );
            }
            Ok(())
        };
        for target in &mut self.targets {
            target.import_rest(symbols)?;
            let slots = target.members.par_iter_mut().flat_map(|member| &mut member.slots);
            in_order(slots.filter_map(Slot::edit).map(edit)).in_file(target.entry.location())?;
        }
        Ok(())
    }

    /// The container with its changed DEX files written again. `monitor` is warned of removed
    /// classes, of a raised DEX version and of a broken signature.
    ///
    /// # Errors
    ///
    /// As [`write`](crate::dex::write::write), if a class in a changed DEX file is damaged, or if
    /// its encoding cannot store a mark.
    pub fn finish(self, monitor: &dyn Monitor) -> Result<Rewritten> {
        self.rebuild(monitor)?.pack(monitor)
    }

    /// The first half of [`Editor::finish`].
    pub(crate) fn rebuild(self, monitor: &dyn Monitor) -> Result<Rebuilt<'a>> {
        let Self { container, symbols, targets, positions, spills, .. } = self;
        let repeated =
            positions.into_iter().filter(|(_, all)| all.len() > 1).map(|(ty, _)| ty).collect();
        Rebuilder { container, spills, repeated, monitor }.run(targets, symbols)
    }

    /// The container's DEX files as they were loaded.
    pub(crate) fn files(&self) -> Vec<DexFile> {
        self.targets.iter().map(|target| target.file.clone()).collect()
    }

    /// What the marks of all the DEX files show.
    pub(crate) fn survey(&self) -> Survey {
        self.survey
    }

    /// Says how to mark a container that has no marks yet.
    pub(crate) fn mark_as(&mut self, encoding: Encoding) {
        let members = self.targets.iter_mut().flat_map(|target| &mut target.members);
        members.for_each(|member| member.place = encoding.place());
    }

    /// As [`Editor::class`], but a definition in the entry of this name goes first.
    pub(crate) fn class_in(&self, entry: Option<&str>, ty: TypeKey) -> Result<Option<Class>> {
        let Some(Position { target, member, slot }) = self.find(entry, ty) else { return Ok(None) };
        let Target { entry, file, members, .. } = &self.targets[target];
        if let Some(class) = members[member].slots[slot].class() {
            return Ok(Some(class.clone()));
        }
        let class = self.read(&file.members()?[member], members[member].place, slot);
        class.map(Some).in_file(entry.location())
    }

    /// As [`Editor::put`], but the entry of this name goes first, if there is one. The class needs
    /// at least `version`.
    pub(crate) fn put_in(&mut self, entry: Option<&str>, class: Class, version: Version) {
        let position = self.find(entry, class.ty).unwrap_or_else(|| {
            let named = self.targets.iter().position(|target| Some(target.entry.name()) == entry);
            let target = named.unwrap_or(self.targets.len() - 1);
            let members = &mut self.targets[target].members;
            let member = members.len() - 1;
            let position = Position { target, member, slot: members[member].slots.len() };
            members[member].slots.push(Slot::Removed);
            self.positions.insert(class.ty, vec![position]);
            position
        });
        let needed = &mut self.targets[position.target].needed_version;
        *needed = version.max(*needed);
        *self.slot(position) = Slot::Edited(class);
    }

    /// Whether [`Editor::put_in`] would replace a class that is itself an edit.
    pub(crate) fn is_edited(&self, entry: Option<&str>, ty: TypeKey) -> bool {
        self.find(entry, ty).is_some_and(|Position { target, member, slot }| {
            matches!(self.targets[target].members[member].slots[slot], Slot::Edited(_))
        })
    }

    /// Turns the marks of a class from a file with the survey `from` into this container's.
    fn convert_marks(&self, class: &mut Class, from: Survey) -> Result<()> {
        let convert = |mark| match (from.candidates(), self.survey.candidates()) {
            // All encodings number the lists alike, and differ only in the domains.
            _ if mark <= ApiList::MAX_TARGET_S.value().into() || !self.survey.is_marked() => {
                Some(mark)
            }
            (from, to) if from == to => Some(mark),
            ([.., Encoding::Android11, Encoding::Android12], _)
            | (_, [.., Encoding::Android11, Encoding::Android12]) => None,
            ([.., from], [.., to]) => Some(to.encode(from.decode(mark)))
                .filter(|&new| from.encode(to.decode(new)) == mark),
            _ => None,
        };
        for (_, mark) in class.marks_mut() {
            *mark = convert(*mark).ok_or_else(|| {
                let name = self.container.name();
                Error::unsupported(format_args!(
                    "the mark {mark:#x} has no sure equivalent in {name}"
                ))
            })?;
        }
        Ok(())
    }

    fn find(&self, entry: Option<&str>, ty: TypeKey) -> Option<Position> {
        let positions = self.positions.get(&ty)?;
        let is_named = |it: &&Position| Some(self.targets[it.target].entry.name()) == entry;
        positions.iter().find(is_named).or(positions.first()).copied()
    }

    fn slot(&mut self, Position { target, member, slot }: Position) -> &mut Slot {
        &mut self.targets[target].members[member].slots[slot]
    }

    fn key(&self, name: &str) -> TypeKey {
        self.symbols.ty(&descriptor::of_any_spelling(name))
    }

    fn read(&self, dex: &Dex<'_>, place: Place, slot: usize) -> Result<Class> {
        let def = dex.class(slot as u32).expect("the first slots are the file's own classes");
        MarkedImporter::new(dex, place, &self.symbols)?.class(&def)
    }
}

/// What is read of a DEX file before any of its classes is imported.
struct Outline {
    classes: Vec<TypeKey>,
    survey: Survey,
    has_section: bool,
}

impl Outline {
    fn of(dex: &Dex<'_>, symbols: &Symbols) -> Result<Self> {
        let (budget, mut classes) = (dex.budget(), Vec::new());
        for class in dex.classes() {
            let name = dex.descriptor(class.ty)?;
            budget.spend(name.as_bytes().len())?;
            classes.push(symbols.dex_string(name).as_type());
        }
        let has_section = Marks::new(dex)?.place() == Place::Section;
        Ok(Self { classes, survey: Survey::of(dex)?, has_section })
    }

    /// `context` is the survey of the whole container, which tells Android 9's marks from a stray
    /// `synchronized`.
    fn member(&self, context: Survey) -> Member {
        let is_android_9 = !self.has_section && context.has_marks_in_access_flags();
        let place = if is_android_9 { Place::AccessFlags } else { Place::Section };
        Member { place, slots: self.classes.iter().map(|_| Slot::Packed).collect() }
    }
}
