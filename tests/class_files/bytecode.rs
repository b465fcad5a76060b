//! What each form of bytecode becomes.

use std::collections::HashMap;

use dexveil::container::Container;
use dexveil::dex::model::{Item, Operand};
use dexveil::transform::Editor;

use crate::support::Sandbox;
use crate::writer::ClassWriter;
use crate::{smali, translate};

const RETURN: u8 = 0xb1;
const ACONST_NULL: u8 = 0x01;
const BIPUSH: u8 = 0x10;
const LDC_W: u8 = 0x13;
const POP: u8 = 0x57;
const GOTO: u8 = 0xa7;
const JSR: u8 = 0xa8;
const RET: u8 = 0xa9;
const WIDE: u8 = 0xc4;

/// Runs the translation of `A.run`, which may have only constants, moves, additions, jumps and
/// calls. Gives what is in the argument registers of each call; the upper half of a pair is -1.
fn calls(class: &[u8]) -> Vec<Vec<i64>> {
    let container = Container::from_bytes("a.dex", translate(class).unwrap()).unwrap();
    let editor = Editor::new(&container).unwrap();
    let class = editor.class("A").unwrap().unwrap();
    let items = class.methods[0].body(editor.symbols()).unwrap().unwrap().items;
    let (mut values, mut calls, mut next) = (HashMap::<u32, i64>::new(), Vec::new(), 0);
    loop {
        next += 1;
        let Item::Instruction { opcode, registers, operand } = items[next - 1] else { continue };
        let (name, registers) = (opcode.to_string(), Vec::from_iter(registers.iter()));
        let result = match (name.split(['-', '/']).next().unwrap(), operand) {
            ("return", _) => return calls,
            ("const", Operand::Literal(value)) => value,
            ("add", Operand::Literal(value)) => values[&registers[1]] + value,
            ("move", _) => values[&registers[1]],
            ("goto", Operand::Target(label)) => {
                next = items.iter().position(|item| *item == Item::Label(label)).unwrap();
                continue;
            }
            ("invoke", _) => {
                calls.push(registers.iter().map(|register| values[register]).collect());
                continue;
            }
            _ => panic!("cannot run {name}"),
        };
        values.insert(registers[0], result);
        values.extend(name.contains("wide").then_some((registers[0] + 1, -1)));
    }
}

#[test]
fn the_stack_is_shuffled_as_the_specification_says() {
    let (iconst_2, iconst_3, iconst_4, iconst_5, lconst_0, lconst_1) = (5, 6, 7, 8, 9, 10);
    let ints = [iconst_2, iconst_3, iconst_4, iconst_5];
    for (pushes, opcode, types, expected) in [
        (&ints[..], 0x57, "III", &[2, 3, 4][..]),
        (&ints, 0x58, "II", &[2, 3]),
        (&ints, 0x59, "IIIII", &[2, 3, 4, 5, 5]),
        (&ints, 0x5a, "IIIII", &[2, 3, 5, 4, 5]),
        (&ints, 0x5b, "IIIII", &[2, 5, 3, 4, 5]),
        (&ints, 0x5c, "IIIIII", &[2, 3, 4, 5, 4, 5]),
        (&ints, 0x5d, "IIIIII", &[2, 4, 5, 3, 4, 5]),
        (&ints, 0x5e, "IIIIII", &[4, 5, 2, 3, 4, 5]),
        (&ints, 0x5f, "IIII", &[2, 3, 5, 4]),
        (&[lconst_1, iconst_2], 0x5b, "IJI", &[2, 1, -1, 2]),
        (&[iconst_2, lconst_1], 0x5d, "JIJ", &[1, -1, 2, 1, -1]),
        (&[lconst_0, lconst_1], 0x5e, "JJJ", &[1, -1, 0, -1, 1, -1]),
        (&[lconst_1, iconst_2, iconst_3], 0x5e, "IIJII", &[2, 3, 1, -1, 2, 3]),
    ] {
        // Below 300 other values, the registers are out of most instructions' reach.
        for depth in [0, 300] {
            let mut class = ClassWriter::default();
            let call = class.call("take", &format!("({types})V"));
            let code = [&vec![ACONST_NULL; depth], pushes, &[opcode], &call, &[RETURN]].concat();
            assert_eq!(calls(&class.finish(&code)), [expected], "{opcode:#x} at depth {depth}");
        }
    }
}

#[test]
fn wide_reaches_high_locals_and_large_increments() {
    let mut class = ClassWriter::default();
    let (store, load) = ([WIDE, 0x36, 3, 0], [WIDE, 0x15, 3, 0]);
    let (add_1000, take) = ([WIDE, 0x84, 3, 0, 0x03, 0xe8], class.call("take", "(I)V"));
    let code = [&[BIPUSH, 0xff][..], &store, &add_1000, &load, &take, &[RETURN]].concat();
    assert_eq!(calls(&class.finish(&code)), [[999]]);
}

#[test]
fn a_subroutine_returns_to_each_of_its_callers() {
    let (astore_0, astore_1) = (0x4b, 0x4c);
    let take = ClassWriter::default().call("take", "(I)V");
    let say = |number: u8| [&[BIPUSH, number][..], &take].concat();
    let main = [&[JSR, 0, 17][..], &say(1), &[JSR, 0, 9], &say(2), &[RETURN]].concat();
    let outer = [&[astore_0][..], &say(3), &[JSR, 0, 10], &say(4), &[RET, 0]].concat();
    // The inner subroutine returns to the outer one, or past it, or jumps to the end of the method.
    for (exit, expected) in [
        (&[RET, 1][..], &[3, 5, 4, 1, 3, 5, 4, 2][..]),
        (&[RET, 0], &[3, 5, 1, 3, 5, 2]),
        (&[GOTO, 0xff, 0xe4], &[3, 5, 2]),
    ] {
        let mut class = ClassWriter::default();
        assert_eq!(class.call("take", "(I)V"), take);
        let code = [&main[..], &outer, &[astore_1], &say(5), exit].concat();
        assert_eq!(calls(&class.finish(&code)).concat(), expected);
    }
}

#[test]
fn arithmetic_keeps_its_meaning() {
    const PUSH: [(char, u8); 4] = [('I', 0x03), ('J', 0x09), ('F', 0x0b), ('D', 0x0e)];
    // From `iadd` to `dcmpg` but for `iinc`, each with the types of its operands.
    const EXPECTED: &str = "\
        II add-int JJ add-long FF add-float DD add-double II sub-int JJ sub-long FF sub-float \
        DD sub-double II mul-int JJ mul-long FF mul-float DD mul-double II div-int JJ div-long \
        FF div-float DD div-double II rem-int JJ rem-long FF rem-float DD rem-double I neg-int \
        J neg-long F neg-float D neg-double II shl-int JI shl-long II shr-int JI shr-long \
        II ushr-int JI ushr-long II and-int JJ and-long II or-int JJ or-long II xor-int \
        JJ xor-long I int-to-long I int-to-float I int-to-double J long-to-int J long-to-float \
        J long-to-double F float-to-int F float-to-long F float-to-double D double-to-int \
        D double-to-long D double-to-float I int-to-byte I int-to-char I int-to-short JJ cmp-long \
        FF cmpl-float FF cmpg-float DD cmpl-double DD cmpg-double";

    let (words, mut code) = (Vec::from_iter(EXPECTED.split(' ')), Vec::new());
    for (opcode, pair) in (0x60..=0x98).filter(|&opcode| opcode != 0x84).zip(words.chunks(2)) {
        code.extend(pair[0].chars().map(|ty| PUSH.iter().find(|it| it.0 == ty).unwrap().1));
        code.push(opcode);
    }
    code.push(RETURN);
    let text = smali(&ClassWriter::default().finish(&code));
    let names = text.split_whitespace().filter(|word| word.contains('-'));
    let is_plumbing =
        |name: &&str| ["const", "move", "return"].iter().any(|it| name.starts_with(it));
    let computed: Vec<_> = names.filter(|name| !is_plumbing(name)).collect();
    assert_eq!(computed, Vec::from_iter(words.chunks(2).map(|pair| pair[1])));
}

#[test]
fn a_catch_all_hides_the_handlers_after_it() {
    let mut class = ClassWriter::default();
    let code = [&class.call("risky", "()V")[..], &[RETURN, 0xbf, 0xbf, 0xbf]].concat();
    class.catch([0, 3, 4], Some("Inner"));
    class.catch([0, 3, 5], None);
    class.catch([0, 3, 6], Some("Outer"));
    let text = smali(&class.finish(&code));
    assert!(text.contains(".catch LInner;") && text.contains(".catchall"), "{text}");
    assert!(!text.contains("LOuter;"), "{text}");
}

#[test]
fn every_kind_of_constant_can_be_loaded() {
    let mut class = ClassWriter::default();
    let text = class.named(8, "deep");
    let inner = class.dynamic("inner", &[text]);
    let constants =
        [class.named(16, "(I)J"), class.handle("target"), class.dynamic("outer", &[inner])];
    let loads = constants.map(|index| [LDC_W, 0, index as u8]);
    let text = smali(&class.finish(&[loads.as_flattened(), &[RETURN]].concat()));
    for expected in [
        "const-method-type v6, (I)J",
        "const-method-handle v7, invoke-static@LB;->target()V",
        "invoke-custom/range {}",
        "LB;->outer()V",
        "LB;->inner()V",
        "\"deep\"",
    ] {
        assert!(text.contains(expected), "no {expected} in {text}");
    }
}

/// A class that loads a dynamic constant which is `levels` deep, with `width` arguments on each.
fn nested_constants(levels: usize, width: usize) -> Vec<u8> {
    let mut class = ClassWriter::default();
    let first = class.named(8, "");
    let last = (0..levels).fold(first, |inner, _| class.dynamic("make", &vec![inner; width]));
    class.finish(&[&[LDC_W][..], &last.to_be_bytes(), &[RETURN]].concat())
}

#[test]
fn dynamic_constants_have_limits() {
    assert!(translate(&nested_constants(64, 1)).is_ok());
    let refusal = |class: Vec<u8>| translate(&class).unwrap_err().to_string();
    assert!(refusal(nested_constants(65, 1)).contains("more than 64 deep"));
    assert!(refusal(nested_constants(40, 2)).contains("out of all proportion"));
}

#[test]
fn broken_code_is_refused_with_its_cause_and_place() {
    let sandbox = Sandbox::new();
    let doubling = [0x4b, JSR, 0, 8, JSR, 0, 5, RET, 0].repeat(40);
    for (code, cause) in [
        (&[0xcb][..], "0xcb is not an opcode (at offset"),
        (&[BIPUSH], "the code is cut short"),
        (&[], "control runs past the end"),
        (&[ACONST_NULL], "control runs past the end"),
        (&[POP, RETURN], "does not find its operands"),
        (&[0x09, POP, RETURN], "does not find its operands"),
        (&[GOTO, 0, 1], "does not lead to an instruction"),
        (&[ACONST_NULL, GOTO, 0xff, 0xff], "different operand stacks"),
        (&[LDC_W, 9, 9], "constant 2313 should be a value"),
        (&[WIDE, 0x15, 0xff, 0xff], "a local that the method lacks"),
        (&[RET, 0], "no `jsr` to return to"),
        (&[JSR, 0, 4, RETURN, 0x4b, JSR, 0xff, 0xff, RET, 0], "a subroutine calls itself"),
        (&[&[JSR, 0, 4, RETURN], &doubling[..], &[0x4b, RET, 0]].concat(), "out of all proportion"),
    ] {
        sandbox.write("A.class", ClassWriter::default().finish(code));
        sandbox.run("list classes A.class").refused(cause).says("A.class: ").says("in run()V");
    }
}

#[test]
fn the_registers_of_a_method_have_a_limit() {
    // Six scratch registers and one for the stack come before the locals.
    let store = |local: u16| {
        let code = [&[ACONST_NULL, WIDE, 0x3a][..], &local.to_be_bytes(), &[RETURN]].concat();
        translate(&ClassWriter::default().finish(&code))
    };
    assert!(store(65_527).is_ok());
    assert!(store(65_528).unwrap_err().message().contains("more than 65,535 registers"));
}
