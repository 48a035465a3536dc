//! Answers the kernel. Nothing ever changes, so the kernel may keep every answer for good, and need
//! not ask before it opens anything.
//!
//! Whoever mounts a file can read all of it anyway, so a private mount refuses no read. In a mount for
//! all users the kernel checks each access by the modes and ACLs, and never asks.

use std::ffi::OsStr;
use std::io;
use std::time::Duration;

use fuser::{
    AccessFlags, Errno, FileHandle, FileType, Filesystem, Generation, INodeNo, InitFlags,
    KernelConfig, LockOwner, OpenFlags, ReplyAttr, ReplyData, ReplyDirectoryPlus, ReplyEmpty,
    ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyXattr, Request,
};

use super::contents::Contents;
use super::tree::{Tree, name_of};
use crate::archive::Entry;
use crate::archive::catalog::Layout;
use crate::error::Error;
use crate::platform::meta::{bytes_of, path_of};
use crate::runtime::contain;

const FOREVER: &Duration = &Duration::from_secs(1 << 30);

/// The file system.
pub struct Server {
    pub tree: Tree,
    pub contents: Contents,
    pub allow_other: bool,
    pub report: fn(Error),
}

/// The kernel knows only the numbers that it was given.
fn index_of(inode: INodeNo) -> usize {
    inode.0 as usize - 1
}

fn answer(reply: ReplyXattr, room: u32, bytes: &[u8]) {
    match room as usize {
        0 => reply.size(bytes.len() as u32),
        room if room < bytes.len() => reply.error(Errno::ERANGE),
        _ => reply.data(bytes),
    }
}

impl Server {
    fn entry(&self, inode: INodeNo) -> &Entry {
        &self.tree.0[index_of(inode)].entry
    }
}

impl Filesystem for Server {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        for wish in [InitFlags::FUSE_PARALLEL_DIROPS, InitFlags::FUSE_CACHE_SYMLINKS] {
            _ = config.add_capabilities(wish);
        }
        if self.allow_other && config.add_capabilities(InitFlags::FUSE_POSIX_ACL).is_err() {
            return Err(io::Error::other("this kernel cannot hold other users to the stored ACLs"));
        }
        let needed = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_NO_OPEN_SUPPORT
            | InitFlags::FUSE_NO_OPENDIR_SUPPORT;
        config
            .add_capabilities(needed)
            .map_err(|_| io::Error::other("mounting needs Linux 5.1 or later"))
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.tree.child(index_of(parent), name) {
            Some(index) => reply.entry(FOREVER, &self.tree.attributes(index), Generation(0)),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(FOREVER, &self.tree.attributes(index_of(inode)));
    }

    fn access(&self, request: &Request, inode: INodeNo, mask: AccessFlags, reply: ReplyEmpty) {
        let file = self.tree.attributes(index_of(inode));
        let is_owner = request.uid() == Some(file.uid) && file.uid != 0;
        let execute_bits = if is_owner { 0o100 } else { 0o111 };
        let may_execute = file.kind == FileType::Directory || file.perm & execute_bits != 0;
        if mask.contains(AccessFlags::X_OK) && !may_execute {
            reply.error(Errno::EACCES);
        } else {
            reply.ok();
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        reply.data(self.entry(inode).link_target().map_or(&[], bytes_of));
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        reply.error(Errno::ENOSYS);
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        reply.error(Errno::ENOSYS);
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        match contain(|| self.contents.read(self.entry(inode), offset, size.into())) {
            Ok(bytes) => reply.data(&bytes),
            Err(error) => {
                (self.report)(
                    error
                        .at(format_args!("reading from byte {offset}"))
                        .about(self.entry(inode).path()),
                );
                reply.error(Errno::EIO);
            }
        }
    }

    fn readdirplus(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let node = &self.tree.0[index_of(inode)];
        for place in offset as usize..node.children.len() + 2 {
            let (name, index) = match place.checked_sub(2).map(|place| node.children[place]) {
                Some((named, file)) => (name_of(&self.tree.0[named as usize].entry), file as usize),
                None => [(&b"."[..], index_of(inode)), (b"..", node.parent)][place],
            };
            let attributes = self.tree.attributes(index);
            if reply.add(
                attributes.ino,
                place as u64 + 1,
                path_of(name),
                FOREVER,
                &attributes,
                Generation(0),
            ) {
                break;
            }
        }
        reply.ok();
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        reply.statfs(
            self.contents.size().div_ceil(4096),
            0,
            0,
            self.tree.0.len() as u64,
            0,
            4096,
            255,
            4096,
        );
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        match self.entry(inode).xattrs().find(|(own, _)| *own == name.as_encoded_bytes()) {
            Some((_, value)) => answer(reply, room, value),
            None => reply.error(Errno::NO_XATTR),
        }
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        answer(
            reply,
            room,
            &self
                .entry(inode)
                .xattrs()
                .flat_map(|(name, _)| [name, &[0]])
                .collect::<Vec<_>>()
                .concat(),
        );
    }

    fn lseek(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: i64,
        whence: i32,
        reply: ReplyLseek,
    ) {
        let (entry, offset) = (self.entry(inode), offset as u64);
        let extent = Layout::of(entry).extent_from(offset).map(|(extent, _)| extent.clone());
        let found = match whence {
            libc::SEEK_DATA => extent.map(|extent| extent.start.max(offset)),
            _ => Some(
                extent
                    .filter(|extent| extent.contains(&offset))
                    .map_or(offset, |extent| extent.end),
            ),
        };
        match found.filter(|_| offset < entry.size()) {
            Some(at) => reply.offset(at as i64),
            None => reply.error(Errno::ENXIO),
        }
    }
}
