//! The syntax of names and type descriptors, and their spelling in Java.

use super::DexStr;

/// The primitive types and `void`: the descriptor, then the Java keyword.
const PRIMITIVES: [(u8, &str); 9] = [
    (b'V', "void"),
    (b'Z', "boolean"),
    (b'B', "byte"),
    (b'S', "short"),
    (b'C', "char"),
    (b'I', "int"),
    (b'J', "long"),
    (b'F', "float"),
    (b'D', "double"),
];

/// The length of the type descriptor that `text` starts with, judged by its outline alone.
#[inline]
pub(crate) fn leading_length(text: &[u8]) -> Option<usize> {
    let dimensions = text.iter().position(|&byte| byte != b'[')?;
    match text[dimensions] {
        b'L' => memchr::memchr(b';', &text[dimensions..])
            .filter(|&end| end > 1)
            .map(|end| dimensions + end + 1),
        b'Z' | b'B' | b'S' | b'C' | b'I' | b'J' | b'F' | b'D' => Some(dimensions + 1),
        b'V' if dimensions == 0 => Some(1),
        _ => None,
    }
}

/// Splits descriptors that are written one after another, as a method's parameters are. It stops
/// at the first thing that is no descriptor.
pub(crate) fn split(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || text.split_off(..leading_length(text)?))
}

/// How many registers a value of this type fills.
pub(crate) fn register_count(descriptor: &[u8]) -> u32 {
    match descriptor {
        b"V" => 0,
        b"J" | b"D" => 2,
        _ => 1,
    }
}

/// The Java spelling of a descriptor: `[Ljava/util/Map$Entry;` is `java.util.Map$Entry[]`.
/// Anything that is no descriptor comes back as it is.
pub(crate) fn to_java(descriptor: &[u8]) -> String {
    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    let element = match &descriptor[dimensions..] {
        [b'L', name @ .., b';'] => Some(DexStr::new(name).to_string_lossy().replace('/', ".")),
        [letter] => PRIMITIVES.iter().find(|(l, _)| l == letter).map(|&(_, name)| name.to_owned()),
        _ => None,
    };
    match element {
        Some(element) => element + &"[]".repeat(dimensions),
        None => DexStr::new(descriptor).to_string(),
    }
}

/// The descriptor of a type as Java spells it; the inverse of [`to_java`].
pub(crate) fn from_java(name: &str) -> String {
    let element = name.trim_end_matches("[]");
    let brackets = "[".repeat((name.len() - element.len()) / 2);
    match PRIMITIVES.iter().find(|&&(_, keyword)| keyword == element) {
        Some(&(letter, _)) => format!("{brackets}{}", char::from(letter)),
        None => format!("{brackets}L{};", element.replace('.', "/")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn java_names_convert_both_ways() {
        for (descriptor, java) in [("[[I", "int[][]"), ("La/B$C;", "a.B$C"), ("V", "void")] {
            assert_eq!(to_java(descriptor.as_bytes()), java);
            assert_eq!(from_java(java), descriptor);
        }
    }

    #[test]
    fn parameters_split_until_they_stop_making_sense() {
        let parameters: Vec<_> = split(b"I[La/B;J)V").collect();
        assert_eq!(parameters, [&b"I"[..], b"[La/B;", b"J"]);
        assert_eq!([&b"[V"[..], b"L;", b"La", b"["].map(leading_length), [None; 4]);
    }
}
