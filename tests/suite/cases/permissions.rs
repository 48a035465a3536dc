//! Who may read what sarz makes: access lists, owners and set-group directories.

use std::os::unix::fs::MetadataExt;

use super::with_files;
use crate::harness::{Scratch, needs};

/// A scratch directory that the stranger can enter.
fn open_to_all() -> Scratch {
    let s = Scratch::new();
    s.shell("chmod 755 .. .").ok();
    s
}

/// Whether user 777 of group 4321 can read a file.
fn stranger_reads(s: &Scratch, name: &str) -> bool {
    assert!(s.has(name), "{name}");
    s.shell(&format!("setpriv --reuid=777 --regid=4321 --clear-groups cat {name}"))
        .0
        .status
        .success()
}

#[test]
fn an_output_lets_in_no_one_whom_the_list_of_its_input_shuts_out() {
    needs!("root", "access lists", "setpriv");
    for shut_out in [
        "chgrp 4321 $f; chmod 600 $f; setfacl -m u:1234:rw $f",
        "chmod 644 $f; setfacl -m u:777:- $f",
        "chmod 644 $f; setfacl -m g:4321:- $f",
    ] {
        let s = open_to_all();
        s.shell(&format!(
            "umask 022; mkdir d r; echo secret | tee f d/g r/h > public; sarz public -o p.sarz
            tar -cf t.tar public; for f in f d/g r/h p.sarz t.tar; do {shut_out}; done
            sarz f d; sarz --format gzip f d; sarz -a f public -o both; sarz -r r; sarz -d p.sarz
            sarz --no-xattrs d -o bare; sarz -d d.sarz --no-xattrs -C x; sarz -d d.sarz -o d.tar
            sarz --from-tar t.tar -o t.sarz; sarz -d d.sarz --path d/g -o picked"
        ))
        .ok();
        assert!(stranger_reads(&s, "public"));
        for name in "f f.sarz f.gz d.sarz d.tar.gz both r/h.sarz p bare x/d/g d.tar t.sarz picked"
            .split(' ')
        {
            assert!(!stranger_reads(&s, name), "{name} after {shut_out}");
        }
    }
}

#[test]
fn a_default_list_does_not_open_up_an_output() {
    needs!("root", "access lists", "setpriv");
    let s = open_to_all();
    s.shell(
        "mkdir d team; echo secret | tee f > d/g; chmod 640 f d/g; setfacl -dm u:777:rwx team
        sarz f -o team/f.sarz; sarz -d team/f.sarz; sarz d -o team/d.sarz; sarz -d team/d.sarz -C team",
    )
    .ok();
    for name in ["team/f.sarz", "team/f", "team/d.sarz", "team/d/g"] {
        assert!(!stranger_reads(&s, name), "{name}");
    }
}

#[test]
fn a_default_list_in_the_destination_adds_nothing_to_what_is_restored() {
    needs!("access lists");
    let s = with_files("d/plain d/listed d/sub/f d/team/old");
    s.shell(
        "mkfifo d/fifo; chmod 640 d/plain; setfacl -m u:12:r d/listed; setfacl -dm g:34:rwx d/team
        sarz d; tar --acls -cf d.tar d; mkdir x y; setfacl -dm g:56:rwx x y",
    )
    .ok();
    let lists = |root| s.shell(&format!("cd {root}; getfacl -n $(find d | sort)")).text();
    let wanted = lists(".");
    for (args, root) in [("-d d.sarz -C x", "x"), ("-x d.tar -C y", "y"), ("-df d.sarz", ".")] {
        s.run(args).ok();
        assert_eq!(lists(root), wanted, "{args}");
    }
}

#[test]
fn the_owner_restores_lists_and_attributes_of_what_is_read_only() {
    needs!("access lists", "attributes");
    let s = Scratch::unprivileged();
    s.shell(
        "mkdir -p d/sub; echo x > d/sub/f; setfattr -n user.k -v v d/sub d/sub/f
        setfacl -m u:12:r d/sub d/sub/f; chmod a-w d/sub d/sub/f; sarz d
        sarz -d d.sarz -C x; sarz -df d.sarz -C x; mkdir y; umask 277; sarz -d d.sarz -C y",
    )
    .ok();
    let all = |root| s.shell(&format!("cd {root}; getfattr -dm- -ehex d/sub d/sub/f")).text();
    assert_eq!([all("x"), all("y")], [all("."), all(".")]);
    assert_eq!([s.tree("x/d"), s.tree("y/d")], [s.tree("d"), s.tree("d")]);
}

#[test]
fn set_group_directories_are_treated_as_gnu_tar_treats_them() {
    let s = Scratch::unprivileged();
    s.shell(
        "mkdir -p d/sub team ours theirs; chmod 2775 team ours theirs; touch d/sub/f; sarz d team
        tar -cf d.tar d; tar -xf d.tar -C theirs; sarz -d d.sarz -C ours; sarz -df team.sarz",
    )
    .ok();
    for name in ["d", "d/sub", "d/sub/f"] {
        assert_eq!(s.mode(&format!("ours/{name}")), s.mode(&format!("theirs/{name}")), "{name}");
    }
    assert_eq!((s.mode("team"), s.mode("ours/d/sub") & 0o2000), (0o2775, 0o2000));
}

#[test]
fn owners_go_by_name_by_number_or_not_at_all() {
    needs!("root");
    let s = with_files("d/f");
    s.shell(
        "chmod 6755 d/f; tar --owner=daemon:1234 --group=daemon:5678 -cf a.tar d
        sarz --from-tar a.tar -o a.sarz",
    )
    .ok();
    for archive in ["a.tar", "a.sarz"] {
        let owner = |flags: &str| {
            s.shell(&format!("rm -rf x; sarz -x {archive} -C x {flags}; stat -c '%U:%g %a' x/d/f"))
                .text()
        };
        assert!(owner("").starts_with("daemon:"));
        assert_eq!(owner("--no-same-owner"), "root:0 755\n");
        assert!(
            owner("--numeric-owner").ends_with(":5678 6755\n") && s.meta("x/d/f").uid() == 1234
        );
    }
}

#[test]
fn numeric_owner_stores_and_lists_no_names() {
    let s = with_files("d/f");
    let numbers = format!(" {}/{} ", s.meta("d").uid(), s.meta("d").gid());
    for script in ["sarz -c --numeric-owner d | sarz -lv", "sarz -c d | sarz -lv --numeric-owner"] {
        assert_eq!(s.shell(script).text().matches(&numbers).count(), 2, "{script}");
    }
}

#[test]
fn no_xattrs_neither_stores_nor_restores_them() {
    needs!("attributes");
    let s = with_files("d/f");
    s.shell(
        "setfattr -n user.k -v v d d/f; sarz -c --no-xattrs d | sarz -x -C a; sarz d
        sarz -x d.sarz --no-xattrs -C b; tar --xattrs -c d | sarz -x --no-xattrs -C c
        mkdir e; sarz -dc --no-xattrs d.sarz | tar --xattrs -xC e",
    )
    .ok();
    assert_eq!(s.shell("getfattr -Rd a b c e").text(), "");
}
