//! The classes, members, instructions and strings of one DEX file.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use dexveil::container::{Container, DexFile};
use dexveil::dex::read::{ClassDef, Dex, Element};
use dexveil::dex::{
    FieldIndex, Instruction, MethodHandleIndex, MethodIndex, Operand, Owner, ProtoIndex,
    ReferenceKind, StringIndex, TypeIndex,
};
use dexveil::hiddenapi::Marks;
use dexveil::names::DexStr;
use dexveil::smali::{self, DisassembleOptions};
use dexveil::{Error, Result};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};

use crate::work;

/// A loaded entry.
#[derive(Clone)]
pub(crate) struct File {
    loaded: DexFile,
    /// The same by itself, so that printing a class does not inflate it again.
    alone: Arc<OnceLock<Container>>,
}

#[pyclass(frozen, module = "dexveil._native")]
pub(crate) struct Unit {
    file: File,
    member: usize,
}

/// Text that may have lone surrogates, as Python's strings can.
pub(crate) enum Text {
    Plain(String),
    Utf16(Vec<u8>),
}

#[derive(IntoPyObject)]
pub(crate) enum Argument {
    Number(i64),
    Text(Text),
}

type Keywords = Vec<&'static str>;
/// The descriptor, access flags, superclass, interfaces and source file.
type ClassRow = (Text, Keywords, Option<Text>, Vec<Text>, Option<Text>);
/// The position in its class, signature, name and access flags.
type MemberRow = (usize, String, Text, Keywords);
/// The address, mnemonic, registers and operand.
type InstructionRow = (u32, &'static str, Vec<u32>, Option<Argument>);

impl File {
    pub(crate) fn new(loaded: DexFile) -> Self {
        Self { loaded, alone: Arc::default() }
    }

    pub(crate) fn units(&self) -> Result<Vec<Unit>> {
        Ok((0..self.loaded.members()?.len())
            .map(|member| Unit { file: self.clone(), member })
            .collect())
    }
}

impl Unit {
    fn read<T>(&self, py: Python<'_>, read: impl FnOnce(&Dex<'_>) -> Result<T>) -> PyResult<T> {
        let file = &self.file.loaded;
        work::short(py, || {
            read(&file.members()?[self.member]).map_err(|it| it.in_file(file.location()))
        })
    }
}

fn class(dex: &Dex<'_>, position: u32) -> Result<ClassDef> {
    dex.class(position).ok_or_else(|| Error::usage(format_args!("there is no class {position}")))
}

#[pymethods]
impl Unit {
    fn location(&self) -> &str {
        self.file.loaded.location()
    }

    /// Those of its classes and of its strings.
    fn counts(&self, py: Python<'_>) -> PyResult<(u32, u32)> {
        self.read(py, |dex| Ok((dex.header().class_defs.size, dex.header().string_ids.size)))
    }

    fn strings(&self, py: Python<'_>, start: u32, end: u32) -> PyResult<Vec<Text>> {
        self.read(py, |dex| {
            (start..end).map(|row| dex.string(StringIndex(row)).map(Text::from)).collect()
        })
    }

    fn find_class(&self, py: Python<'_>, descriptor: &str) -> PyResult<Option<u32>> {
        self.read(py, |dex| {
            let is_it =
                |class: &ClassDef| dex.descriptor(class.ty).is_ok_and(|it| it == descriptor);
            Ok(dex.classes().find(is_it).map(|class| class.position))
        })
    }

    fn class_row(&self, py: Python<'_>, position: u32) -> PyResult<ClassRow> {
        self.read(py, |dex| {
            let (class, name) = (class(dex, position)?, |ty| dex.descriptor(ty).map(Text::from));
            Ok((
                name(class.ty)?,
                class.access.keywords(Owner::Class).collect(),
                class.superclass.map(name).transpose()?,
                dex.interfaces(&class)?.iter().map(name).collect::<Result<_>>()?,
                class.source_file.map(|it| dex.string(it).map(Text::from)).transpose()?,
            ))
        })
    }

    fn members(&self, py: Python<'_>, position: u32, methods: bool) -> PyResult<Vec<MemberRow>> {
        self.read(py, |dex| {
            let mut rows = Vec::new();
            // Android 9 has its marks among the access flags.
            for (position, marked) in Marks::new(dex)?.members(&class(dex, position)?)?.enumerate()
            {
                let (marked, owner) = (marked?, if methods { Owner::Method } else { Owner::Field });
                if marked.member.kind.is_method() == methods {
                    let member = dex.member_ref(marked.member.index())?;
                    rows.push((
                        position,
                        member.to_string(),
                        member.name().into(),
                        marked.access.keywords(owner).collect(),
                    ));
                }
            }
            Ok(rows)
        })
    }

    fn instructions(
        &self,
        py: Python<'_>,
        position: u32,
        member: usize,
    ) -> PyResult<Vec<InstructionRow>> {
        self.read(py, |dex| {
            let member = dex.members(&class(dex, position)?)?.nth(member).transpose()?;
            let code = member.map(|member| dex.code(&member)).transpose()?.flatten();
            let mut rows = Vec::new();
            for element in code.iter().flat_map(|code| code.instructions()) {
                if let (address, Element::Instruction(instruction)) = element? {
                    let name = instruction.opcode.mnemonic().unwrap_or("unused");
                    rows.push((
                        address,
                        name,
                        instruction.registers.iter().collect(),
                        argument(dex, address, instruction)?,
                    ));
                }
            }
            Ok(rows)
        })
    }

    fn smali(
        &self,
        py: Python<'_>,
        descriptor: String,
        method: Option<String>,
    ) -> PyResult<String> {
        work::long(py, |monitor| {
            let File { loaded, alone } = &self.file;
            if alone.get().is_none() {
                _ = alone.set(Container::from_bytes(loaded.location(), loaded.bytes().to_vec())?);
            }
            let mut options = DisassembleOptions::default();
            (options.classes, options.methods) = (vec![descriptor], Vec::from_iter(method));
            let mut text = Vec::new();
            smali::disassemble_to(
                std::slice::from_ref(alone.wait()),
                &options,
                &mut text,
                monitor,
            )?;
            Ok(String::from_utf8_lossy(&text).into_owned())
        })
    }
}

fn argument(dex: &Dex<'_>, address: u32, instruction: Instruction) -> Result<Option<Argument>> {
    let text = match (instruction.operand, instruction.opcode.reference()) {
        (Operand::Literal(number), _) => return Ok(Some(Argument::Number(number))),
        (Operand::Branch(distance), _) => {
            return Ok(Some(Argument::Number(i64::from(address) + i64::from(distance))));
        }
        (Operand::MethodAndProto(method, _), _) => Text::Plain(dex.method_ref(method)?.to_string()),
        (Operand::Index(row), Some(ReferenceKind::String)) => dex.string(StringIndex(row))?.into(),
        (Operand::Index(row), Some(ReferenceKind::Type)) => dex.descriptor(TypeIndex(row))?.into(),
        (Operand::Index(row), Some(kind)) => Text::Plain(match kind {
            ReferenceKind::Field => dex.field_ref(FieldIndex(row))?.to_string(),
            ReferenceKind::Method => dex.method_ref(MethodIndex(row))?.to_string(),
            ReferenceKind::Proto => dex.proto(ProtoIndex(row))?.to_string(),
            ReferenceKind::MethodHandle => {
                dex.member_ref(dex.method_handle(MethodHandleIndex(row))?.member)?.to_string()
            }
            _ => format!("call_site_{row}"),
        }),
        _ => return Ok(None),
    };
    Ok(Some(Argument::Text(text)))
}

impl From<DexStr<'_>> for Text {
    fn from(text: DexStr<'_>) -> Self {
        match text.to_string_lossy() {
            Cow::Borrowed(plain) => Self::Plain(plain.to_owned()),
            Cow::Owned(_) => Self::Utf16(text.code_units().flat_map(u16::to_le_bytes).collect()),
        }
    }
}

impl<'py> IntoPyObject<'py> for Text {
    type Target = PyString;
    type Output = Bound<'py, PyString>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        match self {
            Self::Plain(text) => Ok(PyString::new(py, &text)),
            Self::Utf16(bytes) => PyString::from_encoded_object(
                &PyBytes::new(py, &bytes),
                Some(c"utf-16-le"),
                Some(c"surrogatepass"),
            ),
        }
    }
}
