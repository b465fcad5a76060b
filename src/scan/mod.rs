//! An app's hidden-API accesses.
