//! What the commands do can be done through the public API, and comes back as data.

mod support;

use std::fs;
use std::path::PathBuf;
use std::sync::Mutex;

use dexveil::container::Container;
use dexveil::dex::SectionKind;
use dexveil::hiddenapi::runtime::{Verdict, read_log_file};
use dexveil::hiddenapi::{
    ApiList, Destination, Encoding, FileBatch, FlagSources, FlagTable, Hider, Release, Unhider,
};
use dexveil::inspect::{self, ListOptions, Table};
use dexveil::scan::{App, Apps, Baseline, Format, Gate, Grouping, Report, Scanner};
use dexveil::smali::{self, AssembleOptions, DisassembleOptions};
use dexveil::verify::{VerifyOptions, verify};
use dexveil::{Error, ErrorKind, Monitor, Result, Silent, never_skipping, output};
use support::{Sandbox, example};

/// Skips every unusable input, and remembers which.
#[derive(Default)]
struct Skipping(Mutex<Vec<String>>);

impl Monitor for Skipping {
    fn skip(&self, fault: Error) -> Result<()> {
        self.0.lock().unwrap().push(fault.file().unwrap().to_owned());
        Ok(())
    }
}

impl Skipping {
    fn files(self) -> Vec<String> {
        self.0.into_inner().unwrap()
    }
}

fn android(number: u32) -> Release {
    Release::new(number).unwrap()
}

fn flags() -> FlagSources {
    FlagSources::open(&[example("flags.csv")], None, &Silent).unwrap()
}

fn platform() -> Vec<u8> {
    fs::read(example("platform.jar")).unwrap()
}

fn marked_platform() -> [Container; 1] {
    let jars = [Container::open(example("platform.jar")).unwrap()];
    let (marked, _) =
        Hider::new(flags().table()).release(android(14)).hide(&jars, &Silent).unwrap();
    [Container::from_bytes("marked.jar", marked[0].to_vec()).unwrap()]
}

fn scan(app: &App, release: Release) -> Report {
    Scanner::new(flags(), release).scan(app, &Silent).unwrap()
}

#[test]
fn a_batch_is_marked_into_a_folder_and_unmarked_in_place() {
    let sandbox = Sandbox::new();
    sandbox.write("in/deep/a.jar", platform()).write("in/junk.dex", "junk");
    let (flags, monitor) = (flags(), Skipping::default());
    let hider = Hider::new(flags.table()).release(android(14));

    let batch = FileBatch::open(&[sandbox.path("in")], &monitor).unwrap();
    let loaded = batch.load(&Destination::Folder(sandbox.path("out")), &monitor).unwrap();
    let marked = loaded.hide(&hider, &monitor).unwrap();
    assert_eq!(marked.members_on(ApiList::BLOCKED), 3);
    assert_eq!(monitor.files(), [sandbox.path("in/junk.dex").display().to_string()]);
    assert_eq!(sandbox.read("out/deep/a.jar"), marked_platform()[0].bytes());

    let batch = FileBatch::open(&[sandbox.path("out")], &Silent).unwrap();
    let loaded = batch.load(&Destination::InPlace, &Silent).unwrap();
    let unmarked = loaded.unhide(&Unhider::new(), &Silent).unwrap();
    assert_eq!(unmarked.removed, marked.members() - marked.members_on(ApiList::SDK));
    let jar = Container::open(sandbox.path("out/deep/a.jar")).unwrap();
    assert!(!FlagTable::from_marks(&[jar], None, &Silent).unwrap().1.is_marked());
}

#[test]
fn a_batch_skips_no_named_file_and_loses_no_result() {
    let sandbox = Sandbox::new();
    sandbox.write("a/x.jar", platform()).write("b/x.jar", platform()).write("junk.dex", "junk");
    let paths = ["a/x.jar", "b/x.jar", "junk.dex"].map(|name| sandbox.path(name));
    let refusal = FileBatch::open(&paths, &Skipping::default()).unwrap_err();
    assert!(refusal.file().unwrap().ends_with("junk.dex"));

    let batch = FileBatch::open(&paths[..2], &Silent).unwrap();
    for destination in [Destination::Folder, Destination::File] {
        let refusal = batch.load(&destination(sandbox.path("out")), &Silent).unwrap_err();
        assert!(refusal.message().ends_with("would be written here"), "{refusal}");
    }
    assert!(!sandbox.exists("out"));
}

#[test]
fn a_table_is_read_from_marks_and_split_into_lists() {
    let sandbox = Sandbox::new();
    let (table, survey) = FlagTable::from_marks(&marked_platform(), None, &Silent).unwrap();
    assert!(survey.candidates().contains(&Encoding::Android12));

    let files = table.write_lists(sandbox.path("lists"), android(9)).unwrap();
    let lists: Vec<_> = files.iter().map(|file| file.list).collect();
    assert_eq!(lists, [ApiList::UNSUPPORTED, ApiList::MAX_TARGET_O, ApiList::BLOCKED]);
    assert_eq!((files[2].file_name.as_str(), files[2].members), ("hiddenapi-blacklist.txt", 3));
    let blocked = table.rows().filter(|row| row.flags().list() == ApiList::BLOCKED);
    let text = sandbox.read_text("lists/hiddenapi-blacklist.txt");
    assert!(text.lines().eq(blocked.map(|row| row.signature())));
}

#[test]
fn a_published_list_has_an_address_and_a_digest() {
    let published = android(14).published().unwrap();
    assert_eq!(published.address(Some("mirror/")), "mirror/udc/non-sdk/hiddenapi-flags.csv");
    assert_eq!(published.check(b"other").unwrap_err().kind(), ErrorKind::Malformed);
    assert!(android(9).published().is_none());
}

#[test]
fn a_log_is_read_from_a_file() {
    let sandbox = Sandbox::new();
    sandbox.write("log", "W/app ( 42): Accessing hidden field Lp/C;->f:I (light greylist, JNI)\n");
    assert_eq!(read_log_file(sandbox.path("log"), &Silent).unwrap()[0].signature, "Lp/C;->f:I");
    assert_eq!(read_log_file(sandbox.path("none"), &Silent).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn rows_are_those_of_the_listing_and_come_in_order() {
    let names: Vec<_> = (0..1000).map(|number| format!("p/C{number:04}")).collect();
    let classes = names.iter().map(|it| (it, format!(".class L{it};\n.super Ljava/lang/Object;")));
    let classes: Vec<_> = classes.collect();
    let dex = smali::assemble_text(&classes, &AssembleOptions::default(), &Silent, &mut Vec::new());
    let containers = [Container::from_bytes("many.dex", dex.unwrap()).unwrap()];
    let mut options = ListOptions::default();
    options.java = true;

    let mut rows = Vec::new();
    inspect::for_each_row(&containers, Table::Types, &options, &Silent, |row| {
        assert_eq!((row.location(), row.member()), ("many.dex", 0));
        assert_eq!(row.index(), Some(rows.len() as u32));
        assert_eq!(row.is_defined(), Some(row.text() != "java.lang.Object"));
        rows.push(row.text().to_owned());
        Ok(())
    })
    .unwrap();
    assert_eq!((rows.len(), rows[1000].as_str()), (1001, "p.C0999"));

    let mut text = Vec::new();
    inspect::list(&containers, Table::Types, &options, &mut text, &Silent).unwrap();
    assert!(String::from_utf8(text).unwrap().lines().eq(&rows));
}

#[test]
fn an_error_of_the_caller_ends_a_listing_and_is_not_skipped() {
    let jars =
        Container::open_all(&[example("platform.jar"), example("sdk.jar")], &Silent).unwrap();
    let (monitor, mut calls) = (Skipping::default(), 0);
    let listed =
        inspect::for_each_row(&jars, Table::Classes, &ListOptions::default(), &monitor, |_| {
            calls += 1;
            Err(Error::new(ErrorKind::Limit, "enough"))
        });
    assert_eq!((listed.unwrap_err().message(), calls), ("enough", 1));
    assert!(monitor.files().is_empty());
}

#[test]
fn a_summary_has_sections_flags_and_checksums() {
    let summary =
        inspect::summaries(&marked_platform(), Some(android(14)), &Silent).unwrap().remove(0);
    assert_eq!(summary.location, "marked.jar/classes.dex");
    let header = summary.sections[0];
    assert_eq!((header.kind, header.offset, header.size), (SectionKind::HEADER, 0, Some(112)));
    let marks = "hiddenapi".parse().unwrap();
    assert!(summary.sections.iter().any(|section| section.kind == marks));
    let flags = summary.flags.unwrap();
    assert_eq!(flags.encodings, [Encoding::Android12]);
    assert_eq!(flags.lists[&ApiList::BLOCKED], 3);

    let mut dex = Sandbox::dex_of(&["A"]);
    dex[8] ^= 1;
    let damaged = [Container::from_bytes("a.dex", dex).unwrap()];
    let checksum = inspect::summaries(&damaged, None, &Silent).unwrap()[0].checksum;
    assert_eq!(checksum.computed, Some(checksum.stored ^ 1));
}

#[test]
fn verifying_gives_each_problem_with_its_place() {
    let sandbox = Sandbox::new();
    let mut dex = Sandbox::dex_of(&["A"]);
    dex[8] ^= 1;
    sandbox.write("bad.dex", dex).write("marked.jar", marked_platform()[0].bytes());
    let paths = ["bad.dex", "marked.jar", "none.dex"].map(|name| sandbox.path(name));
    let (mut options, monitor) = (VerifyOptions::default(), Skipping::default());

    let verification = verify(&paths, &options, &monitor).unwrap();
    let [problem] = &verification.problems[..] else { panic!("{verification:?}") };
    assert_eq!((verification.dex_files, problem.offset()), (2, 8));
    assert_eq!(problem.to_string(), format!("{}: 0x8: {}", paths[0].display(), problem.message()));
    assert_eq!(monitor.files(), [paths[2].display().to_string()]);
    let refusal = verify(&paths, &options, &never_skipping(&Skipping::default())).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Io);

    options.release = Some(android(9));
    let verification = verify(&paths[1..2], &options, &Silent).unwrap();
    assert!(verification.problems[0].message().ends_with("does not suit Android 9"));
}

#[test]
fn a_scan_gives_its_notes_and_unresolved_lookups() {
    let text = "
        .class public Lp/Main;
        .super Ljava/lang/Object;
        .method public static find(Ljava/lang/Class;)V
            .locals 1
            const-string v0, \"secret\"
            invoke-virtual {p0, v0}, Ljava/lang/Class;->getField(Ljava/lang/String;)Ljava/lang/reflect/Field;
            return-void
        .end method";
    let dex = smali::assemble_text(
        &[("Main", text)],
        &AssembleOptions::default(),
        &Silent,
        &mut Vec::new(),
    );
    let app = App::new(vec![Container::from_bytes("app.dex", dex.unwrap()).unwrap()]).unwrap();
    let report = scan(&app, android(14));

    let codes: Vec<_> = report.notes().iter().map(|note| note.code).collect();
    assert_eq!(codes, ["no-target-sdk", "no-platform"]);
    let [lookup] = report.unresolved() else { panic!("{report:?}") };
    assert_eq!((&lookup.target_class, lookup.target_name.as_deref()), (&None, Some("secret")));
    assert_eq!(lookup.place.method.as_deref(), Some("find"));
    assert!(report.bypasses().is_empty());
}

#[test]
fn a_gate_lets_a_saved_baseline_pass() {
    let sandbox = Sandbox::new();
    let app = App::open(&[example("app.apk")]).unwrap();
    let mut report = scan(&app, Release::newest());
    assert!(Gate::new(None).passes(&mut report));
    let mut gate = Gate::new(Some(Verdict::Deny));
    assert!(!gate.passes(&mut report));

    gate.accept(&report);
    gate.baseline().write(sandbox.path("baseline.json")).unwrap();
    let saved = Baseline::read(sandbox.path("baseline.json")).unwrap();
    assert_eq!(&saved, gate.baseline());
    assert!(Gate::new(Some(Verdict::Warn)).with_baseline(saved).passes(&mut report));
    assert!(report.findings()[0].uses[0].baselined);

    let mut text = Vec::new();
    report.write_in_color(Format::Text, &mut text).unwrap();
    assert!(String::from_utf8(text).unwrap().contains("\x1b[1mAccepted by the baseline"));
}

#[test]
fn apps_are_scanned_in_order_and_the_unusable_ones_are_named() {
    let sandbox = Sandbox::new();
    let apk = fs::read(example("app.apk")).unwrap();
    sandbox.write("apps/a.apk", "junk").write("apps/b.apk", &apk).write("apps/c.jar", platform());
    let find = || Apps::find(&[sandbox.path("apps")], Grouping::Splits, &Silent).unwrap();
    let names =
        ["b.apk", "c.jar", "a.apk"].map(|it| sandbox.path("apps").join(it).display().to_string());
    assert_eq!(find().names(), names);

    let mut outcomes = Vec::new();
    let take = |name: &str, report: Result<Report>| {
        outcomes.push((name.to_owned(), report.ok().map(|it| it.fails(Verdict::Deny))));
        Ok(())
    };
    find().scan(&Scanner::new(flags(), Release::newest()), &Silent, take).unwrap();
    assert!(outcomes.into_iter().eq(names.clone().into_iter().zip([
        Some(true),
        Some(false),
        None
    ])));

    assert_eq!(find().skip_unusable(&Silent).unwrap_err().file(), Some(&*names[2]));
    assert_eq!(find().skip_unusable(&Skipping::default()).unwrap().names(), names[..2]);
}

#[test]
fn each_container_is_disassembled_into_its_own_tree() {
    let sandbox = Sandbox::new();
    sandbox.write("in/a.jar", platform()).write("in/deep/b.jar", platform());
    let jars = Container::open_all(&[sandbox.path("in")], &Silent).unwrap();
    let done =
        smali::disassemble_all(&jars, sandbox.path("out"), &DisassembleOptions::default(), &Silent);
    assert_eq!(done.unwrap().dex_files, 2);
    assert!(sandbox.exists("out/a.jar/smali/java/lang/Object.smali"));
    assert!(sandbox.exists("out/deep/b.jar/smali/java/lang/Object.smali"));
}

#[test]
fn a_failed_write_leaves_the_old_file() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("new/report.json");
    output::write_file(&path, |out| output::write_json_line(out, &["\u{202e}"])).unwrap();
    let failed = output::write_file(&path, |out| -> Result<()> {
        out.write_all(b"half")?;
        Err(Error::usage("stopped").with_note("early").with_help("go on").in_file("a"))
    });
    assert_eq!(failed.unwrap_err().to_string(), "a: stopped\n  early\n  help: go on");
    assert_eq!(sandbox.read_text("new/report.json"), "[\"\\u202e\"]\n");
}

#[test]
fn only_the_drop_ins_use_the_hidden_module() {
    let cli = example("../src/cli");
    let files = walkdir::WalkDir::new(&cli).into_iter().map(|entry| entry.unwrap().into_path());
    let uses_it = |path: &PathBuf| {
        let text = fs::read_to_string(path).unwrap_or_default();
        text.lines().any(|line| !line.starts_with("//") && line.contains("drop_in"))
    };
    let (drop_ins, native): (Vec<_>, Vec<_>) =
        files.filter(uses_it).partition(|path| path.starts_with(cli.join("compat")));
    assert!(!drop_ins.is_empty());
    assert!(native.is_empty(), "{native:?}");
}
