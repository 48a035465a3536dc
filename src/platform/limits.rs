//! The cores, the memory and the open files that this process may use.

use std::fs::read_to_string;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// Left for the program, its stacks and its small allocations.
const RESERVE: u64 = 16 << 20;

/// The cores, after affinity masks and cgroup quotas.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The files that may be open at once.
pub fn handles() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// The bytes that workers may use: the least that the machine, the cgroup and `ulimit` allow.
pub fn memory() -> u64 {
    let machine = rustix::system::sysinfo();
    let installed = machine.totalram as u64 * u64::from(machine.mem_unit);
    let limits = [cgroup_limit(), address_space_left()].into_iter().flatten();
    limits.map(|limit| limit.saturating_sub(RESERVE)).fold(installed / 4 * 3, u64::min)
}

fn address_space_left() -> Option<u64> {
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    let limit = limits.into_iter().flatten().min()?;
    let pages = |statm: String| statm.split(' ').next()?.parse::<u64>().ok();
    let used = read_to_string("/proc/self/statm").ok().and_then(pages).unwrap_or(0);
    Some(limit.saturating_sub(used * rustix::param::page_size() as u64))
}

fn cgroup_limit() -> Option<u64> {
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
