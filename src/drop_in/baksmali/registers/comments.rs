//! The comments before and after an instruction.

use std::str::FromStr;

use super::Registers;
use super::lattice::Value;
use super::nodes::{NodeId, START};
use crate::names::smali::write_unquoted;
use crate::smali::RegisterNames;
use crate::support::put::Put as _;
use crate::{Error, Result};

/// Which registers the comments show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegisterInfo(u8);

impl RegisterInfo {
    const ARGS: Self = Self(1);
    const DEST: Self = Self(2);
    const MERGE: Self = Self(4);
    const FULLMERGE: Self = Self(8);
    const ALLPRE: Self = Self(16);
    const ALLPOST: Self = Self(32);

    const NAMES: [(&str, Self); 7] = [
        ("ARGS", Self::ARGS),
        ("DEST", Self::DEST),
        ("MERGE", Self::MERGE),
        ("FULLMERGE", Self::FULLMERGE),
        ("ALLPRE", Self::ALLPRE),
        ("ALLPOST", Self::ALLPOST),
        ("ALL", Self(Self::ALLPRE.0 | Self::ALLPOST.0)),
    ];

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    fn has(self, kind: Self) -> bool {
        self.0 & kind.0 != 0
    }
}

impl FromStr for RegisterInfo {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::NAMES.iter().find(|it| it.0.eq_ignore_ascii_case(name));
        let names = || Self::NAMES.map(|it| it.0).join(", ");
        found
            .map(|it| it.1)
            .ok_or_else(|| Error::usage(format_args!("it is not one of {}", names())))
    }
}

impl FromIterator<Self> for RegisterInfo {
    fn from_iter<I: IntoIterator<Item = Self>>(all: I) -> Self {
        Self(all.into_iter().fold(0, |bits, it| bits | it.0))
    }
}

/// Comment lines under way.
struct Lines<'o> {
    out: &'o mut Vec<u8>,
    is_open: bool,
}

impl Lines<'_> {
    fn open(&mut self) -> &mut Vec<u8> {
        self.out.put(if std::mem::replace(&mut self.is_open, true) { "" } else { "    #" })
    }

    fn close(&mut self) {
        self.out.put(if std::mem::take(&mut self.is_open) { "\n" } else { "" });
    }
}

impl Registers<'_> {
    pub(in crate::drop_in::baksmali) fn comment_before(
        &self,
        address: u32,
        info: RegisterInfo,
        names: &RegisterNames<'_>,
        out: &mut Vec<u8>,
    ) {
        let Some(node) = self.node_at(address) else { return };
        let (instruction, predecessors) =
            (&self.nodes[node].instruction, &self.nodes[node].predecessors);
        let shows_merges = info.has(RegisterInfo::MERGE) || info.has(RegisterInfo::FULLMERGE);
        let shows_parameters = shows_merges && predecessors.first() == Some(&START);
        let mut lines = Lines { out, is_open: false };
        for (register, &value) in self.before(node).iter().enumerate() {
            let differs = |&from: &NodeId| {
                ![value, Value::UNKNOWN].contains(&self.on_edge(from, node, register))
            };
            let is_merged =
                shows_merges && predecessors.len() > 1 && predecessors.iter().any(differs);
            if is_merged && info.has(RegisterInfo::FULLMERGE) {
                lines.close();
                self.write_register(register, value, names, lines.open());
                self.write_edges(node, register, lines.out);
                lines.close();
            } else if is_merged
                || info.has(RegisterInfo::ALLPRE)
                || shows_parameters && register >= self.first_parameter
                || info.has(RegisterInfo::ARGS)
                    && instruction.registers.iter().any(|it| it as usize == register)
            {
                self.write_register(register, value, names, lines.open()).put(";");
            }
        }
        lines.close();
    }

    pub(in crate::drop_in::baksmali) fn comment_after(
        &self,
        address: u32,
        info: RegisterInfo,
        names: &RegisterNames<'_>,
        out: &mut Vec<u8>,
    ) {
        let Some(node) = self.node_at(address) else { return };
        let mut lines = Lines { out, is_open: false };
        for (register, (old, &value)) in self.before(node).iter().zip(self.after(node)).enumerate()
        {
            if info.has(RegisterInfo::ALLPOST) || info.has(RegisterInfo::DEST) && *old != value {
                self.write_register(register, value, names, lines.open()).put(";");
            }
        }
        lines.close();
    }

    fn write_edges(&self, node: NodeId, register: usize, out: &mut Vec<u8>) {
        for (position, &from) in self.nodes[node].predecessors.iter().enumerate() {
            out.put(if position == 0 { ":merge{" } else { "," });
            match from {
                START => out.put("Start:"),
                _ => out.put("0x").hex(self.nodes[from].address, 0).put(":"),
            };
            self.write_value(self.on_edge(from, node, register), out);
        }
        out.put("}");
    }

    #[inline]
    fn write_register<'o>(
        &self,
        register: usize,
        value: Value,
        names: &RegisterNames<'_>,
        out: &'o mut Vec<u8>,
    ) -> &'o mut Vec<u8> {
        names.write_register(out, register as u32);
        self.write_value(value, out.put("="));
        out
    }

    #[inline]
    fn write_value(&self, value: Value, out: &mut Vec<u8>) {
        out.put("(").put(match value {
            Value::Plain(plain) => plain.name(),
            Value::Reference(_) => "Reference,",
            Value::Uninitialized(..) => "UninitRef,",
            Value::UninitializedThis(_) => "UninitThis,",
        });
        if let Some(class) = value.class().map(|key| self.hierarchy.class(key)) {
            out.resize(out.len() + class.dimensions, b'[');
            write_unquoted(out, class.element);
        }
        out.put(")");
    }
}
