#![no_main]

libfuzzer_sys::fuzz_target!(init: dexveil_fuzz::prepare("smali"), |bytes: &[u8]| {
    dexveil_fuzz::exercise("smali", bytes);
});
