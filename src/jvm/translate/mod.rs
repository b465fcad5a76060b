//! From class files to one DEX file.
//!
//! The result is meant for analysis, and not for a device. It has no annotations, and a class reaches
//! the private members of its nest directly, where D8 would put accessors in between.

mod builder;
mod call_site;
mod class;
mod concat;
mod decode;
mod handlers;
mod keys;
mod lambda;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use self::keys::Keys;
use super::read::{ClassFile, ClassName, MethodRef, MethodType};
use crate::dex::model::{Class, Symbols};
use crate::dex::{AccessFlags, Version, write};
use crate::support::error::InFile as _;
use crate::{Error, Result};

/// What becomes of the `invokedynamic`s that make lambdas and join strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CallSites {
    /// A lambda gets a synthetic class and strings a `StringBuilder`, as they do from D8.
    Desugar,
    /// They become `invoke-custom` as all others do, so that no class is added.
    Keep,
}

/// What [`translate`] makes.
#[derive(Debug)]
pub(crate) struct Translation {
    /// A DEX 041 container, if the classes are too many for one file.
    pub(crate) dex: Vec<u8>,
    /// Why each class that is broken is missing from it.
    pub(crate) faults: Vec<Error>,
    /// One for each class that is missing because an earlier one has its name.
    pub(crate) warnings: Vec<Error>,
}

/// Translates class files, each of which comes with its name in messages.
pub(crate) fn translate(files: &[(&str, &[u8])], call_sites: CallSites) -> Result<Translation> {
    let parsed: Vec<_> = files.par_iter().map(|(_, bytes)| ClassFile::parse(bytes)).collect();
    let (mut faults, mut warnings) = (Vec::new(), Vec::new());
    let (mut locations, mut unique) = (HashMap::default(), Vec::new());
    for (&(location, _), file) in files.iter().zip(parsed) {
        match file.map(|file| (locations.get(&file.name).copied(), file)) {
            Ok((None, file)) => {
                locations.insert(file.name, location);
                unique.push((location, file));
            }
            Ok((Some(first), _)) => {
                let warning = Error::malformed(format_args!("left out: {first} is the same class"));
                warnings.push(warning.in_file(location));
            }
            Err(fault) => faults.push(fault.in_file(location)),
        }
    }

    let mut symbols = Symbols::new();
    let scope = Scope {
        keys: Keys(&symbols),
        call_sites,
        classes: locations.into_keys().collect(),
        private_methods: unique.iter().flat_map(|(_, file)| private_methods(file)).collect(),
    };
    let translate = |(location, file): &(_, _)| class::translate(file, &scope).in_file(location);
    let mut classes = Vec::new();
    for translated in unique.par_iter().map(translate).collect::<Vec<_>>() {
        match translated {
            Ok(some) => classes.extend(some),
            Err(fault) => faults.push(fault),
        }
    }
    Ok(Translation { dex: write_dex(&mut symbols, &classes)?, faults, warnings })
}

/// What the classes that are translated together share.
struct Scope<'a> {
    keys: Keys<'a>,
    call_sites: CallSites,
    classes: HashSet<ClassName<'a>>,
    /// Since Java 11 these are called with `invokevirtual`, which DEX does not allow.
    private_methods: HashSet<MethodRef<'a>>,
}

fn private_methods<'a>(file: &ClassFile<'a>) -> impl Iterator<Item = MethodRef<'a>> {
    let private = file.methods.iter().filter(|it| it.access.contains(AccessFlags::PRIVATE));
    private.flat_map(|method| {
        let ty = MethodType::parse(method.descriptor);
        ty.map(|ty| MethodRef { class: file.name, name: method.name, ty })
    })
}

fn write_dex(symbols: &mut Symbols, classes: &[Class]) -> Result<Vec<u8>> {
    let (tables, classes) = (symbols.freeze(), Vec::from_iter(classes));
    let runs = write::split_to_fit(&tables, &classes);
    let version = if runs.len() > 1 { Version::V041 } else { Version::V040 };
    let members: Vec<_> = runs.into_iter().map(|run| classes[run].to_vec()).collect();
    // A class path deals with a class that inherits from itself, whatever its source.
    Ok(write::write_members(&tables, &members, version, &|_| Ok(()))?.bytes)
}
