//! `dexveil._native`, on which the Python package is built. It is no part of that package's API.
//!
//! Results cross as tuples, or as the JSON that the command prints.

mod flags;
mod program;
mod queries;
mod scanner;
mod source;
mod views;
mod work;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::flags::Flags;
    #[pymodule_export]
    use crate::program::Program;
    #[pymodule_export]
    use crate::queries::{diff, refs, verify};
    #[pymodule_export]
    use crate::scanner::Scanner;
    #[pymodule_export]
    use crate::views::Unit;
    #[pymodule_export]
    use crate::work::panic;
}
