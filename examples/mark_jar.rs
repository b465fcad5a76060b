//! Marks a boot jar for one release of Android: `mark_jar IN.jar FLAGS.csv RELEASE OUT.jar`.

use dexveil::hiddenapi::{ApiList, FlagTable, Hider};
use dexveil::{Error, Monitor, container::Container};

/// The library prints nothing itself. It hands its warnings to a monitor.
struct Stderr;

impl Monitor for Stderr {
    fn warn(&self, warning: Error) {
        eprintln!("warning: {warning}");
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, input, flags, release, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: mark_jar IN.jar FLAGS.csv RELEASE OUT.jar".into());
    };
    let mut lists = FlagTable::builder();
    lists.add_csv(flags)?;
    let table = lists.build()?;

    let hider = Hider::new(&table).release(release.parse()?);
    let (marked, summary) = hider.hide(&[Container::open(input)?], &Stderr)?;
    marked[0].write_to(output)?;
    println!("{} members are blocked", summary.members_on(ApiList::BLOCKED));
    Ok(())
}
