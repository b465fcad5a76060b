//! Finding an app's uses of hidden APIs, and what each release does with them.
//!
//! A [`Scanner`] holds the lists and the platform, and makes a [`Report`] of each [`App`].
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

mod app;
mod baseline;
mod bypass;
mod collect;
mod finding;
mod flow;
mod inventory;
mod jni;
mod linking;
mod locate;
mod manifest;
mod mapping;
mod program;
mod report;
mod scanner;

pub use app::App;
pub(crate) use app::{Grouping, find_in, group};
pub(crate) use baseline::Baseline;
pub use finding::{Confidence, Finding, Place, Use};
pub(crate) use inventory::{Item, Selection};
pub use report::{Format, Report};
pub use scanner::Scanner;
