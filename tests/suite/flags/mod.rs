//! Every flag in every mode takes effect, or is refused or warned of.
