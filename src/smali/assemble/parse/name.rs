//! Names, types, prototypes and references to members.

use smallvec::SmallVec;

use super::cache::{Cache, LONGEST_KEY};
use super::scanner::is_name_byte;
use super::{Parsed, Parser, Problem, Span, Workspace};
use crate::dex::model::{
    CallSiteKey, FieldKey, MethodHandleKey, MethodKey, ProtoKey, Reference, StringKey, TypeKey,
    Value,
};
use crate::dex::{MethodHandleKind, Version};
use crate::names::{DexStr, descriptor, push_mutf8};

/// A type, with the first letter of its descriptor.
#[derive(Clone, Copy)]
pub(super) struct Type {
    pub(super) key: TypeKey,
    pub(super) letter: u8,
}

#[derive(Clone)]
pub(super) struct Prototype {
    pub(super) key: ProtoKey,
    /// A letter for the return type and for each parameter.
    pub(super) shorty: SmallVec<[u8; 16]>,
}

impl Prototype {
    /// How many registers each parameter takes.
    pub(super) fn widths(&self) -> impl Iterator<Item = u32> {
        self.shorty[1..].chunks(1).map(descriptor::register_count)
    }
}

/// A method, with the registers that its parameters take.
#[derive(Clone, Copy)]
pub(super) struct Callee {
    pub(super) key: MethodKey,
    pub(super) registers: u32,
}

impl<'a> Parser<'a> {
    /// The end of the `SimpleName` at `at`, which is without spaces unless `version` has them.
    #[inline]
    pub(super) fn name_end(&self, mut at: usize, version: Version) -> usize {
        loop {
            at = self.run_end(at, is_name_byte);
            if self.byte_at(at).is_ascii() && version < Version::V040 {
                return at;
            }
            let head = &self.text[at..self.text.len().min(at + 4)];
            match head.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) {
                Some(c) if version.is_name_char(c) => at += c.len_utf8(),
                _ => return at,
            }
        }
    }

    /// Takes the name that starts right here, and gives it without any backticks.
    #[inline]
    pub(super) fn bare_name(&mut self, what: &str) -> Parsed<Span> {
        let start = self.at;
        self.at = self.name_end(start, Version::V035);
        if self.at > start {
            return Ok(start..self.at);
        }
        if self.byte_at(start) != b'`' {
            return Err(self.expected(what));
        }
        self.at = self.name_end(start + 1, Version::V040);
        if self.at == start + 1 || self.byte_at(self.at) != b'`' {
            return Err(self.expected("a name and a closing backtick"));
        }
        self.at += 1;
        Ok(start + 1..self.at - 1)
    }

    /// Takes a name that the file will hold, and appends it to the buffer.
    fn push_name(&mut self, what: &str) -> Parsed<()> {
        let name = self.bare_name(what)?;
        if name.end < self.at && self.name_end(name.start, Version::V035) < name.end {
            self.require(Version::V040, name.clone());
        }
        self.push_utf8(name);
        Ok(())
    }

    /// Appends valid UTF-8 to the buffer as MUTF-8.
    pub(super) fn push_utf8(&mut self, span: Span) {
        let (text, buffer) = (self.slice(&span), &mut self.workspace.buffer);
        if text.iter().all(|byte| (1..0xf0).contains(byte)) {
            buffer.extend_from_slice(text);
        } else {
            String::from_utf8_lossy(text).encode_utf16().for_each(|unit| push_mutf8(buffer, unit));
        }
    }

    /// The key of what is in the buffer.
    pub(super) fn intern_buffer(&mut self) -> StringKey {
        let Workspace { strings, buffer, .. } = self.workspace;
        strings.string(buffer, self.symbols)
    }

    /// The name of a member or of an annotation's element, which may be in angle brackets.
    pub(super) fn member_name(&mut self) -> Parsed<StringKey> {
        let start = self.token_start();
        let end = self.run_end(start, is_name_byte);
        if end > start && self.byte_at(end).is_ascii() {
            self.at = end;
            return Ok(self.workspace.strings.string(&self.text[start..end], self.symbols));
        }
        self.workspace.buffer.clear();
        if self.eat("<") {
            self.workspace.buffer.push(b'<');
            self.push_name("a name")?;
            self.expect(">")?;
            self.workspace.buffer.push(b'>');
        } else {
            self.push_name("a name")?;
        }
        Ok(self.intern_buffer())
    }

    /// Whether a class or an array is next, and not a name that happens to start with `L`.
    pub(super) fn is_at_reference_type(&mut self) -> bool {
        match self.peek() {
            b'L' => {
                matches!(self.byte_at(self.name_end(self.at, Version::V035)), b'/' | b';' | b'`')
            }
            byte => byte == b'[',
        }
    }

    /// Gives what `parse` would, without calling it if the cache knows the next `length` bytes.
    #[inline]
    fn cached<V: Clone>(
        &mut self,
        length: Option<usize>,
        cache: fn(&mut Workspace) -> &mut Cache<V>,
        parse: impl FnOnce(&mut Self) -> Parsed<V>,
    ) -> Parsed<V> {
        let Some(key) = length.map(|length| &self.rest()[..length]) else { return parse(self) };
        let end = self.at + key.len();
        if let Some(value) = cache(self.workspace).get(key) {
            self.at = end;
            return Ok(value);
        }
        // An implicit class differs from file to file, and a quoted name may raise the version.
        let is_explicit = key.len() == 1 || self.peek() == b'(' || self.is_at_reference_type();
        let value = parse(self)?;
        if self.at == end && is_explicit && memchr::memchr(b'`', key).is_none() {
            cache(self.workspace).insert(key, value.clone());
        }
        Ok(value)
    }

    #[inline]
    fn cacheable_text(&mut self) -> &'a [u8] {
        self.peek();
        &self.rest()[..self.rest().len().min(LONGEST_KEY)]
    }

    /// The length of what is left of the line, which is nearly always just one reference.
    #[inline]
    fn line_length(&mut self) -> Option<usize> {
        memchr::memchr2(b'\n', b'\r', self.cacheable_text())
    }

    /// Any type, even `V`.
    #[inline]
    pub(super) fn any_type(&mut self) -> Parsed<Type> {
        let text = self.cacheable_text();
        let letter = text.first().copied().unwrap_or(0);

        let length = descriptor::leading_length(text);
        let key = self.cached(length, |workspace| &mut workspace.types, Self::descriptor)?;
        Ok(Type { key, letter })
    }

    fn descriptor(&mut self) -> Parsed<TypeKey> {
        const MOST_DIMENSIONS: usize = 255;

        let brackets = self.take_while(|byte| byte == b'[');
        if brackets.len() > MOST_DIMENSIONS {
            return Err(Problem::error(brackets, "an array can have at most 255 dimensions"));
        }
        let letter = self.peek();
        if !b"LZBSCIJFDV".contains(&letter) || letter == b'V' && !brackets.is_empty() {
            return Err(self.not_a_type());
        }
        self.workspace.buffer.clear();
        self.workspace.buffer.extend(std::iter::repeat_n(b'[', brackets.len()).chain([letter]));
        self.at += 1;
        while !matches!(self.workspace.buffer.last(), Some(b';')) && letter == b'L' {
            self.push_name("the name of a class or package")?;
            match self.byte_at(self.at) {
                separator @ (b'/' | b';') => self.workspace.buffer.push(separator),
                b'.' => return Err(self.expected("`/` or `;`").help("write `/` between packages")),
                _ => return Err(self.expected("`;`").help("a class is written `Lpackage/Name;`")),
            }
            self.at += 1;
        }
        Ok(self.symbols.dex_string(DexStr::new(&self.workspace.buffer)).as_type())
    }

    #[cold]
    fn not_a_type(&mut self) -> Problem {
        let end = self.run_end(self.at, |byte| is_name_byte(byte) || b"./[]".contains(&byte));
        let word = String::from_utf8_lossy(&self.text[self.at..end.min(self.at + 200)]);
        let (start, problem) = (self.at, self.expected("a type"));
        if self.at == start && word.starts_with(|c: char| c.is_ascii_lowercase()) {
            return problem.help(format!("did you mean `{}`?", descriptor::from_java(&word)));
        }
        problem.help("a type is one of `ZBSCIJFD`, `Lpackage/Name;`, or `[` before one of these")
    }

    /// A type that a value can have.
    #[inline]
    pub(super) fn value_type(&mut self) -> Parsed<Type> {
        let ty = self.any_type()?;
        if ty.letter == b'V' {
            return Err(Problem::error(self.at - 1..self.at, "only a return type can be `V`"));
        }
        Ok(ty)
    }

    /// A class, with its place.
    pub(super) fn class_type(&mut self) -> Parsed<(TypeKey, Span)> {
        match self.peek() {
            b'L' => {
                let start = self.at;
                Ok((self.any_type()?.key, start..self.at))
            }
            b'a'..=b'z' => Err(self.not_a_type()),
            _ => Err(self.expected("a class").help("a class is written `Lpackage/Name;`")),
        }
    }

    pub(super) fn prototype(&mut self) -> Parsed<Prototype> {
        let length = self.line_length();
        self.cached(length, |workspace| &mut workspace.prototypes, Self::uncached_prototype)
    }

    fn uncached_prototype(&mut self) -> Parsed<Prototype> {
        self.expect("(")?;
        let short = |ty: Type| if ty.letter == b'[' { b'L' } else { ty.letter };
        let mut shorty = SmallVec::from_slice(b"V");
        let mut parameters = SmallVec::<[_; 16]>::new();
        while !self.eat(")") {
            if self.peek() == b',' {
                return Err(self.expected("a type").help("parameters have no commas between them"));
            }
            let parameter = self.value_type()?;
            shorty.push(short(parameter));
            parameters.push(parameter.key);
        }
        let return_type = self.any_type()?;
        shorty[0] = short(return_type);
        let key = self.symbols.proto_with_shorty(&shorty, &parameters, return_type.key);
        Ok(Prototype { key, shorty })
    }

    /// The class that the file defines.
    pub(super) fn this(&self) -> TypeKey {
        // The `.class` line is at fault and reported, so any type will do.
        self.this.unwrap_or_else(|| self.symbols.ty(""))
    }

    /// `Lpackage/Class;->`, without which a reference means the class that the file defines.
    fn owner(&mut self) -> Parsed<TypeKey> {
        if !self.is_at_reference_type() {
            return Ok(self.this());
        }
        let owner = self.any_type()?.key;
        self.expect("->").map(|()| owner)
    }

    /// The rest of a reference to a field or a method of `owner`, whichever it is.
    pub(super) fn member_of(&mut self, owner: TypeKey) -> Parsed<Value> {
        let name = self.member_name()?;
        if self.eat(":") {
            Ok(Value::Field(self.symbols.field(owner, name, self.value_type()?.key)))
        } else {
            Ok(Value::Method(self.symbols.method(owner, name, self.prototype()?.key)))
        }
    }

    #[inline]
    pub(super) fn field_reference(&mut self) -> Parsed<FieldKey> {
        let length = self.line_length();
        self.cached(length, |workspace| &mut workspace.fields, Self::uncached_field)
    }

    fn uncached_field(&mut self) -> Parsed<FieldKey> {
        let (owner, name) = (self.owner()?, self.member_name()?);
        self.expect(":").map_err(|p| p.help("a field is written `Lpackage/Class;->name:Type`"))?;
        Ok(self.symbols.field(owner, name, self.value_type()?.key))
    }

    #[inline]
    pub(super) fn method_reference(&mut self) -> Parsed<Callee> {
        let length = self.line_length();
        self.cached(length, |workspace| &mut workspace.methods, Self::uncached_method)
    }

    fn uncached_method(&mut self) -> Parsed<Callee> {
        let (owner, name) = (self.owner()?, self.member_name()?);
        if self.peek() != b'(' {
            return Err(self
                .expected("`(`")
                .help("a method is written `Lpackage/Class;->name()V`"));
        }
        let prototype = self.prototype()?;
        let key = self.symbols.method(owner, name, prototype.key);
        Ok(Callee { key, registers: prototype.widths().sum() })
    }

    /// `invoke-static@Lpackage/Class;->name()V`
    pub(super) fn method_handle(&mut self) -> Parsed<MethodHandleKey> {
        let kinds = (0..).map(MethodHandleKind).map_while(|kind| Some((kind, kind.name()?)));
        let start = self.token_start();
        let span = start..self.run_end(start, is_name_byte);
        let word = self.slice(&span);
        let Some((kind, _)) = kinds.clone().find(|(_, name)| name.as_bytes() == word) else {
            let problem = self.expected("a kind of method handle, such as `invoke-static`");
            return Err(problem.suggest(word, kinds.map(|(_, name)| name)));
        };
        self.at = span.end;
        self.require(Version::V038, span);
        self.expect("@")?;
        let member = if kind.is_field_accessor() {
            Reference::Field(self.field_reference()?)
        } else {
            Reference::Method(self.method_reference()?.key)
        };
        Ok(self.symbols.method_handle(kind, member))
    }

    /// `name("method", (I)V, arguments...)@Lpackage/Class;->bootstrap(...)...`, with the registers
    /// that a call of it takes.
    pub(super) fn call_site(&mut self) -> Parsed<(CallSiteKey, u32)> {
        self.peek();
        let name = self.bare_name("the name of a call site")?;
        self.expect("(")?;
        let method_name = self.string()?;
        self.expect(",")?;
        let prototype = self.prototype()?;
        let mut values = vec![Value::String(method_name), Value::MethodType(prototype.key)];
        while self.eat(",") {
            values.push(self.value(0)?);
        }
        self.expect(")")?;
        self.expect("@")?;
        let bootstrap = Reference::Method(self.method_reference()?.key);
        let bootstrap = self.symbols.method_handle(MethodHandleKind::INVOKE_STATIC, bootstrap);
        values.insert(0, Value::MethodHandle(bootstrap));
        Ok((self.symbols.call_site(self.slice(&name), values), prototype.widths().sum()))
    }
}
