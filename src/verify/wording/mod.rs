//! Findings in words that someone new to smali can act on.
//!
//! A message says what is wrong without addresses or the name of its own method, so that it stays
//! the same when code moves, and equal messages can be folded.

mod class;
mod culprit;
mod fault;
mod hazard;
mod instruction;
mod mismatch;

pub(super) use self::class::NativeFault;
use super::{Finding, RegisterType, Topic};
use crate::analysis::types::{Method, Pool, Type};
use crate::classpath::ClassId;
use crate::dex::MethodIndex;
use crate::dex::read::ClassDef;
use crate::names::{Descriptor, DexStr, descriptor, signature};

/// Words the findings about one class.
#[derive(Clone, Copy)]
pub(super) struct ClassWords<'r, 'a> {
    pub(super) location: &'r str,
    pub(super) pool: &'r Pool<'a>,
    pub(super) class: ClassDef,
}

/// Words the findings about one method.
pub(super) struct MethodWords<'r, 'a> {
    words: ClassWords<'r, 'a>,
    method: Method<'a>,
}

/// What is wrong, and what may mend it.
struct Advice {
    message: String,
    help: Option<String>,
}

fn say(message: impl Into<String>) -> Advice {
    Advice { message: message.into(), help: None }
}

impl Advice {
    fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

fn java(descriptor: DexStr<'_>) -> String {
    descriptor::to_java(descriptor.as_bytes())
}

fn with_article(noun: &str) -> String {
    let is_vowel = noun.starts_with(['a', 'e', 'i', 'o', 'u', 'A', 'E', 'I', 'O', 'U']);
    format!("{} {noun}", if is_vowel { "an" } else { "a" })
}

impl<'r, 'a> ClassWords<'r, 'a> {
    pub(super) fn method(self, method: Method<'a>) -> MethodWords<'r, 'a> {
        MethodWords { words: self, method }
    }

    /// A finding at the class's definition.
    fn finding(&self, error: Option<&'static str>, Advice { message, help }: Advice) -> Finding {
        const DEFINITION_SIZE: usize = 32;

        let dex = &self.pool.dex;
        Finding {
            file: self.location.into(),
            offset: dex.header().class_defs.offset as usize
                + DEFINITION_SIZE * self.class.position as usize,
            class: dex
                .descriptor(self.class.ty)
                .ok()
                .map(|it| signature::spell(it.as_bytes()).into_owned()),
            message,
            error,
            help,
            ..Finding::default()
        }
    }

    fn signature(&self, method: MethodIndex) -> Option<String> {
        self.pool.dex.method_ref(method).ok().map(|it| it.to_string())
    }

    fn name(&self, class: ClassId) -> String {
        java(self.pool.loader.path().class(class).descriptor)
    }

    /// A member's signature, from its class and what follows the arrow.
    fn member(&self, class: ClassId, text: &[u8]) -> String {
        format!("{}->{}", self.pool.loader.path().class(class).descriptor, signature::spell(text))
    }

    fn public_type(&self, ty: Type) -> RegisterType {
        RegisterType::new(self.pool, self.class.ty, ty)
    }

    fn descriptor(&self, ty: Type) -> Option<Descriptor> {
        let RegisterType::Reference(descriptor) = self.public_type(ty) else { return None };
        Some(descriptor)
    }

    /// A value of some type, as in "an int".
    fn value(&self, ty: Type) -> String {
        match self.public_type(ty) {
            RegisterType::Undefined => "nothing".into(),
            RegisterType::Conflict => "conflicting types".into(),
            RegisterType::Constant(range) if range == (0..=0) => "zero or null".into(),
            RegisterType::Constant(_) => "a 32-bit constant".into(),
            RegisterType::WideConstant => "a 64-bit constant".into(),
            RegisterType::SecondHalf => "the second half of a 64-bit value".into(),
            RegisterType::Null => "null".into(),
            other => with_article(&other.to_string()),
        }
    }
}

impl MethodWords<'_, '_> {
    /// A finding at an instruction.
    fn finding(&self, address: u32, error: Option<&'static str>, advice: Advice) -> Finding {
        let start =
            self.words.pool.dex.data_start() + self.method.code.instructions_offset as usize;
        Finding {
            offset: start + 2 * address as usize,
            method: self.words.signature(self.method.index),
            address: Some(address),
            instruction: self.instruction_text(address),
            ..self.words.finding(error, advice)
        }
    }

    pub(super) fn limit(&self) -> Finding {
        let advice = say(
            "the method is not verified: it has too many registers and branches for the limits of the analysis",
        );
        Finding {
            address: None,
            instruction: None,
            topic: Topic::Limit,
            ..self.finding(0, None, advice)
        }
    }
}
