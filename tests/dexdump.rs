//! `dexveil dexdump` and `dexveil dexlist`

mod support;

use support::{Sandbox, repair_checksum, u32_at, zip};

const SMALL: &str = r#".class public La/B;
.super Ljava/lang/Object;
.source "B.java"
.annotation runtime La/Note;
    all = { 1.0E-5, 100000.0f, 1.0E6f, NaN, "\u0001\b" }
.end annotation
.field public static final S:Ljava/lang/String; = "<&\"\u0000\u001b\ud800é\\"
.field private x:I
.method public static m(J)I
    .registers 3
    .param p0, "wide"
    .line 12
    const v0, 0x3fc00000
    .local v0, "f":F
    if-eqz v0, :end
    :end
    return v0
.end method"#;

fn small() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[SMALL]);
    sandbox
}

/// Where the instructions of the one method are.
fn code_offset(sandbox: &Sandbox) -> usize {
    memchr::memmem::find(&sandbox.read("a.dex"), b"\x14\0\0\0\xc0\x3f").unwrap()
}

#[test]
fn the_plain_layout_is_that_of_art() {
    let sandbox = small();
    let (at, item) = (code_offset(&sandbox), code_offset(&sandbox) - 16);
    let code = format!(
        "      insns size    : 6 16-bit code units
{item:06x}:                                        |[{item:06x}] a.B.m:(J)I
{at:06x}: 1400 0000 c03f                         |0000: const v0, #float 1.5 // #3fc00000
{:06x}: 3800 0200                              |0003: if-eqz v0, 0005 // +0002
{:06x}: 0f00                                   |0005: return v0
      catches       : (none)
      positions     :
        0x0000 line=12
      locals        :
        0x0003 - 0x0006 reg=0 f F
        0x0000 - 0x0006 reg=1 wide J

  Virtual methods   -
",
        at + 6,
        at + 10
    );
    sandbox
        .run("dexdump -adfh a.dex")
        .success()
        .prints("Processing 'a.dex'...\nOpened 'a.dex', DEX version '035'\nDEX file header:\n")
        .prints("  VISIBILITY_RUNTIME La/Note; all={ 1e-05 100000 1e+06 nan \"\\484849\\b\" }\n")
        .prints("      access        : 0x0009 (PUBLIC STATIC)\n      method_idx    : 0\n")
        .prints(&code);
    let brief = sandbox.run("dexdump -e -n a.dex").success().stdout;
    assert!(!["'x'", "positions", "const"].iter().any(|hidden| brief.contains(hidden)), "{brief}");
}

#[test]
fn xml_is_well_formed_for_any_string_and_name() {
    let sandbox = small();
    let mut dex = sandbox.read("a.dex");
    let name = memchr::memmem::find(&dex, b"\x01x\0").unwrap();
    dex[name + 1] = b'&';
    sandbox.write("a.dex", dex).run("dexdump -j -l xml -o a.xml a.dex").success();
    let xml = sandbox.read_text("a.xml");
    assert!(xml.starts_with(
        "<api>\n<package name=\"a\"\n>\n<class name=\"B\"\n extends=\"java.lang.Object\"\n"
    ));
    assert!(xml.contains(r#" value="&lt;&amp;&quot;\u0000\u001b\ud800\u00e9\\""#), "{xml}");
    assert!(xml.contains("<field name=\"&amp;\"\n type=\"int\"\n"), "{xml}");
    assert!(
        xml.ends_with("type=\"long\">\n</parameter>\n</method>\n</class>\n</package>\n</api>\n")
    );
}

#[test]
fn the_files_of_an_archive_are_numbered() {
    let sandbox = small();
    let dex = sandbox.read("a.dex");
    sandbox.write(
        "a.jar",
        zip::write(&[zip::stored("classes.dex", &dex), zip::deflated("classes2.dex", &dex)]),
    );
    sandbox
        .run("dexdump a.jar")
        .success()
        .prints("Opened 'a.jar:classes.dex'")
        .prints("Opened 'a.jar:classes2.dex'");
}

#[test]
fn a_damaged_file_fails_with_1_unless_the_checks_are_off() {
    let sandbox = small();
    let mut dex = sandbox.read("a.dex");
    dex[8] ^= 1;
    sandbox.write("sum.dex", &dex);
    let access = u32_at(&dex, 0x64) as usize + 6;
    dex[access] = 0xff;
    repair_checksum(&mut dex);
    sandbox.write("flags.dex", &dex);

    sandbox.run("dexdump -c a.dex").success().prints("Checksum verified\n");
    sandbox.run("dexdump -c sum.dex a.dex").exits(1).says("Adler-32").prints("Checksum verified\n");
    sandbox.run("dexdump -i sum.dex").success().says("Adler-32").prints("'La/B;'");
    sandbox.run("dexdump flags.dex").exits(1).says("-j dumps");
    sandbox.run("dexdump -j flags.dex").success().prints("0xff0001 (PUBLIC VERIFIED OPTIMIZED)");
    sandbox.run("dexlist missing.dex").exits(1).says("missing.dex");
    sandbox.run("dexdump -g a.dex").refused("`-g` is not implemented");
    sandbox.run("dexdump -c -i a.dex").exits(2);
}

#[test]
fn dexlist_has_a_line_for_each_method_with_code() {
    let sandbox = small();
    let expected = format!("#a.dex\n{:#010x} 12 a.B m (J)I B.java 12\n", code_offset(&sandbox));
    assert_eq!(sandbox.run("dexlist a.dex").success().stdout, expected);
    sandbox.run("dexlist -m a.B.m -o list a.dex").success();
    assert_eq!(sandbox.read_text("list"), expected);
    assert_eq!(sandbox.run("dexlist -m a.B.n a.dex").success().stdout, "#a.dex\n");
    sandbox.run("dexlist -m m a.dex").refused("package.Class.method");
}
