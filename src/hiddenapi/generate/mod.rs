//! From boot jars, stubs and lists to a table of every member.

pub(crate) mod assign;
pub(crate) mod class_paths;
mod reach;
mod stubs;

pub use stubs::StubKind;

use self::assign::Assignment;
use self::class_paths::ClassPaths;
use super::{ApiList, FlagTable, Row};
use crate::container::Container;
use crate::support::text::Counted;
use crate::{Error, Monitor, Result};

/// Works out the flags of every member of a boot class path, as Android's build does.
///
/// A member is `sdk` if the public or system stubs expose it, in its own class, through a subclass
/// or by an override, or if serialization uses it. Any other is on the list that the given lists
/// name, or else on the default list.
///
/// ```
/// use dexveil::hiddenapi::{ApiList, Generator, StubKind};
/// use dexveil::{Silent, container::Container};
///
/// let boot = [Container::open("examples/platform.jar")?];
/// let sdk = [Container::open("examples/sdk.jar")?];
/// let table = Generator::new(&boot).stubs(StubKind::Public, &sdk).generate(&Silent)?;
/// let list = |signature| table.get(signature).map(|row| row.flags().list());
/// assert_eq!(list("Landroid/app/Activity;->finish()V"), Some(ApiList::SDK));
/// assert_eq!(list("Landroid/app/Activity;->finish(I)V"), Some(ApiList::BLOCKED));
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Generator<'a> {
    class_paths: ClassPaths<'a>,
    lists: Option<&'a FlagTable>,
    default: ApiList,
}

impl<'a> Generator<'a> {
    /// Starts from the jars of the boot class path, or of a part of it.
    pub fn new(boot: &'a [Container]) -> Self {
        let class_paths = ClassPaths { boot, ..ClassPaths::default() };
        Self { class_paths, lists: None, default: ApiList::BLOCKED }
    }

    /// Adds one class path of stubs.
    #[must_use]
    pub fn stubs(mut self, kind: StubKind, stubs: &'a [Container]) -> Self {
        self.class_paths.stubs.push((kind, stubs));
        self
    }

    /// Sets the rest of the boot class path, or stubs of it. It completes the hierarchy, and is
    /// left out of the result.
    #[must_use]
    pub fn dependencies(mut self, dependencies: &'a [Container]) -> Self {
        self.class_paths.dependencies = dependencies;
        self
    }

    /// Sets the flags of members outside the SDK.
    #[must_use]
    pub fn lists(self, lists: &'a FlagTable) -> Self {
        Self { lists: Some(lists), ..self }
    }

    /// Sets the list of the remaining members. It is `blocked` unless set; Android 9's rule is
    /// `unsupported`.
    #[must_use]
    pub fn default_list(self, default: ApiList) -> Self {
        Self { default, ..self }
    }

    /// Makes the table. It warns of list entries that name no member or a member of the SDK.
    ///
    /// # Errors
    ///
    /// If a file is damaged, a class is defined twice, or the hierarchy is cyclic.
    pub fn generate(&self, monitor: &dyn Monitor) -> Result<FlagTable> {
        let mut assignment =
            self.class_paths.resolve(monitor, |boot| boot.table().map(Assignment::new))?;
        self.lists.inspect(|lists| lists.warn_of_skipped_lines(monitor));
        let unmatched = self.lists.map(|lists| assignment.merge(lists)).unwrap_or_default();
        warn(monitor, "matched no member", unmatched.into_iter());
        warn(monitor, "would hide a member of the SDK, which stays `sdk`", assignment.conflicts());
        assignment.finish(self.default);
        Ok(assignment.into_table())
    }
}

fn warn<'a>(monitor: &dyn Monitor, fault: &str, entries: impl ExactSizeIterator<Item = Row<'a>>) {
    if entries.len() > 0 {
        let warning = Error::usage(format_args!(
            "{} {fault}, such as:",
            Counted(entries.len(), "list entry")
        ));
        monitor.warn(entries.take(3).map(|row| row.signature()).fold(warning, Error::with_note));
    }
}
