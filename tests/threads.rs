//! The same bytes on any number of threads, for inputs that are large enough to be split.

mod support;

use std::fmt::Write as _;

use support::Sandbox;

/// The writer shares out classes by the 256 and strings by the 2,048, and a list is parsed in
/// stretches of 256 KiB.
const CLASSES: usize = 1200;
const UNUSED_ROWS: usize = 30_000;

fn class(number: usize) -> String {
    let (parent, next) = (number / 2, (number + 1) % CLASSES);
    let parent = if number == 0 { "Ljava/lang/Object;".into() } else { format!("Lp/C{parent};") };
    format!(
        ".class public Lp/C{number};\n.super {parent}\n.field public static f{number}:I\n\
         .method public static m{number}()V\n.registers 2\n\
         invoke-static {{}}, Lp/C{next};->m{next}()V\n\
         sget v0, Lunused/Class{number};->field:I\n\
         const-class v0, Lunused/Class{next};\nconst-string v1, \"field\"\n\
         invoke-virtual {{v0, v1}}, Ljava/lang/Class;->getDeclaredField(Ljava/lang/String;)Ljava/lang/reflect/Field;\n\
         const-string v1, \"text {number}\"\nreturn-void\n.end method\n"
    )
}

#[test]
fn every_command_gives_the_same_bytes() {
    let (sandbox, mut flags) = (Sandbox::new(), String::new());
    for number in 0..CLASSES {
        sandbox.write(&format!("src/{number}.smali"), class(number));
        writeln!(flags, "Lp/C{number};->f{number}:I,blocked\nLp/C{number};->m{number}()V,sdk")
            .unwrap();
    }
    let mut unused = String::new();
    (0..UNUSED_ROWS)
        .for_each(|it| writeln!(unused, "Lunused/Class{it};->field:I,max-target-o").unwrap());
    assert!(unused.len() > 4 * (256 << 10));
    sandbox.write("flags.csv", flags).write("unused.csv", unused);
    sandbox.write("One.smali", class(7).replace("text 7", "patched"));

    let results = |jobs: u32| {
        let lines = [
            "assemble src -o plain.dex",
            "hide plain.dex --android 14 --flags flags.csv --flags unused.csv -o marked.dex",
            "assemble One.smali --patch --base marked.dex -o patched.dex",
            "disassemble patched.dex -o tree --force",
            "assemble tree --rebuild -o rebuilt.dex",
            "disassemble rebuilt.dex -o -",
            "list methods rebuilt.dex",
            "flags show rebuilt.dex",
            "scan plain.dex --flags unused.csv --android 14 --format json --fail-on never",
        ];
        let printed =
            lines.map(|line| sandbox.run(&format!("{line} --jobs {jobs}")).success().stdout);
        assert!(printed[5..].iter().all(|text| text.lines().count() > CLASSES));
        let written =
            ["plain.dex", "marked.dex", "patched.dex", "rebuilt.dex", "tree/dexveil.toml"];
        (printed, written.map(|file| sandbox.read(file)))
    };
    let alone = results(1);
    assert!(results(2) == alone && results(7) == alone);
}
