//! What the analysis says of a look-up.

use super::Failure;
use crate::names::{DexStr, descriptor, signature};
use crate::scan::finding::{Confidence, Guard};
use crate::scan::program::{Query, Reach, Site, Sought};

/// Where one path from a look-up ends.
pub(in crate::scan) struct Answer {
    pub(in crate::scan) outcome: Outcome,
    /// The instruction that names the member.
    pub(in crate::scan) site: Site,
    /// The instruction that looks it up, which may be in a helper.
    pub(in crate::scan) lookup: Site,
    /// The call that it is counted under. See [`Lookup::origin`](super::term::Lookup::origin).
    pub(in crate::scan) origin: Site,
    pub(in crate::scan) circumstances: Circumstances,
}

impl Answer {
    /// For a look-up of which nothing could be learnt.
    pub(super) fn unresolved(lookup: Site, origin: Site) -> Self {
        let (outcome, circumstances) = (Outcome::unresolved(None, None), Circumstances::default());
        Self { outcome, site: lookup, lookup, origin, circumstances }
    }
}

/// What surrounds an access.
#[derive(Clone, Copy, Default)]
pub(in crate::scan) struct Circumstances {
    pub(in crate::scan) guard: Guard,
    pub(in crate::scan) is_caught: bool,
    /// Whether it is made only after something else has thrown.
    pub(in crate::scan) is_fallback: bool,
}

/// What a look-up gives on one path.
pub(in crate::scan) enum Outcome {
    /// The member at this position in the table.
    Listed(usize, Confidence),
    /// Nothing in a class outside the app, as far as the lists and the platform show.
    Unlisted(Unlisted),
    /// No hidden member.
    Harmless,
    Unresolved(Known),
    /// The means to make other look-ups. It is unresolved unless one of those is followed.
    Deferred(Means),
}

/// Something that a look-up gives, and by which other look-ups are made.
pub(in crate::scan) enum Means {
    /// The list of a class's members.
    Members(Known),
    /// A method such as `Class.getMethod`, and whether other code than its finder may invoke it.
    LookupMethod { escapes: bool },
}

impl Outcome {
    pub(super) fn unresolved(class: Option<DexStr<'_>>, name: Option<DexStr<'_>>) -> Self {
        Self::Unresolved(Known::new(class, name))
    }
}

/// What is known of a look-up that is not resolved. Of two, the greater tells a reader more.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::scan) struct Known {
    pub(in crate::scan) name: Option<String>,
    /// As Java names it.
    pub(in crate::scan) class: Option<String>,
}

impl Known {
    pub(in crate::scan) fn new(class: Option<DexStr<'_>>, name: Option<DexStr<'_>>) -> Self {
        let class = class.map(|class| descriptor::to_java(class.as_bytes()));
        Self { class, name: name.map(|name| name.to_string()) }
    }
}

/// A [`Query`] that has found nothing, and that outlives the analysis.
pub(in crate::scan) struct Unlisted {
    sought: Sought,
    reach: Reach,
    class: Vec<u8>,
    name: Vec<u8>,
    parameters: Option<Vec<Option<Vec<u8>>>>,
    /// What is thrown if the member is not there. `None` if nothing is.
    pub(in crate::scan) failure: Option<Failure>,
    /// Whether the class is known exactly, and is known to go together with the name.
    pub(in crate::scan) is_certain: bool,
}

impl Unlisted {
    pub(super) fn new(query: Query<'_>, failure: Option<Failure>, is_certain: bool) -> Self {
        let own = |text: DexStr<'_>| text.as_bytes().to_vec();
        let Query { sought, reach, class, name, parameters } = query;
        let parameters = parameters.map(|types| types.iter().map(|ty| ty.map(own)).collect());
        Self { sought, reach, class: own(class), name: own(name), parameters, failure, is_certain }
    }

    pub(in crate::scan) fn with_query<T>(&self, ask: impl FnOnce(Query<'_>) -> T) -> T {
        let types = self.parameters.iter().flatten().map(|ty| ty.as_deref().map(DexStr::new));
        let types: Vec<_> = types.collect();
        let (class, name) = (DexStr::new(&self.class), DexStr::new(&self.name));
        let parameters = self.parameters.as_ref().map(|_| &types[..]);
        ask(Query { sought: self.sought, reach: self.reach, class, name, parameters })
    }

    pub(in crate::scan) fn name(&self) -> &[u8] {
        &self.name
    }

    /// The signature up to the end of the name.
    pub(in crate::scan) fn without_type(&self) -> String {
        signature::spell(&[&self.class, signature::ARROW.as_bytes(), &self.name].concat())
            .into_owned()
    }

    /// The signature with the parameters too, if they are all known.
    pub(in crate::scan) fn signature(&self) -> String {
        let types =
            self.parameters.clone().and_then(|it| it.into_iter().collect::<Option<Vec<_>>>());
        let list = types.map(|types| format!("({})", signature::spell(&types.concat())));
        self.without_type() + &list.unwrap_or_default()
    }
}
