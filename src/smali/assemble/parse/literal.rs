//! Strings, characters, numbers, and the values that are built from them.

use super::directive::Directive;
use super::scanner::{is_name_byte, not_utf8};
use super::{Parsed, Parser, Problem, Span, number};
use crate::dex::Version;
use crate::dex::model::{StringKey, Value};
use crate::names::{DexStr, push_mutf8};
use crate::support::limits;

/// A number, a character or a boolean, as the bits that an instruction or an array would hold.
pub(super) struct Constant {
    /// Sign-extended from the literal's own type.
    pub(super) bits: i64,
    pub(super) is_double: bool,
    pub(super) span: Span,
}

impl Parser<'_> {
    pub(super) fn string(&mut self) -> Parsed<StringKey> {
        if self.peek() != b'"' {
            return Err(self.expected("a string"));
        }
        // Plain ASCII is MUTF-8 as it stands. A test without an early exit takes many bytes at once.
        let inside = &self.rest()[1..];
        if let Some(length) = memchr::memchr3(b'"', b'\\', b'\n', inside)
            && inside[length] == b'"'
            && inside[..length].iter().fold(true, |all, byte| all & (b' '..0x80).contains(byte))
        {
            self.at += length + 2;
            return Ok(self.workspace.strings.string(&inside[..length], self.symbols));
        }
        self.quoted()?;
        Ok(self.intern_buffer())
    }

    /// Reads from the quote that the parser is at to its partner, into the buffer.
    fn quoted(&mut self) -> Parsed<()> {
        let (start, quote) = (self.at, self.byte_at(self.at));
        self.at += 1;
        self.workspace.buffer.clear();
        loop {
            let run =
                self.take_while(|byte| byte != quote && !matches!(byte, b'\\' | b'\n' | b'\r'));
            if !run.is_empty() {
                str::from_utf8(self.slice(&run))
                    .map_err(|fault| not_utf8(run.start + fault.valid_up_to()))?;
                self.push_utf8(run);
            }
            match self.byte_at(self.at) {
                b'\\' => {
                    let unit = self.escape()?;
                    push_mutf8(&mut self.workspace.buffer, unit);
                }
                byte if byte == quote => break,
                _ => {
                    return Err(Problem::error(start..self.at, "the closing quote is missing")
                        .help("a literal ends on its own line; write a line break as `\\n`"));
                }
            }
        }
        self.at += 1;
        Ok(())
    }

    fn escape(&mut self) -> Parsed<u16> {
        let start = self.at;
        let unit = match self.byte_at(start + 1) {
            b'b' => 0x08,
            b't' => b'\t',
            b'n' => b'\n',
            b'f' => 0x0c,
            b'r' => b'\r',
            byte @ (b'\'' | b'"' | b'\\') => byte,
            b'u' => {
                let digit = |at| char::from(self.byte_at(at)).to_digit(16);
                let unit =
                    (start + 2..start + 6).try_fold(0, |unit, at| Some(unit << 4 | digit(at)?));
                let unit = unit.ok_or_else(|| {
                    Problem::error(start..start + 2, "`\\u` needs four hexadecimal digits")
                })?;
                self.at += 6;
                return Ok(unit as u16);
            }
            other => {
                let span = start..start + 1 + usize::from(other.is_ascii_graphic());
                let message = format!("unknown escape {}", self.quote(&span));
                return Err(Problem::error(span, message)
                    .help(r#"the escapes are \b \t \n \f \r \' \" \\ and \uXXXX"#));
            }
        };
        self.at += 2;
        Ok(unit.into())
    }

    fn character(&mut self) -> Parsed<Value> {
        let start = self.at;
        self.quoted()?;
        let mut units = DexStr::new(&self.workspace.buffer).code_units();
        match (units.next(), units.next()) {
            (Some(unit), None) => Ok(Value::Char(unit)),
            _ => Err(Problem::error(start..self.at, "a character must be one UTF-16 code unit")
                .help("a string has double quotes")),
        }
    }

    /// A number, a character or a boolean.
    #[inline]
    fn scalar(&mut self, what: &str) -> Parsed<Value> {
        if self.peek() == b'\'' {
            return self.character();
        }
        let start = self.at;
        let mut end = self.run_end(start, |byte| is_name_byte(byte) || matches!(byte, b'.' | b'+'));
        if self.byte_at(end) == b'>' && end > start {
            // The dash belongs to an arrow.
            end -= 1;
        }
        let value = match &self.text[start..end] {
            b"true" => Value::Boolean(true),
            b"false" => Value::Boolean(false),
            word => {
                number::parse(word).map_err(|fault| self.bad_number(start..end, fault, what))?
            }
        };
        self.at = end;
        Ok(value)
    }

    #[cold]
    fn bad_number(&mut self, span: Span, fault: number::Fault, what: &str) -> Problem {
        let word = self.quote(&span);
        match (fault, self.slice(&span)) {
            (number::Fault::TooLarge(ty), _) => {
                let problem = Problem::error(span, format!("{word} is out of range for `{ty}`"));
                if ty == "int" { problem.help("a `long` ends in `L`") } else { problem }
            }
            (_, [b'0'..=b'9' | b'-', ..]) => {
                Problem::error(span, format!("{word} is not a number"))
                    .help("numbers look like 12, -0x1f, 017 (octal), 1L, 1s, 1t, 1.5 and 1.5f")
            }
            _ => self.expected(what),
        }
    }

    #[inline]
    pub(super) fn constant(&mut self) -> Parsed<Constant> {
        let start = self.token_start();
        if let Some((bits, length)) = number::short_integer(self.rest()) {
            self.at += length;
            return Ok(Constant { bits, is_double: false, span: start..self.at });
        }
        let value = self.scalar("a number")?;
        let bits = match value {
            Value::Byte(value) => value.into(),
            Value::Short(value) => value.into(),
            Value::Char(value) => value.into(),
            Value::Int(value) => value.into(),
            Value::Long(value) => value,
            Value::Float(bits) => bits.cast_signed().into(),
            Value::Double(bits) => bits.cast_signed(),
            _ => (value == Value::Boolean(true)).into(),
        };
        Ok(Constant { bits, is_double: matches!(value, Value::Double(_)), span: start..self.at })
    }

    /// A constant that fits `bits` bits, with or without a sign. It is `what` in a message.
    #[inline]
    pub(super) fn constant_of(&mut self, bits: u32, what: &str) -> Parsed<Constant> {
        let constant = self.constant()?;
        if bits < 64
            && (constant.is_double || !(-1 << (bits - 1)..1 << bits).contains(&constant.bits))
        {
            let message = format!("{} does not fit {what}", self.quote(&constant.span));
            let problem = Problem::error(constant.span, message);
            return Err(if constant.is_double {
                problem.help("a `float` ends in `f`")
            } else {
                problem
            });
        }
        Ok(constant)
    }

    /// Any value, which lies inside `depth` others.
    pub(super) fn value(&mut self, depth: usize) -> Parsed<Value> {
        let (first, start) = (self.peek(), self.at);
        let opens_subannotation = self.eat_directive(Directive::Subannotation);
        if (first == b'{' || opens_subannotation) && depth >= limits::VALUE_DEPTH {
            let message = format!("values nest deeper than the limit of {}", limits::VALUE_DEPTH);
            return Err(Problem::error(start..start + 1, message));
        }
        match first {
            b'"' => self.string().map(Value::String),
            b'{' => self.array(depth + 1),
            b'(' => {
                let prototype = self.prototype()?;
                self.require(Version::V038, start..self.at);
                Ok(Value::MethodType(prototype.key))
            }
            b'.' if opens_subannotation => {
                let (ty, _) = self.class_type()?;
                let closer = Directive::EndSubannotation;
                Ok(Value::Annotation(Box::new(self.elements(ty, closer, depth + 1)?)))
            }
            b'.' if self.eat_directive(Directive::Enum) => self.field_reference().map(Value::Enum),
            b'<' | b'`' => self.member_of(self.this()),
            _ if self.is_at_reference_type() => {
                let ty = self.any_type()?.key;
                if self.eat("->") { self.member_of(ty) } else { Ok(Value::Type(ty)) }
            }
            _ => self.word_value(),
        }
    }

    /// A value that starts with a word, which only what follows it can tell from a name.
    fn word_value(&mut self) -> Parsed<Value> {
        let (word, gap) = (self.at..self.name_end(self.at, Version::V035), self.gap.clone());
        self.at = word.end;
        let follower = self.peek();
        (self.at, self.gap) = (word.start, gap);
        match (self.slice(&word), follower) {
            ([_, ..], b':' | b'(') => self.member_of(self.this()),
            (_, b'@') => self.method_handle().map(Value::MethodHandle),
            ([b'A'..=b'Z'], _) => Ok(Value::Type(self.any_type()?.key)),
            (b"null", _) => {
                self.at = word.end;
                Ok(Value::Null)
            }
            _ => self.scalar("a value"),
        }
    }

    fn array(&mut self, depth: usize) -> Parsed<Value> {
        self.expect("{")?;
        let mut values = Vec::new();
        while !self.eat("}") {
            if !values.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `}`"));
            }
            values.push(self.value(depth)?);
        }
        Ok(Value::Array(values.into()))
    }
}
