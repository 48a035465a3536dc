//! `--path` with `--versions`, and `--at` with `-t`.

use super::with_files;
use crate::data;

#[test]
fn a_path_picks_the_versions_in_which_it_came_changed_or_went() {
    let s = with_files("d/other");
    s.shell(
        "step() { sarz -u --reproducible -o b.sarz d; }
        step; echo 1 > d/f; step; echo more > d/other; step; echo 2 > d/f; step
        touch d/f; step; rm d/f; step; echo 3 > d/f; step",
    )
    .ok();
    let numbers = |args: &str| {
        let text = s.run(&format!("-l --versions b.sarz {args}")).text();
        let rows = text.lines().skip(1).map(|line| line.split_whitespace().next().unwrap());
        rows.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(numbers("--path d/f"), "2 4 6 7");
    assert_eq!(numbers("--path d/f -v"), "2 new 4 changed 6 missing 7 new");
    assert_eq!(numbers("--path d/f --at 5"), "2 4");
    assert_eq!(numbers("--path d"), "1 2 3 4 6 7");
    assert_eq!(numbers("--exclude f"), "1 3");
    let listing = s.pipe("-l --versions --json --path d/o*", &s.read("b.sarz")).json();
    assert_eq!(
        listing["versions"][1]["changes"],
        serde_json::json!([{"path": "d/other", "change": "changed"}])
    );
    s.run("-l --versions b.sarz --path d/f --path d/never").ends(1, "no entry matches 'd/never'");
    s.shell("sarz -c d/f | sarz -l --versions --path d/f").ends(1, "not a sarz directory archive");
}

#[test]
fn one_version_is_tested_with_those_that_it_builds_on() {
    let s = with_files("d/a");
    let mut ends = Vec::new();
    for seed in 1..=3 {
        s.write(format!("d/{seed}"), data::random(50_000, seed));
        s.run("-1 -u -o b.sarz d").ok();
        ends.push(s.read("b.sarz").len());
    }
    let mut packed = s.read("b.sarz");
    packed[ends[1] - 25_000] ^= 1;
    s.write("b.sarz", &packed);
    s.run("-t b.sarz --at 1").ok();
    s.pipe("-t --at -3", &packed).ok();
    for at in ["--at 2", "--at 3", ""] {
        s.run(&format!("-t b.sarz {at}")).ends(3, "damaged");
    }
}
