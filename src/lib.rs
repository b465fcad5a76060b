//! Android's DEX files and their hidden-API flags.
//!
//! The crate is built in layers, each of which uses only those before it:
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`dex`] | The format: reading, writing and verifying |
//! | [`container`] | From a path (DEX, JAR, APK, bundle, vdex, folder) to DEX files |
//! | [`hiddenapi`] | Lists, flag tables, marking, generation and the runtime's verdict |
//! | [`smali`], [`inspect`], [`scan`] | The text form; listings and dumps; an app's accesses |
//!
//! Work runs in parallel on the current [`rayon`](https://docs.rs/rayon) thread pool, and gives
//! the same bytes for any number of threads. Every failure is an [`Error`], and warnings and
//! progress go to a [`Monitor`]. The default feature `cli` adds the `dexveil` command; a library
//! user can turn it off.

// Some crate-private items serve only the command line.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analysis;
mod classpath;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod container;
pub mod dex;
pub mod hiddenapi;
pub mod inspect;
pub mod names;
pub mod scan;
pub mod smali;
mod support;
pub mod transform;
mod verify;

pub use support::error::{Error, ErrorKind, Result};
pub use support::monitor::{Monitor, Silent};
