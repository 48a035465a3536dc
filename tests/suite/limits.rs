//! The command under limits of memory and output, and on huge inputs.

use std::io::Read;

use crate::data;
use crate::harness::{Scratch, traffic, with_file};

#[test]
fn a_slow_reader_holds_back_the_input() {
    let s = Scratch::new();
    s.shell("head -c 48M /dev/urandom > r; sarz -1 r").ok();
    for args in ["-1 -T2 --no-mmap -c r", "-T2 -dc r.sarz"] {
        let (mut child, mut consumed) = (s.command(args).spawn().unwrap(), 0);
        while consumed < 16 << 20 {
            child.stdout.as_mut().unwrap().read_exact(&mut vec![0; 1 << 20]).unwrap();
            consumed += 1 << 20;
            std::thread::sleep(std::time::Duration::from_millis(20));
            assert!(traffic(&child)[0] < consumed + (16 << 20), "{args}");
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
fn limits_reduce_the_workers_and_not_the_result() {
    let (s, data) = with_file(4 << 20);
    let command = "sarz -6 -T64 --member-size 512K -c f";
    let expected = s.shell(command).ok();
    for script in [
        format!("{command} --memory 40M"),
        format!("ulimit -v 120000; {command}"),
        format!("taskset -c $(taskset -pc $$ | grep -o '[0-9]*$') {command}"),
    ] {
        assert!(s.shell(&script).ok() == expected, "{script}");
    }
    s.write("f.sarz", expected);
    assert!(s.shell("ulimit -v 100000; sarz -T64 -dc f.sarz").ok() == data);
    s.run("-9 -c f --memory 8M").ends(1, "MiB of memory, and the limit is 8 MiB");
    s.run("-dc f.sarz --memory 1M").ends(1, "needs 3 MiB");
}

#[test]
#[ignore = "needs root and a writable memory cgroup"]
fn a_small_cgroup_reduces_the_workers() {
    let (s, _) = with_file(32 << 20);
    let script = r#"
        own=/sys/fs/cgroup/memory$(sed -n 's/.*:memory://p' /proc/self/cgroup) limit=memory.limit_in_bytes
        [ -d /sys/fs/cgroup/memory ] || own=/sys/fs/cgroup limit=memory.max
        group=$own/sarz-test-$$; mkdir $group; trap 'rmdir $group' EXIT; echo 150M > $group/$limit
        (echo $BASHPID > $group/cgroup.procs; exec sarz -5 -T64 --member-size 2M -c f)"#;
    assert!(s.shell(script).ok() == s.run("-5 --member-size 2M -c f").ok());
}

#[test]
fn max_output_caps_what_a_file_expands_to() {
    let s = Scratch::new();
    s.shell("mkdir d; truncate -s 9M d/z; sarz -1 d/z -o z.sarz; sarz --format gzip -1 d/z -o z.gz; sarz d").ok();
    for args in [
        "-dc z.sarz",
        "-t z.sarz",
        "-dc z.sarz --range 0-",
        "-dc z.gz",
        "-d d.sarz -C x",
        "-dc d.sarz",
        "-dc --salvage z.sarz",
    ] {
        assert!(
            s.run(&format!("{args} --max-output 8M")).ends(1, "limit of 8 MiB").0.stdout.len()
                <= 8 << 20
        );
        s.run(&format!("{args} --max-output 9M")).ok();
    }
}

#[test]
#[ignore = "takes minutes and 5 GB of disk"]
fn files_over_4_gib_work() {
    let s = Scratch::new();
    s.write("seed", data::random(64 << 20, 1));
    s.shell(
        "gen() { for i in $(seq 66); do cat seed; done; echo -n end; }
        gen | sarz -1 > big.sarz
        test $(stat -c %s big.sarz) -gt 4294967296
        sarz -dc big.sarz | cmp - <(gen)
        truncate -s 5G sparse; echo -n end >> sparse; sarz -1 sparse; sarz -d sparse.sarz -o back; cmp sparse back",
    )
    .ok();
    assert_eq!(s.run("-l --json big.sarz").json()["size"], (66u64 << 26) + 3);
    assert_eq!(s.run("-dc big.sarz --range 4224M-").ok(), b"end");
    assert_eq!(s.run("-dc big.sarz --range 4G+9").ok(), s.read("seed")[..9]);
}

#[test]
#[ignore = "takes minutes"]
fn twenty_gigabytes_of_zeros_pass_in_flat_memory() {
    let script = "head -c 20G /dev/zero | (ulimit -v 400000; sarz -T2) | (ulimit -v 200000; sarz -d -T2) | wc -c";
    assert_eq!(Scratch::new().shell(script).text().trim(), (20u64 << 30).to_string());
}
