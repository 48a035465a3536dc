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
