//! A DEX file as a source of classes.

use std::fmt;

use rayon::prelude::*;

use super::{ClassHeader, ClassSource, Declarations, Member};
use crate::container::DexFile;
use crate::dex::read::{ClassDef, Dex, Spelling};
use crate::dex::{AccessFlags, MemberIndex};
use crate::support::parallel::in_order;
use crate::{Error, Result};

const CLASSES_IN_A_TASK: usize = 128;

/// The classes of one DEX file, or of one member of a DEX 041 container.
///
/// A [`Dex`] borrows from its file, so it is not kept: each call parses the header once.
pub(crate) struct DexSource<F> {
    file: DexFile,
    /// The position among [`DexFile::members`].
    part: usize,
    class_count: usize,
    plain_access: F,
}

impl<F: Fn(AccessFlags) -> AccessFlags> DexSource<F> {
    /// A source for each of the file's [members](DexFile::members). For each, `access_reader` gives
    /// the function from a field's or method's stored access flags to its real ones.
    pub(crate) fn all(file: &DexFile, access_reader: impl Fn(&Dex<'_>) -> F) -> Result<Vec<Self>> {
        let source = |(part, dex): (usize, &Dex<'_>)| Self {
            file: file.clone(),
            part,
            class_count: dex.classes().len(),
            plain_access: access_reader(dex),
        };
        Ok(file.members()?.iter().enumerate().map(source).collect())
    }

    fn dex(&self) -> Result<Dex<'_>> {
        Ok(self.file.members()?.swap_remove(self.part))
    }

    fn read(
        &self,
        dex: &Dex<'_>,
        class: &ClassDef,
        scratch: &mut Vec<u8>,
        write_member: impl Fn(MemberIndex, &mut Vec<u8>) -> Result<()>,
    ) -> Result<Declarations> {
        let mut members = dex.members(class)?;
        Declarations::gather(members.total_remaining(), scratch, |text| {
            let Some(member) = members.next().transpose()? else { return Ok(None) };
            write_member(member.index(), text)?;
            dex.check_text_length(text.len())?;
            let access = (self.plain_access)(member.access);
            Ok(Some(Member { kind: member.kind, access, id: member.id }))
        })
    }
}

impl<F: Fn(AccessFlags) -> AccessFlags + Send + Sync> ClassSource for DexSource<F> {
    fn location(&self) -> &str {
        self.file.location()
    }

    fn class_count(&self) -> usize {
        self.class_count
    }

    fn for_each_class(&self, visit: &mut dyn FnMut(ClassHeader<'_>)) -> Result<()> {
        let dex = self.dex()?;
        let (mut interfaces, mut interface_count, mut text_length) = (Vec::new(), 0, 0);
        let mut name = |ty| {
            let descriptor = dex.descriptor(ty)?;
            text_length += descriptor.as_bytes().len();
            dex.check_text_length(text_length).map(|()| descriptor)
        };
        for class in dex.classes() {
            let descriptor = name(class.ty)?;
            let superclass = class.superclass.map(&mut name).transpose()?;
            interfaces.clear();
            for ty in dex.interfaces(&class)?.iter() {
                interfaces.push(name(ty)?);
            }
            interface_count += interfaces.len();
            if interface_count > dex.data().len() {
                return Err(Error::limit(
                    "the classes name more interfaces than the file has bytes",
                ));
            }
            let ClassDef { position, access, .. } = class;
            visit(ClassHeader {
                position,
                descriptor,
                access,
                superclass,
                interfaces: &interfaces,
            });
        }
        Ok(())
    }

    fn declarations(&self, position: u32) -> Result<Declarations> {
        let dex = self.dex()?;
        let class = dex.class(position).expect("the position is that of a visited class");
        self.read(&dex, &class, &mut Vec::new(), |index, out| dex.write_member(index, out))
    }

    fn all_declarations(&self) -> Result<Vec<Declarations>> {
        let dex = self.dex()?;
        dex.member_count()?;
        let spelling = Spelling::new(&dex)?;
        // In the order of the file's own tables.
        let mut classes: Vec<_> = dex.classes().collect();
        classes.sort_unstable_by_key(|class| class.ty);
        let tasks = in_order(classes.par_chunks(CLASSES_IN_A_TASK).map(|classes| {
            spelling.prefetch(classes[0].ty..=classes[classes.len() - 1].ty);
            let (mut read, mut scratch) = (Vec::with_capacity(classes.len()), Vec::new());
            for class in classes {
                let write = |index, out: &mut _| spelling.write_member(index, out);
                read.push(self.read(&dex, class, &mut scratch, write)?);
            }
            Ok(read)
        }))?;

        let mut all: Vec<_> = classes.iter().map(|_| Declarations::default()).collect();
        for (class, declarations) in classes.iter().zip(tasks.into_iter().flatten()) {
            all[class.position as usize] = declarations;
        }
        Ok(all)
    }
}

impl<F> fmt::Debug for DexSource<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DexSource")
            .field("location", &self.file.location())
            .field("part", &self.part)
            .finish_non_exhaustive()
    }
}
