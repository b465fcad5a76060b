//! `hide`, `unhide` and `flags show`.

mod support;

use dexveil::dex::read::Dex;
use support::{Sandbox, platform, put_u32, repair_checksum, u32_at};

const RELEASES: [u32; 5] = [9, 10, 11, 12, 14];
const FIELDS: &str =
    ".class La;\n.super Ljava/lang/Object;\n.field public a:I\n.field b:I\n.field c:I";

/// A sandbox with the three fields of [`FIELDS`] in `plain.dex`.
fn fields() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.dex("plain.dex", &[FIELDS]);
    sandbox
}

/// Marks `plain.dex` from a CSV text into the file `name`, and gives that file.
fn mark(sandbox: &Sandbox, release: u32, csv: &str, name: &str) -> Vec<u8> {
    let line = format!("hide plain.dex --android {release} --flags - -o {name}");
    sandbox.pipe(&line, csv).success();
    sandbox.read(name)
}

#[test]
fn each_release_gets_its_own_layout() {
    let (sandbox, csv) =
        (fields(), "La;->a:I,blocked,test-api\nLa;->b:I,max-target-s,core-platform-api");
    for (release, values) in
        [(10, [2, 0x09, 0]), (11, [0x12, 0x09, 0]), (12, [0x22, 0x11, 0]), (33, [0x22, 0x17, 0])]
    {
        let dex = mark(&sandbox, release, csv, "out.dex");
        let section = platform::section(&dex, 0xf000).unwrap();
        assert_eq!(
            dex[section..][..11],
            [&[11, 0, 0, 0, 8, 0, 0, 0][..], &values].concat(),
            "{release}"
        );
    }
}

#[test]
fn android_9_changes_two_bits_and_no_size() {
    let sandbox = fields();
    let marked = mark(&sandbox, 9, "La;->a:I,blocked\nLa;->b:I,max-target-o", "out.dex");
    let plain = sandbox.read("plain.dex");
    let changes: Vec<_> = plain.iter().zip(&marked).skip(32).filter(|(a, b)| a != b).collect();
    assert_eq!((marked.len(), changes), (plain.len(), vec![(&0x01, &0x26), (&0x00, &0x20)]));
}

#[test]
fn any_encoding_becomes_any_other_and_comes_off_without_trace() {
    let sandbox = platform::sandbox();
    for release in RELEASES {
        sandbox
            .run(&format!("hide plain.dex --android {release} --flags flags.csv -o {release}.dex"))
            .success();
        let marked = sandbox.read(&format!("{release}.dex"));
        let dex = Dex::parse(&marked).unwrap();
        assert_eq!(
            (dex.compute_signature(), dex.compute_checksum()),
            (dex.header().signature, dex.header().checksum)
        );
        sandbox.run(&format!("verify {release}.dex --android {release}")).success();
        sandbox.run(&format!("unhide {release}.dex -o back.dex")).success();
        assert_eq!(sandbox.read("back.dex"), platform::dex());
    }
    for (from, to) in RELEASES.into_iter().flat_map(|from| RELEASES.map(|to| (from, to))) {
        sandbox
            .run(&format!("hide {from}.dex --android {to} --flags flags.csv -o again.dex"))
            .success();
        assert!(sandbox.read("again.dex") == sandbox.read(&format!("{to}.dex")), "{from} to {to}");
    }
    assert_eq!(sandbox.run("flags show 14.dex").success().stdout, platform::stored_flags());
}

#[test]
fn the_release_is_never_guessed() {
    let sandbox = fields();
    let rehide =
        |name: &str, csv: &str| sandbox.pipe(&format!("hide {name} --flags - -o new.dex"), csv);
    let csv = "La;->c:I,blocked,core-platform-api";
    rehide("plain.dex", csv).refused("--android is required");

    for (release, settling) in
        [(9, "blocked"), (11, "blocked,core-platform-api,test-api"), (14, "blocked,test-api")]
    {
        mark(&sandbox, release, &format!("La;->a:I,{settling}"), "old.dex");
        rehide("old.dex", csv).success();
        assert_eq!(sandbox.read("new.dex"), mark(&sandbox, release, csv, "expected.dex"));
    }
    mark(&sandbox, 14, csv, "ambiguous.dex");
    rehide("ambiguous.dex", "La;->a:I,blocked").refused("ambiguous");
    mark(&sandbox, 14, "La;->a:I,blocked", "neutral.dex");
    rehide("neutral.dex", csv).refused("ambiguous");
    rehide("neutral.dex", "La;->b:I,unsupported").success();
}

#[test]
fn an_ambiguous_layout_is_settled_by_the_release_or_by_other_inputs() {
    let sandbox = platform::sandbox();
    sandbox.run("hide platform.jar --android 14 --flags flags.csv -o newer.jar").success();
    sandbox.run("hide platform.jar --android 11 --flags flags.csv -o older.jar").success();
    sandbox.dex("plain.dex", &[FIELDS]);
    mark(&sandbox, 12, "La;->a:I,blocked,core-platform-api", "open.dex");

    sandbox.run("flags show open.dex").refused("ambiguous").says("--android");
    sandbox.run("flags show open.dex newer.jar older.jar").refused("ambiguous");
    for (settler, domain) in [
        ("--android 11", "test-api"),
        ("older.jar", "test-api"),
        ("--android 12", "core-platform-api"),
        ("newer.jar", "core-platform-api"),
    ] {
        sandbox
            .run(&format!("flags show open.dex {settler}"))
            .success()
            .prints(&format!("La;->a:I,blocked,{domain}\n"));
    }
}

#[test]
fn the_strictest_list_wins_and_the_rest_get_the_default() {
    let sandbox = fields();
    sandbox
        .write("grey", "La;->a:I\nLa;->b:I")
        .write("p", "La;->b:I\nLa;->a:I")
        .write("black", "La;->a:I");
    let hide =
        "hide plain.dex --android 14 --blacklist black --greylist grey --max-target-p p -o out.dex";
    sandbox
        .run(&format!("{hide} --default greylist"))
        .success()
        .says("1 member on no list became unsupported");
    let shown = sandbox.run("flags show out.dex").success().stdout;
    assert_eq!(shown, "La;->a:I,blocked\nLa;->b:I,max-target-p\nLa;->c:I,unsupported\n");
    sandbox.run(&format!("{hide} --strict")).refused("La;->c:I");
}

#[test]
fn the_summary_counts_what_was_lost_and_what_matched_nothing() {
    let sandbox = platform::sandbox();
    sandbox.write("typo", "Landroid/app/Activty;->finsh(I)V");
    let hide = "hide plain.dex --android 9 --flags flags.csv --blocked typo -o out.dex";
    let summary = sandbox.run(&format!("{hide} --format json")).success().json();
    assert_eq!(
        summary["lists"],
        serde_json::json!({"sdk": 8, "unsupported": 8, "max-target-o": 2, "blocked": 3})
    );
    assert_eq!(
        [&summary["demoted"], &summary["dropped_domains"], &summary["unmatched"]],
        [2, 3, 1]
    );
    sandbox.run(hide).success().says("nearest: Landroid/app/Activity;->finish(I)V");
    assert_eq!(sandbox.run(&format!("{hide} --quiet")).success().stderr, "");
}

#[test]
fn lists_that_would_enforce_nothing_are_refused_or_warned_of() {
    let sandbox = fields();
    sandbox.write("empty", "# nothing\n").write("other", "Lb;->a:I").write("some", "La;->a:I");
    let hide =
        |lists: &str| sandbox.run(&format!("hide plain.dex --android 14 -o out.dex {lists}"));
    hide("--flags empty").refused("empty: the lists are empty");
    hide("").refused("no list");
    assert!(!sandbox.exists("out.dex"));
    hide("--flags empty --blocked some").success();
    hide("--blocked other --quiet").success().says("warning: no entry of the lists matched");
}

#[test]
fn a_class_alone_is_skipped_with_a_warning_in_a_text_list_only() {
    let sandbox = fields();
    let hide =
        |option: &str| sandbox.run(&format!("hide plain.dex --android 9 {option} list -o out.dex"));
    sandbox.write("list", "La;->a:I\nLa;\nLb/C;\r\n");
    hide("--greylist").success().says("list:2: skipped 2 lines with a class but no member");
    sandbox.run("flags show out.dex").prints("La;->a:I,unsupported\nLa;->b:I,sdk");
    sandbox.write("list", "La;,blocked");
    hide("--flags").refused("list:1: malformed signature");
}

#[test]
fn flags_from_a_later_release_survive_as_numbers() {
    let (sandbox, csv) =
        (fields(), "La;->a:I,blocked,test-api,0x140\nLa;->b:I,0x8\nLa;->c:I,sdk\n");
    let dex = mark(&sandbox, 16, csv, "out.dex");
    assert_eq!(dex[platform::section(&dex, 0xf000).unwrap() + 8..][..4], [0xe2, 0x02, 8, 0]);
    assert_eq!(sandbox.run("flags show out.dex").success().stdout, csv);
}

#[test]
fn unhide_can_keep_to_a_prefix() {
    let sandbox = fields();
    for release in [9, 14] {
        mark(&sandbox, release, "La;->a:I,blocked\nLa;->b:I,blocked", "out.dex");
        sandbox
            .run("unhide out.dex --only La;->a --in-place")
            .success()
            .says("removed 1 mark, kept 1");
        assert_eq!(
            sandbox.read("out.dex"),
            mark(&sandbox, release, "La;->b:I,blocked", "expected.dex")
        );
        sandbox.run("unhide out.dex --only Lz --in-place").success().says("warning");
        sandbox.run("unhide out.dex --only La;->b --in-place").success();
        assert_eq!(sandbox.read("out.dex"), sandbox.read("plain.dex"));
    }
}

/// Moves the string data behind the map list, with `padding` bytes after it.
fn with_map_not_last(mut dex: Vec<u8>, padding: usize) -> Vec<u8> {
    let entries = platform::map_entries(&dex);
    let [.., (0x2002, first), (0x1000, _)] = entries[..] else { panic!("{entries:?}") };
    let [count, strings, old_map] =
        [first + 4, first + 8, 0x34].map(|at| u32_at(&dex, at) as usize);
    let map = strings.next_multiple_of(4);
    let moved = map + dex.len() - old_map;
    for (at, value) in (first..).step_by(4).zip([0x1000, 1, map, 0x2002, count, moved]) {
        put_u32(&mut dex, at, value as u32);
    }
    for at in (0x70..).step_by(4).take(count) {
        let offset = u32_at(&dex, at);
        put_u32(&mut dex, at, offset + (moved - strings) as u32);
    }
    let end = dex[..old_map].iter().rposition(|&byte| byte != 0).unwrap() + 2;
    let zeros = [0; 3];
    let mut dex = [
        &dex[..strings],
        &zeros[..map - strings],
        &dex[old_map..],
        &dex[strings..end],
        &zeros[..padding],
    ]
    .concat();
    for (at, value) in
        [(0x20, dex.len()), (0x34, map), (0x68, dex.len() - u32_at(&dex, 0x6c) as usize)]
    {
        put_u32(&mut dex, at, value as u32);
    }
    repair_checksum(&mut dex);
    dex
}

#[test]
fn a_map_list_that_is_not_last_is_moved_and_put_back() {
    let sandbox = fields();
    let original = sandbox.read("plain.dex");
    let to_alignment = with_map_not_last(original.clone(), 0).len().wrapping_neg() % 4;
    assert_ne!(to_alignment, 0, "one case must have an unaligned length");
    for padding in [0, to_alignment] {
        let plain = with_map_not_last(original.clone(), padding);
        sandbox.write("plain.dex", &plain).run("verify plain.dex").success();
        let marked = mark(&sandbox, 11, "La;->b:I,blocked", "out.dex");
        sandbox.run("verify out.dex").success();
        sandbox.run("flags show out.dex").prints("La;->b:I,blocked\n");
        sandbox
            .pipe("hide out.dex --android 11 --flags - --in-place", "La;->b:I,blocked")
            .success();
        assert_eq!(sandbox.read("out.dex"), marked);
        sandbox.run("unhide out.dex --in-place").success();
        assert_eq!(sandbox.read("out.dex")[32..], plain[32..]);
    }
}

#[test]
fn every_member_of_a_container_is_marked() {
    let sandbox = Sandbox::new();
    let member =
        |folder| format!("[[dex]]\nfolder = '{folder}'\nentry = 'classes.dex'\nversion = '041'\n");
    sandbox.write(
        "src/dexveil.toml",
        format!("format = 1\n{}{}", member("smali"), member("smali_classes2")),
    );
    sandbox
        .write("src/smali/a.smali", FIELDS)
        .write("src/smali_classes2/b.smali", FIELDS.replace("La;", "Lb;"));
    sandbox.run("assemble src -o plain.dex").success();
    assert_eq!(Dex::parse_all(&sandbox.read("plain.dex")).unwrap().len(), 2);

    for (release, csv) in [
        (9, "La;->a:I,blocked\nLb;->c:I,blocked"),
        (16, "La;->a:I,blocked\nLb;->c:I,blocked"),
        (16, "La;->a:I,blocked"),
        (16, "Lb;->c:I,blocked"),
    ] {
        mark(&sandbox, release, csv, "out.dex");
        sandbox.run("verify out.dex").success();
        let shown = sandbox.run("flags show out.dex").success().stdout;
        assert!(shown.lines().filter(|line| line.ends_with("blocked")).eq(csv.lines()), "{shown}");
        sandbox.run("unhide out.dex --in-place").success();
        assert!(sandbox.read("out.dex") == sandbox.read("plain.dex"), "{csv}");
    }
}

#[test]
fn several_inputs_go_into_a_folder() {
    let sandbox = platform::sandbox();
    sandbox
        .write("rom/a/x.jar", sandbox.read("platform.jar"))
        .write("rom/b/x.jar", sandbox.read("platform.jar"));
    sandbox.write("rom/notes.txt", "no code");
    let hide =
        |inputs: &str| sandbox.run(&format!("hide {inputs} --android 14 --flags flags.csv -o out"));
    hide("rom/a/x.jar rom/b/x.jar").refused("would be written here");
    hide("rom plain.dex").success();
    assert_eq!(sandbox.files("out"), ["a/x.jar", "b/x.jar", "plain.dex"]);
    assert_eq!(sandbox.run("flags show out").success().stdout, platform::stored_flags());
}

#[test]
fn bad_input_is_named_and_no_file_changes() {
    let (sandbox, plain) = (platform::sandbox(), platform::dex());
    let with = |at: usize, value: u32| {
        let mut dex = plain.clone();
        put_u32(&mut dex, at, value);
        repair_checksum(&mut dex);
        dex
    };
    let class = u32_at(&plain, 0x64) as usize;
    for (bad, cause) in [
        (plain[..plain.len() - 1].to_vec(), "truncated"),
        (plain[..50].to_vec(), "truncated"),
        ([&plain[..8], &[0; 4], &plain[12..]].concat(), "Adler-32"),
        (with(0x3c, 1 << 30), "out of range"),
        (with(0x34, 1 << 30), "out of range"),
        (with(0x38, u32::MAX), "out of range"),
        (with(0x70, 1 << 30), "out of range"),
        (with(class + 20, 1 << 30), "out of range"),
        (with(class + 24, 1 << 30), "out of range"),
        (with(4, u32::from_le_bytes(*b"099\0")), "version `099`"),
        (b"hello".to_vec(), "not a DEX file"),
        (Vec::new(), "empty"),
    ] {
        sandbox.write("bad.dex", &bad);
        sandbox
            .run("hide plain.dex bad.dex --android 14 --flags flags.csv --in-place")
            .refused(cause)
            .says("bad.dex");
        sandbox.run("hide plain.dex bad.dex --android 9 --flags flags.csv -o out").refused(cause);
        assert_eq!((sandbox.read("plain.dex"), sandbox.read("bad.dex")), (plain.clone(), bad));
        assert_eq!(sandbox.files("").len(), 5);
    }
}

#[test]
fn readers_only_warn_of_a_wrong_adler_32_and_a_stale_sha_1_is_ordinary() {
    let (sandbox, mut dex) = (platform::sandbox(), platform::dex());
    dex[12] ^= 1;
    sandbox
        .write("x.dex", &dex)
        .run("flags show x.dex")
        .success()
        .says("warning: x.dex: wrong Adler-32");
    repair_checksum(&mut dex);
    sandbox.write("x.dex", &dex);
    assert_eq!(
        sandbox.run("hide x.dex --android 14 --flags flags.csv --in-place -q").success().stderr,
        ""
    );
}

#[test]
fn names_beyond_ascii_match_in_either_spelling() {
    let sandbox = Sandbox::new();
    sandbox.dex("plain.dex", &[".class L𐐀;\n.super Ljava/lang/Object;\n.field é𐐀:I"]);
    let mutf8 = b"L\xed\xa0\x81\xed\xb0\x80;->\xc3\xa9\xed\xa0\x81\xed\xb0\x80:I";
    for list in ["L𐐀;->é𐐀:I".as_bytes(), mutf8] {
        sandbox.pipe("hide plain.dex --android 14 --blocked - --strict -o out.dex", list).success();
        assert_eq!(sandbox.run("flags show out.dex").success().stdout, "L𐐀;->é𐐀:I,blocked\n");
    }
}
