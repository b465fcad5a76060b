//! Random classes are written, read, printed and parsed. What is read must be what was asked for,
//! and the text must assemble to the very same bytes. Each case has a fixed seed.

mod describe;
mod maker;

use dexveil::Silent;
use dexveil::container::Container;
use dexveil::dex::read::{self, Dex, Element};
use dexveil::dex::write::{self, Class, CodeBuilder, Field, Method, Operand, Symbols};
use dexveil::dex::{
    self, AccessFlags, Format, Opcode, ReferenceKind, Registers, Version, Visibility,
};
use dexveil::smali::{self, AssembleOptions, DisassembleOptions, Strictness};
use fastrand::Rng;

use self::describe::{describe, describe_instruction, describe_value};
use self::maker::Maker;

const CASES: u64 = 150;

/// Runs one property. `make` fills the class or the body of its method, and says what `observe`
/// must then find in the file.
fn check(
    make: impl Fn(&mut Maker, &mut Class) -> Vec<String>,
    observe: impl Fn(&Dex<'_>, &read::Code<'_>) -> Vec<String>,
) {
    for seed in 0..CASES {
        let (random, symbols, code) = (Rng::with_seed(seed), Symbols::new(), CodeBuilder::new());
        let mut maker = Maker { random, symbols, code, call_sites: 0 };
        let this = maker.symbols.ty("LA;");
        let mut class = Class::new(this, AccessFlags::PUBLIC, Some(maker.symbols.ty("LB;")));
        let expected = make(&mut maker, &mut class);

        let Maker { mut symbols, mut code, .. } = maker;
        code.instruction(Opcode::RETURN_VOID, Registers::NONE, Operand::None).unwrap();
        let key = symbols.method(this, symbols.string("m"), symbols.proto(&[], symbols.ty("V")));
        class.methods.push(Method::new(
            key,
            AccessFlags::STATIC,
            Some(code.finish(u16::MAX).unwrap()),
        ));
        let bytes = write::write(&mut symbols, &[class], Version::V040).unwrap();

        let dex = Dex::parse(&bytes).unwrap();
        let method = dex.members(&dex.class(0).unwrap()).unwrap().last().unwrap().unwrap();
        assert_eq!(observe(&dex, &dex.code(&method).unwrap().unwrap()), expected, "seed {seed}");

        let container = Container::from_bytes("a.dex", bytes.clone()).unwrap();
        let text =
            smali::disassemble_class(&container, "A", &DisassembleOptions::default(), &Silent);
        let (text, mut options, mut found) =
            (text.unwrap().unwrap(), AssembleOptions::default(), Vec::new());
        (options.version, options.strictness) = (Some(Version::V040), Strictness::Lenient);
        let again = smali::assemble_text(&[("A", &text)], &options, &Silent, &mut found);
        let error = found.iter().find(|diagnostic| diagnostic.is_error()).map(ToString::to_string);
        assert!(again.is_ok_and(|again| again == bytes), "seed {seed}: {error:?}\n{text}");
    }
}

fn elements<'a>(code: &read::Code<'a>) -> Vec<(u32, Element<'a>)> {
    code.instructions().map(Result::unwrap).collect()
}

/// The position of the element at an address.
fn position(elements: &[(u32, Element<'_>)], address: u32) -> usize {
    elements.binary_search_by_key(&address, |element| element.0).unwrap()
}

#[test]
fn instructions_survive() {
    let make = |maker: &mut Maker, _: &mut Class| {
        let mut opcodes: Vec<_> = Opcode::all().filter(|o| o.format() != Format::F31t).collect();
        opcodes.extend([Opcode::GOTO; 20]);
        maker.random.shuffle(&mut opcodes);
        let labels: Vec<_> = opcodes.iter().map(|_| maker.code.label()).collect();
        let add = |(&opcode, &label)| {
            maker.code.bind(label);
            maker.instruction(opcode, &labels)
        };
        opcodes.iter().zip(&labels).map(add).collect()
    };
    check(make, |dex, code| {
        let all = elements(code);
        let observe = |&(address, element): &(u32, Element<'_>)| {
            let Element::Instruction(found) = element else { panic!("{element:?}") };
            let operand = match found.operand {
                dex::Operand::Literal(value) => value.to_string(),
                dex::Operand::Branch(by) => {
                    format!("#{}", position(&all, address.wrapping_add_signed(by)))
                }
                dex::Operand::Index(index) => {
                    describe(dex, found.opcode.reference().unwrap(), index)
                }
                dex::Operand::MethodAndProto(method, proto) => {
                    format!("{}{}", dex.method_ref(method).unwrap(), dex.proto(proto).unwrap())
                }
                _ => String::new(),
            };
            describe_instruction(found.opcode, found.registers, &operand)
        };
        all[..all.len() - 1].iter().map(observe).collect()
    });
}

#[test]
fn payloads_survive() {
    let make = |maker: &mut Maker, _: &mut Class| {
        let kinds = [Opcode::PACKED_SWITCH, Opcode::SPARSE_SWITCH, Opcode::FILL_ARRAY_DATA];
        let users: Vec<_> = (0..maker.random.usize(1..6))
            .map(|_| (maker.random.choice(kinds).unwrap(), maker.code.label(), maker.code.label()))
            .collect();
        for &(opcode, own, payload) in &users {
            maker.code.bind(own);
            let register = Registers::list(&[0]).unwrap();
            maker.code.instruction(opcode, register, Operand::Target(payload)).unwrap();
        }
        let add_payload = |&(opcode, _, payload)| {
            (0..maker.random.u8(..3)).for_each(|_| maker.nop());
            maker.code.bind(payload);
            let (first, count) = (maker.bits() as i32 / 2, maker.random.i32(0..6));
            let step = if opcode == Opcode::PACKED_SWITCH { 1 } else { 1000 };
            let cases: Vec<_> =
                (0..count).map(|n| (first + n * step, maker.random.usize(..users.len()))).collect();
            let labelled = cases.iter().map(|&(key, target)| (key, users[target].1));
            match opcode {
                Opcode::PACKED_SWITCH if count == 0 => maker.code.packed_switch(0, Vec::new()),
                Opcode::PACKED_SWITCH => {
                    maker.code.packed_switch(first, labelled.map(|c| c.1).collect())
                }
                Opcode::SPARSE_SWITCH => maker.code.sparse_switch(labelled.rev().collect()),
                _ => {
                    let width = 1 << maker.random.u16(..4);
                    let bytes: Vec<_> =
                        (0..count as u16 * width).map(|_| maker.bits() as u8).collect();
                    maker.code.array_data(width, &bytes).unwrap();
                    return format!("{width} {bytes:?}");
                }
            }
            .unwrap();
            format!("{cases:?}")
        };
        users.iter().map(add_payload).collect()
    };
    check(make, |_, code| {
        let all = elements(code);
        let observe = |&(address, element): &(u32, Element<'_>)| {
            let Element::Instruction(dex::Instruction {
                operand: dex::Operand::Branch(by), ..
            }) = element
            else {
                return None;
            };
            let at = |by| position(&all, address.wrapping_add_signed(by));
            assert_eq!(all[at(by)].0 % 2, 0);
            Some(match all[at(by)].1 {
                Element::Switch(switch) => {
                    format!(
                        "{:?}",
                        switch.cases().map(|(key, by)| (key, at(by))).collect::<Vec<_>>()
                    )
                }
                Element::ArrayData(array) => format!("{} {:?}", array.element_width, array.bytes),
                other => panic!("{other:?}"),
            })
        };
        all.iter().filter_map(observe).collect()
    });
}

#[test]
fn overlapping_catches_give_each_instruction_its_handlers_in_order() {
    const LENGTH: u32 = 12;
    let make = |maker: &mut Maker, _: &mut Class| {
        let labels: Vec<_> = (0..=LENGTH).map(|_| maker.code.label()).collect();
        for &label in &labels {
            maker.code.bind(label);
            maker.nop();
        }
        let mut catches = Vec::new();
        for _ in 0..maker.random.u8(..7) {
            let [a, b, handler] = [(); 3].map(|()| maker.random.u32(..=LENGTH));
            let (ty, name) = maker.optional(Maker::ty);
            let [start, end, to] = [a.min(b), a.max(b), handler].map(|at| labels[at as usize]);
            maker.code.catch(start, end, ty, to);
            catches.push((a.min(b)..a.max(b), (name, handler)));
        }
        let expected = |address| {
            let covering = catches.iter().filter(|catch| catch.0.contains(&address));
            let (typed, all): (Vec<_>, Vec<_>) =
                covering.map(|c| &c.1).partition(|c| c.0.is_some());
            format!("{:?}", typed.iter().chain(all.first()).collect::<Vec<_>>())
        };
        (0..LENGTH).map(expected).collect()
    };
    check(make, |dex, code| {
        let observe = |address| {
            let covers = |block: &read::Try| {
                (block.start..block.start + u32::from(block.length)).contains(&address)
            };
            let catches = code
                .tries()
                .filter(covers)
                .flat_map(|block| code.catches(&block).unwrap().flatten());
            let name = |ty| dex.descriptor(ty).unwrap().to_string();
            format!("{:?}", catches.map(|c| (c.exception.map(name), c.address)).collect::<Vec<_>>())
        };
        (0..LENGTH).map(observe).collect()
    });
}

#[test]
fn values_survive() {
    let make = |maker: &mut Maker, class: &mut Class| {
        let add = |number: u8| {
            let name = maker.symbols.string(&format!("f{number:02}"));
            let key = maker.symbols.field(class.ty, name, maker.symbols.ty("LO;"));
            let (mut field, (value, text)) = (Field::new(key, AccessFlags::STATIC), maker.value(3));
            field.value = Some(value);
            field.annotations.push((Visibility(number % 3), maker.annotation(0).0));
            class.fields.insert(0, field);
            text
        };
        (0..30).map(add).collect()
    };
    check(make, |dex, _| {
        let values = dex.static_values(&dex.class(0).unwrap()).unwrap();
        values.iter().map(|value| describe_value(dex, value.unwrap())).collect()
    });
}

#[test]
fn strings_survive_in_the_order_of_their_code_units() {
    let make = |maker: &mut Maker, _: &mut Class| {
        let texts = (0..100).map(|_| maker.instruction(Opcode::CONST_STRING, &[]));
        texts.map(|text| text.split_once("] ").unwrap().1.to_owned()).collect()
    };
    check(make, |dex, code| {
        let strings = (0..dex.header().string_ids.size).map(dex::StringIndex);
        let units =
            strings.map(|index| dex.string(index).unwrap().code_units().collect::<Vec<_>>());
        assert!(units.is_sorted_by(|a, b| a < b));
        let index = |(_, element)| match element {
            Element::Instruction(dex::Instruction {
                operand: dex::Operand::Index(index), ..
            }) => Some(index),
            _ => None,
        };
        let indexes = elements(code).into_iter().filter_map(index);
        indexes.map(|index| describe(dex, ReferenceKind::String, index)).collect()
    });
}

#[test]
fn debug_info_survives() {
    let make = |maker: &mut Maker, _: &mut Class| {
        let mut address = 0;
        let add = |_| {
            let ((event, text), gap) = (maker.debug_event(), maker.random.u32(1..22));
            maker.code.debug(event);
            (0..gap).for_each(|_| maker.nop());
            address += gap;
            format!("{} {text}", address - gap)
        };
        (0..40).map(add).collect()
    };
    check(make, |dex, code| {
        let string =
            |index: Option<dex::StringIndex>| Some(describe(dex, ReferenceKind::String, index?.0));
        let observe = |(address, event)| match event {
            read::DebugEvent::SourceFile(name) => format!("{address} file {:?}", string(name)),
            read::DebugEvent::StartLocal(local) => {
                let ty = local.ty.map(|ty| describe(dex, ReferenceKind::Type, ty.0));
                format!(
                    "{address} {} {:?}",
                    local.register,
                    [string(local.name), ty, string(local.signature)]
                )
            }
            _ => format!("{address} {event:?}"),
        };
        dex.debug_info(code).unwrap().unwrap().events().map(Result::unwrap).map(observe).collect()
    });
}
