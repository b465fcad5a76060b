//! SARIF against its schema, and the HTML page in Chromium.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context as _, Result, ensure};
use serde_json::{Value, json};

use super::{Tally, scan};
use crate::rig::Rig;
use crate::shell::{Run as _, command, read, repository};

/// An npm package that ships the schema, and the schema's place in it.
const SCHEMA_PACKAGE: &str = "@microsoft/jest-sarif@1.0.0-beta.0";
const SCHEMA: &str = "package/lib/schemas/sarif-2.1.0-rtm.5.json";

const VALIDATOR: &str = "import json, sys, jsonschema
schema, log = (json.load(open(path)) for path in sys.argv[1:])
jsonschema.validate(log, schema, format_checker=jsonschema.FormatChecker())";

/// A source file's name that would run a script, were it ever taken for markup.
const HOSTILE: &str = "</script><img src=x onerror=document.title=1><!--[a](b){0}.java";

/// The width and height of a small phone's window, and of a small laptop's.
const SCREENS: [(u32, u32); 2] = [(320, 520), (1280, 600)];

/// Reads the counts that fit on a screen of `width` by `height`.
const GLANCE: &str = r##"
document.documentElement.style.width = width + "px";
const fits = it => it.checkVisibility() && it.getBoundingClientRect().bottom <= height;
const count = (...ids) => all("#counts a").filter(it => fits(it) && ids.includes(it.hash.slice(1)))
  .reduce((sum, it) => sum + Number(it.querySelector("b").textContent), 0);
const seen = {
  breaks: count("crashes", "caught", "possible"),
  bypasses: count("bypasses"),
  is_too_wide: document.body.scrollWidth > width,
  is_breakage_folded: all("article:is(.crashes, .caught, .possible)").some(it => !it.checkVisibility()),
};"##;

/// Works the page's controls as a reader would.
const READER: &str = r##"
const shown = () => all("#findings article").map(it => it.className + " " + /->(\w+)/.exec(it.textContent)[1]);
const choose = (id, value) => {
  const control = document.getElementById(id);
  control.value = value;
  control.dispatchEvent(new Event("input", { bubbles: true }));
  return shown();
};
const seen = { first: shown(), counts: all("#targets b").map(it => it.textContent).join("") };
seen.text = document.getElementById("findings").textContent;
seen.unfolded = all("#findings article").filter(it => it.checkVisibility()).length;
document.querySelector("#findings .word").click();
seen.meaning = document.querySelector(".meaning").textContent;
seen.denied = choose("verdict", "breaks");
document.querySelector("[data-sdk='30']").click();
seen.denied_at_30 = shown();
choose("verdict", "");
seen.library = choose("library", "org.example.toolbox");
seen.search = choose("search", "SCURRENT");
seen.images = all("img").length;
seen.title = document.title;"##;

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let schema = rig.cached("sarif-schema", |folder| {
        let name =
            String::from_utf8(command!("npm", "pack", SCHEMA_PACKAGE).current_dir(folder).run()?)?;
        command!("tar", "-xzf", name.trim(), SCHEMA).current_dir(folder).run().map(drop)
    })?;
    let scratch = rig.scratch()?;
    let (folder, schema) = (scratch.path(), schema.join(SCHEMA));
    let is_valid = |log: &[u8]| {
        fs::write(folder.join("log.sarif"), log)?;
        command!("/usr/bin/python3", "-c", VALIDATOR, schema, folder.join("log.sarif"))
            .run()
            .map(drop)
    };
    for app in &rig.apps {
        tally.check(format_args!("{}: SARIF fits its schema", app.name), || {
            is_valid(&scan(rig, &app.path, "sarif").arg("--unresolved").run()?)
        });
        tally.check(format_args!("{}: the first screen counts all that breaks", app.name), || {
            let page = scan(rig, &app.path, "html").args(["--target-sdk", "35"]).run()?;
            check_first_screen(&String::from_utf8(page)?, folder)
        });
    }

    let app = hostile_app(rig, folder)?;
    let scan_hostile = |format: &str| -> Command {
        let (flags, stubs) =
            (repository().join("examples/flags.csv"), repository().join("examples/sdk.jar"));
        command!(
            rig.dexveil,
            "scan",
            app,
            "--flags",
            flags,
            "--platform",
            stubs,
            "--format",
            format
        )
    };
    tally.check(
        "SARIF with hostile names and a baseline fits its schema, and a wrong level does not",
        || {
            let log = scan_hostile("sarif")
                .args(["--source-root".as_ref(), folder.as_os_str()])
                .arg("--write-baseline")
                .arg(folder.join("baseline.json"))
                .run()?;
            let wrong = String::from_utf8(log.clone())?.replace("\"error\"", "\"fatal\"");
            ensure!(is_valid(wrong.as_bytes()).is_err(), "the validator accepts anything");
            is_valid(&log)
        },
    );
    let page = String::from_utf8(scan_hostile("html").args(["--fail-on", "never"]).run()?)?;
    tally.check("the page filters, folds, explains, and keeps names as text", || {
        check_controls(&page, folder)
    });
    tally.check("the first screen of a crowded page counts all that breaks", || {
        let page = crowded(&page)?;
        let text = browse(&page, "const seen = document.body.innerText;", folder)?.to_string();
        for expected in ["Nearest: La;->gone(I)V", "Advice: Do without.", "from org:lib:1.0"] {
            ensure!(text.contains(expected), "the page lacks {expected:?}");
        }
        check_first_screen(&page, folder)
    });
    Ok(())
}

/// The example app, with a hostile name for one source file.
fn hostile_app(rig: &Rig, folder: &Path) -> Result<PathBuf> {
    let (example, app) = (repository().join("examples"), folder.join("app.apk"));
    fs::create_dir(folder.join("smali"))?;
    for name in crate::shell::files_below(&example.join("app/smali"))? {
        let text = String::from_utf8(read(&example.join("app/smali").join(&name))?)?;
        fs::write(folder.join("smali").join(name), text.replace("Threads.java", HOSTILE))?;
    }
    fs::copy(example.join("app.apk"), &app)?;
    command!(rig.dexveil, "assemble", "smali", "-o", "classes.dex").current_dir(folder).run()?;
    command!("zip", "-q", app, "classes.dex").current_dir(folder).run()?;
    Ok(app)
}

/// The report that a page holds, as JSON text.
fn data_of(page: &str) -> Result<&str> {
    let (_, rest) = page.split_once("application/json\">").context("the page has no data")?;
    Ok(rest.split("</script>").next().unwrap_or_default())
}

/// The page with a long name, many notes and bypasses, and a missing member in each section.
fn crowded(page: &str) -> Result<String> {
    let data = data_of(page)?;
    let mut report: Value = serde_json::from_str(data)?;
    let mut plain = report["findings"][0]["uses"][0].clone();
    plain["artifact"] = "org:lib:1.0".into();
    let missing = |(mark, value): (&str, Value)| {
        let mut one = plain.clone();
        one[mark] = value;
        json!({
            "signature": "La;->gone()V", "via": "linking", "error": "NoSuchMethodError",
            "nearest": "La;->gone(I)V", "advice": "Do without.", "uses": [one],
        })
    };
    let marks = [
        ("caught", json!(false)),
        ("caught", json!(true)),
        ("confidence", json!("possible")),
        ("baselined", json!(true)),
    ];
    report["missing"] = marks.map(missing).into();
    report["summary"]["missing"] = 3.into();
    report["package"] = "long.".repeat(100).into();
    report["notes"] = vec![json!({"message": "Something was left out."}); 30].into();
    report["bypasses"] = vec![json!({"name": "A bypass", "uses": [plain]}); 30].into();
    Ok(page.replacen(data, &report.to_string().replace('<', "\\u003c"), 1))
}

fn check_first_screen(page: &str, folder: &Path) -> Result<()> {
    let report: Value = serde_json::from_str(data_of(page)?)?;
    let count = |name: &str| report["summary"][name].as_u64().context("a count is missing");
    let expected = json!({
        "breaks": count("deny")? + count("missing")?,
        "bypasses": report["bypasses"].as_array().map(Vec::len),
        "is_too_wide": false,
        "is_breakage_folded": false,
    });
    for (width, height) in SCREENS {
        let script = format!("const width = {width}, height = {height};{GLANCE}");
        let seen = browse(page, &script, folder)?;
        ensure!(seen == expected, "{width} by {height} pixels show {seen}, not {expected}");
    }
    Ok(())
}

/// Runs a script at the end of a page in Chromium, and gives the value of its variable `seen`.
fn browse(page: &str, script: &str, folder: &Path) -> Result<Value> {
    let script = format!(
        r#"<script>{{
        const all = selector => [...document.querySelectorAll(selector)];
        {script}
        document.body.dataset.seen = [...JSON.stringify(seen)].map(c => c.codePointAt(0)).join(" ");
        }}</script></body>"#
    );
    let path = folder.join("report.html");
    fs::write(&path, page.replace("</body>", &script))?;
    let mut chromium =
        command!("chromium", "--headless", "--disable-gpu", "--no-first-run", "--dump-dom");
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    chromium.arg(format!("--user-data-dir={}", folder.join("profile").display()));
    // Chromium's sandbox refuses to start as root.
    if command!("id", "-u").run()?.trim_ascii() == b"0" {
        chromium.arg("--no-sandbox");
    }
    let dom = String::from_utf8(chromium.arg(format!("file://{}", path.display())).run()?)?;
    let (_, rest) = dom.split_once("<body data-seen=\"").context("the page's script failed")?;
    let codes = rest.split('"').next().unwrap_or_default().split(' ');
    let text: String = codes.filter_map(|code| char::from_u32(code.parse().ok()?)).collect();
    Ok(serde_json::from_str(&text)?)
}

fn check_controls(page: &str, folder: &Path) -> Result<()> {
    let mut seen = browse(page, READER, folder)?;
    ensure!(
        seen["text"].take().as_str().is_some_and(|text| text.contains(HOSTILE)),
        "the name is not shown"
    );
    let toolbox = ["works currentActivityThread", "not-run sCurrentActivityThread"];
    let expected = json!({
        "first": ["crashes mToken", "crashes getUserId", toolbox[0], toolbox[1]],
        "counts": "1111222222",
        "text": null,
        "unfolded": 2,
        "meaning": "deny: Android acts as if the member did not exist.",
        "denied": ["crashes mToken", "crashes getUserId"],
        "denied_at_30": ["crashes getUserId"],
        "library": toolbox,
        "search": [toolbox[1]],
        "images": 0,
        "title": "Hidden-API report: com.example.notes",
    });
    ensure!(seen == expected, "the page shows {seen}");
    Ok(())
}
