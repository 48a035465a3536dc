//! Data that would be wrong or missing.

use std::io::{BufRead, BufReader};

use super::with_files;
use crate::data;
use crate::harness::{Run, Scratch, needs};

/// Runs `sarz -v ARGS`, and changes `victim` through a shared map once the name `cue` has passed.
/// A crowd of long names fills the pipe, so sarz cannot get from `d/b` to `d/y` before that.
fn change_unseen(s: &Scratch, args: &str, cue: &str, victim: &str) -> Run {
    (0..1000).for_each(|n| s.write(format!("d/crowd/{n:0250}"), data::random(2000, n)));
    let file = std::fs::File::options().read(true).write(true).open(s.path(victim)).unwrap();
    // SAFETY: nothing else writes to the file or cuts it.
    let mut map = unsafe { memmap2::MmapMut::map_mut(&file) }.unwrap();
    // Only the first store to a page moves the time stamps.
    map[50_000] = std::hint::black_box(s.read(victim)[50_000]);
    let mut child = s.command(&format!("-1v -T1 --member-size 64K {args}")).spawn().unwrap();
    let mut names = BufReader::new(child.stderr.as_mut().unwrap()).lines();
    assert!(names.any(|line| line.unwrap().contains(cue)));
    map[50_000] ^= 1;
    Run(child.wait_with_output().unwrap())
}

#[test]
fn a_file_never_gets_the_bytes_of_a_twin_that_changed_unseen() {
    for [victim, twin] in [["d/y", "d/z"], ["d/z", "d/y"]] {
        let (s, bytes) = (Scratch::new(), data::random(200_000, 1));
        [victim, twin].iter().for_each(|name| s.write(name, &bytes));
        change_unseen(&s, "d", "d/crowd/0", victim);
        assert!(s.run(&format!("-dc d.sarz --path {twin}")).ok() == bytes, "{victim} changed");
    }
}

#[test]
fn rm_keeps_a_file_that_changed_unseen() {
    let cases = [("d/a", "d/b"), ("d/b", "d/a"), ("d/y", "d/z"), ("d/z", "d/y"), ("d/a", "")];
    for (format, (victim, twin)) in cases.into_iter().flat_map(|c| [("sarz", c), ("gzip", c)]) {
        let (s, bytes) = (Scratch::new(), data::random(200_000, 1));
        let names = || [victim, twin].into_iter().filter(|name| !name.is_empty());
        names().for_each(|name| s.write(name, &bytes));
        change_unseen(&s, &format!("--rm --format {format} d -o out"), "d/crowd/0", victim);
        s.run("-x out -C x").ok();
        for name in names() {
            let mut wanted = bytes.clone();
            wanted[50_000] ^= u8::from(name == victim);
            let kept = if s.has(name) { s.read(name) } else { s.read(format!("x/{name}")) };
            assert!(kept == wanted, "{format}: {name} is lost when {victim} changes");
        }
    }
}

#[test]
fn a_name_typed_after_the_archive_overwrites_nothing() {
    let s = with_files("p/a p/b p/sub/c");
    s.shell("sarz p; echo edited | tee p/a > p/b").ok();
    let before = s.tree("p");
    for args in ["-df p.sarz p/a", "-df p.sarz p/sub", "-df p.sarz p/gone", "-df --rm p.sarz p/a"] {
        let run = s.run(args);
        assert!(!run.0.status.success() && run.stderr().contains("-x"), "{args}: {}", run.stderr());
        assert!(s.tree("p") == before && s.has("p.sarz"), "{args}");
    }
    s.run("-xf p.sarz --force p/a").ok();
    assert_eq!([s.text("p/a"), s.text("p/b")], ["p/a", "edited\n"]);
}

#[test]
fn the_target_of_a_link_that_the_output_replaces_is_archived() {
    for output in ["latest", "t/latest"] {
        let s = with_files("t/monday t/x");
        s.shell(&format!("ln -s $PWD/t/monday {output}; sarz -f -o {output} t")).ok();
        assert_eq!(s.run(&format!("-dc {output} --path t/monday")).text(), "t/monday");
    }
}

#[test]
fn a_link_that_is_written_as_a_directory_gives_its_contents() {
    let s = with_files("real/f real/sub/g other");
    s.shell("ln -s real link").ok();
    for input in ["link/", "link/.", "./link//", "$PWD/link/", "$PWD/link/.", "real/../link/."] {
        assert_eq!(s.stored(&format!("-a {input}")), "link/f link/sub/g", "{input}");
        assert_eq!(s.stored(&format!("-a other {input}")), "link/f link/sub/g other", "{input}");
    }
    assert_eq!(s.stored("--files-from <(echo link/)"), "link/f link/sub/g");
    assert_eq!(s.stored("-a link"), "link");
}

#[test]
fn a_file_reached_through_the_root_of_a_process_is_like_any_other() {
    let s = with_files("a old d/f");
    s.run("a d").ok();
    for way in ["/proc/self/root$PWD", "/proc/$$/root$PWD", "/proc/$$/cwd"] {
        s.write("old", "old");
        s.shell(&format!("sarz -d a.sarz -o {way}/old; true")).ends(1, "already exists");
        assert_eq!(s.text("old"), "old");
        s.shell(&format!("sarz -df a.sarz -o {way}/old; sarz -df d.sarz -o {way}/x; true")).ok();
        assert_eq!([s.text("old"), s.text("x/d/f")], ["a", "d/f"]);
    }
}

#[test]
#[cfg_attr(feature = "portable-unix", ignore = "its stand-in for F_GETPATH needs /proc")]
fn without_proc_attributes_and_fifos_are_kept() {
    needs!("mounts", "attributes");
    let s = with_files("t/d/f");
    s.shell("mkfifo -m 640 t/p; ln -s d t/l; setfattr -n user.k -v v t/d t/d/f; cp -a t want").ok();
    s.mounting("mount -t tmpfs none /proc; sarz --rm t; sarz -d t.sarz; sarz -df t.sarz").ok();
    assert_eq!(s.tree("t"), s.tree("want"));
    assert_eq!(s.shell("getfattr --only-values -n user.k t/d t/d/f").text(), "vv");
}

#[test]
fn an_update_notices_a_fresh_disk_and_a_link_in_place_of_its_input() {
    let s = Scratch::new();
    s.shell("mkdir m; echo 1 >m/f; sarz -u -o a m; rm m/f; mkdir m/lost+found").ok();
    s.run("-u -o a m").ends(1, "carry over");
    assert_eq!(s.run("-xc a m/f").text(), "1\n");
    s.shell("mv m disk; ln -s disk m").ok();
    s.run("--base a m -o b").ends(0, "stored as disk");
    s.run("-u -o a m").ends(0, "now a symbolic link");
}
