//! The SDK's classes as a source, for when no platform is at hand.
//!
//! The table has their supertypes and no members, since those change with every release. Only the
//! methods of `Object` are known.

use super::{ClassHeader, ClassSource, Declarations, Member, OBJECT};
use crate::Result;
use crate::dex::{AccessFlags, MemberKind};
use crate::names::DexStr;

const TABLE: &str = include_str!("sdk.tsv");

/// The classes that instructions make or need without naming them.
const IMPLIED: &str = "\
java/lang/Class\tfinal
java/lang/Object\tclass
java/lang/String\tfinal
java/lang/Throwable\tclass
java/lang/invoke/MethodHandle\tabstract
java/lang/invoke/MethodType\tfinal";

const PUBLIC: AccessFlags = AccessFlags::PUBLIC;
const FINAL: AccessFlags = AccessFlags(PUBLIC.0 | AccessFlags::FINAL.0);

const OBJECT_METHODS: [(&str, AccessFlags); 12] = [
    ("<init>()V", AccessFlags(PUBLIC.0 | AccessFlags::CONSTRUCTOR.0)),
    ("clone()Ljava/lang/Object;", AccessFlags::PROTECTED),
    ("equals(Ljava/lang/Object;)Z", PUBLIC),
    ("finalize()V", AccessFlags::PROTECTED),
    ("getClass()Ljava/lang/Class;", FINAL),
    ("hashCode()I", PUBLIC),
    ("notify()V", FINAL),
    ("notifyAll()V", FINAL),
    ("toString()Ljava/lang/String;", PUBLIC),
    ("wait()V", FINAL),
    ("wait(J)V", FINAL),
    ("wait(JI)V", FINAL),
];

/// The names of the default methods that much-used classes inherit. Any method may be a default of
/// the other interfaces that have some.
const DEFAULTS: [(&str, &str); 8] = [
    ("android/view/ViewParent", "findOnBackInvokedDispatcherForChild onDescendantInvalidated"),
    ("android/view/Window$Callback", "onPointerCaptureChanged onProvideKeyboardShortcuts"),
    ("java/lang/CharSequence", "chars codePoints getChars isEmpty"),
    ("java/lang/Iterable", "forEach spliterator"),
    ("java/util/Collection", "parallelStream removeIf spliterator stream toArray"),
    (
        "java/util/List",
        "addFirst addLast getFirst getLast removeFirst removeLast replaceAll reversed sort spliterator",
    ),
    (
        "java/util/Map",
        "compute computeIfAbsent computeIfPresent forEach getOrDefault merge putIfAbsent remove replace replaceAll",
    ),
    ("java/util/Set", "spliterator"),
];

/// Lines in the form that `sdk.tsv` describes.
#[derive(Clone, Debug)]
pub(super) struct Sdk(Vec<&'static str>);

impl Sdk {
    pub(super) fn whole() -> Self {
        Self(TABLE.lines().filter(|line| !line.starts_with('#')).collect())
    }

    /// Only what the analysis of any code needs, to follow a platform that may lack some of it.
    pub(super) fn implied() -> Self {
        Self(IMPLIED.lines().collect())
    }

    /// The descriptor of the superclass of a class in the table, unless that is `Object`.
    pub(super) fn superclass(&self, class: DexStr<'_>) -> Option<String> {
        let name = class.as_bytes().strip_prefix(b"L")?.strip_suffix(b";")?;
        let position = self
            .0
            .binary_search_by_key(&Some(name), |line| line.split('\t').next().map(str::as_bytes));
        let superclass = self.0[position.ok()?].split('\t').nth(2)?;
        (!superclass.is_empty()).then(|| format!("L{superclass};"))
    }

    /// Whether the class at `position` is an interface that will never have a member.
    pub(super) fn is_marker(&self, position: u32) -> bool {
        let name = self.0[position as usize].split('\t').next();
        matches!(
            name,
            Some("java/io/Serializable" | "java/lang/Cloneable" | "java/util/RandomAccess")
        )
    }

    /// Whether the class at `position` is an interface that may have a default method of this name.
    pub(super) fn may_have_default(&self, position: u32, method: &[u8]) -> bool {
        let mut fields = self.0[position as usize].split('\t');
        let (name, kind) = (fields.next(), fields.next());
        let listed = DEFAULTS.iter().find(|&&(interface, _)| Some(interface) == name);
        kind == Some("defaults")
            && listed.is_none_or(|(_, all)| all.split(' ').any(|it| it.as_bytes() == method))
    }
}

fn is_object(line: &str) -> bool {
    line.starts_with("java/lang/Object\t")
}

impl ClassSource for Sdk {
    fn location(&self) -> &str {
        "the SDK"
    }

    fn class_count(&self) -> usize {
        self.0.len()
    }

    fn for_each_class(&self, visit: &mut dyn FnMut(ClassHeader<'_>)) -> Result<()> {
        let mut text = String::new();
        for (line, position) in self.0.iter().zip(0..) {
            let mut fields = line.split('\t');
            let (name, kind) = (fields.next(), fields.next());
            text.clear();
            name.into_iter().chain(fields).for_each(|name| text.extend(["L", name, ";"]));
            let mut names = text.split_inclusive(';').map(|name| match name {
                "L;" => OBJECT,
                _ => DexStr::new(name.as_bytes()),
            });
            let (descriptor, superclass) = (names.next(), names.next());
            visit(ClassHeader {
                position,
                descriptor: descriptor.unwrap_or_default(),
                access: match kind {
                    Some("final") => FINAL,
                    Some("abstract") => PUBLIC | AccessFlags::ABSTRACT,
                    Some("interface" | "defaults") => {
                        PUBLIC | AccessFlags::ABSTRACT | AccessFlags::INTERFACE
                    }
                    _ => PUBLIC,
                },
                superclass: superclass.or((!is_object(line)).then_some(OBJECT)),
                interfaces: &names.collect::<Vec<_>>(),
            });
        }
        Ok(())
    }

    fn declarations(&self, position: u32) -> Result<Declarations> {
        let known = if is_object(self.0[position as usize]) { &OBJECT_METHODS[..] } else { &[] };
        let mut methods = known.iter().zip(0..);
        Declarations::gather(known.len(), &mut Vec::new(), |text| {
            Ok(methods.next().map(|(&(method, access), id)| {
                text.extend_from_slice(method.as_bytes());
                let kind = match access.contains(AccessFlags::CONSTRUCTOR) {
                    true => MemberKind::DirectMethod,
                    false => MemberKind::VirtualMethod,
                };
                Member { kind, access, id }
            }))
        })
    }
}
