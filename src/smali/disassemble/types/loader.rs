//! The classes that the types are worked out among.

use crate::Result;
use crate::container::{Container, DexFile};
use crate::smali::disassemble::job::Job;
use crate::verify::{self, Platform, Verifier};

impl Job<'_> {
    /// A verifier of `files`, which are all that could be loaded of `container`, if the options ask
    /// for types.
    pub(in crate::smali::disassemble) fn verifier<'f>(
        &mut self,
        container: &Container,
        files: impl Iterator<Item = &'f DexFile>,
    ) -> Result<Option<Verifier>> {
        let Some(options) = &self.options.types else { return Ok(None) };
        container.check_standard()?;
        let platform = match &mut self.platform {
            Some(platform) => platform,
            none => none.insert(Platform::open(options, self.monitor)?),
        };
        let (files, mut left_out) = (Vec::from_iter(files.cloned()), Vec::new());
        let is_whole = files.len() == container.entries().len();
        let rules = verify::rules(options, Some(container), self.monitor);
        let verifier = Verifier::of_readable(&files, is_whole, platform, rules, &mut left_out)?;
        verifier.warn_of_class_path(self.monitor);
        for fault in left_out {
            self.monitor.warn(fault.with_note("the text of this DEX file has no types"));
        }
        Ok(Some(verifier))
    }
}
