//! Writing a table as one text file for each list.

use std::path::Path;

use crate::Result;
use crate::hiddenapi::{ApiList, Encoding, FlagTable, Release};
use crate::support::files::Staged;

const ANDROID_9_FILES: [(ApiList, &str); 3] = [
    (ApiList::UNSUPPORTED, "hiddenapi-light-greylist.txt"),
    (ApiList::MAX_TARGET_O, "hiddenapi-dark-greylist.txt"),
    (ApiList::BLOCKED, "hiddenapi-blacklist.txt"),
];

/// A file that [`FlagTable::write_lists`] wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextList {
    /// The list whose members it has.
    pub list: ApiList,
    /// Its name in the folder.
    pub file_name: String,
    /// How many signatures it has.
    pub members: usize,
}

impl FlagTable {
    /// Writes the signatures on each list of `release` to a text file in `folder`, and describes
    /// the files from the most lenient list on. For Android 9 they are the three that its build
    /// reads.
    ///
    /// A list that the release lacks becomes `unsupported`. Text lists cannot hold domains or tags.
    /// A list with no members gets its file too, so that none is left over from an earlier run.
    ///
    /// ```
    /// use dexveil::hiddenapi::{FlagTable, Release};
    ///
    /// let mut builder = FlagTable::builder();
    /// builder.add_csv_text("flags.csv", "La/B;->f:I,blocked")?;
    /// let folder = tempfile::tempdir()?;
    /// builder.build()?.write_lists(&folder, Release::newest())?;
    /// assert_eq!(std::fs::read(folder.path().join("blocked.txt"))?, b"La/B;->f:I\n");
    /// # Ok::<(), dexveil::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a file cannot be written. All are written in full before any replaces an old one.
    pub fn write_lists(&self, folder: impl AsRef<Path>, release: Release) -> Result<Vec<TextList>> {
        let mut signatures: [Vec<&[u8]>; ApiList::COUNT] = Default::default();
        for row in self.rows() {
            signatures[usize::from(release.fit(row.flags()).list().value())].push(row.bytes);
        }
        let members_on = |list: ApiList| &signatures[usize::from(list.value())];
        let describe =
            |list, file_name| TextList { list, file_name, members: members_on(list).len() };

        let files: Vec<_> = if release.encoding() == Encoding::Android9 {
            ANDROID_9_FILES.map(|(list, name)| describe(list, name.to_owned())).into()
        } else {
            let is_written = |&list: &ApiList| {
                release.has_list(list) && (list.name().is_some() || !members_on(list).is_empty())
            };
            let lists = ApiList::by_strictness().filter(is_written);
            lists.map(|list| describe(list, format!("{list}.txt"))).collect()
        };
        let stage = |file: &TextList| {
            let lines = members_on(file.list).iter().flat_map(|&line| [line, b"\n"]);
            Staged::new(&folder.as_ref().join(&file.file_name), lines)
        };
        let staged: Vec<_> = files.iter().map(stage).collect::<Result<_>>()?;
        staged.into_iter().try_for_each(Staged::commit).map(|()| files)
    }
}
