//! The syntax of names and type descriptors, and their spelling in Java.

use std::fmt;
use std::str::FromStr;

use super::grammar::TOLERANT;
use super::{DexStr, signature, smali};
use crate::{Error, Result};

/// The name of a type, such as `I`, `[B` or `Ljava/lang/String;`.
///
/// It is displayed as lists spell it, and parsed from that spelling or from smali's.
///
/// ```
/// use dexveil::names::Descriptor;
///
/// let ty = Descriptor::from_java("java.util.Map$Entry[]")?;
/// assert_eq!(ty, "[Ljava/util/Map$Entry;".parse()?);
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Descriptor(Box<[u8]>);

impl Descriptor {
    /// What a file has as a descriptor, which need not be one.
    pub(crate) fn new(text: DexStr<'_>) -> Self {
        Self(text.as_bytes().into())
    }

    /// The type that Java calls `name`, with `$` before the name of an inner class.
    ///
    /// # Errors
    ///
    /// If that is not the name of a type.
    pub fn from_java(name: &str) -> Result<Self> {
        let fault = |_| Error::malformed(format_args!("`{name}` is not the name of a type"));
        from_java(name).parse().map_err(fault)
    }

    /// The descriptor as a DEX file stores it.
    pub fn as_dex_str(&self) -> DexStr<'_> {
        DexStr::new(&self.0)
    }

    /// The spelling of smali, which puts a name with a space between backticks.
    pub fn to_smali(&self) -> String {
        let mut text = Vec::new();
        smali::write_type(&mut text, &self.0);
        String::from_utf8_lossy(&text).into_owned()
    }

    /// The spelling of Java, as in `int` and `java.util.Map$Entry[]`.
    pub fn to_java(&self) -> String {
        to_java(&self.0)
    }
}

impl fmt::Display for Descriptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&signature::spell(&self.0))
    }
}

impl FromStr for Descriptor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if !TOLERANT.is_type(text.as_bytes()) {
            return Err(Error::malformed(format_args!("`{text}` is not a type descriptor"))
                .with_help("a type is written as `I`, `[B` or `Lpkg/Class;`"));
        }
        Ok(Self(signature::unspell(text).into()))
    }
}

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
        [b'L', name @ .., b';'] => Some(dotted(&DexStr::new(name).to_string_lossy())),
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
        None => brackets + &of_class(element),
    }
}

/// The descriptor of a class that is named with dots or slashes, even one that is called `int`.
pub(crate) fn of_class(name: &str) -> String {
    format!("L{};", slashed(name))
}

/// The descriptor of a class that a user names by that, or as Java does.
pub(crate) fn of_any_spelling(name: &str) -> String {
    if name.starts_with('L') && name.ends_with(';') { name.to_owned() } else { of_class(name) }
}

/// How the descriptors of a package and of those below it start.
pub(crate) fn package_prefix(package: &str) -> String {
    format!("L{}/", slashed(package))
}

/// A name with DEX's separator between its parts.
pub(crate) fn slashed(name: &str) -> String {
    name.replace('.', "/")
}

/// A name with Java's separator between its parts.
pub(crate) fn dotted(name: &str) -> String {
    name.replace('/', ".")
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
