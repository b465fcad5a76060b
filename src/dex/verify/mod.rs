//! Verifying DEX files.
