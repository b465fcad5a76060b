//! Gathering a [`FlagTable`] from its sources.

use std::path::Path;

use bytes::Bytes;

use super::list_file::{self, Form, IN_FILE, Vocabulary};
use super::sheet;
use super::sort::Runs;
use super::table::{SkippedLines, Slot};
use crate::container::{self, Container};
use crate::hiddenapi::{ApiList, FlagTable, Labels, Release, Survey};
use crate::names::signature;
use crate::support::error::InFile as _;
use crate::support::{files, text};
use crate::{Error, Monitor, Result};

/// Collects the sources of a [`FlagTable`].
///
/// Files may be as people save them: with a byte-order mark, in UTF-16, gzipped, with any line
/// ending, comments, headers, quotes, and semicolons or tabs between cells. A header row may name
/// the columns in any order, and others beside them. Each `add` method fails with the file, the
/// line and the cause if a line is malformed.
///
/// A member that several sources name gets the strictest list, except that two lines of CSV must
/// agree.
#[derive(Debug, Default)]
pub struct TableBuilder {
    buffers: Vec<Bytes>,
    /// For each buffer, whether its entries are lines of CSV that must agree.
    is_csv: Vec<bool>,
    csv_files: Vec<(String, Bytes)>,
    runs: Runs,
    skipped: Vec<SkippedLines>,
    vocabulary: Vocabulary,
}

impl FlagTable {
    /// Every member of `containers` with the flags that it is marked with, and what the marks of
    /// all the files show of their encoding. `release` is as for [`TableBuilder::add_marks`].
    ///
    /// # Errors
    ///
    /// As [`TableBuilder::add_marks`].
    pub fn from_marks(
        containers: &[Container],
        release: Option<Release>,
        monitor: &dyn Monitor,
    ) -> Result<(Self, Survey)> {
        let (mut builder, mut files) = (Self::builder(), container::load_all(containers, monitor)?);
        let survey = builder.add_marked_files(&mut files, release, monitor)?;
        Ok((builder.build()?, survey))
    }
}

impl TableBuilder {
    /// Adds a CSV file, in which each line is a signature, one list, and any domains and tags.
    pub fn add_csv(&mut self, path: impl AsRef<Path>) -> Result<&mut Self> {
        self.add_file(path.as_ref(), Form::Csv)
    }

    /// Adds the contents of a CSV file. `name` stands for it in messages.
    pub fn add_csv_text(&mut self, name: &str, text: impl Into<Vec<u8>>) -> Result<&mut Self> {
        self.add_bytes(name, text.into().into(), Form::Csv)
    }

    /// Puts every signature in a text file on `list`.
    pub fn add_list(&mut self, list: ApiList, path: impl AsRef<Path>) -> Result<&mut Self> {
        self.add_file(path.as_ref(), Form::List(list))
    }

    /// Puts every signature in `text` on `list`. `name` stands for it in messages.
    pub fn add_list_text(
        &mut self,
        list: ApiList,
        name: &str,
        text: impl Into<Vec<u8>>,
    ) -> Result<&mut Self> {
        self.add_bytes(name, text.into().into(), Form::List(list))
    }

    pub(crate) fn add_file(&mut self, path: &Path, form: Form) -> Result<&mut Self> {
        self.add_bytes(&files::display_name(path), files::read(path)?, form)
    }

    pub(crate) fn add_bytes(&mut self, name: &str, bytes: Bytes, form: Form) -> Result<&mut Self> {
        let file = text::decode(bytes).in_file(name)?;
        let file = sheet::rearrange(&file, form).in_file(name)?.map_or(file, Bytes::from);
        let is_csv = form == Form::Csv;
        let in_file = self.add_buffer(file.clone(), is_csv);
        self.runs.begin(list_file::usual_count(file.len()));
        let mut bare_classes = Vec::new();
        let parsed = list_file::parse(&file, form, |stretch| {
            bare_classes.extend(stretch.bare_classes);
            let respelt = self.add_buffer(stretch.respelt.into(), is_csv);
            self.vocabulary = self.vocabulary.merge(stretch.vocabulary);
            let slots = stretch.slots.into_iter().map(|slot| Slot {
                buffer: if slot.buffer == IN_FILE { in_file } else { respelt },
                ..slot
            });
            self.runs.extend(slots, stretch.is_unsorted, &self.buffers);
        });
        parsed.inspect_err(|_| self.runs.abandon_last()).in_file(name)?;
        self.skipped.extend(bare_classes.first().map(|&first| SkippedLines {
            file: name.to_owned(),
            first_line: list_file::line_number(&file, first),
            count: bare_classes.len(),
        }));
        self.csv_files.extend(is_csv.then(|| (name.to_owned(), file)));
        Ok(self)
    }

    /// Adds entries that were made in memory.
    pub(crate) fn add_batches(&mut self, batches: Vec<Batch>) {
        self.runs.begin(batches.iter().map(|batch| batch.slots.len()).sum());
        for batch in batches {
            let buffer = self.add_buffer(batch.signatures.into(), false);
            let slots = batch.slots.into_iter().map(|slot| Slot { buffer, ..slot });
            self.runs.extend(slots, batch.is_unsorted, &self.buffers);
        }
    }

    fn add_buffer(&mut self, bytes: Bytes, is_csv: bool) -> u32 {
        self.buffers.push(bytes);
        self.is_csv.push(is_csv);
        self.buffers.len() as u32 - 1
    }

    /// Which names the CSV files so far have used for their lists.
    pub(crate) fn vocabulary(&self) -> Vocabulary {
        self.vocabulary
    }

    /// Sorts and merges the entries.
    ///
    /// # Errors
    ///
    /// If two lines of CSV give one member different flags.
    pub fn build(self) -> Result<FlagTable> {
        Ok(self.build_with_overruled()?.0)
    }

    /// Also gives each list that lost to a stricter one, with the position of its member.
    pub(crate) fn build_with_overruled(self) -> Result<(FlagTable, Vec<(usize, ApiList)>)> {
        let mut overruled = Vec::new();
        let buffers = &self.buffers;
        let (mut slots, has_duplicates) = self.runs.into_sorted(buffers)?;
        if has_duplicates {
            let is_same = |a: &Slot, b: &Slot| a.signature(buffers) == b.signature(buffers);
            let mut merged = Vec::with_capacity(slots.len());
            for group in slots.chunk_by(is_same) {
                let mut from_csv = group.iter().filter(|slot| self.is_csv[slot.buffer as usize]);
                let first = from_csv.next().map(|slot| slot.labels.flags);
                if from_csv.any(|slot| Some(slot.labels.flags) != first) {
                    return Err(conflict(&self.csv_files, group[0].signature(buffers)));
                }
                let all = group.iter().map(|slot| slot.labels);
                let labels = all.clone().fold(Labels::default(), Labels::union);
                let lost = all.filter(|&own| own.contradicts(labels));
                overruled.extend(lost.map(|own| (merged.len(), own.flags.list())));
                merged.push(Slot { labels, ..group[0] });
            }
            slots = merged;
        }
        Ok((FlagTable { buffers: self.buffers, slots, skipped: self.skipped }, overruled))
    }
}

/// Finds the lines that disagree. Tables keep no line numbers, so this reads the files again.
#[cold]
fn conflict(csv_files: &[(String, Bytes)], signature: &[u8]) -> Error {
    let signature_text = String::from_utf8_lossy(signature);
    let error = Error::malformed(format_args!("conflicting flags for {signature_text}"));
    let mut lines = csv_files.iter().flat_map(|(name, file)| {
        list_file::find(file, Form::Csv, signature).into_iter().map(move |found| (name, found))
    });
    let Some((first_file, (first_line, first))) = lines.next() else { return error };
    let Some((file, (line, second))) = lines.find(|(_, (_, labels))| labels.flags != first.flags)
    else {
        return error;
    };
    error
        .in_file(file)
        .at_line(line)
        .with_note(format_args!("this line says `{second}`"))
        .with_note(format_args!("{first_file}:{first_line} says `{first}`"))
        .with_help("remove one of the two")
}

/// Entries in the making, in any order.
#[derive(Default)]
pub(crate) struct Batch {
    signatures: Vec<u8>,
    slots: Vec<Slot>,
    is_unsorted: bool,
}

impl Batch {
    /// With room for `count` signatures of `total_length` bytes.
    pub(crate) fn with_capacity(count: usize, total_length: usize) -> Self {
        Self {
            signatures: Vec::with_capacity(total_length),
            slots: Vec::with_capacity(count),
            is_unsorted: false,
        }
    }

    /// Adds a member whose two parts are [spelt](signature::spell) already.
    pub(crate) fn push(&mut self, class: &str, member: &[u8], labels: Labels) {
        let start = self.signatures.len();
        for part in [class.as_bytes(), signature::ARROW.as_bytes(), member] {
            self.signatures.extend_from_slice(part);
        }
        let (earlier, new) = self.signatures.split_at(start);
        self.is_unsorted |=
            self.slots.last().is_some_and(|slot| earlier[slot.start as usize..] >= *new);
        self.slots.push(Slot { buffer: 0, start: start as u32, length: new.len() as u32, labels });
    }

    /// The bytes of all the signatures.
    pub(crate) fn total_length(&self) -> usize {
        self.signatures.len()
    }
}
