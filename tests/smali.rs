//! `dexveil smali`, the drop-in.

mod support;

use dexveil::dex::read::Dex;
use dexveil::hiddenapi::Marks;
use support::Sandbox;

fn with_body(body: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("src/A.smali", format!(".class LA;\n.super Ljava/lang/Object;\n{body}"));
    sandbox
}

fn with_code(code: &str) -> Sandbox {
    with_body(&format!(".method static m()V\n.locals 1\n{code}\nreturn-void\n.end method"))
}

#[test]
fn it_takes_smalis_spellings_and_prints_nothing() {
    let sandbox = with_body("");
    let run = sandbox.run("smali assemble src").success();
    assert_eq!((&*run.stdout, &*run.stderr), ("", ""));
    for line in ["a src -o x -j 2 --verbose", "ass --output x --jobs 1 src/A.smali", "as src -o x"]
    {
        sandbox.write("x", "").run(&format!("smali {line}")).success();
        assert_eq!(sandbox.read("x"), sandbox.read("out.dex"), "{line}");
    }
    sandbox.run("smali --version").success().prints("smali 3");
    sandbox.run("smali tokens src").refused("tokens cannot be printed");
}

#[test]
fn odex_opcodes_need_the_option_and_a_level_before_android_4() {
    let sandbox = with_code(
        "goto :end\niput-object-volatile v0, v0, LA;->f:LA;\nsget-volatile v0, LA;->g:I\n\
         throw-verification-error no-such-method, LA;->m()V\n\
         throw-verification-error no-such-class, Ljava/lang/Object;\n:end",
    );
    sandbox.run("smali a src --allow-odex -a 9").success();
    let bytes = sandbox.read("out.dex");
    let dex = Dex::parse(&bytes).unwrap();
    let method = dex.members(&dex.class(0).unwrap()).unwrap().next().unwrap().unwrap();
    let units = dex.code(&method).unwrap().unwrap().units().iter().copied();
    assert_eq!(
        units.map(u16::from_le_bytes).collect::<Vec<_>>(),
        [0x0928, 0x00fc, 0, 0x00e5, 1, 0x04ed, 0, 0x02ed, 2, 0x000e]
    );
    for options in ["-a 9", "--ao", "--ao -a 8", "--ao -a 14"] {
        sandbox.run(&format!("smali a src {options}")).refused("API level from 9 to 13");
    }
    with_code("return-void-barrier").run("smali a src --ao -a 13").refused("unknown opcode");
    with_code("throw-verification-error no-such-klass, LA;")
        .run("smali a src --ao -a 5")
        .refused("no-such-class");
}

#[test]
fn the_api_level_sets_the_version_but_never_needlessly_above_039() {
    let sandbox = with_body("");
    for (api, version) in
        [(15, "035"), (24, "037"), (27, "038"), (28, "039"), (35, "039"), (99, "039")]
    {
        sandbox.run(&format!("smali a src -a {api}")).success();
        assert_eq!(&sandbox.read("out.dex")[4..7], version.as_bytes(), "{api}");
    }
    let sandbox = with_body(".field `a b`:I");
    sandbox.run("smali a src --api 29").refused("needs DEX 040");
    sandbox.run("smali a src --api 30").success();
    assert_eq!(&sandbox.read("out.dex")[4..7], b"040");
}

#[test]
fn the_keywords_mean_smalis_bits_and_need_no_api_option() {
    let sandbox = with_body(
        ".field blacklist test-api a:I\n.field greylist-max-q core-platform-api b:I\n\
         .field blocked test-api c:I\n.field d:I",
    );
    sandbox.run("smali a src").success();
    let bytes = sandbox.read("out.dex");
    let dex = Dex::parse(&bytes).unwrap();
    let members = Marks::new(&dex).unwrap().members(&dex.class(0).unwrap()).unwrap();
    assert_eq!(members.map(|m| m.unwrap().stored).collect::<Vec<_>>(), [0x12, 0x0d, 0x12, 0]);
    sandbox.run("smali a src -a 28").refused("below 29");
}

#[test]
fn a_section_leaves_the_access_flags_as_they_were_written() {
    let sandbox = with_body(".method synchronized greylist m()V .locals 0 return-void .end method");
    sandbox.run("smali a src").success();
    sandbox.run("baksmali d out.dex -o text").success();
    assert!(sandbox.read_text("text/A.smali").contains(".method synchronized greylist m()V"));
}

#[test]
fn a_tree_in_the_newer_layout_brings_a_warning() {
    let sandbox = with_body(".field blocked test-api a:I");
    sandbox.run("assemble src --android 14 -o a.dex").success();
    sandbox.run("disassemble a.dex -o tree").success();
    sandbox.run("smali a tree/smali").success().says("`dexveil assemble` restores them");
}

#[test]
fn an_error_exits_2_and_leaves_the_old_file() {
    let sandbox = with_code("retrun-void");
    sandbox.write("out.dex", "old").run("smali a src").refused("unknown opcode");
    assert_eq!(sandbox.read("out.dex"), b"old");
}

#[test]
fn what_smali_lets_pass_is_only_a_warning() {
    with_code("invoke-static {v0}, m()V").run("smali a src").success().says("wrong argument count");
}

#[test]
fn neighbouring_try_blocks_are_joined_as_smali_joins_them() {
    let sandbox =
        with_code(":a\nnop\n:b\nnop\n:c\n.catchall {:a .. :b} :c\n.catchall {:b .. :c} :c");
    for (command, blocks) in [("smali a", 1), ("assemble", 2)] {
        sandbox.run(&format!("{command} src -o out.dex")).success();
        let text = sandbox.run("disassemble out.dex -o -").success().stdout;
        assert_eq!(text.matches(".catchall").count(), blocks, "{command}");
    }
}
