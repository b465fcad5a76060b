//! `dexveil list`, `info` and `dump`

mod support;

use serde_json::json;
use support::{Sandbox, example, put_u32, repair_checksum, u32_at, zip};

const CORNERS: &str = include_str!("smali/Corners.smali");

const SMALL: &str = r#".class public La/B;
.super Ljava/lang/Object;
.field x:[I
.method static m(JLa/B;)V
    .locals 1
    const-string v0, "é\u001b\"\ud800"
    const-string v0, "~~D8{\"min-api\":21,\"version\":\"8.1\"}"
    invoke-virtual {p2}, Ljava/lang/Object;->notify()V
    return-void
.end method"#;

fn small() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[SMALL]);
    sandbox
}

/// The example platform's DEX file as `marked.dex`, marked for a release.
fn marked(release: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    let jar = zip::read(&std::fs::read(example("platform.jar")).unwrap());
    sandbox.write("a.dex", &jar.iter().find(|entry| entry.name == "classes.dex").unwrap().contents);
    sandbox.write("flags.csv", std::fs::read(example("flags.csv")).unwrap());
    sandbox
        .run(&format!("hide a.dex --android {release} --flags flags.csv -o marked.dex"))
        .success();
    sandbox
}

#[test]
fn each_table_lists_in_either_spelling() {
    let sandbox = small();
    for (arguments, expected) in [
        ("classes", "La/B;\n"),
        ("methods", "La/B;->m(JLa/B;)V\nLjava/lang/Object;->notify()V\n"),
        ("methods --defined --java", "void a.B.m(long, a.B)\n"),
        ("methods --filter java.lang*not", "Ljava/lang/Object;->notify()V\n"),
        ("fields --java", "int[] a.B.x\n"),
        ("types --defined", "La/B;\n"),
        ("protos", "()V\n(JLa/B;)V\n"),
        ("protos --java --filter long", "void (long, a.B)\n"),
        ("strings --filter é", "\"é\\u001b\\\"\\ud800\"\n"),
        ("dex", "classes.dex\n"),
    ] {
        assert_eq!(sandbox.run(&format!("list {arguments} a.dex")).success().stdout, expected);
    }
    sandbox.run("list strings a.dex --defined").refused("leave out --defined");
}

#[test]
fn json_rows_have_the_raw_ids() {
    let sandbox = small();
    let list = |table: &str| {
        sandbox.run(&format!("list {table} a.dex --format json")).success().json()[table].take()
    };
    let method = &list("methods")[1];
    assert_eq!(
        (&method["index"], &method["defined"], &method["dex"]),
        (&json!(1), &json!(false), &json!("a.dex"))
    );
    let text =
        |table, key: &str| list(table)[method[key].as_u64().unwrap() as usize]["text"].take();
    assert_eq!(text("types", "class_index"), "Ljava/lang/Object;");
    assert_eq!(text("protos", "proto_index"), "()V");
    assert_eq!(text("strings", "name_index"), "notify");
    assert_eq!(
        sandbox.run("list types a.dex --filter none --format json").json(),
        json!({"types": []})
    );
}

#[test]
fn every_dex_file_of_an_archive_is_listed() {
    let sandbox = small();
    let entries = [
        zip::deflated("classes.dex", sandbox.read("a.dex")),
        zip::stored("classes2.dex", sandbox.dex("b", &[CORNERS])),
    ];
    sandbox.write("app.apk", zip::write(&entries));
    assert_eq!(sandbox.run("list classes app.apk").success().stdout, "La/B;\nLp/Corners;\n");
    assert_eq!(
        sandbox.run("list dex app.apk/classes2.dex a.dex").success().stdout,
        "app.apk/classes2.dex\na.dex\n"
    );
}

#[test]
fn info_gives_version_compiler_counts_and_sums() {
    let sandbox = small();
    sandbox
        .run("info a.dex")
        .success()
        .prints("Version    035\n")
        .prints("D8 8.1, min API 21\n")
        .prints("flags: absent");
    let mut dex = sandbox.read("a.dex");
    let info = sandbox.run("info a.dex --format json").json()["dex"][0].take();
    assert_eq!((&info["counts"]["methods"], &info["size"]), (&json!(2), &json!(dex.len())));
    assert_eq!(info["checksum"]["computed"], format!("{:08x}", u32_at(&dex, 8)));
    assert_eq!(
        info["sections"][5],
        json!({"name": "method_id_item", "offset": u32_at(&dex, 0x5c), "items": 2, "size": 16})
    );
    dex[12] ^= 1;
    sandbox.write("a.dex", dex).run("info a.dex").success().prints("(WRONG: ").prints("(stale: ");
}

#[test]
fn info_counts_the_members_of_each_list() {
    let flags = |release| {
        marked(release).run("info marked.dex --format json").success().json()["dex"][0]["flags"]
            .take()
    };
    let csv = std::fs::read_to_string(example("flags.csv")).unwrap();
    let (old, new) = (flags(9), flags(14));
    assert_eq!(
        (&old["encodings"], &new["encodings"]),
        (&json!(["android-9"]), &json!(["android-12"]))
    );
    assert_eq!(old["lists"]["blocked"], csv.matches(",blocked").count());
    assert_eq!(new["lists"]["unsupported"], csv.matches(",unsupported").count());
    assert_eq!(new["domains"]["core-platform-api"], csv.matches(",core-platform-api").count());
}

/// The bytes in the left columns of a dump, each row of which must start where the last one ended.
fn bytes_of(dump: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (offset, row) in dump.lines().filter_map(|line| line.split_once('|')?.0.split_once(':')) {
        assert_eq!(usize::from_str_radix(offset, 16), Ok(bytes.len()));
        let digits = row.replace(' ', "");
        bytes.extend(
            (0..digits.len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()),
        );
    }
    bytes
}

#[test]
fn a_dump_explains_every_byte() {
    let sandbox = marked(14);
    sandbox.dex("corners.dex", &[CORNERS]);
    for (name, text) in [
        ("corners.dex", "method_handle_type = 0x4: invoke-static"),
        ("marked.dex", "flags = 0x22 (blocked,test-api): Landroid/content/Context;"),
    ] {
        let run = sandbox.run(&format!("dump {name}")).success().prints(text);
        assert_eq!(bytes_of(&run.stdout), sandbox.read(name));
        assert!(
            !["not decoded", "accounts for", "(invalid)"]
                .iter()
                .any(|gap| run.stdout.contains(gap))
        );
    }
}

#[test]
fn a_dump_of_a_damaged_file_still_has_every_byte_once() {
    let sandbox = Sandbox::new();
    let (intact, mut random) = (sandbox.dex("a.dex", &[CORNERS]), fastrand::Rng::with_seed(3));
    let mut faults = 0;
    for _ in 0..20 {
        let mut dex = intact.clone();
        let map = u32_at(&dex, 0x34) as usize;
        // The offset of one of the data sections, and some of the bytes in them.
        put_u32(&mut dex, map + 12 * random.usize(11..17), random.u32(..map as u32));
        (0..10).for_each(|_| dex[random.usize(0x70..map)] = random.u8(..));
        repair_checksum(&mut dex);
        let run = sandbox.write("b.dex", &dex).run("dump b.dex").success();
        assert_eq!(bytes_of(&run.stdout), dex);
        faults += usize::from(run.stderr.contains("warning"));
    }
    assert!(faults > 0);
}

#[test]
fn a_dump_can_be_limited_to_sections() {
    let sandbox = small();
    let dump = sandbox.run("dump a.dex --section method_ids --format json").success().json();
    let first = json!({"dex": "a.dex", "offset": u32_at(&sandbox.read("a.dex"), 0x5c), "bytes": "0100", "section": "method_id_item", "item": 0, "text": "class_idx = 1: La/B;"});
    assert_eq!((&dump["spans"][0], dump["spans"].as_array().unwrap().len()), (&first, 6));
    assert_eq!(
        bytes_of(&sandbox.run("dump a.dex --section header").stdout),
        sandbox.read("a.dex")[..0x70]
    );
    sandbox.run("dump a.dex --section class_dat").refused("did you mean `class_data`?");
}
