//! The methods that have a model.
//!
//! A row has one or more signatures, with ` | ` between them. They are written as in Java, with
//! simple names. `..` stands for any further parameters, and `*` for any name. A result type
//! follows a colon where the class is left open.

use super::Expr::{self, Apply, Argument, ClassOf, Constructor, Either, ItemOf, Pairs, Rest};
use super::Model::{self, Changes, Compares, Contains, Gives, Inserts, Reorders, Spoils};
use crate::scan::flow::Failure;
use crate::scan::flow::term::EntryPart::{Key, Value};
use crate::scan::flow::term::TextFunction::*;
use crate::scan::flow::term::{ClassFunction, Function, LookupKind, TextFunction};
use crate::scan::program::Reach::{self, Declared, Inherited, Public};
use crate::scan::program::Sought;

type Classes = &'static [&'static str];
type Rows = &'static [(&'static str, Model)];

pub(super) const ANY_CLASS: Classes = &[];

pub(super) const BUILDERS: Classes = &["java/lang/StringBuilder", "java/lang/StringBuffer"];

#[rustfmt::skip]
pub(super) const COLLECTIONS: Classes = &[
    "java/lang/Iterable", "java/util/Collection",
    "java/util/List", "java/util/AbstractList", "java/util/ArrayList", "java/util/LinkedList",
    "java/util/Vector", "java/util/concurrent/CopyOnWriteArrayList",
    "java/util/Set", "java/util/HashSet", "java/util/LinkedHashSet", "java/util/SortedSet",
    "java/util/TreeSet", "java/util/concurrent/CopyOnWriteArraySet", "android/util/ArraySet",
    "java/util/Queue", "java/util/Deque", "java/util/ArrayDeque", "java/util/AbstractCollection",
];

#[rustfmt::skip]
pub(super) const MAPS: Classes = &[
    "java/util/Map", "java/util/AbstractMap", "java/util/HashMap", "java/util/LinkedHashMap",
    "java/util/SortedMap", "java/util/TreeMap", "java/util/Hashtable", "java/util/WeakHashMap",
    "java/util/IdentityHashMap", "java/util/concurrent/ConcurrentMap",
    "java/util/concurrent/ConcurrentHashMap", "android/util/ArrayMap", "android/util/SparseArray",
];

#[rustfmt::skip]
pub(super) const FOR_EACH_ITEM: [&str; 14] = [
    "allMatch", "any", "anyMatch", "filter", "find", "first", "firstOrNull", "flatMap", "forEach",
    "ifPresent", "map", "noneMatch", "peek", "removeIf",
];

pub(super) const FUNCTIONAL: [&str; 6] = ["accept", "apply", "call", "get", "invoke", "test"];

const FIRST: &[Expr] = &[Argument(0)];
const SECOND: &[Expr] = &[Argument(1)];
const TWO: &[Expr] = &[Argument(0), Argument(1)];
const THREE: &[Expr] = &[Argument(0), Argument(1), Argument(2)];
const SAME: Model = Gives(Argument(0));
const SECOND_CHAR: Expr = Apply(Function::Text(FromChar), SECOND);
const THIRD_CHAR: Expr = Apply(Function::Text(FromChar), &[Argument(2)]);
const PUT: Model = Inserts(Apply(Function::Entry, &[Argument(1), Argument(2)]));
const COPY_SECOND: Model = Changes(Apply(Function::Copy, SECOND));

const fn gives(function: Function, operands: &'static [Expr]) -> Model {
    Gives(Apply(function, operands))
}

const fn text(function: TextFunction, operands: &'static [Expr]) -> Model {
    gives(Function::Text(function), operands)
}

const fn becomes(function: TextFunction, operands: &'static [Expr]) -> Model {
    Changes(Apply(Function::Text(function), operands))
}

const fn class(function: ClassFunction) -> Model {
    gives(Function::Class(function), FIRST)
}

const fn field(reach: Reach, operands: &'static [Expr]) -> Model {
    let failure = Some(Failure::FieldException);
    Model::LooksUp(LookupKind { sought: Sought::Field, reach, failure }, operands)
}

const fn method(reach: Reach, operands: &'static [Expr]) -> Model {
    let failure = Some(Failure::MethodException);
    Model::LooksUp(LookupKind { sought: Sought::Method, reach, failure }, operands)
}

const fn constructors(reach: Reach) -> Model {
    let kind = LookupKind { sought: Sought::Method, reach, failure: None };
    Model::LooksUp(kind, &[Argument(0), Constructor, Expr::Unknown])
}

const fn updater(operands: &'static [Expr]) -> Model {
    let failure = Some(Failure::Runtime);
    Model::LooksUp(LookupKind { sought: Sought::Field, reach: Declared, failure }, operands)
}

const fn members(sought: Sought, reach: Reach) -> Model {
    Model::Lists(LookupKind { sought, reach, failure: None })
}

/// The look-up that `Class.newInstance` makes.
pub(super) const DEFAULT_CONSTRUCTOR: Model = Model::LooksUp(
    LookupKind { sought: Sought::Method, reach: Declared, failure: Some(Failure::Instantiation) },
    &[Argument(0), Constructor, Rest(1)],
);

/// Iterators, streams and `Optional` are followed as the list of their items, a map as that of its
/// entries, and a `MethodType` as that of its parameter types. Kotlin's `KClass` is followed as its
/// `Class`, and its `Lazy` as the initialiser.
#[rustfmt::skip]
pub(super) const TABLE: &[(Classes, Rows)] = &[
    (&["java/lang/Class"], &[
        ("getField(String)", field(Public, TWO)),
        ("getDeclaredField(String)", field(Declared, TWO)),
        ("getMethod(String, Class[])", method(Public, THREE)),
        ("getDeclaredMethod(String, Class[])", method(Declared, THREE)),
        ("getConstructor(Class[])", method(Public, &[Argument(0), Constructor, Argument(1)])),
        ("getDeclaredConstructor(Class[])", method(Declared, &[Argument(0), Constructor, Argument(1)])),
        ("getConstructors()", constructors(Public)),
        ("getDeclaredConstructors()", constructors(Declared)),
        ("getFields()", members(Sought::Field, Public)),
        ("getDeclaredFields()", members(Sought::Field, Declared)),
        ("getMethods()", members(Sought::Method, Public)),
        ("getDeclaredMethods()", members(Sought::Method, Declared)),
        ("newInstance()", Model::Instantiates),
        ("static forName(String) | static forName(String, boolean, ClassLoader)", text(ForName, FIRST)),
        ("static forName(Module, String)", text(ForName, SECOND)),
        ("getName() | getTypeName()", class(ClassFunction::Name)),
        ("getCanonicalName()", class(ClassFunction::CanonicalName)),
        ("getSimpleName()", class(ClassFunction::SimpleName)),
        ("getPackage() | getPackageName()", class(ClassFunction::PackageName)),
        ("getSuperclass()", class(ClassFunction::Superclass)),
        ("getInterfaces()", class(ClassFunction::Interfaces)),
        ("getEnclosingClass() | getDeclaringClass()", class(ClassFunction::Enclosing)),
        ("getClasses() | getDeclaredClasses()", class(ClassFunction::Nested)),
        ("getComponentType()", class(ClassFunction::Component)),
        ("cast(Object)", class(ClassFunction::SomeInstance)),
        ("asSubclass(Class)", SAME),
    ]),
    (&["java/lang/Package"], &[("getName()", SAME)]),
    (&["java/lang/reflect/Field", "java/lang/reflect/Method", "java/lang/reflect/Member", "java/lang/reflect/Executable"], &[
        ("getName()", Model::NamesMember),
        ("get(Object)", gives(Function::ValueOf, FIRST)),
        ("invoke(Object, Object[])", Model::Invokes),
        ("getType() | getReturnType()", gives(Function::TypeOf, FIRST)),
        ("getDeclaringClass()", gives(Function::OwnerOf, FIRST)),
    ]),
    (&["java/lang/reflect/Constructor"], &[
        ("newInstance(Object[])", Model::Constructs),
        ("getDeclaringClass()", gives(Function::OwnerOf, FIRST)),
    ]),
    (&["java/lang/reflect/Array"], &[("static newInstance(Class, ..)", class(ClassFunction::NewArray))]),
    (&["java/lang/invoke/MethodHandles$Lookup"], &[
        ("findVirtual(Class, String, MethodType) | findStatic(Class, String, MethodType) | \
          findSpecial(Class, String, MethodType, Class)", method(Inherited, &[Argument(1), Argument(2), Argument(3)])),
        ("findConstructor(Class, MethodType)", method(Inherited, &[Argument(1), Constructor, Argument(2)])),
        ("bind(Object, String, MethodType)", method(Inherited, &[ClassOf(1), Argument(2), Argument(3)])),
        ("findGetter(Class, String, Class) | findStaticGetter(Class, String, Class) | \
          findSetter(Class, String, Class) | findStaticSetter(Class, String, Class) | \
          findVarHandle(Class, String, Class) | findStaticVarHandle(Class, String, Class)",
            field(Inherited, &[Argument(1), Argument(2)])),
    ]),
    (&["java/lang/invoke/MethodType"], &[
        ("static methodType(Class) | static methodType(Class, Class)", Gives(Rest(1))),
        ("static methodType(Class, Class[]) | static methodType(Class, List) | static methodType(Class, MethodType)",
            Gives(Argument(1))),
        ("static methodType(Class, Class, Class[])", gives(Function::Prepend, &[Argument(1), Argument(2)])),
        ("changeReturnType(Class)", SAME),
        ("static fromMethodDescriptorString(String, ClassLoader)", text(ParameterTypes, FIRST)),
    ]),
    (&["java/util/concurrent/atomic/AtomicIntegerFieldUpdater", "java/util/concurrent/atomic/AtomicLongFieldUpdater"], &[
        ("static newUpdater(Class, String)", updater(TWO)),
    ]),
    (&["java/util/concurrent/atomic/AtomicReferenceFieldUpdater"], &[
        ("static newUpdater(Class, Class, String)", updater(&[Argument(0), Argument(2)])),
    ]),
    (&["sun/misc/Unsafe", "jdk/internal/misc/Unsafe"], &[
        ("objectFieldOffset(Class, String)", field(Declared, &[Argument(1), Argument(2)])),
    ]),

    (&["java/lang/String", "java/lang/CharSequence"], &[
        ("<init>(String) | <init>(StringBuilder) | <init>(StringBuffer)", becomes(Concat, SECOND)),
        ("<init>(char[]) | <init>(byte[]) | <init>(byte[], String) | <init>(byte[], Charset)", becomes(FromArray, SECOND)),
        ("static valueOf(char[]) | static copyValueOf(char[])", text(FromArray, FIRST)),
        ("static valueOf(char)", text(FromChar, FIRST)),
        ("static valueOf(Object) | static valueOf(int)", text(Concat, FIRST)),
        ("concat(String)", text(Concat, TWO)),
        ("static format(String, Object[]) | formatted(Object[])", text(Format, TWO)),
        ("static format(Locale, String, Object[])", text(Format, &[Argument(1), Argument(2)])),
        ("static join(CharSequence, CharSequence[]) | static join(CharSequence, Iterable)", text(Join, TWO)),
        ("split(String)", text(Split, TWO)),
        ("replace(char, char)", text(Replace, &[Argument(0), SECOND_CHAR, THIRD_CHAR])),
        ("replace(CharSequence, CharSequence)", text(Replace, THREE)),
        ("substring(int)", text(Substring, TWO)),
        ("substring(int, int) | subSequence(int, int)", text(Substring, THREE)),
        ("trim() | strip()", text(Trim, FIRST)),
        ("toLowerCase(..)", text(Lower, FIRST)),
        ("toUpperCase(..)", text(Upper, FIRST)),
        ("toCharArray()", text(ToCharArray, FIRST)),
        ("getBytes() | getBytes(String) | getBytes(Charset)", text(GetBytes, FIRST)),
        ("length()", text(Length, FIRST)),
        ("charAt(int)", text(CharAt, TWO)),
        ("indexOf(int)", text(IndexOf, TWO)),
        ("getChars(int, int, char[], int)", Spoils(3)),
        ("intern()", SAME),
        ("startsWith(..) | endsWith(String) | contains(CharSequence) | matches(String)", Model::Matches),
        ("equalsIgnoreCase(String) | contentEquals(..) | compareTo(..)", Compares),
    ]),
    (BUILDERS, &[
        ("<init>(String) | <init>(CharSequence) | append(String) | append(CharSequence) | append(Object) | \
          append(StringBuffer) | append(int)", becomes(Concat, TWO)),
        ("append(char)", becomes(Concat, &[Argument(0), SECOND_CHAR])),
        ("append(char[])", becomes(Concat, &[Argument(0), Apply(Function::Text(FromArray), SECOND)])),
        ("reverse()", becomes(Reverse, FIRST)),
        ("setCharAt(int, char)", becomes(SetCharAt, THREE)),
        ("length()", text(Length, FIRST)),
        ("charAt(int)", text(CharAt, TWO)),
        ("append(..) | appendCodePoint(int) | insert(..) | delete(int, int) | deleteCharAt(int) | \
          replace(int, int, String) | setLength(int) | repeat(..)", Spoils(0)),
    ]),
    (&["java/lang/Character"], &[
        ("static valueOf(char) | static toString(char)", text(FromChar, FIRST)),
        ("static digit(char, int)", text(ParseInt, &[Apply(Function::Text(FromChar), FIRST), Argument(1)])),
    ]),
    (&["java/lang/Integer"], &[
        ("static valueOf(int) | intValue()", SAME),
        ("static parseInt(String)", text(ParseInt, &[Argument(0), Expr::Int(10)])),
        ("static parseInt(String, int) | static valueOf(String, int)", text(ParseInt, TWO)),
    ]),
    (&["android/util/Base64"], &[("static decode(String, int) | static decode(byte[], int)", text(DecodeBase64, FIRST))]),
    (&["java/util/Base64$Decoder"], &[("decode(String) | decode(byte[])", text(DecodeBase64, SECOND))]),
    (&["android/text/TextUtils"], &[("static equals(CharSequence, CharSequence)", Compares)]),

    (&["java/lang/System"], &[("static arraycopy(Object, int, Object, int, int)", Spoils(2))]),
    (&["java/util/Objects"], &[("static requireNonNull(Object, ..)", SAME)]),
    (&["java/util/Arrays", "java/util/DesugarArrays"], &[
        ("static asList(Object[]) | static stream(Object[]) | static copyOf(Object[], int)", SAME),
        ("static sort(Object[], ..)", Reorders),
        ("static fill(Object[], ..) | static setAll(Object[], ..)", Inserts(Expr::Unknown)),
    ]),
    (&["java/util/Collections", "java/util/DesugarCollections"], &[
        ("static unmodifiableCollection(Collection) | static unmodifiableList(List) | static unmodifiableSet(Set) | \
          static unmodifiableMap(Map) | static synchronizedMap(Map)", SAME),
        ("static singleton(Object) | static singletonList(Object)", Gives(Rest(0))),
        ("static singletonMap(Object, Object)", Gives(Pairs)),
        ("static addAll(Collection, Object[])", Model::InsertsAll),
        ("static reverse(List) | static sort(List, ..) | static shuffle(List, ..) | static swap(List, int, int) | \
          static rotate(List, int)", Reorders),
        ("static fill(..) | static copy(..) | static replaceAll(..)", Inserts(Expr::Unknown)),
    ]),
    (COLLECTIONS, &[
        ("<init>(Collection)", COPY_SECOND),
        ("static of(Object[]) | static copyOf(Collection) | iterator() | stream() | toArray(..)", SAME),
        ("static of(..)", Gives(Rest(0))),
        ("get(int)", gives(Function::Item, TWO)),
        ("add(Object) | addFirst(Object) | addLast(Object) | offer(Object) | push(Object)", Inserts(Argument(1))),
        ("add(int, Object) | set(int, Object)", Inserts(Argument(2))),
        ("addAll(Collection)", Model::InsertsAll),
        ("addAll(int, Collection)", Inserts(Expr::Unknown)),
        ("replaceAll(..)", Changes(Expr::Unknown)),
        ("remove(..) | removeFirst() | removeLast() | removeIf(..) | removeAll(..) | retainAll(..) | sort(..)", Reorders),
        ("contains(Object)", Contains),
    ]),
    (&["java/util/Collection$-EL"], &[("static stream(Collection)", SAME)]),
    (&["java/util/Iterator", "java/util/ListIterator"], &[("next()", Gives(ItemOf(0)))]),
    (&["java/util/stream/Stream", "java/util/Optional"], &[
        ("static of(Object[]) | filter(Predicate) | findFirst() | findAny() | iterator() | stream() | toArray(..) | \
          toList() | distinct() | sorted(..)", SAME),
        ("static of(Object) | static ofNullable(Object)", Gives(Rest(0))),
        ("map(Function)", gives(Function::Map, TWO)),
        ("get() | orElseThrow(..)", Gives(ItemOf(0))),
        ("orElse(Object)", Gives(Either(&[ItemOf(0), Argument(1)]))),
        ("orElseGet(Supplier)", Gives(Either(&[ItemOf(0), Apply(Function::Evaluate, SECOND)]))),
    ]),
    (MAPS, &[
        ("<init>(Map)", COPY_SECOND),
        ("static copyOf(Map) | static ofEntries(Map$Entry[]) | entrySet()", SAME),
        ("static of(..)", Gives(Pairs)),
        ("static entry(Object, Object)", gives(Function::Entry, TWO)),
        ("put(Object, Object) | putIfAbsent(Object, Object) | replace(Object, Object) | put(int, Object) | append(int, Object)", PUT),
        ("computeIfAbsent(Object, Function)", Model::Memoizes),
        ("replace(..) | replaceAll(..) | compute(..) | computeIfPresent(..) | merge(..)", Inserts(Expr::Unknown)),
        ("putAll(Map)", Model::InsertsAll),
        ("get(Object) | get(int)", Model::GetsByKey),
        ("getOrDefault(Object, Object) | get(int, Object)",
            Gives(Either(&[Apply(Function::Select, &[ItemOf(0), Argument(1)]), Argument(2)]))),
        ("keySet()", gives(Function::Parts(Key), FIRST)),
        ("values()", gives(Function::Parts(Value), FIRST)),
    ]),
    (&["java/util/Map$Entry", "kotlin/Pair"], &[
        ("getKey() | getFirst() | component1()", gives(Function::Part(Key), FIRST)),
        ("getValue() | getSecond() | component2()", gives(Function::Part(Value), FIRST)),
    ]),

    (&["kotlin/jvm/internal/Reflection", "kotlin/jvm/JvmClassMappingKt"], &[
        ("static getOrCreateKotlinClass(Class) | static createKotlinClass(Class) | static getJavaClass(KClass) | \
          static getKotlinClass(Class)", SAME),
        ("static getJavaObjectType(KClass)", class(ClassFunction::Boxed)),
        ("static getJavaPrimitiveType(KClass)", class(ClassFunction::Unboxed)),
    ]),
    (&["kotlin/reflect/KClass"], &[
        ("getQualifiedName()", class(ClassFunction::CanonicalName)),
        ("getSimpleName()", class(ClassFunction::SimpleName)),
    ]),
    (&["kotlin/reflect/full/KClasses"], &[
        ("static getDeclaredMemberProperties(KClass)", members(Sought::Field, Declared)),
        ("static getMemberProperties(KClass) | static getStaticProperties(KClass)", members(Sought::Field, Inherited)),
        ("static getDeclaredFunctions(KClass) | static getDeclaredMemberFunctions(KClass)", members(Sought::Method, Declared)),
        ("static getFunctions(KClass) | static getMemberFunctions(KClass) | static getStaticFunctions(KClass)",
            members(Sought::Method, Inherited)),
    ]),
    (&["kotlin/reflect/KCallable", "kotlin/reflect/KFunction", "kotlin/reflect/KProperty", "kotlin/reflect/KProperty0",
       "kotlin/reflect/KProperty1", "kotlin/reflect/KMutableProperty", "kotlin/reflect/KMutableProperty1"], &[
        ("getName()", Model::NamesMember),
    ]),
    (&["kotlin/jvm/internal/Intrinsics"], &[("static stringPlus(String, Object)", text(Concat, TWO))]),
    (&["kotlin/text/StringsKt"], &[
        ("static equals(String, String, ..) | static contentEquals(..)", Compares),
        ("static replace(String, String, String, ..)", text(Replace, THREE)),
        ("static replace(String, char, char, ..)", text(Replace, &[Argument(0), SECOND_CHAR, THIRD_CHAR])),
        ("static startsWith(..) | static endsWith(..) | static contains(..)", Model::Matches),
        ("static trim(CharSequence)", text(Trim, FIRST)),
        ("static reversed(CharSequence)", text(Reverse, FIRST)),
        ("static capitalize(String, ..)", text(Capitalize, FIRST)),
        ("static decodeToString(byte[]) | static concatToString(char[])", text(FromArray, FIRST)),
    ]),
    (&["kotlin/LazyKt"], &[
        ("static lazy(Function0)", SAME),
        ("static lazy(LazyThreadSafetyMode, Function0) | static lazy(Object, Function0)", Gives(Argument(1))),
    ]),
    (&["kotlin/Lazy"], &[("getValue()", gives(Function::Evaluate, FIRST))]),
    (&["kotlin/TuplesKt"], &[("static to(Object, Object)", gives(Function::Entry, TWO))]),
    (&["kotlin/collections/MapsKt"], &[
        ("static mapOf(Pair[]) | static hashMapOf(Pair[]) | static mutableMapOf(Pair[]) | static linkedMapOf(Pair[])", SAME),
        ("static mapOf(Pair)", Gives(Rest(0))),
        ("static getValue(Map, Object)", Model::GetsByKey),
    ]),
    (&["kotlin/collections/CollectionsKt", "kotlin/collections/SetsKt", "kotlin/collections/ArraysKt",
       "kotlin/sequences/SequencesKt"], &[
        ("static listOf(Object[]) | static mutableListOf(Object[]) | static arrayListOf(Object[]) | \
          static listOfNotNull(Object[]) | static setOf(Object[]) | static mutableSetOf(Object[]) | \
          static hashSetOf(Object[]) | static linkedSetOf(Object[]) | static sequenceOf(Object[]) | static asList(..) | \
          static toList(..) | static toSet(..) | static asSequence(..) | static asIterable(..) | static filter(..)", SAME),
        ("static listOf(Object) | static setOf(Object)", Gives(Rest(0))),
        ("static map(Sequence, Function1)", gives(Function::Map, TWO)),
        ("static contains(..)", Contains),
    ]),
    (&["kotlin/jvm/internal/ArrayIteratorKt"], &[("static iterator(Object[])", SAME)]),
    (&["kotlin/sequences/Sequence"], &[("iterator()", SAME)]),

    // What every class inherits, what many override, and what R8 may have renamed.
    (ANY_CLASS, &[
        ("getClass(): Class", Gives(ClassOf(0))),
        ("toString(): String", text(Concat, FIRST)),
        ("clone(): Object", gives(Function::Copy, FIRST)),
        ("equals(Object): boolean | static *(Object, Object): boolean", Compares),
        ("loadClass(String): Class | loadClass(String, boolean): Class | loadClass(String, ClassLoader): Class | \
          findClass(String): Class | findLoadedClass(String): Class | findSystemClass(String): Class", text(ForName, SECOND)),
        ("getSystemService(String): Object", text(Service, SECOND)),
        ("getSystemService(Class): Object | static getSystemService(Context, Class): Object",
            gives(Function::Class(ClassFunction::SomeInstance), SECOND)),
    ]),
];
