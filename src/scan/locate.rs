//! From an instruction to its place in the source, and to the library that it came from.

use foldhash::{HashMap, HashSet};

use super::finding::Place;
use super::program::{Program, Site, Symbol};
use crate::dex::read::{Lines, MemberRef};
use crate::mapping::{Frame, Mapping, is_source_file};
use crate::names::{DexStr, descriptor};
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// Packages under which each library has a package of its own, the longest first.
const UMBRELLAS: [&str; 7] = [
    "com.google.android.gms.",
    "com.google.android.",
    "android.support.",
    "com.github.",
    "androidx.",
    "android.",
    "kotlinx.",
];

/// The package that stands for the library that a package is part of.
fn library(package: &str) -> &str {
    let count = match UMBRELLAS.iter().find(|umbrella| package.starts_with(*umbrella)) {
        Some(&"com.github.") => 4,
        Some(umbrella) => umbrella.matches('.').count() + 1,
        // A reversed domain is followed by the project's name.
        None if package.split('.').next().is_some_and(|first| (2..=3).contains(&first.len())) => 3,
        None => 1,
    };
    match package.match_indices('.').nth(count - 1) {
        _ if package.is_empty() => "(default package)",
        Some((end, _)) => &package[..end],
        None => package,
    }
}

/// Makes the [`Place`]s of one app.
pub(super) struct Locator<'a> {
    program: &'a Program<'a>,
    mapping: Option<&'a Mapping>,
    package: Option<&'a str>,
    lines: HashMap<Symbol, Lines>,
    /// The bytes of text that the report may still have.
    budget: Budget,
}

impl<'a> Locator<'a> {
    pub(super) fn new(
        program: &'a Program<'a>,
        mapping: Option<&'a Mapping>,
        package: Option<&'a str>,
    ) -> Self {
        let size = (0..program.unit_count()).map(|unit| program.dex(unit).bytes().len()).sum();
        let budget = Budget::of_steps(limits::expansion(size).min(limits::INFLATED_SIZE / 2));
        Self { program, mapping, package, lines: HashMap::default(), budget }
    }

    /// Accounts for text that goes into the report.
    pub(super) fn spend(&mut self, length: usize) -> Result<()> {
        self.budget.spend_alone(length).map_err(|_| {
            Error::limit("the report would be out of all proportion to the app's size")
        })
    }

    /// What a stack trace of the app would have for an instruction.
    fn frame(&mut self, site: Site) -> Frame {
        let (program, method) = (self.program, site.method);
        let lines = self.lines.entry(method).or_insert_with(|| program.lines(method));
        let line = lines.at(site.address);
        let source_file = program.source_file(method).map(|name| name.to_string());
        Frame {
            class: descriptor::to_java(program.class_of(method).as_bytes()),
            method: program.name_of(method).to_string(),
            prototype: match program.reference(method) {
                Some(MemberRef::Method(reference)) => reference.proto.to_string(),
                _ => String::new(),
            },
            source_file: source_file.filter(|name| is_source_file(name)),
            line,
            address: site.address,
        }
    }

    /// The instruction that stands for `site` in the source, and its frame there. For code that R8
    /// moved out of one method, that is the call which it left behind.
    fn retrace(&mut self, mapping: &Mapping, mut site: Site) -> Result<(Site, Frame)> {
        let mut frame = self.frame(site);
        // A bundle brings its own mapping, so the work of reading that is bounded too.
        self.spend(mapping.length_of(&frame.class) / 64)?;
        if self.program.is_static(site.method)
            && mapping.is_synthesized(&frame)
            && let [call] = self.program.callers(site.method).sites[..]
        {
            let caller = self.frame(call);
            self.spend(mapping.length_of(&caller.class) / 64)?;
            (site, frame) = (call, mapping.before_outlining(caller, &frame));
        }
        Ok((site, mapping.retrace(frame)))
    }

    pub(super) fn place(&mut self, site: Site) -> Result<Place> {
        let class_in_app = self.program.class_of(site.method);
        let unmapped_class = self.mapping.and_then(|mapping| {
            Some(descriptor::to_java(class_in_app.as_bytes())).filter(|it| mapping.renames(it))
        });
        let (site, frame) = match self.mapping {
            Some(mapping) => self.retrace(mapping, site)?,
            None => (site, self.frame(site)),
        };
        let signature = frame.signature();
        let Frame { class, method, source_file, line, address, .. } = frame;
        let file = self.program.location(site.method.unit).to_owned();
        self.spend(
            size_of::<Place>()
                + 3 * signature.len()
                + file.len()
                + class_in_app.as_bytes().len()
                + source_file.as_ref().map_or(0, String::len),
        )?;
        let package = class.rsplit_once('.').unwrap_or_default().0;
        let is_own = |own: &&str| {
            library(own) == library(package)
                || package.strip_prefix(own).is_some_and(|rest| rest.starts_with('.'))
        };
        let own = self.package.filter(is_own);
        Ok(Place {
            library: library(own.unwrap_or(package)).to_owned(),
            artifact: None,
            own_code: own.is_some(),
            class: Some(class),
            method: Some(method),
            method_signature: Some(signature),
            source_file,
            line,
            file,
            address: Some(address),
            unmapped_class,
        })
    }

    /// The place that is all of a native library.
    pub(super) fn native(location: &str) -> Place {
        let library = location.rsplit('/').next().unwrap_or_default().to_owned();
        Place { library, file: location.to_owned(), ..Place::default() }
    }

    /// The app's classes that are in or below a package, or were before they were renamed.
    pub(super) fn classes_in(&self, package: &str) -> HashSet<DexStr<'a>> {
        let path = self.program.classes;
        let prefix = descriptor::package_prefix(package);
        let all = path.ids().map(|id| path.class(id).descriptor);
        let mut classes: HashSet<_> =
            all.filter(|name| name.as_bytes().starts_with(prefix.as_bytes())).collect();
        for renamed in self.mapping.iter().flat_map(|mapping| mapping.renamed_in(package)) {
            let id = path.find(DexStr::new(descriptor::from_java(renamed).as_bytes()));
            classes.extend(id.map(|id| path.class(id).descriptor));
        }
        classes
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn packages_fold_into_libraries() {
        for (package, library) in [
            ("androidx.core.view.accessibility", "androidx.core"),
            ("android.support.v7.widget", "android.support.v7"),
            ("com.google.android.material.chip", "com.google.android.material"),
            ("com.google.gson.internal", "com.google.gson"),
            ("okhttp3.internal.platform", "okhttp3"),
            ("org.junit", "org.junit"),
            ("a.b", "a"),
            ("", "(default package)"),
        ] {
            assert_eq!(super::library(package), library);
        }
    }
}
