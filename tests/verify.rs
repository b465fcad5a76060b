//! `verify`

mod support;

use support::platform::{self, section};
use support::{Sandbox, put_u32, repair_checksum, u32_at};

const CLASS: &str = "
.class public La;
.super Ljava/lang/Object;
.field public static f:I = 0x1
.field public g:J
.method public static m(I)V
    .registers 2
    :start
    if-eqz p0, :end
    packed-switch p0, :cases
    const-string v0, \"text\"
    :end
    return-void
    .catchall {:start .. :end} :end
    :cases
    .packed-switch 0x0
        :end
    .end packed-switch
.end method";

#[test]
fn each_kind_of_damage_is_reported_at_its_offset() {
    let sandbox = Sandbox::new();
    let good = sandbox.dex("good.dex", &[CLASS]);
    assert_eq!(sandbox.run("verify good.dex").success().stdout, "");
    let at = |kind| section(&good, kind).unwrap();
    let (code, members, map) = (at(0x2001) + 16, at(0x2000), at(0x1000));
    for (place, bytes, offset, message) in [
        (0x24, &[0x71][..], 0x24, "the header size is 113"),
        (map + 4 + 12, &[0x09], map + 4 + 12, "unknown section type"),
        (map + 4 + 12 + 4, &[1], map + 4 + 12, "but the header"),
        (at(2), &good[at(2) + 4..][..4], at(2) + 4, "type_id_item 1 repeats"),
        (at(2) + 4, &[0], at(2) + 4, "type_id_item 1 repeats"),
        (at(0x2002) + 1, b"Q", at(2), "`Q` is not a type descriptor"),
        (at(0x2002) + 1, &[0x80], at(0x2002), "MUTF-8"),
        (at(4) + 4, &[99], at(4), "string index 99 is out of range"),
        (at(6) + 24, &[good[at(6) + 24] ^ 1], at(6), "no class_data_item starts"),
        (members + 5, &[0x01], members + 5, "wrong list of static and instance"),
        (members + 7, &[0x03], members + 7, "more than one of public"),
        (at(0x2005) + 1, &[0x06], at(6), "has the wrong type"),
        (at(0x2001) + 2, &[9], at(0x2001), "9 registers of arguments"),
        (code + 2, &[3], code, "a branch's target is at address 3"),
        (code + 6, &[4], code + 4, "no payload for packed-switch"),
        (code + 12, &[99], code + 10, "string index 99"),
        (code + 14, &[0x3e], code + 14, "opcode 0x3e is unused"),
        (code + 24, &[1], code + 4, "a switch's case"),
        (code + 32, &[99], at(0x2001), "runs past the end of its method"),
    ] {
        let mut dex = good.clone();
        dex[place..][..bytes.len()].copy_from_slice(bytes);
        repair_checksum(&mut dex);
        let json =
            sandbox.write("bad.dex", dex).run("verify bad.dex --format json").exits(1).json();
        let is_it = |problem: &serde_json::Value| {
            problem["offset"] == offset && problem["message"].as_str().unwrap().contains(message)
        };
        assert!(
            json["problems"].as_array().unwrap().iter().any(is_it),
            "{message} at {offset}: {json}"
        );
    }
}

#[test]
fn every_problem_is_listed_and_a_cut_file_is_one() {
    let (sandbox, mut dex) = (Sandbox::new(), platform::dex());
    let class = u32_at(&dex, 0x64) as usize;
    put_u32(&mut dex, class + 4, 1 << 20);
    put_u32(&mut dex, class + 32 + 8, 999);
    let run = sandbox.write("bad.dex", &dex).run("verify bad.dex").exits(1).says("3 problems");
    run.prints("bad.dex: 0x8: wrong Adler-32")
        .prints(&format!("{class:#x}: "))
        .prints(&format!("{:#x}: ", class + 32));
    sandbox.write("cut.dex", &dex[..200]).run("verify cut.dex").exits(1).prints("truncated");
}

#[test]
fn the_hidden_api_section_must_add_up() {
    let sandbox = platform::sandbox();
    sandbox.run("hide plain.dex --android 14 --flags flags.csv -o marked.dex").success();
    for (at, message) in [(0, "claims"), (4, "flags of class 0 are at")] {
        let mut dex = sandbox.read("marked.dex");
        let at = section(&dex, 0xf000).unwrap() + at;
        dex[at] -= 1;
        repair_checksum(&mut dex);
        sandbox.write("bad.dex", dex).run("verify bad.dex").exits(1).prints(message);
    }
}

#[test]
fn version_and_encoding_must_suit_the_release() {
    let sandbox = platform::sandbox();
    for marked_for in [9, 11, 14] {
        sandbox
            .run(&format!("hide plain.dex --android {marked_for} --flags flags.csv -o marked.dex"))
            .success();
        sandbox.run("verify marked.dex").success();
        for release in [9, 11, 14] {
            sandbox
                .run(&format!("verify marked.dex --android {release}"))
                .exits(i32::from(release != marked_for));
        }
    }
    let mut dex = platform::dex();
    dex[4..7].copy_from_slice(b"040");
    sandbox
        .write("040.dex", dex)
        .run("verify 040.dex --android 10")
        .exits(1)
        .prints("needs API level 30");
    sandbox.run("verify 040.dex --android 11").success();

    let row = "Landroid/app/Activity;->mFinished:Z,max-target-r";
    sandbox.pipe("hide plain.dex --android 12 --flags - -o r.dex", row).success();
    sandbox.run("verify r.dex --android 11").exits(1).prints("`max-target-r`");
    sandbox.pipe("hide plain.dex --android 9 --flags - -o one.dex", row).success();
    sandbox.run("verify one.dex").success();
}

#[test]
fn what_art_never_looks_at_is_at_most_a_warning() {
    let sandbox = Sandbox::new();
    let good = sandbox.dex("good.dex", &[CLASS]);
    let (debug_offset, class) = (section(&good, 0x2001).unwrap() + 8, section(&good, 6).unwrap());
    let up_to_map = u32_at(&good, 0x34) - u32_at(&good, 0x6c);
    for (at, value, warnings) in [
        (debug_offset, u32::MAX, 0),
        (debug_offset, 1 << 20, 1),
        (class + 16, 999, 1),
        (0x68, up_to_map, 1),
    ] {
        let mut dex = good.clone();
        put_u32(&mut dex, at, value);
        repair_checksum(&mut dex);
        let json =
            sandbox.write("odd.dex", dex).run("verify odd.dex --format json").success().json();
        assert_eq!(json["warnings"].as_array().unwrap().len(), warnings, "{json}");
        sandbox.run("dexdump -d odd.dex").success().prints("packed-switch");
        sandbox.run("dexlist odd.dex").success();
        // Only debug info that may have been there counts as lost.
        let is_loss = value == 1 << 20;
        sandbox
            .run("disassemble odd.dex -o -")
            .exits(2 * i32::from(is_loss))
            .prints("packed-switch");
    }
}

#[test]
fn trailing_bytes_need_android_15_and_a_space_in_a_name_needs_11() {
    let sandbox = Sandbox::new();
    sandbox.write("long.dex", [platform::dex(), vec![7; 9]].concat());
    let mut spaced = sandbox.dex("a.dex", &[&CLASS.replace(" g:J", " `g h`:J")]);
    spaced[4..7].copy_from_slice(b"035");
    sandbox.write("spaced.dex", spaced);
    for (input, last_refusing, cause) in
        [("long.dex", 14, "from 15"), ("spaced.dex", 10, "has a space")]
    {
        sandbox.run(&format!("verify {input} --android {last_refusing}")).exits(1).prints(cause);
        sandbox.run(&format!("verify {input} --android {}", last_refusing + 1)).success();
    }
    sandbox.run("verify long.dex").exits(1);
    sandbox.run("verify spaced.dex").success();
}

#[test]
fn the_invalid_list_is_neither_written_nor_passed() {
    let sandbox = platform::sandbox();
    let row = |list| format!("Landroid/app/Activity;->mFinished:Z,{list}");
    for release in [9, 11, 12, 14] {
        let hide = format!("hide plain.dex --android {release} --flags - -o out.dex");
        sandbox.pipe(&hide, row("0xf")).refused("ART rejects the whole file").says("mFinished");
    }
    let class = ".class La;\n.super Lb;\n.field 0x1f f:I";
    sandbox.pipe("assemble - -o out.dex", class).refused("a file that ART is to load");
    assert!(!sandbox.exists("out.dex"));

    sandbox.pipe("hide plain.dex --android 14 --flags - -o out.dex", row("0x7")).success();
    sandbox.run("verify out.dex --android 14").success();
    let mut dex = sandbox.read("out.dex");
    let start = section(&dex, 0xf000).unwrap();
    let values = start + 4 + 4 * u32_at(&dex, 0x60) as usize;
    let value = values + dex[values..].iter().position(|&byte| byte == 0x7).unwrap();
    dex[value] = 0xf;
    repair_checksum(&mut dex);
    sandbox.write("bad.dex", dex).run("verify bad.dex").exits(1).prints("invalid hidden-API list");
}
