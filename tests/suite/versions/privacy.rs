//! A version is readable by no one who could not read what is in it.

use std::os::unix::fs::MetadataExt;

use crate::harness::Scratch;

fn mode(s: &Scratch, name: &str) -> u32 {
    s.meta(name).mode() & 0o777
}

#[test]
fn a_file_below_a_private_directory_makes_its_version_private() {
    for inputs in ["t", "t/secret/f", "-C t/secret ."] {
        let s = Scratch::new();
        s.shell(&format!(
            "umask 22; mkdir -p t/secret; echo old > t/secret/f; sarz -u -o 1.sarz {inputs}
             chmod 700 t/secret; sarz -qu -o 1.sarz {inputs}; chmod 644 1.sarz
             echo password > t/secret/f; sarz -a --base 1.sarz {inputs} -o 2.sarz; sarz -a {inputs} -o plain.sarz
             sarz -u -o 1.sarz {inputs}"
        ))
        .ends(0, "made private");
        assert_eq!(
            ["1.sarz", "2.sarz", "plain.sarz"].map(|name| mode(&s, name)),
            [0o600; 3],
            "{inputs}"
        );
    }
}

#[test]
fn the_group_loses_access_only_to_what_it_could_not_read() {
    let s = Scratch::new();
    s.shell("umask 27; mkdir t; echo 1 > t/f; sarz -u -o a.sarz t; chmod 640 a.sarz; echo 2 > t/f; sarz -u -o a.sarz t")
        .ok();
    assert_eq!(mode(&s, "a.sarz"), 0o640);
    s.shell("chmod 600 t/f; sarz -u -o a.sarz t").ends(0, "made private");
    assert_eq!(mode(&s, "a.sarz"), 0o600);
}

#[test]
fn an_increment_of_public_files_stays_public() {
    let s = Scratch::new();
    s.shell("umask 22; mkdir -p t/secret; chmod 700 t/secret; sarz -u -o 1.sarz t; echo 1 > t/f; sarz --base 1.sarz t -o 2.sarz")
        .ok();
    assert_eq!([mode(&s, "1.sarz"), mode(&s, "2.sarz")], [0o600, 0o644]);
}
