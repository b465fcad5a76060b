use super::*;

const MAPPING: &str = r#"# compiler: R8
# { id: 'com.android.tools.r8.mapping', version: '2.2' }
app.Main -> a.a:
# {"id":"sourceFile","fileName":"Main.kt"}
    int count -> a
    1:3:void start(app.Main):10:12 -> a
    4:4:int lib.Tool.peek():77:77 -> a
    4:4:void start(app.Main):13 -> a
      # {"id":"com.android.tools.r8.rewriteFrame","actions":["removeInnerFrames(1)"]}
    1:2:void stop():30:31 -> a
    void plain(int) -> b
    1:9:java.lang.Object probe(int,long):40:40 -> c
    10:19:void lib.UtilKt.field():4:4 -> c
    10:19:java.lang.Object probe(int,long):41 -> c
    0:65535:void single():50:50 -> d
    0:3:void left(int,int):60:60 -> e
      # {"id":"com.android.tools.r8.residualsignature","signature":"(I)V"}
    4:6:void left(int,int):61:61 -> e
    4:5:void right(int):70:70 -> e
      # {"id":"com.android.tools.r8.residualsignature","signature":"()V"}
    5:5:void app.Main.access$000():0:0 -> f
      # {'id':'com.android.tools.r8.synthesized'}
    5:5:void caller():80 -> f
    6:6:void caller():81:81 -> f
    9:9:void caller():0:0 -> f
      # {"id":"com.android.tools.r8.outlineCallsite","positions":{"1":5,"2":6},"outline":"La/b;a()V"}
    7:8:void first(int) -> g
    7:8:void second() -> g
app.Main$$ExternalSyntheticOutline0 -> a.b:
# {"id":"sourceFile","fileName":"R8$$SyntheticClass"}
# {"id":"com.android.tools.r8.synthesized"}
    1:2:void m():0:1 -> a
      # {"id":"com.android.tools.r8.outline"}
"#;

fn parse(text: &str) -> Result<Mapping> {
    Mapping::parse("mapping.txt", text.to_owned().into())
}

/// The frame at `class.method(I)V`.
fn frame(method: &str, line: Option<u32>, address: u32) -> Frame {
    let (name, prototype) = method.split_at(method.find('(').unwrap());
    let (class, method) = name.rsplit_once('.').unwrap();
    let [class, method, prototype] = [class, method, prototype].map(str::to_owned);
    Frame { class, method, prototype, source_file: None, line, address }
}

fn retrace_in(mapping: &str, frame: Frame) -> String {
    let Frame { class, method, prototype, source_file, line, .. } =
        parse(mapping).unwrap().retrace(frame);
    format!("{class}.{method}{prototype} {}:{}", source_file.unwrap(), line.unwrap_or(0))
}

fn at_line(method: &str, line: u32) -> String {
    retrace_in(MAPPING, frame(method, Some(line), 0))
}

fn at_address(method: &str, address: u32) -> String {
    retrace_in(MAPPING, frame(method, None, address))
}

#[test]
fn lines_overloads_and_inlined_methods_are_retraced() {
    assert_eq!(at_line("a.a.a(La/a;)V", 2), "app.Main.start(Lapp/Main;)V Main.kt:11");
    assert_eq!(at_line("a.a.a()V", 2), "app.Main.stop()V Main.kt:31");
    assert_eq!(at_line("a.a.a(La/a;)V", 4), "lib.Tool.peek()I Tool.java:77");
    assert_eq!(at_line("a.a.b(I)V", 9), "app.Main.plain(I)V Main.kt:9");
    assert_eq!(at_line("a.a.g()V", 8), "app.Main.second()V Main.kt:8");
    assert_eq!(at_address("a.a.kept()La/a;", 2), "app.Main.kept()Lapp/Main; Main.kt:0");
    assert_eq!(at_address("a.a.b(I)V", 2), "app.Main.plain(I)V Main.kt:0");
}

#[test]
fn without_debug_info_the_address_is_the_line_even_if_the_prototype_has_changed() {
    assert_eq!(at_address("a.a.a()V", 2), "app.Main.stop()V Main.kt:31");
    assert_eq!(at_address("a.a.c()V", 12), "lib.UtilKt.field()V Util.kt:4");
    assert_eq!(at_address("a.a.c()V", 3), "app.Main.probe(IJ)Ljava/lang/Object; Main.kt:40");
    assert_eq!(at_address("a.a.c()V", 0), "app.Main.probe(IJ)Ljava/lang/Object; Main.kt:0");
}

#[test]
fn before_android_8_an_address_is_no_line() {
    let retrace = |method| retrace_in(&format!("# min_api: 21\n{MAPPING}"), frame(method, None, 2));
    assert_eq!(retrace("a.a.a()V"), "app.Main.stop()V Main.kt:0");
    assert_eq!(retrace("a.a.d()V"), "app.Main.single()V Main.kt:50");
}

#[test]
fn a_residual_prototype_picks_the_overload_from_its_version_on() {
    assert_eq!(at_line("a.a.e(I)V", 4), "app.Main.left(II)V Main.kt:61");
    assert_eq!(at_line("a.a.e()V", 4), "app.Main.right(I)V Main.kt:70");
    let older = retrace_in(&MAPPING.replace("2.2", "2.0"), frame("a.a.e(I)V", Some(4), 0));
    assert_eq!(older, "app.Main.right(I)V Main.kt:70");
}

#[test]
fn what_the_compiler_made_up_leads_to_the_source() {
    assert_eq!(at_line("a.a.f()V", 5), "app.Main.caller()V Main.kt:80");
    assert_eq!(at_line("a.b.a()V", 2), "app.Main$$ExternalSyntheticOutline0.m()V Main.kt:1");

    let (call, outline) = (frame("a.a.f()V", Some(9), 0), frame("a.b.a()V", Some(2), 0));
    let mapping = parse(MAPPING).unwrap();
    assert!(mapping.is_synthesized(&outline) && !mapping.is_synthesized(&call));
    let moved = mapping.before_outlining(call, &outline);
    assert_eq!(retrace_in(MAPPING, moved), "app.Main.caller()V Main.kt:81");
}

#[test]
fn a_later_version_is_read_with_a_warning() {
    assert!(parse(MAPPING).unwrap().check_version().is_ok());
    assert!(parse(&MAPPING.replace("2.2", "2.10")).unwrap().check_version().is_err());
}

#[test]
fn placeholders_are_no_source_files() {
    let others = ["SourceFile", "r8-map-id-8b1a417", "D8$$SyntheticClass", "", "a.b:c@@1.0.beta"];
    assert!(!others.into_iter().any(is_source_file));
    assert!(["Main.java", "Main.android.kt", "core.clj"].into_iter().all(is_source_file));
}

#[test]
fn another_kind_of_file_is_refused_at_its_line() {
    assert_eq!(parse("a -> b:\n\nhello").unwrap_err().line(), Some(3));
    assert!(parse("\n").is_err());
}
