//! Globs, translated into regular expressions so that matching takes linear time.
//!
//! There are two dialects. A user's glob goes by characters and has `{a,b}`. Git's goes by bytes,
//! and its braces are plain. Both match text, so each byte that is not to be taken as part of a
//! character is given a private character of its own.

use std::borrow::Cow;
use std::fmt::Write;
use std::str::Chars;

use regex_automata::meta::Regex;

/// How a glob is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    User,
    Git,
}

impl Dialect {
    fn text(self, bytes: &[u8]) -> Cow<'_, str> {
        let stand_in = |&byte: &u8| match byte {
            ..0x80 => char::from(byte),
            _ => char::from_u32(0x10_ff00 + u32::from(byte)).unwrap_or_default(),
        };
        match (self, std::str::from_utf8(bytes)) {
            (_, Ok(text)) if self == Self::User || text.is_ascii() => text.into(),
            (Self::Git, _) => bytes.iter().map(stand_in).collect(),
            (Self::User, _) => {
                let runs = bytes.utf8_chunks();
                runs.flat_map(|run| run.valid().chars().chain(run.invalid().iter().map(stand_in)))
                    .collect()
            }
        }
    }

    /// The expression for what `glob` matches, or `None` if it is malformed.
    pub fn translate(self, glob: &[u8]) -> Option<String> {
        let (text, mut out, mut braces, mut starts_name) =
            (self.text(glob), String::new(), 0, true);
        let mut chars = text.chars();
        while let Some(c) = chars.next() {
            let rest = chars.as_str();
            let after_stars = rest.trim_start_matches('*');
            let crosses = c == '*' && starts_name && after_stars.len() < rest.len();
            let ends = after_stars.is_empty() || braces > 0 && after_stars.starts_with([',', '}']);
            starts_name = c == '/';
            match c {
                '*' if crosses && after_stars.starts_with('/') => {
                    (chars, starts_name) = (after_stars[1..].chars(), true);
                    out += "(?:.*/)?";
                }
                '*' => {
                    chars = after_stars.chars();
                    out += if crosses && ends { r"[^\x00]+" } else { r"[^/\x00]*" };
                }
                '?' => out += r"[^/\x00]",
                '[' => class(&mut chars, &mut out)?,
                '\\' => literal(chars.next()?, &mut out),
                '{' if self == Self::User => {
                    (braces, starts_name) = (braces + 1, true);
                    out += "(?:";
                }
                ',' if braces > 0 => {
                    starts_name = true;
                    out += "|";
                }
                '}' if braces > 0 => {
                    braces -= 1;
                    out += ")";
                }
                _ => literal(c, &mut out),
            }
        }
        (braces == 0).then_some(out)
    }
}

fn literal(c: char, out: &mut String) {
    _ = write!(out, "\\x{{{:x}}}", u32::from(c));
}

/// Translates a class, of which the `[` has been read.
fn class(chars: &mut Chars, out: &mut String) -> Option<()> {
    const NAMED: [&str; 12] = [
        "alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space",
        "upper", "xdigit",
    ];
    let negated = chars.as_str().starts_with(['!', '^']) && chars.next().is_some();
    *out += if negated { r"[[^/\x00]&&[^" } else { r"[[^/\x00]&&[" };
    let unescaped = |chars: &mut Chars| {
        chars.next().and_then(|c| if c == '\\' { chars.next() } else { Some(c) })
    };
    loop {
        let named = chars.as_str().strip_prefix("[:").and_then(|rest| rest.split_once(']'));
        if let Some((name, rest)) =
            named.and_then(|(name, rest)| Some((name.strip_suffix(':')?, rest)))
        {
            _ = write!(out, "[:{}:]", NAMED.iter().find(|known| **known == name)?);
            *chars = rest.chars();
        } else {
            let first = unescaped(chars)?;
            literal(first, out);
            if chars.as_str().starts_with('-') && !chars.as_str().starts_with("-]") {
                chars.next();
                out.push('-');
                literal(unescaped(chars)?.max(first), out);
            }
        }
        if chars.as_str().starts_with(']') {
            *out += "]]";
            return chars.next().map(drop);
        }
    }
}

/// Expressions from [`Dialect::translate`], each of which must match a whole path.
#[derive(Clone)]
pub struct Globs(Regex, Dialect);

impl Globs {
    /// `None` if they are too large to compile.
    pub fn new(expressions: impl IntoIterator<Item = String>, dialect: Dialect) -> Option<Self> {
        let whole: Vec<_> =
            expressions.into_iter().map(|inner| format!("(?s)^(?:{inner})$")).collect();
        let config = Regex::config().nfa_size_limit(Some(1 << 30));
        Some(Self(Regex::builder().configure(config).build_many(&whole).ok()?, dialect))
    }

    /// The number of the first expression that matches.
    pub fn find(&self, path: &[u8]) -> Option<usize> {
        let text = self.1.text(path);
        let input = regex_automata::Input::new(&*text).anchored(regex_automata::Anchored::Yes);
        self.0.search_half(&input).map(|found| found.pattern().as_usize())
    }
}
