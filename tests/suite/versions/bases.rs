//! Increments in files of their own.

use super::added;
use crate::data;
use crate::harness::Scratch;

#[test]
fn a_file_is_stored_against_a_chain_of_bases() {
    let (s, mut dump) = (Scratch::new(), data::random(3 << 20, 1));
    for day in 1..=3 {
        dump.splice(day * 500_000..day * 500_000 + 9, data::random(1000, day as u64 + 1));
        s.write(day.to_string(), &dump);
    }
    s.shell(
        "sarz -1 1; sarz -1 --base 1.sarz 2; cat 3 | sarz -1 --base 1.sarz --base 2.sarz > 3.sarz; b='--base 1.sarz --base 2.sarz'
         sarz -dc $b 3.sarz | cmp - 3; cat 3.sarz | sarz -d $b | cmp - 3; sarz -t $b 3.sarz; sarz -d $b 3.sarz -o x; cmp x 3
         sarz -dc $b 3.sarz --range 1M+1M | cmp - <(tail -c +1048577 3 | head -c 1M); sarz -dc $b 3.sarz --chunk 0 | cmp - 3
         cat ?.sarz > all.sarz; sarz -dc all.sarz | cmp - 3; sarz -dc all.sarz --at 2 | cmp - 2; sarz -dc --salvage all.sarz | cmp - 3
         sarz --repack all.sarz --last 2 -o two.sarz; sarz -dc two.sarz --at 1 | cmp - 2; cat two.sarz | sarz -d | cmp - 3",
    )
    .ok();
    assert!(added(&s, "all.sarz")[1..].iter().all(|&bytes| bytes < 2000));
    assert!(sarz::decompress(&s.read("all.sarz"), &sarz::Options::new()).unwrap() == dump);
    s.shell("cat all.sarz | sarz -d > /dev/null").ends(3, "gave no notice");
}

#[test]
fn a_wrong_or_missing_base_is_named_before_anything_is_written() {
    let s = Scratch::new();
    s.write("f", data::text(50_000, 1));
    s.shell("mkdir t; cp f t; sarz t -o old.sarz; echo 1 > t/g; sarz t -o other.sarz; sarz --base old.sarz t -o new.sarz; sarz f").ok();
    for mode in ["-d -C x", "-l", "-t", "-d --salvage -C x"] {
        s.run(&format!("{mode} new.sarz")).ends(1, "--base");
        s.run(&format!("{mode} new.sarz --base other.sarz")).ends(1, "other.sarz is not the base");
        s.run(&format!("{mode} new.sarz --base none.sarz")).ends(1, "none.sarz");
    }
    s.shell("cat new.sarz | sarz -d -C x").ends(1, "--base");
    s.shell("cat other.sarz new.sarz | sarz -t").ends(1, "another base");
    assert!(!s.path("x").exists());
    s.run("--base f.sarz t -o x").ends(3, "f.sarz: holds plain data");
    s.run("--base old.sarz t -f -o old.sarz").ends(1, "input itself");
    s.shell("sarz --diff new.sarz --base old.sarz; cat old.sarz new.sarz > both.sarz; sarz -u -o both.sarz f; sarz --diff both.sarz").ok();
    assert_eq!(added(&s, "both.sarz").len(), 3);
}
