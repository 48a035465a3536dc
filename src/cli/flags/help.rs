//! The short help and the manual page.

use std::io;

use clap::Command;

const EXAMPLES: [(&str, &str); 7] = [
    ("sarz big.file", "make big.file.sarz (or dir.sarz)"),
    ("sarz -dc big.file.sarz --range 3G+4K", "print 4 KiB from 3 GiB on"),
    ("sarz -dc dir.sarz --path dir/a.c", "print one file"),
    ("sarz -x src.tar.gz src/doc", "extract a part of a tar"),
    ("sarz -r --rm logs", "compress each file below logs"),
    ("sarz --diff dir.sarz", "show what has changed since"),
    ("sarz --from-tar x.tar -o x.sarz", "give a tar an index"),
];
const SIZES: &str =
    "Sizes take K, M, G or T, which are binary, in any case and with or without iB or B.";
const STATUSES: [&str; 4] = [
    "done",
    "failed or incomplete; with --diff, something differs",
    "usage",
    "damaged or foreign input",
];

fn examples(count: usize) -> String {
    let lines =
        EXAMPLES[..count].iter().map(|(command, effect)| format!("  {command:<37} {effect}\n"));
    format!("Examples:\n{}", lines.collect::<String>())
}

/// What follows the options in the long help.
pub fn epilogue() -> String {
    let statuses = (0..).zip(STATUSES).map(|(status, meaning)| format!("\n  {status}  {meaning}"));
    format!("{}\n{SIZES}\n\nExit status:{}", examples(EXAMPLES.len()), statuses.collect::<String>())
}

/// The manual page.
pub fn manual(command: Command, out: &mut Vec<u8>) -> io::Result<()> {
    use io::Write;
    let page = clap_mangen::Man::new(command);
    let mut title = Vec::new();
    page.render_title(&mut title)?;
    let title = String::from_utf8_lossy(&title);
    // The page starts with its title, whatever definitions the renderer puts before that.
    title
        .lines()
        .filter(|line| line.starts_with(".TH"))
        .try_for_each(|line| writeln!(out, "{line}"))?;
    page.render_name_section(out)?;
    writeln!(out, ".SH SYNOPSIS\n\\fBsarz\\fR [\\fIOPTIONS\\fR] [\\fIFILE\\fR]...\n.br")?;
    writeln!(out, "\\fBsarz \\-x\\fR [\\fIOPTIONS\\fR] \\fIARCHIVE\\fR [\\fIPATH\\fR]...")?;
    page.render_description_section(out)?;
    writeln!(out, ".PP\n{SIZES}")?;
    page.render_options_section(out)?;
    writeln!(out, ".SH EXAMPLES")?;
    for (command, effect) in EXAMPLES {
        writeln!(out, ".TP\n\\fB{}\\fR\n{effect}", command.replace('-', "\\-"))?;
    }
    writeln!(out, ".SH \"EXIT STATUS\"")?;
    (0..).zip(STATUSES).try_for_each(|(status, meaning)| {
        writeln!(out, ".TP\n.B {status}\n{}", meaning.replace('-', "\\-"))
    })?;
    page.render_version_section(out)
}

/// Help that fits a screen of 24 lines.
pub fn brief(command: &Command) -> String {
    const COMMON: [&str; 14] = [
        "decompress",
        "extract",
        "test",
        "list",
        "archive",
        "recursive",
        "stdout",
        "output",
        "directory",
        "force",
        "rm",
        "max",
        "range",
        "path",
    ];
    let mut text =
        "Usage: sarz [OPTIONS] [FILE]...          (--help lists every option)\n\n".to_owned();
    text += &format!("  {:<14} From fastest to smallest; -6 is the default\n", "-1 .. -9");
    for arg in COMMON.iter().filter_map(|id| command.get_arguments().find(|arg| arg.get_id() == id))
    {
        let flag = arg
            .get_short()
            .map_or_else(|| format!("--{}", arg.get_id()), |short| format!("-{short}"));
        let value = arg
            .get_value_names()
            .filter(|_| arg.get_action().takes_values())
            .map(|names| names[0].as_str());
        let flag = format!("{flag} {}", value.unwrap_or_default());
        let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
        text += &format!("  {flag:<14} {}\n", help.split(", or -L").next().unwrap_or_default());
    }
    format!("{text}\n{}", examples(3))
}
