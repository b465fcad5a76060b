//! A class: its header, its fields, and the sections that its methods go in.

use foldhash::{HashMap, HashSet};

use super::keywords::{Keywords, write_access};
use super::printer::{Fault, Printer};
use crate::Result;
use crate::dex::read::{AnnotationsDirectory, ClassDef, Element, Member, Value};
use crate::dex::{
    Access, AccessFlags, FieldIndex, MemberIndex, MemberKind, MethodIndex, Operand, Operation,
    Owner, StringIndex,
};
use crate::hiddenapi::MarkedMember;
use crate::names::PutQuoted as _;
use crate::support::put::Put as _;
use crate::verify::Unit;

/// A member without its class: the name, and the index of the type or the prototype.
type Signature = (StringIndex, u32);

/// What is known of the signatures of one class.
#[derive(Default)]
pub(super) struct Signatures {
    /// For each, a bit for each [`MemberKind`] that has had it so far.
    written: HashMap<Signature, u8>,
    set_by_static_constructor: HashSet<Signature>,
}

/// What writing a member needs of its class.
#[derive(Clone, Copy)]
pub(super) struct Enclosure<'a> {
    pub(super) class: ClassDef,
    pub(super) annotations: AnnotationsDirectory<'a>,
    pub(super) keywords: Keywords,
}

impl<'a> Printer<'a> {
    /// The text of a class whose own name can be read, and what was lost of it.
    pub(super) fn print(&mut self, class: &ClassDef) -> Result<(&[u8], Vec<Fault>)> {
        self.out.clear();
        (self.class, self.member, self.is_damaged, self.work) = (class.ty, None, false, 0);
        self.header(class)?;
        self.class_findings(class)?;

        let mut annotations = AnnotationsDirectory::default();
        self.confine(0, |this| {
            annotations = this.dex.annotations(class)?;
            let set = this.dex.annotation_set(annotations.class())?;
            if !set.is_empty() {
                this.out.put("\n\n# annotations\n");
            }
            this.annotations(set, 0)
        })?;
        self.spans.header_end = self.out.len();
        self.spans.members.clear();
        let keywords = self.source.keywords.for_class(self.dex, class);
        self.members(class, Enclosure { class: *class, annotations, keywords })?;

        self.source.budget.spend(self.out.len() + self.work)?;
        self.source.unit.map_or(Ok(()), Unit::check_budget)?;
        if self.source.only.is_some() {
            self.keep_only_members()?;
        }
        Ok((&self.out, std::mem::take(&mut self.faults)))
    }

    fn header(&mut self, class: &ClassDef) -> Result<()> {
        let (dex, names) = (self.dex, self.names);
        write_access(self.out.put(".class "), class.access, Owner::Class);
        names.ty(&mut self.out, class.ty)?;
        self.out.put("\n");
        self.confine(0, |this| {
            if let Some(superclass) = class.superclass {
                names.ty(this.out.put(".super "), superclass)?;
                this.out.put("\n");
            }
            Ok(())
        })?;
        match class.source_file.map(|file| dex.string(file)) {
            Some(Ok(file)) => _ = self.out.put(".source ").quoted(file).put("\n"),
            // ART loads such a class, and there is no name to lose.
            Some(Err(fault)) => self.record(fault.with_note("it has no `.source`"), false)?,
            None => {}
        }
        self.check_cost()?;
        self.confine(0, |this| {
            let interfaces = dex.interfaces(class)?;
            if !interfaces.is_empty() {
                this.out.put("\n# interfaces\n");
            }
            interfaces.iter().try_for_each(|interface| {
                names.ty(this.out.put(".implements "), interface)?;
                this.out.put("\n");
                this.check_cost()
            })
        })
    }

    fn members(&mut self, class: &ClassDef, enclosure: Enclosure<'a>) -> Result<()> {
        let members = match self.source.members(class) {
            Ok(members) => members,
            Err(fault) => return self.report_in_text(0, fault),
        };
        let mut values = None;
        self.confine(0, |this| {
            values = Some(this.dex.static_values(class)?.iter());
            Ok(())
        })?;
        self.signatures.written.clear();
        self.find_assignments(class)?;

        let mut section = None;
        for marked in members {
            (self.member, self.is_damaged) = (None, false);
            let marked = match marked {
                Ok(marked) => marked,
                Err(fault) => return self.report_in_text(0, fault),
            };
            let (kind, index) = (marked.member.kind, marked.member.index());
            if self.source.only.as_ref().is_some_and(|only| !only.contains(&index)) {
                self.work += 1;
                continue;
            }
            if section.replace(kind) != Some(kind) {
                self.out.put(match kind {
                    MemberKind::StaticField => "\n\n# static fields",
                    MemberKind::InstanceField => "\n\n# instance fields",
                    MemberKind::DirectMethod => "\n\n# direct methods",
                    MemberKind::VirtualMethod => "\n\n# virtual methods",
                });
            }
            self.out.put("\n");
            self.member = Some(index);
            let value = values
                .as_mut()
                .filter(|_| kind == MemberKind::StaticField)
                .and_then(Iterator::next);
            let value = value
                .transpose()
                .or_else(|fault| self.report_unreadable_value(0, fault).map(|()| None))?;
            let start = self.out.len();
            self.confine(0, |this| this.member(&marked, value, enclosure))?;
            self.spans.members.push((index, start..self.out.len()));
        }
        Ok(())
    }

    fn signature(&self, member: MemberIndex) -> Result<Signature> {
        match member {
            MemberIndex::Field(index) => self.dex.field_id(index).map(|id| (id.name, id.ty.0)),
            MemberIndex::Method(index) => self.dex.method_id(index).map(|id| (id.name, id.proto.0)),
        }
    }

    /// Notes which of its own static fields the class sets in `<clinit>`.
    fn find_assignments(&mut self, class: &ClassDef) -> Result<()> {
        self.signatures.set_by_static_constructor.clear();
        if class.static_values_offset == 0 {
            return Ok(());
        }
        // Damage is passed over here; it is reported when the method is written.
        let dex = self.dex;
        let is_direct = |member: &Member| member.kind == MemberKind::DirectMethod;
        for member in dex.members(class).into_iter().flatten().flatten().filter(is_direct) {
            let name = dex.method_id(MethodIndex(member.id)).and_then(|id| dex.string(id.name));
            self.work += name.as_ref().map_or(dex.data().len() / 256, |name| name.as_bytes().len());
            self.check_cost()?;
            let Some(Ok(Some(code))) =
                name.is_ok_and(|name| name == "<clinit>").then(|| dex.code(&member))
            else {
                continue;
            };
            self.body.decode(&code, self.source.api_level);
            self.work += 8 * code.units().len();
            for element in self.body.elements() {
                if let Element::Instruction(instruction) = element
                    && instruction.opcode.operation() == Operation::StaticField(Access::Put)
                    && let Operand::Index(index) = instruction.operand
                    && let Ok(id) = dex.field_id(FieldIndex(index))
                    && id.class == class.ty
                {
                    self.signatures.set_by_static_constructor.insert((id.name, id.ty.0));
                }
            }
        }
        Ok(())
    }

    fn member(
        &mut self,
        marked: &MarkedMember,
        value: Option<Value<'a>>,
        enclosure: Enclosure<'a>,
    ) -> Result<()> {
        let kind = marked.member.kind;
        let signature = self.signature(marked.member.index())?;
        let kinds = self.signatures.written.entry(signature).or_default();
        let before = std::mem::replace(kinds, *kinds | 1 << kind as u8);
        let was = |kind: MemberKind| before & 1 << kind as u8 != 0;

        let noun = if kind.is_method() { "method" } else { "field" };
        let rival = match kind {
            MemberKind::InstanceField => {
                was(MemberKind::StaticField).then_some("static and instance")
            }
            MemberKind::VirtualMethod => {
                was(MemberKind::DirectMethod).then_some("direct and virtual")
            }
            _ => None,
        };
        if was(kind) {
            self.out.put("# duplicate ").put(noun).put(" ignored\n");
        } else if let Some(kinds) = rival {
            self.out.show(format_args!(
                "# There is both a {kinds} {noun} with this signature.\n\
                 # You will need to rename one of these {noun}s, including all references.\n"
            ));
        }

        let start = self.out.len();
        if kind.is_method() {
            self.method(marked, enclosure)?;
        } else {
            let is_assigned = !was(kind)
                && marked.access.contains(AccessFlags::STATIC | AccessFlags::FINAL)
                && self.signatures.set_by_static_constructor.contains(&signature);
            let value = value.filter(|value| !(is_assigned && is_default(value)));
            if is_assigned && value.is_some() {
                self.out.put("# The value of this static final field might be set in the static constructor\n");
            }
            self.field(marked, value, enclosure)?;
        }
        if was(kind) {
            self.comment_out(start, 0);
        }
        Ok(())
    }

    fn field(
        &mut self,
        marked: &MarkedMember,
        value: Option<Value<'a>>,
        enclosure: Enclosure<'a>,
    ) -> Result<()> {
        enclosure.keywords.write(self.out.put(".field "), marked);
        self.names.short_member(&mut self.out, marked.member.index())?;
        let end_of_name = self.out.len();
        match value.map(|value| {
            self.out.put(" = ");
            self.value(value, 0)
        }) {
            Some(Err(fault)) => {
                self.take_back(end_of_name);
                self.out.put("\n");
                self.report_unreadable_value(0, fault)?;
            }
            _ => _ = self.out.put("\n"),
        }
        self.confine(0, |this| {
            let set = this
                .dex
                .annotation_set(enclosure.annotations.of_field(FieldIndex(marked.member.id)))?;
            if !set.is_empty() {
                this.annotations(set, 1)?;
                this.out.put(".end field\n");
            }
            Ok(())
        })
    }
}

/// Whether a field would have this value without being given one. As in baksmali, -0.0 counts.
fn is_default(value: &Value<'_>) -> bool {
    use Value::{Boolean, Byte, Char, Double, Float, Int, Long, Null, Short};
    matches!(
        value,
        Byte(0)
            | Short(0)
            | Char(0)
            | Int(0)
            | Long(0)
            | Float(0.0)
            | Double(0.0)
            | Boolean(false)
            | Null
    )
}
