//! Versions beside borg, and what encryption and parity cost.

use std::path::{Path, PathBuf};

use crate::Setup;
use crate::duels::{duel, head, run_in};

/// Updates an archive of one release of a tree with the next.
pub fn versions(setup: &Setup, work: &Path) {
    let (Some(old), Some(new), true) = (&setup.tree, &setup.second_tree, setup.wants("versions"))
    else {
        return;
    };
    let [old, new] = [old, new].map(|tree| tree.canonicalize().unwrap().display().to_string());
    let (update, borg) = ("sarz -2 -T2 -u -o v/a.sarz t", "BORG_BASE_DIR=$PWD/v borg");
    let backup = format!("{borg} create -C zstd,3 v/repo::{{now:%s%f}} t");
    let (keep, reset) = ("rm -rf kept; cp -a v kept; sync", "rm -rf v; cp -a kept v; sync");
    let size = || work.join("v/a.sarz").metadata().unwrap().len();
    run_in(
        work,
        &format!(
            "mkdir v; cp -a '{old}' t; sleep 3; {borg} init -e none v/repo; {update}; {backup}; {keep}"
        ),
    );
    head("`sarz -2 -u` and `borg create`");
    duel(setup, work, "no change", reset, [update, &backup]);
    let first = size();
    run_in(work, update);
    let unchanged = size();
    run_in(work, &format!("rm -r t; cp -a '{new}' t; sleep 3"));
    duel(setup, work, "the next release", reset, [update, &backup]);
    run_in(work, update);
    println!(
        "\nThe first version has {first} bytes; no change adds {}, the next release {}.",
        unchanged - first,
        size() - first
    );

    let touch = |count: &str| {
        format!("find t -name '*.c' | shuf -n {count} | while read f; do date +%N >> $f; done")
    };
    run_in(
        work,
        &format!(
            "rm v/a.sarz; {update}; cp v/a.sarz one.sarz; for n in $(seq 100); do {}; {update}; done; cp v/a.sarz many.sarz",
            touch("3")
        ),
    );
    head("After 100 small updates, and with one version");
    duel(setup, work, "listing", ":", ["sarz -l many.sarz", "sarz -l one.sarz"]);
    let print =
        |archive: &str| format!("for f in $(cat some); do sarz -dc {archive} --path $f; done");
    run_in(
        work,
        "sarz -l one.sarz | grep -o 't/.*\\.c$' | shuf -n 20 | while read f; do test ! -e $f || echo $f; done > some",
    );
    duel(setup, work, "20 files, one by one", ":", [&print("many.sarz"), &print("one.sarz")]);
    run_in(
        work,
        &format!(
            "head -c {} /dev/urandom > noise; sleep 3; sarz -2 -u -o large.sarz t noise; sarz -2 -u -o small.sarz t",
            9 * first
        ),
    );
    head("Ten changed files: in an archive ten times as large, and in the tree's own");
    duel(
        setup,
        work,
        "`-u`",
        &format!("{}; sync", touch("5")),
        ["sarz -2 -u -o large.sarz t", "sarz -2 -u -o small.sarz t"],
    );
    run_in(work, "rm -rf v kept t noise *.sarz");
}

/// Runs the files, end to end, with and without each layer.
pub fn layers(setup: &Setup, files: &[PathBuf], work: &Path) {
    if !setup.wants("layers") {
        return;
    }
    std::fs::write(
        work.join("all"),
        files.iter().flat_map(|file| std::fs::read(file).unwrap()).collect::<Vec<_>>(),
    )
    .unwrap();
    run_in(
        work,
        "rm -f key; age-keygen -o key 2> /dev/null; age-keygen -y key > public; head -c 32M all > part",
    );
    head("With a layer, and without");
    duel(
        setup,
        work,
        "encrypted, `-6` on 32 MiB",
        ":",
        ["sarz --recipient public -c part > a", "sarz -c part > b"],
    );
    duel(
        setup,
        work,
        "encrypted, `-2`",
        ":",
        ["sarz -2 --recipient public -c all > a", "sarz -2 -c all > b"],
    );
    duel(setup, work, "its `-dc`", ":", ["sarz -i key -dc a", "sarz -dc b"]);
    duel(
        setup,
        work,
        "4 KiB of it",
        ":",
        ["sarz -i key -dc a --range 50M+4K", "sarz -dc b --range 50M+4K"],
    );
    duel(
        setup,
        work,
        "`-2 --parity 5%`",
        "rm -f a b",
        ["sarz -2 --parity 5% all -o a", "sarz -2 all -o b"],
    );
    head("Parity of 5% on 64 MiB, and `par2`");
    run_in(work, "head -c 64M /dev/urandom > part");
    duel(
        setup,
        work,
        "making, with `-1`",
        ":",
        ["sarz -1f --parity 5% part -o a", "rm -f *.par2; par2 c -qq -r5 -n1 part"],
    );
    let damage = "rm -f part.1; for f in a part; do dd if=/dev/zero of=$f bs=1M seek=9 count=2 conv=notrunc status=none; done";
    duel(
        setup,
        work,
        "repairing a hole of 2 MiB",
        damage,
        ["sarz -qf --repair a -o mended", "par2 r -qq part.par2"],
    );
    run_in(work, "sarz -dc mended | cmp - part; rm -f all part* mended");
}
