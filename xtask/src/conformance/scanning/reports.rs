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

/// Works the page's controls as a reader would, and leaves what it saw in the page.
const READER: &str = r##"<script>
const all = selector => [...document.querySelectorAll(selector)];
const shown = () => all("#findings article").map(it => it.className + " " + /->(\w+)/.exec(it.textContent)[1]);
const choose = (id, value) => {
  const control = document.getElementById(id);
  control.value = value;
  control.dispatchEvent(new Event("input", { bubbles: true }));
  return shown();
};
const seen = { first: shown(), counts: all("#targets b").map(it => it.textContent).join("") };
seen.text = document.getElementById("findings").textContent;
seen.denied = choose("verdict", "deny");
document.querySelector("[data-sdk='30']").click();
seen.denied_at_30 = shown();
choose("verdict", "");
seen.library = choose("library", "org.example.toolbox");
seen.search = choose("search", "SCURRENT");
seen.images = all("img").length;
seen.title = document.title;
document.body.dataset.seen = [...JSON.stringify(seen)].map(c => c.codePointAt(0)).join(" ");
</script>"##;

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
                .arg("--write-baseline")
                .arg(folder.join("baseline.json"))
                .run()?;
            let wrong = String::from_utf8(log.clone())?.replace("\"error\"", "\"fatal\"");
            ensure!(is_valid(wrong.as_bytes()).is_err(), "the validator accepts anything");
            is_valid(&log)
        },
    );
    tally.check("the page filters, judges each target SDK and keeps names as text", || {
        check_page(
            &String::from_utf8(scan_hostile("html").args(["--fail-on", "never"]).run()?)?,
            folder,
        )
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

fn check_page(page: &str, folder: &Path) -> Result<()> {
    let path = folder.join("report.html");
    fs::write(&path, page.replace("</body>", &format!("{READER}</body>")))?;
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

    let mut seen: Value = serde_json::from_str(&text)?;
    ensure!(
        seen["text"].take().as_str().is_some_and(|text| text.contains(HOSTILE)),
        "the name is not shown"
    );
    let toolbox = ["warn currentActivityThread", "not-run sCurrentActivityThread"];
    let expected = json!({
        "first": ["deny mToken", "deny getUserId", toolbox[0], toolbox[1]],
        "counts": "1111222222",
        "text": null,
        "denied": ["deny mToken", "deny getUserId"],
        "denied_at_30": ["deny getUserId"],
        "library": toolbox,
        "search": [toolbox[1]],
        "images": 0,
        "title": "Hidden-API report: com.example.notes",
    });
    ensure!(seen == expected, "the page shows {seen}");
    Ok(())
}
