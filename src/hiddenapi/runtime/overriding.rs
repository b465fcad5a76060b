//! Finding the SDK method that a hidden method overrides.

use super::Overridden;
use crate::classpath::{ClassPath, Link, Relation, Sought};
use crate::dex::AccessFlags;
use crate::hiddenapi::{ApiList, FlagTable};
use crate::names::DexStr;

/// What the method `name(I)V` overrides among the supertypes of `class` that any app may call.
/// `None` also if the class path does not show it.
pub(crate) fn overridden(
    classes: &ClassPath,
    table: &FlagTable,
    class: DexStr<'_>,
    member: &[u8],
) -> Option<Overridden> {
    let is_overridable = Sought::of(member) == Sought::Method && !member.starts_with(b"<");
    let id = classes.find(class).filter(|_| is_overridable)?;
    let is_open = |link: Link<'_>| {
        let declared = link.known().and_then(|id| classes.declarations(id).ok()?.find(member));
        let is_public_and_virtual = declared.map(|declared| {
            let access = declared.member.access;
            access.contains(AccessFlags::PUBLIC) && !access.contains(AccessFlags::STATIC)
        });
        match table.class(classes.descriptor(link).as_bytes()).member(member) {
            Some(row) => row.flags().list() == ApiList::SDK && is_public_and_virtual != Some(false),
            // What the lists do not have, such as the app's own interface, is not hidden.
            None => is_public_and_virtual == Some(true),
        }
    };
    let kind = |relation| match relation {
        Relation::Interface => Overridden::InterfaceMethod,
        Relation::Itself | Relation::Superclass => Overridden::ClassMethod,
    };
    let ancestry = classes.ancestry(Link::Known(id), Sought::Method);
    ancestry.supertypes().iter().filter(|it| is_open(it.class)).map(|it| kind(it.relation)).max()
}
