//! Android's DEX files and their hidden-API flags.
//!
//! The crate is built in layers, each of which uses only those before it:
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`names`] | Descriptors and signatures, and their spellings |
//! | [`dex`] | The format: reading, editing, writing and verifying |
//! | [`container`] | From a path (DEX, JAR, AAR, APK, bundle, vdex, folder) to DEX files |
//! | [`hiddenapi`] | Lists, flag tables, marking, generation and the runtime's verdict |
//! | [`verify`], [`transform`] | What Android will refuse; changing, extracting and repairing |
//! | [`smali`], [`inspect`], [`scan`] | The text form; listings and dumps; an app's accesses |
//! | [`refs`], [`diff`] | Who uses something; what differs between two builds |
//!
//! Work runs in parallel on the current [`rayon`](https://docs.rs/rayon) thread pool, and gives
//! the same bytes for any number of threads. Every failure is an [`Error`], and warnings and
//! progress go to a [`Monitor`]. [`output`] has what a program needs to print or save results safely.
//!
//! The default feature `cli` adds the `dexveil` command, which is a client of this API. A library
//! user can turn it off.

mod analysis;
mod classpath;
pub mod container;
pub mod dex;
pub mod diff;
#[doc(hidden)]
pub mod drop_in;
pub mod hiddenapi;
pub mod inspect;
mod jvm;
mod mapping;
pub mod names;
pub mod output;
pub mod refs;
pub mod scan;
pub mod smali;
mod support;
pub mod transform;
pub mod verify;

pub use support::error::{Error, ErrorKind, Result};
pub use support::monitor::{Monitor, Silent, never_skipping};
