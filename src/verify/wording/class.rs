//! Findings about a class as a whole.

use super::{Advice, ClassWords, java, say};
use crate::classpath::{ClassId, Gap, LinkError, LinkFault};
use crate::dex::MethodIndex;
use crate::names::{DexStr, signature};
use crate::verify::finding::VERIFY_ERROR;
use crate::verify::inheritance::Fall;
use crate::verify::{Finding, Topic};

/// What a native method may not be, given its annotation.
#[derive(Clone, Copy)]
pub(in crate::verify) enum NativeFault {
    Synchronized,
    UsesObjects,
}

/// Why a class cannot be loaded, in the terms of a finding.
pub(super) struct Unloadable {
    pub(super) error: &'static str,
    /// A clause about the class in which the fault lies, without its subject.
    pub(super) advice: Advice,
    pub(super) missing_class: Option<String>,
}

impl ClassWords<'_, '_> {
    pub(in crate::verify) fn shadowed(&self, by: ClassId) -> Finding {
        let first = self.pool.loader.path().location(by);
        self.finding(
            None,
            say(format!(
                "this copy of the class is never loaded, and is not checked: {first} has one too"
            )),
        )
    }

    pub(in crate::verify) fn fall(&self, Fall { cause, .. }: Fall) -> Finding {
        let relation =
            if self.pool.loader.path().is_interface(cause) { "interface" } else { "superclass" };
        let (culprit, cause) = (self.supertype_towards(cause), self.name(cause));
        let advice = say(format!("the class is rejected along with its {relation} {cause}"));
        Finding {
            culprit,
            ..self.finding(Some(VERIFY_ERROR), advice.help(format!("mend {cause}")))
        }
    }

    pub(in crate::verify) fn final_and_abstract(&self) -> Finding {
        let advice =
            say("the class is both final and abstract").help("remove one of the two words");
        self.finding(Some(VERIFY_ERROR), advice)
    }

    pub(in crate::verify) fn native(&self, method: MethodIndex, fault: NativeFault) -> Finding {
        let advice = say(match fault {
            NativeFault::Synchronized => {
                "a @FastNative or @CriticalNative method cannot be synchronized"
            }
            NativeFault::UsesObjects => {
                "a @CriticalNative method must be static, and take and return no object"
            }
        });
        Finding {
            method: self.signature(method),
            ..self.finding(Some(VERIFY_ERROR), advice.help("remove the annotation"))
        }
    }

    pub(in crate::verify) fn link_error(&self, class: ClassId, error: LinkError) -> Finding {
        let Unloadable { error: thrown, mut advice, missing_class } = self.unloadable(error);
        advice.message = match error.class == class {
            true => format!("the class cannot be loaded: it {}", advice.message),
            false => format!(
                "the class cannot be loaded: its supertype {} {}",
                self.name(error.class),
                advice.message
            ),
        };
        let culprit = self.culprit_of_error(class, error);
        Finding {
            missing_class,
            culprit,
            topic: Topic::Unloadable,
            ..self.finding(Some(thrown), advice)
        }
    }

    pub(super) fn unloadable(&self, LinkError { class, fault }: LinkError) -> Unloadable {
        const INCOMPATIBLE: &str = "IncompatibleClassChangeError";

        let path = self.pool.loader.path();
        let mut missing_class = None;
        let (error, advice) = match fault {
            LinkFault::MissingSupertype(position) => {
                let name = path
                    .supertypes(class)
                    .nth(position)
                    .map_or(DexStr::default(), |it| path.descriptor(it));
                missing_class = Some(signature::spell(name.as_bytes()).into_owned());
                let verb = if position == 0 { "extends" } else { "implements" };
                (
                    "ClassNotFoundException",
                    say(format!("{verb} {}, which does not exist", java(name))),
                )
            }
            LinkFault::Circular => ("ClassCircularityError", say("is its own supertype")),
            LinkFault::NoSuperclass => {
                ("LinkageError", say("has no superclass").help("add `.super Ljava/lang/Object;`"))
            }
            LinkFault::InaccessibleSupertype(it) => {
                let advice = say(format!(
                    "derives from {}, which is not public and is in another package",
                    self.name(it)
                ));
                ("IllegalAccessError", advice.help(format!("make {} public", self.name(it))))
            }
            LinkFault::InterfaceExtendsClass => {
                let advice =
                    say("is an interface, but has a superclass other than java.lang.Object");
                ("ClassFormatError", advice.help("an interface extends others by `.implements`"))
            }
            LinkFault::FinalSuperclass(it) => {
                let advice = say(format!("extends {}, which is final", self.name(it)));
                (
                    VERIFY_ERROR,
                    advice.help(format!(
                        "remove `final` from {}, or extend another class",
                        self.name(it)
                    )),
                )
            }
            LinkFault::SuperclassIsInterface(it) => {
                let advice = say(format!("extends {}, which is an interface", self.name(it)));
                (
                    INCOMPATIBLE,
                    advice.help("name an interface with `.implements`, not with `.super`"),
                )
            }
            LinkFault::NotAnInterface(it) => {
                let advice =
                    say(format!("implements {}, which is not an interface", self.name(it)));
                (INCOMPATIBLE, advice.help("name a class with `.super`, not with `.implements`"))
            }
            LinkFault::ExtendsReference => {
                let advice = say("extends java.lang.ref.Reference, which only the platform may");
                (
                    "LinkageError",
                    advice.help("extend WeakReference, SoftReference or PhantomReference"),
                )
            }
            LinkFault::OverridesFinal(owner, position) => {
                let method = path.declarations(owner).ok().and_then(|all| all.iter().nth(position));
                let method = self.member(owner, method.map_or(b"", |it| it.text));
                let advice = say(format!("overrides {method}, which is final"));
                (
                    "LinkageError",
                    advice.help("rename the method, or remove `final` from the overridden one"),
                )
            }
        };
        Unloadable { error, advice, missing_class }
    }

    pub(in crate::verify) fn gap(&self, gap: Gap<'_>) -> Finding {
        let add =
            |method| format!("add `.method public {}` to the class", signature::spell(method));
        let (error, advice) = match gap {
            Gap::Abstract { owner, method } => {
                let advice = say(format!(
                    "the class is not abstract, but has no code for {}",
                    self.member(owner, method)
                ));
                let is_own = self.id() == Some(owner);
                let help = if is_own {
                    "give the method code, or make the class abstract".into()
                } else {
                    add(method)
                };
                ("AbstractMethodError", advice.help(help))
            }
            Gap::ConflictingDefaults { owners: [first, second], method } => {
                let (first, second) = (self.member(first, method), self.member(second, method));
                let advice =
                    say(format!("the class inherits two default methods, {first} and {second}"));
                ("IncompatibleClassChangeError", advice.help(add(method)))
            }
            Gap::NotPublic { interface, method } => {
                let advice = say(format!(
                    "the method that implements {} is not public",
                    self.member(interface, method)
                ));
                ("IllegalAccessError", advice.help("make it public"))
            }
        };
        let topic =
            if matches!(gap, Gap::Abstract { .. }) { Topic::Unimplemented } else { Topic::Other };
        Finding { culprit: self.culprit_of_gap(gap), topic, ..self.finding(Some(error), advice) }
    }
}
