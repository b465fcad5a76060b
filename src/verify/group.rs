//! Which of several inputs share a class loader.

use std::path::Path;

use foldhash::HashSet;

use crate::container::{Container, Kind};
use crate::{Error, Monitor};

struct Group<'a> {
    containers: Vec<&'a Container>,
    /// What the manifests of its containers name, if they have any.
    package: Option<String>,
    classes: HashSet<Box<[u8]>>,
}

/// Each container joins the first group that has its package and hardly any of its classes, so two apps
/// or two builds of one jar stay apart. The DEX files of an unpacked app always stay together.
pub(super) fn by_class_loader(containers: &[Container]) -> Vec<Vec<&Container>> {
    if let [only] = containers {
        return vec![vec![only]];
    }
    let mut groups: Vec<Group<'_>> = Vec::new();
    for container in containers {
        // What cannot be read is reported when it is verified.
        let package = container.manifest().ok().flatten().and_then(|manifest| manifest.package);
        let classes = classes(container);
        let is_sibling = |other: &&Container| {
            unpacked_in(other).is_some_and(|it| Some(it) == unpacked_in(container))
        };
        let with_siblings = groups.iter().position(|group| group.containers.iter().any(is_sibling));
        let fitting = || {
            groups
                .iter()
                .position(|it| it.package == package && is_nearly_disjoint(&it.classes, &classes))
        };
        match with_siblings.or_else(fitting) {
            Some(position) => {
                groups[position].containers.push(container);
                groups[position].classes.extend(classes);
            }
            None => groups.push(Group { containers: vec![container], package, classes }),
        }
    }
    for group in &mut groups {
        // A shell lists `classes10.dex` before `classes2.dex`.
        group
            .containers
            .sort_by_key(|it| unpacked_in(it).map(|_| (it.path().as_os_str().len(), it.path())));
    }
    groups.into_iter().map(|group| group.containers).collect()
}

/// The jars of one system have a few classes in common.
fn is_nearly_disjoint(a: &HashSet<Box<[u8]>>, b: &HashSet<Box<[u8]>>) -> bool {
    10 * a.intersection(b).count() <= a.len().min(b.len())
}

/// Says which files are kept from others' classes, where it is not plain that they are apps.
pub(super) fn warn_of_separation(groups: &[Vec<&Container>], monitor: &dyn Monitor) {
    let mut without_app = groups.iter().filter(|group| !matches!(group[0].manifest(), Ok(Some(_))));
    let Some(first) = without_app.next() else { return };
    for group in without_app {
        let warning = format_args!(
            "checked apart from {} and the files with it, which define the same classes",
            first[0].name()
        );
        monitor.warn(Error::usage(warning).in_file(group[0].name()));
    }
}

/// The folder of a file such as `classes2.dex`.
fn unpacked_in(container: &Container) -> Option<&Path> {
    let name = container.path().file_name()?.to_str()?;
    let number = name.strip_prefix("classes")?.strip_suffix(".dex")?;
    let is_multidex =
        container.kind() == Kind::Dex && number.bytes().all(|byte| byte.is_ascii_digit());
    container.path().parent().filter(|_| is_multidex)
}

fn classes(container: &Container) -> HashSet<Box<[u8]>> {
    let mut classes = HashSet::default();
    for file in container.entries().iter().filter_map(|entry| entry.load_unchecked().ok()) {
        classes.extend(file.class_names().map(|name| name.as_bytes().into()));
    }
    classes
}
