//! Damage in old data stops no later version.

use super::names;
use crate::data;
use crate::harness::Scratch;

fn flip(s: &Scratch, name: &str, at: usize) {
    let mut bytes = s.read(name);
    bytes[at] ^= 0xff;
    s.write(name, bytes);
}

/// One version of three files, of which `t/a` and `t/b` share a member that is damaged.
fn with_damage() -> Scratch {
    let s = Scratch::new();
    for (seed, name) in (1..).zip(["t/a", "t/b", "t/c"]) {
        s.write(name, data::random(128 << 10, seed));
    }
    s.run("-1 --member-size 256K -u -o a.sarz t").ok();
    flip(&s, "a.sarz", 100_000);
    s
}

#[test]
fn what_is_found_damaged_is_stored_anew() {
    for (write, read) in
        [("-u -o a.sarz", "a.sarz"), ("--base a.sarz -o b.sarz", "--base a.sarz b.sarz")]
    {
        let s = with_damage();
        let run = s.shell(&format!("echo more >> t/a; echo new > t/new; sarz -1 {write} t"));
        let run =
            run.ends(0, "a.sarz: an earlier version: damaged").ends(0, "t/b: its earlier copy");
        assert!(!run.stderr().contains("t/c"));
        s.shell(&format!("sarz -x {read} -C x; diff -r t x/t")).ok();
    }
}

#[test]
fn rereading_finds_damage_in_unchanged_files_and_others_that_it_takes_are_failures() {
    let s = with_damage();
    s.run("-u -o a.sarz t").ok();
    s.run("-u --reread -o a.sarz t/a").ends(1, "t/b: its copy is damaged");
    s.run("-u --reread -o a.sarz t").ends(0, "stored anew");
    s.shell("sarz -x a.sarz -C x; diff -r t x/t").ok();
}

#[test]
fn the_base_that_is_damaged_is_the_one_named() {
    let s = Scratch::new();
    let mut dump = Vec::new();
    for day in 1..=3 {
        dump.extend(data::random(100_000, day));
        s.write(day.to_string(), &dump);
    }
    s.shell("sarz -1 1; sarz -1 --base 1.sarz 2; sarz -1 --base 1.sarz --base 2.sarz 3").ok();
    let bases = "--base 1.sarz --base 2.sarz";
    for name in ["1.sarz", "2.sarz", "3.sarz"] {
        flip(&s, name, 50_000);
        s.run(&format!("-t {bases} 3.sarz")).ends(3, &format!("sarz: {name}: damaged"));
        s.run(&format!("-1f {bases} --base 3.sarz 3 -o 4.sarz"))
            .ends(0, &format!("sarz: {name}: damaged"));
        s.shell(&format!("sarz -dc {bases} --base 3.sarz 4.sarz | cmp - 3")).ok();
        flip(&s, name, 50_000);
    }
}

#[test]
fn repacking_with_salvage_keeps_all_versions_and_names_what_is_lost() {
    let s = with_damage();
    s.shell("echo new > t/new; sarz -u -o a.sarz t; rm t/c; sarz -u -o a.sarz t").ok();
    s.run("--repack a.sarz -o b.sarz").ends(3, "--salvage");
    s.run("--repack --salvage a.sarz -o b.sarz").ends(3, "lost file t/a");
    s.run("-t b.sarz").ok();
    assert_eq!(names(&s, "b.sarz --at 2"), "t/ t/c t/new");
    assert_eq!(names(&s, "b.sarz"), "t/ t/new");
    s.shell("sarz -u -o b.sarz t; sarz --diff b.sarz; sarz --repack --salvage b.sarz -o c.sarz; sarz --diff c.sarz")
        .ok();
}

#[test]
fn wherever_a_byte_is_damaged_backups_can_go_on() {
    let s = Scratch::new();
    s.shell("mkdir t; seq 99 > t/a; seq 9 > t/b; sarz -1 -u -o a.sarz t; rm t/b; seq 100 > t/a; sarz -1 -u -o a.sarz t; seq 101 > t/a")
        .ok();
    let packed = s.read("a.sarz");
    for at in (0..packed.len()).step_by(23) {
        s.write("b.sarz", &packed);
        flip(&s, "b.sarz", at);
        let run = s.run("-1 -u -o b.sarz t");
        if !run.0.status.success() {
            run.ends(3, "--repack --salvage");
            s.run("-1f --repack --salvage b.sarz -o c.sarz").ends(3, "b.sarz");
            s.shell("mv c.sarz b.sarz; sarz -q1 -u -o b.sarz t").ok();
        }
        s.run("--diff b.sarz").ok();
    }
}

#[test]
fn plain_data_is_repacked_only_if_none_of_it_is_lost() {
    let s = Scratch::new();
    s.write("f", data::random(9000, 1));
    s.shell("sarz --member-size 1K f; head -c -9 f.sarz > cut.sarz").ok();
    s.run("--repack --salvage cut.sarz -o whole.sarz").ends(3, "cut.sarz");
    s.shell("sarz -dc whole.sarz | cmp - f").ok();
    flip(&s, "f.sarz", 5000);
    s.run("--repack --salvage f.sarz -o g.sarz").ends(3, "-d --salvage");
    assert!(!s.path("g.sarz").exists());
}
