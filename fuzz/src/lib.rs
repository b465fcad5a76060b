//! The fuzz targets' link to the seeds and checks that they share with the tests.

#[path = "../../tests/support/apex.rs"]
mod apex;
#[path = "../../tests/support/bytes.rs"]
mod bytes;
#[path = "../../tests/support/exercise.rs"]
mod exercise;
#[path = "../../tests/support/optimised.rs"]
mod optimised;
#[path = "../../tests/support/vdex.rs"]
mod vdex;
#[path = "../../tests/support/zip.rs"]
mod zip;

use std::fs;
use std::path::Path;

use bytes::{put_u32, u32_at};

fn target(name: &str) -> &'static exercise::Target {
    exercise::TARGETS.iter().find(|target| target.name == name).expect("the target is in the table")
}

/// Writes a target's seeds into its corpus, which libFuzzer reads next.
pub fn prepare(name: &str) {
    // Coverage is repeatable only on one thread.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(name);
    fs::create_dir_all(&corpus).unwrap();
    for (number, seed) in (target(name).seeds)().iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).unwrap();
    }
}

/// Puts `bytes` through a target.
pub fn exercise(name: &str, bytes: &[u8]) {
    (target(name).exercise)(bytes);
}
