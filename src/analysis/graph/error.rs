//! Why code has no control-flow graph.

use std::fmt;

use super::MAX_EDGES;
use crate::Error;
use crate::dex::Opcode;
use crate::dex::read::{Code, TargetError};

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

impl GraphError {
    fn known_address(&self) -> Option<u32> {
        match *self {
            Self::Undecodable(_) | Self::NoEntry | Self::TooManyEdges => None,
            Self::UnusedOpcode { address, .. }
            | Self::BadTarget { address, .. }
            | Self::FallsOff { address }
            | Self::TryOverlaps { address }
            | Self::TryPastEnd { address } => Some(address),
        }
    }

    /// Where in `code` the fault is, or zero if it is at no one instruction.
    pub(crate) fn address(&self, code: &Code<'_>) -> u32 {
        let Self::Undecodable(cause) = self else { return self.known_address().unwrap_or(0) };
        let distance =
            cause.offset().and_then(|it| it.checked_sub(code.instructions_offset as usize));
        distance.map(|bytes| bytes / 2).filter(|&units| units < code.units().len()).unwrap_or(0)
            as u32
    }

    /// What is wrong, without the address.
    pub(crate) fn cause(&self) -> String {
        match self {
            Self::Undecodable(cause) => cause.message().into(),
            Self::NoEntry => "the code does not start with an instruction".into(),
            Self::UnusedOpcode { opcode, .. } => format!("the opcode {:#04x} is unused", opcode.0),
            Self::BadTarget { cause, .. } => cause.to_string(),
            Self::FallsOff { .. } => "control goes on, but no instruction follows".into(),
            Self::TryOverlaps { .. } => "the try blocks overlap or are out of order".into(),
            Self::TryPastEnd { .. } => "a try block runs past the end of its method".into(),
            Self::TooManyEdges => format!("the code has more than {MAX_EDGES} edges"),
        }
    }
}

impl fmt::Display for GraphError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(address) = self.known_address() {
            write!(f, "at {address:#x}: ")?;
        }
        f.write_str(&self.cause())
    }
}

impl std::error::Error for GraphError {}
