//! `StringConcatFactory`: since Java 9, `a + b` is an `invokedynamic`. It becomes the calls of
//! `StringBuilder` that earlier compilers wrote.

use super::builder::{Builder, OBJECT, library};
use super::class::Host;
use crate::Result;
use crate::dex::InvokeKind;
use crate::jvm::code::Op;
use crate::jvm::read::{Constant, MethodRef, MethodType};

const STRING: &[u8] = b"Ljava/lang/String;";
const BUILDER: &str = "java/lang/StringBuilder";

/// In a recipe, the place of the call's next argument.
const ARGUMENT: u8 = 1;
/// In a recipe, the place of the bootstrap method's next argument.
const CONSTANT: u8 = 2;

#[derive(Clone, Copy)]
pub(super) enum Piece<'a> {
    /// The call's argument at this position, with its type.
    Argument(usize, &'a [u8]),
    Constant(Constant<'a>),
}

/// What a call site of type `ty` joins, if it is a well-formed concatenation.
pub(super) fn pieces<'a>(
    ty: MethodType<'a>,
    factory: MethodRef<'_>,
    constants: &[Constant<'a>],
) -> Option<Vec<Piece<'a>>> {
    if factory.class.0 != b"java/lang/invoke/StringConcatFactory" || ty.result.len() == 1 {
        return None;
    }
    let mut arguments = ty.parameters().enumerate().map(|(at, ty)| Piece::Argument(at, ty));
    let (recipe, mut constants) = match (factory.name, constants) {
        (b"makeConcat", []) => return Some(arguments.collect()),
        (b"makeConcatWithConstants", [Constant::String(recipe), rest @ ..]) => {
            (recipe, rest.iter())
        }
        _ => return None,
    };
    let is_tag = |byte: &u8| matches!(*byte, ARGUMENT | CONSTANT);
    let piece = |part: &'a [u8]| match part {
        [ARGUMENT] => arguments.next(),
        [CONSTANT] => constants.next().copied().map(Piece::Constant),
        text => Some(Piece::Constant(Constant::String(text))),
    };
    let pieces =
        recipe.chunk_by(|a, b| !is_tag(a) && !is_tag(b)).map(piece).collect::<Option<_>>()?;
    arguments.next().is_none().then_some(pieces)
}

/// Joins the pieces, with the help of the locals from `free` on.
pub(super) fn desugar(
    host: &Host<'_>,
    ty: MethodType<'_>,
    pieces: &[Piece<'_>],
    free: u32,
    out: &mut Builder<'_>,
) -> Result<()> {
    let arguments = out.set_aside(ty.parameters(), free);
    let constructor = library(BUILDER, "<init>", b"", b"V");
    out.new_instance(constructor.class);
    out.push(Op::DUP);
    out.invoke(InvokeKind::Direct, constructor);
    for &piece in pieces {
        let ty = match piece {
            Piece::Argument(position, ty) => {
                out.push(arguments[position].clone());
                ty
            }
            Piece::Constant(constant) => {
                host.load(constant, out)?;
                constant.descriptor()
            }
        };
        let overload = match ty {
            b"B" | b"S" => b"I",
            [_] | STRING => ty,
            _ => OBJECT,
        };
        let append = library(BUILDER, "append", overload, b"Ljava/lang/StringBuilder;");
        out.invoke(InvokeKind::Virtual, append);
    }
    out.invoke(InvokeKind::Virtual, library(BUILDER, "toString", b"", STRING));
    Ok(())
}
