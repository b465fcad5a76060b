//! The descriptors of fields and methods (§4.3).

use crate::names::{DexStr, descriptor};
use crate::{Error, Result};

/// The parameters and the result of a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jvm) struct MethodType<'a> {
    /// Their descriptors, one after another.
    pub(in crate::jvm) parameters: &'a [u8],
    pub(in crate::jvm) result: &'a [u8],
}

impl<'a> MethodType<'a> {
    pub(in crate::jvm) fn parse(text: &'a [u8]) -> Result<Self> {
        const MOST_WORDS: u32 = 255;

        let list = text.strip_prefix(b"(").ok_or_else(|| invalid(text, "method"))?;
        let (mut length, mut words) = (0, 0);
        for parameter in descriptor::split(list).take_while(|ty| *ty != b"V") {
            length += parameter.len();
            words += descriptor::register_count(parameter);
        }
        match list.split_at(length) {
            _ if words > MOST_WORDS => {
                Err(Error::malformed("a method has more than 255 words of parameters"))
            }
            (parameters, [b')', result @ ..]) if is_type(result) => Ok(Self { parameters, result }),
            _ => Err(invalid(text, "method")),
        }
    }

    pub(in crate::jvm) fn parameters(self) -> impl Iterator<Item = &'a [u8]> {
        descriptor::split(self.parameters)
    }
}

/// `text`, if it is the type of a value.
pub(in crate::jvm) fn field_type(text: &[u8]) -> Result<&[u8]> {
    if is_type(text) && text != b"V" { Ok(text) } else { Err(invalid(text, "field")) }
}

/// The name of a class as the constant pool has it: `java/lang/String`, or the descriptor of an
/// array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ClassName<'a>(pub(in crate::jvm) &'a [u8]);

impl<'a> ClassName<'a> {
    pub(super) fn parse(text: &'a [u8]) -> Result<Self> {
        match text {
            [b'[', ..] if is_type(text) => Ok(Self(text)),
            [first, ..] if *first != b'[' && !text.contains(&b';') => Ok(Self(text)),
            _ => Err(invalid(text, "class")),
        }
    }

    /// The class or array that a descriptor names. `None` for a primitive type.
    pub(in crate::jvm) fn of_descriptor(descriptor: &'a [u8]) -> Option<Self> {
        match descriptor {
            [b'L', name @ .., b';'] => Some(Self(name)),
            [b'[', ..] => Some(Self(descriptor)),
            _ => None,
        }
    }

    pub(crate) fn descriptor(self) -> Vec<u8> {
        if self.0.starts_with(b"[") { self.0.to_vec() } else { [b"L", self.0, b";"].concat() }
    }
}

fn is_type(text: &[u8]) -> bool {
    descriptor::leading_length(text) == Some(text.len())
}

#[cold]
fn invalid(text: &[u8], of: &str) -> Error {
    Error::malformed(format_args!("`{:.200}` does not describe a {of}", DexStr::new(text)))
}
