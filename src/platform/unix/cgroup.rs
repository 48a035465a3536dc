//! The memory limit of a Linux control group.

use std::fs::read_to_string;
use std::path::Path;

/// The limit of this process.
pub fn limit() -> Option<u64> {
    limit_in(&read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// The least limit of the groups in `membership` and their ancestors, in either cgroup version.
fn limit_in(membership: &str, root: &Path) -> Option<u64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            read_to_string(root.join(mount).join(group).join(file)).ok()?.trim().parse().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    membership.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn the_tightest_ancestor_counts_in_both_cgroup_versions() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("a/memory.max", "500\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/x/memory.limit_in_bytes", "300\n"),
        ];
        for (path, limit) in files {
            fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
            fs::write(root.path().join(path), limit).unwrap();
        }
        assert_eq!(super::limit_in("0::/a/b\n", root.path()), Some(500));
        assert_eq!(super::limit_in("4:cpu,memory:/x\n0::/a/b\n", root.path()), Some(300));
        assert_eq!(super::limit_in("3:cpu:/x\n0::/other\n", root.path()), None);
    }
}
