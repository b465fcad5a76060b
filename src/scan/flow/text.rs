//! The values of operations on strings.

use super::function::TextFunction;
use super::term::{Identity, Op, Operands, TEXT_LENGTH, Term};
use super::{Analysis, model};
use crate::names::{DexStr, descriptor, push_mutf8};

/// The types of the system services into which apps most often reach.
const SERVICES: [(&str, &str); 24] = [
    ("accessibility", "Landroid/view/accessibility/AccessibilityManager;"),
    ("activity", "Landroid/app/ActivityManager;"),
    ("alarm", "Landroid/app/AlarmManager;"),
    ("appops", "Landroid/app/AppOpsManager;"),
    ("audio", "Landroid/media/AudioManager;"),
    ("bluetooth", "Landroid/bluetooth/BluetoothManager;"),
    ("clipboard", "Landroid/content/ClipboardManager;"),
    ("connectivity", "Landroid/net/ConnectivityManager;"),
    ("device_policy", "Landroid/app/admin/DevicePolicyManager;"),
    ("display", "Landroid/hardware/display/DisplayManager;"),
    ("input", "Landroid/hardware/input/InputManager;"),
    ("input_method", "Landroid/view/inputmethod/InputMethodManager;"),
    ("keyguard", "Landroid/app/KeyguardManager;"),
    ("layout_inflater", "Landroid/view/LayoutInflater;"),
    ("location", "Landroid/location/LocationManager;"),
    ("notification", "Landroid/app/NotificationManager;"),
    ("phone", "Landroid/telephony/TelephonyManager;"),
    ("power", "Landroid/os/PowerManager;"),
    ("statusbar", "Landroid/app/StatusBarManager;"),
    ("storage", "Landroid/os/storage/StorageManager;"),
    ("telephony_subscription_service", "Landroid/telephony/SubscriptionManager;"),
    ("user", "Landroid/os/UserManager;"),
    ("wifi", "Landroid/net/wifi/WifiManager;"),
    ("window", "Landroid/view/WindowManagerImpl;"),
];

impl Analysis<'_> {
    pub(super) fn new_text(&mut self, text: &str) -> Term {
        let text = self.keep_text(text);
        text.map_or(Term::UNKNOWN, |text| self.terms.text(text))
    }

    /// A value as `String.valueOf` spells it.
    fn spell(&self, term: Term) -> Option<String> {
        match self.terms.op(term) {
            Op::Text(text) => Some(text.to_string()),
            Op::Int { value, .. } => Some(value.to_string()),
            Op::New(_, class) if model::is_builder(class) => Some(String::new()),
            _ => None,
        }
    }

    fn number(&self, term: Term) -> Option<usize> {
        let Op::Int { value, .. } = self.terms.op(term) else { return None };
        value.try_into().ok()
    }

    fn items(&self, term: Term) -> Option<&[Term]> {
        matches!(self.terms.op(term), Op::List { has_order: true, .. })
            .then(|| self.terms.operands(term))
    }

    fn spell_all(&self, terms: &[Term]) -> Option<Vec<String>> {
        terms.iter().map(|&term| self.spell(term)).collect()
    }

    /// The value of a function whose operands are all values.
    pub(super) fn fold_text(&mut self, term: Term, function: TextFunction) -> Term {
        let first = self.terms.operand(term, 0);
        if first == Term::ZERO
            && !matches!(function, TextFunction::Concat | TextFunction::Character)
        {
            return Term::NEVER;
        }
        let folded = match function {
            TextFunction::ForName => self.spell(first).and_then(|name| {
                let descriptor = match name.starts_with('[') {
                    true => descriptor::slashed(&name),
                    false => descriptor::of_class(&name),
                };
                let descriptor = self.keep_text(&descriptor)?;
                Some(self.terms.class(descriptor))
            }),
            TextFunction::Service => self.spell(first).and_then(|name| {
                let (_, ty) = SERVICES.iter().find(|service| service.0 == name)?;
                Some(self.terms.typed(Identity::None, DexStr::new(ty.as_bytes())))
            }),
            TextFunction::ParameterTypes => match self.terms.op(first) {
                Op::Text(text) => text.as_bytes().strip_prefix(b"(").map(|rest| {
                    let types = descriptor::split(rest).map(DexStr::new);
                    let classes: Operands = types.map(|ty| self.terms.class(ty)).collect();
                    self.terms.list(&classes)
                }),
                _ => None,
            },
            TextFunction::Split => self.split(term),
            _ => self.compose(term, function).map(|text| self.new_text(&text)),
        };
        folded.unwrap_or(Term::UNKNOWN)
    }

    /// Splits at a pattern that is plain text, or one escaped character.
    fn split(&mut self, term: Term) -> Option<Term> {
        let [text, pattern] = self.spell_all(self.terms.operands(term))?.try_into().ok()?;
        let separator = match pattern.as_bytes() {
            [b'\\', escaped] if escaped.is_ascii_punctuation() => &pattern[1..],
            [] => return None,
            _ if pattern.contains(|c| r"\.[]{}()*+?^$|".contains(c)) => return None,
            _ => &pattern,
        };
        let parts: Operands = text.split(separator).map(|part| self.new_text(part)).collect();
        Some(self.terms.list(&parts))
    }

    fn compose(&self, term: Term, function: TextFunction) -> Option<String> {
        let operand = |position| self.terms.operand(term, position);
        let text = |position| self.spell(operand(position));
        let character = |term| char::from_u32(self.number(term)?.try_into().ok()?);
        Some(match function {
            TextFunction::Concat => self.spell_all(self.terms.operands(term))?.concat(),
            TextFunction::Character => character(operand(0))?.into(),
            TextFunction::Characters => self
                .items(operand(0))?
                .iter()
                .map(|&item| character(item))
                .collect::<Option<_>>()?,
            TextFunction::Format => format(&text(0)?, &self.spell_all(self.items(operand(1))?)?)?,
            TextFunction::Join => self.spell_all(self.items(operand(1))?)?.join(&text(0)?),
            TextFunction::Replace => text(0)?.replace(&text(1)?, &text(2)?),
            TextFunction::Substring => {
                let whole = text(0).filter(|whole| whole.is_ascii())?;
                let end = self
                    .terms
                    .operands(term)
                    .get(2)
                    .map_or(Some(whole.len()), |&it| self.number(it))?;
                whole.get(self.number(operand(1))?..end)?.to_owned()
            }
            TextFunction::Reverse => text(0)?.chars().rev().collect(),
            TextFunction::Trim => text(0)?.trim().to_owned(),
            TextFunction::Lower => text(0)?.to_lowercase(),
            TextFunction::Upper => text(0)?.to_uppercase(),
            TextFunction::Capitalize => {
                let mut whole = text(0)?;
                whole.get_mut(..1)?.make_ascii_uppercase();
                whole
            }
            _ => return None,
        })
    }
}

impl<'a> Analysis<'a> {
    /// Keeps text in MUTF-8, unless it is too long to be a name.
    fn keep_text(&mut self, text: &str) -> Option<DexStr<'a>> {
        self.terms.work += text.len() / 64;
        if text.len() > TEXT_LENGTH {
            return None;
        }
        let mut bytes = Vec::with_capacity(text.len());
        text.encode_utf16().for_each(|unit| push_mutf8(&mut bytes, unit));
        Some(self.keep(&bytes))
    }
}

/// `String.format`, for a pattern with no conversions but `%s` and `%d`, numbered or not.
fn format(pattern: &str, arguments: &[String]) -> Option<String> {
    let mut pieces = pattern.split('%');
    let (mut text, mut next) = (pieces.next()?.to_owned(), arguments.iter());
    for piece in pieces {
        let numbered =
            piece.split_once('$').and_then(|(n, rest)| Some((n.parse::<usize>().ok()?, rest)));
        let (argument, rest) = match numbered {
            Some((number, rest)) => (arguments.get(number.checked_sub(1)?)?, rest),
            None => (next.next()?, piece),
        };
        text.extend([argument, rest.strip_prefix(['s', 'd'])?]);
    }
    Some(text)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_plain_conversions_are_formatted() {
        let format = |pattern| super::format(pattern, &["a".to_owned(), "7".to_owned()]);
        assert_eq!(format("m%s$%d").as_deref(), Some("ma$7"));
        assert_eq!(format("%2$d.%1$s").as_deref(), Some("7.a"));
        assert_eq!(["%05d", "%s%s%s", "%0$s", "%"].map(format), [None, None, None, None]);
    }
}
