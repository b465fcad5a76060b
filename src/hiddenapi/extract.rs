//! Writing standard DEX from any container.
