//! What the system knows about a file, and setting it again.

pub use super::status::*;
#[cfg(all(feature = "mount", target_os = "linux"))]
pub use super::system::meta::own_ids;
pub use super::system::meta::{
    holds_mode, is_root, may_fake_ctime, may_set_xattr, owner_ids, owner_names, path_of, umask,
    xattrs_of,
};
