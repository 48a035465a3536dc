//! What the JSON outputs share.

use serde_json::{Map, Value};

/// Adds `bytes` as text and, if that is lossy, in hexadecimal under `KEY_hex` as well.
pub fn insert_text(object: &mut Map<String, Value>, key: &str, bytes: &[u8]) {
    object.insert(key.into(), String::from_utf8_lossy(bytes).into());
    if std::str::from_utf8(bytes).is_err() {
        object.insert(
            format!("{key}_hex"),
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().into(),
        );
    }
}
