//! What the methods of Java's and Kotlin's libraries do, as far as reflection depends on it.

use smallvec::SmallVec;

use self::Operand::{Any, Argument, Constructor, Fresh, Rest};
use self::Type::{Array, Boolean, Char, Class, Int, Object, Other, Text};
use super::function::{ClassFunction, Function, Lookup, TextFunction};
use super::term::{Term, Terms};
use crate::dex::read::MethodRef;
use crate::names::DexStr;
use crate::scan::program::{Reach, Sought};

/// The names of the methods at whose calls the analysis starts. See [`Model::is_start`].
pub(super) const STARTS: [&str; 22] = [
    "bind",
    "findConstructor",
    "findGetter",
    "findSetter",
    "findSpecial",
    "findStatic",
    "findStaticGetter",
    "findStaticSetter",
    "findStaticVarHandle",
    "findVarHandle",
    "findVirtual",
    "getConstructor",
    "getConstructors",
    "getDeclaredConstructor",
    "getDeclaredConstructors",
    "getDeclaredField",
    "getDeclaredMethod",
    "getField",
    "getMethod",
    "getName",
    "newUpdater",
    "objectFieldOffset",
];

/// Where an operand comes from. Arguments count from zero, with any receiver first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Argument(usize),
    /// The class of an argument.
    ClassOf(usize),
    /// An argument that is a `char`.
    Character(usize),
    /// The list of the arguments from this one on.
    Rest(usize),
    /// The list of one argument and then the items of the next.
    Spread(usize),
    /// The name `<init>`.
    Constructor,
    /// An unknown value that is the same wherever this call's result is used.
    Fresh,
    Any,
}

/// What a call does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Model {
    /// It gives this operand.
    Gives(Operand),
    /// It gives the function of these operands.
    Computes(Function, &'static [Operand]),
    /// Its receiver becomes the function of these operands, and is the result.
    Changes(Function, &'static [Operand]),
    /// It compares its first two arguments.
    Compares,
    /// It says whether its first argument, a collection, has the second.
    Contains,
    /// It leaves its receiver, a string builder, with contents that are not followed.
    Spoils,
}

impl Model {
    /// Whether a method that makes such a call may look up a member.
    pub(super) fn is_start(self) -> bool {
        matches!(self, Self::Computes(Function::Lookup(_) | Function::NameOf, _))
    }
}

/// The term for an operand of a call with these arguments. The class of one is left unknown.
pub(super) fn operand(terms: &mut Terms<'_>, source: Operand, arguments: &[Term]) -> Term {
    let argument = |position: usize| arguments.get(position).copied().unwrap_or(Term::UNKNOWN);
    match source {
        Argument(position) => argument(position),
        Operand::Character(at) => {
            terms.apply(Function::Text(TextFunction::Character), &[argument(at)])
        }
        Rest(position) => terms.list(arguments.get(position..).unwrap_or_default()),
        Operand::Spread(at) => terms.apply(Function::Prepend, &[argument(at), argument(at + 1)]),
        Constructor => terms.text(DexStr::new(b"<init>")),
        Fresh => {
            let identity = terms.fresh();
            terms.typed(identity, DexStr::default())
        }
        Any | Operand::ClassOf(_) => Term::UNKNOWN,
    }
}

const FIRST: &[Operand] = &[Argument(0)];
const SECOND: &[Operand] = &[Argument(1)];
const TWO: &[Operand] = &[Argument(0), Argument(1)];
const THREE: &[Operand] = &[Argument(0), Argument(1), Argument(2)];
const SAME: Model = Model::Gives(Argument(0));

const fn text(function: TextFunction, operands: &'static [Operand]) -> Model {
    Model::Computes(Function::Text(function), operands)
}

const fn class(function: ClassFunction) -> Model {
    Model::Computes(Function::Class(function), FIRST)
}

const fn lookup(sought: Sought, reach: Reach, operands: &'static [Operand]) -> Model {
    Model::Computes(Function::Lookup(Lookup { sought, reach }), operands)
}

const fn members(sought: Sought, reach: Reach) -> Model {
    Model::Computes(Function::Members(Lookup { sought, reach }), FIRST)
}

/// The model of a method, if it has one.
pub(super) fn of(method: &MethodRef<'_>) -> Option<Model> {
    let (owner, name) = (method.class.to_string_lossy(), method.name.to_string_lossy());
    let owner = owner.strip_prefix('L').and_then(|rest| rest.strip_suffix(';')).unwrap_or(&owner);
    let parameters: SmallVec<[_; 8]> = method.proto.parameters().take(8).map(Type::of).collect();
    let (name, parameters) = (&*name, &*parameters);
    match owner.rsplit_once('/').unwrap_or(("", owner)) {
        ("java/lang", "Class") => of_class(name, parameters),
        ("java/lang", "String" | "CharSequence") => of_string(name, parameters),
        ("java/lang", "StringBuilder" | "StringBuffer") => of_builder(name, parameters),
        ("java/lang/reflect", owner) => of_member(owner, name),
        ("java/lang/invoke", owner) => of_handle(owner, name, parameters),
        (package, owner) if package.starts_with("kotlin") => of_kotlin(owner, name, parameters),
        ("java/util" | "java/util/stream" | "j$/util" | "j$/util/stream", owner) => {
            of_utility(owner, name, parameters)
        }
        (_, owner) => of_other(owner, name, parameters),
    }
    .or_else(|| of_any_class(name, parameters, Type::of(method.proto.return_type())))
}

/// As much of a type as tells the overloads of the modelled methods apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Boolean,
    Char,
    Int,
    OtherPrimitive,
    /// `String` or `CharSequence`.
    Text,
    Class,
    Object,
    Array,
    /// Any other class.
    Other,
}

impl Type {
    fn of(descriptor: DexStr<'_>) -> Self {
        match descriptor.as_bytes() {
            b"Z" => Boolean,
            b"C" => Char,
            b"I" => Int,
            [_] => Self::OtherPrimitive,
            b"Ljava/lang/String;" | b"Ljava/lang/CharSequence;" => Text,
            b"Ljava/lang/Class;" => Class,
            b"Ljava/lang/Object;" => Object,
            [b'[', ..] => Array,
            _ => Other,
        }
    }
}

/// The model of a method of `java.lang.Class`.
pub(super) fn of_class(name: &str, parameters: &[Type]) -> Option<Model> {
    let reach = if name.starts_with("getDeclared") { Reach::Declared } else { Reach::Public };
    Some(match (name, parameters) {
        ("getField" | "getDeclaredField", _) => lookup(Sought::Field, reach, TWO),
        ("getMethod" | "getDeclaredMethod", _) => lookup(Sought::Method, reach, THREE),
        ("getConstructor" | "getDeclaredConstructor", _) => {
            lookup(Sought::Method, reach, &[Argument(0), Constructor, Argument(1)])
        }
        ("getConstructors" | "getDeclaredConstructors", _) => {
            lookup(Sought::Method, reach, &[Argument(0), Constructor, Any])
        }
        ("getFields" | "getDeclaredFields", _) => members(Sought::Field, reach),
        ("getMethods" | "getDeclaredMethods", _) => members(Sought::Method, reach),
        ("forName", [Other, Text]) => text(TextFunction::ForName, SECOND),
        ("forName", _) => text(TextFunction::ForName, FIRST),
        ("getName" | "getTypeName", _) => class(ClassFunction::Name),
        ("getCanonicalName", _) => class(ClassFunction::CanonicalName),
        ("getSimpleName", _) => class(ClassFunction::SimpleName),
        ("getPackage" | "getPackageName", _) => class(ClassFunction::PackageName),
        ("getSuperclass", _) => class(ClassFunction::Superclass),
        ("getInterfaces", _) => class(ClassFunction::Interfaces),
        ("getEnclosingClass" | "getDeclaringClass", _) => class(ClassFunction::Enclosing),
        ("getClasses" | "getDeclaredClasses", _) => class(ClassFunction::Nested),
        ("getComponentType", _) => class(ClassFunction::Component),
        ("newInstance", _) => class(ClassFunction::NewInstance),
        ("cast", _) => class(ClassFunction::SomeInstance),
        ("asSubclass", _) => SAME,
        _ => return None,
    })
}

fn of_string(name: &str, parameters: &[Type]) -> Option<Model> {
    use TextFunction::*;
    Some(match (name, parameters) {
        ("<init>", [Text] | [Other]) => Model::Changes(Function::Copy, SECOND),
        ("<init>", [Array] | [Array, Text] | [Array, Other]) => {
            Model::Changes(Function::Text(Characters), SECOND)
        }
        ("valueOf" | "copyValueOf", [Array]) => text(Characters, FIRST),
        ("valueOf", [Char]) => text(Character, FIRST),
        ("valueOf", [Object] | [Int]) => text(Concat, FIRST),
        ("concat", _) => text(Concat, TWO),
        ("format", [Text, Array]) | ("formatted", _) => text(Format, TWO),
        ("format", [Other, Text, Array]) => text(Format, &[Argument(1), Argument(2)]),
        ("join", _) => text(Join, TWO),
        ("split", [Text]) => text(Split, TWO),
        ("replace", [Char, Char]) => {
            text(Replace, &[Argument(0), Operand::Character(1), Operand::Character(2)])
        }
        ("replace", [Text, Text]) => text(Replace, THREE),
        ("substring", [Int]) => text(Substring, TWO),
        ("substring" | "subSequence", [Int, Int]) => text(Substring, THREE),
        ("trim" | "strip", _) => text(Trim, FIRST),
        ("toLowerCase", _) => text(Lower, FIRST),
        ("toUpperCase", _) => text(Upper, FIRST),
        ("intern", _) => SAME,
        ("equalsIgnoreCase" | "contentEquals" | "compareTo", _) => Model::Compares,
        _ => return None,
    })
}

pub(super) fn is_builder(class: DexStr<'_>) -> bool {
    class == "Ljava/lang/StringBuilder;" || class == "Ljava/lang/StringBuffer;"
}

fn of_builder(name: &str, parameters: &[Type]) -> Option<Model> {
    use TextFunction::{Concat, Reverse};
    let changes = |function, operands| Model::Changes(Function::Text(function), operands);
    Some(match (name, parameters) {
        ("<init>", [Text]) | ("append", [Text] | [Object] | [Other] | [Int]) => {
            changes(Concat, TWO)
        }
        ("append", [Char]) => changes(Concat, &[Argument(0), Operand::Character(1)]),
        ("reverse", _) => changes(Reverse, FIRST),
        ("<init>" | "ensureCapacity" | "length" | "charAt" | "indexOf" | "toString", _) => {
            return None;
        }
        _ => Model::Spoils,
    })
}

fn of_member(owner: &str, name: &str) -> Option<Model> {
    Some(match (owner, name) {
        ("Field" | "Method" | "Member" | "Executable", "getName") => {
            Model::Computes(Function::NameOf, FIRST)
        }
        ("Field", "get") | ("Constructor", "newInstance") => {
            Model::Computes(Function::ValueOf, FIRST)
        }
        ("Method", "invoke") => Model::Computes(Function::ValueOf, THREE),
        ("Field", "getType") | ("Method", "getReturnType") => {
            Model::Computes(Function::TypeOf, FIRST)
        }
        (_, "getDeclaringClass") => Model::Computes(Function::OwnerOf, FIRST),
        ("Array", "newInstance") => class(ClassFunction::NewArray),
        _ => return None,
    })
}

/// A `MethodType` is followed as the list of its parameter types.
fn of_handle(owner: &str, name: &str, parameters: &[Type]) -> Option<Model> {
    let method = |operands| lookup(Sought::Method, Reach::Inherited, operands);
    Some(match (owner, name, parameters) {
        ("MethodHandles$Lookup", "findVirtual" | "findStatic" | "findSpecial", _) => {
            method(&[Argument(1), Argument(2), Argument(3)])
        }
        ("MethodHandles$Lookup", "findConstructor", _) => {
            method(&[Argument(1), Constructor, Argument(2)])
        }
        ("MethodHandles$Lookup", "bind", _) => {
            method(&[Operand::ClassOf(1), Argument(2), Argument(3)])
        }
        ("MethodHandles$Lookup", _, [Class, Text, Class]) if name.starts_with("find") => {
            lookup(Sought::Field, Reach::Inherited, &[Argument(1), Argument(2)])
        }
        ("MethodType", "methodType", [Class] | [Class, Class]) => Model::Gives(Rest(1)),
        ("MethodType", "methodType", [Class, Array] | [Class, Other]) => Model::Gives(Argument(1)),
        ("MethodType", "methodType", [Class, Class, Array]) => Model::Gives(Operand::Spread(1)),
        ("MethodType", "changeReturnType", _) => SAME,
        ("MethodType", "fromMethodDescriptorString", _) => {
            text(TextFunction::ParameterTypes, FIRST)
        }
        _ => return None,
    })
}

/// Collections, iterators and streams are all followed as the list of their items.
fn of_utility(owner: &str, name: &str, parameters: &[Type]) -> Option<Model> {
    Some(match (owner, name, parameters) {
        ("Objects", "equals", _) => Model::Compares,
        ("Objects", "requireNonNull", _) | ("Arrays", "asList" | "stream" | "copyOf", _) => SAME,
        ("Collections", _, _) if name.starts_with("unmodifiable") => SAME,
        ("Collections", "singleton" | "singletonList", _) => Model::Gives(Rest(0)),
        _ if owner.ends_with("Map") => return None,
        (_, "of", [Array]) | (_, "copyOf", _) => SAME,
        (_, "of", _) => Model::Gives(Rest(0)),
        (_, "iterator" | "stream" | "toArray" | "filter" | "findFirst" | "findAny", _) => SAME,
        (_, "next" | "get" | "orElse" | "orElseThrow", [] | [Object]) => {
            Model::Computes(Function::Item, &[Argument(0), Fresh])
        }
        (_, "get", [Int]) => Model::Computes(Function::Item, TWO),
        (_, "add", [Object]) => Model::Changes(Function::Insert, TWO),
        (_, "contains", [Object]) => Model::Contains,
        (_, "<init>", [Other]) if is_collection(owner.as_bytes()) => {
            Model::Changes(Function::Copy, SECOND)
        }
        _ => return None,
    })
}

/// Whether a class of `java.util` with this name starts as an empty collection.
pub(super) fn is_collection(name: &[u8]) -> bool {
    let name = name.strip_suffix(b";").unwrap_or(name);
    [&b"List"[..], b"Set", b"Deque", b"Vector"].iter().any(|ending| name.ends_with(ending))
}

/// A `KClass` is followed as its `Class`, and a `Lazy` as its initialiser.
fn of_kotlin(owner: &str, name: &str, parameters: &[Type]) -> Option<Model> {
    // The compiler splits a file of extensions into parts such as `StringsKt__StringsJVMKt`.
    let owner = owner.split("__").next().unwrap_or(owner);
    let reach = if name.starts_with("getDeclared") { Reach::Declared } else { Reach::Inherited };
    Some(match (owner, name.strip_suffix("$default").unwrap_or(name)) {
        ("Reflection", "getOrCreateKotlinClass" | "createKotlinClass")
        | ("JvmClassMappingKt", "getJavaClass" | "getKotlinClass")
            if parameters != [Object] =>
        {
            SAME
        }
        ("JvmClassMappingKt", "getJavaObjectType") => class(ClassFunction::Boxed),
        ("JvmClassMappingKt", "getJavaPrimitiveType") => class(ClassFunction::Unboxed),
        ("KClass", "getQualifiedName") => class(ClassFunction::CanonicalName),
        ("KClass", "getSimpleName") => class(ClassFunction::SimpleName),
        ("KClasses", name) if name.ends_with("Properties") => members(Sought::Field, reach),
        ("KClasses", name) if name.ends_with("Functions") => members(Sought::Method, reach),
        (owner, "getName")
            if ["KCallable", "KFunction"].contains(&owner) || owner.contains("Property") =>
        {
            Model::Computes(Function::NameOf, FIRST)
        }
        ("Intrinsics", "stringPlus") => text(TextFunction::Concat, TWO),
        ("StringsKt", "equals" | "contentEquals") => Model::Compares,
        ("StringsKt", "replace") if parameters.starts_with(&[Text, Text, Text]) => {
            text(TextFunction::Replace, THREE)
        }
        ("StringsKt", "replace") if parameters.starts_with(&[Text, Char, Char]) => {
            return of_string("replace", &[Char, Char]);
        }
        ("StringsKt", "trim") if parameters == [Text] => text(TextFunction::Trim, FIRST),
        ("StringsKt", "reversed") => text(TextFunction::Reverse, FIRST),
        ("StringsKt", "capitalize") => text(TextFunction::Capitalize, FIRST),
        ("LazyKt", "lazy") => Model::Gives(Argument(parameters.len().checked_sub(1)?)),
        ("Lazy", "getValue") => Model::Computes(Function::Evaluate, FIRST),
        ("CollectionsKt" | "SetsKt" | "SequencesKt", name) if name.ends_with("Of") => {
            match parameters {
                [Array] => SAME,
                _ => Model::Gives(Rest(0)),
            }
        }
        ("ArrayIteratorKt" | "Sequence", "iterator")
        | (
            "ArraysKt" | "CollectionsKt" | "SequencesKt",
            "asList" | "toList" | "toSet" | "asSequence" | "asIterable" | "filter",
        ) => SAME,
        ("ArraysKt" | "CollectionsKt", "contains") => Model::Contains,
        _ => return None,
    })
}

fn of_other(owner: &str, name: &str, parameters: &[Type]) -> Option<Model> {
    let field = |operands| lookup(Sought::Field, Reach::Declared, operands);
    Some(match (owner, name, parameters) {
        (_, "newUpdater", [Class, Text]) if owner.starts_with("Atomic") => field(TWO),
        (_, "newUpdater", [Class, Class, Text]) if owner.starts_with("Atomic") => {
            field(&[Argument(0), Argument(2)])
        }
        ("Unsafe", "objectFieldOffset", [Class, Text]) => field(&[Argument(1), Argument(2)]),
        ("Package", "getName", _) | ("Integer", "valueOf", [Int]) | ("Iterable", "iterator", _) => {
            SAME
        }
        ("Character", "valueOf" | "toString", [Char]) => text(TextFunction::Character, FIRST),
        ("TextUtils", "equals", _) => Model::Compares,
        _ => return None,
    })
}

/// Methods that every class inherits, that many override, or that R8 may have renamed.
fn of_any_class(name: &str, parameters: &[Type], result: Type) -> Option<Model> {
    Some(match (name, parameters, result) {
        ("getClass", [], _) => Model::Gives(Operand::ClassOf(0)),
        (
            "loadClass" | "findClass" | "findLoadedClass" | "findSystemClass",
            [Text] | [Text, Boolean] | [Text, Other],
            Class,
        ) => text(TextFunction::ForName, SECOND),
        ("getSystemService", [Text], Object) => text(TextFunction::Service, SECOND),
        ("getSystemService", [Class], Object) => {
            Model::Computes(Function::Class(ClassFunction::SomeInstance), SECOND)
        }
        ("toString", [], _) => text(TextFunction::Concat, FIRST),
        ("clone", [], _) => Model::Computes(Function::Copy, FIRST),
        ("equals", [Object], Boolean) | (_, [Object, Object], Boolean) => Model::Compares,
        _ => return None,
    })
}
