//! What analyses of code have in common. Nothing here knows of hidden APIs.
//!
//! A [`graph::Graph`] holds a method's basic blocks, or says why the code has none. An analysis
//! states its lattice and its transfer function as a [`solver::Problem`], which [`solver::solve`]
//! takes to a fixed point. [`liveness`] is the smallest example, and [`types`] is the bytecode
//! verifier. [`references`] finds the instructions that name a member.

pub(crate) mod graph;
pub(crate) mod liveness;
pub(crate) mod references;
pub(crate) mod solver;
#[cfg(test)]
mod testing;
pub(crate) mod types;
