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
