//! Command lines that were meant for tar.

use super::with_files;
use crate::harness::{Run, Scratch};

/// The command that a refusal offers.
#[track_caller]
fn advice(run: Run) -> String {
    let run = run.ends(2, "write: sarz ");
    assert!(run.0.stdout.is_empty());
    run.stderr().split_once("write: ").unwrap().1.trim_end().to_owned()
}

#[track_caller]
fn advice_for(s: &Scratch, args: &str) -> String {
    let before = s.tree("");
    let command = advice(s.shell(&format!("sarz {args}")));
    assert_eq!(s.tree(""), before, "{args}");
    command
}

#[test]
fn packing_is_refused_with_a_command_that_works() {
    for flags in [
        "-cf",
        "-cvf",
        "-cpf",
        "-cvpf",
        "-cfv",
        "-c -f",
        "-c -v -f",
        "-9cf",
        "-caf",
        "-cJf",
        "-czf",
        "cf",
        "cvf",
        "--create --file",
        "-rf",
        "-uf",
        "-uvf",
        "rf",
    ] {
        let s = with_files("dir/f");
        for contents in ["first", "the second"] {
            s.write("dir/f", contents);
            s.shell(&advice_for(&s, &format!("{flags} out.sarz dir"))).ends(0, "");
            assert_eq!(s.run("-xc out.sarz dir/f").text(), contents, "{flags}");
        }
    }
}

#[test]
fn the_command_keeps_the_words_of_the_user() {
    let s = with_files("dir/f a b empty");
    s.shell("sarz dir -o backup; : > empty").ok();
    for (args, command) in [
        ("-czf x.tgz a b", "sarz -a -o x.tgz a b"),
        ("-cf x.tar.gz a", "sarz -a -o x.tar.gz a"),
        ("-czf", "sarz -a -o OUT.tar.gz PATH..."),
        ("-cf new a", "sarz -a -o new a"),
        ("-cf - dir", "sarz -a -o - dir"),
        ("-cf backup a", "sarz -a --force -o backup a"),
        ("-cf empty dir", "sarz -a --force -o empty dir"),
        ("-czf a b", "sarz -a --format gzip -o a b"),
        ("-chf x.sarz -T a", "sarz -a -o x.sarz --dereference --files-from a"),
        ("-cf x.sarz --exclude='*.o' -C dir .", "sarz -a -o x.sarz --exclude '*.o' -C dir ."),
    ] {
        assert_eq!(advice_for(&s, args), command);
    }
    s.shell(r#"mkdir "it's \$(x)" $'new\nline\e\\' $'\xff'"#).ok();
    let command = advice_for(&s, "-cf 'my out.sarz' it* new* $'\\xff'");
    assert!(!command.contains(['\n', '\x1b']), "{command}");
    s.shell(&command).ok();
    assert_eq!(s.shell("sarz -l 'my out.sarz'").text().lines().count(), 3);
}

#[test]
fn gzips_meaning_stays() {
    let s = with_files("a b cf x.tar y.tar dir/f");
    for (args, data) in [
        ("-cf a", "a"),
        ("-cf a b", "ab"),
        ("-c -f a b", "ab"),
        ("-cf x.tar", "x.tar"),
        ("-cf x.tar y.tar", "x.tary.tar"),
        ("-fc x.tar a", "x.tara"),
        ("-cfp 2 a b", "ab"),
        ("-cf -C dir f", "dir/f"),
    ] {
        assert_eq!(s.shell(&format!("sarz {args} | sarz -d")).text(), data, "{args}");
    }
    assert_eq!(s.shell("sarz -cf a dir | sarz -l").text(), "a\ndir/\ndir/f\n");
    s.shell("sarz cf a b; test -f cf.sarz; sarz -rf a dir; test -f dir/f.sarz").ok();
    assert_eq!(s.run("-dcf a.sarz b").text(), "ab");
}
