//! Bounds on what an input may demand. All are far above real files; `docs/limits.md` lists them.

/// The size of one inflated archive entry or gzip file.
pub(crate) const INFLATED_SIZE: usize = 1 << 30;

/// Arrays and annotations inside one another, in DEX and in smali.
pub(crate) const VALUE_DEPTH: usize = 64;

/// Bytes in one line of a list or a log.
pub(crate) const LINE_LENGTH: usize = 1 << 20;

/// The bytes of text or work that may derive from a DEX file of `size` bytes.
///
/// Items may be shared, so a small file can name one long string or one large method a million
/// times. Real files expand less than twenty-fold.
pub(crate) const fn expansion(size: usize) -> usize {
    size.saturating_mul(256).saturating_add(32 << 20)
}

/// The bytes of text, or the steps of work, that may derive from a class file of `size` bytes. What
/// they make is in memory all at once, so a large file gets no more than one of 1 MiB.
pub(crate) fn class_expansion(size: usize) -> usize {
    256 * size.min(1 << 20)
}

/// Bytes in the descriptors of one method's parameters. Java's own limit is a quarter of this.
pub(crate) const PROTOTYPE_LENGTH: usize = 1 << 18;

/// Levels of superclasses and interfaces above one class.
pub(crate) const HIERARCHY_DEPTH: usize = 1024;

/// Problems that verification reports for one DEX file.
pub(crate) const PROBLEMS: usize = 100_000;

/// DEX files in one DEX 041 container. Each can be tiny and yet share all the data.
pub(crate) const CONTAINER_MEMBERS: usize = 1024;

/// Files and folders in the image of an APEX.
pub(crate) const IMAGE_NAMES: usize = 1 << 16;

/// Bytes in the entries of one folder of such an image.
pub(crate) const IMAGE_FOLDER_SIZE: usize = 1 << 20;

/// Bytes in a path of such an image.
pub(crate) const IMAGE_PATH_LENGTH: usize = 1024;

/// Steps in working out the register types of one method. A step joins or copies one register.
pub(crate) const TYPE_STEPS: usize = 1 << 27;

/// Register types that are kept for one method: its registers times its basic blocks.
pub(crate) const TYPE_CELLS: usize = 1 << 24;

/// Steps in the walks over one class loader's hierarchy that are longer than any real one.
pub(crate) const HIERARCHY_STEPS: usize = 1 << 25;

/// Slots in the vtables and field layouts of one class path, where each class repeats those above it.
pub(crate) const LAYOUT_SLOTS: usize = 1 << 25;
