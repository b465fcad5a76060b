//! `dexveil baksmali dump`

mod support;

use dexveil::Silent;
use dexveil::container::Container;
use dexveil::dex::SectionKind;
use dexveil::dex::read::Dex;
use dexveil::drop_in::baksmali::{self, DumpStyle};
use support::{Sandbox, container_of, example, put_u32, repair_checksum, vdex};

const CORNERS: &str = include_str!("smali/Corners.smali");
const ONE_METHOD: &str = ".class LA;\n.super Ljava/lang/Object;\n\
    .method static m()V\n.locals 1\nconst-class v0, LA;\nreturn-void\n.end method";

/// The command's own width is that of the terminal in which the tests run.
fn dump(bytes: Vec<u8>, api_level: Option<u32>) -> String {
    let (container, mut text) = (Container::from_bytes("a.dex", bytes).unwrap(), Vec::new());
    let style = DumpStyle { width: 80, api_level };
    baksmali::dump(&container, &container.entries()[0], style, &mut text, &Silent).unwrap();
    String::from_utf8(text).unwrap()
}

/// [`ONE_METHOD`] with these bytes for its first instruction.
fn with_instruction(instruction: [u8; 4]) -> Vec<u8> {
    let mut bytes = Sandbox::new().dex("a.dex", &[ONE_METHOD]);
    let code = Dex::parse(&bytes).unwrap().section(SectionKind::CODE).unwrap().offset as usize;
    bytes[code + 16..][..4].copy_from_slice(&instruction);
    repair_checksum(&mut bytes);
    bytes
}

/// The conformance suite checks that baksmali prints the fixture.
#[test]
fn the_text_is_baksmalis() {
    let text = dump(Sandbox::new().dex("a.dex", &[CORNERS]), None);
    assert_eq!(text, include_str!("smali/Corners.dump"));
}

#[test]
fn flags_have_baksmalis_names() {
    let sandbox = Sandbox::new();
    for name in ["platform.jar", "flags.csv"] {
        sandbox.write(name, std::fs::read(example(name)).unwrap());
    }
    sandbox.run("hide platform.jar --android 11 --flags flags.csv -o m.jar").success();
    sandbox.run("baksmali du m.jar").success().prints("restriction = 0x12: blacklist|test-api\n");
}

#[test]
fn the_api_level_says_what_an_opcode_means() {
    for (instruction, level, expected) in [
        ([0xe3, 0x10, 8, 0], 23, "|    iget-quick v0, v1, field@0x8\n"),
        ([0xf2, 0x10, 8, 0], 15, "|    iget-quick v0, v1, field@0x8\n"),
        ([0xed, 0x02, 0, 0], 15, "|    throw-verification-error no-such-class, LA;\n"),
        ([0xf3, 0x00, 0, 0], 23, ": f300               |    nop\n"),
    ] {
        let text = dump(with_instruction(instruction), Some(level));
        assert!(text.contains(expected), "{text}");
    }
}

#[test]
fn compact_dex_and_each_member_of_a_container_have_their_notes() {
    let text = dump(vdex::compact(&Sandbox::new().dex("a.dex", &[ONE_METHOD])), None);
    assert!(text.contains("|[0] code_item: LA;->m()V\n"), "{text}");
    assert!(text.contains("|  insns_size = 3\n") && text.contains("const-class v0, LA;"), "{text}");
    let text = dump(container_of(&[&["A"], &["B"]]), None);
    assert_eq!(text.matches("|header_item section").count(), 2);
    assert!(text.contains("class_data_item: LA;") && text.contains("class_data_item: LB;"));
}

#[test]
fn a_fault_is_named_and_the_rest_is_dumped() {
    let sandbox = Sandbox::new();
    sandbox.write("index.dex", with_instruction([0x1c, 0, 99, 0]));
    sandbox.run("baksmali dump index.dex").exits(2).says("99").prints("return-void");
    sandbox.write("long.dex", with_instruction([0x18, 0, 0, 0]));
    sandbox.run("baksmali dump long.dex").exits(2).says("end of its method").prints("truncated");

    let mut bytes = sandbox.dex("a.dex", &[ONE_METHOD]);
    let code = Dex::parse(&bytes).unwrap().section(SectionKind::CODE).unwrap().offset as usize;
    put_u32(&mut bytes, code + 12, 1 << 30);
    repair_checksum(&mut bytes);
    let run = sandbox.write("size.dex", bytes).run("baksmali dump size.dex").exits(2);
    run.says("the rest of the code_item section has no notes").prints("map_item section");
}
