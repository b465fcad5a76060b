//! Lists the hidden APIs that the newest Android denies an app: `denied_accesses APP FLAGS.csv`.

use dexveil::Silent;
use dexveil::hiddenapi::{FlagSources, Release, runtime::Verdict};
use dexveil::scan::{App, Scanner};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, app, flags] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: denied_accesses APP FLAGS.csv".into());
    };
    let scanner = Scanner::new(FlagSources::open(&[flags], None, &Silent)?, Release::newest());
    let report = scanner.scan(&App::open(&[app])?, &Silent)?;
    for finding in report.findings().iter().filter(|finding| finding.verdict == Verdict::Deny) {
        println!("{}", finding.signature);
        finding.uses.iter().for_each(|used| println!("    from {}", used.place));
    }
    Ok(())
}
