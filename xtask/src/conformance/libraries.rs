//! Real AARs and JARs, against what `scan` finds in them once D8 has compiled them.

use std::collections::BTreeSet;
use std::process::Command;

use anyhow::{Context as _, Result, ensure};
use serde_json::Value;

use super::Tally;
use crate::corpus::Library;
use crate::rig::Rig;
use crate::shell::{Run as _, command, read};

/// Real uses that the recorded findings lack. This name is decoded from an array of bytes.
const ALSO_FOUND: &str = "jcore.jar\treflection\tLandroid/telephony/TelephonyManager;->getSubscriberId(I)Ljava/lang/String;";

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let libraries = rig.libraries()?;
    for library in &libraries {
        tally.check(format_args!("{}: every class is read", library.name), || {
            let listed = command!(rig.dexveil, "list", "classes", library.path).run()?;
            let count = String::from_utf8(listed)?.lines().count();
            ensure!(count == library.classes, "{count} classes, not {}", library.classes);
            Ok(())
        });
    }
    let Some(reference) = tally.reference(rig, "libraries: their findings") else { return Ok(()) };
    let expected = String::from_utf8(read(&reference.join("expected/libraries.tsv"))?)?;
    for library in &libraries {
        let name = &library.name;
        let rows = expected.lines().chain(ALSO_FOUND.lines());
        let own = rows.filter_map(|row| row.strip_prefix(name)?.strip_prefix('\t'));
        tally.check(format_args!("{name}: the findings are those of its D8 form"), || {
            finds_exactly(rig, library, &own.map(str::to_owned).collect())
        });
    }
    // Nothing in its classes is denied, so only its 196 native libraries could fail the gate.
    let react_native = libraries.iter().find(|it| it.name == "react-native.aar");
    let react_native = react_native.context("react-native.aar is not pinned")?;
    tally.check("react-native.aar: it passes the gate", || scan(rig, react_native).run().map(drop));
    Ok(())
}

/// The scan whose findings were recorded.
fn scan(rig: &Rig, library: &Library) -> Command {
    let mut scan = command!(rig.dexveil, "scan", library.path, "--flags", rig.platform_flags());
    scan.args(["--android", "12", "--target-sdk", "31"]);
    scan
}

/// `expected` has the route and the signature of each finding in the classes, with a tab between.
fn finds_exactly(rig: &Rig, library: &Library, expected: &BTreeSet<String>) -> Result<()> {
    ensure!(!expected.is_empty(), "no findings are expected");
    let report = scan(rig, library).args(["--fail-on", "never", "--format", "json"]).run()?;
    let report: Value = serde_json::from_slice(&report)?;
    let findings = report["findings"].as_array().context("the report has no findings")?;
    // D8's output has no native libraries.
    let in_classes = findings.iter().filter(|finding| finding["via"] != "jni");
    let row = |it: &Value| Some(format!("{}\t{}", it["via"].as_str()?, it["signature"].as_str()?));
    let found: BTreeSet<_> = in_classes.filter_map(row).collect();
    let (lost, extra) = (expected - &found, &found - expected);
    ensure!(lost.is_empty() && extra.is_empty(), "not found: {lost:?}; not expected: {extra:?}");
    Ok(())
}
