//! Globs: their syntax here, and in [`trie`] the automaton that matches any number of them at once.
//!
//! There are two dialects. A user's glob goes by characters and has `{a,b}`. Git's goes by bytes,
//! and its braces are plain. Both match text, so each byte that is not to be taken as part of a
//! character is given a private character of its own.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::str::Chars;

/// Braces may nest so deep, which bounds the recursion.
const MAX_NESTING: usize = 128;

/// The classes of POSIX, as the two ends of each of their ranges.
const NAMED_CLASSES: [(&str, &str); 12] = [
    ("alnum", "09AZaz"),
    ("alpha", "AZaz"),
    ("blank", "\t\t  "),
    ("cntrl", "\0\x1f\x7f\x7f"),
    ("digit", "09"),
    ("graph", "!~"),
    ("lower", "az"),
    ("print", " ~"),
    ("punct", "!/:@[`{~"),
    ("space", "\t\r  "),
    ("upper", "AZ"),
    ("xdigit", "09AFaf"),
];

/// A part of a glob.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Token {
    Char(char),
    /// One character of a name.
    Class(Class),
    /// Any characters within a name.
    Star,
    /// One or more characters, across names.
    Globstar,
    /// Any one of these.
    Choice(Vec<Vec<Token>>),
}

impl Token {
    /// `**/`: any number of directories, or none.
    pub fn directories() -> Self {
        Self::Choice(vec![Vec::new(), vec![Self::Globstar, Self::Char('/')]])
    }
}

/// `[a-z]`, or `?` as the negation of nothing.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Class {
    is_negated: bool,
    ranges: Vec<RangeInclusive<char>>,
}

impl Class {
    pub fn contains(&self, c: char) -> bool {
        c != '/' && self.ranges.iter().any(|range| range.contains(&c)) != self.is_negated
    }

    /// Reads a class, of which the `[` has been read.
    fn parse(chars: &mut Chars) -> Option<Self> {
        let is_negated = chars.as_str().starts_with(['!', '^']);
        if is_negated {
            chars.next();
        }
        let unescaped = |chars: &mut Chars| match chars.next()? {
            '\\' => chars.next(),
            c => Some(c),
        };
        let mut ranges = Vec::new();
        loop {
            if let Some(rest) = chars.as_str().strip_prefix("[:")
                && let Some((name, rest)) = rest.split_once(']')
                && let Some(name) = name.strip_suffix(':')
            {
                let (_, ends) = NAMED_CLASSES.iter().find(|(known, _)| *known == name)?;
                let pairs = ends.as_bytes().chunks(2);
                ranges.extend(pairs.map(|pair| char::from(pair[0])..=char::from(pair[1])));
                *chars = rest.chars();
            } else {
                let first = unescaped(chars)?;
                let mut last = first;
                if chars.as_str().starts_with('-') && !chars.as_str().starts_with("-]") {
                    chars.next();
                    last = unescaped(chars)?.max(first);
                }
                ranges.push(first..=last);
            }
            if let Some(rest) = chars.as_str().strip_prefix(']') {
                *chars = rest.chars();
                return Some(Self { is_negated, ranges });
            }
        }
    }
}

/// How a glob is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    User,
    Git,
}

impl Dialect {
    pub fn text(self, bytes: &[u8]) -> Cow<'_, str> {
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

    /// The parts of `glob`, or `None` if it is malformed.
    pub fn parse(self, glob: &[u8]) -> Option<Vec<Token>> {
        self.sequence(&mut self.text(glob).chars(), 0)
    }

    /// Reads to the end or, within braces, up to the next `,` or `}`.
    fn sequence(self, chars: &mut Chars, nesting: usize) -> Option<Vec<Token>> {
        let ends = |rest: &str| rest.is_empty() || nesting > 0 && rest.starts_with([',', '}']);
        let mut tokens = Vec::new();
        let mut starts_name = true;
        while !ends(chars.as_str()) {
            let c = chars.next()?;
            let rest = chars.as_str();
            let crosses = c == '*' && starts_name && rest.starts_with('*');
            starts_name = c == '/';
            tokens.push(match c {
                '*' => {
                    let rest = rest.trim_start_matches('*');
                    *chars = rest.chars();
                    if crosses && rest.starts_with('/') {
                        chars.next();
                        starts_name = true;
                        Token::directories()
                    } else if crosses && ends(rest) {
                        Token::Globstar
                    } else {
                        Token::Star
                    }
                }
                '?' => Token::Class(Class { is_negated: true, ranges: Vec::new() }),
                '[' => Token::Class(Class::parse(chars)?),
                '\\' => Token::Char(chars.next()?),
                '{' if self == Self::User => self.choice(chars, nesting + 1)?,
                _ => Token::Char(c),
            });
        }
        Some(tokens)
    }

    /// Reads a choice, of which the `{` has been read.
    fn choice(self, chars: &mut Chars, nesting: usize) -> Option<Token> {
        if nesting > MAX_NESTING {
            return None;
        }
        let mut alternatives = Vec::new();
        loop {
            alternatives.push(self.sequence(chars, nesting)?);
            if chars.next()? == '}' {
                return Some(Token::Choice(alternatives));
            }
        }
    }
}
