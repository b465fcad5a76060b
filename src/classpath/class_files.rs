//! A jar of class files as a source of classes, without a look at their code.

use std::sync::Arc;

use rayon::prelude::*;

use super::{ClassHeader, ClassSource, Declarations, Member};
use crate::container::ClassFiles;
use crate::dex::AccessFlags;
use crate::jvm::{ClassFile, ClassName};
use crate::names::DexStr;
use crate::support::monitor::usable;
use crate::support::parallel::in_order;
use crate::{Monitor, Result};

/// The classes of one jar. Cloning shares them.
///
/// Only names and supertypes are kept. An app asks for the members of few of the SDK's classes, so
/// a class is inflated again when that happens.
#[derive(Clone, Debug)]
pub(crate) struct ClassFileSource {
    location: String,
    files: Arc<ClassFiles>,
    headers: Arc<[Header]>,
}

#[derive(Debug)]
struct Header {
    /// Its position among the files.
    file: usize,
    access: AccessFlags,
    descriptor: Vec<u8>,
    superclass: Option<Vec<u8>>,
    interfaces: Vec<Vec<u8>>,
}

impl ClassFileSource {
    /// Checks the declarations of every class, and leaves out the broken ones that `monitor` skips.
    pub(crate) fn new(
        location: &str,
        files: &Arc<ClassFiles>,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let header = |file| {
            with_class(files, file, |class| {
                Ok(Header {
                    file,
                    access: class.access,
                    descriptor: class.name.descriptor(),
                    superclass: class.superclass.map(ClassName::descriptor),
                    interfaces: class.interfaces.iter().map(|name| name.descriptor()).collect(),
                })
            })
        };
        let headers: Vec<_> = (0..files.len()).into_par_iter().map(header).collect();
        let headers = usable(headers, monitor)?.into();
        Ok(Self { location: location.to_owned(), files: Arc::clone(files), headers })
    }
}

fn with_class<T>(
    files: &ClassFiles,
    position: usize,
    read: impl FnOnce(&ClassFile<'_>) -> Result<T>,
) -> Result<T> {
    let bytes = files.read(position)?;
    let outcome = ClassFile::parse(&bytes).and_then(|class| read(&class));
    outcome.map_err(|fault| fault.in_file(files.location(position)))
}

impl ClassSource for ClassFileSource {
    fn location(&self) -> &str {
        &self.location
    }

    fn class_count(&self) -> usize {
        self.headers.len()
    }

    fn for_each_class(&self, visit: &mut dyn FnMut(ClassHeader<'_>)) -> Result<()> {
        let mut interfaces = Vec::new();
        for (header, position) in self.headers.iter().zip(0..) {
            interfaces.clear();
            interfaces.extend(header.interfaces.iter().map(|name| DexStr::new(name)));
            visit(ClassHeader {
                position,
                descriptor: DexStr::new(&header.descriptor),
                access: header.access,
                superclass: header.superclass.as_deref().map(DexStr::new),
                interfaces: &interfaces,
            });
        }
        Ok(())
    }

    fn declarations(&self, position: u32) -> Result<Declarations> {
        with_class(&self.files, self.headers[position as usize].file, |class| {
            let mut members = class.fields.iter().chain(&class.methods).zip(0..);
            Declarations::gather(
                class.fields.len() + class.methods.len(),
                &mut Vec::new(),
                |text| {
                    let Some((member, id)) = members.next() else { return Ok(None) };
                    member.write(text);
                    Ok(Some(Member { kind: member.kind, access: member.access, id }))
                },
            )
        })
    }

    fn all_declarations(&self) -> Result<Vec<Declarations>> {
        in_order((0..self.headers.len() as u32).into_par_iter().map(|it| self.declarations(it)))
    }
}
