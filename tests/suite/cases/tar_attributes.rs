//! Extended attributes, as each tar spells them.

use super::{member, pax, tar_of, with_files};
use crate::harness::{Scratch, needs};

/// Names that every tar can write and read, and those that have no spelling for both GNU tar and bsdtar.
const NAMES: &str = "plain 'my tag' é 50% p%20q";
const ESCAPED: &str = "a=b %25 %3D";

fn with_attributes(names: &str) -> Scratch {
    let s = with_files("f");
    s.shell(&format!(
        "for name in {names}; do setfattr -n \"user.$name\" -v 0x000aff3d f; done; setfattr -n user.empty f"
    ))
    .ok();
    s
}

#[track_caller]
fn assert_kept(s: &Scratch, script: &str) {
    s.shell(&format!("rm -rf x; mkdir x; {script}")).ok();
    let all = |file| s.sorted(&format!("getfattr -d -ehex {file} | sed 1d"));
    assert_eq!(all("x/f"), all("f"), "{script}");
}

#[test]
fn attributes_of_gnu_tar_and_bsdtar_keep_their_names() {
    needs!("attributes", "bsdtar");
    let s = with_attributes(&format!("{NAMES} {ESCAPED}"));
    let bsdtar = ["ALL", "LIBARCHIVE", "SCHILY"]
        .map(|form| format!("bsdtar --format pax --options xattrheader={form} -cf - f"));
    for write in bsdtar.iter().map(String::as_str).chain(["tar --xattrs -c f"]) {
        assert_kept(&s, &format!("{write} | sarz -x -C x"));
        assert_kept(&s, &format!("{write} | sarz -c --from-tar | sarz -x -C x"));
    }
}

#[test]
fn our_attributes_keep_their_names_in_gnu_tar_and_bsdtar() {
    needs!("attributes", "bsdtar");
    assert_kept(&with_attributes(NAMES), "sarz -ac --format gzip f | bsdtar -xpf - -C x");
    let s = with_attributes(&format!("{NAMES} {ESCAPED}"));
    for untar in ["tar --xattrs -xz", "sarz -x"] {
        assert_kept(&s, &format!("sarz -ac --format gzip f | {untar} -C x"));
    }
}

#[test]
fn an_selinux_context_is_read_and_written_as_gnu_tar_has_it() {
    let s = Scratch::new();
    let context = "system_u:object_r:etc_t:s0";
    s.write("t", tar_of(&[pax('x', &[("RHT.security.selinux", context)]), member('0', "f", "x")]));
    s.shell("sarz --from-tar t -o a; sarz -d a -o again.tar").ok();
    for key in ["RHT.security.selinux", "SCHILY.xattr.security.selinux"] {
        assert!(s.text("again.tar").contains(&format!(" {key}={context}\n")), "{key}");
    }
}

#[test]
fn attributes_that_have_no_place_here_get_one_warning() {
    let records = [
        ("LIBARCHIVE.xattr.com.apple.provenance", "AQA"),
        ("SCHILY.xattr.com.apple.quarantine", "q"),
    ];
    let members = ["a", "b", "c"].map(|name| [pax('x', &records), member('0', name, "x")].concat());
    for s in [Scratch::new(), Scratch::unprivileged()] {
        s.write("t", tar_of(&members));
        s.run("--from-tar t -o a").ok();
        for archive in ["t", "a"] {
            let run = s.shell(&format!("rm -rf x; sarz -x {archive} -C x"));
            let run = run.ends(0, "x: 6 extended attributes are not restored");
            let run = run.ends(0, "com.apple.provenance, com.apple.quarantine");
            assert_eq!((run.stderr().lines().count(), s.files("x")), (1, "a b c".into()));
            s.run(&format!("-xf {archive} --no-xattrs -C x")).ok();
            s.run(&format!("-xf {archive} --rm -C x")).ends(0, "kept");
        }
    }
    let s = Scratch::unprivileged();
    let privileged = [pax('x', &[("SCHILY.xattr.trusted.k", "v")]), member('0', "f", "x")];
    s.pipe("-x -C x", &tar_of(&privileged)).ends(0, "trusted.k");
    let on_link = [pax('x', &[("SCHILY.xattr.user.k", "v")]), member('2', "l", "f")];
    s.pipe("-x -C x", &tar_of(&on_link)).ends(0, "user.k");
}

#[test]
fn an_attribute_that_cannot_be_kept_does_not_cost_the_file() {
    let s = Scratch::new();
    let fork = "x".repeat(100_000);
    for (key, value, message) in [
        ("SCHILY.xattr.com.apple.ResourceFork", &fork[..], "too large"),
        ("LIBARCHIVE.xattr.user.k", "?", "not base64"),
        ("SCHILY.acl.ace", "owner@:rw::allow", "NFSv4"),
        ("SCHILY.fflags", "uchg", "file flags"),
    ] {
        let records = [(key, value), ("SCHILY.xattr.user.kept", "v")];
        s.write("t", tar_of(&[pax('x', &records), member('0', "f", "data")]));
        s.run("-f --from-tar t -o a").ends(0, message);
        assert_eq!(s.run("-xc a f").text(), "data");
        assert!(s.run("-dc a").text().contains("user.kept=v"));
        s.run("-xf t --no-xattrs -C x").ok();
    }
}
