//! Images of the erofs file system, through `erofs-rs`.

use std::fmt::Display;

use erofs_rs::EroFS;
use erofs_rs::backend::SliceImage;
use erofs_rs::types::Inode;

use super::image::{FileSystem, Node, NodeKind};
use crate::{Error, Result};

const MAGIC: [u8; 4] = 0xe0f5_e1e2_u32.to_le_bytes();

/// The incompatible feature that says that the superblock has a bit for each compressor in use.
const LISTS_COMPRESSORS: u32 = 2;

/// Those of the compressors that Android's build does not use for an APEX, which has LZ4.
const OTHER_COMPRESSORS: [(u16, &str); 3] = [(2, "LZMA"), (4, "DEFLATE"), (8, "Zstandard")];

pub(super) struct Erofs<'a>(EroFS<SliceImage<'a>>);

impl<'a> Erofs<'a> {
    pub(super) fn has_magic(superblock: &[u8]) -> bool {
        superblock.starts_with(&MAGIC)
    }

    pub(super) fn open(image: &'a [u8]) -> Result<Self> {
        let file_system = EroFS::new(SliceImage::new(image)).map_err(fault)?;
        let superblock = file_system.super_block();
        if superblock.feature_incompat & LISTS_COMPRESSORS != 0
            && let Some((_, name)) =
                OTHER_COMPRESSORS.iter().find(|(bit, _)| superblock.compr_algs & bit != 0)
        {
            return Err(Error::unsupported(format_args!(
                "the APEX's erofs image is compressed with {name}, and only LZ4 is read"
            ))
            .with_help("unpack apex_payload.img with `fsck.erofs --extract=FOLDER`"));
        }
        Ok(Self(file_system))
    }
}

impl FileSystem for Erofs<'_> {
    fn root(&self) -> Result<Node> {
        self.0.get_inode(self.0.super_block().root_inode_id()).map(node).map_err(fault)
    }

    fn list(&self, path: &[u8], _: Node) -> Result<Vec<(Vec<u8>, Node)>> {
        let entries = self.0.read_dir(path).map_err(fault)?;
        let named =
            entries.map(|it| it.map(|it| (it.dir_entry.file_name().into(), node(it.inode))));
        named.collect::<Result<_, _>>().map_err(fault)
    }

    fn read(&self, file: Node, buffer: &mut [u8]) -> Result<()> {
        let file = self.0.get_inode(file.inode).and_then(|inode| self.0.open_inode_file(inode));
        let (file, mut done) = (file.map_err(fault)?, 0);
        while done < buffer.len() {
            match file.read_at(&mut buffer[done..], done as u64).map_err(damaged)? {
                0 => return Err(damaged("a file is shorter than its size")),
                count => done += count,
            }
        }
        Ok(())
    }
}

fn node(inode: Inode) -> Node {
    let kind = match inode {
        _ if inode.is_dir() => NodeKind::Folder,
        _ if inode.is_file() => NodeKind::File,
        _ if inode.is_symlink() => NodeKind::Link,
        _ => NodeKind::Special,
    };
    Node { inode: inode.id(), kind, size: inode.data_size() }
}

fn fault(cause: erofs_rs::Error) -> Error {
    match cause {
        erofs_rs::Error::NotSupported(what) => Error::unsupported(format_args!(
            "the APEX's erofs image has a feature that is not read: {what}"
        )),
        cause => damaged(cause),
    }
}

fn damaged(cause: impl Display) -> Error {
    Error::malformed(format_args!("the APEX's erofs image is damaged: {cause}"))
}
