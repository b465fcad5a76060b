use std::hash::BuildHasherDefault;

use super::*;
use crate::Silent;
use crate::smali::{AssembleOptions, assemble_text};

/// Gives everything the same hash.
#[derive(Default)]
struct Colliding;

impl std::hash::Hasher for Colliding {
    fn write(&mut self, _: &[u8]) {}

    fn finish(&self) -> u64 {
        0
    }
}

/// What each of two files uses. The rows differ from one another in as little as they can.
const USED: [&[&str]; 2] = [
    &["LA;->m(I)V", "LA;->m(J)V", "LA;->m:I", "LA;->n(I)V", "LB;->m(I)V"],
    &["LA;->m(I)I", "LA;->m(I)V", "LA;->m(II)V", "LA;->m:J", "LA;->n:I", "LB;->m:I", "LC;->m(I)V"],
];

fn assemble(used: &[&str]) -> Vec<u8> {
    let instruction = |member: &&str| match member.split_once('(') {
        Some((_, "I)V" | "I)I")) => format!("invoke-static {{v0}}, {member}\n"),
        Some(_) => format!("invoke-static {{v0, v1}}, {member}\n"),
        None if member.ends_with('J') => format!("sget-wide v0, {member}\n"),
        None => format!("sget v0, {member}\n"),
    };
    let body: String = used.iter().map(instruction).collect();
    let class = format!(
        ".class LMain;\n.super Ljava/lang/Object;\n\
         .method static run()V\n.locals 2\n{body}return-void\n.end method"
    );
    let options = AssembleOptions::default();
    assemble_text(&[("Main.smali", class)], &options, &Silent, &mut Vec::new()).unwrap()
}

fn check_look_ups<S: BuildHasher + Default + Sync>() {
    let bytes = USED.map(assemble);
    let files =
        bytes.each_ref().map(|it| LocatedDex { location: "", dex: Dex::parse(it).unwrap() });
    let references = References::<S>::new(&files, |_, _| true).unwrap();
    let spell = |row: Symbol| {
        format!("{} {}", row.unit, references.dex(row.unit).member_ref(row.index).unwrap())
    };
    let spell_all = |rows: Vec<Symbol>| rows.into_iter().map(spell).collect::<Vec<_>>().join(", ");
    let check = |member: &str, classes: Option<&[&str]>, rows: &str, effort: usize| {
        let row = references.used(0).find(|&row| spell(row) == format!("0 {member}")).unwrap();
        let classes: Option<Vec<_>> =
            classes.map(|all| all.iter().map(|it| DexStr::new(it.as_bytes())).collect());
        let found = references.namesakes(row, classes.as_deref());
        assert_eq!((spell_all(found.rows).as_str(), found.effort), (rows, effort));
    };

    check("LA;->m(I)V", None, "0 LA;->m(I)V, 0 LB;->m(I)V, 1 LA;->m(I)V, 1 LC;->m(I)V", 4);
    check("LA;->m(I)V", Some(&["LA;"]), "0 LA;->m(I)V, 1 LA;->m(I)V", 2);
    check("LA;->m(I)V", Some(&["LC;", "LB;"]), "0 LB;->m(I)V, 1 LC;->m(I)V", 4);
    check("LA;->m(I)V", Some(&["LD;"]), "", 0);
    check("LA;->m(J)V", None, "0 LA;->m(J)V", 1);
    check("LA;->m:I", None, "0 LA;->m:I, 1 LB;->m:I", 2);
    assert_eq!(spell_all(references.named(DexStr::new(b"n"))), "0 LA;->n(I)V, 1 LA;->n:I");
}

#[test]
fn rows_are_found_in_every_file() {
    check_look_ups::<RandomState>();
}

#[test]
fn colliding_hashes_change_neither_the_rows_nor_the_effort() {
    check_look_ups::<BuildHasherDefault<Colliding>>();
}
