//! The drop-ins for AOSP's `hiddenapi` and Soong's `generate_hiddenapi_lists.py`.

mod support;

use support::{Run, Sandbox, platform, zip};

const ENCODE: &str =
    "hiddenapi encode --input-dex=plain.dex --output-dex=out.dex --api-flags=flags.csv";

fn hidden(sandbox: &Sandbox, options: &str) -> Vec<u8> {
    sandbox.run(&format!("hide platform.jar/classes.dex {options} -o expected.jar")).success();
    zip::read(&sandbox.read("expected.jar")).remove(0).contents
}

#[test]
fn android_9s_command_line_marks_in_place() {
    let sandbox = platform::sandbox();
    sandbox.write("light", "Landroid/app/Activity;->mFinished:Z\n").write("dark", "");
    sandbox.write("black", "Landroid/app/Activity;->finish(I)V\n");
    let run = sandbox.run("hiddenapi --dex=plain.dex --light-greylist=light --dark-greylist=dark --blacklist=black --print-hidden-api");
    assert_eq!(run.success().stdout, sandbox.read_text("light") + &sandbox.read_text("black"));
    assert_eq!(
        sandbox.read("plain.dex"),
        hidden(&sandbox, "--android 9 --greylist light --blacklist black")
    );
    sandbox.run("hiddenapi --dex=plain.dex").refused("--blacklist");
}

#[test]
fn the_vocabulary_of_the_csv_file_selects_the_layout() {
    let sandbox = platform::sandbox();
    sandbox.run(ENCODE).success();
    assert_eq!(sandbox.read("out.dex"), hidden(&sandbox, "--android 14 --flags flags.csv"));

    let row = "Landroid/content/Context;->getUserId()I,blacklist,test-api\n";
    sandbox.write("flags.csv", row).run(&format!("{ENCODE} --no-force-assign-all")).success();
    assert_eq!(sandbox.read("out.dex"), hidden(&sandbox, "--android 11 --flags flags.csv"));
    sandbox.write("flags.csv", format!("{row}La;->f:I,blocked")).run(ENCODE).refused("ambiguous");
}

#[test]
fn encode_has_aosps_checks() {
    let sandbox = platform::sandbox();
    sandbox.run(&format!("{ENCODE} --max-hiddenapi-level=max-target-q")).refused("mToken");
    sandbox.run(&format!("{ENCODE} --input-dex=plain.dex")).refused("one --output-dex for each");
    sandbox.run(&format!("{ENCODE} --unheard-of")).refused("--unheard-of");
    assert!(!sandbox.exists("out.dex"));
    sandbox.run(&format!("{ENCODE} --max-hiddenapi-level=max-target-r")).success();
    sandbox.write("flags.csv", "La;->f:I,sdk").run(ENCODE).refused("no entry for 21 members");
}

/// A class from `flags name : supertypes`, with native or abstract methods.
fn class(header: &str, methods: &[&str]) -> String {
    let (class, supertypes) = header.split_once(" : ").unwrap();
    let mut supertypes = supertypes.split(' ');
    let mut text = format!(".class {class}\n.super {}\n", supertypes.next().unwrap());
    text.extend(supertypes.map(|interface| format!(".implements {interface}\n")));
    text.extend(methods.iter().map(|method| format!(".method {method}()V\n.end method\n")));
    text
}

fn list(boot: &[String], stubs: &[String], options: &str) -> Run {
    let sandbox = Sandbox::new();
    for (name, classes) in [("boot.dex", boot), ("stubs.dex", stubs)] {
        sandbox.dex(name, &classes.iter().map(String::as_str).collect::<Vec<_>>());
    }
    sandbox.run(&format!("hiddenapi list --boot-dex=boot.dex --public-stub-classpath=stubs.dex --out-api-flags=- {options}"))
}

fn public(boot: &[String], stubs: &[String]) -> Vec<String> {
    let csv = list(boot, stubs, "--fragment").success().stdout;
    csv.lines().filter_map(|line| line.strip_suffix("()V,public-api")).map(str::to_owned).collect()
}

#[test]
fn a_public_subclass_exposes_what_it_inherits() {
    let classes = [
        class(
            "LBase; : LO;",
            &["public native inherited", "public native overridden", "native package"],
        ),
        class("LMiddle; : LBase;", &["public native overridden"]),
        class("public LSub; : LMiddle;", &[]),
        class("LUnseen; : LO;", &["public native m"]),
    ];
    assert_eq!(public(&classes, &classes), ["LBase;->inherited", "LMiddle;->overridden"]);
}

#[test]
fn overrides_and_inherited_declarations_are_reached() {
    let boot = [
        class("public LBase; : LO;", &["public native m", "public static native s"]),
        class("public LApi; : LBase;", &["public native hidden"]),
        class("LImpl; : LApi;", &["public native m", "public static native s"]),
        class("LSibling; : LBase;", &["public native m"]),
    ];
    let stubs = [class("public LApi; : LO;", &["public native m", "public static native s"])];
    assert_eq!(public(&boot, &stubs), ["LBase;->m", "LBase;->s", "LImpl;->m"]);
}

#[test]
fn an_interface_method_is_reached_in_a_superclass_of_its_implementor() {
    let interface = class("public interface abstract LI; : LO;", &["public abstract m"]);
    let boot = [
        interface.clone(),
        class("LFar; : LO;", &["public native m"]),
        class("LBase; : LFar;", &["public native m"]),
        class("LImpl; : LBase; LI;", &[]),
    ];
    assert_eq!(public(&boot, &[interface]), ["LBase;->m", "LI;->m"]);
}

#[test]
fn what_is_missing_is_an_error_unless_the_input_is_a_fragment() {
    let (boot, stubs) =
        ([class("public LA; : LO;", &[])], [class("public LA; : LO;", &["public native m"])]);
    list(&boot, &stubs, "").refused("LO; of LA; was not found");
    assert_eq!(list(&boot, &stubs, "--fragment").success().stderr, "");
    list(&boot, &stubs, "--fragment --verbose")
        .success()
        .says("unresolved: LA;->m()V")
        .says("LO; of LA;");
}

#[test]
fn each_kind_of_stubs_has_its_tag_and_dependencies_are_left_out() {
    let sandbox = platform::sandbox();
    sandbox.write("none.jar", zip::write(&[zip::stored("META-INF/MANIFEST.MF", "")]));
    sandbox.dex("module.dex", &[".class LM;\n.super Landroid/app/Activity;\n.field f:I\n.method public native finish()V\n.end method"]);
    let joined = std::env::join_paths(["none.jar", "sdk.jar"]).unwrap();
    let run = sandbox.run(&format!(
        "hiddenapi list --boot-dex=module.dex --dependency-stub-dex=sdk.jar --out-api-flags=- \
         --public-stub-classpath={} --system-stub-classpath=sdk.jar --test-stub-classpath=sdk.jar \
         --core-platform-stub-classpath=sdk.jar",
        joined.display()
    ));
    assert_eq!(
        run.success().stdout,
        "LM;->f:I\nLM;->finish()V,core-platform-api,public-api,system-api,test-api\n"
    );
}

#[test]
fn a_cycle_or_a_duplicate_class_is_named() {
    let sandbox = platform::sandbox();
    sandbox.dex("a.dex", &[&class("LA; : LB;", &[])]);
    sandbox.dex("b.dex", &[&class("LB; : LA;", &[])]);
    let list = "hiddenapi list --fragment --public-stub-classpath=sdk.jar --out-api-flags=out.csv --boot-dex=a.dex";
    sandbox.run(&format!("{list} --boot-dex=b.dex")).refused("cyclic: LA; extends LB; extends LA;");
    sandbox.run(&format!("{list} --boot-dex=a.dex")).refused("duplicate class LA;");
    assert!(!sandbox.exists("out.csv"));
}

#[test]
fn lists_are_assigned_in_the_order_of_the_build() {
    let sandbox = Sandbox::new();
    sandbox.write("stubs.csv", "Lp/A;->api:I,system-api\nLp/A;->bare:I\nLp/A;->noted:I\nLp/A;->old:I\nLp/A;->plain:I\nLp/A;->serialVersionUID:J\nLp/A;->test:I,test-api\nLp/q/B;->f:I\n");
    sandbox.write(
        "annotations.csv",
        "Lp/A;->noted:I,core-platform-api\nLp/A;->noted:I,max-target-r\n",
    );
    sandbox.write("o", "Lp/A;->api:I\nLp/A;->old:I\nLp/A;->plain:I\nLp/Gone;->f:I\n");
    sandbox.write("plain", "Lp/A;->plain:I\n").write("packages", "# packages\np\n");
    let generate = |options: &str| {
        sandbox.run(&format!(
            "generate-hiddenapi-lists --csv stubs.csv annotations.csv --output - {options}"
        ))
    };

    let run = generate(
        "--unsupported packages --packages --max-target-o o --ignore-conflicts --tag any --max-target-p plain",
    );
    assert_eq!(
        run.success().stdout,
        "Lp/A;->api:I,sdk,system-api\nLp/A;->bare:I,unsupported\nLp/A;->noted:I,core-platform-api,max-target-r\n\
         Lp/A;->old:I,any,max-target-o\nLp/A;->plain:I,max-target-p\nLp/A;->serialVersionUID:J,sdk\n\
         Lp/A;->test:I,blocked,test-api\nLp/q/B;->f:I,blocked\n"
    );
    generate("--max-target-o o").refused("Lp/Gone;->f:I");
    generate("--packages --blocked plain").refused("must follow a list");
    generate("--blocked plain --unsupported plain")
        .success()
        .says("several lists")
        .prints("plain:I,blocked,unsupported\n");
}
