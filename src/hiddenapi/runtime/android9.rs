//! Android 9, which has its own lists, numbers and policies.

use super::{Policy, Reason, Verdict};
use crate::dex::AccessFlags;
use crate::hiddenapi::ApiList;
use crate::hiddenapi::encoding::{ANDROID_9_LISTS, split_access_flags};

/// The names in log lines, in the order of [`ANDROID_9_LISTS`].
const LIST_NAMES: [&str; 4] = ["whitelist", "light greylist", "dark greylist", "blacklist"];

/// The access flags that Android 9's class linker gives a member of a boot class.
///
/// They are the plain flags, with the list in bits 29 and 28: 0 for the whitelist, 1 for the light
/// greylist, 2 for the dark greylist and 3 for the blacklist.
///
/// ```
/// use dexveil::{dex::AccessFlags, hiddenapi::runtime::runtime_access_flags};
///
/// let public_and_blacklisted = AccessFlags(0x26);
/// assert_eq!(runtime_access_flags(public_and_blacklisted), 0x3000_0001);
/// ```
pub fn runtime_access_flags(stored: AccessFlags) -> u32 {
    const LIST_SHIFT: u32 = 28;

    let (plain, list) = split_access_flags(stored);
    plain.0 | (number(list) as u32) << LIST_SHIFT
}

fn number(list: ApiList) -> usize {
    ANDROID_9_LISTS.iter().position(|&own| own == list).unwrap_or(1)
}

pub(super) fn list_name(list: ApiList) -> &'static str {
    LIST_NAMES[number(list)]
}

/// The verdict on a hidden member under a policy that enforces.
pub(super) fn judge(list: ApiList, policy: Policy, target_sdk: u32) -> (Verdict, Reason) {
    match (list.max_target_sdk(), policy) {
        (None, _) => (Verdict::Warn, Reason::Unsupported),
        (Some(0), _) => (Verdict::Deny, Reason::Blocked),
        (_, Policy::DarkGreyAndBlack) => (Verdict::Deny, Reason::DarkGreylistPolicy(2)),
        (_, Policy::BlackOnly) => (Verdict::WarnAndToast, Reason::DarkGreylistPolicy(3)),
        (Some(limit), _) if target_sdk > limit => (Verdict::Deny, Reason::TargetAbove(limit)),
        (Some(limit), _) => (Verdict::WarnAndToast, Reason::TargetWithin(limit)),
    }
}
