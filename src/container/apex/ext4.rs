//! Images of the ext4 file system, as far as listing folders and reading files takes.
//!
//! An inode has a tree of extents, whose leaves say which run of the image's blocks holds which run
//! of the file's. A folder is a file of entries. Its hashed index, if it has one, poses as unused
//! entries, so reading them all in turn needs no knowledge of it.
//!
//! The crate `ext4-view` would do this, but it adds comparisons to the integer types, after which
//! `a < b.into()` no longer compiles in any program that uses this library.

use std::fmt::Display;

use super::image::{FileSystem, Node, NodeKind, SUPERBLOCK};
use crate::{Error, Result};

/// Offsets in the superblock.
mod superblock {
    pub(super) const LOG_BLOCK_SIZE: usize = 0x18;
    pub(super) const INODES_PER_GROUP: usize = 0x28;
    pub(super) const MAGIC: usize = 0x38;
    pub(super) const INODE_SIZE: usize = 0x58;
    pub(super) const INCOMPATIBLE_FEATURES: usize = 0x60;
    pub(super) const DESCRIPTOR_SIZE: usize = 0xfe;
}

/// Offsets in the descriptor of a group of blocks.
mod descriptor {
    pub(super) const INODE_TABLE: usize = 0x08;
    pub(super) const INODE_TABLE_HIGH: usize = 0x28;
}

/// Offsets in an inode.
mod inode {
    pub(super) const MODE: usize = 0x00;
    pub(super) const SIZE: usize = 0x04;
    pub(super) const FLAGS: usize = 0x20;
    pub(super) const EXTENT_ROOT: std::ops::Range<usize> = 0x28..0x64;
    pub(super) const SIZE_HIGH: usize = 0x6c;
}

const MAGIC: u16 = 0xef53;
const ROOT_INODE: u64 = 2;
const INODE_HAS_EXTENTS: u32 = 0x8_0000;
const FEATURE_64BIT: u32 = 0x80;

/// `filetype`, `extent`, `64bit`, `mmp`, `flex_bg`, `ea_inode`, `metadata_csum_seed`, `large_dir`
/// and `casefold`.
const READABLE_FEATURES: u32 = 0x2_67c2;

/// The names that `mke2fs` has for other incompatible features. Android's build uses none of them.
const OTHER_FEATURES: [(u32, &str); 4] =
    [(0x4, "needs_recovery"), (0x10, "meta_bg"), (0x8000, "inline_data"), (0x1_0000, "encrypt")];

const EXTENT_MAGIC: u16 = 0xf30a;
const MAX_EXTENT_DEPTH: u16 = 5;

/// An extent that is longer than this by some blocks has reserved that many, which read as zeros.
const MAX_WRITTEN_LENGTH: u16 = 1 << 15;

pub(super) struct Ext4<'a> {
    image: &'a [u8],
    block_size: u64,
    inodes_per_group: u64,
    inode_size: u64,
    /// Only with the feature `64bit` do descriptors have more than 32 bytes.
    wide_descriptor_size: Option<u64>,
}

/// A structure of `N` bytes, whose little-endian fields are at offsets that this file knows.
#[derive(Clone, Copy)]
struct Record<'a, const N: usize>(&'a [u8; N]);

impl<'a, const N: usize> Record<'a, N> {
    fn at(bytes: &'a [u8], offset: u64) -> Result<Self> {
        let rest = usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..));
        rest.and_then(<[u8]>::first_chunk).map(Self).ok_or_else(out_of_range)
    }

    fn u16(self, offset: usize) -> u16 {
        u16::from_le_bytes(self.0.as_chunks().0[offset / 2])
    }

    fn u32(self, offset: usize) -> u32 {
        u32::from_le_bytes(self.0.as_chunks().0[offset / 4])
    }
}

impl<'a> Ext4<'a> {
    pub(super) fn has_magic(superblock: &[u8]) -> bool {
        superblock.get(superblock::MAGIC..).is_some_and(|it| it.starts_with(&MAGIC.to_le_bytes()))
    }

    pub(super) fn open(image: &'a [u8]) -> Result<Self> {
        let fields = Record::<1024>::at(image, SUPERBLOCK as u64)?;
        let features = fields.u32(superblock::INCOMPATIBLE_FEATURES);
        let unreadable = features & !READABLE_FEATURES;
        if unreadable != 0 {
            return Err(match OTHER_FEATURES.iter().find(|(bit, _)| unreadable & bit != 0) {
                Some((_, name)) => unsupported(format_args!("the feature `{name}`")),
                None => unsupported(format_args!("the feature {unreadable:#x}")),
            });
        }
        let block_size = match fields.u32(superblock::LOG_BLOCK_SIZE) {
            log @ 0..=6 => 1024 << log,
            _ => return Err(damaged("its blocks are larger than 64 KiB")),
        };
        Ok(Self {
            image,
            block_size,
            inodes_per_group: fields.u32(superblock::INODES_PER_GROUP).into(),
            inode_size: fields.u16(superblock::INODE_SIZE).into(),
            wide_descriptor_size: (features & FEATURE_64BIT != 0)
                .then(|| fields.u16(superblock::DESCRIPTOR_SIZE).into()),
        })
    }

    /// The image from a block on.
    fn starting_at(&self, block: u64) -> Result<&'a [u8]> {
        let start = block.checked_mul(self.block_size).and_then(|it| usize::try_from(it).ok());
        start.and_then(|start| self.image.get(start..)).ok_or_else(out_of_range)
    }

    /// The inode with a number, which has 32 bits and counts from 1.
    fn inode(&self, number: u64) -> Result<Record<'a, 128>> {
        let group = (number - 1).checked_div(self.inodes_per_group).ok_or_else(out_of_range)?;
        let descriptors = self.starting_at(SUPERBLOCK as u64 / self.block_size + 1)?;
        let table = match self.wide_descriptor_size {
            None => Record::<32>::at(descriptors, group * 32)?.u32(descriptor::INODE_TABLE).into(),
            Some(size) => {
                let fields = Record::<64>::at(descriptors, group * size)?;
                join(fields.u32(descriptor::INODE_TABLE_HIGH), fields.u32(descriptor::INODE_TABLE))
            }
        };
        Record::at(self.starting_at(table)?, (number - 1) % self.inodes_per_group * self.inode_size)
    }

    fn node(&self, number: u64) -> Result<Node> {
        let fields = self.inode(number)?;
        let kind = match fields.u16(inode::MODE) >> 12 {
            0x4 => NodeKind::Folder,
            0x8 => NodeKind::File,
            0xa => NodeKind::Link,
            0x1 | 0x2 | 0x6 | 0xc => NodeKind::Special,
            _ => return Err(damaged(format_args!("inode {number} is of no known type"))),
        };
        let size = join(fields.u32(inode::SIZE_HIGH), fields.u32(inode::SIZE));
        Ok(Node { inode: number, kind, size })
    }

    /// Copies the extents below a node of a file's tree, whose depth must be less than `above`.
    /// `done` is the offset in `file` at which the last extent ended.
    ///
    /// Nodes may be shared, but no node is empty and each extent must advance. So the work is in
    /// proportion to the file's size.
    fn copy_extents(&self, node: &[u8], above: u16, file: &mut [u8], done: &mut u64) -> Result<()> {
        let invalid = || damaged("a file's tree of extents is invalid");
        let (header, entries) = node.as_chunks::<12>().0.split_first().ok_or_else(out_of_range)?;
        let [magic, count, depth] = [0, 2, 6].map(|offset| Record(header).u16(offset));
        let is_root = above > MAX_EXTENT_DEPTH;
        if magic != EXTENT_MAGIC || depth >= above || count == 0 && !is_root {
            return Err(invalid());
        }
        for entry in entries.get(..count.into()).ok_or_else(invalid)?.iter().map(Record) {
            if *done >= file.len() as u64 {
                break;
            }
            if depth > 0 {
                let child = self.starting_at(join(entry.u16(8).into(), entry.u32(4)))?;
                self.copy_extents(child, depth, file, done)?;
                continue;
            }
            let (start, length) = (u64::from(entry.u32(0)) * self.block_size, entry.u16(4));
            if start < *done || length == 0 {
                return Err(invalid());
            }
            let is_written = length <= MAX_WRITTEN_LENGTH;
            let length = if is_written { length } else { length - MAX_WRITTEN_LENGTH };
            *done = start + u64::from(length) * self.block_size;
            if is_written {
                let [start, end] = [start, *done].map(|it| it.min(file.len() as u64) as usize);
                let data = self.starting_at(join(entry.u16(6).into(), entry.u32(8)))?;
                file[start..end].copy_from_slice(data.get(..end - start).ok_or_else(out_of_range)?);
            }
        }
        Ok(())
    }
}

impl FileSystem for Ext4<'_> {
    fn root(&self) -> Result<Node> {
        self.node(ROOT_INODE)
    }

    fn list(&self, _: &[u8], folder: Node) -> Result<Vec<(Vec<u8>, Node)>> {
        let invalid = || damaged("a folder has an invalid entry");
        let (mut contents, mut children) = (vec![0; folder.size as usize], Vec::new());
        self.read(folder, &mut contents)?;
        let mut rest = &contents[..];
        while !rest.is_empty() {
            // An entry has an inode, its own length, its name's length, a type, and the name.
            let header = Record::<8>(rest.first_chunk().ok_or_else(invalid)?);
            let length = match header.u16(4) {
                // No more fits in 16 bits, for an entry that fills the largest of blocks.
                u16::MAX => 1 << 16,
                length => length.into(),
            };
            let entry = rest.split_off(..length).ok_or_else(invalid)?;
            let name = entry.get(8..8 + usize::from(header.0[6])).ok_or_else(invalid)?;
            if header.u32(0) != 0 {
                children.push((name.to_vec(), self.node(header.u32(0).into())?));
            }
        }
        Ok(children)
    }

    fn read(&self, file: Node, buffer: &mut [u8]) -> Result<()> {
        let fields = self.inode(file.inode)?;
        if fields.u32(inode::FLAGS) & INODE_HAS_EXTENTS == 0 {
            return Err(unsupported("a file without extents"));
        }
        self.copy_extents(&fields.0[inode::EXTENT_ROOT], MAX_EXTENT_DEPTH + 1, buffer, &mut 0)
    }
}

fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

fn unsupported(what: impl Display) -> Error {
    Error::unsupported(format_args!("the APEX's ext4 image has {what}, which is not read"))
        .with_help("unpack apex_payload.img with `debugfs -R 'rdump / FOLDER'`")
}

fn out_of_range() -> Error {
    damaged("it is cut short, or refers to a place past its end")
}

fn damaged(cause: impl Display) -> Error {
    Error::malformed(format_args!("the APEX's ext4 image is damaged: {cause}"))
}
