//! The files in an APEX's image, whatever its file system, within bounds on what they may cost.

use bytes::Bytes;
use foldhash::HashSet;

use super::erofs::Erofs;
use super::ext4::Ext4;
use crate::support::{Budget, files, limits};
use crate::{Error, Result};

/// Where all three of Android's file systems have their superblock.
pub(super) const SUPERBLOCK: usize = 1024;

const F2FS_MAGIC: [u8; 4] = 0xf2f5_2010_u32.to_le_bytes();

/// What [`Image`] needs of a file system.
pub(super) trait FileSystem {
    fn root(&self) -> Result<Node>;

    /// The names in the folder at an absolute path, which may include `.` and `..`.
    fn list(&self, path: &[u8], folder: Node) -> Result<Vec<(Vec<u8>, Node)>>;

    /// Fills `buffer`, which has the file's size and holds zeros.
    fn read(&self, file: Node, buffer: &mut [u8]) -> Result<()>;
}

/// What a name in a folder stands for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub(super) inode: u64,
    pub(super) kind: NodeKind,
    pub(super) size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NodeKind {
    Folder,
    File,
    Link,
    /// A device, a pipe or a socket.
    Special,
}

/// A regular file or a symbolic link in an [`Image`].
#[derive(Debug)]
pub(in crate::container) struct File {
    name: String,
    node: Node,
}

impl File {
    /// The path inside the image. It comes from the input: never use it as a path on disk.
    pub(in crate::container) fn name(&self) -> &str {
        &self.name
    }

    pub(in crate::container) fn is_link(&self) -> bool {
        self.node.kind == NodeKind::Link
    }
}

/// A folder that has yet to be listed.
struct Folder {
    path: Vec<u8>,
    node: Node,
    /// The bytes of the folders that are searched on the way to it.
    lookup_cost: u64,
}

impl Folder {
    fn damaged(&self, how: &str) -> Error {
        let path = String::from_utf8_lossy(&self.path);
        Error::malformed(format_args!("the APEX's image is damaged: the folder {path} {how}"))
    }
}

/// A file system with its files listed.
pub(in crate::container) struct Image<'a> {
    file_system: Box<dyn FileSystem + 'a>,
    files: Vec<File>,
    /// For searching folders and for reading files, since both may share their blocks.
    budget: Budget,
}

impl<'a> Image<'a> {
    pub(in crate::container) fn open(bytes: &'a [u8]) -> Result<Self> {
        let superblock = bytes.get(SUPERBLOCK..).unwrap_or_default();
        // The magic of ext4 is tried last, as it is short and lies where the others have an id.
        let file_system: Box<dyn FileSystem> = if Erofs::has_magic(superblock) {
            Box::new(Erofs::open(bytes)?)
        } else if superblock.starts_with(&F2FS_MAGIC) {
            return Err(Error::unsupported("the APEX's file system is f2fs, which is not read")
                .with_help("mount apex_payload.img, or pull the module from /apex of a device"));
        } else if Ext4::has_magic(superblock) {
            Box::new(Ext4::open(bytes)?)
        } else {
            return Err(Error::malformed("the APEX's image is neither ext4 nor erofs"));
        };
        let limit = limits::expansion(bytes.len()).min(limits::INFLATED_SIZE);
        let mut image = Self { file_system, files: Vec::new(), budget: Budget::of_steps(limit) };
        image.files = image.walk()?;
        Ok(image)
    }

    /// The files, in the order of their paths.
    pub(in crate::container) fn files(&self) -> &[File] {
        &self.files
    }

    pub(in crate::container) fn read(&self, file: &File) -> Result<Bytes> {
        if file.is_link() {
            return Err(Error::unsupported("it is a symbolic link, which is not followed")
                .with_help("read the file that it leads to on the device"));
        }
        let size = self.pay(file.node.size)?;
        files::filled_buffer(size, |buffer| self.file_system.read(file.node, buffer))
    }

    /// Charges for reading `size` bytes, which then are few enough to count in a `usize`.
    fn pay(&self, size: u64) -> Result<usize> {
        let cost = usize::try_from(size).unwrap_or(usize::MAX);
        if cost > self.budget.left() {
            return Err(Error::limit(format_args!(
                "the files in the APEX's image come to more than the limit of 256 times its size, \
                 or of {} MiB",
                limits::INFLATED_SIZE >> 20
            )));
        }
        self.budget.spend(cost).map(|()| cost)
    }

    fn walk(&self) -> Result<Vec<File>> {
        let too_large = |what, limit| {
            Error::limit(format_args!("the APEX's image has {what} than the limit of {limit}"))
        };
        let root = Folder { path: b"/".into(), node: self.file_system.root()?, lookup_cost: 0 };
        let (mut folders, mut files, mut names) = (vec![root], Vec::new(), 0);
        let mut seen = HashSet::default();
        while let Some(folder) = folders.pop() {
            if !seen.insert(folder.node.inode) {
                return Err(folder.damaged("is also at another path"));
            }
            if folder.node.size > limits::IMAGE_FOLDER_SIZE as u64 {
                return Err(too_large("a folder of more bytes", limits::IMAGE_FOLDER_SIZE));
            }
            let lookup_cost = folder.lookup_cost + folder.node.size;
            self.pay(lookup_cost)?;
            let children = self.children(&folder)?;
            names += children.len();
            if names > limits::IMAGE_NAMES {
                return Err(too_large("more files and folders", limits::IMAGE_NAMES));
            }
            for (name, node) in children {
                let parent = folder.path.strip_suffix(b"/").unwrap_or(&folder.path);
                let path = [parent, b"/", &name].concat();
                if path.len() > limits::IMAGE_PATH_LENGTH {
                    return Err(too_large("a path of more bytes", limits::IMAGE_PATH_LENGTH));
                }
                match node.kind {
                    NodeKind::Folder => folders.push(Folder { path, node, lookup_cost }),
                    NodeKind::File | NodeKind::Link => {
                        let name = String::from_utf8_lossy(&path[1..]).into_owned();
                        files.push(File { name, node });
                    }
                    NodeKind::Special => {}
                }
            }
        }
        files.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(files)
    }

    /// What is in a folder, under names that each lead to just that.
    fn children(&self, folder: &Folder) -> Result<Vec<(Vec<u8>, Node)>> {
        let mut children = self.file_system.list(&folder.path, folder.node)?;
        children.retain(|(name, _)| name != b"." && name != b"..");
        children.sort_by(|(a, _), (b, _)| a.cmp(b));
        let is_valid = |name: &[u8]| !name.is_empty() && !name.contains(&b'/');
        let are_distinct = children.array_windows().all(|[(a, _), (b, _)]| a != b);
        if !are_distinct || !children.iter().all(|(name, _)| is_valid(name)) {
            return Err(folder.damaged("has an invalid name, or one name twice"));
        }
        Ok(children)
    }
}
