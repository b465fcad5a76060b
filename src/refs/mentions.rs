//! Where a class names a row that has matched, outside its instructions.

use std::sync::Arc;

use super::hits::{Hit, Hits};
use super::program::Program;
use super::{Mention, MentionKind};
use crate::Result;
use crate::analysis::references::Symbol;
use crate::dex::read::{AnnotationsDirectory, ClassDef, Dex, Member, Value};
use crate::dex::{MemberIndex, MemberKind, TypeIndex};
use crate::support::Budget;

/// What one class or member has mentioned.
struct Notes<'n> {
    dex: &'n Dex<'n>,
    hits: &'n Hits,
    budget: &'n Budget,
    found: Vec<(MentionKind, Arc<str>)>,
}

pub(super) fn find(
    program: &Program<'_>,
    unit: u32,
    class: &ClassDef,
    hits: &Hits,
    budget: &Budget,
    mentions: &mut Vec<Mention>,
) -> Result<()> {
    let dex = program.dex(unit);
    let mut flush = |notes: &mut Notes<'_>, item: &dyn Fn() -> Result<String>| -> Result<()> {
        if !notes.found.is_empty() {
            notes.found.sort_unstable();
            notes.found.dedup();
            let (item, file) = (Arc::<str>::from(item()?), &program.locations[unit as usize]);
            budget.spend(item.len() + notes.found.len() * size_of::<Mention>())?;
            let mention =
                |(kind, target)| Mention { target, kind, item: item.clone(), file: file.clone() };
            mentions.extend(notes.found.drain(..).map(mention));
        }
        Ok(())
    };
    let (mut notes, annotations) =
        (Notes { dex, hits, budget, found: Vec::new() }, dex.annotations(class)?);
    notes.types(
        MentionKind::Supertype,
        class.superclass.into_iter().chain(dex.interfaces(class)?.iter()),
    )?;
    notes.annotations(annotations.class())?;
    flush(&mut notes, &|| Ok(program.type_name(dex.descriptor(class.ty)?).into_owned()))?;

    let (members, mut values) = (dex.members(class)?, dex.static_values(class)?.iter());
    budget.spend(members.total_remaining().min(dex.data().len()))?;
    for member in members {
        let member = member?;
        if let Some(value) =
            (member.kind == MemberKind::StaticField).then(|| values.next()).flatten()
        {
            notes.value(MentionKind::Value, value?)?;
        }
        notes.member(&member, annotations)?;
        flush(&mut notes, &|| program.signature(Symbol { unit, index: member.index() }))?;
    }
    Ok(())
}

impl Notes<'_> {
    fn member(&mut self, member: &Member, annotations: AnnotationsDirectory<'_>) -> Result<()> {
        let dex = self.dex;
        let index = match member.index() {
            MemberIndex::Field(index) => {
                self.types(MentionKind::Signature, [dex.field_id(index)?.ty])?;
                return self.annotations(annotations.of_field(index));
            }
            MemberIndex::Method(index) => index,
        };
        self.annotations(annotations.of_method(index))?;
        for set in dex.parameter_annotations(annotations.of_parameters(index))? {
            self.budget.spend(size_of_val(&set))?;
            self.annotations(set)?;
        }
        if self.hits.types.is_empty() {
            return Ok(());
        }
        let proto = dex.proto_id(dex.method_id(index)?.proto)?;
        self.types(
            MentionKind::Signature,
            dex.type_list(proto.parameters_offset)?.iter().chain([proto.return_type]),
        )?;
        let Some(code) = dex.code(member)? else { return Ok(()) };
        for block in code.tries() {
            let caught =
                code.catches(&block)?.filter_map(|it| it.map(|it| it.exception).transpose());
            self.types(MentionKind::Catch, caught.collect::<Result<Vec<_>>>()?)?;
        }
        Ok(())
    }

    fn types(
        &mut self,
        kind: MentionKind,
        types: impl IntoIterator<Item = TypeIndex>,
    ) -> Result<()> {
        if self.hits.types.is_empty() {
            return Ok(());
        }
        let mut count = 0;
        let hits =
            types.into_iter().inspect(|_| count += 1).filter_map(|ty| self.hits.types.get(ty.0));
        self.found.extend(hits.map(|hit| (kind, hit.target.clone())));
        self.budget.spend(count)
    }

    fn annotations(&mut self, offset: u32) -> Result<()> {
        let mut set = self.dex.annotation_set(offset)?.iter();
        set.try_for_each(|item| {
            self.value(MentionKind::Annotation, Value::Annotation(item?.annotation))
        })
    }

    fn value(&mut self, kind: MentionKind, value: Value<'_>) -> Result<()> {
        let mut note = |_, hit: &Hit| self.found.push((kind, hit.target.clone()));
        self.hits.in_value(self.dex, value, self.budget, &mut note)
    }
}
