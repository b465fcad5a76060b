//! No write loses anything unasked.

mod support;

use std::collections::BTreeSet;
use std::fs;

use support::zip::{self, deflated, stored};
use support::{Run, Sandbox, container_of};

/// `in.jar` with `entries` for its code beside one other entry, and its disassembly in `tree`.
fn disassembled(entries: &[Vec<u8>]) -> Sandbox {
    let sandbox = Sandbox::new();
    let name =
        |number| if number == 1 { "classes.dex".into() } else { format!("classes{number}.dex") };
    let code = entries.iter().zip(1..).map(|(dex, number)| stored(&name(number), dex));
    let entries: Vec<_> = code.chain([deflated("keep.txt", "kept")]).collect();
    sandbox.write("in.jar", zip::write(&entries)).run("disassemble in.jar -o tree").success();
    sandbox
}

fn multidex() -> Sandbox {
    disassembled(&[Sandbox::dex_of(&["a/One", "a/Other"]), Sandbox::dex_of(&["a/Two"])])
}

/// Each class after the number of its member, as in `1 LB;`.
fn layout(sandbox: &Sandbox, file: &str) -> Vec<String> {
    let json = sandbox.run(&format!("list classes {file} --format json")).success().json();
    let row =
        |row: &serde_json::Value| format!("{} {}", row["member"], row["text"].as_str().unwrap());
    json["classes"].as_array().unwrap().iter().map(row).collect()
}

#[test]
fn one_member_of_a_container_replaces_only_itself() {
    let sandbox = Sandbox::new();
    sandbox.write("plain.dex", container_of(&[&["A"], &["B"], &["C"]]));
    for release in [9, 14] {
        let hide = format!("hide plain.dex --android {release} --flags - -o marked.dex");
        sandbox.pipe(&hide, "LA;->f:I,blocked\nLC;->f:I,max-target-o").success();
        let jar = disassembled(&[sandbox.read("marked.dex")]);
        jar.write("tree/smali_classes2/New.smali", ".class LNew;\n.super LA;");
        for output in ["new.jar", "new.dex", "new/"] {
            jar.run(&format!("assemble tree/smali_classes2 -o {output}")).success();
            assert_eq!(layout(&jar, output), ["0 LA;", "1 LB;", "1 LNew;", "2 LC;"]);
            assert_eq!(
                jar.run(&format!("flags show {output}")).stdout,
                jar.run("flags show in.jar").stdout
            );
            jar.run(&format!("verify {output}")).success();
        }
        assert_eq!(zip::read(&jar.read("new.jar"))[1].contents, b"kept");
    }
}

#[test]
fn a_member_whose_table_is_removed_stays_as_the_help_says() {
    for folder in ["smali", "smali_classes2"] {
        let sandbox = disassembled(&[container_of(&[&["A"], &["B"]])]);
        fs::remove_dir_all(sandbox.path(&format!("tree/{folder}"))).unwrap();
        sandbox.run("assemble tree -o new.jar").refused("remove its table");
        let manifest = sandbox.read_text("tree/dexveil.toml");
        let tables =
            manifest.split("[[dex]]").filter(|table| !table.contains(&format!("\"{folder}\"")));
        sandbox.write("tree/dexveil.toml", tables.collect::<Vec<_>>().join("[[dex]]"));
        sandbox.run("assemble tree -o new.jar").success();
        assert_eq!(sandbox.read("new.jar"), sandbox.read("in.jar"));
    }
}

#[test]
fn without_a_manifest_the_base_shows_which_folders_are_members() {
    let sandbox = disassembled(&[container_of(&[&["A"], &["B"]]), Sandbox::dex_of(&["C"])]);
    fs::remove_file(sandbox.path("tree/dexveil.toml")).unwrap();
    for input in ["tree", "tree/smali", "tree/smali_classes2", "tree/smali_classes3"] {
        sandbox.run(&format!("assemble {input} --base in.jar -o new.jar")).success();
        assert_eq!(sandbox.read("new.jar"), sandbox.read("in.jar"), "{input}");
    }
}

#[test]
fn one_member_is_refused_where_the_others_are_out_of_reach() {
    let sandbox = disassembled(&[container_of(&[&["A"], &["B"]])]);
    fs::remove_file(sandbox.path("in.jar")).unwrap();
    sandbox.run("assemble tree/smali -o new.dex").refused("the other members");
    sandbox.run("assemble tree/smali -o new.dex --force").success().says("the other members");
}

#[test]
fn single_files_do_not_replace_a_dex_file_unless_forced() {
    let sandbox = multidex();
    let line = "assemble tree/smali_classes2/a/Two.smali --base in.jar -o new.jar";
    let names_all = |run: Run| {
        run.says("La/One;").says("La/Other;").says("La/Two; in classes.dex and classes2.dex")
    };
    names_all(sandbox.run(line).refused("lacks 2 classes of in.jar/classes.dex").says("--force"));
    assert!(!sandbox.exists("new.jar"));
    names_all(sandbox.run(&format!("{line} --force")).success());

    let original = sandbox.read("in.jar");
    sandbox.run("assemble tree/smali/a/One.smali -o in.jar").refused("keep.txt").says("La/Two;");
    assert_eq!(sandbox.read("in.jar"), original);
}

#[test]
fn a_whole_folder_may_drop_classes_and_a_package_may_not() {
    let sandbox = disassembled(&[Sandbox::dex_of(&["a/One", "a/Other", "b/Gone"])]);
    fs::remove_dir_all(sandbox.path("tree/smali/b")).unwrap();
    for line in ["tree -o new.jar", "tree/smali -o new.jar", "tree -o new.dex"] {
        sandbox.run(&format!("assemble {line}")).success().says("lacks 1 class").says("Lb/Gone;");
    }
    fs::rename(sandbox.path("tree/smali"), sandbox.path("out")).unwrap();
    sandbox.run("assemble out --base in.jar -o new.jar").success().says("Lb/Gone;");
    sandbox.run("assemble out/a --base in.jar -o new.jar").refused("Lb/Gone;");
}

#[test]
fn a_class_may_move_between_dex_files_but_not_be_in_two() {
    let sandbox = multidex();
    sandbox.write("tree/smali_classes3/One.smali", sandbox.read("tree/smali/a/One.smali"));
    sandbox.run("assemble tree -o new.jar").refused("La/One; in classes.dex and classes3.dex");
    fs::remove_file(sandbox.path("tree/smali/a/One.smali")).unwrap();
    assert_eq!(sandbox.run("assemble tree -o new.jar --quiet").success().stderr, "");

    // Android does not look past a gap, so a class that moves there is lost.
    fs::rename(sandbox.path("tree/smali_classes3"), sandbox.path("tree/smali_classes4")).unwrap();
    sandbox.run("assemble tree -o new.jar").success().says("lacks 1 class").says("La/One;");

    let twice = disassembled(&[Sandbox::dex_of(&["A"]), Sandbox::dex_of(&["A"])]);
    twice.write("tree/smali/New.smali", ".class LNew;\n.super LA;");
    assert_eq!(twice.run("assemble tree -o new.jar --quiet").success().stderr, "");
}

#[test]
fn an_added_folder_does_not_replace_an_entry_and_names_one_that_it_wakes() {
    let sandbox = Sandbox::new();
    let entries = [("classes.dex", "A"), ("classes3.dex", "Stale")];
    sandbox.write(
        "in.jar",
        zip::write(&entries.map(|(name, class)| stored(name, Sandbox::dex_of(&[class])))),
    );
    sandbox.run("disassemble in.jar -o tree").success();
    sandbox.write("tree/smali_classes3/New.smali", ".class LNew;\n.super LA;");
    sandbox.run("assemble tree -o new.jar").refused("LStale;");
    fs::rename(sandbox.path("tree/smali_classes3"), sandbox.path("tree/smali_classes2")).unwrap();
    sandbox.run("assemble tree -o new.jar").success().says("in.jar/classes3.dex, but will load it");
}

/// One to four DEX files of up to three classes, some of them members of containers.
fn random_entries(random: &mut fastrand::Rng) -> Vec<Vec<u8>> {
    let mut numbers = 0..;
    let (mut entries, mut left) = (Vec::new(), random.usize(1..=4));
    while left > 0 {
        let count = if random.bool() { 1 } else { random.usize(1..=left) };
        let mut names = |_| -> Vec<_> {
            numbers
                .by_ref()
                .take(random.usize(1..=3))
                .map(|n: u32| format!("p{}/C{n}", n % 2))
                .collect()
        };
        let names: Vec<_> = (0..count).map(&mut names).collect();
        let names: Vec<Vec<_>> =
            names.iter().map(|it| it.iter().map(String::as_str).collect()).collect();
        let members: Vec<_> = names.iter().map(Vec::as_slice).collect();
        entries.push(if count == 1 { Sandbox::dex_of(members[0]) } else { container_of(&members) });
        left -= count;
    }
    entries
}

/// The inputs for one kind of subset of `tree`, which may be made by removing parts of it.
fn random_subset(sandbox: &Sandbox, random: &mut fastrand::Rng) -> String {
    let files = sandbox.files("tree").into_iter().filter(|file| file.ends_with(".smali"));
    let files: Vec<_> = files.map(|file| format!("tree/{file}")).collect();
    let mut some = |depth: usize| {
        let cut = |file: &String| file.split('/').take(depth).collect::<Vec<_>>().join("/");
        let all = Vec::from_iter(files.iter().map(cut).collect::<BTreeSet<_>>());
        let count = random.usize(1..=all.len());
        random.choose_multiple(all, count)
    };
    let (folders, packages, classes) = (some(2), some(3), some(4));
    if random.u8(..4) == 0 {
        fs::remove_file(sandbox.path("tree/dexveil.toml")).unwrap();
    }
    let remove_folder = |folder: &String| fs::remove_dir_all(sandbox.path(folder)).unwrap();
    match random.u8(..7) {
        0 => return folders.join(" "),
        1 => return packages.join(" "),
        2 => return classes.join(" "),
        3 => return format!("{} {}", folders[0], classes[0]),
        4 => classes.iter().for_each(|file| fs::remove_file(sandbox.path(file)).unwrap()),
        5 => folders.iter().for_each(remove_folder),
        _ if sandbox.exists("tree/dexveil.toml") => {
            folders.iter().for_each(remove_folder);
            let is_kept = |table: &&str| {
                !folders.iter().any(|it| table.contains(&format!("\"{}\"", &it[5..])))
            };
            let manifest = sandbox.read_text("tree/dexveil.toml");
            sandbox.write(
                "tree/dexveil.toml",
                manifest.split("[[dex]]").filter(is_kept).collect::<Vec<_>>().join("[[dex]]"),
            );
        }
        _ => {}
    }
    "tree".to_owned()
}

#[test]
fn any_subset_of_a_tree_keeps_everything_or_is_refused_or_names_the_loss() {
    let (mut whole, mut refused, mut named) = (0, 0, 0);
    for seed in 0..300 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let sandbox = disassembled(&random_entries(random));
        let inputs = random_subset(&sandbox, random);
        // Without a manifest, only --base ties the text to the archive.
        let has_base = random.bool() || !sandbox.exists("tree/dexveil.toml");
        let base = if has_base { "--base in.jar" } else { "" };
        let rebuild = if random.bool() { "--rebuild" } else { "" };
        let force = if random.u8(..4) == 0 { "--force" } else { "" };
        let run = sandbox.run(&format!("assemble {inputs} {base} {force} {rebuild} -o new.jar"));
        let context = format!("seed {seed}, {inputs} {base} {force}:\n{}", run.stderr);
        if run.code != Some(0) {
            assert!(run.code == Some(2) && !sandbox.exists("new.jar"), "{context}");
            refused += 1;
            continue;
        }

        let contents = |file: &str| -> Vec<_> {
            let classes = sandbox.run(&format!("list classes {file}")).success().stdout;
            let entries = zip::read(&sandbox.read(file)).into_iter().map(|entry| entry.name);
            classes.lines().map(str::to_owned).chain(entries).collect()
        };
        let (before, after) = (contents("in.jar"), contents("new.jar"));
        let count = |item: &String| after.iter().filter(|it| *it == item).count();
        let changed: Vec<_> = before.iter().filter(|item| count(item) != 1).collect();
        changed.iter().for_each(|item| assert!(run.stderr.contains(*item), "{item} in {context}"));
        assert!(!force.is_empty() || changed.iter().all(|item| count(item) == 0), "{context}");
        *if changed.is_empty() { &mut whole } else { &mut named } += 1;
    }
    assert!(whole.min(refused).min(named) >= 30, "{whole} whole, {refused} refused, {named} named");
}

#[test]
fn a_second_dex_file_behind_the_first_is_named_and_not_overwritten() {
    let (sandbox, both) =
        (Sandbox::new(), [Sandbox::dex_of(&["A"]), Sandbox::dex_of(&["B"])].concat());
    sandbox
        .write("two.dex", &both)
        .run("disassemble two.dex -o tree")
        .says("another DEX file follows");
    sandbox.run("assemble tree --rebuild -o two.dex").refused("lacks the end of");
    sandbox.run("assemble tree -o two.dex").success();
    assert_eq!(sandbox.read("two.dex"), both);
}

#[test]
fn folders_of_a_tree_stay_apart_in_an_output_folder() {
    let sandbox = disassembled(&["A", "B", "C"].map(|name| Sandbox::dex_of(&[name])));
    sandbox.run("extract in.jar -o out").success();
    sandbox.run("assemble tree/smali_classes2 tree/smali_classes3 -o out/").success();
    for (file, class) in [("classes", "0 LA;"), ("classes2", "0 LB;"), ("classes3", "0 LC;")] {
        assert_eq!(layout(&sandbox, &format!("out/{file}.dex")), [class]);
    }
    sandbox.run("assemble tree/smali_classes2/B.smali -o out/").says("lacks 1 class").says("LA;");
}

#[test]
fn text_with_a_gap_that_damage_left_needs_force() {
    let sandbox = Sandbox::new();
    let text = ".class LA;\n.super Ljava/lang/Object;\n\n#damaged: the class data is cut short\n";
    sandbox.write("A.smali", text).run("assemble A.smali -o a.dex").refused("A.smali:4");
    assert!(!sandbox.exists("a.dex"));
    sandbox.run("assemble A.smali -o a.dex --force").success().says("could not be read");
}
