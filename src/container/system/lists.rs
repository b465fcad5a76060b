//! The files in which a system lists its boot jars. Protobuf's numbers are `classpaths.proto`'s.

use bytes::Bytes;

use crate::Result;
use crate::container::protobuf::Message;
use crate::support::text;

const FRAGMENT_JAR: u64 = 1;
const JAR_PATH: u64 = 1;
const JAR_CLASS_PATH: u64 = 2;
const JAR_MIN_SDK: u64 = 3;
const JAR_MAX_SDK: u64 = 4;

/// The value of `JAR_CLASS_PATH` for the boot class path. A fragment also lists dex2oat's.
const BOOT: u32 = 1;

/// The jars that a fragment puts on the boot class path of a device, if its API level is known.
pub(super) fn fragment(bytes: &[u8], api_level: Option<u32>) -> Result<Vec<String>> {
    let mut paths = Vec::new();
    for jar in Message::parse(bytes)?.all(FRAGMENT_JAR) {
        let jar = Message::parse(jar)?;
        // A bound may be the code name of a preview, which does not say what level that is.
        let bound = |field, default| jar.text(field).parse().unwrap_or(default);
        let levels = bound(JAR_MIN_SDK, 0)..=bound(JAR_MAX_SDK, u32::MAX);
        if jar.number(JAR_CLASS_PATH) == Some(BOOT)
            && api_level.is_none_or(|it| levels.contains(&it))
        {
            paths.push(jar.text(JAR_PATH));
        }
    }
    Ok(paths)
}

/// The jars of the last `export BOOTCLASSPATH` in an init script, if it has one.
pub(super) fn exported(script: Bytes) -> Result<Option<Vec<String>>> {
    let script = text::decode(script)?;
    let jars = |line: &str| match *line.split_ascii_whitespace().collect::<Vec<_>>() {
        ["export", "BOOTCLASSPATH", jars, ..] => {
            let jars = jars.trim_matches('"').split(':').filter(|jar| !jar.is_empty());
            Some(jars.map(str::to_owned).collect())
        }
        _ => None,
    };
    Ok(String::from_utf8_lossy(&script).lines().rev().find_map(jars))
}

/// The API level in a `build.prop`. A preview has none, as it still states the last release's.
pub(super) fn api_level(properties: Bytes) -> Option<u32> {
    let properties = text::decode(properties).ok()?;
    let properties = String::from_utf8_lossy(&properties);
    let value = |key| properties.lines().find_map(|line| line.trim().strip_prefix(key));
    let is_release = value("ro.build.version.codename=").is_none_or(|name| name == "REL");
    value("ro.build.version.sdk=").filter(|_| is_release)?.parse().ok()
}
