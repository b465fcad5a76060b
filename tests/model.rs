//! Importing, comparing and editing classes through the library.

mod support;

use dexveil::container::Container;
use dexveil::dex::model::{Body, Catch, Class, Field, Item, Method, Operand, Symbols, Value};
use dexveil::dex::write::write;
use dexveil::dex::{AccessFlags, Opcode, Registers, Version};
use dexveil::transform::Editor;
use dexveil::{ErrorKind, Silent};
use support::zip::{self, deflated, stored};
use support::{Sandbox, container_of, repair_checksum};

/// One method with each kind of target.
const TANGLE: &str = ".class public LT;\n.super Ljava/lang/Object;\n.field blocked static f:I\n\
    .method public max-target-o run(JLT;I)V\n.registers 6\n.param p4, \"count\"\n\
    :top\n.line 3\nconst-string v0, \"text\"\n\
    :start\npacked-switch p4, :packed\nsparse-switch p4, :sparse\n:end\n\
    .catch Ljava/lang/Error; {:start .. :end} :handler\n.catchall {:start .. :end} :top\n\
    fill-array-data v0, :array\nif-eqz p4, :top\n.line 9\nreturn-void\n\
    :handler\nmove-exception v0\ngoto :top\n\
    :packed\n.packed-switch 5\n:top\n:end\n.end packed-switch\n\
    :sparse\n.sparse-switch\n-1 -> :end\n7 -> :top\n.end sparse-switch\n\
    :array\n.array-data 1\n1 2 3\n.end array-data\n.end method";

fn container(bytes: Vec<u8>) -> Container {
    Container::from_bytes("in", bytes).unwrap()
}

fn tangle() -> Container {
    container(Sandbox::new().dex("t.dex", &[TANGLE]))
}

fn smali(bytes: Vec<u8>) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("in", bytes).run("verify in --structure-only").success();
    sandbox.run("disassemble in -o - --sequential-labels").success().stdout
}

/// The file after `edit` has had the first method of `LT;`.
fn edited(file: &Container, edit: impl FnOnce(&mut Body, &Symbols)) -> dexveil::Result<Vec<u8>> {
    let mut editor = Editor::new(file)?;
    let mut class = editor.class("T")?.unwrap();
    let mut body = class.methods[0].body(editor.symbols())?.unwrap();
    edit(&mut body, editor.symbols());
    class.methods[0].code = Some(body.pack()?);
    editor.put(class);
    Ok(editor.finish(&Silent)?.to_vec())
}

fn plain(opcode: Opcode, registers: &[u16], operand: impl Into<Operand>) -> Item {
    Item::instruction(opcode, Registers::list(registers).unwrap(), operand)
}

#[test]
fn unpacking_and_packing_changes_nothing() {
    let file = tangle();
    assert!(edited(&file, |_, _| {}).unwrap() == file.bytes());

    // Packed code that came from a body unpacks to that body.
    let editor = Editor::new(&file).unwrap();
    let mut method = editor.class("LT;").unwrap().unwrap().methods.remove(0);
    let first = method.body(editor.symbols()).unwrap().unwrap();
    method.code = Some(first.pack().unwrap());
    let second = method.body(editor.symbols()).unwrap().unwrap();
    assert_eq!((first.items, first.catches), (second.items, second.catches));
}

#[test]
fn an_edit_gives_what_the_same_edit_of_the_text_does() {
    let filler = "const/16 v0, 0x1\n".repeat(20_001);
    let expected = TANGLE.replace("\n:start\n", "\n:start\nconst/4 v0, 0x2\n").replace(
        "\n:handler\nmove-exception v0\n",
        &format!("\n:handler\nmove-exception v0\n{filler}"),
    );
    let result = edited(&tangle(), |body, _| {
        let position = |body: &Body, wanted| {
            let is_it =
                |item: &Item| matches!(*item, Item::Instruction { opcode, .. } if opcode == wanted);
            body.items.iter().position(is_it).unwrap()
        };
        let at = position(body, Opcode::PACKED_SWITCH);
        body.items.insert(at, plain(Opcode::CONST_4, &[0], Operand::Literal(2)));
        let at = position(body, Opcode::GOTO);
        body.items.splice(at..at, vec![plain(Opcode::CONST_16, &[0], Operand::Literal(1)); 20_001]);
    });
    let text = smali(result.unwrap());
    assert!(text.contains("goto/32") && text == smali(Sandbox::new().dex("t.dex", &[&expected])));
}

#[test]
fn added_registers_are_free_and_the_arguments_stay_where_they_were() {
    let result = edited(&tangle(), |body, symbols| {
        assert_eq!(body.parameters(), 1..6);
        assert_eq!([2, 1].map(|count| body.add_registers(count).unwrap()), [6..8, 8..9]);
        assert_eq!(body.add_registers(u16::MAX - 13).unwrap_err().kind(), ErrorKind::Limit);
        let [start, end] = [body.label(), body.label()];
        let load = plain(Opcode::SGET, &[8], symbols.parse_field("LT;->f:I").unwrap());
        body.items.splice(..0, [Item::Label(start), load, Item::Label(end)]);
        body.catches.push(Catch { start, end, exception: None, handler: end });
    });
    let text = smali(result.unwrap());
    let code: Vec<_> =
        text.lines().map(str::trim).filter(|it| it.starts_with(['m', 's'])).collect();
    let start = [
        "move-object/from16 v1, p0",
        "move-wide/from16 v2, p1",
        "move-object/from16 v4, p3",
        "move/from16 v5, p4",
        "sget v8, LT;->f:I",
    ];
    assert_eq!(code[..5], start);
    assert!(text.contains(".registers 14") && text.contains("packed-switch v5"), "{text}");
}

#[test]
fn a_body_that_makes_no_sense_is_refused_with_its_cause() {
    type Edit = fn(&mut Body);
    let cases: [(Edit, &str); 4] = [
        (|body| body.items.push(plain(Opcode::MOVE, &[16, 0], Operand::None)), "format of `move`"),
        (|body| body.items.push(body.items[0].clone()), "twice"),
        (|body| _ = body.items.remove(0), "not bound"),
        (|body| _ = body.items.pop(), "payload"),
    ];
    for (edit, cause) in cases {
        let error = edited(&tangle(), |body, _| edit(body)).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn a_branch_into_an_instruction_stays_packed_and_cannot_be_unpacked() {
    let text = ".class LT;\n.super Ljava/lang/Object;\n.method static m()V\n.registers 1\n\
                :top\nconst v0, 0x12345678\ngoto :top\n.end method";
    let mut bytes = Sandbox::new().dex("t.dex", &[text]);
    let at = memchr::memmem::find(&bytes, &[0x12, 0x28, 0xfd]).unwrap();
    bytes[at + 2] = 0xfe;
    repair_checksum(&mut bytes);
    let file = container(bytes);
    let error = edited(&file, |_, _| {}).unwrap_err().to_string();
    assert!(error.contains("0x3 does not lead to an instruction") && error.contains("LT;->m()V"));

    let mut editor = Editor::new(&file).unwrap();
    editor.edit_each(|_, _| Ok(())).unwrap();
    assert_eq!(editor.finish(&Silent).unwrap().to_vec()[at..at + 3], [0x12, 0x28, 0xfe]);
}

#[test]
fn untouched_code_makes_room_when_its_strings_move_out_of_reach() {
    let file = tangle();
    let mut editor = Editor::new(&file).unwrap();
    let symbols = editor.symbols();
    let mut filler = Class::new(symbols.ty("LU;"), AccessFlags(0), Some(symbols.ty("LT;")));
    let mut field = Field::new(symbols.parse_field("LU;->all:[LT;").unwrap(), AccessFlags::STATIC);
    let strings = (0..1 << 16).map(|number| Value::String(symbols.string(&format!("a{number}"))));
    field.value = Some(Value::Array(strings.collect()));
    filler.fields.push(field);
    editor.put(filler);
    let result = container(editor.finish(&Silent).unwrap().to_vec());

    let sandbox = Sandbox::new();
    sandbox
        .write("in", result.bytes())
        .run("disassemble in --class T")
        .prints("const-string/jumbo");
    let editor = Editor::new(&file).unwrap();
    let (old, new) =
        (editor.class("T").unwrap().unwrap(), editor.import(&result, "T").unwrap().unwrap());
    assert!(old.is_equivalent(&new, editor.symbols()));
}

#[test]
fn each_difference_counts_but_for_the_order_of_members() {
    let with = |extra: &str| format!("{TANGLE}\n.field a:I\n.field static b:I{extra}");
    let file = container(Sandbox::new().dex("t.dex", &[&with("")]));
    let editor = Editor::new(&file).unwrap();
    let old = editor.class("T").unwrap().unwrap();
    let is_equivalent = |text: &str| {
        let other =
            container(Sandbox::new().dex("t.dex", &[text, ".class LA;\n.super LB;\n.field a:J"]));
        let mut new = editor.import(&other, "T").unwrap().unwrap();
        new.fields.reverse();
        old.is_equivalent(&new, editor.symbols())
    };
    assert!(is_equivalent(&with(" = 0x0").replace("goto ", "nop\ngoto/32 ")));
    assert!(!is_equivalent(&with(" = 0x1")));
    for (from, to) in [
        ("\"text\"", "\"other\""),
        ("if-eqz p4, :top", "if-eqz p4, :end"),
        ("7 ->", "8 ->"),
        ("1 2 3", "1 2 4"),
        ("Error;", "Exception;"),
        (".line 9", ".line 10"),
        ("\"count\"", "\"size\""),
        ("max-target-o", "blocked"),
        (".field a:I", ".field a:I\n.annotation runtime LA;\n.end annotation\n.end field"),
    ] {
        assert!(!is_equivalent(&with("").replace(from, to)), "{to}");
    }
}

#[test]
fn marks_go_with_their_members_in_every_encoding() {
    let sandbox = Sandbox::new();
    sandbox.write("plain.dex", container_of(&[&["A"], &["B", "C"]]));
    for release in [9, 11, 14] {
        let hide = format!("hide plain.dex --android {release} --flags - -o marked.dex");
        sandbox
            .pipe(&hide, "LA;->f:I,blocked\nLB;->f:I,max-target-o\nLC;->f:I,unsupported")
            .success();
        let file = container(sandbox.read("marked.dex"));
        let mut editor = Editor::new(&file).unwrap();
        let (symbols, mut class) = (editor.symbols(), editor.class("B").unwrap().unwrap());
        assert_eq!(class.fields[0].access, AccessFlags(0));
        class.fields[0].key = symbols.parse_field("LB;->renamed:I").unwrap();
        class.methods.push(Method::new(
            symbols.parse_method("LB;->m()V").unwrap(),
            AccessFlags::NATIVE,
            None,
        ));
        editor.put(class);
        assert!(editor.remove("C") && !editor.remove("C") && editor.class("C").unwrap().is_none());
        editor.finish(&Silent).unwrap().write_to(sandbox.path("new.dex")).unwrap();
        let expected = "LA;->f:I,blocked\nLB;->m()V,sdk\nLB;->renamed:I,max-target-o\n";
        assert_eq!(sandbox.run("flags show new.dex").success().stdout, expected);
    }
}

#[test]
fn a_mark_is_never_dropped_or_garbled() {
    let mut symbols = Symbols::new();
    let mut class = Class::new(symbols.ty("LA;"), AccessFlags(0), None);
    class.fields.push(Field::new(symbols.parse_field("LA;->f:I").unwrap(), AccessFlags(0)));
    class.fields[0].mark = 2;
    assert!(write(&mut symbols, &[class], Version::V035).unwrap_err().message().contains("marks"));

    let file = tangle();
    let mut editor = Editor::new(&file).unwrap();
    let mut class = editor.class("T").unwrap().unwrap();
    class.fields[0].mark = 0xf;
    editor.put(class);
    assert!(editor.finish(&Silent).unwrap_err().message().contains("mark 0xf"));
}

#[test]
fn classes_spill_only_if_they_may_and_never_behind_a_namesake() {
    let [first, second] = [["A", "Z"], ["B", "Z"]].map(|classes| Sandbox::dex_of(&classes));
    let jar =
        container(zip::write(&[stored("classes.dex", first), deflated("classes2.dex", second)]));
    let grow = |spills| {
        let mut editor = Editor::new(&jar)?.spill(spills);
        for name in ["A", "Z"] {
            let (symbols, mut class) = (editor.symbols(), editor.class(name)?.unwrap());
            let key = |it| symbols.field(class.ty, symbols.string(&format!("g{it}")), class.ty);
            class.fields.extend((0..40_000).map(|it| Field::new(key(it), AccessFlags(0))));
            editor.put(class);
        }
        editor.finish(&Silent)
    };
    assert_eq!(grow(false).unwrap_err().kind(), ErrorKind::Limit);
    let sandbox = Sandbox::new();
    sandbox.write("new.jar", grow(true).unwrap().to_vec());
    assert_eq!(sandbox.run("list classes new.jar").success().stdout, "LZ;\nLB;\nLZ;\nLA;\n");
}

#[test]
fn a_class_from_another_release_brings_the_meaning_of_its_marks() {
    let sandbox = Sandbox::new();
    let marked = |release, flags: &str| {
        sandbox.write("plain.dex", Sandbox::dex_of(&["A", "B"]));
        sandbox
            .pipe(&format!("hide plain.dex --android {release} --flags - -o out.dex"), flags)
            .success();
        container(sandbox.read("out.dex"))
    };
    let flags = "LA;->f:I,blocked,core-platform-api\nLB;->f:I,blocked,test-api\n";
    let (old, new) = (marked(11, flags), marked(14, "LA;->f:I,sdk,test-api"));
    let mut editor = Editor::new(&new).unwrap();
    for name in ["A", "B"] {
        editor.put(editor.import(&old, name).unwrap().unwrap());
    }
    sandbox.write("new.dex", editor.finish(&Silent).unwrap().to_vec());
    assert_eq!(sandbox.run("flags show new.dex").success().stdout, flags);

    let unclear = marked(14, "LA;->f:I,blocked,core-platform-api");
    let error = Editor::new(&old).unwrap().import(&unclear, "A").unwrap_err();
    assert!(error.message().contains("no sure equivalent"), "{error}");
}

#[test]
fn a_name_with_a_space_raises_the_version() {
    let result = edited(&tangle(), |body, symbols| {
        body.items
            .insert(0, plain(Opcode::SGET, &[0], symbols.parse_field("LT;->`a b`:I").unwrap()));
    });
    assert!(result.unwrap().starts_with(b"dex\n040"));
}
