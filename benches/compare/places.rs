//! Archives that are read where they lie: mounted, or behind a slow server.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::time::Duration;

use crate::Setup;
use crate::duels::{duel, head, run_in};

/// Runs the parts that `setup` asks for, on an archive of its tree.
pub fn run(setup: &Setup, work: &Path) {
    let Some(tree) = setup.tree.as_ref().map(|tree| tree.canonicalize().unwrap()) else { return };
    if setup.wants("mount") {
        mount(setup, &tree, work);
    }
    if setup.wants("http") {
        http(setup, &tree, work);
    }
}

fn mount(setup: &Setup, tree: &Path, work: &Path) {
    let tree = tree.display();
    run_in(work, &format!(
        "mkdir -p m; (cd '{tree}'; sarz -2 -ac .) > a; (cd '{tree}'; sarz -2 --member-size 1M -ac .) > fine
         mksquashfs '{tree}' b -noappend -quiet -no-progress -comp zstd -Xcompression-level 3 -b 1M
         (cd '{tree}'; find . -type f) | shuf -n 1000 > some"));
    let mounted = |mount: &str, job: &str| {
        format!(
            "{mount} m & until mountpoint -q m; do :; done; (cd m; {job}); fusermount3 -u m; wait"
        )
    };
    head("Mounted, beside squashfuse; with mounting and unmounting");
    for (case, archive, job) in [
        ("nothing", "a", ":"),
        ("`find`", "a", "find . > /dev/null"),
        ("every file", "a", "find . -type f -print0 | xargs -0 cat > /dev/null"),
        (
            "1,000 files at random, 1 MiB members",
            "fine",
            "xargs -d '\\n' cat < ../some > /dev/null",
        ),
    ] {
        duel(
            setup,
            work,
            case,
            ":",
            [&mounted(&format!("sarz --mount {archive}"), job), &mounted("squashfuse -f b", job)],
        );
    }
}

/// Answers requests for ranges of `file`, each after 50 ms.
fn serve(stream: &TcpStream, file: &[u8]) -> Option<()> {
    let (mut lines, mut out) = (BufReader::new(stream).lines().map_while(Result::ok), stream);
    loop {
        let head: Vec<_> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        let (first, last) =
            head.iter().find_map(|line| line.split_once("bytes=")?.1.split_once('-'))?;
        let (first, len): (usize, _) = (first.parse().ok()?, file.len());
        let last = last.parse().unwrap_or(len).min(len - 1);
        std::thread::sleep(Duration::from_millis(50));
        let count = last + 1 - first;
        let head = format!(
            "HTTP/1.1 206 Partial\r\nETag: \"a\"\r\nContent-Range: bytes {first}-{last}/{len}\r\nContent-Length: {count}\r\n\r\n"
        );
        out.write_all(head.as_bytes()).and_then(|()| out.write_all(&file[first..=last])).ok()?;
    }
}

fn http(setup: &Setup, tree: &Path, work: &Path) {
    run_in(work, &format!("sarz -2 -c '{}' > a", tree.display()));
    let (file, listener) = (
        &*std::fs::read(work.join("a")).unwrap().leak(),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let url = format!("http://{}/a", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            std::thread::spawn(move || stream.set_nodelay(true).map(|()| serve(&stream, file)));
        }
    });
    head("Over HTTP with 50 ms of delay, and from the disk");
    for (case, flags) in [("`-t`", "-t"), ("`-dc`", "-dc"), ("`-x`", "-C x -x"), ("`-l`", "-l")] {
        duel(
            setup,
            work,
            case,
            "rm -rf x",
            [&format!("NO_PROXY=127.0.0.1 sarz {flags} {url}"), &format!("sarz {flags} a")],
        );
    }
}
