//! From DEX to smali.
