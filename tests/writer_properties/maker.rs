//! Random parts of a class.

use dexveil::dex::write::{
    self, Annotation, CodeBuilder, DebugEvent, Label, Operand, Reference, StringKey, Symbols,
    TypeKey, Value,
};
use dexveil::dex::{DexStr, Format, MethodHandleKind, Opcode, ReferenceKind, Registers};
use fastrand::Rng;

use crate::describe::describe_instruction;

/// Makes up the parts of one class. Each comes with the words that describe it once it is read.
pub(crate) struct Maker {
    pub(crate) random: Rng,
    pub(crate) symbols: Symbols,
    pub(crate) code: CodeBuilder,
    pub(crate) call_sites: u32,
}

impl Maker {
    /// Any 64 bits, most often near a power of two.
    pub(crate) fn bits(&mut self) -> i64 {
        let shift = self.random.u32(..64);
        match self.random.u8(..4) {
            0 => self.random.i64(..) >> shift,
            1 => self.random.i64(..) << shift,
            _ => (self.random.i64(-1..=1) << shift).wrapping_add(self.random.i64(-1..=1)),
        }
    }

    fn string(&mut self) -> (StringKey, String) {
        let tops = [1, 0x30, 0x80, 0x80, 0x900, 0x1_0000];
        let mut unit = |_| match self.random.choice(tops).unwrap() {
            1 => self.random.choice([0, 0x22, 0x5c, 0xd800, 0xdc00, 0xffff]).unwrap(),
            top => self.random.u32(..top) as u16,
        };
        let units: Vec<u16> = (0..unit(0) % 7).map(unit).collect();
        let mutf8 = units.iter().flat_map(|&unit| {
            let tail = |bits: u16| 0x80 | bits as u8 & 0x3f;
            match unit {
                1..0x80 => vec![unit as u8],
                0 | 0x80..0x800 => vec![0xc0 | (unit >> 6) as u8, tail(unit)],
                _ => vec![0xe0 | (unit >> 12) as u8, tail(unit >> 6), tail(unit)],
            }
        });
        (self.symbols.dex_string(DexStr::new(&mutf8.collect::<Vec<_>>())), format!("{units:x?}"))
    }

    fn name(&mut self) -> &'static str {
        let names =
            ["a", "L", "I", "null", "0x1", "-", "v0", "public", "é", "𐐀", "\u{ffe0}", "a b"];
        self.random.choice(names).unwrap()
    }

    pub(crate) fn ty(&mut self) -> (TypeKey, String) {
        let descriptor = match self.random.u8(..4) {
            0 => self.random.choice(["Z", "I", "J", "[[D"]).unwrap().to_owned(),
            _ => format!("L{}/{};", self.name(), self.name()),
        };
        (self.symbols.ty(&descriptor), descriptor)
    }

    fn proto(&mut self) -> (write::ProtoKey, String) {
        let (keys, text): (Vec<_>, String) = (0..self.random.u8(..3)).map(|_| self.ty()).unzip();
        let result = self.ty();
        (self.symbols.proto(&keys, result.0), format!("({text}){}", result.1))
    }

    fn field(&mut self) -> (write::FieldKey, String) {
        let (name, ty) = (self.name(), self.ty());
        let key = self.symbols.field(self.symbols.ty("LO;"), self.symbols.string(name), ty.0);
        (key, format!("LO;->{name}:{}", ty.1))
    }

    fn method(&mut self) -> (write::MethodKey, String) {
        let (name, proto) = (self.name(), self.proto());
        let key = self.symbols.method(self.symbols.ty("LO;"), self.symbols.string(name), proto.0);
        (key, format!("LO;->{name}{}", proto.1))
    }

    fn handle(&mut self, kind: u16) -> (write::MethodHandleKey, String) {
        let (member, text) = match MethodHandleKind(kind).is_field_accessor() {
            true => wrap(self.field(), Reference::Field),
            false => wrap(self.method(), Reference::Method),
        };
        (self.symbols.method_handle(MethodHandleKind(kind), member), format!("{kind}@{text}"))
    }

    fn reference(&mut self, kind: ReferenceKind) -> (Reference, String) {
        let handle_kind = self.random.u16(..9);
        match kind {
            ReferenceKind::String => wrap(self.string(), Reference::String),
            ReferenceKind::Type => wrap(self.ty(), Reference::Type),
            ReferenceKind::Field => wrap(self.field(), Reference::Field),
            ReferenceKind::Method => wrap(self.method(), Reference::Method),
            ReferenceKind::Proto => wrap(self.proto(), Reference::Proto),
            ReferenceKind::MethodHandle => wrap(self.handle(handle_kind), Reference::MethodHandle),
            _ => {
                let (values, text): (Vec<_>, Vec<_>) = [
                    wrap(self.handle(MethodHandleKind::INVOKE_STATIC.0), Value::MethodHandle),
                    wrap(self.string(), Value::String),
                    wrap(self.proto(), Value::MethodType),
                    self.value(0),
                ]
                .into_iter()
                .unzip();
                self.call_sites += 1;
                let key = self.symbols.call_site(self.call_sites.to_string(), values);
                (Reference::CallSite(key), format!("{text:?}"))
            }
        }
    }

    pub(crate) fn value(&mut self, depth: u32) -> (Value, String) {
        let bits = self.bits();
        let value = match self.random.u8(..if depth == 0 { 16 } else { 20 }) {
            0 => Value::Byte(bits as i8),
            1 => Value::Short(bits as i16),
            2 => Value::Char(bits as u16),
            3 => Value::Int(bits as i32),
            4 => Value::Long(bits),
            // Text has only one NaN.
            5 if !f32::from_bits(bits as u32).is_nan() => Value::Float(bits as u32),
            6 if !f64::from_bits(bits as u64).is_nan() => Value::Double(bits as u64),
            7 => Value::Boolean(bits < 0),
            8 => return wrap(self.string(), Value::String),
            9 => return wrap(self.ty(), Value::Type),
            10 => return wrap(self.field(), Value::Field),
            11 => return wrap(self.method(), Value::Method),
            12 => return wrap(self.proto(), Value::MethodType),
            13 => return wrap(self.handle(bits.rem_euclid(9) as u16), Value::MethodHandle),
            14 => {
                let (key, text) = self.field();
                return (Value::Enum(key), format!("enum {text}"));
            }
            16 | 17 => {
                let (values, text): (Vec<_>, Vec<_>) =
                    (0..bits & 3).map(|_| self.value(depth - 1)).unzip();
                return (Value::Array(values.into()), format!("{text:?}"));
            }
            18 | 19 => return wrap(self.annotation(depth - 1), |a| Value::Annotation(Box::new(a))),
            _ => Value::Null,
        };
        let text = format!("{value:?}");
        (value, text)
    }

    pub(crate) fn annotation(&mut self, depth: u32) -> (Annotation, String) {
        let ((b, b_text), (a, a_text)) = (self.value(depth), self.value(depth));
        let elements = vec![(self.symbols.string("b"), b), (self.symbols.string("a"), a)];
        (Annotation { ty: self.symbols.ty("LN;"), elements }, format!("{:?}", [a_text, b_text]))
    }

    fn registers(&mut self, format: Format) -> Registers {
        use Format::*;
        let widths: &[u32] = match format {
            F3rc | F4rcc if self.random.u8(..9) == 0 => return Registers::range(0, 0),
            F3rc | F4rcc => {
                return Registers::range(self.random.u16(..65_000), self.random.u8(1..));
            }
            F35c | F45cc => &[4; 5][..self.random.usize(..=5)],
            F10x | F10t | F20t | F30t => &[],
            F11n => &[4],
            F12x | F22t | F22s | F22c => &[4, 4],
            F22b => &[8, 8],
            F23x => &[8, 8, 8],
            F22x => &[8, 16],
            F32x => &[16, 16],
            _ => &[8],
        };
        let list: Vec<_> = widths.iter().map(|bits| self.random.u32(..1 << bits) as u16).collect();
        Registers::list(&list).unwrap()
    }

    /// Adds an instruction. A target is described by the position of its label.
    pub(crate) fn instruction(&mut self, opcode: Opcode, labels: &[Label]) -> String {
        use Format::*;
        let (registers, bits) = (self.registers(opcode.format()), self.bits());
        let literal = |value: i64| (Operand::Literal(value), value.to_string());
        let (operand, text) = match (opcode.format(), opcode.reference()) {
            (F45cc | F4rcc, _) => {
                let (method, proto) = (self.method(), self.proto());
                (Operand::MethodAndProto(method.0, proto.0), method.1 + &proto.1)
            }
            (_, Some(kind)) => wrap(self.reference(kind), Operand::Reference),
            (F10t | F20t | F21t | F22t | F30t, _) => {
                let target = self.random.usize(..labels.len());
                (Operand::Target(labels[target]), format!("#{target}"))
            }
            (F11n, _) => literal(bits << 60 >> 60),
            (F22b, _) => literal((bits as i8).into()),
            (F21s | F22s, _) => literal((bits as i16).into()),
            (F21h, _) if opcode == Opcode::CONST_HIGH16 => literal(i64::from(bits as i16) << 16),
            (F21h, _) => literal(bits << 48),
            (F31i, _) => literal((bits as i32).into()),
            (F51l, _) => literal(bits),
            _ => (Operand::None, String::new()),
        };
        self.code.instruction(opcode, registers, operand).unwrap();
        describe_instruction(opcode, registers, &text)
    }

    pub(crate) fn nop(&mut self) {
        self.code.instruction(Opcode::NOP, Registers::NONE, Operand::None).unwrap();
    }

    pub(crate) fn debug_event(&mut self) -> (DebugEvent, String) {
        let register = self.random.u16(..u16::MAX);
        let (name, signature) = (self.optional(Self::string), self.optional(Self::string));
        let event = match self.random.u8(..12) {
            0 => DebugEvent::EndLocal(register),
            1 => DebugEvent::RestartLocal(register),
            // An epilogue is printed as a prologue, as baksmali prints it.
            2 | 3 => DebugEvent::PrologueEnd,
            4 => return (DebugEvent::SourceFile(name.0), format!("file {:?}", name.1)),
            5 | 6 => {
                let ty = self.optional(Self::ty);
                let text = format!("{register} {:?}", [name.1, ty.1, signature.1]);
                let (name, ty, signature) = (name.0, ty.0, signature.0);
                return (DebugEvent::StartLocal { register, name, ty, signature }, text);
            }
            7 => DebugEvent::Line(self.bits() as u32),
            _ => DebugEvent::Line(self.random.u32(..20)),
        };
        (event, format!("{event:?}"))
    }

    pub(crate) fn optional<K>(
        &mut self,
        make: fn(&mut Self) -> (K, String),
    ) -> (Option<K>, Option<String>) {
        self.random.bool().then(|| make(self)).unzip()
    }
}

fn wrap<K, T>((key, text): (K, String), wrapper: impl FnOnce(K) -> T) -> (T, String) {
    (wrapper(key), text)
}
