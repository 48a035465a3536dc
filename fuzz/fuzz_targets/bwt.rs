//! See `checks.rs`.
#![no_main]

#[allow(dead_code, reason = "each target uses one check")]
mod checks;

libfuzzer_sys::fuzz_target!(|input: &[u8]| checks::bwt(input));
