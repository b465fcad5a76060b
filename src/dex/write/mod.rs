//! Writing DEX files.
