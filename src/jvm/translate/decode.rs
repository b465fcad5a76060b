//! Reading bytecode (§6.5) into a [`Routine`].

use super::builder::{self, Builder, Holder, library};
use super::class::Host;
use super::handlers::Stretches;
use crate::dex::{Access, InvokeKind, Opcode};
use crate::jvm::code::{Instruction, Kind, Op, Routine, Type};
use crate::jvm::read::{ClassName, Code, Cursor, MethodType};
use crate::{Error, Result};

/// The kinds of `iload`, `lload`, `fload`, `dload` and `aload`, and of the families like them.
const KINDS: [Kind; 5] = [Kind::Narrow, Kind::Wide, Kind::Narrow, Kind::Wide, Kind::Reference];

/// `iaload` to `saload`.
const ARRAY_LOADS: [Opcode; 8] = [
    Opcode::AGET,
    Opcode::AGET_WIDE,
    Opcode::AGET,
    Opcode::AGET_WIDE,
    Opcode::AGET_OBJECT,
    Opcode::AGET_BYTE,
    Opcode::AGET_CHAR,
    Opcode::AGET_SHORT,
];

/// `iastore` to `sastore`.
const ARRAY_STORES: [Opcode; 8] = [
    Opcode::APUT,
    Opcode::APUT_WIDE,
    Opcode::APUT,
    Opcode::APUT_WIDE,
    Opcode::APUT_OBJECT,
    Opcode::APUT_BYTE,
    Opcode::APUT_CHAR,
    Opcode::APUT_SHORT,
];

/// `iadd` to `lxor`.
#[rustfmt::skip]
const ARITHMETIC: [Opcode; 36] = [
    Opcode::ADD_INT, Opcode::ADD_LONG, Opcode::ADD_FLOAT, Opcode::ADD_DOUBLE,
    Opcode::SUB_INT, Opcode::SUB_LONG, Opcode::SUB_FLOAT, Opcode::SUB_DOUBLE,
    Opcode::MUL_INT, Opcode::MUL_LONG, Opcode::MUL_FLOAT, Opcode::MUL_DOUBLE,
    Opcode::DIV_INT, Opcode::DIV_LONG, Opcode::DIV_FLOAT, Opcode::DIV_DOUBLE,
    Opcode::REM_INT, Opcode::REM_LONG, Opcode::REM_FLOAT, Opcode::REM_DOUBLE,
    Opcode::NEG_INT, Opcode::NEG_LONG, Opcode::NEG_FLOAT, Opcode::NEG_DOUBLE,
    Opcode::SHL_INT, Opcode::SHL_LONG,
    Opcode::SHR_INT, Opcode::SHR_LONG,
    Opcode::USHR_INT, Opcode::USHR_LONG,
    Opcode::AND_INT, Opcode::AND_LONG,
    Opcode::OR_INT, Opcode::OR_LONG,
    Opcode::XOR_INT, Opcode::XOR_LONG,
];

/// What an op is charged to its class's budget.
const OP_COST: usize = 16;

/// The code of a method of type `ty`, which has a `this` unless it is static.
pub(super) fn routine(
    host: &mut Host<'_>,
    code: &Code<'_>,
    this: Option<ClassName<'_>>,
    ty: MethodType<'_>,
) -> Result<Routine> {
    let (keys, pool) = (host.scope.keys, &host.file.pool);
    let stretches = Stretches::new(&code.catches, keys, pool)?;
    let mut decoder =
        Decoder { host, code, bytes: code.bytecode, out: Builder::new(keys), address: 0 };
    // By address, the position of the first op that each instruction turns into.
    let mut positions = vec![None; code.bytecode.remaining()];
    let mut instructions = Vec::with_capacity(positions.len() / 2);
    while decoder.bytes.remaining() > 0 {
        let offset = decoder.bytes.offset();
        decoder.address = (offset - code.bytecode.offset()) as u16;
        positions[usize::from(decoder.address)] = Some(instructions.len());
        decoder.instruction().map_err(|fault| fault.at_offset(offset))?;
        pool.spend(OP_COST * decoder.out.ops.len())?;
        let (line, handlers) = (decoder.line(), stretches.at(decoder.address));
        instructions.extend(decoder.out.ops.drain(..).map(|op| Instruction { op, line, handlers }));
    }

    let position = |address: usize| positions.get(address).copied().flatten().ok_or_else(astray);
    instructions.iter_mut().try_for_each(|instruction| instruction.op.retarget(position))?;
    let mut handlers = stretches.handlers;
    for handler in handlers.iter_mut().flatten() {
        handler.target = position(handler.target)?;
    }
    Ok(Routine { parameters: builder::arguments(this, ty), instructions, handlers })
}

fn astray() -> Error {
    Error::malformed("a jump or a handler does not lead to an instruction")
}

struct Decoder<'d, 'a> {
    host: &'d mut Host<'a>,
    code: &'d Code<'d>,
    bytes: Cursor<'d>,
    /// The ops of the current instruction. A target is still an address.
    out: Builder<'a>,
    /// That of the current instruction.
    address: u16,
}

impl Decoder<'_, '_> {
    fn line(&self) -> Option<u16> {
        let lines = &self.code.lines;
        lines[..lines.partition_point(|&(start, _)| start <= self.address)].last().map(|it| it.1)
    }

    fn instruction(&mut self) -> Result<()> {
        let opcode = self.bytes.u8()?;
        match opcode {
            0x00..=0x14 => self.constant(opcode),
            0x15..=0x2d | 0x36..=0x4e | 0x84 | 0xa9 => self.local(opcode, Width::Byte),
            0xc4 => match self.bytes.u8()? {
                opcode @ (0x15..=0x19 | 0x36..=0x3a | 0x84 | 0xa9) => {
                    self.local(opcode, Width::Wide)
                }
                _ => Err(Error::malformed(
                    "`wide` stands before an instruction that has no such form",
                )),
            },
            0x99..=0xa8 | 0xc6..=0xc9 => self.branch(opcode),
            0xaa | 0xab => self.switch(opcode),
            0xb2..=0xba => self.member(opcode),
            0xbb..=0xbd | 0xc0 | 0xc1 | 0xc5 => self.object(opcode),
            // `swap`
            0x5f => {
                self.out.ops.extend([Op::Dup { words: 1, below: 1 }, Op::Pop(1)]);
                Ok(())
            }
            _ => without_operands(opcode).map(|op| self.out.push(op)),
        }
    }

    /// `nop` to `ldc2_w`.
    fn constant(&mut self, opcode: u8) -> Result<()> {
        let op = match opcode {
            0x00 => Op::NOP,
            0x01 => Op::literal(Type::Null, 0),
            0x02..=0x08 => Op::literal(Type::Narrow, i64::from(opcode) - 0x03),
            0x09..=0x0a => Op::literal(Type::Wide, (opcode - 0x09).into()),
            0x0b..=0x0d => Op::literal(Type::Narrow, f32::from(opcode - 0x0b).to_bits().into()),
            0x0e..=0x0f => {
                Op::literal(Type::Wide, f64::from(opcode - 0x0e).to_bits().cast_signed())
            }
            0x10 => Op::literal(Type::Narrow, self.bytes.u8()?.cast_signed().into()),
            0x11 => Op::literal(Type::Narrow, self.bytes.u16()?.cast_signed().into()),
            _ => {
                let index =
                    if opcode == 0x12 { self.bytes.u8()?.into() } else { self.bytes.u16()? };
                return self.host.load(self.host.file.pool.constant(index)?, &mut self.out);
            }
        };
        self.out.push(op);
        Ok(())
    }

    /// The loads and stores, `iinc` and `ret`.
    fn local(&mut self, opcode: u8, width: Width) -> Result<()> {
        let mut local = || match width {
            Width::Byte => self.bytes.u8().map(u32::from),
            Width::Wide => self.bytes.u16().map(u32::from),
        };
        let kind = |number: u8| KINDS[usize::from(number)];
        let op = match opcode {
            0x15..=0x19 => Op::Load(kind(opcode - 0x15), local()?),
            0x1a..=0x2d => Op::Load(kind((opcode - 0x1a) / 4), ((opcode - 0x1a) % 4).into()),
            0x36..=0x3a => Op::Store(kind(opcode - 0x36), local()?),
            0x3b..=0x4e => Op::Store(kind((opcode - 0x3b) / 4), ((opcode - 0x3b) % 4).into()),
            0xa9 => Op::Ret(local()?),
            _ => Op::Increment(
                local()?,
                match width {
                    Width::Byte => self.bytes.u8()?.cast_signed().into(),
                    Width::Wide => self.bytes.u16()?.cast_signed(),
                },
            ),
        };
        // The locals past the method's own are for the code that is made up.
        if op.locals_needed() > self.code.locals.into() {
            return Err(Error::malformed("an instruction uses a local that the method lacks"));
        }
        self.out.push(op);
        Ok(())
    }

    fn target(&self, distance: i32) -> Result<usize> {
        usize::from(self.address).checked_add_signed(distance as isize).ok_or_else(astray)
    }

    fn far_target(&mut self) -> Result<usize> {
        let distance = self.bytes.u32()?.cast_signed();
        self.target(distance)
    }

    /// `ifeq` to `jsr`, and `ifnull` to `jsr_w`. Both machines have the tests in the same order.
    fn branch(&mut self, opcode: u8) -> Result<()> {
        let target = if opcode >= 0xc8 {
            self.far_target()?
        } else {
            let distance = self.bytes.u16()?.cast_signed();
            self.target(distance.into())?
        };
        let test = |first: Opcode, number: u8, inputs| Op::Branch {
            opcode: Opcode(first.0 + number),
            inputs,
            target,
        };
        self.out.push(match opcode {
            0x99..=0x9e => test(Opcode::IF_EQZ, opcode - 0x99, &[Kind::Narrow]),
            0x9f..=0xa4 => test(Opcode::IF_EQ, opcode - 0x9f, &[Kind::Narrow; 2]),
            0xa5..=0xa6 => test(Opcode::IF_EQ, opcode - 0xa5, &[Kind::Reference; 2]),
            0xc6..=0xc7 => test(Opcode::IF_EQZ, opcode - 0xc6, &[Kind::Reference]),
            0xa7 | 0xc8 => Op::goto(target),
            _ => Op::Jsr(target),
        });
        Ok(())
    }

    /// `tableswitch` and `lookupswitch`.
    fn switch(&mut self, opcode: u8) -> Result<()> {
        self.bytes.bytes(usize::from(3 - self.address % 4))?;
        let (default, mut cases) = (self.far_target()?, Vec::new());
        if opcode == 0xaa {
            for key in self.bytes.u32()?.cast_signed()..=self.bytes.u32()?.cast_signed() {
                cases.push((key, self.far_target()?));
            }
        } else {
            for _ in 0..self.bytes.u32()? {
                cases.push((self.bytes.u32()?.cast_signed(), self.far_target()?));
            }
        }
        if !cases.is_sorted_by(|a, b| a.0 < b.0) {
            return Err(Error::malformed("the keys of a switch are not in order"));
        }
        self.out.ops.extend([Op::Switch(cases), Op::goto(default)]);
        Ok(())
    }

    /// `getstatic` to `invokedynamic`.
    fn member(&mut self, opcode: u8) -> Result<()> {
        let (index, pool) = (self.bytes.u16()?, &self.host.file.pool);
        if opcode >= 0xb9 {
            self.bytes.u16()?;
        }
        let mut invoke = |kind| {
            let method = pool.method(index)?;
            self.out.invoke(self.host.invoke_kind(kind, method), method);
            Ok(())
        };
        let (holder, access) = match opcode {
            0xb2 => (Holder::Static, Access::Get),
            0xb3 => (Holder::Static, Access::Put),
            0xb4 => (Holder::Instance, Access::Get),
            0xb5 => (Holder::Instance, Access::Put),
            0xb6 => return invoke(InvokeKind::Virtual),
            0xb7 => return invoke(InvokeKind::Direct),
            0xb8 => return invoke(InvokeKind::Static),
            0xb9 => return invoke(InvokeKind::Interface),
            _ => {
                let (site, line) = (pool.call_site(index)?, self.line());
                return self.host.invoke_dynamic(
                    site,
                    line,
                    self.code.locals.into(),
                    &mut self.out,
                );
            }
        };
        self.out.field(holder, access, pool.field(index)?);
        Ok(())
    }

    /// The instructions that make objects and test their types.
    fn object(&mut self, opcode: u8) -> Result<()> {
        // `newarray`
        if opcode == 0xbc {
            let number = usize::from(self.bytes.u8()?.wrapping_sub(4));
            let unknown = || Error::malformed("`newarray` has an unknown type");
            self.out.new_array(b"ZCFDBSIJ".get(number..=number).ok_or_else(unknown)?);
            return Ok(());
        }
        let class = self.host.file.pool.class(self.bytes.u16()?)?;
        match opcode {
            0xbb => self.out.new_instance(class),
            0xbd => self.out.new_array(&class.descriptor()),
            0xc0 => self.out.cast(&class.descriptor()),
            0xc1 => {
                let ty = self.out.keys.class(class);
                self.out.apply(Opcode::INSTANCE_OF, ty, [Kind::Reference], b"Z");
            }
            _ => self.multi_array(&class.descriptor())?,
        }
        Ok(())
    }

    /// DEX has no `multianewarray`, so it calls `Array.newInstance`, as D8 does.
    fn multi_array(&mut self, array: &[u8]) -> Result<()> {
        let dimensions = self.bytes.u8()?;
        let count = usize::from(dimensions);
        if !(1..=array.iter().take_while(|&&byte| byte == b'[').count()).contains(&count) {
            return Err(Error::malformed(
                "`multianewarray` has more dimensions than its type, or none",
            ));
        }
        let out = &mut self.out;
        let lengths = out.set_aside(std::iter::repeat_n(&b"I"[..], count), self.code.locals.into());
        out.class(&array[count..]);
        out.int(dimensions.into());
        out.new_array(b"I");
        for (dimension, length) in (0..).zip(lengths) {
            out.push(Op::DUP);
            out.int(dimension);
            out.ops.extend([length, Op::plain(Opcode::APUT)]);
        }
        let parameters = b"Ljava/lang/Class;[I";
        let create = library("java/lang/reflect/Array", "newInstance", parameters, builder::OBJECT);
        out.invoke(InvokeKind::Static, create);
        out.cast(array);
        Ok(())
    }
}

/// How long the operands of an instruction on a local are.
#[derive(Clone, Copy)]
enum Width {
    Byte,
    Wide,
}

fn without_operands(opcode: u8) -> Result<Op> {
    let past = |first: u8| usize::from(opcode - first);
    Ok(match opcode {
        0x2e..=0x35 => Op::plain(ARRAY_LOADS[past(0x2e)]),
        0x4f..=0x56 => Op::plain(ARRAY_STORES[past(0x4f)]),
        0x57..=0x58 => Op::Pop((opcode - 0x56).into()),
        0x59..=0x5b => Op::Dup { words: 1, below: (opcode - 0x59).into() },
        0x5c..=0x5e => Op::Dup { words: 2, below: (opcode - 0x5c).into() },
        0x60..=0x83 => Op::plain(ARITHMETIC[past(0x60)]),
        // The conversions are in the same order in both machines, and so are these comparisons.
        0x85..=0x93 => Op::plain(Opcode(Opcode::INT_TO_LONG.0 + (opcode - 0x85))),
        0x95..=0x98 => Op::plain(Opcode(Opcode::CMPL_FLOAT.0 + (opcode - 0x95))),
        0x94 => Op::plain(Opcode::CMP_LONG),
        0xac..=0xb0 => Op::returning(Some(KINDS[past(0xac)])),
        0xb1 => Op::returning(None),
        0xbe => Op::plain(Opcode::ARRAY_LENGTH),
        0xbf => Op::plain(Opcode::THROW),
        0xc2 => Op::plain(Opcode::MONITOR_ENTER),
        0xc3 => Op::plain(Opcode::MONITOR_EXIT),
        _ => return Err(Error::malformed(format_args!("{opcode:#04x} is not an opcode"))),
    })
}
