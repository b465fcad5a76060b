//! Seeded damage to each kind of input must give a result or an error, never a panic.

mod support;

use std::panic::catch_unwind;

use support::exercise::TARGETS;

fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let (at, other) = (random.usize(..bytes.len()), random.usize(..bytes.len()));
    match random.u8(..12) {
        0 => bytes.truncate(at + 1),
        1 => bytes.insert(at, bytes[other]),
        2 => bytes[at..].iter_mut().take(4).for_each(|byte| *byte = 0xff),
        3..6 => bytes[at] = bytes[other],
        6..9 => bytes[at] ^= 1 << random.u8(..8),
        _ => bytes[at] = random.u8(..),
    }
}

#[test]
fn no_parser_panics_on_a_mutated_seed() {
    const MUTANTS: usize = 600;

    for target in TARGETS {
        let (seeds, mut random) = ((target.seeds)(), fastrand::Rng::with_seed(7));
        for (number, seed) in seeds.iter().cycle().take(MUTANTS).enumerate() {
            let mut bytes = seed.clone();
            (0..number / seeds.len() % 4).for_each(|_| mutate(&mut bytes, &mut random));
            assert!(
                catch_unwind(|| (target.exercise)(&bytes)).is_ok(),
                "{} mutant {number}",
                target.name
            );
        }
    }
}
