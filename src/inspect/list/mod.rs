//! The rows of a table.

mod render;
mod row;

use std::io::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub use self::row::Row;
use self::row::Subject;
use super::{JsonArray, Place, each_entry};
use crate::container::{Container, Entry};
use crate::dex::read::{ClassDef, Dex};
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex};
use crate::hiddenapi::Marks;
use crate::names::pattern::Pattern;
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::monitor::skipping_only;
use crate::support::parallel::in_pieces;
use crate::{Error, Monitor, Result};

/// What [`list`] lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// The classes that are defined.
    Classes,
    /// The methods that are defined or referred to.
    Methods,
    /// The fields that are defined or referred to.
    Fields,
    /// The strings, names and descriptors among them.
    Strings,
    /// The types that are defined or referred to.
    Types,
    /// The prototypes of methods.
    Protos,
    /// The DEX files themselves.
    Dex,
}

impl Table {
    /// Its name on the command line, and the key of its rows in JSON.
    const fn name(self) -> &'static str {
        ["classes", "methods", "fields", "strings", "types", "protos", "dex"][self as usize]
    }

    fn rows(self, dex: &Dex<'_>) -> usize {
        let header = dex.header();
        (match self {
            Self::Classes => header.class_defs.size,
            Self::Methods => header.method_ids.size,
            Self::Fields => header.field_ids.size,
            Self::Strings => header.string_ids.size,
            Self::Types => header.type_ids.size,
            Self::Protos => header.proto_ids.size,
            Self::Dex => 1,
        }) as usize
    }
}

#[cfg(feature = "cli")]
impl clap::ValueEnum for Table {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Self::Classes,
            Self::Methods,
            Self::Fields,
            Self::Strings,
            Self::Types,
            Self::Protos,
            Self::Dex,
        ]
    }

    fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
        Some(self.name().into())
    }
}

/// Which rows to [`list`], and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ListOptions {
    /// Only the rows that contain this text in either spelling, or that it names as a
    /// [pattern](crate::hiddenapi::FlagTable::search). `*` stands for any characters.
    pub filter: Option<String>,
    /// Only what the DEX file defines, not what it merely refers to.
    pub defined: bool,
    /// Whether to spell types and signatures as Java does.
    pub java: bool,
    /// Whether to write JSON, which has each row's raw ids.
    pub json: bool,
}

/// Writes the rows of one table of each DEX file, in the files' own order.
///
/// ```
/// use dexveil::inspect::{ListOptions, Table, list};
/// use dexveil::{Silent, container::Container};
///
/// let mut options = ListOptions::default();
/// options.filter = Some("lang.Object".into());
/// let mut text = Vec::new();
/// list(&[Container::open("examples/platform.jar")?], Table::Classes, &options, &mut text, &Silent)?;
/// assert_eq!(text, b"Ljava/lang/Object;\n");
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that `monitor` does not [skip](Monitor::skip) cannot be loaded or has a damaged
/// row, if `out` fails, and if `options` ask for what is defined in a table that has no definitions.
pub fn list(
    containers: &[Container],
    table: Table,
    options: &ListOptions,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    options.check(table)?;
    let mut array = options.json.then(|| JsonArray::begin(out, table.name())).transpose()?;
    each_lister(containers, table, options, options.json, monitor, |lister| match &mut array {
        Some(array) => lister.in_pieces(render::json, |piece| array.write(out, &piece)),
        None => lister.in_pieces(render::text, |piece| Ok(out.write_all(&piece)?)),
    })?;
    array.map_or(Ok(()), |array| array.end(out))
}

/// What [`list`] writes, as data: hands `take` each row, in order, without holding them all.
/// [`ListOptions::json`] has no effect.
///
/// ```
/// use dexveil::inspect::{ListOptions, Table, for_each_row};
/// use dexveil::{Silent, container::Container};
///
/// let (app, mut imports) = ([Container::open("examples/app.apk")?], Vec::new());
/// for_each_row(&app, Table::Types, &ListOptions::default(), &Silent, |row| {
///     if row.is_defined() == Some(false) {
///         imports.push(row.text().to_owned());
///     }
///     Ok(())
/// })?;
/// assert!(imports.iter().any(|ty| ty == "Ljava/lang/Object;"));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// As [`list`], and the first of `take`, which ends the listing.
pub fn for_each_row(
    containers: &[Container],
    table: Table,
    options: &ListOptions,
    monitor: &dyn Monitor,
    mut take: impl FnMut(Row<'_>) -> Result<()>,
) -> Result<()> {
    options.check(table)?;
    // An error of `take` is no fault of the DEX file, to be skipped with it.
    let has_stopped = AtomicBool::new(false);
    let monitor = &skipping_only(|_| !has_stopped.load(Relaxed), monitor);
    each_lister(containers, table, options, true, monitor, |lister| {
        let gather = |rows: &mut Vec<_>, row| {
            rows.push(row);
            Ok(())
        };
        lister.in_pieces(gather, |rows| {
            let taken = rows.into_iter().try_for_each(&mut take);
            taken.inspect_err(|_| has_stopped.store(true, Relaxed))
        })
    })
}

impl ListOptions {
    fn check(&self, table: Table) -> Result<()> {
        if self.defined && matches!(table, Table::Strings | Table::Protos | Table::Dex) {
            return Err(Error::usage("only classes, methods, fields and types can be defined")
                .with_help("leave out the option `defined`"));
        }
        Ok(())
    }
}

/// Runs `work` on each DEX file. Finding what a file defines takes a walk over its classes, which
/// is done only if the options or the caller need it.
fn each_lister(
    containers: &[Container],
    table: Table,
    options: &ListOptions,
    needs_definitions: bool,
    monitor: &dyn Monitor,
    mut work: impl FnMut(&Lister<'_>) -> Result<()>,
) -> Result<()> {
    let pattern = options.filter.as_deref().map(Pattern::new);
    each_entry(containers, monitor, |entry| {
        let file = entry.load_own_classes(monitor)?;
        let members = file.members()?;
        for (member, dex) in members.iter().enumerate() {
            let location = if containers.len() > 1 { entry.location() } else { entry.name() };
            let place = Place { location, member, members: members.len() };
            let defined = match options.defined || needs_definitions {
                true => definitions(dex, table).in_file(entry.location())?,
                false => Vec::new(),
            };
            let (pattern, budget) = (pattern.as_ref(), dex.budget());
            work(&Lister { dex, entry, place, table, options, pattern, defined, budget })?;
        }
        Ok(())
    })
}

/// For each row of a table of types or members, whether the file defines it.
fn definitions(dex: &Dex<'_>, table: Table) -> Result<Vec<bool>> {
    if !matches!(table, Table::Types | Table::Methods | Table::Fields) {
        return Ok(Vec::new());
    }
    let mut defined = vec![false; table.rows(dex)];
    let mut define =
        |row: u32| _ = defined.get_mut(row as usize).map(|is_defined| *is_defined = true);
    if table == Table::Types {
        dex.classes().for_each(|class| define(class.ty.0));
    } else {
        Marks::new(dex)?.for_each(|marked| {
            if marked.member.kind.is_method() == (table == Table::Methods) {
                define(marked.member.id);
            }
            Ok(())
        })?;
    }
    Ok(defined)
}

struct Lister<'a> {
    dex: &'a Dex<'a>,
    entry: &'a Entry,
    place: Place<'a>,
    table: Table,
    options: &'a ListOptions,
    pattern: Option<&'a Pattern>,
    defined: Vec<bool>,
    budget: Budget,
}

impl Lister<'_> {
    /// Makes pieces of the rows in parallel with `add`, and hands them to `take` in order.
    fn in_pieces<'s, T: Default + Send>(
        &'s self,
        add: impl Fn(&mut T, Row<'s>) -> Result<()> + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let render = |indexes: Range<usize>| {
            let mut piece = T::default();
            for index in indexes {
                if let Some(row) = self.row(index as u32)? {
                    add(&mut piece, row)?;
                }
            }
            Ok(piece)
        };
        in_pieces(self.table.rows(self.dex), 256, render, |piece: Result<T>| {
            take(piece.in_file(self.entry.location())?)
        })
    }

    /// The row at `index`, unless the options leave it out.
    #[inline]
    fn row(&self, index: u32) -> Result<Option<Row<'_>>> {
        if self.options.defined && self.defined.get(index as usize) == Some(&false) {
            return Ok(None);
        }
        let subject = self.subject(index)?;
        let text = subject.spell(self.options.java);
        self.budget.spend(4 * text.len() + subject.parameter_count())?;
        let is_shown = self.pattern.is_none_or(|pattern| {
            let other = subject.spell(!self.options.java);
            let own = if self.options.java { &other } else { &text };
            let is_name = matches!(subject, Subject::Type(_) | Subject::Member(_));
            pattern.occurs_in(&text) || pattern.occurs_in(&other) || is_name && pattern.matches(own)
        });
        Ok(is_shown.then_some(Row { lister: self, index, subject, text }))
    }

    fn class(&self, index: u32) -> Result<ClassDef> {
        self.dex.class(index).ok_or_else(|| Error::malformed("the class table is cut short"))
    }

    fn subject(&self, index: u32) -> Result<Subject<'_>> {
        let dex = self.dex;
        Ok(match self.table {
            Table::Classes => Subject::Type(dex.descriptor(self.class(index)?.ty)?),
            Table::Methods => {
                Subject::Member(dex.member_ref(MemberIndex::Method(MethodIndex(index)))?)
            }
            Table::Fields => {
                Subject::Member(dex.member_ref(MemberIndex::Field(FieldIndex(index)))?)
            }
            Table::Strings => Subject::String(dex.string(StringIndex(index))?),
            Table::Types => Subject::Type(dex.descriptor(TypeIndex(index))?),
            Table::Protos => Subject::Proto(dex.proto(ProtoIndex(index))?),
            Table::Dex => Subject::Dex(&self.place),
        })
    }
}
