//! Each pair of features works, or is refused before anything is written.

use Feature::*;

use crate::data;
use crate::harness::{Scratch, needs};
use crate::mount::mounted;
use crate::remote::Nginx;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Feature {
    Long,
    Versions,
    Base,
    Encryption,
    Parity,
    Url,
    Mount,
    Pipe,
    Salvage,
    Memory,
}

const ALL: [Feature; 10] =
    [Long, Versions, Base, Encryption, Parity, Url, Mount, Pipe, Salvage, Memory];

const REFUSED: [([Feature; 2], &str); 3] = [
    ([Versions, Base], "'--update' cannot be used with '--base"),
    ([Versions, Encryption], "-u cannot append to an encrypted file"),
    ([Mount, Salvage], "--salvage goes with -d or -x"),
];

/// Stores the tree `old` and then `new` under the name `t`, and compares what is read with `new`.
fn script(pair: [Feature; 2]) -> String {
    let has = |feature| pair.contains(&feature);
    let flags = |all: &[(Feature, &str)]| {
        all.iter().filter(|flag| has(flag.0)).map(|flag| flag.1).collect::<Vec<_>>().join(" ")
    };
    let memory = (Memory, "--memory 100M");
    let make = flags(&[
        (Long, "--long"),
        (Versions, "-u"),
        (Encryption, "--recipient pub"),
        (Parity, "--parity 5%"),
        memory,
    ]);
    let place = if has(Url) { if has(Pipe) { "$w/" } else { "$r/" } } else { "" };
    let base = |place: &str| flags(&[(Base, &format!("--base {place}first.bin"))]);
    let key = if has(Encryption) { "-i secret" } else { "" };
    let first = if has(Base) { "first.bin" } else { "a.bin" };
    let write =
        format!("sarz -1 {make} -C new t {} {}", base(""), if has(Base) { key } else { "" });
    let mut lines = vec![format!("rm -rf x *.bin *.parity; sarz -1 {make} -C old t -o {first}")];
    lines.push(match () {
        // It would warn that `t` now comes from another directory.
        _ if has(Versions) => format!("{write} -q -o a.bin"),
        _ if has(Pipe) => format!("{write} -c | cat > a.bin"),
        _ => format!("{write} -f -o a.bin"),
    });
    let input =
        if has(Pipe) && !has(Url) { "<(cat a.bin)".into() } else { format!("{place}a.bin") };
    let read =
        format!("{input} {} {key} {}", base(place), flags(&[(Salvage, "--salvage"), memory]));
    lines.push(match () {
        _ if has(Mount) && has(Salvage) => format!("sarz --mount {read} m"),
        _ if has(Mount) => mounted(&read, "diff -r new m"),
        _ => format!("sarz -x {read} -C x; diff -r new x"),
    });
    // The parity of an encrypted file is looked for only beside a URL that ends in .age.
    lines.join("\n").replace(".bin", if has(Encryption) { ".age" } else { ".bin" })
}

#[test]
fn every_pair_works_or_is_refused_with_the_reason() {
    needs!("nginx", "openssl", "age", "fuse");
    let (s, block) = (Scratch::new(), data::random(150_000, 1));
    s.write("old/t/big", block.repeat(2));
    s.write("old/t/gone", "gone");
    s.write("new/t/big", [&block[..], b"changed", &block].concat());
    s.write("new/t/d/text", data::text(9000, 2));
    s.shell("age-keygen -o secret 2>/dev/null; age-keygen -y secret > pub").ok();
    let server = Nginx::start(&s);
    for (index, &first) in ALL.iter().enumerate() {
        for pair in ALL[index + 1..].iter().map(|&second| [first, second]) {
            eprintln!("{pair:?}");
            let run = s.shell(&format!("{}\n{}", server.addresses(), script(pair)));
            match REFUSED.iter().find(|refused| refused.0 == pair) {
                Some((_, reason)) => drop(run.ends(2, reason)),
                None => drop(run.ok()),
            }
        }
    }
}

#[test]
fn the_parity_beside_an_encrypted_file_is_fetched_too() {
    needs!("nginx", "openssl", "age");
    let s = Scratch::new();
    s.write("f", data::random(100_000, 1));
    s.shell("age-keygen 2>/dev/null | age-keygen -y > pub; sarz -1 --recipient pub --parity 10% f")
        .ok();
    let (server, whole) = (Nginx::start(&s), s.read("f.sarz.age"));
    s.write("f.sarz.age", [&[0; 999], &whole[999..]].concat());
    assert!(
        s.shell(&format!("{}; sarz --repair -c $r/f.sarz.age?a=b", server.addresses())).ok()
            == whole
    );
}
