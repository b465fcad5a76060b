//! The full names of fields and methods, and the spelling of names in lists.

use std::borrow::Cow;
use std::fmt::{self, Write as _};
use std::str::FromStr;

use super::grammar::TOLERANT;
use super::{Descriptor, DexStr, descriptor, push_mutf8, smali};
use crate::support::put::{Put as _, all_bytes};
use crate::support::text::is_unprintable;
use crate::{Error, Result};

/// What separates the class from the member.
pub(crate) const ARROW: &str = "->";

/// A field or a method, named by its class, its name and its types.
///
/// It is displayed as lists spell it, and parsed from that spelling or from smali's.
///
/// ```
/// use dexveil::names::Signature;
///
/// let method: Signature = "Landroid/app/Activity;->finish(I)V".parse()?;
/// assert_eq!(method.name(), "finish");
/// assert_eq!(method.to_java(), "void android.app.Activity.finish(int)");
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    class: Descriptor,
    name: Box<[u8]>,
    parameters: Option<Vec<Descriptor>>,
    ty: Descriptor,
}

impl Signature {
    pub(crate) fn new(
        class: Descriptor,
        name: DexStr<'_>,
        parameters: Option<Vec<Descriptor>>,
        ty: Descriptor,
    ) -> Self {
        Self { class, name: name.as_bytes().into(), parameters, ty }
    }

    /// The class in which the member is named.
    pub fn class(&self) -> &Descriptor {
        &self.class
    }

    /// The member's own name. That of a constructor is `<init>`.
    pub fn name(&self) -> DexStr<'_> {
        DexStr::new(&self.name)
    }

    /// The parameters of a method, without `this`. `None` for a field.
    pub fn parameters(&self) -> Option<&[Descriptor]> {
        self.parameters.as_deref()
    }

    /// The type of a field, or the return type of a method.
    pub fn ty(&self) -> &Descriptor {
        &self.ty
    }

    /// The spelling of smali, which puts a name with a space between backticks.
    pub fn to_smali(&self) -> String {
        String::from_utf8_lossy(&self.join(smali::write_name, smali::write_type)).into_owned()
    }

    /// The spelling of Java, as in `int a.B.size` and `void a.B.run(int, java.lang.String)`.
    pub fn to_java(&self) -> String {
        let parameters = self.parameters().map(|all| all.iter().map(Descriptor::as_dex_str));
        to_java(self.class.as_dex_str(), self.name(), parameters, self.ty.as_dex_str())
    }

    /// The signature in MUTF-8, as a DEX file has its parts.
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        self.join(Vec::extend_from_slice, Vec::extend_from_slice)
    }

    fn join(&self, name: fn(&mut Vec<u8>, &[u8]), ty: fn(&mut Vec<u8>, &[u8])) -> Vec<u8> {
        let mut out = Vec::new();
        let ty = |out: &mut Vec<u8>, it: &Descriptor| ty(out, it.as_dex_str().as_bytes());
        ty(&mut out, &self.class);
        name(out.put(ARROW), &self.name);
        match &self.parameters {
            Some(parameters) => {
                out.put("(");
                parameters.iter().for_each(|parameter| ty(&mut out, parameter));
                ty(out.put(")"), &self.ty);
            }
            None => ty(out.put(":"), &self.ty),
        }
        out
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&spell(&self.to_bytes()))
    }
}

impl FromStr for Signature {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fault = |cause| Error::malformed(format_args!("malformed signature `{text}`: {cause}"));
        let (class, member) = text.split_once(ARROW).unwrap_or((text, ""));
        // A list has only classes here, but code also calls the methods of arrays.
        let class = class.parse().map_err(|_| fault("it does not start with a class"))?;
        let probe = format!("LA;{ARROW}{member}");
        if TOLERANT.leading_signature(probe.as_bytes()).map_err(fault)? < probe.len() {
            return Err(fault("something follows its type"));
        }
        let (name, types) = member.split_at(member_name(member).len());
        let own =
            |text: &[u8]| Descriptor::new(DexStr::new(&unspell(&String::from_utf8_lossy(text))));
        let (parameters, ty) = match types[1..].split_once(')') {
            Some((all, ty)) => (Some(descriptor::split(all.as_bytes()).map(own).collect()), ty),
            None => (None, &types[1..]),
        };
        Ok(Self::new(class, DexStr::new(&unspell(name)), parameters, own(ty.as_bytes())))
    }
}

/// As [`Signature::to_java`], from the parts.
pub(crate) fn to_java<'a>(
    class: DexStr<'_>,
    name: DexStr<'_>,
    parameters: Option<impl Iterator<Item = DexStr<'a>>>,
    ty: DexStr<'_>,
) -> String {
    let java = |ty: DexStr<'_>| descriptor::to_java(ty.as_bytes());
    let parameters = parameters.map(parameters_to_java).unwrap_or_default();
    format!("{} {}.{name}{parameters}", java(ty), java(class))
}

/// Such as `(int, java.lang.String)`.
pub(crate) fn parameters_to_java<'a>(parameters: impl Iterator<Item = DexStr<'a>>) -> String {
    let parameters: Vec<_> = parameters.map(|ty| descriptor::to_java(ty.as_bytes())).collect();
    format!("({})", parameters.join(", "))
}

/// A signature, or part of one, in the spelling of lists: UTF-8, with `\uXXXX` for each lone
/// surrogate and each character that would upset a CSV file or a terminal.
pub(crate) fn spell(mutf8: &[u8]) -> Cow<'_, str> {
    match is_plain(mutf8).then(|| str::from_utf8(mutf8)) {
        Some(Ok(text)) => Cow::Borrowed(text),
        _ => Cow::Owned(spell_unusual(mutf8)),
    }
}

/// As [`spell`], without the cost of proving that the result is UTF-8.
#[inline]
pub(crate) fn spell_bytes(mutf8: &[u8]) -> Cow<'_, [u8]> {
    if is_plain(mutf8) { Cow::Borrowed(mutf8) } else { Cow::Owned(spell_unusual(mutf8).into()) }
}

#[inline]
pub(crate) fn is_plain(text: &[u8]) -> bool {
    let is_plain =
        |byte: u8| (0x20..0x7f).contains(&byte) & (byte != b',') & (byte != b'"') & (byte != b'\\');
    all_bytes(text, is_plain)
}

fn spell_unusual(mutf8: &[u8]) -> String {
    let mut text = String::with_capacity(mutf8.len());
    for c in DexStr::new(mutf8).chars() {
        match c {
            Ok(c) if !is_unprintable(c) && !matches!(c, ',' | '"' | '\\') => text.push(c),
            _ => _ = write!(text, "\\u{:04x}", c.map_or_else(u32::from, u32::from)),
        }
    }
    text
}

/// The MUTF-8 of a name in the spelling of lists or of smali.
pub(crate) fn unspell(mut text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(c) = text.chars().next() {
        let digits = text.strip_prefix("\\u").and_then(|rest| rest.get(..4));
        let length = match digits.and_then(|digits| u16::from_str_radix(digits, 16).ok()) {
            Some(unit) => {
                push_mutf8(&mut bytes, unit);
                "\\u0000".len()
            }
            None if c == '`' => 1,
            None => {
                c.encode_utf16(&mut [0; 2]).iter().for_each(|&unit| push_mutf8(&mut bytes, unit));
                c.len_utf8()
            }
        };
        text = &text[length..];
    }
    bytes
}

/// Splits a signature into its class descriptor and what follows the arrow.
pub(crate) fn split(signature: &str) -> (&str, &str) {
    match signature.split_once(";->") {
        Some((class, member)) => (&signature[..=class.len()], member),
        None => signature.split_once(ARROW).unwrap_or((signature, "")),
    }
}

/// The name in `name(I)V` or `name:I`.
pub(crate) fn member_name(member: &str) -> &str {
    member.split(['(', ':']).next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_reads_back() {
        for (list, smali, java) in [
            ("La/B;->f:[I", "La/B;->f:[I", "int[] a.B.f"),
            ("[I->clone()La;", "[I->clone()La;", "a int[].clone()"),
            ("La b/C;->m n(JL𐐀;)V", "L`a b`/C;->`m n`(JL𐐀;)V", "void a b.C.m n(long, 𐐀)"),
            ("La;->\\ud801:Z", "La;->\\ud801:Z", "boolean a.\u{fffd}"),
        ] {
            let signature: Signature = list.parse().unwrap();
            assert_eq!(signature, smali.parse().unwrap());
            let spellings = [signature.to_string(), signature.to_smali(), signature.to_java()];
            assert_eq!(spellings, [list, smali, java]);
        }
        for wrong in ["", "La;", "a.B->f:I", "La;->f", "La;->m(int)V", "La;->f:II"] {
            assert!(wrong.parse::<Signature>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn spelling_joins_pairs_and_escapes_what_is_unsafe() {
        assert_eq!(spell(b"\xed\xa0\x81\xed\xb0\x80"), "𐐀");
        assert_eq!(spell(b"a,\x1b\xed\xa0\x81\xc0\x80"), "a\\u002c\\u001b\\ud801\\u0000");
    }
}
