//! Lists, exclusions, headers, keys and passphrases as people save them.

use crate::encryption::{armored, new_key, under_passphrase};
use crate::harness::Scratch;

/// `text`, whose lines end in LF, in other encodings and with other line ends.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let ends = ["\r", "\n", "\r\n"].into_iter().cycle();
    let mixed: String = text.lines().zip(ends).flat_map(|(line, end)| [line, end]).collect();
    vec![
        text.trim_end_matches('\n').into(),
        text.replace('\n', "\r").into(),
        format!("\n \t\n{}", text.replace('\n', "\n\n")).into(),
        text.lines().flat_map(|line| ["\u{feff}", line, "\n"]).collect::<String>().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        mixed.into(),
        marked.into(),
    ]
}

/// The same, and with stray spaces.
fn saved_carelessly(text: &str) -> Vec<Vec<u8>> {
    let spaced: String = text.lines().map(|line| format!("  {line} \t\u{a0}\n")).collect();
    [saved(text), saved(&spaced)].concat()
}

fn with_files(paths: &[&str]) -> Scratch {
    let s = Scratch::new();
    paths.iter().for_each(|path| s.write(path, path));
    s
}

/// The names of the files that sarz stores when given `args`, as it lists them.
#[track_caller]
fn stored(s: &Scratch, args: &str) -> Vec<String> {
    let listing = s.pipe("-l", &s.run(&format!("-1c {args}")).ok()).text();
    let mut names: Vec<_> =
        listing.lines().filter(|name| !name.ends_with('/')).map(String::from).collect();
    names.sort();
    names
}

#[test]
fn a_list_of_paths_or_exclusions_reads_the_same_however_it_is_saved() {
    let s = with_files(&["d/a b", "d/é", "d/z", "d/other"]);
    for list in saved_carelessly("a b\né\nz\n") {
        s.write("list", &list);
        assert_eq!(stored(&s, "-C d --files-from list"), ["a b", "z", "é"], "{list:?}");
        assert_eq!(stored(&s, "d -X list"), ["d/other"], "{list:?}");
    }
}

#[test]
fn a_name_keeps_the_spaces_and_carriage_returns_that_it_really_has() {
    let s = with_files(&["d/a", "d/a ", "d/ b", "d/ ", "d/x\ry", "d/Icon", "d/Icon\r"]);
    s.write("list", "a \n b \n \nx\ry\n");
    assert_eq!(stored(&s, "-C d --files-from list"), [" ", " b", "a ", "x\\ry"]);
    s.write("list", "a\\ \n b\n \nx\ry\nIcon\r\r\n");
    assert_eq!(stored(&s, "d -X list"), ["d/Icon", "d/a"]);
    s.write("list", "a \n");
    assert!(!stored(&s, "d -X list").contains(&"d/a ".into()));
}

#[test]
fn a_list_that_cannot_be_read_or_may_mislead_says_why() {
    let s = with_files(&["d/a"]);
    for (flag, list, status, message) in [
        ("--files-from", &b"a\0b\0"[..], 1, "add -0"),
        ("-X", b"a\0b\0", 1, "list: the list has NUL bytes"),
        ("-X", b"\xff\xfea\0b", 1, "not valid UTF-16"),
        ("-X", b"caf\xe9\n", 0, "not UTF-8"),
        ("-X", b"*.log  # logs\n", 0, "starts no comment"),
        ("-X", b"\"a b\"\n", 0, "quotes"),
    ] {
        s.write("list", list);
        s.run(&format!("-1c d {flag} list")).ends(status, message);
    }
}

#[test]
fn files_of_keys_and_armor_read_the_same_however_they_are_saved() {
    let s = Scratch::new();
    new_key(&s, "key");
    new_key(&s, "other");
    let both = |end: &str| {
        String::from_utf8([s.read(format!("other{end}")), s.read(format!("key{end}"))].concat())
            .unwrap()
    };
    for (secret, public) in saved_carelessly(&both("")).iter().zip(saved_carelessly(&both(".pub")))
    {
        s.write("secret", secret);
        s.write("public", public);
        let sealed = s.pipe("-1 --recipient public", b"data").ok();
        assert_eq!(s.pipe("-d -i secret", &sealed).ok(), b"data");
    }
    let text = armored(&s.pipe("-1 --recipient key.pub", b"data").ok());
    for file in saved_carelessly(&text) {
        assert_eq!(s.pipe("-d -i key", &file).ok(), b"data", "{file:?}");
    }
}

#[test]
fn a_passphrase_keeps_its_spaces_and_loses_its_line_end() {
    let s = Scratch::new();
    let packed = s.pipe("-1", b"data").ok();
    s.write("x", under_passphrase(" søme words ", &packed));
    for file in saved(" søme words \n") {
        s.write("p", file);
        assert_eq!(s.run("-dc --passphrase-file p x").ok(), b"data");
    }
    for (file, message) in [
        ("søme words\n".as_bytes(), "wrong passphrase"),
        (" søme words  \n".as_bytes(), "the spaces at its start or end"),
        (b" s\xf8me words \n", "p: the passphrase is neither in UTF-8"),
        (b"\r\n", "p: the passphrase is empty"),
    ] {
        s.write("p", file);
        s.run("-dc --passphrase-file p x").ends(1, message);
    }
    s.write("p", "words\rmore\r");
    let sealed = s.pipe("--passphrase-file p", b"data").ends(0, "only its first line").0.stdout;
    s.write("p", "words\n");
    assert_eq!(s.pipe("-d --passphrase-file p", &sealed).ok(), b"data");
}

#[test]
fn what_release_1_1_took_from_a_passphrase_file_still_decrypts() {
    let s = Scratch::new();
    let packed = s.pipe("-1", b"data").ok();
    for (file, taken) in [
        ("words\r", "words\r"),
        ("one\rtwo\r\n", "one\rtwo"),
        ("words\r\r\n", "words\r"),
        ("  \nwords\n", "  "),
        ("w\0\n\0", "w\0"),
    ] {
        s.write("p", file);
        assert_eq!(
            s.pipe("-d --passphrase-file p", &under_passphrase(taken, &packed)).ok(),
            b"data"
        );
    }
}

#[test]
fn a_pipe_of_keys_serves_every_input_and_never_takes_the_place_of_the_data() {
    let s = with_files(&["a", "b"]);
    new_key(&s, "key");
    s.shell("sarz --recipient - a b < key.pub; sarz -t -i <(cat key) a.sarz.age b.sarz.age").ok();
    for args in ["--passphrase-file /dev/stdin", "--recipient -", "-c -X - --files-from -"] {
        assert!(s.pipe(args, b"words\ndata\n").ends(2, "standard input").0.stdout.is_empty());
    }
}

#[cfg(feature = "remote")]
#[test]
fn a_file_of_headers_reads_the_same_however_it_is_saved() {
    use std::io::{BufRead, BufReader, Write};

    let s = Scratch::new();
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    // Only a request with both headers is told that the file is not there.
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut stream = stream.unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let lines = lines.take_while(|line| !line.is_empty());
            let count =
                lines.filter(|line| matches!(&*line.to_lowercase(), "x-a: 1" | "x-b: 2")).count();
            let status = if count == 2 { "404 Not Found" } else { "403 Forbidden" };
            write!(stream, "HTTP/1.1 {status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
                .unwrap();
        }
    });
    for file in saved_carelessly("X-A: 1\nX-B: 2\n") {
        s.write("headers", file);
        let script = format!(
            "no_proxy=127.0.0.1 NO_PROXY=127.0.0.1 sarz -t -H @<(cat headers) http://{address}/a http://{address}/b"
        );
        let run = s.shell(&script).ends(1, "404");
        assert!(!run.stderr().contains("403 "), "{}", run.stderr());
    }
}
