//! The objects that Java hands to a native library, whose classes `GetObjectClass` gives.

use std::collections::BTreeSet;

use memchr::memmem;

use super::strings::{Strings, name_and_type};
use crate::classpath::Declarations;
use crate::dex::AccessFlags;
use crate::names::{DexStr, descriptor};
use crate::scan::program::Program;

/// How the symbol of a native method starts.
const PREFIX: &[u8] = b"Java_";

/// The longest symbol that is read.
const SYMBOL_LENGTH: usize = 1024;

/// JNI has functions of its own for these, so native code does not ask for their members.
const OPAQUE: [&[u8]; 2] = [b"Ljava/lang/String;", b"Ljava/lang/Class;"];

/// The classes of the receivers and parameters of the native methods that a library implements:
/// those that it has a symbol for, and those of the `named` classes that it can register.
pub(super) fn argument_classes(
    program: &Program<'_>,
    file: &[u8],
    strings: &Strings<'_>,
    named: &BTreeSet<Vec<u8>>,
) -> BTreeSet<Vec<u8>> {
    let symbols = memmem::find_iter(file, PREFIX).map(|at| &file[at + PREFIX.len()..]);
    let exported: BTreeSet<_> = symbols.filter_map(demangle).collect();
    let owners: BTreeSet<_> = exported.iter().map(|(class, _)| class).chain(named).collect();

    let mut classes = BTreeSet::new();
    for owner in owners {
        let id = program.app_class(DexStr::new(owner));
        let declarations = id.and_then(|id| program.classes.declarations(id).ok());
        let declared = declarations.into_iter().flat_map(Declarations::iter);
        for method in declared.filter(|it| it.member.access.contains(AccessFlags::NATIVE)) {
            let text = String::from_utf8_lossy(method.text);
            let (name, prototype) = name_and_type(&text);
            let is_registered = named.contains(owner) && strings.has_member(&text);
            if !is_registered && !exported.contains(&(owner.clone(), name.to_owned())) {
                continue;
            }
            if !method.member.access.contains(AccessFlags::STATIC) {
                classes.insert(owner.clone());
            }
            let parameters =
                prototype.trim_start_matches('(').split(')').next().unwrap_or_default();
            for ty in descriptor::split(parameters.as_bytes()) {
                let element = &ty[ty.iter().take_while(|&&byte| byte == b'[').count()..];
                if element.starts_with(b"L") && !OPAQUE.contains(&element) {
                    classes.insert(element.to_vec());
                }
            }
        }
    }
    classes
}

/// The class's descriptor and the method's name in what follows `Java_`.
fn demangle(symbol: &[u8]) -> Option<(Vec<u8>, String)> {
    let symbol = &symbol[..symbol.len().min(SYMBOL_LENGTH)];
    let mut rest = str::from_utf8(&symbol[..memchr::memchr(0, symbol)?]).ok()?;
    let mut path = String::new();
    while let Some((plain, escaped)) = rest.split_once('_') {
        path += plain;
        let (c, length) = match escaped.as_bytes() {
            [b'0', ..] => (char::from_u32(u32::from_str_radix(escaped.get(1..5)?, 16).ok()?)?, 5),
            [b'1', ..] => ('_', 1),
            // The parameters of an overload follow two underscores.
            [b'_'] | [b'_', b'_' | b'A'..=b'Z', ..] => {
                rest = "";
                break;
            }
            _ => ('/', 0),
        };
        path.push(c);
        rest = &escaped[length..];
    }
    path += rest;
    let (class, method) = path.rsplit_once('/')?;
    Some((descriptor::of_class(class).into_bytes(), method.to_owned()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn symbols_give_their_class_and_method() {
        for (symbol, class, method) in [
            ("com_example_A_read\0", "Lcom/example/A;", "read"),
            ("my_1app_A_00024B__1init\0", "Lmy_app/A$B;", "_init"),
            ("A_read__Ljava_lang_Integer_2\0", "LA;", "read"),
            ("A_read___3I\0", "LA;", "read"),
            ("A_read__\0", "LA;", "read"),
        ] {
            assert_eq!(super::demangle(symbol.as_bytes()), Some((class.into(), method.into())));
        }
        assert_eq!(super::demangle(b"A_b_0zz\0"), None);
    }
}
