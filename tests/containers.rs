//! Archives, bundles and vdex files: finding the code, and putting it back.

mod support;

use support::zip::{self, Entry, deflated, stored};
use support::{Sandbox, platform, put_u32, u32_at, vdex};

const HIDE: &str = "hide in.zip --android 14 --flags flags.csv -o out.zip";

/// A DEX file whose one member is `L{name};->f:I`.
fn dex_of(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    sandbox
        .dex("scratch.dex", &[&format!(".class L{name};\n.super Ljava/lang/Object;\n.field f:I")])
}

fn classes_in(sandbox: &Sandbox, input: &str) -> String {
    sandbox.run(&format!("flags show {input}")).success().stdout.replace(";->f:I,sdk\n", " ")
}

#[test]
fn every_dex_file_that_android_loads_is_read_and_no_other() {
    let sandbox = Sandbox::new();
    let [a, b, c] = ["a", "b", "c"].map(|name| dex_of(&sandbox, name));
    let entries = [
        deflated("classes2.dex", b),
        stored("assets/x.dex", "junk"),
        stored("classes.dex", a),
        stored("classes4.dex", c),
    ];
    sandbox.write("app.bin", zip::write(&entries));
    assert_eq!(classes_in(&sandbox, "app.bin"), "La Lb ");
    sandbox.run("flags show app.bin").says("app.bin/classes4.dex: left out");
    assert_eq!(classes_in(&sandbox, "app.bin/classes4.dex"), "Lc ");
    sandbox.run("flags show app.bin/assets/x.dex").refused("app.bin/assets/x.dex: not a DEX file");
    sandbox.run("flags show app.bin/classes3.dex").refused("no entry");
}

#[test]
fn bundles_and_split_apks_are_read_but_not_rewritten() {
    let sandbox = platform::sandbox();
    let [a, b] = ["a", "b"].map(|name| dex_of(&sandbox, name));
    let apk =
        |dex: &[u8]| zip::write(&[stored("AndroidManifest.xml", ""), deflated("classes.dex", dex)]);
    let resources = zip::write(&[stored("AndroidManifest.xml", "")]);
    for entries in [
        vec![
            deflated("BundleConfig.pb", ""),
            deflated("base/dex/classes.dex", &a),
            deflated("extra/dex/classes.dex", &b),
        ],
        vec![
            stored("splits/base-master.apk", apk(&a)),
            stored("splits/x-master.apk", apk(&b)),
            stored("standalones/s.apk", "junk"),
        ],
        vec![
            deflated("manifest.json", "{}"),
            deflated("com.example.apk", apk(&a)),
            deflated("config.en.apk", resources),
            deflated("split_x.apk", apk(&b)),
        ],
    ] {
        sandbox.write("in.zip", zip::write(&entries));
        assert_eq!(classes_in(&sandbox, "in.zip"), "La Lb ");
        sandbox.run(HIDE).refused("can be read but not rewritten");
    }
}

#[test]
fn an_archive_keeps_its_entries_their_order_methods_and_alignment() {
    let sandbox = platform::sandbox();
    let before = [
        deflated("META-INF/MANIFEST.MF", "Manifest-Version: 1.0"),
        Entry { flags: 1, ..stored("classes.dex", platform::dex()) },
        Entry { method: 99, flags: 1, ..deflated("odd", "neither encrypted nor of method 99") },
        Entry { flags: 8, ..deflated("classes2.dex", platform::dex()) },
        Entry { flags: 8, ..deflated("streamed", "has a data descriptor") },
        stored("resources.arsc", "table"),
        Entry { alignment: 16 << 10, ..stored("lib/arm64-v8a/libx.so", "ELF") },
        stored("assets/stray.dex", platform::dex()),
    ];
    sandbox.write("in.zip", zip::write(&before));
    assert!(!sandbox.run(HIDE).success().stderr.contains("signature"));
    sandbox.run("hide plain.dex --android 14 --flags flags.csv -o marked.dex").success();

    let after = zip::read(&sandbox.read("out.zip"));
    assert_eq!(after.len(), before.len());
    for (old, new) in before.into_iter().zip(after) {
        assert!(new.alignment.is_multiple_of(old.alignment), "{} lost its alignment", old.name);
        let is_code = old.name.starts_with("classes");
        let expected = if is_code {
            Entry { contents: sandbox.read("marked.dex"), flags: 0, ..old }
        } else {
            old
        };
        assert_eq!(Entry { alignment: expected.alignment, ..new }, expected);
    }
}

#[test]
fn an_unknown_method_is_read_as_deflated_or_as_stored() {
    let sandbox = platform::sandbox();
    for entry in [stored("classes.dex", platform::dex()), deflated("classes.dex", platform::dex())]
    {
        let mut archive = zip::write(&[entry]);
        let record = u32_at(&archive, archive.len() - 6) as usize;
        (archive[8], archive[record + 10]) = (77, 77);
        sandbox.write("in.zip", archive).run(HIDE).success();
        assert_eq!(zip::read(&sandbox.read("out.zip"))[0].method, 8);
        assert_eq!(sandbox.run("flags show out.zip").success().stdout, platform::stored_flags());
    }
}

#[test]
fn a_broken_signature_is_warned_of() {
    let sandbox = platform::sandbox();
    let code = stored("classes.dex", platform::dex());
    sandbox.write("in.zip", zip::write(&[code.clone(), deflated("META-INF/CERT.SF", "")]));
    sandbox.run(HIDE).success().says("breaks the archive's signature");

    let mut apk = zip::write(&[code]);
    let (directory, size) = (u32_at(&apk, apk.len() - 6), 24u64.to_le_bytes());
    apk.splice(
        directory as usize..directory as usize,
        [&size[..], &size, b"APK Sig Block 42"].concat(),
    );
    let at = apk.len() - 6;
    put_u32(&mut apk, at, directory + 32);
    sandbox.write("in.zip", &apk).run(HIDE).success().says("breaks the archive's signature");
    assert_eq!(sandbox.run("unhide in.zip -o same.zip --quiet").success().stderr, "");
    assert_eq!(sandbox.read("same.zip"), apk);
}

#[test]
fn a_file_without_code_is_named_for_what_it_is() {
    let sandbox = Sandbox::new();
    let archive = |name: &str| zip::write(&[deflated(name, "x")]);
    for (bytes, what, whereabouts) in [
        (archive("META-INF/MANIFEST.MF"), "stripped", "vdex"),
        (archive("a/B.class"), ".class files", "d8"),
        (b"\x7fELF\0\0oatdata\0".to_vec(), "oat or odex", "vdex"),
        (vdex::wrap("027", &[], &[]), "no DEX", "jar or APK"),
        (vdex::wrap("019", &[], &[]), "no DEX", "jar or APK"),
        (vdex::wrap("011", &[], &[]), "version `011`", "019"),
    ] {
        sandbox.write("file", bytes).run("flags show file").refused(what).says(whereabouts);
    }
}

#[test]
fn damaged_and_oversized_archives_are_refused() {
    let sandbox = Sandbox::new();
    let good = zip::write(&[deflated("classes.dex", platform::dex())]);
    let claiming = |size: u32| {
        let mut archive = good.clone();
        put_u32(&mut archive, u32_at(&good, good.len() - 6) as usize + 24, size);
        archive
    };
    let twice = [stored("classes.dex", platform::dex()), stored("classes.dex", platform::dex())];
    let nested = |inner: Vec<u8>| zip::write(&[stored("base.apk", inner)]);
    for (bytes, cause) in [
        (good[..good.len() - 30].to_vec(), "truncated or damaged"),
        (claiming(1 << 29), "does not inflate"),
        (claiming(3 << 30), "limit of 1024 MiB"),
        (zip::write(&twice), "twice"),
        (nested(nested(good.clone())), "nested"),
    ] {
        sandbox.write("file", bytes).run("flags show file").refused(cause);
    }
}

#[test]
fn every_version_of_vdex_gives_its_marks_in_dex_or_compact_dex() {
    let sandbox = platform::sandbox();
    sandbox.run("hide plain.dex --android 9 --flags flags.csv -o marked.dex").success();
    let (marked, other) = (sandbox.read("marked.dex"), dex_of(&sandbox, "z"));
    let expected = sandbox.run("flags show marked.dex scratch.dex").success().stdout;
    for (version, last) in ["019", "021", "027"]
        .into_iter()
        .flat_map(|v| [(v, marked.clone()), (v, vdex::compact(&marked))])
    {
        sandbox.write("in.zip", vdex::wrap(version, &[&other, &last], &[]));
        assert_eq!(sandbox.run("flags show in.zip").success().stdout, expected);
        sandbox.run("verify in.zip").success();
        sandbox.run(HIDE).refused("dexveil extract");
    }
}

#[test]
fn quickened_code_reads_as_it_was_written() {
    let sandbox = Sandbox::new();
    let class = ".class La;\n.super Ljava/lang/Object;\n.field f:I\n.method m()V\n.registers 2\n\
                 iget v0, p0, La;->f:I\ncheck-cast p0, La;\nreturn-void\n.end method";
    let mut dex = sandbox.dex("plain.dex", &[class]);
    let code = platform::section(&dex, 0x2001).unwrap() + 16;
    let cast_type = u16::from(dex[code + 6]);
    dex[code..code + 10].copy_from_slice(&[0xe3, 0x10, 8, 0, 0, 0, 0, 0, 0x73, 0]);
    let quickening = vdex::quickening_of_first_method(&[0, 1, cast_type]);

    let expected = sandbox.run("disassemble plain.dex -o -").success().stdout;
    for dex in [vdex::compact(&dex), dex] {
        sandbox.write("quick.vdex", vdex::wrap("019", &[&dex], &quickening));
        assert_eq!(sandbox.run("disassemble quick.vdex -o -").success().stdout, expected);
    }
}
