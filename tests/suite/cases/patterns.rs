//! What globs and ignore files match.

use super::with_files;
use crate::harness::{Scratch, needs};

#[test]
fn an_exclusion_that_starts_at_the_top_is_anchored() {
    let s = with_files("r/sys/junk r/usr/sys/types.h");
    s.shell("sarz -a -C r . -o all.sarz; tar -cf all.tar -C r .").ok();
    for pattern in ["./sys", "/sys", "./sys/", "'./s*'", "'/sys/*'"] {
        assert_eq!(
            s.stored(&format!("-a -C r . --exclude {pattern}")),
            "usr/sys/types.h",
            "{pattern}"
        );
        for archive in ["all.sarz", "all.tar"] {
            s.shell(&format!("rm -rf x; sarz -x {archive} -C x --exclude {pattern}")).ok();
            assert_eq!(s.files("x"), "usr/sys/types.h", "{pattern} on {archive}");
        }
    }
    assert_eq!(s.stored("-a -C r . --exclude sys"), "");
}

#[test]
fn an_exclusion_spelled_like_the_input_works_as_typed() {
    let s = with_files("home/me/cache/junk home/me/src/cache/keep");
    for input in ["home/me", "./home/me", "$PWD/home/me", "../work/home/me", "home/../home/me"] {
        for (flags, rest) in [("", "cache"), ("-a", "cache"), ("", "c*e/"), ("-a", "cache/*")] {
            let stored = s.stored(&format!("{flags} {input} --exclude \"{input}/{rest}\""));
            assert!(
                stored.ends_with("me/src/cache/keep") && !stored.contains("junk"),
                "{input}: {stored}"
            );
        }
    }
    assert_eq!(s.stored("home/me --exclude $PWD/home/me/cache"), "me/src/cache/keep");
    assert_eq!(
        s.sorted("cd home/me; sarz -c . --exclude ./cache | sarz -l | grep -v /$"),
        "me/src/cache/keep"
    );
}

#[test]
fn globs_go_by_characters() {
    let s = with_files("d/é.c d/è.c d/e.c d/ee.c d/日本.c d/f d/f.bak");
    s.shell("sarz d; tar -cf d.tar d").ok();
    for (glob, wanted) in [
        ("?.c", "d/e.c d/è.c d/é.c"),
        ("??.c", "d/ee.c d/日本.c"),
        ("[é].c", "d/é.c"),
        ("[!é].c", "d/e.c d/è.c"),
        ("[à-è].c", "d/è.c"),
        ("日*", "d/日本.c"),
        ("f{,.bak}", "d/f d/f.bak"),
        ("{e,}e.c", "d/e.c d/ee.c"),
    ] {
        for archive in ["d.sarz", "d.tar"] {
            s.shell(&format!("rm -rf x; sarz -x {archive} -C x --path '{glob}'")).ok();
            assert_eq!(s.files("x"), wanted, "{glob} on {archive}");
        }
        let left = s.stored(&format!("d --exclude '{glob}'"));
        assert_eq!(left.split(' ').count() + wanted.split(' ').count(), 7, "{glob}");
    }
    assert_eq!(
        s.shell(r"echo x > d/$'\xff'; sarz -c d | sarz -xc --path $'d/[\xff]'").text(),
        "x\n"
    );
}

#[test]
fn gitignore_leaves_out_what_git_does() {
    needs!("git");
    let s = Scratch::new();
    let names = "main.js|x.{js,map}|log1|logx|A|é|ab|a b|sp |#h|!b|[x|]|-|a\\b|doc/a|doc/s/a|s/doc/a|s/log2|s/t/u";
    names.split('|').for_each(|name| s.write(format!("r/{name}"), "x"));
    s.shell("git init -q --template= r; ln -s doc r/link").ok();
    let rules = r"*.{js,map}|log[[:digit:]]|[[:upper:]]|[![:alpha:]]|[[:nothing:]]|?|??|a[[:space:]]b|sp\ |ab  |\#h|#h
        |\!b|[x|[]]|[a-]|[z-a]|a\\b|ab\|doc/|/doc|doc/*|doc/**|**/doc/a|s/**/u|s**u|s/**u|***/a|link/|*;!*/;!a|doc;!doc/a|s/*;!s/t|/|!";
    for rule in rules.split('|').map(|rule| rule.trim_end_matches("\n        ")) {
        s.write("r/.gitignore", rule.replace(';', "\n"));
        s.shell("rm -rf x; sarz -1c --gitignore --exclude .git r | sarz -x -C x").ok();
        let git = "git -C r -c core.excludesFile= ls-files -zo --exclude-standard | tr '\\0' '\\n'";
        assert_eq!(s.files("x/r"), s.sorted(git), "{rule}");
    }
}

#[test]
fn a_negation_brings_back_what_an_earlier_pattern_left_out() {
    let s = with_files("d/a.log d/audit.log d/logs/b.log d/out/junk d/out/keep/k");
    s.shell("sarz d; tar -cf d.tar d").ok();
    s.write("list", "*.log\n!audit.log\n!logs\nout/*\n!out/keep\n");
    let wanted = "d/audit.log d/out/keep/k";
    assert_eq!(s.stored("d -X list"), wanted);
    for archive in ["d.sarz", "d.tar"] {
        s.shell(&format!("rm -rf x; sarz -x {archive} -C x -X list")).ok();
        assert_eq!(s.files("x"), wanted);
    }
    assert_eq!(s.stored("d -X list --exclude '!a.log' --exclude k"), "d/a.log d/audit.log");
    assert_eq!(
        s.stored("d --exclude '*.log' --exclude out --exclude \"!$PWD/d/a.log\""),
        "d/a.log"
    );
}

#[test]
fn a_negation_that_cannot_work_is_warned_of() {
    let s = with_files("d/a.log d/out/keep");
    for (list, message) in [
        ("out\n!out/keep", "from a directory that 'out' leaves out"),
        ("!a.log\n*.log", "overruled by '*.log'"),
        ("!a.log", "no other comes before it"),
        ("*\n!*/", "files as well as directories"),
    ] {
        s.write("list", list);
        s.run("-1c d -X list").ends(0, message);
    }
}

#[test]
fn a_name_that_starts_like_a_negation_or_a_comment_is_still_excluded() {
    let s = with_files("d/!old d/#draft# d/!x d/#y d/old d/~/z");
    s.write("list", "# a comment\n#*#\n!old\n\\!x\n\\#y\n~/z\n");
    assert_eq!(s.stored("d -X list"), "d/old");
}

#[test]
fn an_exclusion_may_start_at_the_home_directory() {
    let s = with_files("me/cache/junk me/src/cache/keep me/src/deep/x.o");
    let stored =
        |args: &str| s.sorted(&format!("HOME=$PWD/me sarz -1c {args} | sarz -l | sed '/\\/$/d'"));
    for home in ["~", "$HOME", "${HOME}"] {
        s.write("list", format!("{home}/cache\n{home}/**/*.o\n"));
        assert_eq!(stored("me -X list"), "me/src/cache/keep");
        assert_eq!(stored("me/src/deep -X list"), "");
        assert_eq!(stored(&format!("-a -C me . --exclude '{home}/src'")), "cache/junk");
    }
    s.shell("sarz me; HOME=$PWD/me sarz -l me.sarz -X list").ends(0, "whole path of the home");
    for pattern in ["~root/cache", "$PATH/cache"] {
        s.run(&format!("-1c me --exclude {pattern}")).ends(0, "taken as it is written");
    }
}

#[test]
fn tens_of_thousands_of_patterns_pick_and_exclude_exactly() {
    let s = Scratch::new();
    let names = |step: usize| {
        let mut names: Vec<_> =
            (0..600).step_by(step).map(|n| format!("d/s{n}/f{n}.e{n}")).collect();
        names.sort();
        names
    };
    names(1).iter().for_each(|name| s.write(name, ""));
    let shapes = ["*.eN", "fN.*", "d/sN/fN.eN", "/d/sN", "{f,g}N.?*", "**/s[0-9]*/*.eN", "sN"];
    let odd = (1..100_000).step_by(2);
    let lines = odd.map(|n: usize| shapes[n % shapes.len()].replace('N', &n.to_string()) + "\n");
    s.write("list", lines.collect::<String>());
    assert_eq!(s.stored("d -X list"), names(2).join(" "));
    assert_eq!(s.sorted("sarz -1 d; sarz -l d.sarz -X list | sed '/\\/$/d'"), names(2).join(" "));
    let picks = "$(seq -f '--path *.e%g' 0 3 599) $(seq -f '--path ./d/s%g/' 0 6 599)";
    let list = format!("set -f; sarz -l d.sarz {picks}");
    assert_eq!(s.sorted(&format!("{list} | sed '/\\/$/d'")), names(3).join(" "));
    s.shell(&format!("{list} --path '*.none'")).ends(1, "no entry matches '*.none'");
}

#[test]
fn ignore_rules_that_cannot_be_read_are_warned_of() {
    let s = crate::harness::Scratch::new();
    s.shell("mkdir d; echo f > rules; ln -s ../rules d/.gitignore; touch d/f; sarz --gitignore d")
        .ends(0, "d/.gitignore: its rules are not applied");
}
