//! Lists, exclusions, headers, keys and passphrases as people save them.
