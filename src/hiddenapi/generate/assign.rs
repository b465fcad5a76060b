//! Putting every member on a list, in the steps that Android's build takes.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::hiddenapi::list::list_file::{self, Form};
use crate::hiddenapi::{ApiList, FlagTable, Flags, Labels, Row, Tags};
use crate::names::{descriptor, signature};
use crate::support::error::InFile as _;
use crate::support::files;
use crate::support::text::{self, Counted};
use crate::{Error, Monitor, Result};

/// Serialization finds these by reflection, whatever their access, so they count as SDK.
const SERIALIZATION_MEMBERS: [&str; 7] = [
    "readObject(Ljava/io/ObjectInputStream;)V",
    "readObjectNoData()V",
    "readResolve()Ljava/lang/Object;",
    "writeObject(Ljava/io/ObjectOutputStream;)V",
    "writeReplace()Ljava/lang/Object;",
    "serialVersionUID:J",
    "serialPersistentFields:[Ljava/io/ObjectStreamField;",
];

/// A text file, and the flag for what it names.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) path: PathBuf,
    pub(crate) labels: Labels,
    /// Any word to add beside the flag.
    pub(crate) tag: Option<String>,
    pub(crate) reach: Reach,
}

/// Which members a [`Rule`] applies to. Rules apply in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    /// Each signature in the file, all of which must exist.
    Named,
    /// Each signature in the file that exists and has no list yet.
    Unassigned,
    /// Each member with no flag at all, in a package that the file names.
    Packages,
}

/// A table on its way to having a list for every member.
#[derive(Debug)]
pub(crate) struct Assignment {
    table: FlagTable,
    /// By row, the words that [`Labels`] has no room for: a second list, or a tag of the user's.
    extra_words: BTreeMap<usize, BTreeSet<String>>,
    conflicts: BTreeSet<usize>,
}

impl Assignment {
    /// Starts from every member, and makes `sdk` of those that stubs or serialization expose.
    pub(super) fn new(table: FlagTable) -> Self {
        let mut assignment =
            Self { table, extra_words: BTreeMap::new(), conflicts: BTreeSet::new() };
        for position in 0..assignment.table.len() {
            let row = assignment.table.row(position);
            if row.tags().intersects(Tags::PUBLIC_API | Tags::SYSTEM_API)
                || SERIALIZATION_MEMBERS.contains(&signature::split(row.signature()).1)
            {
                assignment.add(position, Flags::from(ApiList::SDK).into());
            }
        }
        assignment
    }

    /// Merges CSV files, applies `rules`, and blocks what is left.
    pub(crate) fn from_files(
        csv_files: &[PathBuf],
        rules: &[Rule],
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let mut builder = FlagTable::builder();
        for path in csv_files {
            builder.add_file(path, Form::PartialCsv)?;
        }
        let (table, overruled) = builder.build_with_overruled()?;
        let mut assignment = Self::new(table);
        for (position, list) in overruled {
            assignment.add(position, Flags::from(list).into());
        }

        let mut rules: Vec<_> = rules.iter().collect();
        rules.sort_by_key(|rule| rule.reach);
        for rule in rules {
            for position in
                assignment.members_for(rule, monitor).in_file(files::display_name(&rule.path))?
            {
                assignment.add(position, rule.labels);
                if let Some(tag) = &rule.tag {
                    assignment.extra_words.entry(position).or_default().insert(tag.clone());
                }
            }
        }
        assignment.finish(ApiList::BLOCKED);
        Ok(assignment)
    }

    fn members_for(&self, rule: &Rule, monitor: &dyn Monitor) -> Result<Vec<usize>> {
        if rule.reach == Reach::Packages {
            let packages = read_packages(&rule.path)?;
            let is_named = |row: &Row<'_>| {
                let class = signature::split(row.signature()).0;
                packages.contains(class[1..].rsplit_once('/').map_or("", |(package, _)| package))
            };
            let bare = self.table.rows().filter(|row| row.labels == Labels::default());
            return Ok(bare.filter(is_named).map(|row| row.position).collect());
        }

        let mut builder = FlagTable::builder();
        builder.add_list(ApiList::SDK, &rule.path)?;
        let named = builder.build()?;
        named.warn_of_skipped_lines(monitor);
        let found = named.rows().filter_map(|row| self.table.get(row.signature()));
        if rule.reach == Reach::Unassigned {
            return Ok(found.filter(|row| !row.labels.has_list).map(|row| row.position).collect());
        }
        let missing: Vec<_> =
            named.rows().filter(|row| self.table.get(row.signature()).is_none()).collect();
        if !missing.is_empty() {
            let count = Counted(missing.len(), "signature");
            let error = Error::usage(format_args!("the code has no member for {count}, such as:"));
            let error = missing.iter().take(5).map(Row::signature).fold(error, Error::with_note);
            return Err(error.with_help("correct them, or put --ignore-conflicts after this list"));
        }
        Ok(found.map(|row| row.position).collect())
    }

    /// Adds to what is said of a member. It keeps its first list; another is noted as a conflict.
    fn add(&mut self, position: usize, labels: Labels) {
        let current = &mut self.table.slots[position].labels;
        if current.contradicts(labels) {
            self.extra_words.entry(position).or_default().insert(labels.flags.list().to_string());
            self.conflicts.insert(position);
            *current = current
                .union(Labels { flags: labels.flags.with_list(current.flags.list()), ..labels });
        } else {
            *current = current.union(labels);
        }
    }

    /// Adds what `lists` says of each member, and gives its entries that name no member.
    pub(super) fn merge<'l>(&mut self, lists: &'l FlagTable) -> Vec<Row<'l>> {
        let mut unmatched = Vec::new();
        for entry in lists.rows() {
            match self.table.get(entry.signature()) {
                Some(row) => self.add(row.position, entry.labels),
                None => unmatched.push(entry),
            }
        }
        unmatched
    }

    /// Puts every member that still has no list on `default`.
    pub(super) fn finish(&mut self, default: ApiList) {
        for slot in self.table.slots.iter_mut().filter(|slot| !slot.labels.has_list) {
            slot.labels = slot.labels.union(Flags::from(default).into());
        }
    }

    /// The members that were put on more than one list.
    pub(crate) fn conflicts(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.conflicts.iter().map(|&position| self.table.row(position))
    }

    /// The table, in which a member has its first list only.
    pub(super) fn into_table(self) -> FlagTable {
        self.table
    }

    /// Writes every word that was said of each member, as Android's build does.
    pub(crate) fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut written = 0;
        for (&position, extra) in &self.extra_words {
            self.table.write_rows(written..position, out)?;
            let row = self.table.row(position);
            let labels = row.labels.to_string();
            let words: BTreeSet<_> =
                labels.split(',').chain(extra.iter().map(String::as_str)).collect();
            writeln!(out, "{},{}", row.signature(), Vec::from_iter(words).join(","))?;
            written = position + 1;
        }
        self.table.write_rows(written..self.table.len(), out)
    }
}

/// The packages in a text file, with slashes as in descriptors.
fn read_packages(path: &Path) -> Result<HashSet<String>> {
    let file = text::decode(files::read(path)?)?;
    let package = |(_, line)| {
        let line = String::from_utf8_lossy(line);
        list_file::cells(list_file::content(&line)?).next().map(descriptor::slashed)
    };
    Ok(list_file::lines(&file, 0).filter_map(package).collect())
}
