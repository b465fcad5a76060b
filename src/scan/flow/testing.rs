//! Small apps for the tests of this module's parts.

use bumpalo::Bump;

use super::context::{Context, Premises};
use super::reduce::Reducer;
use super::term::{Term, Terms};
use super::work::Work;
use super::{Flow, limits};
use crate::Silent;
use crate::container::{self, Container, LocatedDex};
use crate::hiddenapi::{FlagSources, class_path};
use crate::names::{DexStr, signature};
use crate::scan::program::{Names, Program, Site, Symbol};
use crate::smali::{AssembleOptions, assemble_text};

pub(super) const PREMISES: Premises =
    Premises { api_level: 30, target_sdk: Some(28), is_library: false };

pub(super) fn with_terms(test: impl for<'a> FnOnce(&'a Terms<'a>)) {
    let (arena, work) = (Bump::new(), Work::new(limits::SHARD_WORK));
    test(&Terms::new(&arena, &work));
}

/// A phi node of a join of its own.
pub(super) fn phi<'a>(terms: &Terms<'a>, [a, b]: [Term<'a>; 2]) -> Term<'a> {
    terms.make(terms.new_join(Symbol::method(0, 0), None, &[None; 2]), &[Term::EMPTY, a, b])
}

pub(super) fn class(name: &str, members: &str) -> String {
    format!(".class public {name}\n.super Ljava/lang/Object;\n{members}")
}

/// A method with four local registers. In `body`, ` | ` ends a line.
pub(super) fn method(header: &str, body: &str) -> String {
    let end = if header.ends_with('V') { "return-void" } else { "" };
    format!(
        ".method public {header}\n.locals 4\n{}\n{end}\n.end method\n",
        body.replace(" | ", "\n")
    )
}

/// Lends the analysis of an app of these classes in smali.
pub(super) fn with_flow<T>(classes: &[impl AsRef<str>], test: impl FnOnce(&Flow<'_>) -> T) -> T {
    let sources: Vec<_> = classes.iter().map(|text| ("Test.smali", text.as_ref())).collect();
    let bytes =
        assemble_text(&sources, &AssembleOptions::default(), &Silent, &mut Vec::new()).unwrap();
    let app = Container::from_bytes("app.dex", bytes).unwrap();
    let files = container::load_all(&[app], &Silent).unwrap();
    let flags = FlagSources::open(&["examples/flags.csv"], None, &Silent).unwrap();
    let (classes, units) = (class_path(&files).unwrap(), LocatedDex::all(&files).unwrap());
    let names = Names::new(flags.table());
    let program = Program::new(&classes, &units, (&flags, &names)).unwrap();
    test(&Flow::new(&program, PREMISES))
}

pub(super) fn with_app<T>(classes: &[impl AsRef<str>], test: impl FnOnce(Context<'_>) -> T) -> T {
    with_reducer(classes, |reducer| test(reducer.cx))
}

/// The app's member with this signature.
pub(super) fn symbol(cx: Context<'_>, signature: &str) -> Symbol {
    let (class, member) = signature::split(signature);
    let class = cx.program.app_class(DexStr::new(class.as_bytes())).unwrap();
    cx.program.resolve(class, member.as_bytes()).unwrap()
}

/// The one instruction that names a member called `name`.
pub(super) fn site_of(cx: Context<'_>, name: &str) -> Site {
    let rows = cx.program.named(DexStr::new(name.as_bytes()));
    let [site] = rows.flat_map(|row| cx.program.uses(row)).collect::<Vec<_>>()[..] else {
        panic!("`{name}` is not used exactly once")
    };
    site
}

pub(super) fn with_reducer<T>(
    classes: &[impl AsRef<str>],
    test: impl for<'a> FnOnce(&'a Reducer<'a>) -> T,
) -> T {
    with_flow(classes, |flow| flow.with_reducer(test))
}
