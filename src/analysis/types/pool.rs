//! What the types, fields and methods of one DEX file resolve to. Each is looked up on first use.

use std::sync::OnceLock;

use super::lattice::Name;
use super::{Rules, Type};
use crate::classpath::{ClassId, Declarations, Declared, Loader, Outline, Resolution};
use crate::dex::read::Dex;
use crate::dex::{AccessFlags, FieldIndex, MemberIndex, MethodIndex, TypeIndex};
use crate::names::DexStr;

/// Where a reference to a field or method leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Found {
        owner: ClassId,
        access: AccessFlags,
    },
    /// Its class is at hand, and certainly lacks it.
    Missing,
    /// Its class is absent.
    Unresolved,
    /// It may be declared where `outline` says. A receiver needs at least the type `receiver`.
    Unknown {
        receiver: ClassId,
        outline: Outline,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MethodKind {
    Ordinary,
    Constructor,
    ClassInitializer,
}

impl MethodKind {
    pub(super) fn of(name: DexStr<'_>) -> Self {
        match name.as_bytes() {
            b"<init>" => Self::Constructor,
            b"<clinit>" => Self::ClassInitializer,
            _ => Self::Ordinary,
        }
    }

    /// The kind of `name(I)V`.
    fn of_member(text: &[u8]) -> Self {
        match text {
            [b'<', ..] => {
                Self::of(DexStr::new(text.split(|&it| it == b'(').next().unwrap_or(text)))
            }
            _ => Self::Ordinary,
        }
    }
}

/// The classes that instructions make or need without naming them.
pub(super) struct Implied {
    pub(super) object: Type,
    pub(super) class: Type,
    pub(super) string: Type,
    pub(super) throwable: Type,
    pub(super) method_handle: Type,
    pub(super) method_type: Type,
}

/// A DEX file's tables, linked as its class loader would. Threads share it.
pub(crate) struct Pool<'a> {
    pub(crate) dex: Dex<'a>,
    pub(crate) loader: &'a Loader,
    pub(crate) rules: Rules,
    pub(super) implied: Implied,
    /// The file's position on the class path.
    source: usize,
    types: Vec<OnceLock<Type>>,
    /// For each type, set once [`Pool::link_declared`] is done with it.
    declarers: Vec<OnceLock<()>>,
    fields: Vec<OnceLock<Target>>,
    methods: Vec<OnceLock<(Target, MethodKind)>>,
}

impl<'a> Pool<'a> {
    pub(crate) fn new(dex: Dex<'a>, source: usize, loader: &'a Loader, rules: Rules) -> Self {
        /// An instruction has 16 bits for an index into these tables.
        fn cells<T>(rows: u32) -> Vec<OnceLock<T>> {
            (0..rows.min(1 << 16)).map(|_| OnceLock::new()).collect()
        }
        let class = |descriptor| Type::Object { class: loader.implied(descriptor), dimensions: 0 };
        let header = dex.header();
        Self {
            implied: Implied {
                object: class("Ljava/lang/Object;"),
                class: class("Ljava/lang/Class;"),
                string: class("Ljava/lang/String;"),
                throwable: class("Ljava/lang/Throwable;"),
                method_handle: class("Ljava/lang/invoke/MethodHandle;"),
                method_type: class("Ljava/lang/invoke/MethodType;"),
            },
            types: cells(header.type_ids.size),
            declarers: cells(header.type_ids.size),
            fields: cells(header.field_ids.size),
            methods: cells(header.method_ids.size),
            dex,
            source,
            loader,
            rules,
        }
    }

    /// The declared type at `index`.
    #[inline]
    pub(crate) fn ty(&self, index: TypeIndex) -> Type {
        let Some(cell) = self.types.get(index.0 as usize) else { return Type::Conflict };
        *cell.get_or_init(|| self.find_type(index).unwrap_or(Type::Conflict))
    }

    fn find_type(&self, index: TypeIndex) -> Option<Type> {
        let descriptor = self.dex.descriptor(index).ok()?.as_bytes();
        let brackets = descriptor.iter().position(|&byte| byte != b'[')?;
        let dimensions = brackets.try_into().ok()?;
        match descriptor[brackets..] {
            [letter] if dimensions == 0 => Some(Type::of_letter(letter)),
            [letter] => {
                let element = Type::of_letter(letter);
                (element.is_narrow() || element.is_wide())
                    .then_some(Type::Primitives { letter, dimensions })
            }
            [b'L', .., b';'] => {
                let class = self.loader.path().find(DexStr::new(&descriptor[brackets..]));
                Some(match class.filter(|&class| self.loader.link_error(class).is_none()) {
                    Some(class) => Type::Object { class, dimensions },
                    None => Type::Absent { name: Name::new(index)?, dimensions },
                })
            }
            _ => None,
        }
    }

    /// The descriptor of the class itself, without the brackets of an array.
    pub(crate) fn class_name(&self, name: Name) -> DexStr<'a> {
        let descriptor = self.dex.descriptor(name.index()).unwrap_or_default().as_bytes();
        DexStr::new(&descriptor[descriptor.iter().take_while(|&&byte| byte == b'[').count()..])
    }

    /// Whether a type is unresolved on the device too, and not only here.
    pub(super) fn is_missing(&self, ty: Type) -> bool {
        ty.absent_class().is_some_and(|name| self.loader.is_missing(self.class_name(name)))
    }

    /// The absent classes that the analyses so far have met, some perhaps more than once.
    pub(crate) fn absent_classes(&self) -> impl Iterator<Item = DexStr<'a>> {
        self.types.iter().filter_map(|cell| Some(self.class_name(cell.get()?.absent_class()?)))
    }

    /// `index` must be in range, and fit an instruction.
    #[inline]
    pub(super) fn field(&self, index: FieldIndex) -> Target {
        self.fields[index.0 as usize].get().copied().unwrap_or_else(|| self.link_field(index))
    }

    #[inline]
    pub(super) fn method(&self, index: MethodIndex) -> (Target, MethodKind) {
        let known = self.methods.get(index.0 as usize).and_then(OnceLock::get);
        known.copied().unwrap_or_else(|| self.link_method(index))
    }

    #[inline(never)]
    fn link_field(&self, index: FieldIndex) -> Target {
        let Ok(id) = self.dex.field_id(index) else { return Target::Missing };
        self.link_declared(id.class);
        *self.fields[index.0 as usize]
            .get_or_init(|| self.find_member(MemberIndex::Field(index), self.ty(id.class)))
    }

    #[inline(never)]
    fn link_method(&self, index: MethodIndex) -> (Target, MethodKind) {
        let Ok(id) = self.dex.method_id(index) else {
            return (Target::Missing, MethodKind::Ordinary);
        };
        self.link_declared(id.class);
        let find = || {
            let kind = MethodKind::of(self.dex.string(id.name).unwrap_or_default());
            (self.find_member(MemberIndex::Method(index), self.ty(id.class)), kind)
        };
        self.methods.get(index.0 as usize).map_or_else(find, |cell| *cell.get_or_init(find))
    }

    /// Links every member of a class of this file at once. Most references are to those, and their
    /// rows are known without spelling out a name or searching for it.
    fn link_declared(&self, class: TypeIndex) {
        let (Type::Object { class: owner, dimensions: 0 }, path) =
            (self.ty(class), self.loader.path())
        else {
            return;
        };
        self.declarers[class.0 as usize].get_or_init(|| {
            let is_own = path.class(owner).source == self.source;
            let declarations = is_own.then(|| path.declarations(owner).ok()).flatten();
            for Declared { text, member, .. } in
                declarations.into_iter().flat_map(Declarations::iter)
            {
                let (row, target) =
                    (member.id as usize, Target::Found { owner, access: member.access });
                // A damaged class may list the members of another.
                if !member.kind.is_method() {
                    if self.dex.field_id(FieldIndex(member.id)).is_ok_and(|id| id.class == class) {
                        self.fields.get(row).map(|cell| cell.set(target));
                    }
                } else if self
                    .dex
                    .method_id(MethodIndex(member.id))
                    .is_ok_and(|id| id.class == class)
                {
                    self.methods
                        .get(row)
                        .map(|cell| cell.set((target, MethodKind::of_member(text))));
                }
            }
        });
    }

    /// Where the member of `index` leads when it is sought in `class`.
    pub(super) fn find_member(&self, index: MemberIndex, class: Type) -> Target {
        let object = self.loader.object();
        let class = match class {
            Type::Object { class, dimensions: 0 } => class,
            Type::Object { .. } | Type::Primitives { .. } => object,
            Type::Absent { .. } => return Target::Unresolved,
            _ => return Target::Missing,
        };
        let mut text = Vec::with_capacity(128);
        if self.dex.write_member(index, &mut text).is_err() {
            return Target::Missing;
        }
        match (self.loader.resolve(class, &text), index) {
            // Java forbids a field of an interface that would hide a superclass's.
            (Resolution::Found((owner, found)), _)
            | (Resolution::Unknown { fallback: Some((owner, found)) }, MemberIndex::Field(_)) => {
                Target::Found { owner, access: found.member.access }
            }
            (Resolution::Absent, _) => Target::Missing,
            (Resolution::Unknown { fallback }, _) => {
                let is_undeclared = fallback.is_none() && matches!(index, MemberIndex::Method(_));
                let receiver = is_undeclared.then(|| self.loader.highest_declarer(class, &text));
                // A member that is at hand may be the one, so nothing can be ruled out then.
                let outline =
                    if fallback.is_some() { Outline::Itself } else { self.loader.outline(class) };
                Target::Unknown { receiver: receiver.flatten().unwrap_or(object), outline }
            }
        }
    }
}
