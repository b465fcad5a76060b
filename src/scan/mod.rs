//! Finding an app's uses of hidden APIs, and what each release does with them.
//!
//! A [`Scanner`] holds the lists and the platform, and makes a [`Report`] of each [`App`].
//! [`Apps`] finds and scans many, and a [`Gate`] with a [`Baseline`] says whether a build may pass.
//!
//! ```
//! use dexveil::Silent;
//! use dexveil::hiddenapi::{FlagSources, Release, runtime::Verdict};
//! use dexveil::scan::{App, Scanner};
//!
//! let flags = FlagSources::open(&["examples/flags.csv"], None, &Silent)?;
//! let scanner = Scanner::new(flags, Release::newest());
//! let report = scanner.scan(&App::open(&["examples/app.apk"])?, &Silent)?;
//! for finding in report.findings() {
//!     println!("{}: {} from {}", finding.verdict, finding.signature, finding.uses[0].place);
//! }
//! assert!(report.fails(Verdict::Deny));
//! # Ok::<(), dexveil::Error>(())
//! ```

mod accesses;
mod app;
mod baseline;
mod batch;
mod bypass;
mod collect;
mod dependency;
mod finding;
mod flow;
mod gate;
mod gradle;
mod grouping;
mod inventory;
mod jni;
mod linking;
mod locate;
mod missing;
mod note;
mod platform;
mod program;
mod renaming;
mod report;
mod scanner;
mod unscanned;

pub use app::App;
pub use baseline::Baseline;
pub use batch::Apps;
pub use finding::{Bypass, Confidence, Finding, Lookups, Missing, Place, Unresolved, Use};
pub use gate::Gate;
pub use grouping::Grouping;
pub(crate) use inventory::{Item, Selection};
pub use note::Note;
pub use report::{Advice, Format, Report, WriteOptions};
pub use scanner::Scanner;
