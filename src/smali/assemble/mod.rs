//! From smali to DEX.
