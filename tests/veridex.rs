//! `dexveil veridex`

mod scanning;
mod support;

use scanning::{add_platform, class, main_class, method, sandbox};
use support::{Sandbox, zip};

const VERIDEX: &str = "veridex --dex-file=app.dex --core-stubs=platform.dex --api-flags=flags.csv";
const HIDDEN: &str = "--exclude-api-lists=sdk,invalid";

fn app() -> Sandbox {
    let body = "sget v0, @Gadget->mGrey:I | sget v0, @Gadget->mGrey:I
        invoke-virtual {v1, v2, v3, v4}, @Gadget->start(@StringJ)V | invoke-virtual {v1}, @Gadget->start()V
        const-string v1, \"mB\"
        SDK v0 | const/16 v1, 30 | if-ge v0, v1, :new
        const-class v0, @Gadget | const-string v1, \"mOld\" | FIELD v0, v1 | :new";
    let library =
        class("Lorg/lib/Tool;", "@Object", &method("peek()V", "sget v0, @Gadget->mGrey:I"));
    let sandbox = sandbox(&[main_class(body, ""), library]);
    add_platform(&sandbox);
    sandbox
}

#[test]
fn the_output_is_in_the_form_of_veridex() {
    let expected = "\
#1: Linking blocked,test-api Landroid/os/Gadget;->start(Ljava/lang/String;J)V use(s):
       Lcom/example/app/Main;->run(I)V

#2: Linking unsupported Landroid/os/Gadget;->mGrey:I use(s):
       Lcom/example/app/Main;->run(I)V (2 occurrences)
       Lorg/lib/Tool;->peek()V

#3: Reflection max-target-p Landroid/os/Gadget;->mOld use(s):
       Lcom/example/app/Main;->run(I)V

3 hidden API(s) used: 2 linked against, 1 through reflection
\t1 in unsupported
\t1 in blocked
\t0 in max-target-o
\t1 in max-target-p
\t0 in max-target-q
\t0 in max-target-r
\t0 in max-target-s
To run an analysis that can give more reflection accesses, \n\
but could include false positives, pass the --imprecise flag. \n";
    assert_eq!(app().run(&format!("{VERIDEX} {HIDDEN}")).success().stdout, expected);
}

#[test]
fn without_exclusions_sdk_and_unlisted_members_appear() {
    let run = app().run(VERIDEX).success();
    run.prints("Linking sdk Landroid/os/Gadget;->start()V use(s):")
        .prints("Linking invalid Landroid/os/Build$VERSION;->SDK_INT:I use(s):")
        .prints("through reflection\n\t2 in invalid\n\t1 in sdk\n");
}

#[test]
fn imprecise_pairs_every_string_with_every_class() {
    let run = app().run(&format!("{VERIDEX} {HIDDEN} --imprecise")).success();
    let run = run
        .prints("#3: Reflection blocked Landroid/os/Gadget;->mB potential use(s):")
        .prints("mOld potential");
    assert!(run.stdout.ends_with("\t0 in max-target-s\n") && !run.stdout.contains("Other"));
}

#[test]
fn options_narrow_the_result() {
    let sandbox = app();
    let totals = |options: &str, totals: &str| {
        _ = sandbox.run(&format!("{VERIDEX} {options}")).success().prints(totals);
    };
    totals(&format!("{HIDDEN} --target-sdk-version=30"), "2 linked against, 0 through");
    totals(&format!("{HIDDEN} --app-class-filter=Lorg/,Lnet/"), "1 linked against, 0 through");
    totals(
        &format!("{HIDDEN} {HIDDEN},greylist,blocked"),
        "0 linked against, 1 through reflection\n\t0 in max-target-o",
    );
}

#[test]
fn an_archive_without_code_has_no_findings_and_other_faults_are_refused() {
    let sandbox = app();
    sandbox
        .write("res.apk", zip::write(&[zip::stored("resources.arsc", "")]))
        .write("junk.apk", "junk");
    sandbox.run(&format!("{VERIDEX} --dex-file=res.apk")).success().prints("0 hidden API(s) used");
    sandbox.run(&format!("{VERIDEX} --dex-file=junk.apk")).refused("not a DEX file");
    sandbox
        .run(&format!("{VERIDEX} --exclude-api-lists=blokced"))
        .refused("did you mean `blocked`?");
    sandbox.run(&format!("{VERIDEX} --verbose")).refused("--verbose");
}
