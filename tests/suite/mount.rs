//! `--mount`, with the real kernel.

use crate::data;
use crate::harness::{Scratch, needs};

/// Runs `script` while `args` are mounted at `m`, and then ends the mount by a signal.
pub fn mounted(args: &str, script: &str) -> String {
    format!(
        "mkdir -p m; sarz --mount {args} m & server=$!; trap 'kill $server 2>/dev/null || :' EXIT
         until mountpoint -q m; do kill -0 $server; sleep 0.02; done
         {script}
         kill $server; wait $server; test -z \"$(ls m)\""
    )
}

#[test]
fn an_archive_appears_as_its_tree_with_all_that_it_keeps() {
    needs!("fuse", "getfattr", "python3");
    let s = Scratch::new();
    s.shell("mkdir -p t/d/e; truncate -s 3M t/sparse; echo x >> t/sparse; ln t/sparse t/d/link; ln -s ../nowhere t/d/sym; mkfifo t/pipe; chmod 2750 t/d").ok();
    s.write("t/big", data::mixed(3 << 20, 1));
    s.shell("setfattr -n user.k -v v t/big; for n in $(seq 300); do echo $n > t/d/e/$n; done; sarz -1 --member-size 256K t").ok();
    let script = "cp -a m/t copy; test m/t/sparse -ef m/t/d/link; test $(stat -c %h m/t/sparse) = 2; if touch m/t/new 2>/dev/null; then false; fi
                  python3 -c 'import os; assert os.lseek(os.open(\"m/t/sparse\", 0), 0, os.SEEK_DATA) == 3 << 20'";
    s.shell(&mounted("t.sarz --memory 40M", script)).ok();
    assert_eq!(s.tree("copy"), s.tree("t"));
}

#[test]
fn a_plain_file_a_version_and_unstored_directories_appear_too() {
    needs!("fuse");
    let s = Scratch::new();
    s.write("f", data::random(1 << 20, 1).repeat(3));
    s.shell("sarz -1 --long --member-size 256K f; mkdir -p a/b; echo 1 > a/b/c; sarz -u -o v.sarz a/b/c; echo 2 > a/b/c; sarz -u -o v.sarz a/b/c").ok();
    s.shell(&mounted("f.sarz", "cmp m/f f; cmp <(tail -c 999 m/f) <(tail -c 999 f)")).ok();
    s.shell(&mounted("v.sarz --at 1", "test $(cat m/a/b/c) = 1")).ok();
    s.shell(&mounted("v.sarz", "test $(cat m/a/b/c) = 2")).ok();
    s.run("--mount f.sarz none").ends(1, "none");
    s.run("--mount f.sarz").ends(2, "directory");
}

#[test]
fn damage_gives_an_error_for_its_range_alone() {
    needs!("fuse");
    let s = Scratch::new();
    s.write("f", data::random(4 << 20, 1));
    let mut packed = s.run("-1c --member-size 256K f").ok();
    packed[2_200_000] ^= 1;
    s.write("f.sarz", packed);
    let script = "cmp -n 1M m/f f; cmp -i 3M m/f f; if cat m/f 2> why > got; then false; fi; grep -q 'Input/output' why; cmp -n $(stat -c %s got) got f";
    s.shell(&mounted("f.sarz", script)).ends(0, "checksum");
}

#[test]
fn only_executable_files_are_executable_and_the_mounter_reads_all() {
    needs!("fuse");
    let s = Scratch::new();
    s.shell("mkdir -p t/shut; echo 'echo ran' | tee t/plain t/shut/f > t/tool; chmod 755 t/tool; chmod 400 t/shut/f; chmod 500 t/shut; sarz -1 t").ok();
    let script =
        "test -x m/t/tool; test $(m/t/tool) = ran; test ! -x m/t/plain; test ! -w m/t/plain
                  cd m/t/shut; test -r f; cmp f ../plain; cd ../../..";
    s.shell(&mounted("t.sarz", script)).ok();
}

/// A script's first lines, which define `reads` and `refused` for a user who owns nothing.
const AS_ANOTHER: &str = "chmod 755 .. .; umask 022
    reads() { setpriv --reuid 4321 --regid 4321 --clear-groups cat \"$1\" > /dev/null; }
    refused() { test -f \"$1\"; (reads \"$1\" 2>&1 || :) | grep -q 'Permission denied'; }";

#[test]
fn other_users_get_what_the_stored_modes_allow() {
    needs!("fuse", "root", "setpriv");
    let s = Scratch::new();
    let check = |args, script| s.shell(&format!("{AS_ANOTHER}\n{}", mounted(args, script))).ok();
    s.shell("umask 022; mkdir -p t/private; echo x | tee t/{open,secret,theirs,private/f} > f; chmod 600 t/secret t/theirs; chown 4321 t/theirs; chmod 700 t/private; chmod 640 f; sarz -1 t f").ok();
    check("t.sarz", "refused m/t/open");
    check(
        "t.sarz --allow-other",
        "reads m/t/open; reads m/t/theirs; refused m/t/secret; refused m/t/private/f; diff -r t m/t",
    );
    check("t.sarz --allow-other --path t/private/f", "refused m/t/private/f");
    check("t.sarz --allow-other --path t/private/f --strip-components 1", "refused m/private/f");
    check("f.sarz --allow-other", "refused m/f");
    s.shell("chgrp 4321 f.sarz").ok();
    check("f.sarz --allow-other", "reads m/f");
}

#[test]
fn other_users_are_held_to_the_stored_access_lists() {
    needs!("fuse", "root", "setpriv", "access lists");
    let s = Scratch::new();
    let check = |args, script| s.shell(&format!("{AS_ANOTHER}\n{}", mounted(args, script))).ok();
    s.shell("umask 022; mkdir t; echo x | tee t/barred > t/invited; chmod 600 t/invited; setfacl -m u:4321:r t/invited; setfacl -m u:4321:- t/barred; sarz -1 t").ok();
    check("t.sarz --allow-other", "reads m/t/invited; refused m/t/barred");
    check("t.sarz --allow-other --no-xattrs", "refused m/t/barred");
}

#[test]
fn many_readers_stay_within_the_memory() {
    needs!("fuse");
    let s = Scratch::new();
    s.write("f", data::random(128 << 20, 1));
    s.run("-1 --member-size 16M f").ok();
    let script =
        "for n in $(seq 0 7); do cmp -i $((16 * n + 14))M -n 1M m/f f & readers+=\" $!\"; done
                  for reader in $readers; do wait $reader; done; grep VmHWM /proc/$server/status";
    let peak = s.shell(&mounted("f.sarz --memory 60M -T16", script)).text();
    let kib: u64 = peak.split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(kib < 80 << 10, "{peak}");
}

#[test]
fn a_file_scattered_over_members_decodes_each_only_a_few_times() {
    needs!("fuse");
    let s = Scratch::new();
    let old = data::random(48 << 20, 1);
    s.write("t/f", &old);
    s.run("-1 --member-size 8M -u -o a.sarz t").ok();
    let mut pages: Vec<_> = old.chunks(32 << 10).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut pages);
    s.write("t/f", pages[..256].concat());
    s.run("-1 --member-size 8M -u -o a.sarz t").ok();
    assert!(s.meta("a.sarz").len() < 54 << 20, "the pages are not references");
    let script = "cmp m/t/f t/f; grep rchar /proc/$server/io";
    let read = s.shell(&mounted("a.sarz --memory 60M", script)).text();
    let bytes: usize = read.split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(bytes < 4 * old.len(), "{read}");
}
