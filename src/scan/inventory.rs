//! Everything that an app uses outside itself, listed or not, without verdicts.

use std::collections::{BTreeMap, BTreeSet};

use super::finding::Guard;
use super::flow::{Flow, Outcome, Premises};
use super::locate::Locator;
use super::program::{Program, Site};
use super::{App, Scanner, collect, linking};
use crate::dex::TypeIndex;
use crate::hiddenapi::runtime::Route;
use crate::hiddenapi::{ApiList, Flags, Row};
use crate::names::{DexStr, descriptor, signature};
use crate::{Monitor, Result};

/// What goes into an inventory.
pub(crate) struct Selection<'s> {
    /// Whether members with this list are wanted, or for `None` those that the lists lack.
    pub(crate) wants: &'s (dyn Fn(Option<ApiList>) -> bool + Sync),
    /// If there are any, only the classes whose descriptors start with one are read.
    pub(crate) class_prefixes: &'s [String],
    /// Look-ups that a check on their path closes at this `SDK_INT` are left out.
    pub(crate) api_level: u32,
    /// Whether also to pair every string with every class, without regard to data flow.
    pub(crate) guesses: bool,
}

/// One member that is used by one route.
pub(crate) struct Item {
    pub(crate) route: Route,
    /// The signature. For reflection it ends with the name, and stands for all overloads.
    pub(crate) member: String,
    /// The strictest of the members' flags, if the lists have any.
    pub(crate) flags: Option<Flags>,
    /// The method of each instruction that uses it, in the order of the app's files.
    pub(crate) users: Vec<String>,
}

/// The flags of a member, and the instructions that use it.
type Usage = (Option<Flags>, BTreeSet<Site>);

struct Inventory<'i> {
    program: &'i Program<'i>,
    selection: &'i Selection<'i>,
    locator: Locator<'i>,
    /// Linked methods come first, then linked fields, then reflection.
    items: BTreeMap<(Route, bool, String), Usage>,
}

impl Scanner {
    pub(crate) fn inventory(
        &self,
        app: &App,
        selection: &Selection<'_>,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Item>> {
        self.with_program(app, monitor, |program, _| {
            collect::warn_of_damage(program, monitor);
            let locator = Locator::new(program, None, None);
            let mut inventory = Inventory { program, selection, locator, items: BTreeMap::new() };
            inventory.add_references()?;
            inventory.add_lookups()?;
            if selection.guesses {
                inventory.add_guesses()?;
            }
            inventory.finish()
        })
    }
}

/// A member's signature up to the end of its name.
fn without_type<'r>(row: &Row<'r>) -> &'r str {
    let (whole, member) = (row.signature(), signature::split(row.signature()).1);
    &whole[..whole.len() - member.len() + signature::member_name(member).len()]
}

impl Inventory<'_> {
    fn add(
        &mut self,
        key: (Route, bool, &str),
        flags: Option<Flags>,
        sites: impl Iterator<Item = Site>,
    ) -> Result<()> {
        let Selection { wants, class_prefixes, .. } = self.selection;
        let is_read = |site: &Site| {
            let class = self.program.class_of(site.method).as_bytes();
            class_prefixes.is_empty()
                || class_prefixes.iter().any(|it| class.starts_with(it.as_bytes()))
        };
        let mut sites = sites.filter(is_read).peekable();
        if !wants(flags.map(Flags::list)) || sites.peek().is_none() {
            return Ok(());
        }
        let (known, users) = self.items.entry((key.0, key.1, key.2.to_owned())).or_default();
        *known = known.iter().copied().chain(flags).reduce(Flags::strictest);
        let before = users.len();
        users.extend(sites);
        self.locator.spend(key.2.len() + size_of::<Site>() * (users.len() - before))
    }

    fn add_references(&mut self) -> Result<()> {
        let program = self.program;
        for linking::Reference { symbol, row } in linking::resolve(program)? {
            let mut named = Vec::new();
            program.reference(symbol).inspect(|reference| reference.write_to(&mut named));
            let member = row.map_or_else(|| signature::spell(&named), |row| row.signature().into());
            let key = (Route::Linking, !symbol.is_method(), &*member);
            self.add(key, row.map(|row| row.flags()), program.uses(symbol))?;
        }
        Ok(())
    }

    fn add_lookups(&mut self) -> Result<()> {
        let premises =
            Premises { api_level: self.selection.api_level, target_sdk: None, is_library: false };
        for answer in Flow::new(self.program, premises).lookups().items {
            let (member, flags) = match answer.outcome {
                _ if answer.circumstances.guard == Guard::OnPath => continue,
                Outcome::Listed(position, _) => {
                    let row = self.program.table.row(position);
                    (without_type(&row).to_owned(), Some(row.flags()))
                }
                Outcome::Unlisted(member) => (member.without_type(), None),
                _ => continue,
            };
            self.add((Route::Reflection, false, &member), flags, [answer.site].into_iter())?;
        }
        Ok(())
    }

    /// Adds each listed member whose class the app names anywhere, and whose name is a string of
    /// it.
    fn add_guesses(&mut self) -> Result<()> {
        /// No longer string is a name.
        const NAME_LENGTH: usize = 1024;

        let program = self.program;
        let (mut classes, mut names) = (BTreeSet::new(), BTreeMap::<DexStr<'_>, Vec<Site>>::new());
        for unit in 0..program.unit_count() {
            let dex = program.dex(unit);
            let types = (0..dex.header().type_ids.size)
                .filter_map(|index| dex.descriptor(TypeIndex(index)).ok());
            classes.extend(types.map(|ty| ty.as_bytes().to_vec()));
            program.for_each_string(unit, |site, text| {
                if text.as_bytes().len() <= NAME_LENGTH {
                    names.entry(text).or_default().push(site);
                }
            });
        }
        for name in names.keys() {
            let descriptor = descriptor::of_class(&name.to_string_lossy());
            classes.extend(
                [descriptor.into_bytes(), name.as_bytes().to_vec()]
                    .into_iter()
                    .filter(|it| it.ends_with(b";")),
            );
        }
        for row in classes.iter().flat_map(|class| program.table.class(class).rows()) {
            let member = without_type(&row);
            let sites = names
                .get(&DexStr::new(signature::split(member).1.as_bytes()))
                .into_iter()
                .flatten();
            self.add((Route::Reflection, false, member), Some(row.flags()), sites.copied())?;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for ((route, _, member), (flags, sites)) in self.items {
            let mut users = Vec::new();
            for reference in
                sites.into_iter().filter_map(|site| self.program.reference(site.method))
            {
                let mut name = Vec::new();
                reference.write_to(&mut name);
                self.locator.spend(name.len())?;
                users.push(signature::spell(&name).into_owned());
            }
            items.push(Item { route, member, flags, users });
        }
        Ok(items)
    }
}
