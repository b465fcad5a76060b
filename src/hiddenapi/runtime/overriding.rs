//! Finding the SDK method that a hidden method overrides.

use super::Overridden;
use crate::dex::AccessFlags;
use crate::hiddenapi::hierarchy::Link;
use crate::hiddenapi::{ApiList, FlagTable, Hierarchy};
use crate::names::DexStr;

/// What the method `name(I)V` overrides among the supertypes of `class` that any app may call.
/// `None` also if the hierarchy does not show it.
pub(crate) fn overridden(
    hierarchy: &Hierarchy<'_>,
    table: &FlagTable,
    class: DexStr<'_>,
    member: &[u8],
) -> Option<Overridden> {
    let id =
        hierarchy.find(class).filter(|_| member.contains(&b'(') && !member.starts_with(b"<"))?;
    let is_open = |link: &Link<'_>| {
        let declared = link.known().and_then(|id| hierarchy.declarations(id).ok()?.find(member));
        let is_public_and_virtual = declared.map(|declared| {
            let access = declared.marked.access;
            access.contains(AccessFlags::PUBLIC) && !access.contains(AccessFlags::STATIC)
        });
        match table.class(hierarchy.descriptor(*link).as_bytes()).member(member) {
            Some(row) => row.flags().list() == ApiList::SDK && is_public_and_virtual != Some(false),
            // What the lists do not have, such as the app's own interface, is not hidden.
            None => is_public_and_virtual == Some(true),
        }
    };
    let kind = |link: Link<'_>| match hierarchy.superclass_chain(id).any(|it| it == link) {
        true => Overridden::ClassMethod,
        false => Overridden::InterfaceMethod,
    };
    hierarchy.method_search_order(id).into_iter().skip(1).filter(is_open).map(kind).max()
}
