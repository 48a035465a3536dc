//! The flags, aliases, exit statuses and JSON fields that release 1.1 added.

use age::secrecy::ExposeSecret;

use crate::data;
use crate::harness::Scratch;

/// A command, its exit status, and a script that checks what it did. Its standard output is `out`.
#[rustfmt::skip]
const FLAGS: &[(&str, i32, &str)] = &[
    // Extracting, comparing and converting.
    ("-x d.sarz -C x", 0, "diff -r d x/d"),
    ("--extract d.tar d/a -C x", 0, "test $(ls x/d) = a"),
    ("-x -C x < d.tar.gz", 0, "diff -r d x/d"),
    ("-xc d.sarz d/a", 0, "cmp out d/a"),
    ("-x d.tar", 1, ""),
    ("-xf d.tar", 0, "test -e d/a"),
    ("-xzvpf d.tar.gz", 0, "test -e d/a"),
    ("-xjJf d.tar", 0, "test -e d/a"),
    ("-xkf d.tar", 1, ""),
    ("-x d.tar d/none -C x", 1, ""),
    ("-x f", 3, ""),
    ("-x --salvage d.sarz -C x", 0, "diff -r d x/d"),
    ("-lx d.tar", 0, "grep -x d/a out"),
    ("-l d.tar.gz", 0, "grep -x d/a out"),
    ("-dc d.tar.gz --path d/a", 0, "cmp out d/a"),
    ("-d d.sarz -o x.tar", 0, "tar -tf x.tar d/a"),
    ("--from-tar d.tar -o o", 0, "sarz -xc o d/a | cmp - d/a"),
    ("--from-tar f -o o", 3, "test ! -e o"),
    ("--diff d.sarz", 0, "test ! -s out"),
    ("--diff d.tar", 0, "test ! -s out"),
    ("--diff d.sarz -C e", 1, "grep -x 'missing d/a' out"),
    ("--mount d.sarz", 2, ""),
    // Trees.
    ("-r e", 0, "sarz -dc e/g.sarz | cmp - e/g"),
    ("--recursive --rm e", 0, "sarz -tr e; sarz -dr e; test -e e/g"),
    ("-c d -X <(echo a) --exclude-from <(echo b)", 0, "test \"$(sarz -l out | xargs)\" = 'd/ d/l'"),
    ("-c --exclude-caches e", 0, "test \"$(sarz -l out | xargs)\" = 'e/ e/CACHEDIR.TAG'"),
    ("-c --one-file-system d", 0, "sarz -xc out d/a"),
    ("-c --no-recursion d", 0, "test $(sarz -l out) = d/"),
    ("-c --dereference d", 0, "sarz -xc out d/l | cmp - d/a"),
    ("-c --numeric-owner --no-xattrs d", 0, "sarz -lv out | grep \" $(id -u)/$(id -g) \""),
    ("-x d.sarz -C x --no-same-owner --no-same-permissions", 0, "diff -r d x/d"),
    ("-x d.sarz --skip-old-files --keep-directory-symlink", 0, "test -e d/a"),
    // Versions.
    ("-u -o v.sarz d", 0, "sarz -xc v.sarz --at 3 d/a"),
    ("--update -o o d", 0, "sarz --diff o"),
    ("-u d", 2, ""),
    ("-xc v.sarz --at 1 d/a", 0, "test $(cat out) = 0"),
    ("-xc v.sarz --at -1 d/a", 0, "test $(cat out) = 1"),
    ("-xc v.sarz --at 9 d/a", 1, ""),
    ("--diff v.sarz --at 1,2", 1, "grep '^changed d/a (.*size' out"),
    ("--diff v.sarz --at 2 --at -1", 0, "test ! -s out"),
    ("-l --versions v.sarz", 0, "test $(wc -l < out) = 3"),
    ("--base f.sarz f -o o", 0, "sarz -dc --base f.sarz o | cmp - f"),
    ("--base d.sarz d -o o", 0, "sarz -x --base d.sarz o -C x; diff -r d x/d"),
    ("--repack v.sarz --last 1 -o o", 0, "test $(sarz -l --versions o | wc -l) = 2"),
    ("-c --long f", 0, "sarz -d < out | cmp - f"),
    ("-c --long=31 f", 0, "sarz -d < out | cmp - f"),
    // Encryption and parity.
    ("--recipient key.pub f", 0, "sarz -dc -i key f.sarz.age | cmp - f"),
    ("-c --recipient $(cat key.pub) f", 0, "sarz -dc --identity key out | cmp - f"),
    ("-c --passphrase-file <(echo p) f", 0, "sarz -dc --passphrase-file <(echo p) out | cmp - f"),
    ("--passphrase --help", 0, "grep -e '--passphrase$' out"),
    ("-c --parity 5% f", 0, "sarz -t out; sarz -dc out | cmp - f"),
    ("-t hurt.sarz", 3, ""),
    ("--repair hurt.sarz -o o", 0, "cmp o p.sarz"),
    // As in other compressors.
    ("--to-stdout -z --compress -n --no-name --ultra f", 0, "cmp out f.sarz"),
    ("-c -p 2 --processes 2 --progress f", 0, "cmp out f.sarz"),
    ("-c --no-progress f", 0, "cmp out f.sarz"),
    ("-c -3 -e --extreme f", 0, "sarz -c -4 f | cmp - out"),
    ("-c -10 f", 0, "sarz -c -5 f | cmp - out"),
    ("-c -22 f", 0, "sarz -c -9 f | cmp - out"),
    ("-S .z f", 0, "sarz -df --suffix .z f.z"),
    ("--format gz f", 0, "gzip -dc f.gz | cmp - f"),
    ("-dcf f", 0, "cmp out f"),
    ("-dc f.sarz --range -3", 0, "cmp out <(tail -c 3 f)"),
    ("--rsyncable f", 2, ""),
    ("-czf o d", 2, "test ! -e o"),
];

fn with_inputs() -> Scratch {
    let s = Scratch::new();
    #[allow(deprecated, reason = "release 1.1 takes keys of this kind")]
    let key = age::x25519::Identity::generate();
    s.write("key", key.to_string().expose_secret());
    s.write("key.pub", key.to_public().to_string());
    s.write("f", data::text(5000, 1));
    s.write("e/CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55");
    s.shell(
        "mkdir d; printf 0 > d/a; ln d/a d/b; ln -s a d/l; echo g > e/g
        sarz -u -o v.sarz d; echo 1 > d/a; sarz -u -o v.sarz d
        sarz f d; tar -cf d.tar d; gzip -k d.tar; sarz --parity 50% f -o p.sarz",
    )
    .ok();
    let mut hurt = s.read("p.sarz");
    hurt[200] ^= 1;
    s.write("hurt.sarz", hurt);
    s
}

#[test]
fn flags_and_exit_statuses() {
    for (args, status, check) in FLAGS {
        if args.starts_with("--mount") && !cfg!(all(feature = "mount", target_os = "linux")) {
            continue;
        }
        let s = with_inputs();
        let run = s.shell(&format!("sarz {args} > out"));
        assert_eq!(run.0.status.code(), Some(*status), "{args}: {}", run.stderr());
        assert!(s.shell(check).0.status.success(), "{args}: {check}");
    }
}

#[test]
fn json_fields() {
    let s = with_inputs();
    let listing = s.run("-l --versions --json v.sarz").json();
    assert_eq!(listing["file"], "v.sarz");
    for field in ["number", "time", "entries", "bytes_added"] {
        assert!(listing["versions"][1][field].is_u64(), "{field} in {listing}");
    }
    assert!(s.run("-l --versions --json f.sarz").json()["versions"][0]["time"].is_null());

    let tar = s.run("-l --json d.tar.gz").json();
    assert_eq!([&tar["file"], &tar["type"]], ["d.tar.gz", "archive"]);
    assert!(tar["size"].is_u64() && tar["compressed_size"].is_u64() && tar["ratio"].is_number());
    assert!(tar["chunks"].is_array());
    assert_eq!([&tar["entries"][0]["path"], &tar["entries"][0]["type"]], ["d", "directory"]);

    let analysis = s.run("--analyze --json f").json();
    assert!(analysis["long"]["compressed_size"].is_u64() && analysis["long"]["saved"].is_u64());
}

#[cfg(all(feature = "mount", target_os = "linux"))]
#[test]
fn an_archive_is_mounted_until_a_signal() {
    crate::harness::needs!("fuse");
    let s = with_inputs();
    s.shell("mkdir m").ok();
    let mut server = s.command("--mount d.sarz m").spawn().unwrap();
    crate::harness::wait_until(|| s.path("m/d").exists() || server.try_wait().unwrap().is_some());
    let contents = std::fs::read(s.path("m/d/a"));
    crate::harness::signal(&server, libc::SIGTERM);
    assert!(server.wait().unwrap().success());
    assert_eq!(contents.unwrap(), b"1\n");
}

#[cfg(feature = "remote")]
#[test]
fn a_url_is_read_with_the_headers_given() {
    use std::io::{BufRead, BufReader, Write};

    let s = with_inputs();
    let packed = s.read("f.sarz");
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&stream).lines().map(|line| line.unwrap().to_lowercase());
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let is_allowed = ["a: 1", "b: 2"].iter().all(|line| head.contains(&line.to_string()));
            let status = if is_allowed { "200 OK" } else { "403 Forbidden" };
            let fields = format!("Content-Length: {}\r\nConnection: close", packed.len());
            _ = write!(stream, "HTTP/1.1 {status}\r\n{fields}\r\n\r\n");
            _ = stream.write_all(&packed);
        }
    });
    let fetch = format!(
        "unset {{http,https,all}}_proxy {{HTTP,HTTPS,ALL}}_PROXY; sarz -dc http://{address}/f.sarz"
    );
    s.shell(&format!("{fetch} -H 'A: 1' --header @<(echo 'B: 2') | cmp - f")).ends(0, "");
    s.shell(&fetch).ends(1, "403");
}
