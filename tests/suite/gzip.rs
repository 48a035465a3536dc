//! gzip output under other people's decoders, and gzip input.

use crate::data;
use crate::harness::{Scratch, needs};

#[test]
fn gzip_and_zlib_read_every_level() {
    needs!("python3");
    let s = Scratch::new();
    let inputs =
        [vec![], vec![7], vec![0; 300_000], data::random(140_000, 1), data::mixed(600_000, 4)];
    inputs.iter().enumerate().for_each(|(index, bytes)| s.write(format!("in{index}"), bytes));
    // One stream, with nothing after it.
    let zlib = "import sys, zlib
for name in sys.argv[1:]:
    z = zlib.decompressobj(31)
    assert z.decompress(open(name + \".gz\", \"rb\").read()) == open(name, \"rb\").read() and z.eof and not z.unused_data";
    for level in ["-1", "-2", "-3", "-4", "-5", "-6", "-7", "-8", "-9", "--max"] {
        let back = s.shell(&format!("sarz -f --format gzip {level} --verify in?; python3 -c '{zlib}' in?; gzip -dc in?.gz")).ok();
        assert!(back == inputs.concat(), "{level}");
    }
}

/// The longest repeats lie just beyond the reach of a gzip match.
#[test]
fn no_finder_reaches_too_far() {
    let (s, text) = (Scratch::new(), data::text(32_800, 1).repeat(3));
    s.write("f", &text);
    for finder in ["hash", "chain", "chain-lcp", "two-level", "suffix", "sliding-suffix"] {
        for level in [2, 9] {
            let script = format!("sarz -c --format gzip -{level} --finder {finder} f | gzip -d");
            assert!(s.shell(&script).ok() == text, "{script}");
        }
    }
}

#[test]
fn the_preload_runs_across_members() {
    let s = Scratch::new();
    s.write("f", data::periodic(1 << 20, 30_000));
    assert!(s.run("--format gzip --member-size 64K -c f").ok().len() < 45_000);
}

#[test]
fn gzip_files_are_read_and_checked() {
    let (s, data) = (Scratch::new(), data::text(100_000, 1));
    s.write("f", &data);
    s.shell("(gzip -c f; gzip -c < /dev/null; gzip -c f; head -c 99 /dev/zero) > two.gz; sarz -t two.gz; sarz -d two.gz").ok();
    assert!(s.read("two") == data.repeat(2));
    let mut packed = s.shell("gzip -c f").ok();
    s.pipe("-t", &packed[..packed.len() - 1]).ends(3, "damaged");
    s.pipe("-t", &[&packed[..], b"trailing rubbish"].concat()).ends(3, "damaged");
    packed[5000] ^= 1;
    s.pipe("-t", &packed).ends(3, "damaged");
    for flags in ["-l", "-dc --range 0+1", "-dc --chunk 0", "-dc --path f", "-dc --salvage"] {
        s.run(&format!("{flags} two.gz")).ends(1, "has no index");
    }
}
