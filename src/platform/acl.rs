//! POSIX access control lists, as Linux keeps them in extended attributes and as tar spells them.
//!
//! With a list, a file's group bits are only a mask, and the list may shut out people whom the
//! bits let in. So wherever a list cannot go along, the mode must be narrowed.

/// The attribute with a file's own list.
pub const ACCESS: &[u8] = b"system.posix_acl_access";
/// The attribute with the list that a directory hands down.
pub const DEFAULT: &[u8] = b"system.posix_acl_default";

const VERSION: [u8; 4] = [2, 0, 0, 0];
const OWNER: u8 = 1;
const USER: u8 = 2;
const OWNING_GROUP: u8 = 4;
const GROUP: u8 = 8;
const MASK: u8 = 16;
const OTHER: u8 = 32;

/// Whether an attribute holds a list.
pub fn is_list(name: &[u8]) -> bool {
    name == ACCESS || name == DEFAULT
}

/// Each rule's tag, permissions and number.
fn rules(list: &[u8]) -> impl Iterator<Item = (u8, u32, u32)> {
    let rules = list.strip_prefix(&VERSION).unwrap_or_default().chunks_exact(8);
    rules.map(|rule| {
        (rule[0], u32::from(rule[2] & 7), u32::from_le_bytes([rule[4], rule[5], rule[6], rule[7]]))
    })
}

/// The widest mode within `mode` that gives no one more than `list` does.
pub fn narrow(mode: u32, list: &[u8]) -> u32 {
    let least = |tags: u8| {
        let mask = mode >> 3;
        rules(list).filter(|rule| rule.0 & tags != 0).fold(7, |least, rule| least & rule.1 & mask)
    };
    mode & (!0o77 | least(OWNING_GROUP | USER) << 3 | least(USER | GROUP))
}

/// `list` as text, with numbers for names.
pub fn to_text(list: &[u8]) -> String {
    let spell = |(tag, permissions, id): (u8, u32, u32)| {
        let class = match tag {
            OWNER | USER => "user",
            OWNING_GROUP | GROUP => "group",
            MASK => "mask",
            _ => "other",
        };
        let who = if matches!(tag, USER | GROUP) { id.to_string() } else { String::new() };
        let letters = [(4, 'r'), (2, 'w'), (1, 'x')]
            .map(|(bit, letter)| if permissions & bit != 0 { letter } else { '-' });
        format!("{class}:{who}:{}", String::from_iter(letters))
    };
    rules(list).map(spell).collect::<Vec<_>>().join(",")
}

/// Undoes [`to_text`], and takes names too, which `owner_ids` looks up.
/// `None` if a rule or a name is unknown.
pub fn from_text(
    text: &str,
    owner_ids: impl Fn(&[Vec<u8>; 2], (u32, u32)) -> (u32, u32),
) -> Option<Vec<u8>> {
    let parse = |rule: &str| {
        let mut fields = rule.split(':');
        let (class, who, letters) = (fields.next()?, fields.next()?, fields.next()?);
        let tag = match (class.chars().next()?, who) {
            ('u', "") => OWNER,
            ('u', _) => USER,
            ('g', "") => OWNING_GROUP,
            ('g', _) => GROUP,
            ('m', _) => MASK,
            ('o', _) => OTHER,
            _ => return None,
        };
        let id = match tag {
            USER | GROUP => who.parse().ok().or_else(|| {
                let (user, group) = owner_ids(&[who.into(), who.into()], (!0, !0));
                let known = Some(if tag == USER { user } else { group }).filter(|&id| id != !0);
                known.or_else(|| fields.next()?.parse().ok())
            })?,
            _ => u32::MAX,
        };
        let bit = |letter: char, bit: u8| if letters.contains(letter) { bit } else { 0 };
        Some((tag, id, bit('r', 4) | bit('w', 2) | bit('x', 1)))
    };
    let lines = text.split([',', '\n']).map(|line| line.split('#').next().unwrap_or("").trim());
    let mut rules: Vec<_> =
        lines.filter(|line| !line.is_empty()).map(parse).collect::<Option<_>>()?;
    rules.sort_unstable();
    let stored =
        rules.into_iter().flat_map(|(tag, id, bits)| [[tag, 0, bits, 0], id.to_le_bytes()]);
    Some([VERSION].into_iter().chain(stored).flatten().collect())
}

/// The permission bits that a file with this `list` shows, and whether they say all of it.
pub fn mode_of(list: &[u8]) -> (u32, bool) {
    let bits = |tag: u8| rules(list).find(|rule| rule.0 == tag).map(|rule| rule.1);
    let [owner, group, other] = [bits(OWNER), bits(MASK).or(bits(OWNING_GROUP)), bits(OTHER)]
        .map(Option::unwrap_or_default);
    (owner << 6 | group << 3 | other, rules(list).count() <= 3)
}
