//! The grammar of signatures as lists write them.

use super::signature::ARROW;

/// A state of the automaton that checks signatures. Its value is a shift: see [`Grammar`].
#[derive(Clone, Copy)]
enum State {
    Error = 0,
    Name = 6,
    Parameters = 12,
    ParameterArray = 18,
    ParameterSegment = 24,
    ParameterClass = 30,
    Type = 36,
    TypeSegment = 42,
    TypeClass = 48,
    Done = 54,
}

/// The grammar of signatures as a table: for each byte, the next state of all ten states packed in
/// one word. A step is then a load that does not wait for the state, and a shift, which checks
/// about a byte for each processor cycle.
pub(crate) struct Grammar([u64; 256]);

/// Accepts only the usual ASCII names.
pub(crate) static PLAIN: Grammar = Grammar::new(false);

/// Accepts any name that cannot be mistaken for punctuation.
pub(crate) static TOLERANT: Grammar = Grammar::new(true);

impl Grammar {
    const fn new(is_tolerant: bool) -> Self {
        use State::*;
        const STATES: [State; 9] = [
            Name,
            Parameters,
            ParameterArray,
            ParameterSegment,
            ParameterClass,
            Type,
            TypeSegment,
            TypeClass,
            Done,
        ];
        let mut table = [0; 256];
        let mut step = 0;
        while step < 256 * STATES.len() {
            let (byte, state) = (step / STATES.len(), STATES[step % STATES.len()]);
            table[byte] |= (Self::next(state, byte as u8, is_tolerant) as u64) << state as u32;
            step += 1;
        }
        Self(table)
    }

    const fn next(state: State, byte: u8, is_tolerant: bool) -> State {
        use State::*;
        let is_primitive = matches!(byte, b'Z' | b'B' | b'S' | b'C' | b'I' | b'J' | b'F' | b'D');
        let is_name = match byte {
            b'$' | b'-' | b'_' => true,
            b'<' | b'>' => matches!(state, Name),
            ..0x20 | 0x7f | b';' | b'/' | b'.' | b'[' | b'(' | b')' | b':' | b',' | b'"' => false,
            _ => is_tolerant || byte.is_ascii_alphanumeric(),
        };
        match (state, byte) {
            (Name, b'(') | (ParameterClass, b';') => Parameters,
            (Name, b':') | (Parameters, b')') | (Type, b'[') => Type,
            (Name, _) if is_name => Name,
            (Parameters | ParameterArray, b'[') => ParameterArray,
            (Parameters | ParameterArray, b'L') | (ParameterClass, b'/') => ParameterSegment,
            (Parameters | ParameterArray, _) if is_primitive => Parameters,
            (ParameterSegment | ParameterClass, _) if is_name => ParameterClass,
            (Type, b'L') | (TypeClass, b'/') => TypeSegment,
            (Type, b'V') | (TypeClass, b';') => Done,
            (Type, _) if is_primitive => Done,
            (TypeSegment | TypeClass, _) if is_name => TypeClass,
            _ => Error,
        }
    }

    #[inline]
    fn step(&self, state: u64, byte: u8) -> u64 {
        self.0[usize::from(byte)].wrapping_shr(state as u32)
    }

    #[inline]
    fn accepts(&self, start: State, text: &[u8]) -> bool {
        let end = text.iter().fold(start as u64, |state, &byte| self.step(state, byte));
        end & 63 == State::Done as u64
    }

    /// Whether `text` is the descriptor of any type, or of `void`.
    pub(super) fn is_type(&self, text: &[u8]) -> bool {
        !text.ends_with(b"[V") && self.accepts(State::Type, text)
    }

    /// Whether `text` is a class descriptor.
    #[inline]
    pub(crate) fn is_class(&self, text: &[u8]) -> bool {
        text.starts_with(b"L") && self.accepts(State::Type, text)
    }

    /// Whether `text` is `name(I)V` or `name:I`.
    #[inline]
    pub(crate) fn is_member(&self, text: &[u8]) -> bool {
        !matches!(text, [b'(' | b':', ..] | [.., b':' | b'[', b'V'])
            && self.accepts(State::Name, text)
    }

    /// The length of the signature that `text` starts with, or what is wrong with it.
    pub(crate) fn leading_signature(&self, text: &[u8]) -> Result<usize, &'static str> {
        let class = self.leading(State::Type, text).filter(|&end| self.is_class(&text[..end]));
        let class = class.ok_or("it does not start with a class such as `Lpkg/Class;`")?;
        let member =
            text[class..].strip_prefix(ARROW.as_bytes()).ok_or("`->` must follow the class")?;
        match self.leading(State::Name, member).filter(|&end| self.is_member(&member[..end])) {
            Some(end) => Ok(class + ARROW.len() + end),
            None if member.contains(&b'(') => Err("a method is written `name(ILpkg/Type;)V`"),
            None if member.contains(&b':') => {
                Err("a field is written `name:I` or `name:Lpkg/Type;`")
            }
            None => Err("the name lacks its type, as in `name:I` or `name(I)V`"),
        }
    }

    fn leading(&self, start: State, text: &[u8]) -> Option<usize> {
        let mut state = start as u64;
        let last = text.iter().position(|&byte| {
            state = self.step(state, byte);
            state & 63 == State::Done as u64
        });
        Some(last? + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn well_formed_signatures_are_taken_whole() {
        for signature in
            ["La;->f:I", "La/B$1;-><init>([[JLa/B;Z)V", "La;->-$$m()[La;", "Lé;->a b:Z"]
        {
            let line = format!("{signature};blocked");
            assert_eq!(TOLERANT.leading_signature(line.as_bytes()), Ok(signature.len()));
        }
    }

    #[test]
    fn malformed_signatures_are_refused() {
        let malformed = "La;->f La;->f: La;->:I La;->f:V La;->f:[V La;->m(V)V La;->m([)V La;->m() \
                         La.b;->f:I La//b;->f:I L;->f:I a/B;->f:I La;f:I La;->f:La La;->m(int)V";
        for signature in malformed.split(' ') {
            assert!(TOLERANT.leading_signature(signature.as_bytes()).is_err(), "{signature}");
        }
    }
}
