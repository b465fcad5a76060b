//! The row of each opcode.

use super::operation::{Access::*, Comparison::*, InvokeKind::*, Operation::*, Operator::*};
use super::{Flow, Format, Opcode, OperandType, Operation, ReferenceKind, RegisterUse};
use crate::dex::Version;

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) mnemonic: Option<&'static str>,
    pub(super) format: Format,
    pub(super) uses: &'static [RegisterUse],
    pub(super) types: &'static [OperandType],
    pub(super) flow: Flow,
    pub(super) reference: Option<ReferenceKind>,
    pub(super) since: Version,
    pub(super) operation: Operation,
}

const UNUSED: Row = Row {
    mnemonic: None,
    format: Format::F10x,
    uses: &[],
    types: &[],
    flow: Flow::Next,
    reference: None,
    since: Version::V035,
    operation: Other,
};

/// The use of as many registers as a value of `ty` fills.
const fn sized(usage: RegisterUse, ty: OperandType) -> RegisterUse {
    match usage {
        RegisterUse::Read if ty.is_wide() => RegisterUse::ReadWide,
        RegisterUse::Write if ty.is_wide() => RegisterUse::WriteWide,
        RegisterUse::Update if ty.is_wide() => RegisterUse::UpdateWide,
        _ => usage,
    }
}

macro_rules! opcodes {
    ($(
        $value:literal $name:ident $mnemonic:literal $format:ident
        [$($use:ident $type:ident),*] $flow:ident
        $(ref $reference:ident)? $(since $since:ident)? $(=> $operation:expr)?;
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

        pub(super) static TABLE: [Row; 256] = {
            let mut table = [UNUSED; 256];
            $(
                table[$value] = Row {
                    mnemonic: Some($mnemonic),
                    format: Format::$format,
                    uses: const { &[$(sized(RegisterUse::$use, OperandType::$type)),*] },
                    types: &[$(OperandType::$type),*],
                    flow: Flow::$flow,
                    ..UNUSED
                };
                $(table[$value].reference = Some(ReferenceKind::$reference);)?
                $(table[$value].since = Version::$since;)?
                $(table[$value].operation = $operation;)?
            )*
            table
        };
    };
}

opcodes! {
    0x00 NOP "nop" F10x [] Next;
    0x01 MOVE "move" F12x [Write Narrow, Read Narrow] Next => Move;
    0x02 MOVE_FROM16 "move/from16" F22x [Write Narrow, Read Narrow] Next => Move;
    0x03 MOVE_16 "move/16" F32x [Write Narrow, Read Narrow] Next => Move;
    0x04 MOVE_WIDE "move-wide" F12x [Write Wide, Read Wide] Next => Move;
    0x05 MOVE_WIDE_FROM16 "move-wide/from16" F22x [Write Wide, Read Wide] Next => Move;
    0x06 MOVE_WIDE_16 "move-wide/16" F32x [Write Wide, Read Wide] Next => Move;
    0x07 MOVE_OBJECT "move-object" F12x [Write Reference, Read Reference] Next => Move;
    0x08 MOVE_OBJECT_FROM16 "move-object/from16" F22x [Write Reference, Read Reference] Next => Move;
    0x09 MOVE_OBJECT_16 "move-object/16" F32x [Write Reference, Read Reference] Next => Move;
    0x0a MOVE_RESULT "move-result" F11x [Write Narrow] Next => MoveResult;
    0x0b MOVE_RESULT_WIDE "move-result-wide" F11x [Write Wide] Next => MoveResult;
    0x0c MOVE_RESULT_OBJECT "move-result-object" F11x [Write Reference] Next => MoveResult;
    0x0d MOVE_EXCEPTION "move-exception" F11x [Write Reference] Next;
    0x0e RETURN_VOID "return-void" F10x [] Return;
    0x0f RETURN "return" F11x [Read Narrow] Return;
    0x10 RETURN_WIDE "return-wide" F11x [Read Wide] Return;
    0x11 RETURN_OBJECT "return-object" F11x [Read Reference] Return;
    0x12 CONST_4 "const/4" F11n [Write Narrow] Next => Const;
    0x13 CONST_16 "const/16" F21s [Write Narrow] Next => Const;
    0x14 CONST "const" F31i [Write Narrow] Next => Const;
    0x15 CONST_HIGH16 "const/high16" F21h [Write Narrow] Next => Const;
    0x16 CONST_WIDE_16 "const-wide/16" F21s [Write Wide] Next => Const;
    0x17 CONST_WIDE_32 "const-wide/32" F31i [Write Wide] Next => Const;
    0x18 CONST_WIDE "const-wide" F51l [Write Wide] Next => Const;
    0x19 CONST_WIDE_HIGH16 "const-wide/high16" F21h [Write Wide] Next => Const;
    0x1a CONST_STRING "const-string" F21c [Write Reference] MayThrow ref String;
    0x1b CONST_STRING_JUMBO "const-string/jumbo" F31c [Write Reference] MayThrow ref String;
    0x1c CONST_CLASS "const-class" F21c [Write Reference] MayThrow ref Type;
    0x1d MONITOR_ENTER "monitor-enter" F11x [Read Reference] MayThrow;
    0x1e MONITOR_EXIT "monitor-exit" F11x [Read Reference] MayThrow;
    0x1f CHECK_CAST "check-cast" F21c [Read Reference] MayThrow ref Type;
    0x20 INSTANCE_OF "instance-of" F22c [Write Boolean, Read Reference] MayThrow ref Type;
    0x21 ARRAY_LENGTH "array-length" F12x [Write Int, Read Reference] MayThrow;
    0x22 NEW_INSTANCE "new-instance" F21c [Write Reference] MayThrow ref Type;
    0x23 NEW_ARRAY "new-array" F22c [Write Reference, Read Int] MayThrow ref Type;
    0x24 FILLED_NEW_ARRAY "filled-new-array" F35c [] MayThrow ref Type;
    0x25 FILLED_NEW_ARRAY_RANGE "filled-new-array/range" F3rc [] MayThrow ref Type;
    0x26 FILL_ARRAY_DATA "fill-array-data" F31t [Read Reference] MayThrow;
    0x27 THROW "throw" F11x [Read Reference] Throw;
    0x28 GOTO "goto" F10t [] Goto;
    0x29 GOTO_16 "goto/16" F20t [] Goto;
    0x2a GOTO_32 "goto/32" F30t [] Goto;
    0x2b PACKED_SWITCH "packed-switch" F31t [Read Int] Switch;
    0x2c SPARSE_SWITCH "sparse-switch" F31t [Read Int] Switch;
    0x2d CMPL_FLOAT "cmpl-float" F23x [Write Int, Read Float, Read Float] Next;
    0x2e CMPG_FLOAT "cmpg-float" F23x [Write Int, Read Float, Read Float] Next;
    0x2f CMPL_DOUBLE "cmpl-double" F23x [Write Int, Read Double, Read Double] Next;
    0x30 CMPG_DOUBLE "cmpg-double" F23x [Write Int, Read Double, Read Double] Next;
    0x31 CMP_LONG "cmp-long" F23x [Write Int, Read Long, Read Long] Next;
    0x32 IF_EQ "if-eq" F22t [Read IntOrReference, Read IntOrReference] Branch => If(Equal);
    0x33 IF_NE "if-ne" F22t [Read IntOrReference, Read IntOrReference] Branch => If(NotEqual);
    0x34 IF_LT "if-lt" F22t [Read Int, Read Int] Branch => If(Less);
    0x35 IF_GE "if-ge" F22t [Read Int, Read Int] Branch => If(GreaterOrEqual);
    0x36 IF_GT "if-gt" F22t [Read Int, Read Int] Branch => If(Greater);
    0x37 IF_LE "if-le" F22t [Read Int, Read Int] Branch => If(LessOrEqual);
    0x38 IF_EQZ "if-eqz" F21t [Read IntOrReference] Branch => If(Equal);
    0x39 IF_NEZ "if-nez" F21t [Read IntOrReference] Branch => If(NotEqual);
    0x3a IF_LTZ "if-ltz" F21t [Read Int] Branch => If(Less);
    0x3b IF_GEZ "if-gez" F21t [Read Int] Branch => If(GreaterOrEqual);
    0x3c IF_GTZ "if-gtz" F21t [Read Int] Branch => If(Greater);
    0x3d IF_LEZ "if-lez" F21t [Read Int] Branch => If(LessOrEqual);
    0x44 AGET "aget" F23x [Write Narrow, Read Reference, Read Int] MayThrow => Element(Get);
    0x45 AGET_WIDE "aget-wide" F23x [Write Wide, Read Reference, Read Int] MayThrow => Element(Get);
    0x46 AGET_OBJECT "aget-object" F23x [Write Reference, Read Reference, Read Int] MayThrow => Element(Get);
    0x47 AGET_BOOLEAN "aget-boolean" F23x [Write Boolean, Read Reference, Read Int] MayThrow => Element(Get);
    0x48 AGET_BYTE "aget-byte" F23x [Write Byte, Read Reference, Read Int] MayThrow => Element(Get);
    0x49 AGET_CHAR "aget-char" F23x [Write Char, Read Reference, Read Int] MayThrow => Element(Get);
    0x4a AGET_SHORT "aget-short" F23x [Write Short, Read Reference, Read Int] MayThrow => Element(Get);
    0x4b APUT "aput" F23x [Read Narrow, Read Reference, Read Int] MayThrow => Element(Put);
    0x4c APUT_WIDE "aput-wide" F23x [Read Wide, Read Reference, Read Int] MayThrow => Element(Put);
    0x4d APUT_OBJECT "aput-object" F23x [Read Reference, Read Reference, Read Int] MayThrow => Element(Put);
    0x4e APUT_BOOLEAN "aput-boolean" F23x [Read Boolean, Read Reference, Read Int] MayThrow => Element(Put);
    0x4f APUT_BYTE "aput-byte" F23x [Read Byte, Read Reference, Read Int] MayThrow => Element(Put);
    0x50 APUT_CHAR "aput-char" F23x [Read Char, Read Reference, Read Int] MayThrow => Element(Put);
    0x51 APUT_SHORT "aput-short" F23x [Read Short, Read Reference, Read Int] MayThrow => Element(Put);
    0x52 IGET "iget" F22c [Write Narrow, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x53 IGET_WIDE "iget-wide" F22c [Write Wide, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x54 IGET_OBJECT "iget-object" F22c [Write Reference, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x55 IGET_BOOLEAN "iget-boolean" F22c [Write Boolean, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x56 IGET_BYTE "iget-byte" F22c [Write Byte, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x57 IGET_CHAR "iget-char" F22c [Write Char, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x58 IGET_SHORT "iget-short" F22c [Write Short, Read Reference] MayThrow ref Field => InstanceField(Get);
    0x59 IPUT "iput" F22c [Read Narrow, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x5a IPUT_WIDE "iput-wide" F22c [Read Wide, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x5b IPUT_OBJECT "iput-object" F22c [Read Reference, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x5c IPUT_BOOLEAN "iput-boolean" F22c [Read Boolean, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x5d IPUT_BYTE "iput-byte" F22c [Read Byte, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x5e IPUT_CHAR "iput-char" F22c [Read Char, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x5f IPUT_SHORT "iput-short" F22c [Read Short, Read Reference] MayThrow ref Field => InstanceField(Put);
    0x60 SGET "sget" F21c [Write Narrow] MayThrow ref Field => StaticField(Get);
    0x61 SGET_WIDE "sget-wide" F21c [Write Wide] MayThrow ref Field => StaticField(Get);
    0x62 SGET_OBJECT "sget-object" F21c [Write Reference] MayThrow ref Field => StaticField(Get);
    0x63 SGET_BOOLEAN "sget-boolean" F21c [Write Boolean] MayThrow ref Field => StaticField(Get);
    0x64 SGET_BYTE "sget-byte" F21c [Write Byte] MayThrow ref Field => StaticField(Get);
    0x65 SGET_CHAR "sget-char" F21c [Write Char] MayThrow ref Field => StaticField(Get);
    0x66 SGET_SHORT "sget-short" F21c [Write Short] MayThrow ref Field => StaticField(Get);
    0x67 SPUT "sput" F21c [Read Narrow] MayThrow ref Field => StaticField(Put);
    0x68 SPUT_WIDE "sput-wide" F21c [Read Wide] MayThrow ref Field => StaticField(Put);
    0x69 SPUT_OBJECT "sput-object" F21c [Read Reference] MayThrow ref Field => StaticField(Put);
    0x6a SPUT_BOOLEAN "sput-boolean" F21c [Read Boolean] MayThrow ref Field => StaticField(Put);
    0x6b SPUT_BYTE "sput-byte" F21c [Read Byte] MayThrow ref Field => StaticField(Put);
    0x6c SPUT_CHAR "sput-char" F21c [Read Char] MayThrow ref Field => StaticField(Put);
    0x6d SPUT_SHORT "sput-short" F21c [Read Short] MayThrow ref Field => StaticField(Put);
    0x6e INVOKE_VIRTUAL "invoke-virtual" F35c [] MayThrow ref Method => Invoke(Virtual);
    0x6f INVOKE_SUPER "invoke-super" F35c [] MayThrow ref Method => Invoke(Super);
    0x70 INVOKE_DIRECT "invoke-direct" F35c [] MayThrow ref Method => Invoke(Direct);
    0x71 INVOKE_STATIC "invoke-static" F35c [] MayThrow ref Method => Invoke(Static);
    0x72 INVOKE_INTERFACE "invoke-interface" F35c [] MayThrow ref Method => Invoke(Interface);
    0x74 INVOKE_VIRTUAL_RANGE "invoke-virtual/range" F3rc [] MayThrow ref Method => Invoke(Virtual);
    0x75 INVOKE_SUPER_RANGE "invoke-super/range" F3rc [] MayThrow ref Method => Invoke(Super);
    0x76 INVOKE_DIRECT_RANGE "invoke-direct/range" F3rc [] MayThrow ref Method => Invoke(Direct);
    0x77 INVOKE_STATIC_RANGE "invoke-static/range" F3rc [] MayThrow ref Method => Invoke(Static);
    0x78 INVOKE_INTERFACE_RANGE "invoke-interface/range" F3rc [] MayThrow ref Method => Invoke(Interface);
    0x7b NEG_INT "neg-int" F12x [Write Int, Read Int] Next;
    0x7c NOT_INT "not-int" F12x [Write Int, Read Int] Next;
    0x7d NEG_LONG "neg-long" F12x [Write Long, Read Long] Next;
    0x7e NOT_LONG "not-long" F12x [Write Long, Read Long] Next;
    0x7f NEG_FLOAT "neg-float" F12x [Write Float, Read Float] Next;
    0x80 NEG_DOUBLE "neg-double" F12x [Write Double, Read Double] Next;
    0x81 INT_TO_LONG "int-to-long" F12x [Write Long, Read Int] Next => Convert;
    0x82 INT_TO_FLOAT "int-to-float" F12x [Write Float, Read Int] Next => Convert;
    0x83 INT_TO_DOUBLE "int-to-double" F12x [Write Double, Read Int] Next => Convert;
    0x84 LONG_TO_INT "long-to-int" F12x [Write Int, Read Long] Next => Convert;
    0x85 LONG_TO_FLOAT "long-to-float" F12x [Write Float, Read Long] Next => Convert;
    0x86 LONG_TO_DOUBLE "long-to-double" F12x [Write Double, Read Long] Next => Convert;
    0x87 FLOAT_TO_INT "float-to-int" F12x [Write Int, Read Float] Next => Convert;
    0x88 FLOAT_TO_LONG "float-to-long" F12x [Write Long, Read Float] Next => Convert;
    0x89 FLOAT_TO_DOUBLE "float-to-double" F12x [Write Double, Read Float] Next => Convert;
    0x8a DOUBLE_TO_INT "double-to-int" F12x [Write Int, Read Double] Next => Convert;
    0x8b DOUBLE_TO_LONG "double-to-long" F12x [Write Long, Read Double] Next => Convert;
    0x8c DOUBLE_TO_FLOAT "double-to-float" F12x [Write Float, Read Double] Next => Convert;
    0x8d INT_TO_BYTE "int-to-byte" F12x [Write Byte, Read Int] Next => Convert;
    0x8e INT_TO_CHAR "int-to-char" F12x [Write Char, Read Int] Next => Convert;
    0x8f INT_TO_SHORT "int-to-short" F12x [Write Short, Read Int] Next => Convert;
    0x90 ADD_INT "add-int" F23x [Write Int, Read Int, Read Int] Next => Binary(Add);
    0x91 SUB_INT "sub-int" F23x [Write Int, Read Int, Read Int] Next => Binary(Subtract);
    0x92 MUL_INT "mul-int" F23x [Write Int, Read Int, Read Int] Next => Binary(Multiply);
    0x93 DIV_INT "div-int" F23x [Write Int, Read Int, Read Int] MayThrow => Binary(Divide);
    0x94 REM_INT "rem-int" F23x [Write Int, Read Int, Read Int] MayThrow => Binary(Remainder);
    0x95 AND_INT "and-int" F23x [Write Int, Read Int, Read Int] Next => Binary(And);
    0x96 OR_INT "or-int" F23x [Write Int, Read Int, Read Int] Next => Binary(Or);
    0x97 XOR_INT "xor-int" F23x [Write Int, Read Int, Read Int] Next => Binary(Xor);
    0x98 SHL_INT "shl-int" F23x [Write Int, Read Int, Read Int] Next => Binary(ShiftLeft);
    0x99 SHR_INT "shr-int" F23x [Write Int, Read Int, Read Int] Next => Binary(ShiftRight);
    0x9a USHR_INT "ushr-int" F23x [Write Int, Read Int, Read Int] Next => Binary(UnsignedShiftRight);
    0x9b ADD_LONG "add-long" F23x [Write Long, Read Long, Read Long] Next => Binary(Add);
    0x9c SUB_LONG "sub-long" F23x [Write Long, Read Long, Read Long] Next => Binary(Subtract);
    0x9d MUL_LONG "mul-long" F23x [Write Long, Read Long, Read Long] Next => Binary(Multiply);
    0x9e DIV_LONG "div-long" F23x [Write Long, Read Long, Read Long] MayThrow => Binary(Divide);
    0x9f REM_LONG "rem-long" F23x [Write Long, Read Long, Read Long] MayThrow => Binary(Remainder);
    0xa0 AND_LONG "and-long" F23x [Write Long, Read Long, Read Long] Next => Binary(And);
    0xa1 OR_LONG "or-long" F23x [Write Long, Read Long, Read Long] Next => Binary(Or);
    0xa2 XOR_LONG "xor-long" F23x [Write Long, Read Long, Read Long] Next => Binary(Xor);
    0xa3 SHL_LONG "shl-long" F23x [Write Long, Read Long, Read Int] Next => Binary(ShiftLeft);
    0xa4 SHR_LONG "shr-long" F23x [Write Long, Read Long, Read Int] Next => Binary(ShiftRight);
    0xa5 USHR_LONG "ushr-long" F23x [Write Long, Read Long, Read Int] Next => Binary(UnsignedShiftRight);
    0xa6 ADD_FLOAT "add-float" F23x [Write Float, Read Float, Read Float] Next => Binary(Add);
    0xa7 SUB_FLOAT "sub-float" F23x [Write Float, Read Float, Read Float] Next => Binary(Subtract);
    0xa8 MUL_FLOAT "mul-float" F23x [Write Float, Read Float, Read Float] Next => Binary(Multiply);
    0xa9 DIV_FLOAT "div-float" F23x [Write Float, Read Float, Read Float] Next => Binary(Divide);
    0xaa REM_FLOAT "rem-float" F23x [Write Float, Read Float, Read Float] Next => Binary(Remainder);
    0xab ADD_DOUBLE "add-double" F23x [Write Double, Read Double, Read Double] Next => Binary(Add);
    0xac SUB_DOUBLE "sub-double" F23x [Write Double, Read Double, Read Double] Next => Binary(Subtract);
    0xad MUL_DOUBLE "mul-double" F23x [Write Double, Read Double, Read Double] Next => Binary(Multiply);
    0xae DIV_DOUBLE "div-double" F23x [Write Double, Read Double, Read Double] Next => Binary(Divide);
    0xaf REM_DOUBLE "rem-double" F23x [Write Double, Read Double, Read Double] Next => Binary(Remainder);
    0xb0 ADD_INT_2ADDR "add-int/2addr" F12x [Update Int, Read Int] Next => Binary(Add);
    0xb1 SUB_INT_2ADDR "sub-int/2addr" F12x [Update Int, Read Int] Next => Binary(Subtract);
    0xb2 MUL_INT_2ADDR "mul-int/2addr" F12x [Update Int, Read Int] Next => Binary(Multiply);
    0xb3 DIV_INT_2ADDR "div-int/2addr" F12x [Update Int, Read Int] MayThrow => Binary(Divide);
    0xb4 REM_INT_2ADDR "rem-int/2addr" F12x [Update Int, Read Int] MayThrow => Binary(Remainder);
    0xb5 AND_INT_2ADDR "and-int/2addr" F12x [Update Int, Read Int] Next => Binary(And);
    0xb6 OR_INT_2ADDR "or-int/2addr" F12x [Update Int, Read Int] Next => Binary(Or);
    0xb7 XOR_INT_2ADDR "xor-int/2addr" F12x [Update Int, Read Int] Next => Binary(Xor);
    0xb8 SHL_INT_2ADDR "shl-int/2addr" F12x [Update Int, Read Int] Next => Binary(ShiftLeft);
    0xb9 SHR_INT_2ADDR "shr-int/2addr" F12x [Update Int, Read Int] Next => Binary(ShiftRight);
    0xba USHR_INT_2ADDR "ushr-int/2addr" F12x [Update Int, Read Int] Next => Binary(UnsignedShiftRight);
    0xbb ADD_LONG_2ADDR "add-long/2addr" F12x [Update Long, Read Long] Next => Binary(Add);
    0xbc SUB_LONG_2ADDR "sub-long/2addr" F12x [Update Long, Read Long] Next => Binary(Subtract);
    0xbd MUL_LONG_2ADDR "mul-long/2addr" F12x [Update Long, Read Long] Next => Binary(Multiply);
    0xbe DIV_LONG_2ADDR "div-long/2addr" F12x [Update Long, Read Long] MayThrow => Binary(Divide);
    0xbf REM_LONG_2ADDR "rem-long/2addr" F12x [Update Long, Read Long] MayThrow => Binary(Remainder);
    0xc0 AND_LONG_2ADDR "and-long/2addr" F12x [Update Long, Read Long] Next => Binary(And);
    0xc1 OR_LONG_2ADDR "or-long/2addr" F12x [Update Long, Read Long] Next => Binary(Or);
    0xc2 XOR_LONG_2ADDR "xor-long/2addr" F12x [Update Long, Read Long] Next => Binary(Xor);
    0xc3 SHL_LONG_2ADDR "shl-long/2addr" F12x [Update Long, Read Int] Next => Binary(ShiftLeft);
    0xc4 SHR_LONG_2ADDR "shr-long/2addr" F12x [Update Long, Read Int] Next => Binary(ShiftRight);
    0xc5 USHR_LONG_2ADDR "ushr-long/2addr" F12x [Update Long, Read Int] Next => Binary(UnsignedShiftRight);
    0xc6 ADD_FLOAT_2ADDR "add-float/2addr" F12x [Update Float, Read Float] Next => Binary(Add);
    0xc7 SUB_FLOAT_2ADDR "sub-float/2addr" F12x [Update Float, Read Float] Next => Binary(Subtract);
    0xc8 MUL_FLOAT_2ADDR "mul-float/2addr" F12x [Update Float, Read Float] Next => Binary(Multiply);
    0xc9 DIV_FLOAT_2ADDR "div-float/2addr" F12x [Update Float, Read Float] Next => Binary(Divide);
    0xca REM_FLOAT_2ADDR "rem-float/2addr" F12x [Update Float, Read Float] Next => Binary(Remainder);
    0xcb ADD_DOUBLE_2ADDR "add-double/2addr" F12x [Update Double, Read Double] Next => Binary(Add);
    0xcc SUB_DOUBLE_2ADDR "sub-double/2addr" F12x [Update Double, Read Double] Next => Binary(Subtract);
    0xcd MUL_DOUBLE_2ADDR "mul-double/2addr" F12x [Update Double, Read Double] Next => Binary(Multiply);
    0xce DIV_DOUBLE_2ADDR "div-double/2addr" F12x [Update Double, Read Double] Next => Binary(Divide);
    0xcf REM_DOUBLE_2ADDR "rem-double/2addr" F12x [Update Double, Read Double] Next => Binary(Remainder);
    0xd0 ADD_INT_LIT16 "add-int/lit16" F22s [Write Int, Read Int] Next => Binary(Add);
    0xd1 RSUB_INT "rsub-int" F22s [Write Int, Read Int] Next => Binary(ReverseSubtract);
    0xd2 MUL_INT_LIT16 "mul-int/lit16" F22s [Write Int, Read Int] Next => Binary(Multiply);
    0xd3 DIV_INT_LIT16 "div-int/lit16" F22s [Write Int, Read Int] MayThrow => Binary(Divide);
    0xd4 REM_INT_LIT16 "rem-int/lit16" F22s [Write Int, Read Int] MayThrow => Binary(Remainder);
    0xd5 AND_INT_LIT16 "and-int/lit16" F22s [Write Int, Read Int] Next => Binary(And);
    0xd6 OR_INT_LIT16 "or-int/lit16" F22s [Write Int, Read Int] Next => Binary(Or);
    0xd7 XOR_INT_LIT16 "xor-int/lit16" F22s [Write Int, Read Int] Next => Binary(Xor);
    0xd8 ADD_INT_LIT8 "add-int/lit8" F22b [Write Int, Read Int] Next => Binary(Add);
    0xd9 RSUB_INT_LIT8 "rsub-int/lit8" F22b [Write Int, Read Int] Next => Binary(ReverseSubtract);
    0xda MUL_INT_LIT8 "mul-int/lit8" F22b [Write Int, Read Int] Next => Binary(Multiply);
    0xdb DIV_INT_LIT8 "div-int/lit8" F22b [Write Int, Read Int] MayThrow => Binary(Divide);
    0xdc REM_INT_LIT8 "rem-int/lit8" F22b [Write Int, Read Int] MayThrow => Binary(Remainder);
    0xdd AND_INT_LIT8 "and-int/lit8" F22b [Write Int, Read Int] Next => Binary(And);
    0xde OR_INT_LIT8 "or-int/lit8" F22b [Write Int, Read Int] Next => Binary(Or);
    0xdf XOR_INT_LIT8 "xor-int/lit8" F22b [Write Int, Read Int] Next => Binary(Xor);
    0xe0 SHL_INT_LIT8 "shl-int/lit8" F22b [Write Int, Read Int] Next => Binary(ShiftLeft);
    0xe1 SHR_INT_LIT8 "shr-int/lit8" F22b [Write Int, Read Int] Next => Binary(ShiftRight);
    0xe2 USHR_INT_LIT8 "ushr-int/lit8" F22b [Write Int, Read Int] Next => Binary(UnsignedShiftRight);
    0xfa INVOKE_POLYMORPHIC "invoke-polymorphic" F45cc [] MayThrow ref Method since V038 => Invoke(Polymorphic);
    0xfb INVOKE_POLYMORPHIC_RANGE "invoke-polymorphic/range" F4rcc [] MayThrow ref Method since V038 => Invoke(Polymorphic);
    0xfc INVOKE_CUSTOM "invoke-custom" F35c [] MayThrow ref CallSite since V038 => Invoke(Custom);
    0xfd INVOKE_CUSTOM_RANGE "invoke-custom/range" F3rc [] MayThrow ref CallSite since V038 => Invoke(Custom);
    0xfe CONST_METHOD_HANDLE "const-method-handle" F21c [Write Reference] MayThrow ref MethodHandle since V039;
    0xff CONST_METHOD_TYPE "const-method-type" F21c [Write Reference] MayThrow ref Proto since V039;
}
