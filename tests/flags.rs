//! `flags generate`, `flags split` and `flags diff`.

mod support;

use support::{Sandbox, platform};

#[test]
fn generate_reproduces_the_example_and_keeps_the_sdk_open() {
    let sandbox = platform::sandbox();
    let generate = |options: &str| {
        sandbox.run(&format!("flags generate platform.jar --stubs sdk.jar {options}")).success()
    };
    let hidden: String = platform::stored_flags()
        .split_inclusive('\n')
        .filter(|line| !line.contains(",sdk"))
        .collect();
    sandbox.write("hidden.csv", hidden);
    assert_eq!(generate("--flags hidden.csv").stdout, sandbox.read_text("flags.csv"));

    sandbox.write(
        "black",
        "Landroid/app/Activity;->finish()V\nLandroid/app/Activity;->finish(I)V\nLgone;->f:I",
    );
    generate("--default unsupported --blacklist black")
        .prints("finish()V,public-api,sdk\nLandroid/app/Activity;->finish(I)V,blocked\n")
        .prints("mFinished:Z,unsupported\n")
        .says("1 list entry matched no member")
        .says("stays `sdk`");
}

#[test]
fn split_lists_mark_as_their_table_does() {
    let sandbox = platform::sandbox();
    sandbox.run("flags split flags.csv --android 9 -o nine").success();
    let lists = "--greylist nine/hiddenapi-light-greylist.txt --dark-greylist nine/hiddenapi-dark-greylist.txt --blacklist nine/hiddenapi-blacklist.txt";
    sandbox.run(&format!("hide plain.dex --android 9 {lists} -o a.dex")).success();
    sandbox.run("hide plain.dex --android 9 --flags flags.csv -o b.dex").success();
    assert_eq!(sandbox.read("a.dex"), sandbox.read("b.dex"));

    sandbox.run("flags split flags.csv -o all").success().says("domains of 3 members");
    assert_eq!(sandbox.files("all").len(), 8);
    assert_eq!(sandbox.read_text("all/max-target-p.txt"), "Landroid/app/Activity;->finish(I)V\n");
}

#[test]
fn diff_sorts_changes_into_kinds() {
    let sandbox = Sandbox::new();
    sandbox.write("old", "La;->gone:I,sdk\nLa;->l:I,blacklist\nLa;->same:I,greylist\nLa;->t1:I,greylist\nLa;->t2:I,max-target-r\nLa;->x:I,sdk");
    sandbox.write("new", "La;->l:I,max-target-o\nLa;->new:I,blocked\nLa;->same:I,unsupported,lo-prio\nLa;->t1:I,max-target-r\nLa;->t2:I,max-target-p\nLa;->x:I,sdk,test-api");
    assert_eq!(
        sandbox.run("flags diff old new").success().stdout,
        "added     La;->new:I  blocked\nremoved   La;->gone:I  sdk\n\
         tightened La;->t1:I  unsupported -> max-target-r\ntightened La;->t2:I  max-target-r -> max-target-p\n\
         loosened  La;->l:I  blocked -> max-target-o\nretagged  La;->x:I  sdk -> sdk,test-api\n"
    );
    for (target_sdk, denied) in [(30, "La;->t2:I"), (31, "La;->t1:I")] {
        let json = sandbox
            .run(&format!("flags diff old new --target-sdk {target_sdk} --format json"))
            .success()
            .json();
        let all = json.as_object().unwrap().values().flat_map(|group| group.as_array().unwrap());
        assert!(all.map(|change| &change["signature"]).eq([denied]), "{json}");
    }
}

#[test]
fn a_marked_jar_compares_with_a_csv_file() {
    let sandbox = platform::sandbox();
    sandbox.run("hide platform.jar --android 14 --flags flags.csv -o rom/14.jar").success();
    assert_eq!(sandbox.run("flags diff flags.csv rom").success().stdout, "");
    sandbox.run("hide platform.jar --android 9 --flags flags.csv -o 9.jar").success();
    sandbox.run("flags diff 9.jar rom/14.jar").success().says("2 tightened");
}
