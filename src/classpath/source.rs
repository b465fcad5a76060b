//! Where a class path gets its classes from.

use std::fmt::Debug;

use super::Declarations;
use crate::Result;
use crate::dex::AccessFlags;
use crate::names::DexStr;

/// What a class says of itself, apart from its members.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ClassHeader<'a> {
    /// Its number in its source, below [`ClassSource::class_count`].
    pub(crate) position: u32,
    pub(crate) descriptor: DexStr<'a>,
    pub(crate) access: AccessFlags,
    pub(crate) superclass: Option<DexStr<'a>>,
    pub(crate) interfaces: &'a [DexStr<'a>],
}

/// Some classes, such as those of one DEX file.
///
/// A source gives access flags as the language defines them, and refuses input that would expand
/// out of proportion to its size. The class path adds the location to its errors.
pub(crate) trait ClassSource: Debug + Send + Sync {
    /// The name of the source in messages.
    fn location(&self) -> &str;

    fn class_count(&self) -> usize;

    /// Visits every class, in the order of loading.
    fn for_each_class(&self, visit: &mut dyn FnMut(ClassHeader<'_>)) -> Result<()>;

    /// The members of the class at `position`.
    fn declarations(&self, position: u32) -> Result<Declarations>;

    /// The members of every class, by position. A source overrides it if it can share the work.
    fn all_declarations(&self) -> Result<Vec<Declarations>> {
        (0..self.class_count() as u32).map(|position| self.declarations(position)).collect()
    }
}
