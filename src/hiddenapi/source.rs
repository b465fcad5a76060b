//! Reading flags from wherever they are: a CSV file, marked DEX files, or a folder of them.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use rayon::prelude::*;
use sha2::{Digest as _, Sha256};

use super::list::builder::Batch;
use super::list::list_file::Form;
use super::runtime::{self, Overridden};
use super::{Encoding, FlagTable, Marks, Release, Row, Survey, TableBuilder, class_path};
use crate::container::{self, Container, DexFile, LocatedDex};
use crate::dex::read::{ClassDef, Dex, Spelling};
use crate::names::{DexStr, signature};
use crate::support::error::InFile as _;
use crate::support::files;
use crate::support::monitor::usable;
use crate::support::parallel::in_order;
use crate::support::text::Hex;
use crate::{Error, Monitor, Result};

impl TableBuilder {
    /// Adds every member of `containers`, with the flags that it is marked with.
    ///
    /// Where the layout of a file's marks is ambiguous, `release` settles it, or else the other
    /// files do if they agree.
    ///
    /// # Errors
    ///
    /// If a file is damaged and `monitor` does not [skip](Monitor::skip) it, or if its layout stays
    /// ambiguous.
    pub fn add_marks(
        &mut self,
        containers: &[Container],
        release: Option<Release>,
        monitor: &dyn Monitor,
    ) -> Result<&mut Self> {
        self.add_marked_files(&mut container::load_all(containers, monitor)?, release, monitor)?;
        Ok(self)
    }

    /// Gives what the files show together, and removes those that are skipped.
    pub(crate) fn add_marked_files(
        &mut self,
        files: &mut Vec<DexFile>,
        release: Option<Release>,
        monitor: &dyn Monitor,
    ) -> Result<Survey> {
        container::with_readable(files, monitor, |files| self.add_all(files, release, monitor))
    }

    fn add_all(
        &mut self,
        files: &[DexFile],
        release: Option<Release>,
        monitor: &dyn Monitor,
    ) -> Result<Survey> {
        let members = LocatedDex::all(files)?;
        let surveys = Survey::each(&members)?;
        let all = surveys.iter().copied().collect();

        let mut encodings = Vec::new();
        for (LocatedDex { location, .. }, survey) in members.iter().zip(surveys) {
            let survey = if release.is_some() { survey } else { survey.in_context(all) };
            let encoding = survey.reading(release, location, monitor);
            encodings.push(encoding.ok_or_else(Survey::ambiguity).in_file(location)?);
        }
        let batches = members.par_iter().zip(encodings).with_max_len(1);
        let batches = batches
            .map(|(LocatedDex { location, dex }, encoding)| read(dex, encoding).in_file(location));
        self.add_batches(in_order(batches)?);
        Ok(all)
    }
}

fn read(dex: &Dex<'_>, encoding: Encoding) -> Result<Batch> {
    let (count, marks, spelling) = (dex.member_count()?, Marks::new(dex)?, Spelling::new(dex)?);
    let (mut batch, mut text) = (Batch::with_capacity(count, 100 * count), Vec::new());
    // In the order of their names, which leaves the table little to sort.
    let has_members =
        |class: &ClassDef| dex.members(class).is_ok_and(|members| members.total_remaining() > 0);
    let mut classes: Vec<_> = dex.classes().filter(has_members).collect();
    classes.sort_by_key(|class| class.ty);
    for class in classes {
        let descriptor = signature::spell(dex.descriptor(class.ty)?.as_bytes());
        for marked in marks.members(&class)? {
            let marked = marked?;
            text.clear();
            spelling.write_member(marked.member.index(), &mut text)?;
            batch.push(&descriptor, &signature::spell_bytes(&text), marked.flags(encoding).into());
            dex.check_text_length(batch.total_length())?;
        }
    }
    Ok(batch)
}

/// Flags from any mix of CSV files, marked DEX, JAR or vdex files, and folders of the latter.
#[derive(Clone, Debug)]
pub struct FlagSources {
    table: FlagTable,
    origins: Vec<Origin>,
    dex_files: Vec<DexFile>,
    survey: Survey,
}

/// One path that flags came from.
#[derive(Clone, Debug)]
pub struct Origin {
    path: PathBuf,
    contents: Vec<Bytes>,
}

impl Origin {
    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The SHA-256 in hexadecimal of the file, or of a folder's files one after another.
    pub fn sha256(&self) -> String {
        Hex(&self.contents.iter().fold(Sha256::new(), Sha256::chain_update).finalize()).to_string()
    }
}

impl FlagSources {
    /// Reads each path as what its content shows it to be, and a folder as
    /// [`Container::open_platform`] does. `release` is as for [`TableBuilder::add_marks`].
    ///
    /// # Errors
    ///
    /// If a source is unreadable or malformed and `monitor` does not [skip](Monitor::skip) it, if one
    /// is ambiguous, or if there are no entries at all.
    pub fn open(
        paths: &[impl AsRef<Path>],
        release: Option<Release>,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (mut builder, mut containers) = (FlagTable::builder(), Vec::new());
        let mut add = |path: &Path| {
            let first = containers.len();
            let mut contents = Vec::new();
            if path.is_dir() || container::leads_into_archive(path) {
                containers.extend(Container::open_platform(&[path], monitor)?);
            } else {
                let bytes = files::read(path)?;
                if container::is_binary(&bytes) {
                    let container = Container::from_shared(path, bytes)?;
                    container.warn_of_omissions(monitor);
                    containers.push(container);
                } else {
                    builder.add_bytes(&files::display_name(path), bytes.clone(), Form::Csv)?;
                    contents.push(bytes);
                }
            }
            contents.extend(containers[first..].iter().map(Container::shared_bytes));
            Ok(Origin { path: path.to_owned(), contents })
        };
        let added: Vec<_> = paths.iter().map(|path| add(path.as_ref())).collect();
        let origins = usable(added, monitor)?;

        let mut dex_files = container::load_all(&containers, monitor)?;
        let survey = builder.add_marked_files(&mut dex_files, release, monitor)?;
        if let Some(container) = containers.first().filter(|_| !survey.is_marked()) {
            let warning = Error::usage("there are no hidden-API marks, so every member is `sdk`");
            monitor.warn(warning.in_file(container.name()));
        }
        let table = builder.build()?;
        if let Some(origin) = origins.first().filter(|_| table.is_empty()) {
            return Err(
                Error::malformed("the list is empty").in_file(files::display_name(&origin.path))
            );
        }
        Ok(Self { table, origins, dex_files, survey })
    }

    /// The flags of all the sources.
    pub fn table(&self) -> &FlagTable {
        &self.table
    }

    /// The newest release that could have written the marks among the sources, if there are any.
    pub fn release(&self) -> Option<Release> {
        self.survey.candidates().last().copied().map(Release::newest_with)
    }

    /// Whether the DEX files among the sources have marks, as a device's do and stubs do not.
    pub(crate) fn has_marks(&self) -> bool {
        self.survey.is_marked()
    }

    /// For each row, what its method overrides in the SDK. Only DEX files among the sources show it.
    pub fn overridden(&self, rows: &[Row<'_>]) -> Result<Vec<Option<Overridden>>> {
        let classes = class_path(&self.dex_files)?;
        let overridden = |row: &Row<'_>| {
            let (class, member) = signature::split(row.signature());
            let class = DexStr::new(class.as_bytes());
            runtime::overridden(&classes, &self.table, class, member.as_bytes())
        };
        Ok(rows.iter().map(overridden).collect())
    }

    /// Each path that was given, in order.
    pub fn origins(&self) -> &[Origin] {
        &self.origins
    }

    /// The DEX files among the sources, which also know the platform's class hierarchy.
    pub fn dex_files(&self) -> &[DexFile] {
        &self.dex_files
    }
}
