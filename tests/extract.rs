//! `dexveil extract`

mod support;

use dexveil::Silent;
use dexveil::container::Container;
use dexveil::dex::read::Dex;
use dexveil::hiddenapi::Extractor;
use support::{Sandbox, put_u32, zip};

const CLASS: &str = r#"
.class public LA;
.super Ljava/lang/Object;
.implements Ljava/lang/Runnable;
.source "A.java"
.annotation runtime LN; value = {1, .subannotation LM; e = .enum f:I .end subannotation} .end annotation
.field private static final f:I = 7
.field public g:J
.method private a(I)V
    .locals 2
    .param p1, "count" .annotation build LN; .end annotation .end param
    .line 3
    const-string v0, "text"
    .local v0, "s":Ljava/lang/String;
    :again
    invoke-custom {v0}, site("m", (Ljava/lang/String;)V)@LB;->link()V
    invoke-polymorphic {v0}, LH;->invoke([LO;)LO;, ()V
    const-method-handle v1, static-get@f:I
    if-eqz p1, :again
    return-void
.end method
.method public native run()V
.end method
"#;

const FLAGS: &str = "LA;->a(I)V,blocked\nLA;->run()V,max-target-o\nLA;->f:I,unsupported\n";

/// `plain.dex`, and `marked.dex` for a release.
fn marked(release: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("flags.csv", FLAGS).dex("plain.dex", &[CLASS]);
    let hide = format!("hide plain.dex --android {release} --flags flags.csv -o marked.dex");
    sandbox.run(&hide).success();
    sandbox
}

/// CompactDex for a small file whose only code, without try blocks, is that of method 0.
///
/// The data section is the whole original, so every offset into it stays valid.
fn compact(standard: &[u8]) -> Vec<u8> {
    const HEADER: usize = 0x88;
    const GROWTH: u32 = HEADER as u32 - 0x70;

    let dex = Dex::parse(standard).unwrap();
    let mut members = dex.members(&dex.class(0).unwrap()).unwrap().flatten();
    let method = members.find(|member| member.code_offset != 0).unwrap();
    let code = dex.code(&method).unwrap().unwrap();
    let counts = (code.registers - code.ins) << 12 | code.ins << 8 | code.outs << 4;
    let start = [counts, (code.units().len() as u16) << 5].map(u16::to_le_bytes);
    let item = [&start, code.units()].concat();

    let mut data = standard.to_vec();
    data[method.code_offset as usize..][..2 * item.len()].copy_from_slice(item.as_flattened());
    // The table of debug info: one block, which has method 0 at the base, and then its index.
    let debug_table = data.len() as u32;
    data.extend([0, 1, 0, 0, 0, 0, 0, 0]);

    let tables = &standard[0x70..dex.header().data.offset as usize];
    let mut file = [b"cdex001\0", &standard[8..0x70], &[0; GROWTH as usize], tables].concat();
    let size = file.len() as u32;
    for at in (0x3c..0x68).step_by(8) {
        put_u32(&mut file, at, support::u32_at(standard, at) + GROWTH);
    }
    for (at, value) in
        [(0x20, size), (0x24, HEADER as u32), (0x68, data.len() as u32), (0x6c, size)]
    {
        put_u32(&mut file, at, value);
    }
    for (at, value) in [(0x70, 1), (0x74, debug_table), (0x78, 4), (0x7c, code.debug_info_offset)] {
        put_u32(&mut file, at, value);
    }
    // Call sites and method handles are found through the map list.
    for (number, section) in
        dex.sections().enumerate().filter(|(_, s)| s.kind.item_size().is_some())
    {
        let at = dex.header().map_offset as usize + 12 * number + 12;
        put_u32(&mut data, at, section.offset + GROWTH);
    }
    [file, data].concat()
}

#[test]
fn compact_dex_is_rebuilt_with_its_marks_kept_or_stripped() {
    for release in [9, 10] {
        let sandbox = marked(release);
        sandbox.write("a.cdex", compact(&sandbox.read("marked.dex")));
        let run = sandbox.run("extract a.cdex -o kept").success();
        run.says("1 rebuilt from CompactDex").says("kept 3 hidden-API marks");
        assert_eq!(sandbox.read("kept/classes.dex"), sandbox.read("marked.dex"));

        sandbox
            .run("extract a.cdex -o bare --unhide")
            .success()
            .says("stripped 3 hidden-API marks");
        assert_eq!(sandbox.read("bare/classes.dex"), sandbox.read("plain.dex"));
    }
}

#[test]
fn standard_dex_is_copied_or_unmarked() {
    let sandbox = marked(14);
    let (plain, marked) = (sandbox.read("plain.dex"), sandbox.read("marked.dex"));
    let entries = [zip::deflated("classes.dex", &marked), zip::stored("classes2.dex", &plain)];
    sandbox.write("a.jar", zip::write(&entries)).run("extract a.jar -o kept").success();
    assert_eq!(
        [sandbox.read("kept/classes.dex"), sandbox.read("kept/classes2.dex")],
        [marked, plain.clone()]
    );

    let summary = sandbox.run("extract a.jar -o bare --unhide --format json").success().json();
    assert_eq!(sandbox.read("bare/classes.dex"), plain);
    assert_eq!(summary["marks_stripped"], true);
    assert_eq!(summary["files"][0]["marked_members"], 3);
    assert_eq!(summary["files"][1]["source"], "a.jar/classes2.dex");
}

#[test]
fn several_inputs_get_a_folder_each_even_if_their_names_collide() {
    let sandbox = marked(14);
    sandbox.write(
        "other/PLAIN.jar",
        zip::write(&[zip::stored("classes.dex", sandbox.read("plain.dex"))]),
    );
    sandbox.run("extract plain.dex other marked.dex -o out").success();
    let expected = ["PLAIN-2/classes.dex", "marked/classes.dex", "plain/classes.dex"];
    assert_eq!(sandbox.files("out"), expected);
}

#[test]
fn a_name_in_an_archive_cannot_lead_out_of_the_folder() {
    let sandbox = marked(14);
    let apk = zip::write(&[zip::stored("classes.dex", sandbox.read("plain.dex"))]);
    sandbox.write("a.apks", zip::write(&[zip::stored("../up.apk", apk)]));
    sandbox.run("extract a.apks -o out/in").success();
    assert_eq!(sandbox.files("out"), ["in/_.._/up.apk/classes.dex"]);
}

#[test]
fn one_bad_input_is_named_and_the_rest_is_written() {
    let sandbox = marked(9);
    let mut quickened = compact(&sandbox.read("marked.dex"));
    let const_method_handle = memchr::memmem::find(&quickened, &[0xfe, 0x01]).unwrap();
    quickened[const_method_handle] = 0xe3;
    sandbox.write("q.cdex", quickened).run("extract plain.dex q.cdex -o out").refused("quickened");
    assert_eq!(sandbox.files("out"), ["plain/classes.dex"]);

    sandbox.write("here/classes.dex", sandbox.read("marked.dex"));
    sandbox.run("extract here/classes.dex -o here --unhide").refused("would replace an input");
}

#[test]
fn damaged_compact_dex_gives_an_error_or_a_readable_file() {
    let sandbox = marked(10);
    let seed = compact(&sandbox.read("marked.dex"));
    let (mut random, mut rebuilt) = (fastrand::Rng::with_seed(7), 0);
    for round in 0..1500 {
        let mut bytes = seed.clone();
        for _ in 0..random.usize(1..4) {
            bytes[random.usize(8..seed.len())] = random.u8(..) >> random.u8(..8);
        }
        let Ok(container) = Container::from_bytes("a.cdex", bytes) else { continue };
        let folder = sandbox.path(&round.to_string());
        if let Ok(written) = Extractor::new().extract(&[container], folder, &Silent) {
            rebuilt += Dex::parse_all(&std::fs::read(&written[0].path).unwrap()).unwrap().len();
        }
    }
    assert!((100..1400).contains(&rebuilt), "{rebuilt} files were rebuilt");
}
