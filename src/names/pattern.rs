//! Patterns for names.

/// Whether all of `text` fits a pattern in which `*` stands for any run of bytes.
pub(crate) fn matches_wildcards(pattern: &[u8], text: &[u8]) -> bool {
    let mut parts = pattern.split(|&byte| byte == b'*');
    let Some(rest) = text.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let after = |rest: &[u8], part: &[u8]| Some(memchr::memmem::find(rest, part)? + part.len());
    rest.strip_suffix(last)
        .and_then(|rest| parts.try_fold(rest, |rest, part| Some(&rest[after(rest, part)?..])))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_run() {
        let matches = |pattern: &str| matches_wildcards(pattern.as_bytes(), b"a/b/Abba");
        assert!(["a/b/Abba", "*", "a/*", "*/A*a", "a**b*b*ba"].into_iter().all(matches));
        assert!(!["", "a/b", "*/b", "a/b/Abb*ba", "*A*A*"].into_iter().any(matches));
    }
}
