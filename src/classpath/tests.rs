use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::resolve::Resolution::{self, Absent, Found, Unknown};
use super::*;
use crate::container::Container;
use crate::dex::MemberKind;
use crate::support::limits;

/// Classes in memory, one to a line: `Name Super Interface... | modifier... member, ...`. A `*`
/// before the name makes an interface, and a member without an access modifier is public.
#[derive(Debug, Default)]
struct Sketch {
    lines: Vec<String>,
    reads: Arc<AtomicUsize>,
}

const ROOT: &str = "java/lang/Object | hashCode()I, protected clone()V";

fn descriptor(name: &str) -> String {
    format!("L{};", if name == "Object" { "java/lang/Object" } else { name })
}

fn text(text: &str) -> DexStr<'_> {
    DexStr::new(text.as_bytes())
}

impl ClassSource for Sketch {
    fn location(&self) -> &str {
        "sketch"
    }

    fn class_count(&self) -> usize {
        self.lines.len()
    }

    fn for_each_class(&self, visit: &mut dyn FnMut(ClassHeader<'_>)) -> Result<()> {
        for (line, position) in self.lines.iter().zip(0..) {
            let words = line.trim_start_matches('*').split(' ').take_while(|&word| word != "|");
            let names: Vec<_> = words.map(descriptor).collect();
            let names: Vec<_> = names.iter().map(|name| text(name)).collect();
            visit(ClassHeader {
                position,
                descriptor: names[0],
                access: if line.starts_with('*') { AccessFlags::INTERFACE } else { AccessFlags(0) },
                superclass: names.get(1).copied(),
                interfaces: names.get(2..).unwrap_or_default(),
            });
        }
        Ok(())
    }

    fn declarations(&self, position: u32) -> Result<Declarations> {
        self.reads.fetch_add(1, Relaxed);
        let list = self.lines[position as usize].split_once(" | ").unwrap_or_default().1;
        let mut members = list.split_terminator(", ").zip(0..);
        Declarations::gather(0, &mut Vec::new(), |out| {
            let Some((member, id)) = members.next() else { return Ok(None) };
            let (modifier, member) = member.rsplit_once(' ').unwrap_or(("", member));
            let access = match modifier {
                "" => AccessFlags::PUBLIC,
                "abstract" => AccessFlags::PUBLIC | AccessFlags::ABSTRACT,
                "static" => AccessFlags::PUBLIC | AccessFlags::STATIC,
                "protected" => AccessFlags::PROTECTED,
                "private" => AccessFlags::PRIVATE,
                "package" => AccessFlags(0),
                _ => return Err(Error::malformed("unknown modifier")),
            };
            out.extend_from_slice(member.as_bytes());
            let kind = match Sought::of(member.as_bytes()) {
                Sought::Field => MemberKind::InstanceField,
                Sought::Method => MemberKind::VirtualMethod,
            };
            Ok(Some(Member { kind, access, id }))
        })
    }
}

fn sketch(lines: &[&str]) -> Box<Sketch> {
    Box::new(Sketch { lines: lines.iter().map(|&it| it.into()).collect(), ..Sketch::default() })
}

/// `Object`, then `lines`.
fn path(lines: &[&str]) -> ClassPath {
    ClassPath::new(vec![sketch(&[ROOT]), sketch(lines)]).unwrap()
}

fn id(path: &ClassPath, name: &str) -> ClassId {
    path.find(text(&descriptor(name))).unwrap()
}

fn name(path: &ClassPath, id: ClassId) -> &str {
    let descriptor = str::from_utf8(path.class(id).descriptor.as_bytes()).unwrap();
    &descriptor[1..descriptor.len() - 1]
}

/// The name of the class that declares the member.
fn resolve<'a>(path: &'a ClassPath, class: &str, member: &str) -> Resolution<&'a str> {
    let owner = |(class, declared): (ClassId, Declared<'_>)| {
        assert_eq!(declared.text, member.as_bytes());
        name(path, class)
    };
    match path.resolve(id(path, class), member.as_bytes()) {
        Found(found) => Found(owner(found)),
        Absent => Absent,
        Unknown { fallback } => Unknown { fallback: fallback.map(owner) },
    }
}

fn is_subtype(path: &ClassPath, class: &str, other: &str) -> Answer {
    let class = descriptor(class);
    let ancestry = path.ancestry(path.link_to(text(&class)), Sought::Method);
    ancestry.is_subtype_of(text(&descriptor(other)))
}

#[test]
fn it_is_owned_and_can_be_shared_between_threads() {
    const fn assert_shareable<T: Send + Sync + 'static>() {}
    assert_shareable::<ClassPath>();

    let path = {
        let jar = Container::open("examples/platform.jar").unwrap();
        let file = jar.entries()[0].load(&crate::Silent).unwrap();
        let source = DexSource::all(&file, |_| std::convert::identity).unwrap().remove(0);
        ClassPath::new(vec![Box::new(source)]).unwrap()
    };
    let check = move || {
        let class = "android/app/Activity";
        assert_eq!(resolve(&path, class, "finish()V"), Found(class));
    };
    std::thread::spawn(check).join().unwrap();
}

#[test]
fn members_are_read_once_and_only_when_needed() {
    let source = sketch(&["A | a()V", "B A | b()V", "C A"]);
    let reads = Arc::clone(&source.reads);
    let path = ClassPath::new(vec![source]).unwrap();
    assert_eq!(is_subtype(&path, "B", "A"), Answer::Yes(()));
    assert_eq!(reads.load(Relaxed), 0);
    for (member, owner, count) in [("b()V", "B", 1), ("a()V", "A", 2), ("a()V", "A", 2)] {
        assert_eq!(resolve(&path, "B", member), Found(owner));
        assert_eq!(reads.load(Relaxed), count);
    }
}

#[test]
fn the_first_copy_of_a_class_counts() {
    let sources = [sketch(&["A | old()V"]), sketch(&["A | new()V", "B A | b()V"])];
    let path = ClassPath::new(sources.map(|it| it as _).into()).unwrap();
    path.read_all().unwrap();
    assert_eq!(resolve(&path, "B", "b()V"), Found("B"));
    assert_eq!(resolve(&path, "B", "old()V"), Found("A"));
    assert_eq!(resolve(&path, "B", "new()V"), Absent);
    assert!(path.check_unique().unwrap_err().to_string().contains("duplicate class LA;"));
}

#[test]
fn interfaces_come_before_the_superclass_for_fields_and_after_it_for_methods() {
    let path = path(&["*I Object | x:I, m()V", "A Object | x:I, m()V", "B A I"]);
    assert_eq!(resolve(&path, "B", "x:I"), Found("I"));
    assert_eq!(resolve(&path, "B", "m()V"), Found("A"));
    assert_eq!(resolve(&path, "B", "x:J"), Absent);
}

#[test]
fn a_method_that_is_not_inherited_yields_to_an_interface_below_it() {
    let path = path(&[
        "*I Object | m()V, p()V",
        "*J Object | j()V",
        "p/Top Object | j()V",
        "p/A p/Top J | private m()V, package p()V, private j()V",
        "p/Near p/A I",
        "q/Far p/A I",
        "p/Back q/Far",
    ]);
    assert_eq!(resolve(&path, "p/Near", "m()V"), Found("I"));
    assert_eq!(resolve(&path, "p/Near", "p()V"), Found("p/A"));
    assert_eq!(resolve(&path, "q/Far", "p()V"), Found("I"));
    assert_eq!(resolve(&path, "p/Back", "p()V"), Found("I"));
    assert_eq!(resolve(&path, "p/Near", "j()V"), Found("p/A"));
}

#[test]
fn the_most_specific_instance_method_of_the_interfaces_wins() {
    let path = path(&[
        "*Top Object | m()V, n()V, static s()V, private p()V",
        "*Sub Object Top | m()V, abstract n()V",
        "*Other Object | abstract m()V, abstract n()V",
        "A Object Other Top Sub",
    ]);
    assert_eq!(resolve(&path, "A", "m()V"), Found("Sub"));
    assert_eq!(resolve(&path, "A", "n()V"), Found("Other"));
    assert_eq!(resolve(&path, "Top", "s()V"), Found("Top"));
    for class in ["A", "Sub"] {
        assert_eq!(["s()V", "p()V"].map(|member| resolve(&path, class, member)), [Absent; 2]);
    }
}

#[test]
fn an_interface_has_the_public_methods_of_object_last() {
    let path = path(&["*I Object", "*J Object | abstract hashCode()I", "*K Object J"]);
    assert_eq!(resolve(&path, "I", "hashCode()I"), Found("java/lang/Object"));
    assert_eq!(resolve(&path, "I", "clone()V"), Absent);
    assert_eq!(resolve(&path, "K", "hashCode()I"), Found("J"));
}

#[test]
fn a_missing_or_unreadable_class_gives_unknown_only_where_it_matters() {
    let path = path(&["*I Object | i()V", "A Gone | a()V", "B A I", "Bad Object | ? m()V"]);
    assert_eq!(resolve(&path, "B", "a()V"), Found("A"));
    assert_eq!(resolve(&path, "B", "i()V"), Unknown { fallback: Some("I") });
    assert_eq!(resolve(&path, "B", "other()V"), Unknown { fallback: None });
    assert_eq!(resolve(&path, "Bad", "m()V"), Unknown { fallback: None });
    assert_eq!(path.read_all().unwrap_err().file(), Some("sketch"));
}

#[test]
fn subtyping_is_yes_no_or_unknown() {
    let source = sketch(&["*I Object", "*J Object I", "A Object J", "B A", "C Gone J"]);
    let path = ClassPath::new(vec![source]).unwrap();
    for (class, other) in [("B", "B"), ("B", "I"), ("C", "Gone"), ("C", "I"), ("Gone", "Object")] {
        assert_eq!(is_subtype(&path, class, other), Answer::Yes(()), "{class} {other}");
    }
    // `Object` is missing, but is known to have no supertypes.
    for (class, other) in [("A", "B"), ("I", "J"), ("B", "Gone")] {
        assert_eq!(is_subtype(&path, class, other), Answer::No, "{class} {other}");
    }
    for (class, other) in [("C", "A"), ("Gone", "I")] {
        assert_eq!(is_subtype(&path, class, other), Answer::Unknown, "{class} {other}");
    }
}

#[test]
fn a_cycle_is_named_and_settles_nothing() {
    let path = path(&["A B | a()V", "B A"]);
    let error = path.check_acyclic().unwrap_err().to_string();
    assert!(error.contains("LA; extends LB; extends LA;"), "{error}");
    assert_eq!(resolve(&path, "B", "a()V"), Unknown { fallback: None });
    assert_eq!(is_subtype(&path, "B", "A"), Answer::Unknown);
}

#[test]
fn the_depth_is_bounded() {
    let chain = |depth: usize| {
        let lines = (0..=depth).map(|level| format!("C{level} C{}", level + 1)).collect();
        ClassPath::new(vec![Box::new(Sketch { lines, ..Sketch::default() })])
    };
    assert!(chain(limits::HIERARCHY_DEPTH).is_ok());
    assert_eq!(chain(limits::HIERARCHY_DEPTH + 1).unwrap_err().kind(), crate::ErrorKind::Limit);
}

#[test]
fn a_virtual_call_may_end_at_an_override_or_at_what_an_implementer_inherits() {
    let path = path(&[
        "*I Object | abstract m()V",
        "Base Object | m()V",
        "A Base I",
        "B A | m()V",
        "Unrelated Base | m()V",
    ]);
    let (mut walker, mut targets) = (path.walker(), std::collections::BTreeSet::new());
    let note = |class, _| _ = targets.insert(name(&path, class));
    let found = walker.for_each_target(id(&path, "I"), b"m()V", MemberKind::VirtualMethod, note);
    assert!(found.unwrap());
    assert_eq!(Vec::from_iter(targets), ["B", "Base", "I"]);

    for (heir, inherits) in [("A", true), ("B", false)] {
        let is_heir = |class| class == id(&path, heir);
        assert_eq!(walker.is_inherited_by(id(&path, "Base"), b"m()V", is_heir).unwrap(), inherits);
    }
}
