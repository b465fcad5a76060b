//! `dexveil.toml`
