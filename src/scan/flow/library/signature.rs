//! Finding a method in the [table](super::table).

use std::sync::LazyLock;

use foldhash::HashMap;

use super::Model;
use super::table::{ANY_CLASS, TABLE};
use crate::dex::read::MethodRef;
use crate::names::{DexStr, descriptor};

/// One signature of the table, taken apart.
struct Method {
    classes: &'static [&'static str],
    is_static: bool,
    parameters: &'static str,
    result: Option<&'static str>,
    model: Model,
}

static BY_NAME: LazyLock<HashMap<&[u8], Vec<Method>>> = LazyLock::new(|| {
    let mut by_name = HashMap::<_, Vec<_>>::default();
    for &(classes, rows) in TABLE {
        for &(signatures, model) in rows {
            for signature in signatures.split(" | ") {
                let (head, rest) = signature.split_once('(').expect("a signature has parameters");
                let (parameters, rest) = rest.split_once(')').expect("and they end");
                let (name, result) = (head.trim_start_matches("static "), rest.strip_prefix(": "));
                let method = Method { classes, is_static: name != head, parameters, result, model };
                by_name.entry(name.as_bytes()).or_default().push(method);
            }
        }
    }
    by_name
});

impl Method {
    fn is(&self, reference: &MethodRef<'_>) -> bool {
        (self.classes == ANY_CLASS || is_among(reference.class, self.classes))
            && self.result.is_none_or(|it| it == simple_name(reference.proto.return_type()))
            && self.takes(reference.proto.parameters())
    }

    fn takes<'a>(&self, mut types: impl Iterator<Item = DexStr<'a>>) -> bool {
        for expected in self.parameters.split_terminator(", ") {
            if expected == ".." {
                return true;
            }
            if types.next().is_none_or(|ty| simple_name(ty) != expected) {
                return false;
            }
        }
        types.next().is_none()
    }
}

/// `String[]` for `[Ljava/lang/String;`.
fn simple_name(ty: DexStr<'_>) -> String {
    let mut name = descriptor::to_java(ty.as_bytes());
    name.drain(..name.rfind('.').map_or(0, |dot| dot + 1));
    name
}

/// Whether a descriptor is that of one of `classes`, or of a copy that a compiler makes of one.
pub(super) fn is_among(class: DexStr<'_>, classes: &[&str]) -> bool {
    // Desugaring moves `java` to `j$`, and Kotlin cuts `StringsKt` into `StringsKt__StringsJVMKt`.
    let (package, rest): (&[u8], _) = match class.as_bytes() {
        [b'L', b'j', b'$', rest @ ..] => (b"java", rest),
        [b'L', rest @ ..] => (b"", rest),
        _ => return false,
    };
    let end = rest.starts_with(b"kotlin/").then(|| memchr::memchr(b'_', rest)).flatten();
    let rest = &rest[..end.unwrap_or(rest.len().saturating_sub(1))];
    let is_it = |name: &str| {
        name.len() == package.len() + rest.len()
            && name.as_bytes().split_at(package.len()) == (package, rest)
    };
    classes.iter().any(|name| is_it(name))
}

/// The model of a method, if it has one.
pub(crate) fn model_of(method: &MethodRef<'_>, is_static: bool) -> Option<Model> {
    // Kotlin's stand-in for default arguments takes the same ones first.
    let name = method.name.as_bytes();
    let named = BY_NAME.get(name.strip_suffix(b"$default").unwrap_or(name));
    let fits = |it: &&Method| it.is_static == is_static && it.is(method);
    let unnamed = || BY_NAME[&b"*"[..]].iter().find(fits);
    named.into_iter().flatten().find(fits).or_else(unnamed).map(|it| it.model)
}

/// The model of the first overload that `class` has under `name`, and whether that is static.
pub(crate) fn model_of_name(class: DexStr<'_>, name: DexStr<'_>) -> Option<(Model, bool)> {
    let method = BY_NAME.get(name.as_bytes())?.iter().find(|it| is_among(class, it.classes))?;
    Some((method.model, method.is_static))
}

/// The names of the methods that have a `wanted` model, in no particular order.
pub(crate) fn names(wanted: impl Fn(Model) -> bool) -> impl Iterator<Item = DexStr<'static>> {
    let named =
        BY_NAME.iter().filter(move |(_, methods)| methods.iter().any(|it| wanted(it.model)));
    named.map(|(name, _)| DexStr::new(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dex::read::MemberRef;
    use crate::scan::flow::testing::{class, method, with_app};

    /// Whether a call of `signature` has a model as a static one, and as one with a receiver.
    fn is_modelled(signature: &str) -> [bool; 2] {
        let body = format!("const-method-handle v0, invoke-static@{signature}");
        with_app(&[class("LMain;", &method("static run()V", &body))], |cx| {
            let row = cx.program.used(0).next().unwrap();
            let Some(MemberRef::Method(method)) = cx.program.reference(row) else { panic!() };
            [true, false].map(|is_static| model_of(&method, is_static).is_some())
        })
    }

    #[test]
    fn class_name_parameters_and_receiver_must_all_fit() {
        for (signature, expected) in [
            ("Ljava/lang/Class;->forName(Ljava/lang/String;)Ljava/lang/Class;", [true, false]),
            ("Ljava/lang/Class;->forName(I)Ljava/lang/Class;", [false, false]),
            ("Lapp/Class;->forName(Ljava/lang/String;)Ljava/lang/Class;", [false, false]),
            ("Lapp/Loader;->findClass(Ljava/lang/String;)Ljava/lang/Class;", [false, true]),
            ("Lapp/Loader;->findClass(Ljava/lang/String;)I", [false, false]),
            ("Lj$/util/Optional;->get()Ljava/lang/Object;", [false, true]),
            (
                "Lkotlin/text/StringsKt__StringsJVMKt;->equals$default(Ljava/lang/String;Ljava/lang/String;ZILjava/lang/Object;)Z",
                [true, false],
            ),
            ("La/b;->c(Ljava/lang/Object;Ljava/lang/Object;)Z", [true, false]),
        ] {
            assert_eq!(is_modelled(signature), expected, "{signature}");
        }
    }
}
