//! What the command keeps of a tree, and how it lists and extracts it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

use crate::data;
use crate::harness::{Scratch, lacks, needs};

const XATTRS: &str = "python3 -c 'import os,sys; print([(n, os.getxattr(p, n)) for p in sys.argv[1:] for n in sorted(os.listxattr(p))])'";

/// A tree `d` with every kind of entry that any user can make.
fn with_tree() -> Scratch {
    let s = Scratch::new();
    s.write("d/text", data::text(200_000, 1));
    s.write("d/sub/copy", data::text(200_000, 1));
    s.write("d/sub/deep/code.c", data::code(50_000, 1));
    s.write("d/sub/other.c", "int x;\n");
    s.shell(
        r#"cd d; mkdir empty; touch nothing; mkfifo fifo; ln text z-hard; ln nothing nothing2; ln fifo fifo2
        ln -s text soft; ln -s /nowhere dangling; ln -s ../sub empty/../sub/deep/up; ln -P soft soft2
        truncate -s 3M holes; echo middle | dd of=holes bs=1M seek=1 conv=notrunc status=none
        chmod 751 sub; chmod 400 sub/copy; chmod 1777 empty
        touch -d '1960-01-02 03:04:05.123456789' text sub; touch -h -d '2040-05-06 07:08:09.5' soft empty"#,
    )
    .ok();
    s
}

#[test]
fn everything_is_kept_through_files_pipes_and_tar() {
    needs!("python3");
    let s = with_tree();
    s.shell(r#"cd d; python3 -c 'import os; os.setxattr("text", "user.a=%", b"\0\xff"); os.setxattr("sub", "user.b", b"")'"#).ok();
    s.shell(
        "sarz --member-size 64K d; sarz -t d.sarz
        sarz -d d.sarz -C file
        sarz -c -1 d | sarz -d -T1 -C pipe
        sarz -d d.sarz -C index --path d
        mkdir tar gz; untar='tar --xattrs --warning=no-timestamp -xp'
        sarz -dc d.sarz | $untar -C tar
        sarz --format gzip d; $untar -zf d.tar.gz -C gz",
    )
    .ok();
    let xattrs = |root: &str| s.shell(&format!("{XATTRS} {root}/text {root}/sub")).text();
    for copy in ["file/d", "pipe/d", "index/d", "tar/d", "gz/d"] {
        assert_eq!(s.tree(copy), s.tree("d"), "{copy}");
        assert_eq!(xattrs(copy), xattrs("d"), "{copy}");
    }
    assert!(s.meta("pipe/d/holes").blocks() < 100);
}

#[test]
fn listings_look_like_tar_and_serve_scripts() {
    let s = with_tree();
    s.run("d").ok();
    assert_eq!(s.run("-l d.sarz").text(), s.shell("tar --sort=name -c d | tar -t").text());
    let columns = |text: String| {
        text.lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
            .collect::<Vec<_>>()
    };
    let (ours, tars) = (
        columns(s.run("-lv d.sarz").text()),
        columns(s.shell("tar --sort=name -c d | tar -tv").text()),
    );
    assert!(
        tars.iter()
            .filter(|line| !line.starts_with('h') && !line.contains("fifo2"))
            .all(|line| ours.contains(line)),
        "{ours:#?}"
    );
    let listing = s.run("-l --json d.sarz --path d/z-hard").json();
    let entry = &listing["entries"][0];
    assert_eq!(
        (&entry["size"], &entry["hard_link_to"], &entry["mtime_nsec"]),
        (&200_000.into(), &"d/text".into(), &123_456_789.into())
    );
}

#[test]
fn paths_pick_entries() {
    let s = with_tree();
    s.run("--member-size 64K d").ok();
    assert_eq!(s.run("-dc d.sarz --path d/sub/other.c").ok(), b"int x;\n");
    assert!(s.run("-dc d.sarz --path d/holes").ok() == s.read("d/holes"));
    assert!(s.pipe("-d --path ./d/z-hard", &s.read("d.sarz")).ok() == s.read("d/text"));
    let listed = |flags: &str| s.run(&format!("-l d.sarz {flags}")).text().replace('\n', " ");
    assert_eq!(listed("--path *.c"), "d/sub/deep/code.c d/sub/other.c ");
    assert_eq!(listed("--path d/*/*.c --path d/empty/"), "d/empty/ d/sub/other.c ");
    assert_eq!(listed("--path d/sub --exclude deep --strip-components 2"), "copy other.c ");
    s.shell("sarz -d d.sarz -C a --path d/z-hard --path d/sub/deep; cat d.sarz | sarz -d -C b --path d/sub/copy --strip-components 2").ok();
    assert_eq!(
        (s.names("a/d"), s.tree("a/d/sub/deep")),
        (vec!["sub".to_owned(), "z-hard".to_owned()], s.tree("d/sub/deep"))
    );
    assert!(s.read("a/d/z-hard") == s.read("d/text") && s.read("b/copy") == s.read("d/text"));
    for script in
        ["sarz -d d.sarz -C c", "sarz -dc d.sarz", "sarz -l d.sarz", "cat d.sarz | sarz -d -C c"]
    {
        s.shell(&format!("{script} --path d/text --path d/su")).ends(1, "no entry matches 'd/su'");
    }
}

/// A batch holds 16,384 entries, so these names of one file span three, and picking one name must
/// not pass over the batch with the first.
#[test]
fn links_that_span_batches_are_picked_whole() {
    let s = Scratch::new();
    s.write("d/a", "contents");
    s.write("d/z", "other");
    (0..33_000)
        .for_each(|n| std::fs::hard_link(s.path("d/a"), s.path(format!("d/b{n:05}"))).unwrap());
    s.run("-1 d").ok();
    assert!(s.run("-lv d.sarz --path d/b32999").text().ends_with("d/b32999 link to d/a\n"));
    s.run("-d d.sarz -C x --path d/a --path d/b32999").ok();
    assert_eq!((s.names("x/d").len(), s.meta("x/d/b32999").nlink()), (2, 2));
    assert_eq!(s.run("-dc d.sarz --path d/z --path d/b20000").ok(), b"contentsother");
}

#[test]
fn copies_are_stored_once_and_versions_side_by_side() {
    let s = Scratch::new();
    for index in 0..60 {
        let mut bytes = data::random(20_000 + index, index as u64);
        s.write(format!("two/v1/src/{index}"), &bytes);
        bytes[5000] ^= u8::from(index % 2 == 0);
        s.write(format!("two/next/v2/src/{index}"), &bytes);
    }
    s.shell("sarz -4 --member-size 512K two/v1 -o one.sarz; sarz -4 --member-size 512K two; sarz -d two.sarz -C x").ok();
    assert!(s.meta("two.sarz").len() < s.meta("one.sarz").len() * 105 / 100);
    assert_eq!(s.tree("x/two"), s.tree("two"));
}

#[test]
fn odd_names_are_restored_exactly() {
    let s = Scratch::new();
    let long = [b'n'; 255];
    let names: [&[u8]; 9] = [
        b"\xff\xfe",
        b"new\nline",
        b"back\\slash",
        b"-rf",
        b"a..b",
        &long,
        "\u{e9}".as_bytes(),
        "e\u{301}".as_bytes(),
        b"\x1b[2J[x]",
    ];
    names
        .iter()
        .for_each(|name| s.write(std::path::Path::new("d").join(OsStr::from_bytes(name)), name));
    s.shell("sarz d; sarz -d d.sarz -C x; mkdir t; sarz -dc d.sarz | tar -xC t").ok();
    assert_eq!([s.tree("x/d"), s.tree("t/d")], [s.tree("d"), s.tree("d")]);
    let listing = s.run("-l d.sarz").text();
    assert!(
        listing.lines().count() == 10
            && ["d/new\\nline", "d/\\377\\376", "d/\\033[2J"]
                .iter()
                .all(|name| listing.contains(name))
    );
    assert_eq!(s.run("-l --json d.sarz").json()["entries"][9]["path_hex"], "642ffffe");
    assert_eq!(s.shell(r"sarz -dc d.sarz --path $'d/\e[2J[x]'").ok(), names[8]);

    let descend = "for i in $(seq 30); do n=$(printf %0200d $i); mkdir -p $n; cd $n; done";
    s.shell(&format!(
        "mkdir deep; (cd deep; {descend}; echo found > leaf); sarz deep; sarz -d deep.sarz -C y"
    ))
    .ok();
    assert_eq!(s.shell(&format!("cd y/deep; {descend}; cat leaf")).text(), "found\n");
}

#[test]
fn an_output_is_never_mistaken_for_another_kind() {
    let s = Scratch::new();
    [("d/f", "x"), ("precious", "kept")].iter().for_each(|(name, text)| s.write(name, text));
    s.run("d precious").ok();
    s.run("-df d.sarz -o precious").ends(1, "precious: Not a directory");
    s.run("d -o new/").ends(1, "names a directory");
    s.run("-d d.sarz --path d/f -o new/").ok();
    assert_eq!((s.read("new/d/f"), s.read("precious")), (b"x".to_vec(), b"kept".to_vec()));
    for flag in ["--path x", "--exclude x", "--strip-components 1"] {
        s.run(&format!("-dc precious.sarz {flag}")).ends(1, "not a sarz directory archive");
    }
}

#[test]
fn read_only_directories_extract_twice() {
    let s = Scratch::unprivileged();
    s.shell("mkdir -p d/ro/sub; echo a > d/ro/sub/f; ln -s f d/ro/sub/l; chmod -R a-w d; sarz d; sarz -d d.sarz -C x; sarz -df d.sarz -C x").ok();
    s.run("-df d.sarz -C x --path d/ro/sub/f").ok();
    assert_eq!(s.meta("x/d/ro/sub").mode(), s.meta("d/ro/sub").mode());
    s.run("-df d.sarz -C x").ok();
    assert_eq!(s.tree("x/d"), s.tree("d"));
}

#[test]
fn holes_are_neither_read_nor_written() {
    let s = Scratch::new();
    s.shell("mkdir d; truncate -s 100G d/image; echo x | dd of=d/image bs=1G seek=70 conv=notrunc status=none; truncate -s 1M d/hole; echo y > d/tail; truncate -s 2M d/tail").ok();
    s.shell("sarz d; sarz -d d.sarz -C x; cmp d/tail x/d/tail; cmp d/hole x/d/hole; sarz -dc d.sarz --path d/tail | cmp - d/tail").ok();
    assert!(s.run("-l --json d.sarz").json()["size"].as_u64().unwrap() < 1 << 20);
    assert!(
        s.meta("x/d/image").len() == 100 << 30
            && s.meta("x/d/image").blocks() < 4096
            && s.meta("x/d/hole").blocks() == 0
    );
    assert_eq!(
        s.shell("dd if=x/d/image bs=2 count=1 skip=70G iflag=skip_bytes status=none").text(),
        "x\n"
    );
    s.shell("sarz d/tail; sarz -d d/tail.sarz -o tail; cmp tail d/tail").ok();
    assert!(s.meta("tail").blocks() <= 1024);
}

#[test]
fn nothing_is_overwritten_without_force_and_strangers_stay() {
    let s = Scratch::new();
    [("d/a", "new"), ("d/b", "b"), ("x/d/a", "old"), ("x/d/stranger", "s")]
        .iter()
        .for_each(|(name, text)| s.write(name, text));
    s.shell("chmod 700 x/d; sarz d; sarz -d --rm d.sarz -C x")
        .ends(1, "x/d/a: already exists; -f overwrites it");
    assert_eq!(
        (s.read("x/d/a"), s.read("x/d/b"), s.meta("x/d").mode() & 0o777),
        (b"old".to_vec(), b"b".to_vec(), 0o700)
    );
    s.run("-df d.sarz -C x").ok();
    assert_eq!((s.read("x/d/a"), s.names("x/d").len()), (b"new".to_vec(), 3));
}

#[test]
fn links_in_the_destination_are_not_followed() {
    let s = Scratch::new();
    [("d/sub/f", "evil"), ("d/file", "evil"), ("d/hard", "evil!"), ("outside/target", "safe")]
        .iter()
        .for_each(|(name, text)| s.write(name, text));
    s.shell("sarz d; mkdir -p x/d; ln -s ../../outside x/d/sub; ln -s ../../outside/target x/d/file; ln outside/target x/d/hard").ok();
    s.run("-d d.sarz -C x").ends(1, "x/d/sub/f: a link or a file stands");
    s.run("-df d.sarz -C x --path d/sub/f").ends(1, "a link or a file stands");
    s.run("-df d.sarz -C x").ok();
    assert_eq!(
        (s.names("outside").len(), s.read("outside/target"), s.tree("x/d")),
        (1, b"safe".to_vec(), s.tree("d"))
    );
}

#[test]
fn set_id_bits_owners_and_devices_are_for_root_only() {
    let s = Scratch::unprivileged();
    s.shell("mkdir d; echo x > d/f; chmod 6755 d/f; sarz d; sarz -d d.sarz -C user").ok();
    assert_eq!(s.meta("user/d/f").mode() & 0o7777, 0o755);
    if !lacks(&["root"]) {
        let root = Scratch::new();
        root.shell("mkdir d; echo x > d/f; chown 1234:5678 d/f; chmod 6755 d/f; mknod d/null c 1 3; mknod d/disk b 240 77; sarz d; sarz -d d.sarz -C x").ok();
        assert!(
            root.tree("x/d") == root.tree("d")
                && root.meta("x/d/null").file_type().is_char_device()
        );
        s.pipe("-d -C y", &root.read("d.sarz")).ends(0, "y/d/null: device skipped");
        assert_eq!(
            (s.names("y/d").len(), s.meta("y/d/f").uid(), s.meta("y/d/f").mode() & 0o7777),
            (1, 65_534, 0o755)
        );
    }
}

#[test]
fn rm_removes_just_what_was_archived() {
    let s = with_tree();
    let before = s.tree("d");
    s.shell("sarz --rm d; test ! -e d; sarz -d --rm d.sarz").ok();
    assert_eq!((s.tree("d"), s.names("").len()), (before, 1));
    s.shell("ln -s d link; sarz --rm link/").ends(1, "is a link to a directory");
    s.run("--rm --exclude *.c d").ok();
    assert_eq!(s.shell("find d -type f | sort").text(), "d/sub/deep/code.c\nd/sub/other.c\n");
}

#[test]
fn archives_join_with_cat() {
    let s = Scratch::new();
    [("a/f", "first"), ("b/g", "second")].iter().for_each(|(name, text)| s.write(name, text));
    s.shell(
        "mkdir none; sarz a none b; cat a.sarz none.sarz b.sarz > all.sarz; sarz -d all.sarz -C x",
    )
    .ok();
    assert_eq!((s.names("x").len(), s.run("-dc all.sarz --path b/g").text()), (3, "second".into()));
    s.shell("sarz -c a/f | cat a.sarz - | sarz -d -C y").ends(3, "holds plain data");
}
