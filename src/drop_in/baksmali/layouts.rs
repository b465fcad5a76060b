//! baksmali's lists of vtables, of field offsets and of dependencies.

use std::io::Write;
use std::path::Path;

use super::ClassPathOptions;
use super::naming::listed_owner;
use crate::classpath::{ClassId, Defaults, Lack, LayoutRules, Layouts, Overriding};
use crate::container::{Container, DexFile, Kind, Optimiser};
use crate::dex::AccessFlags;
use crate::names::DexStr;
use crate::names::smali::{write_type, write_unquoted};
use crate::support::error::InFile as _;
use crate::support::put::Put as _;
use crate::{Error, Monitor, Result};

/// The paths on the device that an odex or oat file gives as its boot class path.
pub fn dependencies(path: &Path) -> Result<Vec<String>> {
    let container = Container::open_dex_maybe_empty(path)?;
    match container.kind() {
        Kind::Odex | Kind::Oat => Ok(container.dependencies().to_vec()),
        _ => {
            Err(Error::usage("only an odex or oat file has dependencies").in_file(container.name()))
        }
    }
}

/// One DEX file with its class path. If a list is incomplete, the file also counts as
/// [skipped](Monitor::skip).
pub struct LayoutLists<'a> {
    pub container: &'a Container,
    pub file: &'a DexFile,
    pub class_path: &'a ClassPathOptions,
    pub monitor: &'a dyn Monitor,
}

impl LayoutLists<'_> {
    /// Those of `classes`, or else of all the file's classes but its interfaces.
    pub fn vtables(
        &self,
        classes: &[String],
        oat_version: Option<u32>,
        out: &mut dyn Write,
    ) -> Result<()> {
        // Whatever the API level, baksmali lists those of Android 5.0 unless it has an oat version.
        let oat_version = oat_version.or(self.container.oat_version());
        let defaults = oat_version.map_or(Defaults::None, |oat_version| {
            LayoutRules::of(Optimiser::Art { oat_version }).defaults
        });
        let rules = LayoutRules {
            overriding: Overriding::FirstAccessible,
            defaults,
            ..LayoutRules::DALVIK
        };
        let layouts = self.class_path.open(self.container, self.file, rules, self.monitor)?.layouts;
        let names = match classes {
            [] => self.classes(|access| !access.contains(AccessFlags::INTERFACE))?,
            _ => classes.iter().map(|name| DexStr::new(name.as_bytes())).collect(),
        };
        let path = layouts.loader().path();
        self.list(&layouts, &names, out, |class, text| {
            let vtable = layouts.vtable(class);
            let superclass =
                path.superclass(class).map_or(DexStr::new(b"null"), |it| path.descriptor(it));
            write_unquoted(text.put("Class "), path.class(class).descriptor);
            write_unquoted(text.put(" extends "), superclass);
            text.put(" : ").decimal(vtable.slots.len()).put(" methods\n");
            for (number, slot) in vtable.slots.iter().enumerate() {
                write_unquoted(
                    text.decimal(number).put(":"),
                    path.class(listed_owner(&layouts, slot)).descriptor,
                );
                write_unquoted(text.put("->"), DexStr::new(layouts.member(slot.method).text));
                text.put("\n");
            }
            vtable.lack.clone()
        })
    }

    pub fn field_offsets(&self, out: &mut dyn Write) -> Result<()> {
        let rules = self.class_path.rules(self.container, self.file)?;
        let layouts = self.class_path.open(self.container, self.file, rules, self.monitor)?.layouts;
        self.list(&layouts, &self.classes(|_| true)?, out, |class, text| {
            let fields = layouts.fields(class);
            write_type(
                text.put("Class "),
                layouts.loader().path().class(class).descriptor.as_bytes(),
            );
            text.put(" : ").decimal(fields.slots.len()).put(" instance fields\n");
            for slot in &fields.slots {
                let mut parts = layouts.member(slot.field).text.rsplitn(2, |&byte| byte == b':');
                let mut part = || DexStr::new(parts.next().unwrap_or_default());
                write_unquoted(text.decimal(slot.offset).put(":"), part());
                write_unquoted(text.put(" "), part());
                text.put("\n");
            }
            fields.lack.clone()
        })
    }

    fn classes(&self, is_wanted: fn(AccessFlags) -> bool) -> Result<Vec<DexStr<'_>>> {
        let mut names = Vec::new();
        for dex in self.file.members()? {
            for class in dex.classes().filter(|class| is_wanted(class.access)) {
                names.push(dex.descriptor(class.ty).in_file(self.file.location())?);
            }
        }
        Ok(names)
    }

    /// `write` gives the lines of a class as far as they are known, and why there may be more.
    fn list(
        &self,
        layouts: &Layouts,
        names: &[DexStr<'_>],
        out: &mut dyn Write,
        write: impl Fn(ClassId, &mut Vec<u8>) -> Option<Lack>,
    ) -> Result<()> {
        let (mut text, mut incomplete) = (Vec::new(), Vec::new());
        for &name in names {
            let class = layouts.loader().path().find(name).filter(|&id| layouts.is_defined(id));
            let class =
                class.ok_or_else(|| Error::usage(format_args!("the class path lacks {name}")))?;
            text.clear();
            incomplete.extend(write(class, &mut text).map(|lack| format!("{name}: {lack}")));
            out.write_all(text.put("\n"))?;
        }
        if incomplete.is_empty() {
            return Ok(());
        }
        let fault = Error::unsupported("the lists of these classes are incomplete:");
        self.monitor.skip(fault.with_list(incomplete).in_file(self.file.location()))
    }
}
