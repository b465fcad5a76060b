//! The inputs as one program, and its names as the user knows them.

use std::borrow::Cow;
use std::sync::Arc;

use crate::Result;
use crate::analysis::references::Symbol;
use crate::classpath::{Answer, Candidate, Link, Loader, Origin, Relation, Resolution, Sought};
use crate::container::{DexFile, LocatedDex};
use crate::dex::read::{ClassDef, Code, Dex};
use crate::hiddenapi::class_sources;
use crate::mapping::{Frame, Mapping, is_source_file};
use crate::names::{DexStr, descriptor, signature};

pub(super) struct Program<'a> {
    pub(super) files: Vec<LocatedDex<'a>>,
    pub(super) locations: Vec<Arc<str>>,
    /// Its classes, and the supertypes of the SDK's.
    pub(super) loader: Loader,
    mapping: Option<&'a Mapping>,
}

/// Where a reference to a member leads, as far as the classes at hand show.
pub(super) struct Lineage<'a> {
    /// The class that declares it, or else the nearest that may.
    pub(super) owner: Link<'a>,
    /// The supertypes that have the same member, or may have, the nearest first.
    pub(super) sharers: Vec<Link<'a>>,
}

/// A place in the source.
pub(super) struct Position {
    pub(super) method: Arc<str>,
    pub(super) inlined_into: Option<Arc<str>>,
    pub(super) source_file: Option<Arc<str>>,
    pub(super) line: Option<u32>,
}

impl<'a> Program<'a> {
    pub(super) fn new(files: &'a [DexFile], mapping: Option<&'a Mapping>) -> Result<Self> {
        let sources = class_sources(files)?.into_iter().map(|source| (source, Origin::App));
        let (loader, files) = (Loader::new(sources.collect(), false)?, LocatedDex::all(files)?);
        let locations = files.iter().map(|file| file.location.into()).collect();
        Ok(Self { files, locations, loader, mapping })
    }

    pub(super) fn dex(&self, unit: u32) -> &Dex<'a> {
        &self.files[unit as usize].dex
    }

    pub(super) fn is_mapped(&self) -> bool {
        self.mapping.is_some()
    }

    pub(super) fn type_name<'n>(&self, descriptor: DexStr<'n>) -> Cow<'n, str> {
        match self.mapping {
            Some(mapping) => mapping.original_type(descriptor.as_bytes()).into(),
            None => signature::spell(descriptor.as_bytes()),
        }
    }

    pub(super) fn class_name<'n>(&'n self, class: Link<'n>) -> Cow<'n, str> {
        self.type_name(self.loader.path().descriptor(class))
    }

    /// `name(I)V` or `name:I`, for a member that `owner` declares.
    pub(super) fn member_name<'n>(&self, owner: Link<'_>, member: &'n [u8]) -> Cow<'n, str> {
        let (owner, member) = (self.loader.path().descriptor(owner), signature::spell(member));
        match self.mapping {
            Some(mapping) => mapping.original_member(owner.as_bytes(), &member).into(),
            None => member,
        }
    }

    /// The class that a row names, and what follows the arrow.
    pub(super) fn row(&self, Symbol { unit, index }: Symbol) -> Result<(Link<'_>, Vec<u8>)> {
        let (member, mut text) = (self.dex(unit).member_ref(index)?, Vec::new());
        member.write_member_to(&mut text);
        Ok((self.loader.path().link_to(member.class()), text))
    }

    pub(super) fn signature(&self, symbol: Symbol) -> Result<String> {
        let (class, member) = self.row(symbol)?;
        let owner = if self.is_mapped() { self.lineage(class, &member).owner } else { class };
        Ok(format!("{}->{}", self.class_name(class), self.member_name(owner, &member)))
    }

    pub(super) fn lineage<'n>(&'n self, class: Link<'n>, member: &[u8]) -> Lineage<'n> {
        let (loader, path) = (&self.loader, self.loader.path());
        let is_open = |link: Link<'_>| link.known().is_none_or(|id| loader.is_from_sdk(id));
        let declares = |link: Link<'n>| match link.known().map(|id| path.declarations(id)) {
            Some(Ok(all)) if !is_open(link) => all.find(member).map_or(Answer::No, |it| {
                Answer::Yes(Candidate { member: link, access: it.member.access })
            }),
            _ => Answer::Unknown,
        };
        if is_array(path.descriptor(class)) {
            let object = Link::Known(loader.object());
            return Lineage { owner: object, sharers: vec![object] };
        }
        let alone = Lineage { owner: class, sharers: Vec::new() };
        // Constructors are not inherited.
        if member.starts_with(b"<") || matches!(declares(class), Answer::Yes(_)) {
            return alone;
        }
        let sought = Sought::of(member);
        let Some(ancestry) = class.known().and_then(|id| loader.ancestry(id, sought)) else {
            return alone;
        };
        let supertypes = || ancestry.supertypes().iter();
        match ancestry.resolve(|_, link| declares(link)) {
            Resolution::Absent => alone,
            Resolution::Found(owner) | Resolution::Unknown { fallback: Some(owner) } => {
                let is_below = |link: &Link<'_>| {
                    link.known()
                        .zip(owner.known())
                        .is_some_and(|(a, b)| loader.is_subtype(a, b) == Answer::Yes(()))
                };
                Lineage {
                    owner,
                    sharers: supertypes().map(|it| it.class).filter(is_below).collect(),
                }
            }
            Resolution::Unknown { fallback: None } => {
                let superclasses = supertypes().filter(|it| it.relation == Relation::Superclass);
                let mut chain = [class].into_iter().chain(superclasses.map(|it| it.class));
                let may_share = supertypes()
                    .filter(|it| it.relation == Relation::Superclass || is_open(it.class));
                Lineage {
                    owner: chain.find(|&it| is_open(it)).unwrap_or(class),
                    sharers: may_share.map(|it| it.class).collect(),
                }
            }
        }
    }

    /// Gives the place in the source of each address in a method of `class`.
    pub(super) fn positions(
        &self,
        method: Symbol,
        class: &ClassDef,
        code: &Code<'_>,
    ) -> Result<impl Fn(u32) -> Position> {
        let dex = self.dex(method.unit);
        let lines = dex.lines(code);
        let source_file =
            class.source_file.and_then(|it| dex.string(it).ok()).map(|it| it.to_string());
        let source_file = source_file.filter(|name| is_source_file(name));
        let reference = dex.member_ref(method.index)?;
        let (signature, shared_file): (Arc<str>, _) =
            (Arc::from(reference.to_string()), source_file.as_deref().map(Arc::from));
        let host: Option<Arc<str>> =
            self.is_mapped().then(|| self.signature(method)).transpose()?.map(Arc::from);
        Ok(move |address| {
            let line = lines.at(address);
            let Some(mapping) = self.mapping else {
                return Position {
                    method: Arc::clone(&signature),
                    inlined_into: None,
                    source_file: shared_file.clone(),
                    line,
                };
            };
            let frame = mapping.retrace(Frame {
                class: descriptor::to_java(reference.class().as_bytes()),
                method: reference.name().to_string(),
                prototype: signature[signature.rfind('(').unwrap_or_default()..].to_owned(),
                source_file: source_file.clone(),
                line,
                address,
            });
            let method = Arc::from(frame.signature());
            Position {
                inlined_into: host.clone().filter(|host| *host != method),
                method,
                source_file: frame.source_file.map(Arc::from),
                line: frame.line,
            }
        })
    }
}

/// An array has the methods of `Object`, and compilers name `clone` through it.
pub(super) fn is_array(descriptor: DexStr<'_>) -> bool {
    descriptor.as_bytes().starts_with(b"[")
}
