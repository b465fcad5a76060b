//! Archives as Android sees them: what `verify` says of each, and what survives a rewrite.

mod support;

use support::odd_zip::{self, Case, Verdict};
use support::zip::{self, Entry, deflated, stored};
use support::{Sandbox, platform, put_u32, u32_at};

const HIDE: &str = "hide in.zip --android 14 --flags flags.csv -o out.zip";

fn cases() -> Vec<Case> {
    odd_zip::cases(&platform::dex(), &Sandbox::dex_of(&["b"]))
}

#[test]
fn verify_fails_what_android_refuses_and_sees_the_same_dex_files() {
    let sandbox = Sandbox::new();
    for Case { name, bytes, verdict, .. } in cases() {
        let run = sandbox.write("in.zip", bytes).run("verify in.zip --format json");
        let json = run.json();
        match verdict {
            Verdict::Loads(count) => {
                assert_eq!(
                    (run.code, &json["dex_files"]),
                    (Some(0), &count.into()),
                    "{name}: {json}"
                );
                assert_eq!(run.stderr.contains("classes2.dex: left out"), count == 1, "{name}");
            }
            Verdict::Refuses(cause) => {
                assert!(run.code == Some(1) && run.stdout.contains(cause), "{name}: {json}");
                let is_a_matter_of_age = name.starts_with("Zip64");
                sandbox.run("verify in.zip --android 11").exits(1);
                sandbox.run("verify in.zip --android 12").exits(i32::from(!is_a_matter_of_age));
            }
        }
    }
}

#[test]
fn whatever_can_be_read_can_be_rewritten_and_a_fault_that_stays_is_named() {
    let sandbox = platform::sandbox();
    for Case { name, bytes, verdict, is_readable } in cases() {
        let before = sandbox.write("in.zip", bytes).run("list classes in.zip");
        assert_eq!(before.stdout.contains("Landroid/app/Activity;"), is_readable, "{name}");
        let hide = sandbox.run(HIDE);
        assert_eq!(hide.code, Some(if is_readable { 0 } else { 2 }), "{name}: {}", hide.stderr);
        if !is_readable {
            continue;
        }
        assert_eq!(sandbox.run("list classes out.zip").success().stdout, before.stdout, "{name}");
        sandbox.run("flags show out.zip").success().prints(",blocked");
        let is_refused = sandbox.run("verify out.zip").code != Some(0);
        assert!(!is_refused || matches!(verdict, Verdict::Refuses(_)), "{name}");
        assert!(!is_refused || hide.stderr.contains("keeps a fault"), "{name}: {}", hide.stderr);
        let is_mended = !is_refused && matches!(verdict, Verdict::Refuses(_));
        assert!(!is_mended || hide.stderr.contains("will load the result"), "{name}");
        assert!(is_refused || !hide.stderr.contains("refuses"), "{name}: {}", hide.stderr);
    }
}

#[test]
fn an_entry_that_android_does_not_count_stays_and_stays_unseen() {
    let sandbox = platform::sandbox();
    let case = cases().into_iter().find(|case| case.name == "count too low").unwrap();
    sandbox.write("in.zip", case.bytes).run(HIDE).success();
    assert_eq!(sandbox.run("list dex out.zip").success().stdout, "classes.dex\n");
    assert_eq!(sandbox.run("list classes out.zip/classes2.dex").success().stdout, "Lb;\n");
}

#[test]
fn an_entry_that_overlaps_another_gets_a_copy_of_its_own() {
    let sandbox = platform::sandbox();
    // As patchers link them: the code and a resource are those inside a stored copy of the APK.
    let entries = [stored("classes.dex", platform::dex()), deflated("res/a.txt", "text")];
    let inner = zip::write(&entries);
    let outer = [stored("assets/origin.apk", &inner), entries[0].clone(), entries[1].clone()];
    let mut apk = zip::write(&outer);
    let inner_start = zip::read(&apk)[0].alignment;
    let records = |zip: &[u8]| {
        let directory = u32_at(zip, zip.len() - 6) as usize;
        memchr::memmem::find_iter(&zip[directory..], b"PK\x01\x02")
            .map(|at| directory + at)
            .collect::<Vec<_>>()
    };
    for (own, linked) in records(&apk)[1..].iter().zip(records(&inner)) {
        put_u32(&mut apk, own + 42, inner_start as u32 + u32_at(&inner, linked + 42));
    }
    sandbox.write("in.zip", apk).run(HIDE).success();

    let after = zip::read(&sandbox.read("out.zip"));
    assert_eq!((&after[0].contents, &after[2].contents), (&inner, &entries[1].contents));
    assert_eq!(sandbox.run("flags show out.zip").success().stdout, platform::stored_flags());
    sandbox.run("verify out.zip").success();
}

#[test]
fn a_library_keeps_the_alignment_of_any_page_size() {
    let sandbox = platform::sandbox();
    let library =
        |bits: usize| Entry { alignment: 1 << bits, ..stored(&format!("lib/{bits}.so"), "ELF") };
    let before = [stored("classes.dex", platform::dex()), library(16), library(12), library(14)];
    sandbox.write("in.zip", zip::write(&before)).run(HIDE).success();
    for (old, new) in before.iter().zip(zip::read(&sandbox.read("out.zip"))) {
        assert!(
            new.alignment.is_multiple_of(old.alignment),
            "{} is at {}",
            old.name,
            new.alignment
        );
    }
}

#[test]
fn one_variant_of_a_set_of_apks_is_read_and_named() {
    let sandbox = Sandbox::new();
    let apk = |name: &str, class| {
        stored(name, zip::write(&[deflated("classes.dex", Sandbox::dex_of(&[class]))]))
    };
    let entries = [
        apk("splits/base-master_2.apk", "second"),
        apk("splits/base-master.apk", "base"),
        apk("splits/base-x86.apk", "x86"),
        apk("splits/base-x86_64.apk", "x86_64"),
        apk("splits/base-x86_64_2.apk", "second"),
        apk("splits/part_2-master.apk", "part"),
        apk("standalones/standalone-hdpi.apk", "whole"),
    ];
    let run = sandbox.write("a.apks", zip::write(&entries)).run("list classes a.apks").success();
    assert_eq!(run.stdout, "Lbase;\nLx86;\nLx86_64;\nLpart;\n");
    run.says("is read, splits/base-master.apk").says("base-master_2.apk").says("standalone-hdpi");
    sandbox.run("list classes a.apks/splits/base-master_2.apk").success().prints("Lsecond;");
}

#[test]
fn a_directory_that_cannot_be_read_to_its_end_is_refused() {
    let (first, second) = (Sandbox::dex_of(&["a"]), Sandbox::dex_of(&["b"]));
    let whole = zip::write(&[stored("classes.dex", &first), stored("classes2.dex", &second)]);
    let records: Vec<_> = memchr::memmem::find_iter(&whole, b"PK\x01\x02").collect();
    // The second record's signature, and the lengths of the first one's extra field and comment.
    for (at, value) in [(records[1] + 2, 0), (records[0] + 30, 9), (records[0] + 32, 200)] {
        let (sandbox, mut damaged) = (Sandbox::new(), whole.clone());
        damaged[at] = value;
        sandbox.write("in.zip", damaged).write("flags.csv", "La;->f:I,blocked");
        sandbox.run("list classes in.zip").refused("directory cannot be read");
        sandbox.run(HIDE).refused("directory cannot be read");
        sandbox.run("verify in.zip").exits(1);
    }
}
