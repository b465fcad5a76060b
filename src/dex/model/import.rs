//! From the views of an existing file to symbolic classes.

use std::sync::OnceLock;

use super::tries::{Handler, Try};
use super::{
    Annotation, CallSiteKey, Class, Code, DebugEvent, Field, FieldKey, Method, MethodKey, ProtoKey,
    Reference, StringKey, Symbols, TypeKey, Value,
};
use crate::dex::read::{self, AnnotationsDirectory, ClassDef, Dex, Element, Member};
use crate::dex::{
    AccessFlags, CallSiteIndex, FieldIndex, MemberIndex, MemberKind, MethodHandleIndex,
    MethodIndex, Operand, ProtoIndex, ReferenceKind, StringIndex, TypeIndex, Visibility,
};
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// Reads classes out of one file, on any number of threads. Their code keeps every address; only
/// its indexes will change.
pub(crate) struct Importer<'a> {
    dex: &'a Dex<'a>,
    symbols: &'a Symbols,
    strings: Keys<StringKey>,
    types: Keys<TypeKey>,
    protos: Keys<ProtoKey>,
    fields: Keys<FieldKey>,
    methods: Keys<MethodKey>,
    call_sites: Keys<CallSiteKey>,
    /// In bytes of memory. Shared items are copied for each use.
    budget: Budget,
}

/// The key of each row of a table that has been needed so far.
struct Keys<K>(Vec<OnceLock<K>>);

impl<K: Copy> Keys<K> {
    fn new(rows: u32) -> Self {
        Self((0..rows).map(|_| OnceLock::new()).collect())
    }

    /// `make` fails for a row that the table does not have.
    #[inline]
    fn get_or_make(&self, row: u32, make: impl FnOnce() -> Result<K>) -> Result<K> {
        match self.0.get(row as usize).and_then(OnceLock::get) {
            Some(&known) => Ok(known),
            None => make().map(|key| *self.0[row as usize].get_or_init(|| key)),
        }
    }
}

/// A member, with what it is to have in place of the access flags as stored.
pub(crate) struct PlainMember {
    pub(crate) member: Member,
    pub(crate) access: AccessFlags,
    pub(crate) mark: u32,
}

impl<'a> Importer<'a> {
    pub(crate) fn new(dex: &'a Dex<'a>, symbols: &'a Symbols) -> Self {
        // The reader has checked that the file holds tables of these sizes.
        let (header, size) = (dex.header(), dex.bytes().len().max(dex.data().len()));
        Self {
            dex,
            symbols,
            strings: Keys::new(header.string_ids.size),
            types: Keys::new(header.type_ids.size),
            protos: Keys::new(header.proto_ids.size),
            fields: Keys::new(header.field_ids.size),
            methods: Keys::new(header.method_ids.size),
            call_sites: Keys::new(dex.call_site_count()),
            budget: Budget::of_steps(limits::expansion(size) / 4),
        }
    }

    pub(crate) fn class(
        &self,
        def: &ClassDef,
        members: impl IntoIterator<Item = Result<PlainMember>>,
    ) -> Result<Class> {
        self.run(|import| import.class(def, members))
    }

    /// Readies the keys for importing many classes. The tables are read in their own order, and
    /// each by one thread, which saves most cache misses and all contention for the symbols.
    pub(crate) fn read_tables(&self) {
        // A damaged row ends this early, and is reported if a class needs it.
        fn read_all<K>(
            file: &Importer<'_>,
            keys: &Keys<K>,
            read: impl Fn(&mut Import<'_>, u32) -> Result<K>,
        ) {
            _ = file.run(|import| {
                (0..keys.0.len() as u32).try_for_each(|row| read(import, row).map(drop))
            });
        }
        read_all(self, &self.strings, |import, row| import.string(StringIndex(row)));
        rayon::join(
            || read_all(self, &self.fields, |import, row| import.field(FieldIndex(row))),
            || read_all(self, &self.methods, |import, row| import.method(MethodIndex(row))),
        );
    }

    fn run<T>(&self, work: impl FnOnce(&mut Import<'_>) -> Result<T>) -> Result<T> {
        let mut import = Import { file: self, dex: self.dex, symbols: self.symbols, cost: 0 };
        let result = work(&mut import);
        self.budget.spend(import.cost).and(result)
    }
}

/// One piece of work, with what it has cost so far.
struct Import<'a> {
    file: &'a Importer<'a>,
    dex: &'a Dex<'a>,
    symbols: &'a Symbols,
    cost: usize,
}

impl Import<'_> {
    fn class(
        &mut self,
        def: &ClassDef,
        members: impl IntoIterator<Item = Result<PlainMember>>,
    ) -> Result<Class> {
        let (dex, directory) = (self.dex, self.dex.annotations(def)?);
        let superclass = def.superclass.map(|ty| self.ty(ty)).transpose()?;
        let mut class = Class::new(self.ty(def.ty)?, def.access, superclass);
        class.interfaces = self.collect(dex.interfaces(def)?.iter(), Self::ty)?;
        class.source_file = self.optional_string(def.source_file)?;
        class.annotations = self.annotations(directory.class())?;

        let mut values = dex.static_values(def)?.iter();
        for member in members {
            let PlainMember { member, access, mark } = member?;
            self.spend(size_of::<Method>())?;
            match member.index() {
                MemberIndex::Field(index) => {
                    let mut field = Field { mark, ..Field::new(self.field(index)?, access) };
                    if member.kind == MemberKind::StaticField {
                        field.value = values.next().map(|value| self.value(value?)).transpose()?;
                    }
                    field.annotations = self.annotations(directory.of_field(index))?;
                    class.fields.push(field);
                }
                MemberIndex::Method(index) => {
                    let mut method =
                        Method { mark, ..Method::new(self.method(index)?, access, None) };
                    self.complete(&mut method, &member, directory)?;
                    class.methods.push(method);
                }
            }
        }
        class.fields.shrink_to_fit();
        class.methods.shrink_to_fit();
        Ok(class)
    }

    fn complete(
        &mut self,
        method: &mut Method,
        member: &Member,
        directory: AnnotationsDirectory<'_>,
    ) -> Result<()> {
        let (dex, index) = (self.dex, MethodIndex(member.id));
        method.annotations = self.annotations(directory.of_method(index))?;
        let parameters = dex.parameter_annotations(directory.of_parameters(index))?;
        method.parameter_annotations = self.collect(parameters, Self::annotations)?;

        let Some(code) = dex.code(member)? else { return Ok(()) };
        // Its debug info will have a place for every parameter.
        self.spend(
            dex.type_list(dex.proto_id(dex.method_id(index)?.proto)?.parameters_offset)?.len(),
        )?;
        let mut debug = Vec::new();
        if let Some(info) = dex.debug_info(&code)? {
            method.parameter_names = self.collect(info.parameter_names(), Self::optional_string)?;
            let mut events = info.events();
            let start = events.offset();
            debug = self.collect(&mut events, |this, event| this.event(event?))?;
            self.spend(events.offset() - start)?;
        }
        self.spend(size_of_val(code.units()))?;
        method.code = Some(Code {
            registers: code.registers,
            outs: code.outs,
            units: code.units().iter().copied().map(u16::from_le_bytes).collect(),
            references: self.references(&code)?.into(),
            jumps: Box::default(),
            cases: Box::default(),
            payloads: Box::default(),
            tries: self.collect(code.tries(), |this, block| this.try_block(&code, block))?.into(),
            debug: debug.into(),
            quick_opcodes: Box::default(),
            is_movable: false,
        });
        Ok(())
    }

    fn references(&mut self, code: &read::Code<'_>) -> Result<Vec<(u32, Reference)>> {
        // Each reference takes at least two code units.
        let mut references = Vec::with_capacity(code.units().len() / 2);
        for element in code.instructions() {
            let (address, Element::Instruction(instruction)) = element? else { continue };
            let opcode = instruction.opcode;
            match (instruction.operand, opcode.reference()) {
                (Operand::Index(index), Some(kind)) => {
                    references.push((address + 1, self.reference(kind, index)?));
                }
                (Operand::MethodAndProto(method, proto), _) => references.extend([
                    (address + 1, Reference::Method(self.method(method)?)),
                    (address + 3, Reference::Proto(self.proto(proto)?)),
                ]),
                _ if opcode.mnemonic().is_none() => {
                    return Err(Error::unsupported(format_args!(
                        "the code has the opcode {:#04x}, which standard DEX does not",
                        opcode.0
                    ))
                    .at_offset(code.instructions_offset as usize + 2 * address as usize)
                    .with_help("if it is quickened, give the vdex file that it came from"));
                }
                _ => {}
            }
        }
        self.spend(size_of_val(&*references)).map(|()| references)
    }

    fn try_block(&mut self, code: &read::Code<'_>, block: read::Try) -> Result<Try> {
        let end = block.start.checked_add(block.length.into());
        let end = end.ok_or_else(|| Error::malformed("a try block lies outside its method"))?;
        let handlers = self.collect(code.catches(&block)?, |this, catch| {
            let read::Catch { exception, address } = catch?;
            Ok(Handler { exception: exception.map(|ty| this.ty(ty)).transpose()?, address })
        })?;
        Ok(Try { start: block.start, end, handlers })
    }

    fn event(&mut self, (address, event): (u32, read::DebugEvent)) -> Result<(u32, DebugEvent)> {
        let narrow = |register: u32| {
            u16::try_from(register).map_err(|_| {
                Error::malformed(format_args!("debug info names register v{register}"))
            })
        };
        let event = match event {
            read::DebugEvent::Line(line) => DebugEvent::Line(line),
            read::DebugEvent::StartLocal(local) => DebugEvent::StartLocal {
                register: narrow(local.register)?,
                name: self.optional_string(local.name)?,
                ty: local.ty.map(|ty| self.ty(ty)).transpose()?,
                signature: self.optional_string(local.signature)?,
            },
            read::DebugEvent::EndLocal(register) => DebugEvent::EndLocal(narrow(register)?),
            read::DebugEvent::RestartLocal(register) => DebugEvent::RestartLocal(narrow(register)?),
            read::DebugEvent::PrologueEnd => DebugEvent::PrologueEnd,
            read::DebugEvent::EpilogueBegin => DebugEvent::EpilogueBegin,
            read::DebugEvent::SourceFile(name) => {
                DebugEvent::SourceFile(self.optional_string(name)?)
            }
        };
        Ok((address, event))
    }

    fn annotations(&mut self, offset: u32) -> Result<Vec<(Visibility, Annotation)>> {
        self.collect(self.dex.annotation_set(offset)?.iter(), |this, item| {
            let item = item?;
            Ok((item.visibility, this.annotation(item.annotation)?))
        })
    }

    fn annotation(&mut self, annotation: read::Annotation<'_>) -> Result<Annotation> {
        let elements = self.collect(annotation.elements(), |this, element| {
            let (name, value) = element?;
            Ok((this.string(name)?, this.value(value)?))
        })?;
        Ok(Annotation { ty: self.ty(annotation.ty())?, elements })
    }

    fn values(&mut self, values: read::Values<'_>) -> Result<Vec<Value>> {
        self.collect(values.iter(), |this, value| this.value(value?))
    }

    fn value(&mut self, value: read::Value<'_>) -> Result<Value> {
        use read::Value as Read;
        Ok(match value {
            Read::Byte(value) => Value::Byte(value),
            Read::Short(value) => Value::Short(value),
            Read::Char(value) => Value::Char(value),
            Read::Int(value) => Value::Int(value),
            Read::Long(value) => Value::Long(value),
            Read::Float(value) => Value::Float(value.to_bits()),
            Read::Double(value) => Value::Double(value.to_bits()),
            Read::MethodType(index) => Value::MethodType(self.proto(index)?),
            Read::MethodHandle(index) => Value::MethodHandle(self.method_handle(index)?),
            Read::String(index) => Value::String(self.string(index)?),
            Read::Type(index) => Value::Type(self.ty(index)?),
            Read::Field(index) => Value::Field(self.field(index)?),
            Read::Method(index) => Value::Method(self.method(index)?),
            Read::Enum(index) => Value::Enum(self.field(index)?),
            Read::Array(values) => Value::Array(self.values(values)?.into()),
            Read::Annotation(inner) => Value::Annotation(Box::new(self.annotation(inner)?)),
            Read::Null => Value::Null,
            Read::Boolean(value) => Value::Boolean(value),
        })
    }

    fn reference(&mut self, kind: ReferenceKind, index: u32) -> Result<Reference> {
        Ok(match kind {
            ReferenceKind::String => Reference::String(self.string(StringIndex(index))?),
            ReferenceKind::Type => Reference::Type(self.ty(TypeIndex(index))?),
            ReferenceKind::Field => Reference::Field(self.field(FieldIndex(index))?),
            ReferenceKind::Method => Reference::Method(self.method(MethodIndex(index))?),
            ReferenceKind::Proto => Reference::Proto(self.proto(ProtoIndex(index))?),
            ReferenceKind::MethodHandle => {
                Reference::MethodHandle(self.method_handle(MethodHandleIndex(index))?)
            }
            ReferenceKind::CallSite => Reference::CallSite(self.call_site(CallSiteIndex(index))?),
        })
    }

    fn call_site(&mut self, index: CallSiteIndex) -> Result<CallSiteKey> {
        self.file.call_sites.get_or_make(index.0, || {
            let values = self.values(self.dex.call_site(index)?)?;
            Ok(self.symbols.call_site(index.0.to_string(), values))
        })
    }

    fn method_handle(&mut self, index: MethodHandleIndex) -> Result<super::MethodHandleKey> {
        let handle = self.dex.method_handle(index)?;
        let member = match handle.member {
            MemberIndex::Field(field) => Reference::Field(self.field(field)?),
            MemberIndex::Method(method) => Reference::Method(self.method(method)?),
        };
        Ok(self.symbols.method_handle(handle.kind, member))
    }

    fn field(&mut self, index: FieldIndex) -> Result<FieldKey> {
        self.file.fields.get_or_make(index.0, || {
            let id = self.dex.field_id(index)?;
            Ok(self.symbols.field(self.ty(id.class)?, self.string(id.name)?, self.ty(id.ty)?))
        })
    }

    fn method(&mut self, index: MethodIndex) -> Result<MethodKey> {
        self.file.methods.get_or_make(index.0, || {
            let id = self.dex.method_id(index)?;
            Ok(self.symbols.method(
                self.ty(id.class)?,
                self.string(id.name)?,
                self.proto(id.proto)?,
            ))
        })
    }

    fn proto(&mut self, index: ProtoIndex) -> Result<ProtoKey> {
        self.file.protos.get_or_make(index.0, || {
            let id = self.dex.proto_id(index)?;
            let parameters =
                self.collect(self.dex.type_list(id.parameters_offset)?.iter(), Self::ty)?;
            Ok(self.symbols.proto(&parameters, self.ty(id.return_type)?))
        })
    }

    fn ty(&mut self, index: TypeIndex) -> Result<TypeKey> {
        self.file
            .types
            .get_or_make(index.0, || self.string(self.dex.type_id(index)?).map(StringKey::as_type))
    }

    fn optional_string(&mut self, index: Option<StringIndex>) -> Result<Option<StringKey>> {
        index.map(|index| self.string(index)).transpose()
    }

    fn string(&mut self, index: StringIndex) -> Result<StringKey> {
        self.file.strings.get_or_make(index.0, || {
            let text = self.dex.string(index)?;
            self.spend(text.as_bytes().len()).map(|()| self.symbols.dex_string(text))
        })
    }

    /// Converts each item, at the cost of the memory that it takes.
    fn collect<I, T>(
        &mut self,
        items: impl Iterator<Item = I>,
        convert: impl Fn(&mut Self, I) -> Result<T>,
    ) -> Result<Vec<T>> {
        // A damaged count must not decide how much is allocated.
        let mut converted = Vec::with_capacity(items.size_hint().0.min(1024));
        for item in items {
            self.spend(size_of::<T>())?;
            converted.push(convert(self, item)?);
        }
        Ok(converted)
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.cost += bytes;
        self.file.budget.check(self.cost)
    }
}
