//! Libraries and calls whose purpose is to turn the runtime's checks off.

use super::finding::{Bypass, Place};
use super::jni::Library;
use super::locate::Locator;
use super::program::{Program, Site};
use crate::Result;
use crate::names::DexStr;

/// The method of `VMRuntime` that exempts members from the checks.
pub(super) const EXEMPTIONS: &str = "setHiddenApiExemptions";

/// Each known library's name and package.
const LIBRARIES: [(&str, &str); 4] = [
    ("AndroidHiddenApiBypass", "org.lsposed.hiddenapibypass"),
    ("FreeReflection", "me.weishu.reflection"),
    ("FreeReflection", "me.weishu.freereflection"),
    ("RestrictionBypass", "org.chickenhook.restrictionbypass"),
];

pub(super) fn find(
    program: &Program<'_>,
    native: &[Library<'_>],
    locator: &mut Locator<'_>,
) -> Result<Vec<Bypass>> {
    let mut bypasses = Vec::new();
    for (name, package) in LIBRARIES {
        let classes = locator.classes_in(package);
        if classes.is_empty() {
            continue;
        }
        // Who calls the library shows which dependency brought it in.
        let is_inside = |symbol| classes.contains(&program.class_of(symbol));
        let rows = (0..program.unit_count())
            .flat_map(|unit| program.used(unit))
            .filter(|&row| is_inside(row));
        let calls = rows.flat_map(|row| program.uses(row)).filter(|site| !is_inside(site.method));
        bypasses.push(Bypass {
            name,
            package: Some(package.to_owned()),
            uses: places(calls, locator)?,
        });
    }

    let name = DexStr::new(EXEMPTIONS.as_bytes());
    let mut sites: Vec<_> = program.named(name).flat_map(|row| program.uses(row)).collect();
    for unit in (0..program.unit_count()).filter(|&unit| program.has_string(unit, name)) {
        program.for_each_string(unit, |site, text| sites.extend((text == name).then_some(site)));
    }
    let mut uses = places(sites.into_iter(), locator)?;
    uses.extend(
        native.iter().filter(|it| it.names_exemptions).map(|it| Locator::native(&it.location)),
    );
    if !uses.is_empty() {
        bypasses.push(Bypass { name: EXEMPTIONS, package: None, uses });
    }
    Ok(bypasses)
}

fn places(sites: impl Iterator<Item = Site>, locator: &mut Locator<'_>) -> Result<Vec<Place>> {
    let mut places = sites.map(|site| locator.place(site)).collect::<Result<Vec<_>>>()?;
    places.sort_by(|a, b| a.order().cmp(&b.order()));
    Ok(places)
}
