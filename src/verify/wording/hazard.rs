//! Findings about instructions that go wrong when they are reached.

use super::class::Unloadable;
use super::{Advice, MethodWords, java, say};
use crate::analysis::types::{Hazard, LockFault, Misuse, Type};
use crate::classpath::{ClassId, Declared, Link, Sought};
use crate::dex::{AccessFlags, InvokeKind, MemberIndex, Opcode, Operation};
use crate::names::signature::{self, member_name};
use crate::support::text::closest;
use crate::verify::Finding;
use crate::verify::finding::VERIFY_ERROR;

const ILLEGAL_ACCESS: &str = "IllegalAccessError";
const INCOMPATIBLE: &str = "IncompatibleClassChangeError";
const NO_CLASS: &str = "NoClassDefFoundError";
const NO_METHOD: &str = "NoSuchMethodError";

impl MethodWords<'_, '_> {
    pub(in crate::verify) fn hazard(&self, address: u32, hazard: Hazard) -> Finding {
        let words = &self.words;
        let mut missing_class = None;
        let mut absence = |ty| {
            let (clause, class) = self.absence(ty);
            missing_class = class;
            clause
        };
        let (error, advice) = match hazard {
            Hazard::MissingClass(ty) => (Some(NO_CLASS), say(absence(ty))),
            Hazard::OwnClassMissing => (
                Some(NO_CLASS),
                say(format!(
                    "the method cannot run, as {}",
                    absence(words.pool.ty(self.method.class))
                )),
            ),
            Hazard::MissingException(ty) => {
                (None, say(format!("the handler catches nothing, as {}", absence(ty))))
            }
            Hazard::Unchecked { found, needed } | Hazard::RejectedIfAbsent { found, needed } => {
                let cause = absence(if found.absent_class().is_some() { found } else { needed });
                let (found, needed) = (words.value(found), words.value(needed));
                let error =
                    matches!(hazard, Hazard::RejectedIfAbsent { .. }).then_some(VERIFY_ERROR);
                let advice = say(format!(
                    "the verifier cannot tell whether {found} is {needed}, as {cause}"
                ));
                (
                    error,
                    Advice {
                        help: error
                            .map(|_| "a device that lacks that class rejects this one".into()),
                        ..advice
                    },
                )
            }
            Hazard::InaccessibleClass(class) => {
                let advice =
                    say(format!("{} is not public, and is in another package", words.name(class)));
                (
                    Some(ILLEGAL_ACCESS),
                    advice.help(format!(
                        "add `public` to the `.class` line of {}",
                        words.name(class)
                    )),
                )
            }
            Hazard::FinalAbstractClass(class) => (
                Some(NO_CLASS),
                say(format!(
                    "{} is both final and abstract, so Android rejects it",
                    words.name(class)
                )),
            ),
            Hazard::NotInstantiable(class) => self.not_instantiable(class),
            Hazard::UnfillableArray => {
                let advice = say("`filled-new-array` makes only arrays of int or of objects");
                (
                    Some("InternalError"),
                    advice.help("use `new-array`, then `aput` or `fill-array-data`"),
                )
            }
            Hazard::Member { member, misuse } => {
                let (error, advice) = self.misuse(address, member, misuse);
                (Some(error), advice)
            }
            Hazard::Lock(fault) => (None, lock(fault)),
        };
        Finding { missing_class, ..self.finding(address, error, advice) }
    }

    fn not_instantiable(&self, class: ClassId) -> (Option<&'static str>, Advice) {
        let (name, access) = (self.words.name(class), self.words.pool.loader.access(class));
        let advice = if access.contains(AccessFlags::INTERFACE) {
            say(format!("{name} is an interface"))
                .help("make an instance of a class that implements it")
        } else if access.contains(AccessFlags::ABSTRACT) {
            say(format!("{name} is abstract")).help("make an instance of a subclass")
        } else {
            return (
                Some(ILLEGAL_ACCESS),
                say(format!("only the runtime can make a {name}")).help("use `const-class`"),
            );
        };
        (Some("InstantiationError"), advice)
    }

    /// Why a type is unresolved, and the class that is missing if that is the reason.
    fn absence(&self, ty: Type) -> (String, Option<String>) {
        let (words, loader) = (&self.words, self.words.pool.loader);
        let Some(name) = ty.absent_class().map(|name| words.pool.class_name(name)) else {
            return ("a supertype is not at hand".into(), None);
        };
        let Some((class, error)) =
            loader.path().find(name).and_then(|it| Some((it, loader.link_error(it)?)))
        else {
            return (
                format!("the class {} does not exist", java(name)),
                Some(signature::spell(name.as_bytes()).into_owned()),
            );
        };
        let Unloadable { advice, missing_class, .. } = words.unloadable(error);
        let subject = if error.class == class {
            "it".into()
        } else {
            format!("its supertype {}", words.name(error.class))
        };
        (format!("{} cannot be loaded: {subject} {}", java(name), advice.message), missing_class)
    }

    fn misuse(&self, address: u32, member: MemberIndex, misuse: Misuse) -> (&'static str, Advice) {
        let words = &self.words;
        let name =
            words.pool.dex.member_ref(member).map_or("the member".into(), |it| it.to_string());
        let is_field = matches!(member, MemberIndex::Field(_));
        match misuse {
            Misuse::Missing => {
                let help =
                    self.nearest(member).map(|it| format!("the nearest that exists is {it}"));
                let (error, kind) =
                    if is_field { ("NoSuchFieldError", "field") } else { (NO_METHOD, "method") };
                (error, Advice { help, ..say(format!("the {kind} {name} does not exist")) })
            }
            Misuse::Inaccessible { owner, access } => {
                let reason = match access {
                    _ if access.contains(AccessFlags::PRIVATE) => "is private",
                    _ if access.contains(AccessFlags::PROTECTED) => {
                        "is protected, and this is no subclass or class of its package"
                    }
                    _ => "can be used only within its package",
                };
                (
                    ILLEGAL_ACCESS,
                    say(format!("{name} {reason}"))
                        .help(format!("make it public in {}", words.name(owner))),
                )
            }
            Misuse::WrongKind { access } => {
                (INCOMPATIBLE, self.wrong_kind(address, member, &name, access))
            }
            Misuse::StoreToFinal { owner } => {
                let advice =
                    say(format!("{name} is final, so only {} may store to it", words.name(owner)));
                (ILLEGAL_ACCESS, advice.help("remove `final` from the field"))
            }
            Misuse::NotASupertype { is_interface } => {
                let advice = say(format!(
                    "`invoke-super` calls {name}, whose class is no supertype of this one"
                ));
                (
                    if is_interface { INCOMPATIBLE } else { NO_METHOD },
                    advice.help("name the superclass, or use an ordinary call"),
                )
            }
            Misuse::NotInherited => {
                let advice =
                    say(format!("`invoke-super` calls {name}, which the class does not inherit"));
                (NO_METHOD, advice.help("use `invoke-virtual` for a method of the class itself"))
            }
            Misuse::AbstractSuper => (
                "AbstractMethodError",
                say(format!("`invoke-super` calls {name}, which is abstract"))
                    .help("remove the call"),
            ),
        }
    }

    /// The class that a reference names.
    fn named_class(&self, member: MemberIndex) -> Option<Link<'_>> {
        let pool = self.words.pool;
        Some(pool.loader.path().link_to(pool.dex.member_ref(member).ok()?.class()))
    }

    fn wrong_kind(
        &self,
        address: u32,
        member: MemberIndex,
        name: &str,
        access: AccessFlags,
    ) -> Advice {
        let opcode = self.instruction(address).map_or(Opcode::NOP, |it| it.opcode);
        let (mnemonic, is_static) =
            (opcode.mnemonic().unwrap_or_default(), access.contains(AccessFlags::STATIC));
        if let Operation::InstanceField(_) | Operation::StaticField(_) = opcode.operation() {
            return match is_static {
                true => say(format!("{name} is static"))
                    .help(format!("use `s{}`, without an object", &mnemonic[1..])),
                false => say(format!("{name} is not static"))
                    .help(format!("use `i{}`, with the object", &mnemonic[1..])),
            };
        }
        let class = self.named_class(member).and_then(Link::known);
        let (kind, right) =
            match class.is_some_and(|it| self.words.pool.loader.path().is_interface(it)) {
                _ if is_static => ("static", "static"),
                _ if access.contains(AccessFlags::PRIVATE) => ("private", "direct"),
                true => ("a method of an interface", "interface"),
                false => ("a virtual method of a class", "virtual"),
            };
        let range = if mnemonic.ends_with("/range") { "/range" } else { "" };
        let receiver = match (is_static, opcode.invoke_kind().is_some_and(InvokeKind::has_receiver))
        {
            (true, true) => ", without an object",
            (false, false) => ", with the object as the first register",
            _ => "",
        };
        say(format!("{name} is {kind}, which `{mnemonic}` cannot call"))
            .help(format!("use `invoke-{right}{range}`{receiver}"))
    }

    /// A member of the class or its supertypes that has the same name, or else a similar one.
    fn nearest(&self, member: MemberIndex) -> Option<String> {
        const MOST_MEMBERS: usize = 4096;

        let (pool, mut text) = (self.words.pool, Vec::new());
        pool.dex.write_member(member, &mut text).ok()?;
        let (wanted, sought) = (signature::spell(&text), Sought::of(&text));
        let (name, path) = (member_name(&wanted), pool.loader.path());
        let ancestry = pool.loader.ancestry(self.named_class(member)?.known()?, sought)?;
        // A constructor is not inherited.
        let classes = ancestry.known().take(if name == "<init>" { 1 } else { MOST_MEMBERS });
        let members = classes.flat_map(|class| {
            path.declarations(class)
                .into_iter()
                .flat_map(move |all| all.iter().map(move |it| (class, it)))
        });
        let own = self.words.id();
        let is_usable = |&(class, it): &(_, Declared<'_>)| {
            // Few slips of the hand are in the first letter.
            it.text[0].eq_ignore_ascii_case(&text[0])
                && it.member.kind.is_method() == (sought == Sought::Method)
                && own
                    .is_some_and(|own| pool.loader.can_access_member(own, class, it.member.access))
        };
        let usable = members.take(MOST_MEMBERS).filter(is_usable);
        let candidates: Vec<_> =
            usable.filter_map(|(class, it)| Some((class, str::from_utf8(it.text).ok()?))).collect();
        let names = || candidates.iter().map(|it| member_name(it.1));
        let best = names()
            .find(|&it| it == name)
            .or_else(|| closest(name, names().filter(|it| is_one_slip_from(it, name))))?;
        let namesakes = candidates.iter().filter(|it| member_name(it.1) == best);
        let &(class, found) = namesakes.min_by_key(|it| it.1.len().abs_diff(wanted.len()))?;
        Some(self.words.member(class, found.as_bytes()))
    }
}

fn lock(fault: LockFault) -> Advice {
    let cause = match fault {
        LockFault::NoneHeld => "no lock is held at this `monitor-exit`",
        LockFault::NotInnermost => "this `monitor-exit` is not for the lock that was taken last",
        LockFault::HeldAtReturn => "the method returns while it holds a lock",
        LockFault::PathsDiffer => "paths that hold different locks meet after this",
        LockFault::TooDeep => "more than 32 locks are held at once",
    };
    say(format!("the locks are unbalanced: {cause}"))
        .help("ART runs such a method slowly, and throws IllegalMonitorStateException if they are still unbalanced then")
}

/// Whether two names differ in one place only, by at most three letters. That is far cheaper to tell
/// than their edit distance.
fn is_one_slip_from(a: &str, b: &str) -> bool {
    let is_same = |(a, b): &(u8, u8)| a == b;
    let start = a.bytes().zip(b.bytes()).take_while(is_same).count();
    let end = a.bytes().rev().zip(b.bytes().rev()).take_while(is_same).count();
    start + end + 3 >= a.len().max(b.len())
}
