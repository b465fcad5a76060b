//! The small enumerations of the format. Most are newtypes, so unknown values stay representable.

use super::Owner;

macro_rules! constants {
    (
        $(#[$doc:meta])*
        $visibility:vis struct $type:ident($raw:ty) { $($name:ident = $value:literal, $text:literal;)* }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $type($visibility $raw);

        impl $type {
            $(
                #[doc = concat!("`", $text, "`")]
                $visibility const $name: Self = Self($value);
            )*

            /// The name of a known value.
            #[allow(dead_code, reason = "not every private kind is ever printed")]
            $visibility const fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

constants! {
    /// The type of a section in the map list, named as in the specification.
    pub struct SectionKind(u16) {
        HEADER = 0x0000, "header_item";
        STRING_IDS = 0x0001, "string_id_item";
        TYPE_IDS = 0x0002, "type_id_item";
        PROTO_IDS = 0x0003, "proto_id_item";
        FIELD_IDS = 0x0004, "field_id_item";
        METHOD_IDS = 0x0005, "method_id_item";
        CLASS_DEFS = 0x0006, "class_def_item";
        CALL_SITE_IDS = 0x0007, "call_site_id_item";
        METHOD_HANDLES = 0x0008, "method_handle_item";
        MAP_LIST = 0x1000, "map_list";
        TYPE_LISTS = 0x1001, "type_list";
        ANNOTATION_SET_REF_LISTS = 0x1002, "annotation_set_ref_list";
        ANNOTATION_SETS = 0x1003, "annotation_set_item";
        CLASS_DATA = 0x2000, "class_data_item";
        CODE = 0x2001, "code_item";
        STRING_DATA = 0x2002, "string_data_item";
        DEBUG_INFO = 0x2003, "debug_info_item";
        ANNOTATIONS = 0x2004, "annotation_item";
        ENCODED_ARRAYS = 0x2005, "encoded_array_item";
        ANNOTATIONS_DIRECTORIES = 0x2006, "annotations_directory_item";
        HIDDENAPI = 0xf000, "hiddenapi_class_data_item";
    }
}

impl SectionKind {
    /// The multiple of bytes at which each item of the section starts.
    pub const fn alignment(self) -> usize {
        match self {
            Self::CLASS_DATA
            | Self::STRING_DATA
            | Self::DEBUG_INFO
            | Self::ANNOTATIONS
            | Self::ENCODED_ARRAYS => 1,
            _ => 4,
        }
    }

    /// The size of each item, in the sections that are plain tables.
    pub const fn item_size(self) -> Option<usize> {
        match self {
            Self::STRING_IDS | Self::TYPE_IDS | Self::CALL_SITE_IDS => Some(4),
            Self::FIELD_IDS | Self::METHOD_IDS | Self::METHOD_HANDLES => Some(8),
            Self::PROTO_IDS => Some(12),
            Self::CLASS_DEFS => Some(32),
            _ => None,
        }
    }
}

constants! {
    /// What a method handle does with its member, named as in smali.
    pub struct MethodHandleKind(u16) {
        STATIC_PUT = 0, "static-put";
        STATIC_GET = 1, "static-get";
        INSTANCE_PUT = 2, "instance-put";
        INSTANCE_GET = 3, "instance-get";
        INVOKE_STATIC = 4, "invoke-static";
        INVOKE_INSTANCE = 5, "invoke-instance";
        INVOKE_CONSTRUCTOR = 6, "invoke-constructor";
        INVOKE_DIRECT = 7, "invoke-direct";
        INVOKE_INTERFACE = 8, "invoke-interface";
    }
}

impl MethodHandleKind {
    /// Whether the handle's member is a field, not a method.
    pub const fn is_field_accessor(self) -> bool {
        self.0 <= Self::INSTANCE_GET.0
    }
}

constants! {
    /// Who is meant to see an annotation, named as in smali.
    pub struct Visibility(u8) {
        BUILD = 0, "build";
        RUNTIME = 1, "runtime";
        SYSTEM = 2, "system";
    }
}

constants! {
    /// The low five bits of an `encoded_value`'s first byte.
    pub(crate) struct ValueType(u8) {
        BYTE = 0x00, "byte";
        SHORT = 0x02, "short";
        CHAR = 0x03, "char";
        INT = 0x04, "int";
        LONG = 0x06, "long";
        FLOAT = 0x10, "float";
        DOUBLE = 0x11, "double";
        METHOD_TYPE = 0x15, "method type";
        METHOD_HANDLE = 0x16, "method handle";
        STRING = 0x17, "string";
        TYPE = 0x18, "type";
        FIELD = 0x19, "field";
        METHOD = 0x1a, "method";
        ENUM = 0x1b, "enum";
        ARRAY = 0x1c, "array";
        ANNOTATION = 0x1d, "annotation";
        NULL = 0x1e, "null";
        BOOLEAN = 0x1f, "boolean";
    }
}

constants! {
    /// The first code unit of a payload, which reads as a `nop` with a non-zero high byte.
    pub(crate) struct PayloadKind(u16) {
        PACKED_SWITCH = 0x0100, "packed-switch-payload";
        SPARSE_SWITCH = 0x0200, "sparse-switch-payload";
        ARRAY_DATA = 0x0300, "fill-array-data-payload";
    }
}

constants! {
    /// An instruction of the state machine in a `debug_info_item`.
    pub(crate) struct DebugOpcode(u8) {
        END_SEQUENCE = 0, "DBG_END_SEQUENCE";
        ADVANCE_PC = 1, "DBG_ADVANCE_PC";
        ADVANCE_LINE = 2, "DBG_ADVANCE_LINE";
        START_LOCAL = 3, "DBG_START_LOCAL";
        START_LOCAL_EXTENDED = 4, "DBG_START_LOCAL_EXTENDED";
        END_LOCAL = 5, "DBG_END_LOCAL";
        RESTART_LOCAL = 6, "DBG_RESTART_LOCAL";
        SET_PROLOGUE_END = 7, "DBG_SET_PROLOGUE_END";
        SET_EPILOGUE_BEGIN = 8, "DBG_SET_EPILOGUE_BEGIN";
        SET_FILE = 9, "DBG_SET_FILE";
    }
}

impl DebugOpcode {
    /// This opcode and those above it advance line and address at once, and emit a position.
    pub(crate) const FIRST_SPECIAL: u8 = 0x0a;
    /// The smallest change of line that a special opcode can make.
    pub(crate) const LINE_BASE: i32 = -4;
    /// How many different changes of line the special opcodes can make.
    pub(crate) const LINE_RANGE: u8 = 15;
}

/// Which of the four lists of a `class_data_item` holds a member, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum MemberKind {
    /// A static field.
    StaticField,
    /// A field of each instance.
    InstanceField,
    /// A static or private method, or a constructor.
    DirectMethod,
    /// Any other method.
    VirtualMethod,
}

impl MemberKind {
    /// The four kinds, in the order of a `class_data_item`.
    pub const ALL: [Self; 4] =
        [Self::StaticField, Self::InstanceField, Self::DirectMethod, Self::VirtualMethod];

    /// Whether the member is a method, not a field.
    pub const fn is_method(self) -> bool {
        matches!(self, Self::DirectMethod | Self::VirtualMethod)
    }

    /// What the member's access flags belong to.
    pub const fn owner(self) -> Owner {
        if self.is_method() { Owner::Method } else { Owner::Field }
    }
}
