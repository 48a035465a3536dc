//! sarz's files in the real readers, and their files in sarz.

use crate::data;
use crate::harness::{Scratch, needs};

fn with_tree() -> Scratch {
    let s = Scratch::new();
    s.write("d/text", data::text(900_000, 1));
    s.write("d/sub/mixed", data::mixed(2 << 20, 2));
    s
}

#[test]
fn tars_and_decompressors_read_what_sarz_writes() {
    needs!("zstd", "xz", "bsdtar", "busybox", "python3");
    let s = with_tree();
    s.shell("sarz d -o a.tar.zst; sarz d --member-size 300K -o b.tar.zst; sarz d --member-size 1M -o a.tar.xz; sarz d -o a.tar").ok();
    for command in [
        "tar -xf ../a.tar",
        "tar -xf ../a.tar.zst",
        "tar -xf ../b.tar.zst",
        "tar -xf ../a.tar.xz",
        "bsdtar -xf ../a.tar.zst",
        "bsdtar -xf ../b.tar.zst",
        "bsdtar -xf ../a.tar.xz",
        "busybox unxz < ../a.tar.xz | busybox tar -x",
        "xz -T2 -dc ../a.tar.xz | tar -x",
        "python3 -m tarfile -e ../a.tar.xz",
    ] {
        s.shell(&format!("rm -rf x; mkdir x; cd x; {command}; cmp d/text ../d/text; cmp d/sub/mixed ../d/sub/mixed")).ok();
    }
    let blocks = s.shell("xz --robot -lvv a.tar.xz | grep ^block").text();
    assert!(
        blocks.lines().count() == 3 && blocks.lines().all(|line| line.contains("\tcu\t")),
        "{blocks}"
    );
}

#[test]
fn dpkg_reads_a_package_in_each_format() {
    needs!("dpkg-deb", "ar");
    let s = with_tree();
    s.write("debian-binary", "2.0\n");
    s.write(
        "c/control",
        "Package: p\nVersion: 1\nArchitecture: all\nMaintainer: m\nDescription: d\n",
    );
    for suffix in ["zst", "xz", "gz"] {
        s.shell(&format!(
            "sarz -a --tar-format gnu -q -C c . -o control.tar.{suffix}; sarz -a --tar-format gnu -q d -o data.tar.{suffix}
             ar rc {suffix}.deb debian-binary control.tar.{suffix} data.tar.{suffix}
             dpkg-deb -x {suffix}.deb {suffix}; cmp {suffix}/d/text d/text"
        ))
        .ok();
        assert_eq!(s.shell(&format!("dpkg-deb -f {suffix}.deb Package")).text(), "p\n");
    }
}

#[test]
fn sarz_reads_what_the_tools_write() {
    needs!("zstd", "xz", "bzip2", "lz4");
    let s = with_tree();
    s.shell("tar -cf t d").ok();
    for tool in [
        "zstd",
        "zstd --long=28 --no-check",
        "xz -1 -T1",
        "xz -0 -T2 --block-size=500K --check=sha256",
        "xz --x86 --delta --lzma2=preset=0 --check=none",
        "bzip2",
        "lz4",
        "lz4 -BD -BX -B4 --content-size",
        "lz4 -l",
    ] {
        s.shell(&format!(
            "{tool} < t > packed 2> /dev/null; sarz -dc packed | cmp - t; sarz -t packed; sarz --diff packed"
        ))
        .ok();
        assert_eq!(s.run("-l packed").text().lines().count(), 4, "{tool}");
        s.shell("sarz -f --from-tar packed -o a; sarz -xc a d/text | cmp - d/text; cat packed | sarz -xc - d/text | cmp - d/text").ok();
    }
}
