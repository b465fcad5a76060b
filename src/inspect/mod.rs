//! Listings and dumps.
