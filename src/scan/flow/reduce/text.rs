//! The values of operations on strings.

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::names::{DexStr, descriptor};
use crate::scan::flow::library;
use crate::scan::flow::limits::ARRAY_LENGTH;
use crate::scan::flow::term::{Identity, Op, Operands, Term, Terms, TextFunction};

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

/// The value of a function whose operands are all values.
pub(super) fn fold<'a>(
    terms: &Terms<'a>,
    function: TextFunction,
    operands: &[Term<'a>],
) -> Term<'a> {
    let takes_number = matches!(function, TextFunction::Concat | TextFunction::FromChar);
    if operands.first() == Some(&Term::ZERO) && !takes_number {
        return Term::NEVER;
    }
    let length =
        |it: &Term<'_>| it.text().map_or(it.operands().len(), |text| text.as_bytes().len());
    terms.work().add(operands.iter().map(length).sum::<usize>() / 64);
    let folded =
        on_units(terms, function, operands).or_else(|| on_words(terms, function, operands));
    folded.unwrap_or(Term::UNKNOWN)
}

/// The UTF-16 of a value as `String.valueOf` spells it.
fn units(term: Term<'_>) -> Option<Vec<u16>> {
    match term.op() {
        Op::Text(text) => Some(text.code_units().collect()),
        Op::Int { value, .. } => Some(value.to_string().encode_utf16().collect()),
        Op::New(_, class) if library::is_builder(class) => Some(Vec::new()),
        _ => None,
    }
}

fn spell(term: Term<'_>) -> Option<String> {
    String::from_utf16(&units(term)?).ok()
}

fn spell_items(list: Term<'_>) -> Option<Vec<String>> {
    list.items()?.iter().map(|&item| spell(item)).collect()
}

/// The items of an array of `char`, or of one of `byte` that are not negative.
fn characters(list: Term<'_>) -> Option<Vec<u16>> {
    list.items()?.iter().map(|item| item.int()?.try_into().ok()).collect()
}

fn array<'a>(terms: &Terms<'a>, items: impl ExactSizeIterator<Item = i32>) -> Option<Term<'a>> {
    (items.len() <= ARRAY_LENGTH)
        .then(|| terms.list(&items.map(|it| terms.int(it)).collect::<Vec<_>>()))
}

fn bytes<'a>(terms: &Terms<'a>, bytes: &[u8]) -> Option<Term<'a>> {
    array(terms, bytes.iter().map(|byte| byte.cast_signed().into()))
}

/// The functions that count in UTF-16, and so work on any string.
fn on_units<'a>(
    terms: &Terms<'a>,
    function: TextFunction,
    operands: &[Term<'a>],
) -> Option<Term<'a>> {
    let text = || units(*operands.first()?);
    let index = |position: usize| usize::try_from(operands.get(position)?.int()?).ok();
    let character = |position| u16::try_from(index(position)?).ok();
    Some(match function {
        TextFunction::Concat => terms
            .new_text(operands.iter().map(|&it| units(it)).collect::<Option<Vec<_>>>()?.concat()),
        TextFunction::FromChar => terms.new_text([character(0)?]),
        TextFunction::FromArray => terms.new_text(characters(*operands.first()?)?),
        TextFunction::ToCharArray => array(terms, text()?.into_iter().map(i32::from))?,
        TextFunction::Length => terms.int(text()?.len() as i32),
        TextFunction::CharAt => terms.int((*text()?.get(index(1)?)?).into()),
        TextFunction::SetCharAt => {
            let mut text = text()?;
            *text.get_mut(index(1)?)? = character(2)?;
            terms.new_text(text)
        }
        TextFunction::IndexOf => {
            let sought = character(1)?;
            terms.int(text()?.iter().position(|&it| it == sought).map_or(-1, |it| it as i32))
        }
        TextFunction::Substring => {
            let text = text()?;
            let end = if operands.len() > 2 { index(2)? } else { text.len() };
            terms.new_text(text.get(index(1)?..end)?.iter().copied())
        }
        TextFunction::Reverse => terms.new_text(text()?.into_iter().rev()),
        _ => return None,
    })
}

/// The functions that need well-formed text.
fn on_words<'a>(
    terms: &Terms<'a>,
    function: TextFunction,
    operands: &[Term<'a>],
) -> Option<Term<'a>> {
    let operand = |position: usize| operands.get(position).copied();
    let text = |position| spell(operand(position)?);
    let new_text = |text: &str| terms.new_text(text.encode_utf16());
    Some(match function {
        TextFunction::GetBytes => bytes(terms, text(0).filter(|it| it.is_ascii())?.as_bytes())?,
        TextFunction::Format => new_text(&format(&text(0)?, &spell_items(operand(1)?)?)?),
        TextFunction::Join => new_text(&spell_items(operand(1)?)?.join(&text(0)?)),
        TextFunction::Split => {
            let (whole, pattern) = (text(0)?, text(1)?);
            terms.list(&whole.split(separator(&pattern)?).map(new_text).collect::<Operands<'a>>())
        }
        TextFunction::Replace => new_text(&text(0)?.replace(&text(1)?, &text(2)?)),
        TextFunction::Trim => new_text(text(0)?.trim()),
        TextFunction::Lower => new_text(&text(0)?.to_lowercase()),
        TextFunction::Upper => new_text(&text(0)?.to_uppercase()),
        TextFunction::Capitalize => {
            let mut whole = text(0)?;
            whole.get_mut(..1)?.make_ascii_uppercase();
            new_text(&whole)
        }
        TextFunction::ParseInt => {
            let radix = operand(1)?.int().filter(|it| (2..=36).contains(it))?;
            terms.int(i32::from_str_radix(&text(0)?, radix.cast_unsigned()).ok()?)
        }
        TextFunction::DecodeBase64 => {
            let from_array = || String::from_utf16(&characters(operand(0)?)?).ok();
            bytes(terms, &decode_base64(&text(0).or_else(from_array)?)?)?
        }
        TextFunction::ForName => {
            let name = text(0)?;
            let is_array = name.starts_with('[');
            let descriptor =
                if is_array { descriptor::slashed(&name) } else { descriptor::of_class(&name) };
            terms.class(new_text(&descriptor).text()?)
        }
        TextFunction::ParameterTypes => {
            let types = descriptor::split(operand(0)?.text()?.as_bytes().strip_prefix(b"(")?);
            terms.list(&types.map(|ty| terms.class(DexStr::new(ty))).collect::<Operands<'a>>())
        }
        TextFunction::Service => {
            let name = text(0)?;
            let (_, ty) = SERVICES.iter().find(|service| service.0 == name)?;
            terms.typed(Identity::None, DexStr::new(ty.as_bytes()))
        }
        _ => return None,
    })
}

/// What a pattern for `split` matches, if it is plain text or one escaped character.
fn separator(pattern: &str) -> Option<&str> {
    match pattern.as_bytes() {
        [b'\\', escaped] if escaped.is_ascii_punctuation() => Some(&pattern[1..]),
        [] => None,
        _ => (!pattern.contains(|c| r"\.[]{}()*+?^$|".contains(c))).then_some(pattern),
    }
}

/// Either alphabet, with or without padding and line breaks.
fn decode_base64(text: &str) -> Option<Vec<u8>> {
    let standard = |byte| match byte {
        b'-' => Some(b'+'),
        b'_' => Some(b'/'),
        _ => (byte != b'=' && !byte.is_ascii_whitespace()).then_some(byte),
    };
    STANDARD_NO_PAD.decode(text.bytes().filter_map(standard).collect::<Vec<_>>()).ok()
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
    use super::*;
    use crate::scan::flow::testing::with_terms;

    #[test]
    fn only_plain_conversions_are_formatted() {
        let format = |pattern| format(pattern, &["a".to_owned(), "7".to_owned()]);
        assert_eq!(format("m%s$%d").as_deref(), Some("ma$7"));
        assert_eq!(format("%2$d.%1$s").as_deref(), Some("7.a"));
        assert_eq!(["%05d", "%s%s%s", "%0$s", "%"].map(format), [None, None, None, None]);
    }

    #[test]
    fn base64_is_read_in_each_of_its_forms() {
        for text in ["bUE/Pg==", "bUE_Pg", "bUE/\nPg==\n"] {
            assert_eq!(decode_base64(text).as_deref(), Some(&b"mA?>"[..]), "{text}");
        }
        assert_eq!(decode_base64("b!"), None);
    }

    #[test]
    fn a_lone_surrogate_survives_and_a_bad_index_is_unknown() {
        with_terms(|terms| {
            let text = fold(terms, TextFunction::Concat, &[terms.new_text([0xd800]), terms.int(7)]);
            let char_at = |index| fold(terms, TextFunction::CharAt, &[text, terms.int(index)]);
            assert_eq!(
                [0, 1, 2, -1].map(char_at),
                [terms.int(0xd800), terms.int(0x37), Term::UNKNOWN, Term::UNKNOWN]
            );
        });
    }
}
