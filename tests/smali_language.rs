//! The smali language as people write it, and the errors for what is not smali.

use dexveil::Silent;
use dexveil::container::Container;
use dexveil::dex::read::{Code, DebugEvent, Dex};
use dexveil::smali::{self, AssembleOptions, Diagnostic, DisassembleOptions, Strictness};

const HEADER: &str = ".class LA;\n.super LB;\n";

fn try_assemble(text: impl AsRef<[u8]>) -> (Option<Vec<u8>>, Vec<Diagnostic>) {
    let (options, mut diagnostics) = (AssembleOptions::default(), Vec::new());
    let dex = smali::assemble_text(&[("A.smali", text)], &options, &Silent, &mut diagnostics);
    (dex.ok(), diagnostics)
}

#[track_caller]
fn assemble(text: impl AsRef<[u8]>) -> Vec<u8> {
    let (dex, diagnostics) = try_assemble(text);
    dex.unwrap_or_else(|| {
        panic!("{}", diagnostics.iter().map(|d| format!("{d}\n")).collect::<String>())
    })
}

/// The lines of a class's disassembly after its header, without comments and indentation.
#[track_caller]
fn canonical(body: &str) -> Vec<String> {
    let container = Container::from_bytes("a.dex", assemble(format!("{HEADER}{body}"))).unwrap();
    let text = smali::disassemble_class(&container, "A", &DisassembleOptions::default(), &Silent);
    let text = text.unwrap().unwrap();
    let lines = text.lines().skip(2).map(|line| line.split("    #").next().unwrap().trim());
    lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(str::to_owned).collect()
}

/// A method whose code starts on line 5. Its parameters are in v14 to v17.
fn method(code: &str) -> String {
    format!(".method m(JI)V\n.locals 14\n{code}\nreturn-void\n.end method\n")
}

#[track_caller]
fn canonical_code(code: &str) -> String {
    let lines = canonical(&method(code));
    lines[2..lines.len() - 2].join("; ")
}

fn only_code<'a>(dex: &Dex<'a>) -> Code<'a> {
    let member = dex.members(&dex.class(0).unwrap()).unwrap().next().unwrap().unwrap();
    dex.code(&member).unwrap().unwrap()
}

#[test]
fn every_form_of_literal_has_its_value() {
    for (written, printed) in [
        ("017", "0xf"),
        ("4294967295", "-0x1"),
        ("-0X80t", "-0x80t"),
        ("65535S", "-0x1s"),
        ("12l", "0xcL"),
        ("1e2f", "100.0f"),
        ("-.5", "-0.5"),
        ("3d", "3.0"),
        ("0x1.8p1F", "3.0f"),
        ("-infinityF", "-Infinityf"),
        ("nan", "NaN"),
        (r"'\''", r"'\''"),
        ("'é'", r"'\u00e9'"),
        (r##""#\b\f\u0000\ud800𐐀\"""##, r##""#\u0008\u000c\u0000\ud800\ud801\udc00\"""##),
        ("[[I", "[[I"),
        ("V", "V"),
        ("Lpkg/`C`;", "Lpkg/C;"),
        ("null : I", "LA;->null:I"),
        ("Look()V", "LA;->Look()V"),
        ("[I->clone()LO;", "[I->clone()LO;"),
        ("<init>( I [J LO; ) V", "LA;-><init>(I[JLO;)V"),
        (".enum 1:LA;", ".enum LA;->1:LA;"),
        ("(I)V", "(I)V"),
        ("static-get@f:I", "static-get@LA;->f:I"),
        ("{ }", "{}"),
        ("{1,{true}}", "{ 0x1, { true } }"),
        (
            ".subannotation LS; b=I a=null .end subannotation",
            ".subannotation LS; a = null b = I .end subannotation",
        ),
    ] {
        let lines = canonical(&format!(".annotation runtime LN; v = {written} .end annotation"));
        assert_eq!(lines[1..lines.len() - 1].join(" "), format!("v = {printed}"));
    }
}

#[test]
fn instructions_take_every_spelling() {
    for (written, printed) in [
        ("const v0, 1.0f", "const v0, 0x3f800000"),
        ("const/16 v0,'a'", "const/16 v0, 0x61"),
        ("const v0, true", "const v0, 0x1"),
        ("const-wide v0, 0xffffffff", "const-wide v0, -0x1"),
        ("const-wide/high16 v0, 2.0", "const-wide/high16 v0, 0x4000000000000000L"),
        ("move/from16 v0 , # why\n v17", "move/from16 v0, p3"),
        ("iget v0, p0, f:I nop", "iget v0, p0, LA;->f:I; nop"),
        ("invoke-static/range {p3}, LC; -> n (I) V", "invoke-static/range {p3 .. p3}, LC;->n(I)V"),
        ("invoke-direct/range{p0..p3},m(JI)V", "invoke-direct/range {p0 .. p3}, LA;->m(JI)V"),
        (
            "if-eqz v0, :0\n:0 :goto nop goto :goto",
            "if-eqz v0, :cond_2; :cond_2; :goto_2; nop; goto :goto_2",
        ),
        (".local v0\n.source\n.line 0x10", ".source; .line 16; .local v0"),
        (".local v0, null:V, \"S\"", ".local v0, null:V, \"S\""),
    ] {
        assert_eq!(canonical_code(written), printed);
    }
}

#[test]
fn directives_may_come_in_any_order() {
    let tidy = format!("{HEADER}.field static f:I\n{}", method("sget p0, LA;->f:I"));
    let untidy = ".method m(JI)V sget p0, f:I return-void # .locals 1\n.registers 18 .end method \
                  .super LB; .field static`f`:I .class LA;";
    assert_eq!(assemble(untidy), assemble(tidy));
}

#[test]
fn any_word_can_be_a_name() {
    let fields =
        [".field public 0x10:I", ".field static blocked:I", ".field `a b`:I", ".field static:I"];
    let mut lines = canonical(&fields.join("\n"));
    lines.sort_by_key(|line| fields.iter().position(|field| field == line));
    assert_eq!(lines, fields);
}

#[test]
fn annotations_belong_to_a_field_or_parameter_only_if_it_is_closed() {
    let lines = canonical(
        ".field a:I .annotation build LOfField; .end annotation .end field
         .field b:I .annotation build LOfClass; .end annotation
         .method native m(JI)V
           .param p3 .annotation build LOfParameter; .end annotation .end param
           .param p1 .annotation build LOfMethod; .end annotation
         .end method",
    );
    let outline: Vec<_> = lines.iter().filter(|line| *line != ".end annotation").cloned().collect();
    assert_eq!(
        outline.join("; ").replace(".annotation build ", "").replace(";;", ";"),
        "LOfClass; .field a:I; LOfField; .end field; .field b:I; .method native m(JI)V; \
         .param p3; LOfParameter; .end param; LOfMethod; .end method"
    );
}

#[test]
fn explicit_initial_values_stay_even_if_they_are_zero() {
    let fields =
        [".field static a:I = 0x0", ".field static b:LA; = null", ".field static c:Z = false"];
    assert_eq!(canonical(&fields.join("\n")), fields);
}

#[test]
fn payloads_are_aligned_sorted_and_found_past_a_nop() {
    let code = "sparse-switch v0, :keys\nfill-array-data v0, :bytes\n:case\nreturn-void\n\
                :keys\n.sparse-switch 9->:case -1 -> :case .end sparse-switch\n\
                .packed-switch 0 :case .end packed-switch\n\
                :bytes\nnop\n.array-data 1 0xff 'a' true .end array-data";
    assert_eq!(
        canonical_code(code),
        "sparse-switch v0, :sswitch_data_8; fill-array-data v0, :array_12; :sswitch_6; \
         return-void; nop; :sswitch_data_8; .sparse-switch; -0x1 -> :sswitch_6; \
         0x9 -> :sswitch_6; .end sparse-switch; :array_12; .array-data 1; -0x1t; 0x61t; 0x1t; \
         .end array-data"
    );
}

#[test]
fn a_goto_widens_only_as_far_as_it_must() {
    for (nops, expected) in
        [(126, "goto "), (127, "goto/16 "), (32_765, "goto/16 "), (32_766, "goto/32 ")]
    {
        let code = canonical_code(&format!("goto :end\n{}:end", "nop\n".repeat(nops)));
        assert!(code.starts_with(expected), "{nops}: {}", &code[..20]);
    }
}

#[test]
fn a_try_block_too_long_for_one_item_is_cut_between_instructions() {
    let code = format!(":a\n{}:b\n.catchall {{:a .. :b}} :b", "const/16 v0, 1\n".repeat(40_000));
    let bytes = assemble(format!("{HEADER}{}", method(&code)));
    let dex = Dex::parse(&bytes).unwrap();
    let tries = only_code(&dex).tries().map(|block| (block.start, block.length));
    assert_eq!(tries.collect::<Vec<_>>(), [(0, 65_534), (65_534, 14_466)]);
}

#[test]
fn outs_counts_every_kind_of_invoke() {
    for call in [
        "invoke-custom {v0, v1, v2}, site(\"n\", (JI)V)@LB;->link()V",
        "invoke-polymorphic/range {v0 .. v2}, LH;->invoke([LO;)LO;, (J)V",
    ] {
        let bytes = assemble(format!("{HEADER}{}", method(call)));
        let dex = Dex::parse(&bytes).unwrap();
        let code = only_code(&dex);
        assert_eq!((code.registers, code.ins, code.outs), (18, 4, 3));
    }
}

#[test]
fn an_epilogue_is_no_prologue() {
    let bytes = assemble(format!("{HEADER}{}", method(".prologue\nnop\n.epilogue")));
    let dex = Dex::parse(&bytes).unwrap();
    let events = dex.debug_info(&only_code(&dex)).unwrap().unwrap().events().flatten();
    assert_eq!(
        events.collect::<Vec<_>>(),
        [(0, DebugEvent::PrologueEnd), (1, DebugEvent::EpilogueBegin)]
    );
}

#[test]
fn other_encodings_and_line_endings_read_as_clean_text_does() {
    let text = format!("{HEADER}# é\n.field 𐐀:I\n{}", method("const-string v0, \"é\"\n.line 5"));
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for form in [
        marked.clone().into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        assert_eq!(assemble(form), assemble(&text));
    }
    let (_, found) = try_assemble([HEADER.as_bytes(), b"# \xe9\n.source \"\xe9\""].concat());
    assert_eq!((found.len(), found[0].line(), found[0].column()), (1, 4, 10));
}

/// Asserts one diagnostic, on the last line of `faulty`, that shows each of `words`.
#[track_caller]
fn assert_reported(text: &str, faulty: &str, is_error: bool, words: &[&str]) {
    let (dex, found) = try_assemble(text);
    let shown: String = found.iter().map(|diagnostic| format!("{diagnostic}\n")).collect();
    let line = text[..text.rfind(faulty).unwrap() + faulty.len()].lines().count();
    assert_eq!(
        found.iter().map(|d| (d.line(), d.is_error())).collect::<Vec<_>>(),
        [(line, is_error)],
        "{shown}"
    );
    assert_eq!(dex.is_none(), is_error);
    words.iter().for_each(|word| assert!(shown.contains(word), "no {word:?} in\n{shown}"));
}

#[test]
fn each_fault_in_code_is_one_error_with_advice() {
    for (code, words) in [
        ("invoke-virtaul {p0}, m()V", &["unknown opcode", "did you mean `invoke-virtual`?"][..]),
        ("iget-quick v0, v1, field@0x8", &["dexveil extract"]),
        (":done\ngoto :dnoe", &["undefined label `:dnoe`", "did you mean `:done`?"]),
        (":a\nnop\n:a", &["duplicate label", "first here"]),
        ("move v0, p3", &["`p3` is v17", "`p0` is v14", "use `move/from16`"]),
        ("invoke-static {v16}, m(I)V", &["`v16` is too high", "invoke-static/range"]),
        ("add-int/2addr p3, v0", &["use `add-int`"]),
        ("iget-wide p2, p0, f:J", &["afterwards with `move-wide/from16`"]),
        ("invoke-static {v0}, m(J)V", &["needs 2 registers but has 1"]),
        ("invoke-virtual {}, m()V", &["pass the object first"]),
        ("invoke-static {v0, v1, v2, v3, v4, v5}, m()V", &["at most five"]),
        ("invoke-static/range {v2 .. v1}, m()V", &["lowest register"]),
        ("const/4 v0, 8", &["holds -8 to 7", "use `const/16`"]),
        ("const/high16 v0, 0x3f80", &["16 zeros"]),
        ("const v0, 1.5", &["a `float` ends in `f`"]),
        ("const-wide v0, 0x100000000", &["a `long` ends in `L`"]),
        ("const-string v0, \"a", &["closing quote"]),
        (r#"const-string v0, "\q""#, &["unknown escape"]),
        ("new-instance v0, java.io.File", &["did you mean `Ljava/io/File;`?"]),
        ("add-int v0, v1", &["before the end of the line"]),
        (":a\nnop\npacked-switch v0, :a", &["payload"]),
        (":a\nnop\n:b\n.catchall {:b .. :a} :a", &["ends before it starts"]),
        (".array-data 1 0x100\n.end array-data", &["does not fit"]),
        (".param p2", &["no parameter starts in `p2`"]),
        (".registers 20", &["only one"]),
        (".lin 3", &["did you mean `.line`?"]),
    ] {
        let faulty = code.strip_suffix("\n.end array-data").unwrap_or(code);
        assert_reported(&format!("{HEADER}{}", method(code)), faulty, true, words);
    }
}

#[test]
fn a_branch_that_does_not_reach_is_inverted_over_a_goto() {
    let without_nops = |code: String| canonical_code(&code).replace("nop; ", "");
    let nops = |count| "nop\n".repeat(count);
    assert_eq!(
        without_nops(format!("if-eqz v0, :end\n{}:end", nops(32_765))),
        "if-eqz v0, :cond_7fff; :cond_7fff"
    );
    for pair in [["eq", "ne"], ["lt", "ge"], ["gt", "le"]] {
        for ([test, opposite], operands) in [pair, [pair[1], pair[0]]]
            .into_iter()
            .flat_map(|pair| [(pair, "z v3"), (pair, " v3, v4")])
        {
            assert_eq!(
                without_nops(format!("if-{test}{operands}, :end\n{}:end", nops(32_766))),
                format!(
                    "if-{opposite}{operands}, :cond_5; goto/32 :goto_8003; :cond_5; :goto_8003"
                )
            );
        }
    }
    // The second branch reaches until the first has grown.
    assert_eq!(
        without_nops(format!(":top\nif-eqz v0, :end\n{}if-ltz v1, :top\n:end", nops(32_765))),
        ":goto_0; if-nez v0, :cond_5; goto/32 :goto_8007; :cond_5; if-gez v1, :cond_8007; \
         goto/32 :goto_0; :cond_8007; :goto_8007"
    );
}

#[test]
fn each_fault_in_a_class_is_one_error() {
    for (body, word) in [
        (".field f:I\n.field static f:I", "duplicate field `f:I`"),
        (".method native m()V .end method\n.method native m()V .end method", "duplicate method"),
        (".field pubic f:I", "did you mean `public`?"),
        (".field sdk blocked f:I", "only one list"),
        (".field f:I = 1", "only a static field"),
        (".field f:V", "only a return type"),
        (".super LC;", "only one `.super`"),
        (".method m()V .end method", "no instructions"),
        (".method m()V return-void .end method", "no `.registers` or `.locals`"),
        (".method m(J)V return-void .registers 2\n.end method", "take 3 registers"),
        (".method abstract m()V nop .end method", "cannot have code"),
        (".method native m()V", "has no `.end method`"),
        (".annotation build LN; a = 1 a = 2 .end annotation", "duplicate element"),
        (&format!(".field static f:I = {}", "{".repeat(100_000)), "nest deeper"),
    ] {
        let faulty = body.strip_suffix("\n.end method").unwrap_or(body);
        assert_reported(&format!("{HEADER}{body}"), faulty, true, &[word]);
    }
    assert_reported("# nothing", "#", true, &["no `.class`"]);
    assert_reported(".class LA;", "LA;", true, &["no `.super`"]);
}

#[test]
fn what_android_would_reject_is_a_warning_unless_strict() {
    for (body, faulty, word) in [
        (method("move-wide/from16 v0, p3"), "p3", "second half of `p3` is outside"),
        (method("const/16 v0, 0xffff"), "0xffff", "becomes -1"),
        (method(":spin goto :spin"), ":spin", "goto/32"),
        (".field static f:J = 1".into(), "1", "like `1L`"),
        (".field public private f:I".into(), "f:I", "more than one"),
    ] {
        let text = format!("{HEADER}{body}");
        assert_reported(&text, faulty, false, &[word]);
        let mut options = AssembleOptions::default();
        options.strictness = Strictness::Strict;
        assert!(smali::assemble_text(&[("A", text)], &options, &Silent, &mut Vec::new()).is_err());
    }
}

#[test]
fn all_errors_of_all_files_come_in_order_with_source_and_caret() {
    let first = format!("{HEADER}{}.field x\n", method("goto :a\nnope\nmove v0, p3"));
    let (options, mut found) = (AssembleOptions::default(), Vec::new());
    let error =
        smali::assemble_text(&[("1", &*first), ("2", HEADER)], &options, &Silent, &mut found);
    assert!(error.unwrap_err().message().contains("5 errors in 2 files"));
    let places: Vec<_> = found.iter().map(|d| (d.file(), d.line(), d.column())).collect();
    assert_eq!(places, [("1", 5, 6), ("1", 6, 1), ("1", 7, 10), ("1", 10, 9), ("2", 1, 8)]);
    assert_eq!(found[4].message(), "duplicate class `LA;`");
    assert_eq!(
        found[1].to_string(),
        "error: unknown opcode `nope`\n --> 1:6:1\n  |\n6 | nope\n  | ^^^^\n  |\n  \
         = help: did you mean `nop`?"
    );
}

#[test]
fn a_class_cannot_be_its_own_ancestor() {
    let classes = [("A", HEADER), ("B", ".class LB;\n.super LA;")];
    let error =
        smali::assemble_text(&classes, &AssembleOptions::default(), &Silent, &mut Vec::new());
    assert!(error.unwrap_err().message().contains("inherits from itself"));
}

#[test]
fn mangled_text_gives_a_readable_file_or_a_showable_error() {
    let seed = format!(
        "{HEADER}.field static blocked `f g`:[LA; = {{1.5f, 'é', \"s\\n\", .enum f:I}}\n{}",
        method(
            ".param p1, \"j\" .annotation system LN; v = static-get@f:I .end annotation .end param\n\
             :a\n.local v0, \"v\":I\ninvoke-custom/range {v0 .. v1}, s(\"n\", (J)V, 1)@l()V\n\
             packed-switch v0, :p\n.catch LE; {:a .. :p} :a\nfill-array-data v0, :d\ngoto :a\n\
             :p\n.packed-switch 1 :a .end packed-switch\n:d\n.array-data 2 1s .end array-data"
        )
    );
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(4), 0);
    for _ in 0..4000 {
        let mut text = seed.clone().into_bytes();
        for _ in 0..random.usize(1..4) {
            let (at, from) = (random.usize(..=text.len()), random.usize(..seed.len() - 12));
            let end = text.len().min(at + random.usize(..8));
            match random.u8(..8) {
                0 => text.truncate(at),
                1 => text.insert(at, random.u8(..)),
                _ => drop(text.splice(at..end, seed.bytes().skip(from).take(random.usize(..12)))),
            }
        }
        let (dex, found) = try_assemble(&text);
        assert!(found.iter().all(|d| d.to_string().contains("A.smali:")));
        accepted += dex.map_or(0, |bytes| Dex::parse(&bytes).unwrap().classes().len());
    }
    assert!(accepted > 20, "only {accepted} texts got as far as the writer");
}
