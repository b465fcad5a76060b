//! Classes and arrays, and where baksmali takes two of them to meet.

use foldhash::{HashMap, HashSet};

use crate::classpath::{Answer, ClassId, Defaults, Layouts, Link, OBJECT};
use crate::names::DexStr;

/// baksmali's name for a join that depends on a missing class.
const UNKNOWN: DexStr<'static> = DexStr::new(b"Ujava/lang/Object;");

const OF_ARRAYS: [&[u8]; 2] = [b"Ljava/lang/Cloneable;", b"Ljava/io/Serializable;"];

/// The classes that baksmali knows without a class path, besides those above.
const BUILT_IN: [&[u8]; 4] =
    [b"Ljava/lang/Object;", b"Ljava/lang/Class;", b"Ljava/lang/String;", b"Ljava/lang/Throwable;"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Class<'a> {
    pub(super) dimensions: usize,
    /// The descriptor after the brackets.
    pub(super) element: DexStr<'a>,
}

impl<'a> Class<'a> {
    pub(super) fn new(descriptor: DexStr<'a>) -> Self {
        let bytes = descriptor.as_bytes();
        let dimensions = bytes.iter().take_while(|&&byte| byte == b'[').count();
        Self { dimensions, element: DexStr::new(&bytes[dimensions..]) }
    }

    fn has_primitives(self) -> bool {
        self.element.as_bytes().len() == 1
    }
}

/// A [`Class`] of one [`Hierarchy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct ClassKey(u32);

/// The classes that one method meets.
pub(super) struct Hierarchy<'a> {
    layouts: &'a Layouts,
    classes: Vec<Class<'a>>,
    keys: HashMap<Class<'a>, ClassKey>,
    joins: HashMap<(ClassKey, ClassKey), ClassKey>,
}

impl<'a> Hierarchy<'a> {
    pub(super) fn new(layouts: &'a Layouts) -> Self {
        Self { layouts, classes: Vec::new(), keys: HashMap::default(), joins: HashMap::default() }
    }

    pub(super) fn key(&mut self, class: Class<'a>) -> ClassKey {
        *self.keys.entry(class).or_insert_with(|| {
            self.classes.push(class);
            ClassKey(self.classes.len() as u32 - 1)
        })
    }

    pub(super) fn class(&self, key: ClassKey) -> Class<'a> {
        self.classes[key.0 as usize]
    }

    pub(super) fn join(&mut self, a: ClassKey, b: ClassKey) -> ClassKey {
        if let Some(&joined) = self.joins.get(&(a, b)) {
            return joined;
        }
        let joined = self.key(self.join_any(self.class(a), self.class(b)));
        self.joins.insert((a, b), joined);
        joined
    }

    /// Whether a test for `tested` gives that type to an object of the class `own`.
    pub(super) fn narrows(&mut self, own: Option<ClassKey>, tested: ClassKey) -> bool {
        let is_interface = |key| match self.class(key) {
            Class { dimensions: 0, element } if element != UNKNOWN => self.is_interface(element),
            _ => Some(false),
        };
        match (is_interface(tested), own.map(|own| (own, is_interface(own)))) {
            (Some(false), None) => true,
            (Some(false), Some((own, Some(false)))) => {
                own == tested || self.join(tested, own) != tested
            }
            (Some(false), Some((own, Some(true)))) => {
                match (self.class(tested), self.class(own).element) {
                    (Class { dimensions: 0, element }, own) => {
                        self.implements(element, own) == Answer::Yes(())
                    }
                    (_, own) => OF_ARRAYS.contains(&own.as_bytes()),
                }
            }
            _ => false,
        }
    }

    fn find(&self, name: DexStr<'_>) -> Option<ClassId> {
        let is_built_in = BUILT_IN.iter().chain(&OF_ARRAYS).any(|&it| it == name.as_bytes());
        self.layouts
            .loader()
            .path()
            .find(name)
            .filter(|&id| is_built_in || self.layouts.is_defined(id))
    }

    fn is_interface(&self, name: DexStr<'_>) -> Option<bool> {
        self.find(name).map(|id| self.layouts.loader().path().is_interface(id))
    }

    fn join_any(&self, a: Class<'a>, b: Class<'a>) -> Class<'a> {
        let dimensions = a.dimensions.min(b.dimensions);
        let (element, dimensions) = match (a, b) {
            _ if a == b => return a,
            _ if a.has_primitives() && b.dimensions > 0
                || b.has_primitives() && a.dimensions > 0 =>
            {
                (OBJECT, 0)
            }
            _ if a.dimensions == b.dimensions => {
                (self.join_classes(a.element, b.element), dimensions)
            }
            (Class { dimensions: 0, element }, _) | (_, Class { dimensions: 0, element })
                if OF_ARRAYS.contains(&element.as_bytes()) =>
            {
                (element, 0)
            }
            _ => (OBJECT, dimensions),
        };
        Class { dimensions, element }
    }

    fn join_classes(&self, a: DexStr<'a>, b: DexStr<'a>) -> DexStr<'a> {
        if [a, b].contains(&OBJECT) {
            return OBJECT;
        }
        let mut is_in_doubt = [a, b].contains(&UNKNOWN);
        for (upper, lower) in [(a, b), (b, a)] {
            let is_interface = self.is_interface(upper);
            match (is_interface != Some(false)).then(|| self.implements(lower, upper)) {
                Some(Answer::Yes(())) => return upper,
                Some(Answer::Unknown) => is_in_doubt |= is_interface.is_some(),
                _ => {}
            }
        }
        let (of_a, of_b) = (self.superclasses(a), self.superclasses(b));
        let shared = of_a.iter().rev().zip(of_b.iter().rev()).take_while(|(a, b)| a == b).last();
        shared.filter(|_| !is_in_doubt).map_or(UNKNOWN, |it| *it.0)
    }

    /// The class, then each superclass. The last is `Object`, or one that is missing.
    fn superclasses(&self, class: DexStr<'a>) -> Vec<DexStr<'a>> {
        let path = self.layouts.loader().path();
        let above =
            |&name: &DexStr<'a>| path.superclass(self.find(name)?).map(|it| path.descriptor(it));
        std::iter::successors(Some(class), above).collect()
    }

    /// baksmali gives up at a missing class sooner than it must, and at different points with and
    /// without default methods.
    fn implements(&self, class: DexStr<'a>, interface: DexStr<'_>) -> Answer {
        let path = self.layouts.loader().path();
        let has_defaults = self.layouts.rules().defaults != Defaults::None;
        let is_whole =
            || self.superclasses(class).last().is_some_and(|&it| self.find(it).is_some());
        let Some(class) = self.find(class).filter(|_| !has_defaults || is_whole()) else {
            return Answer::Unknown;
        };
        let (mut pending, mut seen, mut answer) = (vec![class], HashSet::default(), Answer::No);
        while let Some(class) = pending.pop() {
            let mut follow = |link: Link<'_>| {
                let found = self.find(path.descriptor(link));
                pending.extend(found.filter(|&id| seen.insert(id)));
                if found.is_none() {
                    answer = Answer::Unknown;
                }
                found.is_some()
            };
            path.superclass(class).map(&mut follow);
            for link in path.interfaces(class) {
                if path.descriptor(link) == interface {
                    return Answer::Yes(());
                }
                if !follow(link) && !has_defaults {
                    break;
                }
            }
        }
        answer
    }
}
