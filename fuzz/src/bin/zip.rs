#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("zip"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("zip", bytes);
});
