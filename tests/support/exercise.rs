//! For each parser, seeds and a function that puts any bytes through it. The fuzzer and the seeded
//! mutation test share them. An error is a fine outcome; a panic is not.

use std::fs;
use std::io::sink;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use dexveil::Silent;
use dexveil::container::{Container, Kind};
use dexveil::dex::read::Dex;
use dexveil::drop_in::baksmali;
use dexveil::hiddenapi::{
    self, ApiList, Extractor, FlagSources, FlagTable, Hider, Release, StubKind, Unhider, runtime,
};
use dexveil::inspect::{self, Table};
use dexveil::scan::{App, Format, Scanner};
use dexveil::transform::Deodexer;
use dexveil::verify::{self, VerifyOptions};
use dexveil::{diff, refs, smali};

use super::apex::{self, field};
use super::optimised::{self, APP, BY_ART, BY_DALVIK, CORE, quicken};
use super::{vdex, zip};

pub(crate) struct Target {
    pub(crate) name: &'static str,
    pub(crate) seeds: fn() -> Vec<Vec<u8>>,
    pub(crate) exercise: fn(&[u8]),
}

pub(crate) const TARGETS: [Target; 13] = [
    Target { name: "dex", seeds: dex_seeds, exercise: dex },
    Target { name: "verifier", seeds: verifier_seeds, exercise: verifier },
    Target { name: "smali", seeds: smali_seeds, exercise: smali },
    Target { name: "lists", seeds: list_seeds, exercise: lists },
    Target { name: "zip", seeds: zip_seeds, exercise: zip },
    Target { name: "vdex", seeds: vdex_seeds, exercise: vdex },
    Target { name: "odex", seeds: odex_seeds, exercise: odex },
    Target { name: "registers", seeds: register_seeds, exercise: registers },
    Target { name: "apex", seeds: apex_seeds, exercise: apex },
    Target { name: "image", seeds: image_seeds, exercise: image },
    Target { name: "system", seeds: system_seeds, exercise: system },
    Target { name: "manifest", seeds: manifest_seeds, exercise: manifest },
    Target { name: "class", seeds: class_seeds, exercise: class },
];

/// A path in the repository, whether this is compiled into the tests or the fuzzer.
fn path(name: &str) -> PathBuf {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().find(|folder| folder.join("examples").is_dir()).unwrap().join(name)
}

fn read(name: &str) -> Vec<u8> {
    fs::read(path(name)).unwrap()
}

fn entry(archive: &str, name: &str) -> Vec<u8> {
    zip::read(&read(archive)).into_iter().find(|entry| entry.name == name).unwrap().contents
}

fn flags() -> FlagSources {
    FlagSources::open(&[path("examples/flags.csv")], None, &Silent).unwrap()
}

static FLAGS: LazyLock<FlagSources> = LazyLock::new(flags);
static SCANNER: LazyLock<Scanner> = LazyLock::new(|| Scanner::new(flags(), Release::newest()));

fn open(bytes: &[u8]) -> Option<[Container; 1]> {
    Container::from_bytes("input", bytes.to_vec()).ok().map(|container| [container])
}

fn hide(bytes: &[u8], release: u32) -> Option<Vec<u8>> {
    let hider =
        Hider::new(FLAGS.table()).release(Release::new(release)?).default_list(ApiList::BLOCKED);
    Some(hider.hide(&open(bytes)?, &Silent).ok()?.0[0].to_vec())
}

fn assemble(text: &[u8]) -> Option<Vec<u8>> {
    let mut diagnostics = Vec::new();
    let dex =
        smali::assemble_text(&[("input", text)], &Default::default(), &Silent, &mut diagnostics);
    diagnostics.iter().for_each(|diagnostic| drop(diagnostic.to_string()));
    dex.ok()
}

fn disassemble(container: &Container) -> dexveil::Result<smali::Disassembly> {
    smali::disassemble(container, tempfile::tempdir()?.path(), &Default::default(), &Silent)
}

fn scan(bytes: &[u8]) {
    let Some(app) = open(bytes).and_then(|containers| App::new(containers.into()).ok()) else {
        return;
    };
    if let Ok(report) = SCANNER.scan(&app, &Silent) {
        for format in [Format::Text, Format::Sarif] {
            report.write(format, &mut sink()).unwrap();
        }
    }
}

/// Every reading job of the library.
fn read_everything(bytes: &[u8]) {
    let Some(containers) = open(bytes) else { return };
    for file in containers[0].entries().iter().filter_map(|entry| entry.load(&Silent).ok()) {
        hiddenapi::verify(file.bytes(), Release::new(11));
    }
    let _ = disassemble(&containers[0]);
    let mut with_types = smali::DisassembleOptions::default();
    with_types.types = Some(Default::default());
    let _ = smali::disassemble_to(&containers, &with_types, &mut sink(), &Silent);
    let _ = FlagTable::builder().add_marks(&containers, Some(Release::newest()), &Silent);
    let _ = inspect::info(&containers, &Default::default(), &mut sink(), &Silent);
    let _ = inspect::dump(&containers, &Default::default(), &mut sink(), &Silent);
    for entry in containers[0].entries() {
        let style = baksmali::DumpStyle { width: 80, api_level: None };
        let _ = baksmali::dump(&containers[0], entry, style, &mut sink(), &Silent);
    }
    for table in [Table::Classes, Table::Methods, Table::Fields] {
        let _ = inspect::list(&containers, table, &Default::default(), &mut sink(), &Silent);
    }
    search_and_compare(&containers);
    scan(bytes);
}

fn search_and_compare(containers: &[Container]) {
    for string in [false, true] {
        let mut options = refs::RefsOptions::default();
        (options.string, options.depth) = (string, 3);
        if let Ok(found) = refs::find(containers, "*", &options, &Silent) {
            found.write_text(true, &mut sink()).unwrap();
        }
    }
    static ORIGINAL: LazyLock<[Container; 1]> =
        LazyLock::new(|| open(&read("examples/platform.jar")).unwrap());
    let mut options = diff::DiffOptions::default();
    (options.code, options.debug_info) = (true, true);
    let _ = diff::diff(&*ORIGINAL, containers, &options, &Silent);
}

/// The classes of `tests/verifier/`, each topic with a copy of its platform.
fn verifier_seeds() -> Vec<Vec<u8>> {
    let text = |topic| String::from_utf8(read(&format!("tests/verifier/{topic}.smali"))).unwrap();
    let seed = |topic| optimised::assemble(&(text(topic) + &text("platform")));
    ["values", "objects", "members", "handlers", "classes"].map(seed).into()
}

/// The stored checksum picks the rules, and whether the file is its own platform.
fn verifier(bytes: &[u8]) {
    let Some(&choice) = bytes.get(8) else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let mut options = VerifyOptions::default();
    options.release = Release::new(9 + u32::from(choice & 7));
    options.target_sdk = Some(27 + u32::from(choice >> 3 & 7));
    options.platform.extend((choice & 64 != 0).then(|| file.path().to_owned()));
    let Ok(found) = verify::verify(&[file.path()], &options, &Silent) else { return };
    found.problems.iter().for_each(|problem| drop(problem.to_string()));
    found.folded_warnings().for_each(|warning| drop(warning.to_string()));

    let Some([container]) = open(bytes) else { return };
    let Ok(verifier) = verify::Verifier::new(&container, &options, &Silent) else { return };
    for method in
        found.problems.iter().chain(&found.warnings).filter_map(verify::Finding::method).take(4)
    {
        let _ = method.parse().and_then(|method| verifier.register_types(&method));
    }
}

fn dex_seeds() -> Vec<Vec<u8>> {
    let platform = entry("examples/platform.jar", "classes.dex");
    let marked = [9, 14].map(|release| hide(&platform, release).unwrap());
    let single_classes = smali_seeds().into_iter().filter_map(|text| assemble(&text));
    let dump = marked[1][..marked[1].len() - 100].to_vec();
    marked
        .into_iter()
        .chain([dump])
        .chain([platform, entry("examples/app.apk", "classes.dex")])
        .chain(single_classes)
        .collect()
}

fn dex(bytes: &[u8]) {
    // With a right checksum, the commands that rewrite get past their first check.
    let mut bytes = bytes.to_vec();
    if let Some(dump) = open(&bytes) {
        let _ = Extractor::new().repair(true).extract(&dump, tempfile::tempdir().unwrap(), &Silent);
    }
    if let Ok(checksum) = Dex::parse(&bytes).map(|dex| dex.compute_checksum()) {
        super::put_u32(&mut bytes, 8, checksum);
    }
    read_everything(&bytes);

    let is_valid = |dex: &[u8]| hiddenapi::verify(dex, None).is_empty();
    let was_valid = is_valid(&bytes);
    for marked in [9, 14].into_iter().filter_map(|release| hide(&bytes, release)) {
        let plain = open(&marked).and_then(|marked| Unhider::new().unhide(&marked, &Silent).ok());
        if was_valid {
            assert!(is_valid(&marked), "marking broke a valid file");
            assert!(is_valid(&plain.unwrap().0[0].to_vec()), "unmarking broke a valid file");
        }
    }
}

fn smali_seeds() -> Vec<Vec<u8>> {
    let files = ["examples", "tests"]
        .into_iter()
        .flat_map(|folder| walkdir::WalkDir::new(path(folder)).sort_by_file_name());
    let sources = files
        .map(|file| file.unwrap().into_path())
        .filter(|path| path.extension() == Some("smali".as_ref()));
    sources.map(|path| fs::read(path).unwrap()).collect()
}

fn smali(text: &[u8]) {
    if let Some(dex) = assemble(text) {
        let written = disassemble(&open(&dex).unwrap()[0]);
        assert!(written.is_ok(), "the assembler wrote what cannot be read: {written:?}");
    }
}

fn list_seeds() -> Vec<Vec<u8>> {
    let saved = "\u{feff}Signature;Flags\r\n# a note\r\n \"Lé;->m([La;I)V\";GREYLIST;0x40\r\n";
    let log = "W: Accessing hidden field La;->f:I (light greylist, JNI)\nhiddenapi: Accessing hidden method \
               La;->m()V (domain=platform, api=blocked) from Lb; (domain=app) using linking: denied";
    let utf16 = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let query = "void android.app.Activity#finish(Map<K, V> map, int...)";
    vec![
        read("examples/flags.csv"),
        read("examples/lists/blocked.txt"),
        saved.into(),
        "List,Signature,Notes\nblocked,La;->f:I,\"a,\nb\"\n".into(),
        utf16,
        log.into(),
        query.into(),
    ]
}

fn lists(text: &[u8]) {
    let rewrite = |text: &[u8], list: Option<ApiList>| -> dexveil::Result<_> {
        let mut builder = FlagTable::builder();
        match list {
            Some(list) => builder.add_list_text(list, "input", text)?,
            None => builder.add_csv_text("input", text)?,
        };
        let (table, mut csv) = (builder.build()?, Vec::new());
        assert!(table.rows().all(|row| table.get(row.signature()) == Some(row)));
        table.suggest("a.B#c");
        table.write_csv(&mut csv)?;
        Ok(csv)
    };
    for csv in
        [None, Some(ApiList::BLOCKED)].into_iter().filter_map(|list| rewrite(text, list).ok())
    {
        assert_eq!(rewrite(&csv, None).unwrap(), csv, "a table does not read back");
    }
    let _ = runtime::read_log(text.to_vec(), &Silent);
    let _ = dexveil::verify::Log::from_bytes(text.to_vec(), &Silent);
    let query = String::from_utf8_lossy(&text[..text.len().min(200)]);
    FLAGS.table().search(&query);
    FLAGS.table().suggest(&query);
}

fn zip_seeds() -> Vec<Vec<u8>> {
    let (jar, dex) = (read("examples/platform.jar"), entry("examples/sdk.jar", "classes.dex"));
    let streamed = zip::Entry { flags: 8, ..zip::deflated("classes2.dex", &dex) };
    vec![
        zip::write(&[zip::stored("classes.dex", &dex), streamed, zip::stored("META-INF/A.SF", "")]),
        zip::write(&[zip::stored("base/dex/classes.dex", &dex)]),
        zip::write(&[zip::stored("base.apk", &jar)]),
        read("examples/app.apk"),
        jar,
    ]
}

fn zip(bytes: &[u8]) {
    scan(bytes);
    hide(bytes, 14);
}

fn vdex_seeds() -> Vec<Vec<u8>> {
    let dex = entry("examples/platform.jar", "classes.dex");
    let (compact, quickening) = (vdex::compact(&dex), vdex::quickening_of_first_method(&[]));
    let versions =
        ["019", "021", "027"].map(|version| vdex::wrap(version, &[&compact], &quickening));
    let older = ["006", "010"].map(|version| {
        optimised::vdex_of_android_8(version, &[quicken(&optimised::assemble(APP), &BY_ART)])
    });
    let others = [vdex::wrap("019", &[&dex, &dex], &quickening), compact];
    versions.into_iter().chain(older).chain(others).collect()
}

fn vdex(bytes: &[u8]) {
    read_everything(bytes);
    if let Some(containers) = open(bytes) {
        let _ = hiddenapi::Extractor::new().extract(
            &containers,
            tempfile::tempdir().unwrap().path(),
            &Silent,
        );
    }
}

/// Each has the classes that it was optimised against, so it is its own class path.
fn odex_seeds() -> Vec<Vec<u8>> {
    let dex = optimised::assemble(&[CORE, APP].concat());
    let (by_dalvik, by_art) = (quicken(&dex, &BY_DALVIK).0, quicken(&dex, &BY_ART).0);
    let oat = [39, 45, 64, 79, 88].map(|version| optimised::oat(version, &[("/a.jar", &by_art)]));
    oat.into_iter().chain([optimised::odex(&by_dalvik, &["/core.odex"])]).collect()
}

fn odex(bytes: &[u8]) {
    read_everything(bytes);
    let Some([container]) = open(bytes) else { return };
    as_baksmali(&container, true);
    if let Ok(standard) = Deodexer::new(&[] as &[&Path]).deodex(container, &Silent) {
        assert!(standard.entries().iter().all(|entry| !entry.is_optimised()));
        let _ = Extractor::new().extract(&[standard], tempfile::tempdir().unwrap(), &Silent);
    }
}

fn register_seeds() -> Vec<Vec<u8>> {
    let own = optimised::assemble(&[CORE, include_str!("../deodex/Registers.smali")].concat());
    verifier_seeds().into_iter().chain([own]).collect()
}

fn registers(bytes: &[u8]) {
    open(bytes).iter().flatten().for_each(|container| as_baksmali(container, false));
}

/// The commands of the drop-in that take a class path, with none but the file itself.
fn as_baksmali(container: &Container, deodexes: bool) {
    let analysis = baksmali::Analysis {
        class_path: baksmali::ClassPathOptions { boot: Some(Vec::new()), ..Default::default() },
        deodexes,
        inline_table: None,
        register_info: ["ALL", "FULLMERGE"]
            .into_iter()
            .map(|it| it.parse::<baksmali::RegisterInfo>().unwrap())
            .collect(),
        normalises: true,
    };
    let (entry, out) = (&container.entries()[0], tempfile::tempdir().unwrap());
    let _ = baksmali::disassemble(
        container,
        entry,
        out.path(),
        &Default::default(),
        &analysis,
        &Silent,
    );
    let Ok(file) = &entry.load(&Silent) else { return };
    let lists = baksmali::LayoutLists {
        container,
        file,
        class_path: &analysis.class_path,
        monitor: &Silent,
    };
    let _ = lists.vtables(&[], None, &mut sink());
    let _ = lists.field_offsets(&mut sink());
}

fn apex_seeds() -> Vec<Vec<u8>> {
    let plain = image_seeds().into_iter().map(|image| apex::plain(&image));
    plain.flat_map(|plain| [apex::compressed(&plain), plain]).collect()
}

fn apex(bytes: &[u8]) {
    let Some(containers) = open(bytes) else { return };
    let _ = inspect::info(&containers, &Default::default(), &mut sink(), &Silent);
}

fn image_seeds() -> Vec<Vec<u8>> {
    ["ext4", "erofs"].map(apex::image).into()
}

/// In an archive with the right CRC-32, any damage reaches the file system's reader.
fn image(bytes: &[u8]) {
    apex(&apex::plain(bytes));
}

fn system_seeds() -> Vec<Vec<u8>> {
    vec![
        apex::fragment("/apex/a/javalib/a.jar", 1, &field(3, b"31")),
        [field(1, b"com.android.art"), vec![0x10, 1]].concat(),
        br#"{"name": "a", "version": 1}"#.into(),
        b"export BOOTCLASSPATH /system/framework/a.jar:/apex/a/a.jar\nro.build.version.sdk=30"
            .into(),
    ]
}

/// The bytes as each of the files that describe a system, old and new.
fn system(bytes: &[u8]) {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir_all(root.path().join("system/framework")).unwrap();
    for names in [
        ["init.environ.rc", "system/build.prop", "apex/a/apex_manifest.json"],
        [
            "system/etc/classpaths/bootclasspath.pb",
            "apex/b/etc/classpaths/bootclasspath.pb",
            "apex/b/apex_manifest.pb",
        ],
    ] {
        for path in names.map(|name| root.path().join(name)) {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
        let _ = Container::open_platform(&[root.path()], &Silent);
    }
}

fn manifest_seeds() -> Vec<Vec<u8>> {
    let attribute =
        |name: &[u8], value: &[u8]| field(4, &[field(2, name), field(3, value)].concat());
    let uses_sdk =
        field(1, &[field(3, b"uses-sdk"), attribute(b"targetSdkVersion", b"30")].concat());
    let protobuf = field(
        1,
        &[field(3, b"manifest"), attribute(b"package", b"a.b"), field(5, &uses_sdk)].concat(),
    );
    vec![entry("examples/app.apk", "AndroidManifest.xml"), protobuf]
}

fn manifest(bytes: &[u8]) {
    static DEX: LazyLock<Vec<u8>> = LazyLock::new(|| assemble(b".class La;\n.super Lb;").unwrap());
    for [manifest, code] in [
        ["AndroidManifest.xml", "classes.dex"],
        ["base/manifest/AndroidManifest.xml", "base/dex/classes.dex"],
    ] {
        scan(&zip::write(&[zip::stored(manifest, bytes), zip::stored(code, &*DEX)]));
    }
}

/// What javac made of `tests/class_files/java`, class by class and as an AAR.
fn class_seeds() -> Vec<Vec<u8>> {
    let (library, sdk) =
        (read("tests/class_files/java/library.jar"), read("tests/class_files/java/sdk.jar"));
    let classes = zip::read(&library).into_iter().filter(|it| it.name.ends_with(".class"));
    let aar = zip::write(&[zip::stored("classes.jar", &library), zip::stored("libs/a.jar", sdk)]);
    classes.map(|entry| entry.contents).chain([aar]).collect()
}

fn class(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let Ok(containers) = Container::open_all_with_class_files(&[&file], &Silent) else { return };
    if matches!(containers[0].kind(), Kind::ClassFiles | Kind::Aar) {
        for dex in containers[0].entries().iter().filter_map(|entry| entry.load(&Silent).ok()) {
            assert!(dex.members().is_ok(), "the translation cannot be read");
        }
    }
    let _ = inspect::list(&containers, Table::Methods, &Default::default(), &mut sink(), &Silent);
    let _ = hiddenapi::Generator::new(&[]).stubs(StubKind::Public, &containers).generate(&Silent);
    let _ = App::new(containers).and_then(|app| SCANNER.scan(&app, &Silent));
}
