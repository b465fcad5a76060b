//! The text of a class, cut into its header and its members.

use std::ops::Range;

use foldhash::HashMap;
use rayon::prelude::*;

use super::job::Job;
use super::printer::{Printer, SharedState};
use crate::Result;
use crate::dex::MemberIndex;
use crate::dex::read::{ClassDef, Dex};
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::support::put::Put as _;

/// Where the parts of a class lie in its text.
#[derive(Default)]
pub(super) struct Spans {
    pub(super) header_end: usize,
    pub(super) members: Vec<(MemberIndex, Range<usize>)>,
}

pub(crate) struct ClassText {
    text: String,
    header_end: usize,
    members: HashMap<String, Range<usize>>,
}

impl ClassText {
    pub(crate) fn whole(&self) -> &str {
        &self.text
    }

    /// From `.class` to the end of the annotations.
    pub(crate) fn header(&self) -> &str {
        self.text.get(..self.header_end).unwrap_or_default()
    }

    /// Empty if the class has no such member.
    pub(crate) fn member(&self, signature: &str) -> &str {
        self.members.get(signature).and_then(|span| self.text.get(span.clone())).unwrap_or_default()
    }
}

impl Job<'_> {
    /// The texts of some classes of one DEX file.
    pub(crate) fn texts(
        &mut self,
        dex: &Dex<'_>,
        location: &str,
        classes: &[ClassDef],
    ) -> Result<Vec<ClassText>> {
        let task = self.task(dex, location, None, &[], None)?;
        let source = SharedState::new(&task, self.options).in_file(location)?;
        let texts = classes.par_iter().map_init(
            || Printer::new(&source),
            |printer, class| {
                let (text, faults) = printer.print(class)?;
                let text = String::from_utf8_lossy(text).into_owned();
                let Spans { header_end, members } = std::mem::take(&mut printer.spans);
                let named = |(index, span)| Some((dex.member_ref(index).ok()?.to_string(), span));
                let members = members.into_iter().rev().filter_map(named).collect();
                Ok((ClassText { text, header_end, members }, faults))
            },
        );
        let (texts, faults): (_, Vec<_>) = in_order(texts).in_file(location)?.into_iter().unzip();
        self.record(&task, faults.into_iter().flatten().collect());
        Ok(texts)
    }
}

impl Printer<'_> {
    /// Leaves of the text only the members, below a comment that names their class.
    pub(super) fn keep_only_members(&mut self) -> Result<()> {
        let text = std::mem::take(&mut self.out);
        self.names.ty(self.out.put("# "), self.class)?;
        for (_, span) in &self.spans.members {
            self.out.put("\n").put(&text[span.clone()]);
        }
        Ok(())
    }
}
