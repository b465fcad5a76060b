//! The one table of opcodes, which drives decoding, printing, parsing, encoding and analysis.

use std::fmt;

use super::Version;

/// The low byte of an instruction. Values that the format leaves unused are representable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Opcode(pub u8);

/// How an instruction lays out its operands, named as in the specification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `op`
    F10x,
    /// `op vA, vB`
    F12x,
    /// `op vA, #+B`
    F11n,
    /// `op vAA`
    F11x,
    /// `op +AA`
    F10t,
    /// `op +AAAA`
    F20t,
    /// `op vAA, vBBBB`
    F22x,
    /// `op vAA, +BBBB`
    F21t,
    /// `op vAA, #+BBBB`
    F21s,
    /// `op vAA, #+BBBB0000`
    F21h,
    /// `op vAA, kind@BBBB`
    F21c,
    /// `op vAA, vBB, vCC`
    F23x,
    /// `op vAA, vBB, #+CC`
    F22b,
    /// `op vA, vB, +CCCC`
    F22t,
    /// `op vA, vB, #+CCCC`
    F22s,
    /// `op vA, vB, kind@CCCC`
    F22c,
    /// `op +AAAAAAAA`
    F30t,
    /// `op vAAAA, vBBBB`
    F32x,
    /// `op vAA, #+BBBBBBBB`
    F31i,
    /// `op vAA, +BBBBBBBB`
    F31t,
    /// `op vAA, string@BBBBBBBB`
    F31c,
    /// `op {vC, vD, vE, vF, vG}, kind@BBBB`
    F35c,
    /// `op {vCCCC .. vNNNN}, kind@BBBB`
    F3rc,
    /// `op {vC, vD, vE, vF, vG}, meth@BBBB, proto@HHHH`
    F45cc,
    /// `op {vCCCC .. vNNNN}, meth@BBBB, proto@HHHH`
    F4rcc,
    /// `op vAA, #+BBBBBBBBBBBBBBBB`
    F51l,
}

impl Format {
    /// The length of an instruction in 16-bit code units.
    #[inline]
    pub const fn code_units(self) -> usize {
        use Format::*;
        match self {
            F10x | F12x | F11n | F11x | F10t => 1,
            F20t | F22x | F21t | F21s | F21h | F21c | F23x | F22b | F22t | F22s | F22c => 2,
            F30t | F32x | F31i | F31t | F31c | F35c | F3rc => 3,
            F45cc | F4rcc => 4,
            F51l => 5,
        }
    }

    /// Whether the instruction takes any number of registers, as an invoke does.
    pub const fn has_arguments(self) -> bool {
        matches!(self, Self::F35c | Self::F3rc | Self::F45cc | Self::F4rcc)
    }
}

/// The table that an instruction's index points into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReferenceKind {
    /// `string_ids`
    String,
    /// `type_ids`
    Type,
    /// `field_ids`
    Field,
    /// `method_ids`
    Method,
    /// `proto_ids`
    Proto,
    /// `call_site_ids`
    CallSite,
    /// `method_handles`
    MethodHandle,
}

/// What an instruction does with one of its registers. A wide use also takes the next register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterUse {
    /// Reads 32 bits or a reference.
    Read,
    /// Reads 64 bits.
    ReadWide,
    /// Writes 32 bits or a reference.
    Write,
    /// Writes 64 bits.
    WriteWide,
    /// Reads and then writes 32 bits.
    Update,
    /// Reads and then writes 64 bits.
    UpdateWide,
}

impl RegisterUse {
    /// Whether the register gets a new value.
    pub const fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::ReadWide)
    }

    /// Whether the use covers a pair of registers.
    pub const fn is_wide(self) -> bool {
        matches!(self, Self::ReadWide | Self::WriteWide | Self::UpdateWide)
    }
}

/// Where control goes after an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// To the next instruction.
    Next,
    /// To the next instruction, or to an exception handler.
    MayThrow,
    /// To the next instruction, or to the branch target.
    Branch,
    /// To the next instruction, or to one of the targets in the payload.
    Switch,
    /// To the branch target.
    Goto,
    /// To the caller.
    Return,
    /// To an exception handler.
    Throw,
}

impl Flow {
    /// Whether the next instruction can be the one to run.
    pub const fn continues(self) -> bool {
        matches!(self, Self::Next | Self::MayThrow | Self::Branch | Self::Switch)
    }
}

#[derive(Clone, Copy)]
struct Row {
    mnemonic: Option<&'static str>,
    format: Format,
    uses: &'static [RegisterUse],
    flow: Flow,
    reference: Option<ReferenceKind>,
    since: Version,
}

const UNUSED: Row = Row {
    mnemonic: None,
    format: Format::F10x,
    uses: &[],
    flow: Flow::Next,
    reference: None,
    since: Version::V035,
};

impl Opcode {
    #[inline]
    const fn row(self) -> &'static Row {
        &TABLE[self.0 as usize]
    }

    /// Every opcode that the format defines, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).map(Self).filter(|opcode| opcode.mnemonic().is_some())
    }

    /// The name in smali, or `None` for an unused value.
    #[inline]
    pub const fn mnemonic(self) -> Option<&'static str> {
        self.row().mnemonic
    }

    /// The layout of the operands. An unused value has none, and is one code unit long.
    #[inline]
    pub const fn format(self) -> Format {
        self.row().format
    }

    /// The use of each register. It is empty where the format [has
    /// arguments](Format::has_arguments), all of which are read.
    #[inline]
    pub const fn register_uses(self) -> &'static [RegisterUse] {
        self.row().uses
    }

    /// Where control goes next.
    #[inline]
    pub const fn flow(self) -> Flow {
        self.row().flow
    }

    /// The table that the instruction's first index points into.
    #[inline]
    pub const fn reference(self) -> Option<ReferenceKind> {
        self.row().reference
    }

    /// The first version of the format that has this opcode.
    pub const fn first_version(self) -> Version {
        self.row().since
    }

    /// For a conditional branch, the one that is taken exactly when this one is not.
    pub(crate) fn negated(self) -> Option<Self> {
        Some(match self {
            Self::IF_EQ => Self::IF_NE,
            Self::IF_NE => Self::IF_EQ,
            Self::IF_LT => Self::IF_GE,
            Self::IF_GE => Self::IF_LT,
            Self::IF_GT => Self::IF_LE,
            Self::IF_LE => Self::IF_GT,
            Self::IF_EQZ => Self::IF_NEZ,
            Self::IF_NEZ => Self::IF_EQZ,
            Self::IF_LTZ => Self::IF_GEZ,
            Self::IF_GEZ => Self::IF_LTZ,
            Self::IF_GTZ => Self::IF_LEZ,
            Self::IF_LEZ => Self::IF_GTZ,
            _ => return None,
        })
    }

    /// Whether the instruction calls a method or a call site.
    #[inline]
    pub const fn is_invoke(self) -> bool {
        matches!(self.reference(), Some(ReferenceKind::Method | ReferenceKind::CallSite))
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.mnemonic() {
            Some(mnemonic) => f.write_str(mnemonic),
            None => write!(f, "unused-{:02x}", self.0),
        }
    }
}

impl fmt::Debug for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

macro_rules! opcodes {
    ($(
        $value:literal $name:ident $mnemonic:literal $format:ident [$($use:ident),*] $flow:ident
        $(ref $reference:ident)? $(since $since:ident)?;
    )*) => {
        impl Opcode {$(
            #[doc = concat!("`", $mnemonic, "`")]
            pub const $name: Self = Self($value);
        )*

            /// The opcode with this name in smali.
            pub fn from_mnemonic(mnemonic: &str) -> Option<Self> {
                match mnemonic {
                    $($mnemonic => Some(Self::$name),)*
                    _ => None,
                }
            }
        }

        static TABLE: [Row; 256] = {
            let mut table = [UNUSED; 256];
            $(
                table[$value] = Row {
                    mnemonic: Some($mnemonic),
                    format: Format::$format,
                    uses: &[$(RegisterUse::$use),*],
                    flow: Flow::$flow,
                    ..UNUSED
                };
                $(table[$value].reference = Some(ReferenceKind::$reference);)?
                $(table[$value].since = Version::$since;)?
            )*
            table
        };
    };
}

opcodes! {
    0x00 NOP "nop" F10x [] Next;
    0x01 MOVE "move" F12x [Write, Read] Next;
    0x02 MOVE_FROM16 "move/from16" F22x [Write, Read] Next;
    0x03 MOVE_16 "move/16" F32x [Write, Read] Next;
    0x04 MOVE_WIDE "move-wide" F12x [WriteWide, ReadWide] Next;
    0x05 MOVE_WIDE_FROM16 "move-wide/from16" F22x [WriteWide, ReadWide] Next;
    0x06 MOVE_WIDE_16 "move-wide/16" F32x [WriteWide, ReadWide] Next;
    0x07 MOVE_OBJECT "move-object" F12x [Write, Read] Next;
    0x08 MOVE_OBJECT_FROM16 "move-object/from16" F22x [Write, Read] Next;
    0x09 MOVE_OBJECT_16 "move-object/16" F32x [Write, Read] Next;
    0x0a MOVE_RESULT "move-result" F11x [Write] Next;
    0x0b MOVE_RESULT_WIDE "move-result-wide" F11x [WriteWide] Next;
    0x0c MOVE_RESULT_OBJECT "move-result-object" F11x [Write] Next;
    0x0d MOVE_EXCEPTION "move-exception" F11x [Write] Next;
    0x0e RETURN_VOID "return-void" F10x [] Return;
    0x0f RETURN "return" F11x [Read] Return;
    0x10 RETURN_WIDE "return-wide" F11x [ReadWide] Return;
    0x11 RETURN_OBJECT "return-object" F11x [Read] Return;
    0x12 CONST_4 "const/4" F11n [Write] Next;
    0x13 CONST_16 "const/16" F21s [Write] Next;
    0x14 CONST "const" F31i [Write] Next;
    0x15 CONST_HIGH16 "const/high16" F21h [Write] Next;
    0x16 CONST_WIDE_16 "const-wide/16" F21s [WriteWide] Next;
    0x17 CONST_WIDE_32 "const-wide/32" F31i [WriteWide] Next;
    0x18 CONST_WIDE "const-wide" F51l [WriteWide] Next;
    0x19 CONST_WIDE_HIGH16 "const-wide/high16" F21h [WriteWide] Next;
    0x1a CONST_STRING "const-string" F21c [Write] MayThrow ref String;
    0x1b CONST_STRING_JUMBO "const-string/jumbo" F31c [Write] MayThrow ref String;
    0x1c CONST_CLASS "const-class" F21c [Write] MayThrow ref Type;
    0x1d MONITOR_ENTER "monitor-enter" F11x [Read] MayThrow;
    0x1e MONITOR_EXIT "monitor-exit" F11x [Read] MayThrow;
    0x1f CHECK_CAST "check-cast" F21c [Read] MayThrow ref Type;
    0x20 INSTANCE_OF "instance-of" F22c [Write, Read] MayThrow ref Type;
    0x21 ARRAY_LENGTH "array-length" F12x [Write, Read] MayThrow;
    0x22 NEW_INSTANCE "new-instance" F21c [Write] MayThrow ref Type;
    0x23 NEW_ARRAY "new-array" F22c [Write, Read] MayThrow ref Type;
    0x24 FILLED_NEW_ARRAY "filled-new-array" F35c [] MayThrow ref Type;
    0x25 FILLED_NEW_ARRAY_RANGE "filled-new-array/range" F3rc [] MayThrow ref Type;
    0x26 FILL_ARRAY_DATA "fill-array-data" F31t [Read] MayThrow;
    0x27 THROW "throw" F11x [Read] Throw;
    0x28 GOTO "goto" F10t [] Goto;
    0x29 GOTO_16 "goto/16" F20t [] Goto;
    0x2a GOTO_32 "goto/32" F30t [] Goto;
    0x2b PACKED_SWITCH "packed-switch" F31t [Read] Switch;
    0x2c SPARSE_SWITCH "sparse-switch" F31t [Read] Switch;
    0x2d CMPL_FLOAT "cmpl-float" F23x [Write, Read, Read] Next;
    0x2e CMPG_FLOAT "cmpg-float" F23x [Write, Read, Read] Next;
    0x2f CMPL_DOUBLE "cmpl-double" F23x [Write, ReadWide, ReadWide] Next;
    0x30 CMPG_DOUBLE "cmpg-double" F23x [Write, ReadWide, ReadWide] Next;
    0x31 CMP_LONG "cmp-long" F23x [Write, ReadWide, ReadWide] Next;
    0x32 IF_EQ "if-eq" F22t [Read, Read] Branch;
    0x33 IF_NE "if-ne" F22t [Read, Read] Branch;
    0x34 IF_LT "if-lt" F22t [Read, Read] Branch;
    0x35 IF_GE "if-ge" F22t [Read, Read] Branch;
    0x36 IF_GT "if-gt" F22t [Read, Read] Branch;
    0x37 IF_LE "if-le" F22t [Read, Read] Branch;
    0x38 IF_EQZ "if-eqz" F21t [Read] Branch;
    0x39 IF_NEZ "if-nez" F21t [Read] Branch;
    0x3a IF_LTZ "if-ltz" F21t [Read] Branch;
    0x3b IF_GEZ "if-gez" F21t [Read] Branch;
    0x3c IF_GTZ "if-gtz" F21t [Read] Branch;
    0x3d IF_LEZ "if-lez" F21t [Read] Branch;
    0x44 AGET "aget" F23x [Write, Read, Read] MayThrow;
    0x45 AGET_WIDE "aget-wide" F23x [WriteWide, Read, Read] MayThrow;
    0x46 AGET_OBJECT "aget-object" F23x [Write, Read, Read] MayThrow;
    0x47 AGET_BOOLEAN "aget-boolean" F23x [Write, Read, Read] MayThrow;
    0x48 AGET_BYTE "aget-byte" F23x [Write, Read, Read] MayThrow;
    0x49 AGET_CHAR "aget-char" F23x [Write, Read, Read] MayThrow;
    0x4a AGET_SHORT "aget-short" F23x [Write, Read, Read] MayThrow;
    0x4b APUT "aput" F23x [Read, Read, Read] MayThrow;
    0x4c APUT_WIDE "aput-wide" F23x [ReadWide, Read, Read] MayThrow;
    0x4d APUT_OBJECT "aput-object" F23x [Read, Read, Read] MayThrow;
    0x4e APUT_BOOLEAN "aput-boolean" F23x [Read, Read, Read] MayThrow;
    0x4f APUT_BYTE "aput-byte" F23x [Read, Read, Read] MayThrow;
    0x50 APUT_CHAR "aput-char" F23x [Read, Read, Read] MayThrow;
    0x51 APUT_SHORT "aput-short" F23x [Read, Read, Read] MayThrow;
    0x52 IGET "iget" F22c [Write, Read] MayThrow ref Field;
    0x53 IGET_WIDE "iget-wide" F22c [WriteWide, Read] MayThrow ref Field;
    0x54 IGET_OBJECT "iget-object" F22c [Write, Read] MayThrow ref Field;
    0x55 IGET_BOOLEAN "iget-boolean" F22c [Write, Read] MayThrow ref Field;
    0x56 IGET_BYTE "iget-byte" F22c [Write, Read] MayThrow ref Field;
    0x57 IGET_CHAR "iget-char" F22c [Write, Read] MayThrow ref Field;
    0x58 IGET_SHORT "iget-short" F22c [Write, Read] MayThrow ref Field;
    0x59 IPUT "iput" F22c [Read, Read] MayThrow ref Field;
    0x5a IPUT_WIDE "iput-wide" F22c [ReadWide, Read] MayThrow ref Field;
    0x5b IPUT_OBJECT "iput-object" F22c [Read, Read] MayThrow ref Field;
    0x5c IPUT_BOOLEAN "iput-boolean" F22c [Read, Read] MayThrow ref Field;
    0x5d IPUT_BYTE "iput-byte" F22c [Read, Read] MayThrow ref Field;
    0x5e IPUT_CHAR "iput-char" F22c [Read, Read] MayThrow ref Field;
    0x5f IPUT_SHORT "iput-short" F22c [Read, Read] MayThrow ref Field;
    0x60 SGET "sget" F21c [Write] MayThrow ref Field;
    0x61 SGET_WIDE "sget-wide" F21c [WriteWide] MayThrow ref Field;
    0x62 SGET_OBJECT "sget-object" F21c [Write] MayThrow ref Field;
    0x63 SGET_BOOLEAN "sget-boolean" F21c [Write] MayThrow ref Field;
    0x64 SGET_BYTE "sget-byte" F21c [Write] MayThrow ref Field;
    0x65 SGET_CHAR "sget-char" F21c [Write] MayThrow ref Field;
    0x66 SGET_SHORT "sget-short" F21c [Write] MayThrow ref Field;
    0x67 SPUT "sput" F21c [Read] MayThrow ref Field;
    0x68 SPUT_WIDE "sput-wide" F21c [ReadWide] MayThrow ref Field;
    0x69 SPUT_OBJECT "sput-object" F21c [Read] MayThrow ref Field;
    0x6a SPUT_BOOLEAN "sput-boolean" F21c [Read] MayThrow ref Field;
    0x6b SPUT_BYTE "sput-byte" F21c [Read] MayThrow ref Field;
    0x6c SPUT_CHAR "sput-char" F21c [Read] MayThrow ref Field;
    0x6d SPUT_SHORT "sput-short" F21c [Read] MayThrow ref Field;
    0x6e INVOKE_VIRTUAL "invoke-virtual" F35c [] MayThrow ref Method;
    0x6f INVOKE_SUPER "invoke-super" F35c [] MayThrow ref Method;
    0x70 INVOKE_DIRECT "invoke-direct" F35c [] MayThrow ref Method;
    0x71 INVOKE_STATIC "invoke-static" F35c [] MayThrow ref Method;
    0x72 INVOKE_INTERFACE "invoke-interface" F35c [] MayThrow ref Method;
    0x74 INVOKE_VIRTUAL_RANGE "invoke-virtual/range" F3rc [] MayThrow ref Method;
    0x75 INVOKE_SUPER_RANGE "invoke-super/range" F3rc [] MayThrow ref Method;
    0x76 INVOKE_DIRECT_RANGE "invoke-direct/range" F3rc [] MayThrow ref Method;
    0x77 INVOKE_STATIC_RANGE "invoke-static/range" F3rc [] MayThrow ref Method;
    0x78 INVOKE_INTERFACE_RANGE "invoke-interface/range" F3rc [] MayThrow ref Method;
    0x7b NEG_INT "neg-int" F12x [Write, Read] Next;
    0x7c NOT_INT "not-int" F12x [Write, Read] Next;
    0x7d NEG_LONG "neg-long" F12x [WriteWide, ReadWide] Next;
    0x7e NOT_LONG "not-long" F12x [WriteWide, ReadWide] Next;
    0x7f NEG_FLOAT "neg-float" F12x [Write, Read] Next;
    0x80 NEG_DOUBLE "neg-double" F12x [WriteWide, ReadWide] Next;
    0x81 INT_TO_LONG "int-to-long" F12x [WriteWide, Read] Next;
    0x82 INT_TO_FLOAT "int-to-float" F12x [Write, Read] Next;
    0x83 INT_TO_DOUBLE "int-to-double" F12x [WriteWide, Read] Next;
    0x84 LONG_TO_INT "long-to-int" F12x [Write, ReadWide] Next;
    0x85 LONG_TO_FLOAT "long-to-float" F12x [Write, ReadWide] Next;
    0x86 LONG_TO_DOUBLE "long-to-double" F12x [WriteWide, ReadWide] Next;
    0x87 FLOAT_TO_INT "float-to-int" F12x [Write, Read] Next;
    0x88 FLOAT_TO_LONG "float-to-long" F12x [WriteWide, Read] Next;
    0x89 FLOAT_TO_DOUBLE "float-to-double" F12x [WriteWide, Read] Next;
    0x8a DOUBLE_TO_INT "double-to-int" F12x [Write, ReadWide] Next;
    0x8b DOUBLE_TO_LONG "double-to-long" F12x [WriteWide, ReadWide] Next;
    0x8c DOUBLE_TO_FLOAT "double-to-float" F12x [Write, ReadWide] Next;
    0x8d INT_TO_BYTE "int-to-byte" F12x [Write, Read] Next;
    0x8e INT_TO_CHAR "int-to-char" F12x [Write, Read] Next;
    0x8f INT_TO_SHORT "int-to-short" F12x [Write, Read] Next;
    0x90 ADD_INT "add-int" F23x [Write, Read, Read] Next;
    0x91 SUB_INT "sub-int" F23x [Write, Read, Read] Next;
    0x92 MUL_INT "mul-int" F23x [Write, Read, Read] Next;
    0x93 DIV_INT "div-int" F23x [Write, Read, Read] MayThrow;
    0x94 REM_INT "rem-int" F23x [Write, Read, Read] MayThrow;
    0x95 AND_INT "and-int" F23x [Write, Read, Read] Next;
    0x96 OR_INT "or-int" F23x [Write, Read, Read] Next;
    0x97 XOR_INT "xor-int" F23x [Write, Read, Read] Next;
    0x98 SHL_INT "shl-int" F23x [Write, Read, Read] Next;
    0x99 SHR_INT "shr-int" F23x [Write, Read, Read] Next;
    0x9a USHR_INT "ushr-int" F23x [Write, Read, Read] Next;
    0x9b ADD_LONG "add-long" F23x [WriteWide, ReadWide, ReadWide] Next;
    0x9c SUB_LONG "sub-long" F23x [WriteWide, ReadWide, ReadWide] Next;
    0x9d MUL_LONG "mul-long" F23x [WriteWide, ReadWide, ReadWide] Next;
    0x9e DIV_LONG "div-long" F23x [WriteWide, ReadWide, ReadWide] MayThrow;
    0x9f REM_LONG "rem-long" F23x [WriteWide, ReadWide, ReadWide] MayThrow;
    0xa0 AND_LONG "and-long" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xa1 OR_LONG "or-long" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xa2 XOR_LONG "xor-long" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xa3 SHL_LONG "shl-long" F23x [WriteWide, ReadWide, Read] Next;
    0xa4 SHR_LONG "shr-long" F23x [WriteWide, ReadWide, Read] Next;
    0xa5 USHR_LONG "ushr-long" F23x [WriteWide, ReadWide, Read] Next;
    0xa6 ADD_FLOAT "add-float" F23x [Write, Read, Read] Next;
    0xa7 SUB_FLOAT "sub-float" F23x [Write, Read, Read] Next;
    0xa8 MUL_FLOAT "mul-float" F23x [Write, Read, Read] Next;
    0xa9 DIV_FLOAT "div-float" F23x [Write, Read, Read] Next;
    0xaa REM_FLOAT "rem-float" F23x [Write, Read, Read] Next;
    0xab ADD_DOUBLE "add-double" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xac SUB_DOUBLE "sub-double" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xad MUL_DOUBLE "mul-double" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xae DIV_DOUBLE "div-double" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xaf REM_DOUBLE "rem-double" F23x [WriteWide, ReadWide, ReadWide] Next;
    0xb0 ADD_INT_2ADDR "add-int/2addr" F12x [Update, Read] Next;
    0xb1 SUB_INT_2ADDR "sub-int/2addr" F12x [Update, Read] Next;
    0xb2 MUL_INT_2ADDR "mul-int/2addr" F12x [Update, Read] Next;
    0xb3 DIV_INT_2ADDR "div-int/2addr" F12x [Update, Read] MayThrow;
    0xb4 REM_INT_2ADDR "rem-int/2addr" F12x [Update, Read] MayThrow;
    0xb5 AND_INT_2ADDR "and-int/2addr" F12x [Update, Read] Next;
    0xb6 OR_INT_2ADDR "or-int/2addr" F12x [Update, Read] Next;
    0xb7 XOR_INT_2ADDR "xor-int/2addr" F12x [Update, Read] Next;
    0xb8 SHL_INT_2ADDR "shl-int/2addr" F12x [Update, Read] Next;
    0xb9 SHR_INT_2ADDR "shr-int/2addr" F12x [Update, Read] Next;
    0xba USHR_INT_2ADDR "ushr-int/2addr" F12x [Update, Read] Next;
    0xbb ADD_LONG_2ADDR "add-long/2addr" F12x [UpdateWide, ReadWide] Next;
    0xbc SUB_LONG_2ADDR "sub-long/2addr" F12x [UpdateWide, ReadWide] Next;
    0xbd MUL_LONG_2ADDR "mul-long/2addr" F12x [UpdateWide, ReadWide] Next;
    0xbe DIV_LONG_2ADDR "div-long/2addr" F12x [UpdateWide, ReadWide] MayThrow;
    0xbf REM_LONG_2ADDR "rem-long/2addr" F12x [UpdateWide, ReadWide] MayThrow;
    0xc0 AND_LONG_2ADDR "and-long/2addr" F12x [UpdateWide, ReadWide] Next;
    0xc1 OR_LONG_2ADDR "or-long/2addr" F12x [UpdateWide, ReadWide] Next;
    0xc2 XOR_LONG_2ADDR "xor-long/2addr" F12x [UpdateWide, ReadWide] Next;
    0xc3 SHL_LONG_2ADDR "shl-long/2addr" F12x [UpdateWide, Read] Next;
    0xc4 SHR_LONG_2ADDR "shr-long/2addr" F12x [UpdateWide, Read] Next;
    0xc5 USHR_LONG_2ADDR "ushr-long/2addr" F12x [UpdateWide, Read] Next;
    0xc6 ADD_FLOAT_2ADDR "add-float/2addr" F12x [Update, Read] Next;
    0xc7 SUB_FLOAT_2ADDR "sub-float/2addr" F12x [Update, Read] Next;
    0xc8 MUL_FLOAT_2ADDR "mul-float/2addr" F12x [Update, Read] Next;
    0xc9 DIV_FLOAT_2ADDR "div-float/2addr" F12x [Update, Read] Next;
    0xca REM_FLOAT_2ADDR "rem-float/2addr" F12x [Update, Read] Next;
    0xcb ADD_DOUBLE_2ADDR "add-double/2addr" F12x [UpdateWide, ReadWide] Next;
    0xcc SUB_DOUBLE_2ADDR "sub-double/2addr" F12x [UpdateWide, ReadWide] Next;
    0xcd MUL_DOUBLE_2ADDR "mul-double/2addr" F12x [UpdateWide, ReadWide] Next;
    0xce DIV_DOUBLE_2ADDR "div-double/2addr" F12x [UpdateWide, ReadWide] Next;
    0xcf REM_DOUBLE_2ADDR "rem-double/2addr" F12x [UpdateWide, ReadWide] Next;
    0xd0 ADD_INT_LIT16 "add-int/lit16" F22s [Write, Read] Next;
    0xd1 RSUB_INT "rsub-int" F22s [Write, Read] Next;
    0xd2 MUL_INT_LIT16 "mul-int/lit16" F22s [Write, Read] Next;
    0xd3 DIV_INT_LIT16 "div-int/lit16" F22s [Write, Read] MayThrow;
    0xd4 REM_INT_LIT16 "rem-int/lit16" F22s [Write, Read] MayThrow;
    0xd5 AND_INT_LIT16 "and-int/lit16" F22s [Write, Read] Next;
    0xd6 OR_INT_LIT16 "or-int/lit16" F22s [Write, Read] Next;
    0xd7 XOR_INT_LIT16 "xor-int/lit16" F22s [Write, Read] Next;
    0xd8 ADD_INT_LIT8 "add-int/lit8" F22b [Write, Read] Next;
    0xd9 RSUB_INT_LIT8 "rsub-int/lit8" F22b [Write, Read] Next;
    0xda MUL_INT_LIT8 "mul-int/lit8" F22b [Write, Read] Next;
    0xdb DIV_INT_LIT8 "div-int/lit8" F22b [Write, Read] MayThrow;
    0xdc REM_INT_LIT8 "rem-int/lit8" F22b [Write, Read] MayThrow;
    0xdd AND_INT_LIT8 "and-int/lit8" F22b [Write, Read] Next;
    0xde OR_INT_LIT8 "or-int/lit8" F22b [Write, Read] Next;
    0xdf XOR_INT_LIT8 "xor-int/lit8" F22b [Write, Read] Next;
    0xe0 SHL_INT_LIT8 "shl-int/lit8" F22b [Write, Read] Next;
    0xe1 SHR_INT_LIT8 "shr-int/lit8" F22b [Write, Read] Next;
    0xe2 USHR_INT_LIT8 "ushr-int/lit8" F22b [Write, Read] Next;
    0xfa INVOKE_POLYMORPHIC "invoke-polymorphic" F45cc [] MayThrow ref Method since V038;
    0xfb INVOKE_POLYMORPHIC_RANGE "invoke-polymorphic/range" F4rcc [] MayThrow ref Method since V038;
    0xfc INVOKE_CUSTOM "invoke-custom" F35c [] MayThrow ref CallSite since V038;
    0xfd INVOKE_CUSTOM_RANGE "invoke-custom/range" F3rc [] MayThrow ref CallSite since V038;
    0xfe CONST_METHOD_HANDLE "const-method-handle" F21c [Write] MayThrow ref MethodHandle since V039;
    0xff CONST_METHOD_TYPE "const-method-type" F21c [Write] MayThrow ref Proto since V039;
}
