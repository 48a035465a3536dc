//! What only a person at a terminal sees.

use std::sync::{Arc, Mutex, OnceLock};

use super::with_files;
use crate::harness::{Scratch, needs};

#[test]
fn decompressing_a_tar_hints_at_extracting_it() {
    needs!("script");
    let s = with_files("d/f");
    s.shell("tar -cf want d; gzip -c want > a.tar.gz; sarz want -o b.tar.sarz; sarz d/f -o c.sarz")
        .ok();
    for (name, tar) in [("a.tar.gz", "a.tar"), ("b.tar.sarz", "b.tar")] {
        let (status, screen) = s.on_terminal(&format!("sarz -d {name}"));
        assert!(
            status == Some(0) && screen.contains("-x") && s.read(tar) == s.read("want"),
            "{screen}"
        );
        s.run(&format!("-df {name}")).ok();
    }
    assert_eq!(s.on_terminal("sarz -d c.sarz"), (Some(0), String::new()));
}

#[test]
fn a_detailed_listing_ends_with_totals() {
    needs!("script");
    let s = with_files("d/a d/b");
    s.run("d").ok();
    assert_eq!(s.run("-lv d.sarz").text().lines().count(), 3);
    let screen = s.on_terminal("sarz -lv d.sarz").1;
    assert!(screen.lines().count() > 3 && screen.lines().last().unwrap().contains('3'), "{screen}");
}

#[test]
fn the_progress_bar_names_the_file() {
    needs!("script");
    let s = Scratch::new();
    // The input ends once the screen has shown its name, or else after a long wait.
    s.shell(
        r#"mkfifo slow-input; timeout 60 sh -c 'echo x; until grep -qs slow-input screen; do sleep .1; done' > slow-input &
        TERM=xterm script -qfec 'stty cols 100 rows 24; sarz slow-in* -o out' /dev/null > screen; wait $!"#,
    )
    .ok();
}

/// The bar draws `Progress::raw`, so this counts the steps that it takes within one chunk.
#[test]
fn progress_moves_within_the_first_chunk() {
    let data = crate::data::text(2 << 20, 1);
    for level in [6, 9] {
        let (seen, own) =
            (Arc::new(Mutex::new(Vec::new())), Arc::new(OnceLock::<sarz::Progress>::new()));
        let (log, watched) = (Arc::clone(&seen), Arc::clone(&own));
        let note = move || log.lock().unwrap().push(watched.get().unwrap().raw());
        let progress = own.get_or_init(|| sarz::Progress::with_hook(note));
        sarz::compress(&data, &sarz::Options::new().level(level).threads(1).progress(progress))
            .unwrap();
        let seen = seen.lock().unwrap();
        assert!(
            seen.iter().any(|raw| (1..data.len() as u64 / 4).contains(raw)),
            "{level}: {seen:?}"
        );
    }
}

#[test]
fn the_manual_page_reads_well() {
    needs!("man", "groff");
    let s = Scratch::new();
    let page =
        s.shell("sarz --man > sarz.1; groff -man -ww -z sarz.1; MANWIDTH=80 man -l sarz.1").text();
    for heading in ["NAME", "SYNOPSIS", "DESCRIPTION", "EXAMPLES", "EXIT STATUS"] {
        assert!(page.lines().any(|line| line == heading), "no {heading} in {page}");
    }
    let examples = page.split_once("\nEXAMPLES\n").unwrap().1.lines().map(str::trim);
    assert!(examples.filter(|line| line.starts_with("sarz ")).count() >= 3, "{page}");
    assert!(page.lines().all(|line| line.chars().count() <= 80), "{page}");
}
