//! The flags, exit statuses and JSON fields of release 1.0.

use serde_json::Value;

use crate::data;
use crate::harness::Scratch;

/// A command, its exit status, and a script that checks what it did. Its standard output is `out`.
#[rustfmt::skip]
const FLAGS: &[(&str, i32, &str)] = &[
    ("-f f", 0, "test -e f; sarz -dc f.sarz | cmp - f"),
    ("f --force --keep -k", 0, "test -e f"),
    ("f", 1, ""),
    ("f -o o", 0, "sarz -dc o | cmp - f"),
    ("f --output o --rm", 0, "test -e o -a ! -e f"),
    ("--stdout -1 -2 -3 -4 -5 -6 -7 -8 -9 f", 0, "sarz -c --best f | cmp - out"),
    ("-c --fast f", 0, "sarz -c -1 f | cmp - out"),
    ("-c -19 f", 0, "sarz -c -9 f | cmp - out"),
    ("-c --max f", 0, "sarz -d < out | cmp - f"),
    ("- < f", 0, "cmp out f.sarz"),
    ("-c -T0 -T 3 --threads 2 --memory 1G --no-mmap --verify -q --quiet f", 0, "cmp out f.sarz"),
    ("-c -v --verbose --format sarz f", 0, "cmp out f.sarz"),
    ("--format gzip f d", 0, "gzip -dc f.gz | cmp - f; tar -tzf d.tar.gz d/a"),
    ("-c --range 5+10 f", 0, "sarz -d < out | cmp - <(head -c 15 f | tail -c 10)"),
    ("-c --member-size 1K --chunk-size 512 --dict-size 256 f", 0, "sarz -dc --chunk 0 out | cmp - <(head -c 512 f)"),
    ("-c --min-match 4 --max-match 99 --codec fast f", 0, "sarz -lv out | grep fast"),
    ("-c --codec adaptive f", 0, "sarz -lv out | grep adaptive"),
    ("-c --codec bwt f", 0, "sarz -lv out | grep bwt"),
    ("-c --finder hash --finder chain --finder chain-lcp --finder two-level f", 0, "sarz -t out"),
    ("-c --finder suffix --finder sliding-suffix f", 0, "sarz -t out"),
    ("-d f.sarz", 1, ""),
    ("--decompress f.sarz -C x", 0, "cmp x/f f"),
    ("--uncompress -c f.sarz", 0, "cmp out f"),
    ("-dc f.sarz --range 1-3", 0, "cmp out <(head -c 3 f | tail -c 2)"),
    ("-dc f.sarz --range 1K-", 0, "cmp out <(tail -c +1025 f)"),
    ("-dc f.sarz --range 1G-", 1, ""),
    ("-dc f.sarz --chunk 1", 1, ""),
    ("-dc f.sarz --max-output 1K", 1, ""),
    ("-dc cut.sarz", 3, ""),
    ("-dc cut.sarz --salvage", 3, "cmp out f"),
    ("-dc f", 3, ""),
    ("-t f.sarz d.sarz", 0, "test ! -s out"),
    ("--test f.sarz missing cut.sarz", 3, ""),
    ("-l f.sarz", 0, "grep f.sarz out"),
    ("--list d.sarz", 0, "test \"$(xargs < out)\" = 'd/ d/.gitignore d/a d/b d/l'"),
    ("--analyze f", 0, "grep literals out"),
    ("-a -o o d/a f", 0, "test \"$(sarz -l o | xargs)\" = 'd/a f'"),
    ("--archive -c --directory d . --exclude a --gitignore", 0, "test \"$(sarz -l out | xargs)\" = '.gitignore l'"),
    ("-c --files-from - <<< d/a", 0, "test $(sarz -l out) = d/a"),
    ("-c -0 --null --files-from <(printf 'f\\0')", 0, "test $(sarz -l out) = f"),
    ("-c --reproducible d", 0, "sarz -lv out | grep -e '-/- .* 1970'"),
    ("-d d.sarz -C x", 0, "diff -r d x/d"),
    ("-d d.sarz -o x --path d/a", 0, "cmp x d/a"),
    ("-d d.sarz -C x --path 'd/{a,z}' --strip-components 1", 0, "test $(ls x) = a"),
    ("-d d.sarz", 1, ""),
    ("-dc d.sarz", 0, "tar -tf out d/a"),
    ("-dc d.sarz --path none", 1, ""),
    ("missing", 1, ""),
    ("--nonsense", 2, ""),
    ("-a f", 2, ""),
    ("-h", 0, "grep Usage out"),
    ("--help", 0, "grep -e --salvage out"),
    ("-V", 0, "grep '^sarz 1' out"),
    ("--version", 0, "grep '^sarz 1' out"),
    ("--man", 0, "grep '^.TH' out"),
    ("--completions fish", 0, "grep salvage out"),
];

fn with_inputs() -> Scratch {
    let s = Scratch::new();
    s.write("f", data::text(5000, 1));
    s.shell(
        "mkdir d; echo 1 > d/a; ln d/a d/b; ln -s a d/l; echo b > d/.gitignore
        sarz f d; head -c -1 f.sarz > cut.sarz",
    )
    .ok();
    s
}

#[test]
fn flags_and_exit_statuses() {
    for (args, status, check) in FLAGS {
        let s = with_inputs();
        let run = s.shell(&format!("sarz {args} > out"));
        assert_eq!(run.0.status.code(), Some(*status), "{args}: {}", run.stderr());
        assert!(s.shell(check).0.status.success(), "{args}: {check}");
    }
}

/// Asserts that `object` has these fields of these types: each name ends in `$` for a string, `#`
/// for a whole number, `.` for any number, or `[` for a list.
#[track_caller]
fn assert_fields(object: &Value, fields: &str) {
    for field in fields.split(' ') {
        let (name, sort) = field.split_at(field.len() - 1);
        let is_right = match sort {
            "$" => Value::is_string,
            "#" => Value::is_u64,
            "." => Value::is_number,
            _ => Value::is_array,
        };
        assert!(is_right(&object[name]), "{field} in {object}");
    }
}

#[test]
fn json_fields() {
    let s = with_inputs();
    let (stream, tree) = (s.run("-l --json f.sarz").json(), s.run("-l --json d.sarz").json());
    for (listing, sort) in [(&stream, "stream"), (&tree, "archive")] {
        assert_fields(listing, "file$ size# compressed_size# ratio. chunks[");
        let chunk = "offset# size# compressed_offset# compressed_size# member# codec$";
        assert_fields(&listing["chunks"][0], chunk);
        assert_eq!(listing["type"], sort);
    }
    let entries = &tree["entries"];
    assert_fields(&entries[2], "path$ size# mode# mtime# mtime_nsec# uid# gid# user$ group$");
    assert_eq!([&entries[3]["hard_link_to"], &entries[4]["target"]], ["d/a", "a"]);
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/tree.sarz");
    let entries = &s.run(&format!("-l --json {fixture}")).json()["entries"];
    assert_eq!(
        [0, 1, 2, 3, 5, 8].map(|index| &entries[index]["type"]),
        ["directory", "block-device", "char-device", "file", "fifo", "symlink"]
    );
    assert_fields(&entries[1], "device[");
    assert_fields(&entries[10], "path_hex$");

    let analysis = s.run("--analyze --json f").json();
    assert_fields(&analysis, "file$ size# compressed_size#");
    for part in ["literals", "lengths", "offsets", "sorted", "headers"] {
        assert_fields(&analysis[part], "bytes# bits#");
    }
    assert_fields(&analysis["chunks"][0], "offset# size# compressed_size# codec$ filters[");
    for histogram in ["length_histogram", "offset_histogram"] {
        assert_fields(&analysis[histogram][0], "min# max# count#");
    }
}
