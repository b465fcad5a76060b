//! DEX files that were dumped from memory: reading them as they are, and `extract --repair`.

mod support;

use support::{Sandbox, platform, put_u32, u32_at};

/// A file with every kind of section, those that only the map list knows of included.
fn whole(sandbox: &Sandbox) -> Vec<u8> {
    let corners = include_str!("smali/Corners.smali");
    let marked = ".class LMarked;\n.super Ljava/lang/Object;\n.field blocked f:I\n\
                  .method static m()V\n.locals 1\nconst-method-type v0, ()V\n\
                  invoke-custom {}, site(\"m\", ()V)@LB;->link()V\nreturn-void\n.end method";
    sandbox.dex("whole.dex", &[corners, marked])
}

/// Each kind of damage, with a word of what the repair says of it.
fn dumps(whole: &[u8]) -> Vec<(Vec<u8>, &'static str)> {
    let (size, map) = (whole.len(), u32_at(whole, 0x34) as usize);
    let with = |at: usize, value: usize| {
        let mut dex = whole.to_vec();
        put_u32(&mut dex, at, value as u32);
        dex
    };
    vec![
        (with(0x20, 0), "file_size"),
        (with(0x20, size + 4096), "file_size"),
        (with(0x20, size / 2), "file_size"),
        ([with(0x20, 0), vec![0xaa; 100]].concat(), "100 bytes"),
        (whole[..size - 4].to_vec(), "map list"),
        (whole[..map + 40].to_vec(), "map list"),
        (whole[..map].to_vec(), "map list"),
        ([&whole[..map], &vec![0; size - map]].concat(), "map list"),
        ([&whole[..map], &vec![0x5a; size - map]].concat(), "map list"),
        (with(0x34, 0)[..map].to_vec(), "map list"),
        (with(0x34, 1 << 30), "map_off"),
    ]
}

#[test]
fn reading_goes_on_with_a_warning_and_rewriting_does_not() {
    let sandbox = Sandbox::new();
    let whole = whole(&sandbox);
    sandbox.write("flags.csv", "LMarked;->f:I,blocked");
    for (dump, _) in dumps(&whole) {
        sandbox.write("dump.dex", &dump);
        for command in ["disassemble -o -", "list methods", "flags show", "baksmali list classes"] {
            let run = sandbox.run(&format!("{command} dump.dex")).success().says("--repair");
            assert_eq!(
                run.stdout,
                sandbox.run(&format!("{command} whole.dex")).stdout,
                "{command}"
            );
        }
        for command in ["dump", "info", "scan --flags flags.csv", "dexdump -j", "extract -o copy"] {
            sandbox.run(&format!("{command} dump.dex")).success().says("warning: dump.dex");
        }
        assert_eq!(sandbox.read("copy/classes.dex"), dump);
        sandbox.run("verify dump.dex").exits(1);
        for command in ["hide --android 14 --flags flags.csv", "unhide", "extract --unhide"] {
            sandbox.run(&format!("{command} dump.dex -o out")).refused("--repair");
        }
    }
}

#[test]
fn a_repair_gives_back_the_original_and_says_what_it_changed() {
    let sandbox = Sandbox::new();
    for whole in [whole(&sandbox), sandbox.dex("small.dex", &[".class LA;\n.super LB;"])] {
        let mut dumps = dumps(&whole);
        for (range, change) in [
            (0..8, "magic"),
            (0..4, "magic"),
            (8..12, "Adler-32"),
            (0..0x28, "header_size"),
            (0x68..0x70, "data_size"),
        ] {
            dumps.push((
                [&whole[..range.start], &vec![0; range.len()], &whole[range.end..]].concat(),
                change,
            ));
        }
        for (dump, change) in dumps {
            sandbox
                .write("dump.dex", dump)
                .run("extract dump.dex --repair -o out")
                .success()
                .says(change);
            assert!(sandbox.read("out/classes.dex") == whole, "{change}");
        }
        let json = sandbox
            .write("dump.dex", whole)
            .run("extract dump.dex --repair -o out --format json")
            .json();
        assert_eq!(json["files"][0]["repairs"], serde_json::json!([]));
    }
}

#[test]
fn a_file_without_its_magic_is_known_for_what_it_is() {
    let sandbox = Sandbox::new();
    sandbox
        .write("dumps/1", platform::dex())
        .write("dumps/2", [&[0; 8], &platform::dex()[8..]].concat());
    sandbox
        .run("list classes dumps")
        .refused("dumps/2: this DEX file has lost its magic")
        .prints("Activity");
    sandbox.run("verify dumps/2").exits(1);
    sandbox.run("extract dumps --repair -o out").success();
    sandbox.run("verify out").success().says("2 DEX files");
}

#[test]
fn the_members_of_a_container_are_found_without_their_sizes() {
    let (sandbox, whole) = (Sandbox::new(), support::container_of(&[&["A"], &["B", "C"]]));
    let mut sizeless = whole.clone();
    [0x20, 0x70].into_iter().for_each(|at| put_u32(&mut sizeless, at, 0));
    for dump in [sizeless, whole[..whole.len() - 20].to_vec()] {
        let run = sandbox.write("dump.dex", dump).run("list classes dump.dex").success();
        assert_eq!(run.says("warning").stdout, "LA;\nLB;\nLC;\n");
        sandbox.run("extract dump.dex --repair -o out").success();
        assert_eq!(sandbox.read("out/classes.dex"), whole);
    }
}

#[test]
fn a_repair_that_is_not_enough_says_so() {
    let sandbox = Sandbox::new();
    let whole = whole(&sandbox);
    let strings = platform::section(&whole, 0x2002).unwrap();
    sandbox.write("dump.dex", &whole[..strings + 40]);
    sandbox.run("extract dump.dex --repair -o out").refused("the repair is not enough");
    sandbox.write("dump.dex", &whole[..0x80]).run("extract dump.dex --repair -o none").exits(2);
    assert!(sandbox.exists("out/classes.dex") && !sandbox.exists("none"));
}

#[test]
fn a_lost_version_is_the_markers_or_else_one_in_which_any_call_is_valid() {
    let sandbox = Sandbox::new();
    let call = "invoke-static {}, LMaybeInterface;->m()V";
    let marker = |level| format!(r#"const-string v0, "~~D8{{\"min-api\":{level}}}""#);
    for (code, version) in
        [(call.to_owned(), "037"), (format!("{call}\n{}", marker(21)), "035"), (marker(27), "038")]
    {
        let method = format!(".method static m()V\n.locals 1\n{code}\nreturn-void\n.end method");
        let mut dex = sandbox.dex("a.dex", &[&format!(".class LA;\n.super LB;\n{method}")]);
        dex[..8].fill(0);
        sandbox.write("a.dex", dex).run("extract a.dex --repair -o out").success().says(version);
        assert_eq!(&sandbox.read("out/classes.dex")[4..7], version.as_bytes());
    }
}
