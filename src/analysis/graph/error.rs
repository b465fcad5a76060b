//! Why code has no control-flow graph.

use std::fmt;

use super::MAX_EDGES;
use crate::Error;
use crate::dex::Opcode;
use crate::dex::read::TargetError;

/// A fault in a method's code, or a limit. Each address is that of the instruction or the try
/// block at fault.
#[derive(Debug)]
pub(crate) enum GraphError {
    /// An instruction or a list of handlers cannot be decoded.
    Undecodable(Error),
    /// The code is empty, or starts with a payload.
    NoEntry,
    UnusedOpcode {
        address: u32,
        opcode: Opcode,
    },
    BadTarget {
        address: u32,
        cause: TargetError,
    },
    /// An instruction that can be reached goes on to a payload, or to the end of the code.
    FallsOff {
        address: u32,
    },
    TryOverlaps {
        address: u32,
    },
    TryPastEnd {
        address: u32,
    },
    /// The code may be valid, but is not analysed.
    TooManyEdges,
}

impl fmt::Display for GraphError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Undecodable(cause) => f.write_str(cause.message()),
            Self::NoEntry => f.write_str("the code does not start with an instruction"),
            Self::UnusedOpcode { address, opcode } => {
                write!(f, "at {address:#x}: the opcode {:#04x} is unused", opcode.0)
            }
            Self::BadTarget { address, cause } => write!(f, "at {address:#x}: {cause}"),
            Self::FallsOff { address } => {
                write!(f, "at {address:#x}: control goes on, but no instruction follows")
            }
            Self::TryOverlaps { address } => {
                write!(f, "at {address:#x}: the try blocks overlap or are out of order")
            }
            Self::TryPastEnd { address } => {
                write!(f, "at {address:#x}: a try block runs past the end of its method")
            }
            Self::TooManyEdges => write!(f, "the code has more than {MAX_EDGES} edges"),
        }
    }
}

impl std::error::Error for GraphError {}
