//! Class definitions, their members, and the initial values of their fields.

use foldhash::{HashMap, HashSet};

use super::access::{self, Context, Role};
use super::{Verifier, require};
use crate::dex::read::{ClassDef, Member, Members, Value};
use crate::dex::{
    AccessFlags, FieldIndex, MemberIndex, MemberKind, MethodIndex, SectionKind, TypeIndex, Version,
};
use crate::{Error, Result};

impl Verifier<'_> {
    pub(super) fn classes(&mut self) {
        let dex = self.dex;
        let mut positions = HashMap::default();
        for class in dex.classes() {
            positions.entry(class.ty).or_insert(class.position);
        }
        let table = dex.header().class_defs;
        let mut each_class = |check: &dyn Fn(&mut Self, &ClassDef) -> Result<()>| {
            self.table(SectionKind::CLASS_DEFS, table, |this, position| {
                dex.class(position).map_or(Ok(()), |class| check(this, &class))
            });
        };
        each_class(&|this, class| this.class(class, &positions));
        each_class(&|this, class| this.supertypes(class, &positions));
        each_class(&Self::members_belong);
        each_class(&Self::static_values);

        self.each(SectionKind::CLASS_DATA, |this, offset| this.class_data(offset, &positions));
        self.each(SectionKind::TYPE_LISTS, |_, offset| {
            dex.type_list(offset)?.iter().try_for_each(|ty| dex.type_id(ty).map(drop))
        });
    }

    fn class(&mut self, class: &ClassDef, positions: &HashMap<TypeIndex, u32>) -> Result<()> {
        let name = self.string(self.dex.type_id(class.ty)?)?;
        require!(self.sort_of(class.ty)? == b'L', "{name:.200} is defined, but is not a class");
        require!(positions[&class.ty] == class.position, "{name:.200} is defined twice");
        require!(
            class.access.0 <= 0xffff,
            "{name:.200} has the unknown access flags {:#x}",
            class.access.0
        );
        let offset = self.dex.header().class_defs.offset as usize + 32 * class.position as usize;
        self.advise(offset, |this| {
            let is_known =
                class.source_file.is_none_or(|file| this.dex.string_offset(file).is_ok());
            require!(is_known, "the name of the source file of {name:.200} is out of range");
            Ok(())
        });
        self.refer_unless_zero(SectionKind::ANNOTATIONS_DIRECTORIES, class.annotations_offset)?;
        if let Some(owner) = self.owner_of_annotations(class.annotations_offset)? {
            require!(
                owner == class.ty,
                "{name:.200} has the annotations of another class's members"
            );
        }
        Ok(())
    }

    fn supertypes(&mut self, class: &ClassDef, positions: &HashMap<TypeIndex, u32>) -> Result<()> {
        self.refer_unless_zero(SectionKind::TYPE_LISTS, class.interfaces_offset)?;
        let interfaces = self.dex.interfaces(class)?;
        self.spend(16 * interfaces.len())?;
        for ty in class.superclass.into_iter().chain(interfaces.iter()) {
            require!(self.sort_of(ty)? == b'L', "a superclass or interface is not a class");
            let is_later = positions.get(&ty).is_some_and(|&position| position >= class.position);
            require!(
                !is_later || self.dex.version() < Version::V037,
                "{:.200} is not defined after its supertype {:.200}",
                self.dex.descriptor(class.ty)?,
                self.dex.descriptor(ty)?
            );
        }
        require!(
            interfaces.len() < 2
                || interfaces.iter().collect::<HashSet<_>>().len() == interfaces.len(),
            "an interface is named twice"
        );
        Ok(())
    }

    /// The class that a member's id names.
    pub(super) fn owner(&self, member: MemberIndex) -> Result<TypeIndex> {
        match member {
            MemberIndex::Field(field) => self.dex.field_id(field).map(|id| id.class),
            MemberIndex::Method(method) => self.dex.method_id(method).map(|id| id.class),
        }
    }

    fn members_belong(&mut self, class: &ClassDef) -> Result<()> {
        self.refer_unless_zero(SectionKind::CLASS_DATA, class.data_offset)?;
        if let Some(first) = self.dex.members(class)?.next() {
            require!(
                self.owner(first?.index())? == class.ty,
                "the class has the members of another"
            );
        }
        Ok(())
    }

    fn static_values(&mut self, class: &ClassDef) -> Result<()> {
        self.refer_unless_zero(SectionKind::ENCODED_ARRAYS, class.static_values_offset)?;
        let (values, members) = (self.dex.static_values(class)?, self.dex.members(class)?);
        let fields = members.remaining(MemberKind::StaticField) as usize;
        require!(
            values.len() <= fields,
            "there are {} initial values for {fields} static fields",
            values.len()
        );
        self.spend(values.len())?;
        for (value, field) in values.iter().zip(members) {
            let (field, value) =
                (FieldIndex(field?.id), value.inspect_err(|_| self.spend_on_failure())?);
            require!(
                self.suits(&value, field)?,
                "the initial value of {} has the wrong type",
                self.dex.field_ref(field)?
            );
        }
        Ok(())
    }

    /// Whether `field` can have `value` as its initial value.
    fn suits(&mut self, value: &Value<'_>, field: FieldIndex) -> Result<bool> {
        let letter = match value {
            Value::Boolean(_) => b'Z',
            Value::Byte(_) => b'B',
            Value::Short(_) => b'S',
            Value::Char(_) => b'C',
            Value::Int(_) => b'I',
            Value::Long(_) => b'J',
            Value::Float(_) => b'F',
            Value::Double(_) => b'D',
            Value::Null | Value::String(_) | Value::Type(_) => b'L',
            _ => {
                self.spend_on_failure();
                return Ok(false);
            }
        };
        Ok(letter == self.shorty_of(self.dex.field_id(field)?.ty)?)
    }

    pub(super) fn faulty_members(
        &mut self,
        class: &ClassDef,
    ) -> Result<Vec<(MemberIndex, String)>> {
        let (context, mut faults) = (self.context(class), Vec::new());
        let mut values = self.dex.static_values(class)?.iter();
        for member in self.dex.members(class)? {
            let member = member?;
            if let Err(fault) = self.declaration(&member, context) {
                faults.push((member.index(), fault.into_message()));
            }
            if member.kind == MemberKind::StaticField
                && let Some(value) = values.next()
                && !self.suits(&value?, FieldIndex(member.id))?
            {
                faults.push((member.index(), "has an initial value of the wrong type".into()));
            }
        }
        Ok(faults)
    }

    fn context(&self, class: &ClassDef) -> Context {
        Context {
            is_in_interface: class.access.contains(AccessFlags::INTERFACE),
            is_strict: self.dex.version() >= Version::V037,
        }
    }

    fn class_data(&mut self, offset: u32, positions: &HashMap<TypeIndex, u32>) -> Result<()> {
        let members = Members::parse(self.dex.cursor(offset))?.collect::<Result<Vec<_>>>()?;
        let Some(first) = members.first() else { return Ok(()) };
        let owner = self.owner(first.index())?;
        let class = positions.get(&owner).and_then(|&position| self.dex.class(position));
        let class = class.ok_or_else(|| {
            Error::malformed("these are the members of a class that is not defined")
        })?;
        let context = self.context(&class);

        let mut previous: Option<Member> = None;
        for (position, &member) in members.iter().enumerate() {
            self.check(member.access_offset as usize, |this| {
                require!(this.owner(member.index())? == owner, "a member belongs to another class");
                let is_in_order =
                    previous.is_none_or(|p| (p.kind, p.id) <= (member.kind, member.id));
                require!(is_in_order, "a member is out of order");
                // Each list is in order, or has been reported.
                let twin = match member.kind {
                    MemberKind::InstanceField => Some((MemberKind::StaticField, member.id)),
                    MemberKind::VirtualMethod => Some((MemberKind::DirectMethod, member.id)),
                    _ => None,
                };
                let is_listed = |twin| {
                    members[..position].binary_search_by_key(&twin, |it| (it.kind, it.id)).is_ok()
                };
                require!(!twin.is_some_and(is_listed), "a member is in two of its class's lists");
                this.member(&member, context)
            });
            previous = Some(member);
        }
        Ok(())
    }

    fn member(&mut self, member: &Member, context: Context) -> Result<()> {
        if let MemberIndex::Method(_) = member.index() {
            self.refer_unless_zero(SectionKind::CODE, member.code_offset)?;
            if self.dex.is_compact()
                && let Some(code) = self.dex.code(member)?
            {
                self.refer_to_debug_info(member.code_offset, &code);
            }
        }
        let Err(fault) = self.declaration(member, context) else { return Ok(()) };
        let signature = self.dex.member_ref(member.index())?.to_string();
        self.spend(signature.len())?;
        Err(Error::malformed(format_args!(
            "{signature:.250} {} (flags {:#x})",
            fault.message(),
            member.access.0
        )))
    }

    /// Checks a member's access flags. The error is the rest of a sentence about the member.
    fn declaration(&mut self, member: &Member, context: Context) -> Result<()> {
        let access = (self.rules.plain_access)(member.access);
        match member.index() {
            MemberIndex::Field(_) => {
                access::field(access, member.kind == MemberKind::StaticField, context)
            }
            MemberIndex::Method(method) => {
                let (is_direct, has_code) =
                    (member.kind == MemberKind::DirectMethod, member.code_offset != 0);
                access::method(access, self.role(method)?, is_direct, has_code, context)
            }
        }
    }

    fn role(&mut self, method: MethodIndex) -> Result<Role> {
        let id = self.dex.method_id(method)?;
        if self.initial(id.name)? != b'<' {
            return Ok(Role::Ordinary);
        }
        let name = self.string(id.name)?;
        require!(
            name == "<init>" || name == "<clinit>",
            "has a name in angle brackets, but is no constructor"
        );
        let role = if name == "<init>" { Role::Constructor } else { Role::ClassInitializer };
        let proto = self.dex.proto_id(id.proto)?;
        require!(
            self.sort_of(proto.return_type)? == b'V',
            "is a constructor, but does not return void"
        );
        let has_parameters = !self.dex.type_list(proto.parameters_offset)?.is_empty();
        require!(
            role == Role::Constructor || !has_parameters,
            "is a class initializer with parameters"
        );
        Ok(role)
    }
}
